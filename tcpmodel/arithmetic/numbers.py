"""Real numbers from what users pass: checked, and exact where they were given exactly.

Integers, fractions and numbers written as text are exact. A float stands for the binary number
that it holds.
"""

import math
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.errors import InputError
from tcpsolvers import Array, paced

Number = int | float | Fraction

LARGEST_EXACT_INTEGER = 2**53  # every integer up to this one is a float
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010\u2011\ufe63\uff0d", "-"))
_DECIMAL = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,4})?"
_SPACED_GROUPS = re.compile(r"[+-]?[0-9]{1,3}([\u00a0\u2009\u202f][0-9]{3})+([.,][0-9]*)?")
_RATIONAL = re.compile(rf"({_DECIMAL})(?:\s*/\s*({_DECIMAL}))?", re.ASCII)


def plain_minus(text: str) -> str:
    """Return the text with hyphens in place of typographic minus signs."""
    return text.translate(_MINUS_SIGNS)


def plain_numeral(text: str) -> str:
    """Return a numeral with plain minus signs, and without no-break spaces between thousands."""
    if text.isascii():
        return text
    text = plain_minus(text).strip()
    return "".join(text.split()) if _SPACED_GROUPS.fullmatch(text) else text


def parse_number(text: str, what: str) -> Fraction:
    """Return the exact value of a decimal or a fraction in text. Errors call it `what`.

    Raises InputError if the text is no such number, is too long, or divides by zero.
    """
    limits.require(f"The length of a number in {what}", len(text), limits.NUMBER_DIGITS)
    match = _RATIONAL.fullmatch(plain_numeral(text).strip())
    if not match:
        raise InputError(f"{what} holds {text!r}, which is not a finite number or a fraction.")
    numerator, denominator = Fraction(match[1]), Fraction(match[2] or 1)
    if not denominator:
        raise InputError(f"{what} holds {text!r}, which divides by zero.")
    return numerator / denominator


def real_number(value: Any, what: str) -> Number:
    """Return the value as an int, a Fraction or a float.

    Raises InputError unless it is a finite real scalar that a float can approximate.
    """
    if isinstance(value, str):
        value = parse_number(value, what)
    elif isinstance(value, Decimal):
        value = parse_number(str(value), what)
    elif isinstance(value, numbers.Integral | np.bool_):
        value = int(value)
    elif isinstance(value, numbers.Rational):
        value = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real):
        raise InputError(f"{what} has the complex entry {value}; entries must be real.")
    else:
        try:
            value = float(value)
        except TypeError, ValueError:
            raise InputError(f"{what} holds {value!r:.60}, which is not a real number.") from None
        if not math.isfinite(value):
            raise InputError(f"{what} has {_non_finite(value)}; entries must be finite.")
        return float(value)
    if value and not 2.0**-1074 <= abs(value) < 2**1024 - 2**970:
        raise InputError(f"{what} has an entry outside the floating-point range.")
    return int(value) if value.denominator == 1 else Fraction(value)


def _non_finite(value: float) -> str:
    """Return the words for a NaN or an infinite entry in an error message."""
    return "a NaN entry" if math.isnan(value) else "an infinite entry (inf)"


def require_finite(values: Array, what: str) -> None:
    """Raise InputError, which names `what` and the index, if a value is NaN or infinite."""
    finite = np.isfinite(values)
    if not finite.all():
        place = np.unravel_index(finite.argmin(), finite.shape)
        raise InputError(
            f"{what} has {_non_finite(values[place])} at index {list(map(int, place))} "
            "(counting from 0); entries must be finite."
        )


