"""Real algebraic numbers, as far as needed: their order, and the value of a polynomial at one.

FLINT does the arithmetic. Its own root finder cannot be stopped, and on a tight cluster of complex
roots it runs for minutes, so the real roots are isolated here by Descartes's rule of signs.
"""

from collections.abc import Iterator
from fractions import Fraction
from itertools import pairwise
from math import isqrt
from typing import Any

import flint

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.region import ACCURATE_BITS
from tcpmodel.arithmetic.balls import exponent, fraction, precision

T = flint.fmpq_poly([0, 1])
TWO = flint.fmpq(2)
FIRST_BITS = 128  # the precision to try first; it is doubled until it is enough


class RealRoot:
    """The one root of the irreducible f between two rationals, which are equal if f is linear."""

    def __init__(self, f: Any, low: Any, high: Any, budget: OperationBudget) -> None:
        self.f, self.low, self.high, self.budget = f, low, high, budget
        self._parts = 4

    def interval(self, bits: int) -> tuple[Any, Any]:
        """Return an interval around the root, of relative width at most 2^-bits.

        The stored interval is narrowed in place, at the budget's cost, which may raise OutOfBudget.
        """
        while (self.high - self.low) * 2**bits > abs(self.low):
            self._narrow(2**bits)
        return self.low, self.high

    def _narrow(self, max_parts: int) -> None:
        """Shrink the interval by one step of Abbott's quadratic interval refinement.

        Of many equal parts, try the one in which the secant crosses zero. If that fails, bisect.
        """
        self.budget.spend(_cost(self.f, self.low))
        f, low, high, parts = self.f, self.low, self.high, min(self._parts, max_parts)
        if (middle := _split(low, high)) == (low + high) / 2:
            at_low, width = f(low), (high - low) / parts
            left = low + width * (parts * at_low / (at_low - f(high))).floor()
            if f(left) * f(left + width) < 0:
                self.low, self.high, self._parts = left, left + width, parts * parts
                return
        self.low, self.high = (low, middle) if f(low) * f(middle) < 0 else (middle, high)
        self._parts = max(4, 2 ** (isqrt(parts).bit_length() - 1))

    def value_of(self, g: Any) -> Fraction:
        """Return g at the root: exactly if that is rational, and otherwise to ACCURATE_BITS."""
        f, g = self.f, g % self.f
        if g.degree() < 1:
            return fraction(g[0])
        slope = f.derivative()
        numerator = g * slope % f  # its coefficients are far shorter than those of g
        bits = FIRST_BITS
        while True:
            low, high = self.interval(bits)
            with precision(bits):
                root = flint.arb(low).union(flint.arb(high))
                value = flint.arb_poly(numerator)(root) / flint.arb_poly(slope)(root)
            if value.rel_accuracy_bits() > ACCURATE_BITS:
                return fraction(value)
            bits *= 2


def real_roots(polynomials: list[Any], budget: OperationBudget) -> list[RealRoot]:
    """Return the distinct real roots of polynomials in T, in no order. Zero ones are skipped."""
    factors: list[Any] = []
    for f in filter(None, polynomials):
        budget.spend(20 + f.degree() ** 2 * (1 + f.numer().height_bits() / 256))
        monic = (g / g.leading_coefficient() for g, _ in f.factor()[1])
        factors += [g for g in monic if g not in factors]
    return [RealRoot(f, *ends, budget) for f in factors for ends in _isolating(f, budget)]


def _isolating(f: Any, budget: OperationBudget) -> Iterator[tuple[Any, Any]]:
    """Yield an isolating interval for each real root of a monic irreducible polynomial."""
    if f.degree() == 1:
        yield -f[0], -f[0]
        return
    bound = TWO ** (f.numer().height_bits() + 1)  # Cauchy's bound on roots and their inverses
    waiting = [(-bound, -1 / bound), (1 / bound, bound)]
    while waiting:
        low, high = waiting.pop()
        budget.spend(_cost(f, low) * f.degree() ** 0.5)
        on_unit_interval = f(low + (high - low) * T).numer()
        on_half_line = flint.fmpz_poly(on_unit_interval.coeffs()[::-1])(flint.fmpz_poly([1, 1]))
        signs = [c > 0 for c in on_half_line.coeffs() if c]
        changes = sum(a != b for a, b in pairwise(signs))
        if changes == 1:
            yield low, high
        elif changes:
            waiting += pairwise((low, _split(low, high), high))


def _split(low: Any, high: Any) -> Any:
    """Return the point at which to bisect an interval that does not contain 0.

    It is the midpoint or, if the ends differ much in size, a power of two near their geometric
    mean.
    """
    if abs(exponent(low) - exponent(high)) <= 3:
        return (low + high) / 2
    return TWO ** ((exponent(low) + exponent(high)) // 2) * (1 if low > 0 else -1)


def _cost(f: Any, point: Any) -> float:
    """Estimate the operations needed to evaluate f at a rational point."""
    words = (f.numer().height_bits() + f.degree() * point.height_bits()) / 64
    return float(30 + f.degree() * words**1.3 / 40)


def gaps(roots: list[RealRoot]) -> list[tuple[Fraction, Fraction]]:
    """Return open intervals without a root: below, between and above the roots, in rising order.

    The roots must be distinct.
    """
    if not roots:
        return [(Fraction(-2), Fraction(2))]
    bits = FIRST_BITS
    while True:
        around = sorted((*map(fraction, root.interval(bits)),) for root in roots)
        between = [(left[1], right[0]) for left, right in pairwise(around)]
        if all(low < high for low, high in between):
            first, last = around[0][0], around[-1][1]
            return [(first - 2 - abs(first), first), *between, (last, last + 2 + abs(last))]
        bits *= 2


def simple_between(low: Fraction, high: Fraction) -> Fraction:
    """Return a number with a small denominator in the middle half of the interval."""
    middle, denominator = (low + high) / 2, 1
    while abs((candidate := middle.limit_denominator(denominator)) - middle) > (high - low) / 4:
        denominator *= 4
    return candidate
