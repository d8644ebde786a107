"""A gradient as more nodes of the same graph, by reverse differentiation. It is linear in size."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial

from tcpmodel.arithmetic import Number
from tcpmodel.maps.expressions.functions import FUNCTIONS, STEP, SWITCH
from tcpmodel.maps.expressions.graph import POWER, SUM, VARIABLE, Graph, Node
from tcpsolvers import paced


def gradient(
    graph: Graph, rows: Sequence[Node], weights: Sequence[Node], variables: Sequence[Node]
) -> list[Node]:
    """Return the nodes of the gradient of sum(weight * row), with the weights held constant."""
    shares: dict[Node, list[tuple[Node, Node]]] = defaultdict(list)
    for row, weight in zip(rows, weights, strict=True):
        shares[row].append((graph.one, weight))
    for node in paced(reversed(graph.below(rows))):
        if graph.varies(node) and graph.operations[node] != VARIABLE and node in shares:
            adjoint = graph.sum(shares.pop(node))
            for argument, slope in partials(graph, node):
                shares[argument].append((slope, adjoint))
    return [graph.sum(shares[variable]) for variable in variables]


def partials(graph: Graph, node: Node) -> Iterator[tuple[Node, Node]]:
    """Yield each varying argument of a node, with the node's partial derivative in it."""
    operation, arguments = graph.operations[node], graph.arguments[node]
    if operation == SUM:
        for a, b in graph.products(node):
            yield from ((own, other) for own, other in ((a, b), (b, a)) if graph.varies(own))
    elif operation == POWER:
        base, exponent = arguments
        if graph.varies(base) and exponent != graph.zero:
            yield base, graph.product(exponent, graph.power(base, _less_one(graph, exponent)))
        if graph.varies(exponent):
            yield exponent, graph.product(node, graph.call("log", base))
    elif operation not in (SWITCH, STEP):
        slope = FUNCTIONS[operation].slope(
            partial(_call, graph), _Term(graph, arguments[0]), _Term(graph, node)
        )
        yield arguments[0], slope.node


def _less_one(graph: Graph, exponent: Node) -> Node:
    """Return the node of exponent - 1, computed at once if the exponent is a number."""
    if exponent in graph.numbers:
        return graph.constant(Fraction(graph.numbers[exponent]) - 1)
    return graph.difference(exponent, graph.one)


@dataclass(frozen=True)
class _Term:
    """A node with the arithmetic operators that the derivatives in FUNCTIONS use."""

    graph: Graph
    node: Node

    def _of(self, other: _Term | Number) -> Node:
        """Return the node of another term, or that of a number as a constant."""
        return other.node if isinstance(other, _Term) else self.graph.constant(other)

    def __neg__(self) -> _Term:
        return _Term(self.graph, self.graph.negative(self.node))

    def __sub__(self, other: _Term | Number) -> _Term:
        return _Term(self.graph, self.graph.difference(self.node, self._of(other)))

    def __rsub__(self, other: Number) -> _Term:
        return _Term(self.graph, self.graph.difference(self._of(other), self.node))

    def __radd__(self, other: Number) -> _Term:
        return self - -other

    def __mul__(self, other: _Term | Number) -> _Term:
        return _Term(self.graph, self.graph.product(self.node, self._of(other)))

    __rmul__ = __mul__

    def __pow__(self, exponent: Number) -> _Term:
        return _Term(self.graph, self.graph.power(self.node, self._of(exponent)))


def _call(graph: Graph, name: str, a: _Term | Number) -> _Term:
    return _Term(graph, graph.call(name, a.node if isinstance(a, _Term) else graph.constant(a)))
