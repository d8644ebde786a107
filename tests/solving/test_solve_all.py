from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from reference import EXPECTED, among, contract, is_right, points, random_tensor, same
from scipy.optimize import linprog

import tcpmodel as tm
from tcpmodel.algebra.budget import Undecided
from tcpmodel.algebra.polyhedra import sample_points
from tcpmodel.enumeration import deciding, numeric


@pytest.mark.slow
@pytest.mark.parametrize("name", EXPECTED)
def test_the_catalog(name):
    found, case = tm.solve_all(tm.load(name)), EXPECTED[name]
    assert found.isolated is case["isolated"]
    assert all(is_right(name, result) for result in found)
    if not case["isolated"]:
        assert found.completeness == "unknown" and len(found) > 2
        return
    assert found.completeness == "proved"
    assert len(found) == len(case["solutions"])
    assert all(any(same(result, solution) for result in found) for solution in case["solutions"])


def assert_same_sets(first, second):
    assert len(first) == len(second) and all(among(point, second) for point in first)


@pytest.mark.parametrize("seed", range(9))
def test_planted_permuted_and_reseeded(seed):
    rng, order, n = np.random.default_rng(seed), 2 + seed % 3, 4
    A, x = random_tensor(rng, order, n), rng.uniform(0.5, 2, n) * [1, 0, 1, 1]
    q = (x == 0) - contract(A, x)
    found = tm.solve_all(tm.TCP(A, q))
    assert found.completeness == "proved" and among([*x, 0], points(found))
    p = rng.permutation(n)
    permuted = tm.solve_all(tm.TCP(A[np.ix_(*[p] * order)], q[p]), seed=seed + 1)
    assert_same_sets(points(found)[:, p], points(permuted)[:, :-1])


def varied_problem(seed):
    rng, order = np.random.default_rng(seed), 2 + seed % 3
    A, B, C = (random_tensor(rng, order, 3) for _ in range(3))
    box = ["a^2 - b*c - 0.3", f"b^3 - {seed}*a*b/10 + c", "c^2 - 2*a - 1"]
    return [
        tm.TCP(random_tensor(rng, order, 4, 0.4), rng.normal(size=4)),
        tm.TEiCP(A, "H"),
        tm.TEiCP(A, "Z"),
        tm.TEiCP(A, B),
        tm.TQEiCP(A, B, C),
        tm.PolynomialEiCP({0: A, 3: B}),
        tm.PCP(box, ["a", "b", "c"], [-1, None, None], [2, 1, None]),
    ][seed % 7]


@pytest.mark.parametrize("seed", range(21))
def test_whatever_multistart_finds_is_listed(seed):
    problem = varied_problem(seed)
    found = tm.solve_all(problem)
    assert found.completeness != "unknown"
    assert all(among(point, points(found)) for point in points(tm.multistart(problem, 400)))


@pytest.mark.parametrize("seed", range(5))
def test_pareto_eigenvalues_of_a_matrix(seed):
    A, known = np.random.default_rng(seed).normal(size=(5, 5)), []
    for support in (list(s) for size in range(1, 6) for s in combinations(range(5), size)):
        values, vectors = np.linalg.eig(A[np.ix_(support, support)])
        for value, v in zip(values, vectors.T / vectors.T[:, :1], strict=True):
            if not value.imag and (v.real > 0).all():
                known += [value.real] * bool(
                    (np.delete(A[:, support] @ v.real, support) <= 0).all()
                )
    assert np.allclose([s.eigenvalue for s in tm.solve_all(tm.TEiCP(A))], sorted(known)[::-1])


@pytest.mark.parametrize("name", ["li-4.2", "li-4.3", "li-4.7:3:2:1", "li-4.7:2:3:2"])
def test_lis_reduction_gives_the_same_eigenpairs(name):
    problem = tm.load(name)
    pairs = [half.recover(s) for half in tm.linearize(problem) for s in tm.solve_all(half.problem)]
    assert_same_sets([[*x, value] for value, x in pairs], points(tm.solve_all(problem)))


@pytest.mark.parametrize("shape", [(4, 5), (2, 2, 2), (3, 3, 2), (3, 3, 3), (2, 2, 2, 2)])
def test_a_generic_game_has_an_odd_number_of_equilibria(shape):
    for seed in range(3):
        game = tm.Game(np.random.default_rng(seed).normal(size=(len(shape), *shape)))
        found = tm.solve_all(game)
        assert found.completeness == "proved" and len(found) % 2 == 1
        assert among(points([tm.solve(game)])[0], points(found))


def test_degenerate_games():
    assert len(tm.solve_all(tm.Game([np.eye(4), np.eye(4)]))) == 2**4 - 1
    # The segment lies on supports of sizes 1 and 2, whose root count is zero.
    tie = tm.solve_all(tm.Game([[[1, 1], [0, 0]], [[2, 2], [0, 1]]]))
    assert tie.isolated is False and tie.completeness == "unknown"
    payoffs = np.random.default_rng(0).normal(size=(3, 2, 2, 2))
    payoffs[0, 0] += 10
    payoffs[1, :, 0] += 10
    payoffs[2, 0, 0] = 1
    assert tm.solve_all(tm.Game(payoffs)).isolated is False


