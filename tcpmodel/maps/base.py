"""`Map`, the interface of every map F, and `Polynomials`, the map that lists its monomials.

They share a module because each needs the other: `Polynomials` is a `Map`, and any `Map` may give
its `terms` as `Polynomials`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from fractions import Fraction
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from tcpmodel.arithmetic import (
    Monomial,
    Number,
    Reals,
    connected_groups,
    group_rows,
    sum_duplicates,
)
from tcpmodel.arithmetic.numbers import FromFloat
from tcpmodel.arithmetic.parity import Products
from tcpmodel.errors import InputError
from tcpmodel.maps import rounding
from tcpmodel.maps.ball_map import BallMap
from tcpmodel.maps.evaluation import Evaluator
from tcpsolvers import Array, checkpoint, largest, paced
from tcpsolvers.linalg.jacobians import (
    DenseJacobian,
    Jacobian,
    Pattern,
    SparseJacobian,
    Triplets,
    is_worth_sparse,
)

SAFE_SIZE = 1e-200  # in a row at least this large, terms that underflow do not matter
LARGE_FACTOR = 1e3  # a larger variable can make a product matter after it has underflowed


@dataclass(frozen=True)
class DiagonalSplit:
    """A tensor's diagonal and the signs of its other entries, as Perron-Frobenius bounds need."""

    diagonal: Array
    signs: frozenset[int]  # those that its off-diagonal terms may have
    roundings: int  # bounds the error of a value, in units of rounding relative to its size
    # If known: for each variable, the label of its weakly irreducible part. Parts share no term.
    components: Array | None = None


