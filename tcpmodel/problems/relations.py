"""Constraints and complementarity conditions, in the nodes of a graph."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from tcpmodel.arithmetic import Number
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import Graph, Node
from tcpmodel.maps.expressions.comparisons import is_comparison, sides_of
from tcpmodel.maps.expressions.expression_map import current_value
from tcpmodel.maps.expressions.graph import SUM, VARIABLE
from tcpmodel.maps.expressions.reading import Reader


@dataclass(frozen=True, slots=True)
class Named:
    """The owner of a relation that has nothing to it but a name."""

    name: str


@dataclass(frozen=True, slots=True)
class Relation:
    """The statement lower <= body <= upper, in which a missing bound is infinite."""

    lower: Number
    body: Node
    upper: Number
    owner: Any  # what the user has written, such as a Pyomo component, with a `name`
    moving: tuple[Node | None, Node | None] = (None, None)  # nodes of bounds with parameters
    orientation: int = 1  # -1 if `body` has the opposite sign of what Pyomo calls the body

    @classmethod
    def of_nodes(
        cls, graph: Graph, low: Node | None, body: Node, high: Node | None, owner: Any
    ) -> Relation:
        """Return the relation whose bounds are these nodes, at their current values."""
        lower = -math.inf if low is None else current_value(graph, low)
        upper = math.inf if high is None else current_value(graph, high)
        if math.isnan(lower) or math.isnan(upper):
            raise InputError(f"A bound in {owner.name} has no real value.")
        moves = [
            end if end is not None and graph.has_parameter(end) else None for end in (low, high)
        ]
        return cls(lower, body, upper, owner, (moves[0], moves[1]))

    def ends(self, graph: Graph) -> list[Node | None]:
        """Return both bounds as nodes, with None for one that is missing."""
        return [
            graph.constant(bound) if node is None and not math.isinf(bound) else node
            for bound, node in zip((self.lower, self.upper), self.moving, strict=True)
        ]

    def as_text(self, graph: Graph, texts: Mapping[Node, str]) -> str:
        """Return the relation as a comparison, given the texts of its body and its ends."""
        low, high = self.ends(graph)
        body = texts[self.body]
        if low is None:
            return f"{body} <= {texts[high or graph.zero]}"
        if high is None or high == low:
            return f"{body} {'>=' if high is None else '=='} {texts[low]}"
        return f"{texts[low]} <= {body} <= {texts[high]}"

    @property
    def bounds(self) -> int:
        """Return the number of finite bounds."""
        return (self.lower > -math.inf) + (self.upper < math.inf)

    def margins(self, graph: Graph) -> list[Node]:
        """Return the nodes that must be >= 0, or for an equation the one that must be 0."""
        low, high = self.ends(graph)
        found = [] if low is None else [graph.difference(self.body, low)]
        if high is not None and self.lower < self.upper:
            found.append(graph.difference(high, self.body))
        return found

    def on_variable(self, graph: Graph) -> tuple[Relation, int] | None:
        """Restate the relation as bounds on one variable, and return it with the slope's sign.

        Return None unless the body is affine in a single variable.
        """
        node, slope, offsets = self.body, Fraction(1), []
        if graph.operations[node] == VARIABLE:
            return self, 1
        while graph.operations[node] == SUM:
            products = graph.products(node)
            varying = [(a, b) for a, b in products if graph.varies(a) or graph.varies(b)]
            if len(varying) != 1:
                return None
            factor, node = sorted(varying[0], key=graph.varies)
            if not (a := graph.numbers.get(graph.folded(factor))):
                return None
            rest = graph.sum(product for product in products if product != varying[0])
            offsets.append((graph.constant(slope), rest))
            slope *= Fraction(a)
        if graph.operations[node] != VARIABLE:
            return None
        inverse, offset = graph.constant(1 / slope), graph.sum(offsets)
        ends = self.ends(graph) if slope > 0 else self.ends(graph)[::-1]
        low, high = (
            None if end is None else graph.product(inverse, graph.difference(end, offset))
            for end in ends
        )
        return Relation.of_nodes(graph, low, node, high, self.owner), 1 if slope > 0 else -1


@dataclass(frozen=True, slots=True)
class Pair:
    """A bounded expression, `side`, and the row F that is complementary to it.

    F >= 0 where the side's body is at its lower bound, F <= 0 at its upper, and else F = 0.
    """

    side: Relation
    F: Node


def relation_from(given: Any, reader: Reader, name: str) -> Relation:
    """Read a user's comparison, such as x + y >= a or "0 <= x <= 1". Errors call it `name`.

    Unless it is a range, its bound moves as its right side does.
    """
    sides, operator = sides_of(given, name)
    graph, nodes = reader.graph, [reader.row(side, name) for side in sides]
    if len(nodes) == 3:
        low, body, high = nodes if operator == "<=" else nodes[::-1]
        if graph.varies(low) or graph.varies(high):
            raise InputError(f"The ends of the range in {name} must not hold variables.")
        return Relation.of_nodes(graph, low, body, high, Named(name))
    body, bound = nodes
    if graph.varies(bound):
        body, bound = graph.difference(body, bound), graph.zero
    lower, upper = None if operator == "<=" else bound, None if operator == ">=" else bound
    return Relation.of_nodes(graph, lower, body, upper, Named(name))


def pair_from(given: Any, reader: Reader, name: str) -> Pair:
    """Read a user's pair (a, b), which means a >= 0, b >= 0 and a b = 0.

    Either may be written as an inequality. If the first is a range, the second is its row F.
    """
    if not isinstance(given, tuple | list) or len(given) != 2:
        raise InputError(f"{name} must be a pair (a, b) of expressions, not {given!r:.100}.")
    first, second = (
        relation_from(side, reader, name)
        if is_comparison(side)
        else Relation(0, reader.row(side, name), math.inf, Named(name))
        for side in given
    )
    if first.bounds == 2 and not is_comparison(given[1]):
        return Pair(first, second.body)
    if first.bounds + second.bounds != 2:
        raise InputError(
            f"In {name}, only the first side may be a range, and then beside a plain F."
        )
    return one_sided(first, second, reader.graph)


def one_sided(side: Relation, other: Relation, graph: Graph) -> Pair:
    """Return the pair for two inequalities, in which `other` gives the row F of `side`."""
    (margin,) = other.margins(graph)
    return Pair(side, margin if side.lower > -math.inf else graph.negative(margin))
