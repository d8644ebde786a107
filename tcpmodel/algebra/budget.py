"""A budget for exact algebra, counted in operations so that the outcome is the same anywhere."""

from tcpsolvers import Clock


class Undecided(Exception):
    """Exact algebra cannot settle this, or not within its budget."""


class OutOfBudget(Undecided):
    """The work is more than was allowed."""


class OperationBudget:
    """A limit on work, counted in operations. An operation takes about a microsecond."""

    def __init__(self, operations: int, clock: Clock) -> None:
        self.left, self.clock = operations, clock

    def spend(self, operations: float = 1) -> None:
        """Deduct the cost of work that is about to be done.

        Raises OutOfBudget, and deducts nothing, if fewer operations are left or if the clock has
        expired. Call this before the work, since a call into FLINT cannot be stopped.
        """
        if operations > self.left or self.clock.expired():
            raise OutOfBudget("exact algebra ran out of its budget")
        self.left -= int(operations)
