"""Long decisions as generators that yield between pieces of work, so that they can share time."""

from collections.abc import Generator, Iterable
from dataclasses import dataclass
from typing import Any

type Work[T] = Generator[None, None, T]


@dataclass(frozen=True)
class Outcome:
    """Whether a sought point exists, how that is known, and the point.

    `exact` is False if the point is irrational and so only approximated.
    """

    how: str
    point: Any = None
    exact: bool = True

    @property
    def exists(self) -> bool:
        """Whether a point was found. If not, it is proved that there is none."""
        return self.point is not None


def first_answer(*works: Work[Outcome | None]) -> Work[Outcome | None]:
    """Run several searches in turns, and return the first outcome that is not None."""
    running = list(works)
    while running:
        for work in list(running):
            try:
                yield next(work)
            except StopIteration as stop:
                if stop.value is not None:
                    return stop.value  # type: ignore[no-any-return]
                running.remove(work)
    return None


def in_any(works: Iterable[Work[Outcome | None]]) -> Work[Outcome | None]:
    """Run searches one after another, and return the first outcome that has a point.

    Without one, the outcome is that no point exists if every search proved so, and otherwise None.
    """
    hows: dict[str, None] = {}
    decided = True
    for work in works:
        outcome = yield from work
        if outcome is not None and outcome.exists:
            return outcome
        decided &= outcome is not None
        if outcome:
            hows[outcome.how] = None
        yield
    return Outcome(" and ".join(hows)) if decided else None
