"""A tensor from a file's list of indices and values."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals
from tcpmodel.arithmetic.grouping import are_distinct, group_rows
from tcpmodel.arithmetic.orbits import Index
from tcpmodel.errors import InputError
from tcpmodel.io.formats.options import ReadOptions, setting
from tcpmodel.maps.expressions.formulas import is_formula
from tcpmodel.tensors.tensor import Tensor
from tcpsolvers import Array


@dataclass(frozen=True)
class Coordinates:
    """Indices and values as a file lists them.

    For messages, `place(k)` says where the k-th entry stands, and `names` spells the indices.
    """

    indices: Array
    values: Reals
    place: Callable[[int], str]
    names: Sequence[object] = ()

    def take(self, rows: Array) -> Coordinates:
        """Return the entries at these positions, which keep their places in the file."""
        return Coordinates(
            self.indices[rows], self.values[rows], lambda k: self.place(int(rows[k])), self.names
        )

    def from_zero(self, options: ReadOptions, dim: int | None = None) -> tuple[Coordinates, int]:
        """Return the entries with their indices checked and counted from 0, and the dimension.

        If no dimension is stated, the largest index gives it.
        """
        base, dim = _extent(self.indices, self.place, options, dim)
        indices = self.indices.astype(np.intp, copy=False) - base
        return replace(self, indices=indices, names=self.names or range(base, base + dim)), dim

    def merged(self, options: ReadOptions, what: str = "entry") -> tuple[Array, Reals]:
        """Return the indices and values with each index once, as the option `duplicates` says."""
        if are_distinct(self.indices):
            return self.indices, self.values
        groups = group_rows(self.indices)[1]
        is_repeated = np.bincount(groups)[groups] > 1
        part = self.take(np.flatnonzero(is_repeated))
        keys = [tuple(index) for index in part.indices.tolist()]
        entries = zip(keys, part.values.numbers(), strict=True)
        values = _without_repeats(entries, part.place, options, what, self.names)
        indices = np.vstack([self.indices[~is_repeated], list(values)])
        return indices, Reals.join([self.values[~is_repeated], Reals.of(list(values.values()))])

    def tensor(self, options: ReadOptions, dim: int | None = None) -> Tensor:
        """Return the entries as a Tensor, with repeats treated as the option `duplicates` says.

        Bad indices raise InputError. If no dimension is stated, the largest index gives it.
        """
        own, dim = self.from_zero(options, dim)
        return Tensor.from_coo(*own.merged(options), dim)


def tensor_from_list(
    entries: list[tuple[Index, Number]],
    place: Callable[[int], str],
    options: ReadOptions,
    *,
    order: int | None,
    dim: int | None,
    symmetric: bool = False,
) -> Tensor:
    """Return the tensor of (index, value) pairs, whose values may be formulas."""
    base, dim = _extent(np.array([index for index, _ in entries], object), place, options, dim)
    values = _without_repeats(entries, place, options)
    return Tensor.from_entries(values, dim, base=base, symmetric=symmetric, order=order)


def _extent(
    indices: Array, place: Callable[[int], str], options: ReadOptions, dim: int | None
) -> tuple[int, int]:
    """Return the base and the dimension, and refuse an index outside their range."""
    base = 1 if options.base is None else options.base
    lowest, highest = int(indices.min(initial=base)), int(indices.max(initial=0))
    dim = dim or options.dim or highest + 1 - base
    if indices.size and (lowest < base or highest >= dim + base):
        k = int(((indices < base) | (indices >= dim + base)).any(axis=1).argmax())
        index = tuple(indices[k].tolist())
        if options.base is None and 0 in index:
            raise InputError(
                f"{place(k)}: the index {index} holds a 0, but indices in files count from 1. "
                f"If these count from 0, give {setting('base', 0)}."
            )
        raise InputError(
            f"{place(k)}: the index {index} is out of range; with dimension {dim}, "
            f"indices run from {base} to {dim - 1 + base}."
        )
    limits.require("The dimension", dim, limits.DIMENSION)
    return base, dim


def _without_repeats(
    entries: Iterable[tuple[Index, Number]],
    place: Callable[[int], str],
    options: ReadOptions,
    what: str = "entry",
    names: Sequence[object] = (),
) -> dict[Index, Number]:
    """Return the values by index, with repeats summed or replaced as `duplicates` says.

    Without that option, an equal value counts once with a warning, and a different one is refused.
    """
    values: dict[Index, Number] = {}
    add, has_warned = f"To add them, give {setting('duplicates', 'sum')}", False
    for k, (index, new) in enumerate(entries):
        if (old := values.get(index)) is None or options.duplicates == "last":
            values[index] = new
        elif options.duplicates == "sum":
            exact = Fraction in (type(old), type(new)) and not (is_formula(old) or is_formula(new))
            values[index] = Fraction(old) + Fraction(new) if exact else old + new
        elif old != new or not has_warned:
            shown = f"{place(k)}: the {what} {tuple(names[i] for i in index) if names else index}"
            if old != new:
                raise InputError(
                    f"{shown} is given twice, as {old} and as {new}. {add}; "
                    f"to keep the later one, {setting('duplicates', 'last')}."
                )
            warnings.warn(f"{shown} is repeated. Any such counts once. {add}.", stacklevel=2)
            has_warned = True
    return values


def plain(value: Number) -> int | float | str:
    """Return a number as it is if JSON and TOML can hold it, and else as its exact text."""
    return (
        str(value)
        if isinstance(value, Fraction) or (type(value) is int and abs(value) > 2**53)
        else value
    )


def shortest(value: Number) -> int | float | str:
    """Do as `plain`, but return a float for a fraction that a float holds exactly."""
    return float(value) if isinstance(value, Fraction) and float(value) == value else plain(value)


def listed_entries(
    tensor: Tensor, written: Callable[[Number], int | float | str] = plain
) -> list[list[int | float | str]]:
    """Return a row for each entry, with its indices from 1 and its exact value."""
    return [[*(i + 1 for i in index), written(value)] for index, value in tensor.entries().items()]


def rounded(values: Reals) -> Array:
    """Return the values as floats, and warn if that rounds an exact fraction."""
    if values.exact is not None and (values.exact != values.floats).any():
        warnings.warn("Exact fractions are rounded in this format; .json keeps them.", stacklevel=2)
    return values.floats
