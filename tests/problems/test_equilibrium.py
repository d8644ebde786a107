"""Equilibria of agents, checked by solving each agent's own program with SciPy."""

import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from pytest import approx
from scipy.optimize import minimize

import tcpmodel as tm
import tcpmodel.pyomo
from tcpmodel.verification.optimality.agents import find_unverified_agents


def duopoly(**more):
    firms = [
        tm.Agent([x], maximize=f"(a - x - y)*{x} - {cost}*{x}", name=f"firm {x}")
        for x, cost in (("x", 1), ("y", 2))
    ]
    return tm.Equilibrium(firms, parameters={"a": 12, "cap": 5}, **more)


def capped():
    return duopoly(shared={"cap": "x + y <= cap"})


def test_a_duopoly_has_the_textbook_outputs_and_profits():
    result = tm.solve(duopoly())
    assert result.x == approx([4, 3]) and result.certified
    assert [own.objective for own in result.agents.values()] == approx([16, 9])
    assert "firm x: 16" in repr(result)
    assert result.to_dict()["agents"]["firm y"]["objective"] == approx(9)


@pytest.mark.parametrize("seed", range(12))
def test_no_agent_gains_in_its_own_program(seed):
    rng, count = np.random.default_rng(seed), 3
    z = sympy.symbols(f"z:{2 * count}")
    shared = sum(z) - float(rng.uniform(1, 3))
    agents, programs = [], []
    for k in range(count):
        u, v = own = z[2 * k : 2 * k + 2]
        slopes, pulls = rng.uniform(-0.2, 0.2, len(z)), rng.uniform(-1, 4, 2)
        cost = u**2 + sympy.exp(v) + (u - v) ** 2 + (u + v) * (slopes @ z) - pulls @ own
        ball, line = u**2 + v**2 - 1 - z[k - 3] / 4, u - 2 * v + 0.1
        constraints = [ball <= 0, [line >= 0, line <= 0, sympy.Eq(line, 0)][k]]
        goal = {"maximize": -cost} if (k + seed) % 2 else {"minimize": cost}
        agents.append(tm.Agent(own, constraints=constraints, upper=[0.8, None], **goal))
        programs.append((cost, [-ball, -shared, *[[line], [-line], [line, -line]][k]]))
    result = tm.solve(tm.Equilibrium(agents, shared=[shared <= 0]))
    assert result.solved
    for k, (cost, margins) in enumerate(programs):
        own = z[2 * k : 2 * k + 2]
        others = {v: result[v] for v in z if v not in own}
        f, *rows = (sympy.lambdify([own], e.subs(others)) for e in (cost, *margins))
        constraints = [{"type": "ineq", "fun": row} for row in rows]
        best = minimize(
            f, [0.1, 0.1], bounds=[(0, 0.8), (0, None)], constraints=constraints, tol=1e-12
        )
        chosen = [result[v] for v in own]
        assert min(row(chosen) for row in rows) > -1e-9 and f(chosen) == approx(best.fun, abs=1e-6)
        assert abs(result.agents[f"agent{k + 1}"].objective) == approx(abs(f(chosen)))


@pytest.mark.parametrize(
    "relation", ["x <= 1", "x >= 3", "x == 1", "0 <= x <= 1", "3 <= x <= 4", "1 >= x"]
)
@pytest.mark.parametrize("goal", [{"minimize": "(x - 2)^2"}, {"maximize": "-(x - 2)^2"}])
def test_multipliers_are_those_of_the_same_program(relation, goal):
    stated = goal | {"constraints": {"c": relation}}
    own = tm.solve(tm.Equilibrium([tm.Agent(["x"], **stated)])).agents["agent1"]
    alone = tm.solve(tm.Program(["x"], **stated))
    assert own.objective == approx(alone.objective) and own.multipliers == approx(alone.multipliers)


