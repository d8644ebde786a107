"""Several back-ends on one problem, side by side."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.enumeration import CHEAP
from tcpmodel.errors import InputError
from tcpmodel.harness.comparison import Comparison
from tcpmodel.harness.entrants import Solvers, chosen_entrants, described, given_start, with_options
from tcpmodel.harness.verdict import Run, verdict
from tcpmodel.problems import Model, Problem, joined
from tcpmodel.progress import progress
from tcpmodel.results.diagnosis import Diagnosis
from tcpmodel.results.result import Result, as_point
from tcpmodel.results.solutions import Solutions
from tcpmodel.solving.backends import AutoBackend, Backend, load_via
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Request, start_clock
from tcpmodel.solving.solve import solve_request
from tcpmodel.solving.solve_all import list_solutions
from tcpmodel.verification.distinct import group_points
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE, VerifiedBatch
from tcpsolvers import Array, Clock, Stop


def compare(
    problem: Problem,
    solvers: Solvers | None = None,
    *,
    x0: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    max_iter: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    polish: bool = True,
    via: str | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Comparison:
    """Run several solvers on one problem from one start, and verify them together.

    A solver that is missing, unsuitable or crashes is a row with the cause. Ctrl-C skips the rest.

    Parameters
    ----------
    problem : Problem
    solvers : list of str, or dict by label, optional
        By default, all that suit the problem. A dict gives each label a solver's name, or a name
        and its options, so that one solver can take part with several settings.
    x0 : vector, number or callable, optional
        The start, a single number for all variables, or a function of the problem that gives one.
    tol, max_iter, time_limit, seed, polish, via
        As for `solve`. The limits are for each solver.
    options : dict, optional
        The options of each solver, by its label. ``{"preset": "paper"}`` stands for all that have a
        paper; without `x0`, each then takes its paper's start.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.compare(tm.load("han-3.1-a"), ["smoothing", "continuation"]).message
    'All agree.'
    """
    common = Request.checked(problem, "auto", tol, max_iter, seed, polish, via)
    start = given_start(x0, problem)
    entrants = with_options(chosen_entrants(solvers, problem, via), options)
    results, interrupted = {}, False
    with progress("solvers", len(entrants)) as advance:
        for entrant in entrants:
            clock = start_clock(time_limit)
            clock.interrupted = interrupted
            request = replace(common, options=entrant.options)
            results[entrant.label] = run_guarded(request, entrant.backend, via, start, clock)
            interrupted = clock.interrupted
            advance(1)

    every = None if interrupted else cheap_list(common, start_clock(time_limit))
    reached = numbered(common.model, results, every)
    runs = [
        Run(name, r.status, r.claimed, reached.get(name), r._claims_none)
        for name, r in results.items()
    ]
    unsolvable = every is not None and every.proves_none
    settings = described(entrants) | {
        "x0": joined(common.model.answer(start)) if callable(x0) and start is not None else x0,
        "tol": tol,
        "max_iter": max_iter,
        "time_limit": time_limit,
        "seed": seed,
        "polish": polish,
        "via": via,
    }
    return Comparison(problem, results, *verdict(runs, unsolvable), reached, every, settings)


def run_guarded(
    common: Request, backend: Backend, via: str | None, start: Array | None, clock: Clock
) -> Result:
    """Run one back-end, and turn whatever goes wrong into its Result. Only bad options raise."""
    cause = "was interrupted."
    try:
        with clock.catching_interrupt():
            if obstacle := backend.obstacle(common.problem, via):
                stop = Stop.UNAVAILABLE if obstacle == backend.missing() else Stop.FAILED
                return failure(common.model, backend.name, f"Not run. {obstacle}", 0, stop)
            way = via or backend.default_via(common.model)
            load_via(way)
            clock.restart()
            if start is None and isinstance(backend, AutoBackend):  # or it would choose its own
                start = common.model.default_start()
            return solve_request(replace(common, backend=backend, via=way), start, clock)
    except Exception as error:
        if isinstance(error, InputError) and common.options:
            raise
        cause = f"crashed ({type(error).__name__}: {error})."
    return failure(common.model, backend.name, f"{backend.name} {cause}", clock.elapsed)


def failure(
    model: Model, solver: str, cause: str, seconds: float, stop: Stop = Stop.FAILED
) -> Result:
    """Return the Result of a run that gave no point, for a cause that is given as a sentence."""
    start = VerifiedBatch.from_rejected(model.default_start()[None])
    return result_at(
        model,
        start,
        seconds=seconds,
        solver=solver,
        via="-",
        diagnosis=Diagnosis(cause),
        _stop=stop,
    )


def cheap_list(request: Request, clock: Clock) -> Solutions | None:
    """Return all solutions if a complete list takes little work, and otherwise None."""
    if request.model.program:
        return None
    every = list_solutions(request, CHEAP, clock, search=False)
    return None if every.completeness == "unknown" else every


def numbered(
    model: Model, results: Mapping[Any, Result], every: Solutions | None
) -> dict[Any, int]:
    """Number the solved Results from 1, so that equal points get equal numbers.

    A point that is in `every` gets its place in that list.
    """
    known = [] if every is None else every.solutions
    keys = [key for key, result in results.items() if result.solved]
    everyone = [*known, *(results[key] for key in keys)]
    if not keys:
        return {}
    points = [as_point(model, result) for result in everyone]
    groups = group_points(model, np.array(points), np.array([r.backward_error for r in everyone]))
    numbers, spare = dict[int, int](), len(known)
    for group in sorted(groups, key=min):
        if (number := int(group.min()) + 1) > len(known):  # the point is not in `every`
            number = spare = spare + 1
        numbers |= dict.fromkeys(group.tolist(), number)
    return {key: numbers[len(known) + k] for k, key in enumerate(keys)}
