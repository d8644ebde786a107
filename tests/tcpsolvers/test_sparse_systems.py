"""Sparse factorisation, against SuperLU's own count of the fill and against dense algebra."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu

from tcpsolvers.linalg import elimination, ordering, superlu
from tcpsolvers.linalg.sparse_solve import SparseSolver


def scattered(rng, n, per_row=3):
    matrix = sparse.random_array((n, n), density=per_row / n, rng=rng, data_sampler=rng.normal)
    return matrix.tocsr()


def saddle(rng, n, redundant=0):
    """Return a KKT matrix with a zero block, in which some constraints are repeated."""
    A = scattered(rng, n)[: n // 2] + sparse.eye_array(n // 2, n)
    A = sparse.vstack([A, A[:redundant]])
    return sparse.block_array([[sparse.eye_array(n), -A.T], [A, None]]).tocoo()


def solver_of(matrix):
    return SparseSolver(matrix.row, matrix.col, matrix.shape[0])


@pytest.mark.parametrize("seed", range(5))
def test_the_predicted_fill_is_the_real_one(seed):
    n, rng = 200, np.random.default_rng(seed)
    links = abs(scattered(rng, n, 1 + seed / 2))
    matrix = (1000 * sparse.eye_array(n) - links - links.T).tocsc()
    factors = splu(matrix, "NATURAL", 0, relax=1, options={"SymmetricMode": True})
    assert ordering.column_counts(*matrix.nonzero(), n).sum() == factors.L.count_nonzero()


@pytest.mark.parametrize("has_metis", [True, False])
def test_a_tree_has_a_wide_band_but_little_fill(has_metis, monkeypatch):
    if not has_metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    children = np.arange(1, 30_000)
    solver = SparseSolver(children, children // 3, 30_000)
    assert solver.band.operations > elimination.MAX_OPERATIONS
    assert solver.elimination.operations < 20 * 30_000


@pytest.mark.parametrize("n", [100, 1500])
@pytest.mark.parametrize("kind", ["saddle", "no diagonal", "badly scaled"])
def test_regular_systems_are_solved(kind, n):
    rng = np.random.default_rng(0)
    matrix = saddle(rng, n).tocsr()
    size = matrix.shape[0]
    if kind == "no diagonal":
        matrix = matrix[rng.permutation(size)]
    if kind == "badly scaled":
        matrix = sparse.diags_array(10 ** rng.uniform(-6, 6, size)) @ matrix
    matrix, planted = matrix.tocoo(), rng.normal(size=size)
    d = solver_of(matrix).solve(np.zeros(size), matrix.data, matrix @ planted)
    assert d == pytest.approx(planted, abs=1e-7)


def test_a_singular_system_gets_a_short_step():
    rng = np.random.default_rng(0)
    matrix = saddle(rng, 400, redundant=50)
    rhs = matrix @ rng.normal(size=650)
    d = solver_of(matrix).least_squares(np.zeros(650), matrix.data, rhs)
    shortest = np.linalg.lstsq(matrix.toarray(), rhs)[0]
    assert matrix @ d == pytest.approx(rhs, abs=1e-10)
    assert np.linalg.norm(d) < 1.1 * np.linalg.norm(shortest)


def test_a_pattern_that_fills_in_is_solved_by_preconditioned_steps(monkeypatch):
    for limit in ("MAX_OPERATIONS", "MAX_UNEXAMINED_OPERATIONS"):
        monkeypatch.setattr(elimination, limit, 0)
    rng, n = np.random.default_rng(0), 2000
    links = abs(scattered(rng, n, 5))
    diagonal, matrix = 1.01 * links.sum(axis=1) + 0.01, (-links).tocoo()
    planted = rng.normal(size=n)
    d = solver_of(matrix).solve(diagonal, matrix.data, matrix @ planted + diagonal * planted)
    assert d == pytest.approx(planted, abs=1e-8)


SINGULAR_SYSTEMS = """
import numpy as np
from scipy import sparse
from tcpsolvers.linalg.sparse_solve import SparseSolver

for seed in range(60):
    rng, n = np.random.default_rng(seed), 300
    matrix = sparse.random_array((n, n), density=(2 + seed % 6) / n, rng=rng).tocoo()
    values = np.sign(rng.normal(size=matrix.nnz)) * (rng.random(n) < 0.8)[matrix.row]
    SparseSolver(matrix.row, matrix.col, n).solve(1.0 * (rng.random(n) < 0.5), values, np.ones(n))
"""


def test_singular_systems_print_nothing():
    done = subprocess.run([sys.executable, "-c", SINGULAR_SYSTEMS], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("seed", range(20))
def test_the_structural_rank_agrees_with_scipy(seed):
    matrix = sparse.random_array((30, 30), density=0.13, rng=np.random.default_rng(seed))
    is_full = sparse.csgraph.structural_rank(matrix.tocsr()) == 30
    assert superlu.has_full_structural_rank(matrix.tocsc()) == is_full


def test_an_inconsistent_singular_system_gets_its_least_squares_solution():
    n, rng = 120, np.random.default_rng(0)
    ring = (sparse.eye_array(n) - sparse.eye_array(n, k=1) - sparse.eye_array(n, k=1 - n)).tocoo()
    rhs = 1 + rng.normal(size=n)
    step = SparseSolver(ring.row, ring.col, n).least_squares(np.zeros(n), ring.data, rhs)
    # The zero singular value is computed as 1e-14, and the next one is 0.05.
    assert np.allclose(step, np.linalg.pinv(ring.toarray(), rtol=1e-8) @ rhs, atol=1e-4)
