"""A Program in SymPy."""

from typing import Any

import sympy

from tcpmodel.maps.expressions.formulas import InSymPy
from tcpmodel.modeling.formulation import Formulation
from tcpmodel.modeling.to_sympy import number
from tcpmodel.problems import Problem
from tcpmodel.problems.program_template import Template
from tcpmodel.problems.relations import Relation


def program_in_sympy(problem: Problem, template: Template) -> Formulation:
    """Return the program as it was written, with its parameters as symbols."""
    program, graph, nodes = template.program, template.program.graph, template.expressions
    symbols = [sympy.Symbol(name) for name in (*program.variables, *problem.parameters)]
    leaves = dict(zip([*program.nodes, *graph.parameters], symbols, strict=True))
    written = dict(zip(nodes, graph.fold(nodes, leaves, InSymPy()), strict=True))

    def comparisons(relation: Relation) -> list[Any]:
        (low, high), body = relation.ends(graph), written[relation.body]
        if low is not None and low == high:
            return [sympy.Eq(body, written[low], evaluate=False)]
        ends = (low, sympy.Ge), (high, sympy.Le)
        return [kind(body, written[end], evaluate=False) for end, kind in ends if end is not None]

    ends = [written[node] for node in template.bounds.ends.rows]
    lower, upper = template.bounds.replaced(ends, lambda b: None if b is None else number(b))
    pairs = []
    for pair in program.pairs:
        low, high = (None if end is None else written[end] for end in pair.side.ends(graph))
        ends = [-sympy.oo if low is None else low, sympy.oo if high is None else high]
        pairs.append((written[pair.side.body], *ends, written[pair.F]))
    return Formulation(
        "program",
        symbols[: problem.dim],
        [-sympy.oo if bound is None else bound for bound in lower],
        [sympy.oo if bound is None else bound for bound in upper],
        [],
        written[template.goal],
        [own for relation in program.constraints for own in comparisons(relation)],
        "A program with complementarity constraints." if pairs else "A program.",
        parameters={sympy.Symbol(name): number(v) for name, v in problem.parameters.items()},
        complements=pairs,
        sense="minimize" if program.sense > 0 else "maximize",
        _model=problem._model,
    )
