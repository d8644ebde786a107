"""Outputs never replace an input, a pipe or a device, and a failure to write is named."""

import json
import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

import tcpmodel as tm

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and devices")

INPUTS = {
    "p.json": '{"A": {"file": "A.csv"}, "q": {"file": "q.csv"}}',
    "A.csv": "2.5,1\n1,2.5\n",
    "q.csv": "-5\n-4\n",
    "rows.csv": "-5,-4\n-1,-2\n",
    "model.col": '{"A": [[1]], "q": [-1]}',
    "mine.py": "import beside_the_plugin\n",
    "beside_the_plugin.py": "\n",
}


@pytest.fixture
def inputs(file, tmp_path, monkeypatch):
    for name, text in INPUTS.items():
        file(name, text)
    (tmp_path / "soft.json").symlink_to("p.json")
    (tmp_path / "soft.png").symlink_to("q.csv")
    os.link(tmp_path / "A.csv", tmp_path / "hard.csv")
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    sys.modules.pop("beside_the_plugin", None)


@pytest.mark.parametrize(
    "line",
    [
        "solve p.json --out p.json",
        "solve p.json --out ./soft.json",
        "solve soft.json --out p.json",
        "solve p.json --out hard.csv",
        "solve p.json --plot soft.png",
        "solve A.csv --q q.csv --out q.csv",
        "solve A.csv --B hard.csv --out A.csv",
        "sweep p.json --over q=rows.csv --out rows.csv",
        "sweep p.json --over q=rows.csv --plot soft.png",
        "compare p.json --report A.csv",
        "compare p.json --plugin mine.py --report mine.py",
        "compare p.json --plugin mine.py --report beside_the_plugin.py",
        "study p.json --csv q.csv",
        "study . --latex p.json",
        "study --from rows.csv --csv rows.csv",
        "convert p.json p.json",
        "convert p.json A.csv --variable A",
        "convert model.col model.nl",
    ],
)
def test_an_input_is_refused_as_an_output_before_the_work(inputs, command, line):
    code, out, err = command(*line.split())
    assert (code, out) == (2, "") and "a file that this command reads" in err
    assert {name: Path(name).read_text() for name in INPUTS} == INPUTS


def test_two_outputs_need_two_names(command, tmp_path):
    (tmp_path / "b.png").symlink_to("a.csv")
    code, out, err = command("solve", "hu-4", "--out", "a.csv", "--plot", "b.png")
    assert (code, out) == (2, "") and "two different files" in err


def test_a_study_may_write_again_into_the_folder_of_its_problems(inputs, command):
    for _ in range(2):
        assert command("study", ".", "-s", "lemke", "--csv", "runs.csv")[0] == 0


@pytest.mark.parametrize(
    ("line", "opening"),
    [
        ("solve han-3.1-a --out", b'{"format"'),
        ("solve han-3.1-a --plot", b"\x89PNG"),
        ("convert han-3.1-a", b'{\n  "format"'),
        ("study han-3.1-a -s smoothing --out", b'{"format"'),
        ("study han-3.1-a -s smoothing --csv", b"problem,"),
    ],
)
def test_a_pipe_is_written_to(command, line, opening):
    os.mkfifo("pipe")
    with open("copy", "wb") as copy, subprocess.Popen(["cat", "pipe"], stdout=copy) as reader:
        try:
            assert command(*line.split(), "pipe")[0] == 0
            reader.wait(60)
        finally:
            reader.kill()
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)
    assert Path("copy").read_bytes().startswith(opening)


def test_an_open_descriptor_keeps_what_it_holds(tmp_path):
    with open(tmp_path / "log", "w") as log:
        print("earlier", file=log, flush=True)
        tm.save(tm.TCP([[2]], [-1]), f"/dev/fd/{log.fileno()}")
    first, rest = (tmp_path / "log").read_text().split("\n", 1)
    assert first == "earlier" and json.loads(rest)["q"] == [-1]


def test_a_symlink_and_the_permissions_stay(tmp_path, file):
    file("store", "old").chmod(0o640)
    (link := tmp_path / "A.tns.gz").symlink_to("store")
    tm.save([[1.5]], link)
    assert link.is_symlink() and stat.S_IMODE(link.stat().st_mode) == 0o640
    assert link.read_bytes()[:2] == b"\x1f\x8b"


def run_with_small_files(line, folder, stdout):
    """Run the command in a process whose files cannot grow past 1,500 bytes."""
    script = (
        "import resource, sys; from tcpmodel.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500)); sys.exit(main())"
    )
    words = [sys.executable, "-B", "-c", script, *line.split()]
    return subprocess.run(words, cwd=folder, stdout=stdout, stderr=subprocess.PIPE, text=True)


@pytest.mark.parametrize(
    "line",
    [
        "study han-3.1-a -s smoothing --starts 8 --out runs.jsonl",
        "convert positive:3:10:0 p.npz",
        "examples",
    ],
)
def test_a_full_disk_is_named(tmp_path, line):
    with open(tmp_path / "printed", "w") as printed:
        done = run_with_small_files(line, tmp_path, printed)
    assert done.returncode == 2 and "Cannot write" in done.stderr
    assert "Traceback" not in done.stderr


def test_the_variables_and_rows_of_a_nl_file_are_named(tmp_path):
    tm.save(tm.MCP(["a - 1", "b^2 - 4"], ["a", "b"], upper=[7, 9]), tmp_path / "m.nl", form="mcp")
    lines = [
        line.partition("#")[0].split() for line in (tmp_path / "m.nl").read_text().splitlines()
    ]
    columns, rows = ((tmp_path / f"m.{end}").read_text().splitlines() for end in ("col", "row"))
    assert [len(columns), len(rows)] == [int(count) for count in lines[1][:2]]
    bounds = dict(zip(columns, lines[lines.index(["b"]) + 1 :], strict=False))
    assert (float(bounds["a"][2]), float(bounds["b"][2])) == (7, 9)
