"""The symbolic and the direct road against each other, NumPy and finite differences."""

import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest
import sympy
from pyomo.mpec import Complementarity
from reference import contract, differences, random_tensor

import tcpmodel as tm
from tcpmodel.problems.base import model_of
from tcpmodel.solving.backends.via import build_program, build_system
from tcpsolvers.systems import Scaling

SHAPES = [(2, 4), (2, 40), (3, 3), (3, 11), (4, 3), (5, 2), (6, 2), (6, 4)]


def cases(order, dim, layout):
    """Problems, each with its map written in plain NumPy."""
    rng = np.random.default_rng([order, dim])
    A, B, C = (random_tensor(rng, order, dim, 1 if layout == "dense" else 0.3) for _ in range(3))
    q = rng.normal(size=dim)

    def T(array):
        listed = tm.Tensor.from_coo(np.argwhere(array), array[array != 0], dim)
        return array if layout == "dense" else listed

    def eigen(w):
        return lambda z: np.append(w(z[:-1], z[-1]), z[:-1] @ z[:-1] - 1)

    yield tm.TCP(T(A), q), lambda x: contract(A, x) + q
    yield tm.TEiCP(T(A), "H"), eigen(lambda x, t: t * x ** (order - 1) - contract(A, x))
    yield tm.TEiCP(T(A), "Z"), eigen(lambda x, t: t * x - contract(A, x))
    if dim < 10:
        yield tm.TQEiCP(T(A), T(B), T(C)), eigen(lambda x, t: contract(t * t * A + t * B + C, x))
        yield (
            tm.PolynomialEiCP({3: T(A), 1: T(B)}),
            eigen(lambda x, t: contract(t**3 * A + t * B, x)),
        )


def dense(triplets, shape):
    matrix = np.zeros(shape)
    np.add.at(matrix, triplets[:2], triplets[2])
    return matrix


@pytest.mark.parametrize("via", ["direct", "pyomo"])
@pytest.mark.parametrize("layout", ["dense", "sparse"])
@pytest.mark.parametrize(("order", "dim"), SHAPES)
def test_system_values_and_jacobians(order, dim, layout, via):
    for problem, F in cases(order, dim, layout):
        model = model_of(problem)
        system = build_system(model, Scaling.identity(model.size), via)
        z = np.random.default_rng(1).normal(size=(2, model.size))
        assert np.allclose(system.values(z), [F(row) for row in z])
        assert np.allclose(system.jacobian(z).dense()[1], differences(F, z[1]), atol=1e-5)


def check_programs(model, form):
    direct, symbolic = (
        build_program(model, model.scaling, via, form) for via in ("direct", "pyomo")
    )
    rng, n, m = np.random.default_rng(2), len(direct.lower), model.size
    x, y = rng.normal(size=n), rng.normal(size=m)
    assert np.allclose([direct.lower, direct.upper], [symbolic.lower, symbolic.upper])
    assert np.allclose(direct.constraints(x), symbolic.constraints(x))
    assert direct.objective(x) == pytest.approx(symbolic.objective(x))
    for program in (direct, symbolic):

        def lagrangian_gradient(point, program=program):
            return 0.7 * program.gradient(point) + y @ dense(program.jacobian(point), (m, n))

        pairs = [
            (program.gradient(x), program.objective),
            (dense(program.jacobian(x), (m, n)), program.constraints),
            (dense(program.hessian(x, 0.7, y), (n, n)), lagrangian_gradient),
        ]
        for derivative, function in pairs:
            assert np.allclose(derivative, differences(function, x), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["dense", "sparse"])
@pytest.mark.parametrize(("order", "dim"), SHAPES)
def test_gap_programs(order, dim, layout):
    for problem, _ in cases(order, dim, layout):
        check_programs(model_of(problem), "gap")


def test_p1_boxes_and_games():
    check_programs(model_of(tm.load("sun-5.4")), "p1")
    check_programs(model_of(tm.load("zhang-6.6")), "gap")
    box = tm.PCP(
        ["a*b - 1", "c^3", "a - d", "2"], list("abcd"), [1, None, None, -2], [3, 4, None, -2]
    )
    check_programs(model_of(box), "gap")


@pytest.mark.parametrize(("order", "dim"), [(3, 30), (4, 16), (5, 11)])
def test_unpacked_contraction_of_a_large_tensor(order, dim):
    rng = np.random.default_rng(order)
    A, (x, w, d) = random_tensor(rng, order, dim), rng.normal(size=(3, dim))
    F = model_of(tm.TCP(A, np.zeros(dim))).F
    assert np.allclose(F.sizes(x[None]), contract(abs(A), abs(x)))
    assert np.allclose(
        F.jacobian(x[None]).dense()[0], differences(lambda y: contract(A, y), x), atol=1e-4
    )
    along = differences(lambda t: w @ F.jacobian((x + t * d)[None]).dense()[0], np.zeros(1))[:, 0]
    assert np.allclose(dense(F.hessian(x, w), (dim, dim)) @ d, along, atol=1e-3)


def test_formulations_keep_rationals_and_the_way_back():
    formulation = tm.symbolic(tm.load("zhang-6.1-a"))
    x1, x2 = formulation.variables
    assert formulation.F[0] == x1**3 + x1 * x2**2 - sympy.Rational(1, 3) * x2**3 - 10
    assert r"\frac{x_{2}^{3}}{3}" in formulation.latex() and "x2**3/3" in str(formulation)
    gap = tm.symbolic(tm.load("hu-3"), "gap")
    answer = gap.recover(dict(zip(gap.variables, [3, 0, 4, 0.5, 9, 9, 9], strict=True)))
    assert answer.x.tolist() == [0.6, 0, 0.8] and answer.eigenvalue == 0.5


@pytest.mark.parametrize(
    ("problem", "reason"),
    [(tm.load("sun-counter-a"), "direct test"), (tm.SparsestTCP(np.eye(2), [-1, 1]), "positive")],
)
def test_p1_only_where_it_is_exact(problem, reason):
    assert tm.symbolic(tm.load("sun-5.2")).form == "p1"
    assert tm.symbolic(problem).form == "gap" and reason in tm.solve(problem, "sqp").message
    assert reason in tm.symbolic(problem, "p1-or-gap").note
    with pytest.raises(tm.InputError, match=reason):
        tm.symbolic(problem, "p1")
    with pytest.raises(tm.InputError, match=reason):
        tm.solve(problem, "sqp", options={"form": "p1"})


def test_the_pyomo_model_is_ordinary():
    model = tm.to_pyomo(tm.TCP([[0, 0], [1, 2]], [3, -1]))  # the first row is constant
    assert isinstance(model, pyo.ConcreteModel)
    assert len(list(model.component_data_objects(Complementarity))) == 2
    pyo.TransformationFactory("mpec.simple_nonlinear").apply_to(model)
    assert len(list(model.component_data_objects(pyo.Constraint, active=True))) == 6


def test_too_many_symbolic_terms_are_refused():
    with pytest.raises(tm.InputError, match=r"symbolic terms.*limit.*direct"):
        tm.symbolic(tm.TCP(np.ones((110,) * 3), np.ones(110)))


@pytest.mark.slow
def test_the_direct_road_imports_neither_sympy_nor_pyomo():
    script = (
        "import sys, tcpmodel as tm\n"
        "for solver in tm.solver_names(p := tm.load('hu-4')):\n"
        "    assert tm.solve(p, solver, via='direct').solved\n"
        "assert not {'sympy', 'pyomo'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
