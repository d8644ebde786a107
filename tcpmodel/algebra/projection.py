"""Where the shape of a real set can change as one unknown moves.

This is the projection of a cylindrical algebraic decomposition, in Lazard's form (McCallum,
Parusiński and Paunescu, "Validity proof of Lazard's method for CAD construction").
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import combinations
from math import comb, lcm
from typing import Any

import flint

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.groebner import height


def critical_polynomials(polynomials: list[Any], kept: int, budget: OperationBudget) -> list[Any]:
    """Eliminate all unknowns but `kept`, and return the projection's polynomials in that one.

    Between two of their roots, the signs that the given polynomials can take together, as the other
    unknowns range over the reals, stay the same.
    """
    factors = _irreducible(polynomials, budget)
    while True:
        degrees = [max(column) for column in zip(*(g.degrees() for g in factors), strict=True)]
        others = [i for i, degree in enumerate(degrees) if degree and i != kept]
        if not others:
            return [_univariate(g, kept) for g in factors]
        easiest = min(others, key=degrees.__getitem__)
        factors = _irreducible(_projected(factors, easiest, budget), budget)


def _projected(factors: list[Any], i: int, budget: OperationBudget) -> Iterator[Any]:
    """Yield Lazard's projection of the factors, which eliminates unknown i.

    It has the leading and trailing coefficients, the discriminants and the pairwise resultants.
    """
    present = [g for g in factors if g.degrees()[i]]
    yield from (g for g in factors if not g.degrees()[i])
    for g in present:
        coefficients = _coefficients(g, i)
        yield from (coefficients[min(coefficients)], coefficients[max(coefficients)])
        if max(coefficients) > 1:
            yield _resultant(g, g.derivative(i), i, budget)
    for f, g in combinations(present, 2):
        yield _resultant(f, g, i, budget)


def _resultant(f: Any, g: Any, i: int, budget: OperationBudget) -> Any:
    """Return the resultant of f and g in unknown i, after charging its estimated cost."""
    m, n = int(f.degrees()[i]), int(g.degrees()[i])
    unknowns = sum(bool(a or b) for a, b in zip(f.degrees(), g.degrees(), strict=True)) - 1
    degree = int(f.total_degree() * n + g.total_degree() * m - m * n)
    terms = min(comb(degree + unknowns, unknowns), len(f) ** n * len(g) ** m * comb(m + n, n))
    words = 1 + (height(f) * n + height(g) * m) // 64
    budget.spend(20 + terms**2 * min(m, n) * words // 100)
    return f.resultant(g, i)


def _coefficients(g: Any, i: int) -> dict[int, Any]:
    """Return the coefficients of g as a polynomial in unknown i, by power."""
    by_power: dict[int, dict[tuple[int, ...], Any]] = defaultdict(dict)
    for exponents, c in g.terms():
        by_power[int(exponents[i])][(*exponents[:i], 0, *exponents[i + 1 :])] = c
    return {power: g.context().from_dict(terms) for power, terms in by_power.items()}


def _irreducible(polynomials: Iterable[Any], budget: OperationBudget) -> list[Any]:
    """Return the distinct irreducible factors of the polynomials."""
    distinct: dict[str, Any] = {}
    for g in polynomials:
        if not g.is_constant():
            budget.spend(50 + len(g) * int(g.total_degree()) * (1 + height(g) // 64))
            distinct |= {str(factor): factor for factor in _factors(g)}
    return list(distinct.values())


def _factors(g: Any) -> Iterator[Any]:
    """Yield the irreducible factors of g, with integer coefficients.

    It is factored over the rationals, as python-flint 0.9 overflows when it sorts long integer
    factors.
    """
    context = g.context()
    for factor, _ in flint.fmpq_mpoly(g, flint.fmpq_mpoly_ctx.from_context(context)).factor()[1]:
        scale = lcm(*(int(c.q) for c in factor.coeffs()))
        yield context.from_dict({exponents: (c * scale).p for exponents, c in factor.terms()})


def _univariate(g: Any, i: int) -> Any:
    """Convert g, which has no unknown but i, to FLINT's type for one unknown."""
    coefficients = {int(exponents[i]): c for exponents, c in g.terms()}
    return flint.fmpq_poly([coefficients.get(k, 0) for k in range(max(coefficients) + 1)])
