"""Mehrotra's predictor-corrector method for a monotone problem over a box and second-order cones.

It follows s ∘ y = μ and F(z) = y to μ = 0, where s holds the slacks of z. Three choices make it
cope with degenerate problems. The infeasibility falls only as fast as μ, which keeps the iterates
bounded where no interior point exists. A small proximal term makes every Newton matrix regular,
whatever rows are redundant. And the last digits come from `finish`, not from the path.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, ScaledSystem, State, Stop, checkpoint
from tcpsolvers.driver import GOING
from tcpsolvers.general.line_search import SHORTEST_STEP
from tcpsolvers.monotone.finish import Finished, better, by_newton, by_splitting, snapped
from tcpsolvers.monotone.linearization import Linearization, Solve
from tcpsolvers.monotone.slacks import Scaling
from tcpsolvers.monotone.start import first_point

TO_BOUNDARY = 0.99  # A step takes at most this share of the way.
SHORT_PREDICTOR = 0.3  # After a shorter predictor step, its second-order term is scaled down.
ENDGAME, MAX_REPEATED_CORRECTORS = 1e-6, 4  # Below this residual, the corrector is repeated.
FIRST_PROXIMAL = 5  # The first proximal term is this many times the least stable one.
MIN_PROXIMAL = 1e-18  # in multiples of each variable's stiffness
PROXIMAL_FACTOR = 10.0
MAX_FACTORISATIONS = 6  # for one step
PIVOT_THRESHOLDS = 1e-6, 0.1  # These are taken up in turn, once diagonal pivots lose too much.
INEXACTNESS = 0.1  # The error of a step may leave this share of the residual.
MAX_DRAG = 0.1  # The proximal term falls once it holds back this share of the infeasibility.
# A finish is first tried below this residual, and again whenever it has fallen to this share.
FIRST_FINISH, FINISH_AGAIN = 1e-9, 3e-2
# A finish may take so many Newton steps on the way, and so many once the path has ended.
EARLY_NEWTON_STEPS, LAST_NEWTON_STEPS = 6, 40
HOPELESS = 1e-4  # A path that ends at a larger residual is not worth a finish.
PATIENCE, PROGRESS = 30, 0.7  # Within so many steps, the residual must fall to this share.
# For a nonlinear F, a step may raise the infeasibility by this factor, or to this many gaps.
GROWTH, LAG = 10, 100


@dataclass(frozen=True)
class _Point:
    """The variables z, their slacks s, and the multipliers y of those."""

    before: Linearization  # at an earlier point
    z: Array
    s: Array
    y: Array

    @cached_property
    def sizes(self) -> Array:
        """Return for each component of F the sum of the absolute values of its terms at z."""
        return np.asarray(self.before.system.sizes(self.z[None])[0])

    @cached_property
    def local(self) -> Linearization:
        """Return the linearization of the problem at this point."""
        return self.before.at(self.z, self.sizes)

    @cached_property
    def row_errors(self) -> Array:
        """Return F(z) minus the force of the multipliers, which is 0 at a feasible point."""
        return self.before.values(self.z) - self.before.slacks.spread(self.y)

    @cached_property
    def slack_errors(self) -> Array:
        """Return the slacks that z implies minus the iterate's own slacks s."""
        return np.asarray(self.before.slacks.at(self.z) - self.s)

    @cached_property
    def infeasibility(self) -> float:
        """Return the largest of `row_errors`, each relative to the size of its component of F."""
        return float(np.abs(self.row_errors / self.local.row_sizes).max())

    @cached_property
    def gap(self) -> float:
        """Return s'y, relative to the size of the terms of z'F."""
        sizes = self.local.variable_sizes @ self.local.row_sizes
        return float(self.s @ self.y / sizes)

    @cached_property
    def residual(self) -> float:
        """Return the largest of the gap, the infeasibility and the relative slack errors."""
        sizes = self.local.variable_sizes[self.before.slacks.variable]
        off_bounds = np.abs(self.slack_errors / sizes).max(initial=0)
        return float(np.max([self.gap, self.infeasibility, off_bounds]))

    @cached_property
    def scaling(self) -> Scaling:
        """Return the Nesterov-Todd scaling of the slacks and their multipliers."""
        return Scaling(self.before.slacks, self.s, self.y)

    @cached_property
    def weights(self) -> Array:
        """For each variable, the ratio of multiplier to slack, summed over its bounds."""
        return self.before.slacks.diagonal(self.scaling.ratios)


