"""Small seeded problems with exact data, each with its definition in z3's real arithmetic.

The definitions are written from the raw data, and share no code with the package.
"""

from fractions import Fraction
from itertools import product
from math import prod

import exact_degenerate
import exact_kinked
import exact_parametric
import numpy as np
import z3
from exact_case import Case, complementary, real

import tcpmodel as tm


def contract(A, vectors):
    """The first index stays, and each of the others meets one of the vectors."""
    return [
        sum(
            (
                real(row[index]) * prod(x[i] for x, i in zip(vectors, index, strict=True))
                for index in np.ndindex(row.shape)
                if row[index]
            ),
            real(0),
        )
        for row in (A[i, ...] for i in range(len(A)))
    ]


def integers(rng, shape, density=1.0):
    values = rng.integers(-2, 3, shape) * (rng.random(shape) < density)
    return np.array([Fraction(int(v)) for v in values.flat], object).reshape(values.shape)


def powers_of_ten(rng, count, most):
    return np.array([Fraction(10) ** int(k) for k in rng.integers(-most, most + 1, count)])


def tiny(rng):
    return int(rng.choice([-1, 1])) * Fraction(1, 10 ** int(rng.choice([8, 12, 15, 20, 30])))


def tensor(rng, order, n):
    """Sparse enough for z3, and often with one row a multiple of another."""
    A = integers(rng, (n,) * order, min(1, rng.uniform(1, 3.5) / n ** (order - 1)))
    if n > 1 and rng.random() < 0.3:
        A[-1] = int(rng.choice([-1, 1, 2])) * A[0]
        if rng.random() < 0.5:
            A[(-1, *rng.integers(n, size=order - 1))] += 1
    return A


def shape(rng, shapes):
    return shapes[rng.integers(len(shapes))]


def tcp(rng, kind=tm.TCP):
    order, n = shape(rng, [(2, 2), (2, 3), (2, 4), (3, 2), (3, 3), (4, 2), (5, 2)])
    A, q = tensor(rng, order, n), integers(rng, n)
    if rng.random() < 0.4:  # a planted point, at which many x_i and F_i are both zero
        planted = A
        point = abs(integers(rng, n))
        while planted.ndim > 1:
            planted = planted @ point
        q = (point == 0) * abs(integers(rng, n, 0.4)) - planted
    if rng.random() < 0.25:
        q[rng.integers(n)] += tiny(rng)
    if rng.random() < 0.15:
        A[tuple(rng.integers(n, size=order))] += tiny(rng)
    if rng.random() < 0.4:
        rows, units = powers_of_ten(rng, n, 8), powers_of_ten(rng, n, 6)
        for index in np.ndindex(A.shape):
            A[index] *= rows[index[0]] * prod(units[list(index[1:])])
        q = q * rows
    x = z3.RealVector("x", n)
    F = [row + real(c) for row, c in zip(contract(A, [x] * (order - 1)), q, strict=True)]
    return Case(kind(A, q), x, list(map(complementary, x, F, strict=True)))


def sparsest_tcp(rng):
    return tcp(rng, tm.SparsestTCP)


def planted_sparse(rng):
    """A dense TCP with a planted solution, of which most smaller supports must be ruled out."""
    order, n = shape(rng, [(2, 6), (3, 4), (3, 5), (4, 4)])
    A, point = integers(rng, (n,) * order), np.zeros(n, int)
    point[rng.choice(n, 2 + (order < 4) * rng.integers(2), replace=False)] = rng.integers(1, 3)
    planted = A
    while planted.ndim > 1:
        planted = planted @ point
    q = (point == 0) * abs(integers(rng, n)) - planted
    x = z3.RealVector("x", n)
    F = [row + real(c) for row, c in zip(contract(A, [x] * (order - 1)), q, strict=True)]
    return Case(tm.SparsestTCP(A, q), x, list(map(complementary, x, F, strict=True)))


