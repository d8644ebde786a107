"""Iterative refinement of a singular point of any size, with corrections in floats.

Each correction solves the linearized problem that remains. At a true solution every round gains
many digits. Where the rows contradict each other, the least-squares residual stays. Residuals are
computed in floats while that is accurate enough, and then in extended precision.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.verification.existence.candidate import (
    MAX_MOVE,
    MIN_PROGRESS,
    MIN_ROW_FRACTION,
    Candidate,
    Evidence,
)
from tcpmodel.verification.existence.extended_precision import MAX_DISTANCE
from tcpmodel.verification.existence.resolution import DataResolution
from tcpsolvers import EPS, Array, Jacobian

if TYPE_CHECKING:
    from tcpmodel.verification.exact_system import ExactSystem

MAX_ROUNDS = 24
EXACT_BITS = 640  # the precision of exact residuals, which is more than the rounds can gain
RESOLUTION_MARGIN = 1e-2  # The residual must be below this fraction of the data's resolution.
TERM_MARGIN = 0.25  # The same, for the residual of exact rows relative to their own terms.
MAX_RESIDUAL = 1e-12  # up to which a consistent linearization suffices; polish stops there
MAX_DEGENERATE_SLACK = 1e-8  # A row below this fraction of its scale may be 0 at the solution.


def check_correction(candidate: Candidate) -> Evidence:
    """Accept a point if short moves leave a residual too small to hide a contradiction.

    First, within the bounds, the violations of all rows must add up to less than `tol` and than the
    resolution of the data. Then the rows that are equations must hold to the rounding of the data.
    That second phase ignores the bounds, because steps that respect them stall at a solution which
    is not strictly complementary.
    """
    target, corrector = _Target.from_candidate(candidate), _Corrector(candidate)
    if not corrector.correct_until(target.is_resolved):
        return Evidence.UNDECIDED
    for max_slack in (0, MAX_DEGENERATE_SLACK):  # The point may lie on a face beside the right one.
        equations = copy(corrector)
        equations.keep_only_equations(max_slack)
        if equations.correct_until(target.is_consistent):
            return Evidence.ACCEPT
    return Evidence.UNDECIDED


@dataclass(frozen=True)
class _Target:
    """Bounds on the violations of the rows, each of which is divided by its row's scale."""

    allowances: Array  # for rounded data, by row
    max_violation: float  # of any row
    max_total: float  # of all rows
    max_exact_total: float  # of the rows without an allowance
    exact_weights: Array  # for a like bound, of 1, on their total relative to their own terms

    @classmethod
    def from_candidate(cls, candidate: Candidate) -> _Target:
        resolution = DataResolution(candidate)
        allowances = ROUNDING * candidate.rounded_magnitudes
        allowances += resolution.compute_roundoff_allowances()
        allowances *= candidate.allows_rounded_data / candidate.scales.rows
        max_violation = RESOLUTION_MARGIN * resolution.compute_least_constant()
        max_total = max(candidate.tol, ROUNDING * len(allowances))
        exact_mask, scales = candidate.tight_mask & (allowances == 0), candidate.scales.rows
        terms = np.maximum(candidate.magnitudes, MIN_ROW_FRACTION * scales)
        digits = resolution.compute_least_digits(exact_mask, np.array([scales, terms]))
        if not candidate.allows_rounded_data:  # The constants then count to their last bit.
            digits *= EPS
        max_exact_total = RESOLUTION_MARGIN * digits[0]
        weights = (allowances == 0) * scales / terms / (TERM_MARGIN * digits[1])
        return cls(allowances, max_violation, max_total, max_exact_total, weights)

    def is_resolved(self, violations: Array) -> bool:
        """Return whether the violations mask no constant, and no last digit of an exact one."""
        return bool(
            violations.max() <= self.max_violation
            and violations.sum() <= self.max_total
            and violations[self.allowances == 0].sum() <= self.max_exact_total
        )

    def is_consistent(self, violations: Array) -> bool:
        """Return whether the violations are resolved, and no more than rounded data explain.

        A least-squares residual v is a left null vector. It combines the rows into one whose
        violation is v'v, and whose allowance is v' allowances. It gathers in the rows whose scales
        most exceed their terms, so `exact_weights` undo that.
        """
        if not (self.is_resolved(violations) and violations.max() <= ROUNDING):
            return False
        if not violations @ self.exact_weights <= 1:
            return False
        combined_allowance = violations @ self.allowances + EPS * EPS * violations.max()
        return not self.allowances.any() or bool(violations @ violations <= combined_allowance)


