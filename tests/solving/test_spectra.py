"""The largest and smallest eigenvalue, spectra, and completeness by subdivision."""

import json
import math
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest
from cones import is_solution, symmetric
from reference import ROOT
from scipy.linalg import block_diag

import tcpmodel as tm
from benchmarks.hypergraphs import skewed_hypergraph, spectral_radius
from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.enumeration.face import Face
from tcpmodel.enumeration.subdivision import solve_by_subdivision
from tcpmodel.problems.perron_form import PerronForm
from tcpmodel.solving.eigenvalues import extreme, radii
from tcpmodel.verification import certificates
from tcpmodel.verification.collatz import collatz_bounds
from tcpsolvers import Clock
from tcpsolvers.general.perron import Blocks, Iterate

# Kolda and Mayo, "Shifted power method for computing tensor eigenpairs".
KOFIDIS_REGALIA = [
    -1.0954,
    -0.5629,
    -0.0451,
    0.1735,
    0.2433,
    0.2628,
    0.2682,
    0.3633,
    0.5105,
    0.8169,
    0.8893,
]
FORMULAS = {
    "sin": lambda *index: math.sin(sum(index)),
    "arctan": lambda *index: sum(map(math.atan, index)),
    "tan": lambda *index: sum(map(math.tan, index)),
}


def largest(A, **settings):
    return tm.solve(tm.TEiCP(A, **settings), which="largest")


def radius_of(edges, **settings):
    result = largest(tm.adjacency_tensor(edges, **settings))
    assert result.solved and result.extreme is True and "Collatz" in result.message
    return result.eigenvalue


def sunflower(petals, k, centre=0, first=1):
    return [[centre, *range(first + i * (k - 1), first + (i + 1) * (k - 1))] for i in range(petals)]


def loose_path(length, k):
    return [list(range(i * (k - 1), i * (k - 1) + k)) for i in range(length)]


def test_hypergraphs_give_their_spectral_radius():
    edges = json.loads((ROOT / "tests/data/hypergraph_36_edges.json").read_text())
    assert radius_of(edges) == pytest.approx(5.6783052874071, rel=1e-11)
    for n, count, k in ((40, 60, 2), (100, 300, 3), (300, 900, 4), (3000, 9000, 4), (400, 900, 10)):
        edges = skewed_hypergraph(n, count, k)
        assert radius_of(edges) == pytest.approx(spectral_radius(edges), rel=1e-10)


@pytest.mark.parametrize("k", [2, 3, 10])
def test_disconnected_hypergraphs(k):
    petals = sunflower(3, k) + sunflower(7, k, 100, 101) + sunflower(7, k, 200, 201)
    assert radius_of(petals, dim=400) == pytest.approx(7 ** (1 / k), rel=1e-13)
    many = [
        edge for c in range(0, 3000 * 30, 30) for edge in sunflower(2 + (c == 900), k, c, c + 1)
    ]
    assert radius_of(many) == pytest.approx(3 ** (1 / k), rel=1e-11)


@pytest.mark.parametrize("k", [2, 3])
def test_where_the_power_method_crawls_or_underflows(k):
    path, end = loose_path(1500, k), 1500 * (k - 1)
    assert radius_of(path) == pytest.approx((2 * np.cos(np.pi / 1502)) ** (2 / k), rel=1e-11)
    # Along an endless tail, the radius of the graph is 99 / sqrt(98).
    hubs = sunflower(99, k, 0, end + 1) + sunflower(98, k, end, end + 1000)
    assert radius_of(path + hubs) == pytest.approx((99 / 98**0.5) ** (2 / k), rel=1e-11)


@pytest.mark.parametrize("seed", range(40))
def test_reducible_matrices_against_lapack(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(2, 30))
    A = rng.integers(1, 3, (n, n)) * (rng.random((n, n)) < 1.3 / n) + np.diag(
        rng.integers(-2, 3, n)
    )
    top = np.linalg.eigvals(A).real.max()  # to a root of the rounding, where radii tie
    for cone in (None, tm.Free(n)):
        result = tm.solve(problem := tm.TEiCP(A, cone=cone), which="largest")
        assert result.extreme and "Collatz" in result.message and is_solution(problem, result)
        assert result.eigenvalue == pytest.approx(top, abs=1e-3)


