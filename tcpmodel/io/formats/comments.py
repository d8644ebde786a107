"""Telling comments from data in which a # or a % is part of a name.

Where blanks part the fields, these marks always open a comment. CSV has no comments, so there a
marked line is one only if it cannot be a row of the table.
"""

import re
import warnings
from dataclasses import dataclass

from tcpmodel.io.formats.cells import is_error, looks_numeric

_INLINE = re.compile(r'"[^"]*+"|\s#')
_LONE_VALUE = re.compile(r"#{3,30}|[#%]-?[\d.]+")  # a spreadsheet shows ### in a narrow column
_WORD = re.compile(r'[^\s,;|"]*')


def is_marked(line: str) -> bool:
    """Return whether the line opens as a comment does."""
    opening = line.lstrip(' \t"')
    return opening.startswith(("#", "%")) and not _opens_with_an_error(opening[:20])


def _opens_with_an_error(text: str) -> bool:
    """Return whether the text starts with a spreadsheet's error value, such as #N/A."""
    return is_error(_WORD.findall(text)[0])


def _warn_of_skipping(line: int) -> None:
    """Warn that the line of this number is read as a comment, and not as data."""
    warnings.warn(f"line {line} is read as a comment, and not as a row.", stacklevel=2)


@dataclass(frozen=True)
class Comments:
    """The rules for one table, whose rows are judged by a `sample` that is no comment."""

    delimiter: str | None
    sample: list[str]
    is_native: bool  # True if the format itself has comments

    def is_comment(self, cells: list[str], line: int, is_leading: bool) -> bool:
        """Return whether a marked line is a comment. One that might be a row gets a warning."""
        if len(cells) < 2:
            if len(self.sample) == 1 and cells and _LONE_VALUE.fullmatch(cells[0]):
                _warn_of_skipping(line)
            return True
        text = cells[0].lstrip("#%")
        is_spaced = text[:1].isspace()
        has_shape = len(cells) == len(self.sample)
        if self.sample and all(map(looks_numeric, self.sample)):
            is_row = has_shape and not looks_numeric(text.strip()) and looks_numeric(cells[-1])
            return self.is_native or is_leading or is_spaced or not is_row
        if not self.is_native and not is_spaced:
            return is_leading and bool(self.sample) and not has_shape
        if not has_shape or not text:
            return True
        has_values = all(map(looks_numeric, cells[1:]))
        if has_values and not self.is_native and not is_leading:
            return False
        if has_values or not is_leading:
            _warn_of_skipping(line)
        return True

    def without_remark(self, text: str, line: int) -> str:
        """Return the text of a line without a comment that follows its data.

        It warns, naming the number `line`, if the comment could also be part of the last cell.
        """
        for match in _INLINE.finditer(text):
            start, following = match.start(), text[match.end() - 1 : match.end() + 20]
            if match[0][0] == '"' or _opens_with_an_error(following):
                continue
            if self.is_native or self.delimiter is None:
                return text[:start]
            cell = text[max(0, start - 100) : start + 1].rpartition(self.delimiter)[2].strip()
            if looks_numeric(cell):
                return text[:start]
            is_prose = re.match(r"#\s+[^\s\d]", following)
            if is_prose and text.find(self.delimiter, match.end()) < 0:
                warnings.warn(f"line {line}: what follows # is read as a comment.", stacklevel=2)
                return text[:start]
        return text
