"""All that a Pyomo model says, in the nodes of one graph."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core.expr import RelationalExpression

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InfeasibleModelError, InputError
from tcpmodel.labels import Names
from tcpmodel.maps.expressions import ExpressionMap, Node
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.modeling.from_pyomo.components import Components, content, is_condition, sides
from tcpmodel.modeling.from_pyomo.conditions import Condition, Released, read_condition
from tcpmodel.modeling.from_pyomo.evaluation import Evaluator
from tcpmodel.modeling.from_pyomo.reader import Reader, bounds_of
from tcpmodel.modeling.from_pyomo.relations import read_relation
from tcpmodel.problems.moving_box import MovingBox
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.program_template import Template
from tcpmodel.problems.relations import Named, Pair, Relation
from tcpsolvers import Array, paced

CONSTANT_TOLERANCE = 1e-9  # the violation allowed in a row without unknowns, relative to its size


class Statement:
    """A Pyomo model's objective, conditions and constraints, read into one graph.

    `objective` is to be minimised: `sense` is -1 where the user's had to be negated. `constraints`
    include the conditions that are only an equation. Those without an unknown are checked here, and
    left out.
    """

    def __init__(
        self,
        parts: Components,
        first: Iterable[Any] = (),
        is_live: Callable[[Any], bool] | None = None,
    ) -> None:
        """Read the components, and refuse a row without unknowns that does not hold.

        `first` are the leading variables, which count as unknowns even if they are pinned.
        `is_live` says which mutable Params become parameters of the graph.
        """
        self.parts = parts
        if parts.has_external_functions:  # A black box cannot follow parameters.
            is_live = None
        self.reader = reader = Reader(first, is_live)
        self.graph, self.variables, self.nodes = reader.graph, reader.variables, reader.nodes
        self.restored: list[Pair] = []  # the pinned variables that are unknowns, with their rows
        self.sense, self.objective = 1, self.graph.zero
        for objective in parts.objectives:
            self.sense = 1 if objective.is_minimizing() else -1
            node = reader.read(content(objective), objective)
            self.objective = node if self.sense > 0 else self.graph.negative(node)
        # With an objective, or where its sides are Constraints, a condition holds as it is written.
        releasing = [
            not (self.has_objective or id(c) in parts.spelled_out) for c in parts.conditions
        ]
        given = zip(parts.conditions, releasing, strict=True)
        read = [read_condition(condition, reader, may) for condition, may in paced(given)]
        self.conditions = [entry for entry in read if isinstance(entry, Condition)]
        relations = [read_relation(c.expr, c, reader) for c in paced(parts.constraints)]
        relations += [entry for entry in read if isinstance(entry, Relation)]
        released = [entry.pinned_sides for entry in read if isinstance(entry, Released)]
        self.released = [ends[0].owner for ends in released]
        relations += [side for ends in released for side in ends]
        relations += [side for condition in self.conditions for side in condition.constant_sides]
        self.constraints = [r for r in relations if r.bounds and self.graph.varies(r.body)]
        if (
            parts.objectives
            and not self.has_objective
            and np.isnan(self.objective_at(self.guess()))
        ):
            raise InputError(f"The objective {parts.objectives[0].name} has no real value.")
        constant = [r for r in relations if r.bounds and not self.graph.varies(r.body)]
        self._constant_rows = constant
        self.check = ConstantRows(reader, constant) if constant else None
        if self.check:
            self.check([*self.graph.parameters.values()])

    def marks(self, parts: Components) -> list[Any]:
        """Return a fingerprint of the model with these parts, for `same_marks` to compare.

        While it stays the same, the model has changed in its parameters' values alone.
        """
        marks = [
            part for c in parts.conditions for part in (c, *sides(c), id(c) in parts.spelled_out)
        ]
        marks += [part for c in parts.constraints for part in (c, c.expr)]
        marks += [part for o in parts.objectives for part in (o, content(o), o.sense)]
        # A parameter of 0 takes its terms out of the matching of equations to variables.
        marks += [value == 0 for value in self.graph.parameters.values()]
        return marks + self.reader.marks()

    def update_parameters(self) -> bool:
        """Copy the Params' current values to the graph, and return whether all are finite."""
        values = np.array([p(exception=False) for p in self.reader.parameters], float)
        self.graph.parameters.update(zip(list(self.graph.parameters), values.tolist(), strict=True))
        return bool(np.isfinite(values).all())

    @property
    def has_objective(self) -> bool:
        """Return whether the model has an objective that is not constant."""
        return self.graph.varies(self.objective)

    @property
    def asks_for_any_feasible_point(self) -> bool:
        """Whether too few rows are no mistake, because there is an objective or an inequality."""
        return bool(self.parts.objectives) or any(r.lower != r.upper for r in self.constraints)

    @cached_property
    def own_bounds(self) -> Box:
        """Return the bounds that are declared on the Vars, as opposed to in conditions."""
        return Box(*np.array(self.reader.bounds, float).reshape(-1, 2).T.copy())

    def guess(self) -> Array:
        """Return the variables' current values, with NaN where they have none."""
        return np.array([variable.value for variable in self.variables], float)

    def program(self) -> ProgramPart:
        """Return the model as a program, with its conditions as complementarity constraints."""
        if self.reader.calls:
            raise InputError("An ExternalFunction of a variable is taken in a square model only.")
        return ProgramPart(
            self.graph,
            self.nodes,
            self.variables,
            self.own_bounds,
            self.guess(),
            self.objective,
            self.sense,
            self.constraints,
            [condition.pair for condition in self.conditions],
        )

    def template(self) -> Template:
        """Return the model as a program of its own, which holds none of Pyomo's components."""
        graph, n = self.graph, len(self.nodes)

        def detached(relation: Relation) -> Relation:
            return replace(relation, owner=Named(relation.owner.name))

        moving = [r for r in self._constant_rows if graph.has_parameter(r.body) or any(r.moving)]
        pairs = [Pair(detached(c.pair.side), c.pair.F) for c in self.conditions]
        constraints = [detached(relation) for relation in self.constraints + moving]
        constraints += [
            Relation(0, pair.F, 0, pair.side.owner) for pair in pairs if not pair.side.bounds
        ]
        program = replace(
            self.program(),
            variables=[variable.name for variable in self.variables],
            constraints=constraints,
            pairs=[pair for pair in pairs if pair.side.bounds],
            has_named_constraints=True,
        )
        ends = {side * n + k: node for k, side, node in self.reader.moving}
        return Template(program, MovingBox(self.own_bounds, graph, ends))

    def restore_pinned(self, variables: Iterable[Any]) -> None:
        """Make unknowns of those Vars that equal bounds pin, so that a result lists them."""
        unknown_ids = set(map(id, self.variables))
        for variable in variables:
            lower, upper = bounds_of(variable)
            if lower == upper and id(variable) not in unknown_ids:
                node = self.reader.restore_pinned(variable)
                row = self.graph.difference(node, self.graph.constant(lower))
                self.restored.append(Pair(Relation(lower, node, upper, variable), row))

    def sort_variables(self, order: Iterable[Any]) -> None:
        """Put the variables in this order. Any that it leaves out come last."""
        reader, rank = (
            self.reader,
            {id(variable): k for k, variable in reversed([*enumerate(order)])},
        )
        places = np.argsort([rank.get(id(v), np.inf) for v in self.variables], kind="stable")
        for own in (reader.variables, reader.nodes, reader.bounds):
            own[:] = [own[k] for k in places.tolist()]
        new_place = np.argsort(places).tolist()
        reader.moving[:] = [(new_place[k], side, node) for k, side, node in reader.moving]

    def evaluate(self, rows: list[Node], x: Array) -> Array:
        """Return the values of these nodes of the graph at the point x."""
        return np.asarray(ExpressionMap(self.graph, rows, self.nodes).values(x[None])[0])

    def objective_at(self, x: Array) -> float:
        """Return the objective at x, with the sign that the user gave it."""
        return self.sense * float(self.evaluate([self.objective], x)[0])

    def values(self, x: Array) -> list[tuple[Any, float]]:
        """Return each Var that the solution x decides with its value, pinned ones included."""
        x = x[: len(self.variables)] + 0.0
        return [*zip(self.variables, x.tolist(), strict=True), *self.reader.pinned]


