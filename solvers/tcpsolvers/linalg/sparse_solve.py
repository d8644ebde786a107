"""Sparse linear systems on a fixed pattern, by a method whose cost is known beforehand."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse import linalg as sparse_linalg

from tcpsolvers.arrays import EPS, Array
from tcpsolvers.linalg import krylov, ordering
from tcpsolvers.linalg.elimination import Elimination
from tcpsolvers.linalg.equilibration import ruiz_factors
from tcpsolvers.linalg.jacobians import Pattern, Solve, SparseJacobian
from tcpsolvers.linalg.superlu import SingularMatrixError, factorize_sparse

NARROW_BAND = 64  # Up to this half-width, banded LU beats general sparse LU.
# These bound the operations of an elimination within the band, which pivoting hardly changes.
MAX_OPERATIONS_TO_PIVOT_AT_ONCE, MAX_OPERATIONS_TO_PIVOT = 2e7, 2e10
FULL_ROW_WEIGHT = 2.0**-40  # A full row is a pivot of last resort, as it would fill all of U.
# The following are for an equilibrated matrix, and a right side whose largest entry is 1.
STATIC_SHIFT = 1e-8  # This much on the diagonal keeps pivots off 0, and refinement takes it back.
# Up to these residuals a solution is final, a solution is worth returning, and a singular system
# counts as consistent.
ACCURATE, USABLE, CONSISTENT = 1e-12, 0.1, 1e-3
BACKWARD_STABLE = 16 * EPS  # a residual against the solution, which no pivoting would improve
KRYLOV_STEPS, KRYLOV_CYCLES = 50, 6
# A trial of GMRES goes on while each cycle of so many steps cuts the residual to this share.
TRIAL_STEPS, TRIAL_PROGRESS = 10, 1e-2
LEAST_CHANGE_STEPS = 4
# A singular value below this share of the largest entry counts as zero. Rounding disturbs the step
# by the rounding unit over its square, so it cannot be much smaller.
DAMPING = 1e-5


class SparseSolver:
    """A solver of (diag(a) + M) d = rhs for matrices M on one pattern.

    A narrow band gets banded LU. Any other pattern is factorised in a fill-reducing order that is
    worked out once, with pivots on the diagonal. Where those prove unstable, they are chosen by
    size. GMRES takes over where the factors would fill in.
    """

    def __init__(self, rows: Array, columns: Array, n: int) -> None:
        self.rows, self.columns, self.n = rows, columns, n
        self.band = ordering.Band(rows, columns, n)
        self.is_banded = self.band.width <= NARROW_BAND and not self.band.is_full.any()
        self.elimination = Elimination(rows, columns, n, self.band)

    def solve(self, a: Array, values: Array, rhs: Array) -> Array:
        """Return the solution. That of a singular system may be huge, or not finite."""
        if not all(np.isfinite(part).all() for part in (a, values, rhs)):
            return np.full(self.n, np.nan)
        if self.is_banded:
            return self._within_the_band(a, values, rhs)
        if self.band.operations <= MAX_OPERATIONS_TO_PIVOT_AT_ONCE:
            return self._with_pivoting(self._matrix(a, values), rhs)
        system = _Equilibrated(self, a, values, rhs)
        best, least = np.full(self.n, np.nan), USABLE
        for d in self._attempts(system):
            error = system.error(d)
            if error <= max(ACCURATE, BACKWARD_STABLE * np.abs(d).max()):
                return system.in_given_units(d)
            if error < least:
                best, least = d, error
        return system.in_given_units(best)

    def least_squares(self, a: Array, values: Array, rhs: Array) -> Array:
        """Return a short step of least residual, for a system that may be singular.

        Proximal steps need one factorisation, and suffice where the system is consistent. Any
        other gets damped least squares, or LSMR where the factors would fill in.
        """
        if not all(np.isfinite(part).all() for part in (a, values, rhs)):
            return np.full(self.n, np.nan)
        if self.elimination.is_affordable:
            system = _Equilibrated(self, a, values, rhs)
            with suppress(SingularMatrixError):
                solve, d = system.static_factors(), np.zeros(self.n)
                for _ in range(LEAST_CHANGE_STEPS):
                    d = d + solve(system.rhs - system.matrix @ d)
                if system.error(d) <= CONSISTENT:
                    return system.in_given_units(d)
            if self._augmented.is_affordable:
                with suppress(SingularMatrixError):
                    return self._damped_least_squares(a, values, rhs)
        matrix, steps = self._matrix(a, values), KRYLOV_STEPS * KRYLOV_CYCLES
        found = sparse_linalg.lsmr(matrix, rhs, atol=ACCURATE, btol=ACCURATE, maxiter=steps)
        return np.asarray(found[0])

    @cached_property
    def _augmented(self) -> Elimination:
        """Return the elimination for [[I, A], [-A', I]]. A has this pattern and a diagonal."""
        diagonal = np.arange(self.n)
        i, j = np.append(self.rows, diagonal), self.n + np.append(self.columns, diagonal)
        return Elimination(np.append(i, j), np.append(j, i), 2 * self.n)

    def _damped_least_squares(self, a: Array, values: Array, rhs: Array) -> Array:
        """Return the sum of a few steps of Levenberg and Marquardt, from one factorisation."""
        entries, matrix, n = np.append(values, a), self._matrix(a, values), self.n
        damping = np.full(2 * n, DAMPING * (np.abs(entries).max() or 1))
        solve, d = self._augmented.factorised(damping, np.append(entries, -entries)), np.zeros(n)
        for _ in range(LEAST_CHANGE_STEPS):
            d = d + solve(np.append(rhs - matrix @ d, np.zeros(n)))[n:]
        return d

    def _attempts(self, system: _Equilibrated) -> Iterator[Array]:
        """Yield solutions by ever more costly methods."""
        if not self.elimination.is_surely_cheap:  # Then a dominant diagonal is worth detecting.
            diagonal = system.safe_diagonal()
            yield system.iterated(lambda v: v / diagonal, TRIAL_STEPS, TRIAL_PROGRESS)
        if not self.elimination.is_affordable:
            yield system.iterated(system.gauss_seidel(), KRYLOV_STEPS, 1)
            return
        with suppress(SingularMatrixError):
            yield system.iterated(system.static_factors(), TRIAL_STEPS, TRIAL_PROGRESS)
        if min(self.band.operations, self.elimination.operations) <= MAX_OPERATIONS_TO_PIVOT:
            yield self._with_pivoting(system.matrix, system.rhs)

    def _matrix(self, a: Array, values: Array) -> sparse.csr_array:
        """Return diag(a) + M as a CSR array, where M has these values."""
        diagonal = np.arange(self.n)
        positions = np.append(self.rows, diagonal), np.append(self.columns, diagonal)
        return sparse.csr_array((np.append(values, a), positions), shape=(self.n, self.n))

    def _within_the_band(self, a: Array, values: Array, rhs: Array) -> Array:
        """Solve (diag(a) + M) d = rhs by banded LU. Return NaN if the matrix is singular."""
        w, position = self.band.width, self.band.positions
        i, j = position[self.rows], position[self.columns]
        band = np.zeros((3 * w + 1, self.n), order="F")
        band[2 * w + i - j, j] = values
        band[2 * w, position] += a
        permuted = np.empty(self.n)
        permuted[position] = rhs
        _, _, solution, singular = lapack.dgbsv(w, w, band, permuted, overwrite_ab=True)
        return np.full(self.n, np.nan) if singular else np.asarray(solution[position])

    def _with_pivoting(self, matrix: sparse.csr_array, rhs: Array) -> Array:
        """Solve by LU with partial pivoting, in an order that SuperLU chooses for this matrix."""
        weights = np.where(self.band.is_full, FULL_ROW_WEIGHT, 1.0)
        matrix = (sparse.diags_array(weights) @ matrix).tocsc()
        matrix.eliminate_zeros()
        with suppress(SingularMatrixError):
            return factorize_sparse(matrix).solve(weights * rhs)
        return np.full(self.n, np.nan)


class _Equilibrated:
    """One system, scaled so that the largest entry of each row, column and right side is near 1."""

    def __init__(self, solver: SparseSolver, a: Array, values: Array, rhs: Array) -> None:
        n, diagonal = solver.n, np.arange(solver.n)
        i, j = np.append(solver.rows, diagonal), np.append(solver.columns, diagonal)
        entries = SparseJacobian(Pattern(i, j, (n, n)), np.append(values, a)[None])
        rows, columns = ruiz_factors(entries)
        scaled = entries.scaled(rows, columns).values[0]
        self.elimination, self.values, self.a = solver.elimination, scaled[:-n], scaled[-n:]
        self.matrix = sparse.csr_array((scaled, (i, j)), shape=(n, n))
        size = np.abs(rows * rhs).max() or 1.0
        self.rhs, self.units = rows * rhs / size, size * columns

    def in_given_units(self, d: Array) -> Array:
        """Convert a solution of the scaled system to one of the original system."""
        return np.asarray(d * self.units)

    def error(self, d: Array) -> float:
        """Return the largest absolute residual that d leaves in the scaled system."""
        return float(np.abs(self.rhs - self.matrix @ d).max())

    def static_factors(self) -> Solve:
        """Return the solver for the matrix with its diagonal moved slightly away from 0."""
        shift = np.where(self.matrix.diagonal() < -STATIC_SHIFT, -STATIC_SHIFT, STATIC_SHIFT)
        return self.elimination.factorised(self.a + shift, self.values)

    def safe_diagonal(self) -> Array:
        """Return the scaled diagonal, with 1 in place of each entry too small to divide by."""
        diagonal = self.matrix.diagonal()
        return np.asarray(np.where(np.abs(diagonal) < USABLE, 1, diagonal))

    def gauss_seidel(self) -> Solve:
        """Return a sweep of Gauss and Seidel, which is a preconditioner without any fill."""
        lower = sparse.tril(self.matrix, -1) + sparse.diags_array(self.safe_diagonal())
        return factorize_sparse(lower, "NATURAL", pivot_threshold=0).solve

    def iterated(self, solve: Solve, steps: int, progress: float) -> Array:
        """Return an approximate solution from cycles of GMRES, with `solve` as preconditioner.

        A cycle has at most `steps` steps. Another follows only if it has cut the residual to less
        than the share `progress`.
        """
        d, error, weights = np.zeros(len(self.rhs)), 1.0, np.ones(len(self.rhs))
        for _ in range(KRYLOV_CYCLES):
            left, before = self.rhs - self.matrix @ d, error
            step, error = krylov.refined(self.matrix.dot, solve, left, weights, 16 * EPS, steps)
            if error < before:
                d = d + step
            if error <= ACCURATE or not error < progress * before:
                break
        return d
