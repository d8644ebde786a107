"""What the methods ask of a problem."""

from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np

from tcpsolvers import jordan
from tcpsolvers.arrays import Array
from tcpsolvers.linalg.jacobians import Jacobian, Triplets


class Map(Protocol):
    """A smooth map, evaluated on batches of shape (starts, variables)."""

    def values(self, z: Array) -> Array:
        """Return F at each point, with a row for each point."""

    def jacobian(self, z: Array) -> Jacobian:
        """Return the Jacobian of F at each point of the batch."""


class CurvedMap(Map, Protocol):
    """A map that also gives its second derivatives and the sizes of its terms."""

    def sizes(self, z: Array) -> Array:
        """Return, at each point, the sum of the absolute values of each component's terms."""

    def hessian(self, z: Array, weights: Array) -> Triplets:
        """Return both triangles of the Hessian of weights'F at the single point z.

        The positions of the entries are the same at every point.
        """


@dataclass(frozen=True)
class AffineMap:
    """The map z -> J z + q."""

    J: Jacobian
    q: Array

    def values(self, z: Array) -> Array:
        return np.asarray(self.J.dot(z) + self.q)

    def sizes(self, z: Array) -> Array:
        """Return |J| |z| + |q| at each point, with only the direct entries of a lifted J."""
        matrix, hubs = self.J.stored()
        terms = matrix.absolute().dot(np.pad(np.abs(z), ((0, 0), (hubs, 0))))
        return np.asarray(terms[:, hubs:] + np.abs(self.q))

    def jacobian(self, z: Array) -> Jacobian:
        return self.J

    def hessian(self, z: Array, weights: Array) -> Triplets:
        """Return empty triplets, since an affine map has no curvature."""
        return np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0)


@dataclass(frozen=True)
class System:
    """A mixed complementarity problem (MCP): lower <= z <= upper, complementary to F(z).

    `region` is a smaller box to which the search is confined. Its bounds relax no row. The
    blocks in `cones` lie in second-order cones instead, for a method that `takes_cones`.
    """

    F: Map
    lower: Array
    upper: Array
    region: tuple[Array, Array] | None = field(default=None, kw_only=True)
    cones: jordan.Cones = field(default=(), kw_only=True)

    def project(self, z: Array) -> Array:
        """Return z projected on the cones, and then on the region or, without one, on the box."""
        lower, upper = self.region or (self.lower, self.upper)
        z = jordan.project(z, self.cones) if self.cones else z
        return np.asarray(np.minimum(np.maximum(z, lower), upper))

    def values(self, z: Array) -> Array:
        """Return F at each point, with a row for each point."""
        return self.F.values(z)

    def jacobian(self, z: Array) -> Jacobian:
        """Return the Jacobian of F at each point of the batch."""
        return self.F.jacobian(z)

    def take(self, rows: Array) -> Self:
        """Return the system for some points of a batch. By default they all share this one."""
        return self


@dataclass(frozen=True)
class Scaling:
    """The change of units z = variables * u, G(u) = F(z) / rows. It keeps every solution."""

    variables: Array
    rows: Array

    @classmethod
    def identity(cls, size: int) -> Scaling:
        """Return the scaling of `size` variables that changes no units."""
        return cls(np.ones(size), np.ones(size))

    def apply(self, F: CurvedMap, lower: Array, upper: Array) -> ScaledSystem:
        """Return the complementarity problem of F over this box, in the scaled units."""
        with np.errstate(over="ignore"):
            lower, upper = lower / self.variables, upper / self.variables
        return ScaledSystem(F, lower, upper, self.variables, 1 / self.rows)


@dataclass(frozen=True)
class ScaledSystem(System):
    """A system in scaled units, whose map is z -> outer * F(inner * z)."""

    F: CurvedMap
    inner: Array
    outer: Array

    def values(self, z: Array) -> Array:
        """Return outer * F(inner * z) at each point of the batch."""
        return np.asarray(self.F.values(z * self.inner) * self.outer)

    def sizes(self, z: Array) -> Array:
        """Return, at each point, the sum of the absolute terms of each scaled component."""
        return np.asarray(self.F.sizes(z * self.inner) * np.abs(self.outer))

    def jacobian(self, z: Array) -> Jacobian:
        """Return the Jacobian of the scaled map at each point of the batch."""
        return self.F.jacobian(z * self.inner).scaled(self.outer, self.inner)

    def hessian(self, z: Array, weights: Array) -> Triplets:
        """Return the Hessian of weights'(scaled map) at one point, as (rows, columns, values)."""
        i, j, values = self.F.hessian(z * self.inner, weights * self.outer)
        return i, j, values * self.inner[i] * self.inner[j]
