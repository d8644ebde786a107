"""Lists of the edges of an undirected graph or a uniform hypergraph, one in each row."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals
from tcpmodel.arithmetic.grouping import group_rows
from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import is_error, is_failed_number, is_label, is_name
from tcpmodel.io.formats.coordinates import Coordinates
from tcpmodel.io.formats.delimited import Columns, read_coordinates, refuse_data_above
from tcpmodel.io.formats.implicit_parts import with_names
from tcpmodel.io.formats.options import setting
from tcpmodel.io.formats.source import EDGE_SUFFIXES
from tcpmodel.io.formats.table import Row, Table
from tcpmodel.labels import fold_label
from tcpmodel.tensors.edge_columns import (
    column_name,
    is_header_of_hyperedges,
    is_measure,
    is_vertex_title,
    named_vertex_columns,
    vertex_columns,
    weight_column,
)
from tcpmodel.tensors.hypergraph import adjacency_tensor
from tcpmodel.tensors.tensor import Tensor

_SHORT_VERTEX = re.compile(r"[uvw]|v\d+")


@dataclass(frozen=True)
class _Layout:
    """The header and rows of a list of edges, and whether its vertices are names or numbers."""

    header: list[str]  # in lower case
    rows: list[Row]  # all the edges, or only the first ones if the vertices are numbers
    is_named: bool


def names_edges(table: Table) -> bool:
    """Return whether a heading names columns of vertices, such as source and target."""
    return any(_speaks_of_vertices(row) for row in table.headings[:20])


def has_named_vertices(table: Table) -> bool:
    """Return whether its rows start with two names, as no grid and no list of entries does."""
    rows = table.headings + table.first_rows
    for k, row in enumerate(rows[:20]):
        if columns := named_vertex_columns(_header(row)):
            return any(_has_names(later, columns) for later in rows[k + 1 :])
    last = rows[-2:]
    if len(last) < 2 or len(last[0].cells) != len(last[1].cells):
        return False
    alike = [row for row in rows if len(row.cells) == len(last[0].cells)]
    in_both_columns = {row.cells[0] for row in alike} & {c for row in alike for c in row.cells[1:2]}
    named = [
        row
        for row in alike[1:]
        if _has_names(row, [0, 1]) or in_both_columns.issuperset(row.cells[:2])
    ]
    has_words = all(_words(row) > 1 for row in last)
    return has_words and 2 * len(named) >= len(alike) and not _is_grid_of_words(alike)


def _has_names(row: Row, columns: list[int]) -> bool:
    """Return whether all these columns of the row hold names of vertices."""
    return all(k < len(row.cells) and is_name(row.cells[k]) for k in columns)


def _is_grid_of_words(rows: list[Row]) -> bool:
    """Return whether the first row repeats the labels of the others, whose cells do not."""
    labels = {fold_label(row.cells[0]) for row in rows[1:]}
    if len(labels) < 2 or labels != set(map(fold_label, rows[0].cells[1:])):
        return False
    return not any(fold_label(cell) in labels for row in rows[1:] for cell in row.cells[1:])


def _words(row: Row, columns: Sequence[int] = (0, 1)) -> int:
    """Return how many of these columns hold text that is not a number."""
    return sum(k < len(row.cells) and bool(row.cells[k]) and not row.has_number(k) for k in columns)


def _header(row: Row) -> list[str]:
    """Return a row's cells as normalised column names."""
    return [column_name(cell) for cell in row.cells]


def _speaks_of_vertices(row: Row) -> bool:
    """Return whether the row is a header that names columns of vertices."""
    return bool(named_vertex_columns(_header(row)))


def read_edges(table: Table) -> Tensor:
    """Return the adjacency tensor of a table with one edge in each row."""
    limits.require("The number of lines", table.most_rows() - 1, limits.SPARSE_ENTRIES)
    layout, options = _layout(table), table.options
    columns, names = _columns(table, layout), None
    if layout.is_named:
        edges, names = _numbered(table, layout.rows, columns)
        options = replace(options, base=0, dim=len(names))
    else:
        skipped = len(table.first_rows) - len(layout.rows)
        edges = read_coordinates(table, skipped, columns, table.block(skipped))
    edges, dim = edges.from_zero(options)
    if len(columns.indices) == 2 and not options.duplicates:
        edges = _one_way(edges)
    edges = replace(edges, indices=np.sort(edges.indices, axis=1))
    is_loop = (np.diff(edges.indices) == 0).any(axis=1)
    if is_loop.any() and len(columns.indices) > 2:
        raise InputError(f"{edges.place(int(is_loop.argmax()))}: the edge repeats a vertex.")
    indices, weights = edges.merged(options, "edge")
    is_loop = indices[:, 0] == indices[:, 1]
    tensor = Tensor.from_coo(indices[is_loop], weights[is_loop], dim)
    if not is_loop.all():
        proper = adjacency_tensor(indices[~is_loop], dim, weights=weights[~is_loop])
        tensor = proper + tensor if is_loop.any() else proper
    return with_names(tensor, names) if names else tensor


