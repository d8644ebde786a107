"""The Jordan algebra of the second-order cone x[0] >= ‖x[1:]‖. The last axis holds one block.

Its product is x ∘ y = (x'y, x[0] y[1:] + y[0] x[1:]), with the unit e = (1, 0, ..., 0). Every x is
λ₁ c₁ + λ₂ c₂, with the eigenvalues λ = x[0] ∓ ‖x[1:]‖ and the frame c = (1, ∓v) / 2, where v is the
direction of x[1:]. It lies in the cone if both eigenvalues are >= 0, and a function of x is that
function of its eigenvalues. See Fukushima, Luo and Tseng, "Smoothing functions for
second-order-cone complementarity problems".
"""

import numpy as np

from tcpsolvers.arrays import Array

type Cones = tuple[Array, ...]  # for each size of block, the indices of its blocks as rows

# These floors on the eigenvalues of an arrow matrix keep it invertible on the cone's boundary.
MIN_EIGENVALUE_RATIO = 1e-14  # of the lower eigenvalue to the higher
MIN_EIGENVALUE = 1e-150  # of the higher one


def tail_length(x: Array) -> Array:
    """Return ‖x[1:]‖, with the last axis kept. It forms no squares, which could overflow."""
    return np.asarray(np.hypot.reduce(x[..., 1:], axis=-1, keepdims=True, initial=0.0))


def direction(x: Array) -> Array:
    """Return the unit vector along x[1:], or 0 on the cone's axis, where any direction would do."""
    length = tail_length(x)
    return np.asarray(x[..., 1:] / np.where(length > 0, length, 1))


def from_eigenvalues(low: Array, high: Array, v: Array) -> Array:
    """Return the point with the eigenvalues `low` and `high` whose tail has the direction v."""
    return np.concatenate([(high + low) / 2, (high - low) / 2 * v], axis=-1)


def project(z: Array, cones: Cones) -> Array:
    """Return a copy of the batch z with each cone's variables projected on that cone."""
    z = z.copy(order="K")
    for blocks in cones:
        x = z[..., blocks]
        head, length = x[..., :1], tail_length(x)
        nearest = from_eigenvalues(np.zeros_like(head), np.maximum(head + length, 0), direction(x))
        z[..., blocks] = np.where(head >= length, x, nearest)
    return z


def arrow(x: Array) -> Array:
    """Return the arrow matrix of x, which is the matrix of y -> x ∘ y."""
    matrix = x[..., :1, None] * np.eye(x.shape[-1])
    matrix[..., 0, :] = matrix[..., :, 0] = x
    return np.asarray(matrix)


class FischerBurmeisterOnCone:
    """φ(x, y) = x + y - w, with w = sqrt(x² + y² + 2μ²e) in the Jordan algebra.

    For μ = 0 it vanishes exactly where x and y lie in the cone and x'y = 0.
    """

    def __init__(self, x: Array, y: Array, mu: Array | float) -> None:
        self.x, self.y, self.mu = x, y, np.reshape(mu, (-1, 1, 1))
        self.v = v = direction(x[..., :1] * x + y[..., :1] * y)
        on_axis = ~v.any(axis=-1, keepdims=True)

        def root(sign: int) -> Array:
            """Return the lower (sign -1) or the higher (sign 1) eigenvalue of w.

            Its square is computed as a sum of squares, which cannot cancel.
            """
            parts = (p[..., 1:] + sign * p[..., :1] * v for p in (x, y))
            heads = on_axis * (x[..., :1] ** 2 + y[..., :1] ** 2)
            squares = sum((part**2).sum(axis=-1, keepdims=True) for part in parts)
            return np.asarray(np.sqrt(squares + heads + 2 * self.mu**2))

        self.low, self.high = root(-1), root(1)

    def value(self) -> Array:
        """Return φ(x, y) for each cone, in the shape of x."""
        return np.asarray(self.x + self.y - from_eigenvalues(self.low, self.high, self.v))

    def slopes(self) -> tuple[Array, Array, Array]:
        """Return the derivatives in x, y and μ, from w ∘ dw = x ∘ dx + y ∘ dy + 2μ dμ e."""
        high = self.high + MIN_EIGENVALUE
        low = np.maximum(self.low, MIN_EIGENVALUE_RATIO * high)
        identity, middle = np.eye(self.x.shape[-1]), (high + low)[..., None] / 2

        def divided(matrix: Array) -> Array:
            """Return arrow(w)⁻¹ matrix. arrow(w) has the eigenvalues low, high and their mean."""
            ratio = matrix / middle
            for eigenvalue, sign in ((low, -1), (high, 1)):
                c = np.concatenate([np.ones_like(low), sign * self.v], axis=-1)[..., None]
                along = c.swapaxes(-1, -2) @ matrix / 2
                ratio = ratio + c * along * (1 / eigenvalue[..., None] - 1 / middle)
            return np.asarray(ratio)

        in_mu = -2 * self.mu * divided(identity[:, :1])[..., 0]
        return identity - divided(arrow(self.x)), identity - divided(arrow(self.y)), in_mu


