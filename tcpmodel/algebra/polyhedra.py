"""Linear equations and inequalities in exact arithmetic. A row (a, b) stands for a'y + b."""

from collections.abc import Callable
from fractions import Fraction

type Row = list[Fraction]
type Tick = Callable[[int], None]  # It is told each step's cost, and may raise to stop the work.

ZERO, ONE = Fraction(0), Fraction(1)


def sample_points(
    equations: list[Row], strict: list[Row], weak: list[Row], size: int, tick: Tick
) -> list[Row]:
    """Return points with equations = 0, strict > 0 and weak >= 0.

    The list is empty if there is none, has one point if that is the only one, and otherwise has
    two.

    Each row (a, b) stands for a'y + b in `size` unknowns. `tick` is told the cost of each step, and
    may raise to stop the work.
    """
    basis = _solve_equations(equations, size, tick)
    if basis is None:
        return []

    def restricted(row: Row) -> Row:
        tick(len(row) * len(basis) // 4)
        return [sum((a * b for a, b in zip(row, v, strict=True) if a and b), ZERO) for v in basis]

    def lifted(y: Row) -> Row:
        return [
            sum(t * v[i] for t, v in zip([*y, ONE], basis, strict=True)) + ZERO for i in range(size)
        ]

    strict, weak = list(map(restricted, strict)), list(map(restricted, weak))
    k = len(basis) - 1
    with_margin = [[*row[:-1], -ONE, row[-1]] for row in strict]
    with_margin += [[*row[:-1], ZERO, row[-1]] for row in weak]
    inner = _extreme(with_margin, k + 1, k, 1, ONE, tick)
    if inner is None or inner.pop() <= 0:
        return []
    for j in range(k):
        for sign in (1, -1):
            far = _extreme(strict + weak, k, j, sign, sign * inner[j] + abs(inner[j]) + 1, tick)
            if far is not None and far[j] != inner[j]:
                return [
                    lifted(inner),
                    lifted([(a + b) / 2 for a, b in zip(inner, far, strict=True)]),
                ]
    return [lifted(inner)]


def _pivot(table: list[Row], i: int, j: int, tick: Tick) -> None:
    """Do a Gauss-Jordan step on entry (i, j) of the table, in place."""
    tick(len(table) * len(table[0]))
    pivot = table[i] = [entry / table[i][j] for entry in table[i]]
    for r, row in enumerate(table):
        if r != i and row[j]:
            table[r] = [a - row[j] * b if b else a for a, b in zip(row, pivot, strict=True)]


def _solve_equations(equations: list[Row], size: int, tick: Tick) -> list[Row] | None:
    """Return vectors that span the solutions, or None if the equations are inconsistent.

    The last vector is (point, 1), and each of the others is (direction, 0).
    """
    table, pivots = [list(row) for row in equations], dict[int, int]()
    for i in range(len(table)):
        j = next((j for j, entry in enumerate(table[i]) if entry), None)
        if j == size:
            return None
        if j is not None:
            _pivot(table, i, j, tick)
            pivots[j] = i
    return [
        [-table[pivots[j]][free] if j in pivots else Fraction(j == free) for j in range(size + 1)]
        for free in range(size + 1)
        if free not in pivots
    ]


def _extreme(
    rows: list[Row], size: int, j: int, sign: int, cap: Fraction, tick: Tick
) -> Row | None:
    """Maximise sign * y_j up to `cap` where rows >= 0. Return the point, or None if infeasible.

    This is the simplex method with Bland's rule. The columns are y+, y-, the slacks, and one
    artificial variable that the first phase drives to zero.
    """
    rows = [*rows, [*(Fraction(-sign * (i == j)) for i in range(size)), cap]]
    m, artificial = len(rows), 2 * size + len(rows)
    tick(m * artificial)
    table = [
        [*(-a for a in row[:-1]), *row[:-1], *(Fraction(r == i) for r in range(m)), -ONE, row[-1]]
        for i, row in enumerate(rows)
    ]
    objective = [ZERO] * (artificial + 2)
    objective[j], objective[size + j] = Fraction(-sign), Fraction(sign)
    table += [objective, [*[ZERO] * artificial, ONE, ZERO]]
    basic = list(range(2 * size, artificial))

    def exchange(i: int, column: int) -> None:
        _pivot(table, i, column, tick)
        basic[i] = column

    def optimize(costs: int) -> None:
        while (column := next((c for c in range(artificial) if table[costs][c] < 0), -1)) >= 0:
            ratios = [
                (row[-1] / row[column], basic[i] != artificial, basic[i], i)
                for i, row in enumerate(table[:m])
                if row[column] > 0
            ]
            exchange(min(ratios)[-1], column)

    worst = min(range(m), key=lambda i: table[i][-1])
    if table[worst][-1] < 0:
        exchange(worst, artificial)
        optimize(m + 1)
        if artificial in basic:  # it leaves first in a tie, so it is still positive
            return None
    optimize(m)
    values = {column: table[i][-1] for i, column in enumerate(basic)}
    return [values.get(i, ZERO) - values.get(size + i, ZERO) for i in range(size)]
