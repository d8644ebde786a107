"""A table in a text file: its comments, its delimiter, and the quick way through plain numbers."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import LARGEST_EXACT_INTEGER, plain_minus
from tcpmodel.errors import InputError
from tcpmodel.io.formats.cells import CURRENCY_SIGNS, looks_numeric
from tcpmodel.io.formats.comments import Comments, is_marked
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.source import EDGE_SUFFIXES, Source
from tcpmodel.io.formats.table import FIRST_ROWS, Block, Row, Table

MAX_MULTILINE_ROW = 100_000  # characters; past this, an open quote is taken as never closed
MAX_SAMPLE = 100_000  # characters of a line that are inspected to infer the layout
SUFFIXES_WITH_COMMENTS = (".tns", ".mtx", *EDGE_SUFFIXES)
_UNITS = frozenset("%" + CURRENCY_SIGNS)
_DROP_UNITS_AND_PARENTHESES = str.maketrans(dict.fromkeys("()%" + CURRENCY_SIGNS))
_SURE_REMARK = re.compile(r'("[^"]*")|(?:(?<=\d) #|\s#\s+[^\s\d]).*')
_LONG_INTEGER = re.compile(r"(?<![\d.])\d{16,}(?![\d.eE])")
_SIZES = re.compile(r"[\d ]+")
_WORD = re.compile(r'"([^"]*)"(?![^ \t])|([^ \t]+)')
_OPEN_CELL = re.compile(r'(^|[,;|\t])"')
_ATTRIBUTES = re.compile(r"(?<=\S)[ \t,;](?=\{['}])")
_WEIGHT = re.compile(r"'weight': (?:np\.\w+\()?([^,)}]+)")


class TextTable(Table):
    """A table in a text file, whose delimiter and comments are inferred from its first lines."""

    def __init__(self, source: Source) -> None:
        super().__init__([], source.options, source.suffix)
        self._source = source
        first = list(islice(_unmarked(source.lines()), FIRST_ROWS))
        first = [_SURE_REMARK.sub(r"\1", line) for line in first]
        self.has_attributes = any(map(_attributes_at, first))
        first = [*map(_with_weight, first)]
        marked = (line for _, line in islice(_filled(source.lines()), FIRST_ROWS))
        self.delimiter = _delimiter(first or list(marked), self.options)
        samples = (Row.of(0, self._fields(line[:MAX_SAMPLE], 1)).cells for line in first[::-1])
        is_native = self.suffix in SUFFIXES_WITH_COMMENTS or self.delimiter is None
        self._comments = Comments(self.delimiter, next(filter(None, samples), []), is_native)

    def _some_rows(self) -> Iterator[Row]:
        return self._split(self._source.lines())

    def _all_rows(self) -> Iterator[Row]:
        return self._split(self._source.whole_lines())

    def _split(self, lines: Iterable[str]) -> Iterator[Row]:
        """Yield the lines as rows of cells, without blank lines and comments.

        A line that holds only an empty quoted cell is left out with a warning.
        """
        is_leading, previous = True, 0
        for number, line in _filled(lines):
            _require_few_skipped(number - previous)
            if is_marked(line):
                cells = Row.of(number, self._fields(line, number)).cells
                if self._comments.is_comment(cells, number, is_leading):
                    continue
            if "#" in line:
                line = self._comments.without_remark(line, number)
            row = Row.of(number, self._fields(_with_weight(line), number))
            if row.cells:
                is_leading, previous = False, number
                yield row
            elif line.strip() == '""':  # as a CSV writer marks a missing value in a lone column
                warnings.warn(f"line {number}: the empty cell is left out.", stacklevel=2)

    def _fields(self, line: str, number: int) -> list[str]:
        """Split a line into its fields. `number` is the line's number, for an error."""
        if self.delimiter == "\t" and _SIZES.fullmatch(line):
            return line.split()
        if self.delimiter is None:
            if line.isascii() and '"' not in line:
                return _with_units(line.split())
            # A no-break space parts the fields only if nothing else does. It may group thousands.
            words = [quoted or bare for quoted, bare in _WORD.findall(line)]
            words = line.split() if len(words) == 1 and not _is_grouped(words[0]) else words
            return _with_units([word.strip('"') for word in words if word.strip('"').strip()])
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"line {number}: {error}.") from None

    def most_rows(self) -> int:
        return self._source.line_ends + 1

    def block(self, skipped: int = 0) -> Block | None:
        """Read the rows after the first `skipped` at once with NumPy, if the file is long.

        Return None for anything that `number` might read otherwise, or refuse.
        """
        rows = self.first_rows[skipped:]
        if not (self._source.is_streamed and rows) or self.options.decimal == ",":
            return None
        try:
            floats = self._source.load_numbers(rows[0].line - 1, self.delimiter)
        except ValueError:
            return None
        largest = np.maximum(floats.max(), -floats.min())
        if not largest < np.inf or floats.shape[1] != len(rows[0].cells):
            return None
        if largest >= LARGEST_EXACT_INTEGER and _LONG_INTEGER.search(self._source.text):
            return None
        return Block(floats, partial(self._place, rows[0].line))

    def _place(self, first: int, row: int) -> str:
        """Return the words that name the line of a row, in a block that starts on line `first`."""
        numbered = islice(enumerate(self._source.lines(), 1), first - 1, None)
        filled = (k for k, line in numbered if line.strip())
        return f"line {next(islice(filled, row, None))}"


