"""A Jacobian that is held as the Schur complement of a larger, sparse matrix."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcpsolvers.arrays import Array
from tcpsolvers.linalg.jacobians import Jacobian, SparseJacobian, Triplets


@dataclass(frozen=True)
class LiftedJacobian(Jacobian):
    """J = A - C T⁻¹ B, where `lifted` is [[T, B], [C, A]] and T is triangular.

    The first unknowns, the hubs, are the changes of subexpressions that many rows share. J may be
    full where the lifted matrix is not. `explicit` builds J itself, for those who need its entries.
    """

    lifted: SparseJacobian
    hubs: int
    explicit: Callable[[], SparseJacobian]

    def _padded(self, v: Array, filling: float) -> Array:
        """Return v with an entry `filling` for each hub put in front."""
        return np.concatenate([np.full((*v.shape[:-1], self.hubs), filling), v], axis=-1)

    def dot(self, v: Array) -> Array:
        return self._product(v, self.lifted.dot, transposed=False)

    def transpose_dot(self, v: Array) -> Array:
        return self._product(v, self.lifted.transpose_dot, transposed=True)

    def _product(self, v: Array, times: Callable[[Array], Array], transposed: bool) -> Array:
        """Return J v, or J'v if `transposed`, given the matching product with `lifted`.

        A triangular solve with T gives the hubs' values, and one more product gives the result.
        """
        from scipy import sparse  # SciPy is slow to import
        from scipy.sparse.linalg import spsolve_triangular

        h, whole, pattern = self.hubs, self._padded(v, 0), self.lifted.pattern
        within = np.flatnonzero((pattern.rows < h) & (pattern.columns < h))
        i, j = pattern.rows[within].astype(np.intc), pattern.columns[within].astype(np.intc)
        for k, pushed in enumerate(times(whole)[:, :h]):
            entries = self.lifted.values[k, within], (j, i) if transposed else (i, j)
            T = sparse.csr_array(entries, shape=(h, h))
            whole[k, :h] = spsolve_triangular(T, -pushed, lower=not transposed)
        return times(whole)[:, h:]

    def scaled(self, rows: Array, columns: Array) -> Jacobian:
        lifted = self.lifted.scaled(self._padded(rows, 1), self._padded(columns, 1))
        return LiftedJacobian(lifted, self.hubs, lambda: self.explicit().scaled(rows, columns))

    def take(self, which: Array) -> Jacobian:
        return LiftedJacobian(
            self.lifted.take(which), self.hubs, lambda: self.explicit().take(which)
        )

    def bordered(self, column: Array, row: Array) -> Jacobian:
        lifted = self.lifted.bordered(self._padded(column, 0), self._padded(row, 0))
        return LiftedJacobian(lifted, self.hubs, lambda: self.explicit().bordered(column, row))

    def triplets(self) -> Triplets:
        return self.explicit().triplets()

    def dense(self) -> Array:
        return self.explicit().dense()

    def stored(self) -> tuple[SparseJacobian, int]:
        return self.lifted, self.hubs

    def solve(
        self, a: Array, b: Array, c: Array | None, rhs: Array, *, least_squares: bool = False
    ) -> Array:
        a, b, rhs = self._padded(a, 0), self._padded(b, 1), self._padded(rhs, 0)
        c = None if c is None else self._padded(c, 1)
        return self.lifted.solve(a, b, c, rhs, least_squares=least_squares)[:, self.hubs :]
