"""A map plus some terms whose coefficients differ from one point of a batch to the next."""

from copy import copy

import numpy as np

from tcpmodel.maps.base import Map, Polynomials
from tcpsolvers import Array, DenseJacobian, Jacobian, Triplets


class Perturbed(Map):
    """The map `base` plus `terms`, with term t times `weights[k, t]` at the k-th point of a batch.

    Its Jacobian is in general dense, so it is meant for small problems.
    """

    def __init__(self, base: Map, terms: Polynomials, weights: Array) -> None:
        self.base, self._terms, self.weights = base, terms, weights
        self.degree = max(base.degree, terms.degree)
        count, (rows, variables) = len(terms), terms.shape
        self._each = Polynomials(
            np.arange(count), terms.factors, terms.coefficients, (count, variables)
        )
        self._into = np.eye(rows)[terms.rows]

    def take(self, rows: Array) -> Perturbed:
        """Return the same map for the given points of the batch, each with its own weights."""
        other = copy(self)
        other.base, other.weights = self.base.take(rows), self.weights[rows]
        return other

    @property
    def cost(self) -> int:
        return self.base.cost + len(self._terms)

    def values(self, z: Array) -> Array:
        return np.asarray(self.base.values(z) + (self.weights * self._each.values(z)) @ self._into)

    def sizes(self, z: Array) -> Array:
        own = np.abs(self.weights) * self._each.sizes(z)
        return np.asarray(self.base.sizes(z) + own @ self._into)

    def jacobian(self, z: Array) -> Jacobian:
        if not self._terms.degrees.any():
            return self.base.jacobian(z)
        own = self._into.T @ (self.weights[:, :, None] * self._each.jacobian(z).dense())
        return DenseJacobian(self.base.jacobian(z).dense() + own)

    def hessian(self, z: Array, weights: Array) -> Triplets:
        """Raise NotImplementedError, since each point of the batch has a map of its own."""
        raise NotImplementedError("A batch of problems has no Hessian at one point.")
