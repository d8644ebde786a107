"""Sweeps in which each x_i >= 0 solves its own row, the others held still.

They need no linear algebra, and for a Z-tensor they rise from 0 to the least solution.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, State

# x -> c, of shape (degree + 1, n), such that F_i is the sum of c[k, i] x_i^k
type OwnCoefficients = Callable[[Array], Array]

MAX_IDLE_SWEEPS = 6  # After this many sweeps in a row without progress, the method has stalled.
PROGRESS_RATIO = 0.9  # The mean move makes progress when it falls below this share of its record.
MAX_COUNTED_MOVE = 1e-2  # A larger relative move counts as this much in the mean.
ROOT_TOLERANCE = 1e-13  # Newton's method has found a root once its relative step is this small.
MAX_ROOT_STEPS = 60  # A root that needs more Newton steps counts as not found.


@dataclass
class _Progress(State):
    """An iterate of `Sweeps`, with the records by which a stall is detected."""

    widest: int  # the largest support so far
    to_beat: float  # a mean move below this is progress
    idle: int  # sweeps since either was beaten


@dataclass(frozen=True)
class Sweeps(Method[OwnCoefficients]):
    """Nonlinear Jacobi sweeps from a single start. The residual is the largest relative move.

    Progress is measured by the mean move, with each counted as at most MAX_COUNTED_MOVE, so that a
    few that never settle do not hide it. A support that spreads by one place in each sweep is
    progress too, though the mean stays level.
    """

    max_iter: ClassVar[int] = 5_000

    epsilon: float = 1e-13

    def start(self, problem: OwnCoefficients, z: Array) -> State:
        return _Progress.first(np.maximum(z, 0), np.ones(1), 0, 1.0, 0)

    def step(self, problem: OwnCoefficients, state: _Progress) -> State:
        old, c = state.w[0], problem(state.w[0])
        root = _largest_root(c)
        # Where 0 and a positive root both solve the row, staying put avoids a cycle.
        x = np.where((root > 0) & ((c[0] < 0) | (old > 0)), root, 0)
        moves = np.abs(x - old) / (np.maximum(x, old) + 1e-300)
        mean = np.minimum(moves, MAX_COUNTED_MOVE).mean()
        support, fell = int(np.count_nonzero(x)), mean < state.to_beat
        idle = 0 if fell or support > state.widest else state.idle + 1
        progress = (
            max(support, state.widest),
            PROGRESS_RATIO * mean if fell else state.to_beat,
            idle,
        )
        step = np.array([1.0 if idle < MAX_IDLE_SWEEPS else 0.0])
        return _Progress(x[None], moves.max(keepdims=True), step, state.evaluations + 1, *progress)


def _largest_root(c: Array) -> Array:
    """Return the largest root of each polynomial, the sum of c[k, i] t^k over k.

    The leading coefficients must be positive. Where no root is positive, the result is NaN or at
    most 0.
    """
    degree = len(c) - 1
    if degree == 1:
        return np.asarray(-c[0] / c[1])
    if degree == 2:
        root = np.sqrt(c[1] * c[1] - 4 * c[2] * c[0])
        return np.asarray(np.where(c[1] > 0, -2 * c[0] / (c[1] + root), (root - c[1]) / (2 * c[2])))
    powers = 1 / np.arange(degree, 0, -1)[:, None]
    t = 2 * ((np.maximum(-c[:-1], 0) / c[-1]) ** powers).max(axis=0)  # above every root
    rows = np.flatnonzero(t > 0)
    for _ in range(MAX_ROOT_STEPS):
        value, slope, at = np.zeros(len(rows)), np.zeros(len(rows)), t[rows]
        for coefficient in c[::-1, rows]:
            value, slope = value * at + coefficient, slope * at + value
        t[rows] = at - value / slope
        rows = rows[np.abs(value / slope) > ROOT_TOLERANCE * np.abs(at)]
        if not len(rows):
            break
    t[rows] = np.nan
    return np.asarray(t)
