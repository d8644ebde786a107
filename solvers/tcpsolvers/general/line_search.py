"""Backtracking, for a whole batch at once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcpsolvers import Array, State, checkpoint, finite_rows, pick

SHORTEST_STEP = 1e-10  # A line search that needs a shorter step has failed.

type Trial = Callable[[Array], tuple[Array, Array, Array]]  # w -> w as accepted, residual, h
type Bound = Callable[[float, Array], Array]  # t, rows -> the largest acceptable residual


@dataclass
class NewtonState(State):
    """A batch of iterates, with the values of the equations at each."""

    h: Array  # the equations at w


def backtrack(
    state: NewtonState,
    direction: Array,
    trial: Trial,
    bound: Bound,
    shrink: float,
    shortest: float = SHORTEST_STEP,
    trial_of: Callable[[Array], Trial] | None = None,
) -> NewtonState:
    """Return the state after a backtracking line search along `direction`.

    Each point of the batch takes the longest step 1, shrink, shrink², ... whose residual is within
    `bound`. A point that finds none down to `shortest` stays where it is, with a step of 0. If each
    point has a problem of its own, `trial_of` must return the trial for the points with given
    indices.
    """
    w, h = state.w.copy(order="K"), state.h.copy(order="K")
    after = NewtonState(w, state.residual.copy(), np.zeros(len(w)), state.evaluations.copy(), h)
    rows, t = np.flatnonzero(finite_rows(direction)), 1.0
    while len(rows) and t >= shortest:
        checkpoint(direction.size)
        if trial_of and len(rows) < len(direction):
            trial = trial_of(rows)
        w, residual, h = trial(pick(state.w, rows) + t * pick(direction, rows))
        after.evaluations[rows] += 1
        good = residual <= bound(t, rows)
        taken = np.flatnonzero(good)
        done = rows[taken]
        after.w[done], after.h[done] = pick(w, taken), pick(h, taken)
        after.residual[done], after.step[done] = residual[taken], t
        rows, t = rows[~good], t * shrink
    return after
