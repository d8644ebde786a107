"""Back-ends that are not ours: a user's function, or any installed Pyomo solver."""

import hashlib
import inspect
import math
import numbers
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.modeling.choice import choose_form, require_no_form
from tcpmodel.problems import Model, Problem, joined, model_of
from tcpmodel.solving.backends.base import Backend, Runner
from tcpmodel.solving.backends.programs import MAX_GAP
from tcpsolvers import Array
from tcpsolvers.outcomes import Budget, Outcomes, Record, Stop, one_by_one

PYOMO_PREFIX = "pyomo:"
REPLY_KEYS = ("x", "eigenvalue", "claimed", "iterations", "evaluations", "trace", "message")
_SCIPY_KEYS = {"success": "claimed", "nit": "iterations", "nfev": "evaluations"}
NO_COUNT = -1  # in place of the evaluations of a solver that does not report them
# For a prefix of solver names, the function that registers them with Pyomo. Higher layers fill it.
PLUG_INS: dict[str, Callable[[], object]] = {}
_TAKE_COMPLEMENTARITY = ("path", "mpec", "tcpmodel")  # prefixes of Pyomo solvers' names
# These take complementarity conditions too, though they get the gap program by default.
_MPEC_SOLVERS = re.compile("(asl:)?(knitro|knitroampl|filter|filtermpec)|asl:(path|tcpmodel).*")
# Pyomo has one word for local and global infeasibility. From these solvers it means the former.
_LOCAL_SOLVERS = re.compile("ipopt|conopt|snopt|minos|knitro|path|mpec_nlp|tcpmodel")
_LICENCE = re.compile(r"licen[cs]", re.IGNORECASE)  # solvers have no common error for that


def _guarded(call: Callable[[Array, Budget, Outcomes], None]) -> Runner:
    """Return a Runner of `call` that reports a crash as an outcome, since the code is not ours."""

    def run_one(z: Array, budget: Budget) -> Outcomes:
        outcome = Outcomes.pending(z[None], Stop.FAILED)
        try:
            call(z, budget, outcome)
        except (Exception, SystemExit) as error:
            is_absent = isinstance(error, ImportError) or _LICENCE.search(str(error))
            outcome.stops[0] = Stop.UNAVAILABLE if is_absent else Stop.FAILED
            outcome.solver_message = _described(error)
        return outcome

    return Runner(lambda starts, budget: one_by_one(run_one, starts, budget))


def _described(error: BaseException) -> str:
    """Return the error as text, with the last line that it passed in the solver's own file."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__]
    if isinstance(error, InputError) or not frames:
        return f"{type(error).__name__}: {error}"
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{type(error).__name__} in {Path(last.filename).name}, line {last.lineno}: {error}"


class FunctionBackend(Backend):
    """A user's function, as `register_solver` has added it."""

    vias = ("direct",)
    batched = False
    is_foreign = takes_programs = counts_evaluations = True

    def __init__(
        self, name: str, summary: str, function: Callable[..., Any], accepts: tuple[type, ...]
    ) -> None:
        super().__init__(name, summary)
        self.function, self.accepts = function, accepts
        self.takes = ", ".join(kind.__name__ for kind in accepts)

    def code_digest(self) -> str | None:
        """Return a hash of the function's own source text, or None if that cannot be found."""
        try:
            return hashlib.sha256(inspect.getsource(self.function).encode()).hexdigest()[:16]
        except OSError, TypeError:
            return None

    def refusal(self, problem: Problem) -> str | None:
        return None if isinstance(problem, self.accepts) else f"it takes {self.takes} only"

    def prepare(self, problem: Problem, via: str, options: Mapping[str, Any]) -> Runner:
        model = model_of(problem)

        def call(z: Array, budget: Budget, outcome: Outcomes) -> None:
            outcome.evaluations[0] = NO_COUNT
            reply = _normalize_reply(self.function(problem, joined(model.answer(z)), **options))
            if reply["x"] is not None:
                x = reply["x"]
                x = np.append(x, reply["eigenvalue"]) if "eigenvalue" in reply else x
                outcome.points[0] = model.point(x, "The returned x")
            outcome.stops[0] = Stop.CONVERGED if reply["claimed"] else Stop.STALLED
            outcome.solver_message = str(reply.get("message", ""))
            outcome.ignored = " ".join(_read_extras(model, reply, outcome, budget.traced))

        return _guarded(call)


