"""Seeded LCPs, games and matrices, and checks of an answer. None of it uses tcpmodel."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.peers import Array

Rng = np.random.Generator
LCP = tuple[Any, Array]


def murty(n: int, rng: Rng) -> LCP:
    """Triangular, with a path of 2^n pivots for some rules."""
    return np.triu(np.full((n, n), 2.0)) - np.eye(n), np.full(n, -1.0)


def fathi(n: int, rng: Rng) -> LCP:
    """Murty's matrix made positive definite."""
    U, q = murty(n, rng)
    return U.T @ U, q


def csizmadia_ones(n: int, rng: Rng) -> LCP:
    """A P-matrix whose solution doubles from each variable to the next."""
    return 2 * np.eye(n) - np.tri(n), np.full(n, -1.0)


def csizmadia(n: int, rng: Rng) -> LCP:
    M, odd = csizmadia_ones(n, rng)[0], np.arange(n) % 2
    return M, odd - M @ (1 - odd)


def harker_pang(n: int, rng: Rng) -> LCP:
    """Positive definite, with a skew part."""
    G, H = rng.uniform(-5, 5, (2, n, n))
    skew = np.triu(H) - np.triu(H).T
    return G.T @ G + skew + np.diag(0.3 * rng.random(n)), -500 * rng.random(n)


