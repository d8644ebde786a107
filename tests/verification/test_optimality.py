"""Optima of programs, agents and eigenvalues, whatever the units, the constants and the size."""

import numpy as np
import pytest
from metamorphic import count_eigenvalues_below

import tcpmodel as tm


@pytest.mark.parametrize("budget", [1e-6, 1, 1e6])
@pytest.mark.parametrize("count", [3, pytest.param(15, marks=pytest.mark.slow)])
def test_the_origin_does_not_maximize_a_product(count, budget):
    names = [f"x{i}" for i in range(count)]
    parts = {"maximize": "*".join(names), "constraints": [f"{'+'.join(names)} <= {budget}"]}
    for problem in (tm.Program(names, **parts), tm.Equilibrium([tm.Agent(names, **parts)])):
        assert not tm.solve(problem, x0=0, max_iter=0).solved
        result = tm.solve(problem, max_iter=300)
        assert not result.solved or result.x[:count] == pytest.approx(budget / count)


def test_an_inflection_point_is_left_beside_a_large_variable():
    program = tm.Program(["x", "y"], minimize="(x - 1e6)^2 + (y - 1)^3 + (y - 1)^4")
    for y in (1, 1 + 1e-10):
        assert not tm.solve(program, x0=[1e6, y], max_iter=0).solved
    result = tm.solve(program)
    assert result.local_optimum and result.x == pytest.approx([1e6, 0.25])


@pytest.mark.parametrize("size", [20, 200, 1200])
@pytest.mark.parametrize("pair", ["(x0 - 1)*(x1 - 1)", "(x0 - 1)^2 + (x1 - 1)^3"])
def test_a_saddle_is_rejected_at_any_size(pair, size):
    squares = [f"{10 ** (6 * i / size):.3f}*(x{i} - x{i + 1})^2" for i in range(2, size - 1)]
    objective = " + ".join([*squares, "(x2 - 1)^2", pair])
    program = tm.Program([f"x{i}" for i in range(size)], minimize=objective, upper=2)
    assert not tm.solve(program, x0=1, max_iter=0).solved
    result = tm.solve(program, x0=1)
    assert result.solved and result.objective == pytest.approx(-1)


def test_a_large_constrained_point_is_verified_without_its_multipliers():
    names = [f"x{i}" for i in range(1100)]
    objective, total = " + ".join(f"{x}^2" for x in names), " + ".join(names)
    program = tm.Program(names, minimize=objective, constraints=[f"{total} >= 1100"])
    assert tm.solve(program, x0=1, max_iter=0).local_optimum
    assert not tm.solve(program, x0=2, max_iter=0).solved


@pytest.mark.parametrize(
    ("objective", "local_optimum"),
    [("x^2 + y^2 + x^4", True), ("(x - y)^2", True), ("x^4 + y^2", None), ("x^2*y^2", None)],
)
def test_a_result_claims_a_local_optimum_only_if_that_is_established(objective, local_optimum):
    parts = {"minimize": objective, "lower": None}
    program, agent = tm.Program(["x", "y"], **parts), tm.Agent(["x", "y"], **parts)
    for problem in (program, tm.Equilibrium([agent])):
        result = tm.solve(problem, x0=0, max_iter=0)
        assert result.solved and result.local_optimum is local_optimum


@pytest.mark.parametrize("constant", ["0", "5e7", "1e30"])
def test_a_constant_does_not_hide_an_agents_worst_choice(constant):
    agent = tm.Agent(["x"], maximize=f"3*(x - 1)^2 + {constant}", upper=2)
    result = tm.solve(tm.Equilibrium([agent]))
    assert result.solved and result["x"] in (0, 2)


@pytest.mark.parametrize("other_count", [0, 25])
def test_a_better_distant_choice_is_found_along_an_equation(other_count):
    others = [tm.Agent([f"u{k}"], minimize=f"u{k}^4 - u{k}") for k in range(other_count)]
    agent = tm.Agent(["x", "y"], maximize="(x - 0.6)^2", constraints=["x + y == 1"])
    result = tm.solve(tm.Equilibrium([*others, agent]))
    assert result.solved and result["x"] == 0


