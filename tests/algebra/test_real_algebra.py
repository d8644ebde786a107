"""Exact real algebra, against SymPy and z3."""

from fractions import Fraction
from math import prod

import numpy as np
import pytest
import sympy
import z3

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.groebner import Ring, groebner_basis
from tcpmodel.algebra.real_points import real_points
from tcpmodel.algebra.real_roots import T, real_roots
from tcpmodel.algebra.region import Region
from tcpsolvers.outcomes import Clock


def budget(operations=10**7):
    return OperationBudget(operations, Clock())


def random_row(rng, n, terms=3):
    monomials = (
        tuple(sorted(rng.integers(n, size=rng.integers(3)).tolist())) for _ in range(terms)
    )
    return {monomial: Fraction(int(rng.choice([-3, -1, 1, 2]))) for monomial in monomials}


def value(row, x):
    return sum(int(c) * prod(x[i] for i in monomial) for monomial, c in row.items())


@pytest.mark.parametrize("seed", range(20))
def test_bases_have_the_roots_of_the_equations(seed):
    rng, ring, x = np.random.default_rng(seed), Ring(3), sympy.symbols("a b c")
    rows = [random_row(rng, 3, 4) for _ in range(3)]
    basis = groebner_basis([*map(ring.element, rows)], ring, budget())
    ours = [sympy.Poly(value(ring.row(g), x), *x) for g in basis]
    again = sympy.groebner(ours, *x, order="grevlex")
    assert {g.monic() for g in again.polys} == {g.monic() for g in ours}
    given = [value(row, x) for row in rows]
    assert all(again.contains(g) for g in given)
    theirs = sympy.groebner(given, *x, order="grevlex")
    assert all(theirs.contains(g.as_expr() ** 4) for g in ours)


@pytest.mark.parametrize("seed", range(40))
def test_regions_are_empty_finite_or_a_continuum_as_z3_says(seed):
    rng, n = np.random.default_rng(seed), 2 + seed % 2
    equations = [random_row(rng, n) for _ in range(rng.integers(1, n + 1))]
    region = Region(equations, [random_row(rng, n)], (rng.random(n) < 0.5).tolist())
    found, x = real_points(region, budget()), z3.RealVector("x", n)
    solver = z3.SolverFor("QF_NRA")
    solver.add(*(value(row, x) == 0 for row in equations), value(region.weak[0], x) >= 0)
    solver.add(*(v > 0 for v, positive in zip(x, region.positive, strict=True) if positive))
    count = 0
    while count <= 8 and solver.check() == z3.sat:  # quadrics have at most 8 isolated roots here
        model, count = solver.model(), count + 1
        solver.add(z3.Or([v != model.eval(v, model_completion=True) for v in x]))
    assert count == (len(found.rows) if found.finite else 9)
    assert all(abs(value(row, point)) < 1e-20 for row in equations for point in found.rows)


@pytest.mark.parametrize(("constant", "count"), [(1251, 0), (1250, 1), (1249, None)])
def test_a_small_circle_far_from_every_axis(constant, count):
    """(x - 25)² + (y - 25)² = 1250 - constant, which only the discriminant locates."""
    row = {(0, 0): 1, (0,): -50, (1, 1): 1, (1,): -50, (): constant}
    found = real_points(
        Region([{m: Fraction(c) for m, c in row.items()}], [], [False] * 2), budget()
    )
    assert (len(found.rows) if found.finite else None) == count


def test_real_roots_far_apart_and_close_together():
    close = (T * T - 2) * (10**60 * T * T - 2 * 10**60 - 1) * ((10**40 * T - 1) ** 2 + 1)
    roots = real_roots([close, T * (T**3 - 10**90 * 3), close], budget())
    assert sorted(root.value_of(T * T - 2) for root in roots)[:5] == [
        -2,
        0,
        0,
        *[Fraction(1, 10**60)] * 2,
    ]
    assert float(max(root.value_of(T) for root in roots)) == pytest.approx(3 ** (1 / 3) * 1e30)
    assert len(roots) == 6


def test_the_budget_is_kept():
    rng = np.random.default_rng(0)
    region = Region([random_row(rng, 7, 30) for _ in range(7)], [], [False] * 7)
    with pytest.raises(Undecided, match="budget"):
        real_points(region, budget(10_000))


def test_long_coefficients_can_be_factored():
    rows = [{(0, 0): 1, (0, 1): 11 * 10**30, (1, 1): 10**61}]
    region = Region([{m: Fraction(c) for m, c in row.items()} for row in rows], [], [False] * 2)
    assert not real_points(region, budget()).finite
