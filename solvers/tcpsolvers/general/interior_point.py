"""An infeasible interior-point method for a complementarity problem over a box.

With a multiplier y for each bound at a distance d, it takes Newton steps on

    F(z) = y_lower - y_upper,    d y = μ,

and lowers μ to zero. It suits economic models: prices stay positive, so their powers stay defined;
the step does not depend on units; and solutions that are not unique do no harm. It is not from
the papers.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Jacobian, Method, ScaledSystem, State, checkpoint
from tcpsolvers.general.line_search import SHORTEST_STEP

START_MARGIN = 0.1  # The start is kept this share of a variable's size away from its bounds.
MIN_SHARE = 0.7  # A step may go this share of the way to a bound, and nearly all near a solution.
CENTRING = 0.1, 0.8  # the least and most of μ that a step aims to keep, far from a solution
MIN_MU_RATIO = 0.01  # μ / μ0 is not lowered below this share of the infeasibility.
MAX_MERIT_GROWTH = 1e3  # A step may raise the merit so much: strict descent jams in curved valleys.
MIN_SIZE_RATIO = 0.1  # In one step, the size that measures a row falls to no less than this share.
REGULARIZATION = 1e-12  # the least weight of the proximal term, which keeps the system regular
MAX_PROXIMAL_STEP = 2.0  # relative to max(|z_i|, 1); for a longer step the proximal term is raised
SIGNS = np.array([[1.0], [-1.0]])  # lower bounds, upper bounds


@dataclass(frozen=True)
class _Point:
    """A point z with the multipliers y of its bounds.

    y and `distances` have two rows, for the lower and the upper bounds. y is 0 where there is no
    bound.
    """

    system: ScaledSystem
    z: Array
    y: Array
    F: Array
    sizes: Array  # by which the rows are measured

    @cached_property
    def distances(self) -> Array:
        """Return the distance of z from each bound, or 1 where there is no bound."""
        distances: Array = SIGNS * (self.z - np.array([self.system.lower, self.system.upper]))
        return np.where(self.y > 0, distances, 1)

    @cached_property
    def mu(self) -> float:
        """Return the mean product of a distance and its multiplier."""
        return float((self.distances * self.y).sum() / max(1, np.count_nonzero(self.y)))

    @cached_property
    def infeasibility(self) -> Array:
        """Return F - y_lower + y_upper relative to each row's size, or 0 for a fixed variable."""
        unfixed = self.system.lower < self.system.upper
        return np.asarray((self.F - self.y[0] + self.y[1]) / self.sizes * unfixed)

    def residual(self, mu0: float) -> float:
        """Return the larger of μ / μ0 and the worst infeasibility."""
        return float(np.maximum(self.mu / mu0, np.abs(self.infeasibility).max()))

    def merit(self, target: float, mu0: float) -> float:
        """Return the 2-norm of the scaled residuals of Newton's equations for μ = `target`."""
        off_centre = (self.distances * self.y - target)[self.y > 0] / mu0
        return float(np.hypot(np.linalg.norm(self.infeasibility), np.linalg.norm(off_centre)))


@dataclass
class _Iterate(State):
    """The state of a single start."""

    point: _Point
    mu0: float  # μ at the start, against which later values are measured
    proximal: float  # the last weight of the proximal term, in `ProximalInteriorPoint`


