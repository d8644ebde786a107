from fractions import Fraction
from itertools import permutations

import numpy as np
import pytest
import sympy
from reference import contract, random_tensor
from scipy import sparse

import tcpmodel as tm


@pytest.mark.parametrize(("order", "dim"), [(2, 5), (3, 4), (3, 40), (4, 3), (4, 17), (6, 3)])
def test_dense_and_sparse_contract_as_numpy_does(order, dim):
    rng = np.random.default_rng(order * dim)
    A, x = random_tensor(rng, order, dim, 0.5), rng.normal(size=(3, dim))
    listed = tm.Tensor.from_coo(np.argwhere(A), A[A != 0], dim)
    for tensor in (tm.Tensor(A), listed):
        assert np.allclose(tensor.apply(x), [contract(A, row) for row in x])
        assert np.array_equal(tensor.to_array(), A)


def test_entries_stay_exact_and_symmetry_copies_them():
    tensor = tm.Tensor.from_entries({(1, 1, 2): Fraction(1, 3)}, 2, base=1, symmetric=True)
    assert tensor.entries() == dict.fromkeys([(0, 0, 1), (0, 1, 0), (1, 0, 0)], Fraction(1, 3))
    assert tm.Tensor([["1/3", 0.1], [2**60 + 1, 0]]).entries() == {
        (0, 0): Fraction(1, 3),
        (0, 1): 0.1,
        (1, 0): 2**60 + 1,
    }


def test_duplicates_add_up_without_turning_a_sign():
    assert tm.Tensor.from_coo([[0, 1]] * 3, [1e20, 1, -1e20], 2).entries() == {(0, 1): 1}


def test_a_huge_sparse_tensor_is_never_expanded():
    tensor = tm.load("sun-5.5").A
    assert (tensor.order, tensor.dim, tensor.nnz) == (10, 9, 10)
    with pytest.raises(tm.InputError, match=r"9\^10.*3,486,784,401.*limit.*sparse"):
        tensor.to_array()


def test_scipy_and_pyttb_objects():
    A = np.array([[1.0, 2], [0, 3]])
    sptensor = type(
        "sptensor", (), {"subs": np.argwhere(A), "vals": [[1], [2], [3]], "shape": (2, 2)}
    )
    dense = type("tensor", (), {"ndims": 2, "shape": (2, 2), "double": lambda self: A})
    for given in (sparse.csr_array(A), sparse.csc_matrix(A), sptensor(), dense()):
        assert np.array_equal(tm.TCP(given, [[1], [2]]).A.to_array(), A)


def test_a_problem_keeps_its_own_copy():
    A, q = np.eye(2), np.array([-1.0, -2.0])
    problem = tm.TCP(A, q)
    A[:], q[:] = 0, 0
    assert tm.solve(problem).x.tolist() == [1, 2]


def test_hypergraph_tensors():
    edges, x = [(1, 2, 3), (2, 3, 4)], np.array([1.0, 2, 3, 4])
    neighbours, own = np.array([6, 3 + 12, 2 + 8, 6]), np.array([1, 2, 2, 1]) * x**2
    assert np.allclose(tm.adjacency_tensor(edges, base=1).apply(x), neighbours)
    assert np.allclose(tm.laplacian_tensor(edges, base=1).apply(x), own - neighbours)
    assert np.allclose(tm.signless_laplacian_tensor(edges, base=1).apply(x), own + neighbours)


