"""Reading a Pyomo constraint, or one side of a condition, as lower <= body <= upper."""

import math
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable, native_numeric_types

from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import Node
from tcpmodel.modeling.from_pyomo.reader import Reader, number, require_room
from tcpmodel.problems.relations import Relation


def read_relation(given: Any, owner: Any, reader: Reader) -> Relation:
    """Read a Pyomo comparison or range. An expression without a comparison has no bounds."""
    graph, kind = reader.graph, given.__class__
    if issubclass(kind, nodes.InequalityExpression | nodes.EqualityExpression):
        is_equation, (left, right) = issubclass(kind, nodes.EqualityExpression), given.args
        if not is_equation and (is_infinite(left) or is_infinite(right)):
            given = (left, right, None) if is_infinite(left) else (None, left, right)
            return _read_range(given, owner, reader)
        a, b = reader.read(left, owner), reader.read(right, owner)
        if b in graph.numbers:
            bound = graph.numbers[b]
            return Relation(bound if is_equation else -math.inf, a, bound, owner)
        if a in graph.numbers:
            bound = graph.numbers[a]
            # To Pyomo a fixed Var or an Expression is no bound, and the body is left - right.
            orientation = -1 if is_potentially_variable(left) else 1
            upper = bound if is_equation else math.inf
            return Relation(bound, b, upper, owner, orientation=orientation)
        if graph.parameters and not is_equation and graph.varies(a) != graph.varies(b):
            low, body, high = (None, a, b) if graph.varies(a) else (a, b, None)
            return Relation.of_nodes(graph, low, body, high, owner)
        return Relation(0 if is_equation else -math.inf, graph.difference(a, b), 0, owner)
    if issubclass(kind, nodes.RangedExpression | tuple):
        return _read_range(given if kind is tuple else given.args, owner, reader)
    if issubclass(kind, nodes.RelationalExpression):
        raise InputError(f"{owner.name} holds {given!s:.200}, which is no equation or inequality.")
    if kind is bool:  # Pyomo has already evaluated a comparison of two constants
        raise InputError(
            f"A side of the complementarity {owner.name} is the constant {given}. Wrap its "
            "constant expression in a pyomo Expression, so that the value is kept."
        )
    return Relation(-math.inf, reader.read(given, owner), math.inf, owner)


def is_infinite(side: Any) -> bool:
    """Return whether one side of a comparison is an infinite constant."""
    if side.__class__ in native_numeric_types:
        return math.isinf(side)
    return not is_potentially_variable(side) and math.isinf(number(side))


def _read_range(parts: Any, owner: Any, reader: Reader) -> Relation:
    """Read a triple (lower, body, upper), whose ends may be None but may hold no unknown."""
    low, body, high = parts
    graph, node = reader.graph, reader.read(body, owner)
    relation = Relation.of_nodes(
        graph, _end(low, owner, reader), node, _end(high, owner, reader), owner
    )
    lower, upper = (
        reader.bake(given) if given is not None and is_infinite(given) else bound
        for given, bound in ((low, relation.lower), (high, relation.upper))
    )
    require_room(lower, upper, owner)
    if relation.moving != (None, None) and relation.bounds == 2:
        reader.ranges.append((low, high))
    if lower == upper and relation.moving[0] != relation.moving[1]:  # equal at these values only
        return Relation(reader.bake(low), node, reader.bake(high), owner)
    return relation


def _end(given: Any, owner: Any, reader: Reader) -> Node | None:
    """Return the node of one end of a range, or None if it is missing or infinite."""
    if given is None or is_infinite(given):
        return None
    if reader.graph.varies(node := reader.read(given, owner)):
        raise InputError(f"The bounds of the range in {owner.name} must not be variables.")
    return node
