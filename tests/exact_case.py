"""A problem together with its definition in z3's real arithmetic."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import isqrt

import z3

import tcpmodel as tm


@dataclass
class Case:
    problem: tm.Problem
    unknowns: list  # x, and then λ
    is_solution: list  # formulas in the unknowns
    # z3 is slow on the unit sphere, so there an eigenvector sums to 1. That changes a Z-eigenvalue
    # by this power of the length.
    growth: int | None = None
    # With rounded data, "solved" speaks of a neighbouring problem. This gives, for a point, the
    # formulas for a solution of any such problem.
    neighbour: Callable | None = None
    suspects: Sequence = ()  # These points are put to the verifier directly.

    def rescaled(self, point, norm):
        """To the 1-norm, as here, or to the 2-norm, as the package gives it."""
        if self.growth is None:
            return point
        *x, lam = point
        length = sum(x) if norm == 1 else square_root(sum(v * v for v in x))
        return [*(v / length for v in x), lam / length**self.growth]


def square_root(value):
    """Exact for a square, and otherwise to 100 digits."""
    scale = value.denominator * 10**100
    return Fraction(isqrt(int(value * scale**2)), scale)


def real(value):
    return value if z3.is_expr(value) else z3.RealVal(str(Fraction(value)))


def complementary(x, F, low=0, high=None):
    inside, ways = [], [F == 0]
    for bound, sign in ((low, 1), (high, -1)):
        if bound is not None:
            inside.append(sign * x >= sign * real(bound))
            ways.append(z3.And(x == real(bound), sign * F >= 0))
    return z3.And(*inside, z3.Or(*ways))
