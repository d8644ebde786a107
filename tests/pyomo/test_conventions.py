"""The plug-in behaves as Pyomo's interface to Ipopt does: suffixes, flags, endings and options."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.mpec import Complementarity, complements

import tcpmodel as tm
import tcpmodel.pyomo

SUFFIXES = ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out")


def solve(m, solver="tcpmodel", **keywords):
    return pyo.SolverFactory(solver).solve(m, **keywords)


def program(sense=1):
    m = pyo.ConcreteModel()
    m.x, m.y, m.z = (pyo.Var(bounds=bounds) for bounds in ((1, 5), (1, 5), (2, 2)))
    m.w, m.need, m.unused = pyo.Var(), pyo.Var(), pyo.Var(initialize=8)
    m.need.fix(3)
    m.f = pyo.Objective(expr=sense * (3 * m.x - 2 * m.y + 7 * m.z + m.w), sense=sense)
    m.meet = pyo.Constraint(expr=m.w >= m.need)
    for name in SUFFIXES:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def square():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.c = Complementarity(expr=complements(m.x >= 0, m.x**3 >= 8))
    return m


@pytest.mark.parametrize("way", ["classic", "later", "newer"])
@pytest.mark.parametrize("sense", [1, -1])
def test_suffixes_and_stale_flags(sense, way):
    m = program(sense)
    if way == "later":
        m.solutions.load_from(solve(m, load_solutions=False))
    else:
        (pyo.SolverFactory if way == "classic" else SolverFactory)("tcpmodel").solve(m)
    expected = [
        {"meet": -1},
        {"x": 3, "y": -2, "z": 7, "w": 0},
        {"x": 3, "y": 0, "z": 7},
        {"x": 0, "y": -2, "z": 0},
    ]
    for name, numbers in zip(SUFFIXES, expected, strict=True):
        found = {key.name: sense * value for key, value in m.component(name).items()}
        assert found == pytest.approx(numbers)
    assert [v.stale for v in (m.x, m.z, m.need, m.unused)] == [False, False, True, True]


def test_a_model_in_which_all_is_pinned():
    m = program()
    m.x.fix(1)
    m.y.fix(1)
    m.w.fix(4)
    assert solve(m).problem.upper_bound == 19 and (m.z.value, m.rc[m.z]) == (2, 7)


def test_a_reference_counts_once():
    m = program()
    m.again, m.goal = pyo.Reference(m.meet), pyo.Reference(m.f)
    solve(m)
    assert m.dual[m.meet] == pytest.approx(-1)


@pytest.mark.parametrize("factory", [pyo.SolverFactory, SolverFactory])
def test_an_indexed_block(factory):
    def scenario(b, s):
        b.x = pyo.Var()
        b.c = Complementarity(expr=complements(b.x >= 0, b.x >= s))

    m = pyo.ConcreteModel()
    m.b = pyo.Block([1, 2, 3], rule=scenario)
    m.b[3].deactivate()
    factory("tcpmodel").solve(m.b)
    assert [b.x.value for b in m.b.values()] == [1, 2, None]


def test_a_failure_is_logged_and_leaves_the_old_values_stale():
    m = program()
    with LoggingIntercept(module="pyomo") as log:
        assert solve(m).solver.time > 0 and not m.x.stale
        m.far = pyo.Constraint(expr=m.x + m.y >= 11)
        solve(m, load_solutions=False)
        assert not log.getvalue()
        solve(m)
    assert "keeps the values that it had" in log.getvalue() and m.x.stale


@pytest.mark.parametrize("solver", ["tcpmodel", "tcpmodel.ipopt", "tcpmodel.sqp"])
def test_an_unbounded_program(solver):
    m = program()
    m.f.sense = pyo.maximize
    assert solve(m, solver).solver.termination_condition == "unbounded"
    m.far = pyo.Constraint(expr=m.x + m.y >= 11)
    assert solve(m, solver).solver.termination_condition != "unbounded"


@pytest.mark.parametrize("build", [square, program])
@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"tol": "1e-8", "max_iter": 1e3, "polish": "yes", "seed": np.int8(1)}, None),
        ({"convergence_tolerance": np.float32(1e-4), "output": "no", "print_level": "0"}, None),
        ({"max_cpu_time": 60, "halt_on_ampl_error": "yes", "OF_max_iter": "500"}, None),
        ({"major_iteration_limit": 500, "cumulative_iteration_limit": "0"}, "maxIterations"),
        ({"max_wall_time": 0}, "maxTimeLimit"),
        ({"time_limit": "0"}, "maxTimeLimit"),
    ],
)
def test_options_from_ipopt_path_or_a_command_line(build, options, ending):
    results = solve(build(), options=options)
    if ending:
        assert results.solver.termination_condition == ending
    else:
        pyo.assert_optimal_termination(results)


@pytest.mark.parametrize(
    ("keywords", "pointer"),
    [
        ({"options": {"crash_method": "none"}}, "PATH.*tol, max_iter"),
        ({"options": {"mu_strategy": "adaptive"}}, r"tol, max_iter.*tcpmodel\.ipopt"),
        ({"options": {"polish": "perhaps"}}, "True or False"),
        ({"tol": 1e-6}, "pass it as options="),
        ({"timelimt": 5}, "Did you mean 'timelimit'"),
    ],
)
def test_what_has_no_counterpart_is_refused_with_a_pointer(keywords, pointer):
    with pytest.raises(tm.InputError, match=pointer):
        solve(square(), **keywords)


def test_keywords_about_files_are_accepted(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    solver = pyo.SolverFactory("tcpmodel", solver_io="nl")
    files = {"keepfiles": True, "solver_io": "nl", "solnfile": "a.sol", "file_determinism": 1}
    results = solver.solve(square(), symbolic_solver_labels=True, report_timing=True, **files)
    assert pyo.check_optimal_termination(results) and not list(tmp_path.iterdir())
    assert "seconds" in capsys.readouterr().out
    with pytest.raises(tm.InputError, match="solver_options"):
        SolverFactory("tcpmodel").solve(square(), options={})