@dataclass(frozen=True)
class InteriorPoint(Method[ScaledSystem]):
    """The interior-point method, for a single start.

    A variable that would cross its bound is held back alone, and the others take their step.
    """

    max_iter: ClassVar[int] = 150
    patience: ClassVar[int | None] = 30
    progress: ClassVar[float] = 0.9

    epsilon: float = 1e-13

    def start(self, problem: ScaledSystem, z: Array) -> State:
        lower, upper = problem.region or (problem.lower, problem.upper)
        size = np.maximum(np.abs(z[0]), np.abs(z).mean() or 1)
        room = np.minimum(START_MARGIN * size, (upper - lower) / 4)
        inside = np.clip(z[0], lower + room, upper - room)
        for _ in range(10):
            if np.isfinite(F := problem.values(inside[None])[0]).all():
                break
            inside += 0.9 * (problem.project(z[0]) - inside)
        sizes = problem.sizes(inside[None])[0]
        sizes[sizes == 0] = 1
        distances = SIGNS * (inside - [problem.lower, problem.upper])
        bounded = np.isfinite(distances) & (distances > 0)
        # A bound far away, such as 1e10 for none, must not set the scale.
        products = (np.minimum(distances, size) * sizes / 2)[bounded]
        mu0 = float(products.mean()) if bounded.any() else 1.0
        point = _Point(problem, inside, np.where(bounded, mu0 / distances, 0), F, sizes)
        return _Iterate.first(inside[None], np.array([point.residual(mu0)]), point, mu0, 1.0)

    def step(self, problem: ScaledSystem, state: _Iterate) -> State:
        here, mu0, target = state.point, state.mu0, self._target(state)
        d, y = here.distances, here.y
        pull = np.where(y > 0, target / d, 0)
        J = problem.jacobian(state.w)
        dz, state = self._direction(state, J, (y / d).sum(axis=0), pull[0] - pull[1] - here.F)
        dy = pull - y - SIGNS * y / d * dz

        share = max(MIN_SHARE, 1 - state.residual[0])
        lower, upper = problem.region or (problem.lower, problem.upper)
        reach = share * (lower - here.z), share * (upper - here.z)
        t, bound = 1.0, MAX_MERIT_GROWTH * here.merit(target, mu0)
        while t >= SHORTEST_STEP and np.isfinite(dz).all():
            checkpoint(len(dz))
            z = here.z + np.clip(t * dz, *reach)
            z = np.where(
                (y > 0).any(axis=0) & ((z <= problem.lower) | (z >= problem.upper)), here.z, z
            )
            F = problem.values(z[None])[0]
            trial = _Point(problem, z, np.maximum(y + t * dy, (1 - share) * y), F, here.sizes)
            if trial.merit(target, mu0) <= bound:
                sizes = np.maximum(problem.sizes(z[None])[0], MIN_SIZE_RATIO * here.sizes)
                point = replace(trial, sizes=sizes)
                residual = np.array([point.residual(mu0)])
                return replace(state, w=z[None], residual=residual, step=np.array([t]), point=point)
            t /= 2
        return replace(state, step=np.zeros(1))

    def _target(self, state: _Iterate) -> float:
        """Return the next μ: near this one after a short step, and far lower near a solution."""
        point, last = state.point, 0.5 if np.isnan(state.step[0]) else state.step[0]
        least, most = CENTRING
        sigma = np.clip((1 - last) ** 2, min(least, np.sqrt(point.mu / state.mu0)), most)
        lagging = MIN_MU_RATIO * state.mu0 * np.abs(point.infeasibility).max()
        return float(max(sigma * point.mu, min(point.mu, lagging)))

    def _direction(
        self, state: _Iterate, J: Jacobian, barrier: Array, rhs: Array
    ) -> tuple[Array, _Iterate]:
        """Return Newton's step dz, and the state, in which a subclass may record a change."""
        return _solve(state.point, J, barrier, rhs, REGULARIZATION), state


def _solve(point: _Point, J: Jacobian, barrier: Array, rhs: Array, proximal: float) -> Array:
    """Solve (J + diag(barrier) + a proximal term) dz = rhs, with each row divided by its size."""
    weights = (point.system.lower < point.system.upper) / point.sizes
    diagonal = np.where(weights > 0, barrier * weights + proximal / _scale(point), 1)
    return np.asarray(J.solve(diagonal[None], weights[None], None, (weights * rhs)[None])[0])


def _scale(point: _Point) -> Array:
    """Return max(|z_i|, 1), the unit in which the step of each variable is measured."""
    return np.asarray(np.maximum(np.abs(point.z), 1))


class ProximalInteriorPoint(InteriorPoint):
    """The interior-point method with an adaptive proximal term.

    The term makes each step an implicit Euler step of "lower z_i while F_i > 0", the adjustment of
    prices to excess demand. That leaves the valleys in which Newton's method is caught, or in which
    it follows F towards 0 at infinity. The term fades while steps agree with that adjustment.
    """

    max_iter: ClassVar[int] = 300
    patience: ClassVar[int | None] = 60

    def _direction(
        self, state: _Iterate, J: Jacobian, barrier: Array, rhs: Array
    ) -> tuple[Array, _Iterate]:
        """Return the step dz, and the state with the proximal weight to go on from.

        The weight is raised, at most 30 times, until dz is short and points along `rhs`.
        """
        point, proximal = state.point, max(state.proximal / 2, REGULARIZATION)
        for _ in range(30):
            dz = _solve(point, J, barrier, rhs, proximal)
            relative = dz / _scale(point)
            if relative @ (rhs / point.sizes) > 0 and np.abs(relative).max() <= MAX_PROXIMAL_STEP:
                break
            proximal = max(4 * proximal, 1e-3)
        return dz, replace(state, proximal=proximal)
