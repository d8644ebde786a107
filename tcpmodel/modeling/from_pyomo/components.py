"""The active parts of a Pyomo model. Whatever Pyomo keeps in private fields is read here."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.indexed_component import IndexedComponent
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.mpec import Complementarity
from pyomo.mpec.complementarity import ComplementarityData

from tcpmodel.errors import InputError
from tcpmodel.modeling.from_pyomo.scaled import ScaledComponents, by_original_name

EXTREMES = (MaxExpression, MinExpression)
_BLOCKS = (pyo.Block, Complementarity)
_UNDERSTOOD = {*_BLOCKS, pyo.Constraint, pyo.Objective}
_PASSIVE = {pyo.Var, pyo.Param, pyo.Expression, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Suffix}
_PASSIVE |= {pyo.BuildAction, pyo.BuildCheck, pyo.ExternalFunction, pyo.BooleanVar}
_PASSIVE |= {IndexedComponent}  # a Reference without a type, which Pyomo's own writers ignore
SOS_SUFFIXES = ("sosno", "sos")  # A nonzero value makes a variable a member of that ordered set.
_PRODUCTS = ("ccon", "ccon_l", "ccon_u")  # from mpec.simple_nonlinear: each is <= mpec_bound


@dataclass
class Components:
    """The active objectives, constraints and complementarity conditions of a model.

    `spelled_out` has the ids of conditions whose sides a transformation made Constraints.
    `products` are the Constraints of mpec.simple_nonlinear, each with the condition that is solved
    in its place and the slack variable that it multiplies.
    """

    objectives: list[Any] = field(default_factory=list)
    constraints: list[Any] = field(default_factory=list)
    conditions: list[Any] = field(default_factory=list)
    spelled_out: set[int] = field(default_factory=set)
    products: list[tuple[Any, Any, Any]] = field(default_factory=list)
    has_external_functions: bool = False


def as_one_block(model: Any) -> Any:
    """Return the model, or for an indexed Block a single one that refers to all its members."""
    if not hasattr(model, "is_constructed") or not model.is_constructed():
        raise InputError(
            "Expected a ConcreteModel of pyomo.environ; call create_instance on an abstract one."
        )
    if not model.is_indexed():
        return model
    holder = pyo.Block(concrete=True)
    holder.members = pyo.Reference(model)
    return holder


def active_components(model: Any) -> Components:
    """Return the active components, each once, however many References list it.

    Anything that restricts the solution and is not understood is refused, never dropped.
    """
    parts, scaled, blocks = Components(), ScaledComponents(), [as_one_block(model)]
    seen = {id(blocks[0])}
    lists = {pyo.Objective: parts.objectives, pyo.Constraint: parts.constraints}
    for block in filter(_has_components, blocks):  # the loop appends the blocks that it finds
        scaled.add_block(block)
        for component in block.component_objects(active=True, descend_into=False):
            parts.has_external_functions |= component.ctype is pyo.ExternalFunction
            for item in _active_items(component):
                if id(item) not in seen:
                    seen.add(id(item))
                    lists.get(component.ctype, blocks).append(item)
    outer = blocks[-1]  # a block that encloses the model may have been scaled too
    while (outer := outer.parent_block()) is not None:
        if id(outer) not in seen:
            scaled.add_block(outer)
    restated = set[int]()
    for block in blocks:
        if isinstance(block, ComplementarityData):
            restated.update(map(id, _add_condition(parts, block, scaled)))
    if restated:
        parts.constraints[:] = [c for c in parts.constraints if id(c) not in restated]
    if len(parts.objectives) > 1:
        names = ", ".join(objective.name for objective in parts.objectives)
        raise InputError(f"The model has several active objectives ({names}); keep one.")
    return parts


def _active_items(component: Any) -> list[Any]:
    """Return the component's active objectives, constraints or blocks."""
    kind = component.ctype
    if kind is pyo.Suffix and _declares_special_ordered_set(component):
        raise InputError(
            f"The suffix {component.name} declares a special ordered set, which tcpmodel cannot "
            "solve. For two variables, complements(x >= 0, y >= 0) allows only one to be nonzero."
        )
    is_grid = kind.__name__ == "ContinuousSet" and component.get_discretization_info()
    if kind in _PASSIVE or kind.__name__ == "Port" or is_grid:
        return []
    items = component.values() if hasattr(component, "values") else [component]
    found = [item for item in items if item.active]
    if found and kind not in _UNDERSTOOD:
        raise InputError(f"{found[0].name} is a {kind.__name__}, which tcpmodel cannot solve.")
    return found


