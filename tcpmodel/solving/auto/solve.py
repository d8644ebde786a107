"""The default solver: search, prove that there is nothing to find, or search on."""

from dataclasses import replace

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.results.diagnosis import CAUSES, Advice, Diagnosis
from tcpmodel.results.result import Result, diagnosed
from tcpmodel.solving.auto.existence import why_one_exists
from tcpmodel.solving.auto.near_start import come_nearer
from tcpmodel.solving.auto.plans import every_route
from tcpmodel.solving.auto.search import Plan, Run, Search
from tcpmodel.solving.backends import check_no_options
from tcpmodel.solving.reporting import report, sign_hint
from tcpmodel.solving.request import Request
from tcpsolvers import Array, Clock, Stop, limit_calls

RUNAWAY = 1e9  # A variable of so many usual units is named in the message of a failure.


def solve_automatically(
    request: Request, x0: Array | None, clock: Clock, plan: Plan = every_route
) -> Result:
    """Follow a plan, and return its solution, its proof that there is none, or its best point."""
    check_no_options(request.options)
    model, search, sparsest = request.model, Search(request, clock, plan, x0), None
    if model.seeks_sparsest:
        from tcpmodel.solving.auto.sparsest import find_sparsest  # It loads the enumeration.

        sparsest = find_sparsest(search)
    elif search.follow():
        with clock.catching_interrupt(), limit_calls(clock):
            come_nearer(search)
    if search.best is None:  # No method has run, so polish would start from far away.
        search.request = replace(request, polish=False)
        search.run("the start", Run(None, search.start[None]))
    assert search.best is not None

    best = search.best
    result = report(request, best.attempt, best.row, clock.elapsed)
    if search.solved:
        cause = f"Found by {best.route}; the verifier accepts the point."
        if model.seeks_sparsest and not sparsest:
            cause += " It is the sparsest found, but a sparser one is not ruled out."
        diagnosis = Diagnosis(cause, remarks=(sign_hint(model, best.point),))
    elif proof := search.proof_of_none:
        result = replace(result, status="no-solution")
        diagnosis = Diagnosis(f"There is no solution. {proof}")
    else:
        result = replace(result, _stop=search.limit_reached or Stop.LOCAL_MINIMUM)
        diagnosis = _failure(search)
        with limit_calls(clock):
            diagnosis = diagnosis.with_remark(_runaway(model, best.point))
    result = replace(result, iterations=search.steps, claimed=search.solved, sparsest=sparsest)
    return diagnosed(result, diagnosis)


def _runaway(model: Model, z: Array) -> str:
    """Return a remark on a variable that has grown huge at an unsolved point, or else nothing."""
    core = model.core
    sizes = np.abs(z[: core.size]) / core.scaling.variables
    i = int(sizes.argmax())
    if not sizes[i] > RUNAWAY:
        return ""
    return f"{core.names[i]} has grown to {z[i]:.2g}, so check whether its row can reach 0 at all."


def _failure(search: Search) -> Diagnosis:
    """Return why a search has ended without a solution, with advice on what to try next."""
    if ended := search.clock.expired():
        cause = f"The search {CAUSES[ended]}; this is the best point so far."
        return Diagnosis(cause, (Advice.MORE_TIME,) if ended == Stop.TIME_LIMIT else ())
    if search.exhausted:
        cause = "The search reached the iteration limit, which all its routes share."
        return Diagnosis(cause, (Advice.MORE_ITERATIONS,))
    theorem = why_one_exists(search.model)
    cause = (
        f"No route found a solution, nor did {search.starts:,} random starts. "
        f"{f'One exists, {theorem}' if theorem else 'That does not show that there is none'}."
    )
    advice = [Advice.MORE_STARTS, Advice.OTHER_SEED, Advice.OTHER_START]
    if search.model.F.has_monomials():
        advice.append(Advice.SOLVE_ALL)
    return Diagnosis(cause, tuple(advice))
