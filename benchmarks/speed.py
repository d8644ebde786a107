"""One solution, against hand-written code. Our time runs from the user's array to the Result."""

import os
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import tcpmodel as tm
from benchmarks import peers
from benchmarks.measuring import Row, faster, peak_bytes, require, solved, timed
from benchmarks.peers import Array
from tcpmodel.tensors.tensor import storage

PEER_TOLERANCE = 1e-5  # on min(x, F); Ipopt stops short of exact zeros


def dense_eigenpair() -> Iterator[Row]:
    for n in (60, 100):
        A = tm.random_problem("hu-table-2", 4, n).A.to_array()
        one_pass, _ = timed(partial(np.matmul, A.reshape(-1, n), np.ones(n)), 15)

        def work(A: Array = A) -> tm.Result:
            return solved(tm.TEiCP(A, "H"))

        seconds, _ = timed(work)
        passes, extra = seconds / one_pass, peak_bytes(work) / A.nbytes
        name = f"H-eigenpair, order 4, n = {n}"
        yield Row(name, f"{passes:.1f} passes ({seconds:.3f} s)", "30 passes", passes <= 30)
        yield Row(name, f"extra memory {extra:.1%} of the tensor", "25%", extra < 0.25)


def _against_the_fastest(
    name: str,
    ours: Callable[[], tm.Result],
    F: Callable[[Array], Array],
    newton: Callable[[Array], Array],
    program: Callable[[], peers.DenseIpopt | peers.SparseIpopt],
) -> Iterator[Row]:
    """Each peer gets its best right run, from zeros, ones or the size of the solution."""
    seconds, result = timed(ours, 11)

    def is_right(x: Array) -> bool:
        return bool(np.abs(np.minimum(x, F(x))).max() < PEER_TOLERANCE)

    def ipopt(strategy: str, start: Array) -> Array:
        return program().solve(strategy, start)

    require(is_right(result.x), name)
    starts = [np.full(len(result.x), size) for size in (0.0, 1.0, result.x.max())]
    runs = {
        "NumPy Newton": [timed(partial(newton, start), 11) for start in starts],
        "cyipopt": [
            timed(partial(ipopt, strategy, start), 1)
            for strategy in ("monotone", "adaptive")
            for start in starts
        ],
    }
    for peer, own in runs.items():
        if right := [theirs for theirs, x in own if is_right(x)]:
            yield faster(name, seconds, peer, min(right), 1.5)
        else:
            yield Row(name, f"{peer} gives no right answer")


def dense_tcp() -> Iterator[Row]:
    problem = tm.random_problem("zhang-6.5", 3, 200)
    A, q = problem.A.to_array(), problem.q
    return _against_the_fastest(
        "Zhang's Example 6.5, n = 200",
        lambda: solved(tm.TCP(A, q)),
        lambda x: A @ x @ x + q,
        partial(peers.dense_newton, A, q),
        partial(peers.DenseIpopt, A, q),
    )


def _banded(family: str, n: int) -> tuple[Array, Array, Array]:
    problem = tm.random_problem(family, 3, n)
    indices, values = storage(problem.A).entries()
    return indices, values.floats, problem.q


def _solve_sparse(indices: Array, values: Array, q: Array) -> tm.Result:
    return solved(tm.TCP(tm.Tensor.from_coo(indices, values, len(q)), q))


def sparse_tcp() -> Iterator[Row]:
    data = _banded("banded", 10_000)
    return _against_the_fastest(
        "sparse, mixed signs, n = 10,000",
        partial(_solve_sparse, *data),
        partial(peers.sparse_values, *data),
        partial(peers.sparse_newton, *data),
        partial(peers.SparseIpopt, *data),
    )


def sparse_scale() -> Iterator[Row]:
    for family, name in (("banded-z", "Z-tensor"), ("banded", "mixed signs")):
        costs = []
        for n, repeats in ((10**4, 5), (10**5, 3), (10**6, 1)):
            work = partial(_solve_sparse, *_banded(family, n))
            costs.append((timed(work, repeats)[0], peak_bytes(work)))
            if n > 10**4:
                time, memory = np.divide(costs[-1], costs[0])
                measured = (
                    f"{time:.1f} times the time ({costs[-1][0]:.2f} s), {memory:.1f} the memory"
                )
                target = ("20 and 12 times", time < 20 and memory < 12)
                required = family == "banded-z" and n == 10**5
                yield Row(f"sparse, {name}, n = {n:,} against 10,000", measured, *target * required)


