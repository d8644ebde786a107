"""The command as an AMPL solver, called by Pyomo, by CasADi, and with handwritten .nl files."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pyomo.opt import ReaderFactory, ResultsFormat

import tcpmodel as tm

EXECUTABLE = os.path.join(sysconfig.get_path("scripts"), "tcpmodel")


def fence(sense=pyo.maximize):
    m = pyo.ConcreteModel()
    m.u, m.v = pyo.Var(bounds=(0, None), initialize=1), pyo.Var(bounds=(0, None), initialize=1)
    m.length = pyo.Constraint(expr=m.u + 2 * m.v == 4)
    m.area = pyo.Objective(expr=-sense * m.u * m.v, sense=sense)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


@pytest.mark.slow
@pytest.mark.parametrize(("sense", "dual"), [(pyo.maximize, 1), (pyo.minimize, -1)])
def test_values_and_duals_reach_pyomo(sense, dual):
    m, solver = fence(sense), pyo.SolverFactory("asl:tcpmodel", executable=EXECUTABLE)
    pyo.assert_optimal_termination(solver.solve(m, options={"tol": 1e-10}))
    assert (m.u.value, m.v.value, m.dual[m.length]) == pytest.approx((2, 1, dual))
    assert ".".join(map(str, solver.version()[:3])) == tm.__version__


def test_it_stands_in_for_path():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.first = Complementarity(expr=complements(m.x >= 0, m.x**3 + m.y - 8 >= 0))
    m.second = Complementarity(expr=complements(m.y >= 0, m.x + m.y >= 1))
    solver = pyo.SolverFactory("path", executable=EXECUTABLE)
    pyo.assert_optimal_termination(solver.solve(m, options={"convergence_tolerance": 1e-10}))
    assert (m.x.value, m.y.value) == pytest.approx((2, 0))


def code_for(command, m, *words):
    m.write("stub.nl")
    assert command("stub", "-AMPL", *words)[0] == 0
    return ReaderFactory(ResultsFormat.sol)("stub.sol").solver.id


def test_result_codes_and_options(command, monkeypatch):
    m = fence()
    assert code_for(command, m, "solver=sqp") == 0
    monkeypatch.setenv("tcpmodel_options", "max_iter 0 seed = 3")
    assert code_for(command, m) == 400
    assert code_for(command, m, "max_iter=100") == 0
    monkeypatch.delenv("tcpmodel_options")
    m.wide = pyo.Constraint(expr=m.u >= 5)
    assert code_for(command, m) == 200
    m.length.deactivate()
    assert code_for(command, m) == 300


def test_bad_calls_name_the_cause(command):
    fence().write("stub.nl")
    assert "time_limit" in command("-=")[1]
    for words, cause in (
        (["absent", "-AMPL"], "absent.nl: No such file"),
        (["-AMPL"], "STUB"),
        (["stub.nl", "-AMPL", "tol"], "NAME=VALUE"),
        (["stub", "-AMPL", "solver=sqp", "tool=1"], "Did you mean 'tol'"),
    ):
        code, _, errors = command(*words)
        assert code == 2 and cause in errors and not os.path.exists("stub.sol")


def solve_stub(command, text, *words):
    """Return the .sol file's lines after the message, for a file in which ";" ends a line."""
    Path("stub.nl").write_text(text.replace(";", "\n"))
    assert command("stub", "-AMPL", *words)[0] == 0
    return Path("stub.sol").read_text().splitlines()[2:]


def build_quadratic(first_line="g3 1 1 0", flags=1):
    """Return the file for min (x + 1)² with x >= 2, whose bound has the multiplier 6."""
    return (
        f"{first_line};1 0 1 0 0;0 1;0 0;0 1 0;0 0 0 {flags};0 0 0 0 0;0 0;0 0;0 0 0 0 0;"
        "O0 0;o5;o0;v0;n1;n2;b;2 2;"
    )


SUFFIXES = "objno 0 0;suffix 4 1 13 0 0;ipopt_zL_out;0 6.0;suffix 4 0 13 0 0;ipopt_zU_out"


@pytest.mark.parametrize(
    ("first_line", "flags", "expected"),
    [
        ("g3 1 1 0", 1, f"Options;3;1;1;0;0;0;1;1;2.0;{SUFFIXES}"),
        ("g3 1 1 0", 0, "Options;3;1;1;0;0;0;1;1;2.0"),
        ("G3 1", 2, "Options;3;1;0;0;0;0;1;1;2.0"),
        ("g3 1 3 0 1e-5", 0, "Options;5;1;3;0;0;0;1;1;1e-05;2.0"),
        ("g0", 1, f"2.0;{SUFFIXES}"),
        ("g", 0, "2.0"),
    ],
)
def test_reply_has_the_sections_that_the_header_requests(first_line, flags, expected, command):
    assert solve_stub(command, build_quadratic(first_line, flags)) == expected.split(";")


