"""Problems whose F is a Python function."""

import signal
import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.mpec import Complementarity, complements
from pytest import approx
from scipy import sparse

import tcpmodel as tm
import tcpmodel.pyomo
from benchmarks.modeling import surface_forces
from tcpsolvers.deadlines import CALL_GRACE_SECONDS

N = 300
BANDED = sparse.diags_array([-1.0, 3, -1], offsets=[-1, 0, 1], shape=(N, N)).tocsr()
PLANTED = np.maximum(np.sin(np.arange(N)), 0)
Q = (PLANTED == 0) - BANDED @ PLANTED - np.tanh(PLANTED)


def chain(x):
    return BANDED @ x + np.tanh(x) + Q


def slopes(x):
    return BANDED + sparse.diags_array(np.cosh(x) ** -2)


@pytest.mark.parametrize(
    "given",
    [{}, {"sparsity": BANDED}, {"jacobian": slopes}, {"jacobian": lambda x: slopes(x).toarray()}],
)
def test_a_planted_solution_is_found_but_never_certified(given):
    result = tm.solve(tm.MCP.from_function(chain, N, **given))
    assert result.solved and result.x == approx(PLANTED, abs=1e-8) and not result.certified


def test_sparsity_saves_calls_and_the_bounds_are_kept():
    points = []
    problem = tm.MCP.from_function(
        lambda x: points.append(x.copy()) or chain(x), N, sparsity=BANDED
    )
    assert tm.solve(problem).solved and len(points) < N and np.min(points) >= 0


def test_a_steep_minimal_surface_takes_few_steps():
    u, v = np.meshgrid(*[np.linspace(0, 1, 22)[1:-1]] * 2)
    obstacle, forces = (0.8 - 8 * ((u - 0.5) ** 2 + (v - 0.5) ** 2)).ravel(), surface_forces(20)
    line = sparse.diags_array([1.0, 1, 1], offsets=[-1, 0, 1], shape=(20, 20))
    problem = tm.MCP.from_function(forces, 400, sparsity=sparse.kron(line, line), lower=obstacle)
    result = tm.solve(problem)
    assert result.solved and result.iterations < 30
    assert np.minimum(result.x - obstacle, forces(result.x)) == approx(0, abs=1e-10)


def test_a_wrong_entry_of_the_jacobian_is_named():
    def wrong(z):
        return [[2 * z[0], 0], [1, -1]]

    with pytest.raises(tm.InputError, match=r"\bb\b"):
        tm.MCP.from_function(lambda z: [z[0] ** 2 - 1, z.sum()], 2, wrong, names=["a", "b"])


@pytest.mark.parametrize("error", [ZeroDivisionError, ValueError, KeyError, FloatingPointError])
@pytest.mark.parametrize("solver", ["auto", "semismooth", "ipopt"])
def test_an_exception_reaches_the_caller(error, solver):
    def fragile(x):
        if x[0] > 5:
            raise error("too far")
        return x - 10

    with pytest.raises(error, match="too far") as caught:
        tm.solve(tm.MCP.from_function(fragile, 1), solver)
    assert caught.traceback[-1].name == "fragile"


@pytest.mark.parametrize(
    "F",
    [
        lambda x: np.where(x < 2, -1.0, 1.0),
        lambda x: 1 / (x - 2),
        lambda x: -np.exp(-x),
        lambda x: np.tanh(x) - 1,
    ],
)
def test_a_jump_a_pole_and_an_asymptote_are_no_roots(F):
    with np.errstate(all="ignore"):
        problem = tm.MCP.from_function(F, 1)
        assert not tm.solve(problem, time_limit=0.5).solved
        assert tm.backward_error(problem, [2 + 1e-13]) > 1e-9


@pytest.mark.parametrize(
    "F", [lambda x: np.minimum(x - 3, 0), lambda x: (x - 3) ** 3, lambda x: 0 * x]
)
def test_a_row_may_be_flat_at_a_true_root(F):
    assert tm.backward_error(tm.MCP.from_function(F, 1), [3]) == 0


def test_what_needs_formulas_is_refused(tmp_path):
    problem = tm.MCP.from_function(lambda x: x - 1, 1)
    for use in (tm.symbolic, tm.to_pyomo, lambda p: tm.save(p, tmp_path / "p.json")):
        with pytest.raises(tm.InputError, match="function"):
            use(problem)
    assert tm.solve_all(problem).completeness == "unknown"
    with pytest.raises(tm.InputError, match="from_function"):
        tm.MCP(lambda x: x, ["x", "y"])


@pytest.mark.parametrize("with_gradient", [False, True])
def test_a_pyomo_model_may_call_a_python_function(with_gradient):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    gradient = {"gradient": lambda args, fixed: [3 * args[0] ** 2]} if with_gradient else {}
    m.cube = pyo.ExternalFunction(function=lambda a: a**3, **gradient)
    m.c = Complementarity(expr=complements(m.x >= 0, m.cube(m.x + 1) >= 27))
    assert pyo.check_optimal_termination(pyo.SolverFactory("tcpmodel").solve(m))
    assert m.x.value == approx(2)


