"""The checks for a Python function, of which only float values are known.

Its backward error is measured against slopes. Beside a pole or a jump, or at a large point, those
make any value look small. So the evidence comes from evaluating the function around the point.
"""

import numpy as np

from tcpmodel.maps.base import SAFE_SIZE
from tcpmodel.verification.existence.candidate import MAX_MOVE, Candidate, Evidence
from tcpmodel.verification.roundoff import ROUNDOFF
from tcpsolvers import Array

PROBE_COUNT = 3  # random directions, each of which is tried both ways
PROBE_DISTANCE = 1e-5  # The least relative distance of a probe, which exceeds a difference step.
MAX_CONTRACTION = 0.25  # A Newton step must cut the distance of a probe to this fraction.
MAX_CONTRAST = 0.1  # At a root, a row is at most this fraction of its value at opposite probes.
MAX_ROUNDS = 8  # of corrections at a singular point
MAX_FLAT_ROWS = 8  # that are followed back to where they became 0
FLAT_FRACTION = 1e-9  # A row is flat below this fraction of its value at the start of the way.
BACKWARD_STEP = 1e-3  # From there, a probe goes back by this fraction of the way.
MIN_RISE = 2  # Beside a root, the row has then grown by at least this factor.


def _generate_signs(size: int) -> Array:
    """Return PROBE_COUNT random rows with magnitudes from 0.5 to 1, and then their negatives."""
    rng = np.random.default_rng(0)
    rows = rng.choice([-1, 1], (PROBE_COUNT, size)) * rng.uniform(0.5, 1, (PROBE_COUNT, size))
    return np.vstack([rows, -rows])


def check_linear_model(candidate: Candidate) -> Evidence:
    """Accept a regular point: a Newton step leads back to it from probes around it.

    That is Krawczyk's test, with samples in place of intervals. Each probe lies in the direction of
    the last one's error, which turns toward a null vector if the Jacobian has one.
    """
    model, z, free_mask = candidate.model, candidate.z, candidate.free_mask
    if model.domain.violations(z, candidate.F)[~free_mask].any():
        return Evidence.UNDECIDED
    if not free_mask.any():
        return Evidence.ACCEPT
    room = np.minimum(z - model.region.lower, model.region.upper - z)
    distance = max(PROBE_DISTANCE, candidate.error**0.5)
    radii = np.minimum(distance * np.where(z != 0, np.abs(z), candidate.scales.variables), room)

    def compute_error(direction: Array) -> Array:
        """Return where a Newton step from a probe ends, relative to z and in units of the radii."""
        F = model.F.values((z + np.where(free_mask, direction * radii, 0))[None])[0]
        step = candidate.solve_on_rows(candidate.jacobian, free_mask, -F, least_squares=False)
        return np.asarray(np.where(free_mask, direction + step / radii, 0))

    direction = _generate_signs(len(z))[0] * free_mask
    for _ in range(PROBE_COUNT):
        errors = np.array([compute_error(direction), compute_error(-direction)])
        if not np.abs(errors).max() <= MAX_CONTRACTION:
            return Evidence.UNDECIDED
        if (difference := errors[0] - errors[1]).any():
            direction = difference / np.abs(difference).max()
    return Evidence.ACCEPT


def check_vanishing_rows(candidate: Candidate) -> Evidence:
    """Reject a point on an asymptote, where a row has decayed into roundoff error.

    On the way from a smaller point, a row falls to a root at a slope, and to an asymptote without.
    """
    model, z = candidate.model, candidate.z
    origins = model.usual_start(), model.region.project(0 * z)
    starts = (np.where(candidate.free_mask, origin, z) for origin in origins)
    is_on_asymptote = any(_has_decayed_row(candidate, start) for start in starts)
    return Evidence.REJECT if is_on_asymptote else Evidence.UNDECIDED


