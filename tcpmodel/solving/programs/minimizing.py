"""Running Ipopt or SQP on a program. The verifier looks at its KKT system, so "solved" is local."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.labels import Names
from tcpmodel.problems import BoxModel, problem_of
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.results.diagnosis import CAUSES, Advice, Diagnosis, Miss
from tcpmodel.results.result import Result, diagnosed
from tcpmodel.solving.backends import backend_named, runner_for
from tcpmodel.solving.backends.presets import expanded
from tcpmodel.solving.backends.programs import ProgramBackend, too_large_for_sqp
from tcpmodel.solving.given_point import verify_given_point
from tcpmodel.solving.reporting import report
from tcpmodel.solving.request import Settings
from tcpmodel.verification.optimality.kkt import KKT, MAX_FITTED_SIZE
from tcpmodel.verification.optimality.local_minimum import Assessment, assess_kkt_point
from tcpsolvers import Array, Budget, Clock, Method, Outcomes, ScaledSystem, Stop, System
from tcpsolvers.general.interior_point import InteriorPoint, ProximalInteriorPoint
from tcpsolvers.general.projected_newton import ProjectedNewton
from tcpsolvers.programs import Program

SLOW_SQP = 150  # With more variables and rows, interior points are tried before SQP.
NO_HIGHER = 1e-6  # Newton's method on the KKT system may raise the objective by this share.
MAX_ESCAPES = 5  # So many KKT points that are no minima are left for lower ones.
MIN_DIVERGED = 1e15  # Iterates of this size count as having run off to infinity.
RESTART_STEP = 0.1  # from a KKT point, relative to the scales of the variables
MAX_SIZE_FOR_BLIND_RESTARTS = 120  # variables and rows, to restart where no descent is known
OPTIMALITY_CLAIMS = {
    True: "The KKT conditions hold, and second derivatives show a local optimum.",
    None: "The KKT conditions hold, and no descent was found. The point is degenerate, so it is "
    "a local optimum at best.",
}
OTHER_START = (Advice.OTHER_START,)
NO_OPTIMUM = "The KKT conditions hold, but the point is no optimum."


@dataclass(frozen=True)
class Minimum:
    """A point of a program with its verdict.

    The x of `result` holds the variables, and then the multipliers of `kkt`, which is None if the
    point has not been worth judging. `stationarity` is known only with complementarity.
    """

    program: GraphProgram
    result: Result
    kkt: KKT | None = None
    stationarity: str | None = None

    @property
    def x(self) -> Array:
        return self.result.x[: len(self.program.nodes)]

    @property
    def objective(self) -> float:
        return self.program.objective(self.x)

    @property
    def is_unbounded(self) -> bool:
        """Whether the solver ran off to a huge feasible point, where the objective still falls."""
        program, x = self.program, self.x
        if self.result.solved or np.abs(x).max() < MIN_DIVERGED:
            return False
        with np.errstate(all="ignore"):
            is_falling = program.gradient(x) @ x < 0
            return bool(is_falling and program.is_feasible(x, NO_HIGHER, NO_HIGHER))

    def refused(self, diagnosis: Diagnosis, stop: Stop | None = None) -> Minimum:
        """Return it as no optimum, whether or not the KKT conditions hold."""
        stop = self.result._stop if stop is None else stop
        failed = replace(self.result, status="not-converged", _stop=stop)
        return replace(self, result=diagnosed(failed, diagnosis))

    def apply_assessment(self, assessment: Assessment) -> Minimum:
        """Return a verified KKT point with what its second-order test has established."""
        if assessment.is_minimum is False:
            lower_point = assessment.lower_point
            if lower_point is None:
                lower_point = self.x + RESTART_STEP * assessment.directions[0]
            result = replace(self.result, _lower_point=lower_point)
            return replace(self, result=result).refused(Diagnosis(NO_OPTIMUM, OTHER_START))
        result = replace(self.result, local_optimum=assessment.is_minimum)
        diagnosis = Diagnosis(OPTIMALITY_CLAIMS[assessment.is_minimum])
        return replace(self, result=diagnosed(result, diagnosis))

    def disproved(self, proof: str) -> Minimum:
        """Return it as the answer for a program that is proved to have no feasible point."""
        result = replace(self.result, status="no-solution", claimed=False)
        return replace(self, result=diagnosed(result, Diagnosis(proof)))

    def with_failures(self, undefined: str, rows: tuple[Miss, ...]) -> Minimum:
        """Return it with a remark on what is undefined at the point, and the rows that fail."""
        diagnosis = replace(self.result._diagnosis.with_remark(undefined), worst_rows=rows)
        return replace(self, result=diagnosed(self.result, diagnosis))


class Minimizer:
    """Ipopt or SQP with its settings, or for "auto" interior points on the KKT system."""

    def __init__(self, model: ProgramPart, settings: Settings, clock: Clock) -> None:
        backend = settings.backend
        self.model, self.settings, self.clock = model, settings, clock
        self.name, self.tol, self.checks_only = backend.name, settings.tol, settings.max_iter == 0
        self._minimize = (
            backend.minimizer(expanded(backend.name, settings.options))
            if isinstance(backend, ProgramBackend)
            else _by_interior_points
        )

    def run(self, program: GraphProgram, start: Array, max_steps: int | None = None) -> Outcomes:
        """Run the method from a start, and return its end unjudged."""
        if self.checks_only:
            return Outcomes.pending(start[None], Stop.ITERATION_LIMIT)
        steps = max_steps if self.settings.max_iter is None else self.settings.max_iter
        with np.errstate(all="ignore"):
            outcome = self._minimize(program, start, Budget(steps, self.clock, traced=True))
        outcome.points = np.nan_to_num(outcome.points)
        return outcome

    @np.errstate(all="ignore")
    def judged(self, kkt: KKT, outcome: Outcomes) -> Minimum:
        """Return the verifier's verdict on the KKT conditions at the end of a run."""
        clock, results = self.clock, []
        names = [f"multiplier {k + 1}" for k in range(len(kkt.sides.owner))]
        for z in self._kkt_points(kkt, outcome):
            model = BoxModel(kkt.F, kkt.domain, Names(self.model.variables + names), guess=z)
            if self.checks_only:
                results.append(verify_given_point(model, z, self.settings, clock))
            else:
                request = self.settings.on(problem_of(model))
                attempt = request.judged(replace(outcome, points=z[None]), clock)
                results.append(report(request, attempt, 0, clock.elapsed))
            if results[-1].solved:
                break
        # A proof would be about the KKT system, not about an optimum.
        return Minimum(
            kkt.program, replace(results[-1 if results[-1].solved else 0], _model=None), kkt
        )

    def unjudged(self, program: GraphProgram, outcome: Outcomes) -> Minimum:
        """Return the end of a run as a failure, without the cost of building the KKT conditions."""
        x, stop = outcome.points[0], Stop(outcome.stops[0])
        result = Result(
            status="unavailable" if stop == Stop.UNAVAILABLE else "not-converged",
            x=x,
            F=np.full(len(x), np.nan),
            backward_error=np.inf,
            iterations=int(outcome.iterations[0]),
            seconds=self.clock.elapsed,
            solver=self.name,
            via="direct",
            claimed=stop == Stop.CONVERGED,
            message="",
            _stop=stop,
        )
        said = f" ({outcome.solver_message})" if outcome.solver_message else ""
        return Minimum(program, diagnosed(result, Diagnosis(f"{self.name} {CAUSES[stop]}{said}.")))

    def _kkt_points(self, kkt: KKT, outcome: Outcomes) -> Iterator[Array]:
        """Yield the end with the solver's multipliers, with fitted ones, and after Newton's method.

        The last helps near a degenerate solution, where a solver stops far short.
        """
        x, program = outcome.points[0], kkt.program
        yield (z := np.nan_to_num(kkt.point(x, outcome.multipliers)))
        if (fitted := kkt.fitted(x, may_snap=not self.checks_only)) is not None:
            yield fitted
        if outcome.stops[0] == Stop.CONVERGED and self.settings.polish:
            highest = program.objective(x) + NO_HIGHER * (
                program.f.sizes(x[None])[0, 0] + NO_HIGHER
            )
            for method in (ProjectedNewton(), InteriorPoint()):
                end = _on_kkt(method, kkt, z, Budget(clock=self.clock)).points[0]
                if program.objective(end[: kkt.n]) <= highest:
                    yield end

    def minimum(self, kkt: KKT, start: Array) -> Minimum:
        """Run from a start, judge the end, and go on from there if it is a saddle."""
        return self.past_saddles(self.judged(kkt, self.run(kkt.program, start)))

    @np.errstate(all="ignore")
    def past_saddles(self, found: Minimum) -> Minimum:
        """Return the point if the objective cannot be seen to fall, a lower one, or a failure."""
        kkt = found.kkt
        assert kkt is not None
        for escape_count in range(MAX_ESCAPES + 1):
            if not found.result.solved:
                return found.refused(Diagnosis(found.result._diagnosis.cause, OTHER_START))
            assessment = assess_kkt_point(kkt, found.result.x)
            may_escape = not self.checks_only and escape_count < MAX_ESCAPES
            if not (may_escape and (lower := self._escape(found, assessment))):
                break
            found = lower
        return found.apply_assessment(assessment)

    def _escape(self, found: Minimum, assessment: Assessment) -> Minimum | None:
        """Return a lower feasible point that the method reaches from beside a KKT point."""
        kkt, program, x = found.kkt, found.program, found.x
        assert kkt is not None
        for start, weight in _generate_restarts(program, x, assessment):
            goal = program.graph.product(program.graph.constant(weight), program.goal)
            outcome = self.run(program if weight == 1 else program.with_goal(goal), start)
            if outcome.multipliers is not None:
                outcome.multipliers = outcome.multipliers / weight
            if program.compute_gains(x, outcome.points, self.tol)[0] > 0:
                trial = self.judged(kkt, outcome)
                is_lower = program.compute_gains(x, trial.x[None], self.tol)[0] > 0
                if is_lower and program.is_feasible(trial.x, self.tol):
                    return trial
        return None


