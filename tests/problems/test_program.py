"""Programs as problems: against closed forms, finite differences and SciPy's linear programs."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from scipy.optimize import linprog

import tcpmodel as tm
import tcpmodel.pyomo

x, y, a = sympy.symbols("x y a")


def nearest(value=4):
    """The least x² + 2y² with x + y >= a is 2a²/3, at (2a/3, a/3)."""
    return tm.Program(
        [x, y], minimize=x**2 + 2 * y**2, constraints={"need": x + y >= a}, parameters={a: value}
    )


def follower():
    """The follower answers y = max(0, x - 1). The optimum is 0.5, at (2.5, 1.5)."""
    return tm.Program([x, y], minimize=(x - 3) ** 2 + (y - 1) ** 2, complements=[(y, y - x + 1)])


@pytest.mark.parametrize("solver", ["auto", "ipopt", "sqp"])
def test_objective_multipliers_and_stationarity(solver):
    result = tm.solve(nearest(), solver)
    assert result.x == pytest.approx([8 / 3, 4 / 3]) and result.objective == pytest.approx(32 / 3)
    assert result.multipliers == {"need": pytest.approx(16 / 3)}
    assert not result.certified and "need: 5.33333" in str(result)
    result = tm.solve(follower(), solver)
    assert (result["x"], result.objective) == pytest.approx((2.5, 0.5))
    assert result.stationarity == "strong"


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize(
    "text", ["x + y >= b", "x + y == b", "3 <= x + y + b - 4", "-x <= y - 8 + b", "b <= x + y <= 9"]
)
def test_a_multiplier_is_the_derivative_in_the_right_side(sense, text):
    goal = {sense: "x^2 + 2*y^2" if sense == "minimize" else "-x^2 - 2*y^2"}
    problem = tm.Program(["x", "y"], **goal, constraints=[text], parameters={"b": 4})
    above, below = (tm.solve(problem.at({"b": 4 + step})).objective for step in (1e-4, -1e-4))
    assert tm.solve(problem).multipliers[0] == pytest.approx((above - below) / 2e-4)


@pytest.mark.parametrize("seed", range(12))
def test_linear_programs_feasible_or_not(seed):
    rng, names = np.random.default_rng(seed), ["p", "q", "r"]
    A, b, c = rng.normal(size=(5, 3)).round(2), rng.normal(size=5).round(2), rng.uniform(1, 2, 3)

    def form(row):
        return " + ".join(f"{value}*{name}" for value, name in zip(row, names, strict=True))

    rows = [f"{form(row)} <= {bound}" for row, bound in zip(A, b, strict=True)]
    result = tm.solve(tm.Program(names, minimize=form(c), constraints=rows, lower=-1))
    reference = linprog(c, A, b, bounds=(-1, None))
    assert result.status == ("solved" if reference.success else "no-solution")
    if reference.success:
        assert result.multipliers == pytest.approx(reference.ineqlin.marginals, abs=1e-7)
        assert pytest.approx(reference.lower.marginals, abs=1e-7) == result.F


def test_infeasibility_is_proved_only_where_it_holds():
    def status(*constraints, **more):
        problem = tm.Program(["x", "y"], minimize="x^2", constraints=list(constraints), **more)
        return tm.solve(problem).status

    assert status("x + y <= 1", complements=[("x - 2", "y")]) == "no-solution"
    assert status("3*x >= 1", "x <= 1/3") == "solved"
    assert status("x >= pi", "x/10 <= pi/10") != "no-solution"
    assert status("x^2 + y^2 <= 1", "x >= 2") == "not-converged"


def test_a_range_is_complementary_as_in_an_mcp():
    problem = tm.Program(
        ["u", "x"], maximize="x - u/10", complements=[("0 <= x <= 2", "x - u")], lower=None
    )
    assert tm.solve(problem).x == pytest.approx([2, 2])


def test_a_start_chooses_and_multistart_lists_the_best_first():
    wells = tm.Program([x], minimize=(x**2 - 1) ** 2 + x / 4, lower=None)
    assert tm.solve(wells, x0=[2])["x"] > 0 > tm.solve(wells, x0={x: -2})["x"]
    found = tm.multistart(wells, [[2], [-2], [3]])
    assert [(s["x"] < 0, s.hits, s.certified) for s in found] == [(1, 1, 0), (0, 2, 0)]
    assert "objective" in found.to_csv() and "objective" in str(found)


def test_compare_and_study_judge_other_solvers_too(register, tmp_path):
    register("right", lambda problem, x0: [2.5, 1.5])
    register("wrong", lambda problem, x0: [2.0, 1.0])
    comparison = tm.compare(follower(), ["auto", "sqp", "right", "smoothing", "pyomo:tcpmodel"])
    assert comparison.verdict == "agree" and len(comparison.reached) == 4
    assert "cannot take a Program" in comparison.results["smoothing"].message
    assert tm.compare(follower(), ["auto", "wrong"], polish=False).verdict == "conflict"
    comparison.report(tmp_path / "report.html")
    study = tm.study({"one": follower(), "two": nearest()}, ["ipopt", "sqp"], starts=2)
    assert sorted({round(row["objective"], 6) for row in study.rows}) == [0.5, 10.666667]


def test_another_solvers_saddle_is_refused(register):
    register("stays", lambda problem, x0: [0, 0])
    saddle = tm.Program([x, y], minimize=x**2 - y**2, lower=-1, upper=1)
    assert tm.solve(saddle, "stays").outcome == "false-claim"


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_files_keep_everything(suffix, tmp_path):
    problem = tm.Program(
        ["x", "y z"],
        maximize="x - (`y z` - a)^2",
        constraints={"a <= b": "x <= a", "band": "-1 <= x - `y z` <= 1/3", "none": "a >= 0"},
        complements=[("x <= 3", "`y z` >= 0"), ("0 <= x <= 9", "x - 3")],
        upper={"x": "2*a"},
        parameters={"a": 4},
        name="all",
    )
    tm.save(problem, path := tmp_path / f"p{suffix}")
    loaded, text = tm.load(path), path.read_text()
    tm.save(loaded, path)
    assert path.read_text() == text and text.replace('"', "").split("format")[1][:4] in (
        ": 3,",
        " = 3",
    )
    for own in (problem, loaded, pickle.loads(pickle.dumps(problem))):
        assert tm.solve(own.at({"a": 5})).x == pytest.approx([3, 4])


def test_sympy_and_pyomo():
    formulation = tm.symbolic(nearest())
    assert (formulation.objective, formulation.constraints) == (x**2 + 2 * y**2, [x + y >= a])
    assert "y >= 0  _|_  -x + y + 1 >= 0" in str(tm.symbolic(follower()))
    assert r"\perp" in tm.symbolic(follower()).latex()
    model = tm.to_pyomo(nearest())
    model.parameters["a"] = 3
    pyo.SolverFactory("tcpmodel").solve(model)
    assert pyo.value(model.objective) == pytest.approx(6)
    back = tm.from_pyomo(model)
    assert tm.solve(back.at({"parameters[a]": 6})).multipliers == {
        "constraints[need]": pytest.approx(8)
    }
    assert tm.solve(tm.from_pyomo(tm.to_pyomo(follower()))).objective == pytest.approx(0.5)


@pytest.mark.parametrize(
    "call",
    [
        tm.solve_all,
        tm.spectrum,
        tm.classify,
        lambda p: tm.sweep(p, {"a": [1, 2]}),
        lambda p: tm.sensitivity(p, tm.solve(p), "a"),
        lambda p: tm.backward_error(p, [1, 1]),
        lambda p: p.evaluate([1, 1]),
        lambda p: tm.symbolic(p, "gap"),
        lambda p: tm.solve(p, which="largest"),
        lambda p: tm.solve(p, "ipopt", via="pyomo"),
        lambda p: tm.save(follower(), "p.npz"),
        lambda p: tm.plots.plane(p),
    ],
)
def test_what_does_not_apply_says_so(call, clean_slate):
    with pytest.raises(tm.InputError, match="Program"):
        call(nearest())


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"minimize": x, "maximize": y}, "not both"),
        ({"constraints": [x == 1]}, "sympy.Eq"),
        ({"constraints": [x + 1]}, "needs <="),
        ({"constraints": ["x < 1"]}, "uses <"),
        ({"constraints": ["0 <= x >= 1"]}, "too many"),
        ({"constraints": ["y <= x <= 1"]}, "must not hold variables"),
        ({"constraints": {"c": "x >= z"}}, "c, character"),
        ({"complements": [x]}, "pair"),
        ({"complements": [("x", "y == 0")]}, "range"),
    ],
)
def test_bad_input(given, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.Program([x, y], **given)
