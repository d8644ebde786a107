"""Seeded cone problems, and a check of their solutions that shares no code with the product."""

import numpy as np

import tcpmodel as tm


def random_cone(rng, n):
    blocks, kinds = [], [tm.SecondOrderCone] * 4 + [tm.Orthant, tm.Free]
    while n:
        blocks.append(rng.choice(kinds)(int(rng.integers(1, n + 1))))
        n -= blocks[-1].dim
    return blocks


def project(blocks, x):
    parts = np.split(np.asarray(x, float), np.cumsum([block.dim for block in blocks])[:-1])
    for k, (block, v) in enumerate(zip(blocks, parts, strict=True)):
        length = np.linalg.norm(v[1:])
        if isinstance(block, tm.Orthant):
            parts[k] = np.maximum(v, 0)
        elif isinstance(block, tm.SecondOrderCone) and length > v[0]:
            parts[k] = max(v[0] + length, 0) / 2 * np.append(1, v[1:] / (length or 1))
    return np.concatenate(parts)


def contract(A, x):
    while A.ndim > 1:
        A = A @ x
    return A


def is_solution(problem, result, tol=1e-8):
    """By Moreau's theorem: x is the projection of x - F."""
    blocks = problem.cone if isinstance(problem.cone, list) else [problem.cone]
    x, A = result.x, problem.A.to_array()
    size = contract(np.abs(A), np.abs(x)).max()
    if isinstance(problem, tm.TCP):
        F, size = contract(A, x) + problem.q, size + np.abs(problem.q).max()
    else:
        F = result.eigenvalue * x ** (1 if problem.B == "Z" else A.ndim - 1) - contract(A, x)
        assert np.isclose(np.linalg.norm(x), 1)
    x = x / (np.abs(x).max() or 1)
    return np.abs(x - project(blocks, x - F / (size or 1))).max() <= tol


def monotone(seed, largest=20):
    """Definite, semidefinite and skew matrices, and gradients of convex quartics."""
    rng, kind = np.random.default_rng(seed), seed % 5
    n = int(rng.integers(2, largest + 1))
    blocks, rank = random_cone(rng, n), 2 * n if kind in (0, 3) else max(1, n // 2)
    U, S = rng.normal(size=(n, rank)), rng.normal(size=(n, n))
    A = [U @ U.T + S - S.T, U @ U.T, S - S.T][min(kind, 2)]
    if kind > 2:
        A = np.einsum("ir,jr,kr,lr->ijkl", U, U, U, U, optimize=True) / n**2
    A, z = A * 10.0 ** rng.integers(-3, 4), rng.normal(size=n)
    x = project(blocks, z)
    return tm.TCP(A, z if rank > n else x - z - contract(A, x), cone=blocks)


def symmetric(seed, largest=20):
    rng = np.random.default_rng(seed)
    n, order = int(rng.integers(2, largest + 1)), [2, 3, 4, 4, 2][seed % 5]
    A = tm.Tensor(rng.normal(size=(n,) * order)).symmetrized()
    return tm.TEiCP(A, "H" if seed % 5 == 3 else "Z", cone=random_cone(rng, n))
