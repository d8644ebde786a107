"""Seeded random problems."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import TCP, Game, Problem, SparsestTCP, TEiCP, TQEiCP
from tcpmodel.tensors.tensor import Tensor
from tcpsolvers import Array

Rng = np.random.Generator
BAND = 10  # in the banded families, no index is further than this from that of its row
ENTRIES_PER_ROW = 8  # drawn for each row of a banded tensor, besides its diagonal entry


def _shape(m: int, n: int) -> tuple[int, ...]:
    """Return the shape for order m and dimension n, and refuse one with too many entries."""
    limits.require(f"The number of entries ({n}^{m})", n**m, limits.DENSE_ENTRIES)
    return (n,) * m


def symmetrized(A: Array) -> Array:
    """Return the average of A over all permutations of its indices, one index at a time."""
    for k in range(1, A.ndim):
        total = A.copy()
        for j in range(k):
            total += A.swapaxes(j, k)
        total /= k + 1
        A = total
    return A


def _with_diagonal(A: Array, diagonal: Callable[[Array], Array]) -> Array:
    """Set A's diagonal in place to a function of each row's absolute off-diagonal sum."""
    places = (np.arange(len(A)),) * A.ndim
    A[places] = 0
    A[places] = diagonal(np.abs(A).reshape(len(A), -1).sum(axis=1))
    return A


def _zhang(rng: Rng, m: int, n: int) -> Problem:
    """Return a TCP of order m and dimension n, with q uniform on (-1, 1).

    A is uniform on (0, 1), except that each diagonal entry is the sum of the rest of its row.
    """
    return TCP(_with_diagonal(rng.random(_shape(m, n)), lambda sums: sums), rng.uniform(-1, 1, n))


def _hu(rng: Rng, m: int, n: int) -> Problem:
    """Return an H-eigenproblem whose A is uniform on (0, 1) and then symmetrised."""
    return TEiCP(symmetrized(rng.random(_shape(m, n))), "H")


def _li(rng: Rng, m: int, n: int) -> Problem:
    """Return a TQEiCP(A, B, -C) whose A, B and C are uniform on (0, 1) and then symmetrised."""
    A, B, C = (symmetrized(rng.random(_shape(m, n))) for _ in range(3))
    return TQEiCP(A, B, -C)


def _positive(rng: Rng, m: int, n: int) -> Problem:
    """Return a TCP whose A is uniform on (0, 1) and whose q is standard normal."""
    return TCP(rng.random(_shape(m, n)), rng.normal(size=n))


def _badly_scaled(rng: Rng, m: int, n: int) -> Problem:
    """Return a TCP with positive A, whose components of F are scaled by 1e-8 to 1e8."""
    rows = rng.permutation(np.logspace(-8, 8, n))
    return TCP((rng.random(_shape(m, n)).T * rows).T, rng.normal(size=n) * rows)


def _planted(rng: Rng, m: int, n: int) -> Problem:
    """Return a TCP whose q is chosen so that a random x, half of it zero, is a solution."""
    A = Tensor(rng.normal(size=_shape(m, n)))
    support = rng.permutation(n) < (n + 1) // 2
    x, w = support * rng.uniform(0.5, 1.5, n), ~support * rng.uniform(0.5, 1.5, n)
    return TCP(A, w - A.apply(x))


def _m_tensor(rng: Rng, m: int, n: int) -> Problem:
    """Return a SparsestTCP with a diagonally dominant M-tensor, and q <= 0 about half zero."""
    A = _with_diagonal(-rng.random(_shape(m, n)), lambda sums: 1 + 1.1 * sums)
    return SparsestTCP(A, -rng.random(n) * (rng.permutation(n) < (n + 1) // 2))


def _normal_eigen(rng: Rng, m: int, n: int) -> Problem:
    """Return an H-eigenproblem whose A is standard normal and not symmetrised."""
    return TEiCP(rng.normal(size=_shape(m, n)), "H")


def _game(rng: Rng, m: int, n: int) -> Problem:
    """Return a game of m players with n strategies each, and standard normal payoffs."""
    return Game([rng.normal(size=_shape(m, n)) for _ in range(m)])


def _banded(rng: Rng, m: int, n: int, high: float = 1) -> Problem:
    """Return a sparse, diagonally dominant TCP whose other entries lie in [-1, high)."""
    limits.require("The number of entries", n * ENTRIES_PER_ROW, limits.SPARSE_ENTRIES)
    rows = np.repeat(np.arange(n), ENTRIES_PER_ROW)
    others = np.clip(rows[:, None] + rng.integers(-BAND, BAND + 1, (len(rows), m - 1)), 0, n - 1)
    values = rng.uniform(-1, high, len(rows)) * (others != rows[:, None]).any(axis=1)
    diagonal = np.repeat(np.arange(n)[:, None], m, axis=1)
    indices = np.vstack([np.column_stack([rows, others]), diagonal])
    values = np.concatenate([values, 1 + np.bincount(rows, np.abs(values))])
    return TCP(Tensor.from_coo(indices, values, n), rng.uniform(-1, 1, n))


@dataclass(frozen=True)
class Family:
    """A generator of random problems, with its default order and dimension."""

    build: Callable[[Rng, int, int], Problem]
    order: int
    dim: int
    summary: str


FAMILIES = {
    "zhang-6.5": Family(_zhang, 3, 8, "Zhang, Example 6.5: uniform, row sums on the diagonal"),
    "hu-table-2": Family(_hu, 4, 10, "Hu, Table 2: H-eigenpair of a symmetric uniform tensor"),
    "li-4.6": Family(_li, 9, 4, "Li, Example 4.6: TQEiCP, symmetric uniform A, B and -C"),
    "li-4.7": Family(_li, 4, 10, "Li, Example 4.7: the same at another size"),
    "positive": Family(_positive, 3, 5, "uniform tensor, normal q"),
    "badly-scaled": Family(_badly_scaled, 3, 5, "the same with rows scaled from 1e-8 to 1e8"),
    "planted": Family(_planted, 3, 5, "normal tensor with a planted solution"),
    "m-tensor": Family(_m_tensor, 3, 5, "sparsest solution for an M-tensor and q <= 0"),
    "normal-eigen": Family(_normal_eigen, 3, 5, "H-eigenpair of an unsymmetric normal tensor"),
    "game": Family(_game, 3, 3, "normal payoffs; order = players, dim = strategies of each"),
    "banded": Family(_banded, 3, 1000, "sparse band, mixed signs, dominant diagonal"),
    "banded-z": Family(
        partial(_banded, high=0), 3, 1000, "the same with negative entries: a Z-tensor"
    ),
}


def random_problem(
    family: str, order: int | None = None, dim: int | None = None, *, seed: int = 0
) -> Problem:
    """A seeded random problem.

    Parameters
    ----------
    family : str
        ``tcpmodel examples`` lists the families.
    order, dim : int, optional
        By default, the family's own. For a game, the players and the strategies of each.
    seed : int

    Returns
    -------
    Problem

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.random_problem("planted", 3, 10, seed=7).name
    'planted:3:10:7'
    """
    if family not in FAMILIES:
        raise unknown("random family", family, FAMILIES)
    chosen = FAMILIES[family]
    m = whole_number(chosen.order if order is None else order, "order", 2)
    n = whole_number(chosen.dim if dim is None else dim, "dim", 1)
    limits.require("The order", m, limits.ORDER)
    problem = chosen.build(np.random.default_rng(whole_number(seed, "seed")), m, n)
    problem.name, problem.source = f"{family}:{m}:{n}:{seed}", chosen.summary
    return problem


def named_member(name: str) -> Problem | None:
    """Return the problem called FAMILY[:ORDER[:DIM[:SEED]]], or None for an unknown family."""
    family, *numbers = name.split(":")
    if family not in FAMILIES:
        return None
    if len(numbers) > 3 or not all(text.isdecimal() and len(text) < 20 for text in numbers):
        raise InputError(f"Write a random problem as {family}:ORDER:DIM:SEED, not {name!r}.")
    return random_problem(
        family, **dict(zip(("order", "dim", "seed"), map(int, numbers), strict=False))
    )