def test_infeasible_kkt_conditions_prove_nothing_without_a_constraint_qualification():
    agent = tm.Agent(["x", "y"], maximize="x + y", constraints=["x^2 + y^2 <= 0"])
    equilibrium = tm.Equilibrium([agent])  # x = y = 0 is its only solution, without a multiplier.
    assert tm.solve(equilibrium).status == "not-converged"
    assert not tm.solve_all(equilibrium).proves_none
    unbounded = tm.Agent(["x", "y"], maximize="x + y", constraints=["x <= 1"])
    assert tm.solve(tm.Equilibrium([unbounded])).status == "no-solution"


@pytest.mark.parametrize("stiffness", [1.0, 1e4, 1e10])
def test_an_extreme_eigenvalue_is_proved_to_its_own_digits(stiffness):
    """Two rigid bodies of 20 masses are joined by a soft spring, and one is tied to the ground."""
    springs = np.where(np.arange(39) == 19, 1, stiffness)
    diagonal = np.pad(springs, (0, 1)) + np.pad(springs, (1, 0)) + 8 * np.eye(1, 40)[0]
    matrix = np.diag(diagonal) - np.diag(springs, 1) - np.diag(springs, -1)
    result = tm.solve(tm.TEiCP(matrix, cone=tm.Free(40)), which="smallest", max_iter=300)
    ends = result.eigenvalue * np.array([1 - 1e-9, 1 + 1e-9])
    assert result.extreme
    assert [count_eigenvalues_below(diagonal, springs, end) for end in ends] == [0, 1]


def test_an_eigenvalue_is_not_extreme_for_being_small_beside_the_entries():
    springs = np.where(np.arange(299) == 149, 1, 1e10)
    incidence = np.diff(np.eye(300), axis=0)
    matrix = (incidence.T * springs) @ incidence + np.diag(8 * np.eye(1, 300)[0])
    result = tm.solve(tm.TEiCP(matrix, cone=tm.Free(300)), which="smallest", max_iter=300)
    assert result.eigenvalue == pytest.approx(0.00584596, rel=1e-4) and result.extreme is None


@pytest.mark.parametrize("solver", ["auto", "semismooth"])
@pytest.mark.parametrize("stiffness", [1e6, 1e8, 1e10])
def test_an_ill_conditioned_extreme_eigenvalue_has_nine_digits(stiffness, solver):
    springs = np.array([stiffness] * 4 + [1])
    diagonal = np.pad(springs, (0, 1)) + np.pad(springs, (1, 0)) + np.eye(1, 6)[0]
    matrix = np.diag(diagonal) - np.diag(springs, 1) - np.diag(springs, -1)
    units = 2.0 ** np.array([3, -2, 0, 3, 2, 3])
    problem = tm.TEiCP(matrix * units / units[:, None], cone=tm.Free(6))
    result = tm.solve(problem, solver=solver, which="smallest")
    counts = [
        count_eigenvalues_below(diagonal, springs, result.eigenvalue * (1 + offset))
        for offset in (-1e-3, -1e-9, 1e-9)
    ]
    assert result.extreme or solver != "auto"
    assert (counts[1:] == [0, 1]) == bool(result.extreme)
    assert (counts[0] > 0) == (result.extreme is False)


def test_a_given_minimum_of_a_large_program_may_have_dependent_constraints():
    names = [f"x{i}" for i in range(1_200)]
    objective = "x0 + " + " + ".join(f"{name}^2" for name in names[2:])
    circle = ["x0^2 + x1^2 <= 1", "3*x0^2 + 3*x1^2 >= 3"]
    problem = tm.Program(names, minimize=objective, constraints=circle, lower=None)
    top = np.eye(1, len(names))[0]
    assert tm.solve(problem, x0=-top, max_iter=0).solved
    assert not tm.solve(problem, x0=top, max_iter=0).solved
