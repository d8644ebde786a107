"""Signs for the variables that make given products positive.

With a bit for each variable that says whether it is negative, each product gives a linear equation
modulo 2. Local search is poor at such systems, but Gaussian elimination solves them.
"""

from dataclasses import dataclass

import numpy as np

from tcpmodel.arithmetic.grouping import group_rows
from tcpsolvers import Array, checkpoint

MAX_ELIMINATED = 20_000  # Elimination takes at most so many equations...
MAX_ROW_OPERATIONS = 500_000  # ...and gives up after adding so many rows to others.


@dataclass(frozen=True, eq=False)
class Products:
    """Products of variables, each with a nonzero coefficient.

    Each row of `factors` lists the variables of one product, of which there are n in all.
    """

    factors: Array
    coefficients: Array
    n: int

    @classmethod
    def of(cls, factors: Array, coefficients: Array, n: int) -> Products:
        """Return the products with like ones added up, unless their coefficients differ in sign."""
        keys, place = group_rows(np.column_stack([np.sort(factors, axis=1), coefficients < 0]))
        sums = np.bincount(place, coefficients, len(keys))
        return cls(keys[sums != 0, :-1], sums[sums != 0], n)

    def signs_for_all(self) -> Array | None:
        """Return a sign for each variable that makes every product positive.

        Return None if there are no such signs, or if it is too much work to find out.
        """
        factors, is_negative = _without_squares(self.factors, self.n), self.coefficients < 0
        rounds, core = _peeled(factors, self.n)
        if len(core) > MAX_ELIMINATED:
            return None
        bits = np.zeros(self.n + 1, bool)
        if not _eliminate(factors[core], is_negative[core], bits, must_all_hold=True):
            return None
        for equations, variables in reversed(rounds):
            parity = np.logical_xor.reduce(bits[factors[equations]], axis=1)
            bits[variables] = parity ^ is_negative[equations]
        return np.where(bits[:-1], -1.0, 1.0)

    def signs_for_heaviest(self, x: Array, count: int) -> Array:
        """Return signs that make the largest products at x positive, as far as they can all be.

        The `count` largest are taken in turn, and one that contradicts larger ones is passed over.
        A variable that they leave open keeps the sign that it has in x.
        """
        sizes = np.abs(self.coefficients * x[self.factors].prod(axis=1))
        heaviest = np.argsort(-sizes)[:count]
        factors, bits = _without_squares(self.factors[heaviest], self.n), np.append(x < 0, False)
        _eliminate(factors, self.coefficients[heaviest] < 0, bits, must_all_hold=False)
        return np.where(bits[:-1], -1.0, 1.0)


def _without_squares(factors: Array, n: int) -> Array:
    """Return sorted factors with each pair of equal ones replaced by n, which stands for 1."""
    factors = factors.copy()
    for j in range(factors.shape[1] - 1):
        factors[factors[:, j] == factors[:, j + 1], j : j + 2] = n
    return factors


def _peeled(factors: Array, n: int) -> tuple[list[tuple[Array, Array]], Array]:
    """Set aside, round by round, each equation with a variable that no remaining one has.

    That variable can satisfy its equation at the end. Return the equations and their variables for
    each round, and the equations that remain.
    """
    count, width = factors.shape
    uses = np.bincount(factors.ravel(), minlength=n + 1)
    uses[n] = -1
    # If a variable has one use left, the sum of the numbers of its equations names that one.
    sums = np.zeros(n + 1, np.int64)
    np.add.at(sums, factors.ravel(), np.repeat(np.arange(count), width))
    rounds, remains, alone = [], np.ones(count, bool), np.flatnonzero(uses == 1)
    while len(alone):
        checkpoint(len(alone))
        equations, first = np.unique(sums[alone], return_index=True)
        rounds.append((equations, alone[first]))
        remains[equations] = False
        touched = factors[equations].ravel()
        np.subtract.at(uses, touched, 1)
        np.subtract.at(sums, touched, np.repeat(equations, width))
        alone = touched[uses[touched] == 1]
    return rounds, np.flatnonzero(remains)


def _eliminate(factors: Array, is_negative: Array, bits: Array, must_all_hold: bool) -> bool:
    """Change `bits` in place so that the equations hold, and return whether that was done.

    Unless all must hold, one that contradicts earlier ones is passed over, and so are those beyond
    the limit on work. A row is an integer, whose lowest bit is the equation's right side.
    """
    seen, first = np.unique(factors, return_index=True)
    variables = seen[np.argsort(first)]  # In this order, the newest variable is a row's pivot.
    variables = variables[variables < len(bits) - 1]
    places = np.zeros(len(bits), int)
    places[variables] = np.arange(1, len(variables) + 1)
    pivots: dict[int, int] = {}
    operations = 0
    for own, right_side in zip(places[factors].tolist(), is_negative.tolist(), strict=True):
        checkpoint(1)
        row = sum(1 << place for place in own if place) | right_side
        while (pivot := row.bit_length() - 1) in pivots:
            row ^= pivots[pivot]
            operations += 1
        if pivot > 0:
            pivots[pivot] = row
        if must_all_hold and (row == 1 or operations > MAX_ROW_OPERATIONS):
            return False
        if operations > MAX_ROW_OPERATIONS:
            break
    known = 1  # has a bit for each negative variable so far, and one for the right side
    for place, variable in enumerate(variables.tolist(), 1):
        if place in pivots:
            bits[variable] = (pivots[place] & known).bit_count() % 2
        if bits[variable]:
            known |= 1 << place
    return True
