"""Expression maps against SymPy, and the verifier's verdicts on them."""

import pickle
import tracemalloc

import flint
import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational, cos, exp, log, sin, sqrt

import tcpmodel as tm
from tcpmodel.arithmetic.balls import balls, floats, precision
from tcpmodel.maps.expressions.functions import USERS_FUNCTIONS
from tcpsolvers.linalg.jacobians import dense_matrix
from tcpsolvers.linalg.lifted import LiftedJacobian

X = x, y, z = sympy.symbols("x y z")


def random_expression(rng, depth):
    """Defined wherever the variables are positive."""
    if not depth:
        return [*X, Rational(int(rng.integers(1, 9)), 4), sympy.Float(rng.uniform(0.5, 2))][
            rng.integers(5)
        ]
    a, b = (random_expression(rng, depth - 1) for _ in range(2))
    choices = [a + b, a * b, a / b, a ** rng.uniform(-2, 2), a ** (b / (1 + b)), sqrt(a) + a * b]
    choices += [exp(-a / b), log(1 + a * b), 2 + sin(a - b), (a - b) ** 2 + 1, 2 + cos(a) / (1 + b)]
    return choices[rng.integers(len(choices))]


def random_rows(seed):
    rng = np.random.default_rng(seed)
    shared = random_expression(rng, 2)
    rows = [random_expression(rng, 2) * shared - exp(random_expression(rng, 1) / 9) for _ in X]
    return rows, rng.uniform(0.5, 2, (4, 3))


def by_sympy(expressions, point):
    return np.array(sympy.Matrix(expressions).evalf(subs=dict(zip(X, point, strict=True))), float)


def assert_derivatives(rows, points):
    F, weights = tm.MCP(rows, X)._model.F, [0.7, -1.3, 0.4]
    J = sympy.Matrix(rows).jacobian(X)
    H = sympy.hessian(sum(w * row for w, row in zip(weights, rows, strict=True)), X)
    for point, values, slopes in zip(
        points, F.values(points), F.jacobian(points).dense(), strict=True
    ):
        assert values == pytest.approx(by_sympy(rows, point).ravel(), rel=1e-11)
        assert slopes == pytest.approx(by_sympy(J, point), rel=1e-10, abs=1e-13)
    curvature = dense_matrix(F.hessian(point, np.array(weights)), 3, 3)
    assert curvature == pytest.approx(by_sympy(H, point), rel=1e-9, abs=1e-12)
    with precision(100):
        w, everything = balls(point), np.ones(3, bool)
        assert floats(F.in_balls().values(w)) == pytest.approx(values, rel=1e-11)
        assert floats(F.in_balls().jacobian(w, everything, everything)) == pytest.approx(slopes)


@pytest.mark.parametrize("seed", range(8))
def test_values_and_derivatives(seed):
    assert_derivatives(*random_rows(seed))


@pytest.mark.parametrize("name", sorted(set(USERS_FUNCTIONS) - {"abs", "log10"}))
def test_every_function(name):
    function, shift = getattr(sympy, name), 1 if name == "acosh" else 0
    rows = [function(x * y / 5 + shift), y * function(z / 3 + shift), z**x]
    assert_derivatives(rows, np.array([[0.7, 1.3, 1.9]]))
    text = tm.MCP([f"{name}(x*y/5 + {shift})", f"y*{name}(z/3 + {shift})", "z^x"], X)
    assert text._model.F.values(np.ones((1, 3)))[0] == pytest.approx(
        by_sympy(rows, [1] * 3).ravel()
    )


def test_other_spellings():
    i, v = sympy.Symbol("i"), sympy.IndexedBase("v")
    rows = [sympy.Sum(v[i] ** 2, (i, 0, 1)) - sympy.E, v[1] * abs(v[1]) + sympy.sec(sympy.pi / 5)]
    found = tm.solve(tm.MCP(rows, [v[0], v[1]], [0, None])).x
    assert found == pytest.approx(
        [(np.e - 1 / np.cos(np.pi / 5)) ** 0.5, -(np.cos(np.pi / 5) ** -0.5)]
    )
    found = tm.solve(tm.MCP(["log10(a) - 2", "LN(b) - arctan(1)*4 + pi"], ["a", "b"])).x
    assert found == pytest.approx([100, 1])


