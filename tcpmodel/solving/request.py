"""The checked arguments of a solve, and the run of a batch of starts under them."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Model, Problem, model_of
from tcpmodel.solving.backends import VIAS, Backend, Runner, backend_named
from tcpmodel.solving.backends.presets import PAPERS, PRESET, expanded, paper_asked_for
from tcpmodel.solving.polishing.active_set import Polishing, with_polishing
from tcpmodel.verification.existence.checks import RefinementBudget
from tcpmodel.verification.verifier import VerifiedBatch, verify_points
from tcpsolvers import Array, Budget, Clock, Outcomes, Stop, finite_rows, interruptible, limit_calls

BATCH_NUMBERS = 2**21  # in the Jacobians of one batch
LONGEST_BATCH = 4_096


def checked_tolerance(tol: Any) -> float:
    """Return tol as a float, or raise InputError unless it is a number strictly between 0 and 1."""
    if not isinstance(tol, numbers.Real) or not 0 < float(tol) < 1:
        raise InputError(f"tol must be a number strictly between 0 and 1, not {tol!r}.")
    return float(tol)


def start_clock(time_limit: Any) -> Clock:
    """Return a running clock for a user's time limit in seconds, or for None."""
    if time_limit is None:
        return Clock()
    if not isinstance(time_limit, numbers.Real) or not float(time_limit) >= 0:
        raise InputError(f"time_limit must be a number of seconds >= 0, not {time_limit!r}.")
    return Clock(float(time_limit))


def start_from(x0: Any, problem: Problem) -> Array:
    """Return the model's point for a user's start. A single number is used for all variables."""
    return model_of(problem).point([x0] * problem.dim if isinstance(x0, numbers.Real) else x0)


