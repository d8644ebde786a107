"""H(μ, z, y) = (μ, Φ(μ, z, y), F(z) - y): Hu's (2.5), and with μ = 0 Li's (4.2).

A free variable, such as λ, has no slack in those papers; here its y stays 0.
"""

from dataclasses import dataclass

import numpy as np

from tcpsolvers import Array, Jacobian, System, dots, norms
from tcpsolvers.general.ncp_functions import FischerBurmeister
from tcpsolvers.general.reformulation import Slopes, residuals


def split(w: Array) -> tuple[Array, Array, Array]:
    """Return the parts μ, z and y of w."""
    n = w.shape[1] // 2
    return w[:, :1], w[:, 1 : n + 1], w[:, n + 1 :]


@dataclass(frozen=True)
class SlackEquations:
    """The equations H(w) = 0 of a system. `tau` < 1 selects the penalised φ."""

    system: System
    tau: float = 1.0

    @property
    def bounded(self) -> Array:
        """Mark the variables that have a slack: those with a finite bound or in a cone."""
        bounded = np.isfinite(self.system.lower) | np.isfinite(self.system.upper)
        for blocks in self.system.cones:
            bounded[blocks] = True
        return np.asarray(bounded)

    def lift(self, mu: float, z: Array) -> Array:
        """Return the start w = (μ, z, y) with y = F(z), as in the papers."""
        y = np.where(self.bounded, self.system.values(z), 0)
        return np.hstack([np.full((len(z), 1), mu), z, y])

    def __call__(self, w: Array) -> tuple[Array, Array, Array]:
        """Return w, ‖H(w)‖ and H(w), as the line search expects."""
        mu, z, y = split(w)
        phi = residuals(FischerBurmeister(mu, self.tau), self.system, z, y)
        h = np.hstack([mu, phi, self.system.values(z) - y])
        return w, norms(h), h

    def jacobian(self, w: Array) -> SlackJacobian:
        """Return the derivative of H at each point w = (μ, z, y) of a batch."""
        mu, z, y = split(w)
        slopes = Slopes.at(FischerBurmeister(mu, self.tau), self.system, z, y)
        return SlackJacobian(slopes, self.system.jacobian(z), self.bounded)


@dataclass(frozen=True)
class SlackJacobian:
    """H' = [[1, 0, 0], [ν, A, B], [0, J, -I]], Hu's (2.9). On a box, A and B are diagonal."""

    slopes: Slopes
    J: Jacobian
    bounded: Array

    def solve(self, rhs: Array) -> Array:
        """Solve H' dw = rhs by eliminating dy."""
        dmu, r_phi, r_slack = split(rhs)
        dz = self.slopes.solve(self.J, r_phi - self.slopes.nu * dmu + self.slopes.along_F(r_slack))
        return np.hstack([dmu, dz, (self.J.dot(dz) - r_slack) * self.bounded])

    def merit_gradient(self, h: Array) -> Array:
        """Return the gradient of Ψ = ‖H‖²/2, given h = H(w)."""
        mu, phi, slack = split(h)
        in_z, in_y = self.slopes.transposed(phi)
        in_z, in_y = in_z + self.J.transpose_dot(slack), in_y - slack
        return np.hstack([mu + dots(self.slopes.nu, phi)[:, None], in_z, in_y * self.bounded])
