"""Refinement of a singular point on the exact data, one independent block at a time.

Rounding the data of a singular problem, such as a matrix of low rank, can remove its solutions or
move them anywhere. So a block also passes if a neighbouring problem has a root, whose data differ
only in the last digits of the rounded floats.
"""

from contextlib import suppress
from enum import Enum, auto
from functools import cached_property

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.maps import Map
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.verification.existence.candidate import MAX_OPERATIONS, Candidate, Evidence
from tcpmodel.verification.existence.divergence import check_asymptote
from tcpmodel.verification.existence.kantorovich import find_vanishing_rows
from tcpmodel.verification.existence.resolution import DataResolution
from tcpmodel.verification.roundoff import ROUNDOFF, allows_roundoff_rows
from tcpsolvers import Array

# A step costs about the cube of the unknowns, so the operation budget covers no more than these.
MAX_UNKNOWNS = 100
MAX_TERMS = 200_000
MAX_OPERATIONS_IF_ROUNDED = 40_000  # With rounded data, refinement could only sharpen the point.
MAX_DISTANCE = 0.1  # to a root, in units: tol = 1e-9 locates an 8-fold root no better
MIN_SCALE_FRACTION = 1e-7  # With roundoff rows, each magnitude is at least this part of its scale.


class _BlockResult(Enum):
    ROOT = auto()
    DISTANT_ROOT = auto()
    ROOT_OF_NEIGHBOUR = auto()
    NO_ROOT = auto()
    UNDECIDED = auto()


def check_extended_precision(candidate: Candidate) -> Evidence:
    """Accept a point if every unverified block has a root near it, or reject it if one has none."""
    F = candidate.model.F
    if not candidate.has_exact_data or (
        F.is_expanded and F.degree < np.inf and not F.has_monomials(MAX_TERMS)
    ):
        return Evidence.UNDECIDED
    refiner, results = _BlockRefiner(candidate), set()
    form = refiner.form
    for block_index in np.unique(form.block_of[np.flatnonzero(candidate.unverified_mask)]).tolist():
        results.add(refiner.refine_within_budget(block_index))
        if _BlockResult.NO_ROOT in results:
            return Evidence.REJECT
        if _BlockResult.UNDECIDED in results and F.is_rounded:
            break  # The other blocks' roots would only sharpen the point.
    if not np.array_equal(refiner.root, refiner.start):
        candidate.witness = candidate.model.point(form.answer(refiner.root))
    if _BlockResult.DISTANT_ROOT in results:
        return Evidence.REJECT
    if _BlockResult.UNDECIDED in results:
        return Evidence.UNDECIDED
    if _BlockResult.ROOT_OF_NEIGHBOUR not in results:
        return Evidence.ACCEPT
    if F.rows_at_poles(candidate.z[None]).any() or check_asymptote(candidate) == Evidence.REJECT:
        return Evidence.REJECT  # Rounding the data would put a root on any asymptote.
    return Evidence.ACCEPT


def _compute_allowances(F: Map, z: Array) -> Array:
    """Return how far the rounding of the data can have moved each row of F at z."""
    return np.asarray(ROUNDING * np.nan_to_num(F.rounded_sizes(z), posinf=0))


