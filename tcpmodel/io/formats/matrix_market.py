"""Matrix Market's coordinate and array formats.

SciPy writes them. Its reader takes 1,5 for 1 and 1D3 for 1, so our table reader reads them.
"""

import io
from dataclasses import replace

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.coordinates import Coordinates, rounded
from tcpmodel.io.formats.delimited import Columns, read_announced
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.text_table import TextTable
from tcpmodel.io.formats.tns import read_values
from tcpmodel.tensors.reading import cubical_dim
from tcpmodel.tensors.tensor import Tensor, storage

CHOICES = {
    "object": ("matrix",),
    "format": ("coordinate", "array"),
    "field": ("real", "double", "integer", "unsigned-integer", "pattern"),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}


class MatrixMarket:
    """A Matrix Market file whose first line and sizes have been read and checked."""

    def __init__(self, source: Source) -> None:
        banner = next(line for line in source.lines() if line.strip()).lower()
        words = banner.partition("matrixmarket")[2].replace(",", " ").strip('";\n\t ').split()
        if len(words) != len(CHOICES):
            raise InputError(
                "A Matrix Market file starts with a line such as "
                "'%%MatrixMarket matrix coordinate real general'."
            )
        if "complex" in words:
            raise InputError("The matrix has complex entries; entries must be real.")
        for word, (what, known) in zip(words, CHOICES.items(), strict=True):
            if word not in known:
                raise unknown(f"Matrix Market {what}", word, known)
        self.is_array, self.field, self.symmetry = words[1] == "array", words[2], words[3]
        self.table = TextTable(source)
        if self.table.headings or not self.table.first_rows:
            raise InputError("After its comments, a Matrix Market file must have a line of sizes.")
        sizes = self.table.wholes(self.table.first_rows[0], 3 - self.is_array, "the sizes")
        self.shape, self.count = (sizes[0], sizes[1]), sizes[-1]
        limits.require("The dimension", max(self.shape), limits.DIMENSION)

    def tensor(self) -> Tensor:
        """Return the square matrix, with the other triangle filled in if it is (skew-)symmetric."""
        n, sign = cubical_dim(self.shape, "The matrix"), -1 if "skew" in self.symmetry else 1
        if self.is_array and self.symmetry == "general":
            return Tensor(self._array())
        if self.is_array:
            limits.require("The number of entries", n * n, limits.DENSE_ENTRIES)
            indices = np.column_stack(np.triu_indices(n, sign < 0)[::-1])
            values = read_values(self.table, 1, len(indices))
        else:
            entries = self._coordinates()
            if self.symmetry != "general":
                _require_one_triangle(entries, sign)
            indices, values = entries.indices, entries.values
            if self.table.options.duplicates == "last" or self.field == "pattern":
                indices, values = entries.merged(replace(self.table.options, duplicates="last"))
        if self.symmetry != "general":
            off = indices[:, 0] != indices[:, 1]
            mirrored = values[off] if sign > 0 else -values[off]
            indices, values = (
                np.vstack([indices, indices[off, ::-1]]),
                Reals.join([values, mirrored]),
            )
        return Tensor.from_coo(indices, values, n)  # repeated entries add up, as they do elsewhere

    def rows(self) -> Reals:
        """Return the matrix as a full array, which need not be square."""
        if self.symmetry != "general":
            return Reals(self.tensor().to_array())
        if self.is_array:
            return self._array()
        limits.require(
            "The number of positions", self.shape[0] * self.shape[1], limits.DENSE_ENTRIES
        )
        entries, array = self._coordinates(), np.zeros(self.shape)
        np.add.at(array, tuple(entries.indices.T), entries.values.floats)
        return Reals(array)

    def _array(self) -> Reals:
        """Read the values of the array format, which lists them by columns."""
        rows, columns = self.shape
        return read_values(self.table, 1, rows * columns).reshape(columns, rows).T

    def _coordinates(self) -> Coordinates:
        """Read the entries of the coordinate format, and return them with indices from 0."""
        columns = Columns.plain(2, self.field != "pattern")
        entries = read_announced(self.table, 1, columns, self.count)
        entries = entries.from_zero(self.table.options, max(self.shape))[0]
        if (outside := (entries.indices >= self.shape).any(axis=1)).any():
            raise InputError(f"{entries.place(int(outside.argmax()))}: the index is out of range.")
        return entries


def _require_one_triangle(entries: Coordinates, sign: int) -> None:
    """Refuse an entry that is listed with its mirror image, as it would be counted twice.

    A skew matrix, which has `sign` -1, may have no nonzero diagonal entry either.
    """
    i, j = entries.indices.T
    if sign < 0 and (own := (i == j) & (entries.values.floats != 0)).any():
        raise InputError(f"{entries.place(int(own.argmax()))}: a skew matrix has no diagonal.")
    size = int(entries.indices.max(initial=0)) + 1
    if (i < j).any() and (twice := (i < j) & np.isin(i * size + j, j * size + i)).any():
        raise InputError(
            f"{entries.place(int(twice.argmax()))}: the entry is also given below the diagonal. "
            "A symmetric file lists one triangle; for both, its first line must say 'general'."
        )


def write_matrix_market(tensor: Tensor) -> str:
    """Return a matrix as Matrix Market text, or raise InputError if its order is not 2."""
    from scipy.io import mmwrite

    if tensor.order != 2:
        raise InputError(f"Matrix Market holds matrices, not order {tensor.order}; use .tns.")
    stored, written = storage(tensor), io.BytesIO()
    matrix = as_scipy(tensor) if stored.is_sparse else rounded(stored.values)
    mmwrite(written, matrix, field="real", symmetry="general")
    return written.getvalue().decode()


def as_scipy(matrix: Tensor) -> object:
    """Return a matrix as a SciPy sparse array of floats."""
    from scipy import sparse

    indices, values = storage(matrix).entries()
    return sparse.coo_array((rounded(values), tuple(indices.T)), shape=matrix.shape)
