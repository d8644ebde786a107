"""A SymPy formulation as an ordinary Pyomo model."""

from dataclasses import dataclass
from functools import partial, reduce
from math import prod
from operator import truediv
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.mpec import Complementarity

from tcpmodel.arithmetic import real_number
from tcpmodel.modeling.build import symbolic
from tcpmodel.modeling.choice import require_no_form
from tcpmodel.modeling.formulation import Formulation
from tcpmodel.modeling.printing import is_bound
from tcpmodel.modeling.program_to_pyomo import InPyomo, complementary, program_in_pyomo
from tcpmodel.problems import Model, Problem, model_of
from tcpsolvers import Array, paced
from tcpsolvers.programs import Slacks


@dataclass(frozen=True)
class Origin:
    """The problem and form that a Pyomo model was made from. Clones of the model share it."""

    problem: Problem
    form: str

    def __deepcopy__(self, memo: object) -> Origin:
        return self


def to_pyomo(problem: Problem, form: str | None = None) -> Any:
    """The problem as a Pyomo model, to print, extend or give to any solver.

    Parameters
    ----------
    problem, form
        As for `symbolic`.

    Returns
    -------
    ConcreteModel
        Its variables are ``x``, with ``eigenvalue``, the u and ν of second-order cones in ``cone``,
        and the slacks ``w`` where they apply. The form "mcp" has the expressions ``F`` and the
        conditions ``complementarity``; the others have ``objective`` and ``constraints``. Indices
        count from 1, except that variables with names are indexed by those. Parameters are the
        mutable Param ``parameters``, indexed by name. A `Program` has ``objective``,
        ``constraints`` and, if it has pairs, ``complementarity``.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> print(tm.to_pyomo(tm.load("han-3.1-a"), "gap").objective.expr)
    w[1]*x[1] + w[2]*x[2]
    """
    model = model_of(problem)
    if template := problem._template:
        require_no_form(form)
        translated = program_in_pyomo(template, problem.parameters)
    else:
        formulation = symbolic(problem, form)
        translated = translate(formulation, model)
        translated.tcpmodel_origin = Origin(problem, formulation.form)
    translated.name = problem.name or problem.kind
    for k in np.flatnonzero(model.region.lower > model.domain.lower):
        variables_of(translated)[k].setlb(float(model.region.lower[k]))
    for k in np.flatnonzero(model.region.upper < model.domain.upper):
        variables_of(translated)[k].setub(float(model.region.upper[k]))
    set_point(translated, model, model.default_start())
    return translated


def translate(formulation: Formulation, model: Model) -> Any:
    """Return a formulation as a Pyomo model, whose variables have no values yet."""
    translated = pyo.ConcreteModel()
    count = model.core.size - 1 if model.eigen else model.core.size
    translated.x = pyo.Var(list(model.labels or range(1, count + 1)))
    if model.eigen:
        translated.eigenvalue = pyo.Var()
    if added := model.names[model.core.size :]:
        translated.cone = pyo.Var(added)
    if len(formulation.variables) > model.size:
        translated.w = pyo.Var(range(1, len(formulation.variables) - model.size + 1))
    variables = variables_of(translated)
    known = dict(zip(formulation.variables, variables, strict=True))
    if values := {str(a): float(value) for a, value in formulation.parameters.items()}:
        translated.parameters = pyo.Param(list(values), initialize=values, mutable=True)
        known |= dict(zip(formulation.parameters, translated.parameters.values(), strict=True))
    for variable, low, high in zip(variables, formulation.lower, formulation.upper, strict=True):
        variable.bounds = tuple(_convert(b, known) if is_bound(b) else None for b in (low, high))

    rows = formulation.F if formulation.form == "mcp" else formulation.constraints
    indices = range(1, len(rows) + 1)

    def row(_: Any, i: int) -> Any:
        converted, x = _convert(rows[i - 1], known), variables[i - 1]
        # A constant would collapse to True or False, or pass for a bound in Pyomo's mpec code.
        return converted + x - x if not is_potentially_variable(converted) else converted

    def condition(m: Any, i: int) -> Any:
        x = variables[i - 1]
        return complementary(x.lower, x, x.upper, m.F[i])

    translated.F = pyo.Expression(indices, rule=row)
    if formulation.form == "mcp":
        translated.complementarity = Complementarity(indices, rule=condition)
    else:
        translated.objective = pyo.Objective(expr=_convert(formulation.objective, known))
        translated.constraints = pyo.Constraint(indices, rule=lambda m, i: m.F[i] == 0)
    return translated


