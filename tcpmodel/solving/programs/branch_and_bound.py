"""Branch and bound over the conditions of an MPEC, within a budget of nodes.

A program in which some conditions are left open bounds all its branches from below, if it is
convex. The lowest is split on the condition that it violates most.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from tcpmodel.problems.mpec import AT_LOWER, AT_UPPER, BETWEEN, OPEN
from tcpmodel.solving.programs.branch_search import FEASIBLE, BranchSearch, Candidate
from tcpsolvers import Stop

MAX_NODE_STEPS = 100


def branch_and_bound(
    search: BranchSearch, nodes: int, may_improve: Callable[[float], bool]
) -> Iterator[Candidate | None]:
    """Solve at most so many nodes, and yield for each its candidate or None.

    `may_improve` says whether an objective value would be better than all that are known.
    """
    mpec, order = search.mpec, count()
    waiting = [(-np.inf, 0, np.full(mpec.count, OPEN), search.start)]
    while waiting and nodes > 0:
        bound, _, states, x = heapq.heappop(waiting)
        if not may_improve(bound) or (program := mpec.branch(states)) is None:
            continue
        nodes -= 1
        outcome = search.run(program, x, steps=MAX_NODE_STEPS)
        end, stop = outcome.points[0], outcome.stops[0]
        if stop == Stop.CONVERGED:
            bound, x = program.objective(end), end
        if stop == Stop.INFEASIBLE or not may_improve(bound):
            yield None
            continue
        gaps = np.where(states == OPEN, np.nan_to_num(mpec.gaps(end)), -1)
        if gaps.max(initial=-1) < 0 or (stop == Stop.CONVERGED and gaps.max() <= FEASIBLE):
            yield search.on_branch(np.where(states == OPEN, mpec.nearest_states(x), states), x)
            continue
        k = int(gaps.argmax())
        limits = {BETWEEN: 0, AT_LOWER: mpec.bodies.lower[k], AT_UPPER: mpec.bodies.upper[k]}
        for state, limit in limits.items():
            if np.isfinite(limit):
                child = np.where(np.arange(mpec.count) == k, state, states)
                heapq.heappush(waiting, (bound, -1 - next(order), child, x))
        yield None
