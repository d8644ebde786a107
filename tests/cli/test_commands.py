import io
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from tcpmodel import progress
from tcpmodel.cli.main import COMMANDS

PLUGIN = """import tcpmodel as tm
def mine(problem, x0):
    result = tm.solve(problem, x0=x0)
    return {"x": result.x, "claimed": result.solved}
tm.register_solver("mine", mine, accepts=tm.TCP)
"""


@pytest.mark.parametrize(
    ("line", "code", "key", "value"),
    [
        ("solve han-3.1-a", 0, "x", pytest.approx([2.1286448, 1.8791298])),
        (
            "solve hu-4 -s smoothing --x0 1,1,1 -o scale=false",
            0,
            "eigenvalue",
            pytest.approx(0.2682416),
        ),
        ("solve zhang-6.6", 0, "strategies", [[1, 0], [1, 0, 0], [1, 0]]),
        ("solve zhang-6.2-d", 1, "status", "no-solution"),
        ("solve han-3.1-a -s sqp --max-iter 0 --trace", 1, "status", "not-converged"),
        ("solve hu-4 --all", 0, "completeness", "proved"),
        ("solve zhang-6.2-d --starts 5", 1, "failures", 5),
        ("compare han-3.1-a -s ipopt,sqp -o sqp.rho=0.3 --trace", 0, "verdict", "agree"),
        ("compare zhang-3.2-c -s continuation", 1, "verdict", "conflict"),
        ("study han-3.1-a -s smoothing", 0, "complete", True),
        ("show sun-5.1", 0, "form", "p1"),
        ("show hu-3 --form gap --pyomo", 0, "form", "gap"),
        ("convert hu-3 p.toml", 0, "written", "p.toml"),
    ],
)
def test_commands(command, line, code, key, value):
    assert command(*line.split())[::2] == (code, "")
    assert json.loads(command(*line.split(), "--json")[1])[key] == value


def test_listings(command):
    assert len(json.loads(command("examples", "--json")[1])["examples"]) == 64
    assert "Han, Example 3.1" in command("examples", "han")[1]
    assert "mu0=0.05" in command("solvers")[1]
    assert json.loads(command("classify", "sun-5.2", "--json")[1])["KS"]["holds"] is True
    command("convert", "han-3.4-a", "A.tns", "--variable", "A")
    assert "strictly_semipositive" in command("classify", "A.tns")[1]


@pytest.mark.parametrize("name", COMMANDS)
def test_help(command, capsys, name):
    with pytest.raises(SystemExit, match="0"):
        command(name, "--help")
    assert "--json" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve han-3.1-z", "Did you mean 'han-3.1"),
        ("solve absent.json", "No such file"),
        ("solve hu-3 --all -s sqp", "--all"),
        ("solve hu-3 --x0 1,x,1", "'x'"),
        ("compare hu-3 -o rho=1", "whose option"),
        ("convert hu-3 absent/p.json", "Cannot write"),
        ("study hu-3 --out a.jsonl --csv a.jsonl", "two different files"),
        ("classify zhang-6.6", "no tensor"),
    ],
)
def test_bad_input(command, line, cause):
    code, _, err = command(*line.split())
    assert code == 2 and cause in err and "Traceback" not in err


@pytest.mark.parametrize(
    "line",
    [
        "compare han-3.1-a -s sqp,huber --report out.html",
        "study hu-3 -s spp,smoothing --report out.html",
        "compare han-3.1-a -s sqp,huber --plot out.png",
        "solve hu-4 --plot out.svg",
        "solve han-3.3-c -s continuation --plot out.pdf",
        "solve hu-4 --all --plot out.png",
    ],
)
def test_files_are_written(command, line):
    assert command(*line.split())[0] == 0
    assert Path(line.split()[-1]).stat().st_size > 2000


@pytest.mark.slow
def test_a_plugin_beside_a_users_solvers_py(tmp_path):
    (tmp_path / "solvers.py").write_text("raise SystemExit('shadowed')")
    (tmp_path / "mine.py").write_text(PLUGIN)
    for line in ("study han-3.1-a -s mine,sqp -j 2", "solvers --check mine"):
        words = [sys.executable, "-m", "tcpmodel", *line.split(), "--plugin", "mine.py"]
        done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress("[starts]", 2) as advance:
        advance(1)
        for _ in range(3000 if terminal else 30):
            if "50%" not in stream.getvalue():
                time.sleep(0.01)
    assert ("[starts]" in stream.getvalue() and "50%" in stream.getvalue()) is terminal