class _Corrector:
    """A point that moves from the candidate toward a solution. It is held in floats at first."""

    def __init__(self, candidate: Candidate) -> None:
        model, z = candidate.model, candidate.z
        self._candidate, self._point = candidate, z
        self._remainder = _Remainder(candidate, z, candidate.F, self._get_float_bounds(z))
        self._exact: tuple[ExactSystem, Array] | None = None  # with the point as rationals
        self._equation_mask: Array | None = None
        floors = np.minimum(candidate.scales.variables, model.scaling.variables)
        fraction = max(MAX_MOVE, candidate.error**0.5)
        self._max_moves = fraction * np.maximum(np.abs(z), floors)
        if model.eigen:  # An eigenvalue far below the entries of its tensor is no rounded zero.
            k = model.core.size - 1
            self._max_moves[k] = max(fraction * abs(z[k]), ROUNDING * floors[k])

    def correct_until(self, is_reached: Callable[[Array], bool]) -> bool:
        """Return whether corrections reach a test of the scaled violations before they stall."""
        candidate, previous_residual, idle_count = self._candidate, np.inf, 0
        # A long step along a curved valley raises the residual, and the next one corrects that.
        max_idle_count = 0 if candidate.model.F.degree == 1 else 2
        for _ in range(MAX_ROUNDS):
            remainder = self._remainder
            if is_reached(remainder.violations + self._get_evaluation_errors()):
                return True
            if not self._exact and remainder.residual <= ROUNDING and candidate.has_exact_data:
                self._switch_to_extended_precision()
                previous_residual = np.inf
                continue
            idle_count += not remainder.residual < MIN_PROGRESS * previous_residual
            previous_residual = remainder.residual
            if idle_count > max_idle_count or candidate.clock.expired():
                break
            if self._is_linearization_consistent(is_reached):
                return True
            if not (step := remainder.compute_step(self._max_moves)).any():
                break
            self._apply_step(step)
            if (np.abs(self._point - candidate.z) > self._max_moves).any():
                break
        return False

    def _is_linearization_consistent(self, is_reached: Callable[[Array], bool]) -> bool:
        """Return whether the equations nearly hold, and a step would solve their linearization.

        Near a degenerate solution that step may be long, so that taking it would gain nothing.
        It proves nothing where Newton's method has stalled, as beside a pair of complex roots.
        """
        remainder, is_equation_phase = self._remainder, self._equation_mask is not None
        if (
            not is_equation_phase
            or self._candidate.model.eigen
            or self._candidate.has_stalled_refinement
            or remainder.residual > MAX_RESIDUAL
        ):
            return False
        step, violations = remainder.least_squares_step
        is_short = (np.abs(step) <= MAX_DISTANCE / MAX_MOVE * self._max_moves).all()
        return bool(is_short) and is_reached(violations + self._get_evaluation_errors())

    def keep_only_equations(self, max_slack: float) -> None:
        """Drop the bounds of the variables whose rows are equations, and fix all others.

        Those are the rows of free variables, violated rows, and rows below `max_slack`.
        """
        has_small_slack = np.abs(self._remainder.F) < max_slack * self._candidate.scales.rows
        self._equation_mask = self._remainder.equation_mask | has_small_slack
        self._update_remainder(self._remainder.F, self._remainder.bounds)

    def _get_evaluation_errors(self) -> Array | float:
        candidate = self._candidate
        row_mask = candidate.tight_mask if self._equation_mask is None else self._equation_mask
        return 0 if self._exact else EPS * candidate.magnitudes * row_mask / candidate.scales.rows

    def _get_float_bounds(self, z: Array) -> Box:
        domain = self._candidate.model.domain
        return Box(domain.lower - z, domain.upper - z)

    def _update_remainder(self, F: Array, bounds: Box) -> None:
        if self._equation_mask is not None:
            limits = np.where(self._equation_mask, np.inf, 0)
            bounds = Box(-limits, limits)
        self._remainder = _Remainder(self._candidate, self._point, F, bounds)

    def _switch_to_extended_precision(self) -> None:
        from tcpmodel.arithmetic.balls import rationals  # FLINT is slow to import
        from tcpmodel.verification.exact_system import whole_system

        model, z = self._candidate.model, self._point
        form = model.exact_form
        if model.eigen:  # Its exact form has another normalization than z.
            form = ExactForm(model.F, model.domain, model.scaling.variables)
        system = whole_system(form)
        is_within_bounds = z == model.region.project(z)
        self._exact = system, np.where(is_within_bounds, system.from_floats(z), rationals(z))
        self._apply_step(np.zeros(len(z)))

    def _apply_step(self, step: Array) -> None:
        """Add a step within the remainder's bounds to the point, and evaluate F there."""
        model, bounds = self._candidate.model, self._remainder.bounds
        keeps_bounds = self._equation_mask is None
        at_lower, at_upper = (keeps_bounds & (step == b) for b in (bounds.lower, bounds.upper))
        z = np.select(
            [at_lower, at_upper], [model.domain.lower, model.domain.upper], self._point + step
        )
        self._point = model.region.project(z) if keeps_bounds else z
        if not self._exact:
            F = model.F.values(self._point[None])[0]
            return self._update_remainder(F, self._get_float_bounds(self._point))
        from tcpmodel.arithmetic.balls import balls, floats, precision, rationals

        system, w = self._exact
        is_moved = step != 0
        w = np.where(at_lower & is_moved, system.lower, w + rationals(step))
        w = np.where(at_upper & is_moved, system.upper, w)
        self._exact = system, (w := system.clip(w) if keeps_bounds else w)
        with precision(EXACT_BITS):
            values = system.F.values(balls(w))
            F = floats(values)
            F[np.isfinite(F) & ~(values != 0)] = 0  # A ball around 0 shows no violation.
        lower = np.where(system.has_lower, floats(system.lower - w), -np.inf)
        upper = np.where(system.has_upper, floats(system.upper - w), np.inf)
        return self._update_remainder(F, Box(lower, upper))


