"""The model of a user's Python function, and the check of what the user says of its Jacobian."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tcpmodel import labels
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError
from tcpmodel.maps.functions import FunctionMap
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.declarations import numbered_names
from tcpsolvers import EPS, Array
from tcpsolvers.linalg.jacobians import Pattern

PROBES = 2  # So many random directions are tried. A row is wrong only if it fails along all.
STEP = 1e-6  # The central differences move each variable by this share of its size.
MAX_MISMATCH = 1e-3  # A derivative may differ by this share of its row's terms.
SHIFT = 0.05  # The check is made up to this share off the start, which may lie on a kink.


@dataclass(frozen=True)
class _ResultOrder:
    """Puts what a user's functions return in the order of the variables, if it has labels.

    `has_user_names` is False for the default names. A Series with other labels then has nothing to
    be matched with, and is taken by position.
    """

    names: list[str]
    has_user_names: bool

    def order_vector(self, data: Any, what: str) -> Any:
        """Return a dict or a Series as values in order. Other data stay as they are."""
        order = labels.in_order if self.has_user_names else labels.in_order_if_named
        return order(data, self.names, what)

    def order_matrix(self, data: Any, what: str) -> Any:
        """Return a DataFrame as an array in order. A list or a dict of rows is ordered too."""
        if isinstance(data, list | tuple | Mapping):
            return [self.order_vector(row, what) for row in self.order_vector(data, what)]
        if not labels.is_frame(data):
            return data
        rows, columns = (
            self.order_vector(labels.LabelledList(range(len(axis)), axis), f"The {part} of {what}")
            for axis, part in zip(data.axes, ("index", "header"), strict=True)
        )
        return data.iloc[rows, columns].to_numpy(na_value=np.nan)

    def call_function(self, function: Callable[[Array], Any], x: Array) -> Any:
        """Return F at x, in order."""
        return self.order_vector(function(x), "The result of F")

    def call_jacobian(self, jacobian: Callable[[Array], Any], x: Array) -> Any:
        """Return the Jacobian at x, in order."""
        return self.order_matrix(jacobian(x), "the Jacobian")


def function_model(
    function: Callable[[Array], Any], box: Box, names: list[str], jacobian: Any, sparsity: Any
) -> BoxModel:
    """Return the model, after checking a given Jacobian or pattern near the default start."""
    for what, given in (("F", function), ("jacobian", function if jacobian is None else jacobian)):
        if not callable(given):
            raise InputError(f"{what} must be a function of a vector, not {given!r:.60}.")
    n, rng = len(names), np.random.default_rng(0)
    order = _ResultOrder(names, names != numbered_names(n))
    sparsity = order.order_matrix(sparsity, "sparsity")
    function = partial(order.call_function, function)
    jacobian = None if jacobian is None else partial(order.call_jacobian, jacobian)
    start = box.at_distances(np.ones(n), np.ones(n))
    z = box.project(start + SHIFT * np.minimum(1, box.upper - box.lower) * rng.uniform(-1, 1, n))
    if sparsity is None and jacobian and hasattr(first := jacobian(z.copy()), "tocsr"):
        sparsity = first
    pattern = None if sparsity is None else _pattern(sparsity, n)
    F = FunctionMap(function, (box.lower, box.upper), jacobian, pattern)
    if (jacobian or pattern) and np.isfinite(F.at(z)).all():
        _check(F, z, box, names, is_given=jacobian is not None)
    return BoxModel(F, box, tuple(names))


def _pattern(sparsity: Any, n: int) -> Pattern:
    """Return the places of a dense or sparse matrix's nonzeros, together with the diagonal."""
    matrix = sparsity if hasattr(sparsity, "tocsr") else np.asarray(sparsity)
    if matrix.shape != (n, n):
        raise InputError(
            f"The sparsity, or the Jacobian, must be {n:,} by {n:,}, not {matrix.shape}."
        )
    rows, columns = matrix.nonzero()
    keys = np.union1d(rows.astype(np.int64) * n + columns, np.arange(n) * (n + 1))
    return Pattern(*np.divmod(keys, n), (n, n))


def _check(F: FunctionMap, z: Array, box: Box, names: list[str], is_given: bool) -> None:
    """Raise InputError, and name an entry, if the Jacobian at z does not predict F's changes."""
    J, rng = F.jacobian(z[None]), np.random.default_rng(1)
    room = np.minimum(STEP * np.maximum(1, np.abs(z)), np.minimum(z - box.lower, box.upper - z))
    allowed = (
        MAX_MISMATCH * J.stored()[0].absolute().dot(room[None])[0] + 100 * EPS * F.sizes(z[None])[0]
    )

    def mismatch(move: Array) -> Array:
        return np.asarray((F.at(z + move) - F.at(z - move)) / 2 - J.dot(move[None])[0])

    moves = room * rng.uniform(0.5, 1, (PROBES, len(z))) * rng.choice([-1, 1], (PROBES, len(z)))
    wrong = np.flatnonzero(np.all([np.abs(mismatch(move)) > allowed for move in moves], axis=0))
    if not len(wrong):
        return
    i, suspects = int(wrong[0]), np.arange(len(z))
    if not is_given:  # Only a column outside the row's pattern can be at fault.
        assert F.pattern is not None
        suspects = np.setdiff1d(suspects, F.pattern.columns[F.pattern.rows == i])
    if not len(suspects):
        return
    while len(suspects) > 1:  # The half that explains more of the mismatch is kept.
        halves = np.array_split(suspects, 2)
        suspects = max(
            halves, key=lambda h: abs(mismatch(moves[0] * np.isin(np.arange(len(z)), h))[i])
        )
    j = int(suspects[0])
    move = room * (np.arange(len(z)) == j)
    stated = J.dot(move[None])[0, i] / room[j]
    found = stated + mismatch(move)[i] / room[j]
    claim = f"The Jacobian has {stated:.6g}" if is_given else "The sparsity has no entry"
    raise InputError(
        f"{claim} at [{i}, {j}], but the derivative of that row in {names[j]} is about {found:.6g} "
        "by finite differences, near the default start."
    )
