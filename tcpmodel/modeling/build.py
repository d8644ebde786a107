"""The three formulations of a problem."""

import math
from dataclasses import replace
from typing import Any

import sympy

from tcpmodel import limits
from tcpmodel.maps.expressions.formulas import sum_of_unlike
from tcpmodel.modeling.choice import choose_form, require_no_form
from tcpmodel.modeling.formulation import Formulation
from tcpmodel.modeling.programs import program_in_sympy
from tcpmodel.modeling.to_sympy import number, rows_of
from tcpmodel.problems import Model, Problem, model_of
from tcpsolvers import Scaling, checkpoint
from tcpsolvers.programs import Slacks


def symbolic(problem: Problem, form: str | None = None) -> Formulation:
    """The problem written out in SymPy.

    Parameters
    ----------
    problem : Problem
    form : "mcp", "gap", "p1" or "p1-or-gap", optional
        Each variable beside its row of F; the program that minimises the gap x'F; or the program
        P1, which minimises the sum of x. Where P1 is not equivalent to the problem, "p1" is
        refused, and "p1-or-gap" gives the gap program with a ``note`` that says why. The default
        is "mcp", and "p1-or-gap" for a SparsestTCP. A `Program` has one form only.

    Returns
    -------
    Formulation

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.symbolic(tm.TCP([[2, 1], [1, 2]], [-4, 1])).F
    [2*x1 + x2 - 4, x1 + 2*x2 + 1]
    """
    model = model_of(problem)
    require_small(model)
    if template := problem._template:
        require_no_form(form)
        return program_in_sympy(problem, template)
    chosen, remark = choose_form(problem, form, "mcp")
    formulation = (
        _in_form(_with_parameters(problem), chosen)
        if problem.parameters
        else formulate(model, chosen, expand=problem.kind == "pcp")
    )
    if model.core is not model:
        remark += (
            " A second-order block (t, y) with the rows (f, g) is written with u and nu: "
            "y = t u for ‖u‖ <= 1, and g = -nu u for nu <= f."
        )
    if model.hard_bounds:
        remark += " The Vars' own bounds must hold too."
    return replace(formulation, note=f"{remark} {formulation.note}".strip())


def require_small(model: Model) -> None:
    """Refuse a model that has too many terms to be written out in SymPy."""
    advice = 'Solve it with via="direct" (--via direct), which expands nothing.'
    limits.require("The number of symbolic terms", model.F.cost, limits.SYMBOLIC_TERMS, advice)


def formulate(
    model: Model, form: str, scaling: Scaling | None = None, expand: bool = False
) -> Formulation:
    """Return the formulation: exact in the user's units, or in scaled units for a solver."""
    require_small(model)
    bounds = model.domain.exact_bounds()
    if scaling is not None:
        bounds = [
            (None if low is None else low / unit, None if high is None else high / unit)
            for (low, high), unit in zip(bounds, scaling.variables.tolist(), strict=True)
        ]
    z = [sympy.Symbol(name) for name in model.names]
    lower = [-sympy.oo if low is None else number(low) for low, _ in bounds]
    upper = [sympy.oo if high is None else number(high) for _, high in bounds]
    return _in_form(_mcp(model, z, lower, upper, rows_of(model, z, scaling, expand)), form)


def _with_parameters(problem: Problem) -> Formulation:
    """Return the complementarity form, with the problem's parameters kept as symbols."""
    assert problem._family is not None
    z = [sympy.Symbol(name) for name in problem._model.names]
    rows, lower, upper = problem._family.in_sympy(problem, z)
    lower = [-sympy.oo if bound is None else bound for bound in lower]
    upper = [sympy.oo if bound is None else bound for bound in upper]
    values = {sympy.Symbol(name): number(value) for name, value in problem.parameters.items()}
    return replace(_mcp(problem._model, z, lower, upper, rows), parameters=values)


def _mcp(
    model: Model, z: list[Any], lower: list[Any], upper: list[Any], rows: list[Any]
) -> Formulation:
    """Return the complementarity form with these variables, bounds and rows."""
    row = "polynomial" if model.F.degree < math.inf else "row"
    note = f"Mixed complementarity form: each variable is complementary to its {row}."
    return Formulation("mcp", z, lower, upper, rows, None, [], note, _model=model)


def _in_form(mcp: Formulation, form: str) -> Formulation:
    """Convert the complementarity form to the named form."""
    model = mcp._model
    if form == "mcp":
        return mcp
    return _p1(mcp) if form == "p1" else _gap(mcp, Slacks(model.domain.lower, model.domain.upper))


def _p1(mcp: Formulation) -> Formulation:
    """Return Sun's program P1, which minimises the sum of x subject to F = 0 and the bounds."""
    note = "Sun's program P1: its global minimum is the sparsest solution; a local one need not be."
    objective = sympy.Add(*mcp.variables)
    return replace(mcp, form="p1", objective=objective, constraints=mcp.F, note=note)


def _gap(mcp: Formulation, slacks: Slacks) -> Formulation:
    """Return the gap program, which minimises the sum of slack times distance from the bound."""
    prefix = "w"
    while any(variable.name.startswith(prefix) for variable in [*mcp.variables, *mcp.parameters]):
        prefix = "s" + prefix
    w = [sympy.Symbol(f"{prefix}{k + 1}") for k in range(len(slacks.owner))]
    constraints, gaps = list(mcp.F), []
    for slack, i, sign in zip(w, slacks.owner.tolist(), slacks.sign.tolist(), strict=True):
        checkpoint(len(constraints[i].args))
        bound = mcp.lower[i] if sign > 0 else mcp.upper[i]
        gaps.append(sign * (mcp.variables[i] - bound) * slack)
        terms = sympy.Add.make_args(constraints[i]) if constraints[i] != 0 else ()
        constraints[i] = sum_of_unlike([*terms, -sign * slack])
    return replace(
        mcp,
        form="gap",
        variables=mcp.variables + w,
        lower=mcp.lower + [sympy.S.Zero] * len(w),
        upper=mcp.upper + [sympy.oo] * len(w),
        objective=sympy.Add(*gaps),
        constraints=constraints,
        note="Gap program: the solutions are its feasible points of value 0.",
    )
