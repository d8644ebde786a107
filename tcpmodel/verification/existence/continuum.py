"""Following the null space of a Python function's Jacobian, to expose a masked contradiction.

Far out along a null vector, a contradiction between the rows is lost in the roundoff error of large
terms. Closer in it reappears, as a small residual that Gauss-Newton steps cannot remove. A true
continuum of solutions has no residual, or ends abruptly. All moves are relative to each variable,
so that a path can cover many orders of magnitude.
"""

from collections.abc import Callable

import numpy as np

from tcpmodel.verification.existence.candidate import (
    MIN_PROGRESS,
    MIN_ROW_FRACTION,
    Candidate,
    Evidence,
)
from tcpsolvers import Array
from tcpsolvers.linalg.least_squares import damped_solver

DAMPING = 1e-12  # Finite differences leave singular values below its root in a singular Jacobian.
MIN_NULL_COMPONENT = 1e-2  # of the vector of ones, for the Jacobian to count as singular
CONTRADICTION_RANGE = 1e-12, 1e-5  # of a stalled residual, relative to its row's terms
STEP_LENGTH = 3.0  # A step multiplies a variable by up to exp(STEP_LENGTH).
MAX_PATH_STEPS = 20  # in each direction
MAX_CORRECTIONS = 8  # after each step


def check_continuum(candidate: Candidate) -> Evidence:
    """Reject a point from which the null space leads to a small but irreducible residual."""
    has_contradiction = any(_follow_null_space(candidate, sign) for sign in (-1, 1))
    return Evidence.REJECT if has_contradiction else Evidence.UNDECIDED


def _follow_null_space(candidate: Candidate, sign: int) -> bool:
    """Return whether the path toward smaller (-1) or larger (1) variables meets a contradiction.

    It also returns True if the deadline cuts the path short.
    """
    (lower, upper), z = CONTRADICTION_RANGE, candidate.z
    direction = _compute_null_vector(candidate, z, np.full(len(z), sign))
    step_length, growth = STEP_LENGTH, 2.0
    for _ in range(MAX_PATH_STEPS):
        if direction is None:
            break
        point, residual = _correct_point(candidate, z * np.exp(step_length * direction))
        if lower < residual < upper or candidate.clock.expired():
            return True
        if not residual <= lower:
            step_length, growth = step_length / 2, 1
            continue
        z, direction = point, _compute_null_vector(candidate, point, direction)
        if residual == 0:  # A term may have underflowed, hundreds of orders of magnitude back.
            step_length *= growth
    return False


def _build_step_solver(
    candidate: Candidate, z: Array
) -> tuple[Callable[[Array], Array], Array, Array]:
    """Return the least-squares solver for relative steps, and the row and column scale factors."""
    model, scales, tight_mask = candidate.model, candidate.scales, candidate.tight_mask
    J, magnitudes = model.F.jacobian(z[None]), model.F.sizes(z[None])[0]
    floors = MIN_ROW_FRACTION * scales.rows * min(1, (magnitudes / scales.rows).max() or 1)
    rows, columns = tight_mask / np.maximum(magnitudes, floors), candidate.free_mask * z
    scaled = J.scaled(rows, columns)
    return lambda rhs: damped_solver(scaled, np.zeros(len(z)), rhs)(DAMPING), rows, columns


def _compute_null_vector(candidate: Candidate, z: Array, guess: Array) -> Array | None:
    """Return the guess's part in the null space, with a largest entry of 1, or None without one."""
    solve, rows, columns = _build_step_solver(candidate, z)
    J, vector = candidate.model.F.jacobian(z[None]), guess * (columns != 0)
    for _ in range(2):
        vector = vector - solve(rows * J.dot((columns * vector)[None])[0])
    norm = np.abs(vector).max()
    return vector / norm if norm > MIN_NULL_COMPONENT else None


def _correct_point(candidate: Candidate, z: Array) -> tuple[Array, float]:
    """Return where Gauss-Newton steps from z end, and the residual, or infinity unless final."""
    model, previous_residual = candidate.model, np.inf
    for _ in range(MAX_CORRECTIONS):
        z = model.region.project(z)
        solve, rows, columns = _build_step_solver(candidate, z)
        residuals = rows * model.F.values(z[None])[0]
        residual = float(np.abs(residuals).max())
        if not CONTRADICTION_RANGE[0] < residual < MIN_PROGRESS * previous_residual:
            return z, residual
        z, previous_residual = z - columns * solve(residuals), residual
    return z, np.inf
