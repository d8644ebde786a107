"""The marks of a sweep: every jump gets one, and nothing else does."""

import numpy as np
import pytest
import sympy

import tcpmodel as tm


def merit_order(count):
    """Return a market whose price leaps by 1 whenever a plant of capacity 1 fills up."""
    plants = [f"g{k}" for k in range(count)]
    rows = [f"{k + 1} - p" for k in range(count)] + [" + ".join(plants) + " - demand - extra"]
    upper = [1] * count + [None]
    return tm.MCP(rows, [*plants, "p"], upper=upper, parameters={"demand": 0.5, "extra": 0})


@pytest.mark.slow
def test_a_jump_in_every_step():
    found = tm.sweep(merit_order(4), {"demand": [0.5, 1.5, 2.5, 3.5]})
    assert found.marks == ["", "jump", "jump", "jump"]


@pytest.mark.slow
def test_every_row_of_a_grid_is_marked_alike():
    values = {"extra": [0, 0.8, 0.85], "demand": [0.3, 0.4, 1.3]}
    found = tm.sweep(merit_order(3), values, grid=True)
    assert found.marks == ["", "", "jump", "jump", "", "jump", "", "", "jump"]


@pytest.mark.parametrize("x0", [None, [0.1, 0.9, 2.5]])
def test_solutions_that_are_not_unique_do_not_jump(x0):
    rows = ["2 - p", "2 - p", "g + h - (a - p)"]
    market = tm.MCP(rows, ["g", "h", "p"], upper=[4, 4, None], parameters={"a": 3})
    found = tm.sweep(market, {"a": np.linspace(3, 9, 13)}, x0=x0)
    assert found.solved.all() and "jump" not in found.marks


def test_an_eigenvector_that_turns_through_a_change_of_sign():
    t, n = sympy.Symbol("t"), 100
    c, s = sympy.cos(2 * t), sympy.sin(2 * t)
    entries = {(0, 0): c, (0, 1): s, (1, 0): s, (1, 1): -c} | {(i, i): -i for i in range(2, n)}
    problem = tm.TEiCP(tm.Tensor.from_entries(entries, n), cone=tm.Free(n), parameters={t: 1.3})
    found = tm.sweep(problem, {t: [1.3, 1.5, 1.7, 1.9]}, x0=[0.3, 1] + [0] * (n - 2) + [1])
    assert found.solved.all() and set(found.marks) == {""}


def test_a_cone_has_one_face_at_its_apex():
    problem = tm.TCP(np.eye(3), [5, "a", 0], cone=tm.SecondOrderCone(3), parameters={"a": 0})
    assert tm.sweep(problem, {"a": [-1, 0, 1, 6, 7]}).marks == ["", "", "", "support", ""]


def test_marks_say_when_their_time_ran_out():
    found = tm.sweep(merit_order(2), {"demand": [0.5, 1.5]})
    found._seconds_left = 0
    assert found.marks == ["", "support"] and "time ran out" in repr(found)


@pytest.mark.slow
def test_flows_that_are_not_unique_do_not_jump():
    costs, demands = (2, 1, 1), (2, 2, 3)
    rows = {f"f{i}{j}": f"{costs[i]} + w{i} - p{j}" for i in range(3) for j in range(3)}
    rows |= {f"w{i}": f"{3 - i % 2}*w{i} - f{i}0 - f{i}1 - f{i}2" for i in range(3)}
    rows |= {f"p{j}": f"f0{j} + f1{j} + f2{j} - {demands[j]}*a + p{j}" for j in range(3)}
    result = tm.sweep(tm.MCP(rows, parameters={"a": 1}), {"a": np.linspace(0.3, 10, 12)})
    assert result.solved.all() and "jump" not in result.marks


@pytest.mark.parametrize("switch", ["a <= 1", "y <= 1", "a >= 1"])
def test_there_is_no_sensitivity_where_a_row_at_a_bound_jumps(switch):
    rows = {"x": f"ifelse({switch}, 1, -1)", "y": "y - a"}
    problem = tm.MCP(rows, upper=3, parameters={"a": 1})
    with pytest.raises(tm.InputError, match="no derivative"):
        tm.sensitivity(problem, tm.solve(problem), "a")
    elsewhere = problem.at({"a": 2})
    assert tm.sensitivity(elsewhere, tm.solve(elsewhere), "a").tolist() == [0, 1]
