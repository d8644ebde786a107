"""Verification that replaces a singular point by the root which the verifier found beside it."""

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpmodel.verification.existence.checks import RefinementBudget
from tcpmodel.verification.verifier import VerifiedBatch, verify_with_witnesses
from tcpsolvers import Array, Clock


def verify_and_move_to_roots(
    model: Model,
    z: Array,
    tol: float,
    clock: Clock,
    budget: RefinementBudget | None = None,
    strict: bool = False,
) -> VerifiedBatch:
    """Return the verdicts, with each point replaced by its witness if that is solved."""
    batch, witnesses = verify_with_witnesses(model, z, tol, clock, budget, strict)
    if not witnesses:
        return batch
    indices, roots = np.array(list(witnesses)), np.array(list(witnesses.values()))
    errors = compute_backward_errors(model, roots, tol)
    moved = VerifiedBatch(roots, errors, errors <= tol, batch.singular[indices])
    if len(distant := np.flatnonzero(~batch.solved[indices])):  # The verdict does not cover these.
        verdicts = verify_with_witnesses(model, roots[distant], tol, clock, budget)[0]
        moved.put(distant, verdicts, np.arange(len(distant)))
    batch.put(indices, moved, moved.solved)
    return batch
