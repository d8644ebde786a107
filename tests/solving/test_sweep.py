import csv
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from parametric import KINDS, a, b, build, point, with_parameter

import tcpmodel as tm
from tcpmodel.verification.verifier import verify_regular_points


@pytest.mark.parametrize("kind", KINDS)
def test_every_class(kind):
    values = np.linspace(1, 2, 40)
    found = tm.sweep(with_parameter(kind), {a: values})
    assert found.solved.all() and "jump" not in found.marks
    for value, result in list(zip(values.tolist(), found, strict=True))[::13]:
        plain = build(kind, 0, value)
        assert tm.backward_error(plain, result.x, result.eigenvalue) < 1e-9 and result.certified
        assert pytest.approx(plain.evaluate(point(result)), abs=1e-12) == result.F


def s_curve():
    """Three solutions for |a| < 2, and one beyond."""
    return tm.MCP(["x^3 - 3*x - a"], ["x"], None, parameters={a: 0})


@pytest.mark.slow
@pytest.mark.parametrize(("count", "threads"), [(12, 0), (60, 2), (1000, 0), (1000, 2)])
def test_it_stays_on_a_branch_until_that_ends(count, threads):
    up = np.linspace(-3.01, 3.02, count)
    with ThreadPoolExecutor(2) as pool:
        there_and_back = {a: np.append(up, up[::-1])}
        found = tm.sweep(s_curve(), there_and_back, executor=pool if threads else None)
    assert (found["x"] > 0).tolist() == [*(up > 2), *(up[::-1] > -2)]
    jumps = [k for k, mark in enumerate(found.marks) if mark]
    assert jumps == [(up < 2).sum(), count + (up > -2).sum()]
    assert {found.marks[k] for k in jumps} == {"jump"}


@pytest.mark.slow
@pytest.mark.parametrize("count", [11, 401])
def test_a_jump_is_seen_beside_a_variable_that_moves_far_more(count):
    problem = tm.MCP(["x^3 - x - a", "y - 1000*a"], ["x", "y"], None, parameters={a: 0})
    values = np.linspace(-1, 1, count)
    assert tm.sweep(problem, {a: values}).marks.index("jump") == (values < 2 / 27**0.5).sum()


def test_a_batch_is_held_to_the_tolerance():
    model, z = tm.MCP(["x - 1"], ["x"])._model, np.array([[1], [1 + 1e-7]])
    assert verify_regular_points(model, z, 1e-9)[1].tolist() == [True, False]


def test_the_start_chooses_the_branch():
    found = tm.sweep(s_curve(), {a: np.linspace(0, 1.9, 200)}, x0=[0])
    assert (np.abs(found["x"]) < 1).all() and not any(found.marks)


def test_a_steep_onset_is_a_change_of_support_and_no_jump():
    problem = tm.TCP(tm.Tensor.identity(6, 2), [-a, -1], parameters={a: 0})
    assert tm.sweep(problem, {a: [-2, -1, 0, 1, 2]}).marks == ["", "", "", "support", ""]


def test_points_without_a_solution_are_marked_and_passed():
    problem = tm.MCP(["x^2 - a"], ["x"], None, parameters={a: 1})
    found = tm.sweep(problem, {a: [4, 1, -1, 9]})
    assert found.marks == ["", "", "unsolved", ""] and found[2].status == "no-solution"
    assert found["x"] == pytest.approx([2, 1, np.nan, 3], nan_ok=True)
    crossing = tm.sweep(tm.MCP(["x"], ["x"], a, 2, parameters={a: 1}), {a: [1, 3]})
    assert crossing.solved.tolist() == [True, False] and "empty" in crossing[1].message


@pytest.mark.slow
@pytest.mark.parametrize("tol", [1e-9, 1e-3])
def test_a_batch_lets_no_impostor_through(tol):
    problem = tm.MCP(["x^2 - 2e6*x + 1e12 + a"], ["x"], None, parameters={a: 0})
    found = tm.sweep(problem, {a: [0, 1e-6, 1]}, x0=[1e6], tol=tol)
    assert found.solved.tolist() == [True, False, False]


def test_many_scattered_q():
    problem = tm.random_problem("positive", 3, 6)
    rows = np.random.default_rng(0).normal(size=(300, 6))
    found = tm.sweep(problem, {"q": rows})
    F = problem.A.apply(found.x) + rows
    assert np.minimum(found.x, F) == pytest.approx(0, abs=1e-9) and not any(found.marks)


def test_q_with_a_parameter_and_a_large_problem():
    problem = tm.TCP([[a, 0], [0, 1]], [-a, 1], parameters={a: 1})
    found = tm.sweep(problem, {"q": [[-4, -1], [-9, 1]], a: [2, 3]})
    assert found.x == pytest.approx(np.array([[2, 1], [3, 0]]))
    large = tm.random_problem("banded", 3, 200)
    found = tm.sweep(large, {"q": [large.q, 4 * large.q]})
    assert found.x[1] == pytest.approx(2 * found.x[0])


