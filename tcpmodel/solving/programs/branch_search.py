"""The runs on the programs that stand for an MPEC, and the judging of the points they reach."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.mpec import MPEC
from tcpmodel.problems.mpec_surrogates import Penalty, Relaxation
from tcpmodel.solving.programs.minimizing import Minimizer, Minimum
from tcpmodel.verification.optimality.kkt import KKT
from tcpsolvers import Array, Clock, Outcomes, Stop
from tcpsolvers.programs import Guidance

MAX_STEPS = 200  # A run that only explores takes at most so many steps.
FEASIBLE = 1e-6  # A candidate may violate a constraint by so much.
SAME_OBJECTIVE = 1e-6  # Objectives that differ by less than this share count as equal.


@dataclass(frozen=True)
class Candidate:
    """A feasible point of a branch that is not judged yet, and the run that ended there."""

    objective: float
    states: Array
    minimizer: Minimizer
    outcome: Outcomes


def is_below(objective: float, other: float) -> bool:
    """Return whether one objective value is clearly lower than another."""
    return objective < other - SAME_OBJECTIVE * max(abs(objective), abs(other)) - FEASIBLE**2


class BranchSearch:
    """What all attempts on one MPEC share: its programs, the methods, and the count of steps."""

    def __init__(self, mpec: MPEC, minimizers: list[Minimizer], seed: int, clock: Clock) -> None:
        self.mpec, self.minimizers, self.clock = mpec, minimizers, clock
        self.rng, self.steps = np.random.default_rng(seed), 0
        self.start = mpec.all_open.start_near(mpec.model.guess)
        self.last_run = minimizers[0], Outcomes.pending(self.start[None], Stop.STALLED)
        self._fallbacks = minimizers[1:]

    @cached_property
    def penalty(self) -> Penalty:
        return Penalty(self.mpec)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.mpec)

    def run(
        self, program: GraphProgram, x: Array, may_fall_back: bool = False, steps: int = MAX_STEPS
    ) -> Outcomes:
        """Run the first method on a program, and return the end, which `last_run` then holds too.

        With `may_fall_back`, the other methods follow if it fails, and one that fails as well is
        never tried again. Only Ipopt's restoration is believed when it finds no feasible point.
        """
        first, start = self.minimizers[0], program.start_near(x)
        self.last_run = first, self._counted(first.run(program, start, steps))
        stop = self.last_run[1].stops[0]
        is_settled = stop in (Stop.CONVERGED, Stop.DIVERGED) or (
            stop == Stop.INFEASIBLE and first.name == "ipopt"
        )
        while may_fall_back and self._fallbacks and not (is_settled or self.clock.expired()):
            outcome = self._counted(self._fallbacks[0].run(program, start, steps))
            if is_settled := outcome.stops[0] == Stop.CONVERGED:
                self.last_run = self._fallbacks[0], outcome
            else:
                self._fallbacks.pop(0)
        return self.last_run[1]

    def _counted(self, outcome: Outcomes) -> Outcomes:
        self.steps += int(outcome.iterations[0])
        return outcome

    def on_branch(
        self, states: Array, x: Array, guidance: Guidance | None = None
    ) -> Candidate | None:
        """Minimise on one branch from x, and return the end if it is feasible."""
        if (program := self.mpec.branch(states)) is None:
            return None
        program = program.guided(guidance or program.guidance)
        x = self.run(program, x, may_fall_back=True).points[0]
        if not program.is_feasible(x, FEASIBLE, FEASIBLE) or not np.isfinite(program.objective(x)):
            return None
        return Candidate(program.objective(x), states, *self.last_run)

    def judged(self, candidate: Candidate) -> Minimum:
        """Return the verdict on a candidate, after the other methods' tries if it is refused."""
        program = self.mpec.branch(candidate.states)
        assert program is not None
        kkt, own = KKT(program), candidate.minimizer
        found = own.past_saddles(own.judged(kkt, candidate.outcome))
        for other in self.minimizers:
            if other is not own and not found.result.solved:
                found = other.minimum(kkt, candidate.outcome.points[0])
        return found

    def past_saddle(self, found: Minimum, other: Candidate) -> Candidate | Minimum | None:
        """Apply the test of curvature to a point on another branch that meets it.

        Returns a lower candidate, or the refusal of a saddle that could not be left, or None.
        """
        if (program := self.mpec.branch(other.states)) is None:
            return None
        outcome = replace(other.outcome, points=found.x[None], multipliers=None)
        there = other.minimizer.judged(KKT(program), outcome)
        if not there.result.solved:
            return None
        beyond = other.minimizer.past_saddles(there)
        if not beyond.result.solved:
            return beyond
        if not is_below(beyond.objective, found.objective):
            return None
        return replace(
            other, objective=beyond.objective, outcome=replace(outcome, points=beyond.x[None])
        )