def product(x: Array, y: Array) -> Array:
    """Return the Jordan product x ∘ y."""
    head = (x * y).sum(axis=-1, keepdims=True)
    return np.concatenate([head, x[..., :1] * y[..., 1:] + y[..., :1] * x[..., 1:]], axis=-1)


def reflected(x: Array) -> Array:
    """Return (x[0], -x[1:]), the mirror image of x in the cone's axis."""
    return np.concatenate([x[..., :1], -x[..., 1:]], axis=-1)


def determinant(x: Array) -> Array:
    """Return the product of the two eigenvalues of x."""
    length = tail_length(x)
    return np.asarray((x[..., :1] - length) * (x[..., :1] + length))


def quotient(y: Array, x: Array) -> Array:
    """Return the v with x ∘ v = y."""
    head = (reflected(x) * y).sum(axis=-1, keepdims=True) / determinant(x)
    return np.concatenate([head, (y[..., 1:] - head * x[..., 1:]) / x[..., :1]], axis=-1)


def _boosted(w: Array, x: Array) -> Array:
    """Apply to x the symmetric Lorentz transformation that takes e to w, where det w = 1."""
    head = (w * x).sum(axis=-1, keepdims=True)
    tail = x[..., 1:] + (x[..., :1] + head) / (1 + w[..., :1]) * w[..., 1:]
    return np.concatenate([head, tail], axis=-1)


def way_to_boundary(x: Array, dx: Array) -> float:
    """Return the longest step along dx that keeps all the interior points x in their cones."""
    size = np.sqrt(determinant(x))
    seen = _boosted(reflected(x / size), dx / size)  # dx, in coordinates where x is e
    speed = float((tail_length(seen) - seen[..., :1]).max())
    return np.inf if speed <= 0 else 1 / speed


class NesterovTodd:
    """The Nesterov-Todd scaling of two interior points x and y.

    It is the symmetric matrix W that maps the cone onto itself and has W x = W⁻¹ y.
    """

    def __init__(self, x: Array, y: Array) -> None:
        x_size, y_size = np.sqrt(determinant(x)), np.sqrt(determinant(y))
        middle = np.sqrt(2 + 2 * (x * y).sum(axis=-1, keepdims=True) / (x_size * y_size))
        self.w, self.scale = (y / y_size + reflected(x / x_size)) / middle, np.sqrt(y_size / x_size)
        self.point = self.times(x)

    def times(self, v: Array) -> Array:
        """Return W v, the product of the scaling matrix with v, for each cone."""
        return np.asarray(self.scale * _boosted(self.w, v))

    def squared(self) -> Array:
        """Return W², the square of the scaling matrix, as a dense matrix for each cone."""
        outer = 2 * self.w[..., :, None] * self.w[..., None, :]
        return np.asarray(self.scale[..., None] ** 2 * (outer - reflected(np.eye(outer.shape[-1]))))

    def corrector(self, mu: float, dx: Array, dy: Array) -> Array:
        """Return the r for which a step with W² dx + dy = r - y aims at x ∘ y = μ e.

        The arguments dx and dy are the predictor's step, which supplies the second-order term.
        """
        aim = -product(self.times(dx), _boosted(reflected(self.w), dy) / self.scale)
        aim[..., 0] += mu
        return self.times(quotient(aim, self.point))
