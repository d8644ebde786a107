"""The array type and row-wise helpers. A batch has one row per start."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[Any]
EPS = float(np.finfo(float).eps)


def dots(u: Array, v: Array) -> Array:
    """Return the inner product of each pair of rows."""
    products: Array = np.einsum("ki,ki->k", u, v)
    return products


def norms(v: Array) -> Array:
    """Return the 2-norm of each row."""
    lengths: Array = np.sqrt(dots(v, v))
    return lengths


def largest(v: Array) -> Array:
    """Return the largest entry of each row. NumPy reduces many short rows faster by columns."""
    by_columns = len(v) > 8 * v.shape[1]
    top: Array = (np.asfortranarray(v) if by_columns else v).max(axis=1)
    return top


def finite_rows(v: Array) -> Array:
    """Mark the rows that hold only finite numbers."""
    finite: Array = ~largest(~np.isfinite(v))
    return finite


def pick(batch: Array, rows: Array) -> Array:
    """Return the given rows of a batch.

    A column-major batch stays column-major, since NumPy computes on short rows fastest that way.
    """
    return batch.T.take(rows, axis=-1).T if batch.flags.f_contiguous else batch.take(rows, axis=0)
