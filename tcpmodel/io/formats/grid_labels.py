"""Which cells around a grid are its header and its labels."""

import re
import warnings
from collections.abc import Sequence

from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import are_failed_numbers, is_failed_number, is_label, looks_numeric
from tcpmodel.io.formats.table import Row
from tcpmodel.labels import NUMBERED_LABEL, are_numbers, are_positions, fold_label

_TYPO = re.compile(r"n/?a|\W*+\d[\W\d]*+", re.IGNORECASE)
# This matches a number that starts a word, and is no year.
_LONE_NUMBER = re.compile(r"(?<!\S)(?!(19|20)\d\d\b)-?\d")


def is_data(heading: Row, rows: list[Row]) -> bool:
    """Return whether a row that was taken for a heading is data, like the `rows` below it.

    A label and a number make a row of mostly words, and so does a number beside a typo.
    """
    width = len(rows[0].cells) if rows else len(heading.cells)
    if width not in (len(heading.cells), heading.fields):
        return False
    if any(map(heading.has_number, range(width))):
        return True
    is_adjacent = bool(rows) and heading.line + 1 == rows[0].line and rows[0].has_number(0)
    return is_adjacent and len(heading.cells) == width and are_failed_numbers(heading.cells)


def check_header_of_vector(headings: list[Row], first: Row, parameter: str | None) -> None:
    """Refuse a bad value on the line above a vector's first, and warn if it may be one.

    The values of a `parameter` have no known length that would reveal a lost one. So there, any
    heading that could be a value gets the warning, unless it names the parameter.
    """
    if not headings:
        return
    heading, width = headings[-1], len(first.cells)
    shown, is_adjacent = " ".join(heading.cells), heading.line + 1 == first.line
    if is_adjacent and width == 1 and is_failed_number(shown):
        raise InputError(
            f"line {heading.line} holds {shown!r:.60}, which is not a number. "
            "If it is a title, put # before it."
        )
    is_labelled = width == 2 and is_label(first.cells[0])
    lacks_its_value = is_labelled and len(heading.cells) == 1 and heading.fields == 2
    is_as_wide = width == 1 or (is_labelled and len(heading.cells) == 2 and heading.cells[0])
    may_be_value = lacks_its_value or (is_as_wide and _LONE_NUMBER.search(heading.cells[-1]))
    if parameter and is_as_wide:
        check_title(heading.cells[-1] if is_labelled else shown, heading.line, parameter)
    elif is_adjacent and may_be_value:
        warnings.warn(f"line {heading.line}: {shown!r:.60} is read as a header.", stacklevel=2)


def check_title(cell: str, line: int, parameter: str) -> None:
    """Warn that a cell before a parameter's values is no value, unless it names the parameter."""
    pattern = rf"(?<!\w)({re.escape(fold_label(parameter))}|values?)(?!\w)"
    if not re.search(pattern, fold_label(cell)):
        warnings.warn(
            f"line {line}: {cell!r:.60} is read as a header, and not as a value of {parameter}. "
            f"If it is a header, write {parameter!r} there.",
            stacklevel=2,
        )


def is_mistyped_row(headings: list[Row], rows: list[Row]) -> bool:
    """Return whether the last heading is a labelled row with mistyped or missing numbers."""
    (label, *cells), width = headings[-1].cells, len(rows[0].cells) if rows else 0
    if not (1 < width >= len(cells) + 1 and is_label(label) and is_label(rows[0].cells[0])):
        return False
    if any(map(looks_numeric, cells)) or _has_typos(cells, rows):
        return True
    is_under_a_header = len(headings) > 1 and len(headings[-2].cells) == width
    return is_under_a_header and all(not cell or re.search(r"\d", cell) for cell in cells)


def _has_typos(cells: list[str], rows: list[Row]) -> bool:
    """Return whether a cell is a mistyped number. Over several columns, 1st and 2nd are not."""
    if len(rows[0].cells) == 2:
        return any(map(is_failed_number, cells))
    return any(_TYPO.fullmatch(cell) for cell in cells)


def header_of(headings: list[Row], rows: list[Row]) -> list[str]:
    """Return the cells of the heading that repeats the rows' labels, or else of the last one."""
    labels = {fold_label(row.cells[0]) for row in rows}
    repeating = [row for row in headings if labels <= set(map(fold_label, row.cells))]
    return (repeating or headings)[-1].cells if headings else []


def without_last_words(
    rows: list[Row], header: list[str]
) -> tuple[list[Row], list[str], list[str]]:
    """Drop trailing columns of words, which under a header are remarks or labels.

    Return the rows, the header, and the first of the dropped columns.
    """
    width, words = max(len(row.cells) for row in rows), list[str]()
    full_width = width
    while len(rows) > 1 and len(header) + 1 >= width > 1 and header:
        column = [row.cells[width - 1] if len(row.cells) >= width else "" for row in rows]
        if not any(column) or any(
            re.search(r"\d", c) and not NUMBERED_LABEL.fullmatch(c) for c in column
        ):
            break
        if not all(is_label(cell) for cell in column if cell):
            break
        width, words = width - 1, column
    if width < full_width:
        rows, header = [row.cut_to(width) for row in rows], header[:width]
    return rows, header, words


def numbers_the_columns(rows: list[Row]) -> bool:
    """Return whether the first row is a header of numbers, with an empty corner or a word in it."""
    (corner, *header), labels = rows[0].cells, [row.cells[0] for row in rows[1:]]
    if looks_numeric(corner) or not all(labels) or len(set(labels)) < len(labels):
        return False
    if not corner and all(map(is_label, labels)):
        return True
    if len(header) > 1 and sorted(header) == sorted(labels):
        return True
    is_square = are_numbers([*header, *labels]) and len(set(header)) == len(labels) > 1
    has_default_axis = is_square and (are_positions(header) or are_positions(labels))  # of pandas
    return not corner and (has_default_axis or (counts(header) and counts(labels)))


def counts(cells: Sequence[str]) -> bool:
    """Return whether the cells count 1, 2, 3, ... or 0, 1, 2, ..."""
    numbers = [cell.strip("()") for cell in cells]  # as economists number their columns
    return any(numbers == [str(k + base) for k in range(len(cells))] for base in (0, 1))
