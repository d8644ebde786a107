"""Tensors that are held as edges or as factors, and list their entries only when asked."""

from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from math import factorial
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals
from tcpmodel.errors import InputError
from tcpmodel.maps import Map
from tcpmodel.maps.edges import EdgeMap
from tcpmodel.maps.factored import FactoredMap, expanded
from tcpmodel.maps.sums import SumMap
from tcpmodel.tensors import operations
from tcpmodel.tensors.reading import cubical_dim
from tcpmodel.tensors.storage import Storage
from tcpsolvers import Array

# A map with at most this many terms is listed as Polynomials, which are quicker on the batches of
# a small problem.
FEW_TERMS = 20_000


@dataclass(frozen=True, eq=False)
class Edges:
    """Distinct weighted edges of k vertices each, with the vertices of each edge sorted.

    They stand for the tensor with the entry weight / (k-1)! at every ordering of each edge.
    """

    vertices: Array
    weights: Reals

    def __add__(self, other: Edges) -> Edges:
        both = np.vstack([self.vertices, other.vertices]), Reals.join([self.weights, other.weights])
        return Edges(*operations.summed(*both))

    def __len__(self) -> int:
        return len(self.vertices)

    def times(self, factor: Reals) -> Edges:
        """Return the edges with their weights times a factor, without those that become 0."""
        weights = operations.times(self.weights, factor)
        return Edges(self.vertices[weights.floats != 0], weights[weights.floats != 0])

    @property
    def orderings(self) -> int:
        """Return k!, the number of entries that one edge stands for."""
        return factorial(self.vertices.shape[1])

    def entry_values(self, which: Any) -> Reals:
        """Return the tensor's entry, weight / (k-1)!, for each of the selected edges."""
        return operations.means(self.weights[which], self.orderings // self.vertices.shape[1])

    def listed(self, dim: int) -> Storage:
        """Return the tensor as sparse storage, with an entry for every ordering of each edge."""
        advice = "Solvers take a hypergraph's tensor as it is, and .json and .toml hold its edges."
        count, k = len(self) * self.orderings, self.vertices.shape[1]
        limits.require("The number of entries to list", count, limits.SPARSE_ENTRIES, advice)
        orders = np.array([*permutations(range(k))] if count else [range(k)])
        indices = self.vertices[:, orders].reshape(-1, k)
        order = np.lexsort(indices.T[::-1])
        return Storage(self.entry_values(slice(None))[order // len(orders)], dim, indices[order])


@dataclass(frozen=True, eq=False)
class Factors:
    """The sum of weighted outer products of the factors' columns."""

    weights: Reals
    matrices: list[Reals]

    @classmethod
    def read(cls, weights: Any, factors: Any) -> Factors:
        """Check and copy the arguments of `Tensor.from_factors`."""
        if not isinstance(factors, list | tuple) and np.ndim(factors) != 3:
            raise InputError("factors must be a list with one matrix for each mode.")
        given = Reals.read(weights, "The list of weights")
        rank, matrices = given.floats.size, []
        if not rank or max(given.floats.shape, default=1) != rank:
            raise InputError(f"The weights have shape {given.floats.shape}; give a list of them.")
        for k, factor in enumerate(factors, 1):
            U = Reals.read(factor, f"Factor {k}")
            U = U.reshape(-1, 1) if U.floats.ndim == 1 and rank == 1 else U
            if U.floats.ndim != 2 or U.floats.shape[1] != rank:
                raise InputError(
                    f"Factor {k} has shape {U.floats.shape}, but needs a column for each of the "
                    f"{rank} weights."
                )
            matrices.append(Reals(U.floats.copy(), U.exact))
        cubical_dim(tuple(len(U.floats) for U in matrices), "The tensor of these factors")
        return cls(given.reshape(rank)[np.arange(rank)], matrices)

    def __add__(self, other: Factors) -> Factors:
        pairs = zip(self.matrices, other.matrices, strict=True)
        matrices = [Reals.join([U.T, V.T]).T for U, V in pairs]
        return Factors(Reals.join([self.weights, other.weights]), matrices)

    def times(self, factor: Reals) -> Factors:
        """Return the tensor times one number, which scales the weights and not the matrices."""
        return Factors(operations.times(self.weights, factor), self.matrices)

    def part(self, key: tuple[slice, ...]) -> Reals:
        """Return the entries that a slice on each axis selects.

        They are exact if all the data are exact and the part is not large.
        """
        matrices = [U[chosen] for U, chosen in zip(self.matrices, key, strict=True)]
        count = int(np.prod([len(U.floats) for U in matrices], dtype=object))
        advice = "Solvers take a factored tensor as it is, and .json and .toml hold its factors."
        limits.require("The number of entries to list", count, limits.DENSE_ENTRIES, advice)
        own = FactoredMap(self.weights, matrices)
        if all(map(operations.is_exact, [self.weights, *matrices])) and own.has_monomials():
            return own.exact_entries()
        with np.errstate(all="ignore"):
            floats = expanded(self.weights.floats, [U.floats for U in matrices])
        return Reals.read(floats, "The tensor")


class ImplicitStorage(Storage):
    """The sum of edges, factors and some sparse entries. It counts as dense if it has factors."""

    def __init__(self, edges: Edges | None, factors: Factors | None, rest: Storage) -> None:
        self.edges, self.factors, self.rest = edges, factors, rest
        self.dim, self.order, self.is_sparse = rest.dim, rest.order, factors is None
        parts: list[Map] = [rest.map] if rest.nnz else []
        if edges is not None:
            parts.append(EdgeMap(edges.vertices, edges.weights, self.dim))
        if factors is not None:
            parts.append(FactoredMap(factors.weights, factors.matrices))
        self.map = parts[0] if len(parts) == 1 else SumMap(parts, self.dim)
        if self.is_sparse and self.map.cost <= FEW_TERMS:
            self.map = self.map.terms

    @classmethod
    def of(cls, part: Edges | Factors, dim: int) -> ImplicitStorage:
        """Return the storage of a tensor that consists of these edges or factors alone."""
        order = part.vertices.shape[1] if isinstance(part, Edges) else len(part.matrices)
        nothing = Storage(Reals(np.empty(0)), dim, np.empty((0, order), np.intp))
        return cls(part, None, nothing) if isinstance(part, Edges) else cls(None, part, nothing)

    @cached_property
    def _listed(self) -> Storage:
        """Return the same tensor with its entries written out."""
        total = self.rest
        if self.edges is not None:
            listed = self.edges.listed(self.dim)
            total = operations.added(total, listed) if total.nnz else listed
        if self.factors is not None:
            dense = Storage(self.factors.part((slice(None),) * self.order), self.dim)
            total = operations.added(total, dense) if total.nnz else dense
        return total

    @property
    def values(self) -> Reals:
        """Return the values with all entries written out. Raise InputError if they are too many."""
        return self._listed.values

    @property
    def positions(self) -> int:
        """Return an upper bound on the number of entries that listing the tensor would take."""
        if self.edges is None or self.factors is not None:
            return int(self.dim**self.order)
        return len(self.edges) * self.edges.orderings + self.rest.nnz

    @property
    def nnz(self) -> int:
        """Return the number of nonzero entries, for which it may have to write them all out."""
        indices = self.rest.entries()[0]
        # Edges have no diagonal entries, so a diagonal `rest` shares no position with them.
        is_apart = self.is_sparse and (indices == indices[:, :1]).all()
        return self.positions if is_apart else self._listed.nnz

    def entries(self) -> tuple[Array, Reals]:
        """Return the indices and values of the nonzeros. Raise InputError if they are too many."""
        return self._listed.entries()

    def array(self) -> Array:
        require = f"The number of positions of this tensor ({self.dim}^{self.order})"
        advice = "Every solver takes it as it is."
        limits.require(require, self.dim**self.order, limits.DENSE_ENTRIES, advice)
        return self._listed.array()

    @property
    def layout(self) -> str:
        parts = [f"{len(self.edges):,} edges"] if self.edges is not None else []
        parts += [f"rank {len(self.factors.weights.floats)}"] if self.factors else []
        return " + ".join([*parts, f"{self.rest.nnz:,} entries"] if self.rest.nnz else parts)


def added(A: Storage, B: Storage) -> Storage:
    """Return A + B. Edges and factors stay implicit, unless the other tensor is a dense array."""
    implicit = [T for T in (A, B) if isinstance(T, ImplicitStorage)]
    first, second = (T.rest if isinstance(T, ImplicitStorage) else T for T in (A, B))
    if not implicit or not (first.is_sparse and second.is_sparse):
        return operations.added(A, B)
    edges = [T.edges for T in implicit if T.edges is not None]
    factors = [T.factors for T in implicit if T.factors is not None]
    return ImplicitStorage(
        sum(edges[1:], edges[0]) if edges else None,
        sum(factors[1:], factors[0]) if factors else None,
        operations.added(first, second),
    )


def scaled(A: Storage, factor: Number) -> Storage:
    """Return factor * A. Edges and factors stay implicit."""
    if not isinstance(A, ImplicitStorage):
        return operations.scaled(A, factor)
    edges = None if A.edges is None else A.edges.times(Reals.of([factor]))
    factors = None if A.factors is None else A.factors.times(Reals.of([factor]))
    return ImplicitStorage(edges, factors, operations.scaled(A.rest, factor))


def symmetrized(A: Storage) -> Storage:
    """Return the symmetric part of A.

    Edges are already symmetric, and so are factors that are all the same, so these stay implicit.
    """
    if not isinstance(A, ImplicitStorage):
        return operations.symmetrized(A)
    matrices = [U.unrounded for U in A.factors.matrices] if A.factors else []
    if any((matrices[0] != U).any() for U in matrices):
        return operations.symmetrized(A)
    return ImplicitStorage(
        A.edges, A.factors, operations.symmetrized(A.rest) if A.rest.nnz else A.rest
    )


def entry(A: Storage, index: tuple[int, ...]) -> Number:
    """Return one entry of A, without listing the others."""
    key = tuple(slice(k, k + 1) for k in index)
    if not isinstance(A, ImplicitStorage):
        return operations.part(A, key).numbers()[0]
    parts = [operations.part(A.rest, key).reshape(1)]
    if A.edges is not None:
        is_it = (A.edges.vertices == sorted(index)).all(axis=1)
        parts.append(A.edges.entry_values(is_it))
    if A.factors is not None:
        parts.append(A.factors.part(key).reshape(1))
    values = Reals.join(parts)
    total = operations.summed(np.zeros((len(values.floats), 1), np.intp), values)[1]
    return next(iter(total.numbers()), 0)
