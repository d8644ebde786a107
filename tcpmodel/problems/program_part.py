"""A program, with or without complementarity constraints, in the nodes of one graph."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError
from tcpmodel.maps import Map
from tcpmodel.maps.expressions import ExpressionMap, Graph, Node
from tcpmodel.maps.expressions.gradient import gradient
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.relations import Pair, Relation
from tcpsolvers import Array


@dataclass(frozen=True)
class ProgramPart:
    """Minimise `objective` within `bounds`, subject to `constraints` and complementary `pairs`.

    `variables` are names or things with a name, one for each of `nodes`. `guess` is a start, with
    NaN where it has no value. `sense` is -1 if the user maximises the negative of `objective`.
    """

    graph: Graph
    nodes: list[Node]
    variables: list[Any]
    bounds: Box
    guess: Array
    objective: Node
    sense: int
    constraints: list[Relation]
    pairs: list[Pair]
    has_named_constraints: bool = False  # Their multipliers then go by name, not by position.

    @property
    def size(self) -> int:
        """The number of variables, constraints and pairs together."""
        return len(self.nodes) + len(self.constraints) + len(self.pairs)

    @cached_property
    def gradient(self) -> Map:
        """The gradient of the objective, as a map."""
        graph, nodes = self.graph, self.nodes
        return ExpressionMap(graph, gradient(graph, [self.objective], [graph.one], nodes), nodes)

    def with_numbers(
        self, values: Sequence[Number], others: Mapping[Node, Number] | None = None
    ) -> ProgramPart:
        """Return the program on a new graph, with these numbers in place of its parameters.

        `others` has values for any variables of the graph that are not the program's own.
        """
        old, new = self.graph, Graph()
        own = {node: new.variable() for node in self.nodes}
        leaves = {node: new.constant(value) for node, value in (others or {}).items()} | own
        leaves |= dict(zip(old.parameters, map(new.constant, values), strict=True))
        relations = [*self.constraints, *(pair.side for pair in self.pairs)]
        used = [self.objective, *(pair.F for pair in self.pairs)]
        used += [n for r in relations for n in (r.body, *r.ends(old)) if n is not None]
        image = dict(zip(used, old.fold(used, leaves, new), strict=True))

        def moved(relation: Relation) -> Relation:
            low, high = (None if end is None else image[end] for end in relation.ends(old))
            found = Relation.of_nodes(new, low, image[relation.body], high, relation.owner)
            if found.lower > found.upper:
                raise InputError(f"The range of {relation.owner.name} is empty.")
            return replace(found, orientation=relation.orientation)

        return replace(
            self,
            graph=new,
            nodes=[leaves[node] for node in self.nodes],
            objective=image[self.objective],
            constraints=[moved(relation) for relation in self.constraints],
            pairs=[Pair(moved(pair.side), image[pair.F]) for pair in self.pairs],
        )

    def smooth_part(self, more: Sequence[Node] = ()) -> GraphProgram:
        """Return the program without its pairs, and with some further rows that have no bounds."""
        ends = [(r.lower, r.upper) for r in self.constraints] + [(-np.inf, np.inf)] * len(more)
        rows = [*(r.body for r in self.constraints), *more]
        ranges = Box(*np.array(ends, float).reshape(-1, 2).T)
        return GraphProgram(self.graph, self.nodes, self.objective, rows, self.bounds, ranges)