def test_a_shared_cap_has_one_price_and_works_with_parameters():
    problem = capped()
    result = tm.solve(problem)
    assert result.x == approx([3, 2, 3]) and result.multipliers == approx({"cap": 3})
    assert tm.sensitivity(problem, result, "cap")["cap.price"] == approx(-1.5)
    swept = tm.sweep(problem, {"cap": [5, 6, 8]})
    assert swept["cap.price"] == approx([3, 1.5, 0])
    assert swept[2].agents["firm x"].objective == approx(16)
    assert tm.solve(problem.at({"a": 15})).agents["firm x"].objective == approx(27)


def test_a_market_still_clears_when_a_shared_constraint_holds_its_price():
    firm = tm.Agent(["x"], maximize="p*x - x^2/2")
    result = tm.solve(tm.Equilibrium([firm], {"p": "x - (9 - p)"}, shared=["2*x + p <= 11"]))
    assert (result["x"], result["p"]) == approx((2, 7))


def test_without_agents_it_is_a_variational_inequality():
    rows = {"x": "x - 3", "y": "y - 4"}
    result = tm.solve(tm.Equilibrium([], rows, shared=["x^2 + y^2 <= 1"], lower=None))
    assert (result["x"], result["y"]) == approx((0.6, 0.8))


@pytest.mark.parametrize("tariff", ["2*max(x - 1, 0)", "abs(x - 1) + x - 1", "-min(0, 2 - 2*x)"])
def test_an_optimum_at_a_kink_is_found(tariff):
    firm = tm.Agent(["x"], maximize=f"p*x - x^2/2 - ({tariff})")
    result = tm.solve(tm.Equilibrium([firm], {"p": "x - (3 - p)"}))
    assert result.solved and (result["x"], result["p"]) == approx((1, 2))


NO_OPTIMA = ["(x - 1)^2", "(x - 1)^3", "abs(x - 1)", "(x - 1)^4"]


@pytest.mark.parametrize("gain", NO_OPTIMA)
def test_a_kkt_point_at_which_an_agent_could_gain_is_no_solution(gain):
    agent = tm.Agent(["x"], maximize=gain, lower=0.5, upper=3, name="gambler")
    problem = tm.Equilibrium([agent])
    start = [1, 0.5][: problem.dim]
    assert tm.backward_error(problem, start) == 0
    named = tm.solve(problem, "semismooth", x0=start)
    assert not named.solved and "gambler could do better" in named.message and not named.agents
    found = [tm.solve(problem, x0=start), *tm.multistart(problem, [start, [3, 1][: problem.dim]])]
    assert all(result.solved and result["x"] == 3 for result in found)


@pytest.mark.parametrize(
    ("profit", "best"),
    [
        ("(x - 0.5)*max(0, 2 - 2*x)", 0.75),
        ("(x - 0.1)*max(0, 0.5 - x)", 0.3),
        ("x*(10 - x) - ifelse(x > 0, 30, 0)", 0),
        ("4*x - min(5*x, 20 + x)", 100),
        ("x*(10 - x) - ifelse(x >= 5, 10, 0)", None),
        ("ifelse(x > 0, 10, 0) - x", None),
    ],
)
def test_an_agent_is_not_left_at_a_jump_or_a_poor_local_optimum(profit, best):
    result = tm.solve(tm.Equilibrium([tm.Agent(["x"], maximize=profit, upper=100)]))
    assert not result.solved or result["x"] == approx(best)
    assert result.solved or (not best and "could do better" in result.message)


def test_a_start_need_not_have_the_derived_variables():
    result = tm.solve(capped(), x0={"x": 1, "y": 1})
    assert result.solved and "local optimum" not in result.message


def test_lists_and_sweeps_leave_out_what_is_no_equilibrium():
    agent = tm.Agent(["x"], maximize="a*(x - 1)^2", upper=3)
    problem = tm.Equilibrium([agent], parameters={"a": 1})
    found = tm.solve_all(problem)
    assert sorted(result["x"] for result in found) == [3] and "no equilibrium" in found.reason
    swept = tm.sweep(problem, {"a": [-1, -0.5, 0.5, 1]})
    assert swept["x"][:2] == approx(1) and not np.isclose(swept["x"][2:], 1).any()


