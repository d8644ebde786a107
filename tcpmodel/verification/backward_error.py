"""The backward error: the least relative change of the data that makes a point an exact solution.

It is the largest ratio of a row's violation to the sum of the magnitudes of its terms. A row that
holds only roundoff error is measured against a larger scale; see `roundoff`.
"""

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.roundoff import compute_errors_allowing_roundoff
from tcpmodel.verification.underflow import compute_errors_in_wide_range
from tcpsolvers import Array, finite_rows, largest, pick

# A point with a larger error in an in-range row is not evaluated again in a wider range.
MAX_REEVALUATED_ERROR = 1e-3


@np.errstate(all="ignore")
def compute_backward_errors(model: Model, z: Array, tol: float, strict: bool = False) -> Array:
    """Return each point's backward error, which is small at a spurious solution too."""
    return compute_errors_from_values(model, z, model.F.values(z), model.F.sizes(z), tol, strict)


def compute_row_errors(model: Model, z: Array, F: Array, magnitudes: Array) -> Array:
    """Return each row's violation divided by its `magnitudes`, or 0 for a row without terms."""
    return np.asarray(np.where(magnitudes == 0, 0, model.domain.violations(z, F) / magnitudes))


def compute_errors_from_values(
    model: Model, z: Array, F: Array, magnitudes: Array, tol: float, strict: bool = False
) -> Array:
    """Return the backward errors, given F and its term magnitudes at z.

    They are infinite outside the bounds. With `strict`, no row is excused as roundoff error.
    """
    if (errors := model.own_errors(z)) is None:
        row_errors = compute_row_errors(model, z, F, magnitudes)
        errors = largest(row_errors)
        out_of_range_mask = model.F.out_of_range(z, magnitudes)
        for k in _select_underflow_candidates(z, out_of_range_mask, row_errors, tol):
            wide_range_errors = compute_errors_in_wide_range(model, z[k])
            replaced_mask = out_of_range_mask[k] | model.F.is_expanded
            errors[k] = np.where(replaced_mask, wide_range_errors, row_errors[k]).max()
        if not strict and len(failed := np.flatnonzero(errors > tol)):
            points, F, magnitudes = (pick(part, failed) for part in (z, F, magnitudes))
            relaxed_errors = compute_errors_allowing_roundoff(model, points, F, magnitudes, tol)
            errors[failed] = np.fmin(errors[failed], relaxed_errors)
    return np.where(model.region.contains(z) & ~np.isnan(errors), errors + 0.0, np.inf)


def _select_underflow_candidates(
    z: Array, out_of_range_mask: Array, row_errors: Array, tol: float
) -> Array:
    """Return the indices of the finite points whose verdict overflow or underflow could change."""
    if not out_of_range_mask.any():
        return np.empty(0, np.intp)
    in_range_errors = largest(np.where(out_of_range_mask, 0, row_errors))
    fails_in_range = in_range_errors > max(tol, MAX_REEVALUATED_ERROR)
    return np.flatnonzero(largest(out_of_range_mask) & ~fails_in_range & finite_rows(z))
