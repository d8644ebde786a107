"""A model of complementarity conditions and equations, with a row for each variable."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InfeasibleModelError, InputError
from tcpmodel.labels import Names
from tcpmodel.maps import Map
from tcpmodel.maps.expressions import ExpressionMap, Node, compile_map
from tcpmodel.maps.expressions.calls import WithCalls
from tcpmodel.maps.functions import FunctionMap
from tcpmodel.modeling.from_pyomo.conditions import Condition
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.problems import BoxModel
from tcpmodel.problems.box_family import BoxFamily
from tcpmodel.problems.matching import Matching
from tcpmodel.problems.moving_box import MovingBox
from tcpmodel.problems.relations import Pair, Relation
from tcpsolvers import Array
from tcpsolvers.linalg.jacobians import Pattern


class Underdetermined(InputError):
    """The error for a model in which some variable has no row."""


@dataclass(frozen=True)
class Square:
    """A model arranged so that each variable has one row.

    Each of `pairs` is a variable with its row. The model's variables come first, and one more
    follows for each condition that has none of its own on either side.

    `surplus` is what else must hold: inequalities, and equations for which no variable is left.
    """

    statement: Statement
    pairs: list[Pair]
    surplus: list[Relation]
    bodies: list[Node]  # what the added variables stand for

    @property
    def released(self) -> list[Any]:
        """Return the conditions that a pinned variable has switched off."""
        kept = {id(pair) for pair in self.pairs}
        optional = [c for c in self.statement.conditions if c.is_optional]
        unused = [c for c in optional if not any(id(pair) in kept for pair in c.on_variables)]
        return self.statement.released + [c.pair.side.owner for c in unused]

    @cached_property
    def whole(self) -> Square:
        """Return the model with its surplus rows included, which makes it singular.

        Each surplus row gets a variable that occurs nowhere: a free one for an equation, and one
        that is >= 0 for an inequality.
        """
        if not self.surplus:
            return self
        graph, pairs = self.statement.graph, list(self.pairs)
        for relation in self.surplus:
            lower = -math.inf if relation.lower == relation.upper else 0
            for margin in relation.margins(graph):
                pairs.append(
                    Pair(Relation(lower, graph.variable(), math.inf, relation.owner), margin)
                )
        bodies = self.bodies + [graph.zero] * (len(pairs) - len(self.pairs))
        return Square(self.statement, pairs, [], bodies)

    @cached_property
    def map(self) -> Map:
        """Return the map F from the pairs' variables to their rows."""
        rows, variables = [p.F for p in self.pairs], [p.side.body for p in self.pairs]
        if not (calls := self.statement.reader.calls):
            return compile_map(self.statement.graph, rows, variables)
        function, region = (
            WithCalls(self.statement.graph, rows, variables, calls),
            self.domain.within(self._own_bounds),
        )
        places = np.arange(len(rows))
        diagonal = Pattern(places, places, (len(rows), len(rows)))  # It grows as needed.
        return FunctionMap(function, (region.lower, region.upper), function.jacobian, diagonal)

    @cached_property
    def domain(self) -> Box:
        """Return the bounds that take part in complementarity."""
        return Box.of([(_finite(p.side.lower), _finite(p.side.upper)) for p in self.pairs])

    @cached_property
    def _own_bounds(self) -> Box:
        """Return the bounds declared on the Vars, and infinite ones for the added variables."""
        own, more = self.statement.own_bounds, (0, len(self.bodies))
        return Box(
            np.pad(own.lower, more, constant_values=-np.inf),
            np.pad(own.upper, more, constant_values=np.inf),
        )

    @cached_property
    def _bodies(self) -> ExpressionMap:
        """Return the map from the model's variables to the values of the added ones."""
        return ExpressionMap(self.statement.graph, self.bodies, self.statement.nodes)

    @cached_property
    def family(self) -> BoxFamily:
        """Return the problem as a function of its parameters. The graph must have some."""
        statement, graph, n = self.statement, self.statement.graph, len(self.pairs)
        assert isinstance(self.map, ExpressionMap)
        ends = {
            side * n + k: node
            for k, pair in enumerate(self.pairs)
            for side, node in enumerate(pair.side.moving)
            if node is not None
        }
        own = {side * n + k: node for k, side, node in statement.reader.moving}
        check = statement.check if statement.check and statement.check.F.tape.parameters else None
        return BoxFamily(
            self.map,
            MovingBox(self.domain, graph, ends),
            MovingBox(self._own_bounds, graph, own),
            check,
        )

    def given_point(self, model: BoxModel, tol: float) -> Array:
        """Return the variables' current values, followed by those of the added variables.

        An added variable is put on its bound if what it stands for is there, within the tolerance.
        """
        z, n = model.guess.copy(), len(self.statement.nodes)
        if self.bodies and not self.statement.reader.calls:
            bodies = self._bodies.at([*self.statement.graph.parameters.values()])
            bounds = model.domain.nearest(z)[n:]
            is_near = np.abs(z[n:] - bounds) <= tol * bodies.sizes(z[None, :n])[0]
            z[n:] = np.where(is_near, bounds, z[n:])
        return z

    def model(self) -> BoxModel:
        """Return the BoxModel at the current start and parameters.

        The bounds declared on the Vars must hold too, but take no part in complementarity.
        """
        statement, guess = self.statement, self.statement.guess()
        values = [*statement.graph.parameters.values()]
        if self.bodies and statement.reader.calls:
            bodies = WithCalls(
                statement.graph, self.bodies, statement.nodes, statement.reader.calls
            )
            guess = np.append(guess, bodies(guess))
        elif self.bodies:
            guess = np.append(guess, self._bodies.at(values).values(guess[None]))
        added = [f"auxiliary {k + 1}" for k in range(len(self.bodies))]
        names, rows = Names(statement.variables + added), Names([p.side.owner for p in self.pairs])
        region = self.domain.within(self._own_bounds)
        model = BoxModel(self.map, self.domain, names, region=region, guess=guess, row_labels=rows)
        if values:
            return self.family.model(model, values)
        for k in np.flatnonzero(region.lower > region.upper).tolist():
            raise InfeasibleModelError(
                f"The bounds of {names[k]} and its range in {rows[k]} do not meet, so the model "
                "has no solution."
            )
        return model


