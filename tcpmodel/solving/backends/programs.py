"""The back-ends that minimise a program: Sun's P1, or the gap program."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.modeling.choice import P1_OR_GAP, choose_form, require_no_form
from tcpmodel.problems import Model, Problem, model_of
from tcpmodel.solving.backends.base import (
    Backend,
    Runner,
    configure,
    in_user_units,
    parameters_of,
    scaling_for,
)
from tcpmodel.solving.backends.via import build_program
from tcpsolvers import Array
from tcpsolvers.general.ipopt import Ipopt
from tcpsolvers.general.ipopt_options import RejectedOption
from tcpsolvers.outcomes import Budget, Outcomes, Stop, one_by_one
from tcpsolvers.papers import sqp
from tcpsolvers.papers.published_sqp import PublishedSQP
from tcpsolvers.programs import Program, Slacks

MAX_GAP = 1e-6  # A minimum with a larger gap per variable is no claim of a solution.
MAX_SYMBOLIC_TERMS = 5_000  # Up to so many terms, Ipopt goes through SymPy and Pyomo by default.

type Minimizer = Callable[[Program, Array, Budget], Outcomes]


class ProgramBackend(Backend):
    """An optimiser that minimises P1 or the gap program, from one start at a time."""

    batched = False
    takes_programs = True
    takes = "every problem"

    def defaults(self) -> dict[str, Any]:
        return {"form": None, "scale": True}

    @abstractmethod
    def minimizer(self, options: Mapping[str, Any]) -> Minimizer:
        """Return the function that minimises a program from one start, with these options."""

    def select_form(self, problem: Problem, options: Mapping[str, Any]) -> tuple[str, str]:
        if model_of(problem).program:
            require_no_form(None if (form := options.get("form")) == P1_OR_GAP else form)
            return "program", ""
        form, remark = choose_form(problem, options.get("form"), "gap")
        if form == "mcp":
            raise InputError(f'{self.name} minimises a program: its form is "p1" or "gap".')
        return form, remark

    def prepare(self, problem: Problem, via: str, options: Mapping[str, Any]) -> Runner:
        minimize, model = self.minimizer(options), model_of(problem)
        form, remark = self.select_form(problem, options)
        scaling = scaling_for(model, options)
        slacks = Slacks(model.domain.lower, model.domain.upper)
        program = build_program(model, scaling, via, form)

        def run_one(z: Array, budget: Budget) -> Outcomes:
            start = z / scaling.variables
            if form == "gap":
                start = slacks.lift(start, model.F.values(z[None])[0] / scaling.rows)
            outcome = minimize(program, start, budget)
            gap = program.objective(outcome.points[0]) if form == "gap" else 0
            if outcome.stops[0] == Stop.CONVERGED and not gap <= MAX_GAP * model.size:
                outcome.stops[0] = Stop.LOCAL_MINIMUM
            return in_user_units(outcome, scaling)

        return Runner(lambda starts, budget: one_by_one(run_one, starts, budget), remark, form)


class SQPBackend(ProgramBackend):
    """Sun's SQP method, whose dense BFGS matrix limits the size of the problem."""

    takes = f"every problem up to n = {sqp.MAX_VARIABLES // 2}"

    def refusal(self, problem: Problem) -> str | None:
        model = model_of(problem)
        if program := model.program:
            return too_large_for_sqp(program.size)
        slacks = np.isfinite(model.domain.lower).sum() + np.isfinite(model.domain.upper).sum()
        return too_large_for_sqp(max(int(slacks) + problem.dim, 2 * problem.dim))

    def defaults(self) -> dict[str, Any]:
        return parameters_of(sqp.SQP) | super().defaults() | {"preset": None}

    def minimizer(self, options: Mapping[str, Any]) -> Minimizer:
        method = configure(self, sqp.SQP, options)
        return method.minimize if method.safeguards else PublishedSQP(method).minimize


def too_large_for_sqp(size: int) -> str | None:
    """Return why a program of this size is too large for SQP, or None if it is not."""
    if size <= sqp.MAX_VARIABLES:
        return None
    return (
        f"its BFGS matrix is dense, and the program's size, {size:,}, is over the limit of "
        f"{sqp.MAX_VARIABLES:,} (n = {sqp.MAX_VARIABLES // 2} for a TCP); use auto or ipopt"
    )


class IpoptBackend(ProgramBackend):
    """Ipopt through cyipopt. Options other than `form` and `scale` go to Ipopt itself."""

    def missing(self) -> str | None:
        try:
            import cyipopt  # noqa: F401
        except (ImportError, OSError) as error:  # an install may lack Ipopt's own library
            is_absent = isinstance(error, ModuleNotFoundError) and error.name == "cyipopt"
            cause = "is not installed" if is_absent else f"cannot be imported ({error})"
        else:
            return None
        return (
            f"Ipopt {cause}. Install its library. On Debian or Ubuntu: apt-get install "
            "coinor-libipopt-dev libblas-dev liblapack-dev pkg-config g++. On macOS: brew install "
            "ipopt pkg-config. With conda: conda install -c conda-forge ipopt pkg-config. Then "
            'install the extra tcpmodel[ipopt]: pip install ".[ipopt]" in a checkout.'
        )

    def default_via(self, model: Model) -> str:
        """Return "pyomo" if F is small and its terms are written out, and otherwise "direct"."""
        small = model.F.cost <= MAX_SYMBOLIC_TERMS and model.F.has_written_terms()
        return "pyomo" if small and not model.program else "direct"

    def minimizer(self, options: Mapping[str, Any]) -> Minimizer:
        ipopt = Ipopt({name: v for name, v in options.items() if name not in self.defaults()})

        def minimize(program: Program, start: Array, budget: Budget) -> Outcomes:
            try:
                return ipopt.minimize(program, start, budget)
            except RejectedOption as error:
                raise InputError(str(error)) from None

        return minimize
