"""Iterables in place of lists: finite ones are read, and infinite ones are rejected."""

from itertools import count, repeat

import numpy as np
import pytest
import sympy
from pytest import approx

import tcpmodel as tm

UNSHAPED = sympy.IndexedBase("g")
PARAMETRIC = tm.MCP({"x": "x - a"}, parameters={"a": 1})


def test_indexed_base_stands_for_its_elements():
    g = sympy.IndexedBase("g", shape=(2, 2))
    rows = [g[i, j] - 2 * i - j for i in range(2) for j in range(2)]
    expected = approx(np.array([[0, 1], [2, 3]]), abs=1e-6)
    assert tm.solve(tm.MCP(rows, g))[g] == expected
    program = tm.Program(minimize=sum(row**2 for row in rows), variables=g)
    assert tm.solve(program)[g] == expected


def test_finite_iterators_are_read():
    problem = tm.MCP((f"{name} - 3" for name in "xy"), iter("xy"), upper=iter([1, 5]))
    assert tm.solve(problem).values == approx({"x": 1, "y": 3})


@pytest.mark.parametrize(
    "build",
    [
        lambda: tm.MCP([UNSHAPED[0]], UNSHAPED),
        lambda: tm.MCP([UNSHAPED[0]], sympy.IndexedBase("g", shape=(sympy.Symbol("n"),))),
        lambda: tm.MCP(["x"], ["x"], upper=UNSHAPED),
        lambda: tm.Agent(UNSHAPED, minimize=UNSHAPED[0]),
        lambda: tm.MCP(["x0"], sympy.numbered_symbols()),
        lambda: tm.MCP(repeat("x"), ["x"]),
        lambda: tm.MCP(["x"], ["x"], lower=repeat(0)),
        lambda: tm.MCP.from_function(np.exp, 2, names=count()),
        lambda: tm.Program(minimize="x", variables=["x"], constraints=repeat("x >= 1")),
        lambda: tm.Agent(["x"], minimize="x", constraints=repeat("x >= 1")),
        lambda: tm.sweep(PARAMETRIC, {"a": count()}),
        lambda: tm.sweep(tm.TCP([[1]], [1]), {"q": repeat([1])}),
        lambda: tm.multistart(PARAMETRIC, repeat([1])),
        lambda: tm.adjacency_tensor([count()]),
    ],
)
def test_infinite_iterable_is_rejected(build):
    with pytest.raises(tm.InputError, match=r"may be infinite|no shape of integers"):
        build()
