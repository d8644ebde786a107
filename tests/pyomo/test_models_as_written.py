"""Pyomo models with the habits of real ones, and the plug-in's manners."""

import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.mpec import Complementarity, ComplementarityList, complements

import tcpmodel as tm
import tcpmodel.pyomo


def model(pairs=lambda *_: [], rows=lambda *_: [], **bounds):
    """Of x, y and z. A pair of sides is a condition."""
    m = pyo.ConcreteModel()
    for name in "xyz":
        m.add_component(name, pyo.Var(bounds=bounds.get(name)))
    m.pairs, m.rows = ComplementarityList(), pyo.ConstraintList(rule=rows(m.x, m.y, m.z))
    for sides in pairs(m.x, m.y, m.z):
        m.pairs.add(complements(*sides))
    return m


def run(m, solver="tcpmodel", **arguments):
    return pyo.SolverFactory(solver).solve(m, **arguments)


def solution(m, solver="tcpmodel"):
    pyo.assert_optimal_termination(run(m, solver))
    return pytest.approx([v.value for v in (m.x, m.y, m.z) if v.value is not None], abs=1e-9)


def failure(m):
    results = run(m)
    assert not pyo.check_optimal_termination(results) and m.x.value is None
    return results.solver.message


def two(x):
    """A number that Pyomo does not compare as it builds the model."""
    x.model().two = pyo.Param(initialize=2, mutable=True)
    return x.model().two


def test_equal_bounds_pin_a_variable():
    def links(x, y, z):
        return [(x >= 0, 1 + x + z >= y)]

    assert solution(model(links, lambda x, y, z: [x == 4], z=(2, 2))) == [4, 7, 2]


@pytest.mark.parametrize("pin", ["fix", "bounds"])
@pytest.mark.parametrize(
    "cap",
    [
        lambda x, rent: (rent >= 0, x <= 2),
        lambda x, rent: (x <= 2, rent >= 0),
        lambda x, rent: (2 - x >= 0, -rent <= 0),
        lambda x, rent: (x**2 <= 4, 3 * rent >= 0),
        lambda x, rent: (rent + 1 >= 1, x**2 <= 4),
        lambda x, rent: (2 - x, rent == 0),
        lambda x, rent: (rent == 0, x),
        lambda x, rent: (x == 2, rent),
        lambda x, rent: (pyo.inequality(0, rent, 9), 2 - x),
    ],
)
def test_a_pinned_multiplier_releases_its_row(cap, pin):
    for by_condition in (True, False):
        m = model(
            lambda x, y, _, own=by_condition: [cap(x, y)] + [(x >= 0, x + y >= 5)] * own,
            lambda x, y, _, own=by_condition: [] if own else [x + y == 5],
        )
        m.y.fix(0) if pin == "fix" else setattr(m.y, "bounds", (0, 0))
        assert solution(m) == [5, 0]


def test_a_condition_on_a_pinned_variable_decides_one_that_nothing_else_does():
    m = model(lambda x, y, z: [(y >= 0, x >= 4), (z >= 0, z >= x)], y=(2, 2))
    assert solution(m) == [4, 2, 4]
    assert "Released" not in run(m).solver.message


def exchange(x, y, _):
    """Two prices. Excess supplies are homogeneous, and one follows from the other."""
    return [(x >= 0, 0.3 * (x + 2 * y) / x <= 1), (y >= 0, 0.7 * (x + 2 * y) / y <= 2)]


@pytest.mark.parametrize("solver", ["tcpmodel", "tcpmodel.semismooth"])
@pytest.mark.parametrize(
    ("pairs", "rows", "expected"),
    [
        (lambda x, y, z: [(x >= 0, x**2 >= 4)], lambda x, y, z: [x <= 9, (0, x**2, 5)], [2]),
        (lambda *_: [], lambda x, y, z: [x + y == 3, x - y == 1, 0.1 * x + 0.2 * y == 0.4], [2, 1]),
        (exchange, lambda x, y, z: [x == 1], [1, 7 / 6]),
        (lambda x, y, z: [(x >= 0, x >= -1)], lambda x, y, z: [x == 0], [0]),
    ],
)
def test_surplus_rows_that_hold_are_no_obstacle(pairs, rows, expected, solver):
    assert solution(model(pairs, rows), solver) == expected


@pytest.mark.parametrize(
    ("pairs", "rows", "expected"),
    [
        (
            lambda *_: [],
            lambda x, y, z: [x + y == 3, 2 * x + 2 * y == 6, x * y == 2, x >= y],
            [2, 1],
        ),
        (lambda *_: [], lambda x, y, z: [x**2 == 4, x <= -1], [-2]),
        (exchange, lambda x, y, z: [x + y == 13], [6, 7]),
        (lambda *_: [], lambda x, y, z: [x + y == 2, x >= 1, y >= 1], [1, 1]),
    ],
)
def test_surplus_rows_that_choose_the_solution(pairs, rows, expected):
    assert solution(model(pairs, rows)) == expected


