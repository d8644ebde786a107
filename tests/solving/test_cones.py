"""Second-order cones and free blocks, in every layer."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from cones import contract, is_solution, monotone, project, random_cone, symmetric
from scipy import sparse

import tcpmodel as tm
import tcpmodel.pyomo
from tcpsolvers import jordan

K3 = tm.SecondOrderCone(3)
# For F = x + q, the solution is the projection of -q.
PLACES = {
    "apex": ([2, 1, 0], [0, 0, 0]),
    "apex, F on the axis": ([2, 0, 0], [0, 0, 0]),
    "boundary": ([0, -6, -8], [5, 3, 4]),
    "interior": ([-3, 1, 2], [3, -1, -2]),
    "axis": ([-3, 0, 0], [3, 0, 0]),
}
SOLVERS = ["auto", "smoothing", "semismooth", "huber", "ipopt", "sqp"]


def projection(q):
    return tm.TCP(np.eye(3), q, cone=K3)


@pytest.mark.parametrize("via", ["direct", "pyomo"])
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_reaches_every_face(solver, via):
    for q, x in PLACES.values():
        result = tm.solve(projection(q), solver, via=via)
        assert result.solved and result.certified, (q, result.message)
        assert np.abs(result.x - x).max() <= result.radius < 1e-12
        assert (result.x == 0).tolist() == [value == 0 for value in x]


@pytest.mark.parametrize("q", [[5, 3, 4], [-5, 3, 4], [0, 0, 0]])
def test_degenerate_solutions(q):
    (found,) = tm.solve_all(projection(q))
    for result in (found, tm.solve(projection(q))):
        assert result.certified and np.allclose(result.x, project([K3], np.negative(q)), 0, 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("family", [monotone, symmetric])
@pytest.mark.parametrize("first", range(0, 100, 25))
def test_auto_solves_a_hundred(family, first):
    for seed in range(first, first + 25):
        result = tm.solve(problem := family(seed))
        assert result.solved and is_solution(problem, result), seed


def test_the_verifier_refuses_what_only_suits_a_box_or_another_face():
    problem = projection([0, -6, -8])
    assert tm.backward_error(problem, [5, 3, 4]) < 1e-15
    for x in ([0, 6, 8], [0, 0, 0], [10, 6, 8], [5, 4, 3], [-5, 3, 4], [5, 3, 4 + 1e-6]):
        assert tm.backward_error(problem, x) > 1e-9, x
    assert tm.backward_error(projection([1, 1, 1e-3]), [0, 0, 0]) > 1e-9  # F is just outside
    assert tm.backward_error(projection([5, -3, -4]), [-5, 3, 4]) == np.inf  # the other nappe


@pytest.mark.slow
def test_an_asymptote_along_the_cone_is_not_solved():
    """F = (x1 - x2, x2 - x1, 1) is in the cone nowhere, but as near to it as one likes."""
    problem = tm.TCP([[1, -1, 0], [-1, 1, 0], [0, 0, 0]], [0, 0, 1], cone=K3)
    assert not tm.solve(problem, max_iter=600).solved and tm.solve_all(problem).proves_none


def test_no_solution_is_proved_on_all_faces():
    result = tm.solve(tm.TCP(-np.eye(3), [-1, 0, 0], cone=K3))
    assert result.status == "no-solution"


@pytest.mark.parametrize("seed", range(24))
def test_complete_lists_hold_what_many_starts_find(seed):
    rng = np.random.default_rng(seed)
    n, order = int(rng.integers(2, 5)), int(rng.choice([2, 4] if seed % 3 == 1 else [2, 3, 4]))
    A, blocks = rng.normal(size=(n,) * order), random_cone(rng, n)
    if seed % 3:
        problem = tm.TEiCP(A, "HZ"[seed % 3 - 1], cone=blocks)
    else:
        problem = tm.TCP(A, rng.normal(size=n), cone=blocks)
    every, searched = tm.solve_all(problem), tm.multistart(problem, 600)
    assert every.completeness == "proved" and len(every) == len(searched)
    for listed, found in zip(every, searched, strict=True):
        assert is_solution(problem, listed) and listed.certified
        assert np.allclose(np.abs(listed.x), np.abs(found.x))


def test_lorentz_eigenvalues_in_closed_form():
    """For diag(a, b, c): a on the axis, and (a + b) / 2 on the boundary if b >= a."""
    found = tm.solve_all(tm.TEiCP(np.diag([2, 6, 1]), cone=K3))
    assert found.completeness == "proved"
    assert [pair.eigenvalue for pair in found] == pytest.approx([4, 4, 2])
    circle = tm.TEiCP(np.diag([2, 6, 6]), cone=K3)
    assert tm.solve_all(circle).isolated is False
    distinct = tm.spectrum(circle)
    assert distinct.completeness == "proved" and list(distinct) == pytest.approx([2, 4])


@pytest.mark.parametrize(
    ("coupling", "signs"), [(0, [1]), (1, [-1]), (-1, [1])], ids=["both", "minus", "plus"]
)
def test_a_free_vector_and_its_negative_beside_an_orthant(coupling, signs):
    """w2 = -coupling * x1 on the face x2 = 0, which decides the sign of x1."""
    found = tm.solve_all(tm.TEiCP([[3, 0], [coupling, 1]], cone=[tm.Free(1), tm.Orthant(1)]))
    on_face = [pair.x[0] for pair in found if pair.x[1] == 0]
    assert found.completeness == "proved" and on_face == signs


def test_ordinary_eigenpairs():
    rng = np.random.default_rng(0)
    M = rng.normal(size=(6, 6))
    real = sorted(value.real for value in np.linalg.eigvals(M) if value.imag == 0)
    for found in (tm.solve_all(p := tm.TEiCP(M, cone=tm.Free(6))), tm.multistart(p, 500)):
        assert sorted(pair.eigenvalue for pair in found) == pytest.approx(real)
    assert tm.solve_all(tm.TEiCP([[0, -1], [1, 0]], cone=tm.Free(2))).proves_none


def test_odd_z_eigenvalues_come_with_their_negatives():
    """x1³ + 0 x2³: λ = ±1 at ±e1, and λ = 0 at e2, where x and -x are one pair."""
    problem = tm.TEiCP(tm.Tensor.from_entries({(0, 0, 0): 1}, 2), "Z", cone=tm.Free(2))
    found = tm.solve_all(problem)
    assert found.completeness == "proved"
    assert [(pair.eigenvalue, pair.x[0]) for pair in found] == [(1, 1), (0, 0), (-1, -1)]


def test_a_multilinear_system_has_negative_roots_too():
    problem = tm.TCP(tm.Tensor.identity(3, 2), [-4, -9], cone=tm.Free(2))
    assert sorted(s.x.round(9).tolist() for s in tm.solve_all(problem)) == [
        [a, b] for a in (-2, 2) for b in (-3, 3)
    ]
    assert tm.solve(tm.TCP(tm.Tensor.identity(4, 2), [8, 27], cone="free:2")).x == pytest.approx(
        [-2, -3]
    )


def test_polynomial_eigenproblems_take_a_cone():
    """λ² = 2 on the axis, and λ² = 4 on the boundary."""
    C, eye = -np.diag([2, 6, 1]), np.eye(3)
    for problem in (
        tm.TQEiCP(eye, 0 * eye, C, cone=K3),
        tm.PolynomialEiCP({2: eye, 0: C}, cone=K3),
    ):
        assert list(tm.spectrum(problem)) == pytest.approx([-2, -(2**0.5), 2**0.5, 2])
        assert tm.solve(problem, "semismooth").solved


def test_many_small_cones_stay_sparse():
    n, rng = 1500, np.random.default_rng(0)
    M = sparse.diags_array([-1.0, 4.0, -1.0], offsets=[-3, 0, 3], shape=(n, n))
    problem = tm.TCP(M, rng.normal(size=n), cone=[K3] * (n // 3))
    for solver in ("auto", "smoothing"):
        assert (result := tm.solve(problem, solver)).solved and is_solution(problem, result)


def test_slopes_of_the_fischer_burmeister_function():
    rng, h = np.random.default_rng(0), 1e-6
    x, y, dx, dy = rng.normal(size=(4, 5, 2, 4))
    x[0, 0, 1:] = y[0, 0, 1:] = 0
    A, B, nu = jordan.FischerBurmeisterOnCone(x, y, 0.3).slopes()
    ends = (
        jordan.FischerBurmeisterOnCone(x + t * dx, y + t * dy, 0.3 + t).value() for t in (h, -h)
    )
    slope = (A @ dx[..., None] + B @ dy[..., None])[..., 0] + nu
    assert np.allclose(np.subtract(*ends) / (2 * h), slope, atol=1e-7)


def test_the_scaling_of_nesterov_and_todd():
    x, y = np.random.default_rng(1).normal(size=(2, 3, 4)) + np.array([6, 0, 0, 0])
    assert np.allclose((jordan.NesterovTodd(x, y).squared() @ x[..., None])[..., 0], y)
    t = jordan.way_to_boundary(x, dx := x - 3 * y)
    assert jordan.determinant(x + t * dx).min() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("form", ["mcp", "gap"])
def test_formulations_and_pyomo(form):
    problem = projection([0, -6, -8])
    formulation = tm.symbolic(problem, form)
    at = {"x1": 5, "x2": 3, "x3": 4, "nu_x1": 5, "u_x2": "3/5", "u_x3": "4/5"}
    assert [row.subs(at) for row in formulation.F] == [0] * 6
    assert formulation.recover({"x1": 5, "x2": 3, "x3": 4}).x.tolist() == [5, 3, 4]
    model = tm.to_pyomo(problem, form)
    model.x[3].setub(100)  # so it is solved as any Pyomo model
    for own in (model, tm.to_pyomo(problem, form)):
        assert pyo.check_optimal_termination(pyo.SolverFactory("tcpmodel").solve(own))
        assert [own.x[i].value for i in (1, 2, 3)] == pytest.approx([5, 3, 4], abs=1e-4)


def test_compare_and_what_does_not_suit():
    problem = projection([2, 1, 0])
    comparison = tm.compare(problem)
    assert comparison.verdict == "agree" and set(comparison.results) >= set(SOLVERS)
    assert "orthant" in tm.classify(problem).guarantees[0]
    with pytest.raises(tm.InputError, match="orthant"):
        tm.solve(tm.TEiCP(np.eye(3), cone=K3), "spp")
    with pytest.raises(tm.InputError, match="orthant"):
        tm.SparsestTCP(np.eye(3), [1, 1, 1], cone=K3)
    with pytest.raises(tm.InputError, match="orthant"):
        tm.linearize(tm.TQEiCP(*[np.eye(3)] * 3, cone=K3))


def test_parameters_sweeps_and_sensitivities():
    problem = tm.TCP(
        [["a", 0, 0], [0, 1, 0], [0, 0, 1]], [1, "-3*b", -4], cone=K3, parameters={"a": 2, "b": 1}
    )
    result, h = tm.solve(problem), 1e-6
    for name in "ab":
        up, down = (tm.solve(problem.at({name: problem.parameters[name] + t})).x for t in (h, -h))
        assert np.allclose(tm.sensitivity(problem, result, name), (up - down) / (2 * h))
    moved = tm.solve(problem.at({"q": problem.q + h * np.eye(3)[2]})).x
    assert np.allclose(
        tm.sensitivity(problem, result, "q")[:, 2], (moved - result.x) / h, atol=1e-5
    )
    rows = [[t, 3, 4] for t in (9, 7, 1, -1, -7)]
    swept = tm.sweep(projection([0, 0, 0]), {"q": rows})
    assert np.allclose(swept.x, [project([K3], np.negative(q)) for q in rows])
    assert swept.marks == ["", "", "support", "", "support"]
    assert "b" in str(tm.symbolic(problem).F[4])


@pytest.mark.parametrize("suffix", [".json", ".toml", ".mat", ".npz"])
def test_files(suffix, tmp_path):
    blocks, path = [K3, K3, tm.Free(1), tm.Orthant(2)], tmp_path / f"p{suffix}"
    A = np.random.default_rng(0).normal(size=(9, 9))
    for problem in (tm.TCP(A, A[0], cone=blocks), tm.PolynomialEiCP({0: A, 2: A.T}, cone=blocks)):
        tm.save(problem, path)
        assert tm.load(path).cone == blocks and type(tm.load(path)) is type(problem)


def test_only_a_new_cone_needs_the_new_format(tmp_path, command):
    for cone, version in ((None, 1), ([tm.Orthant(1), tm.Orthant(2)], 1), (K3, 2)):
        tm.save(problem := tm.TCP(np.eye(3), [0, -6, -8], cone=cone), "p.json")
        tm.save(problem, "p.npz")
        assert json.loads((tmp_path / "p.json").read_text())["format"] == version
        assert np.load("p.npz")["tcpmodel_format"] == version
    code, out, _ = command("solve", "p.json", "--cone", "free:3", "--json")
    assert code == 0 and json.loads(out)["x"] == pytest.approx([0, 6, 8])


@pytest.mark.parametrize(
    ("cone", "cause"),
    [
        (tm.Free(2), "has 2 variables, but the dimension is 3"),
        (tm.Free, "A cone is"),
        (3, "A cone is"),
        ("ice-cream:3", "kind of cone"),
        ("free", "Write a cone"),
        ("free:0, free:3", "at least 1"),
    ],
)
def test_bad_cones(cone, cause):
    with pytest.raises(tm.InputError, match=cause):
        tm.TCP(np.eye(3), [1, 1, 1], cone=cone)


def test_rows_of_any_scale_in_one_block():
    A = np.diag([1e6, 1, 1e-4]) + 0.1
    problem = tm.TCP(A, [1, -30, 4], cone=K3)
    result = tm.solve(problem)
    F = contract(A, result.x) + problem.q
    assert result.certified and F[0] == pytest.approx(np.linalg.norm(F[1:]), rel=1e-9)
    assert result.x[0] == pytest.approx(np.linalg.norm(result.x[1:]), rel=1e-12)
