"""Expressions and polynomials as text that parses back to exactly the same."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

from tcpmodel import limits
from tcpmodel.arithmetic import Expansion, Number
from tcpmodel.maps.base import Map
from tcpmodel.maps.expressions.expression_map import ExpressionMap
from tcpmodel.maps.expressions.functions import STEP, SWITCH
from tcpmodel.maps.expressions.graph import IF
from tcpmodel.maps.expressions.parser import NAME

_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # precedences, from the loosest to the tightest


def rows_as_text(F: Map, names: Sequence[str], parameters: Sequence[str] = ()) -> list[str]:
    """Return each row of F as text. Parameters are written as their values unless named here.

    Raises InputError if the text of an expression would be too long or too deeply nested.
    """
    if not isinstance(F, ExpressionMap):
        return [polynomial_text(row, names) for row in F.terms.dicts()]
    algebra = _Texts([*names, *parameters])
    given = {node: algebra.constant(value) for node, value in F.parameters.items()}
    leaves = [*F.variables, *(F.parameters if parameters else ())]
    given |= {
        n: _Text(_quoted(name)) for n, name in zip(leaves, [*names, *parameters], strict=True)
    }
    rows = F.graph.fold(F.rows, given, algebra)
    limits.require("The length of F as text", sum(len(row.text) for row in rows), limits.TEXT)
    return [row.text for row in rows]


def polynomial_text(polynomial: Expansion, names: Sequence[str]) -> str:
    """Return the polynomial as text that parses back exactly, with names[i] for variable i."""

    def power(i: int, exponent: int) -> str:
        return _quoted(names[i]) if exponent == 1 else f"{_quoted(names[i])}^{exponent}"

    terms = []
    for monomial, c in polynomial.items():
        size = _exactly(c).removeprefix("-")
        factors = [power(i, exponent) for i, exponent in Counter(monomial).items()]
        product = "*".join(factors if factors and size == "1" else [size, *factors])
        terms.append(("- " if c < 0 else "+ ") + product)
    return " ".join(terms).removeprefix("+ ") or "0"


def _quoted(name: str) -> str:
    """Return a name as the parser reads it: in backquotes, unless it is an identifier."""
    return name if re.fullmatch(NAME, name) else f"`{name.replace('`', '``')}`"


def _exactly(value: Number) -> str:
    """Return text that parses back to exactly this value.

    A decimal in text is exact, so a float is written as a fraction unless it equals its decimal.
    """
    return str(value if Fraction(str(value)) == value else Fraction(value))


@dataclass(frozen=True)
class _Text:
    """An expression as text, with how tightly its outer operator binds and how deeply it nests."""

    text: str
    binding: int = _ATOM
    depth: int = 0

    def within(self, binding: int) -> _Text:
        """Return the text in brackets, unless it binds at least as tightly as `binding`."""
        return self if self.binding >= binding else _Text(f"({self.text})", _ATOM, self.depth + 1)


class _Texts:
    """The algebra of expressions as text."""

    def __init__(self, names: Sequence[str]) -> None:
        self.names = set(names)

    def _made(self, text: str, binding: int, depth: int) -> _Text:
        """Return a _Text, after checking the limits on its length and its nesting."""
        limits.require("The length of F as text", len(text), limits.TEXT)
        limits.require("The depth of nesting", depth, limits.NESTING)
        return _Text(text, binding, depth)

    def constant(self, value: Number) -> _Text:
        text = _exactly(value)
        return _Text(text, _PRODUCT if value < 0 or "/" in text else _ATOM)

    def sum(self, products: list[tuple[_Text, _Text]]) -> _Text:
        pairs = [(a.within(_PRODUCT), b.within(_PRODUCT)) for a, b in products]
        first, *others = [_product(a.text, b.text) for a, b in pairs]
        rest = "".join(f" - {text[1:]}" if text[0] == "-" else f" + {text}" for text in others)
        depth = max(factor.depth for pair in pairs for factor in pair)
        return self._made(first + rest, _SUM if others else _PRODUCT, depth)

    def power(self, base: _Text, exponent: _Text) -> _Text:
        base, exponent = base.within(_ATOM), exponent.within(_ATOM)
        return self._made(
            f"{base.text}^{exponent.text}", _POWER, max(base.depth, exponent.depth + 1)
        )

    def call(self, name: str, argument: _Text) -> _Text:
        if name == "reciprocal":
            argument = argument.within(_POWER)
            return self._made(f"1/{argument.text}", _PRODUCT, argument.depth)
        if name in (SWITCH, STEP):
            return self.choice(IF, argument, _Text("1"), _Text("0"))
        if (name, argument.text) == ("acos", "-1") and "pi" not in self.names:
            return _Text("pi")
        return self._made(f"{name}({argument.text})", _ATOM, argument.depth + 1)

    def choice(self, kind: str, *operands: _Text) -> _Text:
        first, *others = (operand.text for operand in operands)
        listed = ", ".join([f"{first} >= 0" if kind == IF else first, *others])
        return self._made(f"{kind}({listed})", _ATOM, 1 + max(o.depth for o in operands))


def _product(a: str, b: str) -> str:
    """Return the text of a * b, with one sign in front, no factor 1, and a/c for a * 1/c."""
    negative = a.startswith("-") != b.startswith("-")
    a, b = a.removeprefix("-"), b.removeprefix("-")
    if "1" in (a, b):
        text = b if a == "1" else a
    else:
        text = a + b[1:] if b.startswith("1/") else f"{a}*{b}"
    return f"-{text}" if negative else text
