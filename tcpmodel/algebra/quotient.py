"""The real roots of equations that have finitely many complex ones, by linear algebra."""

from itertools import count
from typing import Any

import flint

from tcpmodel.algebra.budget import OperationBudget, OutOfBudget
from tcpmodel.algebra.groebner import (
    Exponents,
    Reducer,
    Ring,
    divides,
    groebner_basis,
    height,
    lead,
)
from tcpmodel.algebra.polyhedra import Row
from tcpmodel.algebra.real_roots import RealRoot, real_roots

MAX_ROOTS = 256  # The linear algebra costs about the fourth power of the number of complex roots.


def unbounded_unknowns(basis: list[Any], ring: Ring) -> list[int]:
    """Return the unknowns of which no power is a leading monomial of the Gröbner basis.

    If there are none, the complex roots are finitely many.
    """
    leads = [lead(g) for g in basis]
    return [i for i in range(len(ring.x) + 1) if not any(own[i] == sum(own) for own in leads)]


class Quotient:
    """Polynomials modulo an ideal with finitely many roots: a vector space of that dimension."""

    def __init__(self, basis: list[Any], ring: Ring, budget: OperationBudget) -> None:
        self.basis, self.ring, self.budget = basis, ring, budget
        self.reduce = Reducer(basis, ring, budget)
        self.places = _standard_monomials([lead(g) for g in basis])
        self._words = 1 + max(map(height, basis)) / 16

    def _columns(self, polynomials: list[Any]) -> Any:
        """Return a matrix whose columns are the polynomials' coordinates in the quotient."""
        matrix = flint.fmpq_mat(len(self.places), len(polynomials))
        for column, g in enumerate(polynomials):
            remainder, divisor = self.reduce.remainder(g)
            self.budget.spend(3 * len(remainder))
            for exponents, c in remainder.terms():
                matrix[self.places[exponents], column] = flint.fmpq(c, divisor)
        return matrix

    def _times(self, g: Any) -> Any:
        """Return the matrix of multiplication by g."""
        return self._columns([g * self.ring.context.term(1, monomial) for monomial in self.places])

    def _values_of(self, times: Any) -> Any:
        """Return the square-free polynomial whose roots are the eigenvalues of `times`."""
        self.budget.spend(len(self.places) ** 4 * self._words / 2000)
        values = times.charpoly()
        return values // values.gcd(values.derivative())

    def points(self, positive: list[bool], weak: list[Any]) -> list[Row]:
        """Return the real roots whose `positive` unknowns are > 0, and at which weak >= 0."""
        x, radical = self.ring.x, []
        for variable in x:
            times = self._times(variable)
            values = self._values_of(times)
            if values.degree() == len(self.places):
                return self._by_separator(times, values, positive, weak)
            in_variable = sum(c * variable**k for k, c in enumerate(values.numer().coeffs()))
            radical.append(self.reduce(in_variable))
        if any(radical):  # Seidenberg: with these, every multiple root becomes simple
            basis = groebner_basis([*self.basis, *radical], self.ring, self.budget)
            return Quotient(basis, self.ring, self.budget).points(positive, weak)
        for base in count(2):
            times = self._times(sum(base**k * variable for k, variable in enumerate(x)))
            if (values := self._values_of(times)).degree() == len(self.places):
                break
        return self._by_separator(times, values, positive, weak)

    def _by_separator(
        self, times_t: Any, values: Any, positive: list[bool], weak: list[Any]
    ) -> list[Row]:
        """Return the result of `points`, given a linear form t that differs from root to root.

        `times_t` multiplies by t, and the roots of `values` are the values of t. In the quotient
        every polynomial equals one in t, and so it is real where t is.
        """
        if not (roots := real_roots([values], self.budget)):
            return []
        size, count = len(self.places), len(positive)
        self.budget.spend(size**4 * self._words**1.5 / 100)
        powers = [self._columns([self.ring.context.constant(1)])]
        while len(powers) < size:
            powers.append(times_t * powers[-1])
        by_powers = flint.fmpq_mat([power.entries() for power in powers]).transpose()
        solved = by_powers.solve(self._columns(self.ring.x + weak))
        in_t = [flint.fmpq_poly(column) for column in solved.transpose().tolist()]

        def solution(root: RealRoot) -> Row | None:
            point = []
            for g, signed in zip(in_t, positive, strict=False):
                point.append(root.value_of(g))
                if signed and point[-1] <= 0:
                    return None
            return None if any(root.value_of(g) < 0 for g in in_t[count:]) else point

        return [point for root in roots if (point := solution(root)) is not None]


def _standard_monomials(leads: list[Exponents]) -> dict[Exponents, int]:
    """Number the monomials that none of `leads` divides. They are a basis of the quotient.

    Raises OutOfBudget if there are more than MAX_ROOTS.
    """
    found = [(0,) * len(leads[0])]
    places = {found[0]: 0}
    for monomial in found:
        for i in range(len(monomial) - 1):  # the last place is the tag's
            following = (*monomial[:i], monomial[i] + 1, *monomial[i + 1 :])
            if following not in places and not any(divides(own, following) for own in leads):
                places[following] = len(found)
                found.append(following)
        if len(found) > MAX_ROOTS:
            raise OutOfBudget(f"the equations have more than {MAX_ROOTS} complex roots")
    return places
