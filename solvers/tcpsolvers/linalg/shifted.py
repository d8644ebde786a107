"""The systems (J + B) d = rhs of one run, where B is block diagonal and positive definite."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import numpy as np

from tcpsolvers.arrays import Array
from tcpsolvers.jordan import Cones
from tcpsolvers.linalg.jacobians import Jacobian, Solve, SparseJacobian, is_worth_sparse

if TYPE_CHECKING:
    from tcpsolvers.linalg.elimination import Elimination, SymmetricElimination


class ShiftedSystems:
    """A factoriser of J + B, for many matrices on one pattern.

    B is a diagonal and a block for each cone. The variables that are `fixed` get a step of 0. With
    `is_constant`, J is the same every time.
    """

    def __init__(self, J: Jacobian, cones: Cones, fixed: Array, is_constant: bool) -> None:
        matrix, self.hubs = J.stored()
        self.cones, self.moving = cones, np.append(np.ones(self.hubs), ~fixed)
        self.elimination: Elimination | SymmetricElimination | None = None
        self.general: Elimination | None = None
        if isinstance(matrix, SparseJacobian) and is_worth_sparse(matrix.pattern):
            self._plan(matrix, is_constant and not self.hubs)

    def _plan(self, matrix: SparseJacobian, may_be_symmetric: bool) -> None:
        """Choose and store the sparse elimination for this pattern: LDL' if it suits, else LU."""
        from scipy import sparse  # SciPy is slow to import

        from tcpsolvers.linalg import elimination

        i, j, values = matrix.triplets()
        self.kept = self.moving[i] * self.moving[j]
        blocks = [np.broadcast_arrays(b[:, :, None], b[:, None, :]) for b in self.cones]
        rows = np.concatenate([i, *(self.hubs + own.ravel() for own, _ in blocks)])
        columns = np.concatenate([j, *(self.hubs + own.ravel() for _, own in blocks)])
        general = elimination.Elimination(rows, columns, matrix.size)
        self.general = self.elimination = general
        if may_be_symmetric and general.suits_ldl:
            given = sparse.csr_array((values * self.kept, (i, j)), shape=matrix.pattern.shape)
            signs = elimination.symmetrizing_signs(given, rows[len(i) :], columns[len(i) :])
            if signs is not None:
                self.elimination = elimination.SymmetricElimination(rows, columns, signs)

    @property
    def is_dense(self) -> bool:
        """Return whether the systems are factorised as dense matrices."""
        return self.general is None

    @property
    def is_affordable(self) -> bool:
        """Return whether the factors fit into a reasonable time and memory."""
        return self.general is None or self.general.is_affordable

    @property
    def may_pivot(self) -> bool:
        """Return whether the matrix is sparse, and can likely bear the further fill of pivoting."""
        return self.general is not None and self.general.suits_ldl

    def factorised(
        self,
        J: Jacobian,
        diagonal: Array,
        blocks: Sequence[Array],
        scale: Array | None = None,
        threshold: float = 0,
    ) -> Solve:
        """Return the solver for this J and B. Where they are singular, its steps are not finite.

        With a `scale` for the rows and columns, a pivot below `threshold` times the largest in its
        column is passed over. A dense J needs a scale, and always takes the largest pivot.
        """
        moving = self.moving[self.hubs :]
        diagonal = np.where(moving, diagonal, 1)
        if self.is_dense:
            assert scale is not None
            solve = self._dense(J.dense()[0] * np.outer(moving, moving), diagonal, blocks, scale)
            return lambda rhs: solve(moving * rhs)
        values = np.concatenate([J.stored()[0].triplets()[2] * self.kept, *map(np.ravel, blocks)])
        padding = np.zeros(self.hubs)
        solve = self._sparse(np.append(padding, diagonal), values, scale, threshold)
        return lambda rhs: solve(np.concatenate([padding, moving * rhs]))[self.hubs :]

    def _sparse(
        self, diagonal: Array, values: Array, scale: Array | None, threshold: float
    ) -> Solve:
        """Return a solver from sparse factors. It gives NaN if the factorisation has failed."""
        assert self.elimination is not None and self.general is not None
        with suppress(RuntimeError):  # That is how both libraries report a pivot of zero.
            if np.isfinite(values).all() and np.isfinite(diagonal).all():
                if scale is None:
                    return self.elimination.factorised(diagonal, values)
                both = np.append(np.ones(self.hubs), scale)
                values = values * both[self.general.rows] * both[self.general.columns]
                solve = self.general.factorised(diagonal * both**2, values, threshold)
                return lambda rhs: both * solve(both * rhs)
        return lambda rhs: np.full(len(rhs), np.nan)

    def _dense(
        self, matrix: Array, diagonal: Array, blocks: Sequence[Array], scale: Array
    ) -> Solve:
        """Return a solver from dense LU factors, after adding B into `matrix` in place."""
        from scipy.linalg import lapack  # SciPy is slow to import

        np.einsum("ii->i", matrix)[...] += diagonal
        for indices, block in zip(self.cones, blocks, strict=True):
            matrix[indices[:, :, None], indices[:, None, :]] += block
        factors, pivots, _ = lapack.dgetrf(matrix * scale * scale[:, None], overwrite_a=True)
        return lambda rhs: scale * lapack.dgetrs(factors, pivots, scale * rhs)[0]
