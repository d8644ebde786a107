"""Seeded degenerate problems with exact data, and some that miss a solution by a small constant."""

from fractions import Fraction

import numpy as np
import z3
from exact_case import Case, complementary, real

import tcpmodel as tm


def fractions(values):
    return np.array([Fraction(int(v)) for v in np.ravel(values)], object).reshape(np.shape(values))


def powers_of_ten(rng, count, low, high):
    return np.array([Fraction(10) ** int(k) for k in rng.integers(low, high + 1, count)])


def planted_system(rng, decades):
    """Return M, q, a solution and the number of bounded variables, for a program's KKT system.

    The last constraint is the sum of two others, and many idle variables have no reduced cost.
    """
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    A = fractions(rng.integers(-3, 4, (m, n)))
    A = np.vstack([A, A[0] + A[-1]]) * powers_of_ten(rng, n, -2, 2)
    x = fractions(rng.integers(3, size=n)) * powers_of_ten(rng, n, 0, decades) / 3
    y = fractions(rng.integers(-2, 3, m + 1)) * powers_of_ten(rng, m + 1, 0, decades)
    P = np.diag(fractions(rng.random(n) < 0.3))
    costs = A.T @ y + fractions(rng.integers(2, size=n) * (x == 0)) - P @ x
    M = np.block([[P, -A.T], [A, fractions(np.zeros((m + 1, m + 1)))]])
    return M, np.append(costs, -A @ x), np.append(x, y), n


def linear_case(M, q, planted, bounded):
    z = z3.Reals([f"z{i}" for i in range(len(q))])
    F = [
        sum(real(a) * v for a, v in zip(row, z, strict=True)) + real(c)
        for row, c in zip(M, q, strict=True)
    ]
    conditions = [complementary(z[i], F[i], 0 if i < bounded else None) for i in range(len(q))]
    problem = tm.TCP(M, q, cone=[tm.Orthant(bounded), tm.Free(len(q) - bounded)])
    return Case(problem, z, conditions, suspects=[planted.astype(float)])


def degenerate_program(rng):
    return linear_case(*planted_system(rng, int(rng.choice([0, 3, 6]))))


def barely_infeasible(rng):
    """The redundant constraint contradicts the others by a constant that the variables dwarf."""
    M, q, planted, bounded = planted_system(rng, int(rng.choice([6, 12, 18])))
    q[-1] += int(rng.choice([-1, 1])) * powers_of_ten(rng, 1, -20, 0)[0]
    return linear_case(M, q, planted, bounded)


def decaying_path(rng):
    """A shock dies out beside a constant. Often a further row contradicts its last value."""
    periods, level = int(rng.integers(2, 4)), powers_of_ten(rng, 1, 0, 8)[0]
    shocks = [powers_of_ten(rng, 1, -9, -3)[0] ** (t + 1) for t in range(periods)]
    names = [f"{kind}{t}" for kind in "ry" for t in range(periods)] + ["w"]
    gap = shocks[-1] * int(rng.choice([0, 0, -1, 1]))
    rows = [f"r{t} - {level} - y{t} - y{t}*y{t}" for t in range(periods)]
    rows += [f"y{t} - {shocks[t]}" + f" - y{t + 1}/2" * (t + 1 < periods) for t in range(periods)]
    rows += [f"r{periods - 1} - {level} - y{periods - 1}*y{periods - 1} - ({shocks[-1] + gap})"]
    z = z3.Reals(names)
    r, y, ahead = z[:periods], z[periods:-1], [*z[periods + 1 : -1], real(0)]
    F = [r[t] - real(level) - y[t] - y[t] * y[t] for t in range(periods)]
    F += [y[t] - real(shocks[t]) - ahead[t] / 2 for t in range(periods)]
    F += [r[-1] - real(level) - y[-1] * y[-1] - real(shocks[-1] + gap)]
    conditions = [complementary(z[i], F[i], 0 if i < periods else None) for i in range(len(z))]
    problem = tm.MCP(rows, names, lower=dict.fromkeys(names[periods:]))
    resting = np.array([float(level)] * periods + [0] * periods + [1])
    return Case(problem, z, conditions, suspects=[resting])


FAMILIES = [degenerate_program, barely_infeasible, decaying_path]
