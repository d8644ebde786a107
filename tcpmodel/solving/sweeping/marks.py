"""What happens between neighbouring points of a sweep: a change of support, or a jump.

A jump is found by bisection. Along a continuous branch, each half of a step holds about its share
of a variable's move. A jump stays whole in one half, however often the step is divided.
"""

from dataclasses import dataclass, fields

import numpy as np

from tcpmodel.solving.sweeping.points import MAX_SHORT_SWEEP
from tcpmodel.solving.sweeping.stepping import SAME_POINT, Found, Stepper
from tcpsolvers import EPS, Array, largest

MAX_BISECTIONS = 30  # A move that stays whole after so many is a gap.
MIN_JUMP = 0.1  # A jump is at least this share of the variable's move over the whole step.
# Steps are split off centre: jumps tend to lie at round values, where the solution is not unique.
SPLIT = 0.5 - 1 / 37
MAX_USUAL_MOVE = 2.0  # A move of more than this multiple of a neighbouring step's is suspect.
# Beyond a gap, the branch is followed until it should have moved by this share of the least gap.
LOOK_AHEAD = 1e-2
# A gap counts as at least this share of the whole move, so as to look past the last bisection.
MIN_GAP_SHARE = 1e-4


@dataclass(frozen=True)
class Marking:
    """The mark of each point, and whether the time sufficed to search every step for a jump."""

    marks: list[str]
    is_complete: bool = True


@np.errstate(all="ignore")
def marking(stepper: Stepper, found: Found) -> Marking:
    """Mark each point of a sweep by what happens on the way to it from its neighbour."""
    points = stepper.points
    marks = np.where(found.solved, "", "unsolved").astype(object)
    if not points.is_path:
        return Marking(list(marks))
    before = points.before
    is_step = found.solved & found.solved[before] & (before != np.arange(len(points)))
    faces = _faces(stepper, found.z)
    changes_support = is_step & (faces != faces[before]).any(axis=1)
    marks[changes_support] = "support"
    if len(points) > MAX_SHORT_SWEEP:  # Bisecting every step would cost more than the sweep itself.
        is_step &= changes_support | _has_unusual_move(stepper, found.z, before)
    jumps, is_complete = _jumps(stepper, found.z, np.flatnonzero(is_step))
    marks[jumps] = "jump"
    return Marking(list(marks), is_complete)


def _faces(stepper: Stepper, z: Array) -> Array:
    """Return -1 for each variable at its lower bound, 1 at its upper bound, and 0 elsewhere."""
    box = stepper.points.bounds()
    at_lower, at_upper = (np.isclose(z, end, 4 * EPS, 0) for end in (box.lower, box.upper))
    return np.asarray((1 * at_upper - 1 * at_lower) * stepper.model.meaningful_bounds(z))


def _has_unusual_move(stepper: Stepper, z: Array, before: Array) -> Array:
    """Mark the steps in which a variable moves much further than in a neighbouring step."""
    moves = np.nan_to_num(np.abs(z - z[before]))[:, : stepper.model.core.size]
    padded = np.pad(moves, ((1, 1), (0, 0)))
    return np.asarray((moves > MAX_USUAL_MOVE * np.minimum(padded[:-2], padded[2:])).any(axis=1))


@dataclass(frozen=True)
class _Intervals:
    """Parts of steps that may hold a jump. Every array has a row for each part."""

    step: Array  # the point at which the whole step ends
    left: Array  # the parameters at the start of the part
    right: Array
    z_left: Array
    z_right: Array
    min_jump: Array  # for each variable; infinite for one that cannot jump in this part

    def take(self, rows: Array) -> _Intervals:
        """Return the intervals that the indices or the mask `rows` select."""
        return _Intervals(*(getattr(self, field.name)[rows] for field in fields(self)))

    def suspects(self) -> _Intervals:
        """Return the parts across which some variable still moves far enough for a jump."""
        return self.take((np.abs(self.z_right - self.z_left) > self.min_jump).any(axis=1))

    def halves(self, middle: Array, z_middle: Array) -> _Intervals:
        """Split each part. A variable that moves unevenly is watched in its steeper half."""
        expected = self.z_left + SPLIT * (self.z_right - self.z_left)
        is_uneven = np.abs(z_middle - expected) > SPLIT * self.min_jump
        is_early = np.abs(z_middle - self.z_left) > np.abs(self.z_right - z_middle)
        return _Intervals(
            np.tile(self.step, 2),
            np.vstack([self.left, middle]),
            np.vstack([middle, self.right]),
            np.vstack([self.z_left, z_middle]),
            np.vstack([z_middle, self.z_right]),
            np.vstack(
                [np.where(is_uneven & own, self.min_jump, np.inf) for own in (is_early, ~is_early)]
            ),
        )


def _jumps(stepper: Stepper, z: Array, steps: Array) -> tuple[list[int], bool]:
    """Return those of the steps that no branch bridges, and whether all were searched in time."""
    table, before = stepper.points.table.floats, stepper.points.before[steps]
    noise = SAME_POINT * (
        np.maximum(np.abs(z[steps]), np.abs(z[before])) + SAME_POINT * stepper.scaling.variables
    )
    min_jump = np.maximum(MIN_JUMP * np.abs(z[steps] - z[before]), noise)
    min_jump[:, stepper.model.core.size :] = np.inf
    parts = _Intervals(steps, table[before], table[steps], z[before], z[steps], min_jump).suspects()
    jumps: list[int] = []
    for _ in range(MAX_BISECTIONS):
        if not len(parts.step):
            return jumps, True
        middle = parts.left + SPLIT * (parts.right - parts.left)
        found = stepper.find_nearest_solutions(middle, parts.z_left)
        if stepper.clock.expired():
            return jumps, False
        jumps += parts.step[~found.solved].tolist()
        parts = parts.halves(middle, found.z).suspects()
        parts = parts.take(~np.isin(parts.step, jumps))
    if len(parts.step):
        continues = _is_only_another_choice(stepper, parts, z)
        if stepper.clock.expired():
            return jumps, False
        jumps += parts.step[~continues].tolist()
    return jumps, True


def _is_only_another_choice(stepper: Stepper, parts: _Intervals, z: Array) -> Array:
    """Mark the gaps between two points of one continuum of solutions, where no branch ends.

    There, the left point and the points between the two all have a solution next to them a little
    further along the step. At a true jump, the solutions lie on the far side only.
    """
    table, before = stepper.points.table.floats, stepper.points.before[parts.step]
    gap, units = parts.z_right - parts.z_left, stepper.scaling.variables
    jumping = np.abs(gap) > parts.min_jump
    least_gaps = np.where(jumping, np.abs(gap) / units, np.inf).min(axis=1)
    share_of_move = least_gaps / largest(np.abs(z[parts.step] - z[before]) / units)
    reach = LOOK_AHEAD * np.clip(share_of_move, MIN_GAP_SHARE, 1)[:, None]
    ahead = parts.right + reach * (table[parts.step] - table[before])
    continues = np.ones(len(gap), bool)
    for share in (0, 1 / 3, 2 / 3):
        rows = np.flatnonzero(continues)
        start = (parts.z_left + share * gap)[rows]
        found = stepper.find_nearest_solutions(ahead[rows], start)
        strays = jumping[rows] & (np.abs(found.z - start) > MIN_JUMP * np.abs(gap[rows]))
        continues[rows] = found.solved & ~strays.any(axis=1)
    return continues
