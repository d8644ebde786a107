"""Comparisons credit the method, and not polish."""

import json
import shutil

import numpy as np
import pytest
from distributed import Client, LocalCluster
from reference import ROOT

import tcpmodel as tm
from tcpmodel import workers
from tcpmodel.cli import shared

ROOT_OF_TWO = tm.TCP([[[1]]], [-2], name="root")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reply", "outcome"),
    [
        ({"x": [2**0.5 + 1e-6]}, "converged"),
        ({"x": [2**0.5], "claimed": False}, "converged"),
        ({"x": [2**0.5 + 1e-6], "claimed": False}, "rescued"),
        ({"x": [1.42]}, "rescued"),
        ({"x": [9.0]}, "false-claim"),
        ({"x": [9.0], "claimed": False}, "failed"),
    ],
)
def test_outcomes(register, reply, outcome):
    register("mine", lambda problem, x0: reply)
    result = tm.solve(ROOT_OF_TWO, "mine")
    assert result.outcome == result.to_dict()["outcome"] == outcome
    assert ("rescued" in str(result)) == (outcome == "rescued")
    entry = tm.study(ROOT_OF_TWO, "mine").summary[0]
    counts = [entry[key] for key in ("converged", "rescued", "false_claims", "failed")]
    assert counts == [o == outcome for o in ("converged", "rescued", "false-claim", "failed")]


def test_the_steps_of_polish_are_counted(register):
    register("mine", lambda problem, x0: [1.42])  # Newton's errors: 1e-5, 5e-11, 0
    assert tm.solve(ROOT_OF_TWO, "mine").polish_steps == 3
    assert tm.solve(ROOT_OF_TWO, "mine", polish=False).polish_steps == 0


def test_snapping_a_wrong_component_to_zero_is_a_rescue(register):
    problem = tm.load("sun-5.4")
    exact = tm.solve(problem).x
    register("mine", lambda problem, x0: exact + np.array([0.19, 0, 0, 0]))
    assert tm.solve(problem, "mine").outcome != "converged"


def test_rates_leave_out_what_is_proved_unsolvable_but_not_its_false_claims(register):
    register("bold", lambda problem, x0: tm.solve(problem).x)
    outcome = tm.study(["han-3.1-a", "zhang-6.2-d"], ["bold"])
    entry = outcome.summary[0]
    assert (entry["runs"], entry["rate"], entry["converged_rate"]) == (2, 1, 1)
    assert " 0+1 " in str(outcome)
    assert entry["false_claims"] == 1 and "1 TCP without a solution" in str(outcome)


def test_a_problem_that_nobody_solves_stays_in_the_rate(register):
    register("shy", lambda problem, x0: None)
    entry = tm.study(["han-3.1-a", "planted:3:12:0"], ["shy"]).summary[0]
    assert (entry["rated_runs"], entry["failed"]) == (2, 2)


def test_groups_are_named_by_what_they_are(tmp_path):
    tm.study(["positive:3:4:0-2", "hu-[34]"], "smoothing").report(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<h3>3 TCPs of the family positive (order 3, n = 4)</h3>" in page
    assert "<h3>2 eigenproblems (order 4, n = 3)</h3>" in page


def test_auto_starts_where_the_others_do():
    results = tm.compare(tm.load("han-3.1-a"), ["auto", "smoothing"]).results
    assert np.allclose(results["auto"].trace[0].x, results["smoothing"].trace[0].x)


def test_a_resumed_study_says_what_it_kept(command, tmp_path):
    words = "study", "han-3.1-*", "-s", "smoothing", "--out", "s.jsonl"
    assert "Resumed" not in command(*words)[1]
    lines = (tmp_path / "s.jsonl").read_text().splitlines(keepends=True)
    (tmp_path / "s.jsonl").write_text("".join(lines[:5]))
    assert "kept 4 runs from the file, and ran 2 more" in command(*words)[1]
    assert json.loads(command(*words, "--json")[1])["kept"] == 6


def test_a_study_of_the_first_release_shows_in_every_way(tmp_path):
    study = tm.Study.load(shutil.copy(ROOT / "tests/data/released/0.1/study.jsonl", tmp_path))
    study.report(tmp_path / "r.html")
    assert "release 0.1" in str(study) and "converged" in study.to_csv()
    for entry in study.summary:
        assert entry["converged"] + entry["rescued"] == entry["verified"] > 0


@pytest.mark.slow
def test_a_cluster_without_workers(command, monkeypatch):
    monkeypatch.setattr(workers, "CHECK_SECONDS", 0.1)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        address = cluster.scheduler_address
        code, _, errors = command("study", "hu-3", "--scheduler", address, "--wait", 0.3)
        assert code == 2 and "has had no workers" in errors
        with Client(cluster) as client, pytest.warns(UserWarning, match="no workers"):
            tm.multistart(tm.load("hu-3"), 5, executor=client.get_executor(), time_limit=0.2)


def test_a_denser_solution_is_pointed_out(tmp_path):
    outcome = tm.study("sun-counter-b", "sqp")
    outcome.report(tmp_path / "r.html")
    assert outcome.rows[0]["sparsest"] is False and "was wanted: sqp 1" in str(outcome)
    assert "not the sparsest" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "sparser" not in str(tm.study("sun-counter-b", "auto"))


def test_every_table_states_its_conditions():
    outcome = tm.study("han-3.1-a", "huber", options={"preset": "paper"}, polish=False, starts=2)
    for text in (str(outcome), outcome.to_latex()):
        assert all(words in text for words in ("preset = paper", "Polish is off", "2 starts"))


def test_files_are_written_though_the_pipe_has_closed(command, monkeypatch, tmp_path):
    def closed(*_):
        raise KeyboardInterrupt  # which ends the command as a broken pipe does

    monkeypatch.setattr(shared, "emit", closed)
    command("study", "hu-3", "-s", "spp", "--csv", "runs.csv")
    assert "unsolvable" in (tmp_path / "runs.csv").read_text()
