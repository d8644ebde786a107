"""The largest and smallest eigenvalues where Collatz's bounds do not apply as they stand."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from reference import contract

import tcpmodel as tm
from benchmarks import tensor_families as families
from tcpmodel.arithmetic.parity import Products
from tcpmodel.enumeration import enumerator
from tcpmodel.problems.perron_form import PerronForm
from tcpmodel.solving.eigenvalues import extreme


def free(A, B="H"):
    return tm.TEiCP(A, B, cone=tm.Free(A.dim))


@pytest.fixture(params=["proof", "search"])
def is_proved(request, monkeypatch):
    """Run a test as it is, and again without the proof by a change of signs."""
    if request.param == "search":
        monkeypatch.setattr(PerronForm, "after_reflection", lambda *_: None)
    return True if request.param == "proof" else None


@pytest.mark.parametrize(
    ("edges", "value"), [families.sunflower(30), (families.loose_cycle(12), 3)]
)
def test_laplacians_with_published_eigenvalues(edges, value, is_proved):
    shuffled = np.random.default_rng(0).permutation(edges.max() + 1)[edges]
    result = tm.solve(free(tm.laplacian_tensor(shuffled)), which="largest")
    assert result.solved and result.extreme is is_proved
    assert result.eigenvalue == pytest.approx(value, rel=1e-11)


def test_the_least_adjacency_eigenvalue_of_a_grid_is_minus_its_radius(is_proved):
    edges, radius = families.grid(7)
    result = tm.solve(free(tm.adjacency_tensor(edges)), which="smallest")
    assert result.extreme is is_proved and result.eigenvalue == pytest.approx(-radius)


def test_no_signs_are_claimed_for_a_hypergraph_that_is_not_odd_bipartite():
    edges = list(combinations(range(11), 4))
    result = tm.solve(free(tm.adjacency_tensor(edges)), which="smallest")
    assert result.solved and result.extreme is None and result.eigenvalue > -math.comb(10, 3) + 1


def test_wrong_signs_prove_nothing(monkeypatch):
    monkeypatch.setattr(Products, "signs_for_all", lambda self: np.ones(self.n))
    model = free(tm.laplacian_tensor(families.loose_cycle(5)))._model
    assert PerronForm.after_reflection(model, 1) is None


@pytest.mark.parametrize("seed", range(20))
def test_a_matrix_is_proved_extreme_only_at_its_extreme_eigenvalue(seed, monkeypatch):
    monkeypatch.setattr(extreme, "_is_beyond_enumeration", lambda model: True)
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.normal(size=(6, 6)) * (rng.random((6, 6)) < 0.5))
    values = np.linalg.eigvalsh(upper + upper.T)
    for which, value in (("largest", values[-1]), ("smallest", values[0])):
        result = tm.solve(free(tm.Tensor(upper + upper.T)), which=which)
        assert result.solved and result.eigenvalue == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_signs_for_all_products_against_trying_every_choice(seed):
    rng, n = np.random.default_rng(seed), 7
    factors = rng.integers(n, size=(rng.integers(1, 10), 4))
    coefficients = rng.choice([-2.0, 1.0], len(factors))

    def suits(signs):
        return (coefficients * np.array(signs)[factors].prod(axis=1) > 0).all()

    signs = Products.of(factors, coefficients, n).signs_for_all()
    assert not any(map(suits, product([-1, 1], repeat=n))) if signs is None else suits(signs)


def test_of_products_that_contradict_each_other_the_lightest_is_given_up():
    triangle = Products.of(np.array([[0, 1], [1, 2], [0, 2]]), np.array([-3.0, -1.0, -2.0]), 3)
    signs = triangle.signs_for_heaviest(np.ones(3), 3)
    assert (signs * signs[0]).tolist() == [1, -1, -1]


@pytest.mark.parametrize("is_laplacian", [True, False])
def test_a_random_hypergraph_gets_at_least_the_value_of_ten_lbfgs_runs(is_laplacian):
    edges = families.random_hypergraph(60, 150)
    A = tm.laplacian_tensor(edges) if is_laplacian else -tm.adjacency_tensor(edges)
    result = tm.solve(free(A), which="largest")
    assert result.solved and result.extreme is None
    assert result.eigenvalue >= families.hypergraph_by_scipy(edges, is_laplacian) - 1e-9


def test_a_planted_clique_on_the_orthant():
    rng, n = np.random.default_rng(0), 25
    edges = [e for e in combinations(range(n), 3) if max(e) < 6 or rng.random() < 0.05]
    ones = tm.Tensor.from_factors([1], [np.ones((n, 1))] * 3)
    result = tm.solve(tm.TEiCP(tm.adjacency_tensor(edges, dim=n), ones), which="largest")
    assert result.eigenvalue == pytest.approx(5 * 4 / 2 / 6**2)
    assert np.flatnonzero(result.x).tolist() == list(range(6))


@pytest.mark.parametrize("cone", [None, tm.Free(4)])
@pytest.mark.parametrize("which", ["largest", "smallest"])
@pytest.mark.parametrize("seed", range(3))
def test_the_search_agrees_with_enumeration(seed, which, cone, monkeypatch):
    A = tm.Tensor(np.random.default_rng(seed).normal(size=(4,) * 4)).symmetrized()
    problem = tm.TEiCP(A, "HZ"[seed % 2], cone=cone)
    proved = tm.solve(problem, which=which)
    monkeypatch.setattr(extreme, "_is_beyond_enumeration", lambda model: True)
    searched = tm.solve(problem, which=which)
    assert (proved.extreme, searched.extreme) == (True, None)
    assert searched.eigenvalue == pytest.approx(proved.eigenvalue)


def test_a_large_factored_tensor():
    U, value = families.hankel_factors(20_000)
    result = tm.solve(free(tm.Tensor.from_factors([1, 1], [U] * 4), "Z"), which="largest")
    assert result.solved and result.eigenvalue == pytest.approx(value, rel=1e-10)


def test_an_ill_conditioned_symmetric_pencil_on_the_orthant_is_solved():
    rng, n = np.random.default_rng(0), 400
    entries = rng.normal(size=(n, n)) * 10.0 ** rng.uniform(-1, 4, (n, n))
    band = np.triu(np.tril(entries, 2))
    result = tm.solve(tm.TEiCP(band + band.T), which="largest")
    w = result.eigenvalue * result.x - contract(band + band.T, result.x)
    assert result.solved and w.min() > -1e-7 and abs(w @ result.x) < 1e-7


def test_a_concentrated_eigenvector_is_verified():
    edges, value = families.sunflower(5_000)
    problem, x = free(tm.laplacian_tensor(edges)), np.full(15_001, -1 / (value - 1))
    x[0] = 1
    assert tm.backward_error(problem, x, value) < 1e-12
    assert tm.backward_error(problem, x, value * (1 + 1e-6)) > 1e-9
    x[7] *= 1.001
    assert tm.backward_error(problem, x, value) > 1e-9


def test_an_eigenvalue_at_infinity_is_still_refused_in_a_large_problem():
    """B is singular on the vector of ones, so λ B x drowns A x there if λ is huge."""
    n = 500
    B = np.eye(n) * n - np.ones((n, n))
    problem = tm.TEiCP(np.eye(n), B, cone=tm.Free(n))
    assert tm.backward_error(problem, np.ones(n), 1e14) == np.inf


def test_a_continuum_at_zero_gives_one_eigenvalue_and_not_its_rounding_errors():
    A = tm.Tensor.from_function(lambda *i: math.sin(sum(i)), 4, 5, base=1)
    found = tm.spectrum(free(A))
    assert found.completeness == "unknown" and (np.abs(found.eigenvalues) < 1e-6).sum() == 1


@pytest.mark.parametrize("can_be_settled", [True, False])
def test_a_long_enumeration_is_given_up_only_once_it_cannot_finish(can_be_settled, monkeypatch):
    monkeypatch.setattr(enumerator, "FIRST_STAGE", 10)
    problem = tm.TEiCP(tm.Tensor.from_function(lambda *i: (-1) ** sum(i), 3, 4))
    if not can_be_settled:
        monkeypatch.setattr(enumerator.Decider, "solve", give_up)
    found = tm.spectrum(problem)
    assert found.completeness == ("proved" if can_be_settled else "unknown")
    assert ("were skipped" in found.reason) != can_be_settled
    assert "were skipped" not in tm.spectrum(problem, time_limit=1e6).reason


def give_up(*_):
    raise enumerator.Undecided("exact algebra ran out of its budget")
