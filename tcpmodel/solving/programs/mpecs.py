"""Models with both an objective and complementarity.

A search finds promising branches. The verifier then looks at the KKT system of the best one, since
the multipliers of a product x F <= 0 need not exist.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.errors import InfeasibleModelError
from tcpmodel.problems.mpec import MPEC, OPEN
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.results.diagnosis import CAUSES, Advice, Diagnosis
from tcpmodel.results.result import diagnosed
from tcpmodel.results.worst_rows import furthest
from tcpmodel.solving.programs.branch_and_bound import branch_and_bound
from tcpmodel.solving.programs.branch_search import FEASIBLE, BranchSearch, Candidate, is_below
from tcpmodel.solving.programs.failures import failing_rows, no_feasible_point, what_is_undefined
from tcpmodel.solving.programs.feasible_start import at_equilibrium
from tcpmodel.solving.programs.homotopies import by_penalty, by_relaxation
from tcpmodel.solving.programs.minimizing import OPTIMALITY_CLAIMS, OTHER_START, Minimum, minimizers
from tcpmodel.solving.request import Settings
from tcpmodel.verification.optimality.local_minimum import assess_kkt_point
from tcpmodel.verification.optimality.stationarity import Stationarity, stationarity
from tcpsolvers import Clock, Stop

USUAL_STARTS = 4
NODES_FOR_A_START = 15  # Each start buys so many nodes of branch and bound.
STEPS_FOR_A_START = 200  # Once a point is accepted, each start buys so many steps in all.
USUAL_WORK = 1e5  # Unless starts are asked for, this bounds those steps times the model's size too.
HEAVY_WEIGHT = 100  # A lighter penalty would lead every start to the same point.
NUDGE = 1e-3  # A start lies so far off a corner, where the gradient along a branch may vanish.
MAX_REFUSED = 12  # The search ends once the verifier has refused so many points.
# The search also ends once so many attempts have stopped at local infeasibility and none has found
# a feasible point, unless the model is small enough for branch and bound to be cheap.
MAX_INFEASIBLE_ENDS, MAX_SIZE_FOR_PERSISTENCE = 4, 120
MAX_CROSSINGS = 50  # A descent passes from one branch to the next at most so often.

_MEANINGS: dict[str | None, str] = {
    "strong": "strongly stationary",
    "B": "B-stationary and M-stationary, but not strongly stationary",
    "weak": "weakly stationary: a branch that meets it may lead further down",
}


def solve_mpec(model: ProgramPart, settings: Settings, clock: Clock, starts: int | None) -> Minimum:
    """Return a stationary point or a failure. Without `starts`, the size decides their number."""
    mpec = MPEC(model)
    if mpec.branch(np.full(mpec.count, OPEN)) is None:
        raise InfeasibleModelError(
            "The bounds of a variable and its conditions do not meet, so the model has no solution."
        )
    solvers = minimizers(model, settings, clock)
    return _Best(BranchSearch(mpec, solvers, settings.seed, clock)).after_search(starts)


class _Best:
    """The best accepted point of a search so far, and the points that were refused."""

    def __init__(self, search: BranchSearch) -> None:
        self.search, self.refused = search, list[Minimum]()
        self.accepted: Minimum | None = None
        self._judged: list[Candidate] = []

    def after_search(self, starts: int | None) -> Minimum:
        """Judge candidates as they come, until one is accepted and the starts are used up."""
        search, mpec = self.search, self.search.mpec
        if starts is None:
            starts = USUAL_STARTS if mpec.program.goal_varies else 1
            steps = min(STEPS_FOR_A_START * starts, USUAL_WORK / mpec.model.size)
        else:
            steps = STEPS_FOR_A_START * starts if starts > 1 else 0
        infeasible_ends = 0
        for k, candidate in enumerate(self._candidates(max(starts, USUAL_STARTS))):
            if candidate:
                self._consider(candidate)
            elif k == 0 and (proof := no_feasible_point(mpec.model, search.clock)):
                return _without_a_feasible_point(search).disproved(proof)
            elif not self._judged and search.last_run[1].stops[0] == Stop.INFEASIBLE:
                infeasible_ends += 1
            is_enough = self.accepted and (starts == 1 or search.steps >= steps)
            is_hopeless = len(self.refused) >= MAX_REFUSED or (
                infeasible_ends >= MAX_INFEASIBLE_ENDS
                and mpec.model.size > MAX_SIZE_FOR_PERSISTENCE
            )
            if is_enough or is_hopeless or search.clock.expired():
                break
        if self.accepted:
            return self._success(self.accepted)
        return _failure(
            mpec, self.refused[0] if self.refused else _without_a_feasible_point(search)
        )

    def _candidates(self, starts: int) -> Iterator[Candidate | None]:
        """Yield what one attempt after another finds, from the model's start and random ones."""
        search, program = self.search, self.search.mpec.all_open
        if search.minimizers[0].checks_only:
            yield search.on_branch(search.mpec.nearest_states(search.start), search.start)
            return
        yield by_penalty(search, search.start)
        if not self.accepted and (x := at_equilibrium(search)) is not None:
            yield search.on_branch(search.mpec.nearest_states(x), x)
            yield by_penalty(search, x, HEAVY_WEIGHT)
        yield by_relaxation(search, search.start)
        box, units = Box(program.lower, program.upper), np.maximum(1, np.abs(search.start))
        for k in range(1, starts):
            if self.accepted and search.steps > STEPS_FOR_A_START * starts / 2:
                break
            x = program.start_near(box.random_points(search.rng, 1, units)[0])
            yield (
                by_penalty(search, x, HEAVY_WEIGHT)
                if k % 2
                else by_relaxation(search, x, 1 / HEAVY_WEIGHT)
            )
        yield from branch_and_bound(search, NODES_FOR_A_START * starts, self._may_improve)

    def _may_improve(self, objective: float) -> bool:
        return (
            objective == -np.inf
            or not self.accepted
            or is_below(objective, self.accepted.objective)
        )

    def _consider(self, candidate: Candidate) -> None:
        """Judge a candidate, unless it is no better than the accepted point or has been refused."""
        is_known = any(
            np.array_equal(old.states, candidate.states)
            and not is_below(candidate.objective, old.objective)
            and not is_below(old.objective, candidate.objective)
            for old in self._judged
        )
        if is_known or not self._may_improve(candidate.objective):
            return
        self._judged.append(candidate)
        found = _descend(self.search, candidate)
        if not found.result.solved:
            self.refused.append(found)
        elif self._may_improve(found.objective):
            self.accepted = found

    def _success(self, found: Minimum) -> Minimum:
        claim = OPTIMALITY_CLAIMS[found.result.local_optimum]
        cause = f"{claim} It is {_MEANINGS[found.stationarity]}."
        if is_below(lowest := min(m.objective for m in [found, *self.refused]), found.objective):
            cause += (
                f" The objective reached {self.search.mpec.model.sense * lowest:.6g} at a point "
                "that is not stationary, so the model may be unbounded."
            )
        result = replace(found.result, iterations=self.search.steps)
        return replace(found, result=diagnosed(result, Diagnosis(cause)))


