"""A saddle is never called optimal, and a degenerate minimum still is."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import tcpmodel.pyomo  # noqa: F401
from tcpmodel.verification.optimality.curvature import search_dense_curvature

SOLVERS = ["tcpmodel.sqp", "tcpmodel.ipopt"]


def at_the_origin(n, goal, as_rows=False):
    """Return a program over the unit cube that starts at its corner 0."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(n), bounds=(None if as_rows else 0, 1), initialize=0)
    if as_rows:
        m.rows = pyo.Constraint(range(n), [1, 3], rule=lambda m, j, k: k * m.x[j] >= 0)
    m.f = pyo.Objective(expr=goal(*m.x.values()))
    return m


def is_optimal(m, solver="tcpmodel", **options):
    return pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(m, options=options))


SADDLES = [
    lambda x, y, z: 2 * x * y + 3 * x * z + 5 * y * z - z**2,
    lambda x, y, z: x**2 + y**2 - 2.1 * x * y + 9 * z * (x + y),
    lambda x, y, z: 40 * (x * y + x * z + y * z) - z**3,
    lambda x, y, z: x**2 - y * z**2 + 30 * x * (y + z),
]


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize("goal", SADDLES)
def test_a_saddle_at_a_degenerate_corner_is_left_or_refused(goal, as_rows):
    assert not is_optimal(at_the_origin(3, goal, as_rows), max_iter=0)
    for solver in SOLVERS:
        m = at_the_origin(3, goal, as_rows)
        assert not is_optimal(m, solver) or pyo.value(m.f) < -0.01


@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize("n", [3, 30])
def test_a_minimum_with_an_indefinite_hessian_is_accepted(n, as_rows):
    m = at_the_origin(n, lambda *x: sum(x[j] * x[j - 1] for j in range(n)) + x[0] ** 2, as_rows)
    assert is_optimal(m, "tcpmodel.sqp") and pyo.value(m.f) == 0


def test_the_search_agrees_with_a_grid_on_random_cones():
    rng = np.random.default_rng(0)
    grid = rng.standard_normal((20_000, 3))
    grid /= np.linalg.norm(grid, axis=1, keepdims=True)
    verdicts = []
    for _ in range(60):
        H, weak = rng.normal(0.3, 1, (3, 3)), rng.normal(0.5, 1, (rng.integers(1, 6), 3))
        H = H + H.T + np.eye(3)
        inside = grid[(grid @ weak.T >= 0).all(axis=1)]
        d = search_dense_curvature(H, np.empty((0, 3)), weak, 1e-9).negative
        verdicts.append(d is None)
        if d is None:
            assert (((inside @ H) * inside).sum(axis=1) >= 0).all()
        else:
            assert d @ H @ d < 0 and (weak @ d >= -1e-6).all()
    assert 5 < sum(verdicts) < 55


def test_one_way_down_among_many_weak_bounds():
    def goal(*x):
        rest = sum(x[i] * x[j] for i in range(40) for j in range(i) if not 20 <= j < i < 23)
        return (
            5 * rest + sum(v**2 for v in x) - 1.2 * (x[20] * x[21] + x[21] * x[22] + x[20] * x[22])
        )

    assert not is_optimal(at_the_origin(40, goal), max_iter=0)


@pytest.mark.parametrize("coupling", [1, 3])
def test_a_large_program_is_tested_too(coupling):
    """The origin is a minimum with the weaker coupling, and a saddle with the stronger."""
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(range(600), initialize=0) for _ in range(2))
    m.tie = pyo.Constraint(range(1, 300), rule=lambda m, j: m.x[j] == m.x[j - 1])
    pairs = zip(m.x.values(), m.y.values(), strict=True)
    m.f = pyo.Objective(expr=sum(x**2 + y**2 + coupling * x * y + x**4 + y**4 for x, y in pairs))
    if coupling == 1:
        assert is_optimal(m) and pyo.value(m.f) == 0
    else:
        assert not is_optimal(m) or pyo.value(m.f) < -0.1


def test_a_saddle_on_another_branch_of_an_mpec():
    m = at_the_origin(4, lambda a, b, c, d: a + 50 * b * (c + d) + 50 * c * d - b**2)
    m.c = Complementarity(expr=complements(m.x[0] >= 0, m.x[1] >= 0))
    assert not is_optimal(m, max_iter=0)
    assert not is_optimal(m, "tcpmodel.sqp", starts=1) or pyo.value(m.f) == pytest.approx(-1)
