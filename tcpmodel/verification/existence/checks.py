"""The ordered checks that tell a solution from a spurious one, which has no solution near it.

Kantorovich's test runs first, on the whole batch, and accepts every regular point. Each other
point goes through a list of checks until one accepts or rejects it. If none does, it is not solved.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.existence.candidate import MAX_OPERATIONS, Candidate, Evidence
from tcpmodel.verification.existence.continuum import check_continuum
from tcpmodel.verification.existence.correction import check_correction
from tcpmodel.verification.existence.divergence import (
    check_asymptote,
    check_masked_contradiction,
)
from tcpmodel.verification.existence.extended_precision import check_extended_precision
from tcpmodel.verification.existence.function import (
    check_linear_model,
    check_residual_at_roundoff,
    check_vanishing_rows,
)
from tcpmodel.verification.existence.kantorovich import find_unverified_variables
from tcpsolvers import Array, Clock, largest

MIN_SECONDS = 0.05  # The checks get this long even after the deadline.
JUMP_DISTANCE, MIN_JUMP = 1e-9, 1e-4  # A row jumps if it changes this much over this distance.
DUPLICATE_DISTANCE = 1e-6  # Points of a batch within this relative distance share one verdict.

type Check = Callable[[Candidate], Evidence]


def check_integer_residual(candidate: Candidate) -> Evidence:
    """Accept a zero residual of integers below 2^53, on which floats make no roundoff error."""
    model, z = candidate.model, candidate.z
    is_exact = not candidate.error and model.is_plain and candidate.magnitudes.max() < 2**53
    if is_exact and (z == np.rint(z)).all() and model.F.is_whole:
        return Evidence.ACCEPT
    return Evidence.UNDECIDED


def check_continuity(candidate: Candidate) -> Evidence:
    """Reject a point at which floats cannot tell whether F is defined, or at which F jumps."""
    model, z = candidate.model, candidate.z
    if model.F.degree < np.inf:
        return Evidence.UNDECIDED
    move = JUMP_DISTANCE * candidate.free_mask * z * np.random.default_rng(0).uniform(-1, 1, len(z))
    values = model.F.values(model.region.project(np.array([z + move, z - move])))
    has_jump = (model.domain.violations(z, values) > MIN_JUMP * candidate.scales.rows).any()
    is_discontinuous = has_jump or model.F.rows_at_poles(z[None]).any()
    return Evidence.REJECT if is_discontinuous else Evidence.UNDECIDED


FORMULA_CHECKS: tuple[Check, ...] = (
    check_integer_residual,
    check_masked_contradiction,
    check_extended_precision,
    check_continuity,
    check_asymptote,
    check_correction,
)
FUNCTION_CHECKS: tuple[Check, ...] = (  # for a Python function, which has only float values
    check_linear_model,
    check_vanishing_rows,
    check_continuum,
    check_residual_at_roundoff,
)


@dataclass
class RefinementBudget:
    """The extended-precision operations that may still be spent on spurious solutions.

    An asymptote attracts thousands of starts, and each rejection is costly. Once the operations are
    spent, only Kantorovich's test runs.
    """

    operations: float
    counts_solutions: bool = False  # whether accepted points spend operations too


@dataclass
class BatchEvidence:
    accepted_mask: Array
    singular_mask: Array  # the points that Kantorovich's test did not accept
    witnesses: dict[int, Array]  # roots by batch index, near their points or not


def run_existence_checks(
    model: Model,
    z: Array,
    F: Array,
    magnitudes: Array,
    errors: Array,
    tol: float,
    clock: Clock,
    budget: RefinementBudget,
) -> BatchEvidence:
    """Check a batch of points with small backward errors, and deduct the work from `budget`."""
    if is_function := model.F.is_black_box:
        checks, unverified_mask = FUNCTION_CHECKS, np.ones(z.shape, bool)
    else:
        checks, unverified_mask = FORMULA_CHECKS, find_unverified_variables(model, z, F, magnitudes)
    pending_mask = largest(unverified_mask)
    evidence = BatchEvidence(~pending_mask, pending_mask & (not is_function), {})
    pending, clock = np.flatnonzero(pending_mask), clock.or_at_least(MIN_SECONDS)
    while len(pending) and not clock.expired() and budget.operations > 0:
        k = pending[0]
        point = z[k], F[k], magnitudes[k], float(errors[k]), unverified_mask[k]
        candidate = Candidate(model, *point, tol, clock)
        results = (check(candidate) for check in checks)
        is_accepted = next((r for r in results if r != Evidence.UNDECIDED), None) == Evidence.ACCEPT
        if not is_accepted or budget.counts_solutions:
            budget.operations -= MAX_OPERATIONS - candidate.remaining_operations
        is_duplicate = ~largest(np.abs(z[pending] - z[k]) > DUPLICATE_DISTANCE * np.abs(z[k]))
        evidence.accepted_mask[pending[is_duplicate]] = is_accepted
        if candidate.witness is not None:
            evidence.witnesses |= dict.fromkeys(pending[is_duplicate].tolist(), candidate.witness)
        pending = pending[~is_duplicate]
    return evidence
