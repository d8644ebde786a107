"""Formulas stay exact up to the proof. Where a value must be rounded, nothing is proved."""

from fractions import Fraction

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from pyomo.mpec import Complementarity, complements

import tcpmodel as tm


def test_a_float_parameter_rounds_no_other_entry():
    problem = tm.TCP([["a/3", -1], [-1, 3]], ["-b", "3*b"], parameters={"a": 1, "b": 0.5})
    assert problem.A[0, 0] == Fraction(1, 3)
    assert [1.5, 0] in [solution.x.tolist() for solution in tm.solve_all(problem)]


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_formula_in_a_float_is_exact(is_sparse):
    a = sympy.Symbol("a")
    A = tm.Tensor.from_entries({(0, 0): 3 * a}, 1) if is_sparse else [[3 * a]]
    result = tm.solve(tm.TCP(A, [-1], parameters={a: 1}).at({a: 0.1}))
    assert 0 < abs(Fraction(result.x[0]) - 1 / (3 * Fraction(0.1))) <= result.radius


def test_rounded_parameters_keep_their_allowance():
    """The user means b = 3 a, which makes the rows consistent. The floats miss that."""
    values = {"a": 0.1, "b": 0.3}
    problem = tm.TCP([[1, -1], [-1, 1]], ["-3*a", "b"], cone=tm.Free(2), parameters=values)
    result = tm.solve(problem)
    assert result.solved and not result.certified


@pytest.mark.slow
def test_an_irrational_entry_proves_nothing():
    """The second row is -sqrt(2) times the first, so there is a ray of solutions."""
    problem = tm.TCP([[1, "-sqrt(a)"], ["-sqrt(a)", "a"]], [-1, "sqrt(a)"], parameters={"a": 2})
    result, found = tm.solve(problem), tm.solve_all(problem)
    assert result.solved and not result.certified
    assert found.completeness == "unknown" and "rounded" in found.reason
    assert tm.solve(problem.at({"a": 4})).certified
    assert not tm.solve(problem.at({"a": 4}).at({"a": 3})).certified
    assert tm.spectrum(tm.TEiCP([["sqrt(a)"]], parameters={"a": 2})).completeness == "unknown"


def test_no_solution_is_not_proved_of_rounded_entries():
    """The entry is positive, but too small for a float."""
    problem = tm.TCP([["exp(-a)"]], [-1], parameters={"a": 1000})
    assert tm.solve(problem, max_iter=50).status == "not-converged"


def test_bounds():
    def radius(upper, **values):
        return tm.solve(tm.MCP(["x - 5"], ["x"], upper=upper, parameters=values)).radius

    assert radius("sqrt(a)", a=2) is None and radius(sympy.pi) is None
    assert radius("sqrt(a)", a=4) == 0
    assert radius("a/3", a=1) >= abs(Fraction(1 / 3) - Fraction(1, 3))


def test_an_exponent_that_only_rounds_to_a_whole_number():
    problem = tm.MCP(["x^(1/a) - 1024"], ["x"], parameters={"a": 0.1})
    assert tm.solve(problem).radius > 7e-17
    assert tm.solve_all(problem).completeness == "unknown"
    assert tm.solve_all(problem.at({"a": "0.1"})).completeness == "proved"


def test_a_kink_that_rounding_hides():
    values = {"a": "0.1", "b": "0.2", "c": "0.3"}
    problem = tm.MCP(["x - 1 - abs(a + b - c)"], ["x"], parameters=values)
    with pytest.raises(tm.InputError, match="kink"):
        tm.sensitivity(problem, tm.solve(problem), "a")
    beside = problem.at({"c": "0.31"})
    assert tm.sensitivity(beside, tm.solve(beside), "a") == pytest.approx([-1])


def segment(most):
    """Return the problem with the solutions x + y = 1, where the Vars are at most `most`."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, most)), pyo.Var(bounds=(0, most))
    m.first = Complementarity(expr=complements(m.x >= 0, m.x + m.y >= 1))
    m.second = Complementarity(expr=complements(m.y >= 0, m.x + m.y >= 1))
    return tm.from_pyomo(m)


def test_own_bounds_that_cut_a_continuum():
    whole = tm.solve_all(segment(2))
    assert whole.extreme and len(whole) == 2
    for most in (0.75, 0.5, 0.25):
        found = tm.solve_all(segment(most))
        assert not found.extreme and found.isolated is None


def test_a_root_just_beyond_an_own_bound():
    def solved(shift):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(bounds=(0, 1))
        m.shift = pyo.Param(initialize=shift, mutable=True)
        m.row = pyo.Constraint(expr=m.x - 1 == m.shift)
        return tm.solve(tm.from_pyomo(m), max_iter=30).solved

    assert solved(0) and solved(-(2.0**-70)) and not solved(2.0**-70)


def test_a_large_array_of_floats_is_not_turned_into_fractions():
    A = np.eye(200).astype(object) + 0.001
    A[0, 0] = "3*a"
    result = tm.solve(tm.TCP(A, -np.ones(200), parameters={"a": 0.1}))
    assert result.solved and not result.certified
