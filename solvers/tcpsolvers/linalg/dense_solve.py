"""Many dense linear systems at once, where one singular system spoils only itself."""

import numpy as np

from tcpsolvers.arrays import Array

# A large batch of small systems is eliminated in NumPy, all at once, because LAPACK's overhead for
# each system would outweigh the arithmetic.
MAX_VECTORIZED_SIZE, MIN_VECTORIZED_COUNT = 10, 200
# A system whose residual exceeds this share of its right-hand side is solved again with pivoting.
MAX_RELATIVE_RESIDUAL = 1e-13


def solve_dense(matrices: Array, rhs: Array) -> Array:
    """Solve each (n, n) system for its row of `rhs`; a singular one gives non-finite values."""
    count, n = rhs.shape
    if n > MAX_VECTORIZED_SIZE or count < MIN_VECTORIZED_COUNT:
        return _with_pivoting(matrices, rhs)
    with np.errstate(all="ignore"):
        solutions, trusted = _across_the_batch(matrices, rhs)
    if not trusted.all():
        solutions[~trusted] = _with_pivoting(matrices[~trusted], rhs[~trusted])
    return solutions


def _with_pivoting(matrices: Array, rhs: Array) -> Array:
    """Solve the systems with LAPACK, and return NaN for the singular ones."""
    try:
        return np.linalg.solve(matrices, rhs[:, :, None])[:, :, 0]
    except np.linalg.LinAlgError:
        regular = np.isfinite(np.linalg.slogdet(matrices).logabsdet)
        solutions = np.full(rhs.shape, np.nan, np.result_type(matrices, rhs))
        solutions[regular] = np.linalg.solve(matrices[regular], rhs[regular, :, None])[:, :, 0]
        return solutions


def _across_the_batch(matrices: Array, rhs: Array) -> tuple[Array, Array]:
    """Solve all systems at once by Gaussian elimination without pivoting.

    Returns the solutions, and a mask of those whose residual is small enough to trust.
    """
    n = rhs.shape[1]
    original, b = matrices.transpose(1, 2, 0), rhs.T
    work = np.empty((n, n + 1, len(rhs)), np.result_type(matrices, rhs))
    work[:, :n], work[:, n] = original, b
    for j in range(n):
        work[j, j + 1 :] *= 1 / work[j, j]
        for i in range(j + 1, n):
            work[i, j + 1 :] -= work[i, j] * work[j, j + 1 :]
    x = work[:, n].copy()
    for j in range(n - 1, 0, -1):
        x[:j] -= work[:j, j] * x[j]
    residual = np.einsum("ijk,jk->ik", original, x) - b
    return x.T, np.abs(residual).max(axis=0) <= MAX_RELATIVE_RESIDUAL * np.abs(b).max(axis=0)
