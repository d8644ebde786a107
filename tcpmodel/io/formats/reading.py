"""Which reader takes which file.

The many readers of tables and workspaces are imported only when needed, for a quick start.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from gzip import BadGzipFile
from pathlib import Path
from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.io.formats import kinds, syntax
from tcpmodel.io.formats.document import DocumentReader, is_tensor_document
from tcpmodel.io.formats.nfg import read_nfg
from tcpmodel.io.formats.options import ReadOptions, setting, within
from tcpmodel.io.formats.outputs import require_not_an_output
from tcpmodel.io.formats.source import Format, Source
from tcpmodel.problems import Game, Problem
from tcpmodel.tensors.tensor import Tensor

DOCUMENTS = (Format.JSON, Format.TOML)
WHOLE_PROBLEMS = (Format.GAME, Format.AMPL)


@contextmanager
def reading(path: Path, options: ReadOptions) -> Iterator[Source]:
    """Open an input, which no output of the running command may replace."""
    with _opened(path, options) as source:
        require_not_an_output(path)
        yield source


@contextmanager
def _opened(path: Path, options: ReadOptions) -> Iterator[Source]:
    """Open a file, and name it in any error."""
    with within(path):
        if not path.is_file():
            raise InputError("This is not a file." if path.exists() else "No such file.")
        try:
            yield Source(path, options)
        except (BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"The gzip file is damaged or cut off ({error}).") from None
        except OSError as error:
            raise InputError(f"Cannot read the file: {error.strerror}.") from None
        except MemoryError:
            raise InputError("There is not enough memory to read the file.") from None


def read_problem(path: Path, kind: str | None, options: ReadOptions) -> Problem:
    """Return the problem in a file. `kind` overrides the file's own, or supplies it."""
    with reading(path, options) as source:
        if source.format in DOCUMENTS:
            return _document_reader(source).problem(_document(source), kind)
        if source.format == Format.AMPL:
            from tcpmodel.io.formats.ampl.reading import read_nl

            problem = read_nl(source)
            if kind is not None and kinds.choose_kind(kind, ()) != problem.kind:
                raise InputError(f"The file holds a problem of kind {problem.kind}, not {kind}.")
            return problem
        if source.format == Format.GAME:
            if kinds.choose_kind(kind, ["payoffs"]) != Game.kind:
                raise InputError(f"An .nfg file holds a game, not a problem of kind {kind}.")
            with source.blaming_the_encoding():
                return read_nfg(source.text)
        from tcpmodel.io.formats import arrays

        return arrays.problem_in(source, kind)


def holds_problem(path: Path, options: ReadOptions) -> bool:
    """Return whether a file holds a whole problem rather than one tensor."""
    with _opened(path, options) as source:
        if source.format in DOCUMENTS:
            return not is_tensor_document(_document(source))
        if source.format in WHOLE_PROBLEMS:
            return True
        from tcpmodel.io.formats import arrays

        return not options.variable and arrays.has_parts_of_a_problem(source)


def read_tensor(path: Path, options: ReadOptions, *, linked: bool = False) -> Tensor:
    """Return the tensor in a file.

    A JSON or TOML problem gives one of its tensors, unless the file is `linked` from another.
    """
    with reading(path, options) as source:
        if source.format not in (*DOCUMENTS, *WHOLE_PROBLEMS):
            from tcpmodel.io.formats import arrays

            return arrays.tensor_in(source)
        document = _document(source) if source.format in DOCUMENTS else None
        if is_tensor_document(document):
            return _document_reader(source).tensor(document)
        if linked or document is None:
            raise InputError("The file holds a whole problem, not one tensor.")
    problem = read_problem(path, None, options)
    with within(path):
        return only_tensor(problem, options.variable)


def only_tensor(problem: Problem, name: str | None) -> Tensor:
    """Return the problem's tensor of that name, or without a name its only one."""
    tensors = kinds.tensors_of(problem)
    name = name or (next(iter(tensors)) if len(tensors) == 1 else None)
    if name not in tensors:
        raise InputError(
            f"This is a problem with the tensors {', '.join(tensors) or '(none)'}. "
            f"Name one, as in {setting('variable', 'A')}."
        )
    return tensors[name]


def read_vectors(
    path: Path, options: ReadOptions, *, in_rows: bool = False, parameter: str | None = None
) -> Any:
    """Return the vector in a file, or with `in_rows` one vector from each of its rows.

    The vector is q, or else the values of `parameter`.
    """
    with reading(path, options) as source:
        if source.format in (*DOCUMENTS, *WHOLE_PROBLEMS):
            return _document(source)
        from tcpmodel.io.formats import arrays

        return arrays.array_in(source, not in_rows, parameter)


def _document(source: Source) -> Any:
    """Return the parsed content of a JSON or TOML file."""
    with source.blaming_the_encoding():
        return syntax.parse(source.text, ".toml" if source.format == Format.TOML else ".json")


def _document_reader(source: Source) -> DocumentReader:
    """Return a reader that looks for linked files relative to the source's folder."""

    def beside(name: str) -> Path:
        return source.path.parent / name.replace("\\", "/").replace("\0", "")

    return DocumentReader(
        source.options,
        lambda name, own: read_tensor(beside(name), own, linked=True),
        lambda name, own: read_vectors(beside(name), own),
    )
