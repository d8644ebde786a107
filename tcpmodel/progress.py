"""A progress bar for long work: shown on a terminal, absent in a pipe."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

QUIET_SECONDS = 0.5  # work that ends sooner shows nothing
REFRESH_SECONDS = 0.1
_on_screen = threading.Lock()  # held by the outermost bar, so that nested work stays silent

type Advance = Callable[[float], None]  # is called with each amount of work that is finished


def unreported(amount: float) -> None:
    """Ignore finished work. This is the `Advance` to use when no bar is shown."""


@contextmanager
def progress(label: str, total: float | None = None) -> Iterator[Advance]:
    """Yield a function that adds finished work to a bar on standard error.

    Without a `total`, the bar only shows that work goes on, and for how long.
    """
    if not (sys.stderr and sys.stderr.isatty() and _on_screen.acquire(blocking=False)):
        yield unreported
        return
    done, ended = 0.0, threading.Event()

    def advance(amount: float) -> None:
        nonlocal done
        done += amount

    def draw() -> None:
        if not ended.wait(QUIET_SECONDS):
            with _bar() as bar:
                task = bar.add_task(label, total=total)
                while not ended.wait(REFRESH_SECONDS):
                    bar.update(task, completed=done, refresh=True)

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield advance
    finally:
        ended.set()
        _on_screen.release()
        painter.join()


def _bar() -> Any:
    """Return a Rich progress bar on standard error, which disappears when it ends."""
    from rich import progress as bars
    from rich.console import Console

    return bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
