"""Ruiz's equilibration: factors that bring the largest entry of each row and column near 1."""

import numpy as np

from tcpsolvers.arrays import Array
from tcpsolvers.linalg.jacobians import Jacobian

MAX_SWEEPS = 12  # Each sweep rescales all rows and columns once.
NEAR_ONE = 2.0  # The sweeps end once every largest entry is within this factor of 1.


def ruiz_factors(J: Jacobian, *, symmetric: bool = False) -> tuple[Array, Array]:
    """Return the factors of the rows and of the columns, for the first matrix of a batch.

    With `symmetric` the two are equal, which keeps a monotone matrix monotone.
    """
    matrix, hubs = J.stored()
    largest_entries = matrix.largest_entries()
    rows, columns = np.ones((2, matrix.size))
    for _ in range(MAX_SWEEPS):
        tops = np.array(largest_entries(rows, columns))
        if symmetric:
            tops[:] = tops.max(axis=0)
        tops[~((tops > 0) & (tops < np.inf))] = 1
        if tops.max() <= NEAR_ONE and tops.min() >= 1 / NEAR_ONE:
            break
        rows, columns = rows / np.sqrt(tops[0]), columns / np.sqrt(tops[1])
    return rows[hubs:], columns[hubs:]
