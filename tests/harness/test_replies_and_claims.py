"""What outside solvers return or claim, and the credit that they get for it."""

import numpy as np
import pytest
from pyomo.opt import SolverResults, TerminationCondition
from scipy.optimize import OptimizeResult

import tcpmodel as tm
from tcpmodel.solving.backends.outside import PyomoBackend

PROBLEM = tm.TCP(np.eye(2), [-2, 1], name="p")  # Its only solution is (2, 0).


def test_evaluations_are_those_of_the_method():
    problem = tm.load("han-3.1-a")
    for solver in ("auto", "sqp", "ipopt"):
        assert tm.solve(problem, solver).to_dict()["evaluations"] is None
    assert tm.solve(PROBLEM, "lemke").evaluations is None
    result = tm.solve(problem, "huber")
    halvings = sum(-np.log2(step.step) > 0 for step in result.trace[1:])
    assert not halvings and result.evaluations == result.iterations + 1
    assert tm.study(problem, "huber").summary[0]["evaluations"] == result.evaluations


def test_a_trace_and_a_count_of_a_registered_solver(clean_slate, register):
    trace = [[5, 4], np.array([2.0, 1.0]), np.array([np.inf, 0]), [2, 0]]
    register("mine", lambda problem, x0: {"x": [2, 0], "trace": trace, "evaluations": 7})
    register("plain", lambda problem, x0: [2, 0])
    comparison = tm.compare(PROBLEM, ["mine", "plain"])
    mine, plain = comparison.results.values()
    assert (mine.outcome, mine.iterations, mine.evaluations) == ("converged", 3, 7)
    assert plain.evaluations is None and "gnored" not in mine.message
    np.testing.assert_equal([step.residual for step in mine.trace], [5, 1, np.nan, 0])
    legend = tm.plots.convergence(comparison).axes[0].get_legend()
    assert {text.get_text() for text in legend.get_texts()} == {"mine", "plain: no trace"}


@pytest.mark.parametrize(
    "extra",
    [{"history": 1}, {"trace": [0.1, 0.01]}, {"trace": 3}, {"evaluations": -1}, {"iterations": ""}],
)
def test_what_cannot_be_used_is_named_and_costs_nothing(register, extra):
    register("mine", lambda problem, x0: {"x": [2, 0]} | extra)
    result, (key,) = tm.solve(PROBLEM, "mine"), extra
    assert result.outcome == "converged" and key in result.message and "gnored" in result.message
    assert "gnored" in str(tm.compare(PROBLEM, "mine"))


def test_a_study_has_the_residual_before_polish_and_names_what_it_ignored(register):
    register("mine", lambda problem, x0: {"x": [2 + 3e-6, 4e-6], "evals": 3})
    study = tm.study(PROBLEM, "mine")
    assert study.rows[0]["residual"] == pytest.approx(5e-6) and "'evals'" in str(study)


@pytest.mark.parametrize(
    ("x", "outcome"),
    [([2, -1e-9], "converged"), ([2, -0.1], "rescued"), ([2, -1000], "false-claim")],
)
def test_a_point_outside_the_bounds(register, x, outcome):
    register("mine", lambda problem, x0: x)
    result = tm.solve(PROBLEM, "mine")
    assert result.outcome == outcome
    assert len(tm.multistart(PROBLEM, 2, "mine")) == result.solved
    if not result.solved:
        assert result.x.tolist() == x and "far outside the bounds" in result.message


@pytest.mark.parametrize(
    ("problem", "x"),
    [
        (tm.MCP(["x - 2"], ["x"], upper=1), [50]),
        (tm.TCP(np.eye(3), [1, 0, 0], cone=tm.SecondOrderCone(3)), [-50, 1, 0]),
        (tm.TEiCP(np.diag([1, 2]), np.eye(2)), [1, -50, 1]),
        (tm.Program(["x"], minimize="x", lower=0), [-50]),
    ],
)
def test_far_outside_other_domains(register, problem, x):
    register("mine", lambda problem, x0: x)
    assert tm.solve(problem, "mine").outcome == "false-claim"


@pytest.fixture
def denier(monkeypatch):
    """Makes every Pyomo solver one that declares its model infeasible."""

    class Denier:
        def solve(self, model, **_):
            report = SolverResults()
            report.solver.termination_condition = TerminationCondition.infeasible
            return report

    monkeypatch.setattr(PyomoBackend, "_create", lambda self: Denier())


def test_a_claim_of_no_solution_is_shown_and_can_be_refuted(denier):
    alone = tm.compare(PROBLEM, ["pyomo:global"])
    assert alone.results["pyomo:global"].status == "not-converged"
    assert alone.verdict == "none-found" and "claims-none" in str(alone)
    both = tm.compare(PROBLEM, ["pyomo:global", "huber"])
    assert both.verdict == "conflict" and "pyomo:global claimed that there is no" in both.message
    assert tm.solve(PROBLEM, "pyomo:global", x0=[2, 0]).outcome == "failed"
    assert tm.compare(tm.TCP([[-1]], [-1]), ["pyomo:global"]).verdict == "no-solution"


