"""Checks for a point whose error is small only because it lies far out along a singular direction.

There, large terms mask a contradiction between the rows, or a term that vanishes only at infinity.
"""

import numpy as np

from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.verification.existence.candidate import MIN_PROGRESS, Candidate, Evidence
from tcpmodel.verification.roundoff import RoundoffScales
from tcpsolvers import Array, Jacobian

MAX_INFLATION = 16  # A point counts as far out if an equivalent one is this many times smaller.
MAX_ROUNDS = 6  # of least-squares steps at the equivalent point
MARGIN = 100  # Residuals within this factor of the rounding level are inconclusive.
LARGE_FACTOR = 4  # A variable of this many nominal values may lie on an asymptote.
NEGLIGIBLE_FRACTION = 1e-5  # Below this fraction of its scale, a variable's square is masked.
MAX_ROW_CHANGE = 1e-3  # A row depends on a variable that changes it by more than this fraction.
DIAGONAL_SHIFT = 1e-11  # It makes a singular scaled Jacobian solvable.
UNDETERMINED_MOVE = 1e8  # An undetermined variable then moves this far for a unit right-hand side.


def check_masked_contradiction(candidate: Candidate) -> Evidence:
    """Reject a point at which the rounding of the data masks a contradiction between the rows.

    The allowance for rounded data grows with the point. So the rows that are 0 are solved again
    near the least-norm point that differs from z by a null vector of the Jacobian. What remains of
    their residual there is a left null vector, however many rows it is spread over.
    """
    model, tight_mask = candidate.model, candidate.tight_mask
    if model.eigen or model.game or not candidate.rounded_magnitudes[tight_mask].any():
        return Evidence.UNDECIDED  # A normalised point cannot diverge, and exact data mask nothing.
    is_linear, row_scales = model.F.degree == 1, candidate.scales.rows
    z, previous_residual = _remove_null_component(candidate), np.inf
    for _ in range(MAX_ROUNDS):
        F = model.F.values(z[None])[0]
        J = candidate.jacobian if is_linear else model.F.jacobian(z[None])
        connected_scales = RoundoffScales.from_jacobian(model, z, F, J).rows
        deflated_scales = np.maximum(connected_scales, model.F.sizes(z[None])[0])
        failing_mask = tight_mask & (MAX_INFLATION * deflated_scales < candidate.magnitudes)
        failing_mask &= np.abs(F) > ROUNDING * deflated_scales
        if not failing_mask.any():
            return Evidence.UNDECIDED
        residuals = candidate.reduce_by_component(np.where(failing_mask, np.abs(F), 0) / row_scales)
        if not residuals.max() < MIN_PROGRESS * previous_residual:
            break
        z, previous_residual = _apply_step(candidate, z, J, -F), residuals.max()
    is_large = failing_mask & (np.abs(F) > MARGIN * ROUNDING * deflated_scales)
    is_clear = candidate.reduce_by_component(1.0 * is_large) > 0
    if (is_clear & (residuals <= ROUNDING * (1 if is_linear else MARGIN))).any():
        return Evidence.REJECT
    # Either z solves an ill-conditioned system, or a nonlinear F changes along the null vector.
    candidate.allows_rounded_data = not is_linear
    return Evidence.UNDECIDED


def _remove_null_component(candidate: Candidate) -> Array:
    """Return the least-norm point that differs from the candidate by a null vector of its rows."""
    model, z, J = candidate.model, candidate.z, candidate.jacobian
    origin = np.where(candidate.tight_mask, 0, z)
    if model.F.degree == 1:
        return _apply_step(candidate, origin, J, -model.F.values(origin[None])[0])
    projection = candidate.solve_on_rows(J, candidate.tight_mask, J.dot((z - origin)[None])[0])
    move = np.where(candidate.free_mask, projection - z, 0)
    # A nonlinear F may be undefined outside the bounds, so the move stops at the first one.
    limits = (np.where(move < 0, model.region.lower, model.region.upper) - z) / move
    return model.region.project(z + np.where(move != 0, limits, 1).min(initial=1) * move)


