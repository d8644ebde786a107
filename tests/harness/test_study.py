import csv
import io
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference import points

import tcpmodel as tm
from tcpmodel.harness import runs
from tcpmodel.harness.summaries import performance_ratios

PROBLEMS = ["han-3.1-[ab]", "hu-4", "zhang-6.2-d", "positive:3:4:0-1"]
SOLVERS = ["auto", "smoothing", "continuation"]


def timeless(outcome):
    return [{key: value for key, value in row.items() if key != "seconds"} for row in outcome.rows]


def run(**settings):
    return tm.study(PROBLEMS, SOLVERS, starts=3, **settings)


@pytest.fixture(scope="module")
def plain():
    return run()


def test_rows_and_denominators(plain):
    assert len(plain.rows) == (6 * 3 - 1) * 3 and plain.complete
    auto = plain.summary[0]
    assert (auto["runs"], auto["rated_runs"], auto["verified"], auto["rate"]) == (18, 15, 15, 1)


def test_every_solver_gets_the_same_starts(register):
    for name in ("first", "second"):
        register(name, lambda problem, x0: x0)
    rows = tm.study("han-3.1-a", ["first", "second"], starts=3, polish=False).rows
    starts = [tuple(row["x"]) for row in rows]
    assert starts[:3] == starts[3:] and len(set(starts)) == 3
    assert all(row["claimed"] and row["status"] != "solved" for row in rows)


@pytest.mark.slow
@pytest.mark.parametrize("kept", [0, 20, 0.5, -1, None])
def test_resuming_after_a_cut(plain, tmp_path, kept):
    run(out=(path := tmp_path / "s.jsonl"))
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2 if kept == 0.5 else kept])
    assert timeless(run(out=path)) == timeless(plain) == timeless(tm.Study.load(path))
    assert len([json.loads(line) for line in path.read_text().splitlines()]) == 1 + len(plain.rows)


@pytest.mark.slow
def test_resuming_after_a_real_kill(tmp_path):
    path = tmp_path / "s.jsonl"
    words = ["study", "han-*", "-s", "smoothing,sqp", "--starts", "3", "--out", path]
    with subprocess.Popen([sys.executable, "-m", "tcpmodel", *words]) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 9):
            time.sleep(0.01)
        process.kill()
    assert not tm.Study.load(path).complete
    resumed, whole = (
        tm.study("han-*", ["smoothing", "sqp"], starts=3, out=out) for out in (path, None)
    )
    assert timeless(resumed) == timeless(whole)


def test_other_files_are_refused_and_left_alone(tmp_path):
    path, problem = tmp_path / "s.jsonl", tm.TCP(np.eye(2), [-1, 1], name="p")
    tm.study(problem, ["smoothing"], out=path)
    before = path.read_bytes()
    with pytest.raises(tm.InputError, match=r"different settings \(seed\)"):
        tm.study(problem, ["smoothing"], out=path, seed=1)
    with pytest.raises(tm.InputError, match=r"different settings \(problems\)"):
        tm.study(tm.TCP(np.eye(2), [-2, 1], name="p"), ["smoothing"], out=path)
    assert path.read_bytes() == before
    for text, cause in (
        ("my notes", "not the file"),
        (before.decode().replace('"format": 1', '"format": 4'), "Upgrade"),
    ):
        path.write_text(text)
        with pytest.raises(tm.InputError, match=cause):
            tm.study(problem, ["smoothing"], out=path)
        assert path.read_text() == text


def test_a_file_of_format_1_opens(tmp_path):
    heading = {"format": 1, "kind": "tcpmodel-study", "versions": {}}
    heading["settings"] = {"problems": {"p": "0"}, "solvers": ["s"], "runs": 1}
    row = {"problem": "p", "solver": "s", "start": 0, "status": "solved", "claimed": True}
    row |= {"iterations": 4, "seconds": 0.5, "backward_error": 0.0, "x": [1.0], "eigenvalue": None}
    (path := tmp_path / "s.jsonl").write_text(f"{json.dumps(heading)}\n{json.dumps(row)}\n")
    assert tm.Study.load(path).rows == [row] and tm.Study.load(path).summary[0]["verified"] == 1


@pytest.mark.slow
def test_local_processes(plain):
    assert timeless(run(jobs=2)) == timeless(plain)