@pytest.mark.slow
@pytest.mark.parametrize("surplus", [lambda x: x <= 1.999, lambda x: x**3 == 8.000001])
def test_a_surplus_row_that_fails_is_named(surplus):
    m = model(lambda x, y, z: [(x >= 0, pyo.exp(x - 2) >= 1)], lambda x, y, z: [surplus(x)])
    assert "Furthest from holding: rows[1]" in failure(m)


@pytest.mark.parametrize("solver", ["tcpmodel", "tcpmodel.smoothing", "tcpmodel.sqp"])
def test_a_constant_objective(solver):
    m = model(lambda x, y, z: [(x >= 0, pyo.exp(x) >= y)], lambda x, y, z: [y == 1])
    m.nothing, m.dual = pyo.Objective(expr=7), pyo.Suffix(direction=pyo.Suffix.IMPORT)
    assert solution(m, solver) == [0, 1] and m.dual[m.rows[1]] == 0
    assert run(m, solver).problem.upper_bound == 7


@pytest.mark.parametrize("name", ["mpec.nl", "mpec.standard_form", "mpec.simple_nonlinear"])
def test_conditions_survive_a_transformation(name):
    m = model(lambda x, y, z: [(x >= 0, x + y >= 3), (y + z >= 0, y - z >= 2), (z == 1, z)])
    pyo.TransformationFactory(name).apply_to(m)
    assert solution(m) == [0, 3, 1]


def test_a_constraint_inside_a_condition_counts():
    m = model(lambda x, y, z: [(x >= 0, x >= y)])
    m.pairs[1].inner = pyo.Constraint(expr=m.y == 3)
    assert solution(m) == [3, 3]
    m.pairs[1].cap = pyo.Constraint(expr=m.x <= 2)
    assert not pyo.check_optimal_termination(run(m))


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        (
            {"pairs": lambda x, y, z: [(pyo.inequality(two(x), x, 1), x)]},
            r"range of pairs\[1\] is empty",
        ),
        ({"rows": lambda x, y, z: [x == 1, (two(x), x**2, 1)]}, r"range of rows\[2\] is empty"),
        ({"rows": lambda x, y, z: [x == 1, pyo.Constraint.Infeasible]}, r"rows\[2\] does not hold"),
        ({"rows": lambda x, y, z: [x == 1], "x": (2, 1)}, "range of x is empty"),
        ({"pairs": lambda x, y, z: [(x >= 3, x >= y)], "x": (0, 2), "y": (1, 1)}, "do not meet"),
        ({"rows": lambda x, y, z: [x == 1, y <= 0], "y": (1, 1)}, r"rows\[2\] does not hold"),
        (
            {"pairs": lambda x, y, z: [(y >= 2, x**2 >= 0)], "y": (1, 1)},
            r"pairs\[1\] does not hold",
        ),
        ({"pairs": lambda x, y, z: [(x**2, y == 2)], "y": (1, 1)}, r"pairs\[1\] does not hold"),
    ],
)
@pytest.mark.parametrize("objective", [False, True])
def test_what_plainly_has_no_solution_is_refused(parts, cause, objective):
    m = model(**parts)
    if objective:
        m.f = pyo.Objective(expr=m.x**2)
    with pytest.raises(tm.InputError, match=cause):
        run(m)


@pytest.mark.slow
def test_a_tighter_bound_on_the_var_is_explained():
    message = failure(model(lambda x, y, z: [(x >= 0, x + 2 >= 0)], x=(1, None)))
    assert "PATH would read it as the condition's" in message and "x = 1" in message
    assert "PATH" not in failure(model(lambda x, y, z: [(x >= 0, -pyo.exp(x) >= 0)], x=(1, None)))


def test_factored_polynomials():
    assert "no solution" in failure(model(lambda x, y, z: [(x >= 0, -((x - 300) ** 4) >= 1)]))
    m = model(lambda x, y, z: [(x >= 10000, (x - 10000) ** 6 >= 1)])
    m.x.value = 10002
    assert solution(m) == [10001]


def test_a_square_model_is_certified():
    m = model(lambda x, y, z: [(3 * x >= 1, x >= 0.1 * y), (y >= 0, pyo.log(y) >= 1)])
    result = SolverFactory("tcpmodel").solve(m).extra_info.result
    assert result.values == pytest.approx({"x": 1 / 3, "y": 2.718281828459045})
    assert 0 < result.radius < 1e-13


def test_a_solution_just_outside_the_vars_own_bound_is_not_certified():
    m = model(rows=lambda x, y, z: [3 * x == 1], x=(0.33333333333333337, None))
    result = SolverFactory("tcpmodel").solve(m).extra_info.result
    assert result.solved and not result.certified


def test_an_undefined_start_is_moved_or_explained():
    m = model(lambda x, y, z: [(x >= 0, x >= 4 / x)])
    m.x.value = 0
    assert "pairs[1] divides by 0" in run(m).solver.message and m.x.value == pytest.approx(2)
    m = model(rows=lambda x, y, z: [pyo.sqrt(x - 5) == 1], x=(0, 4))
    assert "undefined at the start, where rows[1] raises" in failure(m)
    m = model(rows=lambda x, y, z: [x + y == 1])
    m.x.value, m.y.value, m.f = 0, 0, pyo.Objective(expr=-pyo.log(m.x) - 3 * pyo.log(m.y))
    assert solution(m) == [0.25, 0.75]


