"""Positive eigenvectors of a tensor with no negative term off its diagonal, for all its weakly
irreducible blocks at once. They are held as logarithms, since they may decay without end.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcpsolvers import Array, Budget
from tcpsolvers.linalg.jacobians import Pattern, SparseJacobian

SMALLEST_POWER = 1e-250  # The power method stops before an x_i^d falls below this, near underflow.
ROUNDING_WIDTH = 1e-11  # A bracket this narrow that stops shrinking is limited by rounding.
# Beyond this move in a logarithm, or this width of a bracket, the iteration is far from linear.
MAX_LINEAR_MOVE = 0.1
RATE_WINDOW = 24  # steps over which the power method's rate of convergence is measured
ANDERSON_MEMORY = 8  # steps that Anderson's method combines

MAX_NEWTON_STEPS = 100
NEWTON_PATIENCE = 12  # Newton steps before a restart is considered, and idle ones before giving up
PROXIMAL = 1e-10  # keeps Newton's system regular where peaks of x are all but decoupled
MAX_EIGENVALUE_STEP = 5.0  # bounds one Newton step in log(μ - the largest diagonal entry)
# Newton's method holds one variable of each block fixed, its anchor, which is chosen at the peak.
MAX_ANCHOR_DEPTH = 100.0  # A block restarts if log x at its anchor falls this far below the peak.
RESTART_SLOPE = 3.0  # In a restart, log x falls by at least this with each link from the anchor.


@dataclass(frozen=True)
class Blocks:
    """A partition of the variables into blocks, with reductions over each block.

    `labels` gives each variable's block, counted from 0 without a gap. `largest`, `least` and
    `total` take a number for each variable, and return one for each block.
    """

    labels: Array

    @cached_property
    def sizes(self) -> Array:
        """Return the number of variables in each block."""
        return np.bincount(self.labels)

    def largest(self, values: Array) -> Array:
        """Return for each block the largest of its variables' values."""
        if len(self.sizes) == 1:
            return np.asarray(values.max(keepdims=True))
        top = np.full(len(self.sizes), -np.inf)
        np.maximum.at(top, self.labels, values)
        return top

    def least(self, values: Array) -> Array:
        """Return for each block the least of its variables' values."""
        return -self.largest(-values)

    def total(self, values: Array) -> Array:
        """Return for each block the sum of its variables' values."""
        return np.bincount(self.labels, values)

    def spread(self, values: Array) -> Array:
        """Return for each variable the value of its block."""
        return np.asarray(values[self.labels])


@dataclass(frozen=True)
class Goal:
    """The test of convergence: within each block, the ratios must agree to `accuracy`.

    The Collatz-Wielandt ratios, such as (A x^d)_i / x_i^d, bracket the block's eigenvalue. With
    `top_only`, only the blocks that may have the largest eigenvalue matter.
    """

    blocks: Blocks
    diagonal: Array
    accuracy: float
    top_only: bool

    @cached_property
    def shifts(self) -> Array:
        """Return for each variable the least shift >= 0 that makes its block's diagonal >= 0."""
        return self.blocks.spread(np.maximum(0, -self.blocks.least(self.diagonal)))

    def widths(self, ratios: Array) -> Array:
        """Return for each block how far its ratios are from one value, or 0 if it does not matter.

        Each ratio is measured against its own size.
        """
        blocks, sizes = self.blocks, ratios - 2 * np.minimum(self.diagonal, 0)
        lower, upper, least = blocks.least(ratios), blocks.largest(ratios), blocks.least(sizes)
        matters = (upper > lower) & ~(
            self.top_only & (upper < lower.max() - ROUNDING_WIDTH * least)
        )
        widths = (upper - lower) / least
        if self.shifts.any():
            sharpest = blocks.largest(np.where(sizes == blocks.spread(least), ratios, -np.inf))
            widths = blocks.largest(np.abs(ratios - blocks.spread(sharpest)) / sizes)
        masked_widths: Array = np.where(matters, np.nan_to_num(widths, nan=np.inf), 0)
        return masked_widths


@dataclass(frozen=True)
class Iterate:
    """The best vector that a method has found, and the number of steps taken so far."""

    logs: Array  # log x, with 0 as the largest in each block
    width: float  # the largest of `Goal.widths` there
    steps: int


