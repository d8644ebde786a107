"""Seeded Pyomo programs, whose values, duals and reduced costs must be those of HiGHS.

Run this file with two numbers to compare the seeds in that range.
"""

import sys

import numpy as np
import pyomo.environ as pyo
import pytest

import tcpmodel.pyomo  # noqa: F401


def right_side(m, rng, number):
    """Return the number as a float, a Param, a fixed Var, a pinned Var or an Expression."""
    kind = rng.integers(5)
    if kind == 0:
        return number
    component = [
        pyo.Param(initialize=number, mutable=True),
        pyo.Var(initialize=number),
        pyo.Var(bounds=(number, number)),
        pyo.Expression(expr=number),
    ][kind - 1]
    m.add_component(f"side{len(list(m.component_objects()))}", component)
    if kind == 2:
        component.fix()
    return component


def written(m, rng, body, at, is_equation):
    """Return a constraint that holds where the body has the value `at`, in one of many forms."""
    if is_equation:
        side = right_side(m, rng, at)
        return [body == side, side == body, body - side == 0, -body == -side][rng.integers(4)]
    low, high = at - rng.uniform(0.1, 1), at + rng.uniform(0.1, 1)
    form = rng.integers(8)
    if form >= 6:
        return (low, body, high) if form == 6 else pyo.inequality(-high, -body, -low)
    if form < 3:
        side = right_side(m, rng, low)
        return [body >= side, side - body <= 0, 2 * body >= body + side][form]
    side = right_side(m, rng, high)
    return [body <= side, side - body >= 0, -side <= -body][form - 3]


def program(seed):
    """Return a feasible and bounded linear or convex quadratic program with generic data."""
    rng, m = np.random.default_rng(seed), pyo.ConcreteModel()
    n = int(rng.integers(4, 8))
    inside = rng.uniform(-2, 2, n).tolist()
    m.x = pyo.Var(range(n), bounds=lambda _, j: (inside[j] - 1.5, inside[j] + 1))
    for j in range(3, n):
        if (kind := rng.integers(4)) == 0:
            m.x[j].fix(inside[j])
        elif kind == 1:
            m.x[j].bounds = inside[j], inside[j]
    m.rows = pyo.ConstraintList()
    for i in range(rng.integers(2, 6)):
        a = rng.normal(size=n).tolist()
        body, at = sum(a[j] * m.x[j] for j in range(n)), float(np.dot(a, inside))
        m.rows.add(written(m, rng, body, at, is_equation=i < 2 and rng.random() < 0.4))
    cost = sum(rng.normal() * x for x in m.x.values())
    if rng.random() < 0.4:
        cost += sum(rng.uniform(0.2, 1) * x**2 for x in m.x.values())
    sense = [pyo.minimize, pyo.maximize][rng.integers(2)]
    m.cost = pyo.Objective(expr=int(sense) * cost, sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return m


def answer(seed, solver):
    m = program(seed)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(m))
    unfixed = [v for v in m.component_data_objects(pyo.Var) if not v.fixed]
    return (
        {v.name: v.value for v in unfixed}
        | {f"rc of {v.name}": m.rc[v] for v in unfixed}
        | {f"dual of {c.name}": m.dual[c] for c in m.rows.values()}
    )


def compare(seed):
    expected = pytest.approx(answer(seed, "highs"), rel=1e-5, abs=1e-5)
    for solver in ("tcpmodel", "tcpmodel.sqp"):
        assert answer(seed, solver) == expected


@pytest.mark.parametrize("seed", range(25))
def test_values_duals_and_reduced_costs_are_those_of_highs(seed):
    compare(seed)


if __name__ == "__main__":
    seeds, failed = range(int(sys.argv[1]), int(sys.argv[2])), []
    for seed in seeds:
        try:
            compare(seed)
        except AssertionError, RuntimeError:
            failed.append(seed)
    print(f"{len(seeds) - len(failed)} of {len(seeds)} seeds agree. These do not: {failed}")
