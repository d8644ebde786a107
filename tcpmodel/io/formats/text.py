"""The one place where bytes become text."""

import re
import warnings
from pathlib import Path

from tcpmodel.errors import InputError
from tcpmodel.io.formats.options import ReadOptions, setting

NOT_TEXT = "This is not a text file; does its extension match its content?"
UNSEEN = "\u200b\u200e\u200f\u2060\ufeff"  # characters of no width, which come with pasted text
WINDOWS_1252 = "cp1252"
# A byte order mark or zero bytes identify these, so they take precedence over `encoding`.
_SELF_IDENTIFYING = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CANDIDATES = (*_SELF_IDENTIFYING, "ascii", "utf-8", WINDOWS_1252)
_MIN_SAMPLE_BYTES = 16  # Shorter data are repeated, since chardet needs several UTF-16 characters.


def detect_encoding(data: bytes, options: ReadOptions) -> str:
    """Return the name of the codec for `data`, which may be only the start of a file."""
    import chardet  # for a quick start

    sample = data if len(data) >= _MIN_SAMPLE_BYTES else data * _MIN_SAMPLE_BYTES
    detected = chardet.detect(
        sample,
        max_bytes=len(sample) + 1,
        include_encodings=_CANDIDATES,
        compat_names=False,
        prefer_superset=False,
    )["encoding"]
    if detected not in _SELF_IDENTIFYING and options.encoding:
        return options.encoding
    return "utf-8" if detected in ("ascii", None) else str(detected)


def read_text(path: Path, options: ReadOptions) -> str:
    """Return a file's text with plain line ends. It warns if the file is read as Windows-1252."""
    return decode_text(path.read_bytes(), path, options)[0]


def decode_text(data: bytes, path: Path, options: ReadOptions) -> tuple[str, bool]:
    """Return the text with plain line ends, and whether its encoding had to be guessed."""
    encoding = detect_encoding(data, options)
    is_guess = encoding == WINDOWS_1252 and not options.encoding
    try:
        text = data.decode(encoding, "replace" if is_guess else "strict")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}.") from None
    except UnicodeError as error:
        cause = f"The file is cut off or is not valid {encoding}: {error}."
        raise InputError(NOT_TEXT if encoding == "utf-8" and b"\0" in data else cause) from None
    text = re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if "\0" in text:
        raise InputError(NOT_TEXT)
    if not text.strip():
        raise InputError("The file is empty.")
    if is_guess and not text.isascii():
        warnings.warn(
            f"{path} is not UTF-8, and is read as Windows-1252. That cannot change a number; "
            f"if a name looks wrong, give the encoding, as in {setting('encoding', 'cp1250')}.",
            stacklevel=2,
        )
    return text, is_guess
