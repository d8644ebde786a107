"""A program whose kinks are restated as complementarity, so that all its expressions are smooth.

t = max(a, b) holds exactly if t - a >= 0, t - b >= 0 and one of them is 0. An optimum at a kink
then is one where two branches meet, which has KKT conditions.
"""

from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import ExpressionMap, Graph, Node
from tcpmodel.maps.expressions.functions import SWITCH
from tcpmodel.maps.expressions.graph import IF, MAX, Rewriting
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.relations import Named, Pair, Relation
from tcpsolvers import Array


@dataclass(frozen=True)
class Unkinked:
    """The smooth `program`. Its added variables come last, and `kinks` gives their values."""

    program: ProgramPart
    kinks: ExpressionMap | None = None

    def lifted(self, x: Array) -> Array:
        """Return a point of the user's variables with the added ones after it."""
        return x if self.kinks is None else np.append(x, self.kinks.values(x[None])[0])


def unkinked(program: ProgramPart) -> Unkinked:
    """Return the program with a new variable and a new pair for each min, max and abs in it."""
    graph, pairs = program.graph, program.pairs
    used = [program.objective, *(r.body for r in program.constraints)]
    used += [node for pair in pairs for node in (pair.side.body, pair.F)]
    if not {"abs", SWITCH} & set(graph.operations):
        return Unkinked(program)
    lifting = _Lifting(graph)
    new = dict(zip(used, graph.fold(used, {n: n for n in program.nodes}, lifting), strict=True))
    if not lifting.pairs:
        return Unkinked(program)
    added = list(lifting.originals)
    kinks = ExpressionMap(graph, list(lifting.originals.values()), program.nodes)
    box = program.bounds
    start = program.smooth_part().start_near(program.guess)
    smooth = replace(
        program,
        nodes=program.nodes + added,
        variables=program.variables + [f"kink {k + 1}" for k in range(len(added))],
        bounds=Box.of([*box.exact_bounds(), *[(None, None)] * len(added)], box.is_rounded),
        guess=np.append(start, kinks.values(start[None])[0]),
        objective=new[program.objective],
        constraints=[replace(r, body=new[r.body]) for r in program.constraints],
        pairs=[Pair(replace(p.side, body=new[p.side.body]), new[p.F]) for p in pairs]
        + lifting.pairs,
    )
    return Unkinked(smooth, kinks)


class _Lifting(Rewriting):
    """Puts a new variable in place of each kink. `originals` has the expression of each."""

    def __init__(self, graph: Graph) -> None:
        super().__init__(graph)
        self.pairs: list[Pair] = []
        self.originals: dict[Node, Node] = {}

    def call(self, name: str, argument: Node) -> Node:
        if name == "abs":
            return self.choice(MAX, argument, self.graph.negative(argument))
        return super().call(name, argument)

    def choice(self, kind: str, *operands: Node) -> Node:
        graph = self.graph
        if kind == IF or not any(map(graph.varies, operands)):
            return graph.choice(kind, *operands)
        leaves = {
            n: self.originals.get(n, n) for n in graph.below(operands) if not graph.arguments[n]
        }
        t = graph.variable()
        self.originals[t] = graph.choice(kind, *graph.fold(operands, leaves, graph))
        first, second = (
            graph.difference(t, a) if kind == MAX else graph.difference(a, t) for a in operands
        )
        self.pairs.append(Pair(Relation(0, first, np.inf, Named("a kink")), second))
        return t
