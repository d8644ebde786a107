"""The ten lines of counts with which an .nl file begins."""

from contextlib import suppress
from dataclasses import dataclass

from tcpmodel.errors import InputError
from tcpmodel.io.formats.ampl.tokens import TextTokens

HEADER_LINES = 10
_MIN_FIELDS = (3, 2, 2, 2, 2, 2, 2, 2, 5)  # Older writers end lines 2 to 10 after so many numbers.
_BIG_ENDIAN = 2  # This is the header's code for that order of bytes.
_MAX_OPTION_COUNT = 9
_HAS_TOLERANCE = 3  # As the second option, this adds a real number after the options.
_ACCEPTS_SUFFIXES = 1  # With this flag, the caller reads a result code and suffixes.


@dataclass(frozen=True)
class Header:
    """What an .nl file holds. A .sol file must repeat its `options` and `basis_tolerance`."""

    is_binary: bool
    options: list[int]
    basis_tolerance: float | None
    accepts_suffixes: bool
    variables: int
    constraints: int
    objectives: int
    definitions: int  # of variables that stand for common subexpressions
    linear_terms: tuple[int, int]  # in the constraints, and in the objectives
    byte_order: str
    integers: list[range]  # the places of the integer and the binary variables


def read_header(tokens: TextTokens, size: int) -> Header:
    """Read the header of a file with `size` bytes, which bounds every count in it."""
    letter = tokens.letter().lower()
    if letter not in "gb":
        raise InputError('An .nl file begins with "g" if it is text, or with "b" if it is binary.')
    options, basis_tolerance = _parse_options(tokens.rest())
    lines = []
    for least in _MIN_FIELDS:
        tokens.begin()
        fields = tokens.rest()
        if len(fields) < least or not all(f.isascii() and f.isdigit() for f in fields):
            raise InputError(
                f"Expected at least {least} counts, but found {' '.join(fields)!r:.60}."
            )
        lines.append([int(field[:18]) for field in fields] + [0] * 6)
    sizes, _, _, nonlinear, features, discrete, terms, _, definitions = lines
    n, m, objectives = sizes[:3]
    if max(n, m, objectives, sum(definitions)) > size:
        raise InputError("The header counts more than the file can hold; it may be cut off.")
    # In each group of variables the integer ones come last. The groups are those that are
    # nonlinear in both constraints and objectives, in constraints, in objectives, and the rest.
    ends = nonlinear[2], nonlinear[0], max(nonlinear[:2]), n
    counts = (*discrete[2:5], discrete[0] + discrete[1])
    if any(count and not count <= end <= n for end, count in zip(ends, counts, strict=True)):
        raise InputError("The header's counts of integer variables do not fit its variables.")
    return Header(
        is_binary=letter == "b",
        options=options,
        basis_tolerance=basis_tolerance,
        accepts_suffixes=bool(features[3] & _ACCEPTS_SUFFIXES),
        variables=n,
        constraints=m,
        objectives=objectives,
        definitions=sum(definitions),
        linear_terms=(terms[0], terms[1]),
        byte_order=">" if features[2] == _BIG_ENDIAN else "<",
        integers=[
            range(end - count, end) for end, count in zip(ends, counts, strict=True) if count
        ],
    )


def _parse_options(fields: list[str]) -> tuple[list[int], float | None]:
    """Return the options and the basis tolerance on the first line. A missing number is 0."""
    count_text, *numbers = fields + ["0"] * (_MAX_OPTION_COUNT + 2)
    with suppress(ValueError):
        if 0 <= (count := int(count_text)) <= _MAX_OPTION_COUNT:
            options = [int(number) for number in numbers[:count]]
            return options, float(numbers[count]) if options[1:2] == [_HAS_TOLERANCE] else None
    raise InputError(
        f"Expected a count up to {_MAX_OPTION_COUNT} and that many integer options, but found "
        f"{' '.join(fields)!r:.60}."
    )
