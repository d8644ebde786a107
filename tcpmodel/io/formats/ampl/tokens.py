"""The numbers and letters of an .nl file, which come as lines of text or as bytes."""

import math
import re
import struct
from abc import ABC, abstractmethod

from tcpmodel.errors import InputError

ENDS_EARLY = "The file ends too early; it may be cut off."


class Tokens(ABC):
    """A cursor in an .nl file. A record is a line of text, and has no mark in a binary file."""

    @abstractmethod
    def begin(self) -> None:
        """Move on to the next record."""

    @abstractmethod
    def letter(self) -> str:
        """Begin a record, and return its first character, which says what it holds."""

    @abstractmethod
    def whole(self, layout: str = "i") -> int:
        """Return the next whole number. `layout` is its code for `struct` in a binary file."""

    @abstractmethod
    def _real(self) -> float: ...

    @abstractmethod
    def word(self) -> str:
        """Return the next name."""

    @property
    @abstractmethod
    def remaining_count(self) -> int:
        """The number of unread lines or bytes, which bounds the number of records left."""

    @property
    def is_finished(self) -> bool:
        """Whether no record is left."""
        return self.remaining_count == 0

    @property
    @abstractmethod
    def place(self) -> str:
        """Where the cursor is, in words for an error."""

    def real(self, may_be_infinite: bool = False) -> float:
        """Return the next real number, which must not be NaN."""
        value = self._real()
        if math.isnan(value) or (math.isinf(value) and not may_be_infinite):
            raise InputError(f"Expected a finite number, but found {value}.")
        return value

    def below(self, limit: int, what: str) -> int:
        """Return the next whole number, which must lie from 0 up to, but not at, the limit."""
        if not 0 <= (number := self.whole()) < limit:
            raise InputError(f"{what} is {number}, but must lie from 0 to {limit - 1}.")
        return number


class TextTokens(Tokens):
    """The tokens of a text file. Whatever follows a # in a line is a comment."""

    def __init__(self, lines: list[str]) -> None:
        while lines and not lines[-1].partition("#")[0].strip():
            lines.pop()
        self._lines, self._count, self._fields = lines, 0, list[str]()

    def begin(self) -> None:
        if self._fields:
            raise InputError(f"Expected the end of the line, but found {self._fields[-1]!r:.40}.")
        while not self._fields:
            if self.is_finished:
                raise InputError(ENDS_EARLY)
            self._fields = self._lines[self._count].partition("#")[0].split()[::-1]
            self._count += 1

    def letter(self) -> str:
        self.begin()
        first = self._fields.pop()
        if first[1:]:
            self._fields.append(first[1:])
        return first[0]

    def rest(self) -> list[str]:
        """Return the fields that are left in the line."""
        fields, self._fields = self._fields[::-1], []
        return fields

    def word(self) -> str:
        if not self._fields:
            raise InputError("The line ends too early.")
        return self._fields.pop()

    def whole(self, layout: str = "i") -> int:
        text = self.word()
        if not re.fullmatch(r"[-+]?[0-9]{1,18}", text):
            raise InputError(f"Expected a whole number, but found {text!r:.40}.")
        return int(text)

    def _real(self) -> float:
        text = self.word()
        try:
            return float(text.replace("_", "?"))
        except ValueError:
            raise InputError(f"Expected a number, but found {text!r:.40}.") from None

    @property
    def remaining_count(self) -> int:
        return len(self._lines) - self._count

    @property
    def place(self) -> str:
        return f"line {self._count}"


class BinaryTokens(Tokens):
    """The tokens of a binary file from the byte `offset` on. `order` is "<" or ">" for `struct`."""

    def __init__(self, data: bytes, offset: int, order: str) -> None:
        self._data, self._offset, self._order = data, offset, order

    def _take(self, count: int) -> bytes:
        if not 0 <= count <= len(self._data) - self._offset:
            raise InputError(ENDS_EARLY)
        self._offset += count
        return self._data[self._offset - count : self._offset]

    def begin(self) -> None:
        """Do nothing, as records follow one another without a mark."""

    def letter(self) -> str:
        return self._take(1).decode("latin-1")

    def whole(self, layout: str = "i") -> int:
        layout = self._order + layout
        return int(struct.unpack(layout, self._take(struct.calcsize(layout)))[0])

    def _real(self) -> float:
        return float(struct.unpack(self._order + "d", self._take(8))[0])

    def word(self) -> str:
        return self._take(self.whole()).decode(errors="replace")

    @property
    def remaining_count(self) -> int:
        return len(self._data) - self._offset

    @property
    def place(self) -> str:
        return f"byte {self._offset}"