@pytest.mark.parametrize("seed", range(8))
def test_files_sympy_and_pyomo_hold_the_same_map(seed, tmp_path):
    import pyomo.environ as pyo

    rows, points = random_rows(seed)
    problem = tm.MCP(rows, X, 0.1, [5, None, "7/3"])
    values = problem._model.F.values(points)
    for suffix in ("json", "toml"):
        tm.save(problem, path := tmp_path / f"p.{suffix}")
        again = tm.load(path)
        assert type(again) is tm.MCP
        assert again._model.F.values(points) == pytest.approx(values, rel=1e-13)
        assert again.upper.tolist() == [5, np.inf, 7 / 3]
    assert by_sympy(tm.symbolic(problem).F, points[0]).ravel() == pytest.approx(values[0])
    model = tm.to_pyomo(problem)
    for variable, value in zip(model.x.values(), points[0], strict=True):
        variable.set_value(value, skip_validation=True)
    assert [pyo.value(row) for row in model.F.values()] == pytest.approx(values[0])
    assert pickle.loads(pickle.dumps(problem))._model.F.values(points).tolist() == values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "-(x - 3)^2",
        "(-x)^2 - -y",
        "2^-x",
        "x/(y/z)/3",
        "-1/x*y",
        "x - (y - z)*-1",
        "(x^y)^z",
        "x^(1/3)^2",
    ],
)
def test_text_keeps_its_meaning(text):
    problem, point = tm.MCP([text, "exp(y)", "0"], X), [0.7, 1.3, 1.9]
    expected = by_sympy([sympy.sympify(text.replace("^", "**"))], point)[0, 0]
    for same in (problem, tm.MCP(problem._parts()["F"], X)):
        assert same._model.F.values(np.array([point]))[0, 0] == pytest.approx(expected)


def test_only_an_mcp_needs_the_second_file_format(tmp_path):
    for problem, version in ((tm.MCP(["log(x)"], "x"), 2), (tm.PCP(["(x - 1)^3"], "x"), 1)):
        tm.save(problem, tmp_path / "p.json")
        assert f'"format": {version}' in (tmp_path / "p.json").read_text()


def oligopoly(n):
    q = sympy.symbols(f"q:{n}")
    total = sympy.Add(*q)
    price = 1000 * total**-0.9
    return tm.MCP([1 + k / n + own - price * (1 - own / total) for k, own in enumerate(q)], q)


def test_a_shared_total_does_not_fill_the_jacobian():
    n, rng = 120, np.random.default_rng(0)
    F, points = oligopoly(n)._model.F, rng.uniform(1, 2, (2, n))
    a, b, c, v = rng.uniform(1, 2, (4, 2, n))
    J = F.jacobian(points).scaled(a[0], b[0]).take(np.array([1, 0]))
    assert isinstance(J, LiftedJacobian) and len(J.lifted.pattern.rows) < 6 * n
    steps = 1e-6 * np.eye(n)
    by_differences = (F.values(points[1] + steps) - F.values(points[1] - steps)).T / 2e-6
    full = J.dense()
    assert full[0] == pytest.approx(a[0][:, None] * by_differences * b[0], rel=1e-5)
    assert J.dot(v) == pytest.approx(np.einsum("kij,kj->ki", full, v))
    assert J.transpose_dot(v) == pytest.approx(np.einsum("kij,ki->kj", full, v))
    d = J.solve(a, b, c, v)
    assert a * d + b * np.einsum("kij,kj->ki", full, c * d) == pytest.approx(v)
    ones, wide = np.ones((2, n + 1)), J.bordered(v, np.hstack([a, v[:, :1]]))
    assert wide.dot(wide.solve(0 * ones, ones, None, ones)) == pytest.approx(ones)


def test_memory_is_linear_in_the_expression_as_written():
    def peak(n):
        problem = oligopoly(n)
        tracemalloc.start()
        assert tm.solve(problem).solved
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(100)  # for the imports
    assert peak(600) < 6 * peak(150)


def test_sharing_that_doubles_at_each_level_costs_nothing():
    import pyomo.environ as pyo

    import tcpmodel.pyomo  # noqa: F401

    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=1)
    row = model.x
    for _ in range(1200):  # deeper than Python's stack, and 2^1200 nodes as a tree
        row = 0.25 * row + 0.75 * row
    model.root = pyo.Constraint(expr=pyo.exp(row) == 2)
    pyo.assert_optimal_termination(pyo.SolverFactory("tcpmodel").solve(model))
    assert model.x.value == pytest.approx(np.log(2))


def market():
    return tm.MCP([1 + sqrt(x) - y, x - 12 / y, z + log(y)], X, name="market")


@pytest.mark.parametrize("via", ["direct", "pyomo"])
@pytest.mark.parametrize("solver", tm.solver_names(market()))
def test_every_back_end(solver, via):
    result = tm.solve(market(), solver, via=via)
    assert result.x == pytest.approx([4, 3, 0]) and result.radius < 1e-11


def test_the_harness_takes_it():
    assert tm.compare(market()).message == "All agree."
    assert len(tm.multistart(market(), 30)) == 1
    assert [entry["verified"] for entry in tm.study([market()], ["auto", "sqp"]).summary] == [1, 1]


