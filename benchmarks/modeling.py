"""What it costs to state a model as a Python function or as agents."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy
from scipy import sparse
from scipy.sparse.linalg import splu
from sympy.core.cache import clear_cache

import tcpmodel as tm
from benchmarks.measuring import Row, require, solved, timed

SIDE, FIRMS = 100, 1_000


def surface_forces(side: int) -> Callable[[Any], Any]:
    """Return the gradient of the area of a surface over a square grid of right triangles."""
    step = 1 / (side + 1)
    frame = np.zeros((side + 2, side + 2))
    frame[0] = frame[-1] = 1 - np.linspace(-1, 1, side + 2) ** 2

    def forces(x: Any) -> Any:
        u, total = frame.copy(), np.zeros_like(frame)
        u[1:-1, 1:-1] = x.reshape(side, side)
        for v, out in ((u, total), (u[::-1, ::-1], total[::-1, ::-1])):
            across, along = v[1:, :-1] - v[:-1, :-1], v[:-1, 1:] - v[:-1, :-1]
            stretch = np.sqrt(1 + (across**2 + along**2) / step**2)
            out[1:, :-1] += across / stretch
            out[:-1, 1:] += along / stretch
            out[:-1, :-1] -= (across + along) / stretch
        return total[1:-1, 1:-1].ravel() / 2

    return forces


def minimal_surface() -> Iterator[Row]:
    u, v = np.meshgrid(*[np.linspace(0, 1, SIDE + 2)[1:-1]] * 2)
    obstacle = (0.8 - 8 * ((u - 0.5) ** 2 + (v - 0.5) ** 2)).ravel()
    line = sparse.diags_array([-1.0, -1, -1], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    pattern = (9 * sparse.eye_array(SIDE**2) - sparse.kron(line, line)).tocsc()
    forces = surface_forces(SIDE)
    ours, result = timed(
        lambda: solved(tm.MCP.from_function(forces, SIDE**2, sparsity=pattern, lower=obstacle)), 3
    )
    require(np.abs(np.minimum(result.x - obstacle, forces(result.x))).max() < 1e-8, "the surface")
    ratio = ours / timed(lambda: splu(pattern))[0]
    work = f"minimal surface, {SIDE} x {SIDE}, no Jacobian"
    yield Row(work, f"{ratio:.0f} times one splu ({ours:.2f} s)", "at most 60", ratio <= 60)


def cournot() -> Iterator[Row]:
    costs = np.random.default_rng(0).uniform(1, 2, FIRMS).tolist()

    def market() -> tuple[Any, Any, Any]:
        clear_cache()
        x = sympy.symbols(f"x:{FIRMS}")
        total = sympy.Add(*x)
        return x, total, 5_000 / total ** sympy.Rational(10, 11)

    def as_agents() -> tm.Result:
        x, _, price = market()
        profits = [(price - c - own) * own for own, c in zip(x, costs, strict=True)]
        firms = [tm.Agent([own], maximize=f) for own, f in zip(x, profits, strict=True)]
        return solved(tm.Equilibrium(firms))

    def by_hand() -> tm.Result:
        x, total, price = market()
        slope = -sympy.Rational(10, 11) * price / total
        rows = [c + 2 * own - price - slope * own for own, c in zip(x, costs, strict=True)]
        return solved(tm.MCP(rows, x))

    (ours, derived), (theirs, written) = timed(as_agents, 3), timed(by_hand, 3)
    require(np.allclose(derived.x, written.x), "the two statements of the game")
    measured = f"{ours / theirs:.2f} times its hand-derived MCP ({ours:.2f} s)"
    yield Row(f"Cournot game of {FIRMS:,} agents", measured, "at most 2", ours <= 2 * theirs)
