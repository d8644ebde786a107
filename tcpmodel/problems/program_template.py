"""A program at all values of its parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Number
from tcpmodel.errors import InputError
from tcpmodel.maps.expressions import ExpressionMap, Node
from tcpmodel.maps.expressions.text import rows_as_text
from tcpmodel.problems.declarations import written_bounds
from tcpmodel.problems.family import Values
from tcpmodel.problems.moving_box import MovingBox
from tcpmodel.problems.program_part import ProgramPart


@dataclass(frozen=True)
class Template:
    """A program as it was written: its graph, and with it its `bounds`, may hold parameters."""

    program: ProgramPart
    bounds: MovingBox

    def at(self, values: Sequence[Number]) -> ProgramPart:
        """Return the program at these values of the graph's parameters."""
        program, box = self.program, self.bounds.at(values)
        for k in np.flatnonzero(box.lower > box.upper)[:1]:
            raise InputError(f"The range of {program.variables[k]} is empty at these parameters.")
        return replace(program.with_numbers(values), bounds=box)

    @property
    def goal(self) -> Node:
        """The objective with the sign that the user gave it."""
        program = self.program
        if program.sense > 0:
            return program.objective
        graph, arguments = program.graph, program.graph.arguments[program.objective]
        is_negated = len(arguments) == 2 and graph.negative(arguments[1]) == program.objective
        return arguments[1] if is_negated else graph.negative(program.objective)

    @property
    def expressions(self) -> list[Node]:
        """All nodes that the statement of the program uses."""
        program = self.program
        relations = [*program.constraints, *(pair.side for pair in program.pairs)]
        nodes = [self.goal, *self.bounds.ends.rows, *(pair.F for pair in program.pairs)]
        nodes += [program.graph.negative(p.F) for p in program.pairs if p.side.lower == -np.inf]
        ends = [node for r in relations for node in (r.body, *r.ends(program.graph))]
        return nodes + [node for node in ends if node is not None]

    def written(self, values: Values) -> dict[str, Any]:
        """Return the program as a file holds it, with its expressions as text."""
        program, nodes = self.program, self.expressions
        graph, F = program.graph, ExpressionMap(program.graph, nodes, program.nodes)
        texts = dict(zip(nodes, rows_as_text(F, program.variables, list(values)), strict=True))

        constraints = {r.owner.name: r.as_text(graph, texts) for r in program.constraints}
        pairs = [
            [
                p.side.as_text(graph, texts),
                texts[p.F if p.side.lower > -np.inf else graph.negative(p.F)],
            ]
            for p in program.pairs
        ]
        ends = [texts[node] for node in self.bounds.ends.rows]
        return {
            "variables": list(program.variables),
            "minimize" if program.sense > 0 else "maximize": texts[self.goal],
            "constraints": constraints
            if program.has_named_constraints
            else [*constraints.values()],
            "complements": pairs,
        } | written_bounds(*self.bounds.replaced(ends, lambda bound: bound))
