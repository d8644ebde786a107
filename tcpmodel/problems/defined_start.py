"""Moving a start to where the map is defined."""

from collections.abc import Iterator, Sequence

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Map
from tcpsolvers import Array, checkpoint

LIFTS = (1.0, 0.5, 0.1, 0.01)  # A variable leaves its bound by these shares of a unit, in turn.
MARGINS = (0.1, 1e-2, 1e-4, 1e-8)  # An argument is aimed so far inside its function's domain.
MAX_STEPS_PER_MARGIN = 25  # After so many steps, the next smaller margin is tried.
RANDOM_TRIES = 10  # So many random points are the last resort.


def defined_start(F: Map, box: Box, units: Array, z: Array) -> Array:
    """Return a point of the box near z at which F is defined, or z itself if none is found."""

    def is_defined(point: Array) -> bool:
        checkpoint(F.cost)
        return bool(np.isfinite(F.values(point[None])).all())

    if F.degree < np.inf:
        return z
    return next(filter(is_defined, _candidates(F, box, units, box.project(z))), z)


def _candidates(F: Map, box: Box, units: Array, z: Array) -> Iterator[Array]:
    """Yield points at which F may be defined, beginning with z.

    First the variables at a bound or at 0 move away, since log(x) and 1/x are undefined there. Then
    come steps towards the domain of F, and last random points.
    """
    yield z
    suspect, rng = box.at_bound(z) | (z == 0), np.random.default_rng(0)
    lifted = np.where(suspect, box.at_distances(np.ones(len(z)), units), z)
    if suspect.any():
        yield from (z + share * (lifted - z) for share in LIFTS)
    yield from _descent(F, box, lifted, MARGINS)
    for _ in range(RANDOM_TRIES):
        yield (shaken := box.at_distances(np.exp(rng.normal(0, 1, len(z))), units))
        yield from _descent(F, box, shaken, MARGINS[:1])


def _descent(F: Map, box: Box, z: Array, margins: Sequence[float]) -> Iterator[Array]:
    """Yield the iterates of steps that move arguments to where their functions are defined."""
    for margin in margins:
        for _ in range(MAX_STEPS_PER_MARGIN):
            move = F.way_inside(z, margin, (z > box.lower, z < box.upper))
            if not move.any():
                return
            allowed = box.project(z + move)
            z = np.where(allowed == z + move, allowed, z + 0.9 * (allowed - z))
            yield z