def eigenproblem(rng, kind):
    order, n = shape(rng, [(2, 2), (2, 3), (3, 2), (3, 2), (4, 2), (3, 3)])
    A, B, C = (tensor(rng, order, n) for _ in range(3))
    if rng.random() < 0.2:
        A[tuple(rng.integers(n, size=order))] += tiny(rng)
    if rng.random() < 0.3:
        A, B = (T * scale for T, scale in zip((A, B), powers_of_ten(rng, 2, 8), strict=True))
    x, lam = z3.RealVector("x", n), z3.Real("lambda")
    a, b, c = (contract(T, [x] * (order - 1)) for T in (A, B, C))
    problem, row = {
        "H": (tm.TEiCP(A, "H"), lambda i: lam * prod([x[i]] * (order - 1)) - a[i]),
        "Z": (tm.TEiCP(A, "Z"), lambda i: lam * x[i] - a[i]),
        "B": (tm.TEiCP(A, B), lambda i: lam * b[i] - a[i]),
        "quadratic": (tm.TQEiCP(A, B, C), lambda i: lam * lam * a[i] + lam * b[i] + c[i]),
        "cubic": (tm.PolynomialEiCP({0: A, 3: B}), lambda i: lam * lam * lam * b[i] + a[i]),
    }[kind]
    rows = [complementary(x[i], row(i)) for i in range(n)]
    return Case(problem, [*x, lam], [*rows, sum(x) == 1], order - 2 if kind == "Z" else 0)


def pcp(rng):
    """Sums of products of shifted powers, which give multiple roots, asymptotes and continua."""
    n = int(rng.choice([1, 2, 2, 3]))
    x, names = z3.RealVector("x", n), [f"x{i}" for i in range(n)]
    shifts = integers(rng, n) * int(rng.choice([1, 1, 1, 150, 10**5]))

    def term():
        c, text = int(rng.choice([-2, -1, 1, 2])), []
        value = real(c)
        for i in rng.permutation(n)[: rng.choice([0, 1, 1, 1, 2])]:
            power = int(rng.choice([1, 1, 2, 2, 3, 4][: 8 - 2 * n]))
            text.append(f"({names[i]} - ({shifts[i]}))^{power}")
            value = value * prod([x[i] - real(shifts[i])] * power)
        return "*".join([f"({c})", *text]), value

    rows = [[term() for _ in range(rng.integers(1, 4))] for _ in range(n)]
    if rng.random() < 0.3:
        rows[-1] = rows[0] + [term()] * int(rng.integers(2))
    if rng.random() < 0.3:
        rows[-1] = [*rows[-1], (f"({(c := tiny(rng))})", real(c))]
    boxes = [
        (0, None),
        (None, None),
        (None, None),
        (-1, 2),
        (None, 1),
        (Fraction(1, 3), None),
        (1, 1),
    ]
    lower, upper = zip(*(shape(rng, boxes) for _ in range(n)), strict=True)
    problem = tm.PCP([" + ".join(text for text, _ in row) for row in rows], names, lower, upper)
    F = [sum(value for _, value in row) for row in rows]
    return Case(problem, x, list(map(complementary, x, F, lower, upper, strict=True)))


def game(rng):
    sizes = shape(rng, [(3,), (2, 2), (2, 3), (3, 3), (2, 2, 2)])
    payoffs = [integers(rng, sizes) for _ in sizes]
    for p, payoff in enumerate(payoffs):
        if rng.random() < 0.25:  # a huge penalty for one strategy, or a huge prize in one profile
            np.moveaxis(payoff, p, 0)[-1, ...] -= 10 ** int(rng.choice([6, 10, 20]))
        elif rng.random() < 0.2:
            payoff[tuple(map(rng.integers, sizes))] += rng.choice([tiny(rng), 10**12])
    strategies = [z3.RealVector(f"x{p}", size) for p, size in enumerate(sizes)]
    formulas = []
    for p, own in enumerate(strategies):
        gains = contract(np.moveaxis(payoffs[p], p, 0), strategies[:p] + strategies[p + 1 :])
        formulas += [sum(own) == 1, *(chance >= 0 for chance in own)]
        for s, t in product(range(len(own)), repeat=2):
            formulas.append(z3.Or(own[s] == 0, gains[s] >= gains[t]))
    return Case(tm.Game(payoffs), [chance for own in strategies for chance in own], formulas)


def eigen_family(kind):
    def eigen(rng):
        return eigenproblem(rng, kind)

    return eigen


FAMILIES = [tcp, pcp, sparsest_tcp, game, tcp, pcp]
FAMILIES += [eigen_family(kind) for kind in ("H", "Z", "B", "quadratic", "cubic")]
FAMILIES += exact_parametric.FAMILIES + exact_degenerate.FAMILIES + [exact_kinked.kinked]


def case(seed):
    return FAMILIES[seed % len(FAMILIES)](np.random.default_rng(seed))
