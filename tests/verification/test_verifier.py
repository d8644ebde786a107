import numpy as np
import pytest
from reference import EXPECTED, SOLVABLE, contract, random_tensor
from scipy import sparse

import tcpmodel as tm

CANCELLING = np.array([[1.0, -1], [-1, 1]])


def tridiagonal(n, diagonal):
    return sparse.diags_array([-1.0, diagonal, -1.0], offsets=[-1, 0, 1], shape=(n, n))


@pytest.mark.parametrize("name", SOLVABLE)
def test_accepts_every_reference_solution(name):
    for solution in EXPECTED[name]["solutions"]:
        x = solution.get("x") or solution["strategies"]
        assert tm.backward_error(tm.load(name), x, solution.get("eigenvalue")) < 1e-11


@pytest.mark.parametrize("seed", range(10))
def test_is_the_backward_error_in_any_units(seed):
    rng = np.random.default_rng(seed)
    A, q = random_tensor(rng, 2 + seed % 5, 3, 0.8), rng.normal(size=3)
    x = rng.random(3) * [1, 0, 1]
    F = contract(A, x) + q
    error = (np.where(x > 0, abs(F), np.maximum(-F, 0)) / (contract(abs(A), x) + abs(q))).max()
    rows = 10.0 ** rng.uniform(-100, 100, 3)
    assert tm.backward_error(tm.TCP(A, q), x) == pytest.approx(error)
    assert tm.backward_error(tm.TCP((A.T * rows).T, q * rows), x) == pytest.approx(error)


def test_small_residuals_do_not_pass():
    assert tm.backward_error(tm.load("sun-5.5"), [0.1, *[0] * 7, 1]) == 1
    assert tm.backward_error(tm.TCP(1e-12 * np.eye(2), [-1e-12, -1e-12]), [3, 3]) == pytest.approx(
        0.5
    )
    assert tm.backward_error(tm.TCP(np.eye(2), [1, -1]), [-1e-300, 1]) == np.inf


@pytest.mark.parametrize("t", [1e-100, 1e-150, 1e-170, 1e-300, 1e-308])
def test_underflow_is_no_solution(t):
    assert tm.backward_error(tm.load("zhang-3.2-c"), [t, 0.5 / t]) > 0.5


def test_a_tail_may_not_be_excused_if_the_rest_leans_on_it():
    assert tm.backward_error(tm.PCP(["x^2", "x*y - 1"], ["x", "y"]), [1e-300, 1e300]) > 0.5


@pytest.mark.parametrize("solver", ["auto", "smoothing"])
def test_a_tail_that_decays_out_of_range_passes(solver):
    result = tm.solve(tm.TCP(tridiagonal(400, 10.0), -np.eye(1, 400)), solver)
    assert result.solved and result.x[-1] == 0
    assert np.allclose(result.x[:280], (5 - 24**0.5) ** np.arange(1, 281), rtol=1e-9, atol=0)


@pytest.mark.parametrize("n", [30, 300])
def test_a_nonlinear_tail_passes(n):
    entries = {(i, i, i): 1 for i in range(n)} | {(i + 1, i, i): -0.01 for i in range(n - 1)}
    result = tm.solve(tm.TCP(tm.Tensor.from_entries(entries, n), -np.eye(1, n)))
    assert result.solved and np.allclose(result.x[:30], 0.1 ** np.arange(30), rtol=1e-9, atol=0)


@pytest.mark.parametrize("t", [1e9, 1e12, 1e16, 1e20, 1e150, 1e308])
def test_cancellation_far_out_is_no_solution(t):
    assert tm.backward_error(tm.TCP(CANCELLING, [-1, -1]), [t, t]) > 1e-9
    assert tm.backward_error(tm.TCP(CANCELLING * [[0.1], [0.3]], [-1, -1]), [t, t]) > 1e-9
    assert tm.backward_error(tm.TEiCP(np.eye(2), CANCELLING), [1, 1], t) > 1e-9
    assert tm.backward_error(tm.PCP(["x - y - 1", "y - x - 1"], ["x", "y"]), [t, t]) > 1e-9


def asymptotic():
    """x2 (x1 - x2) = 1 and x1 (x1 - x2) = 1, which are met ever more closely far out."""
    return tm.Tensor.from_entries({(0, 0, 1): 1, (1, 0, 0): 1, (0, 1, 1): -1, (1, 0, 1): -1}, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("A", "q"),
    [
        ([[1, -1, 0], [-1, 1, -1], [0, 0, 1]], [0, 0, -1]),
        ([[-1, 1, 0], [0, 0, 1], [1, -1, -1]], [-1, 0, 0]),
        (asymptotic(), [-1, -1]),
        (tm.Tensor.from_entries({(0, 0, 0): 1, (0, 0, 1): -1, (1, 0, 1): 1}, 2), [1, -1]),
    ],
)
def test_a_constant_cannot_hide_in_another_row(A, q):
    assert tm.solve(tm.TCP(A, q)).status == "no-solution"
    assert not tm.multistart(tm.TCP(A, q), 300).solutions


def test_no_point_of_an_asymptote_passes():
    for t in np.logspace(1, 12, 60):
        assert tm.backward_error(tm.TCP(asymptotic(), [-1, -1]), [t + 1 / t, t]) > 1e-9


def test_a_singular_solution_passes_far_out():
    assert tm.backward_error(tm.TCP(CANCELLING, [-1, 1]), [1e5 + 1, 1e5]) == 0


def test_a_drowned_row_at_its_bound_is_checked():
    A = [[1, 0, 0], [0, 1, 0], [1, -1, 0]]
    assert tm.backward_error(tm.TCP(A, [-1e12, -1e12, -1]), [1e12, 1e12, 0]) > 1e-9


@pytest.mark.parametrize("solver", tm.solver_names(tm.load("han-3.1-a")))
def test_no_solver_gets_through_the_loopholes(solver):
    assert not tm.solve(tm.TCP(CANCELLING, [-1, -1]), solver, x0=[1e13, 1e13]).solved
    assert not tm.solve(tm.load("zhang-3.2-c"), solver, x0=[1e-170, 5e169], max_iter=20).solved


def test_true_solutions_with_drowned_constants_pass():
    result = tm.solve(tm.TCP([[0.3, -0.7], [0, 1]], [-1e-18, -1.1]))
    assert result.solved and np.allclose(result.x, [7.7 / 3, 1.1])
    n, i = 10_000, np.arange(1, 10_001)
    result = tm.solve(tm.TCP(tridiagonal(n, 2.0), -np.ones(n)))
    assert result.solved and np.allclose(result.x, i * (n + 1 - i) / 2, rtol=1e-8)


def test_a_game_is_judged_by_regret_against_the_payoffs_in_play():
    u = np.array([[3.0, 0], [5, -1], [-1e10, -1e10]])
    for row_player in (u, 100 * u - 7, u[:2]):
        game, others = tm.Game([row_player, 0 * row_player]), [0] * (len(row_player) - 2)
        assert tm.backward_error(game, [[1, 0, *others], [1, 0]]) == 1
        # The second row gains 2 or loses 1, and half of the mixture is on the first.
        assert tm.backward_error(game, [[1, 1, *others], [1, 1]]) == pytest.approx(1 / 2 * 1 / 3)
        assert tm.backward_error(game, [[0, 1, *others], [1, 0]]) == 0
