"""Probing a KKT point along rays, where second derivatives do not show which way it goes.

The objective's change is integrated from the gradient of the Lagrangian. A difference of values
would lose it beside a constant, or beside the terms of other variables.
"""

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.verification.optimality.kkt import KKT
from tcpmodel.verification.optimality.probing import restore_feasibility
from tcpsolvers import Array, dots

STEP_LENGTHS = np.logspace(-14, 8, 23)  # The range covers a variable whose scale is unknown.
MIN_SLOPE = 1e-12  # A slope below this fraction of its terms may be roundoff error.
MAX_WORK = 300_000  # rays times the cost of evaluating the KKT conditions
MIN_RAY_COUNT = 4


def find_descent_along_rays(
    kkt: KKT, z: Array, directions: Array, binding_row_mask: Array
) -> Array | None:
    """Return a lower feasible point on a ray whose first measurable change is a decrease.

    Trial points keep the binding rows at their values, so the Lagrangian changes as the objective
    does. Of the first such ray, it is the lowest point up to a step of length 1.
    """
    program, n = kkt.program, kkt.n
    x, values = z[:n], program.constraints(z[:n])
    ranges = Box(
        np.where(binding_row_mask, values, np.minimum(program.c_lower, values)),
        np.where(binding_row_mask, values, np.maximum(program.c_upper, values)),
    )
    directions = directions[: max(MIN_RAY_COUNT, MAX_WORK // max(1, kkt.F.cost))]
    lower_point, least_change = None, 0.0
    for length in STEP_LENGTHS:
        if not len(directions) or (lower_point is not None and length > 1):
            break
        points, is_feasible = restore_feasibility(program, x + length * directions, ranges)
        changes, errors = _integrate_lagrangian(kkt, z, points)
        changes = np.where(is_feasible & np.isfinite(changes), changes, np.inf)
        if changes.min() < least_change and (is_lower := changes < -errors).any():
            best = np.where(is_lower, changes, np.inf).argmin()
            lower_point, least_change, directions = points[best], changes[best], directions[[best]]
        elif lower_point is not None:
            break
        else:
            directions = directions[changes <= errors]
    return lower_point


def _integrate_lagrangian(kkt: KKT, z: Array, points: Array) -> tuple[Array, Array]:
    """Return the change from z to each point by Simpson's rule, and a bound on its error.

    The bound covers roundoff, and what z lacks of being exactly stationary.
    """
    n = kkt.n
    steps, initial_gradient = points - z[:n], kkt.F.values(z[None])[0, :n]
    gradients, magnitudes = np.tile(initial_gradient / 6, (len(steps), 1)), np.zeros(steps.shape)
    for fraction, weight in ((0.5, 4 / 6), (1, 1 / 6)):
        nodes = z + np.pad(fraction * steps, ((0, 0), (0, len(z) - n)))
        gradients += weight * kkt.F.values(nodes)[:, :n]
        magnitudes += weight * kkt.F.sizes(nodes)[:, :n]
    is_moved = steps != 0
    slope_errors = np.where(is_moved, MIN_SLOPE * magnitudes + 2 * np.abs(initial_gradient), 0)
    return dots(np.where(is_moved, gradients, 0), steps), dots(slope_errors, np.abs(steps))
