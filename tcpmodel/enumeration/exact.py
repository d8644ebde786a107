"""The solutions on one face in exact arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.real_points import real_points
from tcpmodel.algebra.region import Region
from tcpmodel.arithmetic.expansion import restricted
from tcpmodel.enumeration.chart import in_units
from tcpmodel.enumeration.face import Face
from tcpsolvers import Array

FLOAT_RANGE = 2**1000  # a nonzero coordinate must lie between this and its inverse, to fit a float


@dataclass(frozen=True)
class EigenvaluesOnly:
    """A request for just one point for each value of the last variable that is not yet `known`.

    The value must not depend on the scale of x, or else x is kept `on_sphere`.
    """

    on_sphere: bool
    known: list[float]


def solve_exactly(
    face: Face, budget: OperationBudget, only: EigenvaluesOnly | None = None
) -> tuple[Array, bool]:
    """Return the solutions on a face, and whether they are all or only samples of a continuum.

    With `only`, one point for each new value of the last variable is enough. Raises Undecided if
    the budget or the time runs out, or if a solution does not fit in floats.
    """
    parts: list[Array] = []
    finite, known = True, list(only.known) if only else []
    if face.both_signs:
        plus, minus = replace(face, both_signs=False), _reflected(face)
        (v, finite), (other, other_finite) = (solve_exactly(f, budget, only) for f in (plus, minus))
        other[:, face.groups[0]] *= -1
        return np.vstack([v, other]), finite and other_finite
    for ones, zeros in _scales(face):
        budget.spend(face.terms + len(face.on))
        fixed = [] if only and only.on_sphere else ones
        unknowns = [i for i in np.flatnonzero(face.on).tolist() if i not in (*fixed, *zeros)]
        region = _region(face, unknowns, fixed, ones)
        if only is None:
            points = real_points(region, budget)
        else:
            from tcpmodel.algebra.values import one_point_for_each_value  # FLINT is slow to import

            points = one_point_for_each_value(region, len(unknowns) - 1, known, budget)
        v = np.zeros((len(points.rows), len(face.on)))
        v[:, fixed], v[:, unknowns] = 1, in_floats(points.rows, len(unknowns))
        parts, finite, known = [*parts, v], finite and points.finite, known + v[:, -1].tolist()
    return np.concatenate(parts), finite


def _reflected(face: Face) -> Face:
    """Return the face with the variables of its first group negated."""
    signs = [Fraction(-1 if i in face.groups[0] else 1) for i in range(len(face.on))]
    equations, weak, strict = (
        [in_units(row, signs) for row in rows] for rows in (face.equations, face.weak, face.strict)
    )
    return replace(face, equations=equations, weak=weak, strict=strict, both_signs=False)


def _scales(face: Face) -> Iterator[tuple[list[int], list[int]]]:
    """Yield each way to fix the groups' scales: the variables set to 1, and those set to 0.

    In a group without a positive variable, each in turn is taken as the last nonzero one.
    """
    signed = [[i for i in group if face.positive[i]] for group in face.groups]
    if all(signed):
        yield [max(group) for group in signed], []
    else:
        (group,) = face.groups
        yield from (([i], group[k + 1 :]) for k, i in enumerate(group))


def _region(face: Face, unknowns: list[int], fixed: list[int], ones: list[int]) -> Region:
    """Return the face as a Region in the `unknowns`, with the `fixed` variables at 1.

    The `ones` are positive. If they are not fixed, a unit length sets the scale. Each strict row
    equals a positive unknown of its own, which comes after the others.
    """
    place, count = {i: k for k, i in enumerate(unknowns)}, len(unknowns)
    equations, weak, strict = (
        [restricted(row, place, fixed) for row in rows]
        for rows in (face.equations, face.weak, face.strict)
    )
    equations += [row | {(count + k,): Fraction(-1)} for k, row in enumerate(strict)]
    if fixed != ones:
        equations.append(restricted(face.squared_length(), place) | {(): Fraction(-1)})
    positive = [bool(face.positive[i]) or i in ones for i in unknowns]
    return Region(equations, weak, positive + [True] * len(strict))


def in_floats(points: list[list[Fraction]], count: int) -> Array:
    """Return the first `count` coordinates of each point as floats, or raise Undecided."""
    rows = [row[:count] for row in points]
    sizes = [abs(value) for row in rows for value in row if value]
    if any(size > FLOAT_RANGE or size * FLOAT_RANGE < 1 for size in sizes):
        raise Undecided("a solution lies outside the floating-point range")
    return np.array(rows, float).reshape(len(rows), count)
