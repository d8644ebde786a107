"""Pyomo's expressions as nodes of a graph."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_fixed, native_numeric_types, value
from pyomo.core.expr.visitor import identify_mutable_parameters, identify_variables

from tcpmodel.arithmetic import Number
from tcpmodel.errors import InfeasibleModelError, InputError
from tcpmodel.maps.expressions import Graph, Node
from tcpmodel.maps.expressions.calls import Call
from tcpmodel.maps.expressions.choices import branching, extreme
from tcpmodel.maps.expressions.functions import KNOWN_TERMS, USERS_FUNCTIONS
from tcpmodel.maps.expressions.graph import MAX, MIN
from tcpmodel.maps.expressions.walking import walk_deeply
from tcpmodel.modeling.from_pyomo.components import (
    EXTREMES,
    comparisons_in,
    content,
    written_bounds,
)
from tcpmodel.modeling.from_pyomo.external import External, is_constant_argument
from tcpsolvers import checkpoint

_PRODUCTS = (nodes.MonomialTermExpression, nodes.ProductExpression)
_OF_PARAMETERS = {
    nodes.NPV_ProductExpression: nodes.ProductExpression,
    nodes.NPV_DivisionExpression: nodes.DivisionExpression,
    nodes.NPV_NegationExpression: nodes.NegationExpression,
}


class Reader:
    """A translator of Pyomo expressions into one graph, which lists the unknowns as it meets them.

    A fixed variable, and one that equal bounds pin, count at their current values. Expressions are
    remembered by identity, so none may be a temporary one.

    A mutable Param for which `is_live` holds becomes a parameter of the graph. Any other, and one
    in a term that cannot be differentiated, is baked in at its current value.
    """

    def __init__(
        self, first: Iterable[Any] = (), is_live: Callable[[Any], bool] | None = None
    ) -> None:
        self._is_live = is_live
        self.parameters: list[Any] = []
        # The Vars' bounds that hold Params: the variable's index, 0 (lower) or 1 (upper), the node.
        self.moving: list[tuple[int, int, Node]] = []
        self.ranges: list[tuple[Any, Any]] = []  # the ends of two-sided ranges that hold Params
        self.calls: list[Call] = []  # These are of Python functions, with inner ones first.
        self._met: list[Any] = []
        self._named_ones: list[Any] = []
        self._baked: list[Any] = []
        self.graph = Graph()
        self.variables: list[Any] = []
        self.nodes: list[Node] = []
        self.bounds: list[tuple[float, float]] = []
        self.pinned: list[tuple[Any, float]] = []  # Vars with equal bounds, and the value to set
        self._read: dict[int, Node] = {}
        self._handlers: dict[type, Callable[[Any], Node]] = {}
        for variable in first:
            self._met.append(variable)
            self._read[id(variable)] = self._unknown(variable, *bounds_of(variable))

    def read(self, expression: Any, owner: Any) -> Node:
        """Return the node of an expression. An error names `owner`, the component it is in."""
        try:
            return walk_deeply(expression, self._node, _arguments)
        except InputError as error:
            raise type(error)(f"In {owner.name}: {error}") from None

    def restore_pinned(self, variable: Any) -> Node:
        """Add a pinned Var to the unknowns. Expressions that were read keep its constant value."""
        return self._unknown(variable, *bounds_of(variable))

    def bake(self, given: Any) -> float:
        """Return an expression's current value, and record that it will not follow its Params."""
        if self._is_live and given.__class__ not in native_numeric_types:
            self._baked.append(given)
            self._met += identify_variables(given)
        return number(given)

    def baked_parameters(self) -> set[int]:
        """Return the ids of the mutable Params that were used at their current values."""
        return {
            id(parameter)
            for given in self._baked
            for parameter in identify_mutable_parameters(given)
        }

    def marks(self) -> list[Any]:
        """Return all the state that the reading relied on, besides the given expressions."""
        marks = [content(named) for named in self._named_ones]
        marks += [value(given, exception=False) for given in self._baked]
        for variable in self._met:
            marks += [variable.fixed, variable.value if variable.fixed else None, variable.domain]
            marks += written_bounds(variable)
        # Bounds that meet pin a variable or make an equation, and the model is then read otherwise.
        limits = [bounds_of(self.variables[k]) for k, _, _ in self.moving]
        limits += [(number(low), number(high)) for low, high in self.ranges]
        marks += [int(lower < upper) - int(lower > upper) for lower, upper in limits]
        return marks

    def _node(self, given: Any) -> Node:
        """Return the node of an expression, reading each subexpression once."""
        node = self._read.get(id(given))
        if node is None:
            kind = given.__class__
            if kind in native_numeric_types:
                return self._number(given)
            handler = self._handlers.get(kind) or self._handlers.setdefault(
                kind, self._handler(given)
            )
            node = self._read[id(given)] = handler(given)
        return node

    def _handler(self, given: Any) -> Callable[[Any], Node]:
        """Return the method that reads all objects of this one's class."""
        if not hasattr(given, "is_potentially_variable"):
            return self._number
        if given.is_named_expression_type():
            return self._named
        if given.is_parameter_type():
            return self._parameter
        if not (given.is_potentially_variable() or self._is_live):
            return self._constant
        if given.is_variable_type():
            return self._variable
        for kinds, handler in (
            (nodes.SumExpression, self._sum),
            ((*_PRODUCTS, nodes.DivisionExpression, nodes.NegationExpression), self._product),
            (nodes.PowExpression, self._power),
            (nodes.UnaryFunctionExpression, self._function),
            (nodes.Expr_ifExpression, self._choice),
            (EXTREMES, self._extreme),
            (nodes.ExternalFunctionExpression, self._external),
        ):
            if isinstance(given, kinds):
                return handler
        return self._other

    def _number(self, given: Any) -> Node:
        """Return a constant node for a plain number, which must be finite."""
        return self.graph.constant(given if type(given) is int else _finite(given))

    def _constant(self, given: Any) -> Node:
        """Return a constant node for the current value, and record that it ignores its Params."""
        self.bake(given)
        return self.graph.constant(_finite(given))

    def _parameter(self, given: Any) -> Node:
        """Return a parameter node for a Param that is to stay changeable, or else a constant one.

        In the first case the Param is appended to `parameters`.
        """
        if given.is_constant() or not (self._is_live and self._is_live(given)):
            return self._constant(given)
        self.parameters.append(given)
        return self.graph.parameter(_finite(given))

    def _named(self, given: Any) -> Node:
        """Record a named Expression and return its content's node, or raise InputError if empty."""
        if given.expr is None:
            raise InputError(f"the expression {given.name} is empty.")
        self._named_ones.append(given)
        return self._node(content(given))

    def _variable(self, variable: Any) -> Node:
        """Return a constant for a fixed or pinned Var, and a new unknown for any other."""
        self._met.append(variable)
        if variable.fixed:
            return self._number(variable)
        lower, upper = bounds_of(variable)
        if lower == upper and (variable.is_continuous() or lower % 1 == 0):
            for end in written_bounds(variable):
                self.bake(0 if end is None else end)
            self.pinned.append((variable, lower))
            return self._number(lower)
        if not variable.is_continuous():
            raise InputError(
                f"the variable {variable.name} is integer or binary ({variable.domain}); "
                "only continuous variables can be solved for. Fix it or relax it."
            )
        return self._unknown(variable, lower, upper)

    def _unknown(self, variable: Any, lower: float, upper: float) -> Node:
        """Add a Var to the unknowns, and return its node."""
        require_room(lower, upper, variable)
        for side, end in enumerate(written_bounds(variable) if self._is_live else ()):
            if end is not None and end.__class__ not in native_numeric_types:
                self._follow_bound(variable, side, end)
        self.variables.append(variable)
        self.bounds.append((lower, upper))
        self.nodes.append(self.graph.variable())
        return self.nodes[-1]

    def _follow_bound(self, variable: Any, side: int, end: Any) -> None:
        """Record a Var's lower (side 0) or upper bound as a node that follows its Params.

        The variable's domain, such as NonNegativeReals, still holds beside it.
        """
        if math.isinf(number(end)):
            self.bake(end)
            return
        graph, node, limit = self.graph, self._node(end), variable.domain.bounds()[side]
        if limit is not None:
            node = graph.choice(MIN if side else MAX, node, graph.constant(limit))
        self.moving.append((len(self.variables), side, node))

    def _sum(self, given: Any) -> Node:
        checkpoint(given.nargs())
        products = [self._factors(term) for term in given.args]
        return self.graph.sum([pair for pair in products if self.graph.zero not in pair])

    def _product(self, given: Any) -> Node:
        """Return the node of a product. A factor of 0, as in 0 * log(x), makes it zero."""
        pair = self._factors(given, _OF_PARAMETERS.get(given.__class__))
        return self.graph.zero if self.graph.zero in pair else self.graph.product(*pair)

    def _factors(self, term: Any, kind: type | None = None) -> tuple[Node, Node]:
        """Return two nodes whose product is the term. `kind` overrides the term's class."""
        kind = kind or term.__class__
        if kind in _PRODUCTS:
            left, right = term.args
            return self._node(left), self._node(right)
        if kind is nodes.NegationExpression:
            return self.graph.minus_one, self._node(term.args[0])
        if kind is nodes.DivisionExpression:
            left, right = term.args
            return self._node(left), self.graph.call("reciprocal", self._node(right))
        return self.graph.one, self._node(term)

    def _power(self, given: Any) -> Node:
        base, exponent = given.args
        return self.graph.power(self._node(base), self._node(exponent))

    def _function(self, given: Any) -> Node:
        """Return the node for a function call, and leave an unknown function to `_other`."""
        name = given.getname()
        if name not in USERS_FUNCTIONS:
            return self._other(given)
        return self.graph.call(name, self._node(given.args[0]))

    def _choice(self, given: Any) -> Node:
        """Return the node of an Expr_if. If its test has no unknown, only one branch is read."""
        test, then, otherwise = given.args
        if is_fixed(test):
            return self._node(then if self.bake(test) else otherwise)
        if not isinstance(test, nodes.InequalityExpression | nodes.RangedExpression):
            raise InputError(f"the test {test!s:.200} of an Expr_if must be an inequality.")
        node, other = self._deep(then), self._deep(otherwise)
        for less, more, is_strict in comparisons_in(test):
            node = branching(self.graph, self._deep(less), self._deep(more), is_strict, node, other)
        return node

    def _deep(self, given: Any) -> Node:
        return walk_deeply(given, self._node, _arguments)

    def _extreme(self, given: Any) -> Node:
        kind = MAX if isinstance(given, EXTREMES[0]) else MIN
        return extreme(self.graph, kind, [*map(self._node, given.args)])

    def _external(self, given: Any) -> Node:
        """Return a new variable of the graph that stands for the value of an ExternalFunction."""
        if is_fixed(given):
            return self._constant(given)
        arguments = [self._node(a) for a in given.args if not is_constant_argument(a)]
        self.calls.append(Call(self.graph.variable(), arguments, External(given)))
        return self.calls[-1].node

    def _other(self, given: Any) -> Node:
        """Read an unsupported term as a constant if it has no unknown, or else refuse it."""
        if is_fixed(given):
            return self._constant(given)
        raise InputError(
            f"tcpmodel cannot differentiate the term {given!s:.200}. Besides + - * / and powers it "
            f"knows {KNOWN_TERMS}."
        )


