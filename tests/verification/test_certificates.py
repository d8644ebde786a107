import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

import flint
import mpmath
import numpy as np
import pytest
from reference import EXPECTED, SOLVABLE

import tcpmodel as tm
from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.arithmetic.balls import rationals
from tcpmodel.enumeration.box_chart import BoxChart
from tcpmodel.enumeration.enclosure import enclose
from tcpmodel.verification import certificates
from tcpmodel.verification.exact_system import exact_system
from tcpmodel.verification.krawczyk import enclosure
from tcpmodel.verification.refinement import Descent, Refinement
from tcpsolvers.outcomes import Clock

FINITE = [name for name in SOLVABLE if EXPECTED[name]["isolated"]]


def exact(value):
    value = Fraction(value)
    return mpmath.mpf(value.numerator) / value.denominator


def contracted(entries, n, x):
    rows = [mpmath.mpf(0)] * n
    for (i, *rest), value in entries:
        rows[i] += exact(value) * mpmath.fprod(x[j] for j in rest)
    return rows


def definition(problem):
    """The rows in mpmath, from the data. The first `dim` belong to x, and the rest are zero."""
    n = problem.dim

    def apply(T, x):
        return np.array(contracted(T.entries().items(), n, x))

    if isinstance(problem, tm.TCP):
        return lambda x: (
            apply(problem.A, x) + np.array([*map(exact, problem._model.tcp.q.numbers())])
        )
    if isinstance(problem, tm.Game):
        payoffs = [payoff.fractions() for payoff in problem._model.game.payoffs]
        ends = np.cumsum([0, *payoffs[0].shape])

        def rows(z):
            entries = [
                (tuple(np.roll(profile + ends[:-1], -p)), u[profile])
                for p, u in enumerate(payoffs)
                for profile in np.ndindex(u.shape)
            ]
            gaps = np.repeat(z[n:], np.diff(ends)) - contracted(entries, n, z)
            return [*gaps, *(sum(x) - 1 for x in np.split(z[:n], ends[1:-1]))]

        return rows

    def rows(z):
        x, lam = z[:n], z[n]
        if isinstance(problem, tm.TQEiCP):
            w = apply(problem.A, x) * lam**2 + apply(problem.B, x) * lam + apply(problem.C, x)
        else:
            power = {"H": problem.order - 1, "Z": 1}.get(problem.B)
            w = (x**power if power else apply(problem.B, x)) * lam - apply(problem.A, x)
        return [*w, x @ x - 1]

    return rows


def distance_to_a_solution(problem, result):
    """By Newton's method on the support at 80 digits; a double root takes 200 steps."""
    rows, n = definition(problem), problem.dim
    given = [*result.x] + ([] if result.eigenvalue is None else [result.eigenvalue])
    z = np.array([*map(mpmath.mpf, given + [0.0] * len(result.strategies or []))])
    on = [i for i in range(len(z)) if i >= n or z[i] != 0]

    def on_support(*values):
        z[on] = values
        return list(np.array(rows(z))[on])

    if on and any(on_support(*z[on])):
        z[on] = list(mpmath.findroot(on_support, list(z[on]), tol=1e-100, maxsteps=200))
    F = np.array(rows(z))
    assert all(abs(F[on]) < 1e-45) and all(F > -1e-45) and all(z[:n] >= 0)
    return max(abs(z[: len(given)] - given))


@pytest.mark.parametrize("name", FINITE)
def test_the_catalog_is_certified_and_the_radius_holds(name):
    problem = tm.load(name)
    result = tm.solve(problem)
    assert result.certified and result.radius < 1e-12 * max(1, abs(result.x).max())
    with mpmath.workdps(80):
        assert distance_to_a_solution(problem, result) <= result.radius + mpmath.mpf(10) ** -60


@pytest.mark.parametrize("name", ["hu-4", "li-4.2", "sun-5.3", "game:3:2:3", "planted:4:3:1"])
def test_every_listed_solution_has_a_tight_radius(name):
    problem = tm.load(name)
    for result in tm.solve_all(problem):
        with mpmath.workdps(80):
            distance = distance_to_a_solution(problem, result)
            assert distance - mpmath.mpf(10) ** -60 <= result.radius <= 2 * distance + 1e-22


