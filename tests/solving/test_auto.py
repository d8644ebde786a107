import time
import tracemalloc

import numpy as np
import pytest
import sympy
from reference import EXPECTED, contract, is_right, points, solves_tcp

import tcpmodel as tm
from tcpmodel.io.catalog.families import FAMILIES, symmetrized
from tcpsolvers.general.projected_newton import ProjectedNewton


@pytest.mark.parametrize("name", EXPECTED)
def test_the_catalog(name):
    result, case = tm.solve(tm.load(name)), EXPECTED[name]
    assert is_right(name, result) if case["solutions"] else result.status == "no-solution"
    if "sparsest" in case:
        assert result.sparsest is True and result.nonzeros == case["sparsest"]


@pytest.mark.parametrize("family", FAMILIES)
def test_random_families(family):
    for seed in range(3):
        problem = tm.random_problem(family, seed=seed)
        result = tm.solve(problem)
        assert result.solved and "Found by" in result.message
        if isinstance(problem, tm.TCP) and problem.dim < 100:
            assert solves_tcp(problem.A.to_array(), problem.q, result.x)


@pytest.mark.parametrize("seed", range(4))
def test_indefinite_problems(seed):
    planted = tm.random_problem("planted", 3, 20, seed=seed)
    assert solves_tcp(planted.A.to_array(), planted.q, tm.solve(planted).x)
    A = symmetrized(np.random.default_rng(seed).normal(size=(20,) * 4))
    result = tm.solve(tm.TEiCP(A))
    assert solves_tcp(-A, result.eigenvalue * result.x**3, result.x)
    assert np.linalg.norm(result.x) == pytest.approx(1)


@pytest.mark.parametrize("shape", [(4,), (1, 3), (12, 9), (3, 4, 2), (2, 2, 2, 2, 2)])
def test_games(shape):
    payoffs = np.random.default_rng(len(shape)).normal(-5, 100, size=(len(shape), *shape))
    strategies = tm.solve(tm.Game(payoffs)).strategies
    for p, (expected, own) in enumerate(zip(payoffs, strategies, strict=True)):
        for q in reversed(range(len(shape))):
            expected = expected if q == p else np.moveaxis(expected, q, -1) @ strategies[q]
        assert own.sum() == pytest.approx(1) and own @ expected == pytest.approx(expected.max())


def test_polynomial_problems():
    x, y, u, v = sympy.symbols("x y u v")
    F = [x**3 - 27, (y - 1) ** 2 - sympy.Rational(101, 100), u + u**3 + x, v - 5]
    result = tm.solve(
        tm.PCP(F, [x, y, u, v], [-1, 0, -sympy.oo, 7], [2, np.inf, None, 7]), x0=[0, 0, 0, 7]
    )
    assert result.values == pytest.approx({"x": 2, "y": 1 + 1.01**0.5, "u": -1, "v": 7})
    assert result[x] == 2
    with pytest.raises(tm.InputError, match=r"F\[1\] is not a polynomial.*sin"):
        tm.PCP([sympy.sin(x)], [x])
    with pytest.raises(tm.InputError, match="uses y"):
        tm.PCP([x + y], [x])


def test_polynomials_by_variable():
    X = sympy.IndexedBase("X")
    problem = tm.PCP({X[1]: X[1] - 1, X[0]: X[0] - 4}, [X[0], X[1]], upper={X[0]: 3, X[1]: None})
    assert tm.solve(problem).values == pytest.approx({"X[0]": 3, "X[1]": 1})


def test_the_least_element():
    rng, n = np.random.default_rng(0), 40
    A = -rng.random((n, n)) * (rng.random((n, n)) < 0.04)
    np.fill_diagonal(A, 5)
    q, least = -1.0 * (np.arange(n) < 2), np.zeros(n)
    for _ in range(200):
        least = least - (A @ least + q) / 5
    result = tm.solve(tm.SparsestTCP(A, q))
    assert result.sparsest and 2 < result.nonzeros < n and np.allclose(result.x, least, atol=0)


def test_sparsest_is_proved_by_ruling_out_smaller_supports():
    rng, n = np.random.default_rng(1), 20
    A, x = rng.normal(size=(n, n, n)), np.eye(n)[3] + np.eye(n)[11]
    result = tm.solve(tm.SparsestTCP(A, (x == 0) * rng.random(n) - contract(A, x)))
    assert result.sparsest and np.allclose(result.x, x)