@pytest.mark.parametrize("seed", range(30))
def test_sparse_nonnegative_tensors_against_enumeration(seed):
    rng = np.random.default_rng(seed)
    A = rng.random((3, 3, 3)) * (rng.random((3, 3, 3)) < 0.25)
    A = tm.Tensor(A) + tm.Tensor.from_coo([[i] * 3 for i in range(3)], rng.normal(size=3), 3)
    B = tm.Tensor.from_coo(
        [[i] * 3 for i in range(3)], rng.choice([-1, 1]) * (1 + rng.random(3)), 3
    )
    problem = tm.TEiCP(rng.choice([-1, 1]) * A, B)
    every = tm.solve_all(problem)
    values = sorted({round(pair.eigenvalue, 9) for pair in every})
    assert every.completeness == "proved" and list(tm.spectrum(problem)) == pytest.approx(values)
    for which, value in (("smallest", values[0]), ("largest", values[-1])):
        result = tm.solve(problem, which=which)
        assert result.extreme and result.eigenvalue == pytest.approx(value)


def test_laplacians_dense_arrays_and_factors():
    edges = skewed_hypergraph(200, 500, 3)
    smallest = tm.solve(tm.TEiCP(tm.laplacian_tensor(edges)), which="smallest")
    assert smallest.extreme and smallest.eigenvalue == pytest.approx(0, abs=1e-10)
    assert largest(np.ones((70, 70, 70))).eigenvalue == pytest.approx(70**2)
    result = largest(tm.Tensor.from_factors([2], [np.ones(20_000)] * 5))
    assert result.extreme and result.eigenvalue == pytest.approx(2 * 20_000**4)


def test_one_negative_entry_ends_the_proof_by_collatz():
    A = np.ones((20, 20))
    A[3, 7] = -30
    assert PerronForm.of(tm.TEiCP(A)._model) is None
    assert PerronForm.of(tm.TEiCP(np.ones((3, 3, 3)), "Z")._model) is None
    assert PerronForm.of(tm.TEiCP(np.ones((2, 2)), [[1, 0], [0, -1]])._model) is None
    assert PerronForm.of(tm.TEiCP(np.ones((2, 2)), [[2, 1], [1, 2]])._model) is None
    assert PerronForm.of(tm.TEiCP(tm.Tensor.from_factors([1], [[1, -1, 1]] * 2))._model) is None
    assert PerronForm.of(tm.TEiCP(np.ones((2, 2)), cone=tm.SecondOrderCone(2))._model) is None


def test_a_wide_bracket_proves_nothing(monkeypatch):
    """The stronger part never moves from its start, although the weaker one is exact."""
    monkeypatch.setattr(
        radii, "power_method", lambda _, d, goal, *more: Iterate(0 * goal.diagonal, 0, 0)
    )
    monkeypatch.setattr(extreme, "SMALL_PROBLEM", extreme.Effort(0, 0, 0, 0))
    result = largest(tm.adjacency_tensor([(0, 1), (1, 2), (2, 0), *sunflower(9, 2, 3, 4)]))
    assert result.extreme is None and result.eigenvalue == pytest.approx(3)


