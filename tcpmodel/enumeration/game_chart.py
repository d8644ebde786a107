"""The chart of a game: each mixed strategy up to scale, and each player's value.

A game's root count on one support does not exclude a continuum there. But over all supports
together the equations are a section of an ample vector bundle, so every connected set of roots
takes a positive share of the total count (Fulton, Intersection Theory, chapter 12). A support
therefore hides nothing if all roots on it and below it are regular, with no zero probability
and no tie among its strategies.
"""

from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from functools import cache, cached_property, reduce
from itertools import combinations, product
from math import comb, prod

import numpy as np

from tcpmodel.arithmetic import Exact, Monomial, expansion
from tcpmodel.enumeration.chart import Chart
from tcpmodel.enumeration.face import levelling_factor
from tcpmodel.problems import Model
from tcpmodel.problems.game_part import GamePart
from tcpsolvers import Array, Clock, paced
from tcpsolvers.linalg.dense_solve import solve_dense


class GameChart(Chart):
    """The chart of a game. A strategy's row is its player's value less its expected payoff."""

    def __init__(self, model: Model, game: GamePart, rng: np.random.Generator) -> None:
        self.model, self.game, n = model, game, model.size
        groups = [list(range(a, b)) for a, b in zip(game.offsets, game.offsets[1:], strict=False)]
        self.payoffs = [_centred(payoff.fractions()) for payoff in game.payoffs]
        rows: list[Exact] = []
        for p, payoff in enumerate(self.payoffs):
            monomials = list(product(*groups[:p], *groups[p + 1 :]))
            for own in np.moveaxis(payoff, p, 0).reshape(len(groups[p]), -1):
                terms = {m: -u for m, u in paced(zip(monomials, own, strict=True)) if u}
                rows.append(terms | {(n + p,): Fraction(1)})
        super().__init__(rows, groups, np.arange(n + game.players) < n, rng)
        self.forms = rng.normal(size=(n, n))  # row i has one linear form in each other group

    def _sizes(self, support: Array) -> tuple[int, ...]:
        """Return how many strategies each player has in the support."""
        return tuple(self.game.block_sums(support[None].astype(int))[0].tolist())

    def _of_sizes(self, sizes: tuple[int, ...]) -> Iterator[Array]:
        """Yield every support in which the players have these numbers of strategies."""
        for choice in product(*map(combinations, self.groups, sizes, strict=True)):
            support = np.zeros(self.n, bool)
            support[[i for part in choice for i in part]] = True
            yield support

    def _all_sizes(self) -> Iterator[tuple[int, ...]]:
        """Iterate over all tuples that give each player a number of strategies, from 1 up."""
        return product(*(range(1, count + 1) for count in self.game.shape))

    def supports(self, most: int, clock: Clock, size: int | None = None) -> Array | None:
        """Return the supports with a nonzero root count as masks, whatever `size` is.

        Return None if there are over `most`, if the game has over 8 * `most` supports in all, or if
        time runs out.
        """
        shape = self.game.shape
        if prod(2**count - 1 for count in shape) > 8 * most:
            return None
        chosen = []
        for sizes in self._all_sizes():
            if clock.expired():
                return None
            if _count(tuple(sorted(sizes))):
                chosen.append(sizes)
        if sum(prod(map(comb, shape, sizes, strict=True)) for sizes in chosen) > most:
            return None
        return np.array([support for sizes in chosen for support in paced(self._of_sizes(sizes))])

    def root_count(self, support: Array) -> int:
        return _count(tuple(sorted(self._sizes(support))))

    @property
    def is_linear_algebra(self) -> bool:
        """Whether there are at most two players, so that each support has one root.

        With more players the root count is not 1, even if the payoffs leave the rows linear.
        """
        return self.game.players <= 2

    def moving(self, supports: Array) -> Array:
        """Mark each support's rows except every player's first, which only defines the value."""
        moving = super().moving(supports)
        for group in self.groups:
            moving[np.arange(len(moving)), group[0] + supports[:, group].argmax(axis=1)] = False
        return moving

    def start_rows(self) -> list[dict[Monomial, float]]:
        """Return for each strategy a product of random linear forms, one per other player."""

        def row(i: int) -> dict[Monomial, float]:
            others = (group for group in self.groups if i not in group)
            forms: list[dict[Monomial, float]] = [
                {(j,): self.forms[i, j] for j in group} for group in others
            ]
            return reduce(expansion.multiply, forms, {(): 1.0})

        return [row(i) for i in range(self.n)]

    def start_roots(self, support: Array) -> Array:
        """Return all roots of the start system on a support.

        At a root, one linear form of each moving row vanishes. A player with k strategies takes k -
        1 of these forms.
        """
        n, owner = self.n, self.game.owner
        moving = self.moving(support[None])[0, :n]
        first = support & ~moving
        takers = _assignments(self._sizes(support))
        matrices = np.tile(np.eye(n), (len(takers), 1, 1))
        matrices[:, first] = self.patches[:, :n]
        matrices[:, moving] = self.forms[moving] * (owner == takers[:, :, None])
        x = solve_dense(matrices, np.tile(first.astype(float), (len(takers), 1))) * support
        v = np.hstack([x, np.zeros((len(x), self.game.players))])
        slopes = [float(self.rows[i][int(n + owner[i]),]) for i in np.flatnonzero(first)]
        v[:, n:] = -self.target.values(v)[:, :n][:, first] / slopes
        return v.astype(complex)

    @cached_property
    def _ranks(self) -> list[Array]:
        """Return each player's payoffs as integer ranks, which compare exactly and quickly."""
        return [np.unique(u, return_inverse=True)[1].reshape(u.shape) for u in self.payoffs]

    def rules_out(self, support: Array) -> bool:
        """Return whether a strategy in use is weakly dominated, against the others' supports."""
        used = [support[group] for group in self.groups]
        for p, ranks in enumerate(self._ranks):
            axes = [np.ones_like(mask) if q == p else mask for q, mask in enumerate(used)]
            table = np.moveaxis(ranks[np.ix_(*axes)], p, 0).reshape(len(used[p]), -1)
            gains = table[:, None] - table[used[p]]
            if ((gains >= 0).all(axis=2) & gains.any(axis=2)).any():
                return True
        return False

    def supports_in_doubt(self, flaws: Array) -> Iterator[Array]:
        """Yield every support that contains one of the supports in `flaws`."""
        for sizes in self._all_sizes() if len(flaws) else ():
            supports = paced(self._of_sizes(sizes))
            yield from (s for s in supports if not flaws[:, ~s].any(axis=1).all())

    def recover(self, v: Array) -> Array:
        """Return the points' mixed strategies, normalised, without the players' values."""
        return self.model.normalize(v[:, : self.n])


