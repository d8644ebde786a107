"""The second-order test of a KKT point: negative curvature on the critical cone.

The cone is {d : binding @ d = 0, weak @ d >= 0}. Its rows are the unit normals of the active
constraints, and the weak ones are those whose multiplier is zero. At a local minimum the Hessian
of the Lagrangian has d'Hd >= 0 on it, given a constraint qualification.
To decide that is NP-hard, so the search is exhaustive only if few constraints are weak.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from tcpsolvers import Array

SLACK = 1e-7  # a unit direction may cross a constraint at this rate
MAX_FACES = 4_096  # all faces of a cone with 12 weak constraints
MAX_FACE_WORK = 2e9  # the faces that are visited, times the cube of the dimension
MAX_PROJECTED_RAYS = 60
MAX_STARTS, DESCENT_STEPS = 32, 200
RANDOM_DIRECTIONS = 32


@dataclass(frozen=True)
class Curvature:
    """`negative` is a direction of the cone that curves down, if one was found.

    Otherwise the rows of `flat` are directions about which second derivatives may say nothing.
    `least_sign` is that of the least curvature on the null space of the binding constraints.
    """

    negative: Array | None
    flat: Array
    least_sign: int = -1


def search_dense_curvature(H: Array, binding: Array, weak: Array, threshold: float) -> Curvature:
    """Search the cone for a unit direction whose curvature is below -threshold."""
    rng, n = np.random.default_rng(0), len(H)
    basis = null_space(binding) if len(binding) else np.eye(n)
    H, G = basis.T @ H @ basis, weak @ basis
    G = normalize_rows(G)
    curvatures, vectors = np.linalg.eigh(H)
    if not (curvatures <= threshold).any():
        return Curvature(None, np.empty((0, n)), least_sign=1)
    rays = _compute_rays(G)
    if curvatures[0] < -threshold:
        for d in _generate_candidates(H, G, rays, threshold):
            if d @ H @ d < -threshold and (G @ d >= -SLACK).all():
                return Curvature(basis @ d, np.empty((0, n)))
    eigenvectors = vectors[:, curvatures <= threshold].T
    mixed = rng.standard_normal((RANDOM_DIRECTIONS, len(eigenvectors))) @ eigenvectors
    inside = find_flat_combinations(H, rays, threshold, rng)
    flat = (
        normalize_rows(np.vstack([inside[::-1], eigenvectors, -eigenvectors, mixed, -mixed]))
        @ basis.T
    )
    return Curvature(None, flat, least_sign=-1 if curvatures[0] < -threshold else 0)


def find_flat_combinations(
    H: Array, rays: Array, threshold: float, rng: np.random.Generator
) -> Array:
    """Return the rays without curvature, random combinations that have none, and one of all."""
    rays = rays[((rays @ H) * rays).sum(axis=1) <= threshold]
    are_coupled = rays @ H @ rays.T > threshold
    weights = np.zeros((RANDOM_DIRECTIONS, len(rays)))
    for row in weights:
        is_allowed = rng.random(len(rays)) < 0.75
        for k in rng.permutation(len(rays)):
            if is_allowed[k]:
                row[k] = rng.uniform(0.2, 1)
                is_allowed &= ~are_coupled[k]
    return np.vstack([rays, weights @ rays, rng.uniform(0.2, 1, (1, len(rays))) @ rays])


def _generate_candidates(H: Array, G: Array, rays: Array, threshold: float) -> Iterator[Array]:
    """Yield unit directions that may curve down within {d : G @ d >= 0}, the cheapest first."""
    M = rays @ H @ rays.T
    if len(rays):
        yield from normalize_rows(descend_on_orthant(M) @ rays)
    rays_span_the_cone = len(G) == 0 or np.linalg.matrix_rank(G) == len(G)
    if rays_span_the_cone and M.min(initial=0) >= -threshold:
        return
    # The least curvature on the cone is the least eigenvalue of one of its faces. A face without
    # a negative eigenvalue has no smaller face with one.
    faces: deque[tuple[int, ...]] = deque([()])
    for _ in range(min(MAX_FACES, 1 + int(MAX_FACE_WORK / len(H) ** 3))):
        if not faces:
            return
        tight = faces.popleft()
        span = null_space(G[list(tight)]) if tight else np.eye(len(H))
        curvatures, vectors = np.linalg.eigh(span.T @ H @ span)
        if len(curvatures) and curvatures[0] < -threshold:
            yield span @ vectors[:, 0]
            yield -span @ vectors[:, 0]
            if len(faces) < MAX_FACES:
                faces.extend((*tight, k) for k in range(max(tight, default=-1) + 1, len(G)))


def _compute_rays(G: Array) -> Array:
    """Return unit directions in {d : G @ d >= 0}. They generate it if G has independent rows."""
    lines = null_space(G).T if len(G) else np.eye(G.shape[1])
    edges = normalize_rows(np.linalg.pinv(G).T) if len(G) else G
    is_inside = (edges @ G.T >= -SLACK).all(axis=1)
    projected = [d + G.T @ fit_nonnegative(G.T, -d) for d in edges[~is_inside][:MAX_PROJECTED_RAYS]]
    return normalize_rows(np.vstack([edges[is_inside], *projected, lines, -lines]))


def descend_on_orthant(M: Array) -> Array:
    """Return weights y >= 0 with a small y'My, by projected gradient steps on the unit sphere.

    The starts are the axes that are most promising, alone or in a pair, and some random points.
    """
    diagonal = np.diag(M)
    roots = np.sqrt(np.maximum(diagonal, 0))
    promise = np.minimum(diagonal, (M + np.outer(roots, roots)).min(axis=1))
    axes = np.eye(len(M))[np.argsort(promise)[:MAX_STARTS]]
    Y = np.vstack([axes, np.random.default_rng(0).uniform(0, 1, (MAX_STARTS, len(M)))])
    step = 0.5 / (np.abs(M).sum(axis=1).max() or 1)
    for _ in range(DESCENT_STEPS):
        Y = normalize_rows(np.maximum(Y - step * Y @ M, 0))
    return np.vstack([axes, Y])


def normalize_rows(rows: Array) -> Array:
    """Return the rows scaled to length 1, without those that are as good as zero."""
    lengths = np.linalg.norm(rows, axis=1)
    return np.asarray(rows[lengths > SLACK] / lengths[lengths > SLACK, None])


def fit_nonnegative(matrix: Array, target: Array) -> Array:
    """Return the weights >= 0 with which the matrix's columns come nearest to the target."""
    from scipy.optimize import nnls

    return np.asarray(nnls(matrix, target, maxiter=50 * sum(matrix.shape))[0])
