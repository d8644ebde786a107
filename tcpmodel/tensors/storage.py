"""A tensor's entries, dense or sparse, and the map that they make."""

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals
from tcpmodel.maps import Map, Polynomials
from tcpmodel.maps.dense import DenseContraction, dense_map
from tcpsolvers import Array

MIN_SPARSE_SIZE = 10_000  # an array with fewer entries is evaluated as an array, however sparse
MAX_SPARSE_DENSITY = 0.03  # up to this share of nonzeros, terms are quicker than the array
SAMPLE_SIZE = 1_009  # entries from all over, tested first so that a full array needs no whole pass


def _is_mostly_zero(array: Array) -> bool:
    """Return whether an array is large and sparse enough to be evaluated from its nonzeros."""
    flat = array.reshape(-1)
    if flat.size < MIN_SPARSE_SIZE:
        return False
    places = (np.arange(SAMPLE_SIZE) * 0.6180339887 % 1 * flat.size).astype(np.intp)
    parts = (flat[places], 3 * MAX_SPARSE_DENSITY), (flat, MAX_SPARSE_DENSITY)
    return all(np.count_nonzero(part) <= share * part.size for part, share in parts)


class Storage:
    """A tensor's entries, with the map x -> A x^(m-1) in `map`.

    Without `indices`, `values` is the full array. With them, it holds the nonzero entries, whose
    indices are distinct and sorted.
    """

    def __init__(self, values: Reals, dim: int, indices: Array | None = None) -> None:
        self._values, self.dim, self._indices = values, dim, indices
        self.order = values.floats.ndim if indices is None else int(indices.shape[1])
        self.is_sparse = indices is not None
        if indices is None and _is_mostly_zero(values.floats):
            indices, values = np.argwhere(values.floats), values[values.floats != 0]
        self.map: Map = (
            dense_map(values) if indices is None else Polynomials.of_tensor(indices, values, dim)
        )

    @property
    def nnz(self) -> int:
        """Return the number of nonzero entries of the tensor."""
        return self.map.nnz if isinstance(self.map, DenseContraction) else len(self.map.terms)

    @property
    def values(self) -> Reals:
        """Return the full array if dense, and else the nonzero values, without a copy."""
        return self._values

    @property
    def layout(self) -> str:
        """Return the words for this kind of storage in a Tensor's repr."""
        return f"sparse, {self.nnz} entries" if self.is_sparse else "dense"

    def entries(self) -> tuple[Array, Reals]:
        """Return the nonzero entries in order, as indices of shape (nnz, m) from 0, and values."""
        if self._indices is not None:
            return self._indices, self.values
        terms = self.map.terms
        return np.column_stack([terms.rows, terms.factors]), terms.coefficients

    def array(self) -> Array:
        """Return all entries as a new array of floats.

        Raises InputError if a sparse tensor is too large to be made dense.
        """
        if self._indices is None:
            return self.values.floats.copy()
        what = f"The number of positions of this tensor ({self.dim}^{self.order})"
        advice = "Keep it sparse: every solver takes it as it is, and .entries() lists it."
        limits.require(what, self.dim**self.order, limits.DENSE_ENTRIES, advice)
        array = np.zeros((self.dim,) * self.order)
        array[tuple(self._indices.T)] = self.values.floats
        return array
