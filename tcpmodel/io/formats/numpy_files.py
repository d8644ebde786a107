"""NumPy's .npy and .npz, and SciPy's sparse .npz."""

import zipfile
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from tcpmodel import limits
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.workspace import (
    SPARSE_FIELDS,
    Workspace,
    require_dense_size,
    sptensor,
    unreadable,
)
from tcpmodel.tensors.tensor import Tensor


def read_npy(source: Source) -> Workspace:
    """Read a .npy file, and return a workspace whose only variable, "A", is its array."""
    with unreadable(".npy"), source.open() as file:
        array = _array(file)
    return {"A": lambda: array}


def _require_size(file: IO[bytes]) -> None:
    """Read the header of a .npy array, and refuse one that is too large to load."""
    is_short = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_short else npy.read_array_header_2_0)(file)
    require_dense_size(shape)
    limits.require("The number of bytes", prod(shape) * dtype.itemsize, limits.TEXT_BYTES // 2)


def _array(file: IO[bytes]) -> Any:
    """Load a .npy array after checking its size. Pickled objects are never loaded."""
    _require_size(file)
    file.seek(0)
    return np.load(file, allow_pickle=False)


def read_npz(source: Source) -> Workspace:
    """Return the variables of an .npz file. A SciPy sparse matrix is the one variable A."""
    with unreadable(".npz"), source.open() as file, zipfile.ZipFile(file) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        if {"data", "shape", "format"} <= set(members):
            from scipy import sparse

            for member in members.values():
                _require_size(archive.open(member))
            file.seek(0)
            matrix = sparse.load_npz(file)
            return {"A": lambda: matrix}

    def array(name: str) -> Any:
        with unreadable(".npz"), source.open() as file, zipfile.ZipFile(file) as archive:
            value = _array(archive.open(members[name]))
            return value.item() if value.ndim == 0 else value

    def sparse_tensor(name: str) -> Tensor:
        with unreadable(".npz"):
            return sptensor(*(array(f"{name}.{field}") for field in SPARSE_FIELDS))

    workspace: Workspace = {name: partial(array, name) for name in members if "." not in name}
    stems = [name.removesuffix(".subs") for name in members if name.endswith(".subs")]
    return workspace | {stem: partial(sparse_tensor, stem) for stem in stems}
