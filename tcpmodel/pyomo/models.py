"""Solving a model as the kind that it is, and checking the answer against the model itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyomo.common.gc_manager import PauseGC

from tcpmodel.errors import InputError
from tcpmodel.modeling.from_pyomo.checking import violations
from tcpmodel.modeling.from_pyomo.components import Components
from tcpmodel.modeling.from_pyomo.readings import Reading, read_model
from tcpmodel.modeling.from_pyomo.square import Underdetermined
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.pyomo.findings import Findings
from tcpmodel.pyomo.kinds import as_its_origin, as_program, as_square
from tcpmodel.pyomo.multipliers import pinned_costs
from tcpmodel.results.diagnosis import CAUSES, Diagnosis
from tcpmodel.results.result import Result
from tcpmodel.results.worst_rows import furthest
from tcpmodel.solving.request import Settings
from tcpsolvers import Clock, Stop, interruptible


def solve_model(model: Any, settings: Settings, clock: Clock) -> Findings:
    """Return what was found. It is a success only if the model's own components hold there."""
    with PauseGC():  # The collector would scan the whole model again and again as the graph grows.
        return _Solve(settings, clock).findings(model, lambda: read_model(model))


def solve_components(parts: Components, settings: Settings, clock: Clock) -> Findings:
    """Do as `solve_model` does, for components that belong to no Pyomo model."""
    with PauseGC():
        return _Solve(settings, clock).findings(None, lambda: Reading(Statement(parts), False))


@dataclass(frozen=True)
class _Solve:
    """One call of the plug-in. With max_iter=0, the model's own values are only checked."""

    settings: Settings
    clock: Clock

    def findings(self, model: Any, read: Callable[[], Reading]) -> Findings:
        """Read and solve. `model` is needed only if `to_pyomo` has made it."""
        reading, checks_only = None, self.settings.max_iter == 0
        with interruptible(self.clock):
            reading = read()
        if reading is None:
            stop = self.clock.expired() or Stop.TIME_LIMIT
            cause = f"{self.settings.backend.name} {CAUSES[stop]} while it was reading the model."
            return self._without_a_run(stop, Diagnosis(cause))
        statement = reading.statement
        for variable in statement.variables if checks_only else ():
            if variable.value is None or not np.isfinite(variable.value):
                return self._unchecked(f"but {variable.name} has no value")
        if not reading.is_translated:
            findings = self._of_reading(reading)
            # Read as a number, a share of 0 makes its term vanish even where the rest is undefined.
            may_help = 0 in statement.graph.parameters.values() and not self.clock.expired()
            if findings.result.status != "not-converged" or not may_help:
                return findings
        elif not checks_only:
            found = as_its_origin(model, statement, self.settings, self.clock)
            findings = self._checked(found, statement)
            # At other Params the problem's own rows may differ from the model's, as a game's do.
            if findings.result.solved or not found.result.solved:
                return findings
        return self._of_reading(Reading(Statement(statement.parts), is_translated=False))

    def _of_reading(self, reading: Reading) -> Findings:
        statement = reading.statement
        findings = self._checked(self._by_kind(reading), statement)
        if not findings.result.solved:
            return findings
        costs = findings.reduced_costs + pinned_costs(statement, findings.duals, findings.values)
        return replace(findings, reduced_costs=costs, sense=statement.sense)

    def _by_kind(self, reading: Reading) -> Findings:
        """Solve the model as a square problem or as a program.

        Without an objective that varies, it is square if each variable has a row. If not, an
        objective or an inequality asks for any feasible point.
        """
        statement, parts = reading.statement, reading.statement.parts
        if not statement.variables:
            return _with_zero_multipliers(self._without_unknowns(statement), statement)
        if not statement.has_objective:
            try:
                square = reading.square
            except Underdetermined:
                if not statement.asks_for_any_feasible_point:
                    raise
            else:
                findings = as_square(square, self.settings, self.clock)
                is_final = findings.result.status != "not-converged" or self.settings.max_iter == 0
                if is_final or not parts.objectives or statement.conditions:
                    return _with_zero_multipliers(findings, statement)
        if statement.graph.parameters:  # A program keeps its bounds as numbers.
            statement = Statement(parts)
        return as_program(statement, self.settings, self.clock)

    def _checked(self, findings: Findings, statement: Statement) -> Findings:
        """Return the findings, or a failure if the model's own components do not hold at them."""
        if not findings.result.solved:
            return findings
        for variable, value in findings.values if self.settings.max_iter == 0 else ():
            if variable.value not in (None, value):
                return self._unchecked(f"and {variable.name} would have to move")
        failing = violations(statement.parts, findings.values, findings.released, self.settings.tol)
        if not failing:
            return findings
        misses = np.array([miss for _, miss in failing])
        rows = furthest(misses, misses, lambda k: failing[k][0].name, 0)
        cause = "The model's own components do not hold at the point that was reached."
        stop = Stop.FAILED if statement.variables else Stop.INFEASIBLE
        return self._without_a_run(stop, Diagnosis(cause, worst_rows=rows))

    def _without_unknowns(self, statement: Statement) -> Findings:
        """Return the only point of a model whose variables are all pinned, yet to be checked."""
        parts = statement.parts
        if not (parts.objectives or parts.constraints or parts.conditions):
            raise InputError("The model has no active objective, constraint or complementarity.")
        cause = "Every variable is pinned, and all rows hold."
        result = self._without_a_run(Stop.CONVERGED, Diagnosis(cause)).result
        result = replace(result, status="solved", backward_error=0.0, claimed=True)
        return Findings(result, statement.values(result.x)).with_released(statement.released)

    def _unchecked(self, reason: str) -> Findings:
        """Return the failure of max_iter=0 on a point that cannot pass as it is."""
        cause = f"max_iter=0 checks the given point, {reason}."
        return self._without_a_run(Stop.ITERATION_LIMIT, Diagnosis(cause))

    def _without_a_run(self, stop: Stop, diagnosis: Diagnosis) -> Findings:
        """Return a failure that has no point."""
        result = Result(
            status="not-converged",
            x=np.empty(0),
            backward_error=np.inf,
            iterations=0,
            seconds=self.clock.elapsed,
            solver=self.settings.backend.name,
            via="direct",
            claimed=False,
            message=diagnosis.worded(),
            _diagnosis=diagnosis,
            _stop=stop,
        )
        return Findings(result, [])


def _with_zero_multipliers(findings: Findings, statement: Statement) -> Findings:
    """Add what an objective that is constant, or absent, has for its value and multipliers."""
    value = statement.objective_at(statement.guess()) if statement.parts.objectives else None
    duals = [(constraint, 0.0) for constraint in statement.parts.constraints]
    costs = [(variable, 0.0) for variable in statement.variables]
    return replace(findings, objective=value, duals=duals, reduced_costs=costs)