@np.errstate(all="ignore")
def power_method(
    ratios_at: Callable[[Array], Array], degree: int, goal: Goal, budget: Budget, patience: int
) -> Iterate:
    """Return the best iterate of Ng, Qi and Zhou's power method, started from x = e.

    Its steps are damped in the logarithms, and accelerated by Anderson's method. It ends early if
    at its rate it would need more than `patience` further steps.

    It also ends, without an error, once the budget is spent or x nears underflow. The result's
    `width` tells whether the goal was reached.
    """
    blocks, logs = goal.blocks, np.zeros(len(goal.diagonal))
    best, least, mixer = logs, [np.inf], _Anderson(len(logs))
    while True:
        ratios = ratios_at(np.exp(logs))
        widths, steps = goal.widths(ratios), len(least) - 1
        best = logs if widths.max() <= least[-1] else best
        least.append(now := min(least[-1], float(widths.max())))
        spent = steps >= budget.iterations(10 * patience) or budget.clock.expired()
        if now <= goal.accuracy or spent or _is_slow(least, goal.accuracy, patience):
            break
        # For a hypergraph, this damping keeps every eigenvalue of the step between 0 and 1.
        ratios = np.maximum(ratios + goal.shifts, 1e-300)
        move = np.log(ratios / blocks.spread(blocks.largest(ratios))) / (degree + 1)
        move -= blocks.spread(blocks.total(move) / blocks.sizes)
        logs = logs + mixer.step(move * blocks.spread(widths > 0))
        logs -= blocks.spread(blocks.largest(logs))
        if not degree * logs.min() >= np.log(SMALLEST_POWER):
            break
    return Iterate(best, now, steps)


def _is_slow(widths: list[float], accuracy: float, patience: int) -> bool:
    """Return whether, at their recent rate, the widths miss `accuracy` after `patience` steps."""
    now = widths[-1]
    window = RATE_WINDOW // 4 if now < ROUNDING_WIDTH else RATE_WINDOW
    if len(widths) <= window + 1:
        return False
    return not patience * np.log(now / widths[-1 - window]) / window < np.log(accuracy / now)


class _Anderson:
    """Anderson's acceleration of a fixed-point iteration."""

    def __init__(self, n: int) -> None:
        self.changes, self.effects = np.zeros((2, ANDERSON_MEMORY, n))
        self.products, self.count = np.zeros((ANDERSON_MEMORY, ANDERSON_MEMORY)), 0
        self.last: tuple[Array, Array] | None = None

    def step(self, move: Array) -> Array:
        """Return the step to take in place of the plain iteration's `move`.

        It is the step that the last few predict to leave the least move.
        """
        if self.last is not None:
            (before, taken), slot = self.last, self.count % ANDERSON_MEMORY
            self.changes[slot] = move - before
            self.effects[slot] = taken + self.changes[slot]
            self.products[slot] = self.products[:, slot] = self.changes @ self.changes[slot]
            self.count += 1
            if np.abs(move).max() > MAX_LINEAR_MOVE or move @ move > 4 * before @ before:
                self.count = 0
        step = move
        if k := min(self.count, ANDERSON_MEMORY):
            units = 1 / np.sqrt(self.products.diagonal()[:k] + 1e-300)
            gram, aim = self.products[:k, :k] * np.outer(units, units), self.changes[:k] @ move
            step = move - (units * np.linalg.lstsq(gram, units * aim, 1e-13)[0]) @ self.effects[:k]
        self.last = move, step
        return step


