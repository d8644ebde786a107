"""Parameters, F and its Jacobian, and sensitivities, for every class."""

import json
from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from parametric import KINDS, a, b, build, point, with_parameter

import tcpmodel as tm
import tcpmodel.pyomo
from tcpmodel.maps.expressions.accumulation import Accumulation
from tcpmodel.maps.expressions.tape import Tape


@pytest.mark.parametrize("kind", KINDS)
def test_at_gives_the_problem_of_those_numbers(kind):
    problem = with_parameter(kind)
    moved, plain = problem.at({"a": 1.5}), build(kind, 0, 1.5)
    assert (problem.parameters, moved.parameters) == ({"a": 1.25, "b": 7}, {"a": 1.5, "b": 7})
    expected = tm.solve(plain)
    found = tm.solve(moved, x0=expected)
    assert type(moved) is type(plain) and point(found) == pytest.approx(point(expected))
    assert found.certified and not np.allclose(point(tm.solve(problem, x0=found)), point(found))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_sensitivities_agree_with_finite_differences(kind, seed):
    result = tm.solve(problem := with_parameter(kind, seed))
    up, down = (point(tm.solve(build(kind, seed, 1.25 + h), x0=result)) for h in (1e-5, -1e-5))
    slopes = tm.sensitivity(problem, result, a)
    assert slopes == pytest.approx((up - down) / 2e-5, rel=1e-5, abs=1e-7)
    assert tm.sensitivity(problem, result, [b, "a"]) == pytest.approx(np.c_[0 * slopes, slopes])


@pytest.mark.parametrize(("family", "n"), [("zhang-6.5", 6), ("banded", 300)])
def test_sensitivity_to_q(family, n):
    problem = tm.random_problem(family, 3, n)
    result, step = tm.solve(problem), 1e-7 * np.random.default_rng(0).normal(size=n)
    step *= np.abs(problem.q)
    moved = tm.solve(problem.at({"q": problem.q + step}), x0=result)
    change = tm.sensitivity(problem, result, "q") @ step
    assert change == pytest.approx(moved.x - result.x, abs=1e-4 * np.abs(change).max())


@pytest.mark.parametrize(
    ("rows", "lower", "x", "cause"),
    [
        (["x - a"], 0, [0], "kink: x is at its bound"),
        (["x^2 - 2*x + 1 - a"], 0, [1], "singular"),
        (["(x - 1)^3 - a"], 0, [1], "singular"),
        (["x^2 - a"], None, [0], "singular"),
        (["x + y - 2 - a", "2*x + 2*y - 4"], 0, [1, 1], "singular"),
        (["2*x + abs(x) - a"], None, [0], "not smooth"),
        (["x - 1 - abs(a)"], 0, [1], "kink or an infinite slope in a"),
        (["x - 1 - sqrt(a)"], 0, [1], "kink or an infinite slope in a"),
        (["x - 1 - sqrt(a^2)"], 0, [1], "kink or an infinite slope in a"),
        (["x - 1 - sqrt((y - 1)^2)", "y - 1 - a"], 0, [1, 1], "kink|not smooth"),
        (["x - 1 - sqrt(y)", "y + 1"], [0, "a"], [1, 0], "kink or an infinite slope in a"),
        (["x - 1 - abs(y)", "y + 1"], [0, "a"], [1, 0], "kink or an infinite slope in a"),
        (["x - 1 - a"], 0, [2], "no solution of this problem"),
    ],
)
def test_no_derivative_is_made_up(rows, lower, x, cause):
    problem = tm.MCP(rows, ["x", "y"][: len(rows)], lower, parameters={a: 0})
    with pytest.raises(tm.InputError, match=cause):
        tm.sensitivity(problem, x, a)


def test_a_free_zero_and_an_infinite_slope_at_a_bound_have_derivatives():
    problem = tm.MCP(["x - 3*a", "1 + sqrt(y) + a"], ["x", "y"], [None, 0], parameters={a: 0})
    assert tm.sensitivity(problem, tm.solve(problem), a).tolist() == pytest.approx([3, 0])


