"""Equilibria of agents who each optimise."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from tcpmodel import display, labels
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import ExpressionMap
from tcpmodel.maps.expressions.reading import Reader
from tcpmodel.maps.expressions.text import rows_as_text
from tcpmodel.problems.agent import Agent
from tcpmodel.problems.agent_conditions import Conditions, named_agents
from tcpmodel.problems.agents_part import Priced
from tcpmodel.problems.base import Problem
from tcpmodel.problems.declarations import Bounds, listed, spread, variable_names, written_bounds
from tcpmodel.problems.family import Values, checked_values, require_distinct
from tcpmodel.problems.mcp import MCP
from tcpmodel.problems.moving_box import MovingBox


class Equilibrium(MCP):
    """A state in which no agent gains by changing its own variables, and all conditions hold.

    It is the `MCP` of the agents' KKT conditions, which it derives and `symbolic` shows. Its
    variables are the agents', then those of `conditions`, and then the multipliers.

    Parameters
    ----------
    agents : list of Agent
        Without any, the problem is a variational inequality over the shared constraints.
    conditions : dict, optional
        For each variable that no agent chooses, such as a price, its row as in an `MCP`.
    shared : list, or dict by name
        Constraints that bind all agents, with one multiplier for all. They bind the variables of
        `conditions` only if they hold no agent's variable.
    lower, upper
        The bounds of the variables of `conditions`, as for `MCP`.
    parameters, name, source
        As for `MCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> firm = tm.Agent(["x"], maximize="p*x - x^2/2", name="firm")
    >>> result = tm.solve(tm.Equilibrium([firm], conditions={"p": "x - (8 - p)"}))
    >>> round(result["p"], 9), round(result.agents["firm"].objective, 9)
    (4.0, 8.0)
    """

    kind = "equilibrium"
    _statement = "each agent's optimum, given the others' variables, where the conditions hold"

    def __init__(
        self,
        agents: Sequence[Agent] = (),
        conditions: Mapping[Any, Any] | None = None,
        shared: Sequence[Any] | Mapping[Any, Any] = (),
        lower: Any = 0,
        upper: Any = math.inf,
        *,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        members = named_agents(listed(agents, "agents"))
        chosen = [variable for agent in members.values() for variable in agent.variables]
        given = _by_name(conditions, chosen)
        self._values, self._stated = checked_values(parameters), [*chosen, *given]
        if not self._stated:
            raise InputError("An Equilibrium needs an agent or a condition.")
        require_distinct(self._values, self._stated)
        _refuse_bounds_on_agents(lower, upper, chosen, bool(given))
        reader = Reader(self._stated, self._values)
        self._derived = derived = Conditions(members, given, shared, reader)
        names = variable_names([*self._stated, *(name for name, _, _ in derived.added)])
        lows = [bound for agent in members.values() for bound in agent._lower]
        lows += [*spread([*given], lower, "lower"), *(low for _, low, _ in derived.added)]
        highs = [bound for agent in members.values() for bound in agent._upper]
        highs += [*spread([*given], upper, "upper"), *(high for _, _, high in derived.added)]
        Problem.__init__(self, len(names), name, source)
        reader.variables, self._bounds = derived.nodes, Bounds(reader, names, lows, highs)
        self._state(self._compiled(reader, derived.rows, []), self._bounds, names)
        self._model.agents = derived.part

    def _with_values(self, values: Values) -> Self:
        other = super()._with_values(values)
        other._model.agents = replace(self._derived.part, values=list(values.values()))
        return other

    def _written(self) -> dict[str, Any]:
        return self._parts()

    def _parts(self) -> dict[str, Any]:
        """Return the agents and conditions as they were stated, with their expressions as text."""
        part, given, bounds = self._derived.part, self._derived.given, self._bounds
        graph, names = part.gradients.graph, self._stated
        groups = [part.shared, *(agent.constraints for agent in part.members)]
        relations = [relation for group in groups for relation in group.relations]
        nodes = [*given, *bounds.moving.values(), *(agent.goal for agent in part.members)]
        nodes += [n for r in relations for n in (r.body, *r.ends(graph)) if n is not None]
        F = ExpressionMap(graph, nodes, part.nodes[: len(names)])
        texts = dict(zip(nodes, rows_as_text(F, names, list(self._values)), strict=True))
        ends = [texts[node] for node in bounds.moving.values()]
        lower, upper = MovingBox(bounds.box, graph, bounds.moving).replaced(ends, lambda b: b)

        def comparisons(group: Priced) -> Any:
            found = [relation.as_text(graph, texts) for relation in group.relations]
            return found if group.names is None else dict(zip(group.names, found, strict=True))

        def bounds_at(places: range) -> dict[str, Any]:
            return written_bounds([lower[k] for k in places], [upper[k] for k in places])

        agents = [
            {
                "name": agent.name,
                "variables": [names[k] for k in agent.places],
                "minimize" if agent.sense > 0 else "maximize": texts[agent.goal],
                "constraints": comparisons(agent.constraints),
            }
            | bounds_at(agent.places)
            for agent in part.members
        ]
        rest = range(len(names) - len(given), len(names))
        conditions = {names[k]: texts[row] for k, row in zip(rest, given, strict=True)}
        parts = {"agents": agents, "conditions": conditions, "shared": comparisons(part.shared)}
        return parts | bounds_at(rest) | ({"parameters": self._values} if self._values else {})

    def _facts(self) -> dict[str, str]:
        agents = display.names([agent.name for agent in self._derived.part.members])
        return {"agents": agents} | super()._facts()


def _by_name(conditions: Any, chosen: list[str]) -> dict[str, Any]:
    """Return the conditions by their variables' names, none of which an agent may choose."""
    if conditions is None:
        return {}
    if not hasattr(conditions, "keys"):
        raise InputError("Give the conditions as a dict from each variable to its row.")
    names = variable_names(list(conditions.keys()))
    for name in set(names).intersection(chosen):
        raise InputError(f"An agent chooses {name}, so it cannot have a condition too.")
    return dict(zip(names, labels.in_order(conditions, names, "conditions"), strict=True))


def _refuse_bounds_on_agents(lower: Any, upper: Any, chosen: list[str], has_others: bool) -> None:
    """Raise InputError if the equilibrium's bounds can only be meant for the agents' variables."""
    named = {str(key) for side in (lower, upper) if isinstance(side, Mapping) for key in side}
    has_lower = lower is None or (np.isscalar(lower) and lower != 0)
    has_upper = np.isscalar(upper) and upper != math.inf
    if named.intersection(chosen) or ((has_lower or has_upper) and not has_others):
        raise InputError(
            "An Equilibrium's bounds are for the variables of its conditions. Give those of an "
            "agent's variable in its Agent."
        )