def test_several_parameters_side_by_side_or_on_a_grid():
    problem = tm.MCP(["x - a + b"], ["x"], parameters={a: 0, b: 0})
    assert tm.sweep(problem, {b: [1, 2], a: [5, 1]})["x"] == pytest.approx([4, 0])
    found = tm.sweep(problem, {a: range(10), b: np.arange(11) + 0.5}, grid=True)
    assert found.values["b"][:2].tolist() == [0.5, 1.5] and "jump" not in found.marks
    assert found["x"] == pytest.approx(np.maximum(found.values["a"] - found.values["b"], 0))
    marks = tm.sweep(problem, {a: [0.5, 2.5], b: [0, 1, 2]}, grid=True).marks
    assert marks == ["", "support", "", "", "", ""]
    with pytest.raises(tm.InputError, match="grid=True"):
        tm.sweep(problem, {a: [1, 2], b: [1, 2, 3]})


def test_a_named_solver_and_the_time_limit():
    found = tm.sweep(s_curve(), {a: [3, 4]}, solver="smoothing", x0=[2])
    assert [(r.solver, r.solved) for r in found] == [("smoothing", True)] * 2
    found = tm.sweep(s_curve(), {a: np.arange(99)}, time_limit=0)
    assert len(found) == 99 and not found.solved.any() and "time limit" in found[5].message
    assert "0 of 99" in repr(found) and len(found.to_csv().splitlines()) == 100


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({}, "as a dict"),
        ({"c": [1]}, "Unknown parameter"),
        ({a: []}, "list of numbers"),
        ({a: 2}, "shape"),
    ],
)
def test_bad_values_are_named(values, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.sweep(s_curve(), values)


def test_answers_are_saved(tmp_path):
    problem = tm.MCP(["`=x` - a", "y + 1"], ["=x", "y"], parameters={a: 2})
    answers = [tm.solve(problem), tm.solve_all(problem), tm.sweep(problem, {a: [-1, 2]})]
    tables = []
    for answer in answers:
        for suffix in ("json", "csv"):
            tm.save(answer, tmp_path / f"answer.{suffix}")
        stored = json.loads((tmp_path / "answer.json").read_text())
        assert stored["format"] == 1 and answer.to_dict().items() <= stored.items()
        tables.append(list(csv.DictReader((tmp_path / "answer.csv").read_text().splitlines())))
    assert [(row["variable"], float(row["F"])) for row in tables[0]][1] == ("y", 1)
    assert tables[0][0]["variable"] == "'=x" and tables[1][0]["completeness"] == "proved"
    assert [(row["a"], row["mark"], float(row["'=x"])) for row in tables[2]] == [
        ("-1.0", "", 0),
        ("2.0", "support", pytest.approx(2)),
    ]
    with pytest.raises(tm.InputError, match=r"\.json or \.csv"):
        tm.save(answers[0], tmp_path / "answer.mat")


@pytest.mark.slow
def test_the_commands(command, tmp_path):
    tm.save(s_curve(), tmp_path / "s.toml")
    words = "--over", "a=-3:3:8", "--out", "s.csv", "--plot", "s.png", "--x0=-2"
    code, text, _ = command("sweep", "s.toml", *words)
    assert code == 0 and "jumps: 1" in text and (tmp_path / "s.png").stat().st_size
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 9
    assert json.loads(command("solve", "s.toml", "--set", "a=18", "--json")[1])["x"] == [3]

    tm.save(tm.Tensor.identity(3, 2), tmp_path / "A.tns")
    (tmp_path / "q.csv").write_text("-4\n1\n")
    (tmp_path / "rows.csv").write_text("q1,q2\n-4,1\n-9,-1\n")
    for q in ("--q=-4,1", "--q=q.csv"):
        assert command("solve", "A.tns", q, "--out", "x.json")[0] == 0
        assert json.loads((tmp_path / "x.json").read_text())["F"] == pytest.approx([0, 1])
    for B in ("H", "A.tns"):
        assert json.loads(command("solve", "A.tns", "--B", B, "--json")[1])["eigenvalue"] == 1
    words = "A.tns", "--q=0,0", "--over", "q=rows.csv", "--jobs", "1", "--json"
    found = json.loads(command("sweep", *words)[1])["results"]
    assert found[1]["x"] == pytest.approx([3, 1])
    for bad in (["--q=1,2,3"], ["--q=1,2", "--B=H"], ["--q=1,2", "--out=x.txt"]):
        assert command("solve", "A.tns", *bad)[0] == 2


def test_a_file_of_q_is_read_by_its_header_and_loses_no_row(command, tmp_path):
    (tmp_path / "rows.csv").write_text("q2,q1\n1,-4\n")
    found = json.loads(command("sweep", "han-3.1-a", "--over", "q=rows.csv", "--json")[1])
    assert found["values"]["q"] == [[-4, 1]]
    (tmp_path / "rows.csv").write_text("q1,q2\nn/a,1\n-9,-1\n")
    code, _, error = command("sweep", "han-3.1-a", "--over", "q=rows.csv")
    assert code == 2 and "line 2 holds 'n/a'" in error
