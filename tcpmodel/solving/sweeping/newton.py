"""Newton's method on a batch in which each point has a problem of its own."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Map
from tcpmodel.problems import Model
from tcpmodel.solving.backends import build_system
from tcpsolvers import Array, Budget, ScaledSystem, norms
from tcpsolvers.general.projected_newton import ProjectedNewton

MAX_STEPS = 25  # A point that needs more is left to other starts, or to a search of its own.
NEWTON = ProjectedNewton(stays_near=True)


@dataclass(frozen=True)
class _Batch(ScaledSystem):
    """A scaled system whose map and bounds may differ from point to point."""

    F: Map

    def take(self, rows: Array) -> Self:
        """Return the system for those points of the batch that `rows` selects."""
        domain = Box(self.lower, self.upper).take(rows)
        region = Box(*(self.region or (self.lower, self.upper))).take(rows)
        return replace(
            self,
            F=self.F.take(rows),
            lower=domain.lower,
            upper=domain.upper,
            region=(region.lower, region.upper),
        )


def newton_on_batch(model: Model, starts: Array) -> tuple[Array, Array]:
    """Return the end point and the number of steps for each start.

    An end is snapped to its bounds, or is NaN if the steps have not converged.
    """
    batch = _Batch(**vars(build_system(model, model.scaling, "direct")))
    units = model.scaling.variables
    outcomes = NEWTON.run(batch, starts / units, Budget(MAX_STEPS))
    u = outcomes.points
    # Far from the origin, rounding keeps the residual above the method's own threshold.
    has_converged = outcomes.residuals <= NEWTON.epsilon * np.maximum(1, norms(u))
    pushed = model.domain.project((u - batch.values(u)) * units)
    ends = np.where(model.domain.at_bound(pushed), pushed, u * units)
    ends[~has_converged] = np.nan
    return model.normalize(ends), np.where(has_converged, outcomes.iterations, 0)
