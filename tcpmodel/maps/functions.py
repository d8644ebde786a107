"""The map of a Python function, which is a black box: only its values can be had."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.maps.base import Map, Polynomials
from tcpmodel.maps.differences import column_groups, differences, steps_at
from tcpsolvers import Array, DenseJacobian, Jacobian, Triplets, check_call_deadline
from tcpsolvers.linalg.jacobians import Pattern, SparseJacobian, is_worth_sparse

NO_FORMULAS = "F is a Python function, so it has no formulas to show, save or translate."
# The sizes of the terms are taken from the last Jacobian if no variable has moved by more than this
# share of itself since.
NEARBY = 1e-3


def _to_floats(data: Any, dtype_kinds: str) -> Array | None:
    """Return a function's result as floats, with NaN where it is masked.

    Return None unless it is an array-like of real numbers, whose dtype has one of `dtype_kinds`.
    """
    if data is None:
        return None
    try:
        array = data if type(data) is np.ndarray else _stack_masked(data)
        if array.dtype.kind not in dtype_kinds:
            return None
        return np.asarray(np.ma.filled(array.astype(float), np.nan))
    except TypeError, ValueError:
        return None


def _stack_masked(data: Any) -> Any:
    """Return data as a masked array. Unlike NumPy's conversion, it keeps masks at any depth."""
    if isinstance(data, list | tuple) and not all(isinstance(item, float | int) for item in data):
        return np.ma.stack([_stack_masked(item) for item in data])
    return np.ma.asarray(data)


class FunctionMap(Map):
    """A square map whose function takes one point, and is never called outside its bounds.

    Without `jacobian`, derivatives are finite differences, on `pattern` if that is known. Second
    derivatives count as 0.
    """

    is_black_box, is_expanded = True, False

    def __init__(
        self,
        function: Callable[[Array], Any],
        bounds: tuple[Array, Array],
        jacobian: Callable[[Array], Any] | None = None,
        pattern: Pattern | None = None,
    ) -> None:
        self._function, self._jacobian, self.pattern = function, jacobian, pattern
        self._bounds, self.n = bounds, len(bounds[0])
        self.is_sparse = pattern is not None and is_worth_sparse(pattern)
        self._last: tuple[Array, Array] | None = None  # the last point, with its Jacobian's entries

    @property
    def cost(self) -> int:
        return self.n**2 if self.pattern is None else len(self.pattern.rows) + self.n

    @property
    def terms(self) -> Polynomials:
        raise InputError(NO_FORMULAS)

    def at(self, z: Array) -> Array:
        """Return F at one point, or at the nearest one within the bounds."""
        check_call_deadline()
        if not np.isfinite(z).all():
            return np.full(self.n, np.nan)
        given = self._function(np.clip(z, *self._bounds))
        values = _to_floats(given, "fiuO")
        if values is None or values.size != self.n:
            raise InputError(f"F must return {self.n:,} real numbers, but returned {given!r:.80}.")
        return np.where(np.isfinite(values), values, np.nan).ravel()

    def values(self, z: Array) -> Array:
        return np.array([self.at(point) for point in z]).reshape(z.shape)

    @cached_property
    def _groups(self) -> Array:
        return np.arange(self.n) if self.pattern is None else column_groups(self.pattern)

    def by_differences(self, z: Array) -> Array:
        """Return the Jacobian's entries at one point: those of the pattern, or else a matrix."""
        z = np.clip(z, *self._bounds)
        steps = steps_at(z, *self._bounds)
        changes = differences(self.at, z, self.at(z), steps, self._groups)
        steps = np.where(steps == 0, np.inf, steps)
        if self.pattern is None:
            return np.asarray(changes.T / steps)
        rows, columns = self.pattern.rows, self.pattern.columns
        return np.asarray(changes[self._groups[columns], rows] / steps[columns])

    def entries(self, z: Array) -> Array:
        """Return what `by_differences` does, but from the given Jacobian if there is one."""
        if self._last is None or not np.array_equal(self._last[0], z):
            if self._jacobian is None or not np.isfinite(z).all():
                self._last = z.copy(), self.by_differences(z)
            else:
                check_call_deadline()
                self._last = z.copy(), self._on_pattern(self._jacobian(np.clip(z, *self._bounds)))
        return self._last[1]

    def _on_pattern(self, given: Any) -> Array:
        """Return the entries of a user's matrix. The pattern grows if some lie outside it."""
        matrix: Any = given if hasattr(given, "tocsr") else _to_floats(given, "bfiuO")
        if matrix is None or matrix.dtype.kind == "c":
            raise InputError(f"The Jacobian must hold real numbers, not {given!r:.80}.")
        matrix = matrix if hasattr(matrix, "tocsr") else np.atleast_2d(matrix)
        if matrix.shape != (self.n, self.n):
            raise InputError(f"The Jacobian must be {self.n:,} by {self.n:,}, not {matrix.shape}.")
        if self.pattern is None:
            return np.array(matrix.toarray() if hasattr(matrix, "tocsr") else matrix, float)
        matrix = matrix.tocsr() if hasattr(matrix, "tocsr") else matrix
        values = np.asarray(matrix[self.pattern.rows, self.pattern.columns], float).ravel()
        if np.count_nonzero(values) < (matrix != 0).sum():
            keys = np.append(
                self.pattern.rows * self.n + self.pattern.columns,
                np.ravel_multi_index(matrix.nonzero(), matrix.shape),
            )
            rows, columns = np.divmod(np.unique(keys), self.n)
            self.pattern = Pattern(rows, columns, matrix.shape)
            vars(self).pop("_groups", None)
            return self._on_pattern(matrix)
        return values

    def _matrix(self, entries: Array) -> DenseJacobian | SparseJacobian:
        entries = np.nan_to_num(entries, posinf=0, neginf=0)
        return (
            DenseJacobian(entries)
            if self.pattern is None
            else SparseJacobian(self.pattern, entries)
        )

    def jacobian(self, z: Array) -> Jacobian:
        found = [self.entries(point) for point in z]
        if found[0].shape != found[-1].shape:  # The pattern has grown on the way.
            return self.jacobian(z)
        J = self._matrix(np.array(found))
        return J if self.is_sparse else DenseJacobian(J.dense())

    def sizes(self, z: Array) -> Array:
        """Return the sizes of the terms of F's linearisation at each point: J z, and the rest."""
        sizes = self.values(z)
        for k, point in enumerate(z):
            last = self._last
            is_near = last is not None and (np.abs(point - last[0]) <= NEARBY * np.abs(point)).all()
            J = self._matrix((last[1] if last and is_near else self.entries(point))[None])
            rest = sizes[k] - J.dot(point[None])[0]
            sizes[k] = J.absolute().dot(np.abs(point)[None])[0] + np.abs(rest)
        return sizes

    def hessian(self, z: Array, weights: Array) -> Triplets:
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)

    def out_of_range(self, z: Array, sizes: Array) -> Array:
        return np.zeros(z.shape, bool)

    def fault(self, z: Array) -> tuple[int, str] | None:
        undefined = np.flatnonzero(np.isnan(self.at(z)))
        return (int(undefined[0]), "is not finite") if len(undefined) else None
