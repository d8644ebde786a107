"""An expression at one point, in FLINT's rationals and balls. What is undefined is a NaN ball."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import flint
import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Exact
from tcpmodel.arithmetic.balls import (
    ONE,
    ZERO,
    are_finite,
    balls,
    exponent,
    finite_or_zero,
    midpoints,
    rational,
)
from tcpmodel.maps.ball_map import BallMap
from tcpmodel.maps.expressions import running_bounds
from tcpmodel.maps.expressions.accumulation import Accumulation
from tcpmodel.maps.expressions.functions import FUNCTIONS, STEP, SWITCH
from tcpmodel.maps.expressions.graph import POWER, SUM
from tcpmodel.maps.expressions.tape import Floats, Tape
from tcpsolvers import Array

MAX_RATIONAL_BITS = 50_000  # longer rationals become balls, or nested powers would fill the memory
FUNCTION_COST = 10  # of one function call or power, in multiplications


def _call(name: str, a: Any) -> Any:
    """Apply the named function to a rational or a ball."""
    if name == "reciprocal":
        return ONE / a if a != 0 else flint.arb.nan()
    if name == "abs":
        return abs(a)
    if name in (SWITCH, STEP):
        if a >= 0 or a < 0:
            return ONE if a >= 0 else ZERO
        # The ball holds both signs. No proof can pass over a jump.
        return flint.arb(0.5, 0.5) if name == SWITCH and a.is_finite() else flint.arb.nan()
    return _rational_if_exact(getattr(flint.arb(a), "sgn" if name == "sign" else name)(), a)


def _power(a: Any, b: Any) -> Any:
    """Return a^b, as a rational if b is a short fraction and the root is exact, else as a ball."""
    if not (flint.arb(a).is_finite() and flint.arb(b).is_finite()):
        return flint.arb.nan()
    if isinstance(a, flint.fmpq) and isinstance(b, flint.fmpq) and b.height_bits() <= 8:
        root = flint.fmpq(abs(a.p).root(int(b.q)), a.q.root(int(b.q))) if b.q > 1 else a
        if root ** int(b.q) == a and (a != 0 or b >= 0) and abs(b.p) <= limits.DEGREE:
            return root ** int(b.p)
    if a == 0 and b > 0:
        return a
    return _rational_if_exact(flint.arb(a) ** flint.arb(b), a)


def _rational_if_exact(f: Any, a: Any) -> Any:
    """Return the ball f as a rational if it and its argument a are exact, as for exp(0)."""
    is_exact = isinstance(a, flint.fmpq) and f.is_exact() and f.is_finite()
    return f.fmpq() if is_exact and abs(exponent(f)) < MAX_RATIONAL_BITS else f


def _short(f: Any) -> Any:
    """Return f, as a ball if it is a rational of more than MAX_RATIONAL_BITS bits."""
    return flint.arb(f) if isinstance(f, flint.fmpq) and f.height_bits() > MAX_RATIONAL_BITS else f


class _Balls(Floats):
    """The arithmetic of a tape on arrays of FLINT's rationals and balls."""

    def call(self, name: str, a: Array) -> Array:
        return np.asarray(np.frompyfunc(_call, 2, 1)(name, a))

    def power(self, a: Array, b: Array) -> Array:
        return np.asarray(np.frompyfunc(_power, 2, 1)(a, b))

    def checked(self, f: Array, *arguments: Array) -> Array:
        """Return f with its overlong rationals turned into balls. `arguments` are not used."""
        return np.asarray(np.frompyfunc(_short, 1, 1)(f))

    def finite(self, partials: Array) -> Array:
        """Return the partials unchanged, even those that are not finite."""
        return partials  # a proof must fail where a slope is unbounded


_BALLS = _Balls()


class BallExpressions(BallMap):
    """A tape in exact and ball arithmetic.

    `expanded` builds the same map from its monomials, and is None if it has none.
    """

    def __init__(self, tape: Tape, expanded: Callable[[], BallMap] | None) -> None:
        self.tape, self._expanded = tape, expanded
        self.constants = np.array([*map(rational, tape.constants.unrounded.tolist())], object)
        calls = sum(len(step.first) for step in tape.steps if step.operation != SUM)
        self.cost = len(tape.arguments) + FUNCTION_COST * calls

    @cached_property
    def _accumulation(self) -> Accumulation:
        """Return the plan that turns the tape's partial derivatives into the full Jacobian."""
        return Accumulation(self.tape, with_hubs=False)

    def _places(self, w: Array) -> Array:
        """Return the value at every place of the tape, as one column."""
        return self.tape.values(w[None], self.constants, _BALLS)

    def _approximations(self, w: Array) -> tuple[Array, Array]:
        """Return the values and the sizes of all places, as balls of radius 0."""
        V = balls(self._places(balls(w)))
        V, P = (midpoints(finite_or_zero(part)) for part in (V, self.tape.partials(V, _BALLS)))
        return V, midpoints(running_bounds.sizes(self.tape, V, P, least=0))

    def values(self, w: Array) -> Array:
        return np.asarray(self._places(w).take(self.tape.rows))

    def sizes(self, w: Array) -> Array:
        return np.asarray(self._approximations(w)[1].take(self.tape.rows))

    def jacobian(self, w: Array, rows: Array, columns: Array) -> Array:
        plan = self._accumulation
        entries = plan(self.tape.partials(balls(self._places(balls(w))), _BALLS))[0]
        i, j = plan.pattern.rows, plan.pattern.columns
        kept, J = rows[i] & columns[j], np.full((rows.sum(), columns.sum()), ZERO)
        J[np.cumsum(rows)[i[kept]] - 1, np.cumsum(columns)[j[kept]] - 1] = entries[kept]
        return J

    def hidden_bits(self, w: Array, rows: Array) -> int:
        """Return the range in bits of all values and sizes, as any node may absorb any other.

        The result is at least twice the length of the longest constant.
        """
        V, S = self._approximations(w)
        exponents = [exponent(value) for value in (*V.flat, *S.flat) if value != 0]
        for step in self.tape.steps:
            if step.operation == "tanh":  # it hides 2 exp(-2 |a|) below 1
                exponents += [exponent((-2 * abs(a)).exp()) for a in balls(V[step.first, 0])]
            elif step.operation == "erf":  # It hides less than exp(-a²) below 1.
                exponents += [exponent((-a * a).exp()) for a in balls(V[step.first, 0])]
        longest = max((c.height_bits() for c in self.constants), default=0)
        return int(max(2 * longest, max(exponents, default=0) - min(exponents, default=0)))

    def may_have_a_pole(self, w: Array) -> bool:
        V = self._places(w)[:, 0]
        defined = are_finite(V)
        for step in self.tape.steps:
            if step.operation == SUM:
                continue
            fails = ~defined[step.nodes] & defined[step.first] & defined[step.second]
            if step.operation == POWER:
                fails &= ~(V[step.second] > 0).astype(bool)
            elif FUNCTIONS[step.operation].singularity != "pole":
                continue
            if fails.any():
                return True
        return False

    def in_unknowns(self, w: Array, unknown: Array) -> list[Exact] | None:
        return self._expanded().in_unknowns(w, unknown) if self._expanded else None

    def varying_rows(self, w: Array, unknown: Array) -> Array:
        varying = self.tape.moving(self._places(w)[:, 0] == 0, np.flatnonzero(unknown))
        return np.asarray(varying.take(self.tape.rows))
