"""LCPs and games of two players: pivots, the central path, and Farkas vectors."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from builders import solve_by
from scipy import optimize, sparse

import tcpmodel as tm
from benchmarks.matrices import LCPS, is_equilibrium, solves_lcp
from tcpmodel.problems import model_of
from tcpmodel.solving.auto import linear
from tcpmodel.verification.farkas import is_farkas_vector
from tcpsolvers.general.dictionary import DELAYED, Dictionary

SOLVABLE = [name for name in LCPS if name != "infeasible_psd"]


@pytest.mark.parametrize(("name", "n"), [*product(SOLVABLE, (12, 96, 402))])
def test_auto_solves_the_families(name, n):
    M, q = LCPS[name](min(n, 96) if name == "csizmadia_ones" else n, np.random.default_rng(n))
    result = tm.solve(tm.TCP(M, q))
    assert result.solved and solves_lcp(M, q, result.x) and "random" not in result.message


def test_solutions_known_in_closed_form():
    known = {"murty": np.eye(60)[-1], "fathi": np.eye(60)[0], "csizmadia_ones": 2.0 ** np.r_[:60]}
    for name, x in known.items():
        assert tm.solve(tm.TCP(*LCPS[name](60, None))).x.tolist() == x.tolist()


def test_a_large_sparse_obstacle():
    M, q = LCPS["obstacle"](20_000, None)
    result = tm.solve(tm.TCP(M, q))
    assert "central path" in result.message and solves_lcp(M, q, result.x)


def test_a_sparse_singular_monotone_problem():
    rng = np.random.default_rng(0)
    J = sparse.diags_array(
        [rng.normal(size=999) for _ in range(3)], offsets=[0, -1, -2], shape=(1001, 999)
    )
    J = sparse.vstack([J, J.tocsr()[::2]])
    on = rng.random(J.shape[0]) < 0.5
    M = (J @ J.T).tocsr()
    q = ~on * rng.random(len(on)) - M @ (on * rng.random(len(on)))
    result = tm.solve(tm.TCP(M, q))
    assert result.solved and solves_lcp(M, q, result.x)


def test_the_trace_of_lemke_by_hand():
    result = tm.solve(tm.TCP([[2, 1], [1, 2]], [-5, -4]), "lemke", options={"scale": False})
    pivots = ["", "z0 enters, w1 leaves", "x1 enters, w2 leaves", "x2 enters, z0 leaves"]
    assert [step.pivot for step in result.trace] == pivots
    assert [step.residual for step in result.trace] == [5, 5, 3, 0]
    assert [step.x.tolist() for step in result.trace] == [[0, 0], [0, 0], [1, 0], [2, 1]]
    assert result.solved and result.iterations == 3


def test_the_delayed_table_is_the_eliminated_one():
    rng = np.random.default_rng(0)
    M, q = rng.normal(size=(9, 9)), rng.normal(size=9)
    dictionary, system = Dictionary(M, q), np.hstack([np.eye(9), -M])
    for _ in range(2 * DELAYED + 5):
        entering = int(rng.choice(np.flatnonzero(dictionary.column_of >= 0)))
        column = dictionary.column(entering)
        basis = system[:, dictionary.basic]
        assert column == pytest.approx(-np.linalg.solve(basis, system[:, entering]))
        assert dictionary.values == pytest.approx(np.linalg.solve(basis, q))
        dictionary.pivot(int(np.abs(column).argmax()), entering, column)


def test_ties_never_cycle():
    """On the first problem, Kostreva's, the rule of the least index does."""
    rng = np.random.default_rng(0)
    problems = [(np.array([[1, 2, 0], [0, 1, 2], [2, 0, 1]]), -np.ones(3))]
    problems += [(np.eye(7) + 2 * rng.integers(0, 2, (7, 7)), -np.ones(7)) for _ in range(60)]
    for M, q in problems:
        result = tm.solve(tm.TCP(M, q), "lemke", options={"scale": False}, max_iter=200)
        assert result.claimed and result.solved and solves_lcp(M, q, result.x)


def test_a_ray_is_no_claim():
    result = tm.solve(tm.TCP([[0, 1], [1, 0]], [-1, -1]), "lemke")
    assert result.status == "not-converged" and not result.claimed and "ray" in result.message


def test_what_lemke_refuses():
    with pytest.raises(tm.InputError, match="linear problem over the orthant"):
        tm.solve(tm.load("han-3.1-a"), "lemke")
    with pytest.raises(tm.InputError, match="label counts"):
        tm.solve(tm.Game(np.ones((2, 2, 2))), "lemke", options={"label": 5})
    with pytest.raises(tm.InputError, match="lemke option"):
        tm.solve(tm.TCP([[1]], [-1]), "lemke", options={"lable": 1})
    M, q = LCPS["csizmadia_ones"](12, None)
    assert tm.solve(tm.TCP(M, q), "lemke", max_iter=5).iterations == 5