def _layout(table: Table) -> _Layout:
    """Find where the header ends, and whether the vertices are names or numbers."""
    headings, rows, count = table.headings, table.first_rows, table.options.header
    if count is None and rows and not any(map(_words, rows)) and not _are_connected(headings):
        refuse_data_above(table)
        named = [row for row in headings if _speaks_of_vertices(row)] or headings
        return _Layout(_header(named[-1]) if named else [], rows, False)
    rows = headings + table.rows
    count = _count_headings(rows, table.suffix) if count is None else count
    if count >= len(rows):
        raise InputError("The file holds no edge.")
    header = _header(rows[count - 1]) if count else []
    vertices = vertex_columns(header) or [0, 1]
    if count >= len(headings) and not any(_words(row, vertices) for row in rows[count:]):
        return _Layout(header, table.first_rows[count - len(headings) :], False)
    if count and _speaks_of_vertices(rows[count - 1]):
        _reject_repeated_header(rows[count - 1], rows[count:])
    return _Layout(header, rows[count:], True)


def _reject_repeated_header(header: Row, rows: list[Row]) -> None:
    """Raise InputError if a row repeats the header, as it does in concatenated files."""
    for row in rows:
        if row.cells == header.cells and not _has_numbered_titles(header):
            raise InputError(f"line {row.line} repeats the header. Remove it.")


def _are_connected(rows: list[Row]) -> bool:
    """Return whether two of the rows share a name, as edges do and titles do not."""
    pairs = {tuple(row.cells) for row in rows if len(row.cells) == 2 and all(row.cells)}
    return len({name for pair in pairs for name in pair}) < sum(len(set(pair)) for pair in pairs)


def _count_headings(rows: list[Row], suffix: str) -> int:
    """Return how many rows come before the edges, in a table whose vertices may be names.

    A header is known by its words, or by a word above the weights. If in doubt, the user is asked.
    """
    if not rows:
        return 0
    last = rows[-1]
    titles = next(k for k, row in enumerate(rows) if len(row.cells) > 1 or row is last)
    for k, row in enumerate(rows[:20]):
        if _speaks_of_vertices(row):
            if _is_header(rows, k, suffix):
                return k + 1
            break
    first, later = rows[titles], {cell for row in rows[titles + 1 :] for cell in row.cells}
    end = len(last.cells) - 1
    if end > 1 and last.has_number(end) and not last.has_number(0):
        vertices = {cell for row in rows if row.has_number(end) for cell in row.cells[:end]}
        count = next(k for k, row in enumerate(rows) if _is_weighted_edge(row, end, vertices))
        if count and len(header := _header(rows[count - 1])) > end and not is_measure(header[end]):
            _warn_of_header(rows[count - 1], count)
        return count
    if later & set(first.cells) or first is last:
        return titles
    if all(_SHORT_VERTEX.fullmatch(cell) for cell in first.cells) and not any(
        map(_SHORT_VERTEX.fullmatch, later)
    ):
        if max(map(len, later)) <= max(map(len, first.cells)):
            _warn_of_header(first, titles + 1)
        return titles + 1
    raise _build_header_error(first, titles, "no other line has its words")


