"""MPECs that are large, of a small scale, or infeasible. Pyomo's arithmetic checks the answers."""

import numpy as np
import pyomo.environ as pyo
import pytest

import tcpmodel as tm
import tcpmodel.pyomo
from benchmarks import mpec_models
from tcpmodel.problems import model_of
from tcpmodel.problems.equilibrium_at_controls import equilibrium_at
from tcpmodel.solving.programs import mpecs


def solved(mpec, **options):
    results = pyo.SolverFactory("tcpmodel").solve(mpec.model, options={"starts": 1, **options})
    return pyo.check_optimal_termination(results) and mpec.violation() < 1e-8


@pytest.mark.parametrize("family", mpec_models.FAMILIES)
def test_the_families(family):
    assert solved(family(mpec_models.FAMILIES[family][0], 1))


def planted_chain(length, unit):
    """Fit a chain's gaps to those at known loads. Gaps and forces are of the size of `unit`."""
    wave, mpec = np.sin(np.linspace(0, 9, length)), mpec_models.MPEC()
    gaps, forces, m = unit * np.maximum(wave, 0) ** 3, unit * np.maximum(-wave, 0), mpec.model
    m.gap, m.force = (pyo.Var(range(length), bounds=(0, None), initialize=0) for _ in range(2))
    m.burden = pyo.Var(range(3), bounds=(-1, 1), initialize=0)
    for k in range(length):
        moved = [m.gap[j] - gaps[j] for j in (k - 1, k + 1) if 0 <= j < length]
        bending = 3 * (m.gap[k] - gaps[k]) - sum(moved)
        mpec.equate(bending - m.force[k] + forces[k] - unit * (m.burden[k % 3] - 0.5))
        mpec.pair(m.gap[k], m.force[k])
    m.goal = pyo.Objective(expr=sum((m.gap[k] - gaps[k]) ** 2 for k in range(length)) / unit)
    return mpec


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_the_branch_is_found_where_both_sides_are_tiny(unit):
    assert solved(mpec := planted_chain(150, unit))
    assert [load.value for load in mpec.model.burden.values()] == pytest.approx([0.5] * 3, abs=1e-4)


def test_the_controls_are_found_and_the_equilibrium_is_a_start(monkeypatch):
    problem = tm.from_pyomo((mpec := mpec_models.tolls(3, goals=2)).model)
    model = model_of(problem)
    box = equilibrium_at(model.program, model.default_start()).domain
    fixed = [problem.variables[k] for k in np.flatnonzero(box.lower == box.upper)]
    assert fixed == [toll.name for toll in mpec.model.toll.values()]
    for name in ("by_penalty", "by_relaxation"):
        monkeypatch.setattr(mpecs, name, lambda *_: None)
    monkeypatch.setattr(mpecs, "branch_and_bound", lambda *_: ())
    assert solved(mpec)


def test_an_accepted_point_survives_the_time_limit(monkeypatch):
    classify = mpecs.stationarity

    def until_time_is_up(mpec, x, states, clock):
        verdict = classify(mpec, x, states, clock)
        clock.limit = 0
        return verdict

    monkeypatch.setattr(mpecs, "stationarity", until_time_is_up)
    corner = tm.Program(["a", "b"], minimize="(a + 1)^2 + b^2", complements=[("a", "b")])
    assert tm.solve(corner, time_limit=100).objective == pytest.approx(1)


def test_a_tank_that_must_overflow_is_proved_infeasible():
    def tank(capacity):
        levels = [f"h{t}" for t in range(40)]
        before = ["0", *levels]
        pairs = [(h, f"{h} - {old} - 0.7 + pump") for h, old in zip(levels, before, strict=False)]
        upper = {"pump": 0.45} | dict.fromkeys(levels, capacity)
        return tm.Program([*levels, "pump"], minimize="pump", complements=pairs, upper=upper)

    result = tm.solve(tank(9.9))
    assert result.status == "no-solution" and "Try" not in result.message
    assert tm.solve(tank(10.1)).objective == pytest.approx(0.7 - 10.1 / 40)
