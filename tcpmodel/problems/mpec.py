"""A program with complementarity constraints (an MPEC), and the programs that stand for it.

A branch chooses for each condition which of its sides is zero. The MPEC's feasible set is the union
of its branches.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import Node
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.relations import Relation
from tcpsolvers import Array

# The state of a condition: its body is at a bound, or F = 0, or that is left open.
AT_LOWER, BETWEEN, AT_UPPER, OPEN = -1, 0, 1, 2
NEGLIGIBLE_GAP = 1e-6  # This is relative to the largest F, unless that is above 1.


@dataclass(frozen=True)
class Entries:
    """One side of each condition, as places in v = (x, c(x)): the variables, then the rows."""

    places: Array
    lower: Array
    upper: Array
    signs: Array


class MPEC:
    """A program with its complementarity conditions laid out as bounds on variables and rows.

    Condition k has its body at `bodies.places[k]`, and an F that is a positive multiple of
    `zeros.signs[k]` times the distance of `zeros.places[k]` from `zeros.lower[k]`.
    """

    def __init__(self, model: ProgramPart) -> None:
        self.model, self.graph, self.pairs = model, model.graph, model.pairs
        self.n = len(model.nodes)
        self._places = {node: i for i, node in enumerate(model.nodes)}
        self._rows: list[Node] = []
        self.bodies = self._entries([pair.side for pair in self.pairs])
        self.zeros = self._entries(
            [replace(p.side, lower=0, body=p.F, upper=0) for p in self.pairs]
        )
        self.program = model.smooth_part(self._rows)
        self.count = len(self.pairs)

    def _entries(self, relations: list[Relation]) -> Entries:
        """Return the places of some sides. One that is not a single variable gets a new row."""
        table = []
        for given in relations:
            relation, sign = given.on_variable(self.graph) or (given, 1)
            place = self._places.get(relation.body)
            if place is None:
                place = self.n + len(self.model.constraints) + len(self._rows)
                self._rows.append(relation.body)
            table.append((place, relation.lower, relation.upper, sign))
        places, lower, upper, signs = np.array(table, float).reshape(-1, 4).T
        return Entries(places.astype(np.intp), lower, upper, signs)

    def sides(self, x: Array) -> tuple[Array, Array]:
        """Return each condition's body, and its F with the sign that suits that body."""
        v = np.concatenate([x, self.program.constraints(x)])
        F = self.zeros.signs * (v[self.zeros.places] - self.zeros.lower)
        return v[self.bodies.places], self.bodies.signs * F

    def gaps(self, x: Array) -> Array:
        """Return how far each condition is from holding."""
        return np.abs(Box(self.bodies.lower, self.bodies.upper).natural_residual(*self.sides(x)))

    def is_complementary(self, x: Array) -> bool:
        """Return whether one side of every condition is as good as 0."""
        F = self.sides(x)[1]
        return bool(
            self.gaps(x).max(initial=0) <= NEGLIGIBLE_GAP * min(1, np.abs(F).max(initial=0))
        )

    def nearest_states(self, x: Array) -> Array:
        """Return for each condition the state that is closest to holding at x."""
        (body, F), lower, upper = self.sides(x), self.bodies.lower, self.bodies.upper
        return np.select([body - lower < F, upper - body < -F], [AT_LOWER, AT_UPPER], BETWEEN)

    def nearest_bounds(self, x: Array) -> Array:
        """Return for each condition AT_LOWER or AT_UPPER, whichever its body is nearer to."""
        body = self.sides(x)[0]
        return np.where(body - self.bodies.lower <= self.bodies.upper - body, AT_LOWER, AT_UPPER)

    def distances(self, x: Array) -> Array:
        """Return two rows: how far each body is from its nearer bound, and each F from 0."""
        body, F = self.sides(x)
        distances: Array = np.minimum(body - self.bodies.lower, self.bodies.upper - body)
        return np.asarray(np.abs([distances, F]))

    def ranges(self, states: Array) -> Box:
        """Return the bounds on the variables and the rows when the conditions have these states."""
        program, bodies, zeros = self.program, self.bodies, self.zeros
        lower = np.concatenate([program.lower, program.c_lower])
        upper = np.concatenate([program.upper, program.c_upper])
        np.maximum.at(
            lower, bodies.places, np.where(states == AT_UPPER, bodies.upper, bodies.lower)
        )
        np.minimum.at(
            upper, bodies.places, np.where(states == AT_LOWER, bodies.lower, bodies.upper)
        )
        is_open, is_fixed = states == OPEN, bodies.lower == bodies.upper
        may_rise = (states == AT_LOWER) | is_open & np.isfinite(bodies.lower) | is_fixed
        may_fall = (states == AT_UPPER) | is_open & np.isfinite(bodies.upper) | is_fixed
        turned = zeros.signs * bodies.signs < 0
        np.maximum.at(
            lower,
            zeros.places,
            np.where(np.where(turned, may_rise, may_fall), -np.inf, zeros.lower),
        )
        np.minimum.at(
            upper, zeros.places, np.where(np.where(turned, may_fall, may_rise), np.inf, zeros.lower)
        )
        return Box(lower, upper)

    def branch(self, states: Array) -> GraphProgram | None:
        """Return the program for these states, or None if its bounds alone leave no room."""
        ranges = self.ranges(states)
        return None if (ranges.lower > ranges.upper).any() else self.program.within(ranges)

    @cached_property
    def all_open(self) -> GraphProgram:
        """The program in which both sides of every condition have their signs, and no more."""
        return self.program.within(self.ranges(np.full(self.count, OPEN)))

    def products(self, x: Array) -> Array:
        """Return for each condition its F times the distance from the bound that F pushes to."""
        body, F = self.sides(x)
        distance = np.where(F > 0, body - self.bodies.lower, self.bodies.upper - body)
        return np.asarray(np.abs(F) * np.where(np.isfinite(distance), np.abs(distance), 0))
