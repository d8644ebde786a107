"""Points at which a small residual could pass for a solution, and hard ones that are solutions."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from builders import sparse_tcp
from reference import solves_tcp

import tcpmodel as tm
from tcpmodel.verification.refinement import Refinement


def asymptote(scale=1, n=2, coupled=False):
    """F1 = x1² x2 - 1 and F1 + F2 / 3 = x2³ / 3, so there is no solution; but x2 may tend to 0."""
    entries = {(1, 1, 1, 2): scale, (2, 1, 1, 2): -3 * scale, (2, 2, 2, 2): scale}
    entries |= {(i, i, i, i): 2 for i in range(3, n + 1)}
    entries |= {(i, i - 1, i - 1, i - 1): -1 for i in range(3, n + 1) if coupled}
    return sparse_tcp(entries, [-scale, 3 * scale] + [-1] * (n - 2))


def test_an_exact_solution_always_passes():
    assert tm.backward_error(tm.TCP([[0, 0], [1, -(10**6)]], [0, -(10**6)]), [1e6, 0]) == 0
    assert tm.backward_error(tm.TCP([[1, -1], [-1, 1]], [-1, 1]), [1e15 + 1, 1e15]) == 0


@pytest.mark.parametrize("n", [2, 60, 300])
def test_rounded_data_do_not_excuse_a_drowned_constant(n):
    """The rows add up to -n, whatever x is."""
    laplacian = (n * np.eye(n) - 1) * 0.1
    assert tm.backward_error(tm.TCP(laplacian, -np.ones(n)), np.full(n, 1e16)) == np.inf


@pytest.mark.parametrize("scale", [1, Fraction(1, 10**9), 0.1, 1e-7 / 3])
def test_no_point_of_an_asymptote_is_solved(scale):
    for x1 in (40.0, 606.38, 1e4, 1e8, 1e30):
        assert tm.backward_error(asymptote(scale), [x1, x1**-2]) > 1e-9
    assert not tm.solve(asymptote(scale), x0=[606.38, 2.7e-6], max_iter=20).solved


@pytest.mark.slow
def test_the_asymptote_is_proved_to_have_no_solution():
    problem = sparse_tcp({(1, 1, 1, 2): 1, (2, 1, 1, 2): -1, (2, 2, 2, 2): 1}, [-1, 1])
    assert tm.solve(problem).status == "no-solution"


@pytest.mark.parametrize("coupled", [False, True])
@pytest.mark.parametrize("n", [12, 400, 30_000])
def test_an_asymptote_cannot_hide_in_a_large_problem(n, coupled):
    x = [2.0**9, 2.0**-18]
    while len(x) < n:
        x.append(((1 + coupled * x[-1] ** 3) / 2) ** (1 / 3))
    assert tm.backward_error(asymptote(1, n, coupled), x) == np.inf


X = sympy.Symbol("x")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "x"),
    [
        ("-(x - 300)^4 - 1", 300),
        ("-(x - 30000)^4 - 1", 30000),
        ("-(x - 1)^2 - 1e-100", 1),
        (-((X - 300.1) ** 4) - 1e-6, 300.1),
        (-((X - 300.0) ** 4) / 10.0 - 0.1, 300),
    ],
)
def test_a_constant_that_expanding_drowns_is_not_lost(row, x):
    written = tm.PCP([row], ["x"])
    assert tm.backward_error(written, [x]) == 1
    assert tm.solve(written).status == "no-solution"
    expanded = tm.PCP(written._identity()["F"], ["x"])
    assert tm.backward_error(expanded, [x]) == np.inf
    assert tm.solve(expanded).status == "no-solution"


def test_rounding_in_one_row_excuses_no_other():
    A = tm.Tensor.from_entries({(0, 0, 0): -1, (0, 0, 1): 2e7, (0, 1, 1): -1e14, (1, 1, 1): 0.1}, 2)
    assert tm.backward_error(tm.TCP(A, [-1, -0.1]), [1e7, 1]) == np.inf
    rows = [sympy.expand(-((X - 10**7) ** 2) - 1), sympy.Symbol("y") * 0.1 - 0.1]
    assert tm.backward_error(tm.PCP(rows, ["x", "y"]), [1e7, 1]) == np.inf


@pytest.mark.slow
@pytest.mark.parametrize(
    "problem",
    [
        tm.TCP([[10**18, -(10**18)], [-(10**18), 10**18]], [10**18, -(10**18) - 1]),
        tm.TCP([[1, -1], [-1, 1]], [1, -1 - Fraction(1, 2**48)]),
        tm.PCP(["-(x - 1)^2 - 1/2^48"], ["x"]),
        tm.PCP(["-10^20*(x - 1)^2 - 65536"], ["x"]),
    ],
)
def test_an_exact_number_is_not_rounded_just_because_a_float_could_hold_it(problem):
    assert tm.solve(problem).status == "no-solution"


def test_floats_beside_fractions_are_still_rounded():
    A = [[0.1, 0.3, 0], [0.1 * 3, 0.9, 0], [0, 0, Fraction(1, 3)]]
    assert tm.backward_error(tm.TCP(A, [-0.4, -1.2, -1]), [1, 1, 3]) < 1e-15


@pytest.mark.parametrize(
    ("rows", "lower", "x0"),
    [
        (["y - x", "y - 10^13 + 1"], [10**13, None], None),
        (["2 - 1e-20 - x^2 - y^2", "y - x"], [1, None], [1 + 1e-15, 1 + 1e-15]),
        (["1 - 1e-12 - x"], 1, [1 + 1e-12]),
        (["999999999.5 - x"], 10**9, [1e9 + 0.25]),
    ],
)
def test_a_regular_root_just_outside_the_box_is_no_solution(rows, lower, x0):
    assert not tm.solve(tm.PCP(rows, list("xy")[: len(rows)], lower), x0=x0).solved


def test_a_singular_integer_matrix_needs_no_extended_precision(monkeypatch):
    monkeypatch.setattr(Refinement, "descend", None)
    rng = np.random.default_rng(0)
    factor = rng.integers(-3, 4, (80, 40))
    assert tm.solve(
        tm.TCP(factor @ factor.T, -factor @ factor.T @ rng.integers(0, 4, 80))
    ).certified


def test_rounded_data_are_excused_by_their_last_digits_only():
    def double_root(constant):
        return tm.PCP([X**2 - 0.2 * X + constant], [X], None)

    assert tm.solve_all(double_root(0.1**2)).proves_none
    result = tm.solve(double_root(0.1**2))
    assert result.solved and not result.certified and result.radius is None
    assert tm.backward_error(double_root(0.01 + 1e-13), [0.1]) == np.inf


@pytest.mark.parametrize("n", [12, 60, 200])
def test_redundant_contacts_stay_solved(n):
    """M has rank n / 3 until it is rounded."""
    rng = np.random.default_rng(0)
    normals = rng.normal(size=(n, n // 3))
    M, touching = normals @ normals.T, rng.random(n) < 0.5
    q = ~touching * rng.random(n) - M @ (touching * rng.random(n))
    result = tm.solve(tm.TCP(M, q))
    assert result.solved and solves_tcp(M, q, result.x)


@pytest.mark.parametrize("penalty", [10**10, 1e10 + 0.1, 10**30, 1e300])
def test_a_penalty_on_an_unplayed_strategy_hides_no_regret(penalty):
    game = tm.Game([[[2, -1], [-1, 1], [-penalty] * 2], [[-2, 1], [1, -1], [0, -penalty]]])
    assert tm.backward_error(game, [[1, 0, 0], [0.4, 0.6]]) > 0.1
    for result in (tm.solve(game), *tm.solve_all(game)):
        assert result.certified and np.allclose(result.x, [0.4, 0.6, 0, 0.4, 0.6], atol=0)


def test_a_penalty_does_not_blind_the_methods_in_a_larger_game():
    payoffs = np.random.default_rng(0).normal(size=(2, 15, 15))
    payoffs[0, -1], payoffs[1, :, -1] = -1e12, -1e15
    x, y = tm.solve(tm.Game(payoffs)).strategies
    assert x @ payoffs[0] @ y == pytest.approx((payoffs[0] @ y).max())
    assert x @ payoffs[1] @ y == pytest.approx((x @ payoffs[1]).max())


def test_a_strategy_must_be_a_distribution():
    game = tm.Game([np.eye(2), np.eye(2)])
    assert tm.backward_error(game, [[1, 0], [1, 0]]) == 0
    assert tm.backward_error(game, [[0, 0], [1, 0]]) == np.inf
    assert tm.backward_error(tm.Game([[1, 1]]), [0, 0]) == np.inf
    assert game._model.own_errors(np.array([[0.0, 0, 1, 0]])) == np.inf


def test_bounds_are_part_of_the_verdict():
    problem = tm.PCP(["x - 2"], ["x"], 0, 1)
    assert tm.backward_error(problem, [1]) == 0
    assert tm.backward_error(problem, [2]) == tm.backward_error(problem, [1 + 1e-15]) == np.inf
    assert tm.backward_error(tm.PCP(["x + 2"], ["x"], 0, 1), [1]) == 1


def test_what_is_left_of_a_zero_eigenvalue_is_no_drowned_term():
    v = np.random.default_rng(5).normal(size=(2, 7))
    result = tm.solve(tm.TEiCP(-np.einsum("ai,aj,ak,al->ijkl", v, v, v, v)))
    assert "projected Newton" in result.message and abs(result.eigenvalue) < 1e-9