def _is_grouped(word: str) -> bool:
    """Return whether the word is one number whose thousands are parted by spaces."""
    return bool(re.fullmatch(r"\S?\d{1,3}(\s\d{3})+([.,]\d*)?", word))


def _with_units(words: list[str]) -> list[str]:
    """Join each lone % or currency sign to its number, which a blank has parted from it."""
    if _UNITS.isdisjoint(words):
        return words
    joined: list[str] = []
    units_follow = words[-1] in _UNITS
    for word in words:
        if joined and word in _UNITS and (units_follow or word == "%"):
            is_one_cell = looks_numeric(joined[-1])
        else:
            is_one_cell = bool(joined) and joined[-1] in _UNITS and looks_numeric(joined[-1] + word)
        if is_one_cell:
            joined[-1] += word
        else:
            joined.append(word)
    return joined


def _require_few_skipped(count: int) -> None:
    """Refuse too long a run of blank lines and comments."""
    limits.require("The number of lines in a row without data", count, limits.MAX_SKIPPED_LINES)


def _unmarked(lines: Iterable[str]) -> Iterator[str]:
    """Yield the lines that cannot be comments."""
    previous = 0
    for number, line in _filled(lines):
        _require_few_skipped(number - previous)
        if not is_marked(line):
            previous = number
            yield line


def _filled(lines: Iterable[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold text, numbered. A line break in a quoted cell becomes a space."""
    numbered, previous = enumerate(lines, 1), 0
    for number, raw in numbered:
        if len(raw) > limits.MAX_LINE_LENGTH:
            limits.require(f"The length of line {number}", len(raw), limits.MAX_LINE_LENGTH)
        if not raw or raw.isspace() or raw.lstrip(' \t"')[:4].lower() == "sep=":
            _require_few_skipped(number - previous)
            continue
        line, previous = raw.rstrip("\n"), number
        is_open = '"' in line and _has_open_cell(line)
        while is_open:
            if (rest := next(numbered, None)) is None or len(line) > MAX_MULTILINE_ROW:
                raise InputError(f"line {number}: a quotation mark is never closed.")
            line += " " + rest[1].rstrip("\n")
            is_open = rest[1].count('"') % 2 == 0
        yield number, line


def _has_open_cell(line: str) -> bool:
    """Return whether a quoted cell starts on this line and does not end on it."""
    if line.lstrip().startswith(("#", "%")):
        return False
    return bool(_OPEN_CELL.search(re.sub(r'"[^"]*"', "_", _SURE_REMARK.sub(r"\1", line))))


def _attributes_at(line: str) -> int:
    """Return where the attributes that NetworkX writes after an edge begin, or 0 without them."""
    found = line.rstrip().endswith("}") and _ATTRIBUTES.search(line)
    return found.end() if found else 0


def _with_weight(line: str) -> str:
    """Return the line with an edge's weight in place of its attributes."""
    if "{" not in line or not (start := _attributes_at(line)):
        return line
    weight = _WEIGHT.search(line, start)
    return line[:start] + (weight[1] if weight else "1")


def _delimiter(lines: list[str], options: ReadOptions) -> str | None:
    """Return the delimiter of the lines, or None if blanks part their fields.

    It is judged by the rows of data, since a title may hold any character.
    """
    lines = [
        plain_minus(line[:MAX_SAMPLE]).translate(_DROP_UNITS_AND_PARENTHESES)
        for line in lines[-50:]
    ]
    data = [line for line in lines if re.match(r"[\s\"',;|]*[-+.\d]", line)]
    data = data or [
        line for line in lines if re.search(r"[,;|\t]\s*\"?[-+.\d]+[\s\",;|]*$", line[-200:])
    ]
    data = data or lines[1:] or lines
    sample = re.sub(r'"[^"]*"', "0", "\n".join(data[-20:]))
    rows = sample.split("\n")

    def is_usual(pattern: str) -> bool:
        """Return whether the pattern occurs often enough to be a delimiter.

        If all rows have commas, what fewer than half of them hold is a part of some label.
        """
        count = sum(bool(re.search(pattern, row)) for row in rows)
        return count > 0 and (2 * count >= len(rows) or not all("," in row for row in rows))

    for delimiter in ";|":
        if is_usual(re.escape(delimiter)):
            return delimiter
    spaced = is_usual(r"\d[ \t]+[-+\d]|[^\s,]\t[^\s,]")
    if "," in sample and not spaced and (options.decimal != "," or '"' in data[-1]):
        return ","
    return "\t" if "\t" in sample and not re.search(r"\d +[-+\d]", sample) else None