def test_a_saddle_in_two_variables_is_refused_unless_a_constraint_forbids_the_way_down():
    goal = {"minimize": "u^2 + 3*u*v + v^2", "lower": None}
    free = tm.solve(tm.Equilibrium([tm.Agent(["u", "v"], **goal)]))
    assert not free.solved and "could do better" in free.message
    assert tm.solve(tm.Equilibrium([tm.Agent(["u", "v"], constraints="u == v", **goal)])).solved


@pytest.mark.parametrize("suffix", ["json", "toml"])
def test_a_file_keeps_the_agents(tmp_path, suffix):
    firm = tm.Agent(
        ["x", "y"], maximize="p*x - x^2 - y", constraints={"c": "x <= y"}, upper=["a", 9]
    )
    stated = {"shared": ["x + y <= 9"], "upper": 50, "parameters": {"a": 1}}
    problems = [capped(), tm.Equilibrium([firm], {"p": "x - 9 + p"}, **stated)]
    for problem in [*problems, tm.Equilibrium(conditions={"x": "x - 1"})]:
        tm.save(problem, path := tmp_path / f"market.{suffix}")
        again = tm.load(path)
        assert isinstance(again, tm.Equilibrium) and again._parts() == problem._parts()
        assert tm.solve(again).values == approx(tm.solve(problem).values)


def test_it_goes_wherever_an_mcp_does():
    problem = capped()
    x, y, price, a = sympy.symbols("x y cap.price a")
    shown = tm.symbolic(problem).F[0]
    assert sympy.expand(shown.subs({s: sympy.Symbol(s.name) for s in shown.free_symbols})) == (
        2 * x + y + price - a + 1
    )
    assert tm.compare(problem).verdict == "agree"
    assert tm.study([problem], ["semismooth"]).rows[0]["status"] == "solved"
    assert pyo.check_optimal_termination(pyo.SolverFactory("tcpmodel").solve(tm.to_pyomo(problem)))
    assert tm.solve(pickle.loads(pickle.dumps(problem))).multipliers == approx({"cap": 3})


@pytest.mark.parametrize(("curvature", "is_optimal"), [(-0.5, True), (-1.5, False)])
def test_curvature_that_comes_through_a_shared_total_counts(curvature, is_optimal):
    x = sympy.symbols("x:300")
    crowding = (sympy.Add(*x) - 300) ** 2
    costs = [crowding + (curvature if k == 7 else 1) * (own - 1) ** 2 for k, own in enumerate(x)]
    problem = tm.Equilibrium(
        [tm.Agent([v], minimize=f, upper=9) for v, f in zip(x, costs, strict=True)]
    )
    result = tm.solve(problem, "semismooth", x0=np.ones(300))
    assert result.solved == is_optimal != ("agent8 could do better" in result.message)
    unverified = find_unverified_agents(problem._model, problem._model.agents, result.x)
    assert unverified == (set() if is_optimal else {7})


def test_many_firms_are_derived_in_a_graph_of_linear_size():
    x = sympy.symbols("x:300")
    price = 700 - sympy.Add(*x)
    problem = tm.Equilibrium([tm.Agent([own], maximize=price * own - own**2) for own in x])
    assert problem._model.F.cost < 40 * len(x) and tm.solve(problem).x == approx(700 / 303)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: tm.Agent(["x"]), "either minimize or maximize"),
        (lambda: tm.Equilibrium([]), "needs an agent or a condition"),
        (lambda: tm.Equilibrium(["x"]), "list of Agents"),
        (lambda: tm.Equilibrium([tm.Agent(["x"], minimize="x")] * 2), "Both agent1 and agent2"),
        (lambda: tm.Equilibrium([tm.Agent(["x"], minimize="p*x", name="f")]), "agent f: .*p"),
        (lambda: tm.Equilibrium([tm.Agent(["x"], minimize="x")], {"x": 1}), "chooses x"),
        (lambda: tm.Equilibrium([tm.Agent(["x"], minimize="x")], upper={"x": 1}), "in its Agent"),
    ],
)
def test_bad_input_is_named(build, words):
    with pytest.raises(tm.InputError, match=words):
        build()
