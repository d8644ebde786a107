"""Loading and saving, as users call them."""

import os
from pathlib import Path
from typing import Any

from tcpmodel.errors import InputError, unknown
from tcpmodel.io.catalog.cases import examples, read_example
from tcpmodel.io.catalog.families import FAMILIES, named_member
from tcpmodel.io.formats.atomic import write_text
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import holds_problem, read_problem, read_tensor
from tcpmodel.io.formats.records import Record, write_record
from tcpmodel.io.formats.source import has_known_suffix
from tcpmodel.problems import Problem
from tcpmodel.tensors.tensor import Tensor, as_tensor

type PathLike = str | os.PathLike[str]


def load(source: PathLike, *, kind: str | None = None, **options: Any) -> Problem:
    """A problem from a file, a built-in example, or a random family.

    Parameters
    ----------
    source : str or Path
        A file, a name from `examples`, or FAMILY:ORDER:DIM:SEED.
    kind : str, optional
        Such as "tcp" or "teicp". It overrides the file's, or supplies it.
    **options
        As for `load_tensor`.

    Returns
    -------
    Problem

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.load("hu-4").kind, tm.load("positive:3:10:0").dim
    ('teicp', 10)
    """
    path, settings = _path(source), ReadOptions().updated(options)
    if _names_file(path):
        return read_problem(path, kind, settings)
    name = str(source).strip().lower()
    if name in examples():
        return read_example(name, kind)
    if problem := named_member(name):
        return problem
    error = unknown("file or example", str(source), [*examples(), *FAMILIES])
    raise InputError(f"{error} `tcpmodel examples` lists the examples.")


def load_tensor(path: PathLike, **options: Any) -> Tensor:
    r"""One tensor from a file, which is known by its content and its extension.

    Parameters
    ----------
    path : str or Path
        A .tns, .csv, .xlsx, .mtx, .edges, .mat, .npy, .npz, .json or .toml file, perhaps gzipped.
    **options
        They settle what a file leaves open, and the error names the one that is needed: `table`
        ("grid", "entries", "edges" or "weighted-edges"), `variable` (which array or sheet), `base`
        (0 or 1), `dim`, `duplicates` ("sum" or "last"), `layout` ("rows" or "columns"), `header`
        (the rows before a list of edges), `decimal` ("." or ",") and `encoding`.

    Returns
    -------
    Tensor

    Examples
    --------
    >>> import pathlib, tempfile, tcpmodel as tm
    >>> path = pathlib.Path(tempfile.mkdtemp(), "A.csv")
    >>> _ = path.write_text("2,-1\n-1,2\n")
    >>> tm.load_tensor(path).to_array()
    array([[ 2., -1.],
           [-1.,  2.]])
    """
    return read_tensor(_path(path), ReadOptions().updated(options))


def load_any(source: PathLike, kind: str | None, options: dict[str, Any]) -> Problem | Tensor:
    """Return the problem that the source holds, or its tensor if it holds only that."""
    path = _path(source)
    if kind or not _names_file(path) or holds_problem(path, ReadOptions().updated(options)):
        return load(source, kind=kind, **options)
    return load_tensor(path, **options)


def save(problem: Any, path: PathLike, *, form: str | None = None) -> None:
    """Write a file in the format of its extension. An old one is replaced only by a whole one.

    Parameters
    ----------
    problem : Problem, Tensor, Result, Solutions, Spectrum or Sweep
        A problem or a tensor reads back exactly from .json and .toml. Answers go to .json or
        .csv, for other programs to read.
    path : str or Path
    form : "mcp", "gap" or "p1", optional
        The formulation for .nl (AMPL) and .tex.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> import pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "problem.toml")
    >>> tm.save(tm.TCP([[2]], [-1]), path)
    >>> tm.load(path).q
    array([-1.])
    """
    target = _path(path)
    suffix = target.suffix.lower()
    if isinstance(problem, Record):
        write_record(problem, target)
    elif suffix == ".tex":
        from tcpmodel.modeling.build import symbolic
        from tcpmodel.modeling.printing import as_latex_display

        write_text(target, as_latex_display(symbolic(problem, form)))
    elif suffix == ".nl":
        from tcpmodel.io.formats.ampl.writing import write_nl

        write_nl(problem, form, target)
    elif form is not None:
        raise InputError("form applies to .nl and .tex files only.")
    else:
        from tcpmodel.io.formats.writing import write

        write(problem if isinstance(problem, Problem) else as_tensor(problem, "The data"), target)


def _path(source: Any) -> Path:
    """Return the source as a Path with ~ expanded, and refuse what is no path or name."""
    if not isinstance(source, str | os.PathLike) or "\0" in str(source):
        raise InputError(f"Expected a path or a name, not {source!r:.60}.")
    return Path(os.path.expanduser(source))


def _names_file(path: Path) -> bool:
    """Return whether the path is meant as a file, rather than as an example or a family."""
    return (
        (os.path.exists(path) and not os.path.isdir(path))
        or has_known_suffix(path)
        or len(path.parts) > 1
    )
