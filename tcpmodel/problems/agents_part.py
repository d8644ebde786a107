"""The agents behind an equilibrium's conditions, in the nodes of one graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import ExpressionMap, Node
from tcpmodel.maps.expressions.group_gradients import GroupGradients
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.relations import Relation
from tcpsolvers import Array


@dataclass(frozen=True)
class Priced:
    """Some constraints, and where their multipliers are among the variables of the conditions.

    `places` has for each constraint the places of its multipliers, each with a sign. Their signed
    sum is what one more unit on the right side is worth: a maximum's rise, or a minimum's fall.
    """

    relations: list[Relation]
    names: list[str] | None
    places: list[list[tuple[int, int]]]

    def prices(self, z: Array, sign: int = 1) -> dict[str, float] | Array:
        """Return each constraint's worth at a solution, times `sign`. With names it is a dict."""
        found = [sign * sum(s * float(z[k]) for k, s in own) + 0.0 for own in self.places]
        return np.array(found) if self.names is None else dict(zip(self.names, found, strict=True))


@dataclass(frozen=True)
class AgentPart:
    """One agent, who minimises `sense` times `goal` in the variables at `places`.

    `rows` is the gradient of its Lagrangian, and `kinks` has the places of its kinks' shares.
    """

    name: str
    places: range
    goal: Node
    sense: int
    constraints: Priced
    rows: list[Node]
    kinks: range


@dataclass(frozen=True)
class AgentsPart:
    """All agents, with the `shared` constraints and the `values` of the parameters.

    Agent k owns group k of `gradients`. `nodes` are all variables of the conditions.
    """

    members: list[AgentPart]
    shared: Priced
    gradients: GroupGradients
    nodes: list[Node]
    values: Sequence[Number]
    _goals: list[ExpressionMap] = field(default_factory=list)  # It is compiled once for all copies.

    def objectives(self, z: Array) -> Array:
        """Return the value of each agent's objective at a point."""
        if not self._goals:
            goals = [agent.goal for agent in self.members]
            self._goals.append(ExpressionMap(self.gradients.graph, goals, self.nodes))
        return np.asarray(self._goals[0].at(self.values).values(z[None])[0] + 0.0)

    def is_smooth(self, k: int) -> bool:
        """Return whether agent k's program has no kink or step in its own variables."""
        return not self.members[k].kinks and k not in self.gradients.with_steps

    def is_linear(self, k: int) -> bool:
        """Return whether agent k's objective and constraints are linear in its own variables."""
        rows = self.members[k].rows
        return self.is_smooth(k) and all(k not in self.gradients.owners(row) for row in rows)

    def has_linear_constraints(self) -> bool:
        """Return whether each constraint is linear in the variables of every agent that it binds.

        That is a constraint qualification: each optimum of a smooth objective has multipliers.
        """
        gradients = self.gradients
        for k in range(len(gradients.groups)):  # The last group holds the variables of no agent.
            own_relations = self.members[k].constraints.relations if k < len(self.members) else []
            for relation in (*own_relations, *self.shared.relations):
                slopes = gradients.gradient(k, [(gradients.graph.one, relation.body)])
                if any(k in gradients.owners(slope) for slope in slopes):
                    return False
        return True

    @property
    def stated_count(self) -> int:
        """The number of the user's own variables, after which the derived ones come."""
        return sum(map(len, self.gradients.groups))

    def own_program(self, k: int, z: Array, domain: Box, names: list[str]) -> ProgramPart:
        """Return agent k's program with all other variables fixed at z, which is also its start."""
        agent, graph = self.members[k], self.gradients.graph
        own = slice(agent.places.start, agent.places.stop)
        relations = [*agent.constraints.relations, *self.shared.relations]
        program = ProgramPart(
            graph,
            self.nodes[own],
            names[own],
            Box(domain.lower[own], domain.upper[own]),
            z[own],
            agent.goal if agent.sense > 0 else graph.negative(agent.goal),
            1,
            [relation for relation in relations if k in self.gradients.owners(relation.body)],
            [],
        )
        return program.with_numbers(self.values, dict(zip(self.nodes, z.tolist(), strict=True)))
