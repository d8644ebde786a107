"""Whether a KKT point is a local minimum: established, refuted, or neither.

Second derivatives on the critical cone establish a minimum or refute it. Along the directions in
which they vanish, the objective is probed, which can only refute. Every tolerance is relative to
the terms that it concerns, so units and constants in the objective change no verdict.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from tcpmodel.maps.expressions.functions import STEP
from tcpmodel.problems import BoxModel
from tcpmodel.verification.existence.kantorovich import find_unverified_variables
from tcpmodel.verification.optimality.curvature import Curvature, search_dense_curvature
from tcpmodel.verification.optimality.kkt import KKT
from tcpmodel.verification.optimality.probing import estimate_variable_scales
from tcpmodel.verification.optimality.rays import find_descent_along_rays
from tcpmodel.verification.optimality.sparse_curvature import search_sparse_curvature
from tcpsolvers import Array

MAX_DENSE_SIZE = 150  # With more variables, curvature is tested by sparse factorizations.
NEGLIGIBLE = 1e-7  # A slope or a curvature below this fraction of its terms counts as 0.
NEGLIGIBLE_IF_QUADRATIC = 1e-11  # A constant Hessian does not depend on the point's error.
NEGLIGIBLE_MOVE = 1e-10  # A slope counts as 0 if a move of this relative length would cancel it.
SINGULAR_DISTANCE = 1e-4  # A singular KKT point may be this far from the exact one, relatively.
EQUILIBRATION_SWEEPS = 12


@dataclass(frozen=True)
class Assessment:
    """`is_minimum` is None if the point is neither established as a local minimum nor refuted.

    `directions` has those of negative or no curvature, in which a solver may find a lower point.
    The largest entry of each is its variable's scale. `lower_point` is a feasible point nearby.
    """

    is_minimum: bool | None
    directions: Array = field(default_factory=lambda: np.empty((0, 0)))
    lower_point: Array | None = None


@np.errstate(all="ignore")
def assess_kkt_point(kkt: KKT, z: Array, released_mask: Array | None = None) -> Assessment:
    """Test a verified solution z of the KKT conditions.

    `released_mask` marks variables, and then rows, whose bounds count only with a multiplier.
    """
    program = kkt.program
    if not program.goal_varies:
        return Assessment(True)
    cone = _CriticalCone(kkt, z, released_mask)
    curvature = cone.search_curvature()
    is_smooth = not kkt.F.kinked_rows(z, np.ones(len(z))).any()
    is_sufficient = curvature.least_sign > 0 or (curvature.least_sign == 0 and kkt.F.degree == 1)
    if is_smooth and is_sufficient:  # A step in the model may be a jump right at the point.
        return Assessment(None if STEP in program.graph.operations else True)
    directions = curvature.flat if curvature.negative is None else curvature.negative[None]
    if not is_smooth and curvature.negative is None:  # At a kink, the Hessian shows nothing.
        random_direction = np.random.default_rng(0).uniform(0.2, 1, (1, cone.variable_count))
        directions = np.vstack([random_direction, -random_direction, directions])
    directions = cone.to_program_directions(directions)
    lower_point = find_descent_along_rays(kkt, z, directions, cone.binding_row_mask)
    is_refuted = curvature.negative is not None or lower_point is not None
    return Assessment(False if is_refuted else None, directions, lower_point)


class _CriticalCone:
    """The feasible directions with no slope, in the variables that no multiplier fixes."""

    def __init__(self, kkt: KKT, z: Array, released_mask: Array | None) -> None:
        program, sides, n = kkt.program, kkt.sides, kkt.n
        x, mu, F, magnitudes = z[:n], z[n:], kkt.F.values(z[None])[0], kkt.F.sizes(z[None])[0]
        self._kkt, self._z, self._F, self._magnitudes = kkt, z, F, magnitudes
        self._scales = estimate_variable_scales(program, x)
        self._H = self._compute_hessian(x, mu)
        i, j, values = program.jacobian(x)
        J = sparse.csr_array((np.nan_to_num(values), (i, j)), shape=(len(program.rows), n))
        A = sparse.diags_array(1.0 * sides.sign) @ J[sides.owner]
        negligible = NEGLIGIBLE * magnitudes[:n] + NEGLIGIBLE_MOVE * (abs(self._H) @ self._scales)
        # A multiplier counts if its term is not negligible in some entry of the gradient.
        terms = (sparse.diags_array(np.abs(mu)) @ abs(A)).tocoo()
        has_multiplier = np.zeros(len(mu), bool)
        has_multiplier[terms.row[terms.data > negligible[terms.col]]] = True
        is_tight = sides.is_equality | (np.abs(F[n:]) <= NEGLIGIBLE * magnitudes[n:])
        is_kept = np.ones(program.size, bool) if released_mask is None else ~released_mask
        is_tight &= has_multiplier | is_kept[n:][sides.owner]
        is_binding = is_tight & (has_multiplier | sides.is_equality)
        self.binding_row_mask = np.isin(np.arange(len(program.rows)), sides.owner[is_binding])

        bound_signs = 1.0 * (x == program.lower) - (x == program.upper)
        is_fixed = (program.lower == program.upper) & is_kept[:n]
        is_fixed |= ((x == program.lower) | (x == program.upper)) & (np.abs(F[:n]) > negligible)
        self._indices = np.flatnonzero(~is_fixed)
        self.variable_count = len(self._indices)
        bound_normals = sparse.diags_array(bound_signs * is_kept[:n]).tocsr()
        self._binding, self._weak = (
            A[is_binding],
            sparse.vstack([bound_normals, A[is_tight & ~is_binding]]),
        )
        self._units = self._scales[self._indices]

    def _compute_hessian(self, x: Array, mu: Array) -> Any:
        """Return the Lagrangian's. An infinite entry, as of x^1.5 at 0, counts as 0."""
        i, j, values = self._kkt.program.hessian(x, 1.0, self._kkt.sides.multipliers(mu))
        values = np.where(np.isfinite(values), values, 0)
        return sparse.csr_array((values, (i, j)), shape=(len(x), len(x)))

    def _estimate_hessian_magnitudes(self) -> Any:
        """Return a matrix whose fraction NEGLIGIBLE bounds the error of the Hessian."""
        kkt, z, n = self._kkt, self._z, self._kkt.n
        x, mu, program = z[:n], z[n:], kkt.program
        if kkt.F.degree == 1:
            return abs(self._H)
        magnitudes = abs(self._H) + abs(self._compute_hessian(x, 0 * mu))
        gradient_magnitudes = np.nan_to_num(self._magnitudes[:n] / self._scales, posinf=0)
        magnitudes += sparse.diags_array(gradient_magnitudes * (x != 0))
        point = z[None], self._F[None], self._magnitudes[None]
        is_singular = find_unverified_variables(BoxModel(kkt.F, kkt.domain, guess=z), *point)[0]
        if is_singular[:n].any():  # Beside an inflection point, the Hessian looks definite.
            move = SINGULAR_DISTANCE * np.random.default_rng(0).uniform(-1, 1, n) * np.abs(x)
            move += SINGULAR_DISTANCE * np.sign(move) * np.abs(x)
            nearby = np.clip(x + move * is_singular[:n], program.lower, program.upper)
            magnitudes += abs(self._compute_hessian(nearby, mu) - self._H) / NEGLIGIBLE
        return magnitudes

    def search_curvature(self) -> Curvature:
        """Search the cone in units that equilibrate the Hessian, which it keeps for later use."""
        indices = self._indices
        if not len(indices):
            return Curvature(None, np.empty((0, 0)), least_sign=1)
        self._units = _compute_equilibrating_units(
            self._estimate_hessian_magnitudes()[indices][:, indices], self._units
        )
        D = sparse.diags_array(self._units)
        H = (D @ self._H[indices][:, indices] @ D).tocsr()
        binding, weak = (
            _to_unit_rows(A.tocsr()[:, indices] @ D) for A in (self._binding, self._weak)
        )
        threshold = NEGLIGIBLE_IF_QUADRATIC if self._kkt.F.degree == 1 else NEGLIGIBLE
        if len(indices) > MAX_DENSE_SIZE:
            return search_sparse_curvature(H, binding, weak, threshold)
        return search_dense_curvature(H.toarray(), binding.toarray(), weak.toarray(), threshold)

    def to_program_directions(self, directions: Array) -> Array:
        """Convert unit directions of the cone to moves of all variables of the program."""
        directions = np.where(np.abs(directions) > NEGLIGIBLE, directions, 0)
        moves = np.zeros((len(directions), len(self._scales)))
        moves[:, self._indices] = directions * self._units
        return np.asarray(moves / np.abs(moves / self._scales).max(axis=1, keepdims=True))


def _compute_equilibrating_units(magnitudes: Any, scales: Array) -> Array:
    """Return units in which each row of a symmetric matrix has a largest entry of about 1.

    The iteration starts from `scales`. A variable with an empty row keeps its scale, multiplied by
    the geometric mean of the others' factors.
    """
    entries, factors = magnitudes.tocoo(), np.ones(len(scales))
    scaled = entries.data * scales[entries.row] * scales[entries.col]
    for _ in range(EQUILIBRATION_SWEEPS):
        maxima = np.zeros(len(scales))
        np.maximum.at(maxima, entries.row, scaled * factors[entries.row] * factors[entries.col])
        factors /= np.sqrt(np.where(maxima > 0, maxima, 1))
    if (is_curved := maxima > 0).any():
        factors[~is_curved] = np.exp(np.log(factors[is_curved]).mean())
    return np.asarray(scales * factors)


def _to_unit_rows(matrix: Any) -> Any:
    """Return the nonzero rows of a sparse matrix, scaled to length 1."""
    lengths = np.sqrt(matrix.multiply(matrix).sum(axis=1))
    return (sparse.diags_array(1 / lengths[lengths > 0]) @ matrix.tocsr()[lengths > 0]).tocsr()
