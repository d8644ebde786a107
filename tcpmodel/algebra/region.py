"""A set of real points, given by exact equations and inequalities."""

from dataclasses import dataclass, replace
from fractions import Fraction

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.polyhedra import Row, sample_points
from tcpmodel.arithmetic import Exact

ACCURATE_BITS = 80  # An irrational coordinate gets so many bits, well beyond the 53 of a float.


@dataclass(frozen=True)
class Points:
    """All points of a region if it is `finite`, and otherwise samples of a proved continuum.

    A zero is exact. Any other coordinate has a relative error below 2^-ACCURATE_BITS.

    Each entry of `rows` is one point, as a list of Fractions.
    """

    rows: list[Row]
    finite: bool


@dataclass(frozen=True)
class Region:
    """The set where equations = 0, weak >= 0, and the `positive` variables are > 0."""

    equations: list[Exact]
    weak: list[Exact]
    positive: list[bool]

    @property
    def is_linear(self) -> bool:
        """Whether no equation or inequality has a term of degree above 1."""
        return all(len(monomial) < 2 for row in self.equations + self.weak for monomial in row)

    def with_equation(self, row: Exact) -> Region:
        """Return a copy of the region in which the polynomial `row` must also be 0."""
        return replace(self, equations=[*self.equations, row])

    def with_value(self, i: int, value: Fraction) -> Region:
        """Return the slice of the region on which variable i has this value."""
        return self.with_equation({(i,): Fraction(1)} | ({(): -value} if value else {}))

    def sign(self, row: Exact) -> int:
        """Return 1 or -1 if the coefficients show that the polynomial has that sign, else 0.

        Only the signs of the `positive` variables are used, not the equations or inequalities.
        """
        signs = {1 if c > 0 else -1 for c in row.values()}
        plain = all(self.positive[i] for monomial in row for i in monomial)
        return signs.pop() if plain and len(signs) == 1 else 0

    def simplified(self) -> Region | None:
        """Return the region in simpler terms, or None if the signs show that it is empty.

        Positive variables are divided out, and rows that always hold are dropped.
        """
        equations = [self._without_factors(row) for row in self.equations if row]
        weak = [self._without_factors(row) for row in self.weak if row and self.sign(row) < 1]
        if any(map(self.sign, equations + weak)):
            return None
        return Region(equations, weak, self.positive)

    def _without_factors(self, row: Exact) -> Exact:
        """Return the polynomial divided by the positive variables that are in all its terms."""
        for i in next(iter(row)):
            if self.positive[i] and all(i in monomial for monomial in row):
                row = {m[: m.index(i)] + m[m.index(i) + 1 :]: c for m, c in row.items()}
        return row

    def linear_points(self, budget: OperationBudget) -> Points:
        """Return the only point of a linear region, two samples of many, or no point."""
        size = len(self.positive)

        def dense(row: Exact) -> Row:
            return [row.get(m, Fraction(0)) for m in [*((i,) for i in range(size)), ()]]

        strict = [dense({(i,): Fraction(1)}) for i in range(size) if self.positive[i]]
        rows = [*map(dense, self.equations)], strict, [*map(dense, self.weak)]
        points = sample_points(*rows, size, budget.spend)
        return Points(points, finite=len(points) < 2)
