"""Duals and reduced costs, with the signs that Pyomo's interface to Ipopt gives them.

In either sense of the objective, each is the rate at which the optimal value rises with a bound:
that of a Constraint's body for a dual, and that of a variable for a reduced cost.
"""

from typing import Any

import numpy as np

from tcpmodel.maps.expressions import ExpressionMap
from tcpmodel.maps.expressions.gradient import gradient
from tcpmodel.modeling.from_pyomo.components import sides, variables_in
from tcpmodel.modeling.from_pyomo.reader import Reader
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.pyomo.findings import Findings, paired
from tcpsolvers import Array

type Pairs = list[tuple[Any, float]]


def duals_of(statement: Statement, multipliers: Array) -> Pairs:
    """Return each Constraint's dual, given the multipliers of the statement's rows."""
    duals = {id(constraint): (constraint, 0.0) for constraint in statement.parts.constraints}
    for relation, multiplier in paired(statement.constraints, multipliers):
        if id(relation.owner) in duals:
            duals[id(relation.owner)] = relation.owner, multiplier
    return list(duals.values())


def pinned_costs(statement: Statement, duals: Pairs, values: Pairs) -> Pairs:
    """Return the reduced costs of the variables that equal bounds pin.

    They were read as numbers, so the Lagrangian is read again with them as variables. One that is
    in a complementarity condition gets no reduced cost, since conditions have no duals here.
    """
    parts, pinned = statement.parts, [variable for variable, _ in statement.reader.pinned]
    if not parts.objectives or not pinned:
        return [(variable, 0.0) for variable in pinned]
    in_conditions = {id(v) for c in parts.conditions for v in variables_in(sides(c))}
    pinned = [variable for variable in pinned if id(variable) not in in_conditions]
    if not pinned:
        return []
    terms = [(objective, objective.expr, 1.0) for objective in parts.objectives]
    terms += [(constraint, constraint.body, -dual) for constraint, dual in duals if dual]
    reader = Reader(pinned)
    rows = [reader.read(expression, owner) for owner, expression, _ in terms]
    weights = [reader.graph.constant(weight) for _, _, weight in terms]
    partials = gradient(reader.graph, rows, weights, reader.nodes[: len(pinned)])
    value_of = {id(variable): value for variable, value in values}
    x = np.array([[value_of[id(variable)] for variable in reader.variables]], float)
    costs = ExpressionMap(reader.graph, partials, reader.nodes).values(x)[0]
    return [pair for pair in paired(pinned, costs) if not np.isnan(pair[1])]


def bound_multipliers(findings: Findings) -> dict[str, Pairs]:
    """Split each reduced cost between its variable's bounds, by the names of Ipopt's suffixes."""
    lower, upper = [], []
    for variable, cost in findings.reduced_costs:
        presses_down = findings.sense * cost > 0
        if variable.has_lb():
            lower.append((variable, cost if presses_down else 0.0))
        if variable.has_ub():
            upper.append((variable, 0.0 if presses_down else cost))
    return {"ipopt_zL_out": lower, "ipopt_zU_out": upper}