def test_what_needs_polynomials_says_so():
    found = tm.solve_all(market())
    assert len(found) == 1 and found.completeness == "unknown" and "polynomials" in found.reason
    assert tm.solve_all(tm.MCP([(x - 1) * (x - 2)], [x])).completeness == "proved"
    with pytest.raises(tm.InputError, match=r"F\[2\] is not a polynomial.*MCP"):
        tm.PCP([x, 1 / y], [x, y])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (sympy.gamma(x), r"gamma\(x\), which tcpmodel cannot differentiate"),
        (sympy.Function("exp")(x), "cannot differentiate"),
        (x + sympy.I, "complex|not a real"),
        (x >= 1, "lhs - rhs"),
        (x + y, "y, which is not among"),
        ("gamma(x)", "Unknown function 'gamma'"),
        ("x + log(-1)", r"takes log\(-1\)"),
        ("x/(1 - 1)", "divides by 0"),
    ],
)
def test_bad_rows_are_named(row, cause):
    with pytest.raises(tm.InputError, match=rf"F\[1\].*({cause})"):
        tm.MCP([row], [x])


@pytest.mark.parametrize(
    ("rows", "root"),
    [
        (["exp(x) - 2"], lambda: mpmath.log(2)),
        (["x^x - 27.5"], lambda: mpmath.findroot(lambda t: t**t - 27.5, 3)),
        (["x - pi/3"], lambda: mpmath.pi / 3),
        (["cos(x) - x", "sqrt(y) + 1"], lambda: mpmath.findroot(lambda t: mpmath.cos(t) - t, 1)),
        (["log(x) - 1", "y*x + sqrt(y)"], lambda: +mpmath.e),  # y = F = 0, with an infinite slope
    ],
)
def test_certificates_hold_at_fifty_digits(rows, root):
    result = tm.solve(tm.MCP(rows, ["x", "y"][: len(rows)]), x0=[1.5, 0][: len(rows)])
    with mpmath.workdps(50):
        assert abs(root() - result.x[0]) <= result.radius < 1e-13


@pytest.mark.parametrize("kind", [tm.MCP, tm.PCP])
def test_factored_polynomials_are_solved_as_written(kind):
    assert tm.solve(kind(["(x - 10000)^6 - 1"], "x", 10000), x0=[10002]).x.tolist() == [10001]
    assert tm.backward_error(kind(["(x - 10000)^6 - 1"], "x", 10000), [10002]) > 1e-6
    assert tm.solve(kind([(x - 300.1) ** 4], [x], None)).x == pytest.approx([300.1], rel=1e-9)
    names = [f"x{k}" for k in range(8)]  # expanded, a row would have 10^10 terms
    rows = [f"{name} + (({' + '.join(names)})/8)^100 - 2" for name in names]
    assert tm.solve(kind(rows, names)).x == pytest.approx(np.ones(8))


def test_a_multiple_root_in_a_large_problem():
    names = [f"x{k}" for k in range(300)]
    rows = ["(x0 - 3)^4", *(f"log({name}) - 1" for name in names[1:])]
    assert tm.solve(tm.MCP(rows, names, [None] + [0] * 299)).x[0] == pytest.approx(3, rel=1e-8)


IMPOSTORS = [
    (["1/(x - 1) - 100"], [1 + 1e-13]),  # a pole
    (["tan(x)"], [np.pi / 2]),
    (["sin(x) + 2"], [1e17]),  # so far out that x has no digits left for the sine
    (["atan(x - 1e16) + 2"], [1e16]),
    (["exp(-x)"], [1e12]),  # it underflows
    (["exp(1e20 - x)"], [1e20]),
    (["1 - x/(1 + x)"], [1e17]),  # an asymptote
    (["1 - tanh(x)"], [40]),
    (["sqrt(x^2 + 1) - x"], [1e9]),
    (["exp(x) - exp(y)", "exp(y) - exp(x) - 1"], [40, 40]),  # a drowned constant
    (["((x + 1e-20) - x)^2 * exp(x)"], [1]),
    (["(x - 1e12)^2 + exp(0*x)"], [1e12 + 1]),
    (["1/(1/x)"], [0]),  # undefined
    (["exp(log(x))"], [0]),
    ([0.1 * exp(x) - 0.1 * exp(y), 0.1 * exp(y) - 0.1 * exp(x) - 0.3], [40, 40]),
]


@pytest.mark.parametrize("padding", [0, 250], ids=["alone", "in a large problem"])
@pytest.mark.parametrize(("rows", "point"), IMPOSTORS)
def test_impostors_are_refused(rows, point, padding):
    others = [f"w{k}" for k in range(padding)]
    names = ["x", "y"][: len(rows)] + others
    problem = tm.MCP([*rows, *(f"exp({w}) - 2" for w in others)], names, None)
    assert tm.backward_error(problem, point + [np.log(2)] * padding) > 1e-9


