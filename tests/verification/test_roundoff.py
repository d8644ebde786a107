"""What the verifier excuses as rounding noise, and what it must still refuse."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import sparse

import tcpmodel as tm
from benchmarks.degenerate_models import planted_program

TOL = 1e-9
SIZES = [4, 40, 400]  # The largest is beyond refinement in extended precision.


def ring(n, constants):
    """Return the equations x[i] - x[i+1] + constants[i] = 0, solvable if the constants sum to 0."""
    M = sparse.eye_array(n) - sparse.eye_array(n, k=1) - sparse.eye_array(n, k=1 - n)
    if isinstance(constants[0], Fraction):
        M = M.toarray().astype(int)
    return tm.TCP(M, constants, cone=tm.Free(n))


def with_an_idle_variable(n):
    """Return equations for x[0] = 1, x[i] = x[i-1], and a last variable x[n-2] - x[n-3] = 0."""
    M = sparse.lil_array(sparse.eye_array(n + 1) - sparse.eye_array(n + 1, k=-1))
    M[n - 1, n - 3] = 1
    return tm.TCP(M.tocsr(), -np.eye(1, n + 1)[0], cone=tm.Free(n + 1))


@pytest.mark.parametrize("n", SIZES)
def test_a_row_of_noise_passes_but_a_larger_miss_does_not(n):
    problem, x = with_an_idle_variable(n), np.append(np.ones(n - 1), [0, 0])
    assert tm.backward_error(problem, x + 1e-17 * np.eye(1, n + 1, n)[0]) <= TOL
    assert tm.backward_error(problem, x + 1e-12 * np.eye(1, n + 1, n)[0]) > TOL


def test_a_large_variable_excuses_no_row_that_it_is_not_connected_to():
    problem = tm.TCP(np.eye(2), [-1e20, -1e-3], cone=tm.Free(2))
    assert tm.backward_error(problem, [1e20, 2e-3]) > TOL


@pytest.mark.parametrize("x", [1e-1, 1e-2, 1e-6])
def test_a_high_power_is_not_taken_for_noise(x):
    assert tm.backward_error(tm.PCP(["x^9", "y - 1 - x"], ["x", "y"]), [x, 1 + x]) > TOL


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("level", [1e6, 1e17])
@pytest.mark.parametrize("gap", [1, 2**-20, 2**-60, Fraction(1, 10**30)])
def test_an_exact_constant_that_contradicts_the_rest_is_refused(n, level, gap):
    constants = [gap, *[0 * gap] * (n - 1)]
    assert tm.backward_error(ring(n, constants), np.full(n, level)) > TOL


@pytest.mark.parametrize("n", SIZES)
def test_the_last_digit_of_a_large_constant_counts(n):
    x, constants = np.append(0, np.full(n - 1, 1e12)), np.zeros(n)
    constants[[0, -1]] = 1e12, -1e12
    assert tm.backward_error(ring(n, constants), x + 0.5) <= TOL
    constants[0] += 1
    assert tm.backward_error(ring(n, constants), x + 0.5) > TOL


@pytest.mark.slow
@pytest.mark.parametrize("size", [60, 600])
@pytest.mark.parametrize("seed", range(3))
def test_a_program_that_is_infeasible_by_one_is_not_solved(seed, size):
    program = planted_program(size, seed, 0.3, whole=True)
    b = program.b + np.eye(1, len(program.b), len(program.b) - 1)[0]
    spoilt = type(program)(program.P, program.c, program.A, b, program.optimum)
    assert tm.backward_error(spoilt.kkt(), tm.solve(program.kkt()).x) > TOL
    assert not tm.solve(spoilt.kkt(), max_iter=150).solved


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.parametrize("multiplier", [1e12, 1e20, 1e40])
def test_huge_multipliers_do_not_excuse_a_broken_constraint(n, multiplier):
    """Each x[i] = x[i+1] is stated twice, so opposite multipliers of any size cancel."""
    links = sparse.eye_array(n) - sparse.eye_array(n, k=1)
    A = sparse.vstack([links, links])
    M = sparse.block_array([[None, -A.T], [A, None]], format="csr")
    b = np.tile(np.eye(1, n, n - 1)[0], 2)
    problem = tm.TCP(M, np.append(np.zeros(n), -b), cone=[tm.Orthant(n), tm.Free(2 * n)])
    multipliers = np.repeat([multiplier, -multiplier], n)
    assert tm.backward_error(problem, np.append(np.ones(n), multipliers)) <= TOL
    assert tm.backward_error(problem, np.append(np.full(n, 1.001), multipliers)) > TOL
