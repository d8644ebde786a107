"""The variables and bounds that a user declares for a problem that is written as expressions."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcpmodel import labels
from tcpmodel.arithmetic.numbers import Number, plain_minus, real_number
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.iterables import MAX_ITERATOR_LENGTH, to_list
from tcpmodel.maps.expressions import Node
from tcpmodel.maps.expressions.formulas import is_formula
from tcpmodel.maps.expressions.reading import Reader


def variable_names(variables: Any, count: int | None = None) -> list[str]:
    """Return the names of some symbols or texts, and refuse one that is listed twice.

    `count` is the expected number of variables, if that is known.
    """
    names = [str(variable) for variable in listed(variables, "variables", count)]
    repeated = [label for label, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"The variable {repeated[0]!r} is listed twice.")
    return names


def numbered_names(count: int) -> list[str]:
    return [f"x{k + 1}" for k in range(count)]


def are_usual(lower: Any, upper: Any) -> bool:
    """Return whether the bounds are given as the defaults, 0 and infinity."""
    return all(
        isinstance(b, int | float) and b == usual for b, usual in ((lower, 0), (upper, np.inf))
    )


def cone_or_bounds(cone: Any, lower: Any, upper: Any, n: int) -> tuple[Cone | None, Any, Any]:
    """Return the cone if it has second-order blocks, and the bounds of the box around it.

    Without a cone, the bounds come back as they are. To give both is an error.
    """
    if cone is None:
        return None, lower, upper
    if not are_usual(lower, upper):
        raise InputError("Give a cone or bounds, but not both.")
    own = Cone.of(cone, n)
    return own if own.second_order else None, own.box().lower, np.inf


def box_of(names: list[str], lower: Any, upper: Any) -> Box:
    """Return the box of a user's bounds, which are numbers without any parameter."""
    return Bounds(Reader([]), names, lower, upper).box


def spread(names: list[str], data: Any, side: str) -> list[Any]:
    """Return a user's "lower" or "upper" bounds as a list with one for each variable."""
    values, axis = labels.split_labels(data)
    if axis is not None and len(axis) != len(names) and not labels.counts_rows(axis, names):
        data = dict(zip(labels.labels_of(axis, side), values, strict=True))
    if isinstance(data, Mapping):
        usual = dict.fromkeys(names, 0 if side == "lower" else None)
        data = usual | {str(variable): bound for variable, bound in data.items()}
    given = listed(labels.in_order(data, names, side), side, len(names), copies=len(names))
    if len(given) != len(names):
        raise InputError(f"{side} has {len(given)} entries for {len(names)} variables.")
    return given


def written_bounds(lower: Any, upper: Any) -> dict[str, list[Any]]:
    """Return both lists of bounds as a file holds them, with a word in place of None."""
    return {
        "lower": ["-inf" if bound is None else bound for bound in lower],
        "upper": ["inf" if bound is None else bound for bound in upper],
    }


def listed(items: Any, what: str, count: int | None = None, copies: int = 1) -> list[Any]:
    """Return the items as a list. A single item is repeated `copies` times.

    `count` is the expected length, if that is known. An iterator is not read beyond it.
    """
    if isinstance(items, set | frozenset):
        raise InputError(
            f"{what} is a set, but order pairs each variable with its row: use a list."
        )
    if isinstance(items, str) or not np.iterable(items):
        return [items] * copies
    return to_list(items, what, count or MAX_ITERATOR_LENGTH)


class Bounds:
    """The bounds of the variables, read from what the user gave.

    A bound that holds a parameter is infinite in `box`, and has its expression in `moving`.
    """

    def __init__(self, reader: Reader, names: list[str], lower: Any, upper: Any) -> None:
        self.reader, self.moving = reader, dict[int, Node]()
        self._is_rounded = False
        sides = []
        for first, side, data in ((0, "lower", lower), (len(names), "upper", upper)):
            given = spread(names, data, side)
            sides.append([self._bound(value, side, k) for k, value in enumerate(given, first)])
        for name, low, high in zip(names, *sides, strict=True):
            if low is not None and high is not None and low > high:
                raise InputError(f"The lower bound of {name}, {low}, is above its upper, {high}.")
        self.box = Box.of(list(zip(*sides, strict=True)), self._is_rounded)

    def _bound(self, value: Any, side: str, place: int) -> Number | None:
        """Return a bound as a number, or None for infinity or a formula, which joins `moving`."""
        if isinstance(value, float) and np.isfinite(value):
            return real_number(value, side)
        word = plain_minus(str(value)).strip().lower()
        if word.lstrip("+-") in ("inf", "infinity", "oo", "∞"):
            if word.startswith("-") != (side == "lower"):
                raise InputError(f"{side} holds {word}, which leaves no room for its variable.")
            return None
        if getattr(value, "is_number", False) and not value.is_Number:  # such as SymPy's pi
            self._is_rounded |= not self.reader.rounding
        try:
            return None if value is None else real_number(value, side)
        except InputError:
            if not (is_formula(value) or (isinstance(value, str) and self.reader.graph.parameters)):
                raise
        self.moving[place] = node = self.reader.row(value, side)
        if self.reader.graph.varies(node):
            raise InputError(f"{side} holds {value}, but a bound may use parameters only.")
        return None
