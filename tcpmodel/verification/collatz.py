"""Collatz's bounds: for any x > 0, the spectral radius of a tensor with no negative term off its
diagonal lies between the least and the largest of the ratios N_i(x) / x_i^d.

Rounding is bounded beforehand, by the count of operations in a row.
"""

from dataclasses import dataclass

import numpy as np

from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.perron_form import PerronForm
from tcpsolvers import EPS, Array
from tcpsolvers.general.perron import SMALLEST_POWER, Blocks

PROVED_TO = 1e-9  # A bracket proves an eigenvalue if it is within this fraction of it.
UNIT_ROUNDOFF = 0.51 * EPS  # This is eps/2, with room for the terms of second order.
MIN_TRUSTED_ROW = 1e-280  # In a row this large, terms that underflow are below its rounding error.


@dataclass(frozen=True)
class Brackets:
    """Bounds on each block's spectral radius, with an estimate and its smallest row's magnitude."""

    lower: Array
    upper: Array
    estimate: Array
    size: Array
    is_zero: Array  # whether the radius is 0: exactly, or to within the rounding of the data

    @property
    def tolerances(self) -> Array:
        """The widths that prove the radii: nine digits of each, or for 0 the bracket itself."""
        return np.where(self.is_zero, self.upper - self.lower, PROVED_TO * np.abs(self.estimate))

    @property
    def are_narrow(self) -> Array:
        """Mark the blocks whose bounds are close enough to prove their spectral radius."""
        return np.asarray(self.upper - self.lower <= self.tolerances)

    def get_tolerance_of_largest(self) -> float:
        """Return the width that proves the largest radius, which several blocks may share."""
        return float(self.tolerances[self.upper >= self.lower.max()].max())


@np.errstate(all="ignore")
def collatz_bounds(form: PerronForm, blocks: Blocks, logs: Array) -> Brackets:
    """Return each block's bounds at x = exp(logs). No term of the form may join two blocks."""
    ratios, sizes, errors = _by_values(form, logs) or _by_logarithms(form, logs)
    weights = form.b * np.exp((form.degree + 1) * (logs - blocks.spread(blocks.largest(logs))))
    lower = blocks.least(np.nan_to_num(ratios - errors, nan=-np.inf, neginf=-np.inf))
    upper = blocks.largest(np.nan_to_num(ratios + errors, nan=np.inf, posinf=np.inf))
    estimate = blocks.total(weights / blocks.spread(blocks.total(weights)) * ratios)
    # A Laplacian's radius is 0, which has no digits to prove. Integer row sums show it exactly.
    if form.T.is_rounded:
        is_zero = np.maximum(-lower, upper) <= ROUNDING * blocks.largest(sizes)
    else:
        is_zero = blocks.largest(np.abs(form.ratios(np.ones(len(logs))))) == 0
    is_zero &= (lower <= 0) & (upper >= 0)
    return Brackets(lower, upper, np.where(is_zero, 0, estimate), blocks.least(sizes), is_zero)


def _by_values(form: PerronForm, logs: Array) -> tuple[Array, Array, Array] | None:
    """Return each row's ratio, size and rounding error, or None if x leaves the safe range."""
    x = np.exp(logs)
    powers = form.b * x**form.degree
    if not (x**form.degree >= SMALLEST_POWER).all() or logs.max() > 0:
        return None
    sizes = form.T.sizes(x[None])[0]
    is_safe = (powers >= MIN_TRUSTED_ROW) & ((sizes >= MIN_TRUSTED_ROW) | (sizes == 0))
    if not (is_safe.all() and (sizes.all() or _are_empty(form, sizes == 0))):
        return None
    sizes = sizes / powers
    return form.ratios(x), sizes, UNIT_ROUNDOFF * (form.split.roundings + form.degree + 8) * sizes


def _are_empty(form: PerronForm, rows: Array) -> bool:
    """Return whether the marked rows have no terms at all."""
    return not form.T.sizes(np.ones((1, len(rows))))[0, rows].any()


def _by_logarithms(form: PerronForm, logs: Array) -> tuple[Array, Array, Array]:
    """Return each row's ratio, size and rounding error, even where x would underflow."""
    n = len(logs)
    if not form.has_terms:
        return np.zeros(n), np.zeros(n), np.full(n, np.inf)
    terms = form.terms
    steps, scales = logs[terms.factors] - logs[terms.rows, None], np.log(terms.coefficients.floats)
    parts = np.exp(steps.sum(axis=1) + scales)
    exponent_errors = (form.degree + 6) * (np.abs(steps).sum(axis=1) + np.abs(scales) + 1)
    ratios = np.bincount(terms.rows, parts, n)
    sizes = ratios + np.abs(form.diagonal)
    errors = np.bincount(terms.rows, parts * exponent_errors, n)
    errors = UNIT_ROUNDOFF * (errors + (form.split.roundings + 8) * sizes)
    return ratios + form.diagonal, sizes, errors + 1e-300 * np.bincount(terms.rows, minlength=n)