class _Remainder:
    """The linear complementarity problem for the step from `point` to a solution."""

    def __init__(self, candidate: Candidate, point: Array, F: Array, bounds: Box) -> None:
        self._candidate, self._point, self.F, self.bounds = candidate, point, F, bounds
        self.violations = bounds.violations(np.zeros(len(F)), F) / candidate.scales.rows
        self.residual = float(self.violations.max())
        self.equation_mask = ~bounds.at_bound(np.zeros(len(F))) | (self.violations > 0)

    @cached_property
    def _jacobian(self) -> Jacobian:
        candidate = self._candidate
        is_unmoved = candidate.model.F.degree == 1 or np.array_equal(self._point, candidate.z)
        return candidate.jacobian if is_unmoved else candidate.model.F.jacobian(self._point[None])

    def _solve(self, least_squares: bool) -> tuple[Array, Array]:
        """Return a step within the bounds, and the scaled violations that it should leave."""
        candidate, J = self._candidate, self._jacobian
        step = candidate.solve_on_rows(J, self.equation_mask, -self.F, least_squares)
        step = self.bounds.project(step)
        violations = self.bounds.violations(step, self.F + J.dot(step[None])[0])
        return step, violations / candidate.scales.rows

    @cached_property
    def least_squares_step(self) -> tuple[Array, Array]:
        return self._solve(least_squares=True)

    def compute_step(self, max_moves: Array) -> Array:
        """Return the least-squares step, or else Newton's, if it is short and gains; or else 0.

        Least squares ignores a tiny singular value, which a regular system may have.
        """
        for is_first in (True, False):
            step, violations = self.least_squares_step if is_first else self._solve(False)
            if (
                violations.max() < MIN_PROGRESS * self.residual
                and (np.abs(step) <= max_moves).all()
            ):
                return step
        return np.zeros(len(self.F))
