"""From a point near the end of the central path to a solution that lies exactly on its face.

Over a box, Douglas and Rachford's splitting comes first, with each bound weighed as on the path. It
needs one factorisation and no guess of the active bounds, and it keeps small slacks and small
multipliers positive. Cones, and boxes on which that has failed, get a semismooth Newton method on
the natural residual. Its proximal term makes a step a least change where solutions are not unique.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcpsolvers import EPS, Array, checkpoint, jordan
from tcpsolvers.monotone.linearization import Linearization

EXACT = EPS / 2  # Cheap steps go on to this error, since ill-conditioning magnifies the rest.
VARIABLE_NOISE = 2 * EPS  # of the largest variable, by which any row may miss besides
MAX_SPLITTING_STEPS, MAX_SLOW_STEPS = 20, 6
SLOW = 0.7  # A step that leaves more of the residual is slow.
FAST = 0.1  # After a full Newton step that leaves more of the residual, the damping is lowered.
DAMPING_FACTOR = 4.0  # by which the proximal term's ratio to the residual is adapted
PROXIMAL_RANGE = 1e-14, 1.0
STEP_LENGTHS = 0.3 ** np.arange(6)
FORCING = 1e-3  # the residual of a linear system, against that of the problem
# The following are weights of a bound, in multiples of its variable's stiffness.
WEIGHT_RANGE = 1e-8, 1e12
SNAPPING_WEIGHT_RANGE = 1e-3, 1e3  # Beyond it, rounding noise would decide what is at a bound.
RIGID = 1e7  # holds a variable at its bound; more would drown the rest of a cone's block


@dataclass(frozen=True)
class Finished:
    """A point within its bounds, its largest error against a row's terms, and if that will do."""

    point: Array
    error: float
    is_accurate: bool = False


def better(first: Finished, second: Finished) -> Finished:
    """Return the one with the smaller error, or the first in a tie."""
    return second if second.error < first.error else first


@dataclass(frozen=True)
class _Point:
    local: Linearization
    z: Array

    @cached_property
    def F(self) -> Array:
        """Return F(z), with 0 in the components of fixed variables."""
        return self.local.values(self.z)

    @cached_property
    def target(self) -> Array:
        """Where F would move the point, if there were no bounds."""
        return np.asarray(self.z - self.F / self.local.stiffness)

    @cached_property
    def projection(self) -> Array:
        """Return `target` projected on the bounds and cones. At a solution it equals z."""
        return np.asarray(self.local.system.project(self.target[None])[0])

    @cached_property
    def natural_residual(self) -> Array:
        """z - projection, written so that a large z does not swallow F."""
        stiffness = self.local.stiffness
        missed = self.splitting_residual(stiffness) / stiffness
        for indices in self.local.system.cones:
            missed[indices] = (self.z - self.projection)[indices]
        return np.asarray(missed)

    @cached_property
    def residual(self) -> float:
        """Return the 2-norm of the natural residual, relative to the sizes of the variables."""
        return float(np.linalg.norm(self.natural_residual / self.local.variable_sizes))

    def pressed(self, weights: Array) -> tuple[Array, Array]:
        """Mark the variables that F presses against their lower, and against their upper bound."""
        system, z = self.local.system, self.z
        return weights * (z - system.lower) < self.F, weights * (z - system.upper) > self.F

    def splitting_residual(self, weights: Array) -> Array:
        """Return the natural residual in the units of F, with each slack times its weight."""
        system, z = self.local.system, self.z
        at_lower, at_upper = weights * (z - system.lower), weights * (z - system.upper)
        capped: Array = np.minimum(self.F, at_lower)
        return np.asarray(np.maximum(capped, at_upper))

    def snapped(self, weights: Array) -> Finished:
        """Return the point and its error, with variables moved to the bounds that F presses on.

        A cone's variables that are pressed against its apex become 0.
        """
        system, stiffness = self.local.system, self.local.stiffness
        low, high = SNAPPING_WEIGHT_RANGE
        to_lower, to_upper = self.pressed(np.clip(weights, low * stiffness, high * stiffness))
        z = np.where(to_lower, system.lower, np.where(to_upper, system.upper, self.z))
        for indices in system.cones:
            z[indices] = self.z[indices] * self.projection[indices].any(axis=1, keepdims=True)
        z = system.project(z[None])[0]
        error = float(_Point(self.local, z).errors().max())
        return Finished(z, error, error <= self.local.accuracy)

    def errors(self) -> Array:
        """Return the miss of each row against its terms and the noise of the largest variable."""
        local, z, F = self.local, self.z, self.F
        system = local.system
        missed = np.maximum(np.where(z > system.lower, F, 0), np.where(z < system.upper, -F, 0))
        for indices in system.cones:
            missed[indices] = np.abs(self.natural_residual * local.stiffness)[indices]
        noise = VARIABLE_NOISE * np.abs(z / local.units).max() / local.units
        allowed = system.sizes(z[None])[0] + noise / local.accuracy
        return np.asarray(np.nan_to_num(missed / np.where(allowed > 0, allowed, 1), nan=np.inf))


