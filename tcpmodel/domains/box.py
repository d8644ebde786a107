"""A box: lower <= z <= upper, where a bound may be infinite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcpmodel.arithmetic import Number
from tcpsolvers import Array, finite_rows, largest

type Bounds = tuple[Number | None, Number | None]  # of one variable, with None where there is none

# Starts spread over an interval narrower than this many units, and keep near 0 in a wider one.
NARROW = 100
START_SIZES = 0.3, 1.2  # the mean and deviation of the logarithm of a random start's size
# In `faces`, a point that would keep less than this share of its entries keeps between 1/(3n) and
# 1/3 of them instead, on a logarithmic scale. A large cube then gets its smallest faces too.
SMALL_FACES = 0.3


@dataclass(frozen=True, eq=False)
class Box:
    """The bounds of all variables. Methods take batches of points z, and F at those points."""

    lower: Array
    upper: Array
    exact: Sequence[Bounds] | None = (
        None  # the bounds as given, if the floats may have rounded them
    )
    is_rounded: bool = False  # True if even an `exact` bound is only near an irrational one

    @classmethod
    def orthant(cls, n: int, free: int = 0) -> Box:
        """Return the box of n nonnegative variables followed by `free` unbounded ones."""
        return cls(np.repeat([0, -np.inf], [n, free]), np.full(n + free, np.inf))

    @classmethod
    def of(cls, bounds: Sequence[Bounds], is_rounded: bool = False) -> Box:
        """Return the box with a (lower, upper) pair for each variable, which it keeps exactly."""
        lower, upper = np.array(bounds, float).reshape(-1, 2).T  # None becomes NaN
        return cls(np.fmax(lower, -np.inf), np.fmin(upper, np.inf), bounds, is_rounded)

    def part(self, variables: Array) -> Box:
        """Return the box of the variables with these indices."""
        exact = self.exact and [self.exact[i] for i in variables]
        return Box(self.lower[variables], self.upper[variables], exact, self.is_rounded)

    def within(self, other: Box) -> Box:
        """Return the intersection with another box, which is this very box if it lies inside."""
        is_inside = (other.lower <= self.lower).all() and (self.upper <= other.upper).all()
        may_mislead = self._has_inexact_floats or other._has_inexact_floats or other.is_rounded
        if is_inside and not may_mislead:
            return self
        pairs = zip(self.exact_bounds(), other.exact_bounds(), strict=True)
        shared = [(_tighter(max, a, c), _tighter(min, b, d)) for (a, b), (c, d) in pairs]
        if shared == list(self.exact_bounds()) and not other.is_rounded:
            return self
        return Box.of(shared, self.is_rounded or other.is_rounded)

    @cached_property
    def _has_inexact_floats(self) -> bool:
        """Return whether `lower` or `upper` holds the rounded value of an exact bound."""
        ends = (end for bounds in self.exact or () for end in bounds)
        return any(end is not None and end != float(end) for end in ends)

    def take(self, rows: Array) -> Box:
        """Return the box for the given points of a batch, where each may have its own bounds."""
        return self if self.lower.ndim == 1 else Box(self.lower[rows], self.upper[rows])

    def exact_bounds(self) -> Sequence[Bounds]:
        """Return each variable's unrounded (lower, upper), with None for a missing bound."""
        pairs = zip(self.lower.tolist(), self.upper.tolist(), strict=True)
        return self.exact or [
            (a if a > -np.inf else None, b if b < np.inf else None) for a, b in pairs
        ]

    @cached_property
    def is_cone(self) -> bool:
        """Return whether every variable is either >= 0 or free."""
        return bool(np.isinf(self.upper).all() and (np.isinf(self.lower) | (self.lower == 0)).all())

    @cached_property
    def is_orthant(self) -> bool:
        """Return whether every variable has the lower bound 0 and no upper bound."""
        return self.is_cone and bool((self.lower == 0).all())

    def contains(self, z: Array) -> Array:
        """Mark the points that are finite and lie in the box."""
        return np.asarray(finite_rows(z) & ~largest((z < self.lower) | (z > self.upper)))

    def project(self, z: Array) -> Array:
        """Return the nearest point of the box to each point, as a new array."""
        return np.asarray(np.minimum(np.maximum(z, self.lower), self.upper))

    def at_bound(self, z: Array) -> Array:
        """Mark the variables that are at a bound. This identifies the face that a point is on."""
        return np.asarray((z == self.lower) | (z == self.upper))

    def violations(self, z: Array, F: Array) -> Array:
        """Return how far each F_i is from the sign that complementarity demands at z_i."""
        too_high, too_low = np.where(z > self.lower, F, 0), np.where(z < self.upper, -F, 0)
        return np.asarray(np.maximum(too_high, too_low) + 0.0)

    def natural_residual(self, z: Array, F: Array) -> Array:
        """Return z - project(z - F), computed so that F is not lost in rounding a large z."""
        capped: Array = np.minimum(F, z - self.lower)
        return np.asarray(np.maximum(capped, z - self.upper))

    def nearest(self, z: Array) -> Array:
        """Return the value to snap each variable to: its nearer bound, or 0 if that is nearer."""
        lower, upper = self.lower, self.upper
        if self.is_cone:
            return np.zeros_like(z)
        bound = np.where(z - lower <= upper - z, lower, upper)
        return np.where((lower < 0) & (upper > 0) & (np.abs(z) < np.abs(z - bound)), 0, bound)

    def push(self, z: Array, F: Array) -> Array:
        """Return how hard each row pushes its variable against the bound that `nearest` gives.

        That is F_i for a lower bound and -F_i for an upper one. It is 0 if the variable is fixed,
        or would be snapped to a 0 between its bounds.
        """
        nearest = self.nearest(z)
        return np.asarray(F * (1.0 * (nearest == self.lower) - (nearest == self.upper)))

    def is_held(self, z: Array, F: Array, margin: Array) -> Array:
        """Mark the variables that are fixed, or at a bound with a `push` above the margin."""
        return np.asarray(
            self.at_bound(z) & (self.push(z, F) > margin) | (self.lower == self.upper)
        )

    def at_distances(self, u: Array, units: Array) -> Array:
        """Return points that lie u * units from the box's point nearest to 0, inside the box.

        In a narrow interval, |u| from 0 to infinity is instead mapped onto the whole interval.
        """
        lower, upper = self.lower, self.upper
        with np.errstate(invalid="ignore"):
            between = lower + (upper - lower) * np.abs(u) / (1 + np.abs(u))
        origin = self.project(np.zeros(len(lower)))
        inward = np.where(origin == upper, origin - u * units, origin + u * units)
        return self.project(np.where(upper - lower < NARROW * units, between, inward))

    def random_points(self, rng: np.random.Generator, count: int, units: Array) -> Array:
        """Return random points of widely varying size, inside the box and on its faces."""
        u = 2 * faces(rng, count, len(units)) * np.exp(rng.normal(*START_SIZES, (count, 1)))
        free = np.isinf(self.lower) & np.isinf(self.upper)
        return self.at_distances(np.where(free & (rng.random(u.shape) < 0.5), -u, u), units)


def _tighter(choose: Callable[..., Number], a: Number | None, b: Number | None) -> Number | None:
    """Return the tighter of two bounds on one side, of which either may be missing."""
    if a is None or b is None:
        return b if a is None else a
    return choose(a, b)


def faces(rng: np.random.Generator, count: int, n: int) -> Array:
    """Return random nonzero points of the unit cube: half inside, half on assorted faces."""
    x = rng.random((count, n))
    share = np.minimum(1, 2 * rng.random((count, 1)))
    share = np.where(share < SMALL_FACES, float(n) ** (-share / SMALL_FACES) / 3, share)
    keep = rng.random((count, n)) < share
    keep[np.arange(count), rng.integers(n, size=count)] = True
    return np.asarray(x * keep)
