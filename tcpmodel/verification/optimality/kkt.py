"""The optimality conditions of a program, as a complementarity problem over a box."""

import numpy as np
from scipy import sparse

from tcpmodel.domains.box import Box
from tcpmodel.maps.expressions import compile_map
from tcpmodel.maps.expressions.gradient import gradient
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.graph_program import GraphProgram
from tcpmodel.verification.optimality.curvature import fit_nonnegative
from tcpmodel.verification.optimality.least_norm import build_augmented_matrix
from tcpsolvers import Array
from tcpsolvers.linalg.superlu import factorize_sparse
from tcpsolvers.programs import Sides

MAX_FITTED_SIZE = 1_000  # variables and rows, for a dense fit of the multipliers
ACTIVE = 1e-6  # at a solver's point, a side or a bound within this relative distance is active


class KKT:
    """A program's KKT conditions in z = (x, μ), where each side h_k >= 0 has a multiplier μ_k.

    x is complementary to ∇f - Σ μ_k ∇h_k over its bounds, and μ_k to h_k.
    """

    def __init__(self, program: GraphProgram) -> None:
        self.program, self.sides, self.n = program, Sides(program), len(program.nodes)
        graph, sides = program.graph, self.sides
        rows = [program.rows[k] for k in sides.owner.tolist()]
        ends = zip(
            rows, map(graph.constant, sides.bound.tolist()), sides.sign.tolist(), strict=True
        )
        h = [graph.difference(c, b) if sign > 0 else graph.difference(b, c) for c, b, sign in ends]
        mu = [graph.variable() for _ in h]
        weights = [graph.one, *map(graph.negative, mu)]
        lagrangian = gradient(graph, [program.goal, *h], weights, program.nodes)
        self.F = compile_map(graph, lagrangian + h, program.nodes + mu)
        lower = np.concatenate([program.lower, np.where(sides.is_equality, -np.inf, 0)])
        self.domain = Box(lower, np.concatenate([program.upper, np.full(len(h), np.inf)]))

    def point(self, x: Array, y: Array | None) -> Array:
        """Return z for a solver's x and its multipliers y in f + y'c."""
        mu = (
            np.zeros(len(self.sides.owner)) if y is None else -self.sides.sign * y[self.sides.owner]
        )
        return np.concatenate([x, np.where(self.sides.is_equality, mu, np.maximum(mu, 0))])

    def fitted(self, x: Array, may_snap: bool = True) -> Array | None:
        """Return z with multipliers by nonnegative least squares, or None if that fails.

        Where constraints are dependent a solver's own may be huge, while these are few and small.
        A large program gets a sparse fit, and only if x must stay as it is, without `may_snap`.
        """
        program, sides = self.program, self.sides
        if program.size > MAX_FITTED_SIZE:
            return None if may_snap else self._fit_sparse_multipliers(x)
        reach = ACTIVE * np.maximum(1, np.abs(x))
        if may_snap:
            x = np.where(np.abs(x) <= ACTIVE**2, np.clip(0, program.lower, program.upper), x)
            x = np.where(x - program.lower <= reach, program.lower, x)
            x = np.where(program.upper - x <= reach, program.upper, x)
        A, count = sides.jacobian(x), len(sides.owner)
        active = sides.is_equality | (sides.values(x) <= np.abs(A) @ reach)
        normals = np.vstack([A, -A, np.eye(self.n), -np.eye(self.n)])
        used = np.concatenate([active, sides.is_equality, x == program.lower, x == program.upper])
        g, weights = program.gradient(x), np.zeros(len(used))
        if not (np.isfinite(g).all() and np.isfinite(A).all()):
            return None
        if used.any():
            weights[used] = fit_nonnegative(normals[used].T, g)
        return np.concatenate([x, weights[:count] - weights[count : 2 * count]])

    def _fit_sparse_multipliers(self, x: Array) -> Array:
        """Return z with the least-norm multipliers that fit the variables between their bounds.

        Sides whose multipliers have the wrong sign are dropped, and the rest are fitted again.
        None is taken back, so this can fail where constraints are dependent.
        """
        program, sides, n = self.program, self.sides, self.n
        z = self.point(x, None)
        F, magnitudes = self.F.values(z[None])[0], self.F.sizes(z[None])[0]
        is_free = (program.lower < x) & (x < program.upper)
        is_active = sides.is_equality | (F[n:] <= ACTIVE * magnitudes[n:])
        i, j, values = self.F.jacobian_triplets(z)
        rhs = np.pad(-F[:n] * is_free, (0, len(z) - n))
        while True:
            selected = np.pad(is_free, (0, len(z) - n))[i] & np.pad(is_active, (n, 0))[j]
            entries = values[selected], (i[selected], j[selected] - n)
            A = sparse.csc_array(entries, (n, len(z) - n))
            lengths = np.sqrt(A.multiply(A).sum(axis=0))
            A = A @ sparse.diags_array(units := 1 / np.where(lengths > 0, lengths, 1))
            factors = factorize_sparse(build_augmented_matrix(A.T, ROUNDING))
            z[n:] = units * factors.solve(rhs)[n:]
            has_wrong_sign = is_active & ~sides.is_equality & (z[n:] < 0)
            if not has_wrong_sign.any():
                return self.domain.project(np.nan_to_num(z))
            is_active = is_active & ~has_wrong_sign