def _normalize_reply(reply: Any) -> dict[Any, Any]:
    """Return a solver's reply as a dict with "x" and "claimed". SciPy's keys become ours."""
    if not isinstance(reply, Mapping):  # It is a point, None, or the Result of another solver.
        return {"x": reply, "claimed": getattr(reply, "claimed", reply is not None)}
    if "x" not in reply:
        raise InputError('The returned dict has no "x". To give up, make it None.')
    normalized = {_SCIPY_KEYS[key]: value for key, value in reply.items() if key in _SCIPY_KEYS}
    normalized |= {key: value for key, value in reply.items() if key not in _SCIPY_KEYS}
    if type(reply).__name__ == "OptimizeResult":  # Its other keys are not the user's mistakes.
        normalized = {key: value for key, value in normalized.items() if key in REPLY_KEYS}
    return normalized | {"claimed": reply["x"] is not None and normalized.get("claimed", True)}


def _read_extras(
    model: Model, reply: Mapping[Any, Any], outcome: Outcomes, traced: bool
) -> list[str]:
    """Put a reply's counts and trace into the outcome, and return a sentence on each unused part.

    Nothing here raises, since none of it bears on whether the point is a solution.
    """
    ignored = []
    if strangers := [repr(key) for key in reply if key not in REPLY_KEYS]:
        ignored.append(
            f"Ignored in the returned dict: {', '.join(strangers)}. "
            f"The known keys are {', '.join(REPLY_KEYS)}."
        )
    if reply.get("trace") is not None:
        try:
            iterates = list(reply["trace"])
            if traced:
                outcome.trace = [
                    Record(np.nan, np.nan, np.nan, _iterate(model, x)) for x in iterates
                ]
            outcome.iterations[0] = max(len(iterates) - 1, 0)
        except (TypeError, ValueError) as error:
            ignored.append(f"The returned trace is ignored, as it is no list of points ({error}).")
    for key, counts in (("iterations", outcome.iterations), ("evaluations", outcome.evaluations)):
        count = reply.get(key)
        if isinstance(count, numbers.Real) and 0 <= float(count) < 2**63 and not count % 1:
            counts[0] = count
        elif count is not None:
            ignored.append(f"The returned {key} are ignored, as they are no whole number >= 0.")
    return ignored


def _iterate(model: Model, x: Any) -> Array:
    """Return the point z for an entry of a trace, which is all NaN if the method had diverged."""
    if isinstance(x, np.ndarray) and x.dtype == float:
        if not np.isfinite(x).all():
            return np.full(model.size, np.nan)
        if model.is_plain and x.shape == (model.size,):  # This saves the solver's time.
            return x
    return model.point(x, "An iterate")


