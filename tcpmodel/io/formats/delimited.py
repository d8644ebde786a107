"""Rows of indices and a value: CSV, and the bare coordinates of FROSTT's .tns files."""

import re
from dataclasses import dataclass

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import are_failed_numbers, looks_numeric
from tcpmodel.io.formats.coordinates import Coordinates, listed_entries, shortest
from tcpmodel.io.formats.table import Block, Row, Table
from tcpmodel.tensors.tensor import Tensor

_VALUE_NAMES = {"value", "values", "val", "vals", "v", "coefficient", "coef", "entry", "data"}
_NUMBERED = re.compile(r"(?:i|index|idx|mode|sub)[ _]?(\d+)")
_LETTERS = {name: k for k, name in enumerate("ijklmn")} | {"row": 0, "col": 1, "column": 1}


@dataclass(frozen=True)
class Columns:
    """The columns of a table that hold the indices and the value. Without one, values are 1."""

    indices: list[int]
    value: int | None
    width: int

    @classmethod
    def plain(cls, order: int, has_value: bool = True) -> Columns:
        """Return the usual layout: the indices in order, and then the value if there is one."""
        return cls(list(range(order)), order if has_value else None, order + has_value)

    @property
    def used(self) -> list[int]:
        """Return the columns of the indices, followed by that of the value."""
        return self.indices if self.value is None else [*self.indices, self.value]


def read_entries(table: Table) -> Tensor:
    """Read a table of indices and values that does not state its sizes."""
    if not table.first_rows:
        raise InputError("The file holds no row of numbers.")
    limits.require(
        "The number of lines", table.most_rows() - table.first_rows[0].line, limits.SPARSE_ENTRIES
    )
    refuse_data_above(table)
    block = table.block()
    columns = columns_of(table, table.first_rows if block else table.rows)
    return read_coordinates(table, 0, columns, block).tensor(table.options)


def refuse_data_above(table: Table) -> None:
    """Refuse a first row of indices with typos in it, which would be skipped as a header."""
    if not table.headings:
        return
    heading, first = table.headings[-1], table.first_rows[0]
    if len(heading.cells) != len(first.cells) or heading.line + 1 != first.line:
        return
    if any(map(looks_numeric, heading.cells)) or are_failed_numbers(heading.cells):
        raise InputError(
            f"line {heading.line} holds {heading.cells[0]!r:.60}, which is no index. "
            "If the line is a title, put # before it."
        )


def read_announced(table: Table, skipped: int, columns: Columns, count: int) -> Coordinates:
    """Read exactly `count` entries, which follow the `skipped` rows that state the sizes."""
    limits.require("The number of entries", count, limits.SPARSE_ENTRIES)
    lines = table.most_rows() - limits.MAX_SKIPPED_LINES
    limits.require("The number of lines of entries", lines, limits.SPARSE_ENTRIES)
    block = table.block(skipped)
    found = len(block.floats) if block else len(table.rows) - skipped
    if found != count:
        raise InputError(f"The file announces {count} entries, but holds {found}.")
    return read_coordinates(table, skipped, columns, block)


def read_coordinates(
    table: Table, skipped: int, columns: Columns, block: Block | None
) -> Coordinates:
    """Read the entries after the first `skipped` rows: from `block` if it fits, else by cell."""
    if block and block.floats.shape[1] == columns.width > max(columns.used):
        floats = block.floats
        given = (
            floats[:, : columns.value]
            if columns == Columns.plain(len(columns.indices))
            else floats[:, columns.indices]
        )
        with np.errstate(invalid="ignore"):
            indices = given.astype(np.intp)
        if (indices == given).all():
            values = np.ones(len(floats)) if columns.value is None else floats[:, columns.value]
            return Coordinates(indices, Reals(values.copy()), block.place)
    rows, listed, numbers = table.rows[skipped:], [], []
    for row in rows:
        if max(len(row.cells), row.fields) <= max(columns.used) or len(row.cells) > columns.width:
            value = "" if columns.value is None else " and a value"
            raise InputError(
                f"line {row.line} has {len(row.cells)} fields, but {len(columns.used)} are "
                f"expected: {len(columns.indices)} indices{value}."
            )
        listed.append([table.whole(row, k, "an index") for k in columns.indices])
        numbers.append(1 if columns.value is None else table.number(row, columns.value))
    indices = np.array(listed, object).reshape(len(rows), len(columns.indices))
    return Coordinates(indices, Reals.of(numbers), lambda k: f"line {rows[k].line}")


