"""Krawczyk's test for one real point, in FLINT's ball arithmetic."""

import flint
import numpy as np

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.arithmetic.balls import balls, midpoints, precision
from tcpmodel.verification.exact_system import ExactSystem
from tcpsolvers import Array


def enclosure(
    system: ExactSystem, w: Array, units: Array, bits: int, budget: OperationBudget
) -> Array | None:
    """Return balls around w that hold a solution, or None. w should be right to `bits` bits.

    Variables at a bound stay there. So do free ones at zero, if the others can do without them.
    """
    inside = ~system.at_bound(w)
    attempts = [inside & (w != 0), inside] if (inside & (w == 0)).any() else [inside]
    for unknown in attempts:
        with precision(2 * bits):
            if (box := _on_face(system, w, unknown, units / 2 ** (bits // 2), budget)) is not None:
                return box
    return None


def _on_face(
    system: ExactSystem, w: Array, unknown: Array, radii: Array, budget: OperationBudget
) -> Array | None:
    """Return a box around w in the `unknown` variables that holds a solution, or None.

    A row in which no unknown is left, such as that of a degenerate zero, is judged exactly.
    """
    F = system.F
    equations = F.varying_rows(w, unknown) & ~system.at_bound(w)
    count = int(equations.sum())
    if not 0 < count <= unknown.sum():
        return None
    budget.spend(count**3 / 4 + F.cost * F.degree)
    centre = balls(w)
    if count < unknown.sum():  # a continuum: the spare unknowns stay as they are
        unknown = _pivots(F.jacobian(centre, equations, unknown) * radii[unknown], unknown)
    offsets = balls(radii[unknown]) * flint.arb(0, 1)
    box = w.copy()
    box[unknown] += offsets

    residual = _matrix(F.values(centre)[equations, None])
    J, identity = _matrix(F.jacobian(box, equations, unknown)), _matrix(np.eye(count))
    Y = J.mid().solve(identity, algorithm="approx", nonstop=True).mid()
    image = ((identity - Y * J) * _matrix(offsets[:, None]) - Y * residual).entries()
    has_root = (abs(np.array(image, object)) < radii[unknown]).all()
    within = (~system.has_lower | (box >= system.lower)) & (
        ~system.has_upper | (box <= system.upper)
    )
    signs_hold = not (system.violated(w, F.values(box)) & ~equations).any()
    return box if has_root and within.all() and signs_hold else None


def _matrix(values: Array) -> flint.arb_mat:
    """Convert a two-dimensional array to a FLINT matrix of balls."""
    return flint.arb_mat(*values.shape, values.ravel().tolist())


def _pivots(J: Array, unknown: Array) -> Array:
    """Mark as many of the unknowns as J has rows, choosing columns far from dependent."""
    from scipy.linalg import qr

    J = midpoints(J)
    tops = abs(J).max(axis=1, keepdims=True)
    order = qr((J / np.where(tops > 0, tops, 1)).astype(float), mode="r", pivoting=True)[1]
    return np.isin(np.arange(len(unknown)), np.flatnonzero(unknown)[order[: len(J)]])