@np.errstate(all="ignore")
def newton_method(
    rows: Array, factors: Array, coefficients: Array, goal: Goal, start: Iterate, budget: Budget
) -> Iterate:
    """Return the best iterate of Newton's method, continued from `start`.

    The equations are log(ratio_i - diagonal_i) = log(μ - diagonal_i). `rows`, `factors` and
    `coefficients` list the terms off the diagonal. The unknowns are the logarithms of x, and of μ
    minus the block's largest diagonal entry.

    For a zero diagonal it is Howard's policy iteration. That would give up a lesser peak of x by
    only one variable a step. So if it takes long, it restarts from an x that falls all the way from
    the highest peak.

    It ends without an error once the budget is spent or progress stops. The result's `width` tells
    whether the goal was reached.
    """
    blocks, (n, degree) = goal.blocks, (len(start.logs), factors.shape[1])
    everyone, scales = np.arange(n), np.log(coefficients)
    cells, place = np.unique(np.repeat(rows, degree) * n + factors.ravel(), return_inverse=True)
    (i, j), anchors = np.divmod(cells, n), np.empty(0, np.intp)
    gaps = np.log(blocks.spread(blocks.largest(goal.diagonal)) - goal.diagonal)

    logs, best, least = start.logs, start.logs, np.full(len(blocks.sizes), np.inf)
    steps, idle, excess = start.steps, 0, np.empty(0)
    for turn in range(MAX_NEWTON_STEPS):
        exponents, top = scales + (logs[factors] - logs[rows, None]).sum(axis=1), np.full(n, -1e300)
        np.maximum.at(top, rows, exponents)
        parts = np.exp(exponents - top[rows])
        sums = np.bincount(rows, parts, n)
        widths = goal.widths(np.exp(top) * sums + goal.diagonal)
        going = (widths > goal.accuracy) & ((widths > ROUNDING_WIDTH) | (widths < least / 2))
        idle = (
            0 if (widths < least / 2)[going].any() or widths.max() > MAX_LINEAR_MOVE else idle + 1
        )
        best, least = np.where(blocks.spread(widths <= least), logs, best), np.fmin(widths, least)
        spent = steps >= budget.iterations(steps + 1) or budget.clock.expired()
        if not going.any() or idle > NEWTON_PATIENCE or spent:
            break
        moving, levels = blocks.spread(going), top + np.log(sums)
        if not len(excess):
            excess = np.nan_to_num(blocks.largest(np.where(gaps == -np.inf, levels, -np.inf)))
        if turn in (0, NEWTON_PATIENCE) or logs[anchors].min() < -1:
            moved = (widths > MAX_LINEAR_MOVE) & (turn >= NEWTON_PATIENCE)
            moved &= logs[anchors] < -MAX_ANCHOR_DEPTH if turn > NEWTON_PATIENCE else True
            # An anchor stays as it is, and its column is that of μ.
            anchors = blocks.largest(np.where(logs == 0, everyone, -1)).astype(np.intp)
            is_anchor = np.isin(everyone, anchors)
            kept = ~is_anchor[j]
            places = np.append(i[kept], everyone), np.append(j[kept], blocks.spread(anchors))
            pattern = Pattern(*places, (n, n))
            if moved.any():
                downhill = -(np.ptp(scales) + RESTART_SLOPE) * _distances(i, j, anchors, n)
                logs = np.where(blocks.spread(moved), downhill, logs)
                continue
        aims = np.logaddexp(blocks.spread(excess), gaps)
        rhs = np.where(moving, aims - levels, 0)
        slopes = np.bincount(place, np.repeat(parts / sums[rows], degree))[kept]
        J = SparseJacobian(pattern, np.append(slopes, -np.exp(blocks.spread(excess) - aims))[None])
        diagonal = np.where(moving, -(degree + PROXIMAL) * ~is_anchor, 1)
        step = J.solve(diagonal[None], 1.0 * moving[None], None, rhs[None])[0]
        if not np.isfinite(step).all():
            break
        leaps = np.where(
            blocks.largest(gaps) > -np.inf, np.abs(step[anchors]) / MAX_EIGENVALUE_STEP, 1
        )
        step /= blocks.spread(np.maximum(1, leaps))
        logs, excess = logs + np.where(is_anchor, 0, step), excess + step[anchors]
        logs, steps = logs - blocks.spread(blocks.largest(logs)), steps + 1
    return Iterate(best, float(least.max()), steps)


def _distances(rows: Array, columns: Array, anchors: Array, n: int) -> Array:
    """Return the number of links from each index to the nearest anchor.

    A link leads from a row to each variable that occurs in it.
    """
    from scipy.sparse import csgraph, csr_array  # they are slow to import

    places = columns.astype(np.int32), rows.astype(np.int32)  # SciPy 1.13 takes no others
    graph = csr_array((np.ones(len(rows)), places), shape=(n, n))
    return np.asarray(csgraph.dijkstra(graph, indices=anchors, unweighted=True, min_only=True))
