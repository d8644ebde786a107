"""Continuation for eigenproblems, by way of a complementarity problem without λ.

With u = x / ‖x‖, let λ(u) be the largest root of u'w = 0, where w = P(λ) u^(m-1), and
G(x) = w + x - u. Then x'G = ‖x‖ (‖x‖ - 1), so the solutions of x ⟂ G(x) are the unit eigenvectors,
and Han's path stays bounded and away from 0. It reaches one wherever λ(u) is continuous: for a
TEiCP with B strictly copositive, and for a TQEiCP with A and -C so.
"""

from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.problems.eigen_part import EigenPart
from tcpmodel.solving.backends import Runner, build_system, in_user_units
from tcpsolvers import (
    Array,
    Budget,
    DenseJacobian,
    Jacobian,
    Outcomes,
    System,
    dots,
    norms,
)
from tcpsolvers.general.arc_length import ArcLength


@dataclass(frozen=True)
class _WithoutEigenvalue:
    """The map G of the vector alone, in which λ is replaced by its root λ(u)."""

    eigen: EigenPart
    system: System  # in the model's scaling

    def lifted(self, x: Array) -> Array:
        """Return the points (u, λ(u)) of the eigenproblem for a batch of vectors."""
        u = x / norms(x)[:, None]
        roots = self.eigen.rayleigh_roots(u, self.eigen.scaling.rows[:-1])
        return np.column_stack([u, roots.max(axis=1) / self.eigen.scaling.variables[-1]])

    def values(self, z: Array) -> Array:
        """Return G at each point of a batch z, whose points have no λ."""
        point = self.lifted(z)
        return np.asarray(self.system.values(point)[:, :-1] + z - point[:, :-1])

    def jacobian(self, z: Array) -> Jacobian:
        """Return the dense Jacobian of G at each point of a batch, allowing for the change of λ."""
        point, identity = self.lifted(z), np.eye(z.shape[1])
        u, w, J = (
            point[:, :-1],
            self.system.values(point)[:, :-1],
            self.system.jacobian(point).dense(),
        )
        in_u, in_lambda = J[:, :-1, :-1], J[:, :-1, -1]
        slope = -(w + DenseJacobian(in_u).transpose_dot(u)) / dots(u, in_lambda)[:, None]
        du = (identity - u[:, :, None] * u[:, None, :]) / norms(z)[:, None, None]
        return DenseJacobian(
            (in_u + in_lambda[:, :, None] * slope[:, None, :] - identity) @ du + identity
        )


def eigen_path(model: Model, via: str) -> Runner:
    """Return a runner that finds eigenpairs by Han's path, on the problem with λ eliminated.

    It ignores the λ of each start, and adds the right one to each end point.
    """
    assert model.eigen is not None
    G = _WithoutEigenvalue(model.eigen, build_system(model, model.scaling, via))
    orthant = System(G, model.domain.lower[:-1], model.domain.upper[:-1])

    def run(starts: Array, budget: Budget) -> Outcomes:
        outcomes = ArcLength().run(orthant, starts[:, :-1], budget)
        outcomes.points = G.lifted(outcomes.points)
        outcomes.trace = [replace(entry, point=None) for entry in outcomes.trace]
        return in_user_units(outcomes, model.scaling)

    return Runner(run)
