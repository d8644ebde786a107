"""The real solutions on one face, by excluding and enclosing them in ever smaller cells.

Counting complex roots fails if any of them is degenerate, however far from the face it lies. This
asks only that the real ones on the face be regular, and clear of its boundary.

The face is compact once each group's largest variable is fixed. The variables in no group, such as
λ, form one with a new denominator. All cuts are at random places, so that no root lies on one.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.region import Region
from tcpmodel.arithmetic.expansion import restricted
from tcpmodel.enumeration.face import Face, homogenized, levelled
from tcpmodel.enumeration.linearization import Linearization, Linearizer, OneSystem
from tcpmodel.maps import Polynomials
from tcpsolvers import EPS, Array, largest

BATCH = 2_048  # cells that are linearised together
MIN_CELL_RADIUS = 1e-7  # a smaller cell that is still undecided is put down to a degenerate root
# When a cell is narrowed, its sides stay clear of any root by MARGIN times its radius + MIN_MARGIN.
MARGIN, MIN_MARGIN = 0.02, 1e-9
INFLATION = 1.5  # a cell is settled by the only root in a cell that is this many times as wide
MAX_NEWTON_STEPS, STEP_TOLERANCE = 8, 1e-9  # these end the refinement before a root is enclosed
MAX_UNKNOWNS = 16  # the number of cells grows exponentially with the unknowns


@dataclass(frozen=True)
class Cells:
    """A batch of boxes, each with the number of the system that owns it.

    A variable that fixes a scale has low = high.
    """

    low: Array
    high: Array
    owners: Array

    def __len__(self) -> int:
        return len(self.low)

    def take(self, rows: Array | slice) -> Cells:
        """Return the cells that `rows` selects."""
        return Cells(self.low[rows], self.high[rows], self.owners[rows])

    def joined(self, other: Cells) -> Cells:
        """Return a new batch with these cells followed by the other's."""
        low, high = np.vstack([self.low, other.low]), np.vstack([self.high, other.high])
        return Cells(low, high, np.append(self.owners, other.owners))

    @property
    def centres(self) -> Array:
        return np.asarray((self.low + self.high) / 2)

    @property
    def radii(self) -> Array:
        """Return half the width of each side of each cell, rounded up."""
        centres = self.centres
        return np.asarray(np.maximum(self.high - centres, centres - self.low) * (1 + 4 * EPS))

    def halves(self, rng: np.random.Generator) -> Cells:
        """Return the two parts of each cell, cut at random near the middle of its widest side.

        The result has all the lower parts, and then all the upper ones.
        """
        widest = np.arange(len(self)), (self.high - self.low).argmax(axis=1)
        low, high = self.low.copy(), self.high.copy()
        cut = low[widest] + rng.uniform(0.45, 0.55, len(self)) * (high[widest] - low[widest])
        low[widest] = high[widest] = cut
        return replace(self, high=high).joined(replace(self, low=low))


@np.errstate(all="ignore")
def solve_by_subdivision(face: Face, rng: np.random.Generator, budget: OperationBudget) -> Array:
    """Return all solutions on a face, one in each row.

    Raises Undecided if the system is not square and small, if a real root is degenerate or on the
    face's boundary, or if the budget or the time runs out.
    """
    on = np.flatnonzero(face.on).tolist()
    place, denominator = {i: k for k, i in enumerate(on)}, len(on)
    groups = [[place[i] for i in group] for group in face.groups]
    bounded = [place[i] for i in face.bounded]
    loose = sorted(set(range(len(on))).difference(bounded, *groups))
    positive = np.append(face.positive[on], True)
    budget.spend(5 * face.terms)
    equations, weak, strict = (
        [homogenized(restricted(row, place), loose, denominator) for row in rows]
        for rows in (face.equations, face.weak, face.strict)
    )
    region = Region(equations, weak + strict, positive.tolist()).simplified()
    if region is None or not all(strict):
        return np.empty((0, len(face.on)))
    groups.append([*loose, denominator])
    if not 0 < len(region.equations) == len(positive) - len(groups) <= MAX_UNKNOWNS:
        raise Undecided("subdivision needs a few equations, and as many unknowns")

    rows = [{m: float(c) for m, c in levelled(r).items()} for r in region.equations + region.weak]
    linearize = OneSystem(Polynomials.from_dicts(rows, len(positive)), len(region.equations))
    first = _first_cells(groups, positive, face.both_signs, rng)
    roots, _ = all_roots(linearize, first, rng, budget)
    roots[:, loose] /= roots[:, -1:]
    v = np.zeros((len(roots), len(face.on)))
    v[:, on] = roots[:, :-1]
    return v


