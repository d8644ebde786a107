"""A batched tracker for the complex paths of γ s G(v) + (1 - s) F(v) = 0, from s = 1 to 0."""

from dataclasses import dataclass

import numpy as np

from tcpsolvers import Array, Clock, finite_rows, largest, pick
from tcpsolvers.linalg.dense_solve import solve_dense
from tcpsolvers.systems import Map

FIRST_STEP = 0.05  # in s
NEAR_END = 1e-10  # A path that gets to this s without landing on s = 0 ends at a singular root.
LANDING_SHARE = 0.9  # A step longer than this share of the remaining s goes all the way to 0.
MIN_STEP_SHARE = 1e-7  # A path is given up when its step falls to this share of the remaining s.
STEP_FACTOR_RANGE = 0.5, 3  # After an accepted step, the step changes by a factor in this range.
STEP_FACTOR_ON_FAILURE = 0.4
MIN_CONTRACTION = 20  # A step's second correction must be this many times smaller than its first.
NEGLIGIBLE_CORRECTION = 1e-11  # A relative correction this small is rounding, and need not shrink.
MAX_STEPS = 400  # for each path, rejected steps included
REFINEMENTS = 3  # Newton steps on the target system at the end of a path


@dataclass(frozen=True)
class Homotopy:
    """A homotopy for a batch of paths.

    Every path has its own choice of rows, so that all supports are tracked in one batch.

    A `moving` row follows the homotopy. A `pinned` row is v_i = 0. Any other row is F_i = 0.
    """

    target_and_start: Map  # the rows of F, then the rows of G
    gamma: complex
    moving: Array
    pinned: Array

    def take(self, rows: Array) -> Homotopy:
        """Return the homotopy of the given paths of the batch."""
        masks = (pick(np.asfortranarray(mask), rows) for mask in (self.moving, self.pinned))
        return Homotopy(self.target_and_start, self.gamma, *masks)

    def newton(self, v: Array, s: Array, *, tangent: bool = False) -> Array:
        """Return Newton's correction to v at s, or with `tangent` the derivative dv/ds."""
        n, s = v.shape[1], s[:, None]
        of_F, of_G = ~self.pinned - self.moving * s, self.moving * (self.gamma * s)
        values = self.target_and_start.values(v)
        F, G = values[:, :n], values[:, n:]
        J = self.target_and_start.jacobian(v).dense()
        matrices = of_F[:, :, None] * J[:, :n]
        matrices += of_G[:, :, None] * J[:, n:]
        np.einsum("kii->ki", matrices)[...] += self.pinned
        rhs = self.moving * (F - self.gamma * G) if tangent else -(of_F * F + of_G * G)
        return np.asarray(solve_dense(matrices, rhs) * ~self.pinned)


@dataclass(frozen=True)
class Ends:
    """The ends of a batch of paths, with a row for each path."""

    points: Array  # refined at s = 0, which helps if the root is regular
    last: Array  # the last point on the path
    remaining: Array  # s there
    valuations: Array  # d log|v_i| / d log s there: positive for a coordinate that tends to 0


def track(H: Homotopy, starts: Array, accuracy: float, clock: Clock) -> Ends:
    """Follow the path of each start from s = 1 towards 0, and return where the paths end.

    Each Runge-Kutta step is followed by two Newton corrections. The step length is chosen so that
    the first has a relative size of about `accuracy`. A smaller value makes a jump between paths
    less likely.

    A path is left where it is when its step gets too short, after MAX_STEPS, or when the clock runs
    out. No error is raised, and `Ends.remaining` is then above 0.
    """
    last, remaining = np.array(starts, complex), np.ones(len(starts))
    rows = np.arange(len(starts))
    v, s, h = np.asfortranarray(last), remaining.copy(), np.full(len(starts), FIRST_STEP)
    live = H.take(rows)
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            if not len(rows) or clock.expired():
                break
            h = np.where(h > LANDING_SHARE * s, s, h)
            trial, first, second = _step(live, v, s, h)
            good = (first <= 10 * accuracy) & (
                second <= np.maximum(first / MIN_CONTRACTION, NEGLIGIBLE_CORRECTION)
            )
            v, s = np.where(good[:, None], trial, v), np.where(good, s - h, s)
            growth = np.clip(
                (accuracy / first) ** (1 / 5), *STEP_FACTOR_RANGE
            )  # the local error is O(h⁵)
            h = h * np.where(good, growth, STEP_FACTOR_ON_FAILURE)
            last[rows], remaining[rows] = v, s
            going = np.flatnonzero((s > NEAR_END) & (h > MIN_STEP_SHARE * s))
            if len(going) < len(rows):
                rows, v, s, h = rows[going], pick(v, going), s[going], h[going]
                live = live.take(going)
        valuations = (remaining[:, None] * H.newton(last, remaining, tangent=True) / last).real
        return Ends(refine(H, last), last, remaining, valuations)


def refine(H: Homotopy, v: Array) -> Array:
    """Return v after a few Newton steps on the target system, which is the homotopy at s = 0."""
    for _ in range(REFINEMENTS):
        step = H.newton(v, np.zeros(len(v)))
        v = np.where(finite_rows(step)[:, None], v + step, v)
    return v


def _step(H: Homotopy, v: Array, s: Array, h: Array) -> tuple[Array, Array, Array]:
    """Return the point at s - h, and the relative sizes of its two Newton corrections."""
    ds = -h[:, None]
    k1 = H.newton(v, s, tangent=True)
    k2 = H.newton(v + ds / 2 * k1, s - h / 2, tangent=True)
    k3 = H.newton(v + ds / 2 * k2, s - h / 2, tangent=True)
    k4 = H.newton(v + ds * k3, s - h, tangent=True)
    v = v + ds / 6 * (k1 + 2 * (k2 + k3) + k4)
    sizes = []
    for _ in range(2):
        correction = H.newton(v, s - h)
        v = v + correction
        sizes.append(largest(np.abs(correction)) / largest(np.abs(v)))
    return v, sizes[0], sizes[1]
