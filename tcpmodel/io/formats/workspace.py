"""What all files of named arrays share."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.errors import InputError
from tcpmodel.tensors.reading import cubical_dim
from tcpmodel.tensors.tensor import Tensor

SPARSE_FIELDS = ("subs", "vals", "size")  # the Tensor Toolbox's; NAME.subs and so on in an .npz

# Each variable is decoded only when it is asked for, so that an odd one beside it does no harm.
type Workspace = dict[str, Callable[[], Any]]


@contextmanager
def unreadable(suffix: str) -> Iterator[None]:
    """Turn a library's failure on a damaged file into an InputError that names the format."""
    try:
        yield
    except InputError, PermissionError, MemoryError:
        raise
    except Exception as error:  # these readers raise nearly anything on a damaged file
        cause = f"{type(error).__name__}: {error}"
        if "pickle" in cause:
            cause = "it is not an array of numbers, and pickled objects are never loaded"
        raise InputError(
            f"This is not a readable {suffix} file, or is cut off ({cause})."
        ) from None


def require_dense_size(shape: Sequence[int]) -> None:
    """Refuse an array whose shape, as a file announces it, has too many entries."""
    what = f"The number of entries ({'x'.join(map(str, shape))})"
    advice = "If it fits into memory, read it yourself and pass the array."
    limits.require(what, prod(map(int, shape)), limits.DENSE_ENTRIES, advice)


def require_unpacked_size(unpacked: int, packed: int) -> None:
    """Refuse packed text that is too long, or that swells as no real table does."""
    limits.require("The number of unpacked bytes", unpacked, limits.TEXT_BYTES)
    limit = max(limits.FREE_UNPACKED_BYTES, limits.MAX_PACKING_RATIO * packed)
    advice = f"It is packed more than {limits.MAX_PACKING_RATIO} to 1; unpack or export it first."
    limits.require("The number of unpacked bytes", unpacked, limit, advice)


def sptensor(subs: Any, vals: Any, size: Any) -> Tensor:
    """Return the tensor with these fields of a Tensor Toolbox sptensor, indexed from 1."""
    shape = tuple(int(length) for length in np.ravel(size))
    dim = cubical_dim(shape, "The sptensor")
    limits.require("The number of entries", np.size(vals), limits.SPARSE_ENTRIES)
    indices = np.reshape(subs, (-1, len(shape))).astype(float)
    if len(indices) and not 1 <= indices.min() <= indices.max() <= dim:
        raise InputError(f"The sptensor has an index outside the range 1 to {dim}.")
    return Tensor.from_coo(indices - 1, np.ravel(vals), dim)
