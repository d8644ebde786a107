import re
import sys

import numpy as np
import pytest
from reference import EXPECTED, SOLVABLE, UNSOLVABLE, is_right, random_tensor, solves_tcp

import tcpmodel as tm
from tcpmodel.testing import assert_conforms, conformance

THREE = ["ipopt", "sqp", "smoothing"]
OWN_METHOD = {
    "sun": "sqp",
    "zhang": "huber",
    "han": "continuation",
    "hu": "smoothing",
    "li": "semismooth",
}


@pytest.mark.parametrize("solver", [*tm.solver_names(), "pyomo:tcpmodel.ipopt"])
def test_conformance(solver):
    assert_conforms(solver)


def test_the_conformance_suite_can_fail(register):
    register("idle", lambda problem, x0: x0, accepts=tm.TCP)
    outcomes = {check.name: check for check in conformance("idle")}
    assert outcomes["solves LCP, via direct"].outcome == "failed"
    assert outcomes["claims nothing on an unsolvable TCP"].outcome == "failed"
    assert "takes TCP only" in outcomes["solves Game, via direct"].detail
    with pytest.raises(AssertionError, match="solves LCP"):
        assert_conforms("idle")


@pytest.mark.parametrize("name", SOLVABLE)
def test_two_of_three_solve_each_case_by_the_symbolic_road(name):
    results = [tm.solve(tm.load(name), solver, via="pyomo") for solver in THREE]
    assert all(is_right(name, result) for result in results if result.solved)
    assert sum(result.solved for result in results) >= (3 if name in ("han-3.1-a", "hu-4") else 2)


@pytest.mark.parametrize("name", [name for name in SOLVABLE if not re.search("counter|6.6", name)])
def test_each_paper_solves_its_own_cases(name):
    assert is_right(name, tm.solve(tm.load(name), OWN_METHOD[name.split("-")[0]]))


@pytest.mark.parametrize("name", UNSOLVABLE)
def test_nobody_solves_the_unsolvable(name):
    for solver in tm.solver_names(problem := tm.load(name))[1:]:
        result = tm.solve(problem, solver, max_iter=100)
        assert result.status == "not-converged" and "Try" in result.message
        assert np.isfinite(result.x).all()


@pytest.mark.parametrize("solver", ["auto", *THREE, "huber", "semismooth", "continuation"])
@pytest.mark.parametrize("seed", range(5))
def test_rescaling_changes_no_verdict(solver, seed):
    rng, order = np.random.default_rng(seed), 2 + seed
    A, q = random_tensor(rng, order, 3, 0.7), rng.normal(size=3)
    A[(np.arange(3),) * order] = 1 + abs(A).reshape(3, -1).sum(axis=1)
    rows, size = 10.0 ** rng.uniform(-10, 10, 3), 10.0 ** rng.uniform(-6, 6)
    plain = tm.solve(tm.TCP(A, q), solver)
    scaled = tm.solve(tm.TCP((A.T * rows).T, q * rows * size ** (order - 1)), solver)
    assert plain.solved == scaled.solved == solves_tcp(A, q, plain.x)
    assert plain.solved or solver not in ("auto", "continuation")
    assert not plain.solved or np.allclose(scaled.x, size * plain.x, rtol=1e-8, atol=0)


@pytest.mark.parametrize("seed", range(10))
def test_arc_length_solves_strictly_semipositive_problems(seed):
    problem = tm.random_problem("positive", 3, 12, seed=seed)
    result = tm.solve(problem, "continuation", options={"mode": "arc-length"})
    assert solves_tcp(problem.A.to_array(), problem.q, result.x)


def test_arc_length_passes_a_turning_point():
    problems = (tm.random_problem("positive", 3, 12, seed=seed) for seed in range(40))
    paths = (
        tm.solve(problem, "continuation", options={"mode": "arc-length"}) for problem in problems
    )
    turned = next(r for r in paths if (np.diff([step.parameter for step in r.trace]) > 0).any())
    assert turned.solved


@pytest.mark.slow
def test_sqp_reaches_the_sparse_solution_from_random_starts():
    starts = np.random.default_rng(0).random((40, 4))
    (found,) = tm.multistart(tm.load("sun-5.4"), starts, "sqp")
    assert is_right("sun-5.4", found) and found.hits >= 36