@pytest.mark.parametrize(("rows", "point"), [*IMPOSTORS[:10], *IMPOSTORS[12:]])
def test_impostors_are_refused_where_floating_point_has_to_do(rows, point):
    others = [f"w{k}" for k in range(250)]
    names, linked = ["x", "y"][: len(rows)] + others, [f"exp({w}) - 2 + 0*x" for w in others]
    problem = tm.MCP([*rows, *linked], names, None)
    assert tm.backward_error(problem, point + [np.log(2)] * 250) > 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("row", ["exp(-x)", "1/(1 + x^2)", "1 - tanh(x)", "sin(x) + 1.000001"])
def test_no_solver_claims_a_root_that_is_not_there(row):
    results = tm.compare(tm.MCP([row], "x", None), max_iter=300).results
    assert {result.status for result in results.values()} == {"not-converged"}


def test_a_near_miss_of_a_double_root_is_refused():
    assert tm.backward_error(tm.MCP(["cosh(x - 1) - 1 + 1e-14"], "x"), [1 + 2e-7]) == np.inf


def test_no_proof_gets_a_finite_slope_across_a_singularity():
    F, everything = tm.MCP(["sqrt(x) + x"], "x")._model.F.in_balls(), np.ones(1, bool)
    assert not F.jacobian(np.array([flint.arb(1e-9, 1e-8)]), everything, everything)[
        0, 0
    ].is_finite()


def test_rounded_data_of_a_singular_problem_are_excused_but_not_certified():
    """The rows differ by a rounding, so only a neighbouring problem has a solution."""
    rows = [0.1 * sqrt(x / y) - 0.3, 0.7 * sqrt(x / y) - 2.1]
    result = tm.solve(tm.MCP(rows, [x, y], None), x0=[9, 1])
    assert result.solved and not result.certified
    rows[1] += 1e-11
    assert tm.backward_error(tm.MCP(rows, [x, y], None), [9, 1]) == np.inf


@pytest.mark.parametrize("solver", ["auto", "ipopt", "sqp", "smoothing", "semismooth"])
def test_a_step_to_where_it_is_undefined_is_shortened(solver):
    assert tm.solve(tm.MCP(["log(x)"], "x", None), solver, x0=[20]).x == pytest.approx([1])


@pytest.mark.parametrize(
    ("rows", "start", "deed", "solution"),
    [
        (["x - 4/x"], [0], r"F[1] divides by 0", [2]),
        (["log(x - 1000) - 1"], [1], r"F[1] takes log(-999)", [1000 + np.e]),
        (
            ["x - y", "0.5 - sqrt(1 - x^2 - y^2)"],
            [3, 4],
            "raises -24 to the power 0.5",
            [0.375**0.5] * 2,
        ),
        (["asin(x - 7) - 0.5"], [0], "asin(-7)", [7 + np.sin(0.5)]),
        (["exp(x) - 5"], [900], "exp(900)", [np.log(5)]),
    ],
)
def test_an_undefined_start_is_moved(rows, start, deed, solution):
    problem = tm.MCP(rows, ["x", "y"][: len(rows)])
    result = tm.solve(problem, x0=start)
    assert result.x == pytest.approx(solution) and "moved" in result.message
    assert deed in result.message and tm.solve(problem).x == pytest.approx(solution)


def test_a_long_chain_of_undefined_rows_is_mended():
    n = 200  # each x must exceed the one before, which chance would never arrange
    rows = ["x0 - 1", *(f"log(x{k} - x{k - 1})" for k in range(1, n))]
    result = tm.solve(tm.MCP(rows, [f"x{k}" for k in range(n)], None), x0=np.ones(n))
    assert result.x == pytest.approx(np.arange(1, n + 1))


@pytest.mark.parametrize("solver", tm.solver_names(market()))
def test_a_map_that_is_nowhere_defined_is_explained(solver):
    result = tm.solve(tm.MCP(["log(-1 - x^2)"], "x"), solver)
    assert result.status == "not-converged"
    assert "undefined at the start, where F[1] takes log(" in result.message


def test_the_gradient_of_a_long_product_is_not_expanded():
    x, factors = sympy.Symbol("x"), np.random.default_rng(0).uniform(0.5, 1, (200, 2))
    program = tm.Program([x], minimize=sympy.Mul(*(a * x + b for a, b in factors)))
    result = tm.solve(program, x0=0, max_iter=0)
    assert result.local_optimum and result.objective == pytest.approx(factors[:, 1].prod(), 1e-9, 0)
