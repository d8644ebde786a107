"""A search follows the routes of a plan until one succeeds, within a budget that counts work."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from functools import cached_property

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Polynomials, balanced_scaling
from tcpmodel.problems import box_problem
from tcpmodel.solving.backends import Runner, cheap_newton
from tcpmodel.solving.backends.pivoting import matrix_and_vector
from tcpmodel.solving.polishing.active_set import scaled_residuals
from tcpmodel.solving.request import Attempt, Request, batch_length, ends_of
from tcpmodel.verification.existence.checks import RefinementBudget
from tcpmodel.verification.verifier import VerifiedBatch
from tcpsolvers import Array, Budget, Clock, Outcomes, Scaling, Stop, interruptible, limit_calls
from tcpsolvers.general.projected_newton import ProjectedMarquardt, ProjectedNewton

MIN_STARTS, MAX_STARTS = 4, 12_000  # These bound the random starts of one search.
MAX_WORK = 4e8  # This bounds the starts times the cost of a Newton step, in terms and entries.
MAX_WORK_ON_SPURIOUS_POINTS = 1_000_000  # The ends of all batches share so many exact operations.
MAX_WORK_ON_SAMPLES = 5_000_000  # On a continuum each end needs some, and all share so many.
POLISHED = 8  # When one solution is enough, only so many ends of a batch are polished.
DENSE_UP_TO = 300  # Up to so many variables, batches use dense linear algebra.
FILL_IN = 300  # A sparse elimination costs about so much for each term.


class Cost(Enum):
    """How much work a route takes, by which a caller chooses among the routes."""

    NOTHING = auto()  # It is tried even when the budget is spent.
    ONE_RUN = auto()  # A method runs from one start.
    BATCHES = auto()  # A method runs from a few hundred starts.
    PROOF = auto()  # It proves that there is no solution, or none sparser, unless that is costly.
    THE_REST = auto()  # It uses up what is left of the budget.


@dataclass(frozen=True)
class Run:
    """Starts for a method to run from. Without a runner, they are judged as they are.

    `note` follows the route's name in a message. With `if_converged`, an end is not worth judging
    unless the method has converged, or nearly. With `is_random`, the starts count as random ones.
    """

    runner: Runner | None
    starts: Array
    max_steps: int | None = None
    note: str = ""
    if_converged: bool = False
    is_random: bool = False
    spent: int = 0  # The route has already taken so many steps to find these starts.


@dataclass(frozen=True)
class NoSolution:
    """A proof that the problem has no solution, in words."""

    reason: str


@dataclass(frozen=True)
class Spent:
    """Steps that a route has taken in vain, which count towards the iteration limit."""

    steps: int


type Finding = Run | NoSolution | Spent


@dataclass(frozen=True)
class Route:
    """A method or an argument. `findings` reads the search, and yields what it has found."""

    name: str
    cost: Cost
    findings: Callable[[Search], Iterator[Finding]]


type Plan = Callable[[Search], Iterable[Route]]


@dataclass(frozen=True)
class Best:
    """The best point so far: a row of an attempt, and the route that made it."""

    route: str
    attempt: Attempt
    row: int
    residual: float  # in scaled units, by which unsolved points are ranked

    @property
    def point(self) -> Array:
        """The point z as the verifier left it, which need not be a solution."""
        return np.asarray(self.attempt.judged.points[self.row])


class Search:
    """The state of one search, which keeps the best point and counts the work.

    `max_iter` bounds the steps of all routes together, and a batch counts as its longest run.
    """

    def __init__(self, request: Request, clock: Clock, plan: Plan, x0: Array | None = None) -> None:
        self.request, self.model, self.clock = request, request.model, clock
        self.plan, self.x0, self.rng = plan, x0, np.random.default_rng(request.seed)
        self.best: Best | None = None
        self.proof_of_none: str | None = None
        self.steps = self.starts = 0
        self._refinement_budget = RefinementBudget(MAX_WORK_ON_SPURIOUS_POINTS)
        self._runners: dict[tuple[bool, bool], Runner] = {}

    @property
    def start(self) -> Array:
        """The start that was given, or else the model's default."""
        return self.model.default_start() if self.x0 is None else self.x0

    @cached_property
    def lcp(self) -> tuple[Array, Array]:
        """The matrix M and the vector q of a linear problem, in the units of `exact_scaling`."""
        return matrix_and_vector(self.model, self.exact_scaling, self.request.via)

    @cached_property
    def exact_scaling(self) -> Scaling:
        """The model's scaling rounded to powers of two, so that applying it rounds nothing."""
        return Scaling(
            *(np.exp2(np.rint(np.log2(units))) for units in vars(self.model.scaling).values())
        )

    @cached_property
    def step_cost(self) -> int:
        """The rough cost of one Newton step: evaluating the terms, and the elimination."""
        n, F = self.model.size, self.model.F
        return F.cost + (FILL_IN * F.cost if n > DENSE_UP_TO and F.is_sparse else n**3 // 10)

    @property
    def max_starts(self) -> int:
        """How many random starts the budget allows for a problem of this size."""
        return int(np.clip(MAX_WORK // self.step_cost, MIN_STARTS, MAX_STARTS))

    @property
    def solved(self) -> bool:
        """Whether the verifier has accepted the best point so far."""
        return self.best is not None and bool(self.best.attempt.judged.solved[self.best.row])

    @property
    def limit_reached(self) -> Stop | None:
        """The user's limit that has ended the search, if any."""
        limit = self.request.max_iter
        has_steps_left = limit is None or self.steps < limit
        return self.clock.expired() or (None if has_steps_left else Stop.ITERATION_LIMIT)

    @property
    def exhausted(self) -> bool:
        """Whether the time limit, Ctrl-C or the user's iteration limit has ended the search."""
        return self.limit_reached is not None

    @contextmanager
    def hurried(self, share: float) -> Iterator[None]:
        """Give the work in the block only a share of the time that is left."""
        whole = self.clock
        with whole.share(share) as self.clock:
            try:
                yield
            finally:
                self.clock = whole

    def follow(self) -> Best | None:
        """Follow the plan, and return the first solution or None. The first route always runs."""

        def goes_on(cost: Cost) -> bool:
            affordable = self.best is None or cost == Cost.NOTHING or not self.exhausted
            return affordable and not (self.solved or self.proof_of_none)

        with self.clock.catching_interrupt(), limit_calls(self.clock):
            for name, run in self._runs(goes_on):
                self.run(name, run, POLISHED)
        return self.best if self.solved else None

    def sample(self) -> VerifiedBatch:
        """Return all solutions that the routes reach, or for a large problem the first."""
        found, large = [], self.model.size > DENSE_UP_TO
        self._refinement_budget = RefinementBudget(MAX_WORK_ON_SAMPLES, counts_solutions=True)
        with self.clock.catching_interrupt(), limit_calls(self.clock):
            for name, run in self._runs(lambda _: not (self.exhausted or (self.solved and large))):
                found.append(self.run(name, run).judged)
        return VerifiedBatch.merge_solutions(found, self.model.size)

    def _runs(self, goes_on: Callable[[Cost], bool]) -> Iterator[tuple[str, Run]]:
        """Yield each route's runs with their names, and take note of its other findings."""
        for route in self.plan(self):
            findings = route.findings(self)
            while goes_on(route.cost):
                found = None
                with interruptible(self.clock):  # A route may have a model to build.
                    found = next(findings, None)
                if found is None:
                    break
                if isinstance(found, NoSolution):
                    self.proof_of_none = found.reason
                elif isinstance(found, Spent):
                    self.steps += found.steps
                else:
                    yield f"{route.name} {found.note}".strip(), found
            if not goes_on(Cost.NOTHING):
                return

    def run(self, name: str, run: Run, polished: int | None = None) -> Attempt:
        """Carry out a run and return its attempt. With `polished`, only so many ends are judged.

        The first solution stands as the best point. Until then, that of least residual does.
        """
        outcomes = self.outcomes_of(run)
        if run.runner is None:
            attempt = self.request.judged(outcomes, self.clock)
        else:
            refinement_budget = self._refinement_budget if len(run.starts) > 1 else None
            attempt = self.request.best_judged(
                outcomes, self.clock, polished, run.if_converged, refinement_budget
            )
        if not self.solved:
            candidate = self._best_of(name, attempt)
            if self.best is None or candidate.residual < self.best.residual:
                self.best = candidate
        return attempt

    def outcomes_of(self, run: Run) -> Outcomes:
        """Carry out a run and count its work, without judging its ends."""
        self.steps += run.spent
        if run.is_random:
            self.starts += len(run.starts)
        if run.runner is None:
            return Outcomes.pending(run.starts[: batch_length(self.model)], Stop.CONVERGED)
        budget = replace(self.budget(run.max_steps), traced=len(run.starts) == 1)
        outcomes = ends_of(run.runner, run.starts, budget)
        self.steps += int(outcomes.iterations.max())
        return outcomes

    def budget(self, max_steps: int | None = None) -> Budget:
        """Return the limits of the next run: its own number of steps, within what is left."""
        limit = self.request.max_iter
        if limit is not None:
            max_steps = max(0, min(limit - self.steps, max_steps or limit))
        return Budget(max_steps, self.clock)

    def _best_of(self, name: str, attempt: Attempt) -> Best:
        """Return an attempt's point of least error, or if none is solved, of least residual.

        `name` is that of the route which made the attempt. The residuals are scaled.
        """
        judged = attempt.judged
        if judged.solved.any():
            return Best(name, attempt, int(judged.errors.argmin()), -np.inf)
        with limit_calls(self.clock):
            residuals = scaled_residuals(self.model, judged.points)
            return Best(name, attempt, int(residuals.argmin()), float(residuals.min()))
        return Best(name, attempt, 0, np.inf)

    @cached_property
    def balanced(self) -> Scaling:
        """A scaling with a unit of its own for each variable."""
        domain = self.model.domain
        return balanced_scaling(self.model.F.terms.merged(), domain.lower, domain.upper)

    def newton(self, marquardt: bool = False, rebalanced: bool = False) -> Runner:
        """Return the runner of projected Newton, or of its Levenberg-Marquardt variant."""
        if (marquardt, rebalanced) not in self._runners:
            scaling = self.balanced if rebalanced else self.model.scaling
            method = ProjectedMarquardt if marquardt else ProjectedNewton
            runner = cheap_newton(self.model, scaling, self.request.via, method)
            self._runners[marquardt, rebalanced] = runner
        return self._runners[marquardt, rebalanced]

    def within(self, F: Polynomials, x0: Array | None = None) -> Search:
        """Return a search with the quick routes for another map, over the orthant."""
        request = replace(self.request, problem=box_problem(F, Box.orthant(F.shape[0])))
        return Search(request, self.clock, only(self.plan, *QUICK), x0)


QUICK = Cost.ONE_RUN, Cost.BATCHES  # Such routes only run methods, and not for long.


def only(plan: Plan, *costs: Cost) -> Plan:
    """Return the plan that keeps the routes with one of these costs."""
    return lambda search: (route for route in plan(search) if route.cost in costs)
