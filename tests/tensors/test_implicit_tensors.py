"""Tensors held as edges or factors agree with their entries, and never need them."""

import json
import pickle
from fractions import Fraction
from itertools import permutations
from math import factorial

import numpy as np
import pytest

import tcpmodel as tm
from tcpmodel.harness.selection import fingerprint
from tcpmodel.tensors import implicit
from tcpmodel.tensors.tensor import storage

EDGES = {(0, 1, 2): 2, (4, 1, 3): Fraction(-1, 3), (2, 3, 0): 5}
NAMED = {("bo", "ann", "cy"): 2, ("ann", "lambda", "=1+1"): 0.5}


def by_definition(edges, n):
    A = np.zeros((n,) * 3)
    for edge, weight in edges.items():
        for index in permutations(edge):
            A[index] = weight / 2
    return A


def low_rank(order=3, n=5):
    rng = np.random.default_rng(0)
    weights, factors = rng.normal(size=2), rng.normal(size=(order, n, 2))
    letters = "ijkl"[:order]
    dense = np.einsum(f"r,{'r,'.join(letters)}r->{letters}", weights, *factors)
    return tm.Tensor.from_factors(weights, factors), dense


@pytest.mark.parametrize("few_terms", [0, implicit.FEW_TERMS])
def test_maps_agree_with_dense_arrays(few_terms, monkeypatch):
    monkeypatch.setattr(implicit, "FEW_TERMS", few_terms)
    A, dense, (U, expanded) = tm.adjacency_tensor(EDGES), by_definition(EDGES, 5), low_rank()
    degrees = tm.Tensor.identity(3, 5).to_array() * dense.sum(axis=(1, 2))
    pairs = [
        (A, dense),
        (U, expanded),
        low_rank(2),
        low_rank(4),
        (3 * U - A + U, 4 * expanded - dense),
    ]
    pairs += [(tm.laplacian_tensor(EDGES), degrees - dense), (A + A / 2, 1.5 * dense)]
    x, y = np.random.default_rng(1).normal(size=(2, 5))
    for tensor, array in pairs:
        assert np.allclose(tensor.to_array(), array) and tensor.nnz == np.count_nonzero(array)
        index = (1, 0, 2, 2)[: tensor.order]
        assert tensor[index] == pytest.approx(array[index])
        assert np.allclose(tensor.symmetrized(), tm.Tensor(array).symmetrized())
        own, other = (
            storage(pickle.loads(pickle.dumps(T))).map for T in (tensor, tm.Tensor(array))
        )
        batch = np.array([x, y, x * (y > 0)])
        assert np.allclose(own.values(batch), other.values(batch))
        assert np.allclose(own.terms.values(batch), other.values(batch))
        assert (own.sizes(batch) >= other.sizes(batch) - 1e-12).all()
        assert np.allclose(own.jacobian(batch).dense(), other.jacobian(batch).dense())
        curvatures = [
            np.sum(v * x[i] * y[j]) for i, j, v in (m.hessian(x, y) for m in (own, other))
        ]
        assert curvatures[0] == pytest.approx(curvatures[1])


def test_weights_come_in_three_ways_and_stay_exact():
    A = tm.adjacency_tensor(EDGES)
    assert A[3, 4, 1] == Fraction(-1, 6) and A[0, 0, 1] == 0
    for edges in (list(EDGES), np.array(list(EDGES)), np.array(list(EDGES), float)):
        assert tm.adjacency_tensor(edges, weights=list(EDGES.values())).entries() == A.entries()
    assert tm.signless_laplacian_tensor(EDGES)[1, 1, 1] == Fraction(5, 3)


def test_nothing_is_expanded():
    A = 2 * tm.laplacian_tensor([range(12), range(6, 18)]) - tm.Tensor.identity(12, 18)
    assert A.nnz == 2 * factorial(12) + 18 and A[tuple(range(12))] == Fraction(-2, factorial(11))
    assert repr(A) == "Tensor(order=12, dim=18, 2 edges + 18 entries)"
    assert tm.solve(tm.TCP(A + 2 * tm.Tensor.identity(12, 18), -np.ones(18))).certified
    with pytest.raises(tm.InputError, match="entries to list"):
        A.entries()
    assert fingerprint(tm.TEiCP(A)) != fingerprint(tm.TEiCP(2 * A))

    U = np.random.default_rng(0).random((300, 4))
    B = tm.Tensor.from_factors([1, 2, 3, 4], [U] * 6) + tm.Tensor.identity(6, 300)
    result = tm.solve(tm.TCP(B, q := np.random.default_rng(1).normal(size=300)))
    F = U @ (np.arange(1, 5) * (result.x @ U) ** 5) + result.x**5 + q
    assert result.solved and np.abs(np.minimum(F, result.x)).max() < 1e-9


