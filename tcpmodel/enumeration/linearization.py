"""Polynomials on cells of real space, as linear functions with a proved error.

With |F| for F with the absolute values of its coefficients, F(c + d) - F(c) - J(c) d is at most
|F|(|c| + r) - |F|(|c|) - |J|(|c|) r for all |d| <= r. Rounding is bounded as in `enclosure`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from tcpmodel.enumeration.enclosure import TINY, rounding_share
from tcpmodel.maps import Polynomials
from tcpsolvers import EPS, Array, DenseJacobian, largest
from tcpsolvers.linalg.dense_solve import solve_dense


def _times(matrices: Array, vectors: Array) -> Array:
    """Return the product of each matrix of a batch with the vector of the same index."""
    return DenseJacobian(matrices).dot(vectors)


@dataclass(frozen=True)
class Linearization:
    """A batch of cells on which |F(centres + d) - values - J d| <= errors for all |d| <= radii.

    The equations are the first rows. Y is near the inverse of their Jacobian in the variables that
    are not `fixed`, or 0 if that has no usable inverse.
    """

    centres: Array
    radii: Array
    fixed: Array
    owners: Array
    values: Array
    J: Array
    errors: Array
    Y: Array

    def take(self, rows: Array) -> Linearization:
        """Return the linearisation of the cells that `rows` selects, by index or by mask."""
        return Linearization(*(part[rows] for part in vars(self).values()))

    @property
    def count(self) -> int:
        """Return the number of equations."""
        return int(self.Y.shape[2])

    @property
    def newton_step(self) -> Array:
        """Return the step -Y F from each cell's centre towards a root of the equations."""
        return -_times(self.Y, self.values[:, : self.count])

    @property
    def padded_radii(self) -> Array:
        """Return the radii, widened to cover the rounding when they are added to the centres."""
        return np.asarray((self.radii + 2 * EPS * np.abs(self.centres)) * (1 + 4 * EPS))

    def defect(self) -> Array:
        """Return a bound on |I - Y J| in the variables that are not fixed."""
        J, size = self.J[:, : self.count], self.J.shape[2]
        rounding = 4 * EPS * size * (1 + np.abs(self.Y) @ np.abs(J))
        free = ~self.fixed[:, :, None] & ~self.fixed[:, None, :]
        return np.asarray((np.abs(np.eye(size) - self.Y @ J) + rounding) * free)

    def ranges_of_inequalities(self) -> tuple[Array, Array]:
        """Return a lower and an upper bound for each inequality's row on each cell."""
        spread = (_times(np.abs(self.J), self.radii) + self.errors)[:, self.count :]
        return self.values[:, self.count :] - spread, self.values[:, self.count :] + spread

    def possible_moves(self) -> tuple[Array, Array, Array]:
        """Return lower and upper bounds on d at any solution, and a mask of cells with none.

        Each row bounds each variable, given the ranges of the others. So do the rows of Y F, in
        which one variable stands nearly alone.
        """
        count, size = self.count, self.J.shape[2]
        g = np.hstack([self.values, -self.newton_step])
        G = np.concatenate([self.J, self.Y @ self.J[:, :count]], axis=1)
        errors = np.hstack([self.errors, _times(np.abs(self.Y), self.errors[:, :count])])
        shares = np.abs(G) * self.radii[:, None, :]
        spread = errors + shares.sum(axis=2)
        spread += 4 * EPS * size * (spread + np.abs(g))
        above = np.zeros(g.shape[1])  # how far above 0 a row may be
        above[count : self.values.shape[1]] = np.inf
        excluded = largest((g + spread < 0) | (g - spread > above))
        others = spread[:, :, None] - shares
        ends = (-g[:, :, None] - others) / G, ((above - g)[:, :, None] + others) / G
        down = np.where(G > 0, ends[0], np.where(G < 0, ends[1], -np.inf))
        up = np.where(G > 0, ends[1], np.where(G < 0, ends[0], np.inf))
        return np.fmax.reduce(down, axis=1), np.fmin.reduce(up, axis=1), excluded