def _arguments(given: Any) -> Sequence[Any]:
    """Return the subexpressions to read first. An Expr_if has none, as a branch may be unused."""
    is_walked = hasattr(given, "args") and given.is_potentially_variable()
    return given.args if is_walked and not isinstance(given, nodes.Expr_ifExpression) else ()


def bounds_of(variable: Any) -> tuple[float, float]:
    """Return a Var's current bounds, with infinities for those that are missing."""
    lower, upper = variable.bounds
    return -math.inf if lower is None else lower, math.inf if upper is None else upper


def require_room(lower: Number, upper: Number, owner: Any) -> None:
    """Refuse bounds that no real number satisfies."""
    if lower > upper or lower == math.inf or upper == -math.inf:
        raise InfeasibleModelError(
            f"The range of {owner.name} is empty, from {float(lower):g} up to {float(upper):g}, "
            "so the model has no solution."
        )


def number(given: Any) -> float:
    """Return the value of an expression without unfixed variables, which must be real."""
    try:
        result = value(given, exception=False)
    except ArithmeticError:
        result = None
    if result is None or isinstance(result, complex) or math.isnan(result):
        raise InputError(f"{given!s:.200} has no real value.")
    return float(result)


def _finite(given: Any) -> float:
    """Return the value of a constant expression, which must be finite."""
    result = given if type(given) is float else number(given)
    if not math.isfinite(result):
        raise InputError(f"{given!s:.200} is not a finite number.")
    return result
