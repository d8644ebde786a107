"""The values of formulas in the parameters, as exactly as a number can hold them."""

from collections.abc import Mapping, Sequence

import numpy as np

from tcpmodel.arithmetic import Number, Reals, real_number
from tcpmodel.arithmetic.numbers import FromFloat
from tcpmodel.errors import InputError
from tcpmodel.maps import rounding
from tcpmodel.maps.expressions.graph import Graph, Node
from tcpmodel.maps.expressions.tape import Tape

WORKING_BITS = 512  # the precision of an irrational value before it is rounded to a float


def formula_values(
    graph: Graph, rows: Sequence[Node], leaves: Mapping[Node, Number]
) -> tuple[list[Number], bool]:
    """Return the value of each row at the given leaves, and whether all of them are exact.

    A rational value is exact, with a float taken as the binary number that it holds. Any other
    value is given as its nearest float.

    Raises InputError if a row has no real value, or one outside the range of floats.
    """
    rational = graph.exactly(rows, leaves)
    exact = _in_extended_precision(graph, rows, leaves) if rational is None else rational
    inputs = [*leaves.values(), *(graph.numbers.get(node, 0) for node in graph.below(rows))]
    if not rounding.is_rounded(Reals.of(inputs)).any():
        values = [_simplest(value, from_floats=False) for value in exact]
    else:
        rounded = _rows_of_rounded_floats(graph, rows, leaves)
        values = [_simplest(*pair) for pair in zip(exact, rounded, strict=True)]
    return values, not any(isinstance(value, float) for value in exact)


def _simplest(value: Number, from_floats: bool) -> Number:
    """Return a value as a float where that loses nothing, and else as a fraction."""
    number = real_number(value, "A formula")
    if isinstance(number, float) or (from_floats and float(number) == number):
        return float(number)
    return FromFloat(number) if from_floats else number


def _rows_of_rounded_floats(
    graph: Graph, rows: Sequence[Node], leaves: Mapping[Node, Number]
) -> list[bool]:
    """Return for each row whether it depends on a float that was probably rounded."""
    nodes = graph.below(rows)
    given = Reals.of([leaves.get(node, graph.numbers.get(node, 0)) for node in nodes])
    depends = dict(zip(nodes, rounding.is_rounded(given).tolist(), strict=True))
    for node in nodes:
        depends[node] |= any(depends[argument] for argument in graph.arguments[node])
    return [depends[row] for row in rows]


def _in_extended_precision(
    graph: Graph, rows: Sequence[Node], leaves: Mapping[Node, Number]
) -> list[Number]:
    """Return a fraction for each row that comes out rational, as sqrt(4) does, and else a float."""
    from tcpmodel.arithmetic import balls  # FLINT is slow to import
    from tcpmodel.maps.expressions.in_balls import BallExpressions

    variables = [node for node in leaves if graph.varies(node)]
    tape = Tape(graph, rows, variables)
    tape = tape.at([leaves[node] for node in tape.parameters])
    point = np.array([balls.rational(leaves[node]) for node in variables], object)
    with balls.precision(WORKING_BITS):
        values = BallExpressions(tape, None).values(point)
    if not balls.are_finite(values).all():
        raise InputError("A formula has no real value at these parameters.")
    return [balls.nearest_number(value) for value in values]
