"""Projected Newton steps that lower an energy whose gradient is F. Not from the papers.

The energy itself is not needed: its change along a step is the integral of F, which Simpson's rule
gives. Where forces saturate, as on a steep surface, the energy still tells a good step from a bad
one, while the size of F does not.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Jacobian, Method, ScaledSystem, State, checkpoint
from tcpsolvers.general.line_search import SHORTEST_STEP

NEAR_BOUND = 1e-3  # Only a variable within this share of the largest from a bound is sent to it.
DESCENT = 0.1  # The energy must fall by this share of what its first slope promises.
LESS_DAMPING, MOST_GROWTH = 4, 8  # These are the factors after a full step, and after a short one.


@dataclass
class _Iterate(State):
    """The state of a single start."""

    F: Array
    J: Jacobian
    damping: float


@dataclass(frozen=True)
class EnergyDescent(Method[ScaledSystem]):
    """The method, for one start. The rows must not be scaled, or F would be no gradient."""

    max_iter: ClassVar[int] = 150
    patience: ClassVar[int | None] = 30
    progress: ClassVar[float] = 0.7

    epsilon: float = 1e-12

    def _at(self, problem: ScaledSystem, z: Array, F: Array) -> tuple[Array, Array, Jacobian]:
        """Return the residual, F and the Jacobian. The residual is the largest relative move that
        a variable would make by itself.
        """
        J = problem.jacobian(z)
        moves = problem.project(z - F / _stiffness(J)) - z
        return np.abs(moves).max(axis=1) / _extent(z), F, J

    def start(self, problem: ScaledSystem, z: Array) -> State:
        z = problem.project(z)
        return _Iterate.first(z, *self._at(problem, z, problem.values(z)), 1.0)

    def step(self, problem: ScaledSystem, state: _Iterate) -> State:
        z, F, extent = state.w, state.F, _extent(state.w)
        to_bound = np.where(F > 0, problem.lower, problem.upper) - z
        reach = np.minimum(np.abs(F) / _stiffness(state.J), NEAR_BOUND * extent)
        is_held = (np.abs(to_bound) <= reach) | (problem.lower == problem.upper)
        # With this damping, a variable without any stiffness moves by about the extent of z.
        diagonal = np.where(is_held, 1, state.damping * np.abs(F) / max(extent, 1))
        d = state.J.solve(diagonal, 1.0 * ~is_held, None, np.where(is_held, to_bound, -F))
        t = 1.0
        while t >= SHORTEST_STEP:
            checkpoint(z.size)
            trial = problem.project(z + t * d)
            middle, end = problem.values((z + trial) / 2), problem.values(trial)
            slope, change = np.vdot(F, trial - z), np.vdot(F + 4 * middle + end, trial - z) / 6
            if change <= DESCENT * slope < 0:
                damping = state.damping * (1 / LESS_DAMPING if t == 1 else min(1 / t, MOST_GROWTH))
                residual, F, J = self._at(problem, trial, end)
                return _Iterate(
                    trial, residual, np.array([t]), state.evaluations + 2, F, J, damping
                )
            t /= 2
        return replace(state, step=np.zeros(1))


def _stiffness(J: Jacobian) -> Array:
    return np.asarray(np.maximum(np.abs(J.diagonal()), np.finfo(float).tiny))


def _extent(z: Array) -> float:
    return float(np.abs(z).max()) or 1.0