def test_the_radius_grows_with_the_error_of_the_point():
    result = tm.solve(tm.TEiCP([[2, 1], [1, 2]]))
    assert replace(result, eigenvalue=3 + 1e-7).radius == pytest.approx(1e-7, rel=1e-6)
    assert replace(result, x=result.x + np.array([0, 1e-5])).radius == pytest.approx(1e-5, rel=1e-6)


def test_a_rational_solution_is_measured_exactly():
    result = tm.solve(tm.TCP([[3, 0], [3, 1]], [-1, -1]))  # x2 = F2 = 0
    error = abs(Fraction(result.x[0]) - Fraction(1, 3))
    assert result.x[1] == 0 and error <= Fraction(result.radius) <= error * Fraction(1001, 1000)
    assert tm.solve(tm.TCP([[2, 1], [1, 2]], [-4, -2])).radius == 0


@pytest.mark.parametrize(
    ("rows", "lower", "solution"),
    [
        (["x^2 - 2", "y + x^2 - 2"], 0, lambda: [mpmath.sqrt(2), 0]),  # y = F2 = 0
        (["(x^2 - 2)^3", "y^2 - x"], 1, lambda: [mpmath.sqrt(2), mpmath.root(2, 4)]),
        (["x + 1", "y^2 - x"], "1/3", lambda: [exact("1/3"), mpmath.sqrt(exact("1/3"))]),
    ],
)
def test_degenerate_and_multiple_irrational_solutions(rows, lower, solution):
    result = tm.solve(tm.PCP(rows, ["x", "y"], lower), x0=[1.4, 1.2])
    with mpmath.workdps(80):
        assert max(abs(np.array(solution()) - result.x)) <= result.radius < 1e-15


@pytest.mark.parametrize("second", ["0", "2*x^2 + 2*y^2 - 6"])
def test_a_point_of_a_continuum(second):
    result = tm.solve(tm.PCP(["x^2 + y^2 - 3", second], ["x", "y"]), x0=[1.1, 1.79**0.5])
    with mpmath.workdps(80):
        x, y, radius = *map(mpmath.mpf, result.x), result.radius
        assert (x - radius) ** 2 + (y - radius) ** 2 <= 3 <= (x + radius) ** 2 + (y + radius) ** 2
    assert result.x.all() and radius < 1e-12


def test_larger_problems_and_the_limit():
    assert tm.solve(tm.random_problem("zhang-6.5", 3, 25)).radius < 1e-12
    assert tm.solve(tm.TCP(np.eye(500) * 3, -np.ones(500))).radius < 1e-15
    assert not tm.solve(tm.random_problem("zhang-6.5", 3, 110)).certified


def test_a_failure_has_no_certificate():
    result = tm.solve(tm.TCP([[3]], [-1]), "smoothing", max_iter=0, x0=[0.3], polish=False)
    assert not result.solved and not result.certified and result.radius is None


@pytest.mark.parametrize(
    ("rows", "lower", "upper", "point"),
    [
        (["(x - 1)^2 + 1e-200"], None, None, [1]),
        (["x^2 - 2"], None, None, [1.4142135623730951 + 1e-9]),
        (["x^2 - 2", "x - 1.5"], 0, None, [2**0.5, 0]),  # the second row is negative
        (["x^2 - 2", "1.5 - x"], 0, 2, [2**0.5, 2]),  # it is positive at the upper bound
        (["x^2 - 2", "x^2 - 3"], None, None, [2**0.5, 0]),
    ],
)
def test_no_proof_takes_the_refinements_word(rows, lower, upper, point, monkeypatch):
    """Whatever is proposed, a certificate holds or is refused."""
    monkeypatch.setattr(Refinement, "solution", lambda self: Descent(self.start, converged=True))
    problem = tm.PCP(rows, list("xy")[: len(rows)], lower, upper)
    radius = certificates.certified_radius(problem._model, np.array(point, float))
    assert radius is None or (rows == ["x^2 - 2"] and radius > 0.99e-9)


def test_a_rational_root_outside_the_bounds_is_no_solution():
    system = exact_system(tm.PCP(["x - 2"], ["x"], 0, 1)._model.exact_form, 0)
    assert [system.is_solution(rationals(np.array([x]))) for x in (1.0, 2.0)] == [True, False]


def test_a_root_from_exact_algebra_carries_its_error(monkeypatch):
    """It may be off by as much as the algebra admits, here towards the float."""
    nearly = [[Fraction(2**0.5)]]
    monkeypatch.setattr(certificates, "ACCURATE_BITS", 52)
    monkeypatch.setattr(certificates, "points_near", lambda *arguments: nearly)
    assert 9e-17 < tm.solve(tm.PCP(["(x^2 - 2)^2"], ["x"], 1)).radius < 1e-15


