"""Inverse iteration on a changing support, for x ⟂ (λB - A) x with a positive diagonal in B.

A step is an implicit Euler step of the flow "x rises along (A - λB) x, within the orthant". For
symmetric matrices that is ascent on the Rayleigh quotient, and a step that does not rise is
shortened. As the steps grow longer they become Newton's. A solution often decays by hundreds of
orders of magnitude, so sweeps over the small variables look ahead for the support of that tail.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from tcpsolvers import Array, Method, State, checkpoint

NEGLIGIBLE_MOVE = 1e-292  # about tiny / eps: a smaller update is lost to underflow
FLUSH_TO_ZERO = 1e-307  # Smaller entries are about to turn subnormal, and are set to 0.
# A few eps: the least shift or gain as a share of λ's terms, and the asymmetry that is ignored.
RELATIVE_ROUNDING = 1e-15
# A change of λ below this share of its terms is ignored, and a flow so slow moves only the tail.
NEGLIGIBLE_CHANGE = 1e-13

# The shift is the inverse of the step length.
SHIFT_FACTOR_ON_SUCCESS, SHIFT_FACTOR_ON_FAILURE = 0.3, 5.0
MAX_STEP_REJECTIONS = 12  # After this many in a row, the method has stalled.
MAX_SPEED_GROWTH = 3.0  # the factor by which a step of an unsymmetric problem may speed the flow up
MAX_DROPS = 4  # linear solves in one step, each without the variables that turned negative before

TAIL_THRESHOLD = 1e-3  # The tail consists of the variables below this share of the largest.
MAX_TAIL_PIVOTS = 25  # block pivots in one search for the tail's support
SWEPT_TURNS = (0, 3, 10)  # Before these pivots, sweeps guess the support anew.
MAX_SWEEPS = 300  # for one such guess
SWEEP_TOLERANCE = 1e-3  # The sweeps end once no variable changes by more than this share of itself.


@dataclass(frozen=True)
class MatrixPencil:
    """The pencil λB - A, where A and B are both NumPy arrays or both SciPy's CSR arrays."""

    A: Any
    B: Any

    @cached_property
    def is_symmetric(self) -> bool:
        """Return whether both A and B are symmetric, up to rounding."""
        return all(abs(T - T.T).max() <= RELATIVE_ROUNDING * abs(T).max() for T in (self.A, self.B))

    @cached_property
    def absolute(self) -> MatrixPencil:
        """Return the pencil of the entrywise absolute values of A and B."""
        return MatrixPencil(abs(self.A), abs(self.B))

    def quotient(self, x: Array) -> tuple[float, Array]:
        """Return the Rayleigh quotient λ = x'Ax / x'Bx, and the slack w = (λB - A) x."""
        Ax, Bx = self.A @ x, self.B @ x
        lam = float(x @ Ax / (x @ Bx))
        return lam, lam * Bx - Ax

    def solve(self, shift: float, support: Array, rhs: Array, refinements: int = 0) -> Array:
        """Solve (shift B - A) y = rhs on the support, with y = 0 off it.

        If that system is singular, y is NaN on the support.
        """
        on, y = np.flatnonzero(support), np.zeros(len(rhs))
        checkpoint(len(on) ** 2)
        matrix = (shift * self.B[on] - self.A[on])[:, on]
        try:
            solve = _factorized(matrix)
            y[on] = solve(rhs[on])
            for _ in range(refinements):
                y[on] += solve(rhs[on] - matrix @ y[on])
        except np.linalg.LinAlgError, RuntimeError:
            y[on] = np.nan
        return y

    def with_tail(self, x: Array, lam: float) -> Array:
        """Return x with its small variables, the tail, solving their rows at this λ.

        The large variables stay fixed, which leaves an LCP that is solved by block pivots. If it
        has no solution, a part of the tail outgrows the rest of x, and that part alone is returned.
        """
        head, is_small = np.where(x < TAIL_THRESHOLD, 0, x), x < TAIL_THRESHOLD
        feed, y = self.A @ head - lam * (self.B @ head), x
        quotients = self.A.diagonal() / self.B.diagonal()
        for turn in range(MAX_TAIL_PIVOTS):
            if turn in SWEPT_TURNS:  # pivots alone would find the support row by row
                ahead = self.swept(np.maximum(y, 0), lam)
                if ahead[is_small].max(initial=0) >= 1:
                    return np.where(is_small, ahead, 0)
                support = (ahead > 0) & is_small
            y = head + self.solve(lam, support, feed, 2) if support.any() else head
            y[np.abs(y) < FLUSH_TO_ZERO] = 0
            is_telling = self.is_symmetric or turn == MAX_TAIL_PIVOTS - 1
            if is_telling and (below := self.outgrowing(y, lam)) is not None:
                return below
            pull = self.A @ y - lam * (self.B @ y)
            wanted = np.where(y != 0, y > 0, pull > NEGLIGIBLE_MOVE * np.abs(lam)) & is_small
            if (beyond := wanted & (quotients > lam)).any():
                return np.eye(1, len(x), int(np.where(beyond, quotients, -np.inf).argmax()))[0, :]
            if np.array_equal(wanted, y * support != 0):
                break
            support = wanted
        return y

    def outgrowing(self, y: Array, lam: float) -> Array | None:
        """Return the negative part of y, scaled to a largest entry of 1, if its quotient exceeds λ.

        The quotient is Rayleigh's. If it is no larger, or y has no negative entry, return None.
        """
        if not (y < 0).any():
            return None
        below: Array = np.maximum(y / y.min(), 0)
        return below if self.quotient(below)[0] > lam + NEGLIGIBLE_CHANGE * abs(lam) else None

    def swept(self, x: Array, lam: float) -> Array:
        """Return x after Jacobi sweeps in which each small variable solves its own row.

        The sweeps end once the support stays the same and the values have nearly settled.
        """
        own = lam * self.B.diagonal() - self.A.diagonal()
        moving, others = (x < TAIL_THRESHOLD) & (own > 0), self.A - lam * self.B
        weights = moving / np.where(moving, own, 1)
        if isinstance(others, np.ndarray):
            np.fill_diagonal(others, 0)
        else:
            others.setdiag(0)
        for _ in range(MAX_SWEEPS):
            checkpoint(len(x))
            before, x = x, np.where(moving, np.clip(weights * (others @ x), 0, 1), x)
            x[x < FLUSH_TO_ZERO] = 0
            if (
                np.array_equal(before > 0, x > 0)
                and (np.abs(x - before) <= SWEEP_TOLERANCE * x).all()
            ):
                break
        return x


