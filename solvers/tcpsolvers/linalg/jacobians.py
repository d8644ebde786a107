"""Batches of Jacobians, dense or sparse, and the one linear system that every method solves."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tcpsolvers.arrays import Array, dots
from tcpsolvers.linalg.dense_solve import solve_dense

if TYPE_CHECKING:
    from tcpsolvers.linalg.sparse_solve import SparseSolver

RANK_TOLERANCE = 1e-11  # singular values below this share of the largest count as zero
SPARSE_FROM = 97  # With fewer variables than this, dense elimination wins on any pattern.

type Triplets = tuple[Array, Array, Array]  # rows, columns, values; duplicates add up
type Solve = Callable[[Array], Array]  # It takes a right-hand side to the solution of one system.
# A function from row and column factors to the largest scaled entry of each row and each column.
type LargestEntries = Callable[[Array, Array], tuple[Array, Array]]


class Jacobian(ABC):
    """One matrix J for each point of a batch."""

    @abstractmethod
    def dot(self, v: Array) -> Array:
        """Return J v for each point of the batch."""

    @abstractmethod
    def transpose_dot(self, v: Array) -> Array:
        """Return J'v for each point of the batch."""

    @abstractmethod
    def scaled(self, rows: Array, columns: Array) -> Jacobian:
        """Return diag(rows) J diag(columns), with the same factors for the whole batch."""

    @abstractmethod
    def take(self, which: Array) -> Jacobian:
        """Return the whole matrices of the given points of the batch."""

    @abstractmethod
    def bordered(self, column: Array, row: Array) -> Jacobian:
        """Return J with one more column and one more row. The row includes the corner."""

    def corrected(self, move: Array, change: Array) -> Jacobian:
        """Return J after Broyden's update, which makes J move = change.

        A sparse J would fill in, so it is returned unchanged.
        """
        return self

    @abstractmethod
    def triplets(self) -> Triplets:
        """Return (rows, columns, values) of the first matrix. The positions never change."""

    @abstractmethod
    def dense(self) -> Array:
        """Return the batch as one array of shape (starts, rows, columns)."""

    @abstractmethod
    def stored(self) -> tuple[DenseJacobian | SparseJacobian, int]:
        """Return the matrix as it is held, and how many of its first unknowns are auxiliary.

        Those are the "hubs" of a `LiftedJacobian`: subexpressions that many components of F share.
        """

    def diagonal(self) -> Array:
        """Return the first matrix's diagonal, without what comes by way of auxiliary unknowns."""
        matrix, hubs = self.stored()
        if isinstance(matrix, DenseJacobian):
            return np.asarray(matrix.values[0].diagonal()[hubs:])
        i, j, values = matrix.triplets()
        return np.bincount(i[i == j], values[i == j], matrix.size)[hubs:].astype(float)

    @abstractmethod
    def solve(
        self, a: Array, b: Array, c: Array | None, rhs: Array, *, least_squares: bool = False
    ) -> Array:
        """Return the d with (diag(a) + diag(b) J diag(c)) d = rhs, for each point of the batch.

        None for c stands for ones. A singular system raises no error: its d is not finite, or huge.
        With `least_squares`, it gets a short d of least residual instead.
        """


