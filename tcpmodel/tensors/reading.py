"""Turning what users pass into stored entries, with checks of shape and indices."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcpmodel import limits
from tcpmodel.arithmetic import sum_duplicates
from tcpmodel.arithmetic.numbers import Reals, require_finite, whole_number
from tcpmodel.arithmetic.orbits import Index, orbit, orbit_size
from tcpmodel.errors import InputError
from tcpmodel.maps.dense import DenseContraction
from tcpmodel.tensors.storage import Storage
from tcpsolvers import Array

MAX_COPIED_ENTRIES = 2**20  # a larger array of doubles is shared with the caller, not copied


def store(data: Any, what: str) -> Storage:
    """Check and store an array-like, a SciPy sparse array or a pyttb tensor."""
    if hasattr(data, "tocoo"):  # SciPy
        coo = data.tocoo()
        return store_coordinates(
            np.column_stack(coo.coords), coo.data, cubical_dim(coo.shape, what), what
        )
    if hasattr(data, "subs") and hasattr(data, "vals"):  # pyttb's sptensor
        indices = np.reshape(data.subs, (-1, len(data.shape)))
        return store_coordinates(indices, np.ravel(data.vals), cubical_dim(data.shape, what), what)
    if hasattr(data, "ndims") and hasattr(data, "double"):  # pyttb's other tensors
        size = cubical_dim(data.shape, what) ** len(data.shape)
        limits.require(f"The number of entries of {what}", size, limits.DENSE_ENTRIES)
        data = data.double()
    values = Reals.read(data, what, check_finite=False)
    cubical_dim(values.floats.shape, what)
    small = values.floats.size <= MAX_COPIED_ENTRIES
    floats = np.array(values.floats, order="C", copy=True if small else None)
    stored = Storage(Reals(floats, values.exact), len(floats))
    if not (isinstance(stored.map, DenseContraction) and stored.map.has_finite_sums()):
        require_finite(floats, what)
    return stored


def cubical_dim(shape: tuple[int, ...], what: str) -> int:
    """Return the length that all modes share. Raise InputError if the shape is not a tensor's."""
    if len(shape) < 2 or len(set(shape)) != 1 or shape[0] < 1:
        shown = "x".join(map(str, shape)) or "of a scalar"
        raise InputError(
            f"{what} has shape {shown}, that is {tuple(map(int, shape))}; it needs two or more "
            "modes, all of the same positive length."
        )
    require_shape(len(shape), shape[0])
    return int(shape[0])


def require_base(base: int) -> None:
    """Raise InputError unless `base`, from which indices count, is 0 or 1."""
    if base not in (0, 1):
        raise InputError(f"base must be 0 or 1, not {base!r}.")


def require_shape(order: int, dim: int) -> None:
    """Raise InputError unless order >= 2 and dim >= 1 are integers within the size limits."""
    limits.require("The order", whole_number(order, "The order", 2), limits.ORDER)
    limits.require("The dimension", whole_number(dim, "The dimension", 1), limits.DIMENSION)


def read_indices(data: ArrayLike, dim: int, base: int) -> Array:
    """Check a table of indices that count from `base`, and return it counted from 0."""
    indices = data if isinstance(data, np.ndarray) and data.dtype.kind in "iu" else None
    if indices is None:
        indices = Reals.read(data, "The list of indices").floats
        if (indices != np.floor(indices)).any():
            raise InputError("Indices must be whole numbers.")
    if indices.ndim != 2:
        raise InputError(f"The indices have shape {indices.shape}; expected (entries, order).")
    require_shape(indices.shape[1], dim)
    if len(indices) and (indices.min() < base or indices.max() >= dim + base):
        culprit = indices[((indices < base) | (indices >= dim + base)).any(axis=1).argmax()]
        raise InputError(
            f"The index {tuple(map(int, culprit))} is out of range: with dimension {dim}, "
            f"indices run from {base} to {dim - 1 + base} (base={base})."
        )
    return (indices - base if base else indices).astype(np.intp, copy=False)


def store_coordinates(data: ArrayLike, values: Any, dim: int, what: str) -> Storage:
    """Return sparse storage for the indices in `data` and their values. Duplicates add up."""
    indices, reals = read_indices(data, dim, 0), Reals.read(values, what)
    if reals.floats.shape != (len(indices),):
        shape = reals.floats.shape
        raise InputError(f"There are {len(indices)} indices, but values of shape {shape}.")
    indices, reals = sum_duplicates(indices, reals)
    require_finite(reals.floats, what)
    return Storage(reals, int(dim), indices)


def with_orbits(indices: Array, numbers: list[Any], base: int) -> tuple[Array, Array]:
    """Return all permutations of the indices, and for each the place in `numbers` of its value.

    Raises InputError if two permutations of one index were given different values.
    """
    source: dict[Index, int] = {}
    for k, index in enumerate(map(tuple, np.sort(indices, axis=1).tolist())):
        first = source.setdefault(index, k)
        if numbers[first] != numbers[k]:
            one, other = (tuple((indices[t] + base).tolist()) for t in (first, k))
            raise InputError(
                f"The tensor is declared symmetric, but entry {one} is {numbers[first]} "
                f"and entry {other} is {numbers[k]}."
            )
    sizes = list(map(orbit_size, source))
    advice = "Give one entry for each row and monomial instead, times its number of permutations."
    limits.require("The number of symmetric entries", sum(sizes), limits.SPARSE_ENTRIES, advice)
    permuted = [permutation for index in source for permutation in orbit(index)]
    return np.array(permuted), np.repeat(list(source.values()), sizes)
