"""The KKT conditions of all agents, derived as the rows of one complementarity problem.

An agent minimises f under constraints m >= 0. Each m is complementary to a multiplier μ >= 0, and
each of the agent's variables to the derivative of f - Σ μ m in it.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import Node
from tcpmodel.maps.expressions.group_gradients import GroupGradients
from tcpmodel.maps.expressions.reading import Reader
from tcpmodel.problems.agent import Agent
from tcpmodel.problems.agents_part import AgentPart, AgentsPart, Priced
from tcpmodel.problems.program import constraints_from

# These are the terms of a Lagrangian, as weights and expressions.
type Terms = list[tuple[Node, Node]]


class Conditions:
    """The variables and rows of an equilibrium, which begin with the agents' own.

    Then come the variables of the user's `conditions`, and last those that the derivation adds.
    `added` has the name and the bounds of each of these, and `given` the user's rows.
    """

    def __init__(
        self,
        agents: Mapping[str, Agent],
        conditions: Mapping[str, Any],
        shared: Any,
        reader: Reader,
    ) -> None:
        self.reader, self.nodes = reader, list(reader.variables)
        self.added: list[tuple[str, float, float]] = []
        graph, count = reader.graph, len(agents)
        places, begin = [], 0
        for size in [*(len(agent.variables) for agent in agents.values()), len(conditions)]:
            places.append(range(begin, begin + size))
            begin += size
        self.gradients = GroupGradients(graph, [[self.nodes[k] for k in own] for own in places])
        self.given = [reader.row(row, f"The condition of {x}") for x, row in conditions.items()]
        self.rows = [graph.zero] * places[-1].start + self.given
        priced, terms = self._priced(shared, "shared", "{}.price")
        bound = self._by_group(terms, count)
        members = [
            self._derived(k, name, agent, places[k], bound[k])
            for k, (name, agent) in enumerate(agents.items())
        ]
        if bound[count]:
            forces = self.gradients.gradient(count, bound[count])
            for k, force in zip(places[-1], forces, strict=True):
                self.rows[k] = graph.sum([(graph.one, self.rows[k]), (graph.one, force)])
            self._add_kinks(count, "shared")
        values = list(graph.parameters.values())
        self.part = AgentsPart(members, priced, self.gradients, self.nodes, values)

    def _by_group(self, terms: Terms, others: int) -> dict[int, Terms]:
        """Return the terms of the shared constraints that bind each group of variables.

        The variables of no agent, which are the group `others`, are bound only by a constraint that
        holds no agent's variable. A market must still clear when its traders are constrained.
        """
        found = defaultdict(list)
        for weight, margin in terms:
            owners = self.gradients.owners(margin)
            for group in owners - {others} or owners:
                found[group].append((weight, margin))
        return found

    def _derived(self, k: int, name: str, agent: Agent, places: range, shared: Terms) -> AgentPart:
        """Derive the conditions of agent k, and return what later checks need to know of it."""
        graph = self.reader.graph
        try:
            goal = self.reader.row(agent._goal, "The objective")
            label = name.replace("{", "{{").replace("}", "}}") + ".{}"
            priced, terms = self._priced(agent._constraints, "constraints", label)
        except InputError as error:
            raise InputError(f"In the agent {name}: {error}") from None
        rows = self.gradients.gradient(k, [(graph.constant(agent._sense), goal), *terms, *shared])
        self.rows[places.start : places.stop] = rows
        return AgentPart(name, places, goal, agent._sense, priced, rows, self._add_kinks(k, name))

    def _priced(self, given: Any, what: str, label: str) -> tuple[Priced, Terms]:
        """Read some constraints, and add their multipliers, with names formatted by `label`."""
        graph, relations = self.reader.graph, constraints_from(given, self.reader, what)
        places: list[list[tuple[int, int]]] = []
        terms = []
        for relation in relations:
            low, high = relation.ends(graph)
            is_equation = low == high
            sides = [] if high is None else [(graph.difference(high, relation.body), 1, ".upper")]
            if low is not None and not is_equation:
                sides.append((graph.difference(relation.body, low), -1, ".lower"))
            places.append([])
            for margin, sign, side in sides:
                name = label.format(relation.owner.name) + (side if len(sides) > 1 else "")
                multiplier = graph.variable()
                places[-1].append((len(self.nodes), sign))
                self._add(name, multiplier, margin, -math.inf if is_equation else 0, math.inf)
                terms.append((graph.negative(multiplier), margin))
        names = [relation.owner.name for relation in relations]
        return Priced(relations, names if isinstance(given, Mapping) else None, places), terms

    def _add_kinks(self, group: int, name: str) -> range:
        """Add the share of each kink that the group's gradient has met, and return their places."""
        begin = len(self.nodes)
        for number, kink in enumerate(self.gradients.kinks[group].values(), 1):
            self._add(f"{name}.kink{number}", kink.share, kink.row, 0, 1)
        return range(begin, len(self.nodes))

    def _add(self, name: str, variable: Node, row: Node, lower: float, upper: float) -> None:
        self.added.append((name, lower, upper))
        self.nodes.append(variable)
        self.rows.append(row)


def named_agents(agents: Sequence[Any]) -> dict[str, Agent]:
    """Return the agents by name. Refuse two with one name, or two that choose the same variable."""
    found: dict[str, Agent] = {}
    chooser: dict[str, str] = {}
    for number, agent in enumerate(agents, 1):
        if not isinstance(agent, Agent):
            raise InputError(f"Expected a list of Agents, but it holds {agent!r:.60}.")
        name = agent.name or f"agent{number}"
        if name in found:
            raise InputError(f"Two agents are called {name!r}.")
        found[name] = agent
        for variable in agent.variables:
            if chooser.setdefault(variable, name) != name:
                raise InputError(f"Both {chooser[variable]} and {name} choose {variable}.")
    return found
