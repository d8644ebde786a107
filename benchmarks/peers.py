"""What a careful user would write by hand, with exact derivatives. None of it uses tcpmodel."""

from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

Array = NDArray[Any]


class _GapProgram:
    """min x'F subject to x >= 0 and F = A x² + q >= 0. With S_i = A_i + A_i', J = S x."""

    def __init__(self, q: Array) -> None:
        self.q, self.x = q, np.empty(0)

    def linearize(self, x: Array) -> Any:
        raise NotImplementedError

    def at(self, x: Array) -> Any:
        if not np.array_equal(x, self.x):
            self.x, self.J = x.copy(), self.linearize(x)
            self.F = self.J @ x / 2 + self.q
        return self

    def objective(self, x: Array) -> float:
        return float(x @ self.at(x).F)

    def gradient(self, x: Array) -> Array:
        return self.at(x).F + self.J.T @ x

    def constraints(self, x: Array) -> Array:
        return self.at(x).F

    def solve(self, strategy: str, start: Array) -> Array:
        import cyipopt

        n = len(start)
        zero, infinity = np.zeros(n), np.full(n, np.inf)
        problem = cyipopt.Problem(n, n, self, zero, infinity, zero, infinity)
        options = {"print_level": 0, "sb": "yes", "mu_strategy": strategy}
        for name, value in options.items():
            problem.add_option(name, value)
        return problem.solve(start)[0]


class DenseIpopt(_GapProgram):
    def __init__(self, A: Array, q: Array) -> None:
        super().__init__(q)
        self.S, self.n = A + A.transpose(0, 2, 1), len(q)
        self.triangle = np.tril_indices(self.n)

    def linearize(self, x: Array) -> Array:
        return (self.S.reshape(-1, self.n) @ x).reshape(self.n, self.n)

    def jacobian(self, x: Array) -> Array:
        return self.at(x).J.ravel()

    def hessianstructure(self) -> tuple[Array, ...]:
        return self.triangle

    def hessian(self, x: Array, y: Array, weight: float) -> Array:
        J = self.at(x).J
        curvature = ((weight * x + y) @ self.S.reshape(self.n, -1)).reshape(J.shape)
        return (weight * (J + J.T) + curvature)[self.triangle]


class SparseIpopt(_GapProgram):
    def __init__(self, indices: Array, values: Array, q: Array) -> None:
        super().__init__(q)
        n = self.n = len(q)
        self.i, self.j, self.k = np.vstack([indices, indices[:, [0, 2, 1]]]).T
        self.values = np.tile(values, 2)
        keys, self.into_J = np.unique(self.i * n + self.j, return_inverse=True)
        self.rows, self.columns = np.divmod(keys, n)
        self.starts = np.searchsorted(self.rows, np.arange(n + 1))
        self.below = self.j >= self.k
        of_J = np.maximum(self.rows, self.columns) * n + np.minimum(self.rows, self.columns)
        of_S = (self.j * n + self.k)[self.below]
        keys, self.into_H = np.unique(np.concatenate([of_J, of_S]), return_inverse=True)
        self.triangle = np.divmod(keys, n)

    def linearize(self, x: Array) -> Any:
        data = np.bincount(self.into_J, self.values * x[self.k])
        return sparse.csr_array((data, self.columns, self.starts), shape=(self.n, self.n))

    def jacobianstructure(self) -> tuple[Array, ...]:
        return self.rows, self.columns

    def jacobian(self, x: Array) -> Array:
        return self.at(x).J.data

    def hessianstructure(self) -> tuple[Array, ...]:
        return self.triangle

    def hessian(self, x: Array, y: Array, weight: float) -> Array:
        of_J = weight * self.at(x).J.data * (1 + (self.rows == self.columns))
        of_S = ((weight * x + y)[self.i] * self.values)[self.below]
        return np.bincount(self.into_H, np.concatenate([of_J, of_S]))


