"""Gröbner bases over the rationals, within a budget.

FLINT does the arithmetic. The loop over the pairs is ours, as FLINT's own cannot be stopped.
"""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm, prod
from operator import le
from typing import Any

import flint

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.arithmetic import Exact

type Exponents = tuple[int, ...]


class Ring:
    """Integer polynomials in the unknowns `x`, in graded reverse lexicographic order.

    `inverse` is one more unknown, which can stand for 1 over a product that must not vanish. `tag`
    occurs in no ideal: FLINT reduces up to a factor, and the tag's coefficient tells that factor.
    """

    def __init__(self, size: int) -> None:
        self.context = flint.fmpz_mpoly_ctx.get(("x", size + 2), "degrevlex")
        *self.x, self.inverse, self.tag = self.context.gens()

    def element(self, row: Exact) -> Any:
        """Return a positive multiple of a polynomial given as a dict, in FLINT's integer type."""
        scale, places = lcm(*(c.denominator for c in row.values())), range(len(self.x) + 2)
        return self.context.from_dict(
            {tuple(map(monomial.count, places)): int(c * scale) for monomial, c in row.items()}
        )

    def is_plain(self, g: Any) -> bool:
        """Return whether g has the unknowns `x` only, and not `inverse`."""
        return bool(g.degrees()[-2] <= 0)

    def row(self, g: Any) -> Exact:
        """Convert a FLINT polynomial in the unknowns `x` to a dict from monomials to Fractions.

        A key is a tuple of indices, each repeated as often as its power: x₀² x₂ is (0, 0, 2), and
        the constant term has the key ().
        """
        return {
            tuple(i for i, power in enumerate(exponents) for _ in range(power)): Fraction(int(c))
            for exponents, c in g.terms()
        }


class Reducer:
    """Division with remainder by some polynomials."""

    def __init__(self, divisors: Sequence[Any], ring: Ring, budget: OperationBudget) -> None:
        self.ring, self.budget = ring, budget
        self._divisors = flint.fmpz_mpoly_vec(list(divisors), ring.context)
        self._terms = sum(map(len, divisors))
        self._words = 1 + max(map(height, divisors), default=0) / 64

    def remainder(self, g: Any) -> tuple[Any, Any]:
        """Return r and an integer c > 0 such that r / c is the remainder of g.

        The work is charged to the budget, which may raise OutOfBudget.
        """
        self.budget.spend(10 + (len(g) + self._terms / 4) * self._terms**0.5 * self._words**1.5 / 8)
        tagged = (g + self.ring.tag).reduction_primitive_part(self._divisors)
        c = tagged[self.ring.tag.monomial(0)]
        r = tagged - c * self.ring.tag
        return (r, c) if c > 0 else (-r, -c)

    def __call__(self, g: Any) -> Any:
        """Return a positive multiple of the remainder of g."""
        return self.remainder(g)[0].primitive()[1]


def height(g: Any) -> int:
    """Return the number of bits in the longest coefficient of g."""
    return max((int(c.bit_length()) for c in g.coeffs()), default=0)


def lead(g: Any) -> Exponents:
    """Return the exponents of the leading monomial of g."""
    return tuple(map(int, g.monomial(0)))


def divides(first: Exponents, second: Exponents) -> bool:
    """Return whether the monomial with the `first` exponents divides that with the `second`."""
    return all(map(le, first, second, strict=True))


def groebner_basis(generators: Sequence[Any], ring: Ring, budget: OperationBudget) -> list[Any]:
    """Return a Gröbner basis of an ideal with the same roots as the generators.

    This is Buchberger's algorithm with his two criteria, taking the pair of least degree first.
    Repeated factors are dropped on the way. That changes the ideal, but not its roots.

    Raises OutOfBudget if the budget or the time runs out.
    """
    found: list[Any] = []
    leads: list[Exponents] = []
    minimal: list[int] = []  # elements whose leading monomial no later one divides
    pairs: dict[tuple[int, int], Exponents] = {}
    reduce = Reducer([], ring, budget)
    waiting = sorted(generators, key=lambda g: g.total_degree(), reverse=True)
    while waiting or pairs:
        budget.spend(5 + len(pairs) / 2 + len(leads))
        if waiting:
            g = waiting.pop()
        else:
            i, j = min(pairs, key=lambda pair: sum(pairs[pair]))
            common = pairs.pop((i, j))
            others = (k for k, own in enumerate(leads) if k not in (i, j) and divides(own, common))
            if any(_pair(i, k) not in pairs and _pair(j, k) not in pairs for k in others):
                continue
            g = found[i].spoly(found[j])
        if not (g := reduce(g)):
            continue
        if g.is_constant():
            return [g]
        g = _square_free(g)
        new = lead(g)
        for k, own in enumerate(leads):
            if any(map(min, own, new, strict=True)):
                pairs[k, len(found)] = tuple(map(max, own, new, strict=True))
        minimal = [k for k in minimal if not divides(new, leads[k])] + [len(found)]
        found.append(g)
        leads.append(new)
        reduce = Reducer([found[k] for k in minimal], ring, budget)
    basis = [found[k] for k in minimal]
    return [Reducer(basis[:k] + basis[k + 1 :], ring, budget)(g) for k, g in enumerate(basis)]


def _pair(i: int, j: int) -> tuple[int, int]:
    """Return the two indices in rising order."""
    return min(i, j), max(i, j)


def _square_free(g: Any) -> Any:
    """Return the product of the distinct factors of g, which is not a constant."""
    return prod(factor for factor, _ in g.factor_squarefree()[1])
