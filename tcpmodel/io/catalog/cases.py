"""The examples of the five papers, shipped as problem files. They hold no answers."""

from pathlib import Path

from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import read_problem
from tcpmodel.problems import Problem

_FOLDER = Path(__file__).parent / "examples"


def examples() -> list[str]:
    """The names of the papers' examples, for `load`.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import tcpmodel as tm
    >>> "han-3.1-a" in tm.examples(), len(tm.examples())
    (True, 64)
    """
    return sorted(path.stem for path in _FOLDER.glob("*.json"))


def read_example(name: str, kind: str | None = None) -> Problem:
    """Read the built-in example of this name from its file, as the given `kind` if any."""
    return read_problem(_FOLDER / f"{name}.json", kind, ReadOptions())