def _centred(payoff: Array) -> Array:
    """Return the payoffs shifted and scaled to about [-1, 1], which changes no equilibrium."""
    shifted = [u - payoff.flat[0] for u in paced(payoff.flat)]
    factor = levelling_factor(max(map(abs, paced(shifted))) or Fraction(1))
    return np.fromiter((u * factor for u in paced(shifted)), object).reshape(payoff.shape)


@cache
def _count(sizes: tuple[int, ...]) -> int:
    """Return the multihomogeneous Bézout number of a support with these numbers of strategies."""
    ways = Counter({tuple(k - 1 for k in sizes): 1})
    for p in np.repeat(range(len(sizes)), np.array(sizes) - 1):
        before, ways = ways, Counter()
        for room, count in before.items():
            for _, left in _takers(room, p):
                ways[left] += count
    return ways.total()


def _takers(room: tuple[int, ...], p: int) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield each player other than p who has `room` for one more row, and the room then left."""
    for q, places in enumerate(room):
        if places and q != p:
            yield q, (*room[:q], places - 1, *room[q + 1 :])


@cache
def _assignments(sizes: tuple[int, ...]) -> Array:
    """Return every way to give each moving row to another player, as rows of players."""
    partial: list[tuple[tuple[int, ...], tuple[int, ...]]] = [((), tuple(k - 1 for k in sizes))]
    for p in np.repeat(range(len(sizes)), np.array(sizes) - 1):
        partial = [((*taken, q), left) for taken, room in partial for q, left in _takers(room, p)]
    return np.array([taken for taken, _ in partial], int)
