"""A study's file: JSON Lines, a heading and then one row for each finished run.

A row need only have `ROW_KEYS`, so that a key can be added within a format version. A study
with labels or given starts has a later version, since a release that knows neither would take a
label for a solver and state the wrong starts.
"""

import json
import os
import platform
import sys
import textwrap
from contextlib import suppress
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import IO, Any

from tcpmodel.errors import InputError
from tcpmodel.io.formats.atomic import is_stream, open_stream, reporting_write_errors
from tcpmodel.io.formats.kinds import check_format
from tcpmodel.io.formats.options import ReadOptions, within
from tcpmodel.io.formats.text import read_text
from tcpmodel.problems import Problem
from tcpmodel.results.result import Result, json_ready
from tcpmodel.solving.polishing.active_set import natural_residuals
from tcpmodel.version import __version__
from tcpsolvers import Stop

FIRST_FORMAT, FORMAT = 1, 3
LATER_SETTINGS = ("labels", "x0")  # A study with one of these needs FORMAT.
# Bytecode differs between versions of Python, so each has its own setting for fingerprints.
_FINGERPRINT_PREFIX = "solver_fingerprints_"
FINGERPRINT_KEY = f"{_FINGERPRINT_PREFIX}{sys.implementation.cache_tag}"
MAX_STORED_SIZE = 1_000  # longer points are left out of the rows
MAX_HEADING_BYTES = 2**26  # no more is read to tell whether a file is blank
KIND = "tcpmodel-study"
ROW_KEYS = (
    "problem",
    "solver",
    "start",
    "status",
    "claimed",
    "iterations",
    "seconds",
    "backward_error",
)

type Row = dict[str, Any]
_CRASHES = (Stop.FAILED, Stop.UNAVAILABLE)
_OPENINGS = [json.dumps({"format": k, "kind": KIND})[:-1] for k in (FIRST_FORMAT, FORMAT)]


def row_of(name: str, solver: str, start: int, result: Result, problem: Problem) -> Row:
    """Return the row that records one run, ready for JSON."""
    kept = (result.solved or result.claimed) and len(result.x) <= MAX_STORED_SIZE
    row = {
        "problem": name,
        "solver": solver,
        "start": start,
        "kind": problem.kind,
        "order": getattr(problem, "order", None),
        "dim": problem.dim,
        "status": result.status,
        "claimed": result.claimed,
        "iterations": result.iterations,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "residual": _residual_before_polish(result),
        "backward_error": result.backward_error,
        "via": result.via,
        "message": result.message,
        "outcome": result.outcome,
        "polish_steps": result.polish_steps,
        "sparsest": result.sparsest,
        "x": result.x if kept else None,
        "eigenvalue": result.eigenvalue if kept else None,
        "crashed": result._stop in _CRASHES,
    }
    if result.objective is not None:
        row["objective"] = result.objective
    if result._claims_none:
        row["claims_no_solution"] = True
    if result._ignored:
        row["ignored"] = result._ignored
    return dict(json_ready(row))


def _residual_before_polish(result: Result) -> float | None:
    """Return the natural residual where the method stopped, or None for a program or a crash."""
    if result._end is None or result._about is None or result._stop in _CRASHES:
        return None
    return float(natural_residuals(result._about, result._end[None])[0])


