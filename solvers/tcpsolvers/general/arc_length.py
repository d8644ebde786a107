"""Han's path followed by arc length, which passes its turning points.

For a strictly semi-positive tensor the path is bounded and reaches t = 0 (Han, Theorem 2.2).
It is written in u = x - y and s = log(t / (1 - t)): then X y = t a and x, y > 0 hold by
construction, and the sharp bends near t = 0 are spread out. With θ = exp(s), what remains is
G(u, s) = F(x) + θ b - (1 + θ) y = 0.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tcpsolvers import Array, Method, State, System, dots, largest, norms

FIRST_STEP = 0.5  # in arc length
MIN_STEP = 1e-9  # A path that needs a shorter step has stalled.
STEP_FACTOR_IF_EASY, STEP_FACTOR_ON_FAILURE = 1.8, 0.4
MAX_CHANGE_OF_S = 3.0  # in one predictor step

# A step is accepted within these limits. Corrections are measured as shares of the step's length.
MAX_CORRECTIONS = 4
MAX_FIRST_CORRECTION = 0.25  # A longer one may land on another path.
MAX_LAST_CORRECTION = 1e-3  # The corrector has converged once a correction is this short.
MIN_COSINE = 0.85  # of the angle between successive tangents

MIN_START_SHARE = 1e-2  # Each entry of a start is raised to this share of the largest.
MAX_MAGNITUDE = 1e12  # A path on which x grows this large has diverged.
MIN_USUAL_B = 0.75  # The default b has no smaller entry. A b that has one starts nearer t = 1.


def interior(z: Array) -> Array:
    """Return the starts z moved off the faces of the orthant, where no path begins."""
    top = largest(z)[:, None]
    return np.asarray(np.maximum(z, np.where(top > 0, MIN_START_SHARE * top, 1.0)))


@dataclass
class _OnArc(State):
    """A batch of points on their paths, with the unknowns w = (u, s, a)."""

    tangent: Array
    length: Array  # of the next step


@dataclass(frozen=True)
class ArcLength(Method[System]):
    """Pseudo-arc-length continuation."""

    max_iter: ClassVar[int] = 3000

    epsilon: float = 1e-12
    b: Array | None = None

    def _b(self, n: int) -> Array:
        """Return the homotopy's vector b: the given one, or else an irregular one near e.

        The theorem holds for almost every b, but on a symmetric problem b = e is an exception.
        """
        return 1 + 0.25 * np.sin(np.arange(1, n + 1) ** 2.0) if self.b is None else self.b

    def start(self, problem: System, z: Array) -> State:
        x, b = interior(z), self._b(z.shape[1])
        pull = np.abs(problem.values(x)) + np.abs(problem.jacobian(x).dot(x))
        # Start so near t = 1 that the path is unique there.
        s = np.log(100 * (1 + largest(pull / np.minimum(1, b.min() / MIN_USUAL_B))))[:, None]
        a, v = x * b, np.hstack([x - b, s])
        down = np.hstack([0 * x, -np.ones_like(s)])
        for _ in range(MAX_CORRECTIONS):
            v = v + _newton(problem, v, a, b, down)
        tangent = _unit(_newton(problem, v, a, b, down, tangent=True))
        length = np.full(len(z), FIRST_STEP)
        return _OnArc.first(np.hstack([v, a]), _residue(problem, v, a, b), tangent, length)

    def step(self, problem: System, state: _OnArc) -> State:
        tangent, length = state.tangent, state.length
        old, a = np.hsplit(state.w, [tangent.shape[1]])
        b = self._b(a.shape[1])
        length = np.minimum(length, MAX_CHANGE_OF_S / np.abs(tangent[:, -1]))
        v = old + length[:, None] * tangent
        moves = []
        for _ in range(MAX_CORRECTIONS):
            dv = _newton(problem, v, a, b, tangent)
            v = v + dv
            moves.append(norms(dv) / length)
            hopeless = ~(moves[0] <= MAX_FIRST_CORRECTION)
            if (hopeless | (moves[-1] <= MAX_LAST_CORRECTION)).all():
                break
        turned = _unit(_newton(problem, v, a, b, tangent, tangent=True))
        cosine = dots(turned, tangent)
        good = ~hopeless & (moves[-1] <= MAX_LAST_CORRECTION) & (cosine >= MIN_COSINE)
        easy = (moves[0] <= MAX_FIRST_CORRECTION / 3) & (cosine >= (2 + MIN_COSINE) / 3)
        following = length * np.where(
            good, np.where(easy, STEP_FACTOR_IF_EASY, 1.0), STEP_FACTOR_ON_FAILURE
        )

        v, tangent = np.where(good[:, None], v, old), np.where(good[:, None], turned, tangent)
        residue = np.where(
            largest(_path(v, a)[0]) < MAX_MAGNITUDE, _residue(problem, v, a, b), np.inf
        )
        step, done = np.where(following < MIN_STEP, 0, length), state.evaluations + len(moves)
        return _OnArc(np.hstack([v, a]), residue, step, done, tangent, following)

    def point(self, problem: System, w: Array) -> Array:
        return _path(*np.hsplit(w, [w.shape[1] // 2 + 1]))[0]

    def traced_parameter(self, w: Array) -> float:
        """Return the homotopy's t at one iterate, which falls from near 1 towards 0."""
        return float(1 / (1 + np.exp(-w[len(w) // 2])))


def _unit(v: Array) -> Array:
    """Return each row of v divided by its 2-norm."""
    return np.asarray(v / norms(v)[:, None])


def _path(v: Array, a: Array) -> tuple[Array, Array, Array]:
    """Return x, y and t at v = (u, s)."""
    u, t = v[:, :-1], 1 / (1 + np.exp(-v[:, -1:]))
    larger = (np.abs(u) + np.sqrt(u * u + 4 * t * a)) / 2
    smaller = t * a / larger
    return np.where(u > 0, larger, smaller), np.where(u > 0, smaller, larger), t


def _residue(system: System, v: Array, a: Array, b: Array) -> Array:
    """Return ‖(X y, y - F)‖ at v, by a formula that holds on the path."""
    x, _, t = _path(v, a)
    return np.asarray(t[:, 0] * np.hypot(norms(a), norms(b - system.values(x))))


def _newton(
    system: System, v: Array, a: Array, b: Array, normal: Array, *, tangent: bool = False
) -> Array:
    """Return Newton's correction towards G = 0, at right angles to `normal`.

    With `tangent`, return instead the path's tangent whose inner product with `normal` is 1.
    """
    x, y, t = _path(v, a)
    theta, r, zero = np.exp(v[:, -1:]), x + y, np.zeros((len(v), 1))
    J, shift = system.jacobian(x), t * (1 - t) * a / r  # dx/ds = dy/ds = shift
    in_s = J.dot(shift) + theta * (b - y) - (1 + theta) * shift
    diagonal, columns = np.hstack([(1 + theta) * y / r, zero]), np.hstack([x / r, zero + 1])
    G = 0 * x if tangent else system.values(x) + theta * b - (1 + theta) * y
    rhs = np.hstack([-G, zero + 1 if tangent else zero])
    return J.bordered(in_s, normal / columns).solve(diagonal, np.ones_like(v), columns, rhs)
