"""What has been read of a model, kept for its next solve if it has mutable Params."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from pyomo.core.expr.numvalue import is_fixed

from tcpmodel.errors import InputError
from tcpmodel.modeling.from_pyomo.components import Components, active_components, same_marks
from tcpmodel.modeling.from_pyomo.square import Square, square_of
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.modeling.to_pyomo import Origin, to_pyomo, variables_of


@dataclass
class Reading:
    """A model's statement. It `is_translated` if `to_pyomo` made the model, and it is unchanged."""

    statement: Statement
    is_translated: bool
    marks: list[Any] = field(default_factory=list)

    @cached_property
    def square(self) -> Square:
        """The statement with one component of F per variable. Too few raise Underdetermined."""
        return square_of(self.statement)


_kept: WeakKeyDictionary[Any, Reading] = WeakKeyDictionary()


def read_model(model: Any) -> Reading:
    """Read the model, or return its last reading if only Params and starts have changed since."""
    parts, reading = active_components(model), _kept.pop(model, None)
    if reading is None or not _update(reading, parts):
        translated = _read_translated(model, parts)
        is_kept = all(is_fixed(objective.expr) for objective in parts.objectives)
        statement = translated or Statement(parts, is_live=(lambda _: True) if is_kept else None)
        reading = Reading(statement, translated is not None)
        reading.marks = statement.marks(parts) if statement.graph.parameters else []
    if reading.marks:
        _kept[model] = reading
    return reading


def _update(reading: Reading, parts: Components) -> bool:
    """Give a reading the Params' current values, and return whether it then is the model's."""
    statement = reading.statement
    try:
        if not (
            statement.update_parameters() and same_marks(reading.marks, statement.marks(parts))
        ):
            return False
    except ArithmeticError, ValueError:  # a new reading names what has lost its value
        return False
    statement.parts = parts
    if statement.check:
        statement.check([*statement.graph.parameters.values()])
    return True


def _read_translated(model: Any, parts: Components) -> Statement | None:
    """Return the statement of a model that `to_pyomo` made, unless it has been changed since."""
    origin = getattr(model, "tcpmodel_origin", None)
    if not isinstance(origin, Origin) or any(variable.fixed for variable in variables_of(model)):
        return None
    pristine = to_pyomo(origin.problem, origin.form)
    try:
        read = [
            Statement(own, variables_of(m), lambda _: True)
            for m, own in ((model, parts), (pristine, active_components(pristine)))
        ]
    except InputError:
        return None
    return read[0] if _mathematics(read[0]) == _mathematics(read[1]) else None


def _mathematics(statement: Statement) -> list[Any]:
    """Return what two statements must share to be the same, whatever their Params' values."""
    graph, box, reader = statement.graph, statement.own_bounds, statement.reader
    pairs = [condition.pair for condition in statement.conditions]
    relations = [
        (r.body, r.ends(graph)) for r in (*statement.constraints, *(p.side for p in pairs))
    ]
    own = np.array([box.lower, box.upper])
    for k, side, _ in reader.moving:
        own[side, k] = 0
    nodes = [graph.operations, graph.arguments, graph.numbers, statement.objective, reader.moving]
    return [
        nodes,
        relations,
        [pair.F for pair in pairs],
        own.tolist(),
        [p.name for p in reader.parameters],
    ]