def _names(table: Table) -> list[str]:
    """Return the cells of the last heading in lower case, or none if there is no heading."""
    return [cell.lower() for cell in table.headings[-1].cells] if table.headings else []


def names_entries(table: Table) -> bool:
    """Return whether the header names columns of indices or of values."""
    names = _names(table)
    indices = [name for name in names if _rank(name) is not None]
    if len(names) > len(indices) + 2 and not any(len(name) > 1 for name in indices):
        return bool((_VALUE_NAMES - {"v"}) & set(names))  # Its columns may go a, b, c, ...
    return len(names) > 2 and (len(indices) > 1 or bool(_VALUE_NAMES & set(names)))


def columns_of(table: Table, rows: list[Row]) -> Columns:
    """Return the columns of the indices and the value, as the header names them or by place."""
    width = max(len(row.cells) for row in rows)
    header, names = table.headings[-1] if table.headings else Row(0, []), _names(table)
    if len(names) > width and names_entries(table) and max(row.fields for row in rows) > width:
        width = len(names)
    if width < 3:
        raise InputError(
            f"line {rows[0].line}: a row needs two or more indices and then a value, "
            f"but this has {len(rows[0].cells)} field(s)."
        )
    ranks = {k: rank for k, name in enumerate(names) if (rank := _rank(name)) is not None}
    if len(ranks) < 2 and len(names) != width:
        return Columns.plain(width - 1)  # The heading is a title, or there is none.
    others = [k for k in range(max(width, len(names))) if k not in ranks]
    if names[0] in ("", "unnamed: 0"):  # the row numbers that pandas and R write
        others.pop(0)
    named = [k for k in others if k < len(names) and names[k] in _VALUE_NAMES]
    if len(ranks) < 2:
        rest = sorted([*ranks, *others])
        value = (named or rest)[-1]
        return Columns([k for k in rest if k != value], value, width)
    # A column of remarks is passed over. One of numbers could be an index under an odd name.
    numeric = [k for k in others if k in named or any(row.has_number(k) for row in rows)]
    if len(numeric) != 1:
        odd = [header.cells[k] for k in numeric if k not in named and k < len(names)]
        cause = f"{odd[0]!r} may be an index or the value" if odd else "none is left for the value"
        raise InputError(
            f"line {header.line}: of the columns, {cause}. Keep one column for each index, named "
            "i1, i2, ..., and one named 'value'."
        )
    return Columns(sorted(ranks, key=ranks.__getitem__), numeric[0], width)


def _rank(name: str) -> int | None:
    """Return a sort key for a column name that denotes an index, such as i2 or j, or None."""
    numbered = _NUMBERED.fullmatch(name)
    return int(numbered[1]) if numbered else _LETTERS.get(name)


def write_csv(tensor: Tensor) -> str:
    """Return the tensor as CSV text, with the indices and the value of one entry in each row."""
    rows = listed_entries(tensor, shortest)
    if not any(tensor.dim in row[:-1] for row in rows):
        rows.append([*[tensor.dim] * tensor.order, 0])  # This zero keeps the dimension.
    header = [*(f"i{k + 1}" for k in range(tensor.order)), "value"]
    return "\n".join([",".join(header), *(",".join(map(str, row)) for row in rows)]) + "\n"