class Map(ABC):
    """A smooth map F, on batches of points z of shape (starts, variables).

    In these docstrings a "row" is a component F_i, and a "point" is one member of a batch.
    """

    degree: float = np.inf  # an upper bound, which is finite only for a polynomial
    is_sparse = False
    is_black_box = False  # Only its values in floats can be had, so nothing about it is proved.
    is_expanded = True  # `terms`, if available, are those that the user wrote and `sizes` adds up

    @abstractmethod
    def values(self, z: Array) -> Array:
        """Return F at each point, with a row for each point."""

    @abstractmethod
    def sizes(self, z: Array) -> Array:
        """Return, at each point, the size of each F_i: the sum of its terms' absolute values."""

    @abstractmethod
    def jacobian(self, z: Array) -> Jacobian:
        """Return the Jacobian of F at each point of the batch."""

    @abstractmethod
    def hessian(self, z: Array, weights: Array) -> Triplets:
        """Return the Hessian of weights'F at one point, with the same positions at every point.

        Both triangles are listed.
        """

    @property
    @abstractmethod
    def cost(self) -> int:
        """Return a cheap upper bound on the number of terms, with like terms merged."""

    def jacobian_triplets(self, z: Array) -> Triplets:
        """Return the Jacobian at one point, without its structural zeros if those are known."""
        return self.jacobian(z[None]).triplets()

    def take(self, rows: Array) -> Map:
        """Return the same map for the given points of the batch, with all components of F.

        Only a map whose points each have their own data is changed by this.
        """
        return self

    def in_balls(self) -> BallMap:
        """Return the same map in exact and ball arithmetic. By default it is built from `terms`."""
        from tcpmodel.maps.ball_polynomials import BallPolynomials  # FLINT is slow to import

        F = self.terms
        return BallPolynomials.of(F.rows, F.factors, F.coefficients, F.shape[1])

    def constant_terms(self, z: Array) -> Array:
        """Return the size of each row's constant, else of its lowest-order part; 0 if unknown."""
        return np.zeros(z.shape)

    def constant_part(self, n: int) -> Polynomials:
        """Return the constant terms of a square map in n variables, exactly where it can."""
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(self.constant_terms(np.zeros((1, n)))[0], posinf=0)
        return Polynomials.constants(Reals(sizes), n)

    def get_coefficients(self) -> Reals:
        """Return the numbers that F is written with, or none if they are not available."""
        return self.terms.coefficients if self.has_monomials() else Reals(np.empty(0))

    def out_of_range(self, z: Array, sizes: Array) -> Array:
        """Mark the rows in which overflow or underflow may have lost something."""
        reach = np.maximum(1, largest(np.abs(z)))
        unsure = ~np.isfinite(sizes) | (sizes < SAFE_SIZE)
        if reach.max(initial=0) > LARGE_FACTOR:
            unsure |= sizes < (SAFE_SIZE * reach ** (self.degree - 1))[:, None]
        if unsure.any() and self.degree < np.inf:  # a row is 0/0 if each term has a factor 0
            unsure &= self.sizes((z != 0).astype(float)) != 0
        return np.asarray(unsure)

    def derivative_bounds(self, z: Array, moves: Array, sizes: Array) -> tuple[Array, Array]:
        """Return bounds on each row's first and second derivatives near z, divided by its size.

        They hold along directions in which each variable moves by at most its entry of `moves`,
        which is either its own size or 0.
        """
        return np.full((1, 1), self.degree), np.full((1, 1), self.degree * (self.degree - 1))

    @property
    def has_hubs(self) -> bool:
        """Return whether its Jacobian is held in factors, and may be far larger multiplied out.

        A hub is a large subexpression that many rows share; see `expressions.accumulation`.
        """
        return False

    @property
    def has_sparse_jacobian(self) -> bool:
        """Return whether Newton steps on this map use sparse elimination."""
        return self.is_sparse

    @property
    def is_whole(self) -> bool:
        """Return whether it is a polynomial whose data are known to be integers held as floats."""
        return False

    @property
    def is_rounded(self) -> bool:
        """Return whether its data are known to hold floats that were rounded."""
        return self.has_monomials() and self.terms.is_rounded

    def rounded_sizes(self, z: Array) -> Array:
        """Return the part of each row's size at one point that comes from rounded data."""
        return self.terms.rounded_sizes(z)

    def rows_with_absorbed_terms(self, z: Array, usual: Array, error: float) -> Array:
        """Mark the rows with a term that is lost in the backward error at z, but not at `usual`.

        `usual` is a point of typical size. A term is lost in this way on an asymptote.
        """
        if not self.has_monomials():
            return np.zeros(len(z), bool)
        return self.terms.rows_with_absorbed_terms(z, usual, error)

    def find_decayed_rows(self, z: Array) -> Array:
        """Mark the rows with a term that vanishes only at infinity, and is negligible at z.

        Examples are exp(-x), 1/x, and what tanh(x) lacks of 1.
        """
        return np.zeros(len(z), bool)

    def kinked_rows(self, z: Array, moving: Array) -> Array:
        """Mark the rows with a kink or an infinite derivative at z in the `moving` variables."""
        return np.zeros(len(z), bool)

    def rows_at_poles(self, z: Array) -> Array:
        """Mark the rows that may be undefined at the exact point, though rounding gives a value."""
        return np.zeros(z.shape, bool)

    def true_triplets(self, z: Array) -> Triplets:
        """Return `jacobian_triplets`, with NaN or infinity where a derivative does not exist."""
        return self.jacobian_triplets(z)

    def fault(self, z: Array) -> tuple[int, str] | None:
        """Return (i, reason) for an F_i that is undefined at the point z, or else None."""
        return None

    def way_inside(self, z: Array, margin: float, free: tuple[Array, Array]) -> Array:
        """Return a move from a point where F is undefined towards where it is defined.

        It aims inside by a relative margin. `free` marks the variables that may fall, and those
        that may rise.
        """
        return np.zeros(len(z))

    def has_written_terms(self) -> bool:
        """Return whether `terms` gives the terms as the user wrote them, for the verifier."""
        return self.is_expanded and self.has_monomials()

    def bounds_on_orthant(self) -> Array | float:
        """Return, for each row, a number that it cannot exceed at any z >= 0."""
        return np.inf

    def on_axes(self) -> Triplets | None:
        """Return the entries (i, j, ..., j) of the tensor that this map contracts, as a matrix.

        Returns None if they are not at hand.
        """
        return None

    def factor_columns(self, most: int) -> Array | None:
        """Return, as rows, the vectors of the `most` largest outer products of a factored tensor.

        Returns None if the tensor is not held in factors.
        """
        return None

    def diagonal_split(self) -> DiagonalSplit:
        """Return the DiagonalSplit of the tensor. The map must be a tensor's contraction."""
        return self.terms.diagonal_split()

    def has_monomials(self, most: float = np.inf) -> bool:
        """Return whether `terms` is available: it is at hand, or lists at most `most` entries."""
        return False

    @property
    def terms(self) -> Polynomials:
        """Return F as monomials, with exact coefficients and like terms not merged.

        Raises InputError if the map is not polynomial, or has too many terms to list.
        """
        raise InputError("This needs polynomials, and the problem's map is not polynomial.")


