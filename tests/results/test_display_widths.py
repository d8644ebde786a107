"""Output fits a terminal of 80 columns, and LaTeX an article's page."""

import re
import shutil
import subprocess

import pytest
import sympy

import tcpmodel as tm
from tcpmodel import display
from tcpmodel.cli.main import COMMANDS
from tcpmodel.modeling.latex_lines import broken
from tcpmodel.modeling.printing import latex_name


@pytest.fixture
def narrow(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")


@pytest.mark.parametrize(
    "line",
    [
        "classify han-3.4-a",
        "classify li-4.2",
        "compare hu-4 -s smoothing,spp --trace",
        "compare game:3:4:0 -s auto,sqp",
        "show hu-4 --form gap",
        "show zhang-6.6 --pyomo",
        "solve positive:3:10:1 -s smoothing --trace",
        "solve zhang-6.6 --all",
        "solve li-4.5 --spectrum",
        "study han-3.1-a zhang-6.2-d hu-3 -s smoothing,continuation",
        "reproduce zhang",
        "solvers",
        "solvers --check spp",
        "examples",
    ],
)
def test_commands_fit(command, narrow, line):
    out = command(*line.split())[1]
    assert 40 < max(map(len, out.splitlines())) <= 80


@pytest.mark.parametrize("name", ["", *COMMANDS])
def test_help_fits(command, capsys, narrow, name):
    with pytest.raises(SystemExit):
        command(*name.split(), "--help")
    assert max(map(len, capsys.readouterr().out.splitlines())) <= 80


@pytest.mark.parametrize("columns", [2, 5, 30])
def test_a_table_loses_nothing(narrow, columns):
    cells = [
        [f"{i}.{k} " + "word " * (k % 3 * 9) + "x" * 7 * i for k in range(columns)] for i in (1, 14)
    ]
    lines = display.text_table(["title"] * columns, cells).splitlines()
    assert max(map(len, lines)) <= 80
    text = "\n".join(lines)
    assert all(f"{i}.{k}" in text for i in (1, 14) for k in range(columns))
    assert text.count("word") == str(cells).count("word") and text.count("x") >= str(cells).count(
        "x"
    )


def test_a_pipe_gets_whole_lines(command, monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)
    assert tm.solve(tm.load("hu-4")).message in command("solve", "hu-4")[1]


def test_a_trace_is_a_list_and_shows_as_a_table():
    trace = tm.solve(tm.load("hu-4"), "spa").trace
    assert isinstance(trace, list) and str(trace).count("\n") == len(trace) + 1
    assert trace._repr_html_().count("<tr>") == 26


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("q[0]", "q_{0}"),
        ("x[0, 12]", "x_{0,12}"),
        ("y1_2", "y_{1,2}"),
        ("flow[north]", r"\text{flow}_{\text{north}}"),
        ("λ", r"\lambda"),
        ("mu2", r"\mu_{2}"),
        ("a&b[%]", r"\text{a\&b}_{\text{\%}}"),
    ],
)
def test_names(name, typeset):
    assert latex_name(name) == typeset


def test_breaking_keeps_every_term_and_opens_what_is_wide():
    total = sympy.latex(sum(k * x for k, x in enumerate(sympy.symbols("x:30"), 1)))
    assert " ".join(lines := broken(total, 30)) == total and len(lines) > 2
    text = " ".join(broken(rf"\frac{{1}}{{{total}}} + \sqrt{{{total}}}", 30))
    assert text == rf"\bigl(1\bigr) / \bigl({total}\bigr) + \bigl({total}\bigr)^{{1/2}}"


def awkward():
    q = sympy.IndexedBase("quantity")
    total = sum((k + 1.25) * q[k] ** 1.5 for k in range(12))
    rows = [q[0] / total, sympy.sqrt(total), sympy.exp(total), sympy.log(total), abs(total - 1)]
    rows += [total ** sympy.Rational(1, 3), total**0.7, sympy.prod(q[k] ** 0.25 for k in range(12))]
    return tm.MCP(rows + [q[k] - 1 for k in range(8, 12)], [q[k] for k in range(12)])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_within_the_page(tmp_path, register):
    problems = [
        *map(tm.load, ["hu-4", "li-4.4", "zhang-6.6", "sun-5.5", "positive:3:8:0"]),
        awkward(),
    ]
    for k, problem in enumerate(problems):
        tm.save(problem, tmp_path / f"{2 * k}.tex", form="mcp")
        tm.save(problem, tmp_path / f"{2 * k + 1}.tex", form="gap")
    register(
        name := "my_method_with_a_very_long_name", lambda problem, x0: tm.solve(problem).x + 1e-2
    )
    table = tm.study("han-3.1-a", [name, "continuation"], starts=100).to_latex()
    body = "\n\n".join([table, *(rf"\input{{{k}}}" for k in range(2 * len(problems)))])
    preamble = r"\documentclass[11pt]{article}\usepackage{amsmath,booktabs}"
    (tmp_path / "all.tex").write_text(f"{preamble}\\begin{{document}}\n{body}\n\\end{{document}}")
    words = ["pdflatex", "-interaction=nonstopmode", "all"]
    run = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and re.findall("Overfull.*", run.stdout) == []


def test_control_characters_in_names_are_spelled_out():
    name = "\x1b[31mred"
    problem = tm.MCP([f"`{name}` - `p{name}`"], [name], parameters={f"p{name}": 1}, name=name)
    shown = problem, tm.solve(problem), tm.solve_all(problem), tm.symbolic(problem)
    shown += tm.sweep(problem, {f"p{name}": [1, 2]}), tm.compare(problem, ["auto"])
    for thing in (*shown, tm.study([problem], ["auto"])):
        assert "\x1b" not in str(thing) + repr(thing), type(thing)