def test_close_multiple_and_missing_roots():
    def roots(text):
        found = tm.solve_all(tm.PCP([text], ["x"], None, None))
        assert found.completeness == "proved"
        return sorted(solution.x[0] for solution in found)

    assert roots("(x - 1)^4 * (x + 2)") == pytest.approx([-2, 1])
    assert roots("(x - 1)^2 - 1e-20") == pytest.approx([1 - 1e-10, 1 + 1e-10], abs=1e-13)
    assert roots("(x - 1)^2 + 1e-20") == []


def test_a_solution_is_not_snapped_onto_its_neighbour():
    found = tm.solve_all(tm.PCP(["x - 1", "x - 1 + y*(y - 1e-5)"], ["x", "y"]))
    assert found.completeness == "proved"
    assert np.allclose([s.x for s in found], [[1, 0], [1, 1e-5]], atol=0)


@pytest.mark.parametrize(
    ("lower", "upper", "expected"),
    [
        (-1e20, 1e20, [-1, 0, 1]),
        (-0.5, 0.5, [-0.5, 0, 0.5]),
        (-1e20, -0.5, [-1]),
        (None, 0, [-1, 0]),
        (2, 3, [2]),
        (0, 0, [0]),
    ],
)
def test_boxes_of_every_kind(lower, upper, expected):
    found = tm.solve_all(tm.PCP(["x^3 - x"], ["x"], lower, upper))
    assert found.completeness == "proved"
    assert sorted(solution.x[0] for solution in found) == pytest.approx(expected, abs=0)


def test_a_solution_beyond_the_floats_is_not_denied():
    for problem in (tm.TCP([[1e-160]], [-1e160]), tm.TCP([[1, 0], [-1e200, 1]], [-1e200, 0])):
        assert tm.solve_all(problem).completeness == "unknown"


def test_a_curve_of_solutions_is_not_isolated():
    found = tm.solve_all(tm.PCP(["x^2 + y^2 - 1", "2*x^2 + 2*y^2 - 2"], ["x", "y"]))
    assert found.isolated is False and any(solution.x.all() for solution in found)
    assert np.allclose(np.linalg.norm(points(found), axis=1), 1)


def test_blocks_multiply():
    found = tm.solve_all(tm.TCP(-np.eye(8), np.ones(8)))
    assert found.completeness == "proved" and len({tuple(s.x) for s in found}) == 256


@pytest.mark.slow
def test_a_lost_path_is_never_passed_off_as_complete(monkeypatch):
    track = numeric.track

    def jumping(H, starts, accuracy, clock):
        ends = track(H, starts, accuracy, clock)
        ends.points[-1] = ends.points[-2] if len(starts) > 1 else np.nan
        ends.last[-1] = ends.points[-1]
        return ends

    def giving_up(*arguments):
        raise Undecided("it gave up")

    whole = tm.solve_all(problem := tm.random_problem("planted", 4, 4))
    monkeypatch.setattr(numeric, "track", jumping)
    mended = tm.solve_all(problem)
    assert "subdivision" in mended.reason and np.allclose(
        *([s.x for s in f] for f in (whole, mended))
    )
    monkeypatch.setattr(deciding, "solve_by_subdivision", giving_up)
    assert tm.solve_all(problem).completeness == "unknown"


def test_limits_give_partial_results_marked_as_such():
    stopped = tm.solve_all(tm.random_problem("normal-eigen", 4, 5), time_limit=0)
    assert stopped.completeness == "unknown" and "time limit" in stopped.reason
    large = tm.solve_all(tm.random_problem("planted", 4, 12))
    assert large.completeness == "unknown" and "over the limit" in large.reason and len(large)


@pytest.mark.slow
def test_workers_change_nothing():
    problem = tm.random_problem("normal-eigen", 3, 7)
    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(
            points(tm.solve_all(problem, executor=pool)), points(tm.solve_all(problem))
        )


@pytest.mark.parametrize("seed", range(40))
def test_exact_feasibility_agrees_with_highs(seed):
    rows = np.random.default_rng(seed).integers(-3, 4, size=(7, 4))
    exact = [[Fraction(int(entry)) for entry in row] for row in rows]
    found = sample_points(exact[:1], [], exact[1:], 3, lambda work: None)
    peer = linprog([0] * 3, -rows[1:, :3], rows[1:, 3], rows[:1, :3], -rows[:1, 3], (None, None))
    assert bool(found) == peer.success
    for point in found:
        values = np.array(exact) @ [*point, 1]
        assert values[0] == 0 and (values[1:] >= 0).all()
