"""When a run must stop, and what it reports."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from tcpsolvers.arrays import Array


class Stop(IntEnum):
    """The reason why a method stopped. Whether its point is a solution is judged separately."""

    CONVERGED = 0
    ITERATION_LIMIT = 1
    STALLED = 2
    DIVERGED = 3
    INFEASIBLE = 4
    LOCAL_MINIMUM = 5
    TIME_LIMIT = 6
    INTERRUPTED = 7
    FAILED = 8
    UNAVAILABLE = 9  # the solver cannot be imported, or has no licence
    CLAIMS_NONE = 10  # an outside solver declares, without a proof, that there is no solution


class Clock:
    """A time limit, which Ctrl-C ends at once. A pickled copy keeps the same deadline."""

    def __init__(self, seconds: float | None = None) -> None:
        self._began = time.perf_counter()
        self.limit = math.inf if seconds is None else seconds
        self.interrupted = False

    def __getstate__(self) -> float:
        return time.time() + self.remaining  # performance counters differ between machines

    def __setstate__(self, deadline: float) -> None:
        Clock.__init__(self, deadline - time.time())

    def restart(self) -> None:
        """Count the time from now, so that the whole limit is available again.

        A clock that Ctrl-C has ended stays ended.
        """
        self._began = time.perf_counter()

    @property
    def elapsed(self) -> float:
        """Return the seconds since the clock was made or restarted."""
        return time.perf_counter() - self._began

    @property
    def remaining(self) -> float:
        """Return the seconds left: negative past the limit, inf without one, 0 after Ctrl-C."""
        return 0.0 if self.interrupted else self.limit - self.elapsed

    def expired(self) -> Stop | None:
        """Return INTERRUPTED or TIME_LIMIT if the time is up, and otherwise None."""
        if self.remaining > 0:
            return None
        return Stop.INTERRUPTED if self.interrupted else Stop.TIME_LIMIT

    def or_at_least(self, seconds: float) -> Clock:
        """Return this clock if it has `seconds` left, or else a new one that has, to wind up on."""
        return self if self.remaining >= seconds else Clock(seconds)

    @contextmanager
    def share(self, fraction: float) -> Iterator[Clock]:
        """Yield a clock for a fraction of the remaining time. Ctrl-C on it ends this one too."""
        part = Clock(self.remaining * fraction)
        part.interrupted = self.interrupted
        yield part
        self.interrupted = part.interrupted

    @contextmanager
    def catching_interrupt(self) -> Iterator[None]:
        """Leave the block on Ctrl-C, and have the callers wind up with what they have."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True


@dataclass(frozen=True)
class Budget:
    """The caller's limits on a run; without `max_iter` the method's own applies."""

    max_iter: int | None = None
    clock: Clock = field(default_factory=Clock)
    traced: bool = False

    def iterations(self, default: int) -> int:
        """Return the iteration limit: `max_iter` if it is set, and otherwise `default`."""
        return default if self.max_iter is None else self.max_iter


@dataclass
class Record:
    """One line of the trace, which describes an iterate of the first start."""

    residual: float
    step: float
    parameter: float  # the method's μ or t, or NaN
    point: Array | None
    pivot: str = ""  # in words, for a method that pivots


MAX_TRACED_SIZE = 2_000  # The trace keeps no copy of a point with more variables than this.


def record(residual: float, step: float, parameter: float, point: Array) -> Record:
    """Return a line of the trace, with a copy of the point unless that is too long."""
    kept = point.copy() if len(point) <= MAX_TRACED_SIZE else None
    return Record(float(residual), float(step), float(parameter), kept)


@dataclass
class Outcomes:
    """The results of a run: for each start, where it ended, why, and after how much work."""

    points: Array
    stops: Array
    iterations: Array
    residuals: Array  # in the method's own measure
    evaluations: Array  # the method's own count: function values, or Newton corrections
    trace: list[Record] = field(default_factory=list)
    multipliers: Array | None = None  # y in the Lagrangian f + y'c, for a program
    bound_multipliers: tuple[Array, Array] | None = None  # of its lower and its upper bounds
    solver_message: str = ""  # what an outside solver said
    ignored: str = ""  # sentences on the parts of its reply that could not be used
    are_finished: bool = False  # whether the method has put its points exactly on their faces

    @classmethod
    def pending(cls, starts: Array, stop: Stop = Stop.INTERRUPTED) -> Outcomes:
        """Return the outcomes of starts that have not been run yet, for a method to fill in."""
        k = len(starts)
        counts = np.zeros(k, int)
        return cls(np.array(starts), np.full(k, stop), counts, np.full(k, np.inf), counts.copy())

    def take(self, rows: Array) -> Outcomes:
        """Return the outcomes of the given starts, without what belongs to the run as a whole."""
        return Outcomes(
            self.points[rows],
            self.stops[rows],
            self.iterations[rows],
            self.residuals[rows],
            self.evaluations[rows],
        )

    def put(self, rows: Array, other: Outcomes) -> None:
        """Overwrite, in place, the outcomes of the starts `rows` with those of another run.

        Iterations and evaluations are added up. If the first of these starts is start 0, the trace
        and the solver's message are replaced too.
        """
        self.points[rows], self.stops[rows] = other.points, other.stops
        self.residuals[rows] = other.residuals
        self.iterations[rows] += other.iterations
        self.evaluations[rows] += other.evaluations
        if rows[0] == 0:
            self.trace, self.solver_message = other.trace, other.solver_message
            self.ignored = other.ignored


def one_by_one(run: Callable[[Array, Budget], Outcomes], starts: Array, budget: Budget) -> Outcomes:
    """Run a method that takes one start at a time on each start of a batch, while time lasts.

    Starts that are not reached keep their point, and get TIME_LIMIT or INTERRUPTED as their stop.
    """
    outcomes = Outcomes.pending(starts)
    with np.errstate(all="ignore"), budget.clock.catching_interrupt():
        for k, start in enumerate(starts):
            if expired := budget.clock.expired():
                outcomes.stops[k:] = expired
                break
            outcomes.put(np.array([k]), run(start, budget))
    return outcomes
