"""The expressions of an .nl file, which are in prefix notation, as Pyomo's expressions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import batched
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from tcpmodel import limits
from tcpmodel.errors import InputError
from tcpmodel.io.formats.ampl.tokens import Tokens

# The tuple holds the number of operands, unless the file gives it, and the function to apply.
type Operator = tuple[int | None, Callable[..., Any]]

# Evaluation takes one uninterruptible step per level. Each conditional copies its branches.
MAX_DEPTH, MAX_NONLINEAR_DEPTH, MAX_CONDITIONAL_DEPTH = 10_000, 1_000, 100
FLATTENING_DEPTH = 32  # Down to this depth, sums and products keep the file's parentheses.
PLUS, MINUS, TIMES, DIVIDE, NEGATE, SUM = 0, 1, 2, 3, 16, 54
MINIMUM, MAXIMUM, AND, IF = 11, 12, 21, 35
_ADDITIVE = (PLUS, MINUS, NEGATE, SUM)
_ASSOCIATIVE = (SUM, TIMES, MINIMUM, MAXIMUM, AND)
_MISPLACED_AND = "The operator and (o21) is supported only in the test of an if."


def _call(name: str, argument: Any) -> Any:
    """Return a function's node. Pyomo's own function would raise at a number outside its domain."""
    if name == "abs":
        return nodes.AbsExpression((argument,))
    return nodes.UnaryFunctionExpression((argument,), name, getattr(pyo, name))


def total(*terms: Any) -> Any:
    return nodes.SumExpression(list(terms))


def _power(base: Any, exponent: Any) -> Any:
    return nodes.PowExpression((base, exponent))


def _build_product(*factors: Any) -> Any:
    """Return the product as a balanced tree, whose depth is logarithmic in the factor count."""
    while len(factors) > 1:
        pairs = batched(factors, 2, strict=False)
        factors = tuple(nodes.ProductExpression(p) if len(p) == 2 else p[0] for p in pairs)
    return factors[0]


class _Conjunction(tuple[Any, ...]):
    """Comparisons that must all hold. Only an `if` can take them."""


def _build_conjunction(*tests: Any) -> _Conjunction:
    return _Conjunction(
        part for test in tests for part in (test if isinstance(test, _Conjunction) else [test])
    )


def _if(test: Any, then: Any, otherwise: Any) -> Any:
    for comparison in reversed(_build_conjunction(test)):
        then = nodes.Expr_ifExpression((comparison, then, otherwise))
    return then


_FUNCTIONS = {15: "abs", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10"}
_FUNCTIONS |= {43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh"}
_FUNCTIONS |= {51: "asin", 52: "acosh", 53: "acos"}
OPERATORS: dict[int, Operator] = {
    PLUS: (2, total),
    MINUS: (2, total),  # `_Operation` negates the operand, as it does for NEGATE.
    TIMES: (2, _build_product),
    DIVIDE: (2, lambda a, b: nodes.DivisionExpression((a, b))),
    5: (2, _power),
    6: (2, lambda a, b: MaxExpression((total(a, nodes.NegationExpression((b,))), 0))),
    MINIMUM: (None, lambda *operands: MinExpression(operands)),
    MAXIMUM: (None, lambda *operands: MaxExpression(operands)),
    22: (2, lambda a, b: nodes.InequalityExpression((a, b), True)),
    23: (2, lambda a, b: nodes.InequalityExpression((a, b), False)),
    28: (2, lambda a, b: nodes.InequalityExpression((b, a), False)),
    29: (2, lambda a, b: nodes.InequalityExpression((b, a), True)),
    AND: (2, _build_conjunction),
    IF: (3, _if),
    NEGATE: (1, total),
    SUM: (None, total),
    76: (2, _power),
    77: (1, lambda a: _power(a, 2)),
    78: (2, _power),
}
OPERATORS |= {code: (1, partial(_call, name)) for code, name in _FUNCTIONS.items()}

_REFUSED = {4: "mod", 13: "floor", 14: "ceil", 20: "or", 24: "==", 30: "!=", 34: "not"}
_REFUSED |= {48: "atan2", 55: "div", 56: "precision", 57: "round", 58: "trunc", 59: "count"}
_REFUSED |= {
    60: "numberof",
    62: "atleast",
    63: "atmost",
    64: "piecewise-linear term",
    66: "exactly",
}
_REFUSED |= {70: "forall", 71: "exists", 72: "==>", 73: "<==>", 74: "alldiff"}


class Depth(NamedTuple):
    """The most operators of each class on any path from an expression's root to a leaf."""

    total: int = 0
    nonlinear: int = 0
    conditional: int = 0


