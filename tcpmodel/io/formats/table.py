"""Rows of cells, as programs and spreadsheets write them, and the numbers in them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from unicodedata import normalize

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import Number, real_number
from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import is_error, looks_numeric, numeral
from tcpmodel.io.formats.options import ReadOptions, setting
from tcpmodel.io.formats.text import UNSEEN
from tcpsolvers import Array

FIRST_ROWS = 100  # rows that are inspected to infer a table's layout
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_COMMA_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_POINT_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?")


@dataclass(frozen=True, slots=True)
class Row:
    """One row of a table, with the number of its line.

    `cells` end with the last that is filled, and `fields` counts the empty ones after it too.
    """

    line: int
    cells: list[str]
    fields: int = 0
    dropped: tuple[int, ...] = ()  # indices in the file of removed columns, in ascending order

    @classmethod
    def of(cls, line: int, fields: Iterable[str]) -> Row:
        """Return the row of these fields, each stripped and in Unicode's composed form."""
        cells = [normalize("NFC", cell.strip().strip(UNSEEN)) for cell in fields]
        count = len(cells)
        while cells and not cells[-1]:
            cells.pop()
        return cls(line, cells, count)

    def has_number(self, column: int) -> bool:
        """Return whether the row has a cell in this column, from 0, that looks like a number."""
        return column < len(self.cells) and looks_numeric(self.cells[column])

    @property
    def is_heading(self) -> bool:
        """Return whether the row starts with a word, and at least half of it is words.

        A row of numbers with a typo in it is no heading, and so is never skipped.
        """
        numeric = [looks_numeric(cell) or is_error(cell) for cell in self.cells if cell]
        return not numeric[0] and 2 * sum(numeric) <= len(numeric)

    def cell(self, column: int) -> str:
        """Return the cell in a column, and refuse one that is empty."""
        if column >= len(self.cells) or not self.cells[column]:
            place = f"line {self.line}: the cell in column {self.get_column_number(column)}"
            raise InputError(f"{place} is empty. If it stands for zero, write 0.")
        return self.cells[column]

    def cut_to(self, width: int) -> Row:
        """Return the row with only its first `width` columns."""
        return replace(self, cells=self.cells[:width], fields=min(self.fields, width))

    def without(self, count: int) -> Row:
        """Return the row without its first `count` columns."""
        return self.drop_columns(range(count))

    def drop_columns(self, columns: Collection[int]) -> Row:
        """Return the row without the columns at these indices."""
        cells = [cell for k, cell in enumerate(self.cells) if k not in columns]
        dropped = sorted([*self.dropped, *(self.get_column_number(k) - 1 for k in columns)])
        field_count = self.fields - sum(k < self.fields for k in columns)
        return Row(self.line, cells, field_count, tuple(dropped))

    def get_column_number(self, column: int) -> int:
        """Return the number, from 1, that the column at this index has in the file."""
        for index in self.dropped:
            column += index <= column
        return column + 1


@dataclass(frozen=True)
class Block:
    """Rows of plain numbers that have been read at once. `place(k)` names the line of row k."""

    floats: Array
    place: Callable[[int], str]