@pytest.mark.parametrize(
    "words",
    [
        ['max_iter="0"'],
        ["max_iter='0'", 'solver="sqp"'],
        ["seed=1 max_iter = 0"],
        ["max_iter", "0"],
    ],
)
def test_option_spellings(words, command):
    assert solve_stub(command, build_quadratic(), *words)[-1] == "objno 0 400"


@pytest.mark.parametrize(
    ("words", "output_name"),
    [
        (["-oreply.txt", "stub.nl"], "reply.txt"),
        (["-e", "-o", "reply.txt", "stub"], "reply.txt"),
        (["stub", "wantsol=1"], "stub.sol"),
        (["stub", "-AMPLln"], "stub.sol"),
    ],
)
def test_command_lines_of_ampl_solvers(words, output_name, command):
    Path("stub.nl").write_text(build_quadratic("g0", 0).replace(";", "\n"))
    assert command(*words)[0] == 0
    assert Path(output_name).read_text().endswith("\n\n2.0\n")


INFEASIBLE_MODELS = {  # The rows, the bounds of x and p, and the variable in each row.
    "constant row": (["2 3"], "3;4 1", [1]),
    "empty range": (["0 2 1"], "3;4 1", [0]),
    "empty bounds": (["4 1"], "0 2 1;4 1", [0]),
    "empty bounds of an unused variable": (["4 1"], "3;0 2 1", [0]),
    "fixed variable as the row of a condition": (["5 1 1", "4 2"], "2 0;4 1", [1, 0]),
    "negative fixed row of a condition": (["5 1 1"], "2 0;4 -1", [1]),
    "contradictory equations": (["4 1", "4 2"], "3;4 1", [0, 0]),
}


@pytest.mark.parametrize("objective", ["n0", "o5;v0;n2"])
@pytest.mark.parametrize("name", INFEASIBLE_MODELS)
def test_infeasible_model_gets_an_infeasible_code(name, objective, command):
    ranges, bounds, columns = INFEASIBLE_MODELS[name]
    m = len(ranges)
    text = f"g3 1 1 0;2 {m} 1 0 0;0 0;0 0;0 0 0;0 0 0 1;0 0 0 0 0;{m} 0;0 0;0 0 0 0 0;"
    text += "".join(f"C{i};n0;J{i} 1;{j} 1;" for i, j in enumerate(columns))
    lines = solve_stub(command, f"{text}O0 0;{objective};r;{';'.join(ranges)};b;{bounds};")
    assert lines[-1] in ("objno 0 200", "objno 0 201")


@pytest.mark.slow
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("executable", [EXECUTABLE, "ipopt"], ids=["tcpmodel", "ipopt"])
def test_bound_multipliers_have_the_signs_of_ipopt(executable, sense):
    if not shutil.which(executable):
        pytest.skip(f"no {executable} executable is on PATH")
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = pyo.Var(bounds=(0, 9)), pyo.Var(bounds=(None, 1)), pyo.Var()
    m.cost = pyo.Objective(expr=sense * ((m.x + 1) ** 2 + (m.y - 3) ** 2 + m.z**2), sense=sense)
    m.floor = pyo.Constraint(expr=m.z >= 3)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    pyo.SolverFactory("asl:solver", executable=shutil.which(executable)).solve(m)
    multipliers = m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.y], m.dual[m.floor]
    assert multipliers == pytest.approx((2 * sense, -4 * sense, 6 * sense), abs=1e-6)


@pytest.mark.slow
def test_casadi_gets_the_solution_or_an_error(tmp_path, monkeypatch):
    casadi = pytest.importorskip("casadi")
    monkeypatch.chdir(tmp_path)
    x = casadi.SX.sym("x", 2)
    program = {"x": x, "f": (x[0] - 3) ** 2 + (x[1] - 2) ** 2, "g": x[0] + x[1]}
    solver = casadi.nlpsol("solver", "ampl", program, {"solver": f'"{sys.executable}" -m tcpmodel'})
    result = solver(x0=[1, 1], ubg=4)
    assert result["x"].elements() == pytest.approx([2.5, 1.5])
    assert result["lam_g"].elements() == pytest.approx([1])
    with pytest.raises(RuntimeError):
        solver(x0=[1, 1], ubg=4, lbx=3)
