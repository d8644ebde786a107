"""Pyomo's spellings of a complementarity condition, brought to one shape."""

import math
from dataclasses import dataclass
from itertools import compress, islice
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import Graph
from tcpmodel.maps.expressions.graph import VARIABLE
from tcpmodel.modeling.from_pyomo.components import sides
from tcpmodel.modeling.from_pyomo.reader import Reader
from tcpmodel.modeling.from_pyomo.relations import is_infinite, read_relation
from tcpmodel.problems.relations import Pair, Relation, one_sided

_AFFINE = (
    tuple,
    nodes.InequalityExpression,
    nodes.RangedExpression,
    nodes.NegationExpression,
    nodes.SumExpression,
    nodes.ProductExpression,
)


@dataclass(frozen=True, slots=True)
class Condition:
    """A complementarity condition, with the variables that it could be assigned to.

    `pair` is the condition itself. `on_variables` are equivalent pairs whose side is a single
    variable. `constant_sides` are the sides without an unknown.

    One that `is_optional` is between a pinned variable and another. It is released, unless that
    other variable has nothing else to decide it.
    """

    pair: Pair
    on_variables: list[Pair]
    constant_sides: tuple[Relation, ...] = ()
    is_optional: bool = False


@dataclass(frozen=True, slots=True)
class Released:
    """A condition whose variable is pinned. That frees its row of any sign, as for a numeraire."""

    pinned_sides: list[Relation]


def read_condition(
    given: Any, reader: Reader, may_release: bool
) -> Condition | Released | Relation:
    """Read a Complementarity as a Condition, as Released, or as a Relation.

    It is a Relation if it is only an equation, whose other side is a free expression. It can be
    Released only if `may_release` is true.
    """
    graph, written = reader.graph, sides(given)
    if usual := _in_usual_form(given, written, reader):
        return usual
    lone = [_lone(side) for side in written]
    pinned = [
        may_release and v is not None and not graph.varies(reader.read(v, given)) for v in lone
    ]
    if getattr(given, "has_variable_first", False) and not pinned[0]:
        pinned[1] = False  # A row that consists of a pinned variable still has to hold.
    if any(pinned) and pinned == [v is not None for v in lone]:
        return Released([read_relation(side, given, reader) for side in compress(written, pinned)])
    for side, other in (written, written[::-1]):
        if isinstance(side, nodes.EqualityExpression) and _is_bare(other) and _lone(other) is None:
            return read_relation(side, given, reader)
    first, second = (read_relation(side, given, reader) for side in written)
    if first.bounds + second.bounds != 2:
        raise InputError(
            f"The complementarity {given.name} must have exactly two finite bounds (an "
            "equation counts as two), as in complements(x >= 0, F >= 0) or "
            "complements(inequality(lower, x, upper), F)."
        )
    if first.bounds == 1:
        pairs = [one_sided(first, second, graph), one_sided(second, first, graph)]
    else:
        bounded, free = (first, second) if first.bounds else (second, first)
        pairs = [Pair(bounded, free.body)]
        if bounded.lower == bounded.upper and not _is_range(written[0 if first.bounds else 1]):
            pairs = [Pair(free, bounded.margins(graph)[0])]
    on_variables = [found for pair in pairs if (found := _on_variable(pair, graph))]
    constant_sides = tuple(side for side in (first, second) if not graph.varies(side.body))
    return Condition(pairs[0], on_variables, constant_sides, any(pinned))


def _in_usual_form(given: Any, written: tuple[Any, Any], reader: Reader) -> Condition | None:
    """Read the form complements(x >= 0, supply >= demand), or return None for any other.

    This is a fast path, since most conditions have that form.
    """
    own, other = written
    if own.__class__ is not nodes.InequalityExpression or other.__class__ is not own.__class__:
        return None
    (lower, variable), (less, more) = own.args, other.args
    if lower.__class__ not in (int, float) or not math.isfinite(lower):
        return None
    is_plain = not (is_infinite(less) or is_infinite(more)) and _lone(other) is None
    graph = reader.graph
    if not is_plain or graph.operations[x := reader.read(variable, given)] != VARIABLE:
        return None
    F = graph.difference(reader.read(more, given), reader.read(less, given))
    pair = Pair(Relation(lower, x, math.inf, given), F)
    return Condition(pair, [pair])


def _on_variable(pair: Pair, graph: Graph) -> Pair | None:
    """Return the pair restated on one variable, or None if its side is not affine in one."""
    if (found := pair.side.on_variable(graph)) is None:
        return None
    side, sign = found
    return Pair(side, pair.F if sign > 0 else graph.negative(pair.F))


def _is_range(side: Any) -> bool:
    """Return whether a side is written with both ends, as lower <= body <= upper."""
    return isinstance(side, nodes.RangedExpression | tuple)


def _is_bare(side: Any) -> bool:
    """Return whether a side is an expression without a comparison."""
    return not isinstance(side, nodes.RelationalExpression | tuple | bool)


def _lone(side: Any) -> Any:
    """Return the variable of a side that is affine in just one, as `1 - 2*x >= 0` is, or None."""
    while is_potentially_variable(side) or isinstance(side, tuple):
        if not isinstance(side, tuple) and side.is_variable_type():
            return side
        if not (isinstance(side, _AFFINE) or side.is_named_expression_type()):
            return None
        parts = side if isinstance(side, tuple) else side.args
        varying = list(islice(filter(is_potentially_variable, parts), 2))
        if len(varying) != 1:
            return None
        side = varying[0]
    return None
