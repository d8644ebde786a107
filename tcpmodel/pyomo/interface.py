"""The solver classes that Pyomo's two factories hand out."""

import logging
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from tcpmodel.modeling.from_pyomo.components import as_one_block
from tcpmodel.pyomo.classic import FILE_KEYWORDS, Classic, unknown_keyword
from tcpmodel.pyomo.findings import Findings
from tcpmodel.pyomo.models import solve_model
from tcpmodel.pyomo.multipliers import Pairs, bound_multipliers
from tcpmodel.pyomo.options import TIME_LIMIT, in_own_terms, settings_of
from tcpmodel.results.diagnosis import IN_PYOMO
from tcpmodel.results.result import reworded
from tcpmodel.solving.backends import BUILT_IN, backend_named
from tcpmodel.solving.request import start_clock
from tcpmodel.version import __version__
from tcpsolvers import Stop

_LOGGER = logging.getLogger("pyomo.tcpmodel")  # under Pyomo's, so that its settings apply
_CONDITIONS = {
    Stop.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Stop.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Stop.INTERRUPTED: TerminationCondition.interrupted,
    Stop.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Stop.STALLED: TerminationCondition.minStepLength,
    Stop.FAILED: TerminationCondition.error,
}


class _Loader(SolutionLoader):  # type: ignore[misc]
    """Hands the findings to Pyomo. Only a point that the verifier accepts is ever loaded."""

    def __init__(self, model: Any, findings: Findings) -> None:
        self._pyomo_model, self._findings = model, findings

    def get_number_of_solutions(self) -> int:
        return int(self._findings.result.solved)

    def _chosen(self, pairs: list[tuple[Any, float]], wanted: Any) -> Any:
        if not self._findings.result.solved:
            raise NoSolutionError
        known = ComponentMap(pairs)
        return (
            known if wanted is None else ComponentMap((c, known[c]) for c in wanted if c in known)
        )

    def get_vars(self, vars_to_load: Any = None) -> Any:
        return self._chosen(self._findings.values, vars_to_load)

    def get_duals(self, cons_to_load: Any = None) -> Any:
        return dict(self._chosen(self._findings.duals, cons_to_load))

    def get_reduced_costs(self, vars_to_load: Any = None) -> Any:
        return self._chosen(self._findings.reduced_costs, vars_to_load)

    def load_import_suffixes(self) -> None:
        """Write the multipliers into the model's suffixes, if it was solved."""
        if not self._findings.result.solved:
            return
        super().load_import_suffixes()
        for name, pairs in self.wanted_bound_multipliers().items():
            self._pyomo_model.component(name).update(pairs)

    def wanted_bound_multipliers(self) -> dict[str, Pairs]:
        """Return the multipliers for those of Ipopt's bound suffixes that the model imports."""
        suffixes = self._pyomo_model.component_objects(pyo.Suffix, active=True, descend_into=False)
        names = {suffix.local_name for suffix in suffixes if suffix.import_enabled()}
        if not any(name.startswith("ipopt_") for name in names):
            return {}
        return {k: pairs for k, pairs in bound_multipliers(self._findings).items() if k in names}


class _Solver(SolverBase):  # type: ignore[misc]
    """A solver of Pyomo's newer interface, for the back-end of this name."""

    backend = "auto"

    def available(self) -> Any:
        return (
            Availability.NotFound
            if backend_named(self.backend).missing()
            else Availability.FullLicense
        )

    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in __version__.split(".")[:3])

    def solve(self, model: Any, **kwargs: Any) -> Any:
        kwargs = {name: value for name, value in kwargs.items() if name not in FILE_KEYWORDS}
        for name in kwargs:
            if name not in self.config:
                raise unknown_keyword(name, list(self.config), "solver_options")
        config = self.config(value=kwargs, preserve_implicit=True)
        options = in_own_terms(config.solver_options.value())
        limits = [t for t in (config.time_limit, options.pop(TIME_LIMIT, None)) if t is not None]
        clock = start_clock(min(limits, default=None))
        model = as_one_block(model)
        StaleFlagManager.mark_all_as_stale()
        findings = solve_model(model, settings_of(self.backend, options), clock)
        result = reworded(findings.result, IN_PYOMO)

        results = Results()
        results.solver_name, results.solver_version = self.name, self.version()
        unproved = replace(result, _model=None)  # printing it would work out its certificate
        results.solver_config, results.solver_log = config, f"{result.trace}\n\n{unproved}\n"
        results.timing_info.wall_time = clock.elapsed
        results.extra_info.result = result
        results.extra_info.stationarity = findings.stationarity
        results.termination_condition = _condition(findings)
        results.solution_loader = _Loader(model, findings)
        for stream in config.tee:
            stream.write(results.solver_log)
        if result.solved:
            results.solution_status = SolutionStatus.optimal
            # The classic interface hands back values only beside an objective value.
            results.incumbent_objective = findings.objective or 0.0
            if config.load_solutions:
                results.solution_loader.load_solution()
        elif config.raise_exception_on_nonoptimal_result:
            raise NoOptimalSolutionError(f"{self.name}: {result.message}")
        elif config.load_solutions:
            _LOGGER.warning(
                "%s found no solution, so the model keeps the values that it had. %s",
                self.name,
                result.message,
            )
        return results


def _condition(findings: Findings) -> Any:
    result = findings.result
    if result._is_unbounded:
        return TerminationCondition.unbounded
    if result.solved:
        return TerminationCondition.convergenceCriteriaSatisfied
    if result.status == "no-solution":
        return TerminationCondition.provenInfeasible
    return _CONDITIONS.get(result._stop, TerminationCondition.unknown)


def register_all() -> None:
    for backend in BUILT_IN:
        own = f"tcpmodel.{backend.name}"
        for name in ("tcpmodel", own) if backend.name == "auto" else (own,):
            solver = type("TcpmodelSolver", (_Solver,), {"backend": backend.name})
            classic = type("ClassicTcpmodelSolver", (Classic, solver), {})
            SolverFactory.register(name, doc=backend.summary)(solver, classic)
