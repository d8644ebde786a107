"""Damped Fischer-Burmeister Newton steps, kept in the box. Not from the papers: it is the cheap
method that `auto` and `multistart` run on many starts, and it gives up on a start early.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, DenseJacobian, Jacobian, Method, System, dots, finite_rows, norms
from tcpsolvers.general.line_search import NewtonState, Trial, backtrack
from tcpsolvers.general.ncp_functions import FischerBurmeister
from tcpsolvers.general.reformulation import Slopes, residuals
from tcpsolvers.linalg.jacobians import SPARSE_FROM

_PHI = FischerBurmeister()
SHRINK = 0.4  # The line search cuts a rejected step by this factor.
MIN_STEP = 0.01  # A start that needs a shorter step is given up.
GROWTH = 1.5  # A step may raise the residual by this factor, which escapes many local minima.

DAMPING = 0.3  # Levenberg-Marquardt's damping is this times the squared residual.
MIN_DAMPING = 1e-14  # It is added to the damping, and keeps H'H regular.

LONG_STEP = 10  # A step this many times the residual hints at a nearly singular system.
MAX_PROXIMAL = 0.1  # A heavier proximal term would swamp a Jacobian of size one.
# A proximal step replaces a finite Newton step only if its length is at most this share of that
# step's, and the error that it leaves in Newton's equations at most this share of the residual.
MAX_PROXIMAL_RATIO = 0.1

MIN_REUSE_SIZE = 40  # With this many variables, a Jacobian is worth using for several steps.
MAX_REUSE_RATIO = 0.1  # It is kept while each step cuts the residual to less than this share.


@dataclass(frozen=True)
class ProjectedNewton(Method[System]):
    """Newton's method on Φ(z, F(z)) = 0, with every trial point projected on the box.

    Its state has w = z and h = F(z). `retract`, if given, takes a point of the box to an
    equivalent, better one.
    """

    max_iter: ClassVar[int] = 80
    patience: ClassVar[int | None] = 8
    progress: ClassVar[float] = 0.8
    takes_cones: ClassVar[bool] = True

    epsilon: float = 1e-13
    retract: Callable[[Array], Array] | None = None
    stays_near: bool = False  # Every start then avoids long steps, as a single one always does.

    def _trial(self, system: System, z: Array) -> tuple[Array, Array, Array]:
        """Return z projected and retracted, with ‖Φ‖ and F there, as the line search expects."""
        z = system.project(z)
        if self.retract:
            z = self.retract(z)
        F = system.values(z)
        return z, norms(residuals(_PHI, system, z, F)), F

    def start(self, problem: System, z: Array) -> NewtonState:
        return NewtonState.first(*self._trial(problem, np.asfortranarray(z)))

    def narrowed(self, problem: System, rows: Array) -> System:
        return problem.take(rows)

    def step(self, problem: System, state: NewtonState) -> NewtonState:
        J = problem.jacobian(state.w)
        after = self._step_with(J, problem, state, MIN_STEP)
        # The Jacobian of one large problem costs more than several steps that only correct it.
        reuse = state.w.shape[0] == 1 and state.w.shape[1] >= MIN_REUSE_SIZE
        while reuse and self.epsilon < after.residual[0] < MAX_REUSE_RATIO * state.residual[0]:
            J = J.corrected(after.w - state.w, after.h - state.h)
            state, again = after, self._step_with(J, problem, after, 1)
            after = again if again.residual[0] < after.residual[0] else after
        return after

    def _step_with(
        self, J: Jacobian, problem: System, state: NewtonState, shortest: float
    ) -> NewtonState:
        """Return the state after a line search along the direction that the Jacobian J gives."""
        z, F = state.w, state.h
        slopes = Slopes.at(_PHI, problem, z, F)
        dz = self._direction(state, slopes, J, residuals(_PHI, problem, z, F))

        def bound(t: float, rows: Array) -> Array:
            return np.asarray(GROWTH * state.residual[rows])

        def trial_of(rows: Array) -> Trial:
            return partial(self._trial, problem.take(rows))

        trial = partial(self._trial, problem)
        return backtrack(state, dz, trial, bound, SHRINK, shortest, trial_of)

    def _direction(self, state: NewtonState, slopes: Slopes, J: Jacobian, Phi: Array) -> Array:
        """Return Newton's step for Φ = 0 at each point, as `newton_direction` computes it."""
        return newton_direction(slopes, J, Phi, stay_near=self.stays_near or len(Phi) == 1)


def newton_direction(slopes: Slopes, J: Jacobian, Phi: Array, stay_near: bool) -> Array:
    """Return Newton's step for each point, with a proximal term where its system is singular.

    The term vanishes with the residual. With `stay_near`, a small system that is nearly singular
    gets it too, if that shortens the step and spoils little. Where solutions are not unique,
    Newton's own step would move far along them for no gain.
    """
    dz, residual = slopes.solve(J, -Phi), norms(Phi)
    is_odd = ~finite_rows(dz)
    if stay_near and Phi.shape[1] < SPARSE_FROM:
        is_odd |= norms(dz) > LONG_STEP * residual
    if len(odd := np.flatnonzero(is_odd)):
        proximal = np.minimum(residual[odd], MAX_PROXIMAL)
        damped = slopes.take(odd).proximal(proximal[:, None]).solve(J.take(odd), -Phi[odd])
        spoils_little = proximal * norms(damped) <= MAX_PROXIMAL_RATIO * residual[odd]
        is_shorter = norms(damped) <= MAX_PROXIMAL_RATIO * norms(dz[odd])
        better = ~finite_rows(dz[odd]) | (spoils_little & is_shorter)
        dz[odd[better]] = damped[better]
    return dz


class ProjectedMarquardt(ProjectedNewton):
    """The projected method with Levenberg-Marquardt steps in place of Newton's.

    They cost more and need a dense Jacobian, but on indefinite problems they reach a solution from
    far more starts.
    """

    def _direction(self, state: NewtonState, slopes: Slopes, J: Jacobian, Phi: Array) -> Array:
        """Return the Levenberg-Marquardt step for Φ = 0 at each point of the batch."""
        H = slopes.matrix(J)
        damping = DAMPING * state.residual**2 / np.maximum(1, dots(state.w, state.w)) + MIN_DAMPING
        normal = DenseJacobian(H.transpose(0, 2, 1) @ H)
        ones = np.ones_like(Phi)
        return normal.solve(
            damping[:, None] * ones, ones, None, -DenseJacobian(H).transpose_dot(Phi)
        )


class ImpatientNewton(ProjectedNewton):
    """A projected Newton method that gives up unless it converges fast, as from a good start."""

    patience: ClassVar[int | None] = 2
    progress: ClassVar[float] = 0.3
