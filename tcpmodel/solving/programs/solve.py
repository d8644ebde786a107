"""Solving a program: one method after another, until the verifier accepts a local optimum."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.arithmetic import whole_number
from tcpmodel.labels import Names
from tcpmodel.modeling.choice import require_no_form
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.unkinked import unkinked
from tcpmodel.results.diagnosis import Diagnosis
from tcpmodel.results.result import Result, diagnosed
from tcpmodel.solving.programs.failures import failing_rows, no_feasible_point, what_is_undefined
from tcpmodel.solving.programs.minimizing import Minimum, minimizers
from tcpmodel.solving.programs.mpecs import solve_mpec
from tcpmodel.solving.programs.others import by_another_solver
from tcpmodel.solving.request import Request, Settings
from tcpmodel.verification.optimality.kkt import KKT
from tcpmodel.verification.optimality.probing import (
    find_point_beyond_jump,
    is_descending_toward_jump,
)
from tcpsolvers import Array, Clock, Stop


def solve_as_requested(
    request: Request, model: ProgramPart, start: Array | None, clock: Clock
) -> Result:
    """Solve a request's Program, whose part is `model`, from a start or from its own."""
    model = model if start is None else replace(model, guess=start)
    if request.max_iter == 0 and start is not None:
        return _verify_start(request, model, clock)
    if request.backend.is_foreign:
        return _in_user_terms(model, by_another_solver(request, model, clock), clock)
    return solve_program(model, request, clock)


def _verify_start(request: Request, model: ProgramPart, clock: Clock) -> Result:
    """Return the verdict on the model's start, which is rejected if it would have to move."""
    settings = Request.checked(request.problem, "auto", request.tol, max_iter=0)
    result = replace(solve_program(model, settings, clock), solver=request.backend.name)
    if np.array_equal(result.x, model.guess):
        return result
    cause = "With max_iter=0 the start is only checked. It is out of bounds, or undefined."
    unsolved = replace(result, status="not-converged", x=model.guess, backward_error=np.inf)
    return diagnosed(
        replace(unsolved, objective=None, multipliers=None, stationarity=None, local_optimum=None),
        Diagnosis(cause),
    )


@np.errstate(all="ignore")
def solve_program(model: ProgramPart, settings: Settings, clock: Clock) -> Result:
    """Return a local optimum, a proof that no point is feasible, or the most telling failure.

    The option "starts" says how many an MPEC gets. The other options are the method's.
    """
    options = dict(settings.options)
    require_no_form(options.get("form"))
    starts = whole_number(options.pop("starts"), "starts", 1) if "starts" in options else None
    settings = replace(settings, options=options)
    smooth = unkinked(model).program
    if smooth.pairs:
        found = solve_mpec(smooth, settings, clock, starts)
    else:
        found = _smooth_minimum(smooth, settings, clock)
    return _in_user_terms(model, found, clock)


def _smooth_minimum(model: ProgramPart, settings: Settings, clock: Clock) -> Minimum:
    """Solve a program without complementarity."""
    program = model.smooth_part()
    kkt, start = KKT(program), program.start_near(model.guess)
    tried = []
    for minimizer in minimizers(model, settings, clock):
        tried.append(found := minimizer.minimum(kkt, start))
        if found.result.solved:
            return found
        is_first = len(tried) == 1 and not minimizer.checks_only
        if is_first and (proof := no_feasible_point(model, clock)):
            return found.disproved(proof)
        if clock.expired():
            break
    else:
        unbounded = [t for t in tried if t.is_unbounded]
        infeasible = [t for t in tried if t.result._stop == Stop.INFEASIBLE]
        found = [*unbounded, *infeasible, *tried][0]
    rows = failing_rows(model, program, found.x, settings.tol)
    return found.with_failures(what_is_undefined(model, program, found.x), rows)


def _in_user_terms(model: ProgramPart, found: Minimum, clock: Clock) -> Result:
    """Return the result with the user's variables alone, and the user's sense of the objective."""
    n, sense = len(model.nodes), model.sense
    result = replace(
        found.result,
        x=found.x[:n],
        F=sense * found.result.F[:n] + 0.0,
        seconds=clock.elapsed,
        _names=Names(model.variables),
        _is_unbounded=found.is_unbounded,
    )
    if not result.solved:
        return result
    if find_point_beyond_jump(found.program, found.x) is not None:
        cause = (
            "The KKT conditions hold, but the objective jumps to a better value beside the point."
        )
        return diagnosed(replace(result, status="not-converged"), Diagnosis(cause))
    if is_descending_toward_jump(found.program, found.x):
        cause = "The objective improves toward a jump beside the point, so it attains no optimum."
        unsolved = replace(result, status="not-converged", _lower_point=found.x)
        return diagnosed(unsolved, Diagnosis(cause))
    assert found.kkt is not None
    y = found.kkt.sides.multipliers(found.result.x[found.kkt.n :])[: len(model.constraints)]
    multipliers: Any = -sense * y * [relation.orientation for relation in model.constraints] + 0.0
    if model.has_named_constraints:
        names = [relation.owner.name for relation in model.constraints]
        multipliers = dict(zip(names, multipliers.tolist(), strict=True))
    objective, kind = sense * found.objective + 0.0, found.stationarity or "strong"
    return replace(result, objective=objective, multipliers=multipliers, stationarity=kind)
