"""From a method's end points to judged points: snap to the bounds, polish, and keep the best.

The verifier needs exact zeros, which interior and smoothing methods never return, and the right
support is not always plain: on x³ = 0, a residual of 1e-6 leaves x = 0.01. So several are tried.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.problems import Model
from tcpmodel.solving.polishing.newton import MAX_CHEAP_VARIABLES, newton_on_support
from tcpmodel.solving.polishing.witnesses import verify_and_move_to_roots
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpmodel.verification.existence.checks import RefinementBudget
from tcpmodel.verification.roundoff import ROUNDOFF, allows_roundoff_rows
from tcpmodel.verification.verifier import (
    VerifiedBatch,
    verify_backward_errors,
    verify_with_witnesses,
)
from tcpsolvers import Array, Clock, largest, norms, pick

# Polish finishes a nearby point; it is no second solver. Both limits are in scaled units.
MAX_RESIDUAL = 0.02  # An end is polished if its residual is at most this, or its terms cancel.
MAX_DISTANCE = 0.5  # A polished point is refused if it has moved farther than this.
LARGE = 50  # From so many variables on, a Newton step for the last digits is not worth its cost.
ENOUGH_IF_LARGE = 1e-12  # Polish then stops at this backward error, or at a smaller tol.
NEGLIGIBLE_DISTANCE = 1e-12  # A variable within this many units of its bound is taken to be at it.
CLEAR_SIGN = 1e-6  # A row above this share of its usual size is taken to be nonzero.
CANCELLING = 1e-3  # A row below this share of its terms may be zero.
UNBALANCED = 0.05  # A row above this share of its terms cannot be zero.
MAX_REFINED_ERROR = 1e-3  # An unsolved point with a larger backward error is not worth refining.
MAX_SNAPPING_ROUNDS = 10  # Rounds are needed, since each new zero can unbalance another row.
EARLY_GUESSES = 3  # So many supports are tried on a large problem before any noise is allowed.
# Variables within these scaled distances of a bound are snapped in turn: by the first list to find
# a solution, and by the second to make its zeros exact.
THRESHOLDS = (1e-8, 1e-4, 1e-2, 1e-1, 0.4)
TIDY_THRESHOLDS = (0.4, 0.1, 1e-2, 1e-4, 1e-8, 1e-13)
REGULAR_ZERO = 1e-4  # Only at a singular point can more be left of a zero: x⁸ is 1e-16 at 0.01.

type Guess = Callable[[Array], tuple[Array, Array]]  # points -> snapped points, which are pinned


@dataclass(frozen=True)
class Polishing:
    """What was done to each point: the Newton steps on all supports that were tried, and the
    largest move of a variable until the verifier accepted it, as a share of the point's size.
    """

    steps: Array
    moves: Array

    @classmethod
    def none(cls, count: int) -> Polishing:
        """Return the record for `count` points that took no steps and did not move."""
        return cls(np.zeros(count, int), np.zeros(count))


@np.errstate(all="ignore")
def scaled_residuals(model: Model, z: Array) -> Array:
    """Return the largest natural residual of each point, in the problem's usual units.

    It ranks points that are no solutions. Their backward errors cannot, since those never exceed 1
    and are smallest far out.
    """
    units, F = model.scaling, model.F.values(z)
    residual = np.abs(model.domain.natural_residual(z, F * (units.variables / units.rows)))
    return np.asarray(np.nan_to_num(largest(residual / units.variables), nan=np.inf, posinf=np.inf))


@np.errstate(all="ignore")
def natural_residuals(model: Model, z: Array) -> Array:
    """Return the 2-norm of each point's natural residual, which is min(x, F(x)) on the orthant.

    It is in the user's units, as papers print it. An eigenvector is normalised first.
    """
    z = model.normalize(z)
    return norms(model.domain.natural_residual(z, model.F.values(z)))


def relative_moves(model: Model, z: Array, points: Array, count: int) -> Array:
    """Return how far each point is from z in the first `count` variables, relative to z."""
    units, z = model.scaling.variables[:count], z[:, :count]
    distance = largest(np.abs(points[:, :count] - z) / units)
    return np.asarray(distance / np.maximum(1, largest(np.abs(z) / units)))


@np.errstate(all="ignore")
def moves_into_domain(model: Model, ends: Array) -> Array:
    """Return how far each end lies outside the bounds and the cones, as a share of its size."""
    inside = model.domain.project(ends)
    if model.core is not model:
        inside, ends = model.normalize(inside), model.core.normalize(ends[:, : model.core.size])
    return relative_moves(model, ends, inside, model.core.size)


@np.errstate(all="ignore")
def snap_and_polish(
    model: Model, ends: Array, tol: float, polish: bool, clock: Clock
) -> VerifiedBatch:
    """Return a method's end points, snapped to their bounds, polished if asked, and judged."""
    snapper = _Snapper(model, model.domain, tol, polish, clock, np.zeros(len(ends), int))
    snapper.tidy(judged := snapper.accepted(ends))
    return judged


