"""Pyomo's classic solver interface, on top of its newer one."""

from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.common.base import LegacySolverWrapper

from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.atomic import write_text
from tcpmodel.modeling.from_pyomo.components import as_one_block
from tcpmodel.pyomo.options import COMMON_OPTIONS, parsed

# These concern a solver's executable and the files that are written for it, and there are none.
FILE_KEYWORDS = (
    "executable",
    "validate",
    "solver_io",
    "keepfiles",
    "solnfile",
    "file_determinism",
    "io_options",
    "writer_config",
    "skip_trivial_constraints",
    "output_fixed_variable_bounds",
    "export_nonlinear_variables",
    "export_defined_variables",
)
_ALWAYS_ON = ("warmstart", "suffixes")
_PASSED_ON = (
    "tee",
    "load_solutions",
    "timelimit",
    "options",
    "solver_options",
    "symbolic_solver_labels",
    "raise_exception_on_nonoptimal_result",
)
_HANDLED_HERE = ("time_limit", "logfile", "options_string", "report_timing")


def unknown_keyword(name: str, known: list[str], options_keyword: str) -> InputError:
    """Return the error for a keyword of solve, which says where an option belongs."""
    if name in COMMON_OPTIONS:
        return InputError(f"{name} is an option; pass it as {options_keyword}={{{name!r}: ...}}.")
    return unknown("keyword of solve", name, known)


class Classic(LegacySolverWrapper):  # type: ignore[misc]
    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{k: v for k, v in keywords.items() if k not in FILE_KEYWORDS})

    def solve(self, model: Any, **keywords: Any) -> Any:
        """Solve a model, with the keywords of Pyomo's other classic solvers.

        Pyomo's wrapper would keep each call's keywords for the next, so it works on a copy.
        """
        for name in keywords:
            if name not in FILE_KEYWORDS + _ALWAYS_ON + _PASSED_ON + _HANDLED_HERE:
                raise unknown_keyword(name, [*_PASSED_ON, *_HANDLED_HERE], "options")
        passed = {name: value for name, value in keywords.items() if name in _PASSED_ON}
        if "time_limit" in keywords:
            passed["timelimit"] = keywords["time_limit"]
        own = "solver_options" if passed.get("solver_options") is not None else "options"
        given = passed.get(own) or {}
        passed[own] = (
            self.options.value()
            | (parsed(given) if isinstance(given, str) else dict(given))
            | parsed(keywords.get("options_string") or "")
        )
        lasting = self.config
        self.__dict__["config"] = lasting(value=lasting.value(), preserve_implicit=True)
        try:
            results = super().solve(as_one_block(model), **passed)
        finally:
            self.__dict__["config"] = lasting
        if keywords.get("logfile"):
            write_text(keywords["logfile"], self._log)
        if keywords.get("report_timing"):
            print(f"{results.solver.time:6.2f} seconds required for solver")
        return results

    def set_options(self, options: Any) -> None:
        """Set lasting options, from a dict or from text as Pyomo's other classic solvers do."""
        if isinstance(options, str | dict):
            for name, value in (parsed(options) if isinstance(options, str) else options).items():
                self.options[name] = value
        else:
            super().set_options(options)

    def _map_results(self, model: Any, results: Any) -> Any:
        """Add the message, the time and the classic word for a local optimum to the results."""
        classic, solution = super()._map_results(model, results)
        result, self._log = results.extra_info.result, results.solver_log
        classic.solver.message = classic.solver.termination_message = result.message
        classic.solver.time = classic.solver.wallclock_time = results.timing_info.wall_time
        if results.extra_info.stationarity:
            classic.solver.stationarity = results.extra_info.stationarity
        if result.solved and classic.problem.number_of_objectives:
            classic.solver.termination_condition = pyo.TerminationCondition.locallyOptimal
        return classic, solution

    def _solution_handler(
        self, load_solutions: bool, model: Any, results: Any, classic: Any, solution: Any
    ) -> Any:
        """Put the bound multipliers into a solution that is to be loaded later."""
        classic = super()._solution_handler(load_solutions, model, results, classic, solution)
        if len(classic.solution):
            for name, pairs in results.solution_loader.wanted_bound_multipliers().items():
                for variable, multiplier in pairs:
                    solution.variable[solution.symbol_map.getSymbol(variable)][name] = multiplier
        return classic
