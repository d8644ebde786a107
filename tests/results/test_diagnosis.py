"""Each interface words the advice after a failure in its own terms."""

import numpy as np
import pyomo.environ as pyo
import pytest

import tcpmodel as tm
import tcpmodel.pyomo

ROW = "exp(x) + x^2 + 1"


def test_python():
    message = tm.solve(tm.MCP([ROW], ["x"], lower=None), "smoothing").message
    assert 'solver="auto"' in message and "--" not in message


def test_the_command(command):
    tm.save(tm.MCP([ROW], ["x"], lower=None), "p.json")
    code, out, _ = command("solve", "p.json", "--solver", "smoothing", "--json")
    assert code == 1 and "--solver auto" in out and "solve_all" not in out


def test_pyomo():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.row = pyo.Constraint(expr=pyo.exp(m.x) + m.x**2 + 1 == 0)
    message = pyo.SolverFactory("tcpmodel.smoothing").solve(m).solver.message
    assert 'SolverFactory("tcpmodel")' in message and "row (off by" in message
    assert "solver=" not in message and "solve_all" not in message


def test_a_printed_failure_names_its_variables_and_their_rows():
    rows = {f"v{i}": f"v{i} - 1" for i in range(11)} | {"price": "-1 - exp(-price)"}
    printed = repr(tm.solve(tm.MCP(rows), "smoothing"))
    assert "v9 = " in printed and "the row of price)" in " ".join(printed.split())


def test_a_long_point_shows_its_few_nonzeros_or_its_largest_entry():
    q = np.ones(30)
    q[[12, 17]] = -2, -3
    assert "x13 = 2, x18 = 3" in repr(tm.solve(tm.TCP(np.eye(30), q)))
    start = np.where(np.arange(30) == 14, 1e6, 5)
    assert "x15 = 1e+06" in repr(tm.solve(tm.TCP(np.eye(30), q), "smoothing", x0=start, max_iter=0))


def test_an_extreme_eigenvalue_says_that_it_is_of_the_orthant():
    A = [[1, -1], [-1, 1]]
    assert "x >= 0" in tm.solve(tm.TEiCP(A), which="largest").message
    assert "x >= 0" not in tm.solve(tm.TEiCP(A, cone=tm.Free(2)), which="largest").message


def test_a_number_is_a_start_for_all_variables():
    assert tm.solve(tm.load("han-3.1-a"), "smoothing", x0=3).trace[0].x == pytest.approx([3, 3])


def test_a_failure_names_a_variable_that_has_run_away():
    problem = tm.MCP({"price": "-1 - exp(-price)"})
    assert "price has grown to" in tm.solve(problem, x0=[1e15], max_iter=1).message
    assert "has grown" not in tm.solve(problem, x0=[1], max_iter=1).message
