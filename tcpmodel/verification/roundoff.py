"""How far roundoff error alone can violate a row.

A row whose terms should all be 0 holds only roundoff error, so its violation is as large as its
terms, however good the point is. After Arioli, Demmel and Duff ("Solving sparse linear systems with
sparse backward error", 1989), such a row is measured against what it would be if its variables were
as large as the largest one that they are connected to.
"""

from dataclasses import dataclass

import numpy as np

from tcpmodel.arithmetic.grouping import component_labels
from tcpmodel.problems import Model
from tcpsolvers import EPS, Array, DenseJacobian, Jacobian, largest
from tcpsolvers.jordan import Cones
from tcpsolvers.linalg.equilibration import ruiz_factors

ROUNDOFF = 16 * EPS  # the error of a computed row, relative to the magnitude of its terms
# A variable that hardly enters F, as in x⁹ near 0, would get a huge unit from equilibration. So
# its scale is at most this multiple of the largest variable, both relative to nominal values.
MAX_SCALE = 1e4
# A multiplier can diverge along a ray of solutions. So that it then excuses no other row, a scale
# is also at most this multiple of the nominal value, unless the variable itself is larger.
MAX_SCALE_OVER_NOMINAL = 1e6


@dataclass(frozen=True)
class RoundoffScales:
    """The magnitudes at one point, of which roundoff error is the fraction `ROUNDOFF`.

    Variables are connected if a chain of Jacobian entries links them, and are compared in the
    units that equilibrate the Jacobian.
    """

    variables: Array  # the largest connected variable, in the unit of each
    rows: Array  # the absolute Jacobian times those
    components: Array  # a label that connected variables share

    @classmethod
    def from_jacobian(cls, model: Model, z: Array, F: Array, J: Jacobian) -> RoundoffScales:
        """Return the scales at one point z, where the map has the values F and the Jacobian J."""
        matrix, offset = J.stored()  # The first `offset` unknowns are common subexpressions.
        units, labels = ruiz_factors(matrix)[1], label_components(J)
        maxima = np.zeros(matrix.size)
        np.maximum.at(maxima, labels[offset:], np.abs(z) / units[offset:])
        variables, max_scales = maxima[labels] * units, _compute_max_scales(model, z[None])[0]
        variables[offset:] = np.minimum(variables[offset:], max_scales)
        # A variable that its row holds at a bound is exact, and counts only if it is alone.
        is_active = model.domain.is_held(z, F, model.scaling.rows / MAX_SCALE_OVER_NOMINAL)
        inactive = np.where(np.pad(is_active, (offset, 0)), 0, variables)
        absolute = matrix.absolute()
        of_inactive, of_all = (absolute.dot(v[None])[0, offset:] for v in (inactive, variables))
        rows = np.nan_to_num(np.where(of_inactive > 0, of_inactive, of_all), posinf=0)
        return cls(variables[offset:], rows, labels[offset:])


def label_components(J: Jacobian, cones: Cones = ()) -> Array:
    """Return a label for each unknown of the stored matrix, which the connected ones share."""
    matrix, offset = J.stored()
    if isinstance(matrix, DenseJacobian) and matrix.values[0, 0].all():
        return np.zeros(matrix.size, np.intp)
    i, j, values = matrix.triplets()
    rows = [i[values != 0], *(offset + blocks[:, 1:].ravel() for blocks in cones)]
    columns = [j[values != 0], *(offset + blocks[:, :-1].ravel() for blocks in cones)]
    return component_labels(np.concatenate(rows), np.concatenate(columns), matrix.size)


def _compute_max_scales(model: Model, z: Array) -> Array:
    nominal = model.scaling.variables
    factors = np.minimum(MAX_SCALE * largest(np.abs(z) / nominal), MAX_SCALE_OVER_NOMINAL)
    return np.asarray(np.maximum(np.abs(z), factors[:, None] * nominal))


def allows_roundoff_rows(model: Model) -> bool:
    """Return whether a row may pass as roundoff. Eigenproblems and bimatrix games need none."""
    return not (model.eigen or (model.game and model.game.players == 2))


def compute_errors_allowing_roundoff(
    model: Model, z: Array, F: Array, magnitudes: Array, tol: float
) -> Array:
    """Return each point's backward error, with rows of roundoff measured against their scales.

    It is infinite for a point that fails `tol` in other rows, or in none.
    """
    errors, violations = np.full(len(z), np.inf), model.domain.violations(z, F)
    if not allows_roundoff_rows(model):
        return errors
    is_failing = ~(violations <= tol * magnitudes)
    for k in _select_roundoff_candidates(model, z, np.where(is_failing, violations, 0), magnitudes):
        scales = RoundoffScales.from_jacobian(model, z[k], F[k], model.F.jacobian(z[[k]])).rows
        is_roundoff = violations[k] <= ROUNDOFF * scales
        is_roundoff &= ~model.F.out_of_range(z[[k]], scales[None])[0]
        if is_roundoff[is_failing[k]].all():
            ratios = violations[k] / np.where(is_roundoff, magnitudes[k] + scales, magnitudes[k])
            errors[k] = np.where(violations[k] == 0, 0, ratios).max()
    return errors


def _select_roundoff_candidates(
    model: Model, z: Array, violations: Array, magnitudes: Array
) -> Array:
    """Return the indices of the points whose violations the largest scales could explain."""
    indices = np.flatnonzero(largest(violations) > 0)
    if len(indices):
        nominal = model.scaling.rows
        limits = ROUNDOFF * MAX_SCALE**2 * np.maximum(1, largest(magnitudes[indices] / nominal))
        indices = indices[largest(violations[indices] / nominal) <= limits]
    if len(indices) > 1 and not model.F.has_hubs:
        slopes = model.F.jacobian(z[indices]).stored()[0].absolute()
        limits = ROUNDOFF * slopes.dot(_compute_max_scales(model, z[indices]))
        indices = indices[~largest(violations[indices] > limits)]
    return indices
