"""Jacobians by finite differences, in which columns that share no row are moved together."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from tcpsolvers import EPS, Array, check_call_deadline
from tcpsolvers.linalg.jacobians import Pattern

MIN_SCALE = 1e-3  # A variable counts as at least this share of the largest one, or of 1.


def steps_at(z: Array, lower: Array | float, upper: Array | float) -> Array:
    """Return a small move of each variable that stays within its bounds, or 0 if it is fixed."""
    size = np.sqrt(EPS) * np.maximum(
        np.abs(z), MIN_SCALE * (np.abs(z).max(initial=0) or 1 / MIN_SCALE)
    )
    above, below = upper - z, z - lower
    wanted = np.where(
        (size <= above) | (above >= below), np.minimum(size, above), -np.minimum(size, below)
    )
    return np.asarray((z + wanted) - z)


def column_groups(pattern: Pattern) -> Array:
    """Return a group for each column, such that no two columns of a group share a row.

    This is the greedy colouring of Curtis, Powell and Reid.
    """
    order = np.argsort(pattern.columns, kind="stable")
    ends = np.searchsorted(pattern.columns[order], np.arange(pattern.shape[1] + 1)).tolist()
    rows, groups = pattern.rows[order].tolist(), []
    used = [0] * pattern.shape[0]  # For each row, a bit marks each group that has an entry in it.
    for begin, end in pairwise(ends):
        taken = 0
        for row in rows[begin:end]:
            taken |= used[row]
        bit = (taken + 1) & ~taken  # It is the lowest bit that is not taken.
        for row in rows[begin:end]:
            used[row] |= bit
        groups.append(bit.bit_length() - 1)
    return np.array(groups, np.intp)


def differences(
    F: Callable[[Array], Array], z: Array, at_z: Array, steps: Array, groups: Array
) -> Array:
    """Return a row for each group, with the change of F when the group's variables are moved."""
    changes = []
    for group in range(groups.max(initial=-1) + 1):
        check_call_deadline()
        changes.append(F(z + steps * (groups == group)) - at_z)
    return np.array(changes)
