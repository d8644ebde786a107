"""A Result for a judged point: the verdict, its cause, and what to try next."""

from typing import Any

import numpy as np

from tcpmodel.display import counted
from tcpmodel.problems import Model, joined
from tcpmodel.results.diagnosis import CAUSES, Advice, Diagnosis
from tcpmodel.results.result import Result
from tcpmodel.results.trace import Step, Trace
from tcpmodel.solving.polishing.active_set import natural_residuals
from tcpmodel.solving.request import Attempt, Request
from tcpmodel.verification.verifier import VerifiedBatch
from tcpsolvers import Array
from tcpsolvers.outcomes import Record, Stop, record

OWN_POINT = 1e-3  # Polish that moves a converged point by more than this share has rescued it.

_ADVICE = {
    Stop.ITERATION_LIMIT: (Advice.MORE_ITERATIONS, Advice.OTHER_START, Advice.AUTO),
    Stop.TIME_LIMIT: (Advice.MORE_TIME,),
    Stop.CLAIMS_NONE: (Advice.AUTO, Advice.SOLVE_ALL),
    Stop.FAILED: (),
    Stop.UNAVAILABLE: (),
    Stop.INTERRUPTED: (),
}
_USUAL_ADVICE = (Advice.OTHER_START, Advice.AUTO, Advice.SOLVE_ALL)


def result_at(
    model: Model, judged: VerifiedBatch, row: int = 0, *, diagnosis: Diagnosis, **fields: Any
) -> Result:
    """Return the Result for one of the judged points. Its status is the verifier's verdict."""
    answer = model.answer(judged.points[row] + 0.0)
    fields = {"iterations": 0, "claimed": bool(judged.solved[row])} | fields
    with np.errstate(all="ignore"):
        F = model.evaluate(joined(answer))
    could_not_run = fields.get("_stop") == Stop.UNAVAILABLE and not judged.solved[row]
    return Result(
        status="unavailable" if could_not_run else judged.get_status(row),
        backward_error=float(judged.errors[row]),
        x=answer.x,
        F=F,
        eigenvalue=answer.eigenvalue,
        strategies=answer.strategies,
        message=diagnosis.worded(),
        _diagnosis=diagnosis,
        _names=answer.names,
        _model=model,
        **fields,
    )


def report(
    request: Request, attempt: Attempt, row: int, seconds: float, remark: str = ""
) -> Result:
    """Return the Result of one start of an attempt, with the cause of its end."""
    outcomes, z = attempt.outcomes, attempt.judged.points[row]
    name, stop = request.backend.name, Stop(outcomes.stops[row])
    said = outcomes.solver_message.rstrip(".") if row == 0 else ""
    word = f" ({said})" if said else ""
    move, polish_steps = attempt.polishing.moves[row], int(attempt.polishing.steps[row])
    is_own = move <= (OWN_POINT if stop == Stop.CONVERGED else request.tol)
    advice: tuple[Advice, ...] = ()
    if not attempt.judged.solved[row]:
        message, advice = f"{name} {CAUSES[stop]}{word}.", _advice(request, stop)
        if stop == Stop.INTERRUPTED:
            message += " This is the point that it had reached."
        if attempt.far_outside is not None and attempt.far_outside[row]:
            message += " Its point lies far outside the bounds."
    elif is_own and stop == Stop.CONVERGED:
        message = f"{name} converged, and the verifier accepts the point."
    elif is_own:
        message = f"{name} {CAUSES[stop]}{word}, but at a point that the verifier accepts."
    else:
        ended = "met its own stopping test early" if stop == Stop.CONVERGED else CAUSES[stop]
        means = counted(polish_steps, "Newton step") if polish_steps else "snapping"
        message = (
            f"{name} {ended}{word}. Polish rescued it by {means}, moving the point by "
            f"{move:.2g} of its size to one that the verifier accepts."
        )
    count, ignored = int(outcomes.evaluations[row]), outcomes.ignored
    records = outcomes.trace if row == 0 else []
    if request.backend.is_foreign:
        records = _with_residuals(request.model, records)
    return result_at(
        request.model,
        attempt.judged,
        row,
        iterations=int(outcomes.iterations[row]),
        seconds=seconds,
        solver=name,
        via=request.via,
        claimed=stop == Stop.CONVERGED,
        diagnosis=Diagnosis(
            message, advice, remarks=(remark, ignored, sign_hint(request.model, z))
        ),
        polish_steps=polish_steps,
        evaluations=count if request.backend.counts_evaluations and count >= 0 else None,
        _end=outcomes.points[row].copy(),
        _ignored=ignored,
        _stop=stop,
        _is_rescued=not is_own,
        trace=steps(request.model, records),
    )


def _with_residuals(model: Model, records: list[Record]) -> list[Record]:
    """Return the records of a registered solver's iterates, with their natural residuals.

    They are worked out here, after the run, so that they do not count in the solver's time.
    """
    points = [entry.point for entry in records if entry.point is not None]
    return [record(natural_residuals(model, z[None])[0], np.nan, np.nan, z) for z in points]


def _advice(request: Request, stop: Stop) -> tuple[Advice, ...]:
    """Return what the user might try after a run that stopped in this way without a solution."""
    if stop == Stop.CONVERGED and not request.polish:
        return (Advice.POLISH,)
    advice = _ADVICE.get(stop, _USUAL_ADVICE)
    return tuple(a for a in advice if a != Advice.OTHER_START or request.backend.takes_a_start)


def sign_hint(model: Model, z: Array) -> str:
    """Return a reminder of the sign convention if z is the trivial solution 0, or else nothing."""
    if model.zero_is_solution and model.domain.is_orthant and not z.any():
        return (
            "Since q >= 0, x = 0 is a solution. Mind the sign convention: F = A x^(m-1) + q here, "
            "so negate q if your source writes A x^(m-1) - q."
        )
    return ""


def undefined_start(model: Model, given: Array | None, used: Array) -> str:
    """Return a remark if F is undefined at the start that was given, or at the one used."""
    if fault := model.F.fault(used):
        row, deed = fault
        return (
            f"F is undefined at the start, where {model.row_name(row)} {deed}, and no point was "
            "found at which it is defined. Give one as the start."
        )
    if given is not None and not np.array_equal(given, used) and (fault := model.F.fault(given)):
        return f"The start was moved, since {model.row_name(fault[0])} {fault[1]} there."
    return ""


def steps(model: Model, records: list[Record]) -> Trace:
    """Return a method's records as a trace in the user's terms."""

    def step(k: int, entry: Record) -> Step:
        at = None if entry.point is None else model.answer(entry.point)
        x, eigenvalue = (None, None) if at is None else (at.x, at.eigenvalue)
        return Step(k, entry.residual, entry.step, entry.parameter, x, eigenvalue, entry.pivot)

    with np.errstate(all="ignore"):
        return Trace(step(k, entry) for k, entry in enumerate(records))
