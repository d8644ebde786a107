"""The model of any map over a box, as users write it in SymPy, in text or in Pyomo."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tcpmodel.arithmetic import usable
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Cone
from tcpmodel.maps import Map, balanced_scaling
from tcpmodel.maps.balancing import units_within
from tcpmodel.maps.expressions.expression_map import QUICK_EXPANSION
from tcpmodel.problems.defined_start import defined_start
from tcpmodel.problems.model import Model
from tcpsolvers import Array, Scaling

NEARBY = 0.2  # Rows are also measured at a point up to this share beyond the usual start.
INWARD = (0.1, 0.5, 1.0)  # An undefined random start moves by these shares towards the usual one.


class BoxModel(Model):
    """The model of an MCP: any map F over a box.

    `guess` is a start that came with the problem, with NaN where it has no value. `region` is the
    domain narrowed by any hard bounds. With a `cone`, the domain is the box around that. `units`
    are the typical sizes of the variables, if those are known.
    """

    def __init__(
        self,
        F: Map,
        domain: Box,
        labels: Sequence[str] | None = None,
        *,
        region: Box | None = None,
        guess: Array | None = None,
        row_labels: Sequence[str] | None = None,
        cone: Cone | None = None,
        units: Array | None = None,
    ) -> None:
        super().__init__(F, domain, labels)
        self.hard_bounds, self.row_labels = None if region is domain else region, row_labels
        self.cone, self._given_units = cone, units
        self.guess = np.full(self.size, np.nan) if guess is None else guess

    @cached_property
    def _units(self) -> Array:
        """Return the typical size of each variable. Those of one second-order cone are alike."""
        return self.cone.alike(self._own_units()) if self.cone else self._own_units()

    def _own_units(self) -> Array:
        """Return the given units, or those from the terms of F, or else those from the guess."""
        F, box = self.F, self.region
        if self._given_units is not None:
            return units_within(self._given_units, box.lower, box.upper)
        # A map with parameters is not expanded, as that would be repeated for each of their values.
        if F.is_expanded or (
            F.has_monomials(QUICK_EXPANSION) and not getattr(F, "parameters", None)
        ):
            return balanced_scaling(F.terms, box.lower, box.upper).variables
        return units_within(np.fmax(1, np.abs(self.guess)), box.lower, box.upper)

    @cached_property
    def scaling(self) -> Scaling:
        typical = self._units[None]
        if not self.F.is_expanded:
            # Use two points: (x - 1)^4 has size 0 at its root, which says nothing of its scale.
            shifts = 1 + NEARBY * np.random.default_rng(0).uniform(0.5, 1, self.size)
            typical = self._usual_start * np.array([np.ones(self.size), shifts])
        with np.errstate(all="ignore"):
            rows = usable(np.fmax.reduce(self.F.sizes(typical)) / 2)
        return Scaling(self._units, self.cone.alike(rows) if self.cone else rows)

    @cached_property
    def _usual_start(self) -> Array:
        """Return a point about one unit inside the bounds, moved to where F is defined."""
        inside = self.region.at_distances(np.ones(self.size), self._units)
        return self.defined_start(inside * self.cone.centre if self.cone else inside)

    def default_start(self) -> Array:
        """Return the problem's guess, moved to where F is defined, or else the usual start."""
        guess = self.guessed_start()
        return self._usual_start.copy() if guess is None else self.defined_start(guess)

    def usual_start(self) -> Array:
        """Return a point about one unit inside the bounds, moved to where F is defined."""
        return self._usual_start.copy()

    def guessed_start(self) -> Array | None:
        """Return the guess, completed by the usual start, or None if it has no value at all."""
        given = np.isfinite(self.guess)
        if given.all():
            return self.guess.copy()
        return np.where(given, self.guess, self._usual_start) if given.any() else None

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        """Return random points within the bounds.

        One at which F is undefined, as it may be on a face, is moved towards the usual start.
        """
        starts = self.region.random_points(rng, count, self._units)
        for share in () if self.F.degree < np.inf else INWARD:
            undefined = np.isnan(self.F.values(starts)).any(axis=1)
            starts[undefined] += share * (self._usual_start - starts[undefined])
        return self.cone.with_raised_heads(starts) if self.cone else starts

    def normalize(self, z: Array) -> Array:
        """Return the points projected on the hard bounds, or z itself if there are none."""
        return self.hard_bounds.project(z) if self.hard_bounds else z

    def defined_start(self, z: Array) -> Array:
        return defined_start(self.F, self.region, self._units, z)
