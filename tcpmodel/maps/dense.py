"""Contractions of a dense tensor. A large one is never symmetrised, and never copied."""

from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals, group_rows
from tcpmodel.maps.base import DiagonalSplit, Map, Polynomials
from tcpsolvers import Array, DenseJacobian, Jacobian, Triplets, checkpoint

MAX_CONTRACTION_SIZE = 2**22  # numbers in a partial contraction; a longer batch is cut into pieces
CACHE_BLOCK = 2**16  # entries whose absolute values are formed at once
# A dense tensor is packed into its distinct monomials if they are few and quickly found.
MAX_PACKED_TERMS = 10_000
MAX_PACKED_ENTRIES = 2**20


class DenseContraction(Map):
    """The map x -> A x^(m-1). Its value costs one pass over A, and its Jacobian one more."""

    def __init__(self, entries: Reals) -> None:
        self.entries, array = entries, entries.floats
        self.array, self.n, self.order, self.degree = array, len(array), array.ndim, array.ndim - 1
        self._fibres = array.reshape(-1, self.n)
        self._latest: tuple[Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.entries,)

    @cached_property
    def nnz(self) -> int:
        """Return the number of nonzero entries of the tensor."""
        return int(np.count_nonzero(self.array))

    @property
    def cost(self) -> int:
        count = _monomial_count(self.array)
        return count if self.order > 2 and count <= MAX_PACKED_TERMS else min(count, self.nnz)

    def has_monomials(self, most: float = np.inf) -> bool:
        """Return whether the tensor has at most `most` nonzero entries.

        The first entries are counted first. In a full tensor they decide, which saves a pass.
        """
        head = self.array.ravel()[: int(min(2 * most, self.array.size))]
        return bool(np.count_nonzero(head) <= most and self.nnz <= most)

    @property
    def terms(self) -> Polynomials:
        """Return a term for each nonzero entry. Raise InputError if there are too many."""
        advice = 'Work on it with via="direct", which never lists them.'
        limits.require("The number of entries to list", self.nnz, limits.SPARSE_ENTRIES, advice)
        checkpoint(self.nnz)
        nonzero = self.array != 0
        return Polynomials.of_tensor(np.argwhere(nonzero), self.entries[nonzero], self.n)

    def bounds_on_orthant(self) -> Array:
        """Return an upper bound on each F_i for x >= 0: 0 if no entry is positive, else inf."""
        return np.where(self.array.reshape(self.n, -1).max(axis=1) <= 0, 0, np.inf)

    def principal(self, indices: Array) -> DenseContraction:
        """Return the subtensor in which every index is one of these, in floats."""
        part = np.empty((len(indices),) * self.order)
        for place, i in enumerate(indices):
            slab = self.array[i]
            for axis in range(slab.ndim):
                slab = slab.take(indices, axis=axis)
            part[place] = slab
        return DenseContraction(Reals(part))

    def on_axes(self) -> Triplets:
        fibres = self.array.reshape(self.n, -1)
        columns = fibres[:, :: (fibres.shape[1] - 1) // max(1, self.n - 1) or 1]
        return DenseJacobian(columns[None]).triplets()

    def diagonal_split(self) -> DiagonalSplit:
        flat, stride = self.array.ravel(), (self.array.size - 1) // max(1, self.n - 1) or 1
        others = flat[1:].reshape(self.n - 1, stride)[:, :-1]  # a view, between diagonal entries
        ends = others.min(initial=0), others.max(initial=0)
        signs = frozenset(int(np.sign(end)) for end in ends if end)
        return DiagonalSplit(flat[::stride].copy(), signs, self._roundings)

    @property
    def _roundings(self) -> int:
        """Return a bound on the error of a value, in units of rounding relative to its size."""
        return int((self.n + 1) * self.order)

    @cached_property
    def is_whole(self) -> bool:
        return self.entries.are_whole()

    @cached_property
    def nonnegative(self) -> bool:
        """Return whether every entry of the tensor is >= 0."""
        return bool(self.array.min() >= 0)

    def has_finite_sums(self) -> bool:
        """Return whether the sums along the last axis are finite, which proves the entries so.

        NaN and infinity survive any sum. The sums stay cached, as scaling asks for them next.
        """
        with np.errstate(all="ignore"):
            return bool(np.isfinite(self._first_pass(np.ones((1, self.n)))).all())

    def _pieces(self, x: Array) -> list[Array]:
        """Cut a batch into pieces whose partial contractions fit in MAX_CONTRACTION_SIZE."""
        piece = max(1, MAX_CONTRACTION_SIZE // len(self._fibres))
        return [x[k : k + piece] for k in range(0, max(len(x), 1), piece)]

    def _first_pass(self, x: Array) -> Array:
        """Return A with its last index contracted with each point of x.

        The latest result is cached, as methods ask for values and Jacobians at the same points.
        """
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], x):
            latest = self._latest = x.copy(), x @ self._fibres.T
        return latest[1]

    def _contract_last(self, partial: Array, x: Array) -> Array:
        """Contract the last remaining index of a partial contraction with x."""
        fibres = partial.reshape(len(x), partial.shape[1] // self.n, self.n)
        return np.asarray((fibres @ x[:, :, None])[:, :, 0])

    def _finish(self, partial: Array, x: Array) -> Array:
        """Return A x^(m-1), given A with its last index already contracted."""
        for _ in range(self.order - 2):
            partial = self._contract_last(partial, x)
        return partial

    def values(self, z: Array) -> Array:
        return np.concatenate([self._finish(self._first_pass(x), x) for x in self._pieces(z)])

    def sizes(self, z: Array) -> Array:
        """Return |A| |x|^(m-1) at each point: the sum of the absolute terms of each F_i."""
        if self.nonnegative:
            return self.values(np.abs(z))
        return np.concatenate([self._finish(self._sizes(x), x) for x in self._pieces(np.abs(z))])

    def _sizes(self, x: Array) -> Array:
        """Return |A| with its last index contracted with x, forming |A| one block at a time."""
        partial = np.empty((len(self._fibres), len(x)))
        block = max(1, CACHE_BLOCK // self.n)
        buffer = np.empty((block, self.n))
        for k in range(0, len(self._fibres), block):
            fibres = self._fibres[k : k + block]
            np.matmul(np.abs(fibres, out=buffer[: len(fibres)]), x.T, out=partial[k : k + block])
        return np.ascontiguousarray(partial.T)

    def jacobian(self, z: Array) -> Jacobian:
        if self.order == 2:
            return DenseJacobian(np.broadcast_to(self.array, (len(z), self.n, self.n)))
        return DenseJacobian(np.concatenate([self._jacobian(x) for x in self._pieces(z)]))

    def _jacobian(self, x: Array) -> Array:
        """Return the Jacobian at each point of x, as an array of shape (points, n, n).

        It is the sum, over the modes 2..m, of A contracted with x in all the other such modes.
        """
        k, n = x.shape
        powers = [np.ones((k, 1))]  # powers[p] is the Kronecker product of p copies of x
        for p in range(1, self.order - 1):
            powers.append((powers[-1][:, :, None] * x[:, None, :]).reshape(k, n**p))
        widest, slabs = powers.pop(), self.array.reshape(n, -1, n)
        if k == 1 and slabs[0].size <= CACHE_BLOCK:  # one loop beats n small calls into BLAS
            total: Array = np.einsum("j,ijl->il", widest[0], slabs)[None]
        else:
            total = (widest @ slabs).transpose(1, 0, 2)
        partial = self._first_pass(x)
        while powers:
            power = powers.pop()
            slices = partial.reshape(k, n, power.shape[1], n)
            total = total + (power[:, None, None, :] @ slices)[:, :, 0, :]
            partial = self._contract_last(partial, x)
        return total

    def hessian(self, z: Array, weights: Array) -> Triplets:
        if self.order == 2:
            return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)
        form = np.tensordot(weights, self.array, axes=1)
        slots = (Reals(np.moveaxis(form, slot, 0).copy()) for slot in range(form.ndim))
        total = np.sum([DenseContraction(part).jacobian(z[None]).dense() for part in slots], axis=0)
        return DenseJacobian(total).triplets()


class _Packed(DenseContraction):
    """A small dense tensor with like terms merged, for the many evaluations of a batch."""

    @property
    def _roundings(self) -> int:
        return int(self.array[0].size + self.order + 1)

    @cached_property
    def _signed_and_absolute(self) -> list[Polynomials]:
        """Return A x^(m-1) and |A| x^(m-1) as polynomials with like terms merged."""
        n, packed = self.n, []
        tails = np.indices(self.array.shape[1:]).reshape(self.order - 1, -1).T
        monomials, place = group_rows(np.sort(tails, axis=1))
        rows, factors = np.repeat(np.arange(n), len(monomials)), np.tile(monomials, (n, 1))
        for entries in (self.array, np.abs(self.array)):
            sums = np.concatenate([np.bincount(place, row) for row in entries.reshape(n, -1)])
            packed.append(Polynomials(rows, factors, Reals(sums), (n, n)).select(sums != 0))
        return packed

    def values(self, z: Array) -> Array:
        return self._signed_and_absolute[0].values(z)

    def sizes(self, z: Array) -> Array:
        return self._signed_and_absolute[1].values(np.abs(z))

    def jacobian(self, z: Array) -> Jacobian:
        return self._signed_and_absolute[0].jacobian(z)

    def hessian(self, z: Array, weights: Array) -> Triplets:
        return self._signed_and_absolute[0].hessian(z, weights)


def dense_map(entries: Reals) -> DenseContraction:
    """Return the contraction of a dense tensor, packed into monomials if it is small."""
    array = entries.floats
    small = array.size <= MAX_PACKED_ENTRIES and _monomial_count(array) <= MAX_PACKED_TERMS
    return _Packed(entries) if small and array.ndim > 2 else DenseContraction(entries)


def _monomial_count(array: Array) -> int:
    """Return how many terms A x^(m-1) can have in all its rows, with like terms merged."""
    return len(array) * comb(len(array) + array.ndim - 2, array.ndim - 1)