def whole_number(value: Any, what: str, least: int = 0) -> int:
    """Return the value as an int. Raise InputError unless it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be an integer of at least {least}, not {value!r}.")
    return int(value)


def simplest(value: Number) -> Number:
    """Return a number in the form its writer would recognise, without changing its value.

    For example, 2.0 becomes 2, 1/3 stays a fraction, and Fraction(0.1) becomes the float 0.1.
    """
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else float(value)
    denominator = value.denominator
    if denominator == 1:
        return int(value)
    came_from_floats = denominator > 2**20 and denominator.bit_count() == 1
    return float(value) if came_from_floats and float(value) == value else value


class FromFloat(Fraction):
    """An exact number that is, or was computed from, a float which may have been rounded."""

    def __neg__(self) -> FromFloat:
        return FromFloat(-self.numerator, self.denominator)


def _exact(values: Iterable[Number]) -> Array:
    """Return the values as an array of Fractions, with FromFloat for those that were floats."""
    kept = (
        FromFloat(v) if isinstance(v, float | FromFloat) else Fraction(v) for v in paced(values)
    )
    return np.fromiter(kept, object)


@dataclass(frozen=True, eq=False)
class Reals:
    """An array of floats, with the exact values beside it unless the floats are those values."""

    floats: Array
    exact: Array | None = None  # Fractions

    @classmethod
    def read(cls, data: Any, what: str, *, check_finite: bool = True) -> Reals:
        """Return anything array-like as Reals. An array of doubles is not copied.

        Raises InputError, which calls the data `what`, if they are ragged or not all finite real
        numbers. Without `check_finite`, an array of floats may hold NaN and infinity.
        """
        if isinstance(data, Reals):
            return data
        array = _rectangular(data, what)
        if array.dtype.kind == "c":
            raise InputError(f"{what} has complex entries; entries must be real.")
        if array.dtype.kind in "iu" and np.abs(array.astype(float)).max(initial=0) >= 2**53:
            array = array.astype(object)
        if array.dtype.kind in "biuf":
            floats = array.astype(float, copy=False)
            if check_finite:
                require_finite(floats, what)
            return cls(floats)
        return cls.of([real_number(value, what) for value in paced(array.flat)]).reshape(
            *array.shape
        )

    @classmethod
    def of(cls, values: Sequence[Number]) -> Reals:
        """Convert numbers that have already been checked."""
        floats = np.array(values, float)
        return cls(floats, _exact(values) if any(map(_needs_exact, values)) else None)

    @classmethod
    def join(cls, parts: list[Reals]) -> Reals:
        """Concatenate the parts along their first axis."""
        floats = np.concatenate([part.floats for part in parts])
        if all(part.exact is None for part in parts):
            return cls(floats)
        return cls(floats, np.concatenate([part.fractions() for part in parts]))

    @property
    def unrounded(self) -> Array:
        """Return the exact values as they are held: the fractions if any, and else the floats."""
        return self.floats if self.exact is None else self.exact

    def are_whole(self) -> bool:
        """Return whether all values are whole numbers that the floats hold exactly."""
        parts = self.floats.flat[:64], self.floats  # the first few usually show that they are not
        if not all((part == np.rint(part)).all() for part in parts):
            return False
        return self.exact is None or bool((self.exact == self.floats).all())

    def fractions(self) -> Array:
        """Return the exact values as an array of Fractions."""
        if self.exact is not None:
            return self.exact
        return _exact(self.floats.ravel().tolist()).reshape(self.floats.shape)

    def numbers(self) -> list[Number]:
        """Return the values in a flat list, each in its simplest form and without loss."""
        return [simplest(value) for value in paced(self.unrounded.ravel().tolist())]

    def reshape(self, *shape: int) -> Reals:
        """Return the same values in another shape, as a view where NumPy can give one."""
        exact = None if self.exact is None else self.exact.reshape(shape)
        return Reals(self.floats.reshape(shape), exact)

    @property
    def T(self) -> Reals:
        """Return the transpose, as a view of the same values."""
        return Reals(self.floats.T, None if self.exact is None else self.exact.T)

    def __getitem__(self, which: Any) -> Reals:
        return Reals(self.floats[which], None if self.exact is None else self.exact[which])

    def __neg__(self) -> Reals:
        return Reals(-self.floats, None if self.exact is None else -self.exact)


def _needs_exact(value: Number) -> bool:
    """Return whether a value is a fraction, or an integer that a float may not hold exactly."""
    if isinstance(value, float):
        return False
    return isinstance(value, Fraction) or abs(value) >= LARGEST_EXACT_INTEGER


def _rectangular(data: Any, what: str) -> Array:
    """Return the data as an array, without rounding. Ragged or masked data raise InputError."""
    rows = data if isinstance(data, list | tuple) and data and hasattr(data[0], "shape") else [data]
    # The test for an attribute spares the import of np.ma.
    if any(hasattr(row, "mask") and np.ma.is_masked(row) for row in rows):
        raise InputError(f"{what} has masked entries; fill them in first.")
    try:
        array = np.asarray(data)
    except ValueError, TypeError:
        raise InputError(f"{what} is ragged: its rows differ in length.") from None
    if isinstance(data, list | tuple) and array.size:
        # NumPy turns mixed lists into text, and rounds large integers that stand beside floats.
        kind = array.dtype.kind
        if kind == "U" or (kind == "f" and np.abs(array).max() >= LARGEST_EXACT_INTEGER):
            return np.array(data, object)
    return array


def read_vector(data: Any, what: str, *lengths: int) -> Reals:
    """Return the data as a new vector, whose length must be one of `lengths`.

    A matrix with one row or one column is accepted too. Any other shape raises InputError.
    """
    if hasattr(data, "toarray") and min(data.shape) == 1:
        data = data.toarray()
    values = Reals.read(data, what)
    shape, size = values.floats.shape, values.floats.size
    if size not in lengths or max(shape, default=1) != size:
        expected = " or ".join(map(str, lengths))
        raise InputError(f"{what} has shape {shape}, but must be a vector of length {expected}.")
    return values.reshape(size)[np.arange(size)]


def usable(scales: Array) -> Array:
    """Return the scale factors, with 1 in place of any that is zero or out of range."""
    return np.where((scales > 1e-300) & (scales < 1e300), scales, 1.0)