def test_the_sign_argument_works_at_any_size():
    n = 50_000
    indices = np.repeat(np.arange(n)[:, None], 3, axis=1)
    A = tm.Tensor.from_coo(indices, np.where(np.arange(n) == 7, -1, 1), n)
    result = tm.solve(tm.TCP(A, -np.ones(n)))
    assert result.status == "no-solution" and "row 8" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "solver", "via"),
    [
        ("banded", "auto", "direct"),
        ("banded-z", "auto", "direct"),
        ("banded-z", "smoothing", "direct"),
        ("banded-z", "continuation", "direct"),
        ("banded-z", "ipopt", "direct"),
    ],
)
def test_sparse_problems_form_no_dense_matrix(family, solver, via):
    problem = tm.random_problem(family, 3, 4000)
    tm.solve(tm.random_problem(family, 3, 200), solver, via=via)  # imports are not counted
    tracemalloc.start()
    result = tm.solve(problem, solver, via=via, max_iter=None if solver == "auto" else 3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.solved if solver == "auto" else result.iterations == 3
    assert peak < 8 * 4000**2 / 3


def test_a_pattern_without_a_band_is_solved_iteratively():
    rng, n = np.random.default_rng(0), 12_000
    scattered = np.column_stack([np.repeat(np.arange(n), 6), rng.integers(n, size=6 * n)])
    indices = np.vstack([scattered, np.column_stack([np.arange(n)] * 2)])
    A = tm.Tensor.from_coo(indices, np.append(rng.uniform(-1, 1, 6 * n), np.full(n, 7)), n)
    problem = tm.TCP(A, rng.uniform(-1, 1, n))
    assert tm.solve(problem, "smoothing").solved
    assert not problem._model.F.jacobian(np.ones((1, n))).pattern.solver.elimination.is_affordable
    with pytest.raises(tm.InputError, match=r"BFGS.*limit of 1,000"):
        tm.solve(problem, "sqp")


def test_a_large_dense_tensor_is_not_copied():
    A = np.random.default_rng(0).random((40,) * 4)
    tracemalloc.start()
    result = tm.solve(tm.TEiCP(A))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.solved and peak < A.nbytes / 4


def test_a_seed_fixes_the_outcome():
    problem = tm.random_problem("planted", 3, 15, seed=2)
    assert np.array_equal(tm.solve(problem, seed=5).x, tm.solve(problem, seed=5).x)
    first, again, other = (tm.multistart(tm.load("hu-4"), 500, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(points(first), points(again))
    assert [s.hits for s in first] == [s.hits for s in again] != [s.hits for s in other]


def on_step(monkeypatch, number, action):
    """Acts in the middle of a run, and counts the steps."""
    step, calls = ProjectedNewton.step, []

    def watched(self, problem, state):
        calls.append(len(state.w))
        if len(calls) == number:
            action()
        return step(self, problem, state)

    monkeypatch.setattr(ProjectedNewton, "step", watched)
    return calls


def press_ctrl_c():
    raise KeyboardInterrupt


def test_the_time_limit_is_kept_to_within_a_step(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    calls = on_step(monkeypatch, 2, lambda: now.insert(0, 100.0))
    result = tm.solve(tm.random_problem("planted", 3, 20), time_limit=10)
    assert len(calls) == 2 and not result.solved and "time limit" in result.message


def test_ctrl_c_returns_what_was_found(monkeypatch):
    on_step(monkeypatch, 8, press_ctrl_c)
    found = tm.multistart(tm.load("hu-4"), 100_000)
    assert found.solutions and "interrupted" in found.reason
    assert sum(s.hits for s in found) + found.failures == 100_000
    on_step(monkeypatch, 1, press_ctrl_c)
    assert "interrupted" in tm.solve(tm.random_problem("planted", 3, 20)).message


def test_batches_are_cut_into_pieces(monkeypatch):
    calls = on_step(monkeypatch, 0, None)
    tm.multistart(tm.load("han-3.1-a"), 20_000)
    assert max(calls) <= 4096


def test_a_multiple_root_is_listed_once():
    assert len(tm.multistart(tm.load("sun-3.1"), 300)) == 2
    (found,) = tm.multistart(tm.PCP(["(x - 1)^3"], ["x"]), 100)
    assert found.x == pytest.approx(1, abs=1e-4)


def test_sweeps_settle_the_worst_row_of_a_large_problem_and_not_just_the_mean():
    result = tm.solve(tm.random_problem("banded-z", 3, 100_000), polish=False)
    assert "sweeps" in result.message
    assert result.backward_error < 1e-12


def test_zero_is_still_found_when_a_far_start_uses_up_the_steps():
    problem = tm.TCP(np.random.default_rng(0).normal(size=(4, 4, 4)), np.ones(4))
    result = tm.solve(problem, x0=[50, 70, 20, 90], max_iter=1, polish=False)
    assert result.solved
    assert not result.x.any()
