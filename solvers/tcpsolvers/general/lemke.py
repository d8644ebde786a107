"""Complementary pivoting: Lemke's method for an LCP, and Lemke and Howson's for two players.

Both keep all pairs (x_i, w_i) complementary but one. The partner of the variable that has just
left the basis enters it, until that one pair is mended too.
"""

from abc import ABC, abstractmethod

import numpy as np

from tcpsolvers import Array, Budget, Outcomes, Stop
from tcpsolvers.general.dictionary import Dictionary
from tcpsolvers.outcomes import record

# The default limit on the number of pivots grows with the problem, but is at least MIN_PIVOTS.
PIVOTS_FOR_EACH_VARIABLE, MIN_PIVOTS = 50, 10_000


class Path(ABC):
    """A path of complementary pivots.

    `stop` is None until the path ends. If it ends on a ray, `ray` is the direction of x along it.
    """

    stop: Stop | None = None
    ray: Array | None = None
    pivots = 0

    @abstractmethod
    def pivot(self) -> None:
        """Take the next pivot, and set `stop` if the path ends."""

    @abstractmethod
    def point(self) -> Array:
        """Return the problem's variables at the current basis."""

    @abstractmethod
    def residual(self) -> float:
        """Return how far the current point is from being a solution."""

    @abstractmethod
    def last_pivot(self) -> str:
        """Return the last pivot in words, such as "x1 enters, w2 leaves"."""

    def follow(self, budget: Budget) -> Outcomes:
        """Pivot until the path ends or the budget is spent. Another call continues from there."""
        outcomes = Outcomes.pending(self.point()[None])
        usual = max(MIN_PIVOTS, PIVOTS_FOR_EACH_VARIABLE * outcomes.points.size)
        first, limit = self.pivots, self.pivots + budget.iterations(usual)
        with np.errstate(all="ignore"), budget.clock.catching_interrupt():
            while True:
                if budget.traced:
                    outcomes.trace.append(record(self.residual(), np.nan, np.nan, self.point()))
                    outcomes.trace[-1].pivot = self.last_pivot() if self.pivots else ""
                if self.stop is not None or self.pivots >= limit or budget.clock.expired():
                    break
                self.pivot()
        cut_short = budget.clock.expired() or Stop.ITERATION_LIMIT
        outcomes.stops[0] = cut_short if self.stop is None else self.stop
        outcomes.points[0], outcomes.residuals[0] = self.point(), self.residual()
        outcomes.iterations[0] = self.pivots - first
        outcomes.solver_message = (
            "" if self.ray is None else "on a ray, along which no variable blocks"
        )
        return outcomes


class Lemke(Path):
    """Lemke's method on w = M x + q + z0 e.

    The artificial variable z0 enters first, and a solution is reached when it leaves. That happens
    for a P-matrix, and for a copositive-plus one unless M x + q >= 0 has no x >= 0.
    """

    def __init__(self, M: Array, q: Array) -> None:
        self.n = len(q)
        self.dictionary = Dictionary(np.column_stack([M, np.ones(self.n)]), q)
        self.artificial = self.entering = 2 * self.n
        self.row = -1  # the row in which z0 is basic
        self.moved = (0, 0)  # the variables that entered and left in the last pivot
        self.stop = Stop.CONVERGED if (q >= 0).all() else None

    def pivot(self) -> None:
        dictionary, entering = self.dictionary, self.entering
        column = dictionary.column(entering)
        if not self.pivots:
            self.row = dictionary.first_feasible(column)
        row = dictionary.blocking(column, self.row) if self.pivots else self.row
        if row is None:
            self.stop, self.ray = Stop.DIVERGED, dictionary.spread(column)[:-1]
            self.ray += np.arange(self.n, 2 * self.n) == entering
            return
        leaving = dictionary.pivot(row, entering, column)
        self.pivots, self.moved = self.pivots + 1, (entering, leaving)
        self.entering = (leaving + self.n) % (2 * self.n)
        if leaving == self.artificial:
            self.stop = Stop.CONVERGED

    def point(self) -> Array:
        return self.dictionary.spread(self.dictionary.values)[:-1]

    def residual(self) -> float:
        """Return the artificial variable z0, or before any pivot the z0 that q would need."""
        values = self.dictionary.values
        return float(self.dictionary.spread(values)[-1] if self.pivots else -min(0, values.min()))

    def last_pivot(self) -> str:
        names = [
            "z0" if k == 2 * self.n else f"{'wx'[k // self.n]}{k % self.n + 1}" for k in self.moved
        ]
        return "{} enters, {} leaves".format(*names)


class LemkeHowson(Path):
    """Lemke and Howson's method on w = M y - 1, for a game of two players.

    M has each player's positive costs against the other's block of y, and the first block has
    `first_player` strategies. The strategy `label` may be played without being a best reply, until
    the path ends.
    """

    def __init__(self, M: Array, first_player: int, label: int) -> None:
        m, self.label = first_player, label
        self.offsets, self.counts = (0, m), (m, len(M) - m)
        # Dictionary p has the rows of player p, in the other player's y.
        costs = M[:m, m:], M[m:, :m]
        self.dictionaries = [Dictionary(C, -np.ones(len(C))) for C in costs]
        self.player = int(label >= m)
        # A variable is named by its player, its strategy, and whether it is a y rather than a w.
        self.entering = self.player, label - self.offsets[self.player], True
        self.moved = [self.entering] * 2

    def pivot(self) -> None:
        player, strategy, is_y = self.entering
        side = 1 - player if is_y else player
        dictionary, rows = self.dictionaries[side], self.counts[side]
        entering = strategy + rows if is_y else strategy
        find = dictionary.first_feasible if self.pivots < 2 else dictionary.blocking
        if (row := find(column := dictionary.column(entering))) is None:
            self.stop = Stop.DIVERGED
            return
        leaving = dictionary.pivot(row, entering, column)
        left = (side, leaving, False) if leaving < rows else (1 - side, leaving - rows, True)
        self.pivots, self.moved = self.pivots + 1, [self.entering, left]
        self.entering = left[0], left[1], not left[2]
        if self.offsets[left[0]] + left[1] == self.label:
            self.stop = Stop.CONVERGED

    def point(self) -> Array:
        """Return both players' y in one vector. They are not scaled to probabilities."""
        return np.concatenate([own.spread(own.values) for own in self.dictionaries[::-1]])

    def residual(self) -> float:
        """Return |y w| for the strategy `label`, the one pair that may not be complementary."""
        own = self.dictionaries[self.player]
        slack = own.values[own.basic == self.label - self.offsets[self.player]].sum()
        return float(abs(slack * self.point()[self.label])) if self.pivots else 1.0

    def last_pivot(self) -> str:
        names = [
            f"{'y' if is_y else 'w'}{player + 1}_{strategy + 1}"
            for player, strategy, is_y in self.moved
        ]
        return "{} enters, {} leaves".format(*names)
