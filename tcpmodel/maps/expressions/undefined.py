"""Where an expression is undefined: what went wrong, and the way to a point where it is defined."""

from dataclasses import dataclass

import numpy as np

from tcpmodel.maps.expressions import running_bounds
from tcpmodel.maps.expressions.functions import FUNCTIONS
from tcpmodel.maps.expressions.graph import POWER, SUM
from tcpmodel.maps.expressions.tape import Step, Tape
from tcpsolvers import Array

SAFE_EXPONENT = 10.0  # an argument that makes its function overflow is moved back to this size


@dataclass(frozen=True)
class Faults:
    """The nodes of one step that have no value, although their arguments have one."""

    step: Step
    which: Array

    @classmethod
    def at(cls, tape: Tape, V: Array) -> list[Faults]:
        """Return the faults of every step that has any, from the values V at one point."""
        bad, found = np.isnan(V[:, 0]), []
        for step in tape.steps:
            inherited = step.total(bad[step.first] | bad[step.second], np.logical_or)
            if len(which := np.flatnonzero(bad[step.nodes] & ~inherited)):
                found.append(cls(step, which))
        return found


def first_fault(tape: Tape, V: Array) -> tuple[int, str] | None:
    """Return (i, reason) for an F_i that is undefined, or None, from the values V at one point."""
    for faults in Faults.at(tape, V)[:1]:
        step, k = faults.step, int(faults.which[0])
        row = int(tape.rows_above(step.nodes.start + faults.which[:1]).argmax())
        return row, _deed(step, V[step.first[k], 0], V[step.second[k], 0])
    return None


def _deed(step: Step, a: float, b: float) -> str:
    """Return words for the operation that failed on a and b, such as "divides by 0"."""
    if step.operation == SUM:
        return "overflows"
    if step.operation == POWER:
        return f"raises {a:.6g} to the power {b:.6g}"
    return (
        f"divides by {a:.6g}"
        if step.operation == "reciprocal"
        else f"takes {step.operation}({a:.6g})"
    )


def way_inside(tape: Tape, V: Array, margin: float, free: tuple[Array, Array]) -> Array:
    """Return a move of the variables that, to first order, takes the offending arguments to where
    their functions are defined.

    `free` marks the variables that may fall, and those that may rise.
    """
    V = V[:, :1]
    P = np.nan_to_num(tape.partials(V))
    S = np.nan_to_num(running_bounds.sizes(tape, V, P)[:, 0])
    gaps = np.zeros(tape.size)
    for faults in Faults.at(tape, V):
        if faults.step.operation != SUM:
            places = faults.step.first[faults.which]
            room = margin * np.where(S[places] > running_bounds.UNDERFLOW, S[places], 1)
            gaps[places] = _target(faults.step.operation, V[places, 0], room) - V[places, 0]
    adjoints = gaps.copy()
    for step in reversed(tape.steps):
        slots = step.slots
        np.add.at(adjoints, tape.arguments[slots], adjoints[tape.owners[slots]] * P[slots, 0])
    direction = adjoints[: tape.n]
    direction *= np.where(direction < 0, *free)
    # The length is Polyak's step, which would close the gaps of a single linear argument.
    return np.asarray(np.nan_to_num(direction * (gaps @ gaps) / (direction @ direction)))


def _target(operation: str, a: Array, room: Array) -> Array:
    """Return values for the arguments a at which the operation is defined, with room to spare."""
    if operation in (POWER, "reciprocal"):
        return room
    low, high = FUNCTIONS[operation].defined_between
    if np.isinf(low):
        return np.clip(a, -SAFE_EXPONENT, SAFE_EXPONENT)
    room = np.minimum(room, (high - low) / 4)
    return np.clip(a, low + room, high - room)
