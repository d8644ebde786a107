"""A point at which F has no value is no solution, and asymptotes cost a bounded amount of work."""

import pytest

import tcpmodel as tm
from tcpmodel.arithmetic import balls
from tcpmodel.verification.refinement import Refinement


@pytest.mark.parametrize(
    ("row", "near_the_hole"),
    [
        ("10 - (1 - (1 + x)^(-10))/x", -1e-138),
        ("sin(x)/x - 1", 1e-9),
        ("(x^2 - 1)/(x - 1) - 2", 1 + 2**-40),
        ("(exp(x) - 1)/x - 1", 1e-17),
    ],
)
def test_a_limit_at_a_hole_is_no_root(row, near_the_hole):
    problem = tm.MCP([row], ["x"], lower=-0.9)
    assert tm.backward_error(problem, [near_the_hole]) > 1e-9
    result = tm.solve(problem, x0=[near_the_hole], max_iter=200)
    assert not result.solved or result["x"] == -0.9


def test_the_annuity_has_one_true_root():
    result = tm.solve(tm.MCP(["10 - (1 - (1 + r)^(-10))/r"], ["r"], lower=None))
    assert result.certified and result["r"] == pytest.approx(-1.74705, abs=1e-5)


@pytest.mark.parametrize(
    "row", ["log(0.8 - 0.1 - x)", "-1/(0.8 - 0.1 - x)", "-(0.8 - 0.1 - x)^(-0.5)"]
)
def test_a_pole_at_a_bound_that_rounding_hides(row):
    assert tm.backward_error(tm.MCP([row], ["x"], upper="0.7"), [0.7]) > 1e-9
    assert tm.backward_error(tm.MCP([row], ["x"], upper="0.6"), [0.6]) == 0


def test_the_end_of_a_square_root_is_no_pole():
    assert tm.backward_error(tm.MCP(["sqrt(0.8 - 0.1 - x) - 1"], ["x"], upper="0.7"), [0.7]) == 0


@pytest.mark.slow
def test_an_asymptote_is_not_refined_from_every_start(monkeypatch):
    calls, refine = [], Refinement.solution
    monkeypatch.setattr(Refinement, "solution", lambda *a: calls.append(1) or refine(*a))
    assert tm.solve(tm.MCP(["1 - tanh(x)"], ["x"], lower=None)).status == "not-converged"
    assert len(calls) < 60


def test_a_term_far_below_the_floats_needs_no_more_precision(monkeypatch):
    asked, workprec = [], balls.flint.ctx.workprec

    class Watched:
        def workprec(self, bits):
            asked.append(bits)
            assert bits < 10**5
            return workprec(bits)

        def __getattr__(self, name):
            return getattr(workprec.__self__, name)

    monkeypatch.setattr(balls.flint, "ctx", Watched())
    result = tm.solve(tm.MCP(["x - 2e9 - exp(-x)"], ["x"]))
    assert "certified      yes" in repr(result) and 0 < result.radius < 1e-100 and asked


def test_an_exponential_that_vanishes_beside_a_bound():
    problem = tm.MCP(["exp(x) - y", "sqrt(y) + abs(x) - 0.1"], ["x", "y"], [None, 0])
    assert tm.backward_error(problem, [-1e18, 0]) > 1e-9
    assert balls.rationals(balls.np.array([balls.flint.arb(-1e18).exp()]))[0] > 0


@pytest.mark.parametrize("extra_count", [0, 150])
@pytest.mark.parametrize(
    "row", ["x*max(1, ifelse(x >= 1, 3, -1)) - 1", "x - 1 + ifelse(x >= 1, 1, 0)^2"]
)
def test_a_limit_at_a_jump_is_no_root_even_if_the_jump_has_no_effect_on_this_side(row, extra_count):
    rows = {"x": row} | {f"u{k}": f"u{k} - x" for k in range(extra_count)}
    assert tm.backward_error(tm.MCP(rows), [1 - 1e-13] * len(rows)) > 1e-9
    assert tm.backward_error(tm.MCP({"x": row.replace(">=", ">")}), [1]) == 0
