"""Sizes and other bounds that the verifier needs, carried along the evaluation of an expression.

The size of a node is its running error bound: a relative change t of the data and the variables
moves the node by about t times its size. For a sum of monomials that is the sum of their absolute
values, and (x - 300)^4 has the size of x - 300 times the slope of the fourth power.
"""

import numpy as np

from tcpmodel.maps import rounding
from tcpmodel.maps.expressions.functions import FUNCTIONS, STEP, SWITCH
from tcpmodel.maps.expressions.graph import POWER, SUM
from tcpmodel.maps.expressions.tape import Step, Tape
from tcpsolvers import EPS, Array

# The size of an argument is capped at this many times its function's radius. Without the cap a
# pole, or sin(x) at a huge x, would have so large a size that any value passed for zero.
RADII = 1e5
ARGUMENT_NOISE = 4 * EPS  # the rounding error of a short sum, relative to its size
DECAYED_FRACTION = 1e-6  # Other terms of its row may shrink such a share further, to roundoff.
UNDERFLOW = float(np.finfo(float).tiny)  # the size of what may have been flushed to zero


def sizes(tape: Tape, V: Array, P: Array, least: float = UNDERFLOW) -> Array:
    """Return the size of every place, from the values V and the partials P.

    A size of 0 means that the value is exactly zero.
    """
    S, P = abs(V), abs(P)
    for step in tape.steps:
        own, a, b = P[step.slots], S[step.first], S[step.second]
        if step.operation == SUM:
            products = np.maximum(own[::2] * a, own[1::2] * b)
            S[step.nodes] = step.total(np.maximum(products, least * ((a > 0) & (b > 0))))
            continue
        moves = np.minimum(a, RADII * _radius(step, V))
        if step.operation == POWER:  # x^3 is one term, and counts once
            moved = own[::2] * moves / np.maximum(1, abs(V[step.second])) + own[1::2] * b
        else:
            moved = own * moves
        if step.operation not in (SWITCH, STEP):  # The 0 of a step is exact.
            floor: Array = least * (a > 0)
            moved = np.maximum(moved, floor)
            S[step.nodes] = np.maximum(S[step.nodes], moved)
    return np.asarray(S)


def _radius(step: Step, V: Array) -> Array:
    """Return `Function.radius` at each argument of a step. A power >= 1 has an infinite one."""
    a = V[step.first]
    if step.operation == POWER:
        return np.where(V[step.second] >= 1, np.inf, abs(a))
    return FUNCTIONS[step.operation].radius(a)


def singular_places(tape: Tape, V: Array, P: Array, poles_only: bool) -> Array:
    """Mark the functions whose argument is within its own rounding error of a singularity.

    Floating point cannot tell on which side of the singularity such an argument lies, or whether
    it is on it. Beside a pole, the computed value of the function then means nothing.
    """
    marked = np.zeros(V.shape, bool)
    S = sizes(tape, V, P)
    for step in tape.steps:
        if step.operation == POWER:
            applies = V[step.second] < (0 if poles_only else 1)
            applies &= V[step.second] != 0
        elif step.operation != SUM:
            kind = FUNCTIONS[step.operation].singularity
            applies = np.array(kind == "pole" or (kind == "kink" and not poles_only))
        else:
            continue
        is_computed = (step.first >= tape.leaves)[:, None]  # A leaf has no rounding error.
        is_close = _radius(step, V) < ARGUMENT_NOISE * S[step.first]
        marked[step.nodes] = applies & is_computed & is_close
    return marked


def above_poles(tape: Tape, V: Array, P: Array) -> Array:
    """Mark the places that depend on a function whose argument may be on a pole."""
    marked = singular_places(tape, V, P, poles_only=True)
    if marked.any():
        for step in tape.steps:
            marked[step.nodes] |= step.total(
                marked[step.first] | marked[step.second], np.logical_or
            )
    return marked


def derivative_bounds(tape: Tape, V: Array, P: Array, moves: Array) -> tuple[Array, Array]:
    """Return bounds on the first and second derivatives of every place, along any direction within
    `moves` of the variables.

    They hold near the point, as they allow for each function's radius.
    """
    P, second = abs(P), np.zeros(V.shape)
    first = tape.spread(np.vstack([moves.T, second[tape.n : tape.leaves]]), P)
    for step in tape.steps:
        a, f, own = V[step.first], abs(V[step.nodes]), P[step.slots]
        da, db = first[step.first], first[step.second]
        if step.operation == SUM:
            bent = step.total(2 * da * db)
        elif step.operation == POWER:
            b = V[step.second]
            bent = (
                np.where((da > 0) & (b * (b - 1) != 0), abs(b * (b - 1) * a ** (b - 2)), 0) * da**2
            )
            crossed = (
                f * db * (1 + abs(np.log(a))) * (db * abs(np.log(a)) + 2 * (1 + abs(b)) * da / a)
            )
            bent += np.where((db > 0) & (f > 0), crossed, 0)
        else:
            reach = np.where(da > 0, da / _radius(step, V), 0)
            height = 1 if step.operation in (SWITCH, STEP) else f  # A step at 0 may rise by 1.
            bent = (2 * own * da + height * reach) * reach
        second[step.nodes] = bent + tape.by_node(step, own * second[tape.arguments[step.slots]])
    return first, second


