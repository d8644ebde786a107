"""What kind of stationary point of an MPEC a point is, by linear programs at that point.

A corner is a condition with both sides zero, where two branches meet.

strong  No feasible direction of the linearised constraints descends, even if both sides of a
        corner may grow at once. The multipliers of each corner are then both >= 0.
B       None descends on any branch through the point. That implies M-stationarity.
weak    The point is stationary on its own branch, and no more is known.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp

from tcpmodel.domains.box import Box
from tcpmodel.problems.mpec import AT_LOWER, AT_UPPER, BETWEEN, MPEC, OPEN
from tcpmodel.verification.optimality.probing import estimate_variable_scales
from tcpsolvers import Array, Clock

ACTIVE = 1e-7  # a bound within this relative distance is reached
LEVEL = 1e-6  # a slope of less than this share of its terms is no descent
MAX_NODES = 2_000
FEW_CORNERS = 4


@dataclass(frozen=True)
class Stationarity:
    """The kind of a stationary point, and the branches that are worth a look.

    `descent_branch` is a branch through the point on which, to first order, the objective falls.
    Without one, `others` are some of the branches through it, on which it still might.
    """

    kind: str
    descent_branch: Array | None = None
    others: tuple[Array, ...] = ()
    corners: Array | None = None  # These are their numbers among the conditions, if it is "strong".


def stationarity(mpec: MPEC, x: Array, states: Array, clock: Clock) -> Stationarity:
    """Classify a point that is stationary on the branch of these states."""
    cone = _Cone(mpec, x)
    bodies, zeros = mpec.bodies, mpec.zeros
    at_lower, at_upper = (cone.reaches(bodies.places, end) for end in (bodies.lower, bodies.upper))
    corners = np.flatnonzero(cone.reaches(zeros.places, zeros.lower) & (at_lower ^ at_upper))
    if not len(corners):
        return Stationarity("strong")
    at_bound = np.where(at_lower[corners], AT_LOWER, AT_UPPER)
    turned = states.copy()
    turned[corners] = np.where(states[corners] == BETWEEN, at_bound, BETWEEN)
    others: tuple[Array, ...] = (turned,)
    if len(corners) <= FEW_CORNERS:  # then every branch through the point is listed
        subsets = (s for k in range(1, len(corners)) for s in combinations(corners, k))
        everything = np.arange(len(states))
        others += tuple(np.where(np.isin(everything, s), turned, states) for s in subsets)
    relaxed = states.copy()
    relaxed[corners] = OPEN
    inward = np.where(at_lower[corners], 1, -1)
    leaving = sparse.diags_array(1.0 * inward) @ cone.normals[bodies.places[corners]]
    signs = inward * (zeros.signs * bodies.signs)[corners]
    rising = sparse.diags_array(1.0 * signs) @ cone.normals[zeros.places[corners]]
    both = cone.steepest(mpec.ranges(relaxed), [LinearConstraint(rising, 0)], 0, clock)
    if both.success and not cone.descends(both.x):
        return Stationarity("strong", others=others, corners=corners)

    # A binary variable for each corner lets one side grow. No normal's product with d exceeds 1.
    binary = sparse.eye_array(len(corners))
    choice = [
        LinearConstraint(sparse.hstack([leaving, -binary]), ub=0),
        LinearConstraint(sparse.hstack([rising, binary]), ub=1),
        LinearConstraint(sparse.hstack([rising, 0 * binary]), 0),
    ]
    either = cone.steepest(mpec.ranges(relaxed), choice, len(corners), clock)
    if either.x is None or not cone.descends(either.x[: mpec.n]):
        return Stationarity("B" if either.success else "weak", others=others)
    relaxed[corners] = np.where(either.x[mpec.n :] > 0.5, BETWEEN, at_bound)
    return Stationarity("weak", relaxed)


class _Cone:
    """The linearised feasible directions d at x, with |d| <= 1 in units of the variables."""

    def __init__(self, mpec: MPEC, x: Array) -> None:
        program, scales = mpec.program, estimate_variable_scales(mpec.program, x)
        units = np.maximum(np.abs(x), min(1, scales.max()))
        self.v = np.concatenate([x, program.constraints(x)])
        i, j, values = program.jacobian(x)
        rows = sparse.coo_array((values * units[j], (i, j)), shape=(len(program.rows), mpec.n))
        normals = sparse.vstack([sparse.diags_array(units), rows]).tocsr()
        self.lengths = np.asarray(abs(normals).sum(axis=1)).ravel()
        self.normals = (
            sparse.diags_array(1 / np.where(self.lengths > 0, self.lengths, 1)) @ normals
        ).tocsr()
        gradient = program.gradient(x) * units
        # What is left of a gradient that vanishes is measured against the terms that cancelled.
        noise = mpec.model.gradient.sizes(x[None])[0] * units
        gradient[np.abs(gradient) <= ACTIVE * noise] = 0
        slopes = np.abs(gradient[gradient != 0])  # a huge penalty must not hide the others
        self.gradient = gradient / (np.sqrt(slopes.min() * slopes.max()) if len(slopes) else 1)

    def descends(self, d: Array) -> bool:
        moving = np.abs(self.gradient) @ np.maximum(np.abs(d), ACTIVE)
        return bool(np.abs(d).max() > 0.5 and self.gradient @ d < -LEVEL * moving)

    def reaches(self, places: Array, bounds: Array) -> Array:
        """Mark those of some variables and rows that lie at the given bounds."""
        return np.asarray(np.abs(self.v[places] - bounds) <= ACTIVE * self.lengths[places])

    def steepest(self, ranges: Box, more: list[Any], binaries: int, clock: Clock) -> Any:
        """Return SciPy's result for the steepest feasible direction, under `more` constraints."""
        everything, n = np.arange(len(self.v)), len(self.gradient)
        lower = np.where(self.reaches(everything, ranges.lower), 0, -np.inf)
        upper = np.where(self.reaches(everything, ranges.upper), 0, np.inf)
        active = np.flatnonzero((lower == 0) | (upper == 0))
        normals = sparse.hstack([self.normals[active], sparse.csr_array((len(active), binaries))])
        return milp(
            np.pad(self.gradient, (0, binaries)),
            constraints=[LinearConstraint(normals, lower[active], upper[active]), *more],
            integrality=np.repeat([0, 1], [n, binaries]),
            bounds=(np.repeat([-1, 0], [n, binaries]), 1),
            options={"node_limit": MAX_NODES, "time_limit": max(clock.remaining, 0.1)},
        )
