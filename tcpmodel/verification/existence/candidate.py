"""One point with a small backward error, with the quantities that several checks share."""

from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.roundoff import ROUNDOFF, RoundoffScales
from tcpsolvers import Array, Clock, Jacobian

MAX_OPERATIONS = 3_000_000  # in extended precision, for one candidate
MAX_EXACT_TERMS = 2_000_000  # Exact residuals of a map with more terms would take many seconds.
MIN_PROGRESS = 0.5  # A step must cut the residual to this fraction; a multiple root gives 1/e.
MAX_MOVE = 1e-3  # of corrections, relative to each variable, or to its scale if it is near 0
MIN_ROW_FRACTION = 1e-6  # A row whose terms are below this fraction of its scale may be roundoff.


class Evidence(Enum):
    """The result of one check."""

    ACCEPT = auto()
    REJECT = auto()
    UNDECIDED = auto()


@dataclass
class Candidate:
    """A point z that Kantorovich's test has not accepted. The last fields are set by the checks."""

    model: Model
    z: Array
    F: Array
    magnitudes: Array  # of the terms of each row
    error: float  # the backward error
    unverified_mask: Array  # the variables at which Kantorovich's test failed
    tol: float
    clock: Clock
    remaining_operations: float = MAX_OPERATIONS
    witness: Array | None = None  # a root of the exact data, which may be far from z
    allows_rounded_data: bool = True  # whether a row may be violated by the rounding of its data
    has_stalled_refinement: bool = False  # whether extended precision found no root in some block

    @cached_property
    def jacobian(self) -> Jacobian:
        return self.model.F.jacobian(self.z[None])

    @cached_property
    def free_mask(self) -> Array:
        """The variables that are at no bound."""
        return ~self.model.domain.at_bound(self.z)

    @cached_property
    def roundoff_scales(self) -> RoundoffScales:
        return RoundoffScales.from_jacobian(self.model, self.z, self.F, self.jacobian)

    @cached_property
    def scales(self) -> RoundoffScales:
        """Positive scales of the variables and the rows, against which errors are measured."""
        model, z = self.model, self.z
        if model.eigen:
            eigenvalue_index = model.core.size - 1
            variables = np.fmax(np.abs(z), model.scaling.variables)
            variables[:eigenvalue_index] = np.abs(z[:eigenvalue_index]).max()
            rows = np.fmax(self.magnitudes, ROUNDOFF**0.5 * model.scaling.rows)
            return RoundoffScales(variables, rows, np.zeros(len(z), np.intp))
        scales = self.roundoff_scales
        rows = np.maximum(scales.rows, self.magnitudes)
        return RoundoffScales(
            np.where(scales.variables > 0, scales.variables, model.scaling.variables),
            np.where(rows > 0, rows, model.scaling.rows),
            scales.components,
        )

    @cached_property
    def tight_mask(self) -> Array:
        """The rows that may be 0 at a nearby solution: all but those that are clearly not."""
        margin = 2 * max(self.error, ROUNDOFF) * self.scales.rows
        return ~self.model.domain.is_held(self.z, self.F, margin)

    @cached_property
    def has_exact_data(self) -> bool:
        """Whether the terms of F can be listed and evaluated in extended precision."""
        F = self.model.F
        if F.is_black_box or F.cost > MAX_EXACT_TERMS:
            return False
        return not F.is_expanded or F.degree == np.inf or F.has_monomials(MAX_EXACT_TERMS)

    @cached_property
    def rounded_magnitudes(self) -> Array:
        """The part of each row's magnitude that is due to rounded data, or may be."""
        F = self.model.F
        if F.is_whole:
            return np.zeros(len(self.z))
        if not self.has_exact_data or (F.is_expanded and not F.has_monomials()):
            return self.magnitudes
        return np.nan_to_num(F.rounded_sizes(self.z), posinf=0)

    def reduce_by_component(self, row_values: Array, operation: np.ufunc = np.maximum) -> Array:
        """Return the largest, or the sum, of the tight rows' values in each connected component."""
        labels = self.scales.components
        results = np.zeros(labels.max() + 1)
        operation.at(results, labels[self.tight_mask], row_values[self.tight_mask])
        return results

    def solve_on_rows(
        self, J: Jacobian, row_mask: Array, rhs: Array, least_squares: bool = True
    ) -> Array:
        """Return a d with J d = rhs in the selected rows, which moves only their variables.

        With `least_squares`, d has the least residual and is short, both in units of `scales`.
        """
        rhs = np.where(row_mask, rhs / self.scales.rows, 0)
        norm = np.abs(rhs).max() or 1
        selected = 1.0 * row_mask[None]
        rows, columns = selected / self.scales.rows, selected * self.scales.variables
        step = J.solve(1 - selected, rows, columns, rhs[None] / norm, least_squares=least_squares)
        return np.asarray(np.nan_to_num(step * columns)[0] * norm)
