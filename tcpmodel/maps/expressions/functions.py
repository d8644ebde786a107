"""The functions of one argument that an expression may call."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tcpsolvers import Array

type Call = Callable[[str, Any], Any]  # applies the function of that name


@dataclass(frozen=True)
class Function:
    """A function f of one argument, with its derivative, its domain and its singularities.

    `slope(call, a, f)` is f'(a), given f = f(a). It serves floats, balls and graphs.

    `radius(a)` is how far a can move before the derivative changes substantially: the distance to
    the nearest singularity, real or complex, and 1 where there is none. At a real `singularity` the
    function has a "kink" if it stays continuous, and a "pole" if it has no value or jumps.
    """

    value: Callable[[Array], Array]
    slope: Callable[[Call, Any, Any], Any]
    radius: Callable[[Array], Array]
    defined_between: tuple[float, float] = (-np.inf, np.inf)
    singularity: Literal["kink", "pole"] | None = None


def _one(a: Array) -> Array:
    """Return ones in the shape of a: the radius of a function without singularities."""
    return np.ones(a.shape)


def _to_i(a: Array) -> Array:
    """Return a lower bound on the distance from a to the singularities at ±i."""
    return np.asarray((1 + abs(a)) / 2)


def _to_ends(a: Array) -> Array:
    """Return the distance from a to the nearer of the singularities at ±1."""
    return np.asarray(abs(1 - abs(a)))


def _inverse(call: Call, a: Any) -> Any:
    """Return 1 / a, in the arithmetic of `call`."""
    return call("reciprocal", a)


def _erf(a: Array) -> Array:
    from scipy.special import erf  # SciPy is slow to import

    return np.asarray(erf(a))


def _unit_step(a: Array) -> Array:
    return np.asarray(np.heaviside(a, 1))


def _flat(call: Call, a: Any, f: Any) -> Any:
    """Return the slope 0 of a step. In strict arithmetic it is NaN where the step is taken."""
    return 0 * call("sign", a)


# Both of these are 1 from 0 on, and 0 before. A switch chooses between two expressions that agree
# where it turns, as in max(a, b), so that the whole has only a kink. A step may make a jump.
SWITCH, STEP = "switch", "step"

# The names are those of Pyomo, SymPy and FLINT. A root is a power, and a quotient a product.
FUNCTIONS = {
    "reciprocal": Function(np.reciprocal, lambda call, a, f: -(f * f), abs, singularity="pole"),
    "exp": Function(np.exp, lambda call, a, f: f, _one),
    "log": Function(np.log, lambda call, a, f: _inverse(call, a), abs, (0, np.inf), "pole"),
    "sin": Function(np.sin, lambda call, a, f: call("cos", a), _one),
    "cos": Function(np.cos, lambda call, a, f: -call("sin", a), _one),
    "tan": Function(
        np.tan, lambda call, a, f: 1 + f * f, lambda a: abs(np.cos(a)), singularity="pole"
    ),
    "asin": Function(np.arcsin, lambda call, a, f: (1 - a * a) ** -0.5, _to_ends, (-1, 1), "kink"),
    "acos": Function(
        np.arccos, lambda call, a, f: -((1 - a * a) ** -0.5), _to_ends, (-1, 1), "kink"
    ),
    "atan": Function(np.arctan, lambda call, a, f: _inverse(call, 1 + a * a), _to_i),
    "sinh": Function(np.sinh, lambda call, a, f: call("cosh", a), _one),
    "cosh": Function(np.cosh, lambda call, a, f: call("sinh", a), _one),
    "tanh": Function(np.tanh, lambda call, a, f: 1 - f * f, _one),
    "asinh": Function(np.arcsinh, lambda call, a, f: (1 + a * a) ** -0.5, _to_i),
    "acosh": Function(
        np.arccosh, lambda call, a, f: (a * a - 1) ** -0.5, _to_ends, (1, np.inf), "kink"
    ),
    "atanh": Function(
        np.arctanh, lambda call, a, f: _inverse(call, 1 - a * a), _to_ends, (-1, 1), "pole"
    ),
    "abs": Function(np.abs, lambda call, a, f: call("sign", a), abs, singularity="kink"),
    "sign": Function(np.sign, lambda call, a, f: 0 * _inverse(call, a), abs, singularity="kink"),
    "erf": Function(
        _erf, lambda call, a, f: 2 * call("exp", -(a * a)) * call("acos", -1) ** -0.5, _one
    ),
    SWITCH: Function(_unit_step, _flat, abs, singularity="kink"),
    STEP: Function(_unit_step, _flat, abs, singularity="pole"),
}
_INTERNAL = ("reciprocal", "sign", SWITCH, STEP)
USERS_FUNCTIONS = (*(name for name in FUNCTIONS if name not in _INTERNAL), "sqrt", "log10")
KNOWN_TERMS = f"{', '.join(USERS_FUNCTIONS)}, min, max and piecewise terms"
