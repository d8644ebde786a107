"""The chart of an eigenproblem: x up to scale, and λ. No path of its start runs to infinity."""

from fractions import Fraction

import numpy as np

from tcpmodel.arithmetic import Monomial
from tcpmodel.enumeration.chart import (
    Chart,
    combinations_of,
    in_units,
    power_of_two,
    roots_of,
    surviving_supports,
)
from tcpmodel.problems import Model
from tcpmodel.problems.eigen_part import EigenPart
from tcpsolvers import Array, Clock, norms, paced


class EigenChart(Chart):
    """The chart of an eigenproblem whose rows are homogeneous in x.

    Rows of degree d in x and K in λ have k K d^(k-1) roots on a support of size k.
    """

    def __init__(self, model: Model, eigen: EigenPart, rng: np.random.Generator) -> None:
        n = eigen.cone.dim
        self.unit = power_of_two(model.scaling.variables[-1])
        units = [Fraction(1)] * n + [self.unit]
        *rows, self.norm_row = (in_units(row, units) for row in model.F.terms.rational())
        super().__init__(rows, [list(range(n))], model.domain.lower == 0, rng)
        self.d = int(eigen.coefficients[0].T.degree)
        self.K = max([1, *(monomial.count(n) for row in rows for monomial in row)])
        self.levels = rng.uniform(0.7, 1.4, n).tolist()
        self.shifts = (rng.permutation(n) + rng.uniform(0.4, 0.8, n)) / n

    def supports(self, most: int, clock: Clock, size: int | None = None) -> Array | None:
        found = surviving_supports([*self.rows, self.norm_row], self.positive, most, clock, size)
        return None if found is None else found[:, :-1]

    def root_count(self, support: Array) -> int:
        k = int(support.sum())
        return int(k * self.K * self.d ** (k - 1))

    def start_rows(self) -> list[dict[Monomial, float]]:
        """Return the start system (λ^K - shift_i) (x_i^d - level_i)."""
        lam = (self.n,) * self.K
        return [
            {(i,) * self.d + lam: 1.0, lam: -level, (i,) * self.d: -shift, (): shift * level}
            for i, (shift, level) in enumerate(zip(self.shifts, self.levels, strict=True))
        ]

    def start_roots(self, support: Array) -> Array:
        indices, parts = np.flatnonzero(support).tolist(), []
        for i in indices:
            others = [j for j in indices if j != i]
            choices = [roots_of(self.levels[j], self.d) for j in others]
            values = combinations_of([*choices, roots_of(self.shifts[i], self.K)])
            v = np.zeros((len(values), self.size), complex)
            v[:, [*others, self.n]] = values
            v[:, i] = (1 - v @ self.patches[0]) / self.patches[0, i]
            parts.append(v)
        return np.concatenate(parts)

    @property
    def is_linear_algebra(self) -> bool:
        return self.d == 1

    def direct_roots(self, supports: Array) -> Array:
        """Return the eigenpairs of each principal submatrix polynomial, by its companion matrix.

        A support gets NaN if its leading matrix is singular or the eigenvalue solver fails.
        """
        T = np.zeros((self.K + 1, self.n, self.n))
        for i, row in enumerate(self.rows):
            for (j, *lams), c in row.items():
                T[len(lams), i, j] = c
        parts = []
        for support in paced(supports, (self.n * self.K) ** 2):
            k, block = int(support.sum()), T[:, support][:, :, support]
            v = np.zeros((k * self.K, self.size), complex)
            companion = np.eye(k * self.K, k=k)
            try:
                companion[-k:] = -np.linalg.solve(block[-1], np.hstack(list(block[:-1])))
                v[:, -1], vectors = np.linalg.eig(companion)
                v[:, np.flatnonzero(support)] = vectors[:k].T
                v[:, :-1] /= v @ self.patches.T
            except np.linalg.LinAlgError:
                v[:] = np.nan
            parts.append(v)
        return np.concatenate(parts)

    def recover(self, v: Array) -> Array:
        """Convert points of the chart to pairs (x, λ), with ‖x‖ = 1 and λ in the model's unit."""
        return np.column_stack([v[:, :-1] / norms(v[:, :-1])[:, None], v[:, -1] * float(self.unit)])


class SphereChart(EigenChart):
    """The chart of Z-eigenpairs, written as ν x = A x^d with ν = λ ‖x‖^(d-1).

    A support of size k has (d^k - 1) / (d - 1) roots.
    """

    def root_count(self, support: Array) -> int:
        return int((self.d ** int(support.sum()) - 1) // (self.d - 1))

    def start_rows(self) -> list[dict[Monomial, float]]:
        """Return the start system x_i (level_i ν - x_i^(d-1))."""
        return [{(i, self.n): level, (i,) * self.d: -1.0} for i, level in enumerate(self.levels)]

    def start_roots(self, support: Array) -> Array:
        indices, parts = np.flatnonzero(support).tolist(), []
        roots = {i: roots_of(self.levels[i], self.d - 1) for i in indices}
        for k, first in enumerate(indices):  # the first nonzero entry fixes the phase
            x = combinations_of(
                [roots[first][:1], *(np.append(roots[j], 0) for j in indices[k + 1 :])]
            )
            v = np.zeros((len(x), self.size), complex)
            v[:, indices[k:]] = x
            scale = 1 / (v @ self.patches[0])
            v *= scale[:, None]
            v[:, -1] = scale ** (self.d - 1)
            parts.append(v)
        return np.concatenate(parts)

    def recover(self, v: Array) -> Array:
        """Convert points (x, ν) of the chart to pairs (x, λ) with ‖x‖ = 1."""
        z = super().recover(v)
        z[:, -1] /= norms(v[:, :-1]) ** (self.d - 1)
        return z


def eigen_chart(model: Model, eigen: EigenPart, rng: np.random.Generator) -> EigenChart:
    """Return the eigenproblem in projective coordinates, as a SphereChart for Z-eigenpairs."""
    if eigen.degree_difference:
        return SphereChart(model, eigen, rng)
    return EigenChart(model, eigen, rng)