def _is_header(rows: list[Row], index: int, suffix: str) -> bool:
    """Return whether a row with titles of vertices, such as node1 and node2, is the header.

    Vertices may have those very names. Raise InputError if the other rows do not settle it.
    """
    row, last = rows[index], rows[-1]
    if any(last.has_number(k) and _is_title(cell) for k, cell in enumerate(row.cells)):
        return True
    columns = named_vertex_columns(_header(row))
    titles = {row.cells[k] for k in columns}

    def collect_vertices(part: list[Row]) -> set[str]:
        edges = [r.cells for r in part if len(r.cells) > columns[-1] and r.cells != row.cells]
        return {edge[k] for edge in edges for k in columns if edge[k]}

    before, after = collect_vertices(rows[:index]), collect_vertices(rows[index + 1 :])
    if before & after or (before and not after) or _are_connected(rows[:index]):
        return False
    has_weight = any(map(row.has_number, range(len(row.cells))))
    is_numbered, is_repeated = _has_numbered_titles(row), bool(titles & (before | after))
    has_similar_names = is_numbered and any(is_vertex_title(column_name(c)) for c in after)
    if not (has_weight or is_repeated or has_similar_names):
        return True
    if (is_repeated and (is_numbered or has_weight)) or (has_weight and has_similar_names):
        return False
    if is_repeated and suffix in EDGE_SUFFIXES:  # These formats have no header.
        warnings.warn(f"line {row.line} is read as an edge, and not as a header.", stacklevel=2)
        return False
    raise _build_header_error(row, index, "it resembles the other lines")


def _is_title(cell: str) -> bool:
    """Return whether the cell is a word, and not a number or a mistyped one."""
    return is_label(cell) and not is_failed_number(cell)


def _has_numbered_titles(row: Row) -> bool:
    """Return whether the row's titles of vertices are numbered or lettered, as node1 is."""
    header = _header(row)
    titles = [header[k] for k in named_vertex_columns(header)]
    return is_header_of_hyperedges(titles) or all(title[-1].isdecimal() for title in titles)


def _warn_of_header(row: Row, count: int) -> None:
    """Warn that a row which might be an edge is read as the last of `count` headings."""
    warnings.warn(
        f"line {row.line}: {' '.join(row.cells)!r:.60} is read as a header. To confirm that, give "
        f"{setting('header', count)}; if it is an edge, {setting('header', count - 1)}.",
        stacklevel=2,
    )


def _build_header_error(row: Row, index: int, reason: str) -> InputError:
    """Return the error that asks whether the row at `index` is a header or an edge."""
    return InputError(
        f"line {row.line} may be a header or an edge, as {reason}. Say how many rows come before "
        f"the edges: {setting('header', index + 1)} or {setting('header', index)}."
    )


def _is_weighted_edge(row: Row, column: int, vertices: set[str]) -> bool:
    """Return whether the row is an edge, even if its weight in that column is bad or missing."""
    if row.has_number(column):
        return True
    if len(row.cells) == column + 1 and is_failed_number(row.cells[column]):
        return True
    is_as_wide = len(row.cells) in (column, column + 1)
    return is_as_wide and not vertices.isdisjoint(row.cells[:column])


def _columns(table: Table, layout: _Layout) -> Columns:
    """Return the columns of the vertices and the weight, and refuse rows that do not fit."""
    rows, header, wanted = layout.rows, layout.header, table.options.table
    width = len(rows[0].cells)
    vertices = vertex_columns(header) if len(header) >= width else []
    if vertices and len(vertices) < len(header):
        weights = weight_column(header, vertices, lambda k: any(r.has_number(k) for r in rows))
        if weights is not None and _is_empty_column(table, layout, weights):
            warnings.warn(f"The column {header[weights]!r} is empty: weights are 1.", stacklevel=2)
            weights = None
        columns = Columns(vertices, weights, len(header))
    elif width == 2 or len(vertices) == width:
        columns = Columns.plain(width - (wanted == "weighted-edges"), wanted == "weighted-edges")
    else:
        has_weights = _has_weights(table, layout, width - 1)
        columns = Columns.plain(width - has_weights, has_weights)
        if layout.is_named:
            _refuse_attributes_as_vertices(layout, columns, is_asked_for=wanted is not None)
    if len(columns.indices) < 2:
        raise InputError(f"line {rows[0].line}: an edge needs two or more vertices.")
    for row in rows:
        if "directed" in (
            cell.lower() for k, cell in enumerate(row.cells) if k not in columns.used
        ):
            raise InputError(
                f"line {row.line}: the edge is directed, and only undirected ones are read."
            )
        if max(len(row.cells), row.fields) <= max(columns.used) or len(row.cells) > columns.width:
            other = "the header" if row is rows[0] else f"line {rows[0].line}"
            raise InputError(
                f"line {row.line} has {len(row.cells)} fields, and {other} has "
                f"{columns.width}. The edges of a uniform hypergraph all have one size."
            )
    return columns


def _is_empty_column(table: Table, layout: _Layout, column: int) -> bool:
    """Return whether no edge has a cell in the column."""

    def is_filled(rows: list[Row]) -> bool:
        return any(any(row.cells[column : column + 1]) for row in rows)

    return not is_filled(layout.rows) and (layout.is_named or not is_filled(table.rows))


