"""Answers as CSV and JSON, for spreadsheets and other programs."""

import csv
import io
import json
import math
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

from tcpmodel.errors import InputError
from tcpmodel.io.formats.atomic import is_bare_stream, write_text

FORMAT = 1  # the version of the JSON files of answers
# A control character, or a sign that opens a formula in its ASCII or full-width form.
_UNSAFE_PREFIX = re.compile(r"\s*[\x00-\x1f=+\-@＝＋－＠]")


@runtime_checkable
class Record(Protocol):
    """An answer that can be saved as JSON or CSV, such as a Result, Solutions or Sweep."""

    @property
    def seconds(self) -> float: ...

    def to_dict(self) -> dict[str, Any]: ...

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str: ...


def csv_text(
    header: Sequence[str], rows: Iterable[Sequence[Any]], path: str | os.PathLike[str] | None
) -> str:
    """Return the table as CSV, and also write it to `path` unless that is None."""
    text = io.StringIO()
    csv.writer(text).writerows([*map(_escape_cell, row)] for row in (header, *rows))
    if path is not None:
        write_text(path, text.getvalue())
    return text.getvalue()


class Tabular(ABC):
    """An answer that has a table, which it writes as CSV and gives to pandas."""

    @abstractmethod
    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and all rows of the table."""

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """The answer as a table in CSV.

        A Result has a line for each variable, with its value, its F and the status. Solutions and
        a Spectrum have a line for each solution, with its x and F, its hits and the list's
        completeness. A Sweep has a line for each point, with the parameters, the mark, the verdict,
        x and F. A Study has a line for each run.

        Parameters
        ----------
        path : str or Path, optional
            Where to write the text too.

        Returns
        -------
        str

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.MCP(["x + 2"], ["x"])).to_csv().split()
        ['variable,value,F,status', 'x,0.0,2.0,solved']
        >>> tm.solve_all(tm.TCP([[1]], [-2])).to_csv().split()[1]
        'solved,0.0,2.0,0.0,1,proved'
        >>> tm.spectrum(tm.TEiCP([[2]])).to_csv().split(",")[:3]
        ['status', 'backward_error', 'eigenvalue']
        >>> found = tm.sweep(tm.TCP([[1]], [-1]), {"q": [[-1], [-2]]})
        >>> len(found.to_csv().splitlines())
        3
        >>> tm.study("hu-3", ["spp"]).to_csv().splitlines()[1].split(",")[:4]
        ['hu-3', 'spp', '0', 'solved']
        """
        return csv_text(*self._full_table(), path)

    def to_frame(self) -> Any:
        """The table of `to_csv`, as a pandas DataFrame. It needs the extra ``pandas``.

        Returns
        -------
        pandas.DataFrame

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.MCP(["x - 2"], ["x"])).to_frame()["value"].tolist()
        [2.0]
        """
        try:
            import pandas
        except ImportError:
            raise InputError(
                'to_frame needs pandas: pip install ".[pandas]" in a checkout.'
            ) from None
        header, rows = self._full_table()
        cells = [[math.nan if cell is None else cell for cell in row] for row in rows]
        return pandas.DataFrame(cells, columns=header)


def _escape_cell(value: Any) -> Any:
    """Return a value as a safe CSV cell: NaN is empty, and text cannot run as a formula.

    A leading apostrophe makes a spreadsheet take the cell as text.
    """
    if isinstance(value, float) and math.isnan(value):
        return None
    return f"'{value}" if isinstance(value, str) and _UNSAFE_PREFIX.match(value) else value


def require_record_file(path: str | os.PathLike[str]) -> None:
    """Refuse a path for answers unless it is .json, .csv or a stream without an extension."""
    if Path(path).suffix.lower() not in (".json", ".csv") and not is_bare_stream(path):
        raise InputError(f"Cannot write {path}: answers are saved as .json or .csv.")


def write_record(answers: Record, path: Path) -> None:
    """Save answers as CSV if the path ends in .csv, and otherwise as JSON.

    Raise InputError unless the path is .json, .csv or a stream without an extension.
    """
    require_record_file(path)
    if path.suffix.lower() == ".csv":
        answers.to_csv(path)
    else:
        head = {"format": FORMAT, "kind": f"tcpmodel-{type(answers).__name__.lower()}"}
        write_text(path, json.dumps(head | answers.to_dict(), allow_nan=False) + "\n")
