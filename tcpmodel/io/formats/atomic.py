"""Writing a file so that it is either whole or as it was.

A stream (a pipe, a device, or an open descriptor such as /dev/stdout) is written to in place.
"""

import gzip
import os
import shutil
import stat
import sys
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from tcpmodel.errors import InputError

MAX_SYMLINKS = 40  # in one chain, as on Linux


@contextmanager
def reporting_write_errors(path: object) -> Iterator[None]:
    """Turn any failure of the operating system into an InputError that names the output."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Return whether the path names a pipe, a device or an open descriptor."""
    target = Path(path).expanduser()
    try:
        mode = target.stat().st_mode
    except OSError:
        return False
    if stat.S_ISREG(mode):
        return _descriptor(target) is not None
    return not stat.S_ISDIR(mode)


def is_bare_stream(path: str | os.PathLike[str]) -> bool:
    """Return whether the path is a stream whose name has no extension to choose a format."""
    return not Path(path).suffix and is_stream(path)


def open_stream(path: Path) -> IO[bytes]:
    """Open a stream for writing. What has been printed to it stays, and comes first."""
    descriptor = _descriptor(path)
    if descriptor is None:
        return path.open("wb")
    with suppress(AttributeError, ValueError):  # standard output may be absent or closed
        sys.stdout.flush()
    return os.fdopen(os.dup(descriptor), "wb")


def _descriptor(path: Path) -> int | None:
    """Return the number of the open descriptor that a name such as /dev/stdout leads to."""
    for _ in range(MAX_SYMLINKS):
        if path.name.isdecimal() and os.path.realpath(path.parent) == os.path.realpath("/dev/fd"):
            return int(path.name)
        if not path.is_symlink():
            break
        path = path.parent / path.readlink()
    return None


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a draft to write to, whose content goes to `path` if the block ends well."""
    target = Path(path).expanduser()
    drafting = _draft_for_stream if is_stream(target) else _draft_for_file
    with reporting_write_errors(path), drafting(target) as draft:
        yield draft


@contextmanager
def _draft_for_file(path: Path) -> Iterator[Path]:
    """Yield a draft that replaces the file behind any symlinks, and takes its permissions."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}{path.suffix.lower()}"
    draft.touch()
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(FileNotFoundError):
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _draft_for_stream(path: Path) -> Iterator[Path]:
    """Yield a draft that is copied into the stream, since some writers need to seek."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder, f"draft{path.suffix.lower()}")
        yield draft
        with draft.open("rb") as content, open_stream(path) as stream:
            shutil.copyfileobj(content, stream)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write the text in UTF-8, and packed if the name ends in .gz."""
    with replacing(path) as draft:
        data = text.encode(errors="backslashreplace")
        draft.write_bytes(gzip.compress(data, 6, mtime=0) if draft.suffix == ".gz" else data)
