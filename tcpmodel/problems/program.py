"""Programs: an objective under constraints, which may include complementarity."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Self

import numpy as np

from tcpmodel import display
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions.reading import Reader
from tcpmodel.problems.base import Problem
from tcpmodel.problems.declarations import Bounds, listed, variable_names
from tcpmodel.problems.family import Values, checked_values, require_distinct
from tcpmodel.problems.moving_box import MovingBox
from tcpmodel.problems.program_model import ProgramModel
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.program_template import Template
from tcpmodel.problems.relations import Relation, pair_from, relation_from
from tcpsolvers import Array


class Program(Problem):
    """Minimise or maximise an objective within bounds, under constraints and complementarity.

    With complementarity it is an MPEC. `solve` finds a local optimum at best.

    Parameters
    ----------
    variables : list of SymPy symbols or names
    minimize, maximize : expression
        Give one of them, in SymPy or as text, with the functions that `MCP` takes. With neither,
        any feasible point will do.
    constraints : list, or dict by name
        Comparisons with <=, >= or ==, such as ``x + y >= 4``, ``sympy.Eq(x, y)`` or
        ``"0 <= x*y <= 1"``.
    complements : list of pairs
        A pair (a, b) means a >= 0, b >= 0 and a b = 0. A pair ``("0 <= x <= 1", F)`` means what a
        variable and its row do in an `MCP`.
    lower, upper, parameters, name, source
        As for `MCP`. A variable is at least 0 unless `lower` says otherwise.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> plot = tm.Program(["u", "v"], maximize="u*v", constraints={"fence": "u + 2*v == 4"})
    >>> result = tm.solve(plot)
    >>> round(result.objective, 9), round(result.multipliers["fence"], 9)
    (2.0, 1.0)
    """

    kind = "program"
    _statement = "a local optimum of the objective, subject to the constraints"
    _model: ProgramModel
    _template: Template

    def __init__(
        self,
        variables: Sequence[Any],
        *,
        minimize: Any = None,
        maximize: Any = None,
        constraints: Sequence[Any] | Mapping[Any, Any] = (),
        complements: Sequence[Any] = (),
        lower: Any = 0,
        upper: Any = math.inf,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        names, values = variable_names(variables), checked_values(parameters)
        if not names:
            raise InputError("A Program needs at least one variable.")
        if minimize is not None and maximize is not None:
            raise InputError("Give minimize or maximize, but not both.")
        require_distinct(values, names)
        reader = Reader(names, values)
        graph, bounds = reader.graph, Bounds(reader, names, lower, upper)
        if maximize is None:
            sense, objective = 1, reader.row(0 if minimize is None else minimize, "minimize")
        else:
            sense, objective = -1, graph.negative(reader.row(maximize, "maximize"))
        pairs = enumerate(listed(complements, "complements"))
        program = ProgramPart(
            graph,
            reader.variables,
            names,
            bounds.box,
            np.full(len(names), np.nan),
            objective,
            sense,
            constraints_from(constraints, reader),
            [pair_from(pair, reader, f"complements[{k}]") for k, pair in pairs],
            isinstance(constraints, Mapping),
        )
        super().__init__(len(names), name, source)
        self._adopt(Template(program, MovingBox(bounds.box, graph, bounds.moving)), values)

    def _adopt(self, template: Template, values: Values) -> None:
        """Become the program that a template gives at these values of its parameters."""
        self._template, self._values = template, values
        self._model = ProgramModel(template.at(list(values.values())))

    def _with_values(self, values: Values) -> Self:
        other = copy(self)
        other._adopt(self._template, values)
        return other

    @property
    def variables(self) -> list[str]:
        """The names of the variables, in order."""
        return self._model.names

    @property
    def lower(self) -> Array:
        """The lower bounds, with -inf where there is none."""
        return self._model.domain.lower.copy()

    @property
    def upper(self) -> Array:
        """The upper bounds, with inf where there is none."""
        return self._model.domain.upper.copy()

    def _parts(self) -> dict[str, Any]:
        parts = self._template.written(self._values)
        return parts | ({"parameters": self._values} if self._values else {})

    def _facts(self) -> dict[str, str]:
        program = self._model.program
        counts = {"constraints": len(program.constraints), "complements": len(program.pairs)}
        return {"variables": display.names(self.variables)} | {k: str(n) for k, n in counts.items()}


def constraints_from(given: Any, reader: Reader, what: str = "constraints") -> list[Relation]:
    """Read a user's constraints, which are a list, a dict by name or a single comparison."""
    if isinstance(given, Mapping):
        named = {str(name): relation for name, relation in given.items()}
        if len(named) < len(given):
            raise InputError("Two constraints have the same name.")
    else:
        named = {f"{what}[{k}]": relation for k, relation in enumerate(listed(given, what))}
    return [relation_from(relation, reader, name) for name, relation in named.items()]


def program_of(template: Template, values: Values) -> Program:
    """Return the Program for a template that is already read."""
    problem = Program.__new__(Program)
    Problem.__init__(problem, len(template.program.nodes), None, None)
    problem._adopt(template, values)
    return problem
