"""What is wrong at a point of a program that is no optimum."""

import numpy as np

from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.results.diagnosis import Miss
from tcpmodel.results.worst_rows import WORST_ROWS, furthest
from tcpmodel.verification.optimality.infeasibility import contradicting_rows
from tcpsolvers import Array, Clock, interruptible


def what_is_undefined(model: ProgramPart, program: GraphProgram, x: Array) -> str:
    """Return a sentence on the objective or the constraint that has no value at x, if any."""
    if fault := program.f.fault(x):
        return f"The objective is undefined there: it {fault[1]}."
    if (fault := program.c.fault(x)) and fault[0] < len(model.constraints):
        return f"{model.constraints[fault[0]].owner.name} is undefined there: it {fault[1]}."
    return ""


def failing_rows(
    model: ProgramPart, program: GraphProgram, x: Array, tol: float
) -> tuple[Miss, ...]:
    """Return the model's constraints that x violates most. They are the program's first rows."""
    count = len(model.constraints)
    missed = program.violations(x)[:count]
    shares = np.nan_to_num(missed / (missed + program.c.sizes(x[None])[0, :count]))
    return furthest(shares, missed, lambda i: model.constraints[i].owner.name, tol)


def no_feasible_point(model: ProgramPart, clock: Clock) -> str | None:
    """Return a proof in words that the program has no feasible point, or None if none is found."""
    names = None
    with interruptible(clock):
        names = contradicting_rows(model, clock)
    if names is None:
        return None
    more = f" and {len(names) - WORST_ROWS:,} more" if len(names) > WORST_ROWS else ""
    return (
        "There is no feasible point. The linear constraints and bounds of "
        f"{', '.join(names[:WORST_ROWS])}{more} contradict one another, as is checked exactly."
    )
