"""Staying on a branch: each point starts from the solution before it, and yet they run in batches.

Every CHAIN-th point is solved first, in the same way. From those heads all chains advance together.
Then each head is solved again from the end of the chain before it. Up to the first that comes out
differently, the outcome is that of going point by point, and the rest is done again.
"""

import numpy as np

from tcpmodel.solving.sweeping.stepping import SAME_POINT, Found, Stepper
from tcpsolvers import Array

CHAIN = 16  # A chain has so many consecutive points, of which the first is its head.


@np.errstate(all="ignore")  # A worker does not inherit this setting from the caller.
def follow(stepper: Stepper, rows: Array, start: Array) -> Found:
    """Solve at each row of parameter values, starting from the last solution before it.

    The result has an entry for every row. Those not reached when the time is up stay unsolved.
    """
    found, done, window = Found.nothing(len(rows), len(start)), 0, len(rows)
    while done < len(rows) and not stepper.clock.expired():
        part = _one_pass(stepper, rows[done : done + window], start)
        found.put(slice(done, done + len(part.z)), part)
        done += len(part.z)
        window, start = max(CHAIN, 2 * len(part.z)), last_solution(part, start)
    return found


def last_solution(found: Found, otherwise: Array) -> Array:
    """Return the last solved point, or `otherwise` if none is solved."""
    return np.asarray(found.z[found.solved][-1] if found.solved.any() else otherwise)


def agree(stepper: Stepper, found: Found, other: Found) -> Array:
    """Mark the points at which both have the same solution, or neither has one."""
    same = stepper.distances(found.z, other.z) <= SAME_POINT
    return np.where(found.solved & other.solved, same, found.solved == other.solved)


def _one_pass(stepper: Stepper, rows: Array, start: Array) -> Found:
    """Return the solutions of as many of the first rows as one pass settles."""
    found = Found.nothing(len(rows), len(start))
    if len(rows) <= CHAIN or not stepper.is_batched:
        for k in range(len(rows)):
            found.put(slice(k, k + 1), one := stepper.solve(rows[k : k + 1], start[None]))
            start = last_solution(one, start)
        return found
    heads = follow(stepper, rows[::CHAIN], start)
    found.put(slice(0, None, CHAIN), heads)
    starts = np.where(heads.solved[:, None], heads.z, start)
    for offset in range(1, CHAIN):
        count = len(rows[offset::CHAIN])
        links = stepper.solve(rows[offset::CHAIN], starts[:count])
        found.put(slice(offset, None, CHAIN), links)
        starts[:count][links.solved] = links.z[links.solved]
    heads = heads.take(slice(1, None))
    again = stepper.solve(rows[CHAIN::CHAIN], starts[:-1])
    differing = np.flatnonzero(~agree(stepper, heads, again))
    if not len(differing) or stepper.clock.expired():
        return found
    return found.take(slice(CHAIN * (1 + int(differing[0]))))
