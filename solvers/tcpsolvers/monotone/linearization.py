"""A problem at one point: its Jacobian, the sizes by which errors count, and its linear systems."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tcpsolvers import Array, Jacobian, ScaledSystem
from tcpsolvers.linalg import krylov
from tcpsolvers.linalg.equilibration import ruiz_factors
from tcpsolvers.linalg.jacobians import SparseJacobian
from tcpsolvers.linalg.shifted import ShiftedSystems
from tcpsolvers.monotone.slacks import Slacks

# Without pivoting, two proximal terms whose product is below the rounding unit spoil the factors.
# That cannot happen where the whole diagonal is positive, and there far less will do.
STABLE_PROXIMAL, STABLE_WITH_DIAGONAL = 1e-8, 2e-14
MAX_REFINEMENTS = 20
# In equilibrated units, a variable or a row counts as at least these shares of the others' sizes.
SHARE_OF_MEDIAN, SHARE_OF_LARGEST = 1e-3, 1e-8
MAX_IMBALANCE = 1e6  # between the size of a row and the size of its variable, in those units

type Solve = Callable[[Array, float], tuple[Array, float]]


@dataclass(frozen=True)
class Linearization:
    """In equilibrated units, variable i is z[i] / units[i] and row i is F[i] * units[i].

    `variable_sizes` and `row_sizes` follow the point, but stay clear of 0. `stiffness` is their
    ratio: the force on a variable that is as large, relatively, as a move of one.
    """

    system: ScaledSystem
    slacks: Slacks
    is_linear: bool
    accuracy: float  # A row holds once its error is at most this share of its terms.
    stable_proximal: float  # the least with which diagonal pivots are safe
    systems: ShiftedSystems
    J: Jacobian
    times: Callable[[Array], Array]  # v -> J v
    units: Array
    variable_sizes: Array
    row_sizes: Array
    stiffness: Array

    @classmethod
    def first(
        cls,
        system: ScaledSystem,
        z: Array,
        is_linear: bool,
        accuracy: float,
        is_cautious: bool = False,
    ) -> Linearization:
        """Return the linearization at a start, where the sizes are those of the units."""
        slacks, J = Slacks(system), system.jacobian(z[None])
        systems = ShiftedSystems(J, system.cones, slacks.fixed, is_linear)
        units = _units(system, J)
        sizes = units, 1 / units, 1 / units**2
        stable = STABLE_PROXIMAL
        if (J.diagonal() > 0).all() and not is_cautious:
            stable = STABLE_WITH_DIAGONAL
        return cls(
            system, slacks, is_linear, accuracy, stable, systems, J, _product(J), units, *sizes
        )

    def at(self, z: Array, sizes: Array) -> Linearization:
        """Return the linearization at another point, where the terms of F have these sizes."""
        J, times, units = self.J, self.times, self.units
        if not self.is_linear:
            J = self.system.jacobian(z[None])
            times, units = _product(J), _units(self.system, J)
        variables, rows = self._floored(np.abs(z) / units), self._floored(sizes * units)
        ratios = np.clip(rows / variables, 1 / MAX_IMBALANCE, MAX_IMBALANCE)
        return replace(
            self,
            J=J,
            times=times,
            units=units,
            variable_sizes=variables * units,
            row_sizes=rows / units,
            stiffness=ratios / units**2,
        )

    def evenly_sized(self) -> Linearization:
        """Return it with every variable and every row as large as the largest, in its units."""
        variables = (self.variable_sizes / self.units).max() * self.units
        rows = (self.row_sizes * self.units).max() / self.units
        return replace(self, variable_sizes=variables, row_sizes=rows, stiffness=rows / variables)

    def _floored(self, sizes: Array) -> Array:
        """Return the sizes raised clear of 0, with each cone's largest for all its variables."""
        median = np.partition(sizes, len(sizes) // 2)[len(sizes) // 2]
        sizes = sizes + (SHARE_OF_MEDIAN * median + SHARE_OF_LARGEST * sizes.max() or 1)
        for blocks in self.system.cones:
            sizes[blocks] = sizes[blocks].max(axis=1, keepdims=True)
        return sizes

    def values(self, z: Array) -> Array:
        """Return F, with 0 in the rows of fixed variables, which need not hold."""
        values: Array = np.where(self.slacks.fixed, 0, self.system.values(z[None])[0])
        return values

    def solver(
        self, diagonal: Array, blocks: Sequence[Array], proximal: float, threshold: float = 0
    ) -> Solve:
        """Return the solver for J + B + proximal * diag(stiffness).

        B is the diagonal plus a block for each cone. The solver takes a right side and the
        residual that is enough, against `row_sizes`. It returns the step and its residual.
        With a `threshold`, pivots are chosen by size, which is more accurate and adds fill.
        """
        shift = diagonal + proximal * self.stiffness
        if threshold or self.systems.is_dense:
            scale = 1 / np.sqrt(1 / self.units**2 + shift)
            solve = self.systems.factorised(self.J, shift, blocks, scale, threshold)
        else:
            stable = diagonal + max(proximal, self.stable_proximal) * self.stiffness
            solve = self.systems.factorised(self.J, stable, blocks)
        fixed, weights = self.slacks.fixed, 1 / self.row_sizes

        def times(d: Array) -> Array:
            product = self.times(d) + shift * d
            for indices, block in zip(self.system.cones, blocks, strict=True):
                product[indices] += np.einsum("bij,bj->bi", block, d[indices])
            product[fixed] = 0
            return np.asarray(product)

        def refined(rhs: Array, enough: float) -> tuple[Array, float]:
            return krylov.refined(times, solve, rhs, weights, enough, MAX_REFINEMENTS)

        return refined


def _units(system: ScaledSystem, J: Jacobian) -> Array:
    """Return the equilibrating units. A cone has one for its whole block, to keep its shape."""
    units = ruiz_factors(J, symmetric=True)[0]
    for blocks in system.cones:
        units[blocks] = units[blocks].min(axis=1, keepdims=True)
    return units


def _product(J: Jacobian) -> Callable[[Array], Array]:
    """Return the product with J as a function, in the form that is quickest for many uses."""
    if not isinstance(J, SparseJacobian):
        return lambda v: J.dot(v[None])[0]
    from scipy import sparse  # SciPy is slow to import

    i, j, values = J.triplets()
    matrix = sparse.csr_array((values, (i, j)), shape=J.pattern.shape)
    return lambda v: np.asarray(matrix @ v)
