"""Mehrotra's starting point for the central path."""

import numpy as np

from tcpsolvers import Array
from tcpsolvers.monotone.linearization import Linearization

PROXIMAL = 1e-6  # This proximal weight keeps the start's linear system regular.
ACCURATE = 1e-6  # the residual of its linear system, against the right side


def first_point(local: Linearization, z: Array) -> tuple[Array, Array, Array]:
    """Return z, slacks and multipliers, of which the last two lie well inside their cones.

    In equilibrated units, the linearized problem is solved with each multiplier the negative of
    its slack, which makes both as small as the equations allow. Both are then shifted inside.
    """
    slacks, cones = local.slacks, local.system.cones
    units = local.units[slacks.variable]
    bounds_per_variable = np.bincount(slacks.variable, minlength=len(z))
    blocks = [np.zeros((*indices.shape, indices.shape[1])) for indices in cones]
    solve = local.solver(bounds_per_variable * local.stiffness, blocks, PROXIMAL)
    rhs = -local.values(z) - slacks.spread(slacks.at(z) / units**2)
    step = solve(rhs, ACCURATE * np.abs(rhs * local.units).max())[0]
    z = z + np.nan_to_num(step)
    if not len(units):
        return z, np.empty(0), np.empty(0)
    s, y = _shifted_inside(local, slacks.at(z) / units)
    s, y = s * units, y / units
    if not local.is_linear:
        z = _with_definitions(local, _within_bounds(local, z, s))
        s = slacks.at(z)
    return z, s, y


def _shifted_inside(local: Linearization, s: Array) -> tuple[Array, Array]:
    """Shift s and -s inside the cones, and then by enough to even out their products."""
    slacks, e = local.slacks, local.slacks.identity
    shifts = [max(0, -1.5 * slacks.least_eigenvalues(v).min()) for v in (s, -s)]
    s, y = s + shifts[0] * e, shifts[1] * e - s
    if not s @ y > 0:
        s, y = s + max(*shifts, 1) * e, y + max(*shifts, 1) * e
    return s + e * (s @ y) / (2 * y @ e), y + e * (s @ y) / (2 * s @ e)


def _within_bounds(local: Linearization, z: Array, s: Array) -> Array:
    """Return the point with these slacks, since a nonlinear F may be undefined beyond a bound.

    A variable with two bounds divides its interval in the ratio of its two slacks.
    """
    slacks, lower, upper = local.slacks, local.system.lower, local.system.upper
    above, below = (np.bincount(slacks.variable, s * (slacks.sign == k), len(z)) for k in (1, -1))
    z = z.copy()
    z[slacks.variable] = slacks.bound + slacks.sign * s
    has_both = (above > 0) & (below > 0)
    z[has_both] = (lower + (upper - lower) * above / (above + below))[has_both]
    return z


def _with_definitions(local: Linearization, z: Array) -> Array:
    """Return the point after a Newton step in the free variables that occur in their own rows.

    Such a row often defines its variable, as v - x1 - x2 does. A model is then monotone only where
    the definition holds, and once a linear one holds, every later step keeps it.
    """
    J = local.system.jacobian(z[None])
    is_defined = J.diagonal() != 0
    is_defined[local.slacks.variable] = False
    is_defined &= ~local.slacks.fixed
    if not is_defined.any():
        return z
    on = 1.0 * is_defined[None]
    moved = z + (on * J.solve(1 - on, on, on, -on * local.values(z)))[0]
    before, after = (np.linalg.norm(on * local.values(point)) for point in (z, moved))
    return np.asarray(moved) if after < before else z