def test_a_broken_pool_costs_nothing(plain):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert pool.submit(os._exit, 1).exception()
        assert timeless(run(executor=pool)) == timeless(plain)
        assert tm.multistart(tm.load("hu-4"), 10, executor=pool).failures == 10


@pytest.mark.slow
def test_a_dask_cluster(plain, command):
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        executor, problem = client.get_executor(), tm.load("hu-4")
        assert timeless(run(executor=executor)) == timeless(plain)
        here, there = (tm.multistart(problem, 9000, executor=e) for e in (None, executor))
        assert np.array_equal(points(here), points(there))
        assert [s.hits for s in here] == [s.hits for s in there]
        assert np.allclose(points(tm.solve_all(problem, executor=client)), points(here))
        code, out, _ = command(
            "study", "hu-3", "-s", "spp", "--scheduler", cluster.scheduler_address, "--json"
        )
        assert code == 0 and json.loads(out)["rows"][0]["status"] == "solved"


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [None, 2])
def test_a_dying_or_hanging_solver_costs_only_its_own_runs(register, monkeypatch, jobs):
    def moody(problem, x0):
        print("noise on standard output")
        if problem.name == "han-3.1-a":
            os.kill(os.getpid(), signal.SIGTERM)
        while problem.name == "han-3.1-b":
            pass
        return [0, 0]

    register("moody", moody)
    monkeypatch.setattr(runs, "OVERRUN_SECONDS", 1)
    rows = tm.study("han-3.1-[abc]", ["moody", "smoothing"], time_limit=2, jobs=jobs).rows
    assert [row["status"] == "solved" for row in rows] == [False, True, False, True, True, True]
    assert "process down" in rows[0]["message"] and "time limit" in rows[2]["message"]


def test_crashes_are_shown_and_edited_solvers_are_not_resumed(register, tmp_path):
    register("mine", lambda problem, x0: 1 / 0)
    outcome = tm.study("han-3.1-a", ["mine"], out=tmp_path / "s.jsonl")
    outcome.report(tmp_path / "r.html")
    assert "ZeroDivisionError" in str(outcome)
    assert "ZeroDivisionError" in (tmp_path / "r.html").read_text(encoding="utf-8")
    tm.register_solver("mine", lambda problem, x0: x0)
    with pytest.raises(tm.InputError, match="solver_code"):
        tm.study("han-3.1-a", ["mine"], out=tmp_path / "s.jsonl")


def test_a_folder_of_files(tmp_path):
    tm.save(tm.load("hu-3"), tmp_path / "a.json")
    tm.save(tm.load("hu-3"), tmp_path / "b.mat")
    tm.save(np.eye(2), tmp_path / "tensor.tns")
    assert [row["problem"] for row in tm.study(tmp_path, "auto").rows] == ["hu-3", "hu-3 (2)"]


def test_names_stay_text_and_conflicts_come_first(register, tmp_path):
    name = "=1+<script>\x1b[31m\\input{x}_&"
    register(name, lambda problem, x0: x0)
    outcome = tm.study({name: "han-3.1-a"}, [name, "smoothing"], starts=2)
    outcome.report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page and "http" not in page
    assert page.index("verifier rejects") < page.index("<h2>Solvers") < page.index("<svg")
    assert "\\input" not in outcome.to_latex() and r"\_\&" in outcome.to_latex()
    assert next(csv.DictReader(io.StringIO(outcome.to_csv())))["problem"] == f"'{name}"
    assert "\x1b" not in str(outcome)


def test_performance_ratios():
    costs = [
        ("p", "a", 2),
        ("p", "b", 6),
        ("q", "a", None),
        ("q", "b", 5),
        ("r", "a", None),
        ("r", "b", None),
    ]
    rows = [
        {"problem": p, "start": 0, "solver": s, "seconds": cost or 0.1, "status": cost and "solved"}
        for p, s, cost in costs
    ]
    assert performance_ratios(rows, "seconds", 1e-4) == {
        "a": [1, np.inf, np.inf],
        "b": [3, 1, np.inf],
    }


def test_a_study_of_all_solvers_resumes_without_a_later_one(tmp_path):
    problems, out = {"a": tm.TCP([[2]], [-1])}, tmp_path / "study.jsonl"
    earlier = [name for name in tm.solver_names() if name != "lemke"]
    began = tm.study(problems, earlier, out=out)
    assert tm.study(problems, out=out).rows == began.rows
    assert "lemke" in {row["solver"] for row in tm.study(problems).rows}
