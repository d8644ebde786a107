"""What a method works on: the map itself, or its way through SymPy and Pyomo."""

from dataclasses import replace

from tcpmodel.problems import Model
from tcpsolvers import ScaledSystem, Scaling
from tcpsolvers.programs import Gap, LeastSum, Program

VIAS = ("direct", "pyomo")


def load_via(via: str) -> None:
    """Import now what a via needs, so that a comparison of times does not count the import."""
    if via == "pyomo":
        import tcpmodel.modeling.compiled  # noqa: F401


def build_system(model: Model, scaling: Scaling, via: str) -> ScaledSystem:
    """Return the scaled system, on the model's own map or on one compiled through Pyomo."""
    if via == "direct":
        system = scaling.apply(model.F, model.domain.lower, model.domain.upper)
        if not model.hard_bounds:
            return system
        confined = scaling.apply(model.F, model.region.lower, model.region.upper)
        return replace(system, region=(confined.lower, confined.upper))
    from tcpmodel.modeling.compiled import compiled_system

    return compiled_system(model, scaling)


def build_program(model: Model, scaling: Scaling, via: str, form: str) -> Program:
    """Return the scaled program of the form "p1" or "gap", directly or through Pyomo."""
    if via == "direct":
        system = scaling.apply(model.F, model.domain.lower, model.domain.upper)
        return LeastSum(system) if form == "p1" else Gap(system)
    from tcpmodel.modeling.compiled import compiled_program

    return compiled_program(model, scaling, form)
