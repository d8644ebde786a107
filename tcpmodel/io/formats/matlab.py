"""MATLAB's .mat files up to version 7."""

import warnings
from contextlib import suppress
from functools import partial
from math import prod
from typing import IO, Any

import numpy as np

from tcpmodel import limits
from tcpmodel.io.formats import toolbox
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.workspace import Workspace, require_dense_size, unreadable


def read_matlab(source: Source) -> Workspace:
    """Return for each variable of a .mat file, by name, a function that gives its value.

    A variable that is too large is refused only when its function is called.
    """
    from scipy.io import loadmat

    with unreadable(".mat"), source.open() as file, warnings.catch_warnings(action="ignore"):
        shapes = _dense_shapes(file)
        large = {
            name: shape for name, shape in shapes.items() if prod(shape) > limits.DENSE_ENTRIES
        }
        file.seek(0)
        names = list(shapes.keys() - large) if large else None
        variables = loadmat(file, variable_names=names, spmatrix=False)
    workspace: Workspace = {
        name: partial(_decoded, value) for name, value in variables.items() if name[:2] != "__"
    }
    return workspace | {name: partial(require_dense_size, shape) for name, shape in large.items()}


def _dense_shapes(file: IO[bytes]) -> dict[str, tuple[int, ...]]:
    """Return each variable's shape without loading it, with () for sparse and logical ones."""
    from scipy.io import whosmat

    with suppress(TypeError):  # SciPy cannot list an object of a classdef
        listed = whosmat(file)
        return {
            name: () if kind in ("sparse", "logical") else shape for name, shape, kind in listed
        }
    return {}


def _decoded(value: Any) -> Any:
    """Convert what SciPy has loaded: characters to text, cells to lists, structs to tensors."""
    if not isinstance(value, np.ndarray) or value.dtype.kind in "biufc":
        return value
    if value.dtype.kind == "U":
        return "".join(value.ravel())
    with unreadable(".mat"):
        if value.dtype.names is None:  # a cell array
            return [_decoded(cell) for cell in value.ravel()]
        fields = {field: _decoded(value[field].item()) for field in value.dtype.names}
        return toolbox.from_fields(getattr(value, "classname", "struct"), fields)
