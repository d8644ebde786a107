"""Han, "A continuation method for tensor complementarity problems".

The path is H(x, y, t) = (X y - t a, y - (1 - t) F(x) - t b) = 0 with x, y > 0, from t = 1 to 0.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from tcpsolvers import (
    Array,
    Budget,
    Method,
    Outcomes,
    State,
    Stop,
    System,
    checkpoint,
    finite_rows,
    largest,
    norms,
    parameter,
)
from tcpsolvers.general.arc_length import ArcLength, interior

MIN_DT, MAX_DT = 1e-6, 0.5  # bounds on the step in t
MAX_EASY_CORRECTIONS = 3  # After a step that needs more Newton corrections, Δt is halved.
MAX_CORRECTIONS = 12  # Newton corrections in a step that can be retried with a smaller Δt
MAX_FINAL_CORRECTIONS = 100  # Newton corrections at t = 0, and in every step without `retry`
# At t = 0, x and y may be this far below 0: a degenerate x_i = y_i = 0 is reached from either side.
SIGN_TOLERANCE = 1e-3


@dataclass
class _OnPath(State):
    """A batch of points on their paths, with the unknowns w = (t, x, y)."""

    a: Array
    dt: Array
    uncut: Array  # steps in a row that were not cut


@dataclass(frozen=True)
class Continuation(Method[System]):
    """Algorithm 3.1: Euler predictor and Newton corrector, with adaptive steps in t.

    b is e unless it is given, and a is b times the start. Departures: the predictor is z - Δt g
    (see the errata). With `retry`, a step whose corrector fails or leaves the orthant is halved
    and taken again.

    Steps in t cannot pass a turning point of the path. Mode "arc-length" can, and "auto" turns to
    it for the starts on which mode "t" fails.
    """

    max_iter: ClassVar[int] = 200

    epsilon: float = parameter(1e-12)  # the paper's ε2, for t = 0
    epsilon1: float = parameter(1e-5)
    dt0: float = parameter(0.1, high=1)
    mode: Literal["auto", "t", "arc-length"] = "auto"
    retry: bool = True
    b: Array | None = None

    def run(self, problem: System, starts: Array, budget: Budget) -> Outcomes:
        """Follow the path of each start by steps in t or in arc length, as `mode` says.

        In mode "auto", the starts that fail in t are run again by arc length, if any budget is
        left.
        """
        by_arc_length = ArcLength(self.epsilon, self.b)
        if self.mode == "arc-length":
            return by_arc_length.run(problem, starts, budget)
        outcomes = super().run(problem, starts, budget)
        failed = np.flatnonzero(outcomes.stops != Stop.CONVERGED)
        if budget.max_iter is not None and len(failed):
            budget = replace(budget, max_iter=budget.max_iter - outcomes.iterations[failed].max())
        spent = budget.max_iter == 0 or budget.clock.expired()
        if self.mode == "auto" and len(failed) and not spent:
            outcomes.put(failed, by_arc_length.run(problem, starts[failed], budget))
        return outcomes

    @property
    def _b(self) -> Array | float:
        """Return the homotopy's vector b, or 1.0 to stand for a vector of ones."""
        return 1.0 if self.b is None else self.b

    def start(self, problem: System, z: Array) -> State:
        x, ones = interior(z), np.ones((len(z), 1))
        w = np.hstack([ones, x, self._b * np.ones_like(x)])
        state = _OnPath.first(w, _residue(problem, w), x * self._b, self.dt0 * ones, 0 * ones)
        return replace(state, evaluations=0 * state.evaluations)

    def step(self, problem: System, state: _OnPath) -> State:
        dt, uncut, a = state.dt, state.uncut, state.a
        t, x, _ = _split(state.w)
        dt = np.where(t - dt < MIN_DT / 2, t, dt)  # Step 1
        g = _solve(problem, state.w, np.hstack([a, self._b - problem.values(x)]))  # Step 2
        predicted = np.hstack([t - dt, state.w[:, 1:] - dt * g])
        w, corrections, converged = self._correct(problem, predicted, a)  # Step 3

        floor = np.where(w[:, 0] == 0, SIGN_TOLERANCE, 0)
        is_inside = largest(-w[:, 1:]) <= floor
        good = (converged & (is_inside | (not self.retry)))[:, None]
        cut = ~good | (corrections > MAX_EASY_CORRECTIONS)[:, None]  # Step 4
        uncut = np.where(cut, 0, uncut + 1)
        next_dt = np.clip(np.where(cut, dt / 2, np.where(uncut >= 2, 2 * dt, dt)), MIN_DT, MAX_DT)

        w = np.where(good, w, state.w)
        stuck = (t == 0) | (~good & ((dt <= 2 * MIN_DT) | (not self.retry)))
        step, evaluations = np.where(stuck, 0, dt)[:, 0], state.evaluations + corrections
        return _OnPath(w, _residue(problem, w), step, evaluations, a, next_dt, uncut)

    def _correct(self, system: System, w: Array, a: Array) -> tuple[Array, Array, Array]:
        """Apply Newton's corrector to w in place, at fixed t.

        Returns w, the number of corrections of each row, and a mask of the rows that converged.
        """
        final = w[:, 0] == 0
        tolerance = np.where(final, self.epsilon, self.epsilon1)
        most = np.where(final | (not self.retry), MAX_FINAL_CORRECTIONS, MAX_CORRECTIONS)
        corrections, size = np.zeros(len(w), int), np.zeros(len(w))
        rows = np.arange(len(w))
        while True:
            checkpoint(w.size)
            H = _homotopy(system, w[rows], a[rows], self._b)
            size[rows] = norms(H)
            again = (size[rows] > tolerance[rows]) & (corrections[rows] < most[rows])
            again &= finite_rows(H)
            rows = rows[again]
            if not len(rows):
                return w, corrections, size <= tolerance
            w[rows, 1:] -= _solve(system, w[rows], H[again])
            corrections[rows] += 1

    def point(self, problem: System, w: Array) -> Array:
        return _split(w)[1]

    def traced_parameter(self, w: Array) -> float:
        return float(w[0])


def _split(w: Array) -> tuple[Array, Array, Array]:
    """Return the parts t, x and y of w."""
    x, y = np.hsplit(w[:, 1:], 2)
    return w[:, :1], x, y


def _homotopy(system: System, w: Array, a: Array | float, b: Array | float) -> Array:
    """Return H at w = (t, x, y)."""
    t, x, y = _split(w)
    return np.hstack([x * y - t * a, y - (1 - t) * system.values(x) - t * b])  # (2.2)


def _residue(system: System, w: Array) -> Array:
    """Return ‖H‖ with t set to 0, which is what the paper's tables report."""
    return norms(_homotopy(system, np.hstack([0 * w[:, :1], w[:, 1:]]), 0, 0))


def _solve(system: System, w: Array, rhs: Array) -> Array:
    """Solve D_z H (dx, dy) = rhs by eliminating dy.

    Where the reduced system (2.6) is singular, its pseudo-inverse is used.
    """
    t, x, y = _split(w)
    first, second = np.hsplit(rhs, 2)
    J, b, reduced = system.jacobian(x), (1 - t) * x, first - x * second
    dx = J.solve(y, b, None, reduced)
    odd = np.flatnonzero(~finite_rows(dx) & finite_rows(reduced))
    if len(odd):
        dx[odd] = J.take(odd).solve(y[odd], b[odd], None, reduced[odd], least_squares=True)
    return np.hstack([dx, second + (1 - t) * J.dot(dx)])
