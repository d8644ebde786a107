"""What a back-end is, and the checking of its options."""

import dataclasses
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Model, Problem, model_of
from tcpmodel.solving.backends.via import VIAS
from tcpsolvers import Array, Budget, Method, Outcomes, Scaling


@dataclass(frozen=True)
class Runner:
    """A back-end set up for one problem. Starts and end points are the problem's own z."""

    run: Callable[[Array, Budget], Outcomes]
    remark: str = ""
    form: str = ""  # is "p1" or "gap" if the back-end minimises that program


class Backend(ABC):
    """A method as `solve`, the harness, the tests and the docs see it."""

    vias: tuple[str, ...] = VIAS
    batched = True  # False if it takes one start at a time
    takes_a_start = True
    takes_programs = False
    counts_evaluations = False  # True if `Outcomes.evaluations` is a count, unless it is negative
    is_foreign = False  # True for code that is not ours, which may ignore limits or crash
    takes = "every problem but a Program"  # the problems that it suits, in words for users

    def __init__(self, name: str, summary: str) -> None:
        self.name, self.summary = name, summary

    def refusal(self, problem: Problem) -> str | None:
        """Return why this solver does not suit the problem, or None if it does."""
        return None

    def missing(self) -> str | None:
        """Return a message about what must be installed first, or None if nothing is missing."""
        return None

    def obstacle(self, problem: Problem, via: str | None) -> str | None:
        """Return whatever keeps this solver from running on the problem by this via, or None."""
        if via is not None and via not in self.vias:
            return f"{self.name} runs only with via={self.vias[0]!r}."
        if model_of(problem).program and not self.takes_programs:
            return f"{self.name} cannot take a Program. Use auto, ipopt or sqp."
        if model_of(problem).program and via == "pyomo" and not self.is_foreign:
            return 'A Program is solved with via="direct". to_pyomo gives its Pyomo model.'
        if reason := self.refusal(problem):
            return f"{self.name} cannot take this {type(problem).__name__}: {reason}."
        return self.missing()

    def code_digest(self) -> str | None:
        """Return a hash of a user's solver, or None, so that a study does not mix its versions."""
        return None

    def select_form(self, problem: Problem, options: Mapping[str, Any]) -> tuple[str, str]:
        """Return the form that the solver would be given, and a remark if it replaces P1.

        Both are empty if the solver takes no form. Raises InputError if the option `form` asks for
        one that cannot run.
        """
        return "", ""

    def default_via(self, model: Model) -> str:
        """Return the `via` to use for this model if the user gives none."""
        return self.vias[0]

    def defaults(self) -> dict[str, Any]:
        """Return the solver's options, with their default values."""
        return {}

    @abstractmethod
    def prepare(self, problem: Problem, via: str, options: Mapping[str, Any]) -> Runner:
        """Check the options, and return a Runner of this solver on the problem."""


class MethodBackend[T](Backend):
    """A back-end for one of the batched methods, whose fields are its options."""

    counts_evaluations = True

    def __init__(self, name: str, summary: str, method: type[Method[T]]) -> None:
        super().__init__(name, summary)
        self.method = method

    def defaults(self) -> dict[str, Any]:
        return parameters_of(self.method) | {"scale": True, "preset": None}


def parameters_of(method: Any) -> dict[str, Any]:
    """Return the default of each field of a method's dataclass, by name."""
    return {field.name: field.default for field in dataclasses.fields(method)}


def configure[T](backend: Backend, method: type[T], options: Mapping[str, Any]) -> T:
    """Check the options, and return the method set up with those that are its parameters.

    A parameter without a default depends on the problem, and is left to the caller.
    """
    for name in options:
        if name not in backend.defaults():
            raise unknown(f"{backend.name} option", name, backend.defaults())
    fields = dataclasses.fields(method)  # type: ignore[arg-type]
    own = [field for field in fields if field.name in options and field.default is not None]
    return method(**{field.name: _checked(field, options[field.name]) for field in own})


def _checked(field: dataclasses.Field[Any], value: Any) -> Any:
    """Return an option's value if it is among its field's range or choices, or raise InputError."""
    if "range" in field.metadata:
        low, high = field.metadata["range"]
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and low < value < high:
            return float(value)
        wanted = f"a number strictly between {low:g} and {high:g}"
    else:
        choices = get_args(field.type) or (True, False)
        if value in choices:
            return value
        wanted = " or ".join(map(repr, choices))
    raise InputError(f"The option {field.name} must be {wanted}, not {value!r}.")


def wants_scaling(options: Mapping[str, Any]) -> bool:
    """Return the option `scale`, which is True by default."""
    scale = options.get("scale", True)
    if scale not in (True, False):
        raise InputError(f"The option scale must be True or False, not {scale!r}.")
    return bool(scale)


def scaling_for(model: Model, options: Mapping[str, Any]) -> Scaling:
    """Return the model's scaling, or the identity if the options turn scaling off."""
    return model.scaling if wants_scaling(options) else Scaling.identity(model.size)


def in_user_units(outcomes: Outcomes, scaling: Scaling) -> Outcomes:
    """Convert a scaled run's outcomes to the problem's variables in place, and return them."""
    units = scaling.variables
    outcomes.points = outcomes.points[:, : len(units)] * units
    for entry in outcomes.trace:
        if entry.point is not None:
            entry.point = entry.point[: len(units)] * units
    return outcomes