def contact(n: int, rng: Rng, decades: float = 0) -> LCP:
    """Three times as many contacts as freedoms, so M is singular. A solution is planted."""
    normals = rng.normal(size=(n, n // 3))
    inverse_masses = 10 ** (decades * (rng.random(n // 3) - 0.5))
    M, touching = normals * inverse_masses @ normals.T, rng.random(n) < 0.5
    forces, gaps = rng.random((2, n)) * [touching, ~touching]
    return M, gaps - M @ forces


def contact_masses(n: int, rng: Rng) -> LCP:
    return contact(n, rng, decades=6)


def friction(n: int, rng: Rng) -> LCP:
    """Each contact has a normal force, four of friction, and a sliding speed. M is copositive."""
    count = n // 6
    normal, first, second = rng.normal(size=(3, count, 3 * count))
    tangents = np.stack([first, -first, second, -second], axis=1).reshape(4 * count, -1)
    J, sums = np.vstack([normal, tangents]), np.repeat(np.eye(count), 4, axis=1)
    slides = np.vstack([np.zeros((count, count)), sums.T])
    cones = np.hstack([0.6 * np.eye(count), -sums, np.zeros((count, count))])
    q = np.append(J @ rng.normal(size=3 * count), np.zeros(count))
    return np.vstack([np.hstack([J @ J.T, slides]), cones]), q


def linear_program(n: int, rng: Rng) -> LCP:
    """The optimality conditions of one that is feasible and bounded. M is skew."""
    M = np.zeros((n, n))
    M[n // 2 :, : n // 2] = rng.normal(size=(n - n // 2, n // 2))
    M -= M.T
    return M, rng.random(n) - M @ rng.random(n)


def infeasible_psd(n: int, rng: Rng) -> LCP:
    """The rows of M x + q add up to -1."""
    G, q = rng.integers(-3, 4, (n, n)), rng.integers(-5, 6, n)
    G[-1] -= G.sum(axis=0)
    q[-1] -= q.sum() + 1
    return 1.0 * G @ G.T, 1.0 * q


def obstacle(n: int, rng: Rng) -> LCP:
    """A string over a hill. M is sparse."""
    hill = np.exp(-40 * np.linspace(-0.5, 0.5, n) ** 2)
    return _band(n, {-1: -1, 0: 2, 1: -1}), (8 - 60 * hill) / n**2


LCPS: dict[str, Callable[[int, Rng], LCP]] = {
    family.__name__: family
    for family in (
        *(murty, fathi, csizmadia, csizmadia_ones, harker_pang, contact, contact_masses),
        *(friction, linear_program, infeasible_psd, obstacle),
    )
}


def _band(n: int, diagonals: dict[int, Any]) -> Any:
    entries = [np.resize(values, n - abs(k)).astype(float) for k, values in diagonals.items()]
    return sparse.diags_array(entries, offsets=list(diagonals), format="csr")


def sparse_matrices(n: int, rng: Rng) -> Iterator[tuple[str, Any]]:
    """Unsymmetric ones, for an even n. A grid has about √n points in a row."""
    side, half = int(n**0.5), n // 2

    def noise(offsets: Any, mean: float = 0) -> Any:
        return _band(n, {k: rng.normal(mean, size=n) for k in offsets})

    places = rng.integers(0, n, (2, 6 * n))
    yield "scattered", sparse.csr_array((rng.normal(size=6 * n), places), (n, n)) + noise([0])
    yield "tridiagonal", noise([-1, 0, 1])
    yield "banded", noise(range(-8, 9))
    yield "mostly positive", noise([-side, -2, -1, 0, 1, 2, side], 1)
    yield "diffusion", _band(n, {-side: 1.3, -1: 1.5, 0: -4, 1: 0.5, side: 0.7})
    yield "convection", _band(n, {-side: 1, -1: 2.5, 0: -4, 1: -0.5, side: 1})
    yield (
        "Toeplitz",
        _band(n, dict(zip(range(-3, 4), [0.2, -0.3, 1, 1, 1, -0.3, 0.1], strict=True))),
    )
    L, I = half**2 * _band(half, {-1: 1, 0: -2, 1: 1}), sparse.eye_array(half)
    reactions = [[0.03 * L + 4.45 * I, 4 * I], [-5.45 * I, 0.015 * L - 4 * I]]
    yield "Brusselator", sparse.block_array(reactions, format="csr")


def nearly_skew(n: int, rng: Rng) -> Iterator[tuple[str, Any]]:
    """Its flow turns in circles, which is the hard case."""
    offsets = (1, 2, int(n**0.5))
    turning = _band(n, {sign * k: sign * (1 + rng.random(n)) for k in offsets for sign in (1, -1)})
    yield "nearly skew", turning + _band(n, {-5: rng.random(n), 5: rng.random(n)})


def pencils(n: int, rng: Rng, family: Any = sparse_matrices) -> Iterator[tuple[str, Any, Any]]:
    """Each matrix and its symmetric part: alone, scaled over 12 decades, and with a mass matrix."""
    I, mass = sparse.eye_array(n, format="csr"), _band(n, {-1: -1, 0: 4, 1: -1})
    for name, matrix in family(n, rng):
        D = sparse.diags_array(10 ** rng.uniform(-3, 3, n))
        for kind, A in ((name, matrix), (f"symmetric {name}", (matrix + matrix.T) / 2)):
            yield from ((kind, A, I), (f"{kind}, scaled", D @ A @ D, I), (f"{kind}, B", A, mass))


def solves_lcp(M: Any, q: Array, x: Array, tol: float = 1e-7) -> bool:
    """Each row against the size of its terms, and each variable against the largest."""
    w = (M @ x + q) / (abs(M) @ np.abs(x) + np.abs(q) + 1e-300)
    return bool(np.abs(np.minimum(x / (np.abs(x).max() or 1), w)).max() < tol)


def is_eigenpair(A: Any, B: Any, x: Array, eigenvalue: float) -> bool:
    """Rows whose terms are all lost to underflow are not looked at."""
    w = eigenvalue * (B @ x) - A @ x
    sizes = abs(eigenvalue) * (abs(B) @ x) + abs(A) @ x + 1e-240
    return bool(x.any() and x.min() >= 0 and (np.where(x > 0, abs(w), -w) < 1e-8 * sizes).all())


def is_equilibrium(payoffs: Any, strategies: Any, tol: float = 1e-8) -> bool:
    for p, (earnings, own) in enumerate(zip(payoffs, strategies, strict=True)):
        for q in reversed(range(len(strategies))):
            earnings = earnings if q == p else np.moveaxis(earnings, q, -1) @ strategies[q]
        if max(abs(own.sum() - 1), -own.min(), earnings.max() - own @ earnings) > tol:
            return False
    return True
