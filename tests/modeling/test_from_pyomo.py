"""A Pyomo model as a problem, and solving one again after a Param has changed."""

import gc
import pickle
import weakref

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import tcpmodel as tm
import tcpmodel.pyomo
from tcpmodel.maps.expressions.tape import Tape


def market():
    """The price is the larger of its floor and what clears the market."""
    m = pyo.ConcreteModel(name="market")
    m.level = pyo.Param(
        ["demand", "floor", "cap"], initialize={"demand": 8, "floor": 1, "cap": 50}, mutable=True
    )
    m.price, m.sold = (
        pyo.Var(initialize=1),
        pyo.Var(bounds=(0, m.level["cap"]), within=pyo.NonNegativeReals),
    )
    m.unit = pyo.Var(initialize=1)
    m.unit.fix()
    m.wanted = pyo.Expression(expr=m.unit * pyo.sqrt(m.level["demand"] ** 2) / m.price)
    m.sales = pyo.Constraint(expr=m.sold == m.wanted)
    m.clears = Complementarity(
        expr=complements(m.price - m.level["floor"] >= 0, 2 * m.price >= m.sold)
    )
    return m


def solve(m):
    results = pyo.SolverFactory("tcpmodel").solve(m)
    return pytest.approx(m.price.value) if pyo.check_optimal_termination(results) else None


def test_it_has_the_names_the_start_and_the_params():
    problem = pickle.loads(pickle.dumps(tm.from_pyomo(m := market())))
    m.level["demand"] = 0
    assert (problem.name, problem.variables) == ("market", ["price", "sold"])
    assert problem.parameters == {"level[floor]": 1, "level[demand]": 8, "level[cap]": 50}
    assert tm.compare(problem).verdict == "agree" and len(tm.multistart(problem, 20)) == 1
    result = tm.solve(floored := problem.at({"level[floor]": 4}))
    assert result.values == pytest.approx({"price": 4, "sold": 2}) and result.certified
    assert tm.sensitivity(floored, result, m.level["floor"]) == pytest.approx([1, -0.5])
    found = tm.sweep(problem, {"level[cap]": [9, 5, 3]})
    assert found.solved.tolist() == [True, True, False]
    assert "level[floor]" in str(tm.symbolic(problem))


def test_own_bounds_choose_among_all_solutions(tmp_path, command):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-3)
    m.roots = pyo.Constraint(expr=m.x**3 == 4 * m.x)
    assert tm.solve(tm.from_pyomo(m)).x == pytest.approx([-2])
    tm.save(tm.from_pyomo(m), tmp_path / "m.json")
    assert "x**3 - 4*x" in command("show", "m.json")[1]
    m.x.setlb(0)
    found = tm.solve_all(problem := tm.from_pyomo(m))
    assert ([s["x"] for s in found], found.completeness) == ([0, 2], "proved")
    assert tm.to_pyomo(problem).x["x"].lb == 0 and tm.study([problem], ["auto"]).rows
    with pytest.raises(tm.InputError, match="cannot hold a Var's bounds"):
        tm.save(problem, tmp_path / "m.json")
    m.cost = pyo.Objective(expr=m.x)
    assert tm.solve(tm.from_pyomo(m)).objective == pytest.approx(0)


def test_a_param_that_cannot_be_followed_is_no_parameter():
    m = pyo.ConcreteModel()
    m.x, m.a = pyo.Var(), pyo.Param([1, 2], initialize=2.5, mutable=True)
    m.row = pyo.Constraint(expr=m.x == pyo.floor(m.a[1]) + m.a[1] * m.a[2])
    assert tm.from_pyomo(m).parameters == {"a[2]": 2.5}
    for value, x in ((2.5, 8.25), (3, 10.5)):
        m.a[1] = value
        pyo.SolverFactory("tcpmodel").solve(m)
        assert m.x.value == pytest.approx(x)


def test_solving_again_after_a_param_changed_compiles_nothing(monkeypatch):
    m = market()
    assert solve(m) == 2
    monkeypatch.setattr(Tape, "__init__", None)
    for name, value, price in (("demand", 18, 3), ("floor", 4, 4), ("cap", 1, None)):
        m.level[name] = value
        assert solve(m) == price


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "price"),
    [
        (lambda m: m.unit.fix(4), 4),
        (lambda m: m.price.fix(5), 5),
        (lambda m: m.wanted.set_value(18 / m.price), 3),
        (lambda m: m.sales.set_value(m.sold == 10), 5),
        (lambda m: m.clears.set_value(complements(m.price >= 7, m.price >= m.sold)), 7),
        (lambda m: m.sold.setub(3), None),
        (lambda m: setattr(m.sold, "domain", pyo.UnitInterval), None),
        (lambda m: m.add_component("more", pyo.Constraint(expr=m.price >= 3)), None),
        (lambda m: (m.clears.deactivate(), m.sold.fix(1)), 8),
        (lambda m: (m.unit.unfix(), m.add_component("u", pyo.Constraint(expr=m.unit == 9))), 6),
    ],
)
def test_any_other_change_is_noticed(change, price):
    m = market()
    assert solve(m) == 2
    change(m)
    assert solve(m) == price


@pytest.mark.slow
def test_a_zero_share_and_a_model_that_is_dropped():
    m = pyo.ConcreteModel()
    m.price, m.share = pyo.Var(), pyo.Param(initialize=0, mutable=True)
    m.supply = pyo.Param(initialize=2, mutable=True)
    m.c = Complementarity(expr=complements(m.price >= 0, m.supply >= m.share * 3 / m.price))
    assert solve(m) == 0
    m.share = 1
    assert solve(m) == 1.5
    m.share = 0
    assert solve(m) == 0
    alive = weakref.ref(m)
    del m
    gc.collect()
    assert alive() is None


def test_a_param_without_a_value_is_named():
    m = market()
    assert solve(m) == 2
    m.level["demand"] = np.nan
    with pytest.raises(tm.InputError, match=r"level\[demand\]"):
        solve(m)
