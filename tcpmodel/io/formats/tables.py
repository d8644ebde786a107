"""What a table holds: entries, a grid or edges. Where two readings fit, the user is asked."""

import warnings

from tcpmodel import limits
from tcpmodel.errors import InputError
from tcpmodel.io.formats import delimited, edge_tables, grids, tns
from tcpmodel.io.formats.options import setting
from tcpmodel.io.formats.source import EDGE_SUFFIXES
from tcpmodel.io.formats.table import Row, Table
from tcpmodel.labels import parse_indices
from tcpmodel.tensors.tensor import Tensor

READERS = {
    "entries": delimited.read_entries,
    "grid": grids.read_matrix,
    "edges": edge_tables.read_edges,
    "weighted-edges": edge_tables.read_edges,
}


def read_table_tensor(table: Table) -> Tensor:
    """Return the tensor in a table, read as the `table` option says or as its content shows."""
    if tns.names_a_type(table):
        return tns.read_tns(table)
    # In a grid or a list of entries, an empty column may stand for missing numbers.
    compact = table.drop_empty_columns()
    may_be_edges = _has_edge_markers(compact) or edge_tables.names_edges(compact)
    kind = table.options.table or _kind(compact if may_be_edges else table)
    return READERS[kind](compact if kind.endswith("edges") else table)


def _has_edge_markers(table: Table) -> bool:
    """Return whether the extension, the attributes or the names show a list of edges."""
    return (
        table.suffix in EDGE_SUFFIXES
        or table.has_attributes
        or edge_tables.has_named_vertices(table)
    )


def _kind(table: Table) -> str:
    """Return what a table holds: "edges", "grid" or "entries". If in doubt, ask the user."""
    rows = table.first_rows
    width = max((len(row.cells) for row in rows), default=0)
    if _has_edge_markers(table):
        return "edges"
    if _is_labelled_matrix(table, width):
        return "grid"
    if edge_tables.names_edges(table):
        if _is_matrix_of_nodes(table, width):
            return "grid"
        if _may_be_entries(table):
            raise _question("the edges of an undirected graph", "edges")
        return "edges"
    if delimited.names_entries(table):
        return "entries"
    if not rows:
        _refuse_a_table_of_words(table)
    if width > limits.ORDER + 1 or (not rows and any(r.has_number(1) for r in table.headings)):
        return "grid"
    if _may_be_entries(table):
        if _may_be_a_matrix(table, width) and not _speaks_of_entries(table):
            return _entries_or_grid(table)
        _refuse_a_line_of_sizes(table)
    elif _looks_like_a_grid(table, width):
        return "grid"
    if width == 2 and all(cell.isdecimal() for row in rows for cell in row.cells):
        raise InputError(
            f"line {rows[0].line}: an entry needs two or more indices and then a value. If these "
            f"pairs are the edges of a graph, give {setting('table', 'edges')}."
        )
    return "entries"


def _refuse_a_table_of_words(table: Table) -> None:
    """Refuse a table that has no numbers, and no evidence of edges either."""
    rows = [row for row in table.headings if len(row.cells) > 1]
    if len(rows) > 1 and not any(row.has_number(1) for row in rows):
        raise InputError(
            f"line {rows[1].line} holds {rows[1].cells[1]!r:.60}, which is not a number. "
            f"If the rows are the edges of a graph, give {setting('table', 'edges')}."
        )


def _is_labelled_matrix(table: Table, width: int) -> bool:
    """Return whether it is a labelled square. Under a list's header, the names must match."""
    if not (_has_labels(table.first_rows) and len(table.first_rows) <= width):
        return False
    square = grids.Grid.of(table).made_square()
    if square is None:
        return False
    names_a_pair = {"source", "target"} <= set(map(str.lower, square.header))
    if not (names_a_pair or delimited.names_entries(table)):
        return True
    return set(square.labels) == set(square.header)


def _is_matrix_of_nodes(table: Table, width: int) -> bool:
    """Return whether a square under titles such as node1, node2 has cells that are no vertices."""
    rows, header = table.first_rows, table.headings[-1].cells
    if not (len(rows) == len(header) == width and parse_indices(header)):
        return False
    return not all(_is_index(cell) for row in rows for cell in row.cells)