def _has_decayed_row(candidate: Candidate, start: Array) -> bool:
    """Return whether a row becomes flat without a slope, on the way from `start` to the point."""

    def evaluate_rows(fraction: float) -> Array:
        point = start + fraction * (candidate.z - start)
        return np.asarray(np.abs(candidate.model.F.values(point[None])[0]))

    initial = evaluate_rows(0)
    level = FLAT_FRACTION * initial
    flat_mask = candidate.free_mask & (evaluate_rows(1.5) <= level) & np.isfinite(initial)
    flat_mask &= level > ROUNDOFF * candidate.model.F.sizes(start[None])[0]
    for row in np.flatnonzero(flat_mask)[:MAX_FLAT_ROWS]:
        before, after = 0.0, 1.0
        while after - before > max(BACKWARD_STEP**2 * after, SAFE_SIZE):
            middle = (before + after) / 2
            before, after = (
                (before, middle) if evaluate_rows(middle)[row] <= level[row] else (middle, after)
            )
        if evaluate_rows(before * (1 - BACKWARD_STEP))[row] <= MIN_RISE * level[row]:
            return True
    return False


def check_residual_at_roundoff(candidate: Candidate) -> Evidence:
    """Accept a singular point if a short move leaves no more residual than roundoff explains."""
    z, scales = candidate.z, candidate.scales
    for _ in range(MAX_ROUNDS):
        is_roundoff, errors = _measure_roundoff(candidate, z)
        if is_roundoff:
            return Evidence.REJECT if _has_masked_constants(candidate, errors) else Evidence.ACCEPT
        corrected = _minimize_along_newton_step(candidate, z)
        is_too_far = (np.abs(corrected - candidate.z) > MAX_MOVE * scales.variables).any()
        if is_too_far or np.array_equal(corrected, z) or candidate.clock.expired():
            break
        z = corrected
    return Evidence.UNDECIDED


def _measure_roundoff(candidate: Candidate, z: Array) -> tuple[bool, Array]:
    """Return whether the residual at z is only roundoff error, and that error for each row.

    It is measured as the row's variation over the last digits of the point. To rule out a jump or a
    pole, the row must also be far larger a little way off, on both sides.
    """
    model, moves = candidate.model, _generate_signs(len(z)) * candidate.free_mask
    moves *= candidate.scales.variables
    F = model.F.values(z[None])[0]
    violations = model.domain.violations(z, F)
    errors = np.abs(model.F.values(z + ROUNDOFF * moves) - F).max(axis=0)
    probe_values = np.abs(model.F.values(z + max(PROBE_DISTANCE, candidate.error**0.5) * moves))
    contrast = np.fmin(*np.split(probe_values, 2)).max(axis=0)
    is_roundoff = (violations <= errors) & (violations <= MAX_CONTRAST * contrast)
    return bool((is_roundoff | (violations == 0)).all()), errors


def _has_masked_constants(candidate: Candidate, roundoff_errors: Array) -> bool:
    """Return whether the roundoff errors of some connected rows rival their values at 0."""
    model, rows = candidate.model, candidate.scales.rows
    constants = model.F.values(model.region.project(0 * candidate.z)[None])[0]
    largest = candidate.reduce_by_component(np.nan_to_num(np.abs(constants) / rows))
    totals = candidate.reduce_by_component(roundoff_errors / rows, np.add)
    return bool(((largest > 0) & (totals > MAX_CONTRAST * largest)).any())


def _minimize_along_newton_step(candidate: Candidate, z: Array) -> Array:
    """Return the point of least residual on the line of the least-squares Newton step from z.

    At a multiple root, a difference quotient misjudges the length of the step, and even its sign.
    """
    from scipy.optimize import minimize_scalar  # SciPy is slow to import

    model, scales = candidate.model, candidate.scales
    F = model.F.values(z[None])[0]
    row_mask = ~model.domain.at_bound(z) | (model.domain.violations(z, F) > 0)
    step = candidate.solve_on_rows(model.F.jacobian(z[None]), row_mask, -F)

    def compute_residual(length: float) -> float:
        point = model.region.project(z + length * step)
        violations = model.domain.violations(point, model.F.values(point[None])[0])
        return float(np.nan_to_num(np.linalg.norm(violations / scales.rows), nan=np.inf))

    length, initial_residual = 1.0, compute_residual(0)
    if step.any() and not compute_residual(length) < MAX_CONTRACTION**4 * initial_residual:
        limit = MAX_MOVE / np.abs(step / scales.variables).max()
        options = {"xatol": ROUNDOFF * limit}
        length = minimize_scalar(compute_residual, bounds=(-limit, limit), options=options).x
    is_better = compute_residual(length) < initial_residual
    return model.region.project(z + length * step) if is_better else z