def _first_cells(
    groups: list[list[int]], positive: Array, both_signs: bool, rng: np.random.Generator
) -> Cells:
    """Return cells that cover the face up to scale.

    There is one for each choice of every group's largest variable, by random weights, and its sign.
    """
    weights = rng.uniform(1.05, 1.25, len(positive))

    def choices(group: list[int]) -> list[tuple[int, int]]:
        has_sign = both_signs or positive[group].any()
        negative = [(i, -1) for i in group if has_sign and not positive[i]]
        return [(i, 1) for i in group] + negative

    chosen = np.array([*product(*map(choices, groups))])
    low, high = (
        np.tile(end, (len(chosen), 1)) for end in (np.where(positive, 0, -weights), weights)
    )
    largest_ones, signs = (np.arange(len(chosen))[:, None], chosen[..., 0]), chosen[..., 1]
    low[largest_ones] = high[largest_ones] = signs * weights[chosen[..., 0]]
    return Cells(low, high, np.zeros(len(low), np.intp))


@np.errstate(all="ignore")
def all_roots(
    linearize: Linearizer, waiting: Cells, rng: np.random.Generator, budget: OperationBudget
) -> tuple[Array, Array]:
    """Return the solutions in the `waiting` cells, and their owners. Raises Undecided.

    The newest cells come first, so that few wait and a degenerate root is met early. Those that
    seem to hold one root are put aside, and examined together.
    """
    roots, promising = waiting.take(slice(0)), waiting.take(slice(0))
    while len(waiting) or len(promising):
        if len(waiting):
            cells, waiting = waiting.take(slice(-BATCH, None)), waiting.take(slice(-BATCH))
            budget.spend(linearize.cost(len(cells)))
            near = linearize(cells.centres, cells.radii, cells.low == cells.high, cells.owners)
            narrower = _narrowed(cells, near)
            alive = np.flatnonzero(~largest(narrower.low > narrower.high))
            lone = _has_one_root_at_most(linearize, near.take(alive))
            left, promising = narrower.take(alive[~lone]), promising.joined(cells.take(alive[lone]))
        else:
            budget.spend(MAX_NEWTON_STEPS * linearize.cost(len(promising)))
            settled, found = _with_one_root(linearize, promising)
            left, promising = promising.take(~settled), promising.take(slice(0))
            roots = roots.joined(found)
        if len(left) and largest(left.radii).min() < MIN_CELL_RADIUS:
            raise Undecided("a real root is degenerate, or on the boundary of its face")
        waiting = waiting.joined(left.halves(rng))
    return roots.low, roots.owners


def _narrowed(cells: Cells, near: Linearization) -> Cells:
    """Return the cells without the parts that can hold no solution.

    In a cell of which nothing is left, some low exceeds its high.
    """
    down, up, excluded = near.possible_moves()
    margin, free = MARGIN * near.radii + MIN_MARGIN, ~near.fixed
    low = np.where(free, np.fmax(cells.low, near.centres + down - margin), cells.low)
    high = np.where(free, np.fmin(cells.high, near.centres + up + margin), cells.high)
    return Cells(np.where(excluded[:, None], np.inf, low), high, cells.owners)


def _has_one_root_at_most(linearize: Linearizer, near: Linearization) -> Array:
    """Mark the cells that provably hold at most one root, even when widened by INFLATION.

    The proof is tried only if Newton's step ends well within the wider cell.
    """
    lone = ~largest(~(np.abs(near.newton_step) <= (1 + INFLATION) / 2 * near.radii))
    lone[lone] = linearize.is_injective(near.take(lone), INFLATION * near.radii[lone])
    return lone


def _with_one_root(linearize: Linearizer, cells: Cells) -> tuple[Array, Cells]:
    """Try to enclose the root of each cell that has at most one.

    Return a mask of the cells where that succeeds, and the roots that are solutions, as cells of
    width 0. Raises Undecided if it is unclear whether an enclosed root is a solution.
    """
    centres, reach, fixed = cells.centres, INFLATION * cells.radii, cells.low == cells.high
    root = linearize(centres, np.zeros_like(reach), fixed, cells.owners)
    for _ in range(MAX_NEWTON_STEPS):
        if not (np.abs(step := root.newton_step) > STEP_TOLERANCE).any():
            break
        root = linearize(root.centres + step, root.radii, fixed, cells.owners)
    root = linearize(root.centres + root.newton_step, root.radii, fixed, cells.owners)
    root, holds_root = linearize.enclosed(root)
    low, high = root.centres - root.padded_radii, root.centres + root.padded_radii
    within = (centres - reach < low) & (high < centres + reach)
    known = holds_root & ~largest(~(within | fixed))

    least, most = root.ranges_of_inequalities()
    inside = ((cells.low < low) & (high < cells.high) | fixed).all(axis=1)
    is_solution = inside & (least > 0).all(axis=1)
    is_none = ((high < cells.low) | (low > cells.high)).any(axis=1) | (most < 0).any(axis=1)
    if (known & ~is_solution & ~is_none).any():
        raise Undecided("a real root lies on the boundary of its face")
    return known, Cells(root.centres, root.centres, cells.owners).take(known & is_solution)