EYE = np.eye(2)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: tm.Tensor(np.ones((2, 3, 2))), "2x3x2"),
        (lambda: tm.Tensor([1, 2]), "two or more"),
        (lambda: tm.Tensor([[1, 2], [3]]), "ragged"),
        (lambda: tm.TCP([[1, np.nan], [0, 1]], [1, 1]), r"A has a NaN entry at index \[0, 1\]"),
        (lambda: tm.TCP(EYE, [1, np.inf]), "q has an infinite"),
        (lambda: tm.TCP(EYE * 1j, [1, 1]), "complex"),
        (lambda: tm.TCP(EYE, [Fraction(1, 2), 1j]), "complex"),
        (lambda: tm.TCP(EYE, [1, 2, 3]), "length 2"),
        (lambda: tm.TCP(np.eye(4), EYE), "vector"),
        (lambda: tm.TEiCP(EYE, "X"), '"H" or "Z"'),
        (lambda: tm.TQEiCP(EYE, EYE, np.eye(3)), "C has order 2 and dimension 3"),
        (lambda: tm.PolynomialEiCP({0: EYE}), "positive power"),
        (lambda: tm.Game([EYE, np.eye(3)]), "one shape"),
        (lambda: tm.PCP(["x", "y"], {"x", "y"}), "is a set"),
        (lambda: tm.PCP({"x": "y"}, ["x", "y"]), "differs in: y"),
        (lambda: tm.Tensor.from_coo(np.nonzero(EYE), [1, 1], 2), "argwhere"),
        (lambda: tm.PCP(["x"], ["x"], 2, 1), "lower bound of x"),
        (lambda: tm.Tensor.from_entries({(2, 2): 1}, 2), "out of range"),
        (lambda: tm.Tensor.from_entries({(0, 1): 1, (1, 0): 2}, 2, symmetric=True), "symmetric"),
        (lambda: tm.Tensor.from_entries({(0, 0): 1}, 10**12), "limit"),
        (lambda: tm.Tensor.from_entries({tuple(range(20)): 1}, 20, symmetric=True), "limit"),
        (lambda: tm.adjacency_tensor([(0, 1), (0, 1, 2)]), "uniform"),
    ],
)
def test_bad_data_names_its_cause(build, cause):
    with pytest.raises(tm.InputError, match=cause):
        build()


def operands():
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(3, 3, 3))
    indices = rng.integers(3, size=(6, 3))
    return tm.Tensor(dense), tm.Tensor.from_coo(indices, rng.normal(size=6), 3)


def test_tensors_behave_like_arrays():
    for A in operands():
        array = A.to_array()
        assert A.shape == array.shape and np.array_equal(np.asarray(A), array)
        assert np.allclose(np.float64(2) * A - A / 4 + (-A) * 0.5, 1.25 * array)
        assert isinstance(array + A, tm.Tensor) and np.allclose(sum([A, A, A]), 3 * array)
        mean = np.mean([array.transpose(order) for order in permutations(range(3))], axis=0)
        assert np.allclose(A.symmetrized(), mean)
        for key in [
            (0, 1, -1),
            1,
            (slice(None), 2),
            (slice(2, None, -2), 0, slice(1, 3)),
            ([0, 2], 1),
        ]:
            assert np.array_equal(A[key], array[key])
        for B in operands():
            assert np.allclose(A - B, array - B.to_array())
    with pytest.raises(IndexError):
        A[0, 0, 3]
    for bad in (lambda: A + np.eye(3), lambda: A * A, lambda: A / 0, lambda: A * 1e308 * 1e9):
        with pytest.raises(tm.InputError):
            bad()


def test_sparse_stays_sparse_and_exact_stays_exact():
    huge = tm.Tensor.identity(5, 10_000)
    third = (huge / 3 + huge / 3).symmetrized()
    assert third.nnz == 10_000 and third[7, 7, 7, 7, 7] == Fraction(2, 3)
    assert third[7, 7, 7, 7].sum() == 2 / 3 and (huge - huge).nnz == 0
    A = tm.Tensor.from_function(lambda i, j: Fraction(i, j + 1), 2, 2, base=1)
    assert (A.symmetrized() * 6 - A)[0, 1] == Fraction(11, 3)
    whole = tm.Tensor([[2**52, 1], [0, 1]])
    assert (whole * 3 + np.eye(2))[0, 0] == 3 * 2**52 + 1 and whole.symmetrized()[1, 0] == 0.5
    assert (tm.Tensor(np.ones((2, 2, 2))) / 3)[0, 0, 1] == Fraction(1, 3)


def test_tensors_with_symbols():
    a = sympy.Symbol("a")
    A = tm.Tensor.from_entries({(0, 1): a, (1, 1): 2}, 2, symmetric=True)
    B = 3 * A + a * tm.Tensor.identity(2, 2) - tm.Tensor([[0, 3 * a - 1], [0, 0]])
    assert B.entries() == {(0, 0): a, (0, 1): 1, (1, 0): 3 * a, (1, 1): a + 6}
    assert B.symmetrized()[0, 1] == (3 * a + 1) / 2
    assert tm.TCP(B, [1, 1], parameters={a: 2}).A.to_array().tolist() == [[2, 1], [6, 8]]
