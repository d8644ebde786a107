"""Objectives with complementarity. Published optima are those of the MacMPEC collection."""

import sys

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.mpec import ComplementarityList, complements

import tcpmodel as tm
import tcpmodel.pyomo
from benchmarks.bilevel import Bilevel
from tcpmodel.modeling.from_pyomo.components import active_components
from tcpmodel.modeling.from_pyomo.statement import Statement
from tcpmodel.problems.mpec import AT_LOWER, MPEC
from tcpmodel.solving.programs import mpecs
from tcpmodel.verification.optimality.stationarity import stationarity
from tcpsolvers import Clock

FREE, POSITIVE = (None, None), (0, None)


@pytest.fixture(params=["with Ipopt", "default install"])
def solve(request, monkeypatch):
    if request.param == "default install":
        monkeypatch.setitem(sys.modules, "cyipopt", None)
    return pyo.SolverFactory("tcpmodel").solve


def mpec(bounds, parts, start=None, sense=pyo.minimize):
    """`parts` gives the objective, the pairs of sides, and then any constraints."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: bounds[i], initialize=start)
    goal, pairs, *rows = parts(*m.x.values())
    m.f, m.pairs = pyo.Objective(expr=goal, sense=sense), ComplementarityList()
    m.rows = pyo.ConstraintList(rule=rows)
    for sides in pairs:
        m.pairs.add(complements(*sides))
    return m


def bard1(x, y, *u):
    slacks = 3 * x - y - 3, 4 - x + y / 2, 7 - x - y
    pairs = [(own >= 0, slack >= 0) for own, slack in zip(u, slacks, strict=True)]
    follower = 2 * y - 2 - 1.5 * x + u[0] - u[1] / 2 + u[2] == 0
    return (x - 5) ** 2 + (2 * y + 1) ** 2, pairs, follower


def ex9_1_6(x, y, *u):
    rows = [(-1, -2, -10), (1, -2, 6), (2, -1, 21), (1, 2, 38), (-1, 2, 18), (0, -1, 0)]
    pairs = [(own >= 0, a * x + b * y <= c) for own, (a, b, c) in zip(u, rows, strict=True)]
    return -x - 3 * y, pairs, sum(own * row[1] for own, row in zip(u, rows, strict=True)) == -3


def ralph1(a, b):
    return 2 * a - b, [(b >= 0, b >= a)]


def scale1(a, b):
    return (100 * a - 1) ** 2 + (b - 1) ** 2, [(a >= 0, b >= 0)]


def scholtes1(x, a, b):
    return (x + 1) ** 2 + (a - 2.5) ** 2 + (b + 1) ** 2, [(x >= 0, a >= pyo.exp(x) + pyo.exp(b))]


def scholtes3(a, b):
    return ((a - 1) ** 2 + (b - 1) ** 2) / 2, [(a >= 0, b >= 0)]


def scholtes4(a, b, t):
    return a + b - t, [(a >= 0, b >= 0)], t <= 4 * a, t <= 4 * b


def clipped(x, y):
    """y is x, clipped to [-1, 1]."""
    return (x - 3) ** 2 + (y - 2) ** 2, [(pyo.inequality(-1, y, 1), y - x)]


def turned(x, y):
    """y is min(x, 1), with both sides written as upper bounds."""
    return (x - 3) ** 2 + (y + 3) ** 2, [(2 * y <= 2, y - x <= 0)]


@pytest.mark.parametrize(
    ("parts", "bounds", "optimum", "kind"),
    [
        (bard1, [POSITIVE] * 2 + [FREE] * 3, 17, "strong"),
        (ex9_1_6, [POSITIVE] * 8, -49, "strong"),
        (ralph1, [POSITIVE] * 2, 0, "B"),
        (scale1, [FREE] * 2, 1, "strong"),
        (scholtes1, [POSITIVE, FREE, POSITIVE], 2, "strong"),
        (scholtes3, [FREE] * 2, 0.5, "strong"),
        (scholtes4, [POSITIVE, POSITIVE, FREE], 0, "B"),
        (clipped, [FREE] * 2, 1, "strong"),
        (turned, [FREE] * 2, 16, "strong"),
    ],
)
def test_known_optima(solve, parts, bounds, optimum, kind):
    m = mpec(bounds, parts)
    solver = solve(m).solver
    assert (solver.termination_condition, solver.stationarity) == ("locallyOptimal", kind)
    assert pyo.value(m.f) == pytest.approx(optimum, abs=1e-9) and "stationary" in solver.message


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_bilevel_programs(solve, seed):
    program = Bilevel.random(seed)
    pyo.assert_optimal_termination(solve(m := program.model()))
    v = np.array([variable.value for variable in m.v.values()])
    assert program.infeasibility(v) < 1e-9 and program.steepest_slope(v) > -1e-7
    assert program.objective(v) == pytest.approx(program.optimum(), abs=1e-6)


@pytest.mark.parametrize("name", ["mpec.nl", "mpec.standard_form", "mpec.simple_nonlinear"])
def test_a_transformation_loses_no_condition(solve, name):
    m = mpec([(0, 1)] * 2, lambda a, b: (a + 2 * b, [(a >= 0, b >= 0)]), sense=pyo.maximize)
    pyo.TransformationFactory(name).apply_to(m)
    pyo.assert_optimal_termination(solve(m))
    assert [m.x[0].value, m.x[1].value] == [0, 1]
    for row in m.component_data_objects(pyo.Constraint):  # what it added has values too
        assert min(row.lslack(), row.uslack()) >= 0


def test_a_relaxation_that_the_user_chose_is_kept():
    m = mpec([(0, 1)] * 2, lambda a, b: (a + 2 * b, [(a >= 0, b >= 0)]), sense=pyo.maximize)
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m, mpec_bound=0.25)
    pyo.assert_optimal_termination(pyo.SolverFactory("tcpmodel").solve(m))
    assert pyo.value(m.f) == pytest.approx(2.25)


def test_a_corner_from_which_a_branch_leads_down_is_only_weakly_stationary(monkeypatch):
    m = mpec([FREE] * 2, lambda a, b: ((a - 1) ** 2 + (b + 1) ** 2, [(a >= 0, b >= 0)]))
    corner, states = np.zeros(2), np.array([AT_LOWER])
    verdict = stationarity(MPEC(Statement(active_components(m)).program()), corner, states, Clock())
    assert verdict.kind == "weak" and verdict.descent_branch.tolist() != states.tolist()

    def only_the_corner(search, start):
        return search.on_branch(states, corner)

    monkeypatch.setattr(mpecs, "by_penalty", only_the_corner)
    results = SolverFactory("tcpmodel").solve(m, solver_options={"starts": 1})
    assert results.extra_info.stationarity == "strong" and m.x[0].value == pytest.approx(1)


def test_one_start_stays_local_and_the_default_looks_further():
    def two_valleys(a, b):
        return (a - 1) ** 2 + (b - 3) ** 2 + 20 * a * b, [(a >= 0, b >= 0)]

    for options, objective in (({"starts": 1}, 9), ({}, 1)):
        m = mpec([FREE] * 2, two_valleys, {0: 1, 1: 0})
        pyo.SolverFactory("tcpmodel.sqp").solve(m, options=options)
        assert pyo.value(m.f) == pytest.approx(objective)


def test_duals_are_those_of_the_branch(solve):
    m = mpec([FREE] * 2, lambda a, b: ((a - 5) ** 2 + b, [(a >= 0, b >= 0)], a <= 2))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solve(m)
    assert m.dual[m.rows[1]] == pytest.approx(-6)


@pytest.mark.slow
def test_no_success_without_an_optimum(solve):
    m = mpec([FREE] * 2, lambda a, b: (a + b, [(a >= 0, b >= 0)], a >= 1, b >= 1))
    results = solve(m)
    assert results.solver.termination_condition == "infeasible" and m.x[0].value is None
    assert "Furthest from holding" in results.solver.message
    m = mpec([FREE] * 2, lambda a, b: (-a - b, [(a >= 0, b >= 0)]), 0)
    assert not pyo.check_optimal_termination(solve(m))


@pytest.mark.slow
def test_a_local_optimum_of_an_unbounded_model_says_so():
    m = mpec([FREE] * 2, lambda a, b: ((b - 1) ** 2 - a, [(a >= 0, b >= 0)]), {0: 0, 1: 1})
    assert "may be unbounded" in pyo.SolverFactory("tcpmodel").solve(m).solver.message


@pytest.mark.parametrize("name", [None, "mpec.simple_nonlinear"])
@pytest.mark.parametrize(("rent", "x"), [(0, [1.5, 2]), (1, [2, 2])])
def test_with_an_objective_a_pinned_multiplier_chooses_the_branch(rent, x, name):
    for wanted, reached in zip((1.5, 5), x, strict=True):
        m = mpec([FREE] * 2, lambda x, u, w=wanted: ((x - w) ** 2, [(u >= 0, 2 - x >= 0)]))
        m.x[1].fix(rent)
        if name:
            pyo.TransformationFactory(name).apply_to(m)
        pyo.assert_optimal_termination(pyo.SolverFactory("tcpmodel").solve(m))
        assert m.x[0].value == pytest.approx(reached)


@pytest.mark.parametrize("edit", [lambda v: v.fix(0.5), lambda v: v.setub(0.5)])
def test_what_a_transformation_added_may_be_edited(edit):
    m = mpec([FREE] * 2, lambda x, y: ((x - 3) ** 2 + (y - 4) ** 2, [(x + y >= 0, x + 1 >= y)]))
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(m)
    edit(m.pairs[1].v)
    pyo.assert_optimal_termination(pyo.SolverFactory("tcpmodel").solve(m))
    assert [m.x[0].value, m.x[1].value] == pytest.approx([-0.25, 0.75])


def test_a_corner_is_left_along_a_branch_that_curves_down(solve):
    m = mpec([(0, 1)] * 2, lambda x, y: (x - y**2, [(x >= 0, y >= 0)]), 0)
    solve(m, options={"starts": 1})
    assert pyo.value(m.f) == -1


def test_a_descent_branch_that_was_not_followed_is_no_success():
    m = mpec([FREE] * 2, lambda x, y: ((x - 3) ** 2 + y**2, [(x >= 0, x + y >= 1)]), {0: 0, 1: 1})
    results = pyo.SolverFactory("tcpmodel").solve(m, options={"max_iter": 0, "starts": 1})
    assert not pyo.check_optimal_termination(results)


def test_a_huge_penalty_elsewhere_does_not_make_a_point_strongly_stationary():
    def parts(a, b, t, w):
        goal, *rest = scholtes4(a, b, t)
        return goal + 1e7 * w, *rest

    m = mpec([POSITIVE, POSITIVE, FREE, POSITIVE], parts)
    assert pyo.SolverFactory("tcpmodel").solve(m).solver.stationarity == "B"


@pytest.mark.parametrize(
    ("goal", "optimum"),
    [
        (lambda x, y: (x - 1) ** 2 + (y - 1) ** 2 - abs(x - y), -0.5),
        (lambda x, y: (x - 1) ** 2 - abs(x - 1) ** 1.5 + y**2, -27 / 256),
        (lambda x, y: abs(x - 1) + (y - 1) ** 2, 0),
        (lambda x, y: (x - 1) ** 3 + 1e9 + (y - 1) ** 2, 1e9 - 1),
    ],
)
def test_a_kink_or_a_large_constant_hides_no_descent_branch(solve, goal, optimum):
    m = mpec([(0, 5)] * 2, lambda x, y: (goal(x, y), []), 1)
    pyo.assert_optimal_termination(solve(m))
    assert pyo.value(m.f) == pytest.approx(optimum, abs=1e-6, rel=0)


def test_a_zero_share_is_no_term_and_ipopt_gets_its_options():
    m = mpec([POSITIVE] * 3, lambda a, b, s: (-pyo.log(a) - s * pyo.log(b), [], a + b <= 1))
    m.x[2].fix(0)
    results = pyo.SolverFactory("tcpmodel").solve(m, options={"mu_strategy": "adaptive"})
    assert pyo.check_optimal_termination(results) and m.x[0].value == pytest.approx(1)


@pytest.mark.slow
def test_the_control_of_an_obstacle_problem(solve):
    """A target that the membrane can reach is reached. The program is too large for a quick SQP."""
    n = 80
    target = np.maximum(0, np.sin(np.arange(n) / 6)).tolist()

    def parts(*v):
        u, force = [0, *v[:n], 0], v[n:]
        rows = [2 * u[i + 1] - u[i] - u[i + 2] >= force[i] for i in range(n)]
        misfit = sum((own - wanted) ** 2 for own, wanted in zip(v, target, strict=False))
        return misfit + 1e-6 * sum(f**2 for f in force), [(v[i] >= 0, rows[i]) for i in range(n)]

    pyo.assert_optimal_termination(solve(m := mpec([FREE] * n + [(-2, 2)] * n, parts, 0)))
    assert [m.x[i].value for i in range(n)] == pytest.approx(target, abs=1e-4)


def test_a_method_for_square_problems_says_so():
    with pytest.raises(tm.InputError, match=r"Use tcpmodel, tcpmodel\.sqp"):
        pyo.SolverFactory("tcpmodel.smoothing").solve(mpec([FREE] * 2, scale1))
