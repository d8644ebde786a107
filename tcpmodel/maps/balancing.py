"""Units for polynomials whose variables differ in size, read from their coefficients."""

import numpy as np

from tcpmodel.arithmetic import usable
from tcpmodel.maps.base import Polynomials
from tcpsolvers import Array, Scaling

MAX_SWEEPS = 40  # of the least-squares iteration, which need not converge fully
DAMPING = 0.7  # each sweep takes this share of the longest step that is sure to be stable


def balanced_scaling(F: Polynomials, lower: Array, upper: Array) -> Scaling:
    """Return units that make the terms of each row alike in size, by least squares on logarithms.

    A few damped sweeps are enough: the units need only be right to within a small factor.
    """
    n = F.shape[1]
    F = F.select(F.coefficients.floats != 0)
    logs = np.log(np.abs(F.coefficients.floats))
    terms_in_row = np.maximum(np.bincount(F.rows, minlength=n), 1)
    columns = F.factors.T
    weights = np.maximum(F.degrees, 1).astype(float)
    stiffness = np.maximum(sum(np.bincount(column, weights, n + 1) for column in columns), 1)
    units = np.zeros(n + 1)
    for _ in range(MAX_SWEEPS):
        sizes = logs + units[columns].sum(axis=0)
        excess = sizes - (np.bincount(F.rows, sizes, n) / terms_in_row)[F.rows]
        step = sum(np.bincount(column, excess, n + 1) for column in columns) / stiffness
        units[:n] -= 2 * DAMPING * step[:n]
        if np.abs(step[:n]).max() < 1e-3:
            break
    with np.errstate(all="ignore"):
        variables = units_within(np.exp(units[:n]), lower, upper)
        return Scaling(variables, usable(F.sizes(variables[None])[0] / 2))


def units_within(wanted: Array, lower: Array, upper: Array) -> Array:
    """Return the wanted units, clipped to the magnitudes that the bounds allow each variable."""
    nearest = np.abs(np.clip(0, lower, upper))
    farthest = np.maximum(np.abs(lower), np.abs(upper))
    # In these units, a finite bound must stay finite.
    least = np.maximum(nearest, np.nan_to_num(np.abs([lower, upper]), posinf=0).max(0) / 1e300)
    return usable(np.clip(wanted, least, farthest))
