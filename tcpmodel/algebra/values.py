"""The values that one unknown takes on a region, even if the others form continua."""

from fractions import Fraction
from math import isclose
from typing import Any

import flint

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.groebner import Reducer, groebner_basis, height
from tcpmodel.algebra.nonlinear import Equations, points_of
from tcpmodel.algebra.real_roots import RealRoot, real_roots
from tcpmodel.algebra.region import ACCURATE_BITS, Points, Region
from tcpmodel.arithmetic.balls import fraction

SAME_VALUE = 1e-13  # the relative difference within which a root counts as a known value
TRIAL_VALUE = 982_451_653, 1_000_003  # a fraction that is unlikely to be special


def one_point_for_each_value(
    region: Region, i: int, known: list[float], budget: OperationBudget
) -> Points:
    """Return at least one point of the region for each value of unknown i. Raises Undecided.

    A value that is `known` to 13 digits may be skipped. If unknown i itself ranges over a
    continuum, the points are samples of that.
    """
    if (simple := region.simplified()) is None:
        return Points([], finite=True)
    system = Equations(simple, budget)
    if (points := system.settled()) is not None and points.finite:
        return points
    if (eliminant := _eliminant(system, i)) is not None:
        candidates = real_roots([eliminant], budget)
    else:
        candidates = system.critical_values(i)
        if (samples := system.continuum_between(candidates, i)) is not None:
            return samples
    new = [root for root in candidates if not _is_among(root, known)]
    found = (points_of(_at(simple, i, root), budget, (i,)).rows[:1] for root in new)
    return Points([row for rows in found for row in rows], finite=True)


def _is_among(root: RealRoot, known: list[float]) -> bool:
    """Return whether the root equals a `known` value, to the relative tolerance SAME_VALUE."""
    value = float(root.interval(ACCURATE_BITS)[0])
    return any(isclose(value, other, rel_tol=SAME_VALUE) for other in known)


def _at(region: Region, i: int, root: RealRoot) -> Region:
    """Return the slice of the region on which unknown i equals the root."""
    row = {(i,) * k: fraction(c) for k, c in enumerate(root.f.coeffs()) if c}
    if root.f.degree() == 1:
        return region.with_equation(row)
    low, high = fraction(root.low), fraction(root.high)
    between = [{(i,): Fraction(1), (): -low}, {(i,): Fraction(-1), (): high}]
    return Region([*region.equations, row], region.weak + between, region.positive)


def _eliminant(system: Equations, i: int) -> Any:
    """Return a polynomial in unknown i alone that vanishes at all complex roots, or None.

    It is the first linear relation among the remainders of that unknown's powers. There is one if
    the unknown has finitely many values, and otherwise it takes nearly every value.
    """
    ring, budget, (p, q) = system.ring, system.budget, TRIAL_VALUE
    if not groebner_basis([*system.basis, q * ring.x[i] - p], ring, budget)[0].is_constant():
        return None
    reduce, power, scale = Reducer(system.basis, ring, budget), ring.context.constant(1), 1
    powers: list[dict[Any, Any]] = []
    while True:
        power, factor = reduce.remainder(power)
        scale *= factor
        powers.append({exponents: flint.fmpq(c, scale) for exponents, c in power.terms()})
        monomials = sorted({exponents for own in powers for exponents in own})
        budget.spend(len(monomials) * len(powers) ** 2 * (1 + height(power) // 64))
        entries = [own.get(exponents, 0) for exponents in monomials for own in powers]
        reduced, rank = flint.fmpq_mat(len(monomials), len(powers), entries).rref()
        if rank < len(powers):
            return flint.fmpq_poly([*(-reduced[k, rank] for k in range(rank)), 1])
        power *= ring.x[i]
