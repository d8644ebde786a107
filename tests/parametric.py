"""Seeded problems of every class with the parameter a, beside the same problem in plain numbers."""

import numpy as np
import sympy

import tcpmodel as tm

a, b = sympy.symbols("a b")
KINDS = ["TCP", "sparse TCP", "SparsestTCP", "H", "Z", "B", "TQEiCP", "PolynomialEiCP", "Game"]
KINDS += ["PCP", "MCP"]


def build(kind, seed, t, **parameters):
    """t is the symbol a, or a number."""
    rng = np.random.default_rng(seed)
    A, B, C = (tm.Tensor(rng.random((3, 3, 3))) for _ in range(3))
    identity, q = tm.Tensor.identity(3, 3), [-2 * t, t**2 - 3, rng.normal()]
    bump = tm.Tensor.from_entries({(0, 1, 2): t / 2, (2, 0, 0): 1 / (1 + t)}, 3)
    x, y, z = sympy.symbols("x y z")
    c = rng.uniform(0.5, 2, 3).tolist()
    if kind == "Game":
        first, second = rng.uniform(-0.3, 0.3, (2, 2, 2)) + np.array([[1, -1], [-1, 1]])
        payoffs = [(first + np.array([[t, 0], [0, 0]])).tolist(), (-second).tolist()]
        payoffs[1][0][1] += t**2 / 4
        return tm.Game(payoffs, **parameters)
    rows = [x**3 + c[0] * x - t * y - 1, (y + t) ** 2 + z - 9 * c[1], z + x * t + c[2]]
    smooth = [
        x**t + sympy.log(1 + x) - c[0] * y,
        sympy.exp(y / t) - 30 * c[1],
        z - sympy.sqrt(x) / t,
    ]
    kinds = {
        "TCP": lambda: (tm.TCP, A + t * identity * 9, q),
        "sparse TCP": lambda: (tm.TCP, 4 * identity + bump, q),
        "SparsestTCP": lambda: (tm.SparsestTCP, 4 * identity - bump, q),
        "H": lambda: (tm.TEiCP, A + bump, "H"),
        "Z": lambda: (tm.TEiCP, A * t + B, "Z"),
        "B": lambda: (tm.TEiCP, A, identity + bump),
        "TQEiCP": lambda: (tm.TQEiCP, identity, bump, -C - t * identity),
        "PolynomialEiCP": lambda: (tm.PolynomialEiCP, {3: identity * t, 0: -A - bump}),
        "PCP": lambda: (tm.PCP, rows, [x, y, z], [0, 0, -t], [None, None, 5]),
        "MCP": lambda: (tm.MCP, smooth, [x, y, z], 0, [None, 2 * t, None]),
    }
    problem_class, *arguments = kinds[kind]()
    return problem_class(*arguments, **parameters)


def with_parameter(kind, seed=0, value=1.25):
    return build(kind, seed, a, parameters={a: value, b: 7})


def point(result):
    return np.append(result.x, [] if result.eigenvalue is None else result.eigenvalue)
