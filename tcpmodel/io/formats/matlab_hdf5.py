"""MATLAB's version 7.3 files, which are HDF5 with the axes of each array reversed."""

from functools import cache, partial
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.errors import InputError
from tcpmodel.io.formats import toolbox
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.workspace import Workspace, require_dense_size, unreadable

NUMERIC = ("double", "single", "logical", "int", "uint")  # how the names of those classes begin


def read_matlab_hdf5(source: Source) -> Workspace:
    """Return, by name, a function that loads each variable of a version 7.3 .mat file.

    Raise InputError if h5py is missing or the file cannot be read.
    """
    try:
        import h5py
    except ImportError:
        raise InputError(
            'This is a version 7.3 file, which needs h5py: pip install "tcpmodel[hdf5]". '
            "Or save it again in MATLAB with save('name.mat', '-v7')."
        ) from None

    def variable(name: str) -> Any:
        with unreadable(".mat"), source.open() as raw, h5py.File(raw, "r") as file:
            return _decoded(file[name])

    with unreadable(".mat"), source.open() as raw, h5py.File(raw, "r") as file:
        return {name: cache(partial(variable, name)) for name in file if name[0] != "#"}


def _array(dataset: Any) -> Any:
    """Return a dataset with its axes in MATLAB's order, unless it is external, huge or complex."""
    if dataset.external or dataset.is_virtual:
        raise InputError("Its data lie in another file.")
    require_dense_size(dataset.shape[::-1])
    if dataset.dtype.names:
        raise InputError("It has complex entries; entries must be real.")
    return np.transpose(dataset[()])


def _decoded(node: Any) -> Any:
    """Return an HDF5 node as the array, text, list or tensor that its MATLAB class says."""
    kind = node.attrs.get("MATLAB_class", "object")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_sparse" in node.attrs:
        return _sparse(node)
    if not hasattr(node, "dtype"):  # a group
        return toolbox.from_fields(kind, {name: _decoded(node[name]) for name in node})
    if node.attrs.get("MATLAB_empty"):  # its data are its shape
        return "" if kind == "char" else np.zeros(0)
    if kind == "char":
        return _array(node).astype("<u2").tobytes().decode("utf-16-le", "replace")
    if kind == "cell":
        return [_decoded(node.file[reference]) for reference in _array(node).ravel()]
    if not kind.startswith(NUMERIC):
        raise toolbox.refusal(kind)
    return _array(node)


def _sparse(group: Any) -> Any:
    """Read a matrix that is compressed by columns. One of zeros has only its column starts."""
    from scipy import sparse

    starts = _array(group["jc"]).ravel().astype(np.int64)
    shape = int(np.ravel(group.attrs["MATLAB_sparse"])[0]), len(starts) - 1
    limits.require("The number of entries", int(starts[-1]), limits.SPARSE_ENTRIES)
    if not starts[-1]:
        return sparse.csc_array(shape)
    values, rows = (_array(group[name]).ravel()[: starts[-1]] for name in ("data", "ir"))
    matrix = sparse.csc_array((values, rows.astype(np.int64), starts), shape=shape)
    matrix.check_format()
    return matrix