@dataclass(frozen=True)
class _Direction:
    dz: Array
    ds: Array
    dy: Array
    error: float  # of its linear system

    def longest_step(self, point: _Point) -> float:
        """Return the longest step that keeps s and y in their cones, which may be infinite."""
        slacks = point.before.slacks
        return min(slacks.longest_step(point.s, self.ds), slacks.longest_step(point.y, self.dy))


@dataclass
class _Iterate(State):
    """The state of one start. `w` is the best finished point, or else the closest iterate."""

    point: _Point
    closest: _Point  # the iterate of least residual
    best: Finished
    residuals: tuple[float, ...]  # of all iterates
    proximal: float
    threshold: float = 0
    finish_at: float = FIRST_FINISH


@dataclass(frozen=True)
class CentralPath(Method[ScaledSystem]):
    """The method, for one start. Scaling the rows alone would cost a problem its monotonicity.

    With `is_cautious`, the proximal term starts as large for a positive diagonal as for any other.
    """

    max_iter: ClassVar[int] = 250
    takes_cones: ClassVar[bool] = True

    is_linear: bool = False
    is_cautious: bool = False
    epsilon: float = 1e-12

    @property
    def _min_residual(self) -> float:
        """No step needs to be more exact than this, and rounding might keep it from being so."""
        return self.epsilon / 10

    def start(self, problem: ScaledSystem, z: Array) -> State:
        """Return the first state for one start. It has stalled if factorising costs too much."""
        local = Linearization.first(
            problem, problem.project(z)[0], self.is_linear, self.epsilon, self.is_cautious
        )
        if not local.systems.is_affordable:
            return State(z, np.array([np.inf]), np.zeros(1), np.ones(1, int))
        point = _Point(local, *first_point(local, problem.project(z)[0]))
        residual, best = point.residual, Finished(point.z, np.inf)
        own = point, point, best, (residual,), FIRST_PROXIMAL * local.stable_proximal
        return _Iterate.first(point.z[None], np.array([residual]), *own)

    def own_stops(self, state: State) -> Array:
        """Return the one start's code: CONVERGED, STALLED if no step was taken, or GOING."""
        if isinstance(state, _Iterate) and state.best.is_accurate:
            return np.array([Stop.CONVERGED])
        return np.where(state.step == 0, Stop.STALLED, GOING)

    def step(self, problem: ScaledSystem, state: _Iterate) -> State:
        after = self._advanced(state) if _is_progressing(state.residuals) else None
        if after is None:
            if state.closest.residual <= HOPELESS:
                state = _finished(state, is_last=True)
            return _reported(replace(state, step=np.zeros(1)))
        point = after.point
        if point.residual < after.finish_at:
            after = _finished(after, is_last=False)
            after.finish_at = FINISH_AGAIN * point.residual
        elif point.residual < FIRST_FINISH:
            after.best = better(after.best, snapped(point.local, point.z, point.weights))
        return _reported(after)

    def _advanced(self, state: _Iterate) -> _Iterate | None:
        """Take one step along the path. Return None if there is none to take."""
        point = state.point
        enough = INEXACTNESS * max(point.residual, self._min_residual)
        for proximal, threshold in _ever_safer(state):
            solve = point.local.solver(point.weights, point.scaling.blocks, proximal, threshold)
            direction = _mehrotra(point, solve, enough)
            if direction.error <= enough:
                break
        else:
            return None
        t = min(1, TO_BOUNDARY * direction.longest_step(point))
        while not (
            t < SHORTEST_STEP or self._is_acceptable(point, trial := _moved(point, direction, t))
        ):
            checkpoint(len(point.z))
            t /= 2
        if t < SHORTEST_STEP:
            return None
        drag = proximal * point.local.stiffness * direction.dz / point.local.row_sizes
        if np.abs(drag).max() > MAX_DRAG * max(point.infeasibility, self._min_residual):
            proximal = max(proximal / PROXIMAL_FACTOR, MIN_PROXIMAL)
        return replace(
            state,
            step=np.array([t]),
            evaluations=state.evaluations + 1,
            point=trial,
            closest=min(state.closest, trial, key=attrgetter("residual")),
            residuals=(*state.residuals, trial.residual),
            proximal=proximal,
            threshold=threshold,
        )

    def _is_acceptable(self, point: _Point, trial: _Point) -> bool:
        """Return whether the curvature of F has not thrown a trial point too far off the path."""
        missed = np.abs(trial.row_errors / point.local.row_sizes).max()
        if self.is_linear:
            return bool(np.isfinite(missed))
        return bool(
            missed <= max(GROWTH * point.infeasibility, LAG * point.gap, self._min_residual)
        )