@pytest.mark.parametrize("depth", [0, -2000])
def test_collatz_bounds_cover_their_rounding(depth):
    """Rows sum to exactly 1, though their floats do not."""
    n = 10
    A = np.full((n + 1, n + 1), Fraction(0))
    A[:n, :n], A[n, n] = Fraction(1, n), Fraction(1, 2)
    logs, blocks = np.append(np.zeros(n), depth), Blocks(np.arange(n + 1) // n)
    brackets = collatz_bounds(PerronForm.of(tm.TEiCP(A)._model), blocks, logs)
    assert (brackets.lower < [1, 0.5]).all() and (brackets.upper > [1, 0.5]).all()
    assert brackets.are_narrow.all()


def test_a_least_diagonal_entry_counts_only_if_its_vector_solves():
    result = tm.solve(tm.TEiCP([[1, 1e-30], [1e-30, 2]]), which="smallest")
    assert result.extreme and result.eigenvalue == pytest.approx(2)


def test_ordinary_z_eigenvalues_of_kofidis_and_regalia():
    problem = tm.TEiCP(tm.load("hu-4").A, "Z", cone=tm.Free(3))
    found, pairs = tm.spectrum(problem), tm.solve_all(problem)
    assert found.completeness == pairs.completeness == "proved" and len(pairs) == 11
    assert list(found) == pytest.approx(KOFIDIS_REGALIA, abs=2e-4)
    for which, k in (("smallest", 0), ("largest", -1)):
        result = tm.solve(problem, which=which)
        assert result.extreme and result.eigenvalue == pytest.approx(found.eigenvalues[k])


def test_without_a_proof_it_is_the_best_of_many_starts():
    A = np.random.default_rng(0).normal(size=(12,) * 4)
    problem = tm.TEiCP(tm.Tensor(A).symmetrized(), "Z")
    result, others = tm.solve(problem, which="largest"), tm.multistart(problem, 300)
    assert result.solved and result.extreme is None and "not ruled out" in result.message
    assert result.eigenvalue >= others[0].eigenvalue - 1e-9
    assert "Other eigenvalues may exist" in (plain := tm.solve(problem)).message
    assert plain.extreme is None


@pytest.mark.parametrize("seed", range(10))
def test_the_search_alone_finds_the_extremes_of_small_problems(seed, monkeypatch):
    found = tm.spectrum(problem := symmetric(seed, largest=4))
    monkeypatch.setattr(
        extreme,
        "_try_to_prove",
        lambda search, which: (None, extreme.VerifiedBatch.merge_solutions([], search.model.size)),
    )
    ends = [tm.solve(problem, which=which).eigenvalue for which in ("smallest", "largest")]
    assert found.completeness == "proved" and ends == pytest.approx(found.eigenvalues[[0, -1]])


def test_a_named_solver_answers_for_itself(register):
    problem = tm.TEiCP(np.diag([1, 2]))
    register("first", lambda problem, x0: [1, 0, 1])
    result = tm.solve(problem, "first", which="largest")
    assert (result.eigenvalue, result.extreme) == (1, False) and "largest is 2" in result.message
    assert tm.solve(problem, "first", which="smallest").extreme is True
    assert tm.solve(tm.load("hu-4"), "spp", which="largest").extreme is True


def test_bad_requests_and_no_eigenvalue():
    with pytest.raises(tm.InputError, match="largest"):
        tm.solve(tm.load("hu-4"), which="biggest")
    for work in (tm.spectrum, lambda problem: tm.solve(problem, which="largest")):
        with pytest.raises(tm.InputError, match="TCP has no"):
            work(tm.load("han-3.1-a"))
    none = tm.TEiCP([[0, -1], [1, 0]], cone=tm.Free(2))
    assert tm.solve(none, which="largest").status == "no-solution"
    assert len(found := tm.spectrum(none)) == 0 and found.completeness == "proved"


def distinct(values):
    values = np.sort(values)
    return values[np.append(True, np.diff(values) > 1e-10)]


@pytest.mark.parametrize(("n", "share"), [(5, 0), (6, 1), (7, 0.2), (9, 0.4), (12, 0.5)])
def test_graph_spectra_are_the_radii_of_induced_subgraphs(n, share):
    upper = np.triu(np.random.default_rng(n).random((n, n)) < share, 1)
    A = 1 * (upper + upper.T)
    subsets = (list(s) for k in range(1, n + 1) for s in combinations(range(n), k))
    expected = distinct([np.linalg.eigvalsh(A[s][:, s])[-1] for s in subsets])
    for problem, sign in ((tm.TEiCP(-A, -np.eye(n)), 1), (tm.TEiCP(-A), -1)):
        found = tm.spectrum(problem)
        assert found.completeness == "proved"
        assert np.sort(sign * found.eigenvalues) == pytest.approx(expected, abs=1e-11)
        assert all(
            pair.solved and pair.eigenvalue == value
            for pair, value in zip(found.pairs, found, strict=True)
        )


def test_only_closed_parts_of_a_hypergraph_count_for_the_usual_sign():
    found = tm.spectrum(tm.TEiCP(tm.adjacency_tensor(sunflower(3, 3))))
    assert found.completeness == "proved"
    assert found.eigenvalues**3 == pytest.approx([0, 1, 2, 3])
    path = tm.spectrum(tm.TEiCP(tm.adjacency_tensor(loose_path(3, 2))))
    assert list(path) == pytest.approx([(1 + 5**0.5) / 2])
    one_way = tm.spectrum(tm.TEiCP([[2, 0], [1, 1]]))  # x1 feeds row 2, which does not feed back
    assert one_way.completeness == "proved" and list(one_way) == [1, 2]


def test_continua_of_vectors_with_finitely_many_eigenvalues():
    ring = np.roll(np.eye(5), 1, axis=0)
    problem = tm.TEiCP(ring + ring.T, cone=tm.Free(5))
    found = tm.spectrum(problem)
    assert tm.solve_all(problem).completeness == "unknown" and found.completeness == "proved"
    assert list(found) == pytest.approx(2 * np.cos(2 * np.pi * np.array([2, 1, 0]) / 5))
    quartic = tm.Tensor.from_factors([1], [[1, 2, 2]] * 4)
    assert list(tm.spectrum(tm.TEiCP(quartic, "Z", cone=tm.Free(3)))) == pytest.approx([0, 81])


def test_each_root_of_one_irreducible_factor_is_decided_by_itself():
    """Twice a block with the eigenvalues ±sqrt(2), of which only one has a positive vector."""
    A = np.kron(np.eye(2), [[0, 2], [1, 0]])
    found = tm.spectrum(tm.TQEiCP(0 * A, np.eye(4), -A))
    assert found.completeness == "proved" and list(found) == pytest.approx([2**0.5])


@pytest.mark.slow
def test_an_interval_of_eigenvalues_is_not_complete():
    found = tm.spectrum(tm.TEiCP([[1, 0], [1, 0]], [[1, 1], [1, 1]]))  # λ = x1 / (x1 + x2)
    assert found.completeness == "unknown" and "interval" in found.reason and len(found) > 2


def test_close_and_tiny_eigenvalues_are_told_apart():
    values = [1e-20, 2e-20, 1, 1 + 1e-10]
    for cone in (None, tm.Free(4)):
        assert list(tm.spectrum(tm.TEiCP(np.diag(values), cone=cone))) == values


def test_too_large_or_out_of_time_is_unknown():
    A = np.random.default_rng(0).normal(size=(6,) * 4)
    assert tm.spectrum(tm.TEiCP(A), time_limit=0).completeness == "unknown"
    assert tm.solve(tm.TEiCP(A), which="largest", time_limit=0).extreme is None
    graph = tm.spectrum(tm.TEiCP(np.eye(24) - 1), time_limit=1)
    assert graph.completeness == "unknown"


@pytest.mark.slow
@pytest.mark.parametrize("B", ["H", "Z"])
@pytest.mark.parametrize("order", [4, 5])
@pytest.mark.parametrize("formula", FORMULAS)
def test_formula_tensors_are_proved(formula, order, B):
    problem = tm.TEiCP(tm.Tensor.from_function(FORMULAS[formula], order, 3, base=1), B)
    found, searched = tm.solve_all(problem), tm.multistart(problem, 2000)
    assert found.completeness == tm.spectrum(problem).completeness == "proved"
    assert [s.eigenvalue for s in found] == pytest.approx([s.eigenvalue for s in searched])


def by_subdivision(equations, weak=(), seed=0):
    """In x >= 0 and a free y, with the denominator last."""
    rows = [
        [{m: Fraction(c) for m, c in row.items()} for row in part] for part in (equations, weak)
    ]
    face = Face(*rows, np.ones(3, bool), np.array([True, False, True]), [[0, 1, 2]])
    v = solve_by_subdivision(face, np.random.default_rng(seed), OperationBudget(10**7, Clock()))
    return sorted((v[:, :2] / v[:, 2:]).round(7).tolist())


@pytest.mark.parametrize("seed", range(5))
def test_subdivision_finds_close_far_and_tied_roots_once(seed):
    a, b = 1, 1 + Fraction(1, 10**4)
    close = {(0, 0): 1, (0, 2): -a - b, (2, 2): a * b}
    spread = {(1, 1, 1): 1, (1, 1, 2): 999, (1, 2, 2): -1000}  # y (y - 1) (y + 1000)
    expected = [[x, y] for x in (1, 1.0001) for y in (-1000, 0, 1)]
    linear = {(0,): 1, (2,): -1}
    assert by_subdivision([linear, spread], seed=seed) == expected[:3]
    small = {(1, 1): 1, (1, 2): -1}
    assert by_subdivision([close, small], seed=seed) == [p for p in expected if p[1] >= 0]
    assert by_subdivision([linear, spread], [{(1,): 2, (2,): 1}], seed) == expected[1:3]


@pytest.mark.parametrize(
    ("equations", "weak"),
    [
        ([{(0, 0): 1, (0, 2): -2, (2, 2): 1}, {(1,): 1}], []),  # a double root
        ([{(0, 0): 1, (0, 2): -2, (2, 2): 1 + Fraction(1, 10**30)}, {(1,): 1}], []),  # or none
        ([{(0,): 1, (1,): 1}, {(1,): 1}], []),  # x = 0
        ([{(0,): 3, (2,): -1}, {(1,): 3, (2,): -1}], [{(0,): 1, (1,): -1}]),  # a row is 0
        ([{(0,): 1, (1,): -1}, {(0,): 2, (1,): -2}], []),  # a line
    ],
)
def test_subdivision_leaves_degenerate_roots_undecided(equations, weak):
    with pytest.raises(Undecided):
        by_subdivision(equations, weak)


def test_the_command(command, tmp_path):
    code, out, _ = command("solve", "hu-4", "--cone", "free:3", "--spectrum", "--out", "s.csv")
    assert code == 0 and "11 eigenvalues; completeness: proved" in out
    assert len((tmp_path / "s.csv").read_text().splitlines()) == 12
    listed = json.loads(command("solve", "hu-4", "--spectrum", "--json")[1])
    best = json.loads(command("solve", "hu-4", "--which", "largest", "--json")[1])
    assert best["extreme"] and best["eigenvalue"] == pytest.approx(listed["eigenvalues"][-1])


@pytest.mark.parametrize(
    ("scale", "small"), [(-1e15, [1, 2, 3]), (-1e9, [1e-6]), (1e9, [1e-6, 2e-6])]
)
def test_a_large_block_swallows_no_small_eigenvalue(scale, small):
    problem = tm.TEiCP(block_diag(scale * np.array([[1, -1], [-1, 1]]), *small))
    expected = [0, *small] + [scale] * (scale > 0)
    assert list(tm.spectrum(problem)) == pytest.approx(expected, rel=1e-9, abs=1e-18)
    assert tm.solve(problem, which="largest").eigenvalue == pytest.approx(expected[-1])


@pytest.mark.slow
def test_close_values_without_a_certificate_prove_nothing(monkeypatch):
    monkeypatch.setattr(certificates, "certified_radius", lambda *arguments, **settings: None)
    found = tm.spectrum(tm.TEiCP(np.diag([1, 1 + 1e-10])))
    assert found.completeness == "unknown" and len(found) == 2


def test_a_small_odd_z_eigenvalue_keeps_its_negative():
    A = tm.Tensor.from_entries({(0, 0, 0): 1, (1, 0, 1): 1e16, (0, 1, 1): -1e16}, 2)
    assert list(tm.spectrum(tm.TEiCP(A, "Z", cone=tm.Free(2)))) == pytest.approx([-1, 1])


def test_a_laplacian_with_an_isolated_vertex_and_a_light_part():
    edges = dict.fromkeys(combinations(range(1, 26), 2), 1) | {(26, 27): 1e-6}
    result = tm.solve(tm.TEiCP(tm.laplacian_tensor(edges)), which="smallest")
    assert result.extreme and result.eigenvalue == pytest.approx(0, abs=1e-12)


def test_a_neighbour_of_the_extreme_is_not_called_so(register):
    register("second", lambda problem, x0: [0, 1, 0, 0, 0, 2])
    problem = tm.TEiCP(np.diag([1, 2, 1e10, 2e10, 3e10]), cone=tm.Free(5))
    assert tm.solve(problem, "second", which="smallest").extreme is False


@pytest.mark.slow
def test_an_eigenvalue_0_of_rounded_data_is_listed_once():
    c = (-1.0) ** np.arange(1, 6) / np.arange(1, 6)
    A = c[:, None, None] + c[:, None] + c
    eigenvalues = tm.spectrum(tm.TEiCP(A, "Z", cone=tm.Free(5))).eigenvalues
    assert eigenvalues == pytest.approx([-9.9779, -4.2876, 0, 4.2876, 9.9779], abs=1e-4)
