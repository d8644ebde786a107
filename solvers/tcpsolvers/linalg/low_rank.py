"""A Jacobian that is a diagonal plus a product of thin matrices, as a factored tensor's is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from tcpsolvers.arrays import EPS, Array
from tcpsolvers.linalg.dense_solve import solve_dense
from tcpsolvers.linalg.jacobians import (
    RANK_TOLERANCE,
    DenseJacobian,
    Jacobian,
    Pattern,
    SparseJacobian,
    Triplets,
)


@dataclass(frozen=True)
class LowRankJacobian(Jacobian):
    """J = diag(d) + L R' at each point. A system with it costs n r² operations, for the rank r."""

    d: Array  # (starts, n)
    left: Array  # (starts, n, r)
    right: Array  # (starts, n, r)
    require_room: Callable[[int], None]  # raises an error if a matrix of this size is too large

    @classmethod
    def of_sum(cls, parts: list[Jacobian], factors: list[Array]) -> LowRankJacobian | None:
        """Return the sum of the parts, each times its factor, which has a number for each point.

        Return None unless some parts have a low rank, and all others are sparse and diagonal.
        """
        thin = [J for J in parts if isinstance(J, LowRankJacobian)]
        if not thin:
            return None
        diagonals, rights = [], []
        for J, factor in zip(parts, factors, strict=True):
            if isinstance(J, LowRankJacobian):
                diagonals.append(factor[:, None] * J.d)
                rights.append(factor[:, None, None] * J.right)
            elif isinstance(J, SparseJacobian) and (J.pattern.rows == J.pattern.columns).all():
                diagonals.append(factor[:, None] * J.dot(np.ones((len(factor), J.size))))
            else:
                return None
        left = np.dstack([J.left for J in thin])
        return cls(np.sum(diagonals, axis=0), left, np.dstack(rights), thin[0].require_room)

    def dot(self, v: Array) -> Array:
        return np.asarray(self.d * v + _product(self.left, self.right, v))

    def transpose_dot(self, v: Array) -> Array:
        return np.asarray(self.d * v + _product(self.right, self.left, v))

    def scaled(self, rows: Array, columns: Array) -> Jacobian:
        left, right = self.left * rows[:, None], self.right * columns[:, None]
        return replace(self, d=self.d * rows * columns, left=left, right=right)

    def take(self, which: Array) -> Jacobian:
        return replace(self, d=self.d[which], left=self.left[which], right=self.right[which])

    def bordered(self, column: Array, row: Array) -> Jacobian:
        left, right = (np.pad(part, ((0, 0), (0, 1), (0, 2))) for part in (self.left, self.right))
        left[:, :-1, -2], right[:, -1, -2] = column, 1
        left[:, -1, -1], right[:, :, -1] = 1, row
        return replace(self, d=np.pad(self.d, ((0, 0), (0, 1))), left=left, right=right)

    def triplets(self) -> Triplets:
        return DenseJacobian(self.take(np.arange(1)).dense()).triplets()

    def dense(self) -> Array:
        self.require_room(self.d.shape[1])
        matrices = self.left @ self.right.transpose(0, 2, 1)
        np.einsum("kii->ki", matrices)[...] += self.d
        return np.asarray(matrices)

    def diagonal(self) -> Array:
        return np.asarray(self.d[0] + np.einsum("ir,ir->i", self.left[0], self.right[0]))

    def stored(self) -> tuple[SparseJacobian, int]:
        """Return the matrix [[-I, R'], [L, diag(d)]], whose first r unknowns stand for R'x."""
        count, n, r = self.left.shape
        hubs, variables = np.tile(np.arange(r), n), r + np.repeat(np.arange(n), r)
        rows = np.concatenate([np.arange(r + n), hubs, variables])
        columns = np.concatenate([np.arange(r + n), variables, hubs])
        thin = self.right.reshape(count, -1), self.left.reshape(count, -1)
        values = np.hstack([-np.ones((count, r)), self.d, *thin])
        return SparseJacobian(Pattern(rows, columns, (r + n, r + n)), values), r

    def solve(
        self, a: Array, b: Array, c: Array | None, rhs: Array, *, least_squares: bool = False
    ) -> Array:
        c = np.ones(rhs.shape) if c is None else c
        systems = a + b * self.d * c, b[:, :, None] * self.left, c[:, :, None] * self.right, rhs
        solutions = [_solve(*system, least_squares) for system in zip(*systems, strict=True)]
        return np.reshape(solutions, rhs.shape)


def _product(left: Array, right: Array, v: Array) -> Array:
    """Return left right' v for each point of the batch."""
    return np.asarray((left @ (v[:, None, :] @ right).transpose(0, 2, 1))[:, :, 0])


def _solve(d: Array, L: Array, R: Array, rhs: Array, least_squares: bool) -> Array:
    """Return the x with (diag(d) + L R') x = rhs, by eliminating the variables with safe pivots.

    That leaves a dense system in t = R'x and the other variables. Woodbury's formula would
    eliminate all of them, and fail where d is 0. A regular matrix has at most r such entries.
    """
    r = L.shape[1]
    if not all(np.isfinite(part).all() for part in (d, L, R, rhs)):
        return np.full(len(d), np.nan)
    coupling = np.einsum("ir,ir->i", np.abs(L), np.abs(R))
    safety = np.abs(d) / (coupling + 1e-300)
    is_kept = (d == 0) | (safety <= EPS)
    if is_kept.sum() > r and not least_squares:
        return np.full(len(d), np.nan)
    if is_kept.sum() <= r:  # The r least safe pivots are left to the dense system.
        is_kept[np.argpartition(np.where(is_kept, -1, safety), min(r, len(d) - 1))[:r]] = True
    kept = np.flatnonzero(is_kept)
    inverse = np.where(is_kept, 0, 1 / np.where(is_kept, 1, d))
    schur, pushed = np.eye(r) + R.T @ (inverse[:, None] * L), R.T @ (inverse * rhs)

    # Of many variables without a pivot, only the parts along R matter, and only the rows along L.
    if len(kept) > r:
        rows, columns = (np.linalg.qr(part[kept])[0] for part in (L, R))
    else:
        rows = columns = np.eye(len(kept))
    matrix = np.block(
        [[schur, -R[kept].T @ columns], [rows.T @ L[kept], rows.T @ (d[kept, None] * columns)]]
    )
    right_side = np.concatenate([pushed, rows.T @ rhs[kept]])
    if least_squares:
        small = np.linalg.lstsq(matrix, right_side, RANK_TOLERANCE)[0]
    else:
        small = solve_dense(matrix[None], right_side[None])[0]
    x = inverse * (rhs - L @ small[:r])
    x[kept] = columns @ small[r:]
    return np.asarray(x)
