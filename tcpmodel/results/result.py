"""What a solve returns."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import ROUND_UP, Context
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tcpmodel import display
from tcpmodel.algebra.budget import Undecided
from tcpmodel.io.formats.records import Tabular
from tcpmodel.problems import Model, joined
from tcpmodel.results.agents import AgentResult, agent_results
from tcpmodel.results.diagnosis import IN_PYTHON, NO_DIAGNOSIS, Diagnosis, Wording
from tcpmodel.results.indexed import elements
from tcpmodel.results.trace import Trace
from tcpmodel.results.worst_rows import worst_rows
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Array, Clock, Stop, limit_calls

Status = Literal["solved", "no-solution", "not-converged", "unavailable"]
Outcome = Literal["converged", "rescued", "false-claim", "failed"]

MAX_NAMED = 60  # Up to so many variables are printed with their names.
_OF_AN_OPTIMUM = ("objective", "multipliers", "stationarity", "agents")

# Printing works out certificates up to these costs, a few tenths of a second in all.
CHEAP_CERTIFICATES = 300_000  # results times (variables + 10)³
CHEAP_TERMS = 20_000  # results times terms
CHEAP_OPERATIONS = 1_000_000  # for one result


def json_ready(value: Any) -> Any:
    """Return the value with lists for arrays, and None for what is not finite, as JSON needs."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Tabular):
    """A point with the verifier's verdict on it, as `solve` returns it.

    ``result[variable]`` gives the value of a variable, by its name or its symbol.

    Attributes
    ----------
    status : str
        "solved" only if the verifier accepts the point, and "no-solution" only if that is proved.
        "unavailable" for a solver that cannot be imported or has no licence; else "not-converged".
    x : array
        The solution, or the best point that was reached. An eigenvector has length 1.
    F : array
        F at x: the slack of each row. For an eigenpair it is w, and for a game what each pure
        strategy earns less than its player's mixed one.
    eigenvalue : float or None
    strategies : list of arrays, or None
        For a game, each player's probabilities.
    objective, multipliers, stationarity
        For a `Program` that is solved, and otherwise None. A multiplier is the derivative of the
        optimum in a constraint's right side. They come as a dict if the constraints have names,
        and else as an array. The stationarity is "strong", "B" or "weak". F holds the derivative
        of the optimum in each variable's active bound. For an `Equilibrium`, the multipliers are
        the prices of its shared constraints. If ``sqp`` or ``ipopt`` has solved a TCP by the
        program P1, they are a dict of Sun's arrays "mu", for the rows, and "lambda", for x >= 0.
    backward_error : float
    iterations, polish_steps : int
        The steps of the method, and the Newton steps of polish after it.
    evaluations : int or None
        The method's own count of function evaluations, without those of polish and the verifier.
        For "continuation" it is the number of Newton corrections. None if the solver keeps no
        count.
    seconds : float
    solver, via, message : str
    claimed : bool
        Whether the solver itself believed that it had a solution.
    local_optimum : bool or None
        For a solved program or `Equilibrium`, True if second derivatives establish a local optimum.
        It is None at a degenerate KKT point, where a search has only found no descent.
    sparsest : bool or None
        True if it is proved that no solution has fewer nonzeros, and False if one is known.
    extreme : bool or None
        The same of an eigenvalue that was asked for with ``which``.
    hits : int
        In `multistart`, how many starts reached it.
    trace : list
        It shows as a table. Each step has ``iteration``, ``residual``, ``step``, ``parameter`` (μ
        or t), ``x``, ``eigenvalue`` and ``pivot``.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> result = tm.solve(tm.MCP(["x - 2", "y + 1"], ["x", "y"]))
    >>> result.status, result["x"], result.F
    ('solved', 2.0, array([0., 1.]))
    """

    status: Status
    x: Array
    F: Array = field(default_factory=lambda: np.empty(0))
    eigenvalue: float | None = None
    strategies: list[Array] | None = None
    objective: float | None = None
    multipliers: Any = None
    stationarity: str | None = None
    local_optimum: bool | None = None
    backward_error: float
    iterations: int
    seconds: float
    solver: str
    via: str
    claimed: bool
    message: str
    sparsest: bool | None = None
    extreme: bool | None = None
    hits: int = 1
    polish_steps: int = 0
    evaluations: int | None = None
    trace: Trace = field(default_factory=Trace)
    _diagnosis: Diagnosis = NO_DIAGNOSIS  # These are the facts that `message` puts into words.
    _is_rescued: bool = False
    _end: Array | None = None  # the model's point z at which the method stopped, before polish
    _ignored: str = ""  # sentences on the parts of a registered solver's reply that were not used
    _is_unbounded: bool = False
    _lower_point: Array | None = None  # for a program, beside a KKT point that is no optimum
    _names: Sequence[str] | None = None
    _stop: Stop = Stop.CONVERGED
    _model: Model | None = None  # what a certificate would be about
    _build_model: Callable[[], Model] | None = None  # or how to get that

    @cached_property
    def _about(self) -> Model | None:
        """The model that the point belongs to, if a certificate could be about it."""
        model = self._build_model() if self._build_model else self._model
        return None if model is None or model.program else model

    @property
    def _is_of_agents(self) -> bool:
        """Whether it solves an Equilibrium, which has multipliers but no objective."""
        is_tcp = self._model is not None and self._model.tcp is not None
        return self.objective is None and self.multipliers is not None and not is_tcp

    @property
    def _claims_none(self) -> bool:
        """Whether an outside solver has declared that there is no solution."""
        return self._stop == Stop.CLAIMS_NONE

    @property
    def solved(self) -> bool:
        """Whether the status is "solved"."""
        return self.status == "solved"

    @property
    def outcome(self) -> Outcome:
        """What the method itself achieved, where `status` says what the point is worth.

        "converged": it met its own stopping test, and polish moved the point by at most 0.1% of
        its size; or its point needed no help. "rescued": solved, but only thanks to polish.
        "false-claim": it claimed a solution that the verifier rejects. "failed": all else.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> result = tm.solve(tm.load("positive:3:10:1"), "smoothing", max_iter=4)
        >>> result.status, result.outcome
        ('solved', 'rescued')
        """
        return outcome_of(self.solved, self.claimed, self._is_rescued)

    @property
    def certified(self) -> bool:
        """Whether it is proved that an exact solution of your exact data lies within `radius`.

        The proof is attempted on first use. False means that none was found, not that the point
        is wrong.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.PCP(["x^2 - 2"], ["x"])).certified
        True
        """
        return self.radius is not None

    @cached_property
    def radius(self) -> float | None:
        """A proved bound on the distance to an exact solution, or None without a certificate.

        The distance is the largest over the components of x, and λ.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.PCP(["x^2 - 2"], ["x"])).radius < 1e-15
        True
        """
        if not self.solved or self._about is None:
            return None
        from tcpmodel.verification.certificates import certified_radius  # FLINT is slow to import

        return certified_radius(self._about, joined(self))

    def _shows_certificate(self, among: int = 1) -> bool:
        """Return whether the certificate is known, after working it out if so many are cheap."""
        if "radius" in vars(self) or not self.solved or self._about is None:
            return True
        size, terms = self._about.size, self._about.F.cost
        if among * (size + 10) ** 3 > CHEAP_CERTIFICATES or among * terms > CHEAP_TERMS:
            return False
        from tcpmodel.verification.certificates import radius_within  # FLINT is slow to import

        try:
            vars(self)["radius"] = radius_within(CHEAP_OPERATIONS, self._about, joined(self))
        except Undecided:
            return False
        return True

    @cached_property
    def agents(self) -> dict[str, AgentResult] | None:
        """For a solved `Equilibrium`, each agent's ``objective`` and ``multipliers``, by its name.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> firm = tm.Agent(["x"], maximize="3*x", constraints={"land": "x <= 2"}, name="firm")
        >>> round(tm.solve(tm.Equilibrium([firm])).agents["firm"].multipliers["land"], 9)
        3.0
        """
        part = self._about.agents if self.solved and self._about else None
        return agent_results(part, self.x) if part else None

    @property
    def nonzeros(self) -> int:
        """How many components of x are not zero."""
        return int(np.count_nonzero(self.x))

    @property
    def values(self) -> dict[str, float]:
        """x by variable name: an MCP's own names, and otherwise x1, x2, ..."""
        names = self._names or [f"x{i + 1}" for i in range(len(self.x))]
        return dict(zip(names, self.x.tolist(), strict=True))

    def __getitem__(self, variable: object) -> Any:
        """The value of one variable, given by name or as a SymPy symbol.

        For an `IndexedBase`, or an indexed Pyomo Var, it is an array of its elements in the order
        of their indices. Unless those fill a grid of whole numbers, it is a dict by index.
        """
        values, name = self.values, str(variable)
        return values[name] if name in values else elements(values, name)

    def _record(self) -> list[tuple[str, Any]]:
        """Return the name and the value of each cell of its line in a table."""
        names = list(self.values)
        cells: list[tuple[str, Any]] = [
            ("status", self.status),
            ("backward_error", self.backward_error),
        ]
        cells += [("eigenvalue", self.eigenvalue)] if self.eigenvalue is not None else []
        cells += [("objective", self.objective)] if self.objective is not None else []
        rows = [f"F({name})" for name in names]
        shown = np.append(self.x, self.F).tolist() if self.solved else [None] * 2 * len(names)
        return cells + list(zip(names + rows, shown, strict=False))

    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        rows = [
            [*entry, F, self.status]
            for entry, F in zip(self.values.items(), self.F.tolist(), strict=True)
        ]
        if self.eigenvalue is not None:
            rows.append(["lambda", self.eigenvalue, None, self.status])
        if self.objective is not None:
            rows.append(["objective", self.objective, None, self.status])
        return ["variable", "value", "F", "status"], rows

    def to_dict(self, *, trace: bool = False) -> dict[str, Any]:
        """The fields, ready for JSON.

        Parameters
        ----------
        trace : bool
            Whether to include the steps.

        Returns
        -------
        dict
            Its "certified" is None if that is costly and not yet known.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.TCP([[1]], [-2])).to_dict()["x"]
        [2.0]
        """
        return self._as_dict(trace, self._shows_certificate())

    def _as_dict(self, trace: bool, certify: bool) -> dict[str, Any]:
        """Return the fields as a dict that is ready for JSON, with the steps if `trace` is true.

        "certified" and "radius" are computed only with `certify`, and are None otherwise.
        """
        fields = {k: v for k, v in vars(self).items() if k != "trace" and k[0] != "_"}
        fields = {k: v for k, v in fields.items() if v is not None or k not in _OF_AN_OPTIMUM}
        if self._is_of_agents:
            fields["agents"] = {name: vars(own) for name, own in (self.agents or {}).items()}
        fields |= {"solved": self.solved, "outcome": self.outcome, "nonzeros": self.nonzeros}
        fields |= {key: getattr(self, key) if certify else None for key in ("certified", "radius")}
        if self._names:
            fields["values"] = self.values
            fields["F_by_name"] = dict(zip(self._names, self.F, strict=False))
        if trace:
            fields["trace"] = [vars(step) for step in self.trace]
        return dict(json_ready(fields))

    def __repr__(self) -> str:
        facts = self._facts().items()
        return "\n".join(display.wrapped(display.printable(v), f"{k:<15}") for k, v in facts)

    def _repr_html_(self) -> str:
        return display.html_table([], self._facts().items())

    def _facts(self) -> dict[str, str]:
        """Return the lines that printing shows, by their labels."""
        rescued = ", but only thanks to polish" if self.outcome == "rescued" else ""
        facts: dict[str, str] = {"status": self.status + rescued}
        if self.status in ("solved", "not-converged"):
            facts |= point_facts(self, "" if self.solved else "best ")
            facts |= self._facts_of_hidden_entries() | self._facts_of_rows()
            facts["backward error"] = f"{self.backward_error:.1e}"
        if self.solved and self._about is not None and self._shows_certificate():
            proof = f"yes, an exact solution lies within {radius_text(self)}"
            facts["certified"] = proof if self.certified else "no"
        if self.status == "not-converged" and self._about and not self._diagnosis.worst_rows:
            was_stopped = self._stop in (Stop.TIME_LIMIT, Stop.INTERRUPTED)
            with limit_calls(Clock(0 if was_stopped else None)):  # F may be a slow function.
                worst = worst_rows(self._about, as_point(self._about, self), DEFAULT_TOLERANCE)
                facts |= {"worst rows": ", ".join(map(str, worst))} if worst else {}
        if self.sparsest is not None:
            facts["nonzeros"] = f"{self.nonzeros}, {'' if self.sparsest else 'not '}the fewest"
        facts["solver"] = (
            f"{self.solver}, via {self.via}, {display.counted(self.iterations, 'iteration')}"
        )
        if self.polish_steps:
            facts["solver"] += f", and {self.polish_steps} of polish"
        return facts | {"message": self.message}

    def _facts_of_hidden_entries(self) -> dict[str, str]:
        """Return a line with the few nonzeros of a long x, or after a failure its largest entry."""
        most = MAX_NAMED if self._names else display.MAX_PLAIN
        if self.strategies is not None or len(self.x) <= most:
            return {}
        if not self.solved:
            label, shown = "largest", [int(np.abs(self.x).argmax())]
        elif 0 < self.nonzeros <= display.MAX_PLAIN:
            label, shown = "support", np.flatnonzero(self.x).tolist()
        else:
            return {}
        names = [self._names[i] if self._names else f"x{i + 1}" for i in shown]
        return {label: _by_name(names, self.x[shown], "{} = {:.6g}")}

    def _facts_of_rows(self) -> dict[str, str]:
        """Return the line that shows F, or those that show an optimum's multipliers and kind."""
        if self.objective is None:
            facts = {"F": _by_name(self._names, self.F)}
            if self._is_of_agents and self.agents:
                objectives = np.array([own.objective for own in self.agents.values()])
                facts["objectives"] = _by_name([*self.agents], objectives)
            elif self.multipliers is not None and not self._is_of_agents:
                facts |= {name: _by_name(self._names, v) for name, v in self.multipliers.items()}
            return facts
        is_named = isinstance(self.multipliers, dict)
        values = np.array([*self.multipliers.values()]) if is_named else self.multipliers
        shown = _by_name([*self.multipliers] if is_named else None, values)
        return ({"multipliers": shown} if len(values) else {}) | {
            "stationarity": f"{self.stationarity}"
        }


