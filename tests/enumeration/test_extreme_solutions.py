"""The vertices of degenerate LCPs and games, against a search over all bases."""

from itertools import combinations, product

import numpy as np
import pytest
from builders import free

import tcpmodel as tm
from benchmarks.matrices import is_equilibrium
from tcpmodel.algebra import extreme_rays
from tcpmodel.enumeration import game_cells


def vertices(M, q):
    """Of x >= 0 and M x + q >= 0, each with its slacks."""
    n, found = M.shape[1], {}
    rows, constants = np.vstack([np.eye(n), M]), np.append(np.zeros(n), q)
    for tight in map(list, combinations(range(len(rows)), n)):
        if abs(np.linalg.det(rows[tight])) > 0.5:
            slacks = (rows @ np.linalg.solve(rows[tight], -constants[tight]) + constants).round(12)
            if slacks.min() >= 0:
                found[rounded(slacks)] = slacks[:n], slacks[n:]
    return found.values()


def rounded(x):
    return tuple(np.round(x, 7).tolist())


@pytest.mark.parametrize("seed", range(60))
def test_degenerate_lcps(seed):
    rng, n = np.random.default_rng(seed), 3 + seed % 4
    M, q = rng.integers(-1, 3, (n, n)), rng.integers(-2, 2, n) * (seed % 5 > 0)
    known = [(x, w) for x, w in vertices(M, q) if x @ w == 0]
    found = tm.solve_all(tm.TCP(M, q))
    listed, extreme = {rounded(s.x) for s in found}, {rounded(x) for x, _ in known}
    has_segment = any(x @ v + y @ w == 0 for (x, w), (y, v) in combinations(known, 2))
    is_unbounded = "unbounded" in found.reason
    assert listed > extreme if is_unbounded else listed == extreme
    assert found.extreme is (has_segment or is_unbounded) is (found.completeness != "proved")
    assert found.isolated is not found.extreme


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_games(seed):
    A, B = np.random.default_rng(seed).integers(1, 4, (2, 2 + seed % 3, 3 + seed % 2))
    pairs = product(vertices(-B.T, np.ones(B.shape[1])), vertices(-A, np.ones(len(A))))
    known = {
        (rounded(x / x.sum()), rounded(y / y.sum()))
        for (x, v), (y, u) in pairs
        if x.any() and x @ u + y @ v == 0
    }
    found = tm.solve_all(tm.Game([A, B]))
    assert sorted(tuple(map(rounded, s.strategies)) for s in found) == sorted(known)
    mixtures = (
        [0.123 * np.array(u) + 0.877 * np.array(v) for u, v in zip(*pair, strict=True)]
        for pair in combinations(known, 2)
    )
    has_segment = any(is_equilibrium([A, B], mixture, 1e-6) for mixture in mixtures)
    assert found.extreme is has_segment is (found.completeness != "proved")


def test_a_game_with_eight_extreme_equilibria():
    A = [[0, 0, 6, 0, 0], [0, 0, 3, 2, 1], [4, 3, 0, 0, 1]]
    B = [[3, 0, 2, 1, 0], [0, 2, 0, 0, 4], [4, 0, 2, 4, 4]]
    found = tm.solve_all(tm.Game(np.negative([A, B])))
    assert len(found) == 8 and found.extreme and "all extreme solutions" in found.reason
    assert "every extreme one" in repr(found) and found.to_dict()["extreme"] is True


def test_coordination_has_an_equilibrium_on_each_support():
    found = tm.solve_all(tm.Game([np.eye(9), np.eye(9)]))
    assert (len(found), found.completeness, found.extreme) == (2**9 - 1, "proved", False)


def test_an_lcp_with_many_supports():
    found = tm.solve_all(tm.TCP(np.ones((25, 25)), -np.ones(25)))
    assert found.extreme and sorted(s.x.tolist() for s in found) == sorted(np.eye(25).tolist())


def test_a_ray_is_shown_by_a_second_point():
    found = tm.solve_all(tm.TCP([[1, -1], [-1, 1]], [-1, 1]))
    assert found.extreme and "unbounded" in found.reason
    assert sorted(s.x.tolist() for s in found) == [[1, 0], [2, 1]]


def test_samples_are_not_called_extreme(monkeypatch):
    mixed = tm.PCP(["x + y - 1", "x + y - 1", "u*u + v*v - 1", "u*u + v*v - 1"], list("xyuv"))
    problems = [mixed, free("x - y", "x - y"), tm.Game(np.zeros((3, 2, 2, 2)))]
    lists = [tm.solve_all(problem) for problem in problems]
    monkeypatch.setattr(extreme_rays, "MAX_RAYS", 2)
    lists.append(tm.solve_all(tm.TCP(np.ones((4, 4)), -np.ones(4))))
    assert all(found.isolated is False and not found.extreme for found in lists)


def test_a_vertex_that_the_verifier_loses_ends_the_claim(monkeypatch):
    from tcpmodel.solving import solve_all

    accepted = solve_all.accepted
    monkeypatch.setattr(solve_all, "accepted", lambda r, z, *more: accepted(r, z[1:], *more))
    assert not tm.solve_all(tm.TCP(np.ones((3, 3)), -np.ones(3))).extreme


@pytest.mark.parametrize(
    ("shape", "seed"), [*product([(3, 3, 3), (2, 3, 2), (2, 2, 2, 2)], range(3))]
)
def test_subdividing_a_whole_game_agrees_with_counting_roots(shape, seed, monkeypatch):
    game = tm.Game(np.random.default_rng(seed).normal(size=(len(shape), *shape)))
    by_cells = tm.solve_all(game)
    monkeypatch.setattr(game_cells, "suits", lambda model: False)
    by_paths = tm.solve_all(game)
    assert "dominance" in by_cells.reason and "dominance" not in by_paths.reason
    assert by_cells.completeness == by_paths.completeness == "proved"
    assert {rounded(s.x) for s in by_cells} == {rounded(s.x) for s in by_paths}


def test_a_value_of_zero_is_not_lost_in_rounding():
    A, B = [[0, 1, 2], [1, 0, -1], [0, 1, 1]], np.array([[0, 1, -2], [0, 2, 2], [0, -1, 0]])
    lists = [tm.solve_all(tm.Game([A, B + shift])) for shift in (0, 1)]
    assert [(len(found), found.extreme) for found in lists] == [(4, True)] * 2
    game = tm.Game([[[1, -2], [-1, 0], [-2, -1], [1, -2]], [[0, 1], [0, -2], [0, 1], [0, 2]]])
    assert tm.solve(game, "lemke").solved


def test_a_badly_scaled_lcp_is_proved():
    found = tm.solve_all(tm.TCP([[10**16, -(10**8)], [2 * 10**16, 10**8]], [10**8, -2 * 10**8]))
    assert found.completeness == "proved" and found[0].x == pytest.approx([1e-8 / 3, 4 / 3], 1e-14)