def _descend(search: BranchSearch, candidate: Candidate) -> Minimum:
    """Follow branches while one leads down, and return the last point that the verifier accepts.

    It is refused all the same if the objective is seen to fall from it without end.
    """
    accepted = None
    for _ in range(MAX_CROSSINGS):
        found = search.judged(candidate)
        if not found.result.solved:
            return accepted if accepted and search.clock.expired() else found
        verdict = stationarity(search.mpec, found.x, candidate.states, search.clock)
        accepted, is_settled = assess_corners(search.mpec, found, verdict)
        beyond = None if is_settled else _on_other_branches(search, found, candidate, verdict)
        if not isinstance(beyond, Candidate):
            return beyond or accepted
        candidate = beyond
    return found.refused(Diagnosis("Each branch led down to another.", OTHER_START))


def _on_other_branches(
    search: BranchSearch, found: Minimum, candidate: Candidate, verdict: Stationarity
) -> Candidate | Minimum | None:
    """Return a lower candidate on a branch that meets a point, or its refusal, or None."""
    if verdict.descent_branch is not None:
        lower = search.on_branch(verdict.descent_branch, found.x)
        if lower and is_below(lower.objective, found.objective):
            return lower
        stop = Stop(search.last_run[1].stops[0])
        if stop != Stop.CONVERGED and not search.clock.expired():
            cause = (
                f"A branch that meets the point leads down, but the solver {CAUSES[stop]} on it."
            )
            return found.refused(Diagnosis(cause), stop)
        return None
    if search.clock.expired():
        return None
    nudges = NUDGE * np.maximum(1, np.abs(found.x)) * search.rng.uniform(0.5, 1, search.mpec.n)
    for states in verdict.others:
        lower = search.on_branch(states, found.x + nudges)
        if lower and is_below(lower.objective, found.objective):
            return lower
    for states in verdict.others:
        if beyond := search.past_saddle(found, replace(candidate, states=states)):
            return beyond
    return None


def assess_corners(mpec: MPEC, found: Minimum, verdict: Stationarity) -> tuple[Minimum, bool]:
    """Return a minimum of one branch with what holds on all branches that meet it.

    The second value is True if no direction may lead down, even when both sides of a corner move.
    """
    found = replace(found, stationarity=verdict.kind)
    if verdict.kind == "strong" and verdict.corners is None:
        return found, True
    is_minimum, is_settled = None, False
    if verdict.corners is not None and found.kkt is not None:
        released_mask = np.zeros(mpec.program.size, bool)
        for side in (mpec.bodies, mpec.zeros):
            released_mask[side.places[verdict.corners]] = True
        assessment = assess_kkt_point(found.kkt, found.result.x, released_mask)
        is_minimum, is_settled = assessment.is_minimum or None, not len(assessment.directions)
    return replace(found, result=replace(found.result, local_optimum=is_minimum)), is_settled


def _without_a_feasible_point(search: BranchSearch) -> Minimum:
    """Return the end of the last run as a failure, for a search that has no candidate."""
    (minimizer, outcome), mpec = search.last_run, search.mpec
    stop = search.clock.expired() or Stop(outcome.stops[0])
    if stop == Stop.CONVERGED:  # The last run converged, but to no feasible point of the MPEC.
        stop = Stop.STALLED
    end = replace(outcome, points=outcome.points[:, : mpec.n], stops=np.array([stop]))
    cause = f"No feasible point was found; {minimizer.name} {CAUSES[stop]}."
    advice: tuple[Advice, ...] = (Advice.MORE_TIME,) if stop == Stop.TIME_LIMIT else OTHER_START
    if stop == Stop.INFEASIBLE:
        cause, advice = f"{cause} The model may have none.", ()
    found = minimizer.unjudged(mpec.program, end).refused(Diagnosis(cause, advice))
    return replace(found, result=replace(found.result, iterations=search.steps))


def _failure(mpec: MPEC, found: Minimum) -> Minimum:
    x, gaps = found.x, np.nan_to_num(mpec.gaps(found.x))
    rows = failing_rows(mpec.model, mpec.program, x, FEASIBLE)
    rows += furthest(gaps, gaps, lambda k: mpec.pairs[k].side.owner.name, FEASIBLE)
    return found.with_failures(what_is_undefined(mpec.model, mpec.program, x), rows)