def diagnosed(result: Result, diagnosis: Diagnosis, wording: Wording = IN_PYTHON) -> Result:
    """Return the result with this diagnosis, and with a message in the words of an interface."""
    return replace(result, _diagnosis=diagnosis, message=diagnosis.worded(wording))


def reworded(result: Result, wording: Wording) -> Result:
    """Return the result with its message in the words of another interface than Python."""
    return diagnosed(result, result._diagnosis, wording)


def with_remark(result: Result, remark: str) -> Result:
    """Return the result with one more sentence at the end of its diagnosis."""
    return diagnosed(result, result._diagnosis.with_remark(remark))


def outcome_of(solved: bool, claimed: bool, is_rescued: bool) -> Outcome:
    """Return what a method achieved, as `Result.outcome` defines it."""
    if solved:
        return "rescued" if is_rescued else "converged"
    return "false-claim" if claimed else "failed"


def as_point(model: Model, result: Result) -> Array:
    """Return the model's point z for a Result."""
    return np.array(model.normalize(model.lifted(joined(result)[None]))[0])


def radius_text(result: Result) -> str:
    """Return the radius as text. It is rounded up, so that the printed bound holds too."""
    if not result.radius:
        return "-" if result.radius is None else "0"
    return f"{Context(prec=1, rounding=ROUND_UP).create_decimal(result.radius):.0e}"


def _by_name(names: Sequence[str] | None, numbers: Array, style: str = "{}: {:.6g}") -> str:
    """Return numbers as text with their names, or plain if they are unnamed or too many."""
    if not names or len(numbers) > MAX_NAMED:
        return display.vector(numbers)
    return ", ".join(map(style.format, names, numbers, strict=False))


def point_facts(result: Result, prefix: str = "") -> dict[str, str]:
    """Return the lines that show the point in the user's terms, by their labels."""
    if result.strategies is not None:
        return {prefix + "strategies": " ".join(map(display.vector, result.strategies))}
    shown = _by_name(result._names, result.x, "{} = {:.6g}")
    if result.objective is not None:
        return {"objective": f"{result.objective:.6g}", "x": shown}
    if result.eigenvalue is None:
        return {prefix + "x": shown}
    return {"eigenvalue": f"{result.eigenvalue:.6g}", prefix + "x": shown}


def point_text(result: Result) -> str:
    """Return the point as one line of text."""
    facts = point_facts(result)
    leads = [f"{key} {facts.pop(key)}, " for key in ("eigenvalue", "objective") if key in facts]
    return "".join(leads) + " ".join(facts.values())
