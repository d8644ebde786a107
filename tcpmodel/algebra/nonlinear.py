"""The real points of a nonlinear region."""

from fractions import Fraction
from math import prod
from typing import Any

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.groebner import Reducer, Ring, groebner_basis, lead
from tcpmodel.algebra.polyhedra import Row
from tcpmodel.algebra.projection import critical_polynomials
from tcpmodel.algebra.quotient import Quotient, unbounded_unknowns
from tcpmodel.algebra.real_roots import RealRoot, gaps, real_roots, simple_between
from tcpmodel.algebra.region import Points, Region
from tcpmodel.arithmetic.balls import fraction


class Equations:
    """A region with the Gröbner basis of its equations."""

    def __init__(self, region: Region, budget: OperationBudget) -> None:
        self.region, self.budget = region, budget
        self.ring = ring = Ring(len(region.positive))
        self.equations = [*map(ring.element, region.equations)]
        self.weak = [*map(ring.element, region.weak)]
        self.signed = [x for x, signed in zip(ring.x, region.positive, strict=True) if signed]
        self.basis = groebner_basis([*self.equations, ring.inverse], ring, budget)
        if self.signed and self.unbounded:  # remove the roots at which a positive unknown is 0
            nonzero = ring.inverse * prod(self.signed) - 1
            self.basis = groebner_basis([*self.plain, nonzero], ring, budget)

    @property
    def plain(self) -> list[Any]:
        """Return the elements of the basis that do not have the auxiliary unknown `inverse`."""
        return [g for g in self.basis if self.ring.is_plain(g)]

    @property
    def unbounded(self) -> list[int]:
        """Return the unknowns that keep the basis from having finitely many complex roots."""
        return unbounded_unknowns(self.basis, self.ring)

    def settled(self) -> Points | None:
        """Return the region's points if they can be found without slicing, and otherwise None.

        They can if the signs rule out every point, the complex roots are finitely many, or the
        system reduces to a linear one.
        """
        ring, reduce = self.ring, Reducer(self.plain, self.ring, self.budget)
        weak = [ring.row(reduce(g)) for g in self.weak]
        simple = Region([*map(ring.row, self.plain)], weak, self.region.positive).simplified()
        if simple is None:
            return Points([], finite=True)
        if not self.unbounded:
            quotient = Quotient(self.basis, ring, self.budget)
            return Points(quotient.points(self.region.positive, self.weak), finite=True)
        if simple.is_linear and not any(map(reduce, self.equations)):
            return simple.linear_points(self.budget)
        return None

    @property
    def linear(self) -> list[Any]:
        """Return the elements of the basis that have degree 1 and do not have `inverse`."""
        return [g for g in self.plain if g.total_degree() == 1]

    def critical_values(self, i: int) -> list[RealRoot]:
        """Return the values of unknown i at which the region's slices can appear or vanish.

        Between two neighbouring values, either every slice has a point or none has.
        """
        others = [g for g in self.linear if lead(g).index(1) != i]
        substitute = Reducer(others, self.ring, self.budget)
        polynomials = [*map(substitute, self.equations + self.weak + self.signed)]
        return real_roots(critical_polynomials(polynomials, i, self.budget), self.budget)

    def continuum_between(
        self, critical: list[RealRoot], i: int, cut: tuple[int, ...] = ()
    ) -> Points | None:
        """Return two samples if a slice between the critical values has a point, or else None."""

        def slice_at(value: Fraction) -> list[Row]:
            return points_of(self.region.with_value(i, value), self.budget, (*cut, i)).rows

        for low, high in sorted(gaps(critical), key=lambda gap: gap[0] - gap[1]):  # widest first
            value = simple_between(low, high)
            if (value > 0 or not self.region.positive[i]) and (first := slice_at(value)):
                return Points([first[0], slice_at(simple_between(value, high))[0]], finite=False)
        return None


def points_of(region: Region, budget: OperationBudget, cut: tuple[int, ...] = ()) -> Points:
    """Return the real points of a region, or samples if they form a continuum.

    If the complex roots are infinitely many, the region is cut into slices along one unknown.

    One slice with a point between two critical values proves a continuum. Without one, all points
    lie at the critical values. The unknowns in `cut` have finitely many values already.
    """
    system = Equations(region, budget)
    if (points := system.settled()) is not None:
        return points
    eliminated = [lead(g).index(1) for g in system.linear]
    candidates = [i for i in range(len(region.positive)) if i not in (*cut, *eliminated)]
    i = next((i for i in system.unbounded if i in candidates), candidates[-1])
    critical = system.critical_values(i)
    if (samples := system.continuum_between(critical, i, cut)) is not None:
        return samples
    found = []
    for factor in {id(root.f): root.f for root in critical}.values():
        row = {(i,) * k: fraction(c) for k, c in enumerate(factor.coeffs()) if c}
        found.append(points_of(region.with_equation(row), budget, (*cut, i)))
    return Points([row for part in found for row in part.rows], all(part.finite for part in found))


def points_near(region: Region, target: Row, budget: OperationBudget) -> list[Row]:
    """Return some points of the region, with the free unknowns at their values in `target`."""
    while True:
        system = Equations(region, budget)
        if not system.unbounded:
            points = system.settled()
            return [] if points is None else points.rows
        free = [i for i in system.unbounded if i < len(target)]
        if not free:
            return []
        region = region.with_value(free[-1], target[free[-1]])