@pytest.mark.parametrize("seed", range(12))
def test_lemke_and_howson_from_every_label(seed):
    rng = np.random.default_rng(seed)
    payoffs = rng.integers(0, 3, (2, 4, 5)) if seed % 2 else rng.normal(size=(2, 4, 5))
    for label in range(1, 10):
        result = tm.solve(tm.Game(payoffs), "lemke", options={"label": label})
        assert result.claimed and is_equilibrium(payoffs, result.strategies)


def test_a_large_zero_sum_game_has_the_value_of_its_linear_program():
    A = np.random.default_rng(0).uniform(1, 2, (60, 70))
    x, y = tm.solve(tm.Game([A, -A])).strategies
    weight = optimize.linprog(np.ones(60), -A.T, -np.ones(70)).fun
    assert x @ A @ y == pytest.approx(1 / weight)


@pytest.mark.parametrize(("n", "seed"), [*product((30, 120), range(3))])
def test_infeasibility_is_proved(n, seed):
    result = tm.solve(tm.TCP(*LCPS["infeasible_psd"](n, np.random.default_rng(seed))))
    assert result.status == "no-solution" and "Farkas" in result.message


def test_infeasibility_of_a_sparse_problem_and_of_an_indefinite_one():
    M = LCPS["obstacle"](1_000, None)[0].tolil()
    M[0, 0] = M[-1, -1] = 1
    rng = np.random.default_rng(0)
    indefinite = rng.integers(-9, 10, (40, 40))
    indefinite[-1] = -3 * indefinite[:-1].sum(axis=0)
    for problem in tm.TCP(M, np.cos(np.r_[:1_000]) - 0.1), tm.TCP(indefinite, -np.ones(40)):
        assert "Farkas" in tm.solve(problem).message


def terms(M, q):
    return model_of(tm.TCP(M, q)).F.terms


@pytest.mark.parametrize(
    ("M", "q", "y", "is_one"),
    [
        ([[1, -1], [-1, 1]], [0, -1], [1, 1], True),
        ([[1, -1], [-1, 1]], [1, -1], [1, 1], False),
        ([[1, -1], [-1, 1]], [0, -1], [2, 1], False),
        ([[1, 1], [1, 1]], [1, 1], [-1, -1], False),
        ([[0.5, -0.5], [-0.5, 0.5]], [0, -0.5], [1, 1], True),
        ([[0.5, -0.5], [-0.5, 0.5]], [0.5, -0.5], [1, 1], False),
        ([[1, -1], [-1, 1 + 2**-52]], [0, -1], [1, 1], False),
        ([[1, -1], [-1, 1 + Fraction(1, 10**40)]], [0, -1], [1, 1], False),
        ([[1, -1], [-1, 1]], [0, -1], [2**60 + 1, 2**60], False),
        ([[2**53, -1, 0], [1, 0, 0], [-(2**53), 0, 0]], [0, 0, -1], [1, 1, 1], False),
    ],
)
def test_a_farkas_vector_is_checked_exactly(M, q, y, is_one):
    assert is_farkas_vector(terms(M, q), np.array(y, object)) is is_one


@pytest.mark.parametrize("gap", [2**-52, Fraction(1, 10**30)])
def test_a_barely_feasible_problem_is_not_denied(gap):
    assert tm.solve(tm.TCP([[1, -1], [-1, 1 + gap]], [0, -1])).status != "no-solution"


def test_a_wrong_ray_proves_nothing():
    """Lemke's method ends on a ray here, although (1, 1) is a solution."""
    only = [linear.LEMKE, linear.INFEASIBILITY]
    assert solve_by(only, tm.TCP([[0, 1], [1, 0]], [-1, -1])).status == "not-converged"


def test_a_start_still_chooses_among_solutions():
    problem = tm.TCP([[1, 2], [2, 1]], [-1, -1])
    for x in ([1, 0], [0, 1], [1 / 3, 1 / 3]):
        assert tm.solve(problem, x0=np.add(x, 0.01)).x == pytest.approx(x)


@pytest.mark.parametrize("spread", [0.0, 0.15])
def test_a_dense_tensor_is_solved_on_a_working_set(spread):
    """With a spread, negative entries make other rows join the set."""
    rng, n = np.random.default_rng(0), 60
    A, q = rng.random((n, n, n)) - 0.5 - spread, np.linspace(-1, 1.5, n) ** 3
    A[(np.arange(n),) * 3] = 10 * n
    result = tm.solve(tm.TCP(A, q))
    assert "working set" in result.message
    assert np.abs(np.minimum(result.x, A @ result.x @ result.x + q)).max() < 1e-9
    assert not spread or (result.x[q > 0] > 0).any()
