"""Sparse LU by SciPy's SuperLU, guarded against its memory errors on singular matrices.

SuperLU goes on after a pivot of exactly zero. It then prunes its structure as if a pivot row had
been chosen, so a later column can be left without any candidate row, and it reads uninitialised
memory. A structurally singular matrix leads to the same state. `factorize_sparse` therefore rejects
such a pattern, and appends a sentinel row that stores a zero in every column. A zero is never a
pivot, so that row stays a candidate to the end. It costs one entry per column of L.
"""

from typing import Any, Literal

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse import linalg as sparse_linalg

from tcpsolvers.arrays import Array

type ColumnOrdering = Literal["NATURAL", "COLAMD", "MMD_AT_PLUS_A"]

PANEL_SIZE = 6  # columns that are updated together; the default is slower on small matrices


class SingularMatrixError(RuntimeError):
    """A matrix has no LU factorisation: it is exactly singular, or has a non-finite entry."""


class SparseLU:
    """The factors of a matrix whose index i was moved to `positions[i]`, with the sentinel last."""

    def __init__(self, factors: Any, positions: Array | slice) -> None:
        self._factors, self._positions = factors, positions

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        """Solve A d = rhs, or A'd = rhs if `transposed`. `rhs` is a vector or a matrix."""
        padded = np.zeros((len(rhs) + 1, *rhs.shape[1:]), order="F")
        padded[self._positions] = rhs
        return np.asarray(self._factors.solve(padded, "T" if transposed else "N")[self._positions])


def factorize_sparse(
    matrix: Any,
    ordering: ColumnOrdering = "COLAMD",
    pivot_threshold: float = 1.0,
) -> SparseLU:
    """Return the LU factors of a real square sparse matrix, or raise SingularMatrixError.

    The diagonal entry is the pivot unless it is below `pivot_threshold` times the largest entry of
    its column, so 1 means partial pivoting.
    """
    matrix = sparse.csc_array(matrix, dtype=float)
    matrix.sum_duplicates()
    if not np.isfinite(matrix.data).all():
        raise SingularMatrixError("The matrix has an entry that is not finite.")
    if not has_full_structural_rank(matrix):
        raise SingularMatrixError("The matrix is structurally singular.")
    positions: Array | slice = slice(-1)
    if ordering != "NATURAL" and matrix.nnz:  # SuperLU would order poorly with the sentinel row.
        positions = compute_column_positions(matrix, ordering)
        matrix = _permute_symmetrically(matrix, positions)
    try:
        factors = sparse_linalg.splu(
            _append_sentinel(matrix),
            permc_spec="NATURAL",
            diag_pivot_thresh=pivot_threshold,
            relax=1,
            panel_size=PANEL_SIZE,
            options={"SymmetricMode": True, "Equil": False},
        )
    except RuntimeError as error:
        raise SingularMatrixError(str(error)) from None
    return SparseLU(factors, positions)


def compute_column_positions(pattern: sparse.csc_array, ordering: ColumnOrdering) -> Array:
    """Return the position of each column in one of SuperLU's fill-reducing orderings.

    SciPy offers them only with a factorisation. This runs an incomplete one that drops every
    off-diagonal entry, on a diagonally dominant matrix, which has no zero pivot.
    """
    n = pattern.shape[0]
    entries = np.full(pattern.nnz, 1e-3 / n), pattern.indices, pattern.indptr
    matrix = sparse.csc_array(entries, (n, n)) + sparse.eye_array(n, format="csc")
    options = {"SymmetricMode": ordering != "COLAMD", "Equil": False, "RowPerm": "NOROWPERM"}
    factors = sparse_linalg.spilu(
        matrix,
        0.5,
        1,
        permc_spec=ordering,
        diag_pivot_thresh=0,
        relax=1,
        panel_size=1,
        options=options,
    )
    return np.array(factors.perm_c)


def has_full_structural_rank(matrix: sparse.csc_array) -> bool:
    """Return whether each row can be matched with a distinct column in which it stores an entry.

    The matching is a maximum flow, since SciPy's `structural_rank` can take many minutes.
    """
    n, entries = matrix.shape[0], matrix.tocoo(copy=False)
    if np.bincount(entries.row[entries.row == entries.col], minlength=n).all():
        return True
    source, sink, each = 2 * n, 2 * n + 1, np.arange(n)
    tails = np.concatenate([np.full(n, source), entries.row, n + each]).astype(np.intc)
    heads = np.concatenate([each, n + entries.col, np.full(n, sink)]).astype(np.intc)
    network = sparse.csr_array((np.ones(len(tails), np.intc), (tails, heads)), (sink + 1,) * 2)
    return bool(csgraph.maximum_flow(network, source, sink).flow_value == n)


def _permute_symmetrically(matrix: sparse.csc_array, positions: Array) -> sparse.csc_array:
    """Return the matrix with row and column i moved to `positions[i]`."""
    permuted = matrix[:, np.argsort(positions)]
    return sparse.csc_array(
        (permuted.data, positions[permuted.indices], permuted.indptr), matrix.shape
    )


def _append_sentinel(matrix: sparse.csc_array) -> sparse.csc_array:
    """Return [[matrix, 0], [0, 1]], with every zero of the last row stored."""
    n, entry_count = matrix.shape[0], matrix.nnz
    column_ends = np.concatenate([matrix.indptr[1:], [entry_count]])
    data, indices = (
        np.insert(matrix.data, column_ends, 0),
        np.insert(matrix.indices, column_ends, n),
    )
    data[-1] = 1
    indptr = np.concatenate([[0], column_ends + np.arange(1, n + 2)]).astype(indices.dtype)
    return sparse.csc_array((data, indices, indptr), (n + 1, n + 1))
