"""The one exception for bad input."""

from collections.abc import Iterable


class InputError(ValueError):
    """The input cannot be used; the message names the cause. It is a ValueError.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> try:
    ...     tm.TCP([[1]], [1, 2])
    ... except tm.InputError as error:
    ...     print(error)
    q has shape (2,), but must be a vector of length 1.
    """


class InfeasibleModelError(InputError):
    """A model's bounds or constant rows contradict each other, so no solver needs to run."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a name that is not a known one, with the nearest as a hint."""
    from difflib import get_close_matches

    names = list(known)
    by_lower = {option.lower(): option for option in names}
    nearest = get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    listing = f" Choose from: {', '.join(names)}." if 0 < len(names) <= 24 else ""
    return InputError(f"Unknown {what} {name!r}.{hint}{listing}")
