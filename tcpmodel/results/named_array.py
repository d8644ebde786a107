"""An array whose rows can be had by the names of the variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tcpmodel.results.indexed import elements
from tcpsolvers import Array


class NamedArray(np.ndarray[Any, np.dtype[np.float64]]):
    """An array that also takes a name or a symbol as an index, as in a["x"] or a["x", "p"].

    Whatever is computed from it is a plain array.
    """

    _axes: Sequence[Sequence[str]] = ()

    def __getitem__(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        places = [self._place(axis, part) for axis, part in enumerate(parts)]
        return np.asarray(self)[tuple(places)]

    def _place(self, axis: int, index: Any) -> Any:
        """Return the position or positions that a name stands for. Other indices pass unchanged."""
        is_name = isinstance(index, str) or (hasattr(index, "name") and not hasattr(index, "dtype"))
        if not is_name or axis >= len(self._axes):
            return index
        places = {name: k for k, name in enumerate(self._axes[axis])}
        if str(index) in places:
            return places[str(index)]
        found = elements(places, str(index))
        return list(found.values()) if isinstance(found, dict) else found

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if array.ndim == 0 else np.asarray(array)

    def __reduce__(self) -> tuple[Any, ...]:
        return with_names, (np.asarray(self), *self._axes)

    def copy(self, order: Any = "C") -> Any:
        """Return a copy that has the same names."""
        return with_names(np.asarray(self).copy(order), *self._axes)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    @property
    def T(self) -> Any:
        """The transpose, with the names of its axes."""
        return with_names(np.asarray(self).T, *self._axes[: self.ndim][::-1])

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def with_names(values: Array, *axes: Sequence[str]) -> Array:
    """Return the array with these names along its first axes."""
    named = values.view(NamedArray)
    named._axes = axes
    return named