class PyomoBackend(Backend):
    """An installed Pyomo solver. The option `form` picks the model; the solver gets the rest."""

    vias = ("pyomo",)
    batched = False
    is_foreign = takes_programs = True

    def __init__(self, solver: str) -> None:
        super().__init__(PYOMO_PREFIX + solver, f"Pyomo's solver {solver}")
        self.solver = solver
        self._default_form = "mcp" if solver.startswith(_TAKE_COMPLEMENTARITY) else "gap"
        self._takes_conditions = self._default_form == "mcp" or _MPEC_SOLVERS.fullmatch(solver)

    def refusal(self, problem: Problem) -> str | None:
        program = model_of(problem).program
        if program and program.pairs and not self._takes_conditions:
            return "it does not support complementarity conditions; use auto, ipopt or sqp"
        return None

    def select_form(self, problem: Problem, options: Mapping[str, Any]) -> tuple[str, str]:
        if model_of(problem).program:
            require_no_form(options.get("form"))
            return "program", ""
        default = "mcp" if self._default_form == "mcp" else None
        form, remark = choose_form(problem, options.get("form", default), self._default_form)
        if form == "mcp" and not self._takes_conditions:
            raise InputError(
                f"{self.name} does not support complementarity conditions, so it cannot take the "
                'form "mcp". Use the form "gap".'
            )
        return form, remark

    def _create(self) -> Any:
        """Return Pyomo's solver object, or None if it is not available."""
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        if load := PLUG_INS.get(self.solver.split(".")[0]):
            load()
        with LoggingIntercept(module="pyomo"):
            solver = pyo.SolverFactory(self.solver)
            return solver if solver.available(exception_flag=False) else None

    def missing(self) -> str | None:
        try:
            if not (solver := self._create()):
                return f"Pyomo has no installed solver {self.solver!r}."
            if self.solver == "cyipopt" and not _has_pynumero_library():
                return "Pyomo's solver 'cyipopt' needs PyNumero's ASL library. Use ipopt instead."
            is_licensed = getattr(solver, "license_is_valid", lambda: True)()
        except Exception as error:  # whatever its interface raises when it cannot load
            return f"Pyomo cannot load its solver {self.solver!r} ({_described(error)})."
        return None if is_licensed else f"Pyomo's solver {self.solver!r} has no valid licence."

    def prepare(self, problem: Problem, via: str, options: Mapping[str, Any]) -> Runner:
        import pyomo.environ as pyo
        from pyomo.common.log import LoggingIntercept

        from tcpmodel.modeling.build import formulate
        from tcpmodel.modeling.to_pyomo import set_point, to_pyomo, translate, variables_of

        own = {name: value for name, value in options.items() if name != "form"}
        if self.solver == "ipopt":  # it would read an ipopt.opt in the working folder
            own.setdefault("option_file_name", "")
        model, solver = model_of(problem), self._create()
        form, remark = self.select_form(problem, options)
        pristine = to_pyomo(problem) if model.program else translate(formulate(model, form), model)

        def call(z: Array, budget: Budget, outcome: Outcomes) -> None:
            translated, seconds = pristine.clone(), budget.clock.remaining
            set_point(translated, model, z)
            keywords = self._build_keywords(solver, own, seconds)
            # Pyomo's newer interfaces raise if they are to load a point and have none, which would
            # hide why. Without an objective, however, they hand over a point in no other way.
            loads_later = any(True for _ in translated.component_data_objects(pyo.Objective))
            if loads_later := loads_later and _accepts_keyword(solver, "load_solutions"):
                keywords["load_solutions"] = False
            with LoggingIntercept(module="pyomo"):  # a failure is reported in the outcome
                report = solver.solve(translated, **keywords)
                if loads_later and len(report.solution):
                    translated.solutions.load_from(report)
            outcome.points[0] = [v.value for v in variables_of(translated)[: model.size]]
            outcome.solver_message = str(report.solver.termination_condition)
            outcome.stops[0] = Stop.CONVERGED
            if not pyo.check_optimal_termination(report):
                outcome.stops[0] = self._stop_of(report, form)
            elif form == "gap" and pyo.value(translated.objective) > MAX_GAP * model.size:
                outcome.stops[0] = Stop.LOCAL_MINIMUM

        return Runner(_guarded(call).run, remark)

    def _build_keywords(
        self, solver: Any, options: dict[str, Any], seconds: float
    ) -> dict[str, Any]:
        """Return the keywords of `solver.solve` for the options and the time limit.

        Pyomo's interfaces spell the limit in different ways, and some have none.
        """
        keywords: dict[str, Any] = {}
        if math.isfinite(seconds):
            limit = max(math.ceil(seconds), 1)
            if names := [n for n in ("timelimit", "time_limit") if _accepts_keyword(solver, n)]:
                keywords[names[0]] = limit
            elif self.solver == "cyipopt":
                options = {"max_cpu_time": float(limit)} | options
        return keywords | ({"options": options} if options else {})

    def _stop_of(self, report: Any, form: str) -> Stop:
        """Return why the solver stopped, for a report of Pyomo's that is not of an optimum.

        Every solution is feasible in each form, so to call the form infeasible is to claim that
        there is none. The gap program is bounded below, and so cannot be unbounded instead.
        """
        condition, said = str(report.solver.termination_condition), str(report.solver.message)
        if _LICENCE.search(f"{condition} {said}"):
            return Stop.UNAVAILABLE
        if condition == "infeasible" or (condition == "infeasibleOrUnbounded" and form == "gap"):
            is_local = _LOCAL_SOLVERS.search(self.solver) or "local" in said.lower()
            return Stop.INFEASIBLE if is_local else Stop.CLAIMS_NONE
        if str(report.solver.status) == "error" and condition != "maxTimeLimit":
            return Stop.FAILED
        return Stop.TIME_LIMIT if condition == "maxTimeLimit" else Stop.STALLED


def _accepts_keyword(solver: Any, name: str) -> bool:
    """Return whether a Pyomo solver's `solve` takes the keyword, by its signature or its CONFIG."""
    parameters = inspect.signature(solver.solve).parameters
    if name in parameters:
        return True
    takes_any = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    return takes_any and name in getattr(solver, "CONFIG", ("timelimit", "load_solutions"))


def _has_pynumero_library() -> bool:
    """Return whether PyNumero can evaluate a model, which Pyomo's cyipopt does not check."""
    from pyomo.contrib.pynumero.asl import AmplInterface

    return bool(AmplInterface.available())
