"""Settling faces without counting complex roots: by exact algebra, or by subdivision."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.enumeration.exact import EigenvaluesOnly, solve_exactly
from tcpmodel.enumeration.face import Face
from tcpmodel.enumeration.subdivision import solve_by_subdivision
from tcpsolvers import Array, Clock

# Exact algebra gets this budget first: a face that it settles so cheaply is not worth subdividing.
MAX_QUICK_OPERATIONS = 10_000


class _Means:
    """One way to settle faces, with a budget of which each face may take a share."""

    def __init__(self, operations: int, share: float, clock: Clock) -> None:
        self.left, self.most = operations, int(share * operations)
        self.clock, self.settled = clock, 0

    def attempt[T](self, work: Callable[[OperationBudget], T], most: float = np.inf) -> T:
        """Return the result of `work`, run within one share of the budget and at most `most`.

        What it spends is deducted even if it raises. If it returns, `settled` goes up by one.
        """
        allowed = int(min(self.most, self.left, most))
        budget = OperationBudget(allowed, self.clock)
        try:
            found = work(budget)
        finally:
            self.left -= allowed - budget.left
        self.settled += 1
        return found


class Decider:
    """The methods that settle faces without counting roots, each with a budget of its own."""

    def __init__(self, operations: int, clock: Clock, seed: int) -> None:
        self.algebra = _Means(operations, 0.1, clock)
        self.subdivision = _Means(operations, 0.25, clock)
        self.whole_game = _Means(operations, 0.25, clock)
        self.vertices = _Means(operations, 0.25, clock)
        self.rng = np.random.default_rng([seed, 1])

    def solve(self, face: Face, only: EigenvaluesOnly | None = None) -> tuple[Array, bool]:
        """Return the solutions on a face, and whether they are all or only samples of a continuum.

        With `only`, one point for each new eigenvalue may be all that is returned. Raises Undecided
        if no method settles the face within its budget and the time limit.
        """
        exactly = partial(solve_exactly, face, only=only)
        with suppress(Undecided):
            return self.algebra.attempt(exactly, MAX_QUICK_OPERATIONS)
        with suppress(Undecided):
            return self.subdivision.attempt(partial(solve_by_subdivision, face, self.rng)), True
        return self.algebra.attempt(exactly)

    def means_used(self) -> list[str]:
        """Name the methods that have settled a face or a block, each with its count."""
        counts = {
            "exact algebra": self.algebra,
            "subdivision in real space": self.subdivision,
            "listing a block's vertices": self.vertices,
        }
        return [f"{name} ({means.settled:,})" for name, means in counts.items() if means.settled]