def krawczyk(rows, point, lower=None, upper=None, bits=80):
    form = tm.PCP(rows, list("xy")[: len(rows)], lower, upper)._model.exact_form
    w, units = rationals(np.array(point, float)), rationals(np.ones(len(point)))
    return enclosure(exact_system(form, 0), w, units, bits, OperationBudget(10**6, Clock()))


def test_krawczyks_test_and_its_refusals():
    assert krawczyk(["x^2 - 2"], [2**0.5])[0].overlaps(flint.arb(2).sqrt())
    assert krawczyk(["x^2 - 2"], [2**0.5 + 1e-9]) is None
    assert krawczyk(["(x - 1)^2 + 1e-26"], [1 + 1e-13]) is None  # the step is short, but J varies
    assert krawczyk(["x - 1 - 1e-14"], [1 - 1e-14], upper=1) is None
    assert krawczyk(["x - 1 + 1e-14"], [1 + 1e-14], lower=1) is None
    assert krawczyk(["x^2 - 2", "x - 1.4"], [2**0.5, 0], lower=0) is not None
    # The second row is positive at the float, and negative at the root.
    assert krawczyk(["x^2 - 2", "x - 1.41421356237309505"], [2**0.5, 0], lower=0) is None


def enclosed(rows, support, x):
    """A root of an affine system, enclosed in its chart. The discs come back in chart units."""
    rows = [{m: Fraction(c) for m, c in row.items()} for row in rows]
    chart = BoxChart(rows, np.ones(len(rows), bool), np.random.default_rng(0))
    v = np.append(x, 1)[None] / (chart.patches @ np.append(x, 1))
    return chart, enclose(chart, v, chart.on(np.array([support], bool)))


@pytest.mark.parametrize("denominator", range(3, 40, 2))
def test_the_batched_enclosures_cover_their_rounding(denominator):
    root = Fraction(1, denominator)
    chart, found = enclosed([{(0,): 1, (): -root}], [1], [float(root)])
    scale = Fraction(chart.patches[0, 0]) * root + Fraction(chart.patches[0, 1])
    errors = np.array([root / scale, 1 / scale]) - [*map(Fraction, found.centres[0].real)]
    assert found.inside[0] and (abs(errors) <= found.radii[0]).all()


@pytest.mark.parametrize("gap", [Fraction(1, 10**30), -Fraction(1, 10**30)])
@pytest.mark.parametrize("denominator", range(3, 20, 2))
def test_the_batched_enclosures_decide_no_sign_within_rounding(denominator, gap):
    root = Fraction(1, denominator)
    rows = [{(0,): 1, (): -root}, {(0,): 7, (): -7 * root + gap}]
    _, found = enclosed(rows, [1, 0], [float(root), 0])
    assert found.certain[0] and not found.inside[0] and not found.outside[0]


def test_it_is_worked_out_on_first_use_and_shown_where_cheap(monkeypatch):
    calls, prove = [], certificates.certified_radius
    monkeypatch.setattr(certificates, "certified_radius", lambda *a: calls.append(a) or prove(*a))
    large = tm.solve(tm.TCP(3 * np.eye(100), -np.ones(100)))
    assert large.to_dict()["certified"] is None and "certified" not in repr(large) and not calls
    assert large.certified and large.to_dict()["radius"] == large.radius and len(calls) == 1
    assert "an exact solution lies within 2e-17" in repr(large)  # 1.85e-17, rounded up


def test_results_from_everywhere_have_certificates():
    problem = tm.load("hu-4")
    with ThreadPoolExecutor(2) as pool:
        results = [*tm.multistart(problem, 50, executor=pool)]
    results += [tm.compare(problem, ["sqp"]).results["sqp"]]
    results += [pickle.loads(pickle.dumps(tm.solve(problem)))]
    assert all(result.certified for result in results)


def test_the_commands_show_it(command):
    assert "an exact solution lies within" in command("solve", "han-3.1-a")[1]
    assert "certified to" in command("solve", "hu-4", "--all")[1]
    printed = json.loads(command("compare", "han-3.1-a", "-s", "auto,sqp", "--json")[1])
    assert all(row["certified"] and row["radius"] < 1e-12 for row in printed["results"])
