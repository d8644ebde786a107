"""From an array of edges to the proved spectral radius, against a plain power method."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import tcpmodel as tm
from benchmarks.measuring import Row, faster, peak_bytes, timed
from benchmarks.peers import Array


def skewed_hypergraph(n: int, draws: int, k: int, seed: int = 0) -> Array:
    """The largest component, when vertex i is drawn in proportion to 1 / i. It has a few hubs."""
    rng, chances = np.random.default_rng(seed), 1 / np.arange(1, n + 1)
    edges = np.sort(rng.choice(n, (draws, k), p=chances / chances.sum()), axis=1)
    edges = np.unique(edges[(np.diff(edges) > 0).all(axis=1)], axis=0)
    links = np.repeat(edges[:, 0], k - 1), edges[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(links[0])), links), shape=(n, n))
    labels = csgraph.connected_components(graph, directed=False)[1]
    edges = edges[labels[edges[:, 0]] == np.bincount(labels).argmax()]
    return np.unique(edges, return_inverse=True)[1].reshape(edges.shape)


def spectral_radius(edges: Array) -> float:
    """The shifted power method in NumPy, for a connected hypergraph."""
    k, x = edges.shape[1], np.ones(edges.max() + 1)
    while True:
        y = x ** (k - 1)
        for j in range(k):
            y = y + np.bincount(edges[:, j], np.delete(x[edges], j, axis=1).prod(axis=1), len(x))
        ratios = y / x ** (k - 1)
        if np.ptp(ratios) < 1e-11 * ratios.max():
            return ratios.max() - 1
        x = (y / y.max()) ** (1 / (k - 1))


def proved_radius(edges: Array) -> float:
    result = tm.solve(tm.TEiCP(tm.adjacency_tensor(edges)), which="largest")
    if not result.extreme:
        raise RuntimeError(result.message)
    return result.eigenvalue


def against_the_power_method() -> Iterator[Row]:
    for n, draws, k in ((40_000, 434_000, 4), (100_000, 435_000, 3)):
        edges = skewed_hypergraph(n, draws, k)
        (ours, radius), (theirs, expected) = (
            timed(partial(method, edges), 3) for method in (proved_radius, spectral_radius)
        )
        if not math.isclose(radius, expected, rel_tol=1e-10):
            raise RuntimeError(f"The radii differ: {radius} and {expected}.")
        yield faster(f"spectral radius, {len(edges):,} edges of {k}", ours, "NumPy", theirs, 1)
    works = [partial(proved_radius, skewed_hypergraph(n, 11 * n, 4)) for n in (40_000, 400_000)]
    (short, long), (little, much) = (timed(w, 3)[0] for w in works), map(peak_bytes, works)
    measured = f"{long / short:.1f} times the time ({long:.1f} s), {much / little:.1f} the memory"
    met = max(long / short, much / little) <= 20
    yield Row("spectral radius, ten times the edges", measured, "about 10; at most 20", met)


def small_spectra() -> Iterator[Row]:
    upper = np.triu(np.random.default_rng(0).random((12, 12)) < 0.5, 1)
    formulas = (lambda *i: math.sin(sum(i)), lambda *i: sum(map(math.atan, i)))
    tensors = [tm.Tensor.from_function(f, m, 3, base=1) for f in formulas for m in (4, 5)]
    groups = {
        "ordinary Z-spectrum of hu-4": ([tm.TEiCP(tm.load("hu-4").A, "Z", cone=tm.Free(3))], 5),
        "spectrum of a graph of 12 vertices": ([tm.TEiCP(-1.0 * (upper + upper.T))], 10),
        "slowest of 8 spectra of formulas": ([tm.TEiCP(A, B) for A in tensors for B in "HZ"], 10),
    }
    for name, (problems, limit) in groups.items():
        found = [tm.spectrum(problem) for problem in problems]
        slowest = max(found, key=lambda spectrum: spectrum.seconds)
        met = slowest.seconds < limit and all(s.completeness == "proved" for s in found)
        yield Row(
            name,
            f"{len(slowest)} eigenvalues in {slowest.seconds:.2f} s",
            f"{limit} s, proved",
            met,
        )
