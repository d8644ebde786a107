"""The subproblem of the SQP method, by Sun's Algorithm 2."""

from dataclasses import dataclass

import numpy as np

from tcpsolvers import Array, Budget, Clock, DenseJacobian, Jacobian, System
from tcpsolvers.papers.smoothing import Smoothing

STABILIZER = 1e-12  # makes the multipliers of dependent constraints unique
MAX_STEPS = 60  # smoothing Newton steps for one subproblem
_ALGORITHM_2 = Smoothing(epsilon=1e-11, mu0=0.05, delta=0.5, sigma=0.01, gamma=0.05)


@dataclass(frozen=True)
class _Affine:
    """The map z -> matrix z + offset, with one dense matrix for the whole batch."""

    matrix: Array
    offset: Array

    def values(self, z: Array) -> Array:
        return np.asarray(z @ self.matrix.T + self.offset)

    def jacobian(self, z: Array) -> Jacobian:
        return DenseJacobian(np.broadcast_to(self.matrix, (len(z), *self.matrix.shape)))


@dataclass(frozen=True)
class Subproblem:
    """Minimise d'Bd/2 + g'd subject to lower <= d <= upper and h + A d = 0 or >= 0, row by row."""

    B: Array
    g: Array
    A: Array
    h: Array
    is_equality: Array
    lower: Array
    upper: Array

    def solve(self, cap: float, guess: Array, clock: Clock) -> tuple[Array, Array]:
        """Return the step d and the multipliers, starting from a guess at the multipliers.

        Algorithm 2 is the smoothing Newton method on the KKT system (4.7)-(4.8), so it is Hu's
        method on an affine map. Capping the multipliers is the same as charging `cap` for each unit
        of violation, and so there is a solution even if the constraints are inconsistent.

        After MAX_STEPS, a stall or the time limit, the last iterate is returned without notice.
        """
        n, m = len(self.g), len(self.h)
        matrix = np.block([[self.B, -self.A.T], [self.A, STABILIZER * np.eye(m)]])
        lower = np.concatenate([self.lower, np.where(self.is_equality, -cap, 0)])
        upper = np.concatenate([self.upper, np.full(m, cap)])
        kkt = System(_Affine(matrix, np.concatenate([self.g, self.h])), lower, upper)
        start = np.clip(np.concatenate([np.zeros(n), guess]), lower, upper)
        found = _ALGORITHM_2.run(kkt, start[None], Budget(MAX_STEPS, clock)).points[0]
        found = np.clip(found, lower, upper)
        return found[:n], found[n:]