def batch_length(model: Model) -> int:
    """Return how many starts make a batch. Rounding depends on it, so only the problem decides."""
    return int(np.clip(BATCH_NUMBERS // model.size**2, 1, LONGEST_BATCH))


def ends_of(runner: Runner, starts: Array, budget: Budget) -> Outcomes:
    """Run a method from some starts. An end that is not finite is replaced by its start."""
    outcomes = None
    with np.errstate(all="ignore"), limit_calls(budget.clock):
        outcomes = runner.run(starts, budget)
    if outcomes is None:
        return Outcomes.pending(starts, budget.clock.expired() or Stop.TIME_LIMIT)
    lost = ~finite_rows(outcomes.points)
    outcomes.points[lost] = starts[: len(lost)][lost]
    return outcomes


@dataclass(frozen=True)
class Attempt:
    """Where each start ended, and what the verifier made of it."""

    outcomes: Outcomes
    judged: VerifiedBatch
    polishing: Polishing
    far_outside: Array | None = None  # marks the ends that were refused for lying far out of bounds


@dataclass(frozen=True)
class Settings:
    """How to solve, whatever the problem: the solver, its options, and the verifier's tolerance."""

    backend: Backend
    via: str
    options: Mapping[str, Any]
    tol: float
    max_iter: int | None
    polish: bool
    seed: int

    def on(self, problem: Problem) -> Request:
        """Return the request for a problem, without asking whether the solver can take it."""
        given: dict[str, Any] = vars(self) | {"problem": problem}
        return Request(**given)


@dataclass(frozen=True)
class Request(Settings):
    """A problem, with the settings under which it is to be solved."""

    problem: Problem

    @classmethod
    def checked(
        cls,
        problem: Problem,
        solver: str | Backend,
        tol: float,
        max_iter: int | None = None,
        seed: int = 0,
        polish: bool = True,
        via: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Request:
        """Return the request for a user's arguments, or raise an InputError that names one."""
        model, backend = model_of(problem), backend_named(solver)
        if via is not None and via not in VIAS:
            raise unknown("road (via)", via, VIAS)
        if obstacle := backend.obstacle(problem, via):
            raise InputError(obstacle)
        if not isinstance(options, Mapping | None):
            raise InputError(f"options must be a dict, not {options!r}.")
        via, tol = via or backend.default_via(model), checked_tolerance(tol)
        max_iter = None if max_iter is None else whole_number(max_iter, "max_iter")
        seed = whole_number(seed, "seed")
        if (options or {}).get(PRESET) and not (backend.name in PAPERS or backend.is_foreign):
            raise InputError(
                f"{backend.name} has no preset. Those with a paper are {', '.join(PAPERS)}."
            )
        return cls(backend, via, dict(options or {}), tol, max_iter, bool(polish), seed, problem)

    @property
    def model(self) -> Model:
        return model_of(self.problem)

    def start(self) -> Array:
        """Return the start to use without an x0: the paper's under its preset, else the model's."""
        if paper := paper_asked_for(self.backend.name, self.options):
            return np.asarray(paper.start(self.model, np.random.default_rng(self.seed), 1)[0])
        return self.model.default_start()

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` random starts, one in each row of the array.

        Under a paper's preset they follow that paper's rule, and otherwise the model's.
        """
        if paper := paper_asked_for(self.backend.name, self.options):
            return paper.random_starts(self.model, rng, count)
        return self.model.random_starts(rng, count)

    def prepared(self) -> Runner:
        """Return the solver's runner for this problem, however long it takes to build."""
        options = expanded(self.backend.name, self.options)
        return self.backend.prepare(self.problem, self.via, options)

    def runner(self, clock: Clock) -> Runner:
        """Return the solver's runner, or if time runs out first, one that moves no start."""
        with interruptible(clock):
            return self.prepared()
        stop = clock.expired() or Stop.TIME_LIMIT
        return Runner(lambda starts, budget: Outcomes.pending(starts, stop))

    def attempt(self, runner: Runner, starts: Array, budget: Budget) -> Attempt:
        """Run a method from some starts, and judge its ends."""
        return self.judged(ends_of(runner, starts, budget), budget.clock)

    def best_judged(
        self,
        outcomes: Outcomes,
        clock: Clock,
        best: int | None,
        if_converged: bool,
        refinement_budget: RefinementBudget | None,
    ) -> Attempt:
        """Judge those of a method's ends that are worth it.

        With `best`, only so many ends are kept, those of least residual. With `if_converged`,
        none is judged unless some run has converged, or nearly.
        """
        is_close = (outcomes.stops == Stop.CONVERGED) | (outcomes.residuals < self.tol)
        if if_converged and not is_close.any():
            return self._reject_unverified(outcomes)
        if best is not None and best < len(outcomes.points):
            outcomes = outcomes.take(np.argsort(outcomes.residuals, kind="stable")[:best])
        return self.judged(outcomes, clock, refinement_budget)

    def judged(
        self, outcomes: Outcomes, clock: Clock, refinement_budget: RefinementBudget | None = None
    ) -> Attempt:
        """Polish and judge a method's ends. After Ctrl-C they are judged without polish.

        They are rejected if F is a Python function that may no longer be called.
        """
        with limit_calls(clock):
            if self.max_iter == 0:
                batch = verify_points(self.model, outcomes.points, self.tol, clock)
                return Attempt(outcomes, batch, Polishing.none(len(batch)))
            polish_points = partial(with_polishing, self.model, outcomes.points, self.tol)
            with clock.catching_interrupt():
                return Attempt(
                    outcomes,
                    *polish_points(self.polish, clock, refinement_budget, outcomes.are_finished),
                )
            return Attempt(outcomes, *polish_points(False, clock))
        return self._reject_unverified(outcomes)

    def _reject_unverified(self, outcomes: Outcomes) -> Attempt:
        """Return an attempt in which all final iterates count as unsolved, without evaluating F."""
        z = self.model.normalize(self.model.domain.project(outcomes.points))
        return Attempt(outcomes, VerifiedBatch.from_rejected(z), Polishing.none(len(z)))
