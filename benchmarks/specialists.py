"""LCPs, matrix eigenproblems and games of two players, against quantecon if it is installed."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from itertools import chain, product
from statistics import geometric_mean, median
from typing import Any

import numpy as np
from scipy import sparse

import tcpmodel as tm
from benchmarks import matrices
from benchmarks.measuring import Row, require, timed
from benchmarks.peers import Array

SIZES, SEEDS = (180, 600), range(3)
ALLOWANCE = 0.005  # seconds, added on each side
PEER_PIVOTS = 6_000
EIGEN_SECONDS = 5
NO_PEER = Row("against quantecon", "quantecon is not installed")


def _cases(n: int) -> Iterator[tuple[str, Any, Array, list[Array] | None]]:
    """Names, M and q; for a game also the payoffs, which is what we are given."""
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        for name, family in matrices.LCPS.items():
            if name != "csizmadia_ones" or n == SIZES[0]:
                yield name, *family(100 if name == "csizmadia_ones" else n, rng), None
        A, B = rng.normal(size=(2, n // 2, n // 2))
        for name, other in (("bimatrix", B), ("zero-sum", -A)):
            M = np.block([[0 * A, A.max() + 1 - A], [other.max() + 1 - other.T, 0 * A]])
            yield name, M, -np.ones(n), [A, other]


def _our_time(name: str, M: Any, q: Array, payoffs: list[Array] | None) -> float:
    seconds, result = timed(lambda: tm.solve(tm.Game(payoffs) if payoffs else tm.TCP(M, q)))
    if payoffs:
        require(result.solved and matrices.is_equilibrium(payoffs, result.strategies), name)
    elif name == "infeasible_psd":
        require(result.status == "no-solution", name)
    else:
        require(result.solved and matrices.solves_lcp(M, q, result.x), name)
    return seconds


def _lemke_time(M: Any, q: Array) -> float | None:
    """None if its answer is wrong."""
    from quantecon.optimize import lcp_lemke

    work = partial(lcp_lemke, M.toarray() if sparse.issparse(M) else M, q, max_iter=PEER_PIVOTS)
    found = work()  # the first call compiles it
    return timed(work, 3)[0] if found.success and matrices.solves_lcp(M, q, found.z) else None


def lcp_families() -> Iterator[Row]:
    has_peer, ratios = find_spec("quantecon"), []
    for n in SIZES:
        times: dict[str, list[tuple[float, float | None]]] = {}
        for name, M, q, payoffs in _cases(n):
            pair = _our_time(name, M, q, payoffs), _lemke_time(M, q) if has_peer else None
            times.setdefault(name, []).append(pair)
        for name, pairs in times.items():
            both = [(ours, theirs) for ours, theirs in pairs if theirs is not None]
            ratios += [(ours + ALLOWANCE) / (theirs + ALLOWANCE) for ours, theirs in both]
            measured = f"{1000 * median(ours for ours, _ in pairs):.0f} ms"
            if both:
                measured += f"; quantecon {1000 * median(theirs for _, theirs in both):.1f} ms"
            if has_peer and len(both) < len(pairs):
                measured += f"; quantecon fails on {len(pairs) - len(both)} of {len(pairs)}"
            yield Row(f"{name}, n = {100 if name == 'csizmadia_ones' else n}", measured)
    if ratios:
        mean, worst, name = geometric_mean(ratios), max(ratios), "LCPs, our time over quantecon's"
        yield Row(name, f"{mean:.2f} in the geometric mean of {len(ratios)}", "1", mean <= 1)
        yield Row(name, f"{worst:.2f} at worst", "5", worst < 5)
    else:
        yield NO_PEER
    seconds = _our_time("obstacle", *matrices.obstacle(100_000, np.random.default_rng()), None)
    yield Row("obstacle, n = 100,000", f"{seconds:.2f} s", "solved", True)


def _eigen_time(A: Any, B: Any) -> float:
    """Infinite without an answer."""
    seconds, pair = timed(lambda: tm.solve(tm.TEiCP(A, B), time_limit=EIGEN_SECONDS), 1)
    if not pair.solved:
        return np.inf
    require(matrices.is_eigenpair(A, B, pair.x, pair.eigenvalue), "an eigenpair")
    return seconds


def matrix_eigenpairs() -> Iterator[Row]:
    kinds = {"sparse": matrices.sparse_matrices, "nearly skew": matrices.nearly_skew}
    for (kind, family), n in product(kinds.items(), (300, 1_000)):
        cases = (matrices.pencils(n, np.random.default_rng(seed), family) for seed in range(10))
        times = np.array([_eigen_time(A, B) for _, A, B in chain.from_iterable(cases)])
        quick, late = (times < 1).sum(), ((times >= 1) & np.isfinite(times)).sum()
        measured = f"{quick} within 1 s, {late} more within {EIGEN_SECONDS} s"
        name = f"{len(times)} {kind} eigenproblems, n = {n:,}"
        yield Row(name, f"{measured}; median {np.median(times):.3f} s")


def two_players() -> Iterator[Row]:
    if not find_spec("quantecon"):
        yield NO_PEER
        return
    from quantecon import game_theory

    def by_quantecon(A: Array, B: Array) -> Any:
        players = game_theory.Player(A), game_theory.Player(B.T)
        return game_theory.lemke_howson(game_theory.NormalFormGame(players))

    for seed in range(6):
        A, B = np.random.default_rng(seed).normal(size=(2, 100, 100))
        B, name = (-A, "zero-sum") if seed % 2 else (B, "general")
        require(matrices.is_equilibrium([A, B], by_quantecon(A, B)), "quantecon")
        ours, theirs = _our_time(name, None, A, [A, B]), timed(partial(by_quantecon, A, B))[0]
        measured = f"{1000 * ours:.1f} ms; Lemke-Howson {1000 * theirs:.1f} ms"
        met = ours <= 3 * theirs + 0.01
        yield Row(f"100x100 game, {name}, seed {seed}", measured, "3 times + 10 ms", met)
