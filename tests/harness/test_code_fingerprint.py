"""A study resumes with the same solver, and refuses one whose behaviour may have changed."""

import json
import os
import subprocess
import sys
from types import ModuleType

import pytest

import tcpmodel as tm

PROBLEM = tm.MCP({"x": "x - 1"})
# Each source defines `solver`, whose own text stays the same while VALUE changes.
SOURCES = {
    "closure": "def build(value): return lambda problem, x0: [value]\nsolver = build(VALUE)",
    "default": "value = VALUE\ndef solver(problem, x0, value=value): return [value]",
    "keyword default": "value = VALUE\ndef solver(problem, x0, *, value=value): return [value]",
    "global array": "import numpy as np\nx = np.array([VALUE])\ndef solver(problem, x0): return x",
    "partial": (
        "from functools import partial\ndef run(problem, x0, value): return [value]\n"
        "solver = partial(run, value=VALUE)"
    ),
    "attribute": (
        "class Solver:\n def __call__(self, problem, x0): return [self.value]\n"
        "solver = Solver()\nsolver.value = VALUE"
    ),
    "inherited method": (
        "class Base:\n @staticmethod\n def step(): return VALUE\n"
        "class Solver(Base):\n def run(self, problem, x0): return [self.step()]\n"
        "solver = Solver().run"
    ),
    "recursive helper": (
        "def step(k): return step(k - 1) if k else VALUE\n"
        "def solver(problem, x0): return [(lambda: step(2))()]"
    ),
    "decorated helper": (
        "import numpy as np\n@np.errstate(all='ignore')\ndef step(): return VALUE\n"
        "def solver(problem, x0): return [step()]"
    ),
    "cached helper": (
        "from functools import cache\n@cache\ndef step(): return VALUE\n"
        "def solver(problem, x0): return [step()]"
    ),
    "helper module": (
        "import types\nhelpers = types.ModuleType('helpers')\nhelpers.step = lambda: VALUE\n"
        "def solver(problem, x0): return [helpers.step()]"
    ),
}


@pytest.fixture
def run_study(clean_slate, monkeypatch):
    """Runs a study in this process, on the solver that a source defines with this VALUE."""
    monkeypatch.setattr("tcpmodel.harness.runs.Run.locally", lambda run: run.here())

    def run(source, value):
        module = ModuleType("user_code")
        exec(source.replace("VALUE", repr(value)), vars(module))
        tm.register_solver("mine", module.solver)
        return tm.study(PROBLEM, "mine", out="runs.jsonl")

    return run


@pytest.mark.parametrize("name", SOURCES)
def test_changed_solver_is_not_resumed(name, run_study):
    rows = run_study(SOURCES[name], 1.0).rows
    assert rows[0]["status"] == "solved" and run_study(SOURCES[name], 1.0).rows == rows
    with pytest.raises(tm.InputError, match="another version of the solver mine"):
        run_study(SOURCES[name], 5.0)


def test_file_without_fingerprints_resumes(run_study, tmp_path):
    rows = run_study(SOURCES["closure"], 1.0).rows
    heading, row = map(json.loads, (tmp_path / "runs.jsonl").read_text().splitlines())
    heading["settings"] = {k: v for k, v in heading["settings"].items() if "fingerprint" not in k}
    (tmp_path / "runs.jsonl").write_text(f"{json.dumps(heading)}\n{json.dumps(row)}\n")
    assert run_study(SOURCES["closure"], 1.0).rows == rows


SCRIPT = """
import dataclasses, enum, logging, threading
import numpy as np
from scipy import optimize, sparse
import tcpmodel as tm

Mode = enum.Enum("Mode", "FAST SAFE")
RNG, LOCK, LOG = np.random.default_rng(), threading.Lock(), logging.getLogger("mine")

@dataclasses.dataclass
class Solver:
    names: frozenset = frozenset("abcdef")

    def __call__(self, problem, x0):
        from late_helpers import VALUE
        if "a" in {"x", "y", "z"}:
            print(RNG, LOCK, LOG, Mode.FAST, self.matrix, optimize.root, tm.solve)
        return [VALUE]

solver = Solver()
solver.matrix = sparse.eye_array(3, format="csr")
tm.register_solver("mine", solver)
print(tm.study(tm.MCP({"x": "x - 1"}), "mine", out="runs.jsonl").rows[0]["seconds"])
"""


@pytest.mark.slow
def test_fingerprint_is_the_same_in_another_process(file, tmp_path):
    def run_script(hash_seed):
        environment = os.environ | {"PYTHONHASHSEED": hash_seed}
        command = [sys.executable, file("script.py", SCRIPT)]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    file("late_helpers.py", "VALUE = 1.0")
    first, second = run_script("1"), run_script("2")
    assert (first.returncode, second.returncode, first.stdout) == (0, 0, second.stdout)
    file("late_helpers.py", "VALUE = 55.0")
    assert "another version of the solver mine" in run_script("3").stderr
