"""Keeping a command's outputs apart from its inputs and from one another.

A command declares its outputs before it reads anything. Each reader then reports the file that it
opens, so that a clash is found before the work starts, however deeply the file is linked.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from tcpmodel.errors import InputError
from tcpmodel.io.formats.atomic import is_stream

_declared: ContextVar[Sequence[Path]] = ContextVar("declared_outputs", default=())


def name_files(path: Path) -> list[Path]:
    """Return the .col and .row files that are written beside a .nl file, and none for another."""
    if path.suffix.lower() != ".nl" or is_stream(path):
        return []
    return [path.with_suffix(".col"), path.with_suffix(".row")]


@contextmanager
def declared_outputs(names: Sequence[str]) -> Iterator[None]:
    """Check that the outputs can be written, and refuse to read any of them within the block."""
    paths = [Path(os.path.expanduser(name)) for name in names]
    paths += [beside for path in paths for beside in name_files(path)]
    for k, path in enumerate(paths):
        if os.path.isdir(path):
            raise InputError(f"Cannot write {path}: it is a folder.")
        if is_stream(path):
            continue
        if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise InputError(f"Cannot write {path}: there is no folder for it.")
        if any(_are_one_file(path, other) for other in paths[:k] + paths[k + 1 :]):
            raise InputError(f"{path} is named for two different files.")
    token = _declared.set(paths)
    try:
        yield
    finally:
        _declared.reset(token)


def require_not_an_output(path: str | os.PathLike[str]) -> None:
    """Refuse an input that the running command would write over."""
    for output in _declared.get():
        if _are_one_file(path, output):
            raise InputError(
                f"The output {output} is a file that this command reads. Give it another name."
            )


def _are_one_file(first: str | os.PathLike[str], second: Path) -> bool:
    """Return whether two paths lead to the same file, which need not exist yet."""
    try:
        return os.path.samefile(first, second)
    except OSError:  # one of them does not exist yet
        return Path(os.path.realpath(first)) == Path(os.path.realpath(second))
