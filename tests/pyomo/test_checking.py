"""Success means that the model's own components hold, however it was transformed or changed."""

from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements

import tcpmodel as tm
import tcpmodel.pyomo
from tcpmodel.modeling.from_pyomo.checking import violations
from tcpmodel.modeling.from_pyomo.components import active_components
from tcpmodel.modeling.from_pyomo.evaluation import Evaluator
from tcpmodel.pyomo import models


def is_optimal(m, solver="tcpmodel", **options):
    return pyo.check_optimal_termination(pyo.SolverFactory(solver).solve(m, options=options))


def market(transformation=None):
    """It clears at x = 450 and p = 55."""
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.demand = pyo.Constraint(expr=m.x == 1000 - 10 * m.p)
    m.supply = Complementarity(expr=complements(m.x >= 0, 10 + 0.1 * m.x >= m.p))
    if transformation:
        pyo.TransformationFactory(transformation).apply_to(m)
    return m


@pytest.mark.parametrize("kind", ["square", "program", "mpec"])
def test_a_wrong_point_is_no_success_on_any_path(kind, monkeypatch):
    solve = models._Solve._by_kind

    def wrongly(self, reading):
        found = solve(self, reading)
        return replace(found, values=[(v, x * (1 + 1e-6)) for v, x in found.values])

    m = market()
    if kind != "square":
        m.f = pyo.Objective(expr=(m.p - 50) ** 2)
    if kind == "program":
        m.supply.deactivate()
    assert is_optimal(m.clone())
    monkeypatch.setattr(models._Solve, "_by_kind", wrongly)
    solver = pyo.SolverFactory("tcpmodel").solve(m).solver
    assert solver.termination_condition == "error" and "demand" in solver.message
    assert m.x.value == 1


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize(
    ("sides", "holding", "failing"),
    [
        (lambda x, y, u: (x >= 0, y >= u), [(0, 2), (3, 1)], [(1, 2), (-1, 1), (0, 0.999)]),
        (lambda x, y, u: (y <= u, x <= u), [(1, 0), (0, 1)], [(0, 0), (1, 2)]),
        (lambda x, y, u: (y, (0, x, u)), [(0, 1), (1, -1), (0.5, 0)], [(0, -1), (1, 1), (2, 0)]),
        (lambda x, y, u: (x == u, y), [(1, 5), (1, -5)], [(1.001, 0)]),
    ],
)
def test_each_form_of_a_condition_is_checked_in_any_unit(sides, holding, failing, unit):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.c = Complementarity(expr=complements(*sides(m.x, m.y, unit)))
    for x, y in holding + failing:
        found = violations(active_components(m), [(m.x, x * unit), (m.y, y * unit)], [], 1e-9)
        assert bool(found) == ((x, y) in failing)


def test_bounds_products_and_undefined_rows_are_checked():
    m = market("mpec.simple_nonlinear")
    m.root, m.p.bounds = pyo.Constraint(expr=pyo.sqrt(m.p - 60) >= 0), (0, 54)
    m.supply.ccon.set_value(m.supply.v * m.p <= 0)
    found = violations(active_components(m), [(m.x, 450), (m.p, 55), (m.supply.v, 450)], [], 1e-9)
    assert [owner.name for owner, _ in found] == ["p", "root", "supply.ccon"]


def test_the_evaluator_agrees_with_pyomo():
    m = market()
    m.x.value, m.p.value, m.e = 0.3, 1.7, pyo.Expression(expr=m.x / m.p)
    deep = m.x
    for _ in range(2000):
        deep = pyo.cos(deep)
    terms = [f(m.e) for f in (pyo.sqrt, pyo.log10, pyo.asin, pyo.tanh, abs)]
    for term in (*terms, -(m.x**m.p), 2**m.x, pyo.Expr_if(m.x >= 1, m.x, m.p), deep):
        value, size = Evaluator([])(term)
        assert value == pytest.approx(pyo.value(term)) and size >= abs(value)


@pytest.mark.parametrize(
    ("a", "b", "row", "holds"),
    [
        (8e-10, 0, lambda a, b: a <= 1e-10, False),
        (8e-20, 0, lambda a, b: a <= 1e-20, False),
        (2e-11, 1e-11, lambda a, b: a == b, False),
        (0.1 + 0.2 - 0.3, 0, lambda a, b: a == 0, True),
        (1e-17, -2e-17, lambda a, b: a == b, True),
        (0.1, 0.2, lambda a, b: a + b == 0.3, True),
        (1e10 / 3, 1e10, lambda a, b: 3 * a - b == 0, True),
    ],
)
def test_a_row_of_fixed_variables_is_measured_by_its_own_size(a, b, row, holds):
    m = market()
    m.a, m.b = pyo.Var(), pyo.Var()
    m.a.fix(a)
    m.b.fix(b)
    m.row = pyo.Constraint(expr=row(m.a, m.b))
    try:
        assert is_optimal(m) == holds
    except tm.InputError:
        assert not holds


TRANSFORMATIONS = [None, "mpec.nl", "mpec.standard_form", "mpec.simple_nonlinear"]


