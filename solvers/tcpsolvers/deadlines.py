"""Time limits for work that has no partial result to return, such as building a model.

Such code calls `checkpoint` or loops over `paced`, and needs no clock of its own. Whoever has the
clock runs it inside `interruptible`. Anywhere else a checkpoint does nothing.

A call of a user's function may take any time, so `check_call_deadline` precedes each one. Work that
otherwise runs to its end after the deadline, such as verifying the last point, runs inside
`limit_calls`.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass

from tcpsolvers.outcomes import Clock

# Work on this many terms is done even past the deadline, so a small problem gets its cheap answers.
FREE_TERMS = 2_000
CALL_GRACE_SECONDS = 0.25  # `limit_calls` allows calls for this long after the time limit.


@dataclass
class _Deadline:
    """The clock of an `interruptible` block, and a count of the terms worked on in it."""

    clock: Clock
    terms: int = 0


class _OutOfTime(BaseException):
    """The deadline has passed. Like Ctrl-C, this passes through handlers of ordinary errors."""


_current: ContextVar[_Deadline | None] = ContextVar("deadline", default=None)
_call_clock: ContextVar[Clock | None] = ContextVar("call_clock", default=None)


@contextmanager
def interruptible(clock: Clock) -> Iterator[None]:
    """Leave the block on Ctrl-C, or at the first checkpoint after the clock has run out."""
    token = _current.set(_Deadline(clock))
    try:
        with suppress(_OutOfTime), clock.catching_interrupt():
            yield
    finally:
        _current.reset(token)


def checkpoint(terms: int) -> None:
    """Announce work on this many terms, and leave the `interruptible` block if time is up."""
    if (deadline := _current.get()) is not None:
        deadline.terms += terms
        if deadline.terms > FREE_TERMS and deadline.clock.expired():
            raise _OutOfTime


@contextmanager
def limit_calls(clock: Clock) -> Iterator[None]:
    """Leave the block at the first call of a user's function after Ctrl-C or the grace period.

    This holds inside nested `interruptible` blocks too, whatever their clocks. Other work is not
    affected.
    """
    token = _call_clock.set(clock)
    try:
        with suppress(_OutOfTime):
            yield
    finally:
        _call_clock.reset(token)


def check_call_deadline() -> None:
    """Leave the innermost `interruptible` or `limit_calls` block if either allows no more calls."""
    if (deadline := _current.get()) is not None and deadline.clock.expired():
        raise _OutOfTime
    clock = _call_clock.get()
    if clock is not None and (clock.interrupted or clock.remaining < -CALL_GRACE_SECONDS):
        raise _OutOfTime


def paced[T](items: Iterable[T], terms: int = 1) -> Iterator[T]:
    """Yield the items, with a checkpoint for `terms` terms before each."""
    for item in items:
        checkpoint(terms)
        yield item