def row_errors(local: Linearization, z: Array) -> Array:
    """Return the error of each row at a point within its bounds, as `Finished` measures it."""
    return _Point(local, z).errors()


def snapped(local: Linearization, z: Array, weights: Array) -> Finished:
    """Return the point on the face that the weights of its bounds suggest, without any step."""
    return _Point(local, z).snapped(weights)


def by_splitting(local: Linearization, z: Array, weights: Array, proximal: float) -> Finished:
    """Return the best point of Douglas and Rachford's steps, for a problem without cones.

    `weights` are the ratios of multiplier to slack on the central path.
    """
    point = _Point(local, z)
    best = point.snapped(weights)
    if best.error <= EXACT:
        return best
    weights = np.clip(weights, *(end * local.stiffness for end in WEIGHT_RANGE))
    is_bounded = np.isfinite(local.system.lower) | np.isfinite(local.system.upper)
    solve = local.solver(weights * is_bounded, [], proximal)
    least, slow_steps = point.residual, 0
    for _ in range(MAX_SPLITTING_STEPS):
        checkpoint(len(z))
        step = solve(-point.splitting_residual(weights), max(FORCING * least, EPS))[0]
        point = _Point(local, point.z + step)
        best = better(best, point.snapped(weights))
        if not point.residual < SLOW * least:
            slow_steps += 1
        if best.error <= EXACT or slow_steps > (0 if best.is_accurate else MAX_SLOW_STEPS):
            break
        least = min(least, point.residual)
    return best


def by_newton(local: Linearization, z: Array, max_steps: int) -> Finished:
    """Return the best point of some damped semismooth Newton steps."""
    point = _Point(local.evenly_sized(), z)
    best, damping = point.snapped(point.local.stiffness), 1.0
    for _ in range(max_steps):
        if best.is_accurate:
            break
        checkpoint(len(z))
        step = _newton_step(point, float(np.clip(damping * point.residual, *PROXIMAL_RANGE)))
        trials = ((t, _Point(point.local, point.z + t * step)) for t in STEP_LENGTHS)
        t, trial = next((pair for pair in trials if pair[1].residual < point.residual), (0, point))
        if t < 1:
            damping *= DAMPING_FACTOR
        elif trial.residual > FAST * point.residual:
            damping /= DAMPING_FACTOR
        point = trial
        best = better(best, point.snapped(point.local.stiffness))
    return best


def _newton_step(point: _Point, proximal: float) -> Array:
    """Return a semismooth Newton step on the natural residual, with this proximal weight."""
    local, stiffness = point.local, point.local.stiffness
    weights = np.where(np.logical_or(*point.pressed(stiffness)), RIGID * stiffness, 0)
    blocks = []
    for indices in local.system.cones:
        weights[indices] = 0
        blocks.append(stiffness[indices[:, :1], None] * _resistance(point.target[indices]))
    rhs = -(stiffness + weights) * point.natural_residual
    for indices, block in zip(local.system.cones, blocks, strict=True):
        rhs[indices] -= np.einsum("bij,bj->bi", block, point.natural_residual[indices])
    return local.solver(weights, blocks, proximal)(rhs, FORCING * point.residual)[0]


def _resistance(target: Array) -> Array:
    """Return P⁻¹ - I for each cone, where P is the derivative of the projection of the target.

    It is 0 in the directions in which the point is free to move, and `RIGID` where it is held.
    """
    head, length = target[:, :1], jordan.tail_length(target)
    low, high = head - length, head + length
    along_the_boundary = np.where(high > 0, np.clip(-low / high, 0, RIGID), RIGID)
    matrix = along_the_boundary[..., None] * np.eye(target.shape[1])
    for eigenvalue, sign in ((low, -1), (high, 1)):
        frame = np.concatenate([np.ones_like(head), sign * jordan.direction(target)], axis=1)
        excess = np.where(eigenvalue > 0, 0, RIGID) - along_the_boundary
        matrix = matrix + excess[..., None] * frame[:, :, None] * frame[:, None, :] / 2
    return np.asarray(matrix)