def scaled(m, component, rename):
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[component] = 0.01
    return pyo.TransformationFactory("core.scale_model").create_using(m, rename=rename)


@pytest.mark.parametrize("rename", [False, True])
@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
def test_a_scaled_model_is_solved_rightly_or_refused(transformation, rename):
    name, m = "scaled_x" if rename else "x", market(transformation)
    rows_only = scaled(m, m.demand, rename)
    assert is_optimal(rows_only) and rows_only.component(name).value == pytest.approx(450)
    m = market(transformation)
    once = scaled(m, m.x, rename)
    twice = pyo.TransformationFactory("core.scale_model").create_using(once, rename=False)
    for m in (once, twice):
        if transformation == "mpec.simple_nonlinear":
            assert is_optimal(m) and m.component(name).value == pytest.approx(4.5)
        else:
            with pytest.raises(tm.InputError, match="Solve the unscaled model"):
                is_optimal(m)


def test_a_translated_game_is_solved_by_the_models_own_rows():
    m = tm.to_pyomo(tm.Game([[["a", -1], [-1, 1]], [[-2, 1], [1, -1]]], parameters={"a": 2}))
    m.parameters["a"] = 3
    assert is_optimal(m)
    assert [min(m.x[i].value, m.F[i]()) for i in m.x] == pytest.approx([0] * 4, abs=1e-9)


def plant():
    m = pyo.ConcreteModel()
    m.a = pyo.Param(range(5), initialize=dict(enumerate([1, 20, 0, 30, 1])), mutable=True)
    m.g, m.p = pyo.Var(bounds=(m.a[0], m.a[1])), pyo.Var()
    m.plant = Complementarity(expr=complements(m.g >= 0, 2 + m.a[4] * m.g >= m.p))
    m.demand = pyo.Constraint(expr=m.g == 10 - m.p)
    m.band = pyo.Constraint(expr=(m.a[2], m.p, m.a[3]))
    return m


def outcome(m):
    try:
        return [m.g.value, m.p.value] if is_optimal(m, "tcpmodel.semismooth") else "failed"
    except tm.InputError:
        return "refused"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_solving_again_gives_what_a_fresh_copy_gives(seed):
    changes = [
        lambda m: m.a.store_values({0: 3, 1: 3}),
        lambda m: m.a.store_values({0: 1, 1: 20}),
        lambda m: m.a.store_values({2: 6, 3: 6}),
        lambda m: m.a.store_values({2: 0, 3: 30}),
        lambda m: m.a.store_values({2: 40}),
        lambda m: m.a.store_values({4: 1 - m.a[4].value}),
        lambda m: m.g.unfix() if m.g.fixed else m.g.fix(3),
        lambda m: m.plant.deactivate() if m.plant.active else m.plant.activate(),
    ]
    m = plant()
    for k in [1, 0, 1, 7, 2, 7, 3, *np.random.default_rng(seed).integers(len(changes), size=20)]:
        changes[k](m)
        expected = outcome(m.clone())
        assert outcome(m) == pytest.approx(expected)


@pytest.mark.parametrize("solver", ["tcpmodel", "tcpmodel.sqp", "tcpmodel.ipopt"])
@pytest.mark.parametrize("kind", ["square", "program", "mpec", "translated"])
def test_no_iterations_check_the_point_and_leave_it(kind, solver):
    m = tm.to_pyomo(tm.load("han-3.1-a")) if kind == "translated" else market()
    if kind in ("program", "mpec"):
        m.f = pyo.Objective(expr=(m.p - 50) ** 2 + m.x)
    if kind == "program":
        m.supply.deactivate()
    assert is_optimal(m)
    variables = list(m.component_data_objects(pyo.Var))
    solution = [v.value for v in variables]
    for factor, verdict in ((1 + 1e-13, True), (1 + 1e-6, False)):
        for variable, x in zip(variables, solution, strict=True):
            variable.value = x * factor
        assert is_optimal(m, solver, max_iter=0) == verdict
        assert [v.value for v in variables] == [x * factor for x in solution]


def test_no_iterations_accept_a_side_that_is_zero_up_to_rounding():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.1), pyo.Var(initialize=0.2)
    m.c = Complementarity(expr=complements(m.x + m.y - 0.3 >= 0, m.x + 2 * m.y >= 0))
    m.e = pyo.Constraint(expr=m.y == 2 * m.x)
    assert is_optimal(m, max_iter=0)


@pytest.mark.parametrize("has_objective", [False, True])
def test_thousands_of_constant_expressions_keep_their_own_values(has_objective):
    """Beyond its cache of constants, Pyomo wraps each in a temporary object, whose id recurs."""
    m, numbers = pyo.ConcreteModel(), [k + 0.123 for k in range(1500)]
    m.x = pyo.Var(range(1500))
    m.e = pyo.Expression(range(1500), rule=lambda m, k: numbers[k])
    m.c = pyo.Constraint(range(1500), rule=lambda m, k: m.x[k] == m.e[k])
    if has_objective:
        m.f = pyo.Objective(expr=m.x[0] ** 2)
    assert is_optimal(m) and [x.value for x in m.x.values()] == pytest.approx(numbers)
