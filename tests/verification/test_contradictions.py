"""Systems whose rows contradict each other by an amount that large values mask, and their twins."""

import numpy as np
import pytest
import sympy
from scipy import sparse

import tcpmodel as tm

TOL = 1e-9


def build_network(node_count, is_rounded):
    """Return a ring's Laplacian, and potentials that send one unit across the ring."""
    weights = np.random.default_rng(0).uniform(0.5, 2, node_count) if is_rounded else 1.0
    incidence = np.eye(node_count) - np.roll(np.eye(node_count), 1, axis=1)
    laplacian = (incidence.T * weights) @ incidence
    supply = np.zeros(node_count)
    supply[[0, node_count // 2]] = 1, -1
    potentials = np.append(0, np.linalg.solve(laplacian[1:, 1:], supply[1:]))
    return sparse.csr_array(laplacian), supply, potentials - potentials.min()


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize("node_count", [6, 60, 600])
@pytest.mark.parametrize("level", [1, 1e6, 1e10, 2e14])
def test_a_network_is_solved_only_if_it_is_balanced(level, node_count, is_rounded):
    laplacian, supply, potentials = build_network(node_count, is_rounded)
    if level <= 1e10:
        assert tm.backward_error(tm.TCP(laplacian, -supply), potentials + level) <= TOL
    for demand in (0.9, 1 - 1e-6):
        q = np.where(supply < 0, demand, -supply)
        # This point spreads the imbalance evenly over the nodes.
        spread = np.linalg.lstsq(laplacian.toarray(), -q, 1e-10)[0]
        assert tm.backward_error(tm.TCP(laplacian, q), spread - spread.min() + level) > TOL


@pytest.mark.parametrize("is_rounded", [False, True])
@pytest.mark.parametrize("node_count", [6, 300])
def test_no_solver_run_solves_an_unbalanced_network(node_count, is_rounded):
    laplacian, supply, _ = build_network(node_count, is_rounded)
    problem = tm.TCP(laplacian, np.where(supply < 0, 0.9, -supply), lower=None)
    assert not tm.solve(problem, max_iter=80).solved


def test_the_last_digit_of_a_constant_counts_in_a_large_nonlinear_system():
    def build_problem(demand):
        flows = [f"(x{i} - x{j}) + (x{i} - x{j})^3" for i in range(150) for j in [(i + 1) % 150]]
        rows = [f"{flows[i]} - ({flows[i - 1]})" for i in range(150)]
        rows[0], rows[75] = f"{rows[0]} - 1", f"{rows[75]} + {demand}"
        return tm.MCP(rows, [f"x{i}" for i in range(150)])

    result = tm.solve(build_problem("1"))
    assert result.solved
    for level in (0, 1e6, 1e9):
        assert tm.backward_error(build_problem("0.9999"), result.x + level) > TOL


@pytest.mark.parametrize(
    ("F", "x"),
    [
        (lambda x: np.array([x[0] - x[1] - 1, x[1] - x[0] - 1]), [1e12, 1e12]),
        (lambda x: np.array([x[0] - (x[1] + 1), x[1] - (x[0] + 1)]), [1e18, 1e18]),
        (lambda x: np.array([x[0] - x[1] - 1, x[1] - x[0] + 0.9999]), [1e11 + 1, 1e11]),
        (lambda x: (x - 1e9) ** 2 + 1, [1e9]),
        (lambda x: abs(x - 1e9) + 0.01, [1e9 + 0.01]),
        (lambda x: np.array([x[1] - 1 - np.exp(-x[0]), 1 - x[1]]), [1e30, 1]),
    ],
)
def test_a_function_without_a_root_is_not_solved(F, x):
    problem = tm.MCP.from_function(F, len(x))
    assert tm.backward_error(problem, x) > TOL
    assert not tm.solve(problem, x0=x, max_iter=40).solved


@pytest.mark.parametrize(
    ("F", "x"),
    [
        (lambda x: (x - 3) ** 2, [3 + 1e-10]),
        (lambda x: (x - 1e9) ** 2 - 4, [1e9 + 2]),
        (lambda x: np.array([x[0] - x[1] - 0.1, x[1] - x[0] + 0.1]), [7.1, 7]),
        (lambda x: np.full(2, x @ x - 2), [0.2, 1.4]),
    ],
)
def test_a_singular_or_steep_root_of_a_function_is_solved(F, x):
    assert tm.backward_error(tm.MCP.from_function(F, len(x)), x) <= TOL


@pytest.mark.parametrize("mass", [7, 7_000])
def test_stacked_boxes_with_coulomb_friction_stay_at_rest_at_any_mass(mass):
    box_count, frame = 5, np.array([[0, 0, 2], [1, 0, 0], [0, 1, 0]])
    contacts = np.zeros((box_count, 6, box_count, 4, 3))
    for corner, (a, b) in enumerate([(0.5, 0.5), (0.5, -0.5), (-0.5, 0.5), (-0.5, -0.5)]):
        below, above = (np.hstack([frame, np.cross([a, b, h], frame)]).T for h in (-0.5, 0.5))
        for box in range(box_count):
            contacts[box, :, box, corner] = below
            contacts[box - 1, :, box, corner] -= above * (box > 0)
    H = contacts.reshape(6 * box_count, -1)
    velocities = np.tile([0, 0, -0.0981, 0, 0, 0], box_count)
    velocities[-6] = 0.01
    W, q = (H.T * np.tile([1, 1, 1, 6, 6, 6], box_count)) @ H / mass, H.T @ velocities
    impulses = np.array(sympy.symbols(f"r0:{len(q)}"))
    rows = [
        sympy.Add(offset, *(row * impulses)[row != 0]) for row, offset in zip(W, q, strict=True)
    ]
    for i in range(0, len(q), 3):
        rows[i] += sympy.sqrt(rows[i + 1] ** 2 + rows[i + 2] ** 2)
    result = tm.solve(tm.MCP(rows, list(impulses), cone=[tm.SecondOrderCone(3)] * (len(q) // 3)))
    assert result.solved and np.abs(W @ result.x + q).max() < 1e-8


@pytest.mark.parametrize("solver", ["auto", "smoothing", "ipopt"])
def test_max_iter_0_verifies_the_start_without_moving_it(solver):
    problem = tm.MCP({"p": "p - 100"})
    for start, is_solution in ((99.5, False), (100, True), (-1, False)):
        result = tm.solve(problem, solver, x0=[start], max_iter=0)
        assert (result.solved, result["p"]) == (is_solution, start)


@pytest.mark.parametrize("solver", ["auto", "ipopt"])
def test_max_iter_0_does_not_move_a_start_into_a_programs_bounds(solver):
    program = tm.Program(["x"], minimize="x")
    for start, is_solution in ((1, False), (0, True), (-1, False)):
        result = tm.solve(program, solver, x0=[start], max_iter=0)
        assert (result.solved, result["x"]) == (is_solution, start)


def test_an_ill_conditioned_system_with_large_multipliers_is_no_contradiction():
    """The nearest convex sequence to a concave one has multipliers that grow like n^2."""
    n = 2000
    second_differences = sparse.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n))
    blocks = [[sparse.eye_array(n), -second_differences.T], [second_differences, None]]
    target = np.sin(np.linspace(0, 3, n))
    q, lower = np.append(-target, np.zeros(n - 2)), [None] * n + [0] * (n - 2)
    result = tm.solve(
        tm.TCP(sparse.block_array(blocks, format="csr"), q, lower=lower), max_iter=200
    )
    line = np.polyval(np.polyfit(np.arange(n), target, 1), np.arange(n))
    assert result.solved and result.x[:n] == pytest.approx(line, abs=1e-4)


@pytest.mark.parametrize("center", [10**3, 10**6])
@pytest.mark.parametrize("offset", ["1e-6", "1e-12", 1e-6, 0])
def test_a_small_constant_removes_a_double_root_of_a_large_system(center, offset):
    """The second row cancels from the first, which leaves (x0 - center)^2 + offset = 0."""
    n, coupling = 150, "3*x1 - x2 - 1 - x0"
    rows = [f"x0^2 - {2 * center}*x0 + {center**2} + offset + ({coupling})", coupling]
    rows += [f"3*x{i} - x{i - 1} - 1" + f" - x{i + 1}" * (i + 1 < n) for i in range(2, n)]
    problem = tm.MCP(rows, [f"x{i}" for i in range(n)], None, parameters={"offset": offset})
    chain = 3 * np.eye(n - 1) - np.eye(n - 1, k=1) - np.eye(n - 1, k=-1)
    for x0 in (center, center * (1 - 1e-8)):
        x = np.append(x0, np.linalg.solve(chain, 1 + x0 * np.eye(1, n - 1)[0]))
        assert (tm.backward_error(problem, x) <= TOL) == (offset == 0)
