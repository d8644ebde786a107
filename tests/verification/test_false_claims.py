"""Lists, supports and multiple roots, of which more could be claimed than is known."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from builders import free, sparse_tcp
from reference import among, points

import tcpmodel as tm
from tcpmodel.algebra.budget import OutOfBudget, Undecided
from tcpmodel.enumeration import Enumerator, Knowledge, SupportScan, enumerator
from tcpmodel.solving import solve_all as listing

X = sympy.Symbol("x")


@pytest.mark.parametrize(
    ("problem", "is_on_it"),
    [
        (
            tm.TCP([[0, 0], [1, -(10**6)]], [0, -(10**6)]),
            lambda x, y: x >= 1e6 if y == 0 else x == pytest.approx(1e6 * (1 + y)),
        ),
        (free("x - y + 1e-15", "y - 1", "x - y + 1e-15"), lambda x, y, z: (x, y) == (1 - 1e-15, 1)),
        (
            free("0", "x - 1", "y^2 - z^2 - x + 1e-15"),
            lambda x, y, z: x == 1 and y * y - z * z == pytest.approx(1),
        ),
    ],
)
def test_a_continuum_with_a_drowned_constant_is_listed(problem, is_on_it):
    found, result = tm.solve_all(problem), tm.solve(problem)
    assert (found.completeness, found.isolated, found.proves_none) == ("unknown", False, False)
    assert len(found) >= 2 and all(s.certified and is_on_it(*s.x) for s in [*found, result])


@pytest.mark.parametrize("name", ["han-3.1-a", "hu-4", "zhang-6.6", "zhang-6.2-a"])
def test_a_point_that_the_verifier_rejects_ends_the_claim(name, monkeypatch):
    verify = listing.verify_and_move_to_roots

    def reject_first_point(*arguments):
        batch = verify(*arguments)
        batch.reject(0)
        return batch

    monkeypatch.setattr(listing, "verify_and_move_to_roots", reject_first_point)
    found = tm.solve_all(tm.load(name))
    assert found.completeness == "unknown" and not found.isolated and found.failures


def weakened(monkeypatch, method, change):
    """Every enumeration comes back with these fields changed."""
    enumerate_ = getattr(Enumerator, method)

    def changed(*arguments):
        found = enumerate_(*arguments)
        return replace(found, **change(found))

    monkeypatch.setattr(Enumerator, method, changed)


def test_a_solution_that_the_paths_missed_ends_a_numerical_claim(monkeypatch):
    def without_one(found):
        kept = {"points": found.points[1:], "proved": found.proved[1:]}
        return kept | {"knowledge": Knowledge.NUMERICAL}

    weakened(monkeypatch, "all_solutions", without_one)
    found = tm.solve_all(tm.load("hu-4"))
    assert found.completeness == "unknown" and "paths missed" in found.reason


@pytest.mark.parametrize(("error", "word"), [(OutOfBudget, "numerical"), (Undecided, "unknown")])
def test_what_algebra_does_not_settle_is_not_proved(error, word, monkeypatch):
    def giving_up(*arguments):
        raise error("it gave up")

    monkeypatch.setattr(enumerator.Decider, "solve", giving_up)
    assert tm.solve_all(tm.load("sun-5.3")).completeness == word


def test_sparsest_needs_every_smaller_support_proved_empty(monkeypatch):
    rng, n = np.random.default_rng(2), 5
    A, x = rng.normal(size=(n, n)), np.array([0, 1, 0, 1, 0])
    problem = tm.SparsestTCP(A, (x == 0) * rng.random(n) - A @ x)
    assert tm.solve(problem).sparsest and tm.solve_all(problem)[0].sparsest
    monkeypatch.setattr(SupportScan, "of", lambda *_: None)
    for method in ("all_solutions", "sparsest_solutions"):
        weakened(monkeypatch, method, lambda found: {"knowledge": Knowledge.NUMERICAL})
    assert tm.solve(problem).sparsest is None and tm.solve_all(problem)[0].sparsest is None


def test_finding_nothing_is_no_proof_of_nothing(monkeypatch):
    assert tm.solve(tm.TCP([[1e-160]], [-1e160])).status == "not-converged"
    weakened(monkeypatch, "all_solutions", lambda found: {"knowledge": Knowledge.NUMERICAL})
    opposed = tm.PCP(["x**2 - y**2 - 1", "y**2 - x**2 - 1"], ["x", "y"])
    assert tm.solve(opposed).status == "not-converged"


def test_solutions_that_floats_cannot_tell_apart_end_the_claim():
    found = tm.solve_all(free("(x - 1)^2 - 1e-40"))
    assert (found.completeness, len(found)) == ("unknown", 1)


@pytest.mark.parametrize("scale", [1, 0.1])
@pytest.mark.parametrize("degree", [4, 8, 14])
def test_a_flat_zero_is_exact(degree, scale):
    first, second = (1,) * degree, (2,) * degree
    entries = {(1, *first): 2, (1, *second): 1, (2, *first): 6, (2, *second): 6}
    problem = sparse_tcp({k: v * scale for k, v in entries.items()}, [-scale, -6 * scale])
    found = [tm.solve(problem), tm.solve(problem, "smoothing"), *tm.multistart(problem, 20)]
    assert [result.x.tolist() for result in found] == [[0, 1]] * 3


def test_a_flat_zero_is_exact_in_any_units():
    result = tm.solve(tm.PCP(["2*x^8 + y^8 - 1", "2*x^8 + 2*y^8 - 2"], ["x", "y"]))
    assert result.x.tolist() == [0, 1] and result.radius == 0


def test_a_smaller_support_is_preferred_where_rounding_leaves_a_choice():
    """The exact data have x1 = 0.009, and a neighbour has x1 = 0."""
    rows = [2 * X**8 + 0.1 * sympy.Symbol("y") - 0.1, X**8 + 0.3 * sympy.Symbol("y") - 0.1 * 3]
    assert tm.solve(tm.PCP(rows, ["x", "y"]), "smoothing").x[0] == 0


@pytest.mark.parametrize("power", [3, 7, 8])
def test_a_multiple_root_is_one_solution_and_no_continuum(power):
    problem = free(f"(x-1)^{power} + (y-1)^{power}", f"(x-1)^{power} - 2*(y-1)^{power}")
    found = tm.solve_all(problem)
    assert (found.completeness, found.isolated) == ("proved", True)
    for listed in (found, tm.multistart(problem, 10)):
        assert [solution.x.tolist() for solution in listed] == [[1, 1]]


@pytest.mark.parametrize(
    ("rows", "start", "root"),
    [
        (["(x^2 - 2)^8"], [1.42], [2**0.5]),
        (["y - x^2", "(x - 1)^6 + (y - x^2)^2"], [1.003, 1.003**2], [1, 1]),
        (["(x^2-2)^3 + (y-1)^5", "(x^2-2)^3 - 2*(y-1)^5"], [1.41422, 1.001], [2**0.5, 1]),
        (["x^2 - 2*x + 1 - 1e-28"], [1], [1 + 1e-14]),
    ],
)
def test_a_singular_root_is_located_to_the_last_digit(rows, start, root, polish_point):
    written = free(*rows)
    for problem, accuracy in ((free(*written._identity()["F"]), 3e-16), (written, 1e-15)):
        result = polish_point(problem, start)
        assert result.solved and np.allclose(result.x, root, rtol=accuracy, atol=0)


def test_without_polish_a_root_must_be_near():
    problem = free(sympy.expand((X - 1) ** 40))
    assert tm.backward_error(problem, [1.05]) < 1e-9 < tm.backward_error(problem, [1.5])


def test_an_unproved_continuum_is_not_announced(monkeypatch):
    monkeypatch.setattr(listing, "THOROUGH", replace(listing.THOROUGH, operations=0))
    found = tm.solve_all(tm.TCP(np.ones((2, 2)), -np.ones(2)))
    assert len(found) <= 2 + listing.SINGULAR_PER_SUPPORT
    assert found.solutions and found.isolated is None and "continuum" not in found.reason


def test_a_continuum_needs_a_solution_in_every_other_block():
    names = [f"y{i}" for i in range(20)]
    rows = [f"{name}^2 - {name} + 1 + ({' + '.join(names)})^2" for name in names]
    problem = tm.PCP(["0", *rows], ["x", *names], None, None)
    assert tm.solve_all(problem, time_limit=0.5).isolated is not False


def test_a_listed_eigenvalue_far_below_its_scale_is_not_taken_for_zero():
    A = [[-2 * 10**8, 10**8 + Fraction(1, 10**7)], [2 * 10**8, -(10**8)]]
    (pair,) = (s for s in tm.solve_all(tm.TEiCP(A)) if s.x.all())
    assert pair.eigenvalue == pytest.approx(2e-7 / 3, rel=1e-9)


def test_a_far_solution_of_a_nearly_singular_matrix():
    problem = tm.TCP([[-1, 1], [-2 - Fraction(1, 10**14), 2]], [-2, 0])
    found = tm.solve_all(problem)
    assert found.completeness == "proved"
    assert [s.x.tolist() for s in (tm.solve(problem), *found)] == [[4e14, 4e14 + 2]] * 2


def test_complex_curves_without_real_points():
    row = "x^2 - x + y^2 + 1"
    assert tm.solve_all(free(row, row)).proves_none
    assert tm.solve(free(row, row)).status == "no-solution"
    found = tm.solve_all(free("(x^2 - 2)^2 + (y - 1)^2", "0"))
    assert found.completeness == "proved"
    assert np.allclose(sorted(s.x.tolist() for s in found), [[-(2**0.5), 1], [2**0.5, 1]])


def test_all_eigenpairs_of_a_degenerate_quadratic_problem():
    def tensor(entries):
        return tm.Tensor.from_entries({tuple(map(int, str(k))): v for k, v in entries}, 3, base=1)

    A = [(112, 1), (113, -1), (121, 2), (122, -1), (132, -1), (321, -1), (322, 2), (333, -2)]
    B = [(112, 1), (113, -2), (312, -1), (313, 1), (332, 2), (333, -1)]
    C = [(111, 1), (112, -1), (121, -2), (211, 1), (231, -1), (313, 2), (321, 1), (322, -1)]
    found = tm.solve_all(tm.TQEiCP(tensor(A), tensor(B), tensor([*C, (323, 2)])))
    known = [[0, 0, 1, 0], [0, 0, 1, -0.5], [0, 0.8**0.5, 0.2**0.5, 0]]
    known += [[0.6067917859164766, 0.5134271682415972, 0.6067917859164766, -1.3718740536695004]]
    assert found.completeness == "proved" and len(found) == 4
    assert all(among(pair, points(found)) for pair in known)


def test_a_game_whose_payoffs_ignore_the_others():
    assert tm.solve_all(tm.Game(np.zeros((3, 2, 2, 2)))).isolated is False


def test_extreme_scales_do_not_crash():
    entries = dict.fromkeys([(1, 1, 1), (1, 2, 2), (2, 2, 2)], 1e-155)
    result = tm.solve(sparse_tcp(entries, [-1e155, -1e155]))
    assert result.solved and np.allclose(result.x, [0, 1e155], atol=0)
    entries = {(1, 1, 1, 1): 1e-300, (1, 1, 2, 2): -2.5, (1, 2, 3, 3): 1e-5, (2, 2, 2, 2): 1e300}
    problem = sparse_tcp(entries | {(3, 3, 3, 3): 1}, [1, 1, 1])
    assert tm.classify(problem.A, time_limit=5)["copositive"].holds is False


def test_the_sign_proof_needs_a_negative_constant(monkeypatch):
    """A tensor that is too large to list has a proof of its own."""
    from tcpmodel.enumeration import signs

    A = -np.ones((3, 3, 3))
    for most in (signs.LISTED_TERMS, 0):
        monkeypatch.setattr(signs, "LISTED_TERMS", most)
        assert len(tm.solve_all(tm.TCP(A, [0, 1, 0]))) == 1
        assert "signs" in tm.solve_all(tm.TCP(A, [0, -1e-300, 0])).reason


def test_sparsest_is_not_claimed_without_a_proof():
    rng, n = np.random.default_rng(0), 40
    A, x = rng.normal(size=(n, n, n)), (np.arange(n) < 6) * 1.0
    problem = tm.SparsestTCP(A, (x == 0) * rng.random(n) - A @ x @ x)
    for solver in ("auto", "smoothing"):
        result = tm.solve(problem, solver, x0=x)
        assert result.solved and result.nonzeros == 6 and result.sparsest is None


def test_a_solution_with_a_sparser_one_beside_it_is_not_the_sparsest():
    result = tm.solve(tm.load("sun-3.1"), "smoothing", x0=[1, 1], max_iter=0)
    assert result.x.tolist() == [1, 1] and result.sparsest is False
