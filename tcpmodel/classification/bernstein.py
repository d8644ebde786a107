"""Subdivision of the simplex. On each piece, a form lies between its Bernstein coefficients."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations_with_replacement
from math import comb, inf
from typing import Any

import numpy as np
from scipy import sparse

from tcpmodel.arithmetic import Exact, Monomial
from tcpmodel.arithmetic.orbits import orbit_size
from tcpmodel.classification.work import Outcome, Work
from tcpsolvers import EPS, Array

MAX_COEFFICIENTS = 200_000  # Forms with more coefficients on one piece are left undecided.
BATCH_COEFFICIENTS = 200_000  # The pieces that are examined together hold about so many.
MAX_HALVINGS = 45  # An edge is halved at most so often, so that the vertices stay exact floats.
HOW = "Bernstein bounds on a subdivision of the simplex"

# Coefficients and their error bounds -> finished pieces.
type Settled = Callable[[Array, Array], Array]
type Probe = Callable[[Array, Array], Any]  # vertices and the values there -> a witness or None


@lru_cache(maxsize=32)
def _monomials(n: int, degree: int) -> dict[Monomial, int]:
    """Number all monomials of this degree in n variables."""
    return {m: k for k, m in enumerate(combinations_with_replacement(range(n), degree))}


@lru_cache(maxsize=1024)
def _halving(n: int, degree: int, i: int, j: int) -> Any:
    """Return De Casteljau's matrix for moving vertex i to the middle of its edge to j."""
    place = _monomials(n, degree)
    entries = []
    for monomial, row in place.items():
        power, rest = monomial.count(i), [v for v in monomial if v != i]
        for k in range(power + 1):
            source = tuple(sorted([*rest, *[i] * (power - k), *[j] * k]))
            entries.append((comb(power, k) / 2**power, row, place[source]))
    weights, rows, columns = zip(*entries, strict=True)
    return sparse.csr_array((weights, (rows, columns)), shape=(len(place),) * 2)


def subdivide(
    forms: Sequence[Exact],
    n: int,
    degree: int,
    settled: Settled,
    probe: Probe,
    max_batches: float = inf,
) -> Work[Outcome | None]:
    """Halve longest edges until every piece is settled, or a vertex yields a witness.

    Each new coefficient is a convex combination of old ones. The same combinations of the absolute
    values, carried along, bound the rounding error; an exact zero stays exact.

    The outcome has the witness from `probe`, or no point if all pieces are settled. It is None if
    there are too many coefficients, the pieces get too small, or `max_batches` batches of pieces
    do not suffice.
    """
    if len(forms) * comb(n + degree - 1, degree) > MAX_COEFFICIENTS:
        return None
    place = _monomials(n, degree)
    top = max((abs(c) for form in forms for c in form.values()), default=Fraction(1))
    root = np.zeros((1, 2, len(forms), len(place)))
    for k, form in enumerate(forms):
        for monomial, c in form.items():
            value = float(c / top / orbit_size(monomial))
            root[0, :, k, place[monomial]] = value, max(abs(value), 1e-100)
    error = 2 * EPS * (degree + 2) * (MAX_HALVINGS * n * n + 1)
    corners = [place[(i,) * degree] for i in range(n)]
    batch = max(1, BATCH_COEFFICIENTS // (root.size + n**3))
    stack = [(root, np.eye(n)[None], 0)]
    while stack:
        yield
        if (max_batches := max_batches - 1) < 0:
            return None
        b, vertices, depth = stack.pop()
        left = ~settled(b[:, 0], error * b[:, 1])
        b, vertices = b[left], vertices[left]
        if not len(b):
            continue
        values = b[:, 0][:, :, corners].transpose(0, 2, 1).reshape(-1, len(forms))
        if (witness := probe(vertices.reshape(-1, n), values)) is not None:
            return Outcome(HOW, witness)
        lengths = ((vertices[:, :, None] - vertices[:, None]) ** 2).sum(axis=3).reshape(len(b), -1)
        if lengths.max(axis=1).min() < 4.0 ** -(MAX_HALVINGS - 10) or depth >= MAX_HALVINGS * n * n:
            return None
        b, vertices = _halves(b, vertices, lengths.argmax(axis=1), degree)
        stack += [
            (b[k : k + batch], vertices[k : k + batch], depth + 1) for k in range(0, len(b), batch)
        ]
    return Outcome(HOW)


def _halves(b: Array, vertices: Array, edges: Array, degree: int) -> tuple[Array, Array]:
    """Split each piece at the middle of an edge, and return (coefficients, vertices) of the halves.

    `b` has the pieces' Bernstein coefficients. With n vertices, `edges[k] = u * n + v` names the
    edge of piece k from vertex u to v. The halves are not in the order of the pieces, but grouped
    by rising edge number: in each group come first all halves in which u has moved to the midpoint,
    and then all in which v has.
    """
    n, coefficients, corners = vertices.shape[1], [], []
    for edge in np.unique(edges).tolist():
        own, (u, v) = edges == edge, divmod(edge, n)
        for i, j in ((u, v), (v, u)):
            flat = b[own].reshape(-1, b.shape[-1])
            coefficients.append((_halving(n, degree, i, j) @ flat.T).T.reshape(-1, *b.shape[1:]))
            moved = vertices[own]
            moved[:, i] = (moved[:, i] + moved[:, j]) / 2
            corners.append(moved)
    return np.concatenate(coefficients), np.concatenate(corners)
