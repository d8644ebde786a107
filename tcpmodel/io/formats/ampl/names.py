"""The names in the .col and .row files that lie beside an .nl file."""

import warnings
from pathlib import Path

from tcpmodel.io.formats.ampl.header import Header
from tcpmodel.io.formats.options import ReadOptions, within
from tcpmodel.io.formats.outputs import require_not_an_output
from tcpmodel.io.formats.source import Source


def names_beside(path: Path, header: Header) -> tuple[list[str], list[str]]:
    """Return the names of the variables, and those of the constraints and then the objectives.

    Without a file they are x1, x2, ..., c1, c2, ... and o1, o2, ...
    """
    stem = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    columns = [f"x{k + 1}" for k in range(header.variables)]
    rows = [f"c{k + 1}" for k in range(header.constraints)]
    rows += [f"o{k + 1}" for k in range(header.objectives)]
    return (
        _names(stem.with_suffix(".col"), columns, len(columns)),
        _names(stem.with_suffix(".row"), rows, header.constraints),
    )


def _names(path: Path, defaults: list[str], least: int) -> list[str]:
    """Return a file's names in place of the first defaults.

    A file that does not fit the model is ignored with a warning, as it may be an older model's.
    """
    found = [own for own in (path, path.with_name(path.name + ".gz")) if own.is_file()]
    if not found:
        return defaults
    require_not_an_output(found[0])
    with within(found[0]):
        lines = Source(found[0], ReadOptions()).text.rstrip().split("\n")
    names = [line.strip() for line in lines if lines != [""]]
    if least <= len(names) <= len(defaults) and all(names) and len(set(names)) == len(names):
        return names + defaults[len(names) :]
    warnings.warn(
        f"{found[0].name} is ignored, since it does not hold {len(defaults):,} different names.",
        stacklevel=6,
    )
    return defaults