class Table:
    """The rows of a sheet or a text file, without blank rows and comments.

    `headings` are the leading rows of words, and `rows` are the rest. `first_rows` are the first of
    the `rows`, and are cheap however long the table is.
    """

    delimiter: str | None = None
    has_attributes = False  # True if rows end with edge attributes, as NetworkX writes them

    def __init__(self, rows: list[Row], options: ReadOptions, suffix: str = "") -> None:
        self._given, self.options, self.suffix = rows, options, suffix

    def _all_rows(self) -> Iterator[Row]:
        """Return all rows, headings included, for a caller that reads them to the end."""
        return iter(self._given)

    def _some_rows(self) -> Iterator[Row]:
        """Return all rows lazily, for a caller that needs only the first few."""
        return iter(self._given)

    def block(self, skipped: int = 0) -> Block | None:
        """Return the rows after the first `skipped` as floats, or None without a fast way."""
        return None

    def most_rows(self) -> int:
        """Return an upper bound on the number of rows, without parsing them."""
        return len(self._given)

    @cached_property
    def _opening(self) -> tuple[list[Row], list[Row]]:
        """Return the headings and the first rows, reading the whole table only if need be."""
        rows = list(islice(self._some_rows(), FIRST_ROWS + 1))
        is_telling = len(rows) <= FIRST_ROWS or any(row.cells[0] for row in rows)
        headings, rest = _parted(rows)
        return (headings, rest) if rest and is_telling else self._whole

    @cached_property
    def _whole(self) -> tuple[list[Row], list[Row]]:
        """Return the headings and all other rows."""
        return _parted(list(self._all_rows()))

    @property
    def headings(self) -> list[Row]:
        return self._opening[0]

    @property
    def first_rows(self) -> list[Row]:
        """The first rows after the headings, for which the whole table is read only if need be."""
        return self._opening[1]

    @property
    def rows(self) -> list[Row]:
        """All rows after the headings, for which the whole table is read."""
        return self._whole[1]

    def drop_empty_columns(self) -> Table:
        """Return the table without columns that are empty in all rows, or itself if it has none.

        A title, which is a heading with one filled cell, may stand in such a column.
        """
        headings = [row for row in self.headings if sum(map(bool, row.cells)) > 1]
        if not _find_empty_columns(headings + self.first_rows):
            return self
        empty_columns = _find_empty_columns(headings + self.rows)
        rows = [row.drop_columns(empty_columns) for row in self.headings + self.rows]
        table = Table([row for row in rows if any(row.cells)], self.options, self.suffix)
        table.delimiter, table.has_attributes = self.delimiter, self.has_attributes
        return table

    @cached_property
    def decimal(self) -> str:
        """Return the decimal mark, from the options or the numbers. If in doubt, ask the user."""
        if self.options.decimal:
            return self.options.decimal
        marked = [
            (row, numeral(cell)[0])
            for row in self.rows or self.headings
            for cell in row.cells
            if ("," in cell or "." in cell) and looks_numeric(cell)
        ]
        commas = [(row, cell) for row, cell in marked if "," in cell]
        if any(not _COMMA_GROUPS.fullmatch(cell) for _, cell in commas):
            return ","
        if not commas or any("." in cell or cell.count(",") > 1 for _, cell in marked):
            return "."
        if self.delimiter == ";":
            return ","
        row, cell = commas[0]
        raise InputError(
            f"line {row.line}: the comma in {cell!r} may be a decimal mark or group thousands. "
            f"Give {setting('decimal', ',')} or {setting('decimal', '.')}."
        )

    def number(self, row: Row, column: int) -> Number:
        """Return a cell's number: a float for a decimal or a percentage, and otherwise exact."""
        cell = row.cell(column)
        if cell.isdecimal() and len(cell) < 16:
            return int(cell)
        limits.require(f"line {row.line}: the length of a number", len(cell), limits.NUMBER_DIGITS)
        plain, is_percentage = numeral(cell)
        if ("," in plain or "." in plain) and looks_numeric(plain):
            plain = self._with_point(plain, row)
        plain = plain.lower().replace("d", "e") if looks_numeric(plain) else plain
        if is_percentage:
            return float(real_number(plain, f"line {row.line}") / 100)
        is_float = _NUMBER.fullmatch(plain) and not plain.lstrip("+-").isdecimal()
        return real_number(float(plain) if is_float else plain, f"line {row.line}")

    def _with_point(self, cell: str, row: Row) -> str:
        """Return a numeral with a point as its decimal mark, and no marks for thousands."""
        if self.decimal == ".":
            return cell.replace(",", "") if _COMMA_GROUPS.fullmatch(cell) else cell
        if "." in cell and not ("," in cell and _POINT_GROUPS.fullmatch(cell)):
            raise InputError(
                f"line {row.line}: {cell!r} has a point, but the decimal mark elsewhere is a "
                "comma. Use one decimal mark, and no mark for thousands."
            )
        return cell.replace(".", "").replace(",", ".")

    def whole(self, row: Row, column: int, what: str) -> int:
        """Return a cell's whole number. `what` names it in the error for any other."""
        value = self.number(row, column)
        if value != int(value) or numeral(row.cells[column])[1]:
            cell = row.cells[column]
            raise InputError(f"line {row.line}: {what} must be a whole number, not {cell!r}.")
        return int(value)

    def wholes(self, row: Row, count: int, what: str) -> list[int]:
        """Return a row of exactly `count` sizes, which are nonnegative whole numbers."""
        if (found := len(row.cells)) != count:
            raise InputError(f"line {row.line}: expected {what}, {count} number(s), not {found}.")
        sizes = [self.whole(row, k, what) for k in range(count)]
        if min(sizes) < 0:
            raise InputError(f"line {row.line}: {what} cannot be negative.")
        return sizes


def _find_empty_columns(rows: list[Row]) -> set[int]:
    """Return the indices of the columns that no row fills, before the last filled one."""
    filled = {k for row in rows for k, cell in enumerate(row.cells) if cell}
    return set(range(max(filled, default=0))) - filled


def _parted(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """Return the headings and the other rows, without leading columns that are empty in all."""
    if margin := min((next(i for i, c in enumerate(row.cells) if c) for row in rows), default=0):
        rows = [row.without(margin) for row in rows]
    first = next((k for k, row in enumerate(rows) if not row.is_heading), len(rows))
    return rows[:first], rows[first:]