@pytest.mark.parametrize("kind", KINDS)
def test_F_and_its_jacobian(kind):
    result = tm.solve(problem := with_parameter(kind))
    assert result.F.tolist() == problem.evaluate(result.x, result.eigenvalue).tolist()
    if kind not in ("PCP", "MCP"):
        assert np.minimum(result.x, result.F) == pytest.approx(0, abs=1e-9)
    z = point(result) + np.random.default_rng(0).uniform(0.1, 0.5, len(point(result)))
    steps = 1e-6 * np.eye(len(z))
    differences = [(problem.evaluate(z + h) - problem.evaluate(z - h)) / 2e-6 for h in steps]
    assert problem.jacobian(z) == pytest.approx(np.transpose(differences), abs=1e-6)


def test_F_in_closed_form():
    A = np.arange(8.0).reshape(2, 2, 2)
    x, Ax = np.array([3.0, 4]), np.array([84.0, 280])
    assert tm.TCP(A, [1, -1]).evaluate(x).tolist() == [85, 279]
    assert tm.TEiCP(A, "H").evaluate(x, 2) == pytest.approx(2 * x**2 - Ax)
    assert tm.TEiCP(A, "Z").evaluate(x, 2) == pytest.approx(2 * 5 * x - Ax)
    dilemma = np.array([[3, 0], [5, 1]])
    assert tm.solve(tm.Game([dilemma, dilemma.T])).F.tolist() == [1, 0, 1, 0]
    large = tm.random_problem("banded", 3, 3000)
    assert large.jacobian(np.ones(3000)).nnz < 60_000


def test_the_jacobian_has_no_stand_in_for_an_infinite_slope():
    assert tm.MCP(["sqrt(x) - 1"], ["x"]).jacobian([0]).tolist() == [[np.inf]]
    assert np.isnan(tm.MCP(["log(x)"], ["x"]).jacobian([-1])).all()


def test_a_registered_solver_can_take_any_problem(register):
    def newton(problem, x):
        for _ in range(20):
            active = problem.evaluate(x) < x
            J = np.where(active[:, None], problem.jacobian(x), np.eye(len(x)))
            x = x - np.linalg.solve(J, np.where(active, problem.evaluate(x), x))
        return x

    register("newton", newton)
    assert tm.solve(tm.MCP(["exp(x) - 2", "y + x"], ["x", "y"]), "newton").certified


def test_results_show_F_and_the_worst_rows():
    result = tm.solve(tm.MCP(["price - 2", "stock + price"], ["price", "stock"]))
    assert "stock: 2" in repr(result) and "stock: 2" in result._repr_html_()
    assert result.to_dict()["F_by_name"] == pytest.approx({"price": 0, "stock": 2})
    failed = tm.solve(tm.MCP(["x - 1", "-exp(y)"], ["x", "y"]), "semismooth")
    assert "worst rows     F[2] (off by" in repr(failed)


@pytest.mark.parametrize("kind", KINDS)
def test_files_sympy_and_pyomo_keep_the_parameters(kind, tmp_path):
    problem, expected = with_parameter(kind), tm.solve(build(kind, 0, 1.5))
    for suffix in ("json", "toml"):
        tm.save(problem, path := tmp_path / f"p.{suffix}")
        found = tm.solve(tm.load(path).at({a: 1.5}), x0=expected)
        assert point(found) == pytest.approx(point(expected))
    assert json.loads((tmp_path / "p.json").read_text())["format"] == 2
    with pytest.raises(tm.InputError, match="cannot hold parameters"):
        tm.save(problem, tmp_path / "p.npz")

    formulation = tm.symbolic(problem, "mcp")
    assert sympy.Tuple(*formulation.F).has(a) and "a = 1.25" in str(formulation)
    assert tm.symbolic(problem, "gap").latex()
    for edited in (False, True):  # an edited model is read as it stands, without its origin
        model = tm.to_pyomo(problem, "mcp")
        model.parameters["a"] = 1.5
        if edited:
            del model.tcpmodel_origin
        pyo.assert_optimal_termination(pyo.SolverFactory("tcpmodel").solve(model))
        found = formulation.recover([v.value for v in model.component_data_objects(pyo.Var)])
        assert tm.backward_error(build(kind, 0, 1.5), found.x, found.eigenvalue) < 1e-9


