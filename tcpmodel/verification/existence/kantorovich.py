"""Kantorovich's test: whether Newton's method, in floats, shows a solution next to a point.

Measure each variable against its magnitude, and each row against that of its terms. Let L bound the
second derivatives; for a polynomial of degree d it is d (d - 1). With K the norm of the inverse
Jacobian on the support, and a backward error e, Kantorovich's theorem gives a root within 2 K e if
K² e L <= 1/2. It is a solution if that move crosses no bound and changes the sign of no row.
"""

import numpy as np

from tcpmodel.maps.base import SAFE_SIZE
from tcpmodel.problems import Model
from tcpmodel.verification.roundoff import ROUNDOFF
from tcpsolvers import Array, largest

MAX_KANTOROVICH_PRODUCT = 0.1  # The theorem allows K² e L up to 1/2, and this leaves a margin.
MAX_MOVE = 1e-6  # to the root, relatively, unless the square root of the backward error is larger
MAX_INVERTED_VARIABLES = 200  # With more variables, K is estimated from one linear system.
ESTIMATE_MARGIN = 30  # That estimate may be too low, so it is multiplied by this.


def compute_support_error(F: Array, magnitudes: Array, free_mask: Array) -> Array:
    """Return e as a column: each point's backward error in the free rows, plus roundoff."""
    return np.asarray(ROUNDOFF + largest(np.where(free_mask, np.abs(F) / magnitudes, 0))[:, None])


def satisfies_kantorovich_bound(K: Array, e: Array, curvatures: Array, free_mask: Array) -> Array:
    """Mark where K² e L is small enough, with L each point's largest curvature of a free row."""
    L = largest(np.where(free_mask, curvatures, 0))[:, None]
    return np.asarray(K * K * e * L <= MAX_KANTOROVICH_PRODUCT)


def find_unverified_variables(model: Model, z: Array, F: Array, magnitudes: Array) -> Array:
    """Mark, for each point, the variables at which the test shows no solution nearby."""
    vanishing_mask = find_vanishing_rows(model, magnitudes)
    magnitudes = np.where(vanishing_mask, 1, magnitudes)
    free_mask = ~model.domain.at_bound(z) & ~vanishing_mask
    e = compute_support_error(F, magnitudes, free_mask)
    if model.size > MAX_INVERTED_VARIABLES:  # A linear solve is costly, so look for a sure failure.
        is_active = model.domain.is_held(z, F, ROUNDOFF * magnitudes)
        has_failed = largest(~(free_mask | vanishing_mask | is_active)) | (e[:, 0] > 1 / 2)
        if has_failed.all() and len(model.exact_form.blocks) == 1:
            return np.ones(z.shape, bool)
    K = _compute_inverse_row_sums(model, z, magnitudes, free_mask)
    moves = 2 * K * e
    slopes, curvatures = model.F.derivative_bounds(z, np.abs(z) * free_mask, magnitudes)
    has_root = (moves <= np.maximum(MAX_MOVE, np.sqrt(e))) & (z != 0)
    has_root &= moves * np.abs(z) < np.minimum(z - model.region.lower, model.region.upper - z)
    has_root &= satisfies_kantorovich_bound(K, e, curvatures, free_mask)
    max_move = largest(np.where(free_mask & has_root, moves, 0))[:, None]
    row_changes = ROUNDOFF + (slopes + curvatures * max_move / 2) * max_move
    keeps_sign = model.domain.is_held(z, F, row_changes * magnitudes) | vanishing_mask
    is_unreliable = ~np.isfinite(magnitudes) | model.F.rows_at_poles(z)
    return np.asarray(np.where(free_mask, ~has_root, ~keeps_sign) | is_unreliable)


def find_vanishing_rows(model: Model, magnitudes: Array) -> Array:
    """Mark the rows whose terms are all 0, or so tiny that `underflow` has verified them."""
    return np.asarray(magnitudes <= (SAFE_SIZE * model.scaling.rows if model.F.is_expanded else 0))


def _compute_inverse_row_sums(model: Model, z: Array, magnitudes: Array, free_mask: Array) -> Array:
    """Return K for each variable: the absolute row sums of the inverse scaled Jacobian.

    The diagonal is shifted by a roundoff error. A singular matrix then gives large sums only for
    the variables that it leaves undetermined.
    """
    n, J = model.size, model.F.jacobian(z)
    signs = np.sign(np.sin(np.arange(1, n + 1) ** 2))
    generic = np.random.default_rng(0).uniform(0.5, 1, n) * signs
    diagonal = np.where(free_mask, ROUNDOFF * generic, 1)
    rows, columns = free_mask / magnitudes, free_mask * np.abs(z)
    if n > MAX_INVERTED_VARIABLES:
        solution = J.solve(diagonal, rows, columns, free_mask * generic)
        return np.asarray(ESTIMATE_MARGIN * np.abs(solution))
    matrices, sums = J.dense(), np.ones(z.shape)
    support = np.flatnonzero(free_mask.any(axis=0))  # The rest is the identity matrix.
    if len(support) < n:
        matrices = matrices[:, support][:, :, support]
    matrices = rows[:, support, None] * matrices * columns[:, None, support]
    np.einsum("kii->ki", matrices)[...] += diagonal[:, support]
    try:
        sums[:, support] = np.abs(np.linalg.inv(matrices)) @ np.ones(len(support))
    except np.linalg.LinAlgError:
        sums[:, support] = np.inf
    return sums
