"""The values of Pyomo's own expressions at a point, each with the size of its terms.

A size is a running error bound, like the verifier's: a relative change t of the numbers and
variables moves the value by about t times the size. Nothing here goes through the graph that a
model is read into, so it can tell when that graph does not say what the model says.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import native_numeric_types, value

from tcpmodel.maps.expressions.calls import gradient_of
from tcpmodel.maps.expressions.functions import FUNCTIONS
from tcpmodel.maps.expressions.running_bounds import RADII
from tcpmodel.maps.expressions.walking import walk_deeply
from tcpmodel.modeling.from_pyomo.components import EXTREMES, comparisons_in, content
from tcpmodel.modeling.from_pyomo.external import External, is_constant_argument

type Sized = tuple[float, float]  # a value and its size
UNDEFINED = math.nan, math.nan


class Evaluator:
    """Evaluate expressions where some variables or Params have given values.

    All others count at their current values. What is undefined is NaN. Results are remembered by
    identity, so no expression may be a temporary one.
    """

    def __init__(self, values: Iterable[tuple[Any, float]]) -> None:
        self._known: dict[int, Sized] = {id(leaf): (x, abs(x)) for leaf, x in values}
        self._rules: dict[type, Callable[[Any], Sized]] = {}

    def __call__(self, expression: Any) -> Sized:
        return walk_deeply(expression, self._evaluate, _arguments)

    def widen(self, variable: Any, size: float) -> None:
        """Let a variable that stands for an expression have at least that expression's size."""
        x, own_size = self(variable)
        self._known[id(variable)] = x, max(own_size, size)

    def _evaluate(self, given: Any) -> Sized:
        """Return the value and size of an expression, computing each subexpression once."""
        kind = given.__class__
        if kind in native_numeric_types:
            x = float(given)
            return x, abs(x)
        found = self._known.get(id(given))
        if found is None:
            if kind not in self._rules:
                self._rules[kind] = self._rule(given)
            found = self._known[id(given)] = self._rules[kind](given)
        return found

    def _rule(self, given: Any) -> Callable[[Any], Sized]:
        """Return the method that evaluates all objects of this one's class."""
        if hasattr(given, "is_named_expression_type") and given.is_named_expression_type():
            return self._named
        for kind, rule in (
            (nodes.SumExpression, self._sum),
            (nodes.ProductExpression, self._product),
            (nodes.DivisionExpression, self._quotient),
            (nodes.NegationExpression, self._negation),
            (nodes.PowExpression, self._power),
            (nodes.UnaryFunctionExpression, self._function),
            (nodes.Expr_ifExpression, self._choice),
            (EXTREMES, self._extreme),
            (nodes.ExternalFunctionExpression, self._external),
        ):
            if isinstance(given, kind):
                return rule
        return _current_value

    def _named(self, given: Any) -> Sized:
        """Return the value and the size of what a named Pyomo Expression holds."""
        return self._evaluate(content(given))

    def _sum(self, given: Any) -> Sized:
        """Return the value of a sum, and its size, which is the sum of its terms' sizes."""
        total = total_size = 0.0
        known = self._known
        for term in given.args:
            # Most terms are a variable or a multiple of one, so those are spared the calls.
            sized = known.get(id(term))
            if sized is None and term.__class__ is nodes.MonomialTermExpression:
                factor, variable = term.args
                if factor.__class__ in (int, float) and (own := known.get(id(variable))):
                    sized = factor * own[0], abs(factor) * own[1]
            x, size = sized or self._evaluate(term)
            total += x
            total_size += size
        return total, total_size

    def _product(self, given: Any) -> Sized:
        left, right = given.args
        return _times(self._evaluate(left), self._evaluate(right))

    def _quotient(self, given: Any) -> Sized:
        left, right = given.args
        return _times(self._evaluate(left), _raised(self._evaluate(right), (-1.0, 0.0)))

    def _negation(self, given: Any) -> Sized:
        x, size = self._evaluate(given.args[0])
        return -x, size

    def _power(self, given: Any) -> Sized:
        base, exponent = given.args
        if exponent.__class__ in native_numeric_types:
            return _raised(self._evaluate(base), (float(exponent), 0.0))
        return _raised(self._evaluate(base), self._evaluate(exponent))

    def _function(self, given: Any) -> Sized:
        """Return the value and size of a function call. An unknown function is left to Pyomo."""
        name, argument = given.getname(), self._evaluate(given.args[0])
        if name == "sqrt":
            return _raised(argument, (0.5, 0.0))
        if name == "log10":
            return _times(_applied("log", argument), (1 / math.log(10), 0.0))
        return _applied(name, argument) if name in FUNCTIONS else _current_value(given)

    def _choice(self, given: Any) -> Sized:
        """Evaluate the branch of an Expr_if that its test selects."""
        test, then, otherwise = given.args
        if not isinstance(test, nodes.InequalityExpression | nodes.RangedExpression):
            return self._evaluate(then if value(test) else otherwise)
        gaps = [
            (self._evaluate(more)[0] - self._evaluate(less)[0], is_strict)
            for less, more, is_strict in comparisons_in(test)
        ]
        holds = all(gap > 0 if is_strict else gap >= 0 for gap, is_strict in gaps)
        return self._evaluate(then if holds else otherwise)

    def _extreme(self, given: Any) -> Sized:
        operands = [self._evaluate(operand) for operand in given.args]
        if any(math.isnan(x) for x, _ in operands):
            return UNDEFINED
        return max(operands) if isinstance(given, EXTREMES[0]) else min(operands)

    def _external(self, given: Any) -> Sized:
        """Call an ExternalFunction. Its size is that of its value and of its linear terms."""
        sized = [self._evaluate(a) for a in given.args if not is_constant_argument(a)]
        x, sizes = np.array(sized, float).reshape(-1, 2).T
        if np.isnan(x).any():
            return UNDEFINED
        function = External(given)
        f, slopes = function(x), np.abs(gradient_of(function, x))
        return f, abs(f) + 2 * float(slopes @ sizes)