class Linearizer(ABC):
    """Linearises some systems on cells. Each system has `count` equations, then inequalities.

    A cell's entry in `owners` says which system it belongs to.
    """

    count: int
    gamma: float  # bounds the rounding of a row, against its size

    @abstractmethod
    def cost(self, cells: int) -> float:
        """Estimate the operations needed to linearise on so many cells."""

    @abstractmethod
    def expansion(self, centres: Array, radii: Array, owners: Array) -> tuple[Array, Array, Array]:
        """Return the values, J and errors of a Linearization. The errors cover products with Y."""

    @abstractmethod
    def variation(self, centres: Array, radii: Array, owners: Array) -> Array:
        """Return a bound on how far the equations' Jacobian is from J within each cell."""

    def __call__(self, centres: Array, radii: Array, fixed: Array, owners: Array) -> Linearization:
        values, J, errors = self.expansion(centres, radii, owners)
        return Linearization(centres, radii, fixed, owners, values, J, errors, self._Y(J, fixed))

    def _Y(self, J: Array, fixed: Array) -> Array:
        """Return the inverse of the equations' Jacobian in the free variables, or 0 if unusable."""
        identity = np.eye(J.shape[2])
        pins = identity[np.nonzero(fixed)[1]].reshape(
            len(J), len(identity) - self.count, len(identity)
        )
        square = np.concatenate([J[:, : self.count], pins], axis=1)
        regular = np.abs(np.linalg.slogdet(square).logabsdet) < 200
        inverse = np.linalg.inv(np.where(regular[:, None, None], square, identity))
        usable = regular[:, None] & ~fixed & (np.abs(inverse) < 1e100).all(axis=2)
        return np.where(usable[:, :, None], inverse[:, :, : self.count], 0)

    def is_injective(self, near: Linearization, radii: Array) -> Array:
        """Mark the centres within `radii` of which the equations provably have at most one root.

        That holds if some C >= |I - Y J| on the whole cell has a vector w > 0 with C w < w.
        """
        if not len(radii):
            return np.zeros(0, bool)
        variation = self.variation(near.centres, radii, near.owners) * ~near.fixed[:, None, :]
        C = near.defect() + np.abs(near.Y) @ variation
        w = solve_dense(np.eye(C.shape[1]) - C, np.ones(radii.shape))
        return np.asarray(((w > 0) & (_times(C, w) * (1 + self.gamma) < w)).all(axis=1))

    def enclosed(self, near: Linearization) -> tuple[Linearization, Array]:
        """Return small cells around nearly exact roots, and whether each provably holds a root.

        By Brouwer's theorem it does if d -> d - Y F(c + d) maps the cell into itself.
        """

        def image(cell: Linearization) -> Array:
            moved = np.abs(cell.newton_step) + _times(np.abs(cell.Y), cell.errors[:, : self.count])
            return np.asarray((moved + _times(cell.defect(), cell.radii)) * (1 + self.gamma))

        for _ in range(3):  # the image of a first cell shows how wide each side must be
            near = self(near.centres, 2 * image(near), near.fixed, near.owners)
        return near, np.asarray(((image(near) < near.radii) | near.fixed).all(axis=1))


class OneSystem(Linearizer):
    """The Linearizer of a single polynomial system, which owns every cell."""

    def __init__(self, F: Polynomials, equations: int) -> None:
        self.F, self.count, self.gamma = F, equations, rounding_share(F)

    def cost(self, cells: int) -> float:
        rows, size = self.F.shape
        return 1_000 + cells * (1 + (rows + size) * size / 20 + len(self.F) / 200)

    def _absolute_jacobian(self, v: Array) -> Array:
        """Return at each point the dense Jacobian of F with its coefficients made positive."""
        return self.F.absolute.jacobian(v).dense()

    def expansion(self, centres: Array, radii: Array, owners: Array) -> tuple[Array, Array, Array]:
        F, away = self.F, np.abs(centres)
        J, wide = np.ascontiguousarray(F.jacobian(centres).dense()), F.sizes(away + radii)
        remainder = wide - F.sizes(away) - _times(self._absolute_jacobian(away), radii)
        return F.values(centres), J, remainder + 10 * self.gamma * wide + TINY

    def variation(self, centres: Array, radii: Array, owners: Array) -> Array:
        away = np.abs(centres)
        close, far = (self._absolute_jacobian(v)[:, : self.count] for v in (away, away + radii))
        return np.asarray(far - close + 4 * self.gamma * far + TINY)
