"""Solving a dense LCP by guessing its support, where that takes a few linear systems."""

import numpy as np

from tcpsolvers import Array, Budget, Outcomes, Stop

MAX_IDLE_EXCHANGES = 2  # exchanges in a row that may fail to lower the count of wrong signs
MAX_AMPLIFICATION = 1e11  # An x this many times larger than q comes from a nearly singular matrix.
SLACK_TOLERANCE = 1e-13  # Rounding may leave w_i = (M x + q)_i below 0 by this share of |q_i|.


@np.errstate(all="ignore")
def block_pivoting(M: Array, q: Array, support: Array, budget: Budget) -> Outcomes:
    """Try to solve the LCP by Júdice and Pires's block pivoting, from a guess at the support.

    Each step solves on the support, and exchanges all variables that have the wrong sign.

    It is Newton's method on min(x, w) = 0, and ends within a few steps for most definite matrices.

    The outcome holds the point with the fewest wrong signs, and their number as its residual. It is
    a solution only if the stop is CONVERGED.
    """
    outcomes, fewest, idle = Outcomes.pending(np.zeros((1, len(q))), Stop.STALLED), np.inf, 0
    while idle <= MAX_IDLE_EXCHANGES:
        if outcomes.iterations[0] >= budget.iterations(100) or budget.clock.expired():
            outcomes.stops[0] = budget.clock.expired() or Stop.ITERATION_LIMIT
            break
        x, on = np.zeros(len(q)), np.flatnonzero(support)
        try:
            x[on] = np.linalg.solve(M[on][:, on], -q[on])
        except np.linalg.LinAlgError:
            break
        if not np.abs(x).max() < MAX_AMPLIFICATION * np.abs(q).max():
            break
        outcomes.iterations[0] += 1
        wrong = ~np.where(support, x >= 0, M @ x + q >= -SLACK_TOLERANCE * np.abs(q))
        count = int(wrong.sum())
        if count < fewest:
            outcomes.points[0], outcomes.residuals[0] = x, count
            fewest, idle = count, 0
        else:
            idle += 1
        if not count:
            outcomes.stops[0] = Stop.CONVERGED
            break
        support = support ^ wrong  # exchange every variable that has the wrong sign
    return outcomes


def by_substitution(M: Array, q: Array) -> Array | None:
    """Return the LCP's solution if M is triangular in some order, with a positive diagonal.

    Each row then fixes its own variable in turn. For any other M, return None.
    """
    n, pattern = len(q), M != 0
    if not (M.diagonal() > 0).all() or np.count_nonzero(pattern) > n * (n + 1) // 2:
        return None
    waiting, x = np.count_nonzero(pattern, axis=1) - 1, np.zeros(n)
    ready, columns = np.flatnonzero(waiting == 0).tolist(), np.ascontiguousarray(pattern.T)
    for i in ready:  # The list grows as further rows become ready.
        x[i] = max(0, -(q[i] + M[i] @ x) / M[i, i])
        waiting -= columns[i]
        ready += (columns[i] & (waiting == 0)).nonzero()[0].tolist()
    return x if len(ready) == n else None


@np.errstate(all="ignore")
def with_one_variable(M: Array, q: Array) -> Array | None:
    """Return a solution of the LCP with exactly one nonzero, or None if none is found.

    The variable must make the row with the lowest q nonnegative, so that row is tested first.
    """
    lengths, worst = -q / M.diagonal(), q.argmin()
    able = np.flatnonzero(
        (lengths > 0) & (M[worst] * lengths + q[worst] >= SLACK_TOLERANCE * q[worst])
    )
    holds = (M[:, able] * lengths[able] + q[:, None] >= -SLACK_TOLERANCE * np.abs(q[:, None])).all(
        axis=0
    )
    if not holds.any():
        return None
    return np.where(np.arange(len(q)) == able[holds.argmax()], lengths, 0)