def _arguments(given: Any) -> Iterable[Any]:
    """Return the operands of a Pyomo expression, of which a leaf has none."""
    return getattr(given, "args", ())


def _current_value(given: Any) -> Sized:
    """Return the value that Pyomo itself computes, with its magnitude as the size."""
    try:
        x = float(value(given, exception=False))
    except ArithmeticError, TypeError:
        return UNDEFINED
    return x, abs(x)


def _times(left: Sized, right: Sized) -> Sized:
    """Return the product. A factor of 0, such as a zero share, hides an undefined one."""
    (a, a_size), (b, b_size) = left, right
    product = a * b
    if math.isnan(product) and (a == 0 or b == 0):
        return 0.0, 0.0
    return product, max(abs(a) * b_size, abs(b) * a_size)


def _raised(base: Sized, exponent: Sized) -> Sized:
    """Return the value and size of a power, or NaN where it is undefined or overflows."""
    (a, a_size), (b, b_size) = base, exponent
    try:
        power = math.pow(a, b)
    except ValueError, OverflowError:
        return UNDEFINED
    if a == 0:
        return power, a_size if b == 1 else abs(power)
    amplification = a_size / abs(a)
    if b < 1:  # the slope grows without limit near 0, and any value would pass for zero there
        amplification = min(amplification, RADII)
    moved = amplification * min(1, abs(b)) + abs(math.log(abs(a))) * b_size
    return power, abs(power) * max(1, moved)


def _applied(name: str, argument: Sized) -> Sized:
    """Return the value and size of the named function, or NaN where it is not finite."""
    function, a = FUNCTIONS[name], np.asarray(argument[0])
    with np.errstate(all="ignore"):
        f = function.value(a)
        slope = function.slope(lambda other, x: FUNCTIONS[other].value(x), a, f)
        moved = abs(slope) * min(argument[1], RADII * float(function.radius(a)))
    if not math.isfinite(f):
        return UNDEFINED
    return float(f), float(np.fmax(abs(f), moved))
