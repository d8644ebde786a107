"""Expanding one polynomial expression within stated limits."""

from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from math import comb, inf, isfinite
from typing import Any

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import Number
from tcpmodel.errors import InputError
from tcpsolvers import checkpoint, paced

type Monomial = tuple[int, ...]  # variable indices in order, with repeats: x0^2 x3 is (0, 0, 3)
type Expansion = dict[Monomial, Number]
type Exact = dict[Monomial, Fraction]
# Sums and products keep the type of their coefficients, so exact rows stay exact.

_ADVICE = "Give inner sums a variable of their own."
_MAX_PRODUCTS = 3 * limits.EXPANDED_TERMS  # One multiplication may form so many terms.
_MAX_BITS = 4 * limits.NUMBER_DIGITS  # A decimal digit of a coefficient takes under 4 bits.


def constant(value: Number) -> Expansion:
    """Return the constant polynomial of this value. That of 0 has no terms."""
    return {(): value} if value else {}


def constant_value(p: Expansion) -> Number | None:
    """Return the value of p if it is a constant, or None if it has a variable."""
    return None if any(p) else p.get((), 0)


def add[C: (Fraction, float, Number)](parts: Iterable[dict[Monomial, C]]) -> dict[Monomial, C]:
    """Return the sum of polynomials, without zero terms. Raise InputError if it has too many."""
    total: dict[Monomial, C] = {}
    for part in parts:
        checkpoint(len(part))
        for monomial, coefficient in part.items():
            total[monomial] = total[monomial] + coefficient if monomial in total else coefficient
        limits.require("The number of expanded terms", len(total), limits.EXPANDED_TERMS)
    return {monomial: c for monomial, c in total.items() if c}


def negate[C: (Fraction, float, Number)](p: dict[Monomial, C]) -> dict[Monomial, C]:
    """Return the polynomial -p as a new dict."""
    return {monomial: -coefficient for monomial, coefficient in p.items()}


def multiply[C: (Fraction, float, Number)](
    p: dict[Monomial, C], q: dict[Monomial, C]
) -> dict[Monomial, C]:
    """Return the product of two polynomials, multiplied out.

    Raises InputError if its degree, its number of terms or a coefficient is too large.
    """
    if len(p) == 1 == len(q):
        ((left, a),), ((right, b),) = p.items(), q.items()
        _require_degree(len(left) + len(right))
        return {tuple(sorted(left + right)): _product(a, b)}
    _require_degree(_degree(p) + _degree(q))
    limits.require("The number of terms to expand", len(p) * len(q), _MAX_PRODUCTS, _ADVICE)
    return add(
        {tuple(sorted(left + right)): _product(a, b) for right, b in paced(q.items())}
        for left, a in p.items()
    )


def power(p: Expansion, exponent: int) -> Expansion:
    """Return p to a whole power. Only a constant may have a negative exponent.

    Raises InputError if the degree, the number of terms or a coefficient would be too large.
    """
    base = constant_value(p)
    if base is not None:
        limits.require("The size of an exponent", abs(exponent), limits.NUMBER_DIGITS)
        _require_bits(abs(exponent) * _bits(Fraction(base)))
        return constant(Fraction(base) ** exponent)
    degree = _degree(p) * exponent
    _require_degree(degree)
    variables = len({variable for monomial in p for variable in monomial})
    terms = min(comb(len(p) + exponent - 1, exponent), comb(variables + degree, degree))
    limits.require("The number of expanded terms", terms, limits.EXPANDED_TERMS, _ADVICE)
    result = constant(1)
    for _ in range(exponent):
        result = multiply(p, result)
    return result


def derivative(row: Exact, i: int) -> Exact:
    """Return the partial derivative of the row by variable i."""
    return {m[: m.index(i)] + m[m.index(i) + 1 :]: m.count(i) * c for m, c in row.items() if i in m}


def restricted(row: Exact, place: dict[int, int], ones: Collection[int] = ()) -> Exact:
    """Return the row with variables renumbered by `place`, `ones` at 1, and all others at 0."""
    total: Exact = {}
    for monomial, c in row.items():
        if all(i in place or i in ones for i in monomial):
            key = tuple(place[i] for i in monomial if i in place)
            total[key] = total.get(key, 0) + c
    return {monomial: c for monomial, c in total.items() if c}


def _degree(p: Mapping[Monomial, Number]) -> int:
    """Return the total degree of p, which is 0 if it has no terms."""
    return max(map(len, p), default=0)


def _require_degree(degree: int) -> None:
    """Raise InputError if the degree exceeds `limits.DEGREE`."""
    limits.require("The degree of a polynomial", degree, limits.DEGREE)


def _product(a: Number, b: Number) -> Any:
    """Return a * b. Raise InputError if a float overflows or a fraction gets too long."""
    try:
        product = a * b
    except OverflowError:
        product = inf
    if not isinstance(product, float):
        _require_bits(_bits(product))
    elif not isfinite(product):
        raise InputError("A coefficient of a polynomial is not a finite floating-point number.")
    return product


def _bits(value: int | Fraction) -> int:
    """Return the bit length of the longer of numerator and denominator."""
    return max(value.numerator.bit_length(), value.denominator.bit_length())


def _require_bits(bits: int) -> None:
    """Raise InputError if a coefficient of this many bits is too long."""
    limits.require("The number of bits in a coefficient", bits, _MAX_BITS)