def _newton(values: Any, step: Any, x: Array) -> Array:
    """Semismooth Newton on the Fischer-Burmeister equations, with a line search."""

    def at(x: Array) -> tuple[Array, Array, Array]:
        F = values(x)
        root = np.hypot(x, F) + 1e-300
        return F, root, x + F - root

    F, root, phi = at(x)
    for _ in range(100):
        if np.abs(phi).max() < 1e-10:
            break
        d = step(x, 1 - x / root, 1 - F / root, -phi)
        for t in 0.5 ** np.arange(30):
            trial = at(x + t * d)
            if trial[2] @ trial[2] <= (1 - 1e-4 * t) * (phi @ phi):
                break
        x, (F, root, phi) = x + t * d, trial
    return x


def dense_newton(A: Array, q: Array, start: Array) -> Array:
    """For order 3. Rows are weighted so that x and F are of one size, which saves most steps. A
    value takes one pass over A, and its Jacobian one more.
    """
    n, half, weights = len(q), np.empty(A.shape[:2]), np.einsum("iii->i", A) ** -0.5

    def values(x: Array) -> Array:
        np.matmul(A.reshape(-1, n), x, out=half.reshape(-1))
        return (half @ x + q) * weights

    def step(x: Array, a: Array, b: Array, rhs: Array) -> Array:
        return np.linalg.solve(np.diag(a) + (b * weights)[:, None] * (half + x @ A), rhs)

    return _newton(values, step, start)


def sparse_values(indices: Array, values: Array, q: Array, x: Array) -> Array:
    i, j, k = indices.T
    return np.bincount(i, values * x[j] * x[k], len(q)) + q


def sparse_newton(indices: Array, values: Array, q: Array, start: Array) -> Array:
    i, j, k = indices.T

    def step(x: Array, a: Array, b: Array, rhs: Array) -> Array:
        own = np.arange(len(q))
        entries = np.concatenate([a, b[i] * values * x[k], b[i] * values * x[j]])
        places = np.concatenate([own, i, i]), np.concatenate([own, j, k])
        return spsolve(sparse.csc_array((entries, places)), rhs, permc_spec="NATURAL")

    return _newton(partial(sparse_values, indices, values, q), step, start)


def z_eigenpairs_by_scipy(A: Array, starts: Array) -> Array:
    """A loop over scipy.optimize.root on the Fischer-Burmeister system of a symmetric order-4 A."""
    n, flat = len(A), A.reshape(len(A) ** 2, -1)
    identity = np.eye(n)

    def system(z: Array) -> tuple[Array, Array]:
        x, lam = z[:n], z[n]
        M = (flat @ np.outer(x, x).ravel()).reshape(n, n)
        w = lam * x - M @ x
        root = np.hypot(x, w)
        a, b = 1 - x / (root + 1e-300), 1 - w / (root + 1e-300)
        J = np.zeros((n + 1, n + 1))
        J[:n, :n] = a * identity + b[:, None] * (lam * identity - 3 * M)
        J[:n, n], J[n, :n] = b * x, 2 * x
        return np.append(x + w - root, x @ x - 1), J

    return np.array([optimize.root(system, start, jac=True).x for start in starts])


def lambdify_entry_by_entry(A: Array, q: Array) -> tuple[Any, Any]:
    """F and its Jacobian as functions. Neither Hessians nor a solve are included."""
    import sympy

    n = len(q)
    x = sympy.symbols(f"x:{n}")
    F = sympy.Matrix(
        [
            sum(A[i, j, k] * x[j] * x[k] for j, k in product(range(n), repeat=2)) + q[i]
            for i in range(n)
        ]
    )
    return sympy.lambdify([x], F), sympy.lambdify([x], F.jacobian(x))


def tcps_by_scipy(A: Array, rows: Array, warm: bool) -> Array:
    """For each q, `root` on the Fischer-Burmeister equations of order 3, with their Jacobian."""
    S = A + A.transpose(0, 2, 1)

    def equations(x: Array, q: Array) -> tuple[Array, Array]:
        J = S @ x
        F = J @ x / 2 + q
        root = np.hypot(x, F) + 1e-300
        return x + F - root, np.diag(1 - x / root) + (1 - F / root)[:, None] * J

    found, start = [], np.ones(len(A))
    for q in rows:
        answer = optimize.root(equations, start, (q,), jac=True)
        found.append(answer.x)
        start = answer.x if warm and answer.success else np.ones(len(A))
    return np.array(found)
