"""Two smooth programs that stand for an MPEC, ever more closely as a parameter is tightened."""

import math

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import Graph, Node
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.mpec import MPEC, OPEN
from tcpmodel.problems.relations import Pair
from tcpsolvers import Array


class Penalty:
    """The MPEC with only the signs of its conditions, and with their products in the objective.

    Beside a body with two bounds F may have either sign. It is then written as (F + q) - q with
    both parts nonnegative, so the program has one more variable q and one more row for it.
    """

    def __init__(self, mpec: MPEC) -> None:
        graph, products, added, rows = mpec.graph, [], [], []
        for pair in mpec.pairs:
            factors = _factors(pair, graph)
            if len(factors) == 2:
                added.append(graph.variable())
                rows.append(graph.sum([(graph.one, pair.F), (graph.one, added[-1])]))
                factors = [(factors[0][0], rows[-1]), (factors[1][0], added[-1])]
            products += factors
        self._total, self.added, self._program = graph.sum(products), len(added), mpec.all_open
        if added:
            base = mpec.all_open
            self._program = GraphProgram(
                graph,
                base.nodes + added,
                base.goal,
                base.rows + rows,
                _extended(base.lower, base.upper, len(added), 0, np.inf),
                _extended(base.c_lower, base.c_upper, len(added), 0, np.inf),
            )

    def at(self, weight: float) -> GraphProgram:
        """Return the program in which the sum of the products has this weight."""
        program, graph = self._program, self._program.graph
        terms = (graph.one, program.goal), (graph.constant(weight), self._total)
        return program.with_goal(graph.sum(terms))


class Relaxation:
    """Scholtes's relaxation: each product of a distance to a bound and its F may be up to t."""

    def __init__(self, mpec: MPEC) -> None:
        graph, base = mpec.graph, mpec.program
        products = [graph.product(*f) for pair in mpec.pairs for f in _factors(pair, graph)]
        self._count, self._ranges = len(products), mpec.ranges(np.full(mpec.count, OPEN))
        self._program = mpec.model.smooth_part(base.rows[len(mpec.model.constraints) :] + products)

    def at(self, t: float) -> GraphProgram:
        """Return the program for this t. Its last rows are the products."""
        ranges = self._ranges
        return self._program.within(_extended(ranges.lower, ranges.upper, self._count, -np.inf, t))


def _factors(pair: Pair, graph: Graph) -> list[tuple[Node, Node]]:
    """Return for each finite bound the distance from it, and F with the sign it has there."""
    side = pair.side
    if side.lower == side.upper:
        return []
    signed = [(side.lower, pair.F), (side.upper, graph.negative(pair.F))]
    rows = [F for bound, F in signed if not math.isinf(bound)]
    return list(zip(side.margins(graph), rows, strict=True))


def _extended(lower: Array, upper: Array, count: int, low: float, high: float) -> Box:
    """Return the box with so many more entries, which all lie between `low` and `high`."""
    return Box(np.append(lower, np.full(count, low)), np.append(upper, np.full(count, high)))
