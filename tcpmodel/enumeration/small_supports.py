"""Proofs that a TCP has no solution on any support of a given small size.

On a support S, write x = t u with u in the open unit simplex. Then F_i = s a_i(u) + q_i, where
s = t^d > 0 and a is homogeneous of degree d. One row r of S with q_r != 0 gives s. Putting that
into every other row leaves a form in u, which must be 0 for a row of S and else at least 0.

On a simplex a form lies below its largest Bernstein coefficient. So if all coefficients of one row
are negative, the simplex holds no solution. Any other simplex is halved. With many rows and few
unknowns, a few halvings exclude nearly every support, and whole batches of them share the work.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import combinations, combinations_with_replacement, islice, product
from math import comb, factorial

import numpy as np

from tcpmodel.arithmetic import Reals, group_rows
from tcpmodel.arithmetic.orbits import orbit_size
from tcpmodel.maps import Polynomials, balanced_scaling
from tcpmodel.problems import Model
from tcpsolvers import Array, checkpoint, dots

# Each coefficient is raised by this share of its absolute terms. That exceeds all later rounding,
# since halving only takes averages, which treat the margin and the errors alike.
MARGIN = 1e-11
MAX_ORDERINGS = 1_000  # The margin allows for sums of so many like terms.
MIN_SIZE, MAX_SIZE = 1e-100, 1e100  # For data beyond these, underflow could hide a term.
MAX_TERMS = 3_000_000
MAX_TABLE = 10_000_000  # This bounds the distinct monomials times the rows.
MAX_SUPPORT = 6  # The number of cells grows exponentially with the size of a support.
HALVINGS_PER_DIMENSION = 14
MAX_CELLS = 300  # A support with more live cells is left open, as happens on a continuum.
BATCH_NUMBERS = 2**16  # A batch of supports has about so many coefficients, to fit in the cache.


@dataclass(frozen=True)
class Remainder:
    """What is left of one batch of supports, and how many coefficients were computed for it.

    `points` has a point near each place that could not be excluded. If it is empty, no support of
    the batch holds a solution.
    """

    points: Array
    work: int


class SupportScan:
    """A TCP's coefficients, arranged for the supports that hold `required` and lie in `allowed`."""

    def __init__(self, A: Polynomials, q: Array, required: Array, allowed: Array) -> None:
        self.A, self.n, self.degree = A, len(q), int(A.degree)
        self.required, self.optional = np.flatnonzero(required), np.flatnonzero(allowed & ~required)
        whole = Polynomials.sum([A, Polynomials.constants(Reals(q), self.n)], A.shape).merged()
        units = balanced_scaling(whole, np.zeros(self.n), np.full(self.n, np.inf))
        self.units, rows = (np.exp2(np.rint(np.log2(v))) for v in (units.variables, units.rows))
        self.rows = rows
        self.q, scaled = q / rows, A.scaled(self.units, 1 / rows).coefficients.floats
        sizes = np.abs(np.concatenate([scaled[A.coefficients.floats != 0], self.q[q != 0]]))
        self.is_in_range = bool(((sizes > MIN_SIZE) & (sizes < MAX_SIZE)).all())

        monomials, place = group_rows(np.sort(A.factors, axis=1))
        self.keys = np.append(self._keys(monomials), np.iinfo(np.int64).max)
        orderings = np.array([orbit_size(monomial) for monomial in monomials.tolist()])
        shares = scaled / orderings[place]
        cells, count = place * self.n + A.rows, len(self.keys) * self.n
        # The tables have a line for each monomial, and a last one of zeros for any that is absent.
        self.table, self.absolute = (
            np.bincount(cells, v, count).reshape(-1, self.n) for v in (shares, np.abs(shares))
        )

    @classmethod
    def of(cls, model: Model, required: Array, allowed: Array) -> SupportScan | None:
        """Return the scan of a TCP on the orthant, or None if its data do not suit one."""
        assert model.tcp is not None
        A, n = model.tcp.A, model.size
        d = int(A.degree)
        if not A.has_monomials(MAX_TERMS) or n**d >= 2**63 or factorial(d) > MAX_ORDERINGS:
            return None
        if n * min(comb(n + d - 1, d), len(terms := A.terms)) > MAX_TABLE:
            return None
        scan = cls(terms, model.tcp.q.floats, required, allowed)
        return scan if scan.is_in_range else None

    def least_work(self, size: int) -> float:
        """Return how many coefficients the supports of a size have, before any halving."""
        if not 0 < size <= MAX_SUPPORT:
            return np.inf
        count = comb(len(self.optional), size - len(self.required))
        return float(count * self._coefficients_per_cell(size))

    def remainders(self, size: int) -> Iterator[Remainder]:
        """Go through the supports of one size in batches, and yield what is left of each batch."""
        length = max(1, BATCH_NUMBERS // self._coefficients_per_cell(size))
        choices = combinations(self.optional.tolist(), size - len(self.required))
        while batch := list(islice(choices, length)):
            required = np.tile(self.required, (len(batch), 1))
            supports = np.hstack([required, np.array(batch, np.intp)])
            yield self._examined(np.sort(supports, axis=1))

    def _coefficients_per_cell(self, size: int) -> int:
        return comb(size + self.degree - 1, self.degree) * (self.n + size)

    def _keys(self, monomials: Array) -> Array:
        """Return a number for each sorted monomial, which keeps their lexical order."""
        return np.asarray(monomials @ self.n ** np.arange(self.degree - 1, -1, -1, dtype=np.int64))

    def _conditions(self, supports: Array) -> Array:
        """Return upper bounds on the Bernstein coefficients of the forms that must be at least 0.

        The shape is (coefficients, supports, forms). There is a form for each row of F, and then
        the negative of the form of each row of the support.
        """
        count, size = supports.shape
        keys = self._keys(supports[:, _monomials(size, self.degree)]).T
        lines = np.searchsorted(self.keys, keys)
        lines[self.keys[lines] != keys] = -1
        a, absolute, each = self.table[lines], self.absolute[lines], np.arange(count)
        r = supports[each, np.abs(self.q[supports]).argmax(axis=1)]
        q_r, a_r, absolute_r = self.q[r, None], a[:, each, r, None], absolute[:, each, r, None]

        # With s = -q_r / a_r > 0, F_i has the sign of |q_r| a_i - sign(q_r) q_i a_r. If q is 0 on
        # the support, s is not determined. A row with q_i <= 0 then still needs a_i >= 0.
        own = np.where(q_r != 0, np.abs(q_r), self.q <= 0)
        other = -np.sign(q_r) * self.q
        forms = own * a + other * a_r
        margins = MARGIN * (own * absolute + np.abs(other) * absolute_r)
        equations = np.broadcast_to(supports, (len(a), count, size))
        negatives = np.take_along_axis(margins - forms, equations, axis=2)
        bounds = np.concatenate([forms + margins, negatives], axis=2)

        # A form without any term says nothing. Row r says that s > 0, which is a strict condition.
        is_empty = ~margins.any(axis=0)
        bounds[:, np.hstack([is_empty, np.take_along_axis(is_empty, supports, axis=1)])] = 1
        positive_s = (MARGIN * absolute_r - np.sign(q_r) * a_r)[:, :, 0]
        bounds[:, each, r] = np.where(q_r[:, 0] != 0, positive_s, bounds[:, each, r])
        return bounds

    def _examined(self, supports: Array) -> Remainder:
        """Halve the simplices of a batch of supports, until no cell is left or all are tiny."""
        count, size = supports.shape
        bounds, owners = self._conditions(supports), np.arange(count)
        corners, work = np.tile(np.eye(size), (count, 1, 1)), 0
        left: list[Array] = [np.empty((0, self.n))]
        for depth in range(HALVINGS_PER_DIMENSION * (size - 1) + 1):
            if depth:
                to_corners, to_bounds = _halving(size, self.degree, (depth - 1) % (size - 1))
                corners = np.concatenate([half @ corners for half in to_corners])
                halves = (to_bounds @ bounds.reshape(len(bounds), -1)).reshape(len(bounds), 2, -1)
                bounds, owners = halves.reshape(len(bounds), len(corners), -1), np.tile(owners, 2)
            checkpoint(bounds.size)
            work += bounds.size
            alive = bounds.max(axis=0).min(axis=1) > 0
            is_crowded = alive & (np.bincount(owners[alive], minlength=count) > MAX_CELLS)[owners]
            if is_crowded.any():
                left.append(self._points(supports, owners[is_crowded], corners[is_crowded]))
            kept = np.flatnonzero(alive & ~is_crowded)
            bounds, owners, corners = bounds.take(kept, axis=1), owners[kept], corners[kept]
            if not len(kept):
                return Remainder(np.vstack(left), work)
        return Remainder(np.vstack([*left, self._points(supports, owners, corners)]), work)

    def _points(self, supports: Array, owners: Array, corners: Array) -> Array:
        """Return points x in a first, a middle and a last cell of each of these supports."""
        order = np.lexsort((corners[:, :, 0].sum(axis=1), owners))
        first, counts = np.unique(owners[order], return_index=True, return_counts=True)[1:]
        cells = order[np.unique([first, first + counts // 2, first + counts - 1])]
        u = np.zeros((len(cells), self.n))
        np.put_along_axis(u, supports[owners[cells]], corners[cells].mean(axis=1), axis=1)
        x, equations = u * self.units, supports[owners[cells]]
        a = np.take_along_axis(self.A.values(x) / self.rows, equations, axis=1)
        s = -dots(a, self.q[equations]) / (dots(a, a) + 1e-300)
        return np.asarray(x * np.where(s > 0, s, 1)[:, None] ** (1 / self.degree))


@cache
def _monomials(size: int, degree: int) -> Array:
    """Return the monomials of one degree in `size` variables, each as its sorted factors."""
    return np.array(list(combinations_with_replacement(range(size), degree)))


@cache
def _halving(size: int, degree: int, turn: int) -> tuple[list[Array], Array]:
    """Return the matrices that give a simplex's two halves: their corners, and their coefficients.

    This is Maubach's bisection (1995). It renumbers the corners so that all simplices of one depth
    are cut in the same way, and still become small in every direction. The second matrix has its
    rows in pairs, one for each half.
    """
    k, corners = size - 1 - turn, np.eye(size)
    middle = (corners[0] + corners[k]) / 2
    heads = corners[:k], corners[1 : k + 1]
    halves = [np.vstack([head, middle, corners[k + 1 :]]) for head in heads]
    monomials = _monomials(size, degree).tolist()
    number = {tuple(monomial): j for j, monomial in enumerate(monomials)}
    matrix = np.zeros((len(monomials), 2, len(monomials)))
    for (i, monomial), (h, half) in product(enumerate(monomials), enumerate(halves)):
        for old in product(*(np.flatnonzero(half[corner]).tolist() for corner in monomial)):
            matrix[i, h, number[tuple(sorted(old))]] += half[monomial, old].prod()
    return halves, matrix.reshape(-1, len(monomials))
