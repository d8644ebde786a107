"""Which solutions are the same solution."""

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpsolvers import Array, largest, pick

SAME = 1e-6  # Points are the same if no variable differs by more than this share of itself.
# Points this close may be one multiple root: floats locate one of multiplicity k to eps^(1/k) only.
SAME_MULTIPLE_ROOT = 2e-3
MIN_SIZE = 1e-6  # This share of its unit is added to a variable's size, so that zeros compare.
ROUNDING_LEVEL = 1e-14  # A backward error this small is only rounding.


def group_points(model: Model, points: Array, errors: Array) -> list[Array]:
    """Return the indices of each group of equal points, with the most accurate one first."""
    points = np.asfortranarray(points)
    groups, rest = [], np.argsort(errors, kind="stable")
    while len(rest):
        same = are_same(model, points[rest[0]], errors[rest[0]], pick(points, rest), errors[rest])
        groups.append(rest[same])
        rest = rest[~same]
    return groups


def are_same(model: Model, z: Array, error: float, others: Array, errors: Array) -> Array:
    """Mark the other solutions that are the same as the solution z, or as its mirror image."""
    same = _are_at(model, z, error, others, errors)
    if (mirror := model.mirrored(z)) is not None:
        same |= _are_at(model, mirror, error, others, errors)
    return same


def _are_at(model: Model, z: Array, error: float, others: Array, errors: Array) -> Array:
    """Mark the other solutions that are very close to z, or are the same multiple root."""
    apart = np.abs(others - z) / (np.abs(z) + MIN_SIZE * model.scaling.variables)
    apart = largest(apart[:, : model.core.size])
    same = apart <= SAME
    close = np.flatnonzero(~same & (apart <= SAME_MULTIPLE_ROOT))
    if len(close):  # they are one root if the point between them is as good as they are
        middles = model.normalize((others[close] + z) / 2)
        level = np.maximum(2 * np.maximum(errors[close], error), ROUNDING_LEVEL)
        same[close] = compute_backward_errors(model, middles, ROUNDING_LEVEL) <= level
    return np.asarray(same)
