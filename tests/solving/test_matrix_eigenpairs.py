"""Eigenproblems of sparse and badly scaled matrices."""

import numpy as np
import pytest
from builders import solve_by
from scipy import sparse

import tcpmodel as tm
from benchmarks.matrices import is_eigenpair, pencils, sparse_matrices
from tcpmodel.problems import model_of
from tcpmodel.solving.auto import eigen
from tcpmodel.solving.auto.existence import why_one_exists
from tcpsolvers.general.inverse_iteration import MatrixPencil

PENCILS = {name: (A, B) for name, A, B in pencils(200, np.random.default_rng(0))}


@pytest.mark.parametrize("name", PENCILS)
def test_sparse_pencils(name):
    result = tm.solve(tm.TEiCP(*PENCILS[name]))
    assert result.solved and is_eigenpair(*PENCILS[name], result.x, result.eigenvalue)
    assert "random" not in result.message


@pytest.mark.parametrize("order", [2, 3])
def test_a_unit_vector_comes_first(order):
    A = np.random.default_rng(0).normal(size=(30,) * order)
    axis = (slice(None), *(7,) * (order - 1))
    A[axis] = -np.abs(A[axis])
    result = tm.solve(tm.TEiCP(A))
    assert result.x.tolist() == np.eye(30)[7].tolist() and result.iterations == 0
    assert result.eigenvalue == A[(7,) * order]


def test_a_closed_support_is_solved_alone():
    A = dict(sparse_matrices(200, np.random.default_rng(0)))["Brusselator"]
    result = tm.solve(tm.TEiCP(A))
    assert "closed support" in result.message and np.flatnonzero(result.x).tolist() == [*range(100)]
    assert result.eigenvalue == pytest.approx(4.45 + 300 * (2 * np.cos(np.pi / 101) - 2))


def test_a_solution_that_decays_below_the_floats():
    A = sparse.diags_array([1.0, -0.1, 1.0, -0.1], offsets=[1, 2, -1, -2], shape=(600, 600)).tolil()
    A[0, 0] = 1e3
    result = tm.solve(tm.TEiCP(A))
    assert result.solved and is_eigenpair(
        A.tocsr(), sparse.eye_array(600), result.x, result.eigenvalue
    )


def test_an_array_of_mostly_zeros_is_solved_as_sparse_and_stays_an_array(tmp_path):
    A = PENCILS["symmetric tridiagonal"][0].toarray()
    problem = tm.TEiCP(A)
    assert model_of(problem).F.is_sparse and "dense" in repr(problem.A)
    assert tm.solve(problem).eigenvalue == tm.solve(tm.TEiCP(sparse.csr_array(A))).eigenvalue
    tm.save(problem, tmp_path / "a.npz")
    assert (tm.load(tmp_path / "a.npz").A.to_array() == A).all()
    A[5, 90] = np.nan
    with pytest.raises(tm.InputError, match=r"finite|NaN"):
        tm.TEiCP(A)


def test_a_failure_does_not_doubt_a_theorem():
    assert "One exists" in solve_by([], tm.TCP([[1, 2], [0, 1]], [-1, -1])).message
    assert "does not show" in solve_by([], tm.TCP([[1, -2], [-2, 1]], [-1, -1])).message


@pytest.mark.parametrize(
    ("problem", "exists"),
    [
        (tm.TEiCP([[1, -2], [3, 4]]), True),
        (tm.TEiCP(-np.ones((2, 2, 2, 2)), "Z"), True),
        (tm.Game(np.ones((3, 2, 2, 2))), True),
        (tm.TEiCP([[1, -2], [3, 4]], [[1, 0], [0, -1]]), False),
        (tm.TEiCP([[1, -2], [3, 4]], [[1, -2], [-2, 1]]), False),
        (tm.TCP([[0, 1], [0, 1]], [-1, -1]), False),
        (tm.TCP([[1, 1], [1, 1]], [-1, 1], cone=tm.Free(2)), False),
        (tm.TQEiCP(np.eye(2), np.eye(2), np.eye(2)), False),
    ],
)
def test_existence_is_promised_by_a_theorem_only(problem, exists):
    assert bool(why_one_exists(model_of(problem))) is exists


def test_a_pattern_that_would_fill_in_is_not_factorised(monkeypatch):
    A = dict(sparse_matrices(6_000, np.random.default_rng(0)))["scattered"]
    A += sparse.eye_array(6_000, k=1) * 9
    monkeypatch.setattr(MatrixPencil, "solve", lambda *_: pytest.fail("it is factorised"))
    assert not solve_by([eigen.INVERSE_ITERATION], tm.TEiCP(A + A.T)).solved