def _factorized(matrix: Any) -> Callable[[Array], Array]:
    """Return a function that solves linear systems with this dense or sparse matrix."""
    if isinstance(matrix, np.ndarray):
        return partial(np.linalg.solve, matrix)
    from tcpsolvers.linalg.superlu import factorize_sparse  # SciPy is slow to import

    factors = factorize_sparse(matrix.T, "MMD_AT_PLUS_A", pivot_threshold=0.01)
    return partial(factors.solve, transposed=True)


@dataclass
class FlowState(State):
    """An iterate of `InverseIteration`, with what determines the length of its next step."""

    shift: Array  # added to λ in the linear system; it is the inverse of the step length
    speed: Array  # of the flow


@dataclass(frozen=True)
class InverseIteration(Method[MatrixPencil]):
    """Inverse iteration from a single start. Its unknowns are x, with 1 as the largest entry."""

    max_iter: ClassVar[int] = 60

    epsilon: float = 1e-11

    def start(self, problem: MatrixPencil, z: Array) -> FlowState:
        """Return the first state for one start z = (x, λ), whose λ is ignored."""
        x = z[0, :-1] / z[0, :-1].max()
        state = self._at(problem, x, 0.0)
        return replace(state, shift=state.speed + 1e-300)

    def point(self, problem: MatrixPencil, w: Array) -> Array:
        """Return (x, λ) as a batch of one, with ‖x‖ = 1 and λ its Rayleigh quotient."""
        return np.append(w[0] / np.linalg.norm(w), problem.quotient(w[0])[0])[None]

    def _at(self, pencil: MatrixPencil, x: Array, shift: float) -> FlowState:
        """Return the state at x, whose residual is the largest relative error of a row."""
        lam, w = pencil.quotient(x)
        missed = np.where(x > 0, np.abs(w), np.maximum(-w, 0))
        sizes = abs(lam) * (pencil.absolute.B @ x) + pencil.absolute.A @ x
        floor = (
            NEGLIGIBLE_MOVE / self.epsilon * np.abs(lam * pencil.B.diagonal() - pencil.A.diagonal())
        )
        error = (missed / (sizes + floor + 1e-308)).max()
        # The speed is measured in the metric of the diagonal, so that no change of units alters it.
        metric = abs(lam) * pencil.B.diagonal() + np.abs(pencil.A.diagonal())
        metric = np.where(metric > 0, metric, sizes.max() or 1)
        speed = np.sqrt((missed**2 / metric).sum() * (x * x @ metric)) / (x @ (pencil.B @ x))
        return FlowState.first(x[None], np.array([error]), np.array([shift]), np.array([speed]))

    def step(self, problem: MatrixPencil, state: FlowState) -> FlowState:
        x, shift, speed = state.w[0], float(state.shift[0]), float(state.speed[0])
        lam, w = problem.quotient(x)
        scale = float(x @ (problem.absolute.A @ x) / (x @ (problem.B @ x)))
        if speed <= NEGLIGIBLE_CHANGE * scale:
            return self._finish(problem, state, lam)
        support = (x > 0) | (w < 0)
        for _ in range(MAX_STEP_REJECTIONS):
            shift = max(shift, RELATIVE_ROUNDING * scale)
            y, has_jumped = _implicit_step(problem, lam + shift, support, problem.B @ x)
            after = self._at(problem, y, shift)
            gain, pace = problem.quotient(y)[0] - lam, after.speed[0] / speed
            if has_jumped:
                return replace(after, shift=after.speed, step=np.ones(1))
            if problem.is_symmetric:
                is_good = gain > RELATIVE_ROUNDING * scale or (
                    gain > -NEGLIGIBLE_CHANGE * scale and pace < 0.9
                )
                after.shift = np.minimum(SHIFT_FACTOR_ON_SUCCESS * shift, after.speed)
            else:
                is_good = pace <= MAX_SPEED_GROWTH and (
                    abs(pace - 1) > 0.01 or np.array_equal(y > 0, support)
                )
                after.shift = SHIFT_FACTOR_ON_SUCCESS * shift * pace
            if is_good:
                return replace(after, shift=np.atleast_1d(after.shift), step=np.array([1 / shift]))
            shift = max(SHIFT_FACTOR_ON_FAILURE * shift, speed)
        return replace(state, step=np.zeros(1))

    def _finish(self, pencil: MatrixPencil, state: FlowState, lam: float) -> FlowState:
        """Return the state after solving for the tail, once the large variables have settled."""
        y = pencil.with_tail(state.w[0], lam)
        after = self._at(pencil, np.maximum(y / y.max(), 0), 0)
        is_stuck = np.array_equal(after.w > 0, state.w > 0) and after.residual > state.residual / 2
        return replace(after, shift=after.speed, step=np.array([0.0 if is_stuck else 1.0]))


def _implicit_step(
    pencil: MatrixPencil, shift: float, support: Array, rhs: Array
) -> tuple[Array, bool]:
    """Return the point after one implicit Euler step, and whether the step was a jump.

    Variables that turn negative are dropped. But if they form a vector whose own Rayleigh quotient
    exceeds the shift, the flow would end there, so the step jumps to that vector.
    """
    for _ in range(MAX_DROPS):
        y = pencil.solve(shift, support, rhs)
        if not (y < 0).any():
            break
        if (below := pencil.outgrowing(y, shift)) is not None:
            return below, True
        support = support & (y > 0)
    y = y / y.max()
    return np.where(y < FLUSH_TO_ZERO, 0, y), False
