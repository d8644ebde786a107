"""Proofs that M x + q >= 0 has no x >= 0, so that an LCP has no solution.

By Farkas's lemma that holds exactly if some y >= 0 has M'y <= 0 and q'y < 0. Floats only propose y.
"""

from collections.abc import Iterator
from fractions import Fraction
from math import lcm

import numpy as np

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.maps import Polynomials
from tcpsolvers import EPS, Array, paced

NEGLIGIBLE_SHARE = 1e-9  # Less than this share of max(y), or of a column's size, is taken for 0.
MAX_DENOMINATORS = (12, 10_000)  # y is rounded to fractions within each of these limits in turn.


def is_farkas_vector(F: Polynomials, y: Array) -> bool:
    """Return whether the whole numbers y have y >= 0, M'y <= 0 and q'y < 0, for F = M x + q.

    Exact arithmetic decides wherever floats leave a sign in doubt.
    """
    n, columns = F.shape[1], F.factors[:, 0]
    if (y < 0).any():
        return False
    is_short = max(y.tolist()) < 2**53
    scale = Fraction(1, 1 if is_short else max(y.tolist()))
    rounded = np.array([float(value * scale) for value in y.tolist()])
    with np.errstate(all="ignore"):
        terms = F.coefficients.floats * rounded[F.rows]
        sums, sizes = (np.bincount(columns, part, n + 1) for part in (terms, np.abs(terms)))
    is_exact = is_short and sizes.max() < 2**53 and F.is_whole
    noise = 0 if is_exact else EPS * (np.bincount(columns, minlength=n + 1) + 4) * sizes + 1e-290
    if (sums > noise).any():
        return False
    if is_exact:
        return bool(sums[-1] < 0)
    doubtful = ~(sums < -noise)
    part = F.select(doubtful[columns] & (y != 0)[F.rows])
    exact = dict.fromkeys(np.flatnonzero(doubtful).tolist(), Fraction(0))
    listed = part.factors[:, 0].tolist(), part.coefficients.fractions(), y[part.rows].tolist()
    for j, c, weight in paced(zip(*listed, strict=True)):
        exact[j] += c * weight
    return all(total <= 0 for total in exact.values()) and exact.get(n, -1) < 0


def farkas_vector_near(F: Polynomials, guess: Array, budget: OperationBudget) -> Array | None:
    """Return a Farkas vector of whole numbers for F = M x + q, found from a guess, or None.

    It raises Undecided when the budget ends.
    """
    if not np.isfinite(guess).all() or not guess.max() > 0:
        return None
    y = np.where(guess > NEGLIGIBLE_SHARE * guess.max(), guess / guess.max(), 0)
    return next((own for own in _candidates(F, y, guess, budget) if is_farkas_vector(F, own)), None)


def _whole(values: list[Fraction]) -> Array:
    """Return the fractions times their least common denominator."""
    scale = lcm(*(value.denominator for value in values))
    return np.array([int(value * scale) for value in values], object)


def _candidates(F: Polynomials, y: Array, guess: Array, budget: OperationBudget) -> Iterator[Array]:
    """Yield vectors of whole numbers, nearly proportional to y, that may be Farkas vectors.

    They come from simple fractions, then from the floats themselves, and then from solving the
    nearly tight columns exactly.
    """
    for most in MAX_DENOMINATORS:
        simple = [Fraction(value).limit_denominator(most) for value in y.tolist()]
        if np.abs(np.array(simple, float) - y).max() < 0.01 / most**2:
            yield _whole(simple)
    for own in (y, np.maximum(guess, 0) / guess.max()):
        yield _whole([*map(Fraction, own.tolist())])
    terms, columns = F.coefficients.floats * y[F.rows], F.factors[:, 0]
    sums, sizes = (np.bincount(columns, part, F.shape[1] + 1) for part in (terms, np.abs(terms)))
    tight = (np.abs(sums) <= NEGLIGIBLE_SHARE * sizes) & (sizes > 0)
    if tight.any() and not tight[-1] and (sums <= NEGLIGIBLE_SHARE * sizes).all():
        yield _whole(_on_tight_columns(F.select(tight[columns] & (y > 0)[F.rows]), y, budget))


def _on_tight_columns(F: Polynomials, y: Array, budget: OperationBudget) -> list[Fraction]:
    """Return y with its largest entries changed so that y'M is exactly 0 in F's columns."""
    import flint  # it is slow to import

    from tcpmodel.arithmetic.balls import fraction, rational

    support = np.argsort(-y, kind="stable")[: np.count_nonzero(y)]
    columns, row = np.unique(F.factors[:, 0], return_inverse=True)
    budget.spend(5 * len(F) + len(columns) * len(support) ** 2 / (50 if F.is_whole else 5))
    place = np.argsort(np.argsort(-y, kind="stable"))
    matrix = flint.fmpq_mat(len(columns), len(support))
    for i, j, c in zip(
        row.tolist(), place[F.rows].tolist(), F.coefficients.unrounded.tolist(), strict=True
    ):
        matrix[i, j] += rational(c)
    reduced, rank = matrix.rref()
    values, rows = [rational(value) for value in y[support].tolist()], reduced.tolist()[:rank]
    for entries in rows:
        pivot = entries.index(1)
        values[pivot] = -sum(
            a * b for a, b in zip(entries[pivot + 1 :], values[pivot + 1 :], strict=True) if a
        )
    whole = [Fraction(0)] * len(y)
    for i, value in zip(support.tolist(), values, strict=True):
        whole[i] = fraction(flint.fmpq(value))
    return whole
