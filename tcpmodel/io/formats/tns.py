"""The Tensor Toolbox's text formats: tensor, matrix, sptensor and ktensor."""

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.coordinates import rounded
from tcpmodel.io.formats.delimited import Columns, read_announced
from tcpmodel.io.formats.options import setting
from tcpmodel.io.formats.table import Row, Table
from tcpmodel.tensors.reading import cubical_dim, require_shape
from tcpmodel.tensors.tensor import Tensor, storage

TYPES = ("tensor", "sptensor", "matrix", "ktensor")


def _word(table: Table) -> str:
    """Return the last heading in lower case, which is where the format names its type."""
    return " ".join(table.headings[-1].cells).lower() if table.headings else ""


def names_a_type(table: Table) -> bool:
    """Return whether the table starts as these formats do: a word, then the number of modes."""
    rows, word = table.first_rows, _word(table)
    if not rows:
        return word in TYPES
    return bool(word) and len(rows[0].cells) == 1 and (word in TYPES or len(rows) > 1)


def read_tns(table: Table) -> Tensor:
    """Return the tensor in a table whose heading names its type, such as sptensor or ktensor.

    Raise InputError if the type is unknown, or if the axes differ in length.
    """
    if (word := _word(table)) not in TYPES:
        raise unknown(f"type of data on line {table.headings[-1].line}:", word, TYPES)
    reader = _Reader(table)
    shape = reader.shape()
    if word == "sptensor":
        require_shape(len(shape), max(shape))
        (count,) = reader.wholes(1, "the number of entries")
        # Faults in the entries are named first, and then one in the shape.
        entries = read_announced(table, reader.taken, Columns.plain(len(shape)), count)
        tensor = entries.tensor(table.options, max(shape))
        cubical_dim(shape, "The sptensor")
        return tensor
    cubical_dim(shape, f"The {word}")
    return reader.kruskal(shape) if word == "ktensor" else reader.dense(word, shape)


def read_values(table: Table, skipped: int, count: int) -> Reals:
    """Read exactly `count` numbers, which follow the `skipped` rows that state the sizes."""
    limits.require("The number of entries", count, limits.DENSE_ENTRIES)
    if (block := table.block(skipped)) and block.floats.size == count:
        return Reals(block.floats.ravel())
    reader = _Reader(table, skipped)
    values = reader.values(count)
    reader.finish()
    return Reals.of(values)


class _Reader:
    """A cursor over a table's rows, of which `taken` have been read."""

    def __init__(self, table: Table, taken: int = 0) -> None:
        self.table, self.taken = table, taken

    def row(self, what: str) -> Row:
        """Take the next row. `what` names it in the error if the file has ended."""
        first = self.table.first_rows
        rows = first if self.taken < len(first) else self.table.rows
        if self.taken >= len(rows):
            raise InputError(f"The file ends before {what}.")
        self.taken += 1
        return rows[self.taken - 1]

    def wholes(self, count: int, what: str) -> list[int]:
        """Take a row of `count` sizes."""
        return self.table.wholes(self.row(what), count, what)

    def shape(self) -> tuple[int, ...]:
        """Take the number of modes and their dimensions, and return the dimensions."""
        (order,) = self.wholes(1, "the number of modes")
        return tuple(self.wholes(order, f"the dimensions of the {order} modes"))

    def values(self, count: int) -> list[Number]:
        """Take rows until they have given exactly `count` numbers."""
        values: list[Number] = []
        while len(values) < count:
            row = self.row(f"value {len(values) + 1} of {count}")
            values += [self.table.number(row, k) for k in range(len(row.cells))]
        if len(values) > count:
            raise InputError(f"Expected {count} values, but found more.")
        return values

    def finish(self) -> None:
        """Refuse any row that has not been taken."""
        for row in self.table.rows[self.taken :]:
            raise InputError(f"line {row.line}: there are more values than the dimensions allow.")

    def dense(self, word: str, shape: tuple[int, ...]) -> Tensor:
        """Read the values of a "tensor", which go by columns, or of a "matrix", which may not."""
        values = read_values(self.table, self.taken, shape[0] ** len(shape)).reshape(*shape)
        layout = "columns" if word == "tensor" else self.table.options.layout
        if layout is None and len(shape) == 2 and len(self.table.first_rows[-1].cells) == shape[1]:
            layout = "rows"  # it is laid out as a matrix
        if layout is None and (values.unrounded != values.unrounded.T).any():
            raise InputError(
                "MATLAB writes a 'matrix' by columns and pyttb by rows, and the file does not say "
                f"which. Give {setting('layout', 'columns')} or {setting('layout', 'rows')}."
            )
        return Tensor(values if layout == "rows" else values.T)

    def kruskal(self, shape: tuple[int, ...]) -> Tensor:
        """Read a ktensor: its rank, its weights, and a factor matrix for each mode."""
        (rank,) = self.wholes(1, "the rank")
        limits.require("The number of entries", rank * sum(shape), limits.DENSE_ENTRIES)
        weights, factors = np.array(self.values(rank), float), []
        for _ in shape:
            row = self.row("a factor matrix")
            if row.cells[0].lower() != "matrix" or self.shape() != (shape[0], rank):
                raise InputError(f"line {row.line}: expected a {shape[0]}x{rank} factor matrix.")
            factors.append(np.array(self.values(shape[0] * rank), float).reshape(shape[0], rank))
        self.finish()
        return Tensor.from_factors(weights, factors)


def write_tns(tensor: Tensor) -> str:
    """Return the tensor as text, in decimals: the Tensor Toolbox and pyttb read no fractions."""
    stored, shape = storage(tensor), " ".join([str(tensor.dim)] * tensor.order)
    if not stored.is_sparse or tensor.dim == 1:
        rounded(stored.values)
        lines = ["tensor", tensor.order, shape, *Reals(tensor.to_array().T).numbers()]
    else:
        indices, values = stored.entries()
        rows = zip((indices + 1).tolist(), Reals(rounded(values)).numbers(), strict=True)
        listed = [" ".join(map(str, [*index, value])) for index, value in rows]
        for i in (0, 1):  # pyttb fails on fewer than two entries, so zeros make up for them
            if len(listed) < 2 and not (indices == i).all(axis=1).any():
                listed.append(f"{i + 1} " * tensor.order + "0")
        lines = ["sptensor", tensor.order, shape, len(listed), *listed]
    return "".join(f"{line}\n" for line in lines)
