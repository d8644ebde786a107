"""The solutions on one face of a domain, as exact equations and inequalities."""

from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction

from tcpmodel.arithmetic import Exact
from tcpsolvers import Array, paced


@dataclass(frozen=True)
class Face:
    """The set where equations = 0, weak >= 0, strict > 0, and the variables not `on` are 0.

    Those that are on and `positive` are > 0. Each group matters only up to a positive factor, and
    if none of it is positive, up to any factor, unless `both_signs` are wanted. The `bounded`
    variables lie in [-1, 1].
    """

    equations: list[Exact]
    weak: list[Exact]
    on: Array
    positive: Array
    groups: list[list[int]]  # The groups hold only variables that are on.
    strict: list[Exact] = field(default_factory=list)
    bounded: list[int] = field(default_factory=list)
    both_signs: bool = False

    def squared_length(self) -> Exact:
        """Return the squared length of the vector for which the first group stands."""
        return {(i, i): Fraction(1) for i in self.groups[0]}

    @property
    def terms(self) -> int:
        """Return the number of terms in all equations and inequalities together."""
        return sum(map(len, self.equations + self.weak + self.strict))


def levelling_factor(top: Fraction) -> Fraction:
    """Return the power of two that brings `top` near 1, even from outside the range of floats."""
    return Fraction(2) ** (top.denominator.bit_length() - top.numerator.bit_length())


def levelled(row: Exact) -> Exact:
    """Return the polynomial times a power of two that brings its largest coefficient near ±1."""
    factor = levelling_factor(max(map(abs, paced(row.values())), default=Fraction(1)))
    return row if factor == 1 else {monomial: c * factor for monomial, c in paced(row.items())}


def homogenized(row: Exact, variables: Collection[int], filler: int, degree: int = 0) -> Exact:
    """Return the polynomial made homogeneous in `variables` and a new last one, `filler`.

    The result has the least degree that is possible, but at least `degree`.
    """
    counts = [sum(i in variables for i in monomial) for monomial in paced(row)]
    degree = max([degree, *counts])
    pairs = zip(row.items(), counts, strict=True)
    return {monomial + (filler,) * (degree - count): c for (monomial, c), count in pairs}
