"""The complementarity problem that is left of an MPEC once its controls are fixed.

An MPEC's equations and conditions usually describe an equilibrium, which a few variables steer.
The model does not say which those controls are, so they are guessed from its structure.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import ExpressionMap, Node, compile_map
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.matching import Matching
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.relations import Pair, Relation
from tcpsolvers import Array


def equilibrium_at(program: ProgramPart, x: Array) -> BoxModel | None:
    """Return the problem with the controls fixed as in x, or None if it has too many equations.

    Its first variables are the program's. Inequalities, and bounds that are no part of a
    condition, are left out.
    """
    graph, (owned, equations) = program.graph, _on_variables(program)
    nodes = list(dict.fromkeys([*program.nodes, *owned]))
    z = np.pad(x, (0, len(nodes) - len(x)), constant_values=1)
    is_state = _states(program, nodes, owned, equations, z)
    free = [
        node for node, state in zip(nodes, is_state, strict=True) if state and node not in owned
    ]
    if len(free) != len(equations):
        return None
    point = dict(zip(nodes, np.where(z == 0, 1, z).tolist(), strict=True))
    # A control is a variable between equal bounds, whose row does not count.
    for node, value, state in zip(nodes, z.tolist(), is_state, strict=True):
        if not state and node not in owned:
            owned[node] = Pair(Relation(value, node, value, None), graph.zero)
    if free:
        matching = Matching(graph, equations, free, {n: p.F for n, p in owned.items()}, point)
        matching.by_occurrence(np.ones(len(free), bool))
        matching.by_symmetry(matching.partners < 0)
        matching.partners[matching.partners < 0] = matching.spare
        for node, e in zip(free, matching.partners.tolist(), strict=True):
            row = equations[e] if matching.signs[e] > 0 else graph.negative(equations[e])
            owned[node] = Pair(Relation(-np.inf, node, np.inf, None), row)
    pairs = [owned[node] for node in nodes]
    domain = Box(*np.array([(p.side.lower, p.side.upper) for p in pairs], float).T.copy())
    return BoxModel(compile_map(graph, [p.F for p in pairs], nodes), domain, guess=z)


def _on_variables(program: ProgramPart) -> tuple[dict[Node, Pair], list[Node]]:
    """Return the conditions by their variables, and the equations as rows that must be 0.

    A condition whose side is no variable of its own gets a new one, and an equation for it.
    """
    graph, owned = program.graph, dict[Node, Pair]()
    equations = [r.margins(graph)[0] for r in program.constraints if r.lower == r.upper]
    for pair in program.pairs:
        side, sign = pair.side.on_variable(graph) or (None, 1)
        if side is None or side.body in owned:
            side, sign = replace(pair.side, body=graph.variable()), 1
            equations.append(graph.difference(side.body, pair.side.body))
        owned[side.body] = Pair(side, pair.F if sign > 0 else graph.negative(pair.F))
    return owned, equations


def _states(
    program: ProgramPart,
    nodes: list[Node],
    owned: dict[Node, Pair],
    equations: list[Node],
    z: Array,
) -> Array:
    """Mark the variables that the rows decide, by giving each row one that occurs in it.

    A variable is likelier to be a control the more bounds it has.
    """
    graph, one = program.graph, program.graph.one
    rows = equations + [graph.sum([(one, node), (one, pair.F)]) for node, pair in owned.items()]
    i, j, _ = ExpressionMap(graph, rows, nodes).jacobian_triplets(z)
    box, costs = program.bounds, np.full(len(nodes), 2.0)
    bound_counts = np.isfinite(box.lower).astype(int) + np.isfinite(box.upper)
    costs[: len(box.lower)] += bound_counts + (box.lower == box.upper)
    costs[[node in owned for node in nodes]] = 1
    pattern = sparse.csr_array(
        (costs[j], (i.astype(np.intc), j.astype(np.intc))), (len(rows), len(nodes))
    )
    try:
        chosen = min_weight_full_bipartite_matching(pattern)[1]
    except ValueError:  # Some rows are left without a variable.
        return np.zeros(len(nodes), bool)
    return np.isin(np.arange(len(nodes)), chosen)
