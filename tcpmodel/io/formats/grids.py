"""Matrices and vectors as grids of cells, with or without a header and row labels."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals
from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import is_label
from tcpmodel.io.formats.grid_labels import (
    check_header_of_vector,
    check_title,
    counts,
    header_of,
    is_data,
    is_mistyped_row,
    numbers_the_columns,
    without_last_words,
)
from tcpmodel.io.formats.options import setting
from tcpmodel.io.formats.table import Row, Table
from tcpmodel.labels import (
    LabelledList,
    are_numbers,
    fold_label,
    have_common_label,
    pair_axes,
    parse_indices,
)
from tcpmodel.tensors.reading import store
from tcpmodel.tensors.tensor import Tensor, with_labels

_TOTALS = {"total", "totals", "sum", "grand total"}
_CORNERS = ("", "unnamed: 0")  # above a column of row labels


@dataclass(frozen=True)
class Grid:
    """A table's rows of numbers, apart from its `header` and row `labels`, which may be empty."""

    table: Table
    rows: list[Row]
    header: list[str]
    labels: list[str]

    @property
    def width(self) -> int:
        """The number of cells in the longest row, or 0 if there are no rows."""
        return max((len(row.cells) for row in self.rows), default=0)

    @classmethod
    def of(cls, table: Table) -> Grid:
        """Return the table as a grid, with its header and labels split off.

        The first column holds labels if its cells are words, or stand under an empty corner.
        """
        headings = list(table.headings)
        upward = table.rows[::-1]  # The top row comes last, so that one above it is cheap to add.
        while headings and (
            is_data(headings[-1], upward[-1:]) or is_mistyped_row(headings, upward[-1:])
        ):
            upward.append(headings.pop())
        rows = upward[::-1]
        if not rows:
            raise InputError("The file holds no row of numbers.")
        if margin := min(next(k for k, cell in enumerate(row.cells) if cell) for row in rows):
            rows = [row.without(margin) for row in rows]  # a title may stand further left
            headings = [row.without(margin) for row in headings]
        if is_numbered := len(rows) > 1 and numbers_the_columns(rows):
            headings, rows = [rows[0]], rows[1:]
        header = header_of(headings, rows)
        rows, header, last_words = without_last_words(rows, header)
        grid = cls(table, rows, [], [])
        has_corner = len(header) == grid.width > 1 and header[0].lower() in _CORNERS
        grid = replace(grid, header=header if len(header) == grid.width else [])
        if (
            is_numbered
            or has_corner
            or (grid.width > 1 and all(is_label(row.cells[0]) for row in rows))
        ):
            grid = grid.with_labels()
            grid = replace(grid, header=header) if len(header) == grid.width else grid
        elif len(set(last_words) - {""}) == len(rows):
            grid = replace(grid, labels=last_words)
        return grid._without_totals()

    def _without_totals(self) -> Grid:
        """Return the grid without a last row or column of totals, and warn if one is dropped.

        It must both be called a total and be the sum of the rest.
        """
        is_row, is_column = (
            len(names) > 2 and fold_label(names[-1]) in _TOTALS
            for names in (self.labels, self.header)
        )
        if not (is_row or is_column):
            return self
        grid, values = self, np.array(self.numbers(), float)
        if is_row and np.allclose(values[:-1].sum(axis=0), values[-1], atol=0):
            grid = replace(grid, rows=grid.rows[:-1], labels=grid.labels[:-1])
        if is_column and np.allclose(values[:, :-1].sum(axis=1), values[:, -1], atol=0):
            rows = [row.cut_to(self.width - 1) for row in grid.rows]
            grid = replace(grid, rows=rows, header=grid.header[:-1])
        if grid is not self:
            warnings.warn("The table's totals are left out.", stacklevel=2)
        return grid

    def with_labels(self) -> Grid:
        """Return the grid with its first column taken as the labels."""
        rows, labels = [row.without(1) for row in self.rows], [row.cells[0] for row in self.rows]
        return Grid(self.table, rows, self.header[1:], labels)

    def made_square(self) -> Grid | None:
        """Return the grid as a square one, or None if it cannot be.

        If need be, a first row or column that counts 1, 2, ... is taken as the header or labels.
        """
        extra = self.width - len(self.rows)
        if extra == 1 and self._counts_its_rows():
            return self.with_labels()
        if extra == -1 and not (self.header or self.labels) and counts(self.rows[0].cells):
            return Grid(self.table, self.rows[1:], self.rows[0].cells, [])
        return None if extra else self

    def _counts_its_rows(self) -> bool:
        """Return whether the grid has no labels, and its first column numbers the rows."""
        return not self.labels and counts([row.cells[0] for row in self.rows])

    def numbers(self) -> list[list[Number]]:
        """Return the numbers, in the order of the file."""
        columns = range(self.width)
        return [[self.table.number(row, k) for k in columns] for row in self.rows]

    def select_column(self, index: int) -> Grid:
        """Return one column. The first of two labels it, if it holds distinct whole numbers."""
        keys = [row.cells[0] for row in self.rows]
        has_keys = (index, self.width) == (1, 2) and len(set(keys)) == len(keys)
        labels = self.labels or (keys if has_keys and are_numbers(keys) else [])
        rows = [row.without(index).cut_to(1) for row in self.rows]
        return Grid(self.table, rows, self.header[index : index + 1], labels)

    def matrix(self) -> Tensor:
        """Return a square grid's matrix, with its labels matched as those of a DataFrame are."""
        n = len(self.rows)
        limits.require("The number of entries", n * n, limits.DENSE_ENTRIES)
        values = Reals.of([value for row in self.numbers() for value in row]).reshape(n, n)
        return _build_matrix(values, self.labels, self.header)