def _is_progressing(residuals: tuple[float, ...]) -> bool:
    """Return whether the last PATIENCE steps cut the least residual to PROGRESS times itself.

    Until there are that many steps, the last residual need only be finite.
    """
    if len(residuals) <= PATIENCE:
        return bool(np.isfinite(residuals[-1]))
    return min(residuals[-PATIENCE:]) <= PROGRESS * min(residuals[:-PATIENCE])


def _ever_safer(state: _Iterate) -> Iterator[tuple[float, float]]:
    """Yield a proximal term and a pivot threshold, as long as the linear systems are inaccurate."""
    proximal, threshold = state.proximal, state.threshold
    local = state.point.before
    may_pivot = proximal < FIRST_PROXIMAL * local.stable_proximal and local.systems.may_pivot
    for _ in range(MAX_FACTORISATIONS):
        yield proximal, threshold
        if may_pivot and threshold < max(PIVOT_THRESHOLDS):
            threshold = min(higher for higher in PIVOT_THRESHOLDS if higher > threshold)
        else:
            proximal *= PROXIMAL_FACTOR**1.5


def _mehrotra(point: _Point, solve: Solve, enough: float) -> _Direction:
    """Return the corrected direction, or the predictor's if even that is not accurate enough."""
    slacks, W, s, y = point.before.slacks, point.scaling, point.s, point.y

    def direction(aim: Array, share: float) -> _Direction:
        """Aim at W² ds + dy = aim, and at removing this share of the infeasibility."""
        to_bounds = share * point.slack_errors
        rhs = slacks.spread(aim - W.squared_times(to_bounds)) - share * point.row_errors
        dz, error = solve(rhs, INEXACTNESS * enough)
        ds = slacks.change(dz) + to_bounds
        return _Direction(dz, ds, aim - W.squared_times(ds), error)

    predictor = direction(-y, 1)
    if not (len(s) and predictor.error <= enough):
        return predictor
    t = min(1, predictor.longest_step(point))
    sigma = min(1, (s + t * predictor.ds) @ (y + t * predictor.dy) / (s @ y)) ** 3
    mu = sigma * float(s @ y) / slacks.count
    # The second-order term of a predictor that is blocked early would swamp the direction.
    weight = t if t < SHORT_PREDICTOR else 1
    corrector = direction(W.aim(mu, weight * predictor.ds, predictor.dy), 1 - sigma)
    if point.residual > ENDGAME:
        return corrector
    # Where a slack and its multiplier both tend to 0, a Newton step only halves them. The
    # corrector's own second-order term takes them further, for one more solve with the factors.
    for _ in range(MAX_REPEATED_CORRECTORS):
        again = direction(W.aim(mu, corrector.ds, corrector.dy), 1 - sigma)
        is_shorter = again.longest_step(point) < min(1, corrector.longest_step(point))
        if is_shorter or not again.error <= enough:
            break
        corrector = again
    return corrector


def _moved(point: _Point, d: _Direction, t: float) -> _Point:
    """Return the point after a step of length t along d."""
    return _Point(point.local, point.z + t * d.dz, point.s + t * d.ds, point.y + t * d.dy)


def _finished(state: _Iterate, is_last: bool) -> _Iterate:
    """Try to get from the closest iterate to a solution, and keep the best point so far."""
    point, best = state.closest, state.best
    has_cones = bool(point.local.system.cones)
    if not has_cones:
        best = better(best, by_splitting(point.local, point.z, point.weights, state.proximal))
    if is_last and not best.is_accurate:
        best = better(best, by_newton(point.local, point.z, LAST_NEWTON_STEPS))
    elif has_cones:
        best = better(best, by_newton(point.local, point.z, EARLY_NEWTON_STEPS))
    return replace(state, best=best)


def _reported(state: _Iterate) -> _Iterate:
    """Return a copy whose `w` and `residual` are of the best finished or the closest point."""
    if np.isfinite(state.best.error):
        return replace(state, w=state.best.point[None], residual=np.array([state.best.error]))
    return replace(state, w=state.closest.z[None], residual=np.array([state.closest.residual]))
