"""Judging what a solver that is not ours returns for a program."""

import numpy as np

from tcpmodel.problems.mpec import MPEC
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.unkinked import unkinked
from tcpmodel.solving.polishing.active_set import MAX_DISTANCE, moves_into_domain
from tcpmodel.solving.programs.minimizing import Minimizer, Minimum
from tcpmodel.solving.programs.mpecs import assess_corners
from tcpmodel.solving.request import Request
from tcpmodel.verification.optimality.kkt import KKT
from tcpmodel.verification.optimality.local_minimum import assess_kkt_point
from tcpmodel.verification.optimality.stationarity import stationarity
from tcpsolvers import Budget, Clock, Stop


@np.errstate(all="ignore")
def by_another_solver(request: Request, model: ProgramPart, clock: Clock) -> Minimum:
    """Run the request's solver, and judge its end. None of our methods helps it off a saddle."""
    smooth = unkinked(model)
    mpec, judging = MPEC(smooth.program), Minimizer(smooth.program, request, clock)
    start = mpec.all_open.start_near(smooth.program.guess)[: len(model.nodes)]
    outcome = request.runner(clock).run(start[None], Budget(request.max_iter, clock))
    is_far_outside = moves_into_domain(request.model, outcome.points)[0] > MAX_DISTANCE
    outcome.points = smooth.lifted(outcome.points[0])[None]
    states = mpec.nearest_states(outcome.points[0])
    has_no_end = outcome.stops[0] in (Stop.FAILED, Stop.UNAVAILABLE, Stop.CLAIMS_NONE)
    if has_no_end or is_far_outside or not (branch := mpec.branch(states)):
        return judging.unjudged(mpec.program, outcome)
    kkt = KKT(branch)
    found = judging.judged(kkt, outcome)
    if not found.result.solved:
        return found
    found = found.apply_assessment(assess_kkt_point(kkt, found.result.x))
    if not found.result.solved:
        return found
    return assess_corners(mpec, found, stationarity(mpec, found.x, states, clock))[0]
