"""Ctrl-C ends local workers and keeps what they finished. A lost cluster costs no work."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import pytest
from distributed import Client, LocalCluster

import tcpmodel as tm

PATIENCE = 120  # seconds, after which a test gives up; the solver below would sleep for an hour

PLUGIN = """
import os, pathlib, time, tcpmodel as tm
def stuck(problem, x0):
    if problem.q[0] < -40 and os.getpid() != PARENT:
        pathlib.Path(f"{os.getpid()}.pid").touch()
        time.sleep(3600)
    return -problem.q
PARENT = os.getpid()
tm.register_solver("stuck", stuck)
"""


def interrupted(line, folder):
    """Press Ctrl-C once a worker is stuck, and return what the command prints."""
    with subprocess.Popen(
        [sys.executable, "-m", "tcpmodel", *line.split(), "--plugin=mine.py", "-s", "stuck"],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            deadline = time.monotonic() + PATIENCE
            while not list(folder.glob("*.pid")):
                assert run.poll() is None and time.monotonic() < deadline
                time.sleep(0.05)
            time.sleep(0.5)  # for the finished work to be taken in
            os.killpg(run.pid, signal.SIGINT)
            out, err = run.communicate(timeout=PATIENCE)
            for worker in folder.glob("*.pid"):
                with pytest.raises(ProcessLookupError):
                    os.kill(int(worker.stem), 0)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    assert "Traceback" not in err
    return out


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_ends_a_sweep_and_keeps_its_finished_points(file, tmp_path):
    file("mine.py", PLUGIN)
    file("p.json", '{"A": [[1]], "q": [-1]}')
    file("q.csv", "".join(f"-{k}.5\n" for k in range(200)))
    interrupted("sweep p.json --over q=q.csv -j 1 --out found.csv", tmp_path)
    lines = (tmp_path / "found.csv").read_text().splitlines()[1:]
    assert ["solved" in line.split(",") for line in lines] == [True] * 32 + [False] * 168


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_ends_a_study_and_keeps_its_finished_runs(file, tmp_path):
    file("mine.py", PLUGIN)
    for name, q in (("a", -1), ("b", -50), ("c", -60)):
        file(f"{name}.json", json.dumps({"A": [[1]], "q": [q]}))
    interrupted("study a.json b.json c.json -j 1 --time-limit 9000 --out runs.jsonl", tmp_path)
    assert [row["problem"] for row in tm.Study.load(tmp_path / "runs.jsonl").rows] == ["a"]


def cluster_without_workers():
    return LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None)


@pytest.mark.parametrize(
    "work",
    [
        lambda client: tm.study("han-3.1-a", ["smoothing"], executor=client).complete,
        lambda client: len(tm.multistart(tm.load("han-3.1-a"), 5, executor=client)) == 1,
        lambda client: tm.sweep(tm.TCP([[1]], [1]), {"q": [[-2]]}, executor=client).solved.all(),
    ],
    ids=["study", "multistart", "sweep"],
)
def test_the_work_of_a_closed_cluster_is_done_here(work):
    with cluster_without_workers() as cluster, Client(cluster) as client:
        pass
    with pytest.warns(UserWarning, match="cluster is lost"):
        assert work(client)


@pytest.mark.filterwarnings("ignore:The Dask cluster")
def test_a_cluster_that_is_lost_while_a_study_waits():
    with cluster_without_workers() as cluster, Client(cluster.scheduler_address) as client:
        closing = threading.Timer(1.5, cluster.close)
        closing.start()
        try:
            assert tm.study("han-3.1-a", ["smoothing"], executor=client).complete
        except tm.InputError as error:  # if it went in the middle of a question
            assert "does not answer" in str(error)
        closing.join()