def test_local_infeasibility_is_no_claim(denier):
    comparison = tm.compare(PROBLEM, ["pyomo:ipopt", "huber"])
    assert comparison.verdict == "agree" and "local infeasibility" in str(comparison)


def test_a_study_reports_a_refuted_claim(denier, monkeypatch, tmp_path):
    monkeypatch.setattr("tcpmodel.harness.runs.Run.locally", lambda run: run.here())
    tm.study(PROBLEM, ["pyomo:global", "huber"], out=tmp_path / "s.jsonl")
    study = tm.Study.load(tmp_path / "s.jsonl")
    assert "claimed that there is no solution" in study.conflicts["p"]
    assert not study.rows[0]["unsolvable"]


def test_highs_through_pyomo():
    none, some = (
        tm.solve(
            tm.Program(["x"], minimize="x", constraints=["x >= 2", f"x <= {k}"]), "pyomo:highs"
        )
        for k in (1, 3)
    )
    assert none.status == "not-converged" and "claims" in none.message
    assert some.outcome == "converged" and some["x"] == 2


@pytest.mark.parametrize(
    ("reply", "outcome"),
    [
        ({"x": [50, 50], "success": False}, "failed"),
        ({"x": [50, 50], "success": np.False_}, "failed"),
        ({"x": [50, 50], "success": True}, "false-claim"),
        ({"x": [50, 50], "claimed": False, "success": True}, "failed"),
        ({"x": None}, "failed"),
    ],
)
def test_only_a_claim_can_be_false(register, reply, outcome):
    register("mine", lambda problem, x0: reply)
    assert tm.solve(PROBLEM, "mine", x0=[50, 50], polish=False).outcome == outcome


def test_failed_result_of_a_wrapped_solver_is_no_claim(register):
    register(
        "mine", lambda problem, x0: tm.solve(problem, "huber", x0=x0, max_iter=0, polish=False)
    )
    assert tm.solve(PROBLEM, "mine", x0=[50, 50], polish=False).outcome == "failed"


def test_scipy_result_is_read_with_its_counts(register):
    reply = OptimizeResult(x=np.array([50.0, 50.0]), success=False, nit=3, nfev=8, fun=1.0)
    register("mine", lambda problem, x0: reply)
    result = tm.solve(PROBLEM, "mine", polish=False)
    assert (result.outcome, result.iterations, result.evaluations) == ("failed", 3, 8)
    assert "gnored" not in result.message


def test_pyomo_solver_without_complementarity_gets_no_conditions():
    with pytest.raises(tm.InputError, match='cannot take the form "mcp"'):
        tm.solve(PROBLEM, "pyomo:highs", options={"form": "mcp"})
    mpec = tm.Program(["x", "y"], minimize="-x - y", complements=[("x", "y")], upper=1)
    with pytest.raises(tm.InputError, match="does not support complementarity"):
        tm.solve(mpec, "pyomo:highs")


@pytest.mark.parametrize("solver", ["sqp", "ipopt", "pyomo:highs"])
def test_program_rejects_a_form(solver):
    with pytest.raises(tm.InputError, match="one form only"):
        tm.solve(tm.Program(["x"], minimize="x", lower=0), solver, options={"form": "gap"})


@pytest.mark.parametrize(
    ("name", "config", "expected"),
    [
        ("cyipopt", ["options"], ["max_cpu_time"]),
        ("mindtpy", ["time_limit"], ["time_limit"]),
        ("multistart", [], []),
    ],
)
def test_time_limit_reaches_pyomo_solver_in_its_own_spelling(name, config, expected, monkeypatch):
    calls = []

    class Recorder:
        CONFIG = config

        def solve(self, model, **keywords):
            calls.append([*keywords.pop("options", ()), *keywords])
            return SolverResults()

    monkeypatch.setattr(PyomoBackend, "_create", lambda self: Recorder())
    monkeypatch.setattr(PyomoBackend, "missing", lambda self: None)
    tm.solve(PROBLEM, f"pyomo:{name}", time_limit=1000)
    assert calls == [expected]


def test_study_runs_the_requested_form_or_names_its_replacement(tmp_path):
    problems = {"exact": tm.load("sun-5.2"), "inexact": tm.TCP([[2, 1], [1, 2]], [-5, 4])}
    with pytest.raises(tm.InputError, match="baseline on inexact: P1 is not equivalent"):
        tm.study(problems, {"baseline": ("sqp", {"form": "p1"})}, out=tmp_path / "s.jsonl")
    assert not (tmp_path / "s.jsonl").exists()
    study = tm.study(problems, {"baseline": ("sqp", {"preset": "paper"})})
    assert [row.get("replaced_p1") for row in study.rows] == [None, True]
    study.report(tmp_path / "r.html")
    report = (tmp_path / "r.html").read_text(encoding="utf-8")
    for text in (str(study), study.to_latex(), study.to_latex(by="size"), report):
        assert "baseline ran the gap program on 1 problem" in " ".join(text.split())
