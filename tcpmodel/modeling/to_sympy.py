"""A model's rows as SymPy expressions."""

from typing import Any

from tcpmodel.maps.expressions import ExpressionMap
from tcpmodel.maps.expressions.formulas import InSymPy, polynomials_in_sympy
from tcpmodel.problems import Model
from tcpsolvers import Scaling


def rows_of(model: Model, z: list[Any], scaling: Scaling | None, expand: bool) -> list[Any]:
    """Return the rows of F in the symbols z: exact without a scaling, and else in its units.

    With `expand`, polynomial rows are multiplied out, even if they are held as they were written.
    """
    F = model.F
    if not isinstance(F, ExpressionMap) or (expand and F.has_monomials()):
        if scaling is None:
            return polynomials_in_sympy(F.terms, z)
        return polynomials_in_sympy(F.terms.merged().scaled(scaling.variables, 1 / scaling.rows), z)
    scaling = scaling or Scaling.identity(model.size)
    scaled = [
        number(unit) * symbol for unit, symbol in zip(scaling.variables.tolist(), z, strict=True)
    ]
    given = {node: number(value) for node, value in F.parameters.items()}
    rows = F.graph.fold(F.rows, given | dict(zip(F.variables, scaled, strict=True)), InSymPy())
    return [row / number(unit) for row, unit in zip(rows, scaling.rows.tolist(), strict=True)]


number = InSymPy().constant