@np.errstate(all="ignore")
def with_polishing(
    model: Model,
    ends: Array,
    tol: float,
    polish: bool,
    clock: Clock,
    refinement_budget: RefinementBudget | None = None,
    are_finished: bool = False,
) -> tuple[VerifiedBatch, Polishing]:
    """Return the judged points, and what was done to each. Finished ends are judged first."""
    snapper = _Snapper(
        model, model.domain, tol, polish, clock, np.zeros(len(ends), int), refinement_budget
    )
    judged = snapper.accepted(ends, are_finished)
    moves = relative_moves(model, model.normalize(ends), judged.points, model.core.size)
    snapper.for_ends(are_finished).tidy(judged)
    return judged, Polishing(snapper.steps, moves)


@dataclass(frozen=True)
class _Snapper:
    """The settings for snapping and polishing one batch. `steps` counts each point's steps."""

    model: Model
    domain: Box
    tol: float
    polish: bool
    clock: Clock
    steps: Array
    refinement_budget: RefinementBudget | None = None
    strict: bool = False  # whether every row counts against its own terms, even if they are noise

    def for_ends(self, are_finished: bool) -> _Snapper:
        """Return a snapper without Newton steps, if those would only repeat a costly finish."""
        return (
            replace(self, polish=False)
            if are_finished and self.model.size > MAX_CHEAP_VARIABLES
            else self
        )

    def accepted(self, ends: Array, are_finished: bool = False) -> VerifiedBatch:
        """Return for each end a point that the verifier accepts, or else the closest one seen.

        A point whose every row holds against its own terms is preferred to one with noise, as even
        its tiny entries are then right. In a large problem, fewer supports are tried for that.
        """
        z = self.model.normalize(self.domain.project(ends))
        best, near = VerifiedBatch.from_rejected(z), np.flatnonzero(self._is_near(z))
        strictly, guesses = replace(self, strict=True), list(self._guesses())
        early = len(guesses) if self.model.size < LARGE else EARLY_GUESSES
        if are_finished:
            self.for_ends(are_finished)._try_supports(z, near, best, [self._as_it_is])
        strictly._try_supports(z, near, best, guesses[:early])
        if allows_roundoff_rows(self.model):
            self._try_supports(z, near, best, [self._as_it_is, self._by_comparison])
        self._try_supports(z, near, best, guesses[early:])
        rows = np.flatnonzero(~best.solved)
        if len(rows):
            unmoved = self._judge(pick(z, rows), pick(z, rows))
            best.put(rows, unmoved, unmoved.errors <= best.errors[rows])
        if self.polish and not self.model.F.is_expanded:
            self._finish_multiple_roots(z, best)
        self._undo_harm(z, best)
        return best

    @property
    def _enough(self) -> float:
        """Return the backward error at which polish stops."""
        return ROUNDOFF if self.model.size < LARGE else min(self.tol, ENOUGH_IF_LARGE)

    def _try_supports(
        self, z: Array, rows: Array, best: VerifiedBatch, guesses: Iterable[Guess]
    ) -> None:
        """Polish some of the points on one guessed support after another, until each is solved.

        `rows` are the indices of those points in z, and `best` is updated in place. Once the clock
        has expired, only the first two guesses are tried.
        """
        rows = rows[~best.solved[rows]]
        tried = np.empty((len(rows), 0, z.shape[1]), np.int8)
        for attempt, guess in enumerate(guesses):
            if not len(rows) or (attempt > 1 and self.clock.expired()):
                break
            own = pick(z, rows)
            snapped, pinned = guess(own)
            support = (2 * pinned + (snapped != own)).astype(np.int8)[:, None]
            new = np.flatnonzero(~np.all(tried == support, axis=2).any(axis=1))
            if len(new):
                points = self._run_newton(rows[new], pick(snapped, new), pick(pinned, new))
                found = self._judge(pick(own, new), points)
                best.put(rows[new], found, found.errors < best.errors[rows[new]])
            going = ~best.solved[rows]
            rows, tried = rows[going], np.concatenate([tried[going], support[going]], axis=1)

    def _undo_harm(self, z: Array, best: VerifiedBatch) -> None:
        """In `best`, put an unsolved point back to its start in z if its residual has risen."""
        rows = np.flatnonzero(~best.solved & largest(best.points != z))
        if len(rows):
            before, after = (
                scaled_residuals(self.model, points[rows]) for points in (z, best.points)
            )
            if len(rows := rows[after > before + ROUNDOFF]):
                best.put(rows, self._judge(z[rows], z[rows]), np.ones(len(rows), bool))

    def _finish_multiple_roots(self, z: Array, best: VerifiedBatch) -> None:
        """Refine the nearly solved points in extended precision, and judge them anew.

        As written, a multiple root has an error as large as its distance, and Newton's steps in
        floating point may not close that.

        `best` is updated in place. Nothing is done if the problem is large or the time is up.
        """
        rows = np.flatnonzero(~best.solved & (best.errors <= MAX_REFINED_ERROR))
        if len(rows) and self.model.size <= LARGE and not self.clock.expired():
            refined = verify_and_move_to_roots(
                self.model, best.points[rows], MAX_REFINED_ERROR, self.clock, self.refinement_budget
            )
            found = self._judge(z[rows], refined.points)
            best.put(rows, found, found.solved)

    def _scale(self, z: Array) -> Array:
        """Return each point's largest variable in scaled units, but at least 1."""
        return np.asarray(np.maximum(1, largest(np.abs(z) / self.model.scaling.variables)))

    def _is_near(self, z: Array) -> Array:
        """Mark the points that are close enough to a solution to be worth polishing."""
        near = scaled_residuals(self.model, z) <= MAX_RESIDUAL
        far = np.flatnonzero(~near)
        if len(far):  # a large point may be close in proportion, if not in scaled units
            F = self.model.F.values(z := pick(z, far))
            z = self._snap(z, self._natural(z, F))
            missed = self.domain.violations(z, F)
            near[far] = largest(missed - CANCELLING * self.model.F.sizes(z)) <= 0
        return np.asarray(near)

    def _run_newton(self, rows: Array, points: Array, pinned: Array) -> Array:
        """Return the snapped points after any Newton steps, normalised. `rows` index `steps`."""
        if self.polish:
            points, steps = newton_on_support(
                self.model, points, pinned, self.clock, self._enough, self.strict
            )
            self.steps[rows] += steps
        return self.model.normalize(points)

    def _judge(self, z: Array, points: Array) -> VerifiedBatch:
        """Return the verdict on points that were reached from z, refusing those far from it."""
        arguments = self.model, points, self.tol, self.clock, self.refinement_budget, self.strict
        found = (
            verify_and_move_to_roots(*arguments)
            if self.polish
            else verify_with_witnesses(*arguments)[0]
        )
        moves = relative_moves(self.model, z, found.points, self.model.size)
        found.reject(~(moves <= MAX_DISTANCE))
        return found

    def _guesses(self) -> Iterator[Guess]:
        """Yield the rules for guessing a support, in the order in which they are tried."""
        yield self._by_comparison
        yield self._by_relative_size
        yield self._by_clear_sign
        yield from (partial(self._by_distance, threshold) for threshold in THRESHOLDS)

    def _distance(self, z: Array) -> Array:
        """Return each variable's distance to its nearest bound, in scaled units."""
        return np.asarray(np.abs(z - self.domain.nearest(z)) / self.model.scaling.variables)

    def _snap(self, z: Array, which: Array) -> Array:
        """Return z with the marked variables at their nearest bounds."""
        return np.where(which, self.domain.nearest(z), z)

    def _natural(self, z: Array, F: Array) -> Array:
        """Mark the variables whose row pushes them to a bound by more than their distance to it."""
        return np.asarray(self._distance(z) < self.domain.push(z, F) / self.model.scaling.rows)

    def _as_it_is(self, z: Array) -> tuple[Array, Array]:
        """Return z unchanged, and a mask of the variables to pin: those at a bound."""
        return z, self.domain.at_bound(z)

    def _by_comparison(self, z: Array) -> tuple[Array, Array]:
        """Snap to its bound each x_i that is smaller than its F_i, since one must be zero.

        Return the snapped points, and a mask of the variables to pin: those now at a bound.
        """
        snapped = self._snap(z, self._natural(z, self.model.F.values(z)))
        return snapped, self.domain.at_bound(snapped)

    def _by_relative_size(self, z: Array) -> tuple[Array, Array]:
        """Return the points snapped to their bounds, and a mask of the variables now at a bound.

        It snaps what `_by_comparison` does, and what is within NEGLIGIBLE_DISTANCE of a bound.
        Then, in rounds, it snaps each x_i whose F_i pushes it to the bound with terms that do not
        cancel, however small F_i is. The mask says which variables polish starts with as pinned.
        """
        z = self._snap(self._by_comparison(z)[0], self._distance(z) <= NEGLIGIBLE_DISTANCE)
        for _ in range(min(z.shape[1], MAX_SNAPPING_ROUNDS)):
            push = self.domain.push(z, self.model.F.values(z))
            unbalanced = push > UNBALANCED * self.model.F.sizes(z)
            if not (unbalanced & ~self.domain.at_bound(z)).any():
                break
            z = self._snap(z, unbalanced)
        return z, self.domain.at_bound(z)

    def _by_clear_sign(self, z: Array) -> tuple[Array, Array]:
        """Snap tiny variables, but pin only those whose row is clearly nonzero.

        That leaves the widest support, cleared of noise, on which a decaying tail can grow back.

        Return the snapped points, and a mask of the pinned variables.
        """
        F = self.model.F.values(z)
        clear = self._natural(z, F) & (np.abs(F) > CLEAR_SIGN * self.model.scaling.rows)
        return self._snap(z, clear | (self._distance(z) <= THRESHOLDS[0])), clear

    def _by_distance(self, threshold: float, z: Array) -> tuple[Array, Array]:
        """Snap as `_by_comparison` does, and also each x_i within the threshold of a bound.

        Such an x_i is left alone if F_i would then have the wrong sign. Return the snapped points,
        and a mask of the variables to pin: those now at a bound.
        """
        z = self._by_comparison(z)[0]
        small = self._distance(z) <= threshold * self._scale(z)[:, None]
        trial = self._snap(z, small)
        push = self.domain.push(trial, self.model.F.values(trial))
        has_wrong_sign = push < -CANCELLING * self.model.F.sizes(trial)
        snapped = self._snap(z, small & ~has_wrong_sign)
        return snapped, self.domain.at_bound(snapped)

    def tidy(self, best: VerifiedBatch) -> None:
        """Turn what is left of a degenerate zero into an exact one, at no cost in accuracy.

        A point without noise gains none, so the tiny entries of a decaying tail stay.

        The solved points of `best` are changed in place.
        """
        if not best.solved.any():
            return
        is_strict = (
            compute_backward_errors(self.model, best.points, self.tol, strict=True) <= self.tol
        )
        replace(self, strict=True)._tidy(best, best.solved & is_strict)
        self._tidy(best, best.solved & ~is_strict)

    def _tidy(self, best: VerifiedBatch, which: Array) -> None:
        """Snap the small variables of the marked points in place, where that costs no accuracy."""
        if not which.any():
            return
        distance = self._distance(best.points)
        for threshold in TIDY_THRESHOLDS:
            small = (distance > 0) & (distance <= threshold)
            if threshold > REGULAR_ZERO:
                small &= best.singular[:, None] & self.polish
            rows = np.flatnonzero(largest(small) & which)
            if not len(rows):
                continue
            z = pick(best.points, rows)
            snapped = self._snap(z, small[rows])
            # If the way there leaves the solutions, a small value is real, and stays.
            halfway = (z + snapped) / 2
            level = compute_backward_errors(self.model, halfway, self.tol, self.strict) <= self.tol
            rows, z, snapped = rows[level], z[level], snapped[level]
            if len(rows):
                fixed_mask = small[rows] | self.domain.at_bound(snapped)
                points = self._run_newton(rows, snapped, fixed_mask)
                moves = relative_moves(self.model, z, points, self.model.size)
                if self.model.size > MAX_CHEAP_VARIABLES and (moves <= NEGLIGIBLE_DISTANCE).all():
                    found = verify_backward_errors(self.model, points, self.tol, self.strict)
                    found.singular = best.singular[rows]
                else:
                    found = self._judge(z, points)
                max_errors: Array = np.maximum(best.errors[rows], ROUNDOFF)
                kept = (found.errors <= max_errors) & found.solved
                best.put(rows, found, kept)
                distance[rows[kept]] = self._distance(found.points[kept])
