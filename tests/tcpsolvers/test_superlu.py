"""The guard around SuperLU: accurate factors of regular matrices, and no crash on singular ones."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import tcpsolvers
from tcpsolvers.linalg.sparse_solve import SparseSolver
from tcpsolvers.linalg.superlu import SingularMatrixError, factorize_sparse

PIVOT_THRESHOLDS = {"COLAMD": 1.0, "MMD_AT_PLUS_A": 0.01, "NATURAL": 0.0}


def build_singular_matrix(seed):
    """Return a product of sign matrices with deficient rank, whose diagonal is stored."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(10, 300))
    rank = int(n * rng.uniform(0.6, 0.98))
    factors = []
    for _ in range(2):
        entries = sparse.random_array((n, rank), density=rng.uniform(0.3, 2) / n, rng=rng)
        entries.data = rng.choice([-1.0, 1.0], entries.nnz)
        factors.append((entries + sparse.eye_array(n, rank)).tocsr()[rng.permutation(n)])
    product, diagonal = (factors[0] @ factors[1].T).tocoo(), np.arange(n)
    indices = np.concatenate([product.coords, [diagonal, diagonal]], axis=1)
    return sparse.csc_array((np.concatenate([product.data, np.zeros(n)]), tuple(indices)), (n, n))


def solve_singular_systems(count):
    """Factorise `count` singular matrices in every ordering, and print the number of rejections."""
    rejection_count = 0
    for seed in range(count):
        matrix = build_singular_matrix(seed)
        for ordering, threshold in PIVOT_THRESHOLDS.items():
            try:
                factorize_sparse(matrix, ordering, threshold)
            except SingularMatrixError:
                rejection_count += 1
        n, entries = matrix.shape[0], matrix.tocoo()
        SparseSolver(entries.row, entries.col, n).solve(np.zeros(n), entries.data, np.ones(n))
    print(rejection_count)


@pytest.mark.slow
def test_singular_matrices_do_not_crash_superlu():
    # With MALLOC_PERTURB_, glibc fills new memory, so a read of uninitialised memory crashes.
    environment = os.environ | {"MALLOC_PERTURB_": "165"}
    command = [sys.executable, __file__, "1000"]
    process = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert (process.returncode, process.stderr) == (0, "")
    assert int(process.stdout) > 2900  # Roundoff leaves a few matrices without an exact zero pivot.


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("ordering", PIVOT_THRESHOLDS)
def test_factors_solve_regular_system_with_zero_diagonal(ordering, transposed):
    rng, n = np.random.default_rng(0), 80
    matrix = sparse.random_array((n, n), density=0.05, rng=rng) + 5 * sparse.eye_array(n)
    matrix = matrix.tocsr()[rng.permutation(n)]
    expected = rng.normal(size=(n, 3))
    rhs = (matrix.T if transposed else matrix) @ expected
    factors = factorize_sparse(matrix, ordering)
    assert factors.solve(rhs, transposed) == pytest.approx(expected)
    assert factors.solve(rhs[:, 0], transposed) == pytest.approx(expected[:, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([[1, 1], [0, 0]], "structurally singular"),
        ([[1, 2], [2, 4]], "exactly singular"),
        ([[1, 0], [0, np.nan]], "not finite"),
    ],
)
def test_singular_matrix_is_rejected(rows, message):
    with pytest.raises(SingularMatrixError, match=message):
        factorize_sparse(sparse.csc_array(rows))


def test_empty_matrix_has_empty_solution():
    assert factorize_sparse(sparse.csc_array((0, 0))).solve(np.zeros((0, 2))).shape == (0, 2)


def test_only_the_guard_calls_superlu():
    paths = Path(tcpsolvers.__file__).parent.rglob("*.py")
    callers = [path.name for path in paths if re.search(r"\bsp(i?lu|solve)\b", path.read_text())]
    assert callers == ["superlu.py"]


if __name__ == "__main__":
    solve_singular_systems(int(sys.argv[1]))
