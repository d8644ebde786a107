"""The one loop that runs every batched method: limits, stalls, the trace, finished rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np

from tcpsolvers.arrays import Array, pick
from tcpsolvers.deadlines import interruptible
from tcpsolvers.outcomes import Budget, Outcomes, Stop, record

GOING = -1  # stands in place of a Stop for a row that is still iterating


@dataclass
class State:
    """A batch of iterates, a row per start. A method adds fields for whatever else it carries."""

    w: Array  # the method's unknowns
    residual: Array
    step: Array  # the last step length; 0 if no step could be taken
    evaluations: Array

    @classmethod
    def first(cls, w: Array, residual: Array, *more: Any) -> Self:
        """Return the state before the first step. `more` holds the fields of a subclass."""
        return cls(w, residual, np.full(len(w), np.nan), np.ones(len(w), int), *more)

    def take(self, rows: Array) -> Self:
        """Return a copy of the state for the given points of the batch."""
        return type(self)(*(pick(part, rows) for part in vars(self).values()))


def parameter(default: Any, low: float = 0, high: float = np.inf) -> Any:
    """Declare a method's numerical parameter, which must lie strictly between `low` and `high`."""
    return field(default=default, metadata={"range": (low, high)})


class Method[P](ABC):
    """An iterative method, defined by `start` and `step`. Its fields are its parameters."""

    max_iter: ClassVar[int]
    patience: ClassVar[int | None] = None  # the number of steps between two tests for a stall
    progress: ClassVar[float] = 0.999  # the residual must fall to this share between two tests
    stall_rule: bool = True  # whether to test for stalls at all
    takes_cones: ClassVar[bool] = False

    epsilon: float  # the residual at which it has converged, unless it has a test of its own

    @abstractmethod
    def start(self, problem: P, z: Array) -> State:
        """Return the first state for a batch of starts z."""

    @abstractmethod
    def step(self, problem: P, state: Any) -> State:
        """Return the state after one more step. `state` is of the class that `start` returns."""

    def point(self, problem: P, w: Array) -> Array:
        """Return the problem's variables that correspond to the method's unknowns w."""
        return w

    def narrowed(self, problem: P, rows: Array) -> P:
        """Return the problem for the points of the batch that go on. By default it is the same."""
        return problem

    def traced_parameter(self, w: Array) -> float:
        """Return the μ or t of one iterate for the trace, or NaN if the method has none."""
        return np.nan

    def own_stops(self, state: Any) -> Array:
        """Return for each start the method's own Stop code, or GOING if it has none."""
        stops: Array = np.where(state.step == 0, Stop.STALLED, GOING)
        stops[~np.isfinite(state.residual)] = Stop.DIVERGED
        stops[state.residual <= self.epsilon] = Stop.CONVERGED
        return stops

    def multipliers(self, problem: P, state: Any) -> Array | None:
        """Return the multipliers of a program's constraints, or None if the method has none."""
        return None

    def run(self, problem: P, starts: Array, budget: Budget) -> Outcomes:
        """Iterate from every start until it converges, fails or exhausts the budget.

        At the time limit or on Ctrl-C nothing is raised: the outcomes hold the latest iterates, and
        their `stops` say why each ended.
        """
        outcomes = Outcomes.pending(starts)
        limit = budget.iterations(self.max_iter)
        rows, patience = np.arange(len(starts)), self.patience if self.stall_rule else None
        state, iteration = None, 0

        def retire(last: State, which: Array, stops: Array | Stop) -> None:
            """Write the results of the finished rows `which` into the outcomes."""
            done = rows[which]
            outcomes.points[done] = self.point(problem, pick(last.w, which))
            outcomes.stops[done], outcomes.iterations[done] = stops, iteration
            outcomes.residuals[done] = last.residual[which]
            outcomes.evaluations[done] = last.evaluations[which]
            outcomes.multipliers = self.multipliers(problem, last)

        with np.errstate(all="ignore"):
            with interruptible(budget.clock):
                state = self.start(problem, starts)
                benchmark = state.residual
                while True:
                    if budget.traced and rows[0] == 0:
                        self._record(problem, state, outcomes)
                    ended = Stop.ITERATION_LIMIT if iteration >= limit else budget.clock.expired()
                    stops = np.full(len(rows), GOING if ended is None else ended)
                    if patience and iteration and iteration % patience == 0:
                        stops[state.residual > self.progress * benchmark] = Stop.STALLED
                        benchmark = state.residual
                    stops = np.where((own := self.own_stops(state)) == GOING, stops, own)
                    finished, going = np.flatnonzero(stops != GOING), np.flatnonzero(stops == GOING)
                    if len(finished):
                        retire(state, finished, stops[finished])
                        if not len(going):
                            return outcomes
                        state, rows, benchmark = state.take(going), rows[going], benchmark[going]
                        problem = self.narrowed(problem, going)
                    state = self.step(problem, state)
                    iteration += 1
            outcomes.stops[rows] = cut_short = budget.clock.expired() or Stop.INTERRUPTED
            if state is not None and len(state.w) == len(rows):
                retire(state, np.arange(len(rows)), cut_short)
        return outcomes

    def _record(self, problem: P, state: State, outcomes: Outcomes) -> None:
        """Add the first row's iterate to the trace."""
        point, own = self.point(problem, state.w[:1])[0], self.traced_parameter(state.w[0])
        outcomes.trace.append(record(state.residual[0], state.step[0], own, point))
