"""Conversions between Python's fractions and FLINT's rationals and balls (midpoint ± radius)."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from tcpmodel.arithmetic.numbers import Number
from tcpsolvers import Array

ZERO, ONE = flint.fmpq(0), flint.fmpq(1)
# A ball holds exp(-1e9) in a few bytes, but a rational needs a bit for each power of two.
MAX_EXPONENT = 2**20
_precision_in_use = threading.RLock()  # FLINT's precision is one setting for all threads


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Make ball arithmetic keep this many bits within a `with` block."""
    with _precision_in_use, flint.ctx.workprec(bits):
        yield


def rational(value: Number) -> Any:
    """Return the exact value of a Python number as a FLINT rational."""
    return flint.fmpq(*value.as_integer_ratio())


def fraction(value: Any) -> Fraction:
    """Return a rational, or the midpoint of a ball, as a Fraction."""
    exact = _midpoint(value) if isinstance(value, flint.arb) else value
    return Fraction(int(exact.numerator), int(exact.denominator))


def _midpoint(ball: Any) -> Any:
    """Return the midpoint as a rational, with its exponent cut to `MAX_EXPONENT` either way."""
    size = exponent(ball) if ball.is_finite() else 0
    if abs(size) <= MAX_EXPONENT:
        return ball.mid().fmpq()
    sign = 1 if ball.mid() > 0 else -1
    return sign * flint.fmpq(2) ** (MAX_EXPONENT if size > 0 else -MAX_EXPONENT)


def nearest_number(value: Any) -> Number:
    """Return a rational as a Fraction, and a ball as a float, which is 0 if the ball holds 0."""
    if not isinstance(value, flint.arb):
        return fraction(value)
    return 0.0 if value.contains(0) else float(value)


def balls(values: Array) -> Array:
    """Return each number as a ball at the current precision."""
    return np.array([flint.arb(value) for value in values.flat], object).reshape(values.shape)


def midpoints(values: Array) -> Array:
    """Return the values as balls of radius 0, for arithmetic that only approximates."""
    return np.array([flint.arb(v).mid() for v in values.flat], object).reshape(values.shape)


def are_finite(values: Array) -> Array:
    """Mark the values that are rationals or finite balls."""
    finite = [not isinstance(v, flint.arb) or v.is_finite() for v in values.flat]
    return np.array(finite, bool).reshape(values.shape)


def finite_or_zero(values: Array) -> Array:
    """Return the values with an exact 0 in place of each ball that is not finite."""
    return np.where(are_finite(values), values, ZERO)


def rationals(values: Array) -> Array:
    """Return the exact values of floats, or the midpoints of balls, as FLINT rationals."""
    return np.array([_midpoint(flint.arb(value)) for value in values.tolist()], object)


def floats(values: Array) -> Array:
    """Return the nearest floats, with infinity for a value beyond their range."""
    with precision(128):
        return balls(values).astype(float)


def exponent(value: Any) -> int:
    """Return about log2 |value| for a nonzero value, even far outside the range of floats."""
    mantissa, power = flint.arb(value).mid().man_exp()
    return int(mantissa.bit_length() + power)


def simplest_near(value: Any, bits: int) -> Any:
    """Return the first convergent of a rational's continued fraction that agrees with it to a
    relative error of 2^-bits.
    """
    rest, (p, q), (p_before, q_before) = value, (1, 0), (0, 1)
    while True:
        whole = rest.floor()
        p, q, p_before, q_before = whole * p + p_before, whole * q + q_before, p, q
        if abs(flint.fmpq(p, q) - value) * 2**bits <= abs(value):
            return flint.fmpq(p, q)
        rest = 1 / (rest - whole)
