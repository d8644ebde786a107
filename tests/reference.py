"""Reference values, and checks that share no code with the package."""

import json
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
# The complete solution sets of the papers' examples, from exact enumeration over the rationals.
EXPECTED = json.loads((ROOT / "tests/data/expected.json").read_text())
SOLVABLE = [name for name, case in EXPECTED.items() if case["solutions"]]
UNSOLVABLE = [name for name in EXPECTED if name not in SOLVABLE]


def contract(A, x):
    while A.ndim > 1:
        A = A @ x
    return A


def solves_tcp(A, q, x):
    F, size = contract(A, x) + q, contract(abs(A), x) + abs(q)
    return bool((x >= 0).all() and (np.where(x > 0, abs(F), -F) <= 1e-9 * size).all())


def same(result, solution):
    """Equal to 7 digits, with the zeros exact."""
    x = np.concatenate(solution["strategies"]) if "strategies" in solution else solution["x"]
    found, known = [*result.x, result.eigenvalue or 0], [*x, solution.get("eigenvalue", 0)]
    return np.allclose(found, known, rtol=1e-7, atol=0)


def is_right(name, result):
    case = EXPECTED[name]
    if not case["isolated"]:  # a segment on the first axis
        return (
            result.solved
            and result.x[1] == 0
            and result.x[0] <= case["solutions"][1]["x"][0] + 1e-9
        )
    return result.solved and any(same(result, solution) for solution in case["solutions"])


def points(solutions):
    return np.array([[*solution.x, solution.eigenvalue or 0] for solution in solutions])


def among(point, listed):
    return any(np.allclose(point, other, rtol=1e-6, atol=1e-9) for other in listed)


def random_tensor(rng, order, dim, density=1.0):
    shape = (dim,) * order
    return rng.normal(size=shape) * (rng.random(shape) < density)


def differences(function, z, h=1e-6):
    steps = h * np.eye(len(z))
    return np.array([(function(z + step) - function(z - step)) / (2 * h) for step in steps]).T