def test_at_compiles_nothing_again(monkeypatch):
    problems = [with_parameter(kind) for kind in ("MCP", "PCP", "TCP")]
    for problem in problems:
        tm.solve(problem, "ipopt", via="direct")
    only_q = tm.TCP(np.eye(2), [-a, 1], parameters={a: 1})
    for compiler in (Tape, Accumulation):
        monkeypatch.setattr(compiler, "__init__", None)
    assert all(tm.solve(problem.at({a: 2}), "ipopt", via="direct").solved for problem in problems)
    assert only_q.at({a: 2}).A._storage is only_q.A._storage


def test_exact_values_give_exact_entries():
    problem = tm.TCP([[3]], ["-a/7"], parameters={"a": 1}).at({"a": Fraction(7, 3)})
    assert problem._parts()["q"].exact.tolist() == [Fraction(-1, 3)]


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda: tm.TCP([[a]], [1]), "A uses a, which is not among the parameters"),
        (lambda: tm.TCP([[1]], [b], parameters={a: 1}), "q uses b"),
        (lambda: tm.TCP([[1]], [1 / a], parameters={a: 0}), "1/a has no real value"),
        (lambda: tm.TCP([[1]], [a], parameters={a: np.nan}), "The parameter a"),
        (lambda: tm.MCP(["a"], ["a"], parameters={a: 1}), "both a variable and a parameter"),
        (lambda: tm.MCP(["x"], ["x"], "x + a", parameters={a: 1}), "parameters only"),
        (lambda: tm.MCP(["x"], ["x"], a, 2, parameters={a: 1}).at({a: 3}), "range of x is empty"),
        (lambda: with_parameter("H").at({"c": 1}), "Unknown parameter 'c'"),
        (lambda: tm.classify(tm.Tensor([[a]])), "has the entry a"),
        (lambda: tm.TEiCP([[1]]).evaluate([1]), "Give an eigenvalue"),
        (lambda: tm.sensitivity(tm.TEiCP([[1]]), [1, 1], "q"), "Unknown parameter 'q'"),
    ],
)
def test_bad_input_is_named(attempt, cause):
    with pytest.raises(tm.InputError, match=cause):
        attempt()


def test_indexed_variables():
    q, p = sympy.IndexedBase("q"), sympy.IndexedBase("p")
    variables = [q[1, 10], q[0, 10], q[0, 9], q[1, 9], p[sympy.Symbol("east")], p[3]]
    result = tm.solve(tm.MCP([v - k for k, v in enumerate(variables, 1)], variables))
    assert result[q] == pytest.approx(np.array([[3, 2], [4, 1]]))
    assert result[p] == pytest.approx({"east": 5, 3: 6}) and result[q[0, 9]] == pytest.approx(3)


def test_a_dict_of_bounds_may_leave_variables_out():
    problem = tm.MCP(["x", "y"], ["x", "y"], lower={"y": -2}, upper={"x": 3})
    assert (problem.lower.tolist(), problem.upper.tolist()) == ([0, -2], [3, np.inf])
    with pytest.raises(tm.InputError, match="differs in: z"):
        tm.MCP(["x"], ["x"], upper={"z": 1})


def test_a_nan_in_a_file_is_not_taken_for_a_repeated_key(tmp_path):
    path = tmp_path / "nan.json"
    path.write_text('{"variables": ["x"], "F": ["x - a"], "parameters": {"a": NaN}}')
    with pytest.raises(tm.InputError, match="parameter a"):
        tm.load(path)
