"""Many starts of one back-end, in batches, with every start accounted for."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError
from tcpmodel.iterables import to_list
from tcpmodel.labels import is_frame
from tcpmodel.problems import Model, Problem
from tcpmodel.progress import progress
from tcpmodel.results.diagnosis import CAUSES
from tcpmodel.results.result import Result
from tcpmodel.results.solutions import Solutions
from tcpmodel.solving.backends import Runner
from tcpmodel.solving.equilibria import as_equilibrium
from tcpmodel.solving.one_run import fair_attempt
from tcpmodel.solving.reporting import report
from tcpmodel.solving.request import Request, batch_length, start_clock
from tcpmodel.solving.solve import solve_request
from tcpmodel.verification.distinct import group_points
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpmodel.workers import checked_executor, in_order
from tcpsolvers import Array, Budget, Clock, Stop, limit_calls

UNBATCHED_PIECE = 8  # starts in one piece of work, for a method that takes them one at a time

type Found = list[tuple[Array, Result]]  # each distinct solution as a point z and as a Result


def multistart(
    problem: Problem,
    starts: Any = 100,
    solver: str = "auto",
    *,
    seed: int = 0,
    tol: float = DEFAULT_TOLERANCE,
    max_iter: int | None = None,
    time_limit: float | None = None,
    polish: bool = True,
    via: str | None = None,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> Solutions:
    """Run a solver from many starts, and list the distinct solutions with their hit counts.

    Parameters
    ----------
    problem : Problem
    starts : int, or list of points
        A number of seeded random starts, or your own. A DataFrame has one in each row.
    solver : str
        With "auto", each start gets a cheap projected Newton method.
    seed, tol, max_iter, time_limit, polish, via, options
        As for `solve`. The time limit is for all starts together.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the work is done.

    Returns
    -------
    Solutions
        Its hits and failures add up to the number of starts. For a Program, the best comes first.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.multistart(tm.PCP(["(x - 1)*(x - 2)"], ["x"], lower=None), [[0], [0.5], [3]])
    >>> sorted((round(solution["x"], 9), solution.hits) for solution in found)
    [(1.0, 2), (2.0, 1)]
    """
    clock = start_clock(time_limit)
    request = Request.checked(problem, solver, tol, max_iter, seed, polish, via, options)
    model = request.model
    if is_frame(starts):
        starts = [row for _, row in starts.iterrows()]
    if np.iterable(starts):
        points = [model.point(start, "A start") for start in to_list(starts, "starts")]
        if not points:
            raise InputError("The list of starts is empty.")
        with limit_calls(clock):
            points = [model.defined_start(point) for point in points]
        starts = np.array(points)
    total = len(starts) if isinstance(starts, np.ndarray) else whole_number(starts, "starts", 1)
    found, failures = search(request, starts, clock, checked_executor(executor))
    results = in_standard_order([replace(result, _model=model) for _, result in found])
    results = [as_equilibrium(request, result, clock) for result in results]
    if refused := sum(result.hits for result in results if not result.solved):
        failures["met the KKT conditions at no equilibrium"] = refused
        results = [result for result in results if result.solved]
    if program := model.program:
        results.sort(key=lambda result: program.sense * (result.objective or 0))
    if untried := total - failures.total() - sum(result.hits for result in results):
        failures["not run"] = untried
    reason = f"{total - failures.total():,} of {total:,} starts reached a solution; more may exist."
    if ended := clock.expired():
        reason += f" The search {CAUSES[ended]}."
    return Solutions(
        solutions=results,
        completeness="unknown",
        isolated=None,
        reason=reason,
        seconds=clock.elapsed,
        failure_reasons=dict(failures),
    )


@np.errstate(all="ignore")
def search(
    request: Request, starts: int | Array, clock: Clock, executor: Executor | None = None
) -> tuple[Found, Counter[str]]:
    """The distinct solutions from some starts, and the causes of the failures."""
    total = len(starts) if isinstance(starts, np.ndarray) else starts
    is_batched = request.backend.batched and not request.model.program
    length = batch_length(request.model) if is_batched else UNBATCHED_PIECE
    worker = _Worker(request, clock)

    def pieces() -> Iterator[Callable[[], tuple[Found, Counter[str]]]]:
        for begin in range(0, total, length):
            if isinstance(starts, np.ndarray):
                yield partial(worker.run, starts[begin : begin + length])
            else:
                yield partial(worker.run_random, begin, min(length, total - begin))

    found: Found = []
    failures: Counter[str] = Counter()
    with progress("starts", total) as advance, clock.catching_interrupt(), limit_calls(clock):
        for k, piece in enumerate(in_order(pieces(), executor, clock)):
            count = min(length, total - k * length)
            if isinstance(piece, Exception):
                if clock.interrupted:
                    continue  # its starts were abandoned, and did not fail
                failures[f"lost its worker ({type(piece).__name__})"] += count
            else:
                found, failures = merged(request.model, found + piece[0]), failures + piece[1]
            advance(count)
    return found, failures


class _Worker:
    def __init__(self, request: Request, clock: Clock) -> None:
        self.request, self.clock = request, clock

    @cached_property
    def runner(self) -> Runner:
        """The solver's runner, or if time runs out while it is built, one that moves no start."""
        return self.request.runner(self.clock)

    def run_random(self, begin: int, count: int) -> tuple[Found, Counter[str]]:
        """Do `run` from `count` random starts, which the seed and the number `begin` determine."""
        rng = np.random.default_rng([self.request.seed, begin])
        return self.run(self.request.random_starts(rng, count))

    def run(self, starts: Array) -> tuple[Found, Counter[str]]:
        """Run a batch of starts. Return the distinct solutions, and the failures counted by cause.

        Each solution is a point z and its Result, whose `hits` counts the starts that reached it.
        """
        if self.request.model.program:
            return self._run_on_program(starts)
        request, timer = self.request, Clock()
        attempt = fair_attempt(request, self.runner, starts, Budget(request.max_iter, self.clock))
        points, errors = attempt.judged.points, attempt.judged.errors
        solved, seconds = np.flatnonzero(attempt.judged.solved), timer.elapsed / len(starts)
        found = []
        for group in group_points(request.model, points[solved], errors[solved]):
            row = solved[group[0]]
            result = report(request, attempt, row, seconds, self.runner.remark)
            # The model is left off, so that a worker does not send it back.
            found.append((points[row].copy(), replace(result, hits=len(group), _model=None)))
        stops = np.bincount(attempt.outcomes.stops[~attempt.judged.solved])
        return found, Counter({CAUSES[Stop(s)]: int(n) for s, n in enumerate(stops) if n})

    def _run_on_program(self, starts: Array) -> tuple[Found, Counter[str]]:
        """Solve a program from each start alone, without the further starts of its solver."""
        request, results = self.request, []
        if not request.backend.is_foreign:
            request = replace(request, options={"starts": 1, **request.options})
        for start in starts:
            if not self.clock.expired():
                results.append(solve_request(request, start, self.clock))
        found = [(result.x, result) for result in results if result.solved]
        return found, Counter(CAUSES[result._stop] for result in results if not result.solved)


def merged(model: Model, found: Found) -> Found:
    """Equal solutions made one, with their hits added up."""
    if not found:
        return []
    points = np.array([z for z, _ in found])
    groups = group_points(model, points, np.array([r.backward_error for _, r in found]))
    return [
        (points[group[0]], replace(found[group[0]][1], hits=sum(found[k][1].hits for k in group)))
        for group in groups
    ]


def in_standard_order(results: list[Result]) -> list[Result]:
    """Largest eigenvalue first, then sparsest first, and then by the entries."""
    if not results:
        return []
    leading = np.array([[r.eigenvalue or 0, *r.x[:100]] for r in results])
    mantissas, exponents = np.frexp(leading)
    eigenvalues, *entries = -np.ldexp(mantissas.round(8), exponents).T  # equal but for rounding
    order = np.lexsort([*entries[::-1], [result.nonzeros for result in results], eigenvalues])
    return [results[k] for k in order]
