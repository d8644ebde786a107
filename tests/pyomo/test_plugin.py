import io
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.mpec import Complementarity, complements
from reference import among

import tcpmodel as tm
import tcpmodel.pyomo


def solve(model, solver="tcpmodel", **arguments):
    return pyo.SolverFactory(solver).solve(model, **arguments)


def values(model):
    return [variable.value for variable in model.component_data_objects(pyo.Var)]


def kojima_shindo():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var([1, 2, 3, 4], within=pyo.NonNegativeReals)
    F = {
        1: 3 * x[1] ** 2 + 2 * x[1] * x[2] + 2 * x[2] ** 2 + x[3] + 3 * x[4] - 6,
        2: 2 * x[1] ** 2 + x[1] + x[2] ** 2 + 10 * x[3] + 2 * x[4] - 2,
        3: 3 * x[1] ** 2 + x[1] * x[2] + 2 * x[2] ** 2 + 2 * x[3] + 9 * x[4] - 9,
        4: x[1] ** 2 + 3 * x[2] ** 2 + 2 * x[3] + 3 * x[4] - 3,
    }
    m.c = Complementarity([1, 2, 3, 4], rule=lambda m, i: complements(x[i] >= 0, F[i] >= 0))
    return m


def hock_schittkowski_71():
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.f = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    m.product = pyo.Constraint(expr=pyo.prod(x.values()) >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    return m


def two_variables(**bounds):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(**bounds), pyo.Var()
    return m


@pytest.mark.parametrize("solver", ["", ".sqp", ".ipopt", ".smoothing", ".continuation"])
def test_kojima_shindo(solver):
    m = kojima_shindo()
    before = [component.name for component in m.component_objects()]
    assert solve(m, "tcpmodel" + solver).solver.termination_condition == "optimal"
    assert among(values(m), [[1, 0, 3, 0], [1.5**0.5, 0, 0, 0.5]])
    assert [component.name for component in m.component_objects()] == before


@pytest.mark.parametrize("solver", ["tcpmodel", "tcpmodel.sqp", "tcpmodel.ipopt"])
def test_hock_schittkowski_71(solver):
    m = hock_schittkowski_71()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solve(m, solver).solver.termination_condition == "locallyOptimal"
    assert values(m) == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083])
    assert [m.dual[m.product], m.dual[m.sphere]] == pytest.approx([0.5522937, -0.1614686])


@pytest.mark.parametrize(
    ("condition", "x"),
    [
        (lambda x, y: complements(x >= 1, x + y >= 0), 1),
        (lambda x, y: complements(x**3 >= 27, x >= 0), 3),
        (lambda x, y: complements(-x <= 0, y - x <= 0), 2),
        (lambda x, y: complements(x <= 1, x - y <= 0), 1),
        (lambda x, y: complements(x <= 5, y - x >= 0), 2),
        (lambda x, y: complements(4 - 2 * x >= 2, x <= y), 1),
        (lambda x, y: complements(pyo.inequality(-1, x, 1), x - y), 1),
        (lambda x, y: complements(x + y, pyo.inequality(-1, x, 1)), -1),
        (lambda x, y: complements(pyo.inequality(-1, -x, 1), y - x), 1),
        (lambda x, y: complements(x**3 == -4 * y, x), -2),
        (lambda x, y: (x, x + y == 5), 3),
        (lambda x, y: complements(x + y >= 0, x - y >= 1), 3),
        (lambda x, y: complements(y >= 0, x >= 4), 4),
    ],
)
def test_every_spelling(condition, x):
    m = two_variables()
    m.c, m.e = Complementarity(expr=condition(m.x, m.y)), pyo.Constraint(expr=m.y == 2)
    pyo.assert_optimal_termination(solve(m))
    assert values(m) == pytest.approx([x, 2])


def test_blocks_parameters_expressions_and_idle_variables():
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=8, mutable=True)
    m.fixed, m.unused = pyo.Var(initialize=1, within=pyo.Integers), pyo.Var(initialize=7)
    m.fixed.fix()

    def part(b, k):
        b.x = pyo.Var()
        b.e = pyo.Expression(expr=b.x**3 / k - m.p * pyo.exp(m.fixed - 1))
        b.c = Complementarity(expr=complements(b.x >= 0, b.e >= 0))

    m.b = pyo.Block([1, 8, 9], rule=part)
    m.b[9].deactivate()
    for p, expected in ((8, [2, 4]), (-1, [0, 0])):
        m.p = p
        solve(m)
        assert [m.b[1].x.value, m.b[8].x.value, m.unused.value] == pytest.approx([*expected, 7])


def test_a_variables_own_bounds_choose_but_relax_nothing():
    m = two_variables(bounds=(None, 0), initialize=5)
    m.e = pyo.Constraint(expr=m.x**2 == 4)
    solve(m)
    assert m.x.value == pytest.approx(-2)
    m.x.setlb(-1)
    assert not pyo.check_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(-2)


