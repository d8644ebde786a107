"""The verifier, which alone awards "solved". It works on the user's data and changes no point.

A point is solved if its backward error is at most `tol`, and a check in `existence.checks` finds
evidence of a solution near it.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.backward_error import (
    compute_backward_errors,
    compute_errors_from_values,
    compute_row_errors,
)
from tcpmodel.verification.existence.checks import RefinementBudget, run_existence_checks
from tcpmodel.verification.existence.kantorovich import find_unverified_variables
from tcpsolvers import Array, Clock, largest, pick

DEFAULT_TOLERANCE = 1e-9  # on the backward error


@dataclass
class VerifiedBatch:
    """Points with the verdict on each."""

    points: Array
    errors: Array  # backward errors, which are infinite for spurious solutions
    solved: Array
    singular: Array  # at a multiple root, on a continuum, or with some x_i = F_i = 0

    @classmethod
    def from_rejected(cls, z: Array) -> VerifiedBatch:
        """Return the points, all marked as unsolved with an infinite error."""
        return cls(z.copy(order="K"), np.full(len(z), np.inf), *np.zeros((2, len(z)), bool))

    @classmethod
    def merge_solutions(cls, batches: Sequence[VerifiedBatch], size: int) -> VerifiedBatch:
        """Return the solved points of all batches, whose points have `size` variables."""
        empty = cls.from_rejected(np.empty((0, size)))
        fields = (vars(batch.take(batch.solved)).values() for batch in (empty, *batches))
        return cls(*map(np.concatenate, zip(*fields, strict=True)))

    def __len__(self) -> int:
        return len(self.points)

    def get_status(self, index: int) -> Literal["solved", "not-converged"]:
        return "solved" if self.solved[index] else "not-converged"

    def reject(self, indices: Array) -> None:
        """Mark the selected points as unsolved with an infinite error, in place."""
        self.errors[indices], self.solved[indices] = np.inf, False

    def take(self, indices: Array) -> VerifiedBatch:
        """Return the points that `indices`, or a mask, selects."""
        return VerifiedBatch(*(field[indices] for field in vars(self).values()))

    def put(self, indices: Array, source: VerifiedBatch, selection: Array) -> None:
        """Overwrite the points at `indices[selection]` with those of `source` at `selection`."""
        for target, values in zip(vars(self).values(), vars(source).values(), strict=True):
            target[indices[selection]] = values[selection]


def verify_points(model: Model, z: Array, tol: float, clock: Clock) -> VerifiedBatch:
    """Return the verdict on each point of a batch."""
    return verify_with_witnesses(model, z, tol, clock)[0]


@np.errstate(all="ignore")
def verify_with_witnesses(
    model: Model,
    z: Array,
    tol: float,
    clock: Clock,
    budget: RefinementBudget | None = None,
    strict: bool = False,
) -> tuple[VerifiedBatch, dict[int, Array]]:
    """Return the verdicts, and by batch index the roots that the checks found in passing.

    Such a witness may be too far from its point to count as evidence. A singular point is rejected
    once `clock` or `budget` has run out. With `strict`, no row is excused as roundoff error.
    """
    F, magnitudes = model.F.values(z), model.F.sizes(z)
    errors = compute_errors_from_values(model, z, F, magnitudes, tol, strict)
    batch = VerifiedBatch(z.copy(order="K"), errors, errors <= tol, np.zeros(len(z), bool))
    if not len(indices := np.flatnonzero(batch.solved)):
        return batch, {}
    if len(indices) < len(z):
        z, F, magnitudes = (pick(part, indices) for part in (z, F, magnitudes))
    budget = budget or RefinementBudget(math.inf)
    evidence = run_existence_checks(model, z, F, magnitudes, errors[indices], tol, clock, budget)
    batch.singular[indices] = evidence.singular_mask
    batch.reject(indices[~evidence.accepted_mask])
    return batch, {int(indices[k]): root for k, root in evidence.witnesses.items()}


def verify_backward_errors(
    model: Model, z: Array, tol: float, strict: bool = False
) -> VerifiedBatch:
    """Return the verdict on points for which the caller has the evidence of existence.

    That is a bracket from Collatz's bounds, or a verified point at a negligible distance.
    """
    errors = compute_backward_errors(model, z, tol, strict)
    return VerifiedBatch(z.copy(), errors, errors <= tol, np.zeros(len(z), bool))


@np.errstate(all="ignore")
def verify_regular_points(model: Model, z: Array, tol: float) -> tuple[Array, Array]:
    """Return the backward errors, and a mask of the points that Kantorovich's test accepts.

    Each point of the batch may have its own data. The others need `verify_points`.
    """
    F, magnitudes = model.F.values(z), model.F.sizes(z)
    errors = largest(compute_row_errors(model, z, F, magnitudes))
    passed = (errors <= tol) & model.region.contains(z)
    passed &= ~largest(model.F.out_of_range(z, magnitudes))
    if not passed.any():
        return errors, passed
    z, F, magnitudes = (np.where(passed[:, None], part, 1) for part in (z, F, magnitudes))
    return errors + 0.0, passed & ~largest(find_unverified_variables(model, z, F, magnitudes))
