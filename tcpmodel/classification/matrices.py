"""Exact decisions about matrices of Fractions."""

from fractions import Fraction

import flint
import numpy as np

from tcpmodel.arithmetic.balls import fraction, rational
from tcpmodel.classification.signs import as_witness
from tcpmodel.classification.simplex import subsets
from tcpmodel.classification.work import Outcome, Work
from tcpsolvers import Array

MARGIN = 1e-10  # far above the error of a computed eigenvalue, in units of n max|entry|


def negative_direction(S: Array, strict: bool) -> Work[Outcome | None]:
    """Search for a d != 0 with d'Sd <= 0, or < 0 if `strict`, by elimination on a symmetric S."""
    n = len(S)
    floats = (S / (np.abs(S).max() or 1)).astype(float)
    if np.linalg.eigvalsh(floats)[0] > MARGIN * n:
        return Outcome("eigenvalues, with a margin for rounding")
    S, basis = S.copy(), np.identity(n, object) * Fraction(1)  # S is in terms of the basis
    for k in range(n):
        yield
        pivot, coupled = S[k, k], k + 1 + np.flatnonzero(S[k, k + 1 :])
        if pivot < 0 or (pivot == 0 and not strict):
            return Outcome("exact elimination", as_witness(basis[k]))
        if pivot == 0 and len(coupled):
            j = coupled[0]
            d = basis[j] - (abs(S[j, j]) + 1) / S[k, j] * basis[k]
            return Outcome("exact elimination", as_witness(d))
        for j in coupled:
            factor = S[j, k] / pivot
            S[j, k:], basis[j] = S[j, k:] - factor * S[k, k:], basis[j] - factor * basis[k]
            yield
    return Outcome("exact elimination")


def reversed_direction(A: Array, strict: bool) -> Work[Outcome | None]:
    """Search the principal minors for an x != 0 with x_i (A x)_i <= 0 on its support.

    If `strict`, the products must be < 0.
    """
    for subset in subsets(len(A)):
        yield
        block = A[np.ix_(subset, subset)]
        determinant = _determinant(block)
        if determinant < 0 or (determinant == 0 and not strict):
            # Smaller minors are >= 0, so a small shift makes them positive and keeps this negative.
            shift = np.identity(len(block), object) * (np.abs(block).max() if strict else 0)
            while strict and _determinant(block + shift) > 0:
                shift = shift / 16
            cofactors = (np.delete((block + shift)[1:], j, axis=1) for j in range(len(block)))
            x = np.full(len(A), Fraction(0))
            x[list(subset)] = [(-1) ** j * _determinant(minor) for j, minor in enumerate(cofactors)]
            return Outcome("principal minors", as_witness(x / np.abs(x).max()))
    return Outcome("principal minors")


def _determinant(M: Array) -> Fraction:
    """Return the exact determinant of a square array of Fractions."""
    return fraction(flint.fmpq_mat(*M.shape, [*map(rational, M.flat)]).det())