def _generate_restarts(
    program: GraphProgram, x: Array, assessment: Assessment
) -> Iterator[tuple[Array, float]]:
    """Yield starts beside a KKT point that is no established minimum, with objective weights."""
    directions = assessment.directions
    if (lower_point := assessment.lower_point) is not None:
        yield lower_point, 1
        # A method's stopping test is absolute, so a tiny objective looks flat to it.
        if 0 < (gain := program.compute_gains(x, lower_point[None], 0)[0]) < 1:
            yield lower_point, float(np.exp2(-np.rint(np.log2(gain))))
    if assessment.is_minimum is False:  # From a short step, a barrier may lead straight back.
        yield from ((x + length * directions[0], 1) for length in (RESTART_STEP, 1))
    elif len(directions) and program.size <= MAX_SIZE_FOR_BLIND_RESTARTS:
        # The objective may still fall along a curve. The last direction is a random one.
        starts = x + RESTART_STEP * np.vstack([directions, -directions[-1]])
        starts = np.clip(starts, program.lower, program.upper)
        lowest = np.nan_to_num(program.f.values(starts)[:, 0], nan=np.inf).argmin()
        yield from ((start, 1) for start in starts[[lowest, -2, -1]])


def _on_kkt(
    method: Method[System] | Method[ScaledSystem], kkt: KKT, z: Array, budget: Budget
) -> Outcomes:
    model = BoxModel(kkt.F, kkt.domain, guess=z)
    return runner_for(method, model, model.scaling, "direct").run(z[None], budget)


