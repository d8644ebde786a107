"""A problem's exact data in FLINT's numbers, one independent block at a time."""

from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from tcpmodel.arithmetic.balls import ZERO, rational, rationals
from tcpmodel.arithmetic.numbers import FromFloat, Number, Reals
from tcpmodel.domains.box import Box
from tcpmodel.maps import BallMap, Map
from tcpmodel.maps.rounding import ROUNDING, is_rounded
from tcpmodel.problems.exact_form import ExactForm
from tcpsolvers import Array


@dataclass(frozen=True, eq=False)
class ExactSystem:
    """lower <= w <= upper, complementary to F(w). Points are arrays of rationals.

    `region` has any tighter bounds that a solution must obey. They take no part in complementarity.
    """

    given: Map
    lower: Array  # 0 stands in for a missing bound
    upper: Array
    has_lower: Array
    has_upper: Array
    units: Array
    region: ExactSystem | None = None

    @cached_property
    def F(self) -> BallMap:
        """Return the map in a form that evaluates at FLINT's rationals and balls."""
        return self.given.in_balls()

    def at_lower(self, w: Array) -> Array:
        """Mark the variables that have a lower bound and equal it exactly."""
        return np.asarray(self.has_lower & (w == self.lower))

    def at_upper(self, w: Array) -> Array:
        """Mark the variables that have an upper bound and equal it exactly."""
        return np.asarray(self.has_upper & (w == self.upper))

    def at_bound(self, w: Array) -> Array:
        """Mark the variables that equal their lower or their upper bound exactly."""
        return np.asarray(self.at_lower(w) | self.at_upper(w))

    def is_blocked(self, w: Array, step: Array) -> Array:
        """Mark the variables that a step would take out of their bounds at once."""
        box = self.region or self
        return np.asarray(box.at_lower(w) & (step < 0) | box.at_upper(w) & (step > 0))

    def clip(self, w: Array) -> Array:
        """Return the nearest point to w within the bounds, or within `region` if there is one."""
        if self.region:
            return self.region.clip(w)
        w = np.where(self.has_lower & (w < self.lower), self.lower, w)
        return np.where(self.has_upper & (w > self.upper), self.upper, w)

    def violated(self, w: Array, F: Array) -> Array:
        """Mark the F_i that may lack the sign that complementarity asks at w. F may hold balls."""
        return np.asarray(~((F <= 0) | self.at_lower(w)) | ~((F >= 0) | self.at_upper(w)))

    def is_solution(self, w: Array) -> bool:
        """Return whether w is a solution, in exact arithmetic."""
        return bool((self.clip(w) == w).all() and not self.violated(w, self.F.values(w)).any())

    def from_floats(self, z: Array) -> Array:
        """Return z as rationals within the bounds. A bound's nearest float becomes that bound."""
        if self.region:
            return self.region.from_floats(z)
        w = rationals(z)
        w = np.where(self.has_lower & (z == self.lower.astype(float)), self.lower, w)
        return self.clip(np.where(self.has_upper & (z == self.upper.astype(float)), self.upper, w))


_built: WeakKeyDictionary[ExactForm, dict[int, ExactSystem]] = WeakKeyDictionary()


def exact_system(form: ExactForm, number: int) -> ExactSystem:
    """Return the system of one of the form's blocks. It is built once, and then kept."""
    systems = _built.setdefault(form, {})
    if number not in systems:
        systems[number] = _part_of(form, form.blocks[number], form.block_map(number))
    return systems[number]


def whole_system(form: ExactForm) -> ExactSystem:
    """Return all the form's blocks as one system."""
    if len(form.blocks) == 1:
        return exact_system(form, 0)
    return _part_of(form, np.arange(len(form.units)), form.F)


def _part_of(form: ExactForm, block: Array, F: Map) -> ExactSystem:
    """Return the system with the map F on the form's variables in `block`."""
    domain, units, region = form.domain.part(block), form.units[block], None
    if form.region:
        region = _over(_with_allowance(form.region.part(block)).within(domain), F, units)
    return replace(_over(domain, F, units), region=region)


def _with_allowance(box: Box) -> Box:
    """Widen each bound that is a rounded float by the rounding that it may have suffered."""

    def widened(bound: Number | None, sign: int) -> Number | None:
        if isinstance(bound, float | FromFloat) and is_rounded(Reals.of([bound]))[0]:
            return float(bound) + sign * ROUNDING * abs(float(bound))
        return bound

    return Box.of([(widened(low, -1), widened(high, 1)) for low, high in box.exact_bounds()])


def _over(box: Box, F: Map, units: Array) -> ExactSystem:
    """Return the system of F over a box, with the bounds as rationals."""
    sides = list(zip(*box.exact_bounds(), strict=True))
    lower, upper = (
        np.array([ZERO if b is None else rational(b) for b in s], object) for s in sides
    )
    has_lower, has_upper = (np.array([b is not None for b in side]) for side in sides)
    return ExactSystem(F, lower, upper, has_lower, has_upper, units)
