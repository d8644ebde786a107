"""Signs of polynomials at a point, which are correct in spite of rounding."""

from collections.abc import Iterable
from fractions import Fraction
from math import lcm, prod

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.maps import Polynomials
from tcpsolvers import EPS, Array, paced

SAFE_RANGE = 1e-100, 1e100  # outside it, underflow or overflow may break the error bound of floats


def exact_values(F: Polynomials, x: Array) -> list[Fraction]:
    """Return the value of each polynomial of F at the one point x, without rounding."""
    point = [*map(Fraction, paced(x.tolist())), Fraction(1)]
    F = F.select(np.flatnonzero(np.append(x != 0, True)[F.factors].all(axis=1)))
    values = [Fraction(0)] * F.shape[0]
    terms = zip(F.rows.tolist(), F.factors.tolist(), F.coefficients.fractions(), strict=True)
    for row, factors, coefficient in paced(terms):
        values[row] += coefficient * prod(point[i] for i in factors)
    return values


def signs_at(F: Polynomials, x: Array) -> Array:
    """Return each polynomial's sign at x: by floats if their error bound allows, else exactly."""
    floats, width = np.clip(x, -1e300, 1e300).astype(float), F.factors.shape[1]
    with np.errstate(all="ignore"):
        values, sizes = F.values(floats[None])[0], F.sizes(floats[None])[0]
        monomials = np.abs(floats[x != 0]) ** width
    margin = 2 * EPS * (np.bincount(F.rows, minlength=F.shape[0]) + 2 * width + 2) * sizes
    in_range = ((monomials > SAFE_RANGE[0]) & (monomials < SAFE_RANGE[1])).all()
    unsure = ~((np.abs(values) > margin) & (sizes > SAFE_RANGE[0]) & in_range)
    signs = np.sign(np.where(unsure, 0, values)).astype(int)
    if unsure.any():
        exact = exact_values(F.select(unsure[F.rows]), x)
        signs[unsure] = [(exact[i] > 0) - (exact[i] < 0) for i in paced(np.flatnonzero(unsure))]
    return np.asarray(signs)


def as_witness(values: Iterable[Fraction]) -> Array:
    """Return a rational direction as floats if that needs no rounding, and else as Fractions.

    It may be multiplied by its common denominator, if that makes the floats exact.
    """
    exact = list(values)
    for scale in (1, lcm(*(value.denominator for value in exact))):
        scaled = [value * scale for value in exact]
        if all(abs(value) < 2**100 and float(value) == value for value in scaled):
            return np.array(scaled, float)
    return np.array(exact, object)


def simple_forms(x: Array) -> list[Array]:
    """Return the direction of x with few digits, with small denominators, and as it is."""
    x = x / np.abs(x).max()
    forms = [np.round(x * 4) + 0.0, np.round(x * 1024) + 0.0]
    if len(x) <= 200:
        forms += [
            as_witness(Fraction(v).limit_denominator(d) for v in x.tolist()) for d in (30, 10**5)
        ]
    return [*forms, x]


def negated_where(values: Reals, flip: Array) -> Reals:
    """Return a copy of the numbers in which those marked by `flip` have the opposite sign."""
    signs = np.where(flip, -1, 1)
    return Reals(values.floats * signs, None if values.exact is None else values.exact * signs)