def test_proofs_are_about_the_factors_not_their_rounded_products():
    """Its second eigenvalue is exactly 0."""
    found = tm.spectrum(tm.TEiCP(tm.Tensor.from_factors([1], [[0.1, 0.7]] * 2), cone=tm.Free(2)))
    assert found.completeness == "proved" and found.eigenvalues[0] == 0 and found.pairs[0].certified


def test_names_label_the_results():
    A = tm.adjacency_tensor(NAMED)
    assert (
        A.names
        == (-A + tm.Tensor.identity(3, 5)).symmetrized().names
        == ("=1+1", "ann", "bo", "cy", "lambda")
    )
    result = tm.solve(problem := tm.TEiCP(A), which="largest")
    assert result["ann"] == result.x.max() and result["bo"] == pytest.approx(result["cy"])
    assert "'=1+1," in result.to_csv()
    assert tm.solve(problem, "ipopt", x0=result.values).eigenvalue == pytest.approx(
        result.eigenvalue
    )
    assert "ann" in tm.solve(tm.TCP(tm.signless_laplacian_tensor(NAMED), -np.ones(5))).values
    with pytest.raises(tm.InputError, match="must name each variable once"):
        A + tm.adjacency_tensor([tuple("abc"), tuple("cde")])


@pytest.mark.parametrize("suffix", [".json", ".toml"])
def test_files_keep_them_as_they_are(suffix, tmp_path):
    path, big = (
        tmp_path / f"t{suffix}",
        tm.laplacian_tensor([range(10), range(5, 15)], weights=["1/3", 0.1]),
    )
    for tensor in (big, tm.laplacian_tensor(NAMED), low_rank()[0] + tm.adjacency_tensor(EDGES)):
        x = np.linspace(1, 2, tensor.dim)
        for content, load in ((tensor, tm.load_tensor), (tm.TEiCP(tensor), lambda p: tm.load(p).A)):
            tm.save(content, path)
            loaded = load(path)
            assert (repr(loaded), loaded.names) == (repr(tensor), tensor.names)
            assert np.array_equal(loaded.apply(x), tensor.apply(x))


def test_a_small_hypergraph_stays_in_the_first_format(tmp_path):
    tm.save(A := tm.adjacency_tensor(EDGES), path := tmp_path / "t.json")
    assert json.loads(path.read_text())["format"] == 1
    assert fingerprint(tm.TEiCP(tm.load_tensor(path))) == fingerprint(tm.TEiCP(A))
    tm.save(tm.adjacency_tensor(NAMED), path)
    assert json.loads(path.read_text())["format"] == 2
    with pytest.warns(UserWarning, match="names of vertices"):
        tm.save(tm.adjacency_tensor(NAMED), tmp_path / "t.tns")


def test_written_edges_and_a_ktensor(tmp_path):
    (path := tmp_path / "t.json").write_text(
        '{"edges": [["a", "b"], ["b", "c"]], "weights": [2, "1/2"]}'
    )
    assert tm.load_tensor(path)[2, 1] == Fraction(1, 2)
    path.write_text('{"edges": [[0, 1]]}')
    with pytest.raises(tm.InputError, match="count from 1"):
        tm.load_tensor(path)
    factor = "matrix\n2\n200 1\n" + "1\n" * 200
    (path := tmp_path / "k.tns").write_text("ktensor\n5\n" + "200 " * 5 + "\n1\n3\n" + factor * 5)
    assert tm.load_tensor(path).apply(np.ones(200))[0] == 3 * 200**4


@pytest.mark.parametrize(
    ("edges", "settings", "cause"),
    [
        ([(0, 1), (1, 0)], {}, r"\(0, 1\) is listed twice"),
        ([("a", "a")], {}, "repeats a vertex"),
        ([(0, 1), (0, 1, 2)], {}, "one size"),
        ([], {}, "one size"),
        ([(0, 1.5)], {}, "integer or a name"),
        ([(0, -1)], {}, "out of range"),
        ([(0, 5)], {"dim": 3}, "out of range"),
        ([(0, "a")], {}, "all numbers or all names"),
        (["ab", "bc"], {}, "list of edges"),
        ([("a", "b")], {"base": 1}, "have names"),
        ([(0, 1)], {"weights": [1, 2]}, "length 1"),
        ({(0, 1): 1}, {"weights": [1]}, "given twice"),
        ({(0, 1): float("nan")}, {}, "finite"),
    ],
)
def test_bad_edges(edges, settings, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.adjacency_tensor(edges, **settings)


@pytest.mark.parametrize(
    ("weights", "factors", "cause"),
    [
        ([1, 2], [np.ones((3, 3))] * 2, "column for each"),
        ([1], [[1, 2], [1]], "shape 2x1"),
        ([1], np.ones((3, 1)), "one matrix for each"),
    ],
)
def test_bad_factors(weights, factors, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.Tensor.from_factors(weights, factors)