class _BlockRefiner:
    """The refinement of one candidate. `root` holds the blocks' roots in the exact form."""

    def __init__(self, candidate: Candidate) -> None:
        model, z = candidate.model, candidate.z
        self._candidate, self.form = candidate, model.exact_form
        self.start = self.form.lift(z)
        self.root = self.start.copy()
        self._underflow_mask = np.zeros(len(self.start), bool)  # rows that `underflow` has verified
        if model.F.has_written_terms():
            has_terms = model.F.sizes(1.0 * (z != 0)[None])[0] > 0
            vanishing_mask = find_vanishing_rows(model, candidate.magnitudes)
            self._underflow_mask[: len(z)] = vanishing_mask & has_terms
        block_of = self.form.block_of[: model.size]
        self._unknown_counts = np.bincount(block_of, candidate.free_mask, len(self.form.blocks))

    def refine_within_budget(self, block_index: int) -> _BlockResult:
        """Refine one block, and deduct the work from the candidate's remaining operations."""
        candidate, term_count = self._candidate, self.form.block_lengths[block_index]
        is_too_large = self._unknown_counts[block_index] > MAX_UNKNOWNS or term_count > MAX_TERMS
        if is_too_large or candidate.remaining_operations <= 0:
            return _BlockResult.UNDECIDED
        is_rounded = candidate.allows_rounded_data and self.form.block_map(block_index).is_rounded
        limit = MAX_OPERATIONS_IF_ROUNDED if is_rounded else MAX_OPERATIONS
        limit = int(min(candidate.remaining_operations, limit))
        budget, result = OperationBudget(limit, candidate.clock), _BlockResult.UNDECIDED
        if self.form.F.degree > 1 or 2 * term_count <= limit:  # Else one evaluation exceeds it.
            with suppress(Undecided):
                result = self._refine_block(block_index, is_rounded, budget)
        candidate.remaining_operations -= limit - budget.left + self.form.set_up_cost
        return result

    @cached_property
    def _has_roundoff_rows(self) -> bool:
        """Whether some row has passed the backward error only as roundoff error."""
        candidate = self._candidate
        if not allows_roundoff_rows(candidate.model):
            return False
        violations = candidate.model.domain.violations(candidate.z, candidate.F)
        failing_mask = violations > 2 * max(candidate.error, ROUNDOFF) * candidate.magnitudes
        return bool((failing_mask & ~self._underflow_mask[: len(violations)]).any())

    @cached_property
    def _roundoff_allowances(self) -> Array:
        model = self._candidate.model
        if allows_roundoff_rows(model) and (self._has_roundoff_rows or model.core.F.degree == 1):
            return self._pad_to_form(DataResolution(self._candidate).compute_roundoff_allowances())
        return np.zeros(len(self.start))

    def _pad_to_form(self, values: Array) -> Array:
        """Append a 0 for each variable that the exact form has beyond the model's."""
        return np.pad(values, (0, len(self.start) - len(values)))

    def _refine_block(self, index: int, is_rounded: bool, budget: OperationBudget) -> _BlockResult:
        from tcpmodel.arithmetic.balls import floats, rationals  # FLINT is slow to import
        from tcpmodel.verification.exact_system import exact_system
        from tcpmodel.verification.refinement import Refinement

        candidate = self._candidate
        block, system = self.form.blocks[index], exact_system(self.form, index)
        z, ignored_mask = self.start[block], self._underflow_mask[block]
        if not np.isfinite(z).all():
            return _BlockResult.UNDECIDED
        start, floors = system.from_floats(z), None
        if self._has_roundoff_rows:
            scales = candidate.roundoff_scales
            units, sizes = (self._pad_to_form(s)[block] for s in (scales.variables, scales.rows))
            floors = MIN_SCALE_FRACTION * units, MIN_SCALE_FRACTION * sizes
        refinement = Refinement(system, start, budget, ignored_mask, floors=floors)
        descent, max_distance = refinement.solution(), max(MAX_DISTANCE, candidate.error**0.5)

        def is_near(w: Array) -> bool:
            distances = abs(w - start) / refinement.units
            return w is start or bool(distances.astype(float).max() <= max_distance)

        # In a neighbouring problem, the rows with exact data hold exactly.
        if is_rounded and not (descent.converged and is_near(descent.point)):
            roundoff = self._roundoff_allowances[block]
            rounded_mask = _compute_allowances(system.given, z) + roundoff > 0
            closest = descent.point if is_near(descent.point) else start
            relaxed = Refinement(
                system, closest, budget, ignored_mask | rounded_mask, floors=floors
            )
            neighbour = relaxed.descend(closest, ignored_mask)
            w, F = floats(neighbour.point), system.F.values(neighbour.point)
            violated_mask = system.violated(neighbour.point, F) & rounded_mask & ~ignored_mask
            excused_mask = abs(F) <= rationals(_compute_allowances(system.given, w) + roundoff)
            if not self._has_roundoff_rows:  # Roundoff masks terms anyway.
                masked = system.given.rows_with_absorbed_terms(z, system.units, candidate.error)
                excused_mask &= ~masked
            is_root = neighbour.converged and excused_mask[violated_mask].all()
            if rounded_mask.any() and is_root and is_near(neighbour.point):
                return _BlockResult.ROOT_OF_NEIGHBOUR
        if not descent.converged or not np.isfinite(root := floats(descent.point)).all():
            # The search for a neighbour tries only one, so its failure refutes nothing.
            candidate.has_stalled_refinement = True
            return _BlockResult.UNDECIDED if is_rounded else _BlockResult.NO_ROOT
        self.root[block] = root
        return _BlockResult.ROOT if is_near(descent.point) else _BlockResult.DISTANT_ROOT