def compute_jump_proximity(tape: Tape, V: Array, first_derivatives: Array) -> Array:
    """Return for every node the inverse distance to the nearest jump below it, in moves.

    Derivatives miss a jump whose effect is 0 on this side, as in the unchosen operand of a `max`.
    """
    proximity = np.zeros(V.shape)
    for step in tape.steps:
        inherited = np.maximum(proximity[step.first], proximity[step.second])
        if step.operation == STEP:
            inherited = np.fmax(inherited, first_derivatives[step.first] / abs(V[step.first]))
        proximity[step.nodes] = step.total(inherited, np.maximum)
    return proximity


def constant_terms(tape: Tape, V: Array, P: Array) -> Array:
    """Return, for every place, how much the constant terms of the sums within it contribute."""
    weights = abs(P)
    amounts = np.where(tape.varies[:, None], 0, abs(V))
    for step in tape.steps:
        if step.operation == SUM and tape.varies[step.nodes.start]:
            # Only a constant factor passes a constant on: x (y + 1) has none.
            own, a, b = weights[step.slots], step.first, step.second
            passed = np.where(tape.varies[a, None], own[::2] * amounts[a], own[1::2] * amounts[b])
            amounts[step.nodes] = step.total(passed * ~(tape.varies[a] & tape.varies[b])[:, None])
    return amounts


def rows_with_absorbed_terms(tape: Tape, z: Array, usual: Array, error: float) -> Array:
    """Mark the rows with a term that is lost in the backward error at z, but not at `usual`."""
    here = _shares(tape, z)
    drowned = rounding.is_drowned(here, error)
    if drowned.any():
        # A variable that is absorbed in every sum is a rounded 0, so its terms do not count.
        counts, visible = np.isin(np.arange(tape.size), tape.rows), (here > 0) & ~drowned
        for step in reversed(tape.steps):
            passed = counts[tape.owners[step.slots]] & visible[step.slots]
            counts[tape.arguments[step.slots][passed]] = True
        drowned &= _shares(tape, z * (counts[: tape.n] | (abs(z) >= abs(usual)))) != 0
        drowned &= ~(here >= rounding.SUNK * _shares(tape, usual))
    return tape.rows_above(tape.owners[drowned])


def find_decayed_rows(tape: Tape, z: Array) -> Array:
    """Mark the rows with a saturated function, or a negligible term that cannot be exactly 0."""
    V = tape.values(z[None], tape.constants.floats)[:, 0]
    shares = _shares(tape, z)
    negligible_mask = (shares > 0) & (shares < DECAYED_FRACTION)
    decayed_mask, never_zero_mask = np.zeros_like(negligible_mask), np.zeros(tape.size, bool)
    for step in tape.steps:
        if step.operation == SUM:
            has_decaying_factor = never_zero_mask[step.first] | never_zero_mask[step.second]
            decayed_mask[step.slots] = np.repeat(has_decaying_factor, 2)
        elif step.operation == POWER:
            never_zero_mask[step.nodes] = V[step.second] < 0
        else:
            never_zero_mask[step.nodes] = step.operation in ("exp", "reciprocal")
            decayed_mask[step.slots] = step.operation in ("tanh", "erf", "atan")
        never_zero_mask[step.nodes] &= tape.varies[step.nodes]
    return tape.rows_above(tape.owners[decayed_mask & negligible_mask])


def _shares(tape: Tape, z: Array) -> Array:
    """Return, for each slot, the share of its node's size that it accounts for at z.

    In a sum that is its product's share. For a function with an argument above 1 in size, it is how
    much the function still follows the argument, which is little where tanh levels off. Elsewhere
    it is 1.
    """
    V = tape.values(z[None], tape.constants.floats)
    P, found = tape.partials(V), np.ones(len(tape.arguments))
    S = sizes(tape, V, P)[:, 0]
    for step in tape.steps:
        whole = np.maximum(S[tape.owners[step.slots]], UNDERFLOW)
        if step.operation == SUM:
            found[step.slots] = np.repeat(S[step.first] * S[step.second], 2) / whole
        elif step.operation not in (POWER, SWITCH, STEP):
            a = abs(V[step.first, 0])
            found[step.slots] = np.where(a > 1, abs(P[step.slots, 0]) * a / whole + UNDERFLOW, 1)
    return found
