"""Zhang, Sun and Luan, "Solvability of monotone tensor complementarity problems"."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, System, norms, parameter
from tcpsolvers.general.line_search import NewtonState, backtrack
from tcpsolvers.papers.smoothing import aim


@dataclass(frozen=True)
class Huber(Method[System]):
    """Algorithm 1: smoothing Newton steps on the regularised normal map
    H(μ, x) = (μ, F(Φ) + x - Φ + μx), where Φ smooths the projection of x on the box.

    Departures: the μ column of (4.7) is (JF - I) v + x, and (4.10) has no factor θ (see the
    errata); it takes any box; it gives up on a stall. The paper's γ = 0.99 breaks its own condition
    γ ‖H(z0)‖ < 1, so that μ may rise at first; `cap_beta` prevents that. With the paper's μ0 = 0.01
    the kinks are hardly smoothed, and fewer problems are solved.
    """

    max_iter: ClassVar[int] = 100
    patience: ClassVar[int | None] = 25

    epsilon: float = parameter(1e-12)
    mu0: float = parameter(0.25)
    delta: float = parameter(0.75, high=1)
    sigma: float = parameter(0.25, high=0.5)
    gamma: float = parameter(0.2, high=1)
    cap_beta: bool = True
    stall_rule: bool = True

    def start(self, problem: System, z: Array) -> NewtonState:
        return NewtonState.first(
            *_normal_map(problem, np.hstack([np.full((len(z), 1), self.mu0), z]))
        )

    def step(self, problem: System, state: NewtonState) -> NewtonState:
        mu, x = state.w[:, :1], state.w[:, 1:]
        Phi, D, v = _smoothed_projection(problem, mu, x)
        JF = problem.jacobian(Phi)
        rhs = aim(state, self.gamma, self.mu0, capped=self.cap_beta)  # (4.9)
        dmu, mu_column = rhs[:, :1], JF.dot(v) - v + x
        dx = JF.solve(mu + 1 - D, np.ones_like(x), D, rhs[:, 1:] - mu_column * dmu)
        rate = self.sigma * (1 - self.gamma * self.mu0)

        def bound(t: float, rows: Array) -> Array:
            return np.asarray((1 - rate * t) * state.residual[rows])  # (4.10)

        H = partial(_normal_map, problem)
        return backtrack(state, np.hstack([dmu, dx]), H, bound, self.delta)

    def point(self, problem: System, w: Array) -> Array:
        return np.asarray(np.clip(w[:, 1:], problem.lower, problem.upper))

    def traced_parameter(self, w: Array) -> float:
        return float(w[0])


def _normal_map(system: System, w: Array) -> tuple[Array, Array, Array]:
    """Return w, ‖H(w)‖ and H(w) for w = (μ, x), as the line search expects."""
    mu, x = w[:, :1], w[:, 1:]
    Phi = _smoothed_projection(system, mu, x)[0]
    h = np.hstack([mu, system.values(Phi) + (x - Phi) + mu * x])  # (4.6)
    return w, norms(h), h


def _huber_plus(mu: Array, a: Array) -> tuple[Array, Array, Array]:
    """Return φ(μ, a) - a₊ for the φ of (4.2), and the derivatives of φ in a and in μ."""
    s = np.clip(a / np.maximum(mu, np.finfo(float).tiny), -1, 1)
    return mu * (s * s / 4 - np.abs(s) / 2), (s + 1) / 2, -s * s / 4


def _smoothed_projection(box: System, mu: Array, x: Array) -> tuple[Array, Array, Array]:
    """Return Φ(μ, x), its derivative D in x, and its derivative v in μ."""
    Phi, D, v = np.clip(x, box.lower, box.upper), np.ones_like(x), np.zeros_like(x)
    for bound, side in ((box.lower, 1), (box.upper, -1)):
        finite = np.isfinite(bound)
        if finite.any():
            excess, slope, in_mu = _huber_plus(mu, side * (x - bound))
            Phi, v = Phi + finite * side * excess, v + finite * side * in_mu
            D = D - finite * (1 - slope)
    return Phi, D, v