@dataclass(frozen=True)
class DenseJacobian(Jacobian):
    """A batch of matrices, held as one array."""

    values: Array  # (starts, rows, columns)

    def dot(self, v: Array) -> Array:
        return np.asarray(np.einsum("kij,kj->ki", self.values, v))

    def transpose_dot(self, v: Array) -> Array:
        return np.asarray(np.einsum("kij,ki->kj", self.values, v))

    def scaled(self, rows: Array, columns: Array) -> Jacobian:
        factors = np.outer(rows, columns)[None]
        is_alike = factors.shape == self.values.shape and factors.dtype == self.values.dtype
        return DenseJacobian(np.multiply(self.values, factors, out=factors if is_alike else None))

    def take(self, which: Array) -> Jacobian:
        return DenseJacobian(self.values[which])

    def bordered(self, column: Array, row: Array) -> Jacobian:
        wide = np.concatenate([self.values, column[:, :, None]], axis=2)
        return DenseJacobian(np.concatenate([wide, row[:, None, :]], axis=1))

    def corrected(self, move: Array, change: Array) -> Jacobian:
        missed = (change - self.dot(move)) / dots(move, move)[:, None]
        return DenseJacobian(self.values + missed[:, :, None] * move[:, None, :])

    def triplets(self) -> Triplets:
        rows, columns = np.indices(self.values.shape[1:])
        return rows.ravel(), columns.ravel(), self.values[0].ravel()

    def dense(self) -> Array:
        return self.values

    @property
    def size(self) -> int:
        """Return the number of columns of each matrix."""
        return int(self.values.shape[2])

    def stored(self) -> tuple[DenseJacobian, int]:
        return self, 0

    def absolute(self) -> DenseJacobian:
        """Return the matrices with each entry replaced by its absolute value."""
        return DenseJacobian(np.abs(self.values))

    def largest_entries(self) -> LargestEntries:
        """Return a function that finds the largest absolute entry of each row and each column.

        It takes row and column factors, and looks at the first matrix scaled by them.
        """
        sizes = np.abs(self.values[0])
        return lambda r, c: (r * (sizes * c).max(axis=1), c * (sizes * r[:, None]).max(axis=0))

    def solve(
        self, a: Array, b: Array, c: Array | None, rhs: Array, *, least_squares: bool = False
    ) -> Array:
        if rhs.shape[1] >= SPARSE_FROM and (b == 0).any() and a[b == 0].all():
            return self._solve_reduced(a, b, c, rhs, least_squares)
        matrices = b[:, :, None] * self.values
        if c is not None:
            matrices *= c[:, None, :]
        np.einsum("kii->ki", matrices)[...] += a
        if not least_squares:
            return solve_dense(matrices, rhs)
        inverses = np.linalg.pinv(np.where(np.isfinite(matrices), matrices, 0), RANK_TOLERANCE)
        return DenseJacobian(inverses).dot(rhs)

    def _solve_reduced(
        self, a: Array, b: Array, c: Array | None, rhs: Array, least_squares: bool
    ) -> Array:
        """Solve the system of `solve` after eliminating the rows with b = 0.

        Such a row gives its unknown at once, which leaves a smaller system.
        """
        c = np.ones(rhs.shape) if c is None else c
        d = np.where(b == 0, rhs / np.where(b == 0, a, 1), 0)
        for k, J in enumerate(self.values):
            on = np.flatnonzero(b[k])
            rows = J.take(on, axis=0)
            matrix = b[k, on, None] * rows.take(on, axis=1) * c[k, on]
            np.einsum("ii->i", matrix)[...] += a[k, on]
            rest = rhs[k, on] - (b[k, on] * (rows @ (c[k] * d[k])) if d[k].any() else 0)
            if not least_squares:
                d[k, on] = solve_dense(matrix[None], rest[None])[0]
            elif np.isfinite(matrix).all() and np.isfinite(rest).all():
                d[k, on] = np.linalg.lstsq(matrix, rest, RANK_TOLERANCE)[0]
            else:
                d[k, on] = np.nan
        return np.asarray(d)


@dataclass(frozen=True, eq=False)
class Pattern:
    """The distinct positions of a sparse matrix."""

    rows: Array
    columns: Array
    shape: tuple[int, int]

    @cached_property
    def solver(self) -> SparseSolver:
        """Return the sparse solver that all matrices with this pattern share."""
        from tcpsolvers.linalg.sparse_solve import SparseSolver  # SciPy is slow to import

        return SparseSolver(self.rows, self.columns, self.shape[0])

    @cached_property
    def with_border(self) -> Pattern:
        """Return this square pattern with a full last column and a full last row added."""
        n = self.shape[0]
        rows = np.concatenate([self.rows, np.arange(n), np.full(n + 1, n)])
        columns = np.concatenate([self.columns, np.full(n, n), np.arange(n + 1)])
        return Pattern(rows, columns, (n + 1, n + 1))

    def __getstate__(self) -> dict[str, Any]:
        return {"rows": self.rows, "columns": self.columns, "shape": self.shape}