@pytest.mark.parametrize("solver", ["tcpmodel.sqp", "tcpmodel.ipopt"])
def test_programs(solver):
    m = two_variables(bounds=(-2, 3), initialize=0)
    m.y.value = 0
    m.f = pyo.Objective(expr=m.x**2 - (m.y - 1) ** 2, sense=pyo.maximize)  # x starts at a saddle
    m.range = pyo.Constraint(expr=pyo.inequality(-5, m.y, 0.5))
    pyo.assert_optimal_termination(solve(m, solver))
    assert among(values(m), [[3, 0.5], [-2, 0.5]])

    m = two_variables(initialize=0)  # dependent constraints, whose gradients vanish at the start
    m.y.value = 0
    m.f = pyo.Objective(expr=m.x + m.y)
    m.circle = pyo.Constraint([1, 2], rule=lambda m, k: k * (m.x**2 + m.y**2) <= 2 * k)
    pyo.assert_optimal_termination(solve(m, solver))
    assert values(m) == pytest.approx([-1, -1])

    m.circle[2].deactivate()  # With dependent constraints, Ipopt 3.11 reaches its iteration limit.
    m.far = pyo.Constraint(expr=m.x >= 5)
    assert solve(m, solver).solver.termination_condition == "infeasible"


@pytest.mark.parametrize("solver", ["tcpmodel.sqp", "tcpmodel.ipopt"])
def test_flat_stationary_points_are_not_taken_for_optima(solver, tmp_path):
    m = two_variables(bounds=(-1, 5), initialize=0)
    m.f = pyo.Objective(expr=m.x**3)
    results = solve(m, solver, warmstart=True, time_limit=60, logfile=tmp_path / "log")
    assert pyo.check_optimal_termination(results) and m.x.value == -1
    assert "solved" in (tmp_path / "log").read_text()
    m.x.bounds, m.x.value, m.f.expr = (None, None), 0, -(m.x**4)
    assert not pyo.check_optimal_termination(solve(m, solver))
    m.f.expr = m.x**4
    pyo.assert_optimal_termination(solve(m, solver))


@pytest.mark.parametrize(
    ("component", "cause"),
    [
        (lambda m: pyo.Constraint(expr=pyo.floor(m.x) == 0), r"In bad: .* the term floor\(x\)"),
        (lambda m: pyo.Constraint(expr=m.k == 2), "variable k is integer"),
        (
            lambda m: Complementarity(expr=complements(m.x >= 0, m.x + m.y >= 1)),
            "unmatched variable y",
        ),
        (lambda m: Complementarity(expr=complements(m.x >= 0, m.x + 1)), "two finite bounds"),
        (lambda m: pyo.LogicalConstraint(expr=m.b), "LogicalConstraint"),
    ],
)
def test_what_cannot_be_solved_is_named(component, cause):
    m = two_variables()
    m.k, m.b = pyo.Var(within=pyo.Integers), pyo.BooleanVar()
    m.bad = component(m)
    with pytest.raises(tm.InputError, match=cause):
        solve(m)


def test_both_factories_honour_their_arguments(capsys):
    m = kojima_shindo()
    results = solve(m, load_solutions=False)
    assert values(m) == [None] * 4 and not capsys.readouterr().out
    m.solutions.load_from(results)
    assert m.x[2].value == 0
    solve(m, tee=True)
    assert "solved" in capsys.readouterr().out

    m, log = kojima_shindo(), io.StringIO()
    results = SolverFactory("tcpmodel.smoothing").solve(m, load_solutions=False, tee=[log])
    assert values(m) == [None] * 4 and "residual" in log.getvalue()
    results.solution_loader.load_vars()
    assert m.x[2].value == 0


def test_failure_is_reported_truthfully():
    m = kojima_shindo()
    assert (
        solve(m, "tcpmodel.sqp", options={"max_iter": 0}).solver.termination_condition
        == "maxIterations"
    )
    assert solve(m, timelimit=0).solver.termination_condition == "maxTimeLimit"
    assert values(m) == [None] * 4
    m, solver = tm.to_pyomo(tm.load("zhang-3.2-c")), SolverFactory("tcpmodel")
    results = solver.solve(m, raise_exception_on_nonoptimal_result=False)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(m)


def test_a_sparse_model_of_5000_variables():
    n, m = 5000, pyo.ConcreteModel()
    x, push = pyo.Var(range(n)), 3 * np.sin(np.arange(n) / 50)
    m.x = x

    def F(i):
        return 3 * x[i] + x[i] ** 3 - x[(i + 1) % n] - x[i - 1 if i else n - 1] - push[i]

    m.c = Complementarity(range(n), rule=lambda m, i: complements(pyo.inequality(0, x[i], 1), F(i)))
    pyo.assert_optimal_termination(solve(m))
    found, rows = np.array(values(m)), np.array([pyo.value(F(i)) for i in range(n)])
    assert np.allclose(found, np.clip(found - rows, 0, 1), atol=1e-12)
    assert {0, 1} < set(found)


@pytest.mark.parametrize("form", [None, "gap"])
@pytest.mark.parametrize("name", ["han-3.1-a", "sun-5.1", "sun-counter-b", "hu-4", "li-4.2"])
def test_a_translated_model_gives_the_same_answer(name, form):
    problem = tm.load(name)
    m, result = tm.to_pyomo(problem, form), tm.solve(problem)
    pyo.assert_optimal_termination(solve(m))
    assert values(m)[: problem.dim] == pytest.approx(result.x)


def test_an_extended_model_is_solved_as_it_stands():
    m = tm.to_pyomo(tm.load("han-3.1-a"))
    m.F[1].expr = m.x[1] - 1
    solve(m)
    assert values(m) == pytest.approx([1, (17**0.5 - 1) / 2])


@pytest.mark.slow
def test_the_plug_in_is_found_by_name_without_an_import():
    code = "import tcpmodel as tm; assert tm.solve(tm.load('han-3.1-a'), 'pyomo:tcpmodel').solved"
    subprocess.run([sys.executable, "-c", code], check=True)
