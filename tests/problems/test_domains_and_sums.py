"""Bounds on a TCP, cones on an MCP, and sums of tensors."""

import numpy as np
import pytest
import sympy
from pytest import approx
from scipy.optimize import lsq_linear

import tcpmodel as tm


@pytest.mark.parametrize("seed", range(5))
def test_an_lcp_with_bounds_solves_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_normal((30, 20)), 5 * rng.standard_normal(30)
    lower, upper = -rng.random(20), np.where(rng.random(20) < 0.7, rng.random(20), np.inf)
    result = tm.solve(tm.TCP(A.T @ A, -A.T @ b, lower=lower, upper=upper))
    assert result.x == approx(lsq_linear(A, b, (lower, upper), "bvls").x, abs=1e-8)


def test_bounds_stay_when_q_changes_and_in_a_file(tmp_path):
    problem = tm.TCP(tm.Tensor.identity(3, 2), [-9, 4], lower=[1, 0.5], upper=[2, None])
    assert tm.solve(problem).x == approx([2, 0.5]) and len(tm.solve_all(problem)) == 1
    assert tm.solve(problem.at({"q": [0, -9]})).x == approx([1, 3])
    assert tm.sweep(problem, {"q": [[-9, 4], [0, -9]]}).x == approx(np.array([[2, 0.5], [1, 3]]))
    tm.save(problem, path := tmp_path / "box.json")
    assert '"format": 3' in path.read_text() and tm.load(path).upper.tolist() == [2, np.inf]
    with pytest.raises(tm.InputError, match="cannot hold bounds"):
        tm.save(problem, tmp_path / "box.npz")


def test_an_mcp_on_a_cone_projects_onto_it(tmp_path):
    t, u = sympy.symbols("t u")
    problem = tm.MCP({t: sympy.sinh(t - 1), u: sympy.sinh(u - 3)}, cone=tm.SecondOrderCone(2))
    tm.save(problem, path := tmp_path / "cone.json")
    assert tm.solve(problem).x == approx([2, 2]) == tm.solve(tm.load(path)).x


def test_a_cone_and_bounds_together_are_refused():
    with pytest.raises(tm.InputError, match="not both"):
        tm.TCP(np.eye(2), [1, 1], upper=1, cone=tm.SecondOrderCone(2))


@pytest.mark.parametrize("domain", [{}, {"upper": 0.2}, {"cone": tm.SecondOrderCone(4)}])
def test_a_sum_of_tensors_agrees_with_its_rows_written_out(domain):
    rng, z = np.random.default_rng(1), sympy.symbols("z:4")
    A, M, q = 0.1 * rng.random((4, 4, 4)), 3 * np.eye(4) + rng.random((4, 4)), rng.uniform(-3, 1, 4)
    summed = tm.solve(tm.PCP.from_tensors([A, M], q, **domain))
    written = tm.solve(tm.PCP(list(A @ z @ z + M @ z + q), z, **domain))
    assert summed.solved and summed.x == approx(written.x, abs=1e-8)


def test_tensors_of_different_dimensions_are_refused():
    with pytest.raises(tm.InputError, match="dimension"):
        tm.PCP.from_tensors([np.eye(2), np.eye(3)], [1, 1])
