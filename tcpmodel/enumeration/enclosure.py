"""Krawczyk's test in complex ball arithmetic: a proof that a polydisc holds exactly one root.

Rounding is outward by a-priori bounds. A sum of p products of d factors errs by less than
4 (p + d + 4) eps times the sum of its terms' sizes, in any order of summation; that also covers
the rounding of the exact coefficients. TINY covers underflow.
"""

from dataclasses import dataclass

import numpy as np

from tcpmodel.enumeration.chart import Chart
from tcpmodel.maps import Polynomials
from tcpsolvers import EPS, Array, DenseJacobian, finite_rows, largest

TINY = 1e-150  # This is added to error bounds, to cover underflow.
# A point with a smaller relative imaginary part is made real first. If its disc then holds exactly
# one root, that root must be real.
NEARLY_REAL = 1e-9


@dataclass(frozen=True)
class Enclosures:
    """A polydisc around each approximate root, and what is proved about it."""

    centres: Array
    radii: Array
    certain: Array  # the disc holds exactly one root, and it is regular
    inside: Array  # that root is surely a solution with this support
    outside: Array  # that root is surely no solution with this support
    unsigned: Array  # for each of the n indices: its variable, if on, or else its row, may be zero


def rounding_share(F: Polynomials) -> float:
    """Return a bound on the rounding error of a row, relative to the sum of its terms' sizes.

    It also covers a product with a matrix.
    """
    return float(4 * EPS * (np.bincount(F.rows).max() + F.factors.shape[1] + F.shape[1] + 4))


def enclose(chart: Chart, v: Array, on: Array) -> Enclosures:
    """Try to enclose a root near each point v, and to prove whether that root is a solution.

    v has one point in each row, and `on` marks the variables that are not held at 0.
    """
    F, n = chart.target, chart.n
    gamma = rounding_share(F)
    usable = finite_rows(v) & (largest(np.abs(v)) < 1e100 ** (1 / F.factors.shape[1]))
    v = np.where(usable[:, None] & on, v, 0).astype(complex)
    real = largest(np.abs(v.imag)) <= NEARLY_REAL * largest(np.abs(v))
    v = np.where(real[:, None], v.real, v)
    values, sizes = F.values(v), F.sizes(v)
    radii, certain = _krawczyk(F, v, on, values, sizes, gamma)
    certain &= usable

    wider = F.sizes(np.abs(v) + radii)
    spread = (wider - sizes + 3 * gamma * wider + TINY)[:, :n]
    alive = (F.sizes(on.astype(float)) > 0)[:, :n] & ~on[:, :n]  # other rows vanish identically
    signed = on & chart.positive
    wrong = largest(np.abs(v.imag) > radii) | largest(signed & (v.real < -radii))
    wrong |= largest(alive & (values.real[:, :n] < -spread))
    doubt = largest(signed & ~(v.real > radii)) | largest(alive & ~(values.real[:, :n] > spread))
    unsigned = np.where(on[:, :n], (np.abs(v) <= radii)[:, :n], np.abs(values[:, :n]) <= spread)
    return Enclosures(v, radii, certain, certain & real & ~doubt, certain & wrong, unsigned)


def _krawczyk(
    F: Polynomials, v: Array, on: Array, values: Array, sizes: Array, gamma: float
) -> tuple[Array, Array]:
    """Return the radii of a disc around each point v, and whether it passes Krawczyk's test.

    With Y near the inverse of J(v), the test is |Y F(v)| + |I - Y J(disc)| r < r.
    """
    both, identity = on[:, :, None] & on[:, None, :], np.eye(v.shape[1])
    J = np.where(both, F.jacobian(v).dense(), identity)
    regular = np.isfinite(np.linalg.slogdet(J).logabsdet)
    Y = np.linalg.inv(np.where(regular[:, None, None], J, identity))
    absolute_Y = DenseJacobian(np.abs(Y) * both)
    shift = absolute_Y.dot(np.abs(values) + gamma * sizes + TINY)
    near, defect = F.absolute.jacobian(np.abs(v)).dense() * both, np.abs(identity - Y @ J) * both
    image = shift
    for _ in range(2):  # the image of a first disc shows how wide each coordinate must be
        radii = 2 * image
        far = F.absolute.jacobian(np.abs(v) + radii).dense() * both
        variation = DenseJacobian(far - near + 4 * gamma * far + TINY).dot(radii)
        spread = DenseJacobian(defect).dot(radii) + gamma * radii + absolute_Y.dot(variation)
        image = (shift + spread) * (1 + gamma)
    return radii, regular & ~largest(on & ~(image < radii))


def overlapping(found: Enclosures, rng: np.random.Generator) -> Array:
    """Mark the `certain` discs that may overlap another, judged by a random projection."""
    rows = np.flatnonzero(found.certain)
    direction = np.exp(2j * np.pi * rng.random(found.centres.shape[1]))
    centres = found.centres[rows]
    middle = (centres @ direction).real
    reach = 1.01 * found.radii[rows].sum(axis=1) + 1e-13 * np.abs(centres).sum(axis=1)
    order = np.argsort(middle - reach)
    low, high = (middle - reach)[order], (middle + reach)[order]
    touches = np.maximum.accumulate(high)[:-1] >= low[1:]
    flagged = np.zeros(len(found.certain), bool)
    flagged[rows[order[1:][touches]]] = flagged[rows[order[:-1][touches]]] = True
    return flagged
