"""The second-order test of a large program, by the inertia of sparse LDL' factorizations.

The Hessian is equilibrated, and the constraints' normals are unit rows. A quadratic penalty stands
in for the binding constraints. It can only underestimate the curvature on their null space.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from tcpmodel.verification.optimality.curvature import (
    RANDOM_DIRECTIONS,
    SLACK,
    Curvature,
    descend_on_orthant,
    find_flat_combinations,
    normalize_rows,
)
from tcpmodel.verification.optimality.least_norm import build_augmented_matrix
from tcpsolvers import Array
from tcpsolvers.linalg.superlu import factorize_sparse

PENALTY = 1e7  # Its roundoff error must stay below MIN_THRESHOLD.
MIN_THRESHOLD = 1e-7
DENSE_ROW_LENGTH = 200  # A longer constraint gets a row of its own, or its penalty would fill in.
INVERSE_ITERATIONS = 12
SHIFT_BISECTIONS = 3  # They bring the shift within a third of the least eigenvalue.
MAX_ACTIVE_SET_ROUNDS = 4
MAX_RAYS = 256
REGULARIZATION = 1e-12  # It lets dependent constraints be factorized.

type Solve = Callable[[Array], Array]  # for a right-hand side in each row


def search_sparse_curvature(H: Any, binding: Any, weak: Any, threshold: float) -> Curvature:
    """Do as `search_dense_curvature` for sparse matrices. The search is never exhaustive."""
    n, threshold = H.shape[0], max(threshold, MIN_THRESHOLD)
    if _factorize_if_definite(H, binding, -threshold):
        return Curvature(None, np.empty((0, n)), least_sign=1)
    rng, project = np.random.default_rng(0), _build_projection(binding)
    starts = rng.standard_normal((RANDOM_DIRECTIONS // 2, n))
    inward = rng.uniform(0.2, 1, (len(starts) // 2, weak.shape[0])) @ weak
    starts[: len(inward)] = np.where(abs(weak).sum(axis=0) > 0, inward, starts[: len(inward)])
    if solve := _factorize_if_definite(H, binding, threshold):
        directions = normalize_rows(project(_iterate_inverse(solve, starts)))
        return Curvature(None, np.vstack([directions, -directions]), least_sign=0)
    flat = [np.empty((0, n))]
    for directions in _generate_directions(H, binding, weak, starts, threshold):
        directions = normalize_rows(project(directions))
        directions = directions[(directions @ weak.T >= -10 * SLACK).all(axis=1)]
        curvatures = ((directions @ H) * directions).sum(axis=1)
        if curvatures.min(initial=0) < -100 * threshold:  # The margin covers the penalty's error.
            return Curvature(directions[curvatures.argmin()], flat[0])
        flat.append(directions[curvatures <= threshold])
    return Curvature(None, np.vstack(flat))


def _generate_directions(
    H: Any, binding: Any, weak: Any, starts: Array, threshold: float
) -> Iterator[Array]:
    """Yield batches of directions that may have negative curvature and lie in the cone."""
    # Weak constraints that the least eigenvector crosses become binding, until it lies in the cone.
    normals, remaining, priorities = binding, weak, np.zeros(0)
    for round_index in range(MAX_ACTIVE_SET_ROUNDS):
        directions = _iterate_inverse(
            _factorize_near_least_eigenvalue(H, normals, threshold), starts
        )
        yield np.vstack([directions, -directions])
        if round_index == 0:
            priorities = np.abs(directions @ weak.T).sum(axis=0)
        rates = remaining @ directions[0]
        is_crossed = rates * (np.sign(rates.sum()) or 1) < -SLACK
        if not is_crossed.any():
            break
        normals, remaining = sparse.vstack([normals, remaining[is_crossed]]), remaining[~is_crossed]
    if not weak.shape[0]:
        return
    # A ray leaves one weak constraint, keeps the others, and has the least curvature for that.
    solve = _factorize_near_least_eigenvalue(H, sparse.vstack([binding, weak]), threshold)
    yield _iterate_inverse(solve, starts)
    rays = normalize_rows(solve(PENALTY * weak[np.argsort(-priorities)[:MAX_RAYS]].toarray()))
    if len(rays):
        yield descend_on_orthant(rays @ H @ rays.T) @ rays
        yield find_flat_combinations(H, rays, threshold, np.random.default_rng(0))


def _factorize_if_definite(H: Any, normals: Any, shift: float) -> Solve | None:
    """Return the solver of H + shift I + PENALTY normals' normals if that is positive definite."""
    normals, n = sparse.csr_array(normals), H.shape[0]
    is_dense = np.diff(normals.indptr) > DENSE_ROW_LENGTH
    short, dense, dense_count = normals[~is_dense], normals[is_dense], int(is_dense.sum())
    penalized = H + shift * sparse.eye_array(n) + PENALTY * (short.T @ short)
    blocks = [[penalized, dense.T], [dense, -sparse.eye_array(dense_count) / PENALTY]]
    try:
        factors = qdldl.Solver(sparse.block_array(blocks, format="csc"))
    except RuntimeError, ValueError:  # A pivot is 0.
        return None
    if (factors.factors()[1] > 0).sum() != n:
        return None
    return lambda rows: np.array([factors.solve(np.pad(r, (0, dense_count)))[:n] for r in rows])


def _factorize_near_least_eigenvalue(H: Any, normals: Any, threshold: float) -> Solve:
    """Return the solver for about the least shift, from `threshold` up, that makes H definite."""
    shift, ratio = threshold, 10.0
    while not (solve := _factorize_if_definite(H, normals, shift)):
        shift *= ratio
    for _ in range(SHIFT_BISECTIONS if shift > threshold else 0):
        ratio **= 0.5
        if closer := _factorize_if_definite(H, normals, shift / ratio):
            solve, shift = closer, shift / ratio
    return solve


def _iterate_inverse(solve: Solve, starts: Array) -> Array:
    """Return each start's part in the eigenspace of least curvature, as a unit row."""
    for _ in range(INVERSE_ITERATIONS):
        starts = solve(starts)
        starts /= np.linalg.norm(starts, axis=1, keepdims=True)
    return starts


def _build_projection(normals: Any) -> Solve:
    """Return the function that projects rows onto the null space of the normals."""
    m, n = normals.shape
    factors = factorize_sparse(build_augmented_matrix(normals, REGULARIZATION))
    return lambda rows: np.asarray(factors.solve(np.pad(rows, ((0, 0), (0, m))).T)[:n].T)
