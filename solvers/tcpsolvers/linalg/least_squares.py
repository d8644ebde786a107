"""Damped least squares with one Jacobian."""

from collections.abc import Callable

import numpy as np

from tcpsolvers.arrays import Array
from tcpsolvers.linalg.dense_solve import solve_dense
from tcpsolvers.linalg.jacobians import DenseJacobian, Jacobian


def damped_solver(J: Jacobian, diagonal: Array, rhs: Array) -> Callable[[float], Array]:
    """Return a function from λ to the d that minimises ‖H d - rhs‖² + λ ‖d‖².

    H is the first matrix of the batch J, plus diag(diagonal).
    """
    n = len(rhs)
    if isinstance(J, DenseJacobian):
        H = J.values[0] + np.diag(diagonal)
        normal, projected = H.T @ H, H.T @ rhs
        return lambda damping: solve_dense((normal + damping * np.eye(n))[None], projected[None])[0]

    from scipy import sparse  # SciPy is slow to import

    from tcpsolvers.linalg.sparse_solve import SparseSolver

    i, j, values = J.triplets()
    entries = (
        sparse.coo_array((values, (i, j)), shape=(n, n)) + sparse.diags_array(diagonal)
    ).tocoo()
    # H'H may be full, but the augmented matrix [[I, H], [H', -λI]] is as sparse as H.
    i, j, values = entries.row, n + entries.col, np.tile(entries.data, 2)
    solver, padded = SparseSolver(np.append(i, j), np.append(j, i), 2 * n), np.pad(rhs, (0, n))
    return lambda damping: solver.solve(np.repeat([1, -damping], n), values, padded)[n:]
