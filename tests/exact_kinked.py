"""Seeded problems with min, max and jumps, whose small whole numbers often put a root at a kink."""

import numpy as np
import z3
from exact_case import Case, complementary

import tcpmodel as tm


def piecewise_row(rng, z, depth):
    """Return a random expression as text and for z3."""
    if depth == 0:
        *slopes, constant = rng.integers(-2, 3, len(z) + 1).tolist()
        terms = list(zip(slopes, z, strict=True))
        text = " + ".join([*(f"({a})*{v}" for a, v in terms), f"({constant})"])
        return text, sum(a * v for a, v in terms) + constant
    (one, a), (other, b) = (piecewise_row(rng, z, rng.integers(depth)) for _ in range(2))
    kind, v = rng.choice(["min", "max", "min", "max", "jump", "product"]), z[rng.integers(len(z))]
    if kind == "jump":
        return f"ifelse({v} < 1, {one}, {other})", z3.If(v < 1, a, b)
    if kind == "product":
        return f"{v}*max({one}, {other}) - 1", v * z3.If(a >= b, a, b) - 1
    return f"{kind}({one}, {other})", z3.If(a >= b if kind == "max" else a <= b, a, b)


def kinked(rng):
    z = z3.Reals([f"z{i}" for i in range(rng.integers(1, 4))])
    texts, rows = zip(*(piecewise_row(rng, z, rng.integers(1, 3)) for _ in z), strict=True)
    lower = [0 if rng.random() < 0.5 else None for _ in z]
    conditions = [complementary(*parts) for parts in zip(z, rows, lower, strict=True)]
    suspects = [np.full(len(z), v) for v in (0.0, 1.0, np.nextafter(1, 0), 1e13)]
    return Case(tm.MCP(texts, [*map(str, z)], lower), z, conditions, suspects=suspects)