def _by_interior_points(program: Program, start: Array, budget: Budget) -> Outcomes:
    """Solve the KKT system, which stays sparse, but may end at a saddle or a maximum."""
    assert isinstance(program, GraphProgram)
    kkt = KKT(program)
    outcome = _on_kkt(ProximalInteriorPoint(), kkt, kkt.point(start, None), budget)
    outcome.multipliers = kkt.sides.multipliers(outcome.points[0, kkt.n :])
    outcome.points = outcome.points[:, : kkt.n]
    return outcome


def minimizers(model: ProgramPart, settings: Settings, clock: Clock) -> list[Minimizer]:
    """Return the methods to try in turn on a program.

    `auto` gets Ipopt if it is available, and then the others if the size allows.
    """
    solver, size = settings.backend.name, model.size
    absent, too_large = backend_named("ipopt").missing(), too_large_for_sqp(size)
    obstacles = {"ipopt": absent, "sqp": too_large and f"sqp cannot take this model: {too_large}."}
    wanted = list(obstacles) if solver == "auto" else [solver]
    usable = [name for name in wanted if not obstacles[name]]
    if not usable:
        raise InputError(" ".join(str(obstacles[name]) for name in wanted))
    owner = usable[0]  # The options are this method's, and the others are only fallbacks.
    if solver == "auto" and size <= MAX_FITTED_SIZE:
        usable.insert(usable.index("sqp") + (1 if size <= SLOW_SQP else 0), "auto")
    own = [
        replace(
            settings, backend=backend_named(name), options=settings.options if name == owner else {}
        )
        for name in usable
    ]
    return [Minimizer(model, each, clock) for each in own]
