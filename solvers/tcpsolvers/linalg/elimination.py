"""Sparse factorisation with diagonal pivots, in an order that is worked out once.

A matrix whose symmetric part is positive definite needs no pivoting, so its fill is known from its
pattern. The Newton matrix of a monotone problem is one, given a small proximal term. For any other
matrix the factors are a good guess, and the caller checks the residual.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tcpsolvers.arrays import Array
from tcpsolvers.deadlines import checkpoint
from tcpsolvers.linalg import ordering
from tcpsolvers.linalg.jacobians import Solve
from tcpsolvers.linalg.superlu import factorize_sparse

MAX_OPERATIONS = 5e10  # A factorisation with this many multiplications takes some ten seconds.
MAX_UNEXAMINED_OPERATIONS = 2e9  # A bound this low saves working out the true number.
MAX_LDL_OPERATIONS = 3e8  # Beyond it, SuperLU's dense kernels outrun QDLDL despite twice the work.
SYMMETRY_TOLERANCE = 1e-14  # relative, between an entry and its mirror image


class Elimination:
    """The order and the cost of eliminating on one pattern, whose diagonal is always included."""

    def __init__(
        self, rows: Array, columns: Array, n: int, band: ordering.Band | None = None
    ) -> None:
        self.rows, self.columns, self.n, self._band = rows, columns, n, band

    @cached_property
    def positions(self) -> Array:
        """Return the position of each index in the fill-reducing order."""
        return ordering.fill_reducing_positions(self.rows, self.columns, self.n)

    @cached_property
    def operations(self) -> float:
        """Return the number of multiplications of one factorisation in the order `positions`."""
        rows, columns = self.positions[self.rows], self.positions[self.columns]
        counts = ordering.column_counts(rows, columns, self.n).astype(float)
        return float(counts @ counts)

    @cached_property
    def is_surely_cheap(self) -> bool:
        """Return whether the factorisation is cheap even if the whole band or matrix fills in."""
        if self.n**3 / 3 <= MAX_UNEXAMINED_OPERATIONS:
            return True
        band = self._band or ordering.Band(self.rows, self.columns, self.n)
        return band.operations <= MAX_UNEXAMINED_OPERATIONS

    @property
    def is_affordable(self) -> bool:
        """Return whether one factorisation takes at most MAX_OPERATIONS multiplications."""
        return self.is_surely_cheap or self.operations <= MAX_OPERATIONS

    @property
    def suits_ldl(self) -> bool:
        """Return whether the factorisation is small enough to prefer QDLDL to SuperLU."""
        return self.is_surely_cheap or self.operations <= MAX_LDL_OPERATIONS

    @cached_property
    def _layout(self) -> _Layout:
        """Return the compressed-column layout of the matrix in the fill-reducing order."""
        return _Layout(self.positions[self.rows], self.positions[self.columns], self.positions)

    def factorised(self, diagonal: Array, values: Array, threshold: float = 0) -> Solve:
        """Return the solver of (diag(diagonal) + M) d = rhs, where M has these values.

        A diagonal pivot below `threshold` times the largest in its column is passed over. That
        is more stable, but needs a scaled matrix, and adds fill that nothing bounds.
        Raises SingularMatrixError if a whole column has become zero.
        """
        checkpoint(len(values))
        positions = self.positions
        matrix = self._layout.matrix(diagonal, values)
        factors = factorize_sparse(matrix, "NATURAL", threshold)

        def solve(rhs: Array) -> Array:
            permuted = np.empty(self.n)
            permuted[positions] = rhs
            return np.asarray(factors.solve(permuted)[positions])

        return solve


class _Layout:
    """A map from the entries and the diagonal of a matrix to its compressed sparse columns."""

    def __init__(self, rows: Array, columns: Array, diagonal: Array) -> None:
        self.n = n = len(diagonal)
        keys = np.append(columns, diagonal).astype(np.int64) * n + np.append(rows, diagonal)
        distinct, self.places = np.unique(keys, return_inverse=True)
        self.indices = (distinct % n).astype(np.intc)
        self.starts = np.searchsorted(distinct, n * np.arange(n + 1)).astype(np.intc)

    def data(self, diagonal: Array, values: Array) -> Array:
        """Return the CSC data of diag(diagonal) + M, where M has these values."""
        return np.bincount(self.places, np.append(values, diagonal))

    def matrix(self, diagonal: Array, values: Array) -> sparse.csc_array:
        """Return diag(diagonal) + M as a CSC array, where M has these values."""
        compressed = self.data(diagonal, values), self.indices, self.starts
        return sparse.csc_array(compressed, shape=(self.n, self.n))


class SymmetricElimination:
    """LDL' for matrices that are symmetric once some rows change sign, as KKT matrices are.

    Each factorisation overwrites the one before, so an instance serves a single run.
    """

    def __init__(self, rows: Array, columns: Array, signs: Array) -> None:
        self.signs, self.upper = signs, np.flatnonzero(rows <= columns)
        self.entry_signs = signs[rows[self.upper]]
        self.layout = _Layout(rows[self.upper], columns[self.upper], np.arange(len(signs)))
        self.matrix = self.layout.matrix(signs, self.entry_signs)
        self.factors: Any = None

    def factorised(self, diagonal: Array, values: Array) -> Solve:
        """Return the solver of (diag(diagonal) + M) d = rhs, where M has these values.

        The factors are overwritten, so a solver from an earlier call is no longer valid.
        """
        import qdldl

        checkpoint(len(values))
        signed = self.signs * diagonal, self.entry_signs * values[self.upper]
        self.matrix.data[:] = self.layout.data(*signed)
        if self.factors is None:
            self.factors = qdldl.Solver(self.matrix, upper=True)
        else:
            self.factors.update(self.matrix, upper=True)
        return lambda rhs: self.factors.solve(self.signs * rhs)


def symmetrizing_signs(matrix: sparse.csr_array, first: Array, second: Array) -> Array | None:
    """Return a sign for each row that makes the matrix symmetric, or None if there are none.

    The rows `first` must get the same signs as the rows `second`.

    Each index gets two vertices, one for either sign. Equal mirror entries link like signs, and
    opposite ones unlike signs. A choice exists unless some index is linked to its other sign.
    """
    n, sizes = matrix.shape[0], abs(matrix)
    if (abs(sizes - sizes.T) > SYMMETRY_TOLERANCE * sizes).nnz:
        return None
    products = matrix.sign().multiply(matrix.T.sign()).tocoo()
    products.eliminate_zeros()
    i, j = np.append(products.row, first), np.append(products.col, second)
    shift = np.append(np.where(products.data > 0, 0, n), np.zeros(len(first), int))
    ends = np.append(i, i + n), np.append(j + shift, j + n - shift)
    links = sparse.csr_array((np.ones(2 * len(i)), ends), shape=(2 * n, 2 * n))
    plus, minus = np.split(csgraph.connected_components(links, directed=False)[1], 2)
    return None if (plus == minus).any() else np.where(plus < minus, 1.0, -1.0)
