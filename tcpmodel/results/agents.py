"""What each agent of an equilibrium gets."""

from dataclasses import dataclass

from tcpmodel.problems.agents_part import AgentsPart
from tcpsolvers import Array


@dataclass(frozen=True)
class AgentResult:
    """An agent's objective and its own constraints' multipliers, as a `Program` would give them."""

    objective: float
    multipliers: dict[str, float] | Array


def agent_results(agents: AgentsPart, z: Array) -> dict[str, AgentResult]:
    """Return the result of each agent at a solution, by its name."""
    return {
        agent.name: AgentResult(objective, agent.constraints.prices(z, -agent.sense))
        for agent, objective in zip(agents.members, agents.objectives(z).tolist(), strict=True)
    }
