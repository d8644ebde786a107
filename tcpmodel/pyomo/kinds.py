"""Handing a model to the solver for its kind, and pairing the answer with its components."""

from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.modeling.from_pyomo.square import Square
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.modeling.to_pyomo import lifted
from tcpmodel.problems import problem_of
from tcpmodel.pyomo.findings import Findings, paired
from tcpmodel.pyomo.multipliers import duals_of
from tcpmodel.pyomo.options import for_a_program, for_a_square_problem
from tcpmodel.results.result import as_point
from tcpmodel.solving.given_point import verify_given_point
from tcpmodel.solving.hard_bounds import WholeModel
from tcpmodel.solving.programs.solve import solve_program
from tcpmodel.solving.request import Settings
from tcpmodel.solving.solve import solve_request
from tcpsolvers import Clock


def as_square(square: Square, settings: Settings, clock: Clock) -> Findings:
    """Solve a model of complementarity conditions and equations."""
    core = square.model()
    whole = square.whole.model() if square.surplus else core
    solver = WholeModel(whole, for_a_square_problem(settings, problem_of(whole)), clock)
    if settings.max_iter == 0:
        z = square.whole.given_point(whole, settings.tol)
        result = solver.with_worst_rows(verify_given_point(whole, z, settings, clock))
    else:
        result = solver.solved_from(core)
    findings = Findings(result, square.statement.values(result.x) if result.solved else [])
    return findings.with_released(square.released)


@np.errstate(all="ignore")
def as_program(statement: Statement, settings: Settings, clock: Clock) -> Findings:
    """Solve a model with an objective, or with fewer rows than variables."""
    result = solve_program(statement.program(), for_a_program(settings), clock)
    findings = Findings(result, [])
    if result.solved:
        duals = duals_of(statement, result.multipliers)
        costs = paired(statement.variables, result.F)
        findings = Findings(result, statement.values(result.x), result.objective, duals, costs)
    if statement.conditions:
        findings = replace(findings, stationarity=result.stationarity)
    return findings.with_released(statement.released)


def as_its_origin(model: Any, statement: Statement, settings: Settings, clock: Clock) -> Findings:
    """Solve a model that `to_pyomo` made as the problem that it came from, at its Params."""
    problem, variables = model.tcpmodel_origin.problem, statement.variables
    now = {name: model.parameters[name].value for name in problem.parameters}
    changed = {
        name: now[name] for name, old in problem.parameters.items() if now[name] != float(old)
    }
    problem = problem.at(changed)
    request = for_a_square_problem(settings, problem).on(problem)
    default = request.model.default_start()
    guess = statement.guess()[: len(default)]
    start = np.where(np.isfinite(guess), guess, default)
    result = solve_request(request, None if np.array_equal(start, default) else start, clock)
    values = lifted(model, request.model, as_point(request.model, result))
    return Findings(result, paired(variables, values), statement.objective_at(values))
