"""The Fischer-Burmeister function, smoothed or penalised, and its form for a box."""

from dataclasses import dataclass

import numpy as np

from tcpsolvers import Array, System

TINY = 1e-300  # It is added under the square root, so that the kink causes no division by 0.


@dataclass(frozen=True)
class FischerBurmeister:
    """φ(a, b) = τ (a + b - sqrt(a² + b² + 2μ²)) + (1 - τ) a₊ b₊, with a μ for each point."""

    mu: Array | float = 0.0
    tau: float = 1.0

    def value(self, a: Array, b: Array) -> Array:
        """Return φ(a, b) entry by entry. For μ = 0 it is 0 exactly where a, b >= 0 and ab = 0."""
        total, shift = a + b, 2 * self.mu**2
        root = np.sqrt(a * a + b * b + shift)
        # For a + b > 0 the difference cancels, and the equal quotient does not.
        phi = np.where(total > 0, (2 * a * b - shift) / (total + root), total - root)
        if self.tau == 1:
            return np.asarray(phi)
        return np.asarray(self.tau * phi + (1 - self.tau) * np.maximum(a, 0) * np.maximum(b, 0))

    def slopes(self, a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Return the derivatives in a, b and μ.

        At the kink a = b = μ = 0, it takes the element (1, 1) of the subdifferential.
        """
        inverse = 1 / np.sqrt(a * a + b * b + (2 * self.mu**2 + TINY))
        da, db, dmu = 1 - a * inverse, 1 - b * inverse, -2 * self.mu * inverse
        if self.tau == 1:
            return da, db, dmu
        penalty = (1 - self.tau) * ((a > 0) & (b > 0))
        return self.tau * da + penalty * b, self.tau * db + penalty * a, self.tau * dmu


def box_value(phi: FischerBurmeister, box: System, z: Array, F: Array) -> Array:
    """Return Φ = φ(z - lower, -φ(upper - z, -F)), leaving out the φ of each missing bound.

    It is zero exactly where z and F are complementary.
    """
    lower, upper = box.lower, box.upper
    has_upper, has_lower = np.isfinite(upper), np.isfinite(lower)
    if has_upper.any():
        F = np.where(has_upper, -phi.value(upper - z, -F), F)
        F = np.where(lower == upper, 1.0, F)  # which leaves z = lower as the only zero
    inner = phi.value(z - lower, F)
    return inner if has_lower.all() else np.where(has_lower, inner, F)


def box_slopes(phi: FischerBurmeister, box: System, z: Array, F: Array) -> tuple[Array, ...]:
    """Return the derivatives of `box_value` in z, F and μ."""
    lower, upper = box.lower, box.upper
    has_upper, has_lower = np.isfinite(upper), np.isfinite(lower)
    if not has_upper.any():
        return _or_identity(has_lower, phi.slopes(z - lower, F))
    gz, gF, gmu = _or_identity(has_upper, phi.slopes(upper - z, -F))
    g = np.where(lower == upper, 1.0, np.where(has_upper, -phi.value(upper - z, -F), F))
    dz, dg, dmu = _or_identity(has_lower, phi.slopes(z - lower, g))
    dg = dg * (lower != upper)
    return dz + dg * gz, dg * gF, dmu - dg * gmu


def _or_identity(bounded: Array, slopes: tuple[Array, ...]) -> tuple[Array, ...]:
    """Return the derivatives of φ, overwritten by those of (a, b) -> b where there is no bound."""
    for slope, without_bound in zip(slopes, (0, 1, 0), strict=True):
        np.copyto(slope, without_bound, where=~bounded)
    return slopes
