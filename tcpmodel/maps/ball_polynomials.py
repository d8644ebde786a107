"""Polynomials with exact coefficients, at one point of rationals or of balls."""

import numpy as np

from tcpmodel.arithmetic import Exact, Reals, group_rows
from tcpmodel.arithmetic.balls import ONE, ZERO, exponent, fraction, midpoints, rational
from tcpmodel.maps.ball_map import BallMap
from tcpsolvers import Array


class BallPolynomials(BallMap):
    """A square system of polynomials, laid out like `Polynomials`, with FLINT rationals in it."""

    def __init__(self, rows: Array, factors: Array, coefficients: Array, size: int) -> None:
        self.rows, self.factors, self.coefficients, self.size = rows, factors, coefficients, size
        self.cost, self.degree = factors.size, factors.shape[1]

    @classmethod
    def of(cls, rows: Array, factors: Array, coefficients: Reals, size: int) -> BallPolynomials:
        """Return the system with these terms, with like terms added up exactly."""
        given = coefficients.unrounded
        keys, place = group_rows(np.column_stack([rows, np.sort(factors, axis=1)]))
        sums = _added(place, np.array([*map(rational, given.tolist())], object), len(keys))
        kept = sums != 0
        return cls(keys[kept, 0], keys[kept, 1:], sums[kept], size)

    def hidden_bits(self, w: Array, rows: Array) -> int:
        part = self.select(rows[self.rows])
        longest = max((c.p.bit_length() + c.q.bit_length() for c in part.coefficients), default=0)
        live = part.surviving(w == 0)
        shares = midpoints(abs(live.terms(w)) / live.sizes(w)[live.rows])
        return int(max(longest, -exponent(shares.min(initial=ONE))))

    def varying_rows(self, w: Array, unknown: Array) -> Array:
        live = self.surviving((w == 0) & ~unknown)
        varying = np.append(unknown, False)[live.factors].any(axis=1)
        return np.isin(np.arange(self.size), live.rows[varying])

    def select(self, which: Array) -> BallPolynomials:
        """Return the terms that a mask or a list of indices selects."""
        parts = self.rows[which], self.factors[which], self.coefficients[which]
        return BallPolynomials(*parts, self.size)

    def surviving(self, zero: Array) -> BallPolynomials:
        """Return the terms that remain when the variables in the mask `zero` are 0."""
        return self.select(np.flatnonzero(np.append(~zero, True)[self.factors].all(axis=1)))

    def terms(self, w: Array) -> Array:
        """Return the value of each term at w."""
        return np.asarray(self.coefficients * np.append(w, ONE)[self.factors].prod(axis=1))

    def values(self, w: Array) -> Array:
        live = self.surviving(w == 0)
        return _added(live.rows, live.terms(w), self.size)

    def sizes(self, w: Array) -> Array:
        live = self.surviving(w == 0)
        return _added(live.rows, abs(live.terms(w)), self.size)

    def jacobian(self, w: Array, rows: Array, columns: Array) -> Array:
        shape, part = (rows.sum(), columns.sum()), self.select(rows[self.rows])
        row_place, column_place = np.cumsum(rows) - 1, np.cumsum(columns) - 1
        cells, partials, zero = [], [], w == 0
        for slot in range(self.factors.shape[1]):
            own = part.select(np.append(columns, False)[part.factors[:, slot]])
            own.rows = row_place[own.rows] * shape[1] + column_place[own.factors[:, slot]]
            own.factors[:, slot] = self.size
            rest = own.surviving(zero)
            cells.append(rest.rows)
            partials.append(rest.terms(w))
        J = _added(np.concatenate(cells), np.concatenate(partials), shape[0] * shape[1])
        return J.reshape(shape)

    def in_unknowns(self, w: Array, unknown: Array) -> list[Exact]:
        live = self.surviving((w == 0) & ~unknown)
        place = dict(zip(np.flatnonzero(unknown).tolist(), range(self.size), strict=False))
        rows: list[Exact] = [{} for _ in range(self.size)]
        terms = live.rows.tolist(), live.factors.tolist(), live.terms(np.where(unknown, ONE, w))
        for row, factors, c in zip(*terms, strict=True):
            monomial = tuple(place[i] for i in factors if i in place)
            rows[row][monomial] = rows[row].get(monomial, 0) + fraction(c)
        return [{monomial: c for monomial, c in row.items() if c} for row in rows]


def _added(places: Array, values: Array, length: int) -> Array:
    """Return an array of this length, with each value added in at its place."""
    sums = np.full(length, ZERO, object)
    np.add.at(sums, places, values)
    return sums
