"""Comparisons that a user has written, in SymPy or as text, taken apart into their sides."""

import re
from typing import Any

from tcpmodel.errors import InputError

# The first alternative skips a name in backquotes, which may hold any character.
_OPERATOR = re.compile(r"`[^`]*`|[()]|(<=|>=|==|!=|[<>=≤≥])")
_SPELLINGS = {"=": "==", "≤": "<=", "≥": ">="}


def _outer_operators(text: str) -> list[re.Match[str]]:
    """Return the comparisons' operators that stand outside all brackets."""
    found, depth = [], 0
    for match in _OPERATOR.finditer(text):
        depth += {"(": 1, ")": -1}.get(match[0], 0)
        if match[1] and not depth:
            found.append(match)
    return found


def is_comparison(given: Any) -> bool:
    """Return whether a SymPy expression or a text compares two things."""
    if isinstance(given, str):
        return bool(_outer_operators(given))
    return bool(getattr(given, "is_Relational", False))


def sides_of(given: Any, what: str) -> tuple[list[Any], str]:
    """Return the two or three sides of a comparison, and its operator: "<=", ">=" or "=="."""
    if isinstance(given, str):
        matches = _outer_operators(given)
        begins, ends = [0, *(m.end() for m in matches)], [*(m.start() for m in matches), None]
        sides = [given[begin:end] for begin, end in zip(begins, ends, strict=True)]
        operators = [_SPELLINGS.get(match[1], match[1]) for match in matches]
    elif is_comparison(given):
        sides, operators = list(given.args), [given.rel_op]
    elif isinstance(given, bool) or getattr(given, "is_Boolean", False):
        raise InputError(
            f"{what} is {given!s:.100}, and no comparison. Python's == compares SymPy expressions "
            "at once, and SymPy decides what its symbols' assumptions imply. Write sympy.Eq(a, b), "
            'or give the comparison as text, such as "a == b".'
        )
    else:
        sides, operators = [], []
    if not operators:
        raise InputError(f"{what} is {given!s:.100}, and needs <=, >= or == in it.")
    if strict := set(operators) - {"<=", ">=", "=="}:
        raise InputError(f"{what} uses {strict.pop()}, but only <=, >= and == can be solved for.")
    if operators[1:] not in ([], operators[:1]) or operators == ["==", "=="]:
        raise InputError(f"{what} has too many comparisons. A range reads lower <= body <= upper.")
    return sides, operators[0]
