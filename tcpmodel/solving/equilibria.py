"""Whether a solution of the agents' KKT conditions is an equilibrium, and what to do if not."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.results.diagnosis import CAUSES, Advice, Diagnosis
from tcpmodel.results.result import Result, diagnosed, with_remark
from tcpmodel.solving.backends import AutoBackend
from tcpmodel.solving.request import Request
from tcpmodel.verification.optimality.agents import find_nonconvex_agents, find_unverified_agents
from tcpmodel.verification.optimality.probing import (
    MIN_GAIN,
    find_distant_improvement,
    find_point_beyond_jump,
)
from tcpsolvers import Array, Clock, Stop

ONLY_LOCAL = "Each agent is at a local optimum, which is its best choice if its program is convex."
ONLY_STATIONARY = "No agent was found to do better, but not all are shown to be at a local optimum."
UNQUALIFIED = (
    "The agents' KKT conditions have no solution. An equilibrium without multipliers is not ruled "
    "out, because an agent has a nonlinear constraint or a function that is not smooth."
)
MAX_PROBED_AGENTS = 20  # Beyond this count, only agents that look nonconvex get distant probes.
MAX_RESTARTS = 10
MIN_CHECKING_SECONDS = 1  # The agents are checked for this long even when the time is up.


def solve_equilibrium(
    run: Callable[[Array | None], Result], request: Request, start: Array | None, clock: Clock
) -> Result:
    """Solve the conditions by `run`. If agents could do better, `auto` starts again from there."""
    result, better = _examined(request, request.model, run(start), clock)
    if result.status == "no-solution" and not has_necessary_kkt_conditions(request.model):
        return _refused(replace(result, _stop=Stop.LOCAL_MINIMUM), UNQUALIFIED, Advice.OTHER_START)
    may_restart = isinstance(request.backend, AutoBackend) and request.max_iter != 0
    for _ in range(MAX_RESTARTS if may_restart else 0):
        if better is None or clock.expired():
            break
        again, better = _examined(request, request.model, run(better), clock)
        if again.solved:
            return again
        if np.allclose(again.x, result.x):
            break
    return replace(result, seconds=clock.elapsed)


def has_necessary_kkt_conditions(model: Model) -> bool:
    """Return whether every equilibrium solves the model's rows, so that proofs carry over."""
    agents = model.agents
    return agents is None or (model.F.degree < np.inf and agents.has_linear_constraints())


def as_equilibrium(request: Request, result: Result, clock: Clock) -> Result:
    """Return the result with its prices, or as a failure if an agent could do better."""
    model = result._about
    if model is None or model.agents is None:
        return result
    return _examined(request, model, result, clock)[0]


@np.errstate(all="ignore")
def _examined(
    request: Request, model: Model, result: Result, clock: Clock
) -> tuple[Result, Array | None]:
    """Return the verdict, and a point at which the agents who could do better have done so."""
    agents, z = model.agents, result.x
    if agents is None or not result.solved or result.multipliers is not None:
        return result, None
    clock = clock.or_at_least(MIN_CHECKING_SECONDS)
    better, gains = z.copy(), []
    unverified, nonconvex = (
        f(model, agents, z) for f in (find_unverified_agents, find_nonconvex_agents)
    )
    # A verified agent has a convex program if that is linear, or if all rows are.
    maybe_local = [
        k
        for k in range(len(agents.members))
        if not agents.is_linear(k) and (model.F.degree > 1 or not agents.is_smooth(k))
    ]
    is_established = True
    for k in sorted(unverified.union(nonconvex, maybe_local[:MAX_PROBED_AGENTS])):
        agent, program = agents.members[k], agents.own_program(k, z, model.domain, model.names)
        check = _solve_agent(request, program, clock, max_iter=0) if k in unverified else None
        is_established &= check is None or bool(check.local_optimum)
        response = _find_better_response(request, program, check, k in nonconvex, clock)
        if response is not None:
            better[agent.places], gain = response
            amount = {np.inf: "without limit", 0: "by a small move"}.get(gain, f"by {gain:.3g}")
            gains.append(f"{agent.name} could do better {amount}")
        elif stop := clock.expired():
            cause = f"The conditions hold, but the check of the agents' optima {CAUSES[stop]}."
            return _refused(replace(result, _stop=stop), cause, Advice.MORE_TIME), None
    if not gains:
        prices, local_optimum = agents.shared.prices(z), is_established or None
        result = replace(result, multipliers=prices, local_optimum=local_optimum)
        remark = ONLY_LOCAL if unverified or maybe_local else ""
        return with_remark(result, remark if is_established else ONLY_STATIONARY), None
    kinks = [j for agent in agents.members for j in agent.kinks]
    better[kinks] = (1 - np.sign(model.F.values(better[None])[0, kinks])) / 2
    cause = f"The KKT conditions hold, but this is no equilibrium: {', and '.join(gains[:3])}."
    return _refused(result, cause, Advice.OTHER_START), better


def _refused(result: Result, cause: str, advice: Advice) -> Result:
    return diagnosed(replace(result, status="not-converged"), Diagnosis(cause, (advice,)))


def _solve_agent(
    request: Request, program: ProgramPart, clock: Clock, max_iter: int | None
) -> Result:
    from tcpmodel.solving.programs.solve import solve_program  # It loads SciPy.

    settings = Request.checked(request.problem, "auto", request.tol, max_iter, request.seed)
    return solve_program(program, replace(settings, options={"starts": 1}), clock)


def _find_better_response(
    request: Request, program: ProgramPart, check: Result | None, is_nonconvex: bool, clock: Clock
) -> tuple[Array, float] | None:
    """Return a better choice than the present one, which is the program's start, and its gain.

    `check` is the verdict on the present choice, if the quick test has left that open. The program
    is solved if that establishes no local optimum, or if a probe has found a better choice.
    """
    smooth, present = program.smooth_part(), program.guess
    lower_point = None if check is None else check._lower_point
    candidates = (
        None if lower_point is None else lower_point[: len(present)],
        find_point_beyond_jump(smooth, present),
        find_distant_improvement(smooth, present, restores=is_nonconvex),
    )
    better_points = [x for x in candidates if x is not None]
    if not better_points and (check is None or check.local_optimum):
        return None
    tol = max(MIN_GAIN, request.tol)

    def compute_gain(x: Array) -> float:
        return float(smooth.compute_gains(present, x[None], tol)[0])

    best = max(better_points, key=compute_gain, default=present)
    solved = _solve_agent(request, replace(program, guess=best), clock, None)
    if solved._is_unbounded:
        return best, np.inf
    if solved.solved or smooth.is_feasible(solved.x, request.tol):
        best = max(solved.x, best, key=compute_gain)
    return (best, compute_gain(best)) if better_points or compute_gain(best) else None
