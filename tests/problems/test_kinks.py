"""min, max, piecewise terms and erf: kinks are solved, and a jump is never a root."""

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from pyomo.mpec import Complementarity, complements
from pytest import approx
from scipy.special import erfinv

import tcpmodel as tm

x, y = sympy.symbols("x y")


@pytest.mark.parametrize("seed", range(10))
def test_clearing_payments_agree_with_their_box_form(seed):
    rng, n = np.random.default_rng(seed), 6
    shares, cash = rng.dirichlet(np.ones(n + 1), n)[:, :n].T, rng.uniform(-1, 2, n)
    debts, p = rng.uniform(0.5, 3, n), sympy.symbols(f"p:{n}")
    means = shares @ p + cash
    rows = [own - sympy.Min(d, sympy.Max(0, m)) for own, d, m in zip(p, debts, means, strict=True)]
    kinked = tm.solve(tm.MCP(rows, p, lower=None))
    smooth = tm.solve(tm.TCP(np.eye(n) - shares, -cash, upper=debts))
    assert kinked.solved and smooth.solved and kinked.x == approx(smooth.x, abs=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_a_row_of_min_agrees_with_complementarity(seed):
    problem = tm.load(f"positive:3:4:{seed}")
    z = sympy.symbols("z:4")
    F = problem.A.to_array() @ z @ z + problem.q
    kinked = tm.solve(tm.MCP([*map(sympy.Min, z, F, strict=True)], z, lower=None))
    assert (
        kinked.solved and tm.backward_error(problem, np.where(kinked.x > 1e-12, kinked.x, 0)) < 1e-9
    )


@pytest.mark.parametrize(
    "row",
    [
        "max(x - 2, 3*(x - 2))",
        "ifelse(x <= 2, x - 2, 2*x - 4)",
        sympy.Piecewise((x - 2, x <= 2), (3 * x - 6, True)),
        sympy.Min(x - 2, 2 * x - 4, x),
    ],
)
def test_a_root_at_the_kink_itself_is_found(row):
    result = tm.solve(tm.MCP([row], [x]))
    assert result.solved and result.x == approx(2)


@pytest.mark.parametrize("solver", ["auto", "semismooth", "smoothing"])
@pytest.mark.parametrize("at_two", [x < 2, x <= 2])
def test_a_jump_is_no_root(solver, at_two):
    for below in (-1, x - 3, x - 2 - sympy.Rational(1, 1000)):
        problem = tm.MCP([sympy.Piecewise((below, at_two), (x - 1, True))], [x])
        assert not tm.solve(problem, solver, x0=[2], time_limit=0.3).solved
        assert all(tm.backward_error(problem, [np.nextafter(2, to)]) > 1e-9 for to in (0, 2, 3))


def test_a_limit_that_the_function_does_not_reach_is_no_root():
    problem = tm.MCP([sympy.Piecewise((x - 2, x < 2), (1, True))], [x])
    assert not tm.solve(problem, time_limit=0.5).solved
    assert tm.backward_error(problem, [np.nextafter(2, 0)]) > 1e-9


def test_a_piece_need_only_be_defined_where_it_is_chosen():
    row = sympy.Piecewise((sympy.log(x), x > 1), (x + 3, True))
    assert tm.solve(tm.MCP([row], [x], lower=None), x0=[-1]).x == approx(-3)


def test_pyomo_states_a_floor_by_expr_if():
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    row = pyo.Expr_if(m.x >= 1, 3 * m.x - 2, m.x) - 4
    m.c = Complementarity(expr=complements(m.x >= 0, row >= 0))
    assert tm.solve(tm.from_pyomo(m)).x == approx(2)


def test_a_program_has_its_optimum_at_a_kink():
    result = tm.solve(
        tm.Program([x, y], minimize=abs(x - 1) + sympy.Max(y - x, 3 * (x - y)) + y / 4)
    )
    assert result.x == approx([1, 1]) and result.objective == approx(0.25)


def test_a_program_has_no_optimum_on_the_worse_side_of_a_jump():
    assert not tm.solve(tm.Program(["x"], maximize="x*(10 - x) - ifelse(x >= 5, 10, 0)")).solved
    assert tm.solve(tm.Program(["x"], maximize="x*(10 - x) - ifelse(x > 7, 10, 0)")).x == approx(5)


def test_erf_has_its_inverse_as_a_root_and_none_on_its_asymptote():
    result = tm.solve(tm.MCP([sympy.erf(x) - 0.5], [x]))
    assert result.x == approx(erfinv(0.5)) and result.certified
    assert not tm.solve(tm.MCP(["erf(x) - 1"], ["x"]), time_limit=0.5).solved


@pytest.mark.parametrize("suffix", ["json", "toml", "nl"])
def test_kinks_come_back_from_a_file(tmp_path, suffix):
    tariff = sympy.Piecewise((y, y < 1), (2 * y + 1, True))
    problem = tm.MCP([sympy.Max(x, 2 * y) - 3, tariff - sympy.Min(x, 1) / 2], [x, y], lower=None)
    tm.save(problem, path := tmp_path / f"kinks.{suffix}")
    for point in np.random.default_rng(0).uniform(0, 2, (8, 2)):
        assert tm.load(path).evaluate(point) == approx(problem.evaluate(point))
