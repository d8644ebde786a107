"""What the user may say to settle an ambiguous file."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown

CHOICES: dict[str, tuple[Any, ...]] = {
    "base": (0, 1),
    "duplicates": ("sum", "last"),
    "layout": ("rows", "columns"),
    "decimal": (".", ","),
    "table": ("grid", "entries", "edges", "weighted-edges"),
}

MIN_VALUES = {"base": 0, "dim": 1, "header": 0}  # of the options that are whole numbers


@dataclass(frozen=True)
class ReadOptions:
    """The options for reading a file. None leaves a choice to the file or to the default."""

    variable: str | None = None  # which array of a .mat or .npz file, or which sheet
    base: int | None = None  # the first index
    dim: int | None = None  # of a list of coordinates, if more than its largest index
    duplicates: str | None = None  # what an entry given twice means
    layout: str | None = None  # of a Tensor Toolbox "matrix"
    decimal: str | None = None  # the decimal mark
    encoding: str | None = None
    table: str | None = None  # what the rows of a table are
    header: int | None = None  # how many rows come before a list of edges

    def updated(self, given: Mapping[str, Any]) -> ReadOptions:
        """Return a copy with the given options checked and set. None leaves one as it is."""
        for name, value in given.items():
            if name not in OPTION_NAMES:
                raise unknown("option", name, OPTION_NAMES)
            if value is not None and name in CHOICES and value not in CHOICES[name]:
                choices = " or ".join(map(repr, CHOICES[name]))
                raise InputError(f"{name} must be {choices}, not {value!r}.")
            if value is not None and name in MIN_VALUES and name not in CHOICES:
                whole_number(value, name, MIN_VALUES[name])
        return replace(self, **{name: v for name, v in given.items() if v is not None})


OPTION_NAMES = [field.name for field in fields(ReadOptions)]


def setting(name: str, value: object) -> str:
    """Return an option as it is written in Python and on the command line, for a message."""
    return f"{name}={value!r} (--{name} {shlex.quote(str(value))})"


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put the place in front of any error about the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