@dataclass(frozen=True)
class SparseJacobian(Jacobian):
    """A batch of sparse matrices that share one pattern."""

    pattern: Pattern
    values: Array  # (starts, positions)

    def dot(self, v: Array) -> Array:
        return self._sum(self.pattern.rows, v[:, self.pattern.columns], self.pattern.shape[0])

    def transpose_dot(self, v: Array) -> Array:
        return self._sum(self.pattern.columns, v[:, self.pattern.rows], self.pattern.shape[1])

    def _sum(self, into: Array, factors: Array, length: int) -> Array:
        """Multiply the entries by `factors`, and add the products up at the indices `into`."""
        sums = [np.bincount(into, terms, length) for terms in self.values * factors]
        return np.array(sums, dtype=float).reshape(len(factors), length)

    def scaled(self, rows: Array, columns: Array) -> SparseJacobian:
        pattern = self.pattern
        return SparseJacobian(pattern, self.values * rows[pattern.rows] * columns[pattern.columns])

    def take(self, which: Array) -> SparseJacobian:
        return SparseJacobian(self.pattern, self.values[which])

    def bordered(self, column: Array, row: Array) -> SparseJacobian:
        return SparseJacobian(self.pattern.with_border, np.hstack([self.values, column, row]))

    def triplets(self) -> Triplets:
        return self.pattern.rows, self.pattern.columns, self.values[0]

    def dense(self) -> Array:
        matrices = np.zeros((*self.pattern.shape, len(self.values)), self.values.dtype)
        matrices[self.pattern.rows, self.pattern.columns] = self.values.T
        return matrices.transpose(2, 0, 1)

    @property
    def size(self) -> int:
        """Return the number of columns of each matrix."""
        return self.pattern.shape[1]

    def stored(self) -> tuple[SparseJacobian, int]:
        return self, 0

    def absolute(self) -> SparseJacobian:
        """Return the matrices with each entry replaced by its absolute value."""
        return SparseJacobian(self.pattern, np.abs(self.values))

    def largest_entries(self) -> LargestEntries:
        """Return a function that finds the largest absolute entry of each row and each column.

        It takes row and column factors, and looks at the first matrix scaled by them.
        """
        i, j, sizes = self.pattern.rows, self.pattern.columns, np.abs(self.values[0])

        def of_scaled(rows: Array, columns: Array) -> tuple[Array, Array]:
            entries, tops = sizes * rows[i] * columns[j], np.zeros((2, self.size))
            np.maximum.at(tops[0], i, entries)
            np.maximum.at(tops[1], j, entries)
            return tops[0], tops[1]

        return of_scaled

    def solve(
        self, a: Array, b: Array, c: Array | None, rhs: Array, *, least_squares: bool = False
    ) -> Array:
        if not is_worth_sparse(self.pattern):
            return DenseJacobian(self.dense()).solve(a, b, c, rhs, least_squares=least_squares)
        values = self.values * b[:, self.pattern.rows]
        if c is not None:
            values *= c[:, self.pattern.columns]
        solver = self.pattern.solver
        solve = solver.least_squares if least_squares else solver.solve
        return np.array(list(map(solve, a, values, rhs, strict=True))).reshape(rhs.shape)


def dense_matrix(triplets: Triplets, rows: int, columns: int) -> Array:
    """Return the triplets as an array of shape (rows, columns), with duplicates added up."""
    matrix = np.zeros((rows, columns))
    np.add.at(matrix, triplets[:2], triplets[2])
    return matrix


def is_worth_sparse(pattern: Pattern) -> bool:
    """Return whether sparse elimination beats batched dense elimination on this pattern."""
    n = max(pattern.shape)
    return n >= SPARSE_FROM and len(pattern.rows) < 0.2 * n * n
