"""From a point in floating point towards a solution of the exact data, in extended precision.

The steps are Levenberg-Marquardt's, damped by the square of the residual, so that they also
converge at multiple roots and on continua. A true root stays put while its residual falls without
end. A spurious solution runs away, or stalls.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import flint
import numpy as np

from tcpmodel.algebra.budget import OperationBudget, OutOfBudget
from tcpmodel.arithmetic.balls import (
    ONE,
    ZERO,
    are_finite,
    balls,
    exponent,
    finite_or_zero,
    floats,
    midpoints,
    precision,
    rationals,
    simplest_near,
)
from tcpmodel.verification.exact_system import ExactSystem
from tcpsolvers import Array

GUARD_BITS = 128  # The precision exceeds what the data and the point can hide by so many bits.
SETTLED_BITS = 64  # A step so many bits below its unit changes no float.
GUESSED_BITS = 44  # A fraction that matches a float to so many bits is worth an exact check.
MAX_BITS = 100_000  # One exponential then takes tens of milliseconds.
MAX_STEPS = 600  # This bounds one descent, which is slow at a multiple root.
# A descent ends after so many steps that fail to halve the least residual. One step along a curved
# valley costs several.
MAX_IDLE_STEPS = 16
STATIONARY = 1_000  # A step so many times shorter than the residual cannot reduce it.
NEARLY_ZERO = flint.fmpq(1, 2**36)  # A linear row below this share of its size is solved as 0.
NUDGE = flint.fmpq(1, 2**20)  # A small move is at most this share of each variable's unit.
CAUTIOUS_SHARE = flint.fmpq(7, 8)  # A second descent takes only this share of an extrapolation.
MAX_MULTIPLICITY = 64  # This bounds the precision, which grows with the multiplicity of a root.


@dataclass(frozen=True)
class Descent:
    """The iterate of least residual, and how the steps ended."""

    point: Array
    converged: bool = False
    ran_away: bool = False


class Refinement:
    """The search for a root of an exact system from one start, in extended precision.

    Variables are measured in `units`, and rows against their sizes at the start. The rows in
    `ignored` need not hold. Methods raise Undecided when the budget ends.
    """

    def __init__(
        self,
        system: ExactSystem,
        start: Array,
        budget: OperationBudget,
        ignored: Array,
        bits: int | None = None,
        floors: tuple[Array, Array] | None = None,
    ) -> None:
        """Set up the search. A caller that checks the outcome may choose the `bits` of a root.

        `floors` are the least sizes of the variables and of the rows, for a start that has noise.
        """
        self._chosen_bits = bits
        zeros: Array = np.zeros(len(start))
        self._min_units, self._min_sizes = floors or (zeros, zeros)
        self.system, self.start, self.budget, self.ignored = system, start, budget, ignored
        self.F, self.nothing = system.F, np.zeros(len(start), bool)

    @cached_property
    def _own_sizes(self) -> Array:
        """Return each row's size at the start, raised to its floor, or 0 if the row is ignored."""
        with precision(GUARD_BITS):
            sizes = midpoints(self.F.sizes(balls(self.start)))
            return np.where(self.ignored, ZERO, np.maximum(sizes, balls(self._min_sizes)))

    @cached_property
    def units(self) -> Array:
        """Return each variable's own size, or more if no row would notice a move of that size."""
        live = self._own_sizes > 0
        with precision(GUARD_BITS):
            J = self._jacobian(balls(self.start), live, ~self.nothing)
            effect = midpoints(abs(J) / self._own_sizes[live, None]).max(axis=0, initial=ZERO)
            noticed = 1 / np.maximum(effect, midpoints(1 / balls(self.system.units)))
            least = np.maximum(midpoints(noticed), balls(self._min_units))
            return rationals(np.maximum(midpoints(abs(self.start)), least))

    @cached_property
    def sizes(self) -> Array:
        """Return a positive size for each row: at the start, else at the point `units`, else 1."""
        with precision(GUARD_BITS):
            at_units = midpoints(self.F.sizes(balls(self.units)))
        return np.where(self._own_sizes > 0, self._own_sizes, np.where(at_units > 0, at_units, ONE))

    @cached_property
    def bits(self) -> int:
        """Return by how many bits the residual must fall for a point to count as a root.

        A spurious solution's residual is held up by a term that the others hide, or by the last
        digits of the coefficients, so both are undercut by a wide margin.
        """
        if self._chosen_bits:
            return self._chosen_bits
        if self.needed_bits > MAX_BITS:
            raise OutOfBudget("a term is too small beside the others")
        return self.needed_bits

    @cached_property
    def needed_bits(self) -> int:
        """Return the precision at which no term and no digit of the data is hidden any more."""
        with precision(GUARD_BITS):
            return GUARD_BITS + 3 * self.F.hidden_bits(balls(self.start), ~self.ignored)

    def solution(self) -> Descent:
        """Return the result of the search. If it has converged, it is a root with exact zeros."""
        self.budget.spend(2 * self.F.cost)
        if not self.ignored.any():
            if self.system.is_solution(self.start):
                return Descent(self.start, converged=True)
            if self.system.is_solution(guess := self.guess(self.start, GUESSED_BITS)):
                return Descent(guess, converged=True)
        start = self._snapped_by_rows(self.start)
        if self.F.degree == 1 and self.system.is_solution(exact := self._on_linear_face(start)):
            return Descent(exact, converged=True)
        first = self.descend(start, self.ignored)
        found = first
        if not (first.converged or first.ran_away) and self.F.degree > 1:
            # No step leads off a point where a gradient vanishes, as between two close roots.
            found = self.descend(self._nudged(first.point), self.ignored, CAUTIOUS_SHARE)
        if not found.converged:
            return first
        for snapped in self._snapped(found.point):
            held = self.ignored | (snapped != found.point)
            if (sparser := self.descend(snapped, held)).converged:
                return sparser
        return found

    def guess(self, w: Array, bits: int) -> Array:
        """Return w with simple fractions, equal to `bits` bits, for variables off their bounds."""
        simple = np.array([simplest_near(value, bits) for value in w], object)
        return np.where(self.system.at_bound(w), w, simple)

    def _snapped_by_rows(self, w: Array) -> Array:
        """Return w with each variable put on its bound if its row pushes it that far.

        At a solution, either the distance to the bound or the row is zero, so the smaller is taken.
        """
        with precision(GUARD_BITS):
            push = rationals(finite_or_zero(self._rows(w)) / self.sizes)
        moved = self.system.clip(w - push * self.units)
        return np.where(self.system.at_bound(moved), moved, w)

    def _on_linear_face(self, w: Array) -> Array:
        """Return w moved so that the nearly zero rows of a linear F are exactly zero.

        The largest variables move. If the move is not small, w is returned unchanged.
        """
        F, inside = self.F.values(w), ~self.system.at_bound(w)
        rows = inside | (abs(F) <= rationals(self.sizes) * NEARLY_ZERO)
        self.budget.spend(self.F.cost + rows.sum() * inside.sum() ** 2 * self.bits / 4_000)
        order = np.argsort(-floats(abs(w[inside])) / self.system.units[inside])
        table = np.column_stack([self.F.jacobian(w, rows, inside)[:, order], -F[rows]])
        reduced, rank = flint.fmpq_mat(*table.shape, table.ravel().tolist()).rref()
        move, places = np.full(len(w), ZERO), np.flatnonzero(inside)[order]
        for *entries, value in reduced.tolist()[:rank]:
            if ONE in entries:
                move[places[entries.index(ONE)]] = value
        return w + move if (abs(move) <= self.units * NUDGE).all() else w

    def _nudged(self, w: Array) -> Array:
        """Return w with a small random move of each variable off its bounds or in a failing row."""
        shares = rationals(np.random.default_rng(0).uniform(0.5, 1, len(w)))
        inward = np.where(self.system.at_upper(w), -NUDGE, NUDGE) * shares * self.units
        with precision(self.bits):
            stuck = self.system.violated(w, midpoints(self._rows(w)))
        moves = (stuck | ~self.system.at_bound(w)) & ~self.ignored
        return self.system.clip(np.where(moves, w + inward, w))

    def _snapped(self, w: Array) -> Iterator[Array]:
        """Yield w with variables very near a bound or zero put there, for two tolerances."""
        system, before = self.system, w
        for bits in (SETTLED_BITS // 2, self.bits // 2):
            snapped = w
            for place in (np.full(len(w), ZERO), system.lower, system.upper):
                snapped = np.where(abs(w - place) * 2**bits <= self.units, place, snapped)
            snapped = np.where(self.ignored, w, system.clip(snapped))
            if (snapped != w).any() and (snapped != before).any():
                yield snapped
            before = snapped

    def descend(self, w: Array, held: Array, share: Any = ONE) -> Descent:
        """Take steps from w in the variables not `held`, with a `share` of each extrapolation."""
        best, least, idle = w, None, 0
        equations, bits = self.nothing, 2 * self.bits
        stride = _Stride(share)
        for _ in range(MAX_STEPS):
            F, bits = self._values(w, bits)
            if not are_finite(F).all():  # the step has left the map's domain
                break
            violated = self.system.violated(w, F)
            if not violated.any():
                return self._arrival(w, best)
            residual = abs(F[violated]).max()
            if exponent(residual) < -2 * self.bits - MAX_MULTIPLICITY * SETTLED_BITS:
                break
            if least is None or 2 * residual < least:
                best, least, idle = w, residual, 0
            elif (idle := idle + 1) > MAX_IDLE_STEPS:
                break
            # A row at a bound that has once had the wrong sign is kept at zero, or steps zigzag.
            equations = (equations | violated) & self.system.at_bound(w)
            active = equations | ~self.system.at_bound(w)
            with precision(bits):
                damping = stride.damping(residual)
                step = self._step(w, F, active & ~self.ignored, active & ~held, damping)
                settled = not stride.correcting and abs(step).max() * 2**SETTLED_BITS < 1
                if settled and exponent(residual) < -self.bits:
                    return self._arrival(w, best)
                following = self.system.clip(w + rationals(stride.move(w, step, self.units)))
            if (abs(following - self.start) > 2 * self.units).any():
                return Descent(best, ran_away=True)
            if not stride.correcting and abs(step).max() * STATIONARY < residual:
                break
            w = following
        return Descent(best)

    def _arrival(self, w: Array, best: Array) -> Descent:
        """End a descent that has converged to w, unless its limit may be a hole in the domain.

        F can tend to zero towards a point where it has no value, as sin(x)/x - 1 does at 0.
        """
        with precision(2 * GUARD_BITS):
            reach = balls(self.units) * flint.arb(0, MAX_MULTIPLICITY * 2.0**-SETTLED_BITS)
            around = np.where(self.system.at_bound(w), w, w + reach)
            if self.F.may_have_a_pole(around):
                return Descent(best, ran_away=True)
        return Descent(w, converged=True)

    def _rows(self, w: Array) -> Array:
        """Return F(w) in balls, with 0 for the `ignored` components."""
        return np.where(self.ignored, ZERO, self.F.values(balls(w)))

    def _values(self, w: Array, bits: int) -> tuple[Array, int]:
        """Return F(w) divided by `sizes`, and the precision in bits that a step from w needs."""
        self.budget.spend(100 + self.F.cost * _cost(bits))
        with precision(bits):
            values = self._rows(w)
            F = midpoints(np.where(values != 0, values / self.sizes, ZERO))  # within noise of 0
        if not (defined := are_finite(values)).all():
            return np.where(defined, F, flint.arb.nan()), bits
        missed = abs(F[self.system.violated(w, F)])
        return F, self.bits + 3 * max(0, -exponent(missed.max())) if len(missed) else bits

    def _jacobian(self, w: Array, rows: Array, columns: Array) -> Array:
        """Return a part of the Jacobian, with 0 for entries that are not finite, and pay for it."""
        entries = self.F.cost * self.F.degree + 4 * rows.sum() * columns.sum()
        self.budget.spend(100 + entries * _cost(flint.ctx.prec))
        return finite_or_zero(self.F.jacobian(w, rows, columns))

    def _step(self, w: Array, F: Array, rows: Array, moving: Array, damping: Any) -> Array:
        """Return the damped step, in units. A variable at a bound moves only into the box."""
        step = np.full(len(w), ZERO)
        if not moving.any():
            return step
        J = self._jacobian(balls(w), rows, moving) * balls(self.units[moving])
        J, places = midpoints(J / self.sizes[rows, None]), np.flatnonzero(moving)
        while len(places):
            self.budget.spend(J.size * len(places) * _cost(flint.ctx.prec) / 8)
            step[places] = _damped_solution(J, -F[rows], damping)
            outward = self.system.is_blocked(w, step)
            if not outward.any():
                break
            step[:], kept = ZERO, ~outward[places]
            J, places = J[:, kept], places[kept]
        return step


class _Stride:
    """The control of damping and extrapolation during one descent.

    At a multiple root the residual has a narrow, curved valley, along which steps shrink by a fixed
    ratio. A step that leaves its floor is corrected, and three along it are extrapolated.
    """

    def __init__(self, share: Any) -> None:
        self.share, self.correcting = share, False
        self._residual, self._length = flint.arb.pos_inf(), ZERO
        self._along: list[Array] = []

    def damping(self, residual: Any) -> Any:
        """Return the next step's damping, and decide whether that step is a correction.

        A correction is damped so much more that it moves across the valley only.
        """
        helped = self.correcting and 16 * residual < self._residual
        self.correcting, self._residual = helped or residual > self._residual, residual
        return residual.sqrt().mid() if self.correcting else residual

    def move(self, w: Array, step: Array, units: Array) -> Array:
        """Return the move from w: the step, or an extrapolation after three in the valley."""
        if not self.correcting:
            before, self._length = self._length, abs(step).max()
            self._along = [*self._along, w] if 3 * self._length > before else [w]
        if len(self._along) < 3:
            return np.asarray(step * units)
        along, self._along, self._length = self._along, [], ZERO
        return np.asarray(self.share * _extrapolated(*map(balls, along)))


def _cost(bits: int) -> float:
    """Return the cost of one multiplication at this precision, in operations."""
    return float(0.2 + (bits / 2000) ** 1.6)


def _damped_solution(J: Array, rhs: Array, damping: Any) -> Array:
    """Return the d that minimises ‖J d - rhs‖² + ‖damping d‖²."""
    matrix = flint.arb_mat(*J.shape, list(J.flat))
    transpose = matrix.transpose()
    normal = transpose * matrix
    for i in range(J.shape[1]):
        normal[i, i] += damping * damping
    column = transpose * flint.arb_mat(len(rhs), 1, list(rhs))
    return midpoints(np.array(normal.solve(column, algorithm="approx").entries(), object))


def _extrapolated(first: Array, second: Array, third: Array) -> Array:
    """Return Aitken's move from the third point to the limit of steadily shrinking steps."""
    early, late = midpoints(second - first), midpoints(third - second)
    shrinks = (early * late > 0) & (abs(late) < abs(early) * flint.fmpq(99, 100))
    return np.asarray(np.where(shrinks, late * late / np.where(shrinks, early - late, ONE), ZERO))
