"""Degenerate problems are solved, by checks that do not use the verifier."""

import numpy as np
import pytest
from scipy import sparse

import tcpmodel as tm
from benchmarks.degenerate_models import planted_program, stacked_boxes, town
from benchmarks.matrices import is_equilibrium


@pytest.mark.parametrize("scattered", [False, True])
@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("curved", [0, 0.3])
@pytest.mark.parametrize("seed", range(2))
def test_a_program_with_redundant_rows_is_solved(seed, curved, whole, scattered):
    program = planted_program(300, seed, curved, whole, scattered)
    result = tm.solve(program.kkt())
    assert result.solved and "the central path" in result.message
    assert program.is_solved_by(result.x)


def test_the_check_of_a_program_refuses_a_feasible_point_that_is_not_best():
    program = planted_program(60, 0, 0)
    other = type(program)(program.P, np.ones(len(program.c)), program.A, program.b, 0)
    assert not program.is_solved_by(tm.solve(other.kkt()).x)


@pytest.mark.parametrize("seed", range(3))
def test_boxes_on_more_corners_than_they_need_come_to_rest(seed):
    boxes = stacked_boxes(300, seed)
    result = tm.solve(boxes.problem())
    assert result.solved and boxes.is_solved_by(result.x)
    assert not boxes.is_solved_by(1.01 * result.x)


@pytest.mark.parametrize("with_volumes", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_traffic_with_dead_ends_reaches_its_equilibrium(seed, with_volumes):
    roads = town(5, 4, seed)
    problem = roads.problem(with_volumes)
    result = tm.solve(problem)
    assert result.solved and "the central path" in result.message
    names = list(map(str, problem.variables))
    assert roads.is_solved_by(dict(zip(names, result.x, strict=True)))
    assert not roads.is_solved_by(dict(zip(names, 1.01 * result.x, strict=True)))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equation_may_be_written_with_either_sign(sign):
    program = planted_program(300, 3, 0.3)
    M = sparse.block_array([[program.P, -program.A.T], [sign * program.A, None]], format="csr")
    cone = [tm.Orthant(len(program.c)), tm.Free(len(program.b))]
    result = tm.solve(tm.TCP(M, np.append(program.c, -sign * program.b), cone=cone))
    assert result.solved and program.is_solved_by(result.x)


def test_a_program_without_an_interior_point_is_solved():
    """x + y <= 0 and x, y >= 0 leave one point, whose multipliers are unbounded."""
    pair = [[0, 0, 1], [0, 0, 1], [-1, -1, 0]]
    chain = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(120, 120))
    M = sparse.block_diag([sparse.coo_array(pair)] * 40, format="csr") + sparse.kron(
        chain.tocsr()[:40, :40], np.diag([1, 0, 0])
    )
    result = tm.solve(tm.TCP(M, np.tile([-1.0, -2, 0], 40)))
    x, y, multipliers = result.x.reshape(-1, 3).T
    assert result.solved and abs(x).max() < 1e-14 and abs(y).max() < 1e-14
    assert (multipliers >= 2 - 1e-9).all() and multipliers.max() < 1e6


@pytest.mark.parametrize("periods", [16, 60, 400])
def test_a_path_that_decays_beside_a_constant_is_solved(periods):
    """The rate r follows a rule with a floor of 0, and the gap y looks one period ahead."""
    shocks, rows = -0.05 * 0.2 ** np.arange(periods), {}
    for t, shock in enumerate(shocks):
        rows[f"r{t}"] = f"r{t} - 0.02 - y{t} - y{t}^2/2"
        rows[f"y{t}"] = f"y{t} + r{t} - ({0.02 + shock})" + f" - y{t + 1}/2" * (t + 1 < periods)
    gaps = [name for name in rows if name[0] == "y"]
    result = tm.solve(tm.MCP(rows, list(rows), lower=dict.fromkeys(gaps)))
    y = 0.0
    for shock in shocks[::-1]:
        at_the_floor, by_the_rule = 0.02 + shock + y / 2, np.sqrt(4 + 2 * shock + y) - 2
        y = min(at_the_floor, by_the_rule)
    assert result.solved and result.x[1] == pytest.approx(y, rel=1e-9)


@pytest.mark.parametrize("start", [1, 1000])
def test_prices_without_a_numeraire_keep_the_size_of_their_start(start):
    rows = {
        "x": "1.3*w^0.3*r^0.7 - p",
        "p": "x - income/p",
        "w": "2 - 0.3*x*(r/w)^0.7",
        "r": "3 - 0.7*x*(w/r)^0.3",
        "income": "income - 2*w - 3*r - 0.3*x*w^0.3*r^0.7",
    }
    result = tm.solve(tm.MCP(rows, list(rows)), x0=[5, start, start, start, 5 * start])
    _, _, w, r, _ = result.x
    assert result.solved and r / w == pytest.approx((0.7 / 3) / (0.3 / 2))
    assert 0.1 < w / start < 10


@pytest.mark.parametrize("seed", range(12))
def test_a_game_with_ties_in_floats_lists_its_extreme_equilibria(seed):
    payoffs = list(np.random.default_rng(seed).integers(4, size=(2, 5, 5)) / 10)
    found = tm.solve_all(tm.Game(payoffs))
    assert found.extreme or found.completeness == "proved"
    assert all(is_equilibrium(payoffs, result.strategies) for result in found)


@pytest.mark.slow
def test_a_failure_returns_the_best_point_that_was_seen():
    """The two sides of the last constraint differ by 1, so nothing does better than that."""
    program = planted_program(150, 0, 0.3, whole=True)
    M = sparse.block_array([[program.P, -program.A.T], [program.A, None]], format="csr")
    q = np.append(program.c, -program.b)
    q[-1] += 1
    n = len(program.c)
    result = tm.solve(tm.TCP(M, q, cone=[tm.Orthant(n), tm.Free(len(q) - n)]), max_iter=200)
    assert not result.solved
    assert abs(program.A @ result.x[:n] - program.b).max() < 1e-4 * abs(program.b).max()


def test_each_independent_heap_of_boxes_gets_its_last_digits():
    boxes = stacked_boxes(3000, 1)
    result = tm.solve(boxes.problem())
    assert result.solved and boxes.is_solved_by(result.x, 1e-9)


def test_a_point_beside_the_right_face_is_verified():
    """The solver's points have residuals near 1e-13, which no step on their own faces removes."""
    program, boxes = planted_program(300, 4, 0.3), stacked_boxes(2000, 2)
    for model, problem in ((program, program.kkt()), (boxes, boxes.problem())):
        result = tm.solve(problem, max_iter=100)
        assert result.solved and model.is_solved_by(result.x)