@dataclass(frozen=True, eq=False)
class Polynomials(Map):
    """A vector of sparse polynomials, with exact first and second derivatives.

    Term t adds coefficients[t] times the product of z[factors[t]] to polynomial rows[t]. A factor
    equal to the number of variables stands for 1, and pads terms of lower degree. Like terms need
    not be merged: the verifier measures each term as the user gave it.
    """

    rows: Array
    factors: Array  # (terms, at least 1)
    coefficients: Reals
    shape: tuple[int, int]  # polynomials, variables

    is_sparse = True

    def __post_init__(self) -> None:
        vars(self)["degree"] = self.factors.shape[1]

    @classmethod
    def from_dicts(cls, rows: Sequence[Mapping[Monomial, Number]], variables: int) -> Polynomials:
        """Return the polynomials that are given as one {monomial: coefficient} for each row."""
        monomials = [monomial for row in rows for monomial in row]
        width = max(1, max(map(len, monomials), default=0))
        padded = [
            monomial + (variables,) * (width - len(monomial)) for monomial in paced(monomials)
        ]
        places = np.repeat(np.arange(len(rows)), [len(row) for row in rows])
        factors = np.array(padded, np.intp).reshape(len(monomials), width)
        coefficients = Reals.read([c for row in rows for c in row.values()], "A polynomial")
        return cls(places, factors, coefficients, (len(rows), variables))

    @classmethod
    def of_tensor(cls, indices: Array, values: Reals, n: int) -> Polynomials:
        """Return A x^(m-1), with one term for each of these entries of A."""
        return cls(indices[:, 0].copy(), indices[:, 1:], values, (n, n))

    @classmethod
    def constants(cls, values: Reals, variables: int) -> Polynomials:
        """Return constant polynomials with these values, in this number of variables."""
        rows = np.flatnonzero(values.floats)
        ones = np.full((len(rows), 1), variables)
        return cls(rows, ones, values[rows], (len(values.floats), variables))

    @classmethod
    def sum(cls, parts: Sequence[Polynomials], shape: tuple[int, int]) -> Polynomials:
        """Return the sum of the parts. Each may have fewer rows and variables than `shape`."""
        width = max(part.factors.shape[1] for part in parts)
        factors = np.full((sum(map(len, parts)), width), shape[1])
        begin = 0
        for part in parts:
            own = np.where(part.factors == part.shape[1], shape[1], part.factors)
            factors[begin : begin + len(part), : own.shape[1]] = own
            begin += len(part)
        rows = np.concatenate([part.rows for part in parts])
        return cls(rows, factors, Reals.join([part.coefficients for part in parts]), shape)

    def __len__(self) -> int:
        """Return the number of terms."""
        return len(self.rows)

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in ("degree", *(f.name for f in fields(self)))}

    def __neg__(self) -> Polynomials:
        return replace(self, coefficients=-self.coefficients)

    @cached_property
    def degrees(self) -> Array:
        """Return the degree of each term."""
        return np.asarray((self.factors != self.shape[1]).sum(axis=1))

    def select(self, which: Array) -> Polynomials:
        """Return the terms that a mask or a list of indices selects."""
        rows, factors = self.rows[which], self.factors[which]
        return Polynomials(rows, factors, self.coefficients[which], self.shape)

    def times(self, factors: Array) -> Polynomials:
        """Return the polynomials with term t multiplied by factors[t], in floating point."""
        return replace(self, coefficients=Reals(self.coefficients.floats * factors))

    def merged(self) -> Polynomials:
        """Return the terms sorted, with like ones added up and zeros dropped.

        Rounding never changes the sign of a sum.
        """
        checkpoint(len(self))
        keys = np.column_stack([self.rows, np.sort(self.factors, axis=1)])
        keys, coefficients = sum_duplicates(keys, self.coefficients)
        return Polynomials(keys[:, 0].copy(), keys[:, 1:], coefficients, self.shape)

    def merged_exactly(self) -> Polynomials:
        """Return the result of `merged`, with the sums done in exact arithmetic."""
        exact = Reals(self.coefficients.floats, self.coefficients.fractions())
        return replace(self, coefficients=exact).merged()

    def rational(self) -> list[dict[Monomial, Fraction]]:
        """Return each row as {monomial: Fraction}, with like terms added up exactly."""
        merged = self.merged_exactly()
        return merged._as_dicts(merged.coefficients.fractions().tolist())

    def dicts(self) -> list[dict[Monomial, Number]]:
        """Return each row as {monomial: number in simplest form}, with like terms added up."""
        merged = self.merged()
        return merged._as_dicts(merged.coefficients.numbers())

    def _as_dicts(self, coefficients: list[Any]) -> list[dict[Monomial, Any]]:
        """Return each row as a dict with these coefficients. The terms must be merged already."""
        rows: list[dict[Monomial, Any]] = [{} for _ in range(self.shape[0])]
        columns = self.rows.tolist(), self.factors.tolist(), self.degrees.tolist(), coefficients
        for row, factors, degree, coefficient in paced(zip(*columns, strict=True)):
            rows[row][tuple(factors[:degree])] = coefficient
        return rows

    def scaled(self, inner: Array, outer: Array) -> Polynomials:
        """Return outer * F(inner * u) as polynomials in u, in floating point."""
        parts = [np.append(inner, 1.0)[self.factors], outer[self.rows], self.coefficients.floats]
        mantissas, exponents = np.frexp(np.column_stack(parts))  # a partial product may overflow
        products = np.ldexp(mantissas.prod(axis=1), exponents.sum(axis=1, dtype=np.int32))
        return replace(self, coefficients=Reals(np.clip(products, -1e300, 1e300)))

    def restricted(self, keep: Array, z: Array) -> Polynomials:
        """Return the square subsystem in the mask `keep`, with the other variables fixed at z."""
        part, size = self.select(keep[self.rows]), int(keep.sum())
        fixed = np.append(np.where(keep, 1.0, z), 1.0)[part.factors].prod(axis=1)
        renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, size), size)
        coefficients = Reals(part.coefficients.floats * fixed)
        rows, factors = renumbered[part.rows], renumbered[part.factors]
        return Polynomials(rows, factors, coefficients, (size, size)).select(fixed != 0)

    @cached_property
    def on_diagonal(self) -> Array:
        """Mark the terms in which every factor is their row's own variable."""
        return np.asarray((self.factors == self.rows[:, None]).all(axis=1))

    def on_axes(self) -> Triplets:
        part = self.select((self.factors == self.factors[:, :1]).all(axis=1))
        return part.rows, part.factors[:, 0], part.coefficients.floats

    def diagonal_split(self) -> DiagonalSplit:
        own, c, n = self.on_diagonal, self.coefficients.floats, self.shape[0]
        signs = frozenset(sign for sign in (-1, 1) if (sign * c[~own] > 0).any())
        longest = int(np.bincount(self.rows, minlength=1).max())
        diagonal = np.bincount(self.rows[own], c[own], n).astype(float)
        return DiagonalSplit(diagonal, signs, longest + self.factors.shape[1] + 1)

    def off_diagonal_products(self, sign: int) -> Products:
        """Return the terms of sign * x'F(x) that hold more than one variable."""
        part = self.select(~self.on_diagonal)
        factors = np.column_stack([part.rows, part.factors])
        return Products.of(factors, sign * part.coefficients.floats, self.shape[1])

    def blocks(self) -> list[Array]:
        """Return the indices of a square system's variables, in groups that share no row."""
        n = self.shape[1]
        if np.isin(np.arange(n), self.factors[self.rows == 0]).all():
            return [np.arange(n)]
        rows = np.repeat(self.rows, self.factors.shape[1])
        linked = self.factors.ravel() != n
        return connected_groups(rows[linked], self.factors.ravel()[linked], n)

    @cached_property
    def absolute(self) -> Polynomials:
        """Return the polynomials with the absolute value of each coefficient."""
        return replace(self, coefficients=Reals(np.abs(self.coefficients.floats)))

    @cached_property
    def derivative(self) -> tuple[Pattern, Polynomials]:
        """Return the Jacobian's sparsity pattern, and the polynomial at each of its positions."""
        count, width = self.factors.shape
        one = self.shape[1]
        variables = self.factors.T.ravel()
        real = np.flatnonzero(variables != one)
        term = real % max(count, 1)
        rest = self.factors if width > 1 else np.column_stack([self.factors, np.full(count, one)])
        others = np.concatenate(
            [np.delete(rest, slot, axis=1) for slot in paced(range(width), count)]
        )
        positions, place = group_rows(np.column_stack([self.rows[term], variables[real]]))
        coefficients = Reals(self.coefficients.floats[term])
        entries = Polynomials(place, others.take(real, axis=0), coefficients, (len(positions), one))
        pattern = Pattern(positions[:, 0].copy(), positions[:, 1].copy(), self.shape)
        return pattern, entries.merged() if width > 2 else entries

    @cached_property
    def _evaluator(self) -> Evaluator:
        """Return the function that evaluates these polynomials on a batch."""
        return Evaluator(self.rows, self.factors, self.coefficients.floats, self.shape)

    @cached_property
    def _dense_derivative(self) -> Polynomials:
        """Return a polynomial for every entry of the Jacobian, row by row, zeros included."""
        pattern, entries = self.derivative
        cells = (pattern.rows * self.shape[1] + pattern.columns)[entries.rows]
        return replace(entries, rows=cells, shape=(self.shape[0] * self.shape[1], self.shape[1]))

    @cached_property
    def cost(self) -> int:
        """Return the number of terms, or for forms of one degree that of monomials if less."""
        (rows, n), degree = self.shape, self.factors.shape[1]
        is_form = self.factors.max(initial=0) < n
        return min(len(self), rows * comb(n + degree - 1, degree)) if is_form else len(self)

    def has_monomials(self, most: float = np.inf) -> bool:
        """Return True whatever `most` is, since the terms are at hand."""
        return True

    @property
    def terms(self) -> Polynomials:
        return self

    @cached_property
    def _by_degree(self) -> list[Polynomials]:
        """Return the homogeneous parts, from the lowest degree up."""
        return [self.select(self.degrees == degree) for degree in np.unique(self.degrees)]

    def constant_terms(self, z: Array) -> Array:
        lowest = np.zeros(z.shape)
        for part in self._by_degree:
            lowest = np.where(lowest > 0, lowest, part.sizes(z))
        return lowest

    def constant_part(self, n: int) -> Polynomials:
        """Return the nonzero terms of degree 0. `n` is not used."""
        return self._constant_part

    @cached_property
    def _constant_part(self) -> Polynomials:
        """Return the nonzero terms of degree 0."""
        return self.select((self.degrees == 0) & (self.coefficients.floats != 0))

    @cached_property
    def _rounded(self) -> Polynomials:
        """Return the terms whose coefficients are rounded floats.

        A row that needs fractions was worked out exactly, so none of its terms counts.
        """
        rounded, exact = rounding.is_rounded(self.coefficients), self.coefficients.exact
        if exact is not None:
            needs_fraction = exact != self.coefficients.floats
            needs_fraction[needs_fraction] = [
                not isinstance(c, FromFloat) for c in exact[needs_fraction]
            ]
            rounded &= ~np.isin(self.rows, self.rows[needs_fraction])
        return self.select(rounded)

    @property
    def has_sparse_jacobian(self) -> bool:
        return is_worth_sparse(self.derivative[0])

    @cached_property
    def is_whole(self) -> bool:
        return self.coefficients.are_whole()

    @property
    def is_rounded(self) -> bool:
        head = self.coefficients[:64]  # the first few usually show that it is
        if head.exact is None and rounding.is_rounded(head).any():
            return True
        return len(self._rounded) > 0

    def rounded_sizes(self, z: Array) -> Array:
        return np.asarray(self._rounded.sizes(z[None])[0])

    def rows_with_absorbed_terms(self, z: Array, usual: Array, error: float) -> Array:
        def shares(point: Array) -> Array:
            terms = np.abs(self.coefficients.floats)
            for column in self.factors.T:
                terms = terms * np.append(np.abs(point), 1)[column]
            return np.asarray(terms / np.bincount(self.rows, terms)[self.rows])

        here = shares(z)
        drowned = rounding.is_drowned(here, error)
        if drowned.any():
            # A variable whose terms are all absorbed is a rounded 0, so its terms do not count.
            counts = np.isin(np.arange(len(z) + 1), self.factors[(here > 0) & ~drowned])
            counts[-1] = True
            drowned &= counts[self.factors].all(axis=1) & (here < rounding.SUNK * shares(usual))
        return np.isin(np.arange(self.shape[0]), self.rows[drowned])

    def values(self, z: Array) -> Array:
        return self._evaluator(z)

    def sizes(self, z: Array) -> Array:
        return self.absolute.values(np.abs(z))

    def jacobian(self, z: Array) -> Jacobian:
        pattern, entries = self.derivative
        if is_worth_sparse(pattern):
            return SparseJacobian(pattern, entries.values(z))
        return DenseJacobian(self._dense_derivative.values(z).reshape(len(z), *self.shape))

    def jacobian_triplets(self, z: Array) -> Triplets:
        pattern, entries = self.derivative
        return pattern.rows, pattern.columns, entries.values(z[None])[0]

    def hessian(self, z: Array, weights: Array) -> Triplets:
        first, entries = self.derivative
        entry, j, values = entries.jacobian_triplets(z)
        return first.columns[entry], j, values * weights[first.rows[entry]]
