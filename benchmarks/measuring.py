"""Times, memory, and the rows of the table."""

import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

import tcpmodel as tm


@dataclass(frozen=True)
class Row:
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def timed[T](work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The median time, and the last value."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - began)
    return median(times), value


def peak_bytes(work: Callable[[], object]) -> int:
    """What Python and NumPy allocate at most, beyond what is there already."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def solved(problem: tm.Problem, solver: str = "auto", via: str | None = None) -> tm.Result:
    """A time counts only if the verifier accepts the answer."""
    result = tm.solve(problem, solver, via=via)
    if not result.solved:
        raise RuntimeError(f"{problem}: {result.message}")
    return result


def require(is_right: bool, what: str) -> None:
    """No time counts with a wrong answer, ours or a peer's."""
    if not is_right:
        raise RuntimeError(f"wrong answer: {what}")


def faster(work: str, ours: float, peer: str, theirs: float, least: float) -> Row:
    measured = f"{theirs / ours:.1f} times faster ({ours:.3f} s; {peer} {theirs:.3f} s)"
    return Row(work, measured, f"{least:g} times", theirs / ours >= least)