def _apply_step(candidate: Candidate, z: Array, J: Jacobian, rhs: Array) -> Array:
    return np.asarray(z + candidate.solve_on_rows(J, candidate.tight_mask, rhs))


def check_asymptote(candidate: Candidate) -> Evidence:
    """Reject a point at which an undetermined variable has made a term of F negligible.

    An asymptote needs such a variable that enters F nonlinearly, because a linear function attains
    every value that it approaches.
    """
    model, z, error = candidate.model, candidate.z, candidate.error
    if model.core.F.degree == 1 or (model.eigen and model.eigen.has_definite_metric):
        return Evidence.UNDECIDED
    nominal = model.scaling.variables
    masked_rows = model.F.rows_with_absorbed_terms(z, nominal, error) & candidate.tight_mask
    if masked_rows.any():  # A term may be negligible only because a factor is near its root.
        generic = _zero_negligible_variables(candidate)
        generic *= np.random.default_rng(0).uniform(1.1, 1.3, len(z))
        masked_rows &= model.F.rows_with_absorbed_terms(generic, nominal, error)
    decayed_rows = model.F.find_decayed_rows(z) & candidate.tight_mask
    if not (masked_rows.any() or decayed_rows.any()):
        return Evidence.UNDECIDED
    undetermined_mask = _find_undetermined_variables(candidate)
    origin = np.where(undetermined_mask, model.region.project(np.zeros(len(z))), z)
    if (decayed_rows & ~model.F.find_decayed_rows(origin)).any():
        return Evidence.REJECT
    large_mask = undetermined_mask & (np.abs(z) > LARGE_FACTOR * nominal)
    if not (masked_rows.any() and large_mask.any()):
        return Evidence.UNDECIDED
    nominal_jacobian = model.F.jacobian(np.where(large_mask, np.sign(z) * nominal, z)[None])
    entries = [J.stored()[0].values for J in (candidate.jacobian, nominal_jacobian)]
    return Evidence.UNDECIDED if np.array_equal(entries[0], entries[1]) else Evidence.REJECT


def _zero_negligible_variables(candidate: Candidate) -> Array:
    """Return the point with its tiny variables at 0, unless a row depends on them.

    On an asymptote one does, since there a tiny variable is multiplied by a large one.
    """
    F, scales = candidate.model.F, candidate.scales
    z = candidate.z * (np.abs(candidate.z) > NEGLIGIBLE_FRACTION * scales.variables)
    changes, magnitudes = np.abs(F.values(z[None])[0] - candidate.F), F.sizes(z[None])[0]
    is_tiny_row = candidate.magnitudes <= MAX_ROW_CHANGE * scales.rows
    is_tiny_row &= F.constant_terms(0 * z[None])[0] == 0
    is_unaffected = (changes <= MAX_ROW_CHANGE * magnitudes) | is_tiny_row
    return np.asarray(z if is_unaffected[candidate.tight_mask].all() else candidate.z.copy())


def _find_undetermined_variables(candidate: Candidate) -> Array:
    """Mark the free variables that take part in a null vector of the Jacobian."""
    free, scales = 1.0 * candidate.free_mask[None], candidate.scales
    variables = np.maximum(np.abs(candidate.z), scales.variables / UNDETERMINED_MOVE)
    rows = np.maximum(candidate.magnitudes, scales.rows / UNDETERMINED_MOVE)
    rhs = free * np.random.default_rng(0).uniform(-1, 1, len(variables))
    diagonal = np.where(free, DIAGONAL_SHIFT, 1)
    moves = candidate.jacobian.solve(diagonal, free / rows, free * variables, rhs)[0]
    return np.asarray(candidate.free_mask & ~(np.abs(moves) < UNDETERMINED_MOVE))
