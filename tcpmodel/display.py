"""Numbers, vectors and tables as plain text, HTML and LaTeX. A user's text is always escaped."""

import html
import math
import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from itertools import accumulate, zip_longest

import numpy as np
from numpy.typing import ArrayLike

GAP = "  "
MAX_PLAIN = 10  # Of a longer vector without names, only both ends are printed.
MIN_WIDTH = 40  # columns; a narrower terminal is treated as this wide
MAX_UNBROKEN_WORD = 30  # characters; a longer word may be broken to make a table fit
MAX_UNBROKEN_CELL = 16  # characters; a data cell up to this long stays on one line


def printable(text: str) -> str:
    """Return the text with control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, as in "1 row" or "2,000 rows"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def vector(values: ArrayLike, digits: int = 6, most: int = MAX_PLAIN) -> str:
    """Return a vector on one line, with its middle left out if it has over `most` entries."""
    array = np.ravel(values)
    if len(array) <= most:
        return "(" + ", ".join(f"{v + 0:.{digits}g}" for v in array) + ")"
    head, tail = vector(array[: most - 3], digits, most), vector(array[-2:], digits, most)
    return f"{head[:-1]}, ..., {tail[1:]}"


def width() -> float:
    """Return the width of the terminal, or the one that COLUMNS states.

    A pipe has an infinite width, so that it gets whole lines, which can be searched.
    """
    if os.environ.get("COLUMNS", "").isdecimal() or (sys.stdout and sys.stdout.isatty()):
        return max(MIN_WIDTH, shutil.get_terminal_size().columns)
    return math.inf


def wrapped(text: str, lead: str = "", indent: int | None = None) -> str:
    """Return `lead` and then the text, wrapped to the terminal's width.

    Later lines are indented by `indent`, or by default so that they line up with the text.
    """
    if len(lead + text) <= (most := width()):
        return lead + text
    rest = " " * min(len(lead) if indent is None else indent, int(most) // 2)
    return "\n".join(_broken(text, int(most), lead, rest))


def _broken(text: str, most: int, lead: str = "", rest: str = "") -> list[str]:
    """Wrap text to `most` columns, keeping a sign with its term and "x =" with its value."""
    glued = re.sub(r"(?<= [-+]) |(?<=[ <>!]=) (?=\S)|(?<=\b\w) (?== )", "\0", text)
    lines = textwrap.wrap(
        glued, most, initial_indent=lead, subsequent_indent=rest, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]


def paragraphs(lines: Iterable[str]) -> str:
    """Return the lines as wrapped paragraphs, which keep their indentation or list marker."""
    parts = ((re.match(r" *(- )?", line) or [""], line) for line in map(printable, lines))
    return "\n".join(wrapped(line[len(lead[0]) :], lead[0]) for lead, line in parts)


def text_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table of aligned columns under a ruled header.

    To fit the terminal, long cells are wrapped. If that is not enough, the last columns go into a
    second table. Nothing is cut.
    """
    cells = [[printable(str(cell)) for cell in row] for row in (header, *rows)]
    columns = list(zip(*cells, strict=True))
    widths = [max(map(len, column)) for column in columns]
    room = width() - len(GAP) * (len(widths) - 1)
    if sum(widths) > room:
        least = [_least_width(column) for column in columns]
        if sum(least) > room and len(columns) > 2:
            return _in_two(cells, least)
        while sum(widths) > room:
            roomy = [k for k, own in enumerate(widths) if own > least[k]] or range(len(widths))
            widths[max(roomy, key=widths.__getitem__)] -= 1
    cells.insert(1, ["-" * own for own in widths])
    return "\n".join(line for row in cells for line in _row_lines(row, widths))


def _least_width(column: Sequence[str]) -> int:
    """Return the width of a column's longest word or data cell, each up to a limit of its own."""
    word = max((len(word) for cell in column for word in cell.split()), default=1)
    cell = max(map(len, column[1:]), default=0)
    return max(min(word, MAX_UNBROKEN_WORD), min(cell, MAX_UNBROKEN_CELL))


def _in_two(cells: list[list[str]], widths: list[int]) -> str:
    """Split a table that is too wide into two, which both start with its first column."""
    fitting = sum(end <= width() + len(GAP) for end in accumulate(own + len(GAP) for own in widths))
    count = max(2, fitting)
    parts = [row[:count] for row in cells], [row[:1] + row[count:] for row in cells]
    return "\n\n".join(text_table(part[0], part[1:]) for part in parts)


def _row_lines(row: list[str], widths: list[int]) -> list[str]:
    """Return the lines of one row, with each cell wrapped to the width of its column."""
    parts = [
        [cell] if len(cell) <= own else _broken(cell, own)
        for cell, own in zip(row, widths, strict=True)
    ]
    lines = zip_longest(*parts, fillvalue="")
    return [GAP.join(map(str.ljust, line, widths, strict=False)).rstrip() for line in lines]


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> str:
    """Return a table as HTML, for a notebook."""

    def line(tag: str, row: Sequence[object]) -> str:
        opening = f'<{tag} style="text-align:left">'
        return "<tr>" + "".join(f"{opening}{html.escape(str(c))}</{tag}>" for c in row) + "</tr>"

    title = f"<p>{html.escape(caption)}</p>" if caption else ""
    body = "".join(line("td", row) for row in rows)
    return f"{title}<table>{line('th', header) if header else ''}{body}</table>"


def html_paragraphs(lines: Iterable[str]) -> str:
    """Return HTML with each line escaped and in a paragraph of its own."""
    return "".join(f"<p>{html.escape(line)}</p>" for line in lines)


_LATEX_SPECIALS = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}"}
)


def latex_text(text: str) -> str:
    """Return the text escaped for LaTeX's text mode."""
    return printable(text).translate(_LATEX_SPECIALS)


def names(given: Sequence[str]) -> str:
    """Return some names in brackets, with the middle of a long list left out."""
    return f"({', '.join(given if len(given) <= 10 else [*given[:7], '...', *given[-2:]])})"
