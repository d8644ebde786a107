"""A file that is being read: its bytes, unpacked if need be, and its format."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import Enum, auto
from functools import cached_property, partial
from pathlib import Path
from typing import IO, cast

import numpy as np

from tcpmodel import limits
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.options import ReadOptions, setting
from tcpmodel.io.formats.text import NOT_TEXT, decode_text, detect_encoding
from tcpmodel.io.formats.workspace import require_unpacked_size
from tcpsolvers import Array

# This many bytes are read to tell the format. A longer text is not held whole unless it must be.
OPENING_BYTES = 2**16
CHUNK_BYTES = 2**22  # read at a time when the whole file is scanned
MAX_LINES = limits.SPARSE_ENTRIES + limits.MAX_SKIPPED_LINES


class Format(Enum):
    """The file formats that can be read."""

    JSON = auto()
    TOML = auto()
    MATLAB = auto()
    MATLAB_HDF5 = auto()
    OCTAVE_TEXT = auto()
    NPY = auto()
    NPZ = auto()
    WORKBOOK = auto()
    MATRIX_MARKET = auto()
    TABLE = auto()
    GAME = auto()
    AMPL = auto()


EDGE_SUFFIXES = (".edges", ".edgelist")
BY_SUFFIX = {
    ".json": Format.JSON,
    ".toml": Format.TOML,
    ".mat": Format.MATLAB,
    ".npz": Format.NPZ,
    ".npy": Format.NPY,
    ".xlsx": Format.WORKBOOK,
    ".mtx": Format.MATRIX_MARKET,
    ".nfg": Format.GAME,
    ".nl": Format.AMPL,
} | dict.fromkeys((".tns", ".csv", ".tsv", ".txt", ".dat", *EDGE_SUFFIXES), Format.TABLE)
BY_BYTES = {
    b"\x93NUMPY": Format.NPY,
    b"MATLAB 5.0": Format.MATLAB,
}
BY_TEXT = {
    r"\A[\s\"]*%+ ?MatrixMarket": Format.MATRIX_MARKET,
    r"^[#%] name: .*\n\s*[#%] type: ": Format.OCTAVE_TEXT,
    r"\A\s*NFG\s+\d": Format.GAME,
    r"\A[gb]\d[\d \t]*(#.*)?\n+( +\d+){3}": Format.AMPL,
    r"\A\s*(\{\s*\"|\[\s*\[\s*[-\d\[\"])": Format.JSON,
}
REFUSED = {
    b"\xd0\xcf\x11\xe0": "This is an old or encrypted Excel file. Save it as .xlsx or .csv.",
    b"Octave-1-": "This is Octave's binary format. Save it again with save -v7 or save -text.",
    b"\x89HDF": "This is HDF5, but not MATLAB's. In Octave, use save -v7 or save -text.",
    b"BZh9": "This file is packed by bzip2. Unpack it, or use gzip.",
    b"\xfd7zXZ": "This file is packed by xz. Unpack it, or use gzip.",
}


def suffix_of(path: Path) -> str:
    """Return the extension in lower case, or for a .gz file the one before that."""
    return (path.with_suffix("") if path.suffix.lower() == ".gz" else path).suffix.lower()


def has_known_suffix(path: Path) -> bool:
    """Return whether the extension, apart from any .gz, is that of a format that can be read."""
    return suffix_of(path) in BY_SUFFIX


class Source:
    """An input file with its reading options. A gzip file is unpacked as it is read."""

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.options, self.suffix = path, options, suffix_of(path)
        self.has_guessed_encoding = False
        with path.open("rb") as file:
            self._is_packed = file.read(2) == b"\x1f\x8b"
        with self.open() as file:
            self._start = file.read(OPENING_BYTES)

    @cached_property
    def _encoding(self) -> str:
        """The codec for reading line by line, as the first bytes show it."""
        return detect_encoding(self._start, self.options)

    def open(self) -> IO[bytes]:
        """Open the file anew to read its bytes, unpacked if it is gzip. The caller closes it."""
        return cast(IO[bytes], gzip.open(self.path)) if self._is_packed else self.path.open("rb")

    @cached_property
    def format(self) -> Format:
        """Return the format that the content shows, or else the one that the extension names."""
        for mark, advice in REFUSED.items():
            if self._start.startswith(mark):
                raise InputError(advice)
        if found := self._format_of_content():
            return found
        if self.suffix not in BY_SUFFIX:
            raise unknown("file extension", self.suffix, BY_SUFFIX)
        return BY_SUFFIX[self.suffix]

    def _format_of_content(self) -> Format | None:
        """Return the format that the first bytes show, or None."""
        if self._start.startswith(b"PK\x03\x04"):
            return self._format_of_archive()
        if self._start[124:128] in (b"\0\2IM", b"\2\0MI"):  # the version, in either byte order
            return Format.MATLAB_HDF5
        for mark, found in BY_BYTES.items():
            if self._start.startswith(mark):
                return found
        opening = self._opening("replace").replace("\r", "\n").lstrip("\ufeff")
        for pattern, found in BY_TEXT.items():
            if self.suffix != ".toml" and re.search(pattern, opening, re.MULTILINE | re.IGNORECASE):
                return found
        if self.suffix == ".mat" and re.fullmatch(r"[-+.\deE\s]+", opening):  # save -ascii
            return Format.TABLE
        return None

    def _format_of_archive(self) -> Format | None:
        """Return the format of a zip archive, WORKBOOK or NPZ, or None if that is unclear."""
        if self._is_packed:  # an archive's directory is at its end
            self.require_size()
        with suppress(zipfile.BadZipFile), self.open() as file, zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return Format.WORKBOOK
            if all(name.endswith(".npy") for name in archive.namelist()):
                return Format.NPZ
            if self.suffix != ".npz":
                raise InputError("This archive is no .xlsx or .npz file. Unpack or export it.")
        return None

    def _opening(self, errors: str) -> str:
        """Return the first bytes as text, or a NUL character if they cannot be decoded."""
        try:
            return io.TextIOWrapper(io.BytesIO(self._start), self._encoding, errors, "").read()
        except LookupError:
            raise InputError(f"Unknown encoding {self._encoding!r}.") from None
        except UnicodeError:
            return "\0"

    def _chunks(self) -> Iterator[bytes]:
        """Yield the unpacked bytes in pieces, and refuse a file that grows past the limits."""
        limits.require("The number of bytes", self.path.stat().st_size, limits.TEXT_BYTES)
        total = 0
        with self.path.open("rb") as raw:
            file = gzip.GzipFile(fileobj=raw) if self._is_packed else raw
            while chunk := file.read(CHUNK_BYTES):
                total += len(chunk)
                require_unpacked_size(total, raw.tell())
                yield chunk

    def content(self) -> bytes:
        """Return all bytes, unpacked, and refuse a file that is too long."""
        if self._is_packed:
            self.require_size()
        return b"".join(self._chunks())

    def require_size(self) -> None:
        """Refuse a file that is too long, without holding it in memory."""
        _ = self.line_ends  # counting them checks the size

    @cached_property
    def text(self) -> str:
        """Return the whole file as text, with plain line ends."""
        if len(self._start) == OPENING_BYTES and "\0" in self._opening("replace"):
            raise InputError(NOT_TEXT)
        text, self.has_guessed_encoding = decode_text(self.content(), self.path, self.options)
        return text

    @contextmanager
    def blaming_the_encoding(self) -> Iterator[None]:
        """Add advice on the encoding to an InputError, if the encoding was guessed.

        A wrong guess can break the syntax: in an Asian code page, half of a character can be a
        backslash.
        """
        try:
            yield
        except InputError as error:
            if not self.has_guessed_encoding:
                raise
            raise InputError(
                "The file is not UTF-8. Save it as that, or give its code page, as in "
                f"{setting('encoding', 'shift_jis')}. Read as Windows-1252, it fails: {error}"
            ) from None

    @cached_property
    def is_streamed(self) -> bool:
        """Return whether the file is long, and begins plainly enough to be read line by line."""
        return len(self._start) == OPENING_BYTES and not re.search(
            "\0|\r\r", self._opening("strict")
        )

    def lines(self) -> Iterator[str]:
        """Return the lines, which may keep their ends. An undecodable byte becomes U+FFFD."""
        if not self.is_streamed:
            return self.whole_lines()
        return self._streamed_lines()

    def whole_lines(self) -> Iterator[str]:
        """Return the lines of `text`, for a reader that takes them one by one."""
        limits.require("The number of lines", self.line_ends, MAX_LINES)
        return iter(self.text.split("\n"))

    def _streamed_lines(self) -> Iterator[str]:
        """Yield the lines with their ends, as they are read. An overlong line comes in pieces."""
        with io.TextIOWrapper(self.open(), self._encoding, "replace") as file:
            read_line = partial(file.readline, limits.MAX_LINE_LENGTH + 1)
            yield read_line().lstrip("\ufeff")
            yield from iter(read_line, "")

    def load_numbers(self, skipped: int, delimiter: str | None) -> Array:
        """Read a streamed file after its first lines with NumPy, which may raise ValueError."""
        limits.require("The number of lines", self.line_ends, limits.DENSE_ENTRIES + MAX_LINES)
        load = partial(np.loadtxt, skiprows=skipped, delimiter=delimiter, comments=None, ndmin=2)
        if (
            self._is_packed
            or self.path.suffix.lower() != self.suffix
            or self.suffix not in BY_SUFFIX
        ):
            with io.TextIOWrapper(self.open(), self._encoding, "replace") as file:
                return load(file)
        return load(self.path.absolute(), encoding=self._encoding)  # NumPy is quicker on a path

    @cached_property
    def line_ends(self) -> int:
        """Return the number of line ends, counted without holding the file in memory."""
        return sum(map(_count_line_ends, self._chunks()))


def _count_line_ends(chunk: bytes) -> int:
    """Return the number of line feeds, or if there are none, of carriage returns."""
    codes = np.frombuffer(chunk, np.uint8)
    return int(np.count_nonzero(codes == ord("\n")) or np.count_nonzero(codes == ord("\r")))
