"""The contraction of a hypergraph's adjacency tensor, from its edges."""

from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals, component_labels
from tcpmodel.maps.base import DiagonalSplit, Map, Polynomials
from tcpsolvers import Array, Jacobian, Triplets, checkpoint

EDGES_PER_PIECE = 2**14  # few enough that their products stay in the cache


class EdgeMap(Map):
    """Row i sums, over the edges at i, the weight times the product of their other vertices."""

    is_sparse = True

    def __init__(self, edges: Array, weights: Reals, n: int) -> None:
        self.edges, self.weights, self.n = edges, weights, n
        self.degree = edges.shape[1] - 1
        self._latest: tuple[Array, Array] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.edges, self.weights, self.n)

    @property
    def cost(self) -> int:
        return int(self.edges.size)

    def has_monomials(self, most: float = np.inf) -> bool:
        return self.cost <= most

    @cached_property
    def terms(self) -> Polynomials:
        """Return the map as monomials, with one for each vertex of each edge.

        Raises InputError if there are too many to list.
        """
        count, k = self.edges.shape
        advice = 'which="largest" and via="direct" may do without.'
        limits.require("The number of terms to list", self.cost, limits.SPARSE_ENTRIES, advice)
        checkpoint(self.cost)
        others = np.concatenate([np.delete(self.edges, j, axis=1) for j in range(k)])
        weights = self.weights[np.tile(np.arange(count), k)]
        return Polynomials(self.edges.T.ravel(), others, weights, (self.n, self.n))

    @cached_property
    def _order(self) -> Array:
        """Return an order of the edges that groups nearby last vertices, to suit the cache."""
        return np.argsort((self.edges[:, -1] // EDGES_PER_PIECE).astype(np.uint16), kind="stable")

    @cached_property
    def _columns(self) -> Array:
        """Return the edges in `_order`, transposed: row j holds the j-th vertex of each."""
        return np.ascontiguousarray(self.edges.take(self._order, axis=0).T)

    @cached_property
    def _weights(self) -> Array:
        """Return the weights of the edges as floats, in `_order`."""
        return np.asarray(self.weights.floats[self._order])

    @cached_property
    def _signs(self) -> frozenset[int]:
        """Return the signs that occur among the nonzero weights."""
        weights = self.weights.floats
        return frozenset(sign for sign in (-1, 1) if (sign * weights > 0).any())

    def _contract(self, x: Array, weights: Array) -> Array:
        """Return the map's value at one point x, with these weights for the edges in `_order`.

        Prefix and suffix products leave out one factor at a time without dividing by it.
        """
        checkpoint(self.cost)
        total, k = np.zeros(self.n), len(self._columns)
        for begin in range(0, len(weights), EDGES_PER_PIECE):
            columns = self._columns[:, begin : begin + EDGES_PER_PIECE]
            factors, products = x.take(columns), np.empty(columns.shape)
            products[0] = weights[begin : begin + EDGES_PER_PIECE]
            for j in range(1, k):
                np.multiply(products[j - 1], factors[j - 1], out=products[j])
            after = factors[-1]
            for j in range(k - 2, -1, -1):
                products[j] *= after
                if j:
                    after *= factors[j]
            for column, terms in zip(columns, products, strict=True):
                np.add.at(total, column, terms)
        return total

    def values(self, z: Array) -> Array:
        """Return F at each point.

        The latest result is cached: the verifier asks for values and sizes, which often agree.
        """
        latest = self._latest
        if latest is None or not np.array_equal(latest[0], z):
            rows = [self._contract(x, self._weights) for x in z]
            latest = self._latest = z.copy(), np.reshape(rows, z.shape)
        return latest[1].copy()

    def sizes(self, z: Array) -> Array:
        if len(self._signs) < 2:
            return np.asarray(np.abs(self.values(np.abs(z))))
        weights = np.abs(self._weights)
        return np.reshape([self._contract(x, weights) for x in np.abs(z)], z.shape)

    def jacobian(self, z: Array) -> Jacobian:
        return self.terms.jacobian(z)

    def jacobian_triplets(self, z: Array) -> Triplets:
        return self.terms.jacobian_triplets(z)

    def hessian(self, z: Array, weights: Array) -> Triplets:
        return self.terms.hessian(z, weights)

    def diagonal_split(self) -> DiagonalSplit:
        longest = int(np.bincount(self._columns.ravel(), minlength=1).max())
        return DiagonalSplit(
            np.zeros(self.n), self._signs, longest + len(self._columns), self._components()
        )

    def _components(self) -> Array:
        """Return the number of each vertex's connected component, counted from 0.

        Each vertex is first merged with its least neighbour, which leaves few links for the search.
        """
        (first, *others), root = self._columns, np.arange(self.n)
        for column in others:
            np.minimum.at(root, column, first)
        while not np.array_equal(above := root[root], root):
            root = above
        own, links = root[first], []
        for column in others:
            apart = np.flatnonzero(root[column] != own)
            links.append([own[apart], root[column[apart]]])
        rows, columns = np.hstack(links)
        labels = component_labels(rows, columns, self.n)[root]
        return np.asarray(np.cumsum(np.bincount(labels) > 0)[labels] - 1)
