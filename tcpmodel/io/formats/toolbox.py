"""The Tensor Toolbox's objects, from their fields."""

from collections.abc import Mapping
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.io.formats.workspace import SPARSE_FIELDS, require_dense_size, sptensor
from tcpmodel.tensors.reading import require_shape
from tcpmodel.tensors.tensor import Tensor
from tcpsolvers import Array

CHUNK_ENTRIES = 2**18  # entries of a symmetric tensor filled in one step, which bounds the memory


def from_fields(kind: str, fields: Mapping[str, Any]) -> Any:
    """Return the tensor or array that a Tensor Toolbox object with these fields stands for.

    The fields tell the class, since Octave without the toolbox saves it as a struct. `kind` is only
    for the error message.
    """
    names = set(fields)
    if names >= set(SPARSE_FIELDS):
        return sptensor(*(fields[field] for field in SPARSE_FIELDS))
    if names >= {"data", "size"}:
        return np.reshape(fields["data"], np.ravel(fields["size"]).astype(int), order="F")
    if names >= {"val", "m", "n"}:
        return _symmetric(np.ravel(fields["val"]), _count(fields["m"]), _count(fields["n"]))
    if names >= {"lambda", "u"}:
        factors = [fields["u"]] * _count(fields["m"]) if "m" in names else fields["u"]
        return Tensor.from_factors(np.ravel(fields["lambda"]), factors)
    raise refusal(kind)


def refusal(kind: str) -> InputError:
    """Return the error for a MATLAB class that cannot be read."""
    return InputError(f"This is a MATLAB {kind}; save it as a tensor, an sptensor or an array.")


def _count(field: Any) -> int:
    """Return a field that holds an order or a dimension as a checked integer."""
    require_shape(2, count := int(np.ravel(field)[0]))
    return count


def _symmetric(values: Array, order: int, dim: int) -> Array:
    """Return the full array of a symtensor.

    It has one value for each nondecreasing index, in lexicographic order.
    """
    require_shape(order, dim)
    require_dense_size(shape := (dim,) * order)
    if len(values) != (count := comb(dim + order - 1, order)):
        raise InputError(f"The symtensor has {len(values)} values, but needs {count}.")
    indices = np.fromiter(combinations_with_replacement(range(dim), order), (np.intp, order))
    flat = np.zeros(dim**order, values.dtype)
    flat[np.ravel_multi_index(tuple(indices.T), shape)] = values
    for begin in range(0, len(flat), CHUNK_ENTRIES):
        places = np.arange(begin, min(begin + CHUNK_ENTRIES, len(flat)))
        ordered = np.sort(np.unravel_index(places, shape), axis=0)
        flat[places] = flat[np.ravel_multi_index(tuple(ordered), shape)]
    return flat.reshape(shape)
