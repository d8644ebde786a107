"""Lists from the iterables that users pass, some of which never end."""

from collections.abc import Iterable, Sized
from itertools import islice, product
from numbers import Integral
from typing import Any

from tcpmodel.errors import InputError

MAX_ITERATOR_LENGTH = 1_000_000  # of an iterable that has no len()


def to_list(items: Iterable[Any], what: str, max_length: int = MAX_ITERATOR_LENGTH) -> list[Any]:
    """Return the items as a list. A SymPy IndexedBase gives its elements, the last index fastest.

    An iterable without a length may be infinite, so more than `max_length` items from one raise an
    InputError that calls it `what`.
    """
    if hasattr(items, "label") and hasattr(items, "strides"):  # SymPy's IndexedBase
        return _list_elements(items, what)
    if isinstance(items, Sized) and getattr(items, "is_finite_set", True):
        return list(items)
    first_items = list(islice(items, max_length + 1))
    if len(first_items) > max_length:
        raise InputError(
            f"{what} yields more than {max_length:,} item(s), and may be infinite. Pass a list."
        )
    return first_items


def _list_elements(base: Any, what: str) -> list[Any]:
    """Return the elements of an IndexedBase, whose own iteration ignores its shape."""
    if base.shape is None or not all(isinstance(length, Integral) for length in base.shape):
        raise InputError(
            f"{what} is the IndexedBase {base}, which has no shape of integers. Give it one, or "
            f"list its elements, as in [{base}[i] for i in range(3)]."
        )
    return [base[index] for index in product(*map(range, base.shape))]
