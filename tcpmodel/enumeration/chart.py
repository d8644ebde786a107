"""A problem in projective coordinates, where each support has a known number of roots."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from math import log2, prod

import numpy as np

from tcpmodel.arithmetic import Exact, Monomial
from tcpmodel.enumeration.face import Face, levelled
from tcpmodel.enumeration.signs import SignRules
from tcpmodel.maps import Polynomials
from tcpsolvers import Array, Clock, paced
from tcpsolvers.linalg.dense_solve import solve_dense

# A coordinate of a path tends to 0 if, relative to the largest, it is below FADED and so lost in
# rounding, or is below FADING_SIZE and falls faster than s^FADING_RATE. The path ends at s = 0.
FADED, FADING_SIZE, FADING_RATE = 1e-11, 0.3, 0.04


class Chart(ABC):
    """A problem as n exact rows in n + len(groups) variables.

    Variable i < n belongs to row i. On a support it is nonzero and the row is an equation; off it,
    it is zero and the row must be >= 0. The remaining variables are always on. Each group of
    variables matters only up to scale, which a random linear patch fixes.

    A row is a polynomial: a dict from monomials, as tuples of repeated indices, to Fractions. A
    support is a mask of the n variables.
    """

    def __init__(
        self, rows: list[Exact], groups: list[list[int]], positive: Array, rng: np.random.Generator
    ) -> None:
        self.rows, self.groups, self.positive = [levelled(row) for row in rows], groups, positive
        self.n, self.size, self.rng = len(rows), len(positive), rng
        self.draw_patches()

    def draw_patches(self) -> None:
        """Replace the patches by new random ones, which helps if a root is near infinity."""
        self.patches = np.zeros((len(self.groups), self.size))
        for patch, group in zip(self.patches, self.groups, strict=True):
            patch[group] = self.rng.uniform(0.5, 1.5, len(group))
        for stale in ("target", "target_and_start"):
            vars(self).pop(stale, None)

    @cached_property
    def target(self) -> Polynomials:
        """Return the system to solve: rows and patches, each coefficient correctly rounded."""
        patches: list[dict[Monomial, float]] = [
            {(i,): patch[i] for i in group} | {(): -1.0}
            for patch, group in zip(self.patches, self.groups, strict=True)
        ]
        rounded = [{monomial: float(c) for monomial, c in paced(row.items())} for row in self.rows]
        return Polynomials.from_dicts([*rounded, *patches], self.size)

    @cached_property
    def target_and_start(self) -> Polynomials:
        """Return the target system stacked on the start system, to be evaluated together."""
        empty: list[dict[Monomial, float]] = [{}]
        rows = empty * self.size + self.start_rows() + empty * len(self.groups)
        start = Polynomials.from_dicts(rows, self.size)
        return Polynomials.sum([self.target, start], start.shape)

    def on(self, supports: Array) -> Array:
        """Mark the variables that are on, for each support: its own, and those without a row."""
        return np.hstack([supports, np.ones((len(supports), len(self.groups)), bool)])

    def face(self, support: Array) -> Face:
        """Return the equations and inequalities for the solutions with this support."""
        on = self.on(support[None])[0]
        equations = [row for row, used in zip(self.rows, support, strict=True) if used]
        weak = [row for row, used in zip(self.rows, support, strict=True) if not used]
        groups = [[i for i in group if on[i]] for group in self.scaled_together()]
        return Face(equations, weak, on, self.positive, groups)

    def scaled_together(self) -> list[list[int]]:
        """Return the groups, each with all variables that are proportional to it."""
        return self.groups

    def moving(self, supports: Array) -> Array:
        """Mark, for each support, the rows that the homotopy deforms."""
        return np.hstack([supports, np.zeros((len(supports), len(self.groups)), bool)])

    @property
    def is_linear_algebra(self) -> bool:
        """Whether `direct_roots` gives the roots, so that no path need be tracked."""
        return bool(self.target.factors.shape[1] == 1)

    def direct_roots(self, supports: Array) -> Array:
        """Return approximations of each support's roots in turn, by linear algebra."""
        origin, on = np.zeros((1, self.size)), self.on(supports)
        matrices = np.where(on[:, :, None], self.target.jacobian(origin).dense(), np.eye(self.size))
        return np.asarray(solve_dense(matrices, -self.target.values(origin) * on) * on)

    def escapes(self, last: Array, valuations: Array, on: Array) -> Array:
        """Mark the paths that are heading for the boundary of their support, or for infinity."""
        steepest = np.where(on, np.nan_to_num(valuations), np.inf).min(axis=1, keepdims=True)
        size = np.abs(last) / np.abs(last).max(axis=1, keepdims=True)
        fading = (size < FADED) | ((valuations - steepest > FADING_RATE) & (size < FADING_SIZE))
        return np.asarray((fading & on & self.positive).any(axis=1))

    def rules_out(self, support: Array) -> bool:
        """Return whether a cheap test, tried before exact algebra, excludes the support."""
        return False

    def supports_in_doubt(self, flaws: Array) -> Iterator[Array]:
        """Yield the supports that may hide solutions from the root count.

        `flaws` are the smallest supports on which an irregular root leaves a doubt.
        """
        return iter(())

    @abstractmethod
    def supports(self, most: int, clock: Clock, size: int | None = None) -> Array | None:
        """Return the supports to examine, or None if there are over `most` or time runs out.

        Each is a mask, in one row of the result. `size` asks only for those with so many nonzero
        variables; a game's chart ignores it.
        """

    @abstractmethod
    def root_count(self, support: Array) -> int:
        """Return the generic number of complex roots, which bounds that of the isolated ones."""

    @abstractmethod
    def start_rows(self) -> list[dict[Monomial, float]]:
        """Return a start system with the same degrees in each group as the rows."""

    @abstractmethod
    def start_roots(self, support: Array) -> Array:
        """Return all `root_count` roots of the start system on a support."""

    @abstractmethod
    def recover(self, v: Array) -> Array:
        """Convert real points of the chart to the variables that it came from."""


def surviving_supports(
    rows: Sequence[Exact], bounded: Array, most: int, clock: Clock, size: int | None
) -> Array | None:
    """Return the supports that the coefficients' signs allow, as `SignRules.supports` does.

    They are masks, one in each row. The result is None if there are over `most` or time runs out.
    """
    signs = [{monomial: 1 if c > 0 else -1 for monomial, c in paced(row.items())} for row in rows]
    return SignRules(Polynomials.from_dicts(signs, len(rows)), bounded).supports(most, clock, size)


def power_of_two(value: float) -> Fraction:
    """Return a power of two near the value. Scaling by it does not round a float."""
    return Fraction(2) ** round(log2(value))


def in_units(row: Exact, units: Sequence[Fraction]) -> Exact:
    """Return the polynomial `row` with units_i x_i in place of each variable i."""
    if all(unit == 1 for unit in units):
        return row
    return {monomial: c * prod(units[i] for i in monomial) for monomial, c in paced(row.items())}


def combinations_of(choices: Sequence[Array]) -> Array:
    """Return every way to take one value from each list, as rows."""
    if not choices:
        return np.empty((1, 0))
    picks = np.arange(prod(map(len, choices)))
    columns = []
    for values in choices:
        picks, which = np.divmod(picks, len(values))
        columns.append(values[which])
    return np.column_stack(columns)


def roots_of(value: float, degree: int) -> Array:
    """Return all complex roots of t^degree = value > 0."""
    return np.asarray(value ** (1 / degree) * np.exp(2j * np.pi * np.arange(degree) / degree))