@pytest.mark.parametrize("solver", ["tcpmodel.ipopt", "tcpmodel.sqp"])
def test_a_program_with_more_equations_than_variables(solver):
    m = model(rows=lambda x, y, z: [k * (x + y) == 2 * k for k in (1, 2, 3)])
    m.f = pyo.Objective(expr=pyo.exp(m.x) + pyo.exp(m.y))
    assert solution(m, solver) == [1, 1]


def cubic():
    return model(lambda x, y, z: [(x >= 0, x**3 + x >= 1e6)])


@pytest.mark.parametrize(
    "limit",
    [{"options": {"max_iter": 0}}, {"options_string": "max_iter=0 polish=false"}, {"timelimit": 0}],
)
def test_a_call_leaves_no_setting_behind(limit):
    solver = pyo.SolverFactory("tcpmodel.sqp")
    solver.options["rho"] = 0.4
    assert not pyo.check_optimal_termination(solver.solve(cubic(), **limit))
    assert pyo.check_optimal_termination(solver.solve(cubic()))
    assert dict(solver.options.value()) == {"rho": 0.4}


def test_the_solvers_own_options_last_and_a_call_adds_to_them():
    solver = pyo.SolverFactory("tcpmodel.sqp")
    solver.set_options("max_iter=0")
    assert not pyo.check_optimal_termination(solver.solve(cubic(), options={"rho": 0.4}))
    with pytest.raises(tm.InputError, match="rho"):
        solver.solve(cubic(), options={"rho": 7, "max_iter": 5})
    with pytest.raises(tm.InputError, match="name=value"):
        solver.solve(cubic(), options_string="max_iter 5")
    assert pyo.check_optimal_termination(solver.solve(cubic(), options_string="max_iter=99"))
    assert not pyo.check_optimal_termination(solver.solve(cubic()))


def test_the_time_limit_holds_while_the_model_is_read():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3000))
    m.c = Complementarity(m.x.index_set(), rule=lambda m, i: (m.x[i] >= 0, m.x[i] ** 2 >= i))
    solver = run(m, timelimit=0).solver
    assert solver.termination_condition == "maxTimeLimit" and "reading" in solver.message


@pytest.mark.parametrize("fault", ["ImportError('libipopt.so is missing')", "OSError('bad DLL')"])
def test_an_ipopt_that_cannot_be_imported_is_unavailable(fault, tmp_path, monkeypatch):
    (tmp_path / "cyipopt.py").write_text(f"raise {fault}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cyipopt", raising=False)
    comparison = tm.compare(tm.load("han-3.1-a"), ["ipopt", "sqp", "smoothing"])
    assert comparison.results["ipopt"].status == "unavailable"
    assert comparison.verdict == "agree" and comparison.message.endswith("Unavailable: ipopt.")
    assert not pyo.SolverFactory("tcpmodel.ipopt").available(exception_flag=False)
    m = model(rows=lambda x, y, z: [x + y == 2])
    m.f = pyo.Objective(expr=m.x**2 + m.y**2)
    assert SolverFactory("tcpmodel").solve(m).extra_info.result.solver == "sqp"


@pytest.mark.parametrize("admits_it", [True, False])
def test_an_unlicensed_solver_is_unavailable(admits_it, register):
    class Unlicensed:
        def available(self, exception_flag):
            return True

        def license_is_valid(self):
            return not admits_it

        def solve(self, *_, **__):
            raise RuntimeError("Model too large for size-limited license")

    register("needs_equation", lambda problem, x0: __import__("a_module_that_is_absent"))
    register("broken", lambda problem, x0: 1 / 0)
    pyo.SolverFactory.register("unlicensed")(Unlicensed)
    try:
        solvers = ["pyomo:unlicensed", "pyomo:absent", "needs_equation", "broken", "spa"]
        results = tm.compare(tm.load("han-3.1-a"), solvers).results
    finally:
        pyo.SolverFactory.unregister("unlicensed")
    assert [r.status for r in results.values()] == ["unavailable"] * 3 + ["not-converged"] * 2


@pytest.mark.parametrize(
    ("direction", "set_number", "is_rejected"),
    [
        (pyo.Suffix.EXPORT, 1, True),
        (pyo.Suffix.IMPORT_EXPORT, -1, True),
        (pyo.Suffix.EXPORT, 0, False),
        (pyo.Suffix.LOCAL, 1, False),
    ],
)
def test_special_ordered_set_in_a_suffix_is_rejected(direction, set_number, is_rejected):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 10))
    m.cost = pyo.Objective(expr=(m.x[1] - 3) ** 2 + (m.x[2] - 2) ** 2)
    m.block = pyo.Block()
    m.block.sosno = pyo.Suffix(direction=direction)
    m.block.sosno[m.x] = set_number
    if is_rejected:
        with pytest.raises(tm.InputError, match=r"block\.sosno declares a special ordered set"):
            tm.from_pyomo(m)
    else:
        assert tm.solve(tm.from_pyomo(m)).x == pytest.approx([3, 2])
