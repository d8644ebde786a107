"""Parameters in the rows and bounds of a problem whose F is written as expressions."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import ExpressionMap
from tcpmodel.maps.expressions.formulas import InSymPy
from tcpmodel.maps.expressions.text import rows_as_text
from tcpmodel.problems.base import Problem
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.family import Family, Values
from tcpmodel.problems.model import Model
from tcpmodel.problems.moving_box import MovingBox
from tcpsolvers import Array


@dataclass(frozen=True)
class BoxFamily(Family[Problem]):
    """An MCP at all values of its parameters, which are those of the graph of F.

    `own` holds further bounds that a solution must satisfy but that take no part in
    complementarity. `check` raises an error for values at which the problem makes no sense.
    """

    F: ExpressionMap
    domain: MovingBox
    own: MovingBox | None = None
    check: Callable[[Sequence[Number]], None] | None = None

    def model(self, like: BoxModel, values: Sequence[Number]) -> BoxModel:
        """Return the model at these parameter values, with the names and the start of `like`."""
        if self.check:
            self.check(values)
        domain = self.domain.at(values)
        region = domain.within(self.own.at(values)) if self.own else domain
        for k in np.flatnonzero(region.lower > region.upper)[:1]:
            raise InputError(
                f"The range of {like.names[k]} is empty at these parameters: its lower bound, "
                f"{region.lower[k]:g}, is above its upper, {region.upper[k]:g}."
            )
        F = self.F.at(values)
        return BoxModel(
            F, domain, like.labels, region=region, guess=like.guess, row_labels=like.row_labels
        )

    def at(self, problem: Problem, values: Values) -> Problem:
        other = copy(problem)
        assert isinstance(problem._model, BoxModel)
        other._model = self.model(problem._model, list(values.values()))
        return other

    def batch(self, problem: Problem, table: Array) -> Model | None:
        if self.check:
            return None
        batch = copy(problem._model)
        batch.F, batch.domain = self.F.on_table(table), self.domain.batch(table)
        batch.hard_bounds = None
        if self.own:
            own, domain = self.own.batch(table), batch.domain
            batch.hard_bounds = Box(
                np.maximum(domain.lower, own.lower), np.minimum(domain.upper, own.upper)
            )
        return batch

    def bounds(self, problem: Problem, table: Array) -> Box:
        return self.domain.batch(table)

    def slopes(self, problem: Problem, w: Array, name: str) -> tuple[Array, Array, Array]:
        values = list(problem._values.values())
        node = list(self.F.graph.parameters)[list(problem._values).index(name)]
        moves = np.zeros(2 * len(w))
        moves[self.domain.places] = self.domain.ends.at(values).slope(np.empty(0), node)
        return self.F.at(values).slope(w, node), moves[: len(w)], moves[len(w) :]

    def in_sympy(self, problem: Problem, z: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        F, algebra = self.F, InSymPy()
        leaves = [*z, *map(algebra.sympy.Symbol, problem._values)]
        given = dict(zip([*F.variables, *F.graph.parameters], leaves, strict=True))
        ends = F.graph.fold(self.domain.ends.rows, given, algebra)
        bounds = self.domain.replaced(ends, lambda b: None if b is None else algebra.constant(b))
        return F.graph.fold(F.rows, given, algebra), *bounds

    def written(self, problem: Problem) -> dict[str, Any]:
        names, parts = list(problem._values), problem._parts()
        lower, upper = self.domain.replaced(rows_as_text(self.domain.ends, [], names), lambda b: b)
        return parts | {
            "F": rows_as_text(self.F, problem._model.names, names),
            "lower": ["-inf" if bound is None else bound for bound in lower],
            "upper": ["inf" if bound is None else bound for bound in upper],
        }