def evaluate_market(x):
    """Return the rows by name, in reverse order. The solution is gas = 0, coal = 5."""
    gas, coal = x
    return {"coal": gas + 2 * coal - 10, "gas": 3 * gas + 1}


MARKET_JACOBIAN = pd.DataFrame([[2, 1], [0, 3]], ["coal", "gas"], ["coal", "gas"])


@pytest.mark.parametrize("convert", [dict, pd.Series, lambda rows: pd.Series(rows).to_frame()])
@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"sparsity": MARKET_JACOBIAN != 0},
        {"jacobian": lambda x: MARKET_JACOBIAN},
        {"jacobian": lambda x: MARKET_JACOBIAN[["gas", "coal"]]},
        {"jacobian": lambda x: MARKET_JACOBIAN.to_dict("index")},
    ],
)
def test_labelled_results_are_matched_to_names(convert, derivatives):
    problem = tm.MCP.from_function(
        lambda x: convert(evaluate_market(x)), 2, names=["gas", "coal"], **derivatives
    )
    assert tm.solve(problem).values == approx({"gas": 0, "coal": 5})


def test_result_with_other_labels_is_rejected():
    problem = tm.MCP.from_function(lambda x: pd.Series(evaluate_market(x)), 2, names=["gas", "oil"])
    with pytest.raises(tm.InputError, match=r"result of F.*coal, oil"):
        tm.solve(problem)


@pytest.mark.parametrize(
    "F",
    [
        lambda x: np.ma.log(x - 5),
        lambda x: [np.ma.log(x - 5)],
        lambda x: [np.ma.log(x - 5)[0]],
        lambda x: pd.Series(np.ma.log(x - 5), dtype="Float64"),
    ],
)
def test_masked_result_is_undefined(F):
    problem = tm.MCP.from_function(F, 1)
    assert tm.backward_error(problem, [5]) == np.inf
    assert tm.solve(problem, x0=[7]).x == approx([6])


def test_masked_jacobian_entry_is_not_read():
    def compute_jacobian(x):
        return np.ma.array([[1, 99], [0, 1]], mask=[[0, 1], [0, 0]])

    assert tm.solve(tm.MCP.from_function(lambda x: x - 2, 2, compute_jacobian)).x == approx([2, 2])


@pytest.mark.parametrize("result", [None, [1j], ["a"], [[1], [2, 3]]])
def test_non_real_result_is_rejected(result):
    with pytest.raises(tm.InputError, match="real numbers"):
        tm.solve(tm.MCP.from_function(lambda x: result, 1))
    with pytest.raises(tm.InputError, match="real numbers"):
        tm.solve(tm.MCP.from_function(lambda x: x - 1, 1, lambda x: result))


TIME_LIMIT_SECONDS = 0.2
MAX_LATE_CALL_COUNT = 10  # One Jacobian takes 100 calls.
ENTRY_POINTS = {
    "auto": tm.solve,
    "x0": lambda problem, **limit: tm.solve(problem, x0=np.full(100, 3.0), **limit),
    "semismooth": lambda problem, **limit: tm.solve(problem, "semismooth", **limit),
    "ipopt": lambda problem, **limit: tm.solve(problem, "ipopt", **limit),
    "multistart": lambda problem, **limit: tm.multistart(problem, 20, **limit),
    "solve_all": tm.solve_all,
}


@pytest.fixture
def default_interrupt_handler():
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous_handler)


@pytest.mark.usefixtures("default_interrupt_handler")
@pytest.mark.parametrize("entry_point", ENTRY_POINTS)
@pytest.mark.parametrize("stop_index", [50, 330])  # during scaling, and during an iteration
@pytest.mark.parametrize("is_interrupt", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_calls_stop_after_interrupt_or_time_limit(entry_point, stop_index, is_interrupt):
    call_count = 0

    def evaluate_rows(x):
        nonlocal call_count
        call_count += 1
        if call_count == stop_index and is_interrupt:
            signal.raise_signal(signal.SIGINT)
        elif call_count == stop_index:
            time.sleep(TIME_LIMIT_SECONDS + CALL_GRACE_SECONDS)
        return x**3 - 8 + np.roll(x, 1)

    problem = tm.MCP.from_function(evaluate_rows, 100)
    ENTRY_POINTS[entry_point](problem, time_limit=None if is_interrupt else TIME_LIMIT_SECONDS)
    assert call_count <= stop_index + MAX_LATE_CALL_COUNT
    stop_index = 0
    assert tm.solve(problem).solved  # Nothing incomplete was cached.
