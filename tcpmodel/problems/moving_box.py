"""Bounds that depend on parameters."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import ExpressionMap, Graph, Node
from tcpmodel.maps.expressions.exact_values import formula_values
from tcpsolvers import Array


class MovingBox:
    """A box in which some bounds are expressions in the parameters.

    `nodes` maps the place of each such bound to its expression. Places count the lower bounds
    first, and then the upper ones.
    """

    def __init__(self, box: Box, graph: Graph, nodes: dict[int, Node]) -> None:
        self.box, self.places = box, list(nodes)
        self.ends = ExpressionMap(graph, list(nodes.values()), [])

    def at(self, values: Sequence[Number]) -> Box:
        """Return the box at these values of the parameters."""
        if not self.places:
            return self.box
        graph = self.ends.graph
        floats = self.ends.at(values).values(np.empty((1, 0)))[0].tolist()
        if not np.isfinite(floats).all():
            raise InputError("A bound has no real value at these parameters.")
        leaves = dict(zip(graph.parameters, values, strict=True))
        ends, are_exact = formula_values(graph, self.ends.rows, leaves)
        lower, upper = self.replaced(ends, lambda bound: bound)
        return Box.of(list(zip(lower, upper, strict=True)), self.box.is_rounded or not are_exact)

    def replaced(
        self, ends: Sequence[Any], fixed: Callable[[Any], Any]
    ) -> tuple[list[Any], list[Any]]:
        """Return the lower and upper bounds: `ends` for those that move, else `fixed(bound)`."""
        n = len(self.box.lower)
        both = [fixed(bounds[side]) for side in (0, 1) for bounds in self.box.exact_bounds()]
        for place, end in zip(self.places, ends, strict=True):
            both[place] = end
        return both[:n], both[n:]

    def batch(self, table: Array) -> Box:
        """Return a box with a row of bounds for each row of parameter values, if any moves."""
        if not self.places:
            return self.box
        both = np.tile(np.append(self.box.lower, self.box.upper), (len(table), 1))
        both[:, self.places] = self.ends.on_table(table).values(np.empty((len(table), 0)))
        lower, upper = np.hsplit(both, 2)
        return Box(lower, upper)
