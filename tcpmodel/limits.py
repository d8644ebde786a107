"""Sizes past which work is refused at once, rather than left to exhaust time or memory."""

from tcpmodel.errors import InputError

ORDER = 64
DIMENSION = 20_000_000
DENSE_ENTRIES = 2**28  # 2 GiB of doubles
SPARSE_ENTRIES = 30_000_000  # that a file lists, or that we generate from a symmetric tensor's
TEXT_BYTES = 2**33  # of a file, unpacked: room for the most entries, with all their digits
MAX_LINE_LENGTH = 2**26  # characters in one line of a table
MAX_SKIPPED_LINES = 1_000_000  # blank lines and comments in a row
# A packed file may grow past FREE_UNPACKED_BYTES only up to this many times its packed size.
MAX_PACKING_RATIO = 200
FREE_UNPACKED_BYTES = 2**28
DEGREE = 200
NESTING = 100
EXPANDED_TERMS = 1_000_000
SYMBOLIC_TERMS = 500_000
TEXT = 200_000_000  # characters of expressions, in which what is shared is written out each time
NUMBER_DIGITS = 4_000


def require(what: str, size: int, limit: int, way_round: str = "") -> None:
    """Refuse a size past its limit, naming both and the way round."""
    if size > limit:
        shown = f"{size:,}" if size < 10**24 else f"over 10^{int(size.bit_length() * 0.30102)}"
        raise InputError(f"{what} is {shown}; the limit is {limit:,}. {way_round}".strip())