def _declares_special_ordered_set(suffix: Any) -> bool:
    """Return whether Pyomo would pass the Suffix to a solver as a special ordered set."""
    return suffix.local_name in SOS_SUFFIXES and suffix.export_enabled() and any(suffix.values())


def _has_components(block: Any) -> bool:
    """Return whether anything is declared on the block, or True if that cannot be seen."""
    return bool(getattr(block, "_decl", True))


def _add_condition(parts: Components, block: Any, scaled: ScaledComponents) -> list[Any]:
    """Add a block's condition to the parts, and return the Constraints that it replaces.

    A transformation turns a condition into a plain block, whose Constraints may not say that one
    side is zero. The condition still counts.
    """
    if block.ctype is Complementarity:
        if hasattr(block, "_args") or not _has_components(block):
            _require_unscaled(block, scaled)
            parts.conditions.append(block)
        return []
    added = by_original_name(block)
    products = [added[name] for name in _PRODUCTS if name in added]
    is_relaxed = any(not c.active or c.ub != 0 for c in products)
    if not added.keys() & {"bv", "ve"} or "c" not in added or not added["c"].active or is_relaxed:
        return []
    is_slack_scaled = bool(products) and scaled.first_among([added["v"]]) is not None
    if is_slack_scaled or (products and _scaled_variable(block, scaled) is not None):
        return []  # the products were scaled rightly, and they say all that the condition does
    _require_unscaled(block, scaled)
    parts.conditions.append(block)
    if "bv" in added:  # c marks the pair for the NL writer, with a sign that may not be meant
        return [added["c"]]
    parts.spelled_out.add(id(block))
    parts.products.extend((product, block, added["v"]) for product in products)
    return products


def _scaled_variable(condition: Any, scaled: ScaledComponents) -> Any:
    """Return a variable in the condition's sides that has been scaled, or None."""
    return scaled.first_among(variables_in(sides(condition))) if scaled else None


def _require_unscaled(condition: Any, scaled: ScaledComponents) -> None:
    """Refuse a condition that holds a variable which core.scale_model has scaled."""
    if (variable := _scaled_variable(condition, scaled)) is not None:
        raise InputError(
            f"core.scale_model has scaled {variable.name}, but it does not rewrite the "
            f"complementarity {condition.name}, which holds that variable. Solve the unscaled "
            "model: tcpmodel scales it by itself."
        )


def is_condition(component: Any) -> bool:
    """Return whether a component is a Complementarity with its two sides, and no Constraint."""
    return hasattr(component, "_args")


def sides(condition: Any) -> tuple[Any, Any]:
    """Return the two expressions of a Complementarity."""
    pair = getattr(condition, "_args", None)
    if pair is None:
        raise InputError(f"The complementarity {condition.name} has no expressions.")
    return pair[0], pair[1]


def content(named: Any) -> Any:
    """Return what an Expression or an Objective holds.

    Its `expr` would wrap a number in a temporary object, whose id may then recur for another.
    """
    return named.arg(0)


def comparisons_in(test: Any) -> list[tuple[Any, Any, bool]]:
    """Return (less, more, is_strict) for the one or two comparisons of an inequality or a range."""
    strict = test.strict if isinstance(test.strict, tuple) else [test.strict]
    return list(zip(test.args, test.args[1:], strict, strict=False))


def variables_in(expression: Any) -> Iterator[Any]:
    """Yield the variables of an expression, or of nested tuples of expressions."""
    if isinstance(expression, tuple):
        for part in expression:
            yield from variables_in(part)
    else:
        yield from identify_variables(expression)


def written_bounds(variable: Any) -> tuple[Any, Any]:
    """Return a Var's bounds as they were given: None, a number or an expression of Params."""
    return variable._lb, variable._ub


def same_marks(old: list[Any], new: list[Any]) -> bool:
    """Return whether two fingerprints from `Statement.marks` agree.

    Numbers are compared by value and all else by identity. Pyomo's expressions never change, so an
    unchanged one is the same object.
    """
    return len(old) == len(new) and all(
        a is b or (type(a) in (int, float) and type(b) in (int, float) and a == b)
        for a, b in zip(old, new, strict=True)
    )