def _build_matrix(values: Reals, row_labels: list[str], header: list[str]) -> Tensor:
    """Return the Tensor of a square array, whose `row_labels` and `header` may be empty."""
    rows, columns = _get_labels(row_labels, header), _get_labels(header, row_labels)
    order, axes = pair_axes(rows, columns, "the matrix", allow_partial=True)
    return with_labels(store(values if order is None else values[:, order], "The tensor"), axes)


def _get_labels(cells: list[str], other_axis: Sequence[str] = ()) -> list[str]:
    """Return the cells along an axis, or none if they do not label it.

    That is so if they repeat one word, such as a unit, or if some are empty and none of the others
    is on `other_axis`.
    """
    is_partial = not all(cells) and not have_common_label(filter(None, cells), other_axis)
    return [] if is_partial or len(set(cells)) == 1 < len(cells) else cells


def plain_matrix(table: Table) -> Tensor | None:
    """Read a large square matrix without row labels at once, or return None for any other table."""
    width, header = (
        len(table.first_rows[0].cells),
        table.headings[-1].cells if table.headings else [],
    )
    limits.require(
        "The number of entries", width * min(width, table.most_rows()), limits.DENSE_ENTRIES
    )
    header = header if len(header) == width else []
    if header and header[0].lower() in _CORNERS:
        return None
    block = table.block()
    if not block or block.floats.shape != (width, width):
        return None
    return _build_matrix(Reals(block.floats), [], header)


def read_matrix(table: Table) -> Tensor:
    """Return a table's grid of numbers as a Tensor of order 2.

    Raise InputError if a cell is faulty, or if the grid cannot be made square.
    """
    if table.first_rows and (matrix := plain_matrix(table)) is not None:
        return matrix
    grid = Grid.of(table)
    if (square := grid.made_square()) is None:
        grid.numbers()  # a fault in a cell is the likelier cause
        has_q = grid.width in (1, len(grid.rows) + 1)
        hint = " The vector q goes into a sheet named q, or a file of its own (--q)." * has_q
        raise InputError(
            f"The grid is {len(grid.rows)}x{grid.width}, but a matrix must be square.{hint}"
        )
    return square.matrix()


def read_rows(table: Table) -> LabelledList:
    """Return a vector for each row, labelled by the header. The list has the rows' labels."""
    grid = Grid.of(table)
    header = _get_labels(grid.header)
    return LabelledList((LabelledList(row, header) for row in grid.numbers()), grid.labels)


def read_vector(table: Table, parameter: str | None = None) -> LabelledList:
    """Return the vector in one row or column: q, or else the values of `parameter`.

    Among several columns, it is the one with that name, or the one beside a column that numbers it.
    """
    limits.require("The number of lines", table.most_rows() - 1, limits.SPARSE_ENTRIES)
    starts_in_headings = table.headings and is_data(table.headings[-1], table.first_rows)
    block = None if starts_in_headings else table.block()
    if block and block.floats.shape[1] == 1:
        check_header_of_vector(table.headings, table.first_rows[0], parameter)
        return LabelledList(block.floats[:, 0].tolist())
    grid = Grid.of(table)
    above = [row for row in table.headings if row.line < grid.rows[0].line]
    if len(above) < len(known := table.headings + table.first_rows):
        check_header_of_vector(above, known[len(above)], parameter)
    grid = _select_vector(grid, parameter)
    if len(grid.rows) > 1 and grid.width > 1:
        raise InputError(
            f"A vector must be one row or one column, or else the column named {parameter or 'q'}. "
            f"If the commas are decimal marks, give {setting('decimal', ',')}."
        )
    if parameter and grid.width > 1 and grid.labels and not grid.header:
        check_title(grid.labels[0], grid.rows[0].line, parameter)
    values = [value for row in grid.numbers() for value in row]
    return LabelledList(values, _get_labels(grid.header if grid.width > 1 else grid.labels))


def _select_vector(grid: Grid, parameter: str | None) -> Grid:
    """Return the row or column of a grid that holds the vector, or else the whole grid."""
    row_count, name = len(grid.rows), parameter or "q"
    if grid.width > 1 and (row_count > 1 or parameter):  # In one row, q may name a variable.
        for to_key in (str, fold_label):
            if (titles := [*map(to_key, grid.header)]).count(to_key(name)) == 1:
                return grid.select_column(titles.index(to_key(name)))
    has_two_columns = row_count > 1 and grid.width == 2 and grid.header and not grid.labels
    if has_two_columns and parse_indices([row.cells[0] for row in grid.rows]):
        return grid.with_labels()
    if row_count == 2 and grid.width > 2 and counts(grid.rows[0].cells):
        return Grid(grid.table, grid.rows[1:], grid.rows[0].cells, [])
    return grid
