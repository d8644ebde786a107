"""Hu, Lu, Yin and Yu, "A smoothing Newton method for tensor eigenvalue complementarity
problems".
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, System, dots, finite_rows, parameter
from tcpsolvers.general.line_search import NewtonState, backtrack
from tcpsolvers.papers.slack_equations import SlackEquations, split


def aim(state: NewtonState, gamma: float, mu0: float, *, capped: bool = True) -> Array:
    """Return the right-hand side β ū - H of a smoothing Newton step, with β = γ ‖H‖ min(1, ‖H‖).

    The papers require γ ‖H‖ < 1 at the start, so that the step never raises μ. The cap enforces
    that for any start.
    """
    beta = gamma * state.residual * np.minimum(1, state.residual)
    rhs = -state.h
    rhs[:, 0] += np.minimum(beta * mu0, state.w[:, 0]) if capped else beta * mu0
    return rhs


@dataclass(frozen=True)
class Smoothing(Method[System]):
    """Algorithm 1 (SNM): Newton steps on the smoothed Fischer-Burmeister equations, and a
    gradient step where the Newton equation has no solution.

    Departures: it takes any box and second-order cones, not only the eigenproblem; β is capped
    (see `aim`) in place of choosing γ for each start; it gives up on a stall; `epsilon` is
    tighter than the paper's 1e-6.
    """

    max_iter: ClassVar[int] = 300
    patience: ClassVar[int | None] = 25
    takes_cones: ClassVar[bool] = True

    epsilon: float = parameter(1e-10)
    mu0: float = parameter(0.05)
    delta: float = parameter(0.6, high=1)
    sigma: float = parameter(0.15, high=1)
    gamma: float = parameter(0.01, high=1)
    cap_beta: bool = True
    stall_rule: bool = True

    def start(self, problem: System, z: Array) -> NewtonState:
        H = SlackEquations(problem)
        return NewtonState.first(*H(H.lift(self.mu0, z)))

    def step(self, problem: System, state: NewtonState) -> NewtonState:
        H, size = SlackEquations(problem), state.residual
        jacobian = H.jacobian(state.w)
        dw = jacobian.solve(aim(state, self.gamma, self.mu0, capped=self.cap_beta))  # (2.11)
        unsolvable = ~finite_rows(dw)
        if unsolvable.any():
            dw[unsolvable] = -jacobian.merit_gradient(state.h)[unsolvable]
        rate, fall = self.sigma * (1 - self.gamma * self.mu0), 2 * self.sigma * dots(dw, dw)

        def bound(t: float, rows: Array) -> Array:
            newton = (1 - rate * t) * size[rows]  # (2.12)
            gradient = np.sqrt(size[rows] ** 2 - t * fall[rows])  # (2.13)
            return np.where(unsolvable[rows], gradient, newton)

        return backtrack(state, dw, H, bound, self.delta)

    def point(self, problem: System, w: Array) -> Array:
        return split(w)[1]

    def traced_parameter(self, w: Array) -> float:
        return float(w[0])