class ConstantRows:
    """A check of the rows that have no unknown.

    Called with the values of the parameters, it raises InputError if such a row does not hold.
    """

    def __init__(self, reader: Reader, relations: list[Relation]) -> None:
        graph = reader.graph
        listed = [(margin, r) for r in relations for margin in r.margins(graph)]
        self.F = ExpressionMap(graph, [margin for margin, _ in listed], [])
        self.is_equation = np.array([r.lower == r.upper for _, r in listed])
        self.names = Names([r.owner for _, r in listed])
        # The graph has added up the rows' numbers, so their sizes come from Pyomo's expressions.
        # It still knows the sizes of the terms with parameters, which are left out here.
        evaluate = Evaluator(
            [(parameter, 0.0) for parameter in reader.parameters]
            + [(variable, np.nan) for variable in reader.variables]
            + reader.pinned
        )
        self.fixed_sizes = np.array([_fixed_size(r.owner, evaluate) for _, r in listed])

    def __call__(self, values: Sequence[Number]) -> None:
        F, nowhere = self.F.at(values), np.empty((1, 0))
        margins = F.values(nowhere)[0]
        missed = np.where(self.is_equation, np.abs(margins), -margins)
        sizes = np.maximum(self.fixed_sizes, F.sizes(nowhere)[0])
        for k in np.flatnonzero(~(missed <= CONSTANT_TOLERANCE * sizes + ROUNDING)):
            raise InfeasibleModelError(
                f"{self.names[int(k)]} does not hold at the values of its fixed variables, so the "
                "model has no solution."
            )


def _fixed_size(owner: Any, evaluate: Evaluator) -> float:
    """Return the size of a Constraint, or of those sides of a condition that hold no unknown."""
    largest = 0.0
    for relation in sides(owner) if is_condition(owner) else [owner.expr]:
        terms = relation.args if isinstance(relation, RelationalExpression) else relation
        if isinstance(terms, tuple):
            sizes = [evaluate(term)[1] for term in terms if term is not None]
            size = sum(size for size in sizes if size != np.inf)
            largest = float(np.fmax(largest, size))
    return largest
