"""Small seeded problems whose data are formulas, each with its definition in z3's arithmetic.

Parameters are whole numbers, fractions and floats, mixed. A float stands for its binary value.
"""

from fractions import Fraction
from math import prod

import numpy as np
import pyomo.environ as pyo
import z3
from exact_case import Case, complementary, real
from pyomo.mpec import Complementarity, complements

import tcpmodel as tm

VALUES = (1, 2, 3, Fraction(1, 3), Fraction(1, 10), Fraction(3, 10), 0.5, 0.25, 0.1, 0.3, 1 / 3)
ROUNDED = (0.1, 0.3, 1 / 3)
ALLOWANCE = Fraction(1, 10**13)  # of a row's terms, by which rounded data may make it miss
FORMULAS = {
    "a": lambda a, b, root: a,
    "a/3": lambda a, b, root: a / 3,
    "3*b": lambda a, b, root: 3 * b,
    "a*b": lambda a, b, root: a * b,
    "1/b": lambda a, b, root: 1 / b,
    "a + b": lambda a, b, root: a + b,
    "1 - b": lambda a, b, root: 1 - b,
    "sqrt(a)": lambda a, b, root: root,
}


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


class Data:
    """Draws entries as pairs of a text and its value in z3."""

    def __init__(self, rng):
        self.rng, self.values = rng, {name: pick(rng, VALUES) for name in "ab"}
        self.is_rounded = any(isinstance(v, float) and v in ROUNDED for v in self.values.values())
        self.texts = list(FORMULAS) if rng.random() < 0.2 else list(FORMULAS)[:-1]

    def formula(self):
        text, (a, b) = pick(self.rng, self.texts), map(real, self.values.values())
        self.is_rounded |= "sqrt" in text
        return text, z3.simplify(FORMULAS[text](a, b, z3.Sqrt(a)))

    def entry(self):
        c = int(self.rng.integers(-2, 3))
        entry = self.formula() if self.rng.random() < 0.5 else ("1", real(1))
        return times((str(c), real(c)), entry)

    def case(self, problem, x, rows, lower, upper, own_bounds=()):
        """Each row is a list of terms in z3. An own bound is a variable and its upper limit."""

        def conditions(F, allowance=0):
            own = [v <= high * real(1 + allowance) for v, high in own_bounds]
            return [*map(complementary, x, F, lower, upper, strict=True), *own]

        def neighbour(point):
            at = [(unknown, real(value)) for unknown, value in zip(x, point, strict=True)]
            sizes = [sum(z3.Abs(z3.substitute(term, *at)) for term in row) for row in rows]
            slacks = z3.RealVector("slack", len(x))
            small = [
                z3.Abs(e) <= z3.simplify(real(ALLOWANCE) * s)
                for e, s in zip(slacks, sizes, strict=True)
            ]
            return small + conditions(
                [sum(row) + e for row, e in zip(rows, slacks, strict=True)], ALLOWANCE
            )

        is_solution = conditions([sum(row) for row in rows])
        return Case(problem, x, is_solution, neighbour=neighbour if self.is_rounded else None)


def times(first, second):
    return f"({first[0]})*({second[0]})", first[1] * second[1]


def linear_rows(data, n):
    """Return the entries of (M, q). Often the last row is a multiple of the first."""
    table = [[data.entry() for _ in range(n + 1)] for _ in range(n)]
    if n > 1 and data.rng.random() < 0.6:
        factor = times(("-1", real(-1)), data.formula())
        table[-1] = [times(factor, entry) for entry in table[0]]
    return table


def terms_of(table, x):
    return [[c * v for (_, c), v in zip(row, [*x, real(1)], strict=True)] for row in table]


def tcp_with_formulas(rng):
    data, n = Data(rng), int(rng.integers(1, 4))
    table, x = linear_rows(data, n), z3.RealVector("x", n)
    texts = np.array([[text for text, _ in row] for row in table], object)
    problem = tm.TCP(texts[:, :n], texts[:, n], parameters={"a": 7, "b": 5}).at(data.values)
    return data.case(problem, x, terms_of(table, x), [0] * n, [None] * n)


def mcp_with_formula_bounds(rng):
    data, n = Data(rng), int(rng.integers(1, 3))
    x, names, powers = z3.RealVector("x", n), ["x", "y"][:n], rng.integers(1, 3, n).tolist()
    table, lower, upper = linear_rows(data, n), [], []
    for i, row in enumerate(table):
        text, value = data.formula()
        lower.append(pick(rng, [(None, None), ("0", 0), (f"-({text})^2", -value * value)]))
        upper.append(pick(rng, [(None, None), (f"abs({text})", z3.Abs(value))]))
        if rng.random() < 0.3:  # The row's root is then on the upper bound, or next to it.
            other = pick(rng, [(text, value), data.formula()])
            row[:] = [(str(int(i == j)), real(int(i == j))) for j in range(n)]
            row.append(times(("-1", real(-1)), other))
    monomials = [f"{name}^{power}" for name, power in zip(names, powers, strict=True)] + ["1"]
    F = [
        " + ".join(f"({c})*{m}" for (c, _), m in zip(row, monomials, strict=True)) for row in table
    ]
    (low_texts, lows), (high_texts, highs) = zip(*lower, strict=True), zip(*upper, strict=True)
    problem = tm.MCP(F, names, low_texts, high_texts, parameters=data.values)
    rows = terms_of(table, [prod([v] * power) for v, power in zip(x, powers, strict=True)])
    return data.case(problem, x, rows, lows, highs)


def pyomo_model_with_own_bounds(rng):
    """A Var's own bounds must hold, but relax no row."""
    data, n = Data(rng), int(rng.integers(1, 4))
    x, m = z3.RealVector("x", n), pyo.ConcreteModel()
    table = rng.integers(-2, 3, (n, n + 1)).astype(float)
    table[np.arange(n), np.arange(n)] = rng.choice([-1, 1, 2], n)
    if n > 1 and rng.random() < 0.5:
        table[-1] = table[0] if table[0].any() else 1
    if rng.random() < 0.3:
        table[0, n] += rng.choice([-1, 1]) * 2.0 ** -int(rng.choice([20, 35]))
    m.most = pyo.Param(initialize=float(data.values["a"]), mutable=True)
    most = real(m.most.value)
    choices = [(None, None), (1, real(1)), (m.most, most), (m.most / 3, most / 3)]
    highs = [pick(rng, choices) for _ in range(n)]
    m.x = pyo.Var(range(n), bounds=lambda m, i: (0, highs[i][0]))

    def condition(m, i):
        row = sum(c * v for c, v in zip(table[i].tolist(), [*m.x.values(), 1], strict=True))
        return complements(m.x[i] >= 0, row >= 0)

    m.rows = Complementarity(range(n), rule=condition)
    own_bounds = [(v, high) for v, (_, high) in zip(x, highs, strict=True) if high is not None]
    rows = terms_of([[(None, real(c)) for c in row] for row in table.tolist()], x)
    data.is_rounded = m.most.value in ROUNDED
    return data.case(tm.from_pyomo(m), x, rows, [0] * n, [None] * n, own_bounds)


FAMILIES = [tcp_with_formulas, mcp_with_formula_bounds, pyomo_model_with_own_bounds]
