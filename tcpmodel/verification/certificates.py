"""Proofs that an exact solution of the user's exact data lies near a point.

Refinement only proposes where to look. The proof is one of three, for each block: a rational point
that is checked exactly, Krawczyk's test in ball arithmetic, or exact algebra on the point's face.
"""

from collections.abc import Iterator
from fractions import Fraction

import flint
import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.nonlinear import points_near
from tcpmodel.algebra.region import ACCURATE_BITS, Region
from tcpmodel.arithmetic import Exact
from tcpmodel.arithmetic.balls import balls, fraction, precision, rational, rationals
from tcpmodel.domains.box import Box
from tcpmodel.problems import Model
from tcpmodel.verification.exact_system import ExactSystem, exact_system
from tcpmodel.verification.krawczyk import enclosure
from tcpmodel.verification.refinement import GUARD_BITS, GUESSED_BITS, Refinement
from tcpsolvers import Array, Clock

MAX_ENTRIES = 1_000_000  # A map with more terms is too costly to certify.
MAX_OPERATIONS = 30_000_000  # This bounds the work for one certificate.
MAX_ALGEBRA_OPERATIONS = 3_000_000  # Exact algebra, the last resort, gets this much for one block.
MAX_ALGEBRA_UNKNOWNS = 60  # It is not tried on more unknowns.
MODERATE_BITS = 2_000  # This precision is tried first where the data call for more.
MAX_GUESSED_BITS = 1_000  # A guessed fraction need match the point to no more bits than these.


def certified_radius(model: Model, answer: Array, *, eigenvalue_only: bool = False) -> float | None:
    """Return a proved bound on the distance from the user's x and λ to a solution, or None.

    The distance is the largest over the components.

    None means that no proof was found within the limits on work, not that no solution is near.
    """
    try:
        return radius_within(MAX_OPERATIONS, model, answer, eigenvalue_only)
    except Undecided:
        return None


def radius_within(
    operations: int, model: Model, answer: Array, eigenvalue_only: bool = False
) -> float | None:
    """Do as `certified_radius`, but raise Undecided if so many operations are not enough."""
    enclosed = enclose_solution(operations, model, answer)
    if enclosed is None:
        return None
    with precision(GUARD_BITS):
        distances = abs(enclosed - balls(answer))[-1 if eigenvalue_only else 0 :]
        if not all(distance.is_finite() for distance in distances):
            return None
        bound = max(fraction(distance.upper()) for distance in distances)
    radius = float(bound)
    return radius if radius >= bound else float(np.nextafter(radius, np.inf))


def enclose_solution(operations: int, model: Model, answer: Array) -> Array | None:
    """Return balls that contain the x and λ of an exact solution near `answer`, or None.

    Raise Undecided if `operations` are not enough.
    """
    F = model.F
    if not model.is_exact:
        return None
    if F.cost > MAX_ENTRIES or (
        F.is_expanded and F.degree < np.inf and not F.has_monomials(MAX_ENTRIES)
    ):
        return None
    form, budget = model.exact_form, OperationBudget(operations, Clock())
    start = form.lift(model.point(answer))
    solution = np.empty(len(start), object)
    if not np.isfinite(start).all():
        return None
    for number, block in enumerate(form.blocks):
        system = exact_system(form, number)
        budget.spend(form.set_up_cost)
        proved = _solution_near(system, system.from_floats(start[block]), budget)
        if proved is None:
            return None
        solution[block] = proved
    with precision(GUARD_BITS):
        if model.hard_bounds and not _is_within(model.region, solution):
            return None
        return form.answer(balls(solution))


def _is_within(box: Box, solution: Array) -> bool:
    """Return whether a point of rationals or balls surely lies within the exact bounds."""
    return all(
        (low is None or w >= rational(low)) and (high is None or w <= rational(high))
        for w, (low, high) in zip(solution, box.exact_bounds(), strict=True)
    )


def _solution_near(system: ExactSystem, start: Array, budget: OperationBudget) -> Array | None:
    """Return rationals that are a solution, or balls that hold one, or None.

    A proof is valid at any precision, so a moderate one is tried before a costly one.
    """
    nothing = np.zeros(len(start), bool)
    thorough = Refinement(system, start, budget, nothing)
    if thorough.needed_bits > MODERATE_BITS:
        proved = _proved_by(Refinement(system, start, budget, nothing, MODERATE_BITS))
        if proved is not None:
            return proved
    return _proved_by(thorough)


def _proved_by(refinement: Refinement) -> Array | None:
    """Refine a point, and return a proved solution there as rationals or balls, or None."""
    system, budget = refinement.system, refinement.budget
    found = refinement.solution()
    if not found.converged:
        return None
    w = found.point
    if system.is_solution(w):
        return w
    if (enclosed := enclosure(system, w, refinement.units, refinement.bits, budget)) is not None:
        return enclosed
    for bits in (GUESSED_BITS, min(refinement.bits // 2, MAX_GUESSED_BITS)):
        if system.is_solution(guess := refinement.guess(w, bits)):
            return guess
    return _by_algebra(refinement, w)


def _by_algebra(refinement: Refinement, w: Array) -> Array | None:
    """Return balls around the solution nearest to w that exact algebra finds, or None.

    This serves an irrational point at a multiple root, on a continuum, or with x_i = F_i = 0.
    """
    system = refinement.system
    unknown = ~system.at_bound(w) & (w != 0)
    if not 0 < unknown.sum() <= MAX_ALGEBRA_UNKNOWNS or not (
        rows := system.F.in_unknowns(w, unknown)
    ):
        return None
    with precision(refinement.bits):
        shares = abs(rationals(system.F.values(balls(w)) / refinement.sizes))
    vanishes = ~system.at_bound(w) | (shares * 2 ** (GUARD_BITS // 2) < 1)
    region = _face(system, rows, w, unknown, vanishes)
    target = [*map(fraction, refinement.guess(w, GUESSED_BITS)[unknown])]
    operations = min(MAX_ALGEBRA_OPERATIONS, refinement.budget.left)
    points = points_near(region, target, OperationBudget(operations, refinement.budget.clock))
    if not (candidates := [np.array([*map(rational, point)], object) for point in points]):
        return None
    nearest = min(candidates, key=lambda x: (abs(x - w[unknown]) / refinement.units[unknown]).max())
    solution = w.copy()
    with precision(GUARD_BITS):
        solution[unknown] = balls(nearest) * flint.arb(1, 2.0 ** (1 - ACCURATE_BITS))
    return solution


def _face(
    system: ExactSystem, rows: list[Exact], w: Array, unknown: Array, vanishes: Array
) -> Region:
    """Return the set of solutions that equal w outside `unknown`, with the `vanishes` rows zero."""
    places = np.flatnonzero(unknown)
    fixed = system.at_lower(w) & system.at_upper(w)
    equations = [rows[i] for i in np.flatnonzero(vanishes & ~fixed)]

    def inequalities() -> Iterator[Exact]:
        for i in np.flatnonzero(~vanishes & ~fixed):
            sign = 1 if system.at_lower(w)[i] else -1
            yield {monomial: sign * c for monomial, c in rows[i].items()}
        sides = (1, system.has_lower, system.lower), (-1, system.has_upper, system.upper)
        for sign, present, bounds in sides:
            for k in np.flatnonzero(present[places]).tolist():
                margin = {(k,): Fraction(sign), (): -sign * fraction(bounds[places[k]])}
                yield {monomial: c for monomial, c in margin.items() if c}

    return Region(equations, [*inequalities()], (w[unknown] > 0).tolist())