class Subexpression(NamedTuple):
    """A number or a Pyomo expression, with its depth, which includes that of defined variables."""

    node: Any
    depth: Depth = Depth()


@dataclass(slots=True)
class _Operation:
    """An operator whose operands are being read. All additive operators have the code SUM.

    `pending_signs` has the sign of each operand that is still to come, with the next one last.
    """

    code: int
    pending_signs: list[int]
    operands: list[Subexpression] = field(default_factory=list)

    def add_operand(self, operand: Subexpression) -> None:
        if isinstance(operand.node, _Conjunction) and not (
            self.code == AND or (self.code == IF and not self.operands)
        ):
            raise InputError(_MISPLACED_AND)
        if self.pending_signs.pop() < 0:
            operand = Subexpression(nodes.NegationExpression((operand.node,)), operand.depth)
        self.operands.append(operand)

    def merge(self, inner: _Operation) -> None:
        """Replace the next operand by the operands of `inner`, which has the same code."""
        sign = self.pending_signs.pop()
        self.pending_signs += [sign * inner_sign for inner_sign in inner.pending_signs]


def apply_operator(code: int, operands: Sequence[Subexpression]) -> Subexpression:
    """Return the operator's expression, or raise InputError if it is nested too deeply."""
    arguments, depths = zip(*operands, strict=True)
    total_depth, nonlinear_depth, conditional_depth = map(max, zip(*depths, strict=True))
    scale_factors = {TIMES: arguments, DIVIDE: arguments[1:]}.get(code, ())
    constant_count = sum(type(factor) is float for factor in scale_factors)
    is_linear = code == SUM or constant_count >= max(len(arguments) - 1, 1)
    comparison_count = len(_build_conjunction(arguments[0])) if code == IF else 0
    depth = Depth(
        total_depth + 1, nonlinear_depth + (not is_linear), conditional_depth + comparison_count
    )
    limits.require("The nesting depth of operators", depth.total, MAX_DEPTH)
    limits.require("The nesting depth of nonlinear operators", depth.nonlinear, MAX_NONLINEAR_DEPTH)
    limits.require("The nesting depth of if tests", depth.conditional, MAX_CONDITIONAL_DEPTH)
    if code == SUM and len(arguments) == 1:
        return Subexpression(arguments[0], depth)
    return Subexpression(OPERATORS[code][1](*arguments), depth)


def multiply_by_constant(coefficient: float, factor: Subexpression) -> Subexpression:
    """Return one term of a linear sum, which counts as a single level with that sum."""
    return Subexpression(nodes.ProductExpression((coefficient, factor.node)), factor.depth)


def read_expression(tokens: Tokens, read_variable: Callable[[], Subexpression]) -> Subexpression:
    """Read one expression. A long chain of one associative operator becomes a single operation."""
    stack: list[_Operation] = []
    while True:
        letter = tokens.letter()
        if letter == "o":
            operation = _read_operator(tokens)
            is_chain = len(stack) >= FLATTENING_DEPTH and stack[-1].code == operation.code
            if is_chain and operation.code in _ASSOCIATIVE:
                stack[-1].merge(operation)
            else:
                stack.append(operation)
                limits.require("The nesting depth of operators", len(stack), MAX_DEPTH)
            continue
        value = read_variable() if letter == "v" else Subexpression(_constant(tokens, letter))
        while stack:
            stack[-1].add_operand(value)
            if stack[-1].pending_signs:
                break
            operation = stack.pop()
            value = apply_operator(operation.code, operation.operands)
        else:
            if isinstance(value.node, _Conjunction):
                raise InputError(_MISPLACED_AND)
            return value


def _read_operator(tokens: Tokens) -> _Operation:
    """Read an operator, and its number of operands if that varies."""
    code = tokens.whole()
    if code not in OPERATORS:
        name = f"{_REFUSED[code]} (o{code})" if code in _REFUSED else f"o{code}"
        raise InputError(f"The model uses the operator {name}, which tcpmodel cannot solve for.")
    count = OPERATORS[code][0]
    if count is None:
        tokens.begin()
        if not 1 <= (count := tokens.whole()) <= tokens.remaining_count:
            raise InputError(f"The operator o{code} cannot have {count} operands in this file.")
    signs = [-1 if code in (MINUS, NEGATE) else 1] + [1] * (count - 1)
    return _Operation(SUM if code in _ADDITIVE else code, signs)


def _constant(tokens: Tokens, letter: str) -> float:
    if letter == "n":
        return tokens.real()
    if letter in "sl":
        return float(tokens.whole("h" if letter == "s" else "i"))
    raise InputError(f"Expected an operator, a variable or a number, but found {letter!r}.")
