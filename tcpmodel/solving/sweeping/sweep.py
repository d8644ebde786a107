"""The public `sweep`."""

from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np

from tcpmodel.problems import Problem, complementarity_model
from tcpmodel.progress import progress
from tcpmodel.solving.request import Request, start_clock
from tcpmodel.solving.sweeping.following import CHAIN, agree, follow, last_solution
from tcpmodel.solving.sweeping.points import Points
from tcpmodel.solving.sweeping.results import Sweep
from tcpmodel.solving.sweeping.stepping import Found, Stepper
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpmodel.workers import checked_executor, in_order
from tcpsolvers import Array

SHARED_PIECES = 16  # With an executor, the points are divided into at most so many tasks.


def sweep(
    problem: Problem,
    values: Mapping[Any, Any],
    *,
    grid: bool = False,
    solver: str = "auto",
    x0: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    time_limit: float | None = None,
    seed: int = 0,
    options: Mapping[str, Any] | None = None,
    executor: Executor | None = None,
) -> Sweep:
    """Solve a problem at many values of its parameters, and judge every answer.

    Each point starts from the solution before it, so the sweep stays on a branch until that ends.

    Parameters
    ----------
    problem : Problem
    values : dict or DataFrame
        A list of values for each parameter. For a TCP, "q" takes a list of vectors. The labels of
        a DataFrame's rows, a Series or a dict are kept in the answer's `scenarios`.
    grid : bool
        Whether to take all combinations of the lists, the last changing fastest. By default they
        are taken side by side.
    x0 : vector or Result, optional
        The start at the first point, which chooses the branch.
    solver, tol, time_limit, seed, options
        As for `solve`. Only "auto" works in batches. The time limit is for the whole sweep.
    executor : concurrent.futures.Executor or Dask client, optional

    Returns
    -------
    Sweep

    Examples
    --------
    >>> import tcpmodel as tm
    >>> problem = tm.TCP([[1]], ["1 - a"], parameters={"a": 0})
    >>> found = tm.sweep(problem, {"a": [0, 2, 4]})
    >>> found.x.round(9).tolist(), found.marks
    ([[0.0], [1.0], [3.0]], ['', 'support', ''])
    """
    clock = start_clock(time_limit)
    model = complementarity_model(problem, "sweep", "Solve problem.at(values) in a loop.")
    request = Request.checked(problem, solver, tol, seed=seed, options=options)
    points, executor = Points.of(problem, values, grid), checked_executor(executor)
    found = Found.nothing(len(points), model.size)
    start = np.full(model.size, np.nan) if x0 is None else model.point(x0)
    with (
        progress("points", len(points)) as advance,
        clock.catching_interrupt(),
        np.errstate(all="ignore"),
    ):
        stepper = Stepper(points, request, clock)
        length = stepper.length * (CHAIN if points.is_path else 1) if stepper.is_batched else 1
        if executor:
            length = max(CHAIN, -(-len(points) // SHARED_PIECES))
        pieces = [points.order[k : k + length] for k in range(0, len(points), length)]
        work = _along_a_path if points.is_path else _scattered
        for piece, part in zip(pieces, work(stepper, pieces, start, executor), strict=False):
            found.put(piece, part)
            advance(len(piece))
    return Sweep(points, request, found, clock)


def _scattered(
    stepper: Stepper, pieces: list[Array], start: Array, executor: Executor | None
) -> Iterator[Found]:
    """Yield the solutions of each piece of unrelated points. One that a worker fails is redone."""
    table = stepper.points.table.unrounded
    tasks = [partial(stepper.solve_scattered, table[piece], start) for piece in pieces]
    for task, part in zip(tasks, in_order(tasks, executor, stepper.clock), strict=False):
        yield task() if isinstance(part, Exception) else part


def _along_a_path(
    stepper: Stepper, pieces: list[Array], start: Array, executor: Executor | None
) -> Iterator[Found]:
    """Yield the solutions of each piece of a path, continuing from the piece before.

    Workers start from a rough pass. A piece that began on another branch is done again here.
    """
    table = stepper.points.table.unrounded
    guesses: Iterator[Found | Exception] = iter(())
    if executor:
        heads = follow(stepper, table[[piece[0] for piece in pieces]], start).z
        tasks = (partial(follow, stepper, table[p], z) for p, z in zip(pieces, heads, strict=True))
        guesses = in_order(tasks, executor, stepper.clock)
    for piece in pieces:
        part = next(guesses, None)
        is_right = (
            isinstance(part, Found)
            and agree(stepper, part.take(slice(1)), follow(stepper, table[piece[:1]], start))[0]
        )
        if not (isinstance(part, Found) and (is_right or stepper.clock.expired())):
            part = follow(stepper, table[piece], start)
        yield part
        start = last_solution(part, start)
