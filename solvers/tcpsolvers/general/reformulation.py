"""Complementarity over a box and second-order cones as equations Φ(z, F) = 0."""

from dataclasses import dataclass, replace

import numpy as np

from tcpsolvers import Array, DenseJacobian, Jacobian, System
from tcpsolvers.general.ncp_functions import FischerBurmeister, box_slopes, box_value
from tcpsolvers.jordan import FischerBurmeisterOnCone
from tcpsolvers.linalg.jacobians import Pattern, SparseJacobian


def residuals(phi: FischerBurmeister, system: System, z: Array, F: Array) -> Array:
    """Return Φ(z, F), which for μ = 0 is zero exactly at solutions. On a cone, φ has no penalty."""
    Phi = box_value(phi, system, z, F)
    for blocks in system.cones:
        Phi[:, blocks] = FischerBurmeisterOnCone(z[:, blocks], F[:, blocks], phi.mu).value()
    return Phi


@dataclass(frozen=True)
class Slopes:
    """The partial derivatives of Φ, in dΦ = A dz + B dF + nu dμ.

    A and B are diag(a) and diag(b), plus a block for each cone.
    """

    a: Array
    b: Array
    nu: Array
    blocks: list[tuple[Array, Array, Array]]  # the indices, and those parts of A and of B

    @classmethod
    def at(cls, phi: FischerBurmeister, system: System, z: Array, F: Array) -> Slopes:
        """Return the partial derivatives of Φ at (z, F)."""
        (a, b, nu), parts = box_slopes(phi, system, z, F), []
        for blocks in system.cones:
            on_cone = FischerBurmeisterOnCone(z[:, blocks], F[:, blocks], phi.mu)
            A, B, nu[:, blocks] = on_cone.slopes()
            a[:, blocks] = b[:, blocks] = 0
            parts.append((blocks, A, B))
        return cls(a, b, nu, parts)

    def take(self, rows: Array) -> Slopes:
        """Return the derivatives for the given points of the batch."""
        blocks = [(indices, A[rows], B[rows]) for indices, A, B in self.blocks]
        return Slopes(self.a[rows], self.b[rows], self.nu[rows], blocks)

    def proximal(self, weights: Array) -> Slopes:
        """Return the derivatives with the proximal term weights * dz added to dF.

        `weights` is a column, with an entry for each row of the batch.
        """
        blocks = [(i, A + weights[:, :, None, None] * B, B) for i, A, B in self.blocks]
        return replace(self, a=self.a + weights * self.b, blocks=blocks)

    def along_F(self, v: Array) -> Array:
        """Return B v, the change of Φ when F changes by v, for each point of the batch."""
        product = self.b * v
        for indices, _, B in self.blocks:
            product[:, indices] = np.einsum("kbij,kbj->kbi", B, v[:, indices])
        return np.asarray(product)

    def transposed(self, v: Array) -> tuple[Array, Array]:
        """Return the pair (A'v, B'v), where A and B are the derivatives of Φ in z and in F."""
        in_z, in_F = self.a * v, self.b * v
        for indices, A, B in self.blocks:
            in_z[:, indices] = np.einsum("kbij,kbi->kbj", A, v[:, indices])
            in_F[:, indices] = np.einsum("kbij,kbi->kbj", B, v[:, indices])
        return in_z, in_F

    def matrix(self, J: Jacobian) -> Array:
        """Return the Newton matrices A + B J as one dense array."""
        dense = J.dense()
        H = np.ascontiguousarray(self.b[:, :, None] * dense)
        np.einsum("kii->ki", H)[...] += self.a
        for indices, A, B in self.blocks:
            H[:, indices] = B @ dense[:, indices]
            H[:, indices[:, :, None], indices[:, None, :]] += A
        return H

    def solve(self, J: Jacobian, rhs: Array) -> Array:
        """Return the d with (A + B J) d = rhs for each point. A singular system may give NaN."""
        if not self.blocks:
            return J.solve(self.a, self.b, None, rhs)
        zeros, ones = np.zeros(rhs.shape), np.ones(rhs.shape)
        if not isinstance(J, SparseJacobian):
            return DenseJacobian(self.matrix(J)).solve(zeros, ones, None, rhs)
        steps = [
            self._sparse_matrix(J, k).solve(zeros[:1], ones[:1], None, row[None])
            for k, row in enumerate(rhs)
        ]
        return np.concatenate(steps)

    def _sparse_matrix(self, J: SparseJacobian, k: int) -> SparseJacobian:
        """Return A + B J for row k of the batch, as a sparse batch of one matrix."""
        from scipy import sparse  # it is slow to import

        shape = J.pattern.shape
        A, B = sparse.diags_array(self.a[k]), sparse.diags_array(self.b[k])
        for indices, *parts in self.blocks:
            rows, columns = np.broadcast_arrays(indices[:, :, None], indices[:, None, :])
            places = rows.ravel(), columns.ravel()
            in_z, in_F = (sparse.csr_array((part[k].ravel(), places), shape) for part in parts)
            A, B = A + in_z, B + in_F
        H = (
            A + B @ sparse.csr_array((J.values[k], (J.pattern.rows, J.pattern.columns)), shape)
        ).tocoo()
        return SparseJacobian(Pattern(H.row, H.col, shape), H.data[None])
