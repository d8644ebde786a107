"""Equilibrium models from poor starts. Answers are checked in Pyomo's own arithmetic."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import ComplementarityList, complements

import tcpmodel as tm
import tcpmodel.pyomo
from benchmarks.economies import FAMILIES, Economy, storage


def solve(model, **arguments):
    results = pyo.SolverFactory("tcpmodel").solve(model, **arguments)
    pyo.assert_optimal_termination(results)
    return results.solver.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("size", [50, 400])
@pytest.mark.parametrize("family", [*FAMILIES, storage])
def test_families(family, size, seed):
    economy = family(size, seed)
    assert economy.residual() > 0.1
    for start in (economy.start_at_ones, lambda: economy.start_near(seed)):
        start()
        solve(economy.model)
        assert economy.residual() < 1e-8 and economy.distance() < 1e-8


@pytest.mark.parametrize("family", FAMILIES)
def test_badly_scaled_rows(family, monkeypatch):
    rng, pair, equate = np.random.default_rng(1), Economy.pair, Economy.equate

    def scaled(*sides):
        factor = 10.0 ** rng.integers(-8, 9)
        return [factor * side for side in sides]

    monkeypatch.setattr(Economy, "pair", lambda self, x, *sides: pair(self, x, *scaled(*sides)))
    monkeypatch.setattr(Economy, "equate", lambda self, *sides: equate(self, *scaled(*sides)))
    solve((economy := family(120)).model)
    assert economy.distance() < 1e-8


def model_with(**variables):
    m = pyo.ConcreteModel()
    m.pairs = ComplementarityList()
    for name, (count, lower, start) in variables.items():
        m.add_component(name, pyo.Var(range(count), bounds=(lower, None), initialize=start))
    return m


def values(variable):
    return [own.value for own in variable.values()]


def test_the_five_firms_of_murphy_sherali_and_soyster():
    m = model_with(q=(5, 0, 10))
    total = sum(m.q.values())
    price = (5000 / total) ** (1 / 1.1)
    for q, cost, beta in zip(m.q.values(), [10, 8, 6, 4, 2], [1.2, 1.1, 1, 0.9, 0.8], strict=True):
        m.pairs.add(
            complements(q >= 0, cost + (q / 5) ** (1 / beta) >= price * (1 - q / total / 1.1))
        )
    solve(m)
    assert values(m.q) == pytest.approx(
        [36.9325108, 41.8181417, 43.7065785, 42.6592397, 39.1789525]
    )


def test_the_economy_of_shoven_and_whalley():
    m = model_with(w=(2, 1e-4, 1), p=(2, 1e-4, 1), y=(2, 0, 10))
    m.w[0].fix(1)
    owners = [(25 * m.w[1], (0.5, 0.5), 1.5), (60 * m.w[0], (0.3, 0.7), 0.75)]
    hired = [0, 0]
    for g, (phi, delta, s) in enumerate([(1.5, 0.6, 2), (2, 0.7, 0.5)]):
        weights = delta, 1 - delta
        index = sum(weights[f] ** s * m.w[f] ** (1 - s) for f in (0, 1)) ** (1 / (1 - s))
        for f in (0, 1):
            hired[f] += m.y[g] / phi * (weights[f] * index / m.w[f]) ** s
        demand = sum(
            income * a[g] * m.p[g] ** -e / (a[0] * m.p[0] ** (1 - e) + a[1] * m.p[1] ** (1 - e))
            for income, a, e in owners
        )
        m.pairs.add(complements(m.y[g] >= 0, index >= phi * m.p[g]))
        m.pairs.add(complements(m.y[g] >= demand, m.p[g] >= 1e-4))
    for f, supply in enumerate([60, 25]):
        m.pairs.add(complements(m.w[f] >= 1e-4, hired[f] <= supply))
    solve(m)
    assert [m.w[1].value, *values(m.p)] == pytest.approx([1.3734711, 1.3991107, 1.0930765])


def test_chemical_equilibrium_with_bounds_that_only_keep_it_defined():
    m = model_with(c=(6, 1e-6, 1))
    a, b, c, d, e, f = m.c.values()
    charge = a - b + 1e-7 * c - 1e-5 * e
    rows = [a * b == 1, c / a / d == 4.8, e / b / f == 0.98, f * d == 1, charge == 0]
    m.rows = pyo.ConstraintList(rule=[*rows, charge + a - b == 0.01 * (d - f)])
    solve(m)
    assert values(m.c)[2:5] == pytest.approx([4.8022585, 1.0004659, 0.9795391])


def test_logit_pricing_where_newton_runs_to_infinity():
    """Each firm's condition tends to 0 as its price grows, and the start is on that slope."""
    m, rng = model_with(p=(12, None, 2)), np.random.default_rng(0)
    margins = [0] * 12
    for taste, slope in zip(rng.normal(2, 1, (8, 12)), rng.uniform(3, 12, 8), strict=True):
        appeal = [pyo.exp(taste[j] - slope * m.p[j]) for j in m.p]
        total = 1 + sum(appeal)
        for j, own in enumerate(appeal):
            margins[j] += own / total * ((m.p[j] - 0.3) * slope * (1 - own / total) - 1)
    for j, margin in enumerate(margins):
        m.pairs.add(complements(m.p[j] >= 0.3, margin >= 0))
    assert "proximal" in solve(m)
    assert max(values(m.p)) < 1.5 and max(abs(pyo.value(row)) for row in margins) < 1e-12


def test_a_bound_that_stands_for_none_and_a_fixed_variable():
    names = [f"x{k}" for k in range(40)]
    rows = [f"log({name}) - {k % 5} + x0 - 2" for k, name in enumerate(names)]
    result = tm.solve(tm.MCP(rows, names, [2] + [0] * 39, [2] + [1e20] * 39), x0=[2] + [1e6] * 39)
    assert result.x[1:] == pytest.approx(np.exp(np.arange(1, 40) % 5))
