"""The public `from_pyomo`."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from tcpmodel.errors import InputError
from tcpmodel.modeling.from_pyomo.components import Components, active_components, as_one_block
from tcpmodel.modeling.from_pyomo.square import Underdetermined, square_of
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.problems import Problem, problem_of
from tcpmodel.problems.program import program_of


def from_pyomo(model: Any) -> Any:
    """A Pyomo model as a problem of its own.

    It has the model's names and order of variables, its current values as the default start, and
    its mutable Params as parameters. Later changes of the model do not reach it. A condition
    without a variable of its own, and a row beyond those that the variables need, each add a
    variable named "auxiliary".

    Parameters
    ----------
    model : ConcreteModel

    Returns
    -------
    MCP or Program
        It is a Program if the model has an objective, unless that is constant and each variable
        has a row.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import tcpmodel as tm
    >>> m = pyo.ConcreteModel()
    >>> m.x, m.a = pyo.Var(initialize=-1), pyo.Param(initialize=4, mutable=True)
    >>> m.root = pyo.Constraint(expr=m.x**2 == m.a)
    >>> problem = tm.from_pyomo(m)
    >>> round(tm.solve(problem.at({"a": 9}))["x"], 9), len(tm.solve_all(problem))
    (-3.0, 2)
    """
    parts = active_components(model)
    problem = problem_from(parts, as_one_block(model).component_data_objects(pyo.Var))
    problem.name = model.name if model.name != "unknown" else None
    return problem


def problem_from(parts: Components, order: Iterable[Any], is_file: bool = False) -> Problem:
    """Return the MCP or the Program that some components make, with its variables in `order`.

    If `is_file`, `order` is all that remains of the model, so the problem keeps more of it: pinned
    variables, the value of a constant objective, and in a Program the variables that occur nowhere.
    """
    order = list(order)
    # Some writers give every model an objective, which is 0 if the user has set none.
    is_program = is_file and any(
        type(objective.expr) is not float or objective.expr for objective in parts.objectives
    )
    first = order if is_program else []
    with PauseGC():
        statement = Statement(parts, first, is_live=lambda _: True)
        if baked := statement.reader.baked_parameters():
            statement = Statement(parts, first, lambda parameter: id(parameter) not in baked)
        if is_file:
            statement.restore_pinned(order)
        statement.sort_variables(order)
        names = [parameter.name for parameter in statement.reader.parameters]
        values = dict(zip(names, statement.graph.parameters.values(), strict=True))
        if not statement.variables:
            raise InputError("The model has no variable that is free to move.")
        if is_program or statement.has_objective:
            return program_of(statement.template(), values)
        try:
            square = square_of(statement).whole
        except Underdetermined:
            if not statement.asks_for_any_feasible_point:
                raise
            return program_of(statement.template(), values)
        problem = problem_of(square.model())
    inside = problem._model
    inside.labels, inside.row_labels = tuple(inside.names), tuple(inside.row_labels or ())
    if values:
        problem._values, problem._family = values, square.family
    return problem
