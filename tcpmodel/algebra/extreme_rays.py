"""The extreme rays of a polyhedral cone, by the double description method in whole numbers.

It starts from the orthant and cuts it by one row at a time. Each two adjacent rays on opposite
sides of the cut give a new ray on it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, OutOfBudget
from tcpsolvers import Array

MAX_TABLE_ENTRIES = 2_000_000  # A table that compares rays is built in batches of this size.
MAX_RAYS = 50_000  # No stage may hold more rays, as their number can grow exponentially.
MAX_NEW_RAYS = 500  # At most so many rays are made between two checks of the clock.


@dataclass(frozen=True)
class Rays:
    """Rays of a cone as integer `vectors`, with the constraints that each satisfies strictly.

    `slack` has a column for each coordinate, and then one for each row of the cone. An entry is 1
    if that coordinate or row is positive on the ray, and otherwise 0.
    """

    vectors: Array
    slack: Array

    def __len__(self) -> int:
        return len(self.vectors)

    def take(self, chosen: Array) -> Rays:
        """Return the rays that `chosen` selects, by index or by mask."""
        return Rays(self.vectors[chosen], self.slack[chosen])

    def clash_with(self, other: Rays) -> Array:
        """Mark the pairs of a ray here and one of `other` whose sum is not complementary.

        Each ray must be complementary by itself.
        """
        size = self.vectors.shape[1]
        rows = np.arange(self.slack.shape[1] - size)
        own, partners = np.append(rows, size + rows), np.append(size + rows, rows)
        return np.asarray(self.slack[:, own] @ other.slack[:, partners].T > 0)


def extreme_rays(
    rows: Sequence[Sequence[Fraction]], budget: OperationBudget, complementary: bool = False
) -> Rays:
    """Return the extreme rays of the cone v >= 0, rows @ v >= 0. Raises Undecided.

    If `complementary`, return only those on which row i or v_i vanishes, for each i. The others are
    dropped at once, since a sum with one of them could never be complementary.
    """
    size = len(rows[0])
    rays = Rays(np.eye(size, dtype=int).astype(object), np.eye(size, dtype=np.float32))
    for i, row in enumerate(rows):
        scale = lcm(*(c.denominator for c in row))
        budget.spend(200 + 2 * size + _arithmetic_cost(rays, len(rays)) / 4)
        values = rays.vectors @ np.array([int(c * scale) for c in row], object)
        above, below = values > 0, values < 0
        kept = ~below & ~(above & (rays.slack[:, i] > 0)) if complementary else ~below
        vectors, slack, count = [rays.vectors[kept]], [rays.slack[kept]], int(kept.sum())
        for p, q in _adjacent(rays, above, below, complementary, budget):
            budget.spend(_arithmetic_cost(rays, len(p)))
            if (count := count + len(p)) > MAX_RAYS:
                raise OutOfBudget(f"a polyhedron has more than {MAX_RAYS:,} vertices")
            new = values[p, None] * rays.vectors[q] - values[q, None] * rays.vectors[p]
            vectors.append(new // np.gcd.reduce(new, axis=1, keepdims=True))
            slack.append(np.maximum(rays.slack[p], rays.slack[q]))
        last = np.zeros((count, 1), np.float32)
        last[: kept.sum(), 0] = above[kept]
        rays = Rays(np.vstack(vectors), np.hstack([np.vstack(slack), last]))
    return rays


def _arithmetic_cost(rays: Rays, count: int) -> float:
    """Estimate the operations needed to compute `count` vectors like those of `rays`."""
    words = 1 + max(map(int.bit_length, rays.vectors[-1:].flat), default=0) / 200
    return float(count * rays.vectors.shape[1] * words**2 / 3)


def _adjacent(
    rays: Rays, above: Array, below: Array, complementary: bool, budget: OperationBudget
) -> Iterator[tuple[Array, Array]]:
    """Yield batches of index pairs of adjacent rays, one `above` and one `below` a cut.

    Two rays are adjacent if no third one is tight wherever both are.
    """
    tight, size, lower = 1 - rays.slack, rays.vectors.shape[1], np.flatnonzero(below)
    for upper in in_parts(np.flatnonzero(above), len(lower), budget):
        may_be = tight[upper] @ tight[lower].T >= size - 2
        if complementary:
            may_be &= ~rays.take(upper).clash_with(rays.take(lower))
        i, j = may_be.nonzero()
        for pairs in in_parts(
            np.arange(len(i)), max(len(rays), MAX_TABLE_ENTRIES // MAX_NEW_RAYS), budget
        ):
            p, q = upper[i[pairs]], lower[j[pairs]]
            on_face = (tight[p] * tight[q]) @ rays.slack.T == 0
            is_edge = np.count_nonzero(on_face, axis=1) == 2
            yield p[is_edge], q[is_edge]


def in_parts(rows: Array, columns: int, budget: OperationBudget) -> Iterator[Array]:
    """Yield the indices `rows` in batches, sized for a table with so many `columns`.

    Each batch is charged to the budget first, which may raise OutOfBudget.
    """
    step = max(1, MAX_TABLE_ENTRIES // max(1, columns))
    for begin in range(0, len(rows), step):
        part = rows[begin : begin + step]
        budget.spend(50 + len(part) * columns / 500)
        yield part