def many_starts() -> Iterator[Row]:
    A, count = tm.load("hu-4").A.to_array(), 10_000
    ours, found = timed(lambda: tm.multistart(tm.TEiCP(A, "Z"), count))
    x = np.random.default_rng(0).random((count, 3))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    starts = np.column_stack([x, np.einsum("ijkl,si,sj,sk,sl->s", A, x, x, x, x)])
    theirs, ends = timed(lambda: peers.z_eigenpairs_by_scipy(A, starts), 1)
    x = ends[:, :-1]
    w = ends[:, -1:] * x - np.einsum("ijkl,sj,sk,sl->si", A, x, x, x)
    errors = np.column_stack([np.minimum(x, w), (x * x).sum(axis=1) - 1])
    right = (np.abs(errors).max(axis=1) < 1e-6).sum()
    yield faster("10,000 starts on hu-4", ours, "SciPy", theirs, 30)
    counts = f"{count - found.failures:,} verified, {len(found)} eigenpairs; SciPy {right:,}"
    yield Row("10,000 starts on hu-4", counts)


def sweep_over_q() -> Iterator[Row]:
    """The peer's answers count as right to six digits. It is also run with warm starts."""
    problem, rng, count = tm.random_problem("zhang-6.5", 3, 10), np.random.default_rng(0), 10_000
    A, size = problem.A.to_array(), np.abs(problem.q).mean()
    turns = np.linspace(0, 2 * np.pi, count)[:, None] + rng.uniform(0, 2 * np.pi, 10)
    for name, q in (("scattered", rng.normal(size=(count, 10))), ("on a path", np.sin(turns))):
        rows = size * (q - 0.5)
        ours, results = timed(lambda rows=rows: tm.sweep(tm.TCP(A, rows[0]), {"q": rows}).results)
        if not all(result.solved for result in results):
            raise RuntimeError(f"the sweep over q, {name}, is not solved")
        for warm in (False, True) if name == "on a path" else (False,):
            theirs, x = timed(partial(peers.tcps_by_scipy, A, rows, warm), 1)
            F = np.einsum("ijk,sj,sk->si", A, x, x) + rows
            right = (np.abs(np.minimum(x, F / size)).max(axis=1) < 1e-6).sum()
            peer = f"SciPy from {'the last solution' if warm else 'ones'}, right on {right:,}:"
            row = faster(f"10,000 q, order 3, n = 10, {name}", ours, peer, theirs, 15)
            yield Row(row.work, row.measured) if warm else row


def symbolic_road() -> Iterator[Row]:
    from sympy.core.cache import clear_cache

    problem = tm.random_problem("zhang-6.5", 3, 14)
    A, q = problem.A.to_array(), problem.q
    solved(tm.load("han-3.1-a"), "ipopt", "pyomo")  # neither side pays for imports
    ours, _ = timed(lambda: (clear_cache(), solved(tm.TCP(A, q), "ipopt", "pyomo")))
    theirs, (_, (F, J)) = timed(lambda: (clear_cache(), peers.lambdify_entry_by_entry(A, q)), 1)
    right = np.allclose(F(q).ravel(), A @ q @ q + q) and np.allclose(J(q), A @ q + q @ A)
    require(right, "SymPy")
    yield faster("symbolic road to Ipopt, order 3, n = 14", ours, "SymPy", theirs, 10)


def startup() -> Iterator[Row]:
    def process(*words: str) -> float:
        return timed(partial(subprocess.run, words, check=True, capture_output=True), 11)[0]

    ours = process(os.path.join(sysconfig.get_path("scripts"), "tcpmodel"), "solve", "han-3.1-a")
    ratio = ours / process(sys.executable, "-c", "import scipy.linalg")
    measured = f"{ratio:.2f} times the import of scipy.linalg ({ours:.2f} s)"
    yield Row("tcpmodel solve han-3.1-a", measured, "1.5 times", ratio < 1.5)


def high_orders() -> Iterator[Row]:
    for m, sizes in ((6, (3, 4, 6, 8, 10)), (8, (3, 4, 6))):
        arrays = [tm.random_problem("hu-table-2", m, n).A.to_array() for n in sizes]
        times = [timed(lambda A=A: solved(tm.TEiCP(A)))[0] for A in arrays]
        measured = ", ".join(f"{1000 * seconds:.0f}" for seconds in times)
        yield Row(f"Hu's Table 2, order {m}, n = {', '.join(map(str, sizes))}", f"{measured} ms")
    problem = tm.random_problem("li-4.6")
    arrays = [T.to_array() for T in (problem.A, problem.B, problem.C)]
    seconds, _ = timed(lambda: solved(tm.TQEiCP(*arrays)))
    yield Row("Li's Example 4.6, order 9, n = 4", f"{1000 * seconds:.0f} ms")
