"""A tensor as the polynomials that its classes speak of."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcpmodel.arithmetic import group_rows, sum_duplicates
from tcpmodel.classification.entrywise import on_diagonal
from tcpmodel.classification.signs import negated_where
from tcpmodel.maps import Polynomials
from tcpsolvers import Array, paced


@dataclass(frozen=True, eq=False)
class TensorTerms:
    """A tensor as F = A x^(m-1), with one term for each entry. No method rounds a coefficient."""

    F: Polynomials

    @property
    def n(self) -> int:
        """Return the tensor's dimension, which is the number of variables."""
        return self.F.shape[1]

    @property
    def order(self) -> int:
        """Return the tensor's order m, which is one more than the degree of F."""
        return int(self.F.factors.shape[1]) + 1

    @cached_property
    def indices(self) -> Array:
        """Return the m indices of each term's entry, as an array of shape (terms, m)."""
        return np.column_stack([self.F.rows, self.F.factors])

    @cached_property
    def f(self) -> Polynomials:
        """Return the form A x^m, as one polynomial."""
        return Polynomials(0 * self.F.rows, self.indices, self.F.coefficients, (1, self.n))

    @cached_property
    def gradient(self) -> TensorTerms:
        """Return the gradient of A x^m, which is m times the symmetrised tensor."""
        rolled = np.concatenate(
            [np.roll(self.indices, k, axis=1) for k in paced(range(self.order), len(self.F))]
        )
        values = self.F.coefficients[np.tile(np.arange(len(self.F)), self.order)]
        return TensorTerms(Polynomials(rolled[:, 0].copy(), rolled[:, 1:], values, self.F.shape))

    @cached_property
    def diagonal(self) -> Array:
        """Mark the terms that lie on the diagonal."""
        return on_diagonal(self.indices)

    @property
    def diagonal_entries(self) -> Array:
        """Return the n entries a[i, ..., i] as floats, with 0 where there is no term."""
        on = self.diagonal
        return np.bincount(self.F.rows[on], self.F.coefficients.floats[on], self.n)

    @cached_property
    def _rising(self) -> Array:
        """Mark the off-diagonal terms that, with their like terms, have a positive coefficient."""
        place = group_rows(np.column_stack([self.F.rows, np.sort(self.F.factors, axis=1)]))[1]
        groups, sums = sum_duplicates(place[:, None], self.F.coefficients)
        return np.isin(place, groups[sums.floats > 0]) & ~self.diagonal

    @cached_property
    def z_part(self) -> TensorTerms:
        """Return the tensor without its positive off-diagonal terms: a lower bound on x >= 0."""
        return TensorTerms(self.F.select(~self._rising)) if self._rising.any() else self

    @cached_property
    def comparison(self) -> TensorTerms:
        """Return the comparison tensor, in which the positive off-diagonal terms are negated.

        At even order it is a lower bound in every orthant.
        """
        if not self._rising.any():
            return self
        return TensorTerms(
            replace(self.F, coefficients=negated_where(self.F.coefficients, self._rising))
        )

    def balancing_units(self) -> Array:
        """Return powers of two as units in which the diagonal entries are near 1 or -1."""
        return np.asarray(np.ldexp(1.0, -np.frexp(self.diagonal_entries)[1] // self.order))

    def flipped(self, signs: Array) -> TensorTerms:
        """Return the tensor in the variables signs * x, which turns their orthant into x >= 0."""
        odd = signs[self.indices].prod(axis=1) < 0
        return TensorTerms(replace(self.F, coefficients=negated_where(self.F.coefficients, odd)))

    def principal(self, subset: Array) -> TensorTerms:
        """Return the principal subtensor on some indices, in their order."""
        place = np.full(self.n, -1)
        place[subset] = np.arange(len(subset))
        renumbered = place[self.indices]
        kept = (renumbered >= 0).all(axis=1)
        rows, factors = renumbered[kept, 0], renumbered[kept, 1:]
        return TensorTerms(
            Polynomials(rows, factors, self.F.coefficients[kept], (len(subset),) * 2)
        )

    @cached_property
    def blocks(self) -> list[Array]:
        """Return the groups of indices that share no term, the smallest first."""
        return sorted(self.F.blocks(), key=len)


def padded(x: Array, subset: Array, n: int) -> Array:
    """Return a vector of length n with x at the indices `subset`, and zeros elsewhere."""
    whole = np.zeros(n, x.dtype)
    whole[subset] = x
    return whole
