"""min, max and piecewise terms, as the readers of text, SymPy and Pyomo build them."""

from collections.abc import Sequence
from fractions import Fraction

from tcpmodel.maps.expressions.graph import IF, MAX, MIN, Graph, Node
from tcpmodel.maps.expressions.monomials import expanded, outline
from tcpmodel.maps.expressions.tape import Tape

MAX_COMPARED_TERMS = 1_000  # Larger pieces are not expanded to see whether they meet.


def extreme(graph: Graph, kind: str, operands: Sequence[Node]) -> Node:
    """Return the MAX or the MIN of one or more nodes, as a tree of little depth."""
    if len(operands) == 1:
        return operands[0]
    halves = operands[: len(operands) // 2], operands[len(operands) // 2 :]
    return graph.choice(kind, *(extreme(graph, kind, half) for half in halves))


def branching(graph: Graph, less: Node, more: Node, is_strict: bool, a: Node, b: Node) -> Node:
    """Return a where less <= more, or with `is_strict` where less < more, and b elsewhere.

    If a - b is a multiple of more - less, the pieces meet. The result is then their max or min,
    which is known to be continuous.
    """
    test = graph.difference(more, less)
    if ratio := _ratio(graph, graph.difference(a, b), test):
        return graph.choice(MAX if ratio > 0 else MIN, a, b)
    if is_strict:
        return graph.choice(IF, graph.difference(less, more), b, a)
    return graph.choice(IF, test, a, b)


def _ratio(graph: Graph, first: Node, second: Node) -> Fraction | None:
    """Return the number c with first = c * second, if both are small polynomials and it exists."""
    rows = [first, second]
    leaves = [n for n in graph.below(rows) if not graph.arguments[n] and n not in graph.numbers]
    # The parameters count as variables, so that the answer holds at all their values.
    copy = Graph()
    variables = [copy.variable() for _ in leaves]
    rows = graph.fold(rows, dict(zip(leaves, variables, strict=True)), copy)
    shape = outline(Tape(copy, rows, variables), copy, {})
    if shape is None or shape.terms > MAX_COMPARED_TERMS or shape.degree > MAX_COMPARED_TERMS**0.5:
        return None
    one, other = (
        {m: c for m, c in row.items() if c}
        for row in expanded(copy, rows, variables, {}).rational()
    )
    ratios = {one[monomial] / other[monomial] for monomial in one.keys() & other.keys()}
    return Fraction(ratios.pop()) if one.keys() == other.keys() and len(ratios) == 1 else None