@pytest.mark.parametrize(
    ("name", "solver"),
    [("hu-4", "smoothing"), *((f"li-4.{k}", "semismooth") for k in range(2, 6))],
)
def test_a_thousand_starts_find_every_eigenpair(name, solver):
    found = tm.multistart(tm.load(name), 1000, solver)
    assert len(found) == len(EXPECTED[name]["solutions"])
    assert all(is_right(name, result) for result in found)
    assert sum(result.hits for result in found) + found.failures == 1000


@pytest.mark.parametrize(
    "options", [{"normalization": "sum"}, {"penalized": True}, {"scale": False}]
)
def test_semismooth_variants(options):
    result = tm.solve(tm.load("li-4.2"), "semismooth", options=options)
    assert is_right("li-4.2", result)
    assert (result.trace[-1].x.sum() == pytest.approx(1)) == ("normalization" in options)


def test_sqp_learns_the_curvature():
    """Steepest descent needs thousands of steps in this valley, and BFGS a few dozen."""
    import pyomo.environ as pyo

    import tcpmodel.pyomo  # noqa: F401

    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=100 * (model.y - model.x**2) ** 2 + (1 - model.x) ** 2)
    pyo.SolverFactory("tcpmodel.sqp").solve(
        model, options={"max_iter": 80, "polish": False, "tol": 1e-5}
    )
    assert (model.x.value, model.y.value) == pytest.approx((1, 1), abs=1e-4)


def test_polish_finishes_but_does_not_solve(polish_point):
    problem, near = tm.load("han-3.1-a"), [2.128, 1.879]
    assert polish_point(problem, near).solved
    assert not polish_point(problem, near, polish=False).solved
    assert not polish_point(problem, [3, 1]).solved
    snapped = polish_point(tm.load("sun-5.5"), [0.1] * 8 + [1], polish=False)
    assert snapped.solved and snapped.nonzeros == 1


def test_a_tiny_component_is_not_mistaken_for_zero():
    assert np.allclose(tm.solve(tm.TCP(np.eye(2), [-1e-20, -1]), "smoothing").x, [1e-20, 1], atol=0)


@pytest.mark.parametrize("solver", ["auto", *THREE])
def test_the_trivial_solution_points_at_the_sign_convention(solver):
    result = tm.solve(tm.load("han-3.1-c"), solver)
    assert result.nonzeros == 0 and "sign convention" in result.message


def test_ipopt_is_silent_unless_asked(capfd):
    tm.solve(tm.load("han-3.1-a"), "ipopt")
    assert capfd.readouterr() == ("", "")
    assert tm.solve(tm.load("han-3.1-a"), "ipopt", options={"max_iter": 1}).iterations == 1


@pytest.mark.parametrize("via", ["direct", "pyomo"])
def test_ipopt_takes_constraints_that_are_all_constant(via):
    zero = np.zeros((2, 2, 2))
    assert tm.solve(tm.SparsestTCP(zero, [0, 0]), "ipopt", via=via).solved  # any x >= 0 does
    assert tm.solve(tm.SparsestTCP(zero, [-1, 0]), "ipopt", via=via).status == "not-converged"


def test_without_ipopt_the_rest_works(monkeypatch):
    monkeypatch.setitem(sys.modules, "cyipopt", None)
    with pytest.raises(tm.InputError, match=r"apt-get .* brew .* conda .* pip install .*\[ipopt\]"):
        tm.solve(tm.load("han-3.1-a"), "ipopt")
    comparison = tm.compare(tm.load("han-3.1-a"))
    assert comparison.verdict == "agree" and "pip install" in comparison.results["ipopt"].message


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"solver": "smothing"}, "Did you mean 'smoothing'"),
        ({"solver": "huber", "options": {"gama": 0.5}}, "Did you mean 'gamma'"),
        ({"solver": "sqp", "options": {"rho": 2}}, "between 0 and 1"),
        ({"solver": "continuation", "options": {"mode": "arc"}}, "arc-length"),
        ({"solver": "ipopt", "options": {"no_such": 1}}, "no_such"),
        ({"options": {"rho": 1}}, "auto has none"),
        ({"solver": "spa"}, "TEiCP"),
        ({"solver": "pyomo:no_such"}, "no installed solver"),
        ({"via": "sympy"}, "road"),
        ({"x0": [1, 2, 3]}, "x0"),
        ({"x0": [1, np.nan]}, "NaN"),
        ({"tol": 0}, "tol"),
        ({"max_iter": -1}, "max_iter"),
        ({"time_limit": "soon"}, "time_limit"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.solve(tm.load("han-3.1-a"), **arguments)