def versions() -> dict[str, str]:
    """Return the versions of Python and of the installed packages that matter, and the machine."""
    found = {"tcpmodel": __version__, "python": platform.python_version()}
    for name in ("numpy", "scipy", "sympy", "pyomo", "cyipopt"):
        for distribution in metadata.distributions(name=name):
            found[name] = distribution.version
    return found | {"machine": f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores"}


@dataclass
class Contents:
    """What a study's file holds."""

    settings: dict[str, Any]
    versions: list[dict[str, str]]  # one for each set-up that has added rows
    rows: list[Row]


def read(path: Path) -> Contents:
    """Return the contents of a study's file. A last line that a kill cut short is skipped."""
    with within(path):
        try:
            *lines, last = read_text(path, ReadOptions()).split("\n")
        except OSError as error:
            raise InputError(f"Cannot read the file: {error.strerror}.") from None
        entries = [(k, _parsed(line)) for k, line in enumerate(lines, 1) if line.strip()]
        if entry := _parsed(last):
            entries.append((len(lines) + 1, entry))
        heading = entries[0][1] if entries else {}
        if heading.get("kind") != KIND:
            raise InputError("This is not the file of a study, so it is left as it is.")
        check_format(heading.get("format"), FORMAT)
        if not isinstance(heading.get("settings"), dict):
            raise InputError("The first line holds no settings.")
        contents = Contents(heading["settings"], [], [])
        for line, entry in entries:
            if isinstance(entry.get("versions"), dict):
                contents.versions.append(entry["versions"])
            elif all(key in entry for key in ROW_KEYS):
                contents.rows.append(entry)
            else:
                raise InputError(f"line {line} is damaged. Delete it, and its run is done again.")
        return contents


def _shown(key: str, value: Any) -> str:
    """Return a stored setting as short text. The problems are shown by name, without checksums."""
    if key == "problems" and isinstance(value, dict):
        value = [*value]
    return f"{key} = {textwrap.shorten(str(value), 200, placeholder=' ...')}"


def _parsed(line: str) -> dict[str, Any]:
    """Return the JSON object on a line, or an empty dict if the line holds none."""
    try:
        entry = json.loads(line)
    except ValueError, RecursionError:
        return {}
    return entry if isinstance(entry, dict) else {}


class Journal:
    """The record of a study's rows, in a new file or an existing one with the same settings.

    Without a path it keeps them in memory only.
    """

    def __init__(self, path: Path | None, settings: dict[str, Any]) -> None:
        self.path = path
        self.contents = Contents(json.loads(json.dumps(settings, default=repr)), [], [])
        self._file: IO[bytes] | None = None  # it stays open, or a pipe's reader would see its end
        if path:
            with reporting_write_errors(path):
                self._file = self._open(path)
        current = versions()
        if not self.contents.versions:
            version = FORMAT if settings.keys() & LATER_SETTINGS else FIRST_FORMAT
            heading = {"format": version, "kind": KIND, "settings": self.contents.settings}
            self._append(heading | {"versions": current})
        elif self.contents.versions[-1] != current:
            self._append({"versions": current})
        if self.contents.versions[-1:] != [current]:
            self.contents.versions.append(current)

    def _open(self, path: Path) -> IO[bytes]:
        """Return the file opened for writing. One that holds a study is loaded and appended to."""
        if is_stream(path):
            return open_stream(path)
        if _is_blank(path):
            return path.open("wb")
        self._resume(path)
        return path.open("ab")

    def close(self) -> None:
        if self._file:
            with reporting_write_errors(self.path):
                self._file.close()

    def _resume(self, path: Path) -> None:
        """Load an existing file, check its settings, and make it end with a complete line."""
        stored, wanted = read(path), self.contents.settings
        # Releases up to 0.3 stored no fingerprints, and those of another Python cannot be compared.
        keys = [key for key in wanted | stored.settings if not key.startswith(_FINGERPRINT_PREFIX)]
        if changed := [key for key in keys if stored.settings.get(key) != wanted.get(key)]:
            saved = "; ".join(_shown(key, stored.settings.get(key)) for key in changed)
            raise InputError(
                f"{path} comes from a study with different settings ({', '.join(changed)}). "
                f"It has {saved}. "
                "Give the same settings to resume it, or another file name."
            )
        if isinstance(fingerprints := stored.settings.get(FINGERPRINT_KEY), dict):
            for label, current in wanted.get(FINGERPRINT_KEY, {}).items():
                if fingerprints.get(label, current) != current:
                    raise InputError(
                        f"{path} has runs of another version of the solver {label}: its code, a "
                        "function that it calls, or a value that it uses has changed. Restore "
                        "that version to resume the study, or give another file name."
                    )
        self.contents, data = stored, path.read_bytes()
        if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:100]:
            raise InputError(f"{path} has been saved again as UTF-16; save it as UTF-8 to resume.")
        whole, _, last = data.rpartition(b"\n")
        with path.open("r+b") as file:
            if _parsed(last.decode(errors="replace").lstrip("\ufeff")):
                file.seek(0, os.SEEK_END)
                file.write(b"\n")
            else:
                file.truncate(len(whole) + 1)

    def add(self, row: Row) -> None:
        """Add one run's row to the contents, and write it at once to the file, if there is one."""
        self.contents.rows.append(row)
        self._append(row)

    def _append(self, entry: dict[str, Any]) -> None:
        """Write and flush one line of JSON, if there is a file. A failure closes it and raises."""
        if self._file is None:
            return
        with reporting_write_errors(self.path):
            try:
                self._file.write(json.dumps(entry).encode() + b"\n")
                self._file.flush()
            except OSError:
                self._file.close()
                raise


def stored_solvers(path: Path | None) -> list[str] | None:
    """Return the solvers of the study in this file, or None if it holds no study yet."""
    with suppress(OSError):
        if path and not is_stream(path) and not _is_blank(path):
            return read(path).settings.get("solvers")
    return None


def _is_blank(path: Path) -> bool:
    """Return whether the file is absent, empty, or cut short within its heading."""
    if not path.exists():
        return True
    with path.open("rb") as file:
        text = file.readline(MAX_HEADING_BYTES).decode(errors="replace")
    begins_well = any(text[: len(opening)] == opening[: len(text)] for opening in _OPENINGS)
    return "\n" not in text and begins_well and not _parsed(text)