def _refuse_attributes_as_vertices(layout: _Layout, columns: Columns, is_asked_for: bool) -> None:
    """Check each third or later column of vertices that shares no name with the others.

    Raise InputError if it looks like an attribute of the edges, and otherwise warn. Nothing is
    checked if the user has asked for a table of edges (`is_asked_for`).
    """
    rows = layout.rows
    cells = [{row.cells[k] for row in rows if k < len(row.cells)} for k in columns.indices]
    for k in columns.indices[2:]:
        if is_asked_for or any(cells[k] & other for j, other in enumerate(cells) if j != k):
            continue
        doubt = f"Column {k + 1} shares no name with the others, and may hold an attribute."
        has_own_title = len(layout.header) > k and not is_header_of_hyperedges(
            layout.header[: k + 1]
        )
        if cells[0] & cells[1] or has_own_title or all(row.has_number(k) for row in rows):
            raise InputError(
                f"{doubt} If so, add a header that names the columns source, target and so on. "
                f"If it holds vertices, give {setting('table', 'edges')}."
            )
        warnings.warn(f"{doubt} It is read as vertices.", stacklevel=2)


def _has_weights(table: Table, layout: _Layout, last: int) -> bool:
    """Return whether the column `last` holds weights, not vertices. If in doubt, ask the user."""
    rows, wanted = layout.rows, table.options.table
    if wanted == "weighted-edges" or table.has_attributes:
        return True
    numeric = [row for row in rows if row.has_number(last)]
    if not numeric and any(len(row.cells) > last and is_error(row.cells[last]) for row in rows):
        return True
    if not numeric or (layout.is_named and wanted == "edges" and len(numeric) < len(rows)):
        return False
    if layout.is_named and all(_words(row) == 2 for row in rows):
        return True
    if not all(row.cells[last].isdecimal() for row in numeric):
        return True
    if wanted == "edges":
        return False
    raise InputError(
        f"The last column may hold vertices or weights. Give {setting('table', 'edges')} "
        f"or {setting('table', 'weighted-edges')}."
    )


def _numbered(table: Table, rows: list[Row], columns: Columns) -> tuple[Coordinates, list[str]]:
    """Return the edges with their named vertices numbered, and the names.

    The numbers follow alphabetical order, as in `adjacency_tensor`.
    """
    edges = [[_vertex(row, k) for k in columns.indices] for row in rows]
    names = sorted({name for edge in edges for name in edge})
    _warn_of_near_twins(names)
    number = {name: k for k, name in enumerate(names)}
    indices = np.array([[number[name] for name in edge] for edge in edges])
    weights = [1 if columns.value is None else table.number(row, columns.value) for row in rows]
    return Coordinates(indices, Reals.of(weights), lambda k: f"line {rows[k].line}", names), names


def _vertex(row: Row, column: int) -> str:
    """Return the name in a cell, and refuse an empty cell or a spreadsheet's error value."""
    if column >= len(row.cells) or not row.cells[column]:
        raise InputError(
            f"line {row.line}: column {row.get_column_number(column)} names no vertex."
        )
    if is_error(row.cells[column]):
        raise InputError(f"line {row.line} holds the error {row.cells[column]} for a vertex.")
    return row.cells[column]


def _warn_of_near_twins(names: list[str]) -> None:
    """Warn of the first two names that differ only in case, spacing or the like."""
    seen: dict[str, str] = {}
    for name in names:
        if (twin := seen.setdefault(fold_label(name), name)) != name:
            warnings.warn(f"{twin!r} and {name!r} are read as two vertices.", stacklevel=2)
            return


def _one_way(edges: Coordinates) -> Coordinates:
    """Keep one direction of each edge, if all are listed in both with equal weights.

    Many lists of undirected graphs are written so. If only some edges are, the graph is directed,
    and the list is returned unchanged.
    """
    pairs, count = edges.indices, len(edges.indices)
    places = group_rows(np.vstack([pairs, pairs[:, ::-1]]))[1]
    row_of = np.full(2 * count, -1)
    row_of[places[:count]] = np.arange(count)
    partners, is_proper = row_of[places[count:]], pairs[:, 0] != pairs[:, 1]
    weights = edges.values.unrounded
    if (partners >= 0).all() and (weights[partners] == weights)[is_proper].all():
        return edges.take(np.flatnonzero(pairs[:, 0] <= pairs[:, 1]))
    return edges
