"""Levenberg-Marquardt steps in relative terms: each row against its size, and each variable against
its own. Not from the papers.

It needs no pairing of rows and variables, and no regular Jacobian. So it suits systems of equations
from a poor start, and those with redundant equations.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, ScaledSystem, State, checkpoint
from tcpsolvers.general.ncp_functions import FischerBurmeister, box_slopes, box_value
from tcpsolvers.linalg.least_squares import damped_solver

_PHI = FischerBurmeister()
MIN_DAMPING = 1e-14  # This floor keeps the least-squares system regular.
MAX_DAMPING = 1e6  # If a step fails even with this damping, the method has stalled.
MAX_RESIDUAL_GROWTH = 1.2  # A step may raise the residual by up to this factor.
MIN_SIZE = 1e-6  # It is added to each row's size, in scaled units, so that none is divided by 0.
MAX_LOG_STEP = 2.0  # A variable that moves by a factor changes its logarithm by at most this.


@dataclass
class _Iterate(State):
    """The state of a single start."""

    F: Array
    sizes: Array
    damping: float


@dataclass(frozen=True)
class RelativeMarquardt(Method[ScaledSystem]):
    """The Levenberg-Marquardt method in relative terms, for a single start.

    A variable that only its region keeps positive moves by a factor, which makes the products and
    powers of an economic model nearly linear.
    """

    max_iter: ClassVar[int] = 200
    patience: ClassVar[int | None] = 20
    progress: ClassVar[float] = 0.9

    epsilon: float = 1e-13

    def _at(self, problem: ScaledSystem, z: Array) -> tuple[Array, Array, Array]:
        """Return the relative residual at z, the values F, and the sizes of F's rows."""
        F, sizes = problem.values(z), problem.sizes(z) + MIN_SIZE
        return np.linalg.norm(box_value(_PHI, problem, z, F / sizes), axis=1), F, sizes

    def start(self, problem: ScaledSystem, z: Array) -> State:
        z = problem.project(z)
        return _Iterate.first(z, *self._at(problem, z), 0.1)

    def step(self, problem: ScaledSystem, state: _Iterate) -> State:
        z, G = state.w, state.F / state.sizes
        lower = problem.region[0] if problem.region else problem.lower
        by_factor = np.isinf(problem.lower) & (lower >= 0) & (z > 0)
        units = np.where(by_factor, z, np.maximum(np.abs(z), 1))
        a, b, _ = box_slopes(_PHI, problem, z, G)
        J = problem.jacobian(z).scaled((b / state.sizes)[0], units[0])
        solve = damped_solver(J, (a * units)[0], -box_value(_PHI, problem, z, G)[0])
        damping = state.damping
        while damping <= MAX_DAMPING:
            checkpoint(z.size)
            d = solve(max(damping * state.residual[0], MIN_DAMPING))
            factors = np.exp(np.clip(d, -MAX_LOG_STEP, MAX_LOG_STEP))
            trial = problem.project(np.where(by_factor, z * factors, z + units * d))
            residual, F, sizes = self._at(problem, trial)
            if residual[0] < MAX_RESIDUAL_GROWTH * state.residual[0]:
                return _Iterate(
                    trial, residual, np.ones(1), state.evaluations + 1, F, sizes, damping / 4
                )
            damping = max(10 * damping, 1e-6)
        return replace(state, step=np.zeros(1))