def variables_of(translated: Any) -> list[Any]:
    """Return the variables of a translated model, in the order of its formulation."""
    components = (translated.component(name) for name in ("x", "eigenvalue", "cone", "w"))
    return [v for component in components if component is not None for v in component.values()]


def lifted(translated: Any, model: Model, z: Array) -> Array:
    """Return the values of a translated model's variables, slacks too, at the point z."""
    if translated.component("w") is None:
        return z
    return Slacks(model.domain.lower, model.domain.upper).lift(z, model.F.values(z[None])[0])


def set_point(translated: Any, model: Model, z: Array) -> None:
    """Set the variables of a translated model to the problem's point z, with its slacks."""
    values = lifted(translated, model, z).tolist()
    for variable, value in zip(variables_of(translated), values, strict=True):
        variable.set_value(value, skip_validation=True)


def _number(value: Any) -> float:
    """Return a SymPy number as an int if it is an integer below 2^53, and else as a float."""
    return int(value) if value.is_Integer and abs(value.p) < 2**53 else float(value)


def _convert(expression: Any, known: dict[Any, Any]) -> Any:
    """Return a SymPy expression as a Pyomo one.

    `known` maps symbols to Pyomo's variables and Params. It also caches subexpressions, which rows
    may share.
    """
    if expression.is_Number:
        return _number(expression)
    if expression.is_Mul:
        first, others = expression.args[0], expression.args[1:]
        if not (first.is_Float and len(others) > 1):
            return _product(expression.args, known)
        if others not in known:  # In a dense tensor's rows, all share the same monomials.
            known[others] = _product(others, known)
        return float(first) * known[others]
    if expression.is_Piecewise:
        *earlier, (last, _) = expression.args
        converted = _convert(last, known)
        for piece, condition in reversed(earlier):
            converted = _where(condition, _convert(piece, known), converted, known)
        return converted
    if expression not in known:
        known[expression] = _operation(
            expression, [_convert(a, known) for a in paced(expression.args)]
        )
    return known[expression]


def _product(factors: tuple[Any, ...], known: dict[Any, Any]) -> Any:
    """Return the product of SymPy factors as a Pyomo expression, dividing by each reciprocal."""
    below = [f for f in factors if f.is_Pow and f.exp == -1]
    above = prod(_convert(f, known) for f in factors if f not in below)
    return reduce(truediv, (_convert(factor.base, known) for factor in below), above)


def _where(condition: Any, a: Any, b: Any, known: dict[Any, Any]) -> Any:
    """Return the Pyomo expression that is a where a SymPy condition holds, and b elsewhere."""
    if type(condition).__name__ == "And":
        return reduce(lambda inner, part: _where(part, inner, b, known), condition.args, a)
    if type(condition).__name__ == "Or":
        return reduce(lambda inner, part: _where(part, a, inner, known), condition.args, b)
    if type(condition).__name__ == "ITE":
        test, then, otherwise = condition.args
        return _where(test, _where(then, a, b, known), _where(otherwise, a, b, known), known)
    if not condition.is_Relational:
        return a if condition else b
    less, more = _convert(condition.lts, known), _convert(condition.gts, known)
    return pyo.Expr_if(less < more if condition.rel_op in "<>" else less <= more, a, b)


def _operation(expression: Any, arguments: list[Any]) -> Any:
    """Apply a SymPy expression's outermost operation to arguments that are Pyomo expressions."""
    if expression.is_Add:
        return pyo.quicksum(arguments)
    if not expression.free_symbols:
        return real_number(expression, "F")
    if expression.is_Pow:
        return arguments[0] ** arguments[1]
    name = type(expression).__name__
    if name in ("cot", "coth"):  # how SymPy writes a shifted tangent
        return 1 / getattr(pyo, name.replace("cot", "tan"))(*arguments)
    if name in ("Max", "Min"):
        return reduce(partial(InPyomo().choice, name.lower()), arguments)
    return InPyomo().call(name.lower(), *arguments)