def _finite(bound: Number) -> Number | None:
    """Return the bound, with -0.0 as 0.0, or None if it is infinite."""
    return None if math.isinf(bound) else bound + 0


def square_of(statement: Statement) -> Square:
    """Give each variable a row. Raise Underdetermined if there are too few rows."""
    placement = _Placement(statement)
    # Conditions with one candidate for their variable choose before those with two.
    for condition in sorted(statement.conditions, key=lambda c: len(c.on_variables)):
        if not condition.is_optional:
            placement.place(condition)
    placement.place_equations([c for c in statement.conditions if c.is_optional])
    pairs = [placement.pairs[node] for node in statement.nodes + placement.added]
    return Square(statement, pairs, placement.surplus, placement.bodies)


class _Placement:
    """The assignment of rows to variables, while `square_of` builds it."""

    def __init__(self, statement: Statement) -> None:
        self.statement, self.graph = statement, statement.graph
        self.pairs: dict[Node, Pair] = {pair.side.body: pair for pair in statement.restored}
        self.added: list[Node] = []
        self.bodies: list[Node] = []
        self.equations = [r for r in statement.constraints if r.lower == r.upper]
        self.surplus = [r for r in statement.constraints if r.lower != r.upper]

    def place(self, condition: Condition) -> None:
        """Give a condition to the first of its variables that has no row yet.

        If there is none, a new variable stands for its bounded side, and an equation ties the two
        together. A condition whose side has no bounds is only an equation.
        """
        graph, side, F = self.graph, condition.pair.side, condition.pair.F
        for pair in condition.on_variables:
            if self.pairs.setdefault(pair.side.body, pair) is pair:
                return
        if side.bounds:
            variable = graph.variable()
            self.pairs[variable] = Pair(replace(side, body=variable), F)
            self.added.append(variable)
            self.bodies.append(side.body)
            F = graph.difference(side.body, variable)
        self.equations.append(Relation(0, F, 0, side.owner))

    def place_equations(self, optional: list[Condition]) -> None:
        """Give an equation to each variable without a row, and make the others surplus.

        An optional condition, one on a pinned variable, is used only for a variable that is left
        without an equation.
        """
        free = [node for node in self.statement.nodes if node not in self.pairs]
        last_resort = {pair.side.body: pair for c in optional for pair in c.on_variables}
        rows = [relation.margins(self.graph)[0] for relation in self.equations]
        needs_equation = np.array([node not in last_resort for node in free], bool)
        partners, signs = self._match(rows, free, needs_equation)
        spare = sorted(set(range(len(rows))) - set(partners.tolist()), reverse=True)
        lacking = np.flatnonzero(needs_equation & (partners < 0))
        if len(lacking) > len(spare):
            variables = dict(zip(self.statement.nodes, self.statement.variables, strict=True))
            names = ", ".join(variables[free[k]].name for k in lacking[:10])
            raise Underdetermined(
                "The model is not square: no complementarity or equation is left for the "
                f"unmatched variable {names}."
            )
        for k in lacking:
            partners[k] = spare.pop()
        for node, e in zip(free, partners.tolist(), strict=True):
            if e < 0:
                self.pairs[node] = last_resort[node]
            else:
                row = rows[e] if signs[e] > 0 else self.graph.negative(rows[e])
                self._pair_freely(node, row, self.equations[e].owner)
        for e in spare:
            self._add_surplus(self.equations[e], rows[e])

    def _match(
        self, rows: list[Node], free: list[Node], needs_equation: Array
    ) -> tuple[Array, Array]:
        """Return each free variable's equation, or -1, and each equation's sign.

        The variables that need an equation come first. The others get only what is left over.
        """
        if not rows or not free:
            return np.full(len(free), -1), np.ones(len(rows))
        guess = np.append(self.statement.guess(), np.ones(len(self.added)))
        values: list[float] = np.where(np.isfinite(guess) & (guess != 0), guess, 1).tolist()
        point = dict(zip(self.statement.nodes + self.added, values, strict=True))
        point |= {call.node: 1.0 for call in self.statement.reader.calls}
        owned = {node: pair.F for node, pair in self.pairs.items()}
        matching, served = Matching(self.graph, rows, free, owned, point), needs_equation.copy()
        if (left := len(rows) - needs_equation.sum()) > 0 and not needs_equation.all():
            matching.by_occurrence(~needs_equation)
            served[np.flatnonzero(matching.partners >= 0)[:left]] = True
        matching.by_occurrence(served)
        matching.by_symmetry(served & (matching.partners < 0))
        return matching.partners, matching.signs

    def _pair_freely(self, variable: Node, row: Node, owner: Any) -> None:
        """Pair a variable with a row, without bounds, so that the row is an equation."""
        self.pairs[variable] = Pair(Relation(-math.inf, variable, math.inf, owner), row)

    def _add_surplus(self, equation: Relation, row: Node) -> None:
        """Add an equation for which no variable is left to the surplus.

        If it sets a variable to a value, as for a numeraire, it becomes that variable's row, and
        the variable's former row goes to the surplus in its place.
        """
        found = equation.on_variable(self.graph)
        if found and found[0].moving == self.pairs[found[0].body].side.moving == (None, None):
            variable, value = found[0].body, found[0].lower
            side, F = self.pairs[variable].side, self.pairs[variable].F
            if side.lower <= value <= side.upper:
                self._pair_freely(variable, row, equation.owner)
                lower = -math.inf if value == side.upper else 0
                equation = Relation(lower, F, math.inf if value == side.lower else 0, side.owner)
        self.surplus.append(equation)
