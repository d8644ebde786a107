"""The resolution of the data: the smallest amounts by which the rows could contradict each other.

A singular point counts only if its residual lies far below every such amount.
"""

from fractions import Fraction

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.arithmetic.numbers import FromFloat
from tcpmodel.maps import rounding
from tcpmodel.verification.existence.candidate import MIN_ROW_FRACTION, Candidate
from tcpmodel.verification.roundoff import ROUNDOFF, allows_roundoff_rows
from tcpsolvers import Array

# In rounded data, a float below this fraction of the largest constant may be a rounded zero.
RESIDUE_FRACTION = 1e-9


class DataResolution:
    """The constants of a candidate's rows, and the rounding that the data may have suffered."""

    def __init__(self, candidate: Candidate) -> None:
        self._candidate, model = candidate, candidate.model
        constants = model.F.constant_part(model.size)
        self._rows, self._values = constants.rows, constants.coefficients
        self._magnitudes = np.abs(self._values.floats)
        self._residue_mask = self._find_residues()

    def _find_residues(self) -> Array:
        """Mark the constants that may be rounded zeros.

        Such a constant is a fractional float, and is tiny beside the largest scaled constant of a
        connected component that holds other rounded data too.
        """
        scales = self._candidate.scales
        fractions = self._magnitudes / scales.rows[self._rows]
        labels, maxima = scales.components[self._rows], np.zeros(scales.components.max() + 1)
        np.maximum.at(maxima, labels, fractions)
        tiny_mask = (fractions < RESIDUE_FRACTION * maxima[labels]) & (self._magnitudes % 1 != 0)
        tiny_mask[tiny_mask] = _mark_floats(self._values[tiny_mask])
        if tiny_mask.any():
            rounded_rows = self._candidate.rounded_magnitudes > 2 * self._sum_by_row(tiny_mask)
            tiny_mask &= np.isin(labels, scales.components[rounded_rows])
        return np.asarray(tiny_mask)

    def _sum_by_row(self, constant_mask: Array) -> Array:
        rows, magnitudes = self._rows[constant_mask], self._magnitudes[constant_mask]
        return np.bincount(rows, magnitudes, len(self._candidate.z)).astype(float)

    def compute_roundoff_allowances(self) -> Array:
        """Return the roundoff error for rows with rounded coefficients or a residue, else 0."""
        candidate = self._candidate
        if not allows_roundoff_rows(candidate.model):
            return np.zeros(len(candidate.z))
        has_residue = self._sum_by_row(self._residue_mask) > 0
        is_rounded = candidate.rounded_magnitudes > 2 * self._sum_by_row(~self._residue_mask)
        return np.asarray(ROUNDOFF * candidate.roundoff_scales.rows * (has_residue | is_rounded))

    def compute_least_constant(self) -> float:
        """Return the least constant of a tight row or a reached bound, relative to its scale.

        In a nonlinear row without a constant, the terms of lowest order stand in for it.
        """
        candidate = self._candidate
        model, z, scales = candidate.model, candidate.z, candidate.scales
        selected = candidate.tight_mask[self._rows] & ~self._residue_mask
        fractions = [(self._magnitudes / scales.rows[self._rows])[selected]]
        for bounds in np.abs([model.domain.lower, model.domain.upper]):
            is_reached = np.abs(z) <= MIN_ROW_FRACTION * scales.variables
            fractions.append((bounds / scales.variables)[is_reached & (bounds > 0)])
        if model.core.F.degree > 1:
            lowest_order = model.F.constant_terms(z[None])[0]
            selected = candidate.tight_mask & (lowest_order >= np.finfo(float).tiny)
            selected &= candidate.magnitudes > MIN_ROW_FRACTION * scales.rows
            selected[self._rows] = False
            fractions.append((lowest_order / scales.rows)[selected])
        return float(np.concatenate(fractions).min(initial=1))

    def compute_least_digits(self, row_mask: Array, row_units: Array) -> Array:
        """Return the least last digit of the selected rows' constants, in each set of `row_units`.

        The last digit of an exact number is 1 over its denominator. A nonlinear map may give a
        row's constants only as their sum in floats, so there the digits of all its numbers count.
        """
        candidate, selected = self._candidate, row_mask[self._rows] & ~self._residue_mask
        digits, factor = _compute_last_digits(self._values[selected]), 1.0
        if candidate.model.core.F.degree > 1 and row_mask.any() and candidate.has_exact_data:
            digits = np.minimum(digits, 1)
            factor = _compute_least_relative_digit(candidate.model.F.get_coefficients())
        fractions = digits / row_units[:, self._rows[selected]]
        return np.asarray(factor * fractions.min(axis=1, initial=1))


def _compute_least_relative_digit(numbers: Reals) -> float:
    """Return the least last digit relative to its number, or to 1 for a smaller exact number."""
    digits = _compute_last_digits(numbers)
    magnitudes = np.maximum(np.abs(numbers.floats), ~rounding.is_rounded(numbers))
    return float(np.fmin.reduce((digits / magnitudes)[digits < 1], initial=1))


def _mark_floats(numbers: Reals) -> Array:
    """Mark the numbers that were given as floats, and not as fractions or text."""
    if numbers.exact is None:
        return np.ones(len(numbers.floats), bool)
    pairs = zip(numbers.exact, numbers.floats, strict=True)
    return np.array([isinstance(a, FromFloat) or a == b for a, b in pairs], bool)


def _compute_last_digits(numbers: Reals) -> Array:
    """Return 1 over the denominator of each exact number, and the magnitude of each rounded one."""
    digits = np.abs(numbers.floats)
    exact_mask = ~rounding.is_rounded(numbers)
    integer_mask = digits % 1 == 0 if numbers.exact is None else np.zeros(len(digits), bool)
    digits[exact_mask & integer_mask] = 1
    indices = np.flatnonzero(exact_mask & ~integer_mask)
    digits[indices] = [1 / Fraction(value).denominator for value in numbers.unrounded[indices]]
    return np.asarray(digits)
