"""Two ways from a start to a branch of an MPEC, each through a sequence of smooth programs.

Every run after the first goes on from the end before it, with its multipliers.
"""

from dataclasses import replace

import numpy as np

from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.problems.mpec import BETWEEN, MPEC
from tcpmodel.solving.programs.branch_search import MAX_STEPS, BranchSearch, Candidate
from tcpsolvers import Array, Outcomes, Stop
from tcpsolvers.programs import Guidance

MAX_RUNS = 9  # One sequence has at most so many programs.
TOLERANCE = 1e-8  # A program of a sequence is solved to this accuracy at most.
# An iterate has run off to infinity once it is so many times larger than the start and the bounds.
FAR = 1e8
# The weight of the penalty rises by the first factor, or by the second if that has not halved the
# largest product. After so many such runs in a row, the sequence is stuck.
WEIGHT_FACTORS, MAX_IDLE_RUNS = (10, 100), 3
EXACT = 10  # The penalty is exact if it leaves no product larger than so many of the barrier's.
CLEAR = 1e5  # One side of a condition is clearly 0 if the other is so many times larger.
FINE_TOLERANCE, MAX_FINE_STEPS = 1e-13, 40  # These hold for the run that settles the other cases.
DECISIVE = 10  # A side counts as 0 if that run shrinks it so many times more than the other.
SHRINK = 1e-2  # Scholtes's next t is this share of the largest product.
GUESSED_FROM = 1e-4  # Once the products have fallen to this share of the first, branches are tried.
MAX_BARRIER = 1e-2  # A warm start never gets a heavier barrier term.


def by_penalty(search: BranchSearch, x: Array, weight: float = 1) -> Candidate | None:
    """Raise the weight of the products in the objective until they vanish.

    For most models a finite weight is enough, so a single run often ends on the right branch. Where
    both sides of a condition are small, the barrier hides which of them is 0. The runs then go on
    with a finer tolerance.
    """
    mpec, guidance = search.mpec, Guidance(TOLERANCE, diverged_at=_far(search, x))
    x = np.pad(x, (0, search.penalty.added), constant_values=1)
    coarse, before, idle = None, np.inf, 0
    for run in range(MAX_RUNS):
        program = search.penalty.at(weight).guided(guidance)
        outcome = search.run(program, x, run == 0, MAX_STEPS if coarse is None else MAX_FINE_STEPS)
        if outcome.stops[0] == Stop.INFEASIBLE or search.clock.expired():
            break
        if _has_run_off(outcome, guidance):
            weight *= WEIGHT_FACTORS[1]
            continue
        x, barrier = outcome.points[0], _barrier_at(program, outcome)
        products = mpec.products(x[: mpec.n])
        largest = products.max(initial=0)
        guidance = replace(guidance, earlier=outcome, barrier=barrier or None)
        is_exact = (
            weight * largest <= EXACT * barrier if barrier else mpec.is_complementary(x[: mpec.n])
        )
        if is_exact and coarse is None and barrier and _is_in_doubt(mpec, x[: mpec.n]):
            coarse, guidance = x[: mpec.n], replace(guidance, tolerance=FINE_TOLERANCE)
            continue
        idle = idle + 1 if largest > before / 2 else 0
        if is_exact or idle == MAX_IDLE_RUNS or not (coarse is not None or _has_converged(outcome)):
            break
        before, weight = largest, weight * WEIGHT_FACTORS[idle > 0]
        guidance = replace(
            guidance, barrier=min(max(barrier, weight * products.mean()), MAX_BARRIER)
        )
    if guidance.earlier is None or search.clock.expired():
        return None
    x = x[: mpec.n]
    states = mpec.nearest_states(x) if coarse is None else _by_shrinking(mpec, coarse, x)
    return search.on_branch(
        states, x, replace(guidance, tolerance=None if coarse is None else FINE_TOLERANCE)
    )


def _has_run_off(outcome: Outcomes, guidance: Guidance) -> bool:
    return not np.abs(outcome.points).max() < (guidance.diverged_at or np.inf) / 10


def _barrier_at(program: GraphProgram, outcome: Outcomes) -> float:
    """Return the usual product of a slack and its multiplier, which a barrier method leaves."""
    if outcome.multipliers is None or outcome.bound_multipliers is None:
        return 0.0
    x, c, (of_lower, of_upper) = (
        outcome.points[0],
        program.constraints(outcome.points[0]),
        outcome.bound_multipliers,
    )
    slacks = np.minimum(c - program.c_lower, program.c_upper - c) * (
        program.c_lower < program.c_upper
    )
    products = np.concatenate(
        [
            (x - program.lower) * of_lower,
            (program.upper - x) * of_upper,
            slacks * outcome.multipliers,
        ]
    )
    products = np.abs(products[np.isfinite(products) & (products != 0)])
    return float(np.median(products)) if len(products) else 0.0


def _is_in_doubt(mpec: MPEC, x: Array) -> bool:
    """Return whether some condition has no side that is clearly 0, beside those of the others."""
    sides = mpec.distances(x)
    shares = sides / sides.max(axis=1, keepdims=True)
    return bool((shares.max(axis=0) < CLEAR * shares.min(axis=0)).any())


def _by_shrinking(mpec: MPEC, coarse: Array, fine: Array) -> Array:
    """Return the states that set to 0 the side which has shrunk most between two points.

    That is Tapia's indicator, which does not depend on the units of the sides. Where both have
    shrunk alike, the smaller one is taken.
    """
    to_bound, to_zero = mpec.distances(fine) / mpec.distances(coarse)
    states = np.where(to_bound > DECISIVE * to_zero, BETWEEN, mpec.nearest_states(fine))
    return np.where(to_zero > DECISIVE * to_bound, mpec.nearest_bounds(fine), states)


def by_relaxation(search: BranchSearch, x: Array, t: float = 1) -> Candidate | None:
    """Tighten Scholtes's relaxation from this t on, until a branch holds a feasible point."""
    mpec, guidance, first = search.mpec, Guidance(TOLERANCE, diverged_at=_far(search, x)), None
    for _ in range(MAX_RUNS):
        outcome = search.run(search.relaxation.at(t).guided(guidance), x, first is None)
        if search.clock.expired():
            return None
        earlier = outcome if _has_converged(outcome) else None
        if not _has_run_off(outcome, guidance):
            x = outcome.points[0]
            t = min(t, mpec.products(x).max(initial=0))
        first = first or t
        is_last = outcome.stops[0] == Stop.INFEASIBLE or mpec.is_complementary(x)
        is_tight = is_last or t <= GUESSED_FROM * first
        t *= SHRINK if t < 1 else 10 * SHRINK
        barrier = float(np.clip(t / 10, TOLERANCE / 10, MAX_BARRIER)) if earlier else None
        guidance = replace(guidance, earlier=earlier, barrier=barrier)
        found = None
        if is_tight:
            found = search.on_branch(mpec.nearest_states(x), x, replace(guidance, tolerance=None))
        if found or is_last:
            return found
    return None


def _far(search: BranchSearch, x: Array) -> float:
    program = search.mpec.program
    ends = np.concatenate([x, program.lower, program.upper, program.c_lower, program.c_upper])
    return FAR * float(np.abs(ends[np.abs(ends) < FAR**2]).max(initial=1))


def _has_converged(outcome: Outcomes) -> bool:
    return bool(outcome.stops[0] == Stop.CONVERGED)
