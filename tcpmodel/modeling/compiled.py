"""A problem taken through SymPy to Pyomo, and from there to what the methods work on."""

from tcpmodel.modeling.build import formulate
from tcpmodel.modeling.from_pyomo.components import active_components
from tcpmodel.modeling.from_pyomo.square import square_of
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.modeling.to_pyomo import translate, variables_of
from tcpmodel.problems import Model
from tcpsolvers import ScaledSystem, Scaling
from tcpsolvers.programs import Program


def _statement(model: Model, scaling: Scaling, form: str) -> Statement:
    """Write the scaled model in SymPy, translate it to Pyomo, and read that back as a graph."""
    translated = translate(formulate(model, form, scaling), model)
    return Statement(active_components(translated), variables_of(translated))


def compiled_system(model: Model, scaling: Scaling) -> ScaledSystem:
    """Return the scaled complementarity system, as read back from its Pyomo model."""
    square = square_of(_statement(model, scaling, "mcp"))
    domain = square.domain
    return Scaling.identity(model.size).apply(square.map, domain.lower, domain.upper)


def compiled_program(model: Model, scaling: Scaling, form: str) -> Program:
    """Return the scaled program "gap" or "p1", as read back from its Pyomo model."""
    return _statement(model, scaling, form).program().smooth_part()
