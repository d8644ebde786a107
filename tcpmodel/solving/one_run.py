"""One run of a named solver."""

from dataclasses import replace

import numpy as np

from tcpmodel.results.result import Result
from tcpmodel.solving.backends import AutoBackend, Runner
from tcpmodel.solving.p1_multipliers import p1_multipliers
from tcpmodel.solving.polishing.active_set import MAX_DISTANCE, moves_into_domain
from tcpmodel.solving.reporting import report
from tcpmodel.solving.request import Attempt, Request
from tcpsolvers import Array, Budget, Clock, Stop, limit_calls


def run_once(request: Request, start: Array | None, clock: Clock) -> Result:
    """Run the request's solver from a start, or from its default one, and judge the end."""
    runner = request.runner(clock)
    start = request.start() if start is None else start
    attempt = fair_attempt(
        request, runner, start[None], Budget(request.max_iter, clock, traced=True)
    )
    result = report(request, attempt, 0, clock.elapsed, runner.remark)
    if result.solved and runner.form == "p1":
        result = replace(result, multipliers=p1_multipliers(request.model, result.x))
    return add_sparsest_flag(request, result, clock)


def add_sparsest_flag(request: Request, result: Result, clock: Clock) -> Result:
    """Return the result with `sparsest` set, if it solves a problem that asks for that."""
    if result.solved and request.model.seeks_sparsest:
        from tcpmodel.solving.auto.sparsest import is_sparsest  # It loads the enumeration.

        return replace(result, sparsest=is_sparsest(request, result.x, clock))
    return result


def fair_attempt(request: Request, runner: Runner, starts: Array, budget: Budget) -> Attempt:
    """Run a named solver and judge its ends, with no credit for one far outside the bounds.

    The projection of such an end may well be a solution, but the solver has not found it. The end
    is refused, and reported as it is. `auto` is no method under test, and keeps whatever it finds.
    """
    attempt = request.attempt(runner, starts, budget)
    if isinstance(request.backend, AutoBackend):
        return attempt
    ends, moves = attempt.outcomes.points, attempt.polishing.moves
    outside = np.where(attempt.judged.solved, np.inf, 0.0)
    with limit_calls(budget.clock):  # The scaling of a Python function takes many calls.
        outside = moves_into_domain(request.model, ends)
    np.fmax(moves, outside, out=moves)
    far = attempt.judged.solved & (outside > MAX_DISTANCE)
    # A solver that declares infeasibility has no end, and must not be credited with its start.
    denied = attempt.judged.solved & (attempt.outcomes.stops == Stop.CLAIMS_NONE)
    attempt.judged.reject(far | denied)
    attempt.judged.points[far] = ends[far]
    return replace(attempt, far_outside=far)