def _looks_like_a_grid(table: Table, width: int) -> bool:
    """Return whether a table that is no list of entries is meant as a grid.

    It need not be square. If it is not, the reader of grids refuses it and says why.
    """
    rows = table.first_rows
    if not rows or len(rows) > width + 1:
        return False
    return _has_labels(rows) or _has_no_indices(rows) or bool(grids.Grid.of(table).made_square())


def _may_be_a_matrix(table: Table, width: int) -> bool:
    """Return whether a table that could list entries could also be a square matrix.

    Without a header, a first column 1, 2, ... is not taken for labels if the next columns keep to
    its range, as indices would.
    """
    rows = table.first_rows
    if len(rows) > width + 1 or not (square := grids.Grid.of(table).made_square()):
        return False
    if square.header or not square.labels:
        return True
    return any(table.number(row, k) > len(rows) for row in rows for k in range(width - 1))


def _entries_or_grid(table: Table) -> str:
    """Settle a table that can be read both as a list of entries and as a matrix.

    For a .tns file, warn and return "entries". For any other, raise an error that asks the user to
    choose.
    """
    if table.suffix != ".tns":
        raise _question("a matrix", "grid")
    warnings.warn(
        "This table is read as rows of indices and a value, as its extension says. For a matrix, "
        f"give {setting('table', 'grid')}.",
        stacklevel=2,
    )
    return "entries"


def _question(reading: str, kind: str) -> InputError:
    """Return the error that asks the user whether a table holds entries or this other kind."""
    return InputError(
        f"This table may be {reading}, or rows of indices and a value. "
        f"Give {setting('table', kind)} or {setting('table', 'entries')}."
    )


def _speaks_of_entries(table: Table) -> bool:
    """Return whether an option is given that fits a list of entries but not a grid."""
    options = table.options
    return (options.base, options.dim, options.duplicates) != (None, None, None)


def _has_labels(rows: list[Row]) -> bool:
    """Return whether the first column holds labels rather than numbers."""
    return (
        bool(rows)
        and not any(row.has_number(0) for row in rows[1:] or rows)
        and bool(rows[-1].cells[0])
    )


def _is_index(cell: str) -> bool:
    """Return whether the cell is a nonnegative whole number, such as 2, 2.0 or 2.0e+00."""
    whole, _, decimals = cell.lstrip("+").replace(",", ".").partition(".")
    if "e" in decimals.lower():  # as NumPy and MATLAB write them
        try:
            return float(cell) >= 0 and float(cell).is_integer()
        except ValueError:
            return False
    return whole.isdecimal() and not decimals.strip("0")


def _has_no_indices(rows: list[Row]) -> bool:
    """Return whether there are several rows, and none has only indices before its last cell."""
    return len(rows) > 1 and not any(all(map(_is_index, row.cells[:-1])) for row in rows)


def _may_be_entries(table: Table) -> bool:
    """Return whether the first rows have whole numbers in all columns that indices would take."""
    rows = table.first_rows
    if not rows:
        return False
    try:
        columns = delimited.columns_of(table, rows)
        return all(_is_index(row.cell(k)) for row in rows for k in columns.indices)
    except InputError:
        return False


def _refuse_a_line_of_sizes(table: Table) -> None:
    """Refuse a table whose first row may state its sizes rather than an entry.

    Such a row is n, n and the number of the rows after it, none of which has a larger index.
    """
    first, *rest = table.first_rows
    *sizes, count = first.cells
    if table.headings or len(set(sizes)) > 1 or not all(map(str.isdecimal, first.cells)):
        return
    if len(count) > 9 or not 1 < int(count) < table.most_rows():
        return
    block, n = table.block(), table.number(first, 0)
    is_counted = int(count) + 1 == (len(block.floats) if block else len(table.rows))
    if is_counted and all(table.number(row, k) <= n for row in rest for k in range(len(sizes))):
        raise InputError(
            f"line {first.line} may hold the sizes and the number of entries, as in a Matrix "
            "Market file that has lost its first line. Put that back, or if this line is an "
            f"entry, give {setting('table', 'entries')}."
        )
