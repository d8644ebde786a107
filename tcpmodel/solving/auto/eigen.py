"""The routes that read an eigenproblem's structure."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.maps import Map
from tcpmodel.problems.eigen import TEiCP
from tcpmodel.problems.perron_form import PerronForm
from tcpmodel.solving.auto.routes import along_a_path
from tcpmodel.solving.auto.search import Cost, Route, Run, Search, Spent
from tcpmodel.solving.backends import Runner
from tcpsolvers import Array, Budget
from tcpsolvers.general.inverse_iteration import InverseIteration, MatrixPencil

CANDIDATES = 8  # So many unit vectors, or closed supports, are tried.
RESTARTS = 12  # Inverse iteration starts from so many unit vectors.
LARGEST_DENSE = 5_000  # A dense pencil with more variables is not factorised.
ELIMINATION = 2e9  # One of some dozens of factorisations may take so many operations.
LARGEST_PATH = 500  # Continuation takes up to so many variables, since its Jacobian is dense.


def is_pencil_on_orthant(search: Search) -> bool:
    """Return whether the problem is λ B x^(m-1) - A x^(m-1) on the orthant, solved directly."""
    eigen = search.model.eigen
    return search.request.via == "direct" and bool(eigen and eigen.pencil and eigen.cone.is_orthant)


def _pencil(search: Search) -> tuple[Map, Map]:
    """Return A and B, for a problem that is known to have them."""
    assert search.model.eigen is not None and search.model.eigen.pencil is not None
    return search.model.eigen.pencil


def has_matrices(search: Search) -> bool:
    """Return whether both tensors of a pencil have order 2."""
    return all(T.degree == 1 for T in _pencil(search))


def perron_vector(search: Search) -> Iterator[Run | Spent]:
    """Yield the eigenpair that the theorem of Perron and Frobenius promises, if the signs suit."""
    # A pass over a dense tensor of higher order would cost as much as a Newton step.
    if not (has_matrices(search) or search.model.F.is_sparse):
        return
    from tcpmodel.solving.eigenvalues.radii import top_radii, top_vector  # for a quick start

    if (form := PerronForm.of(search.model)) and form.is_closed and form.split.signs:
        limit = search.request.max_iter
        radii = top_radii(form, Budget(limit and limit - search.steps, search.clock))
        if top := top_vector(form, radii, search):
            yield Run(None, np.append(top[0], form.sense * top[1])[None], spent=radii.steps)
        else:
            yield Spent(radii.steps)


def unit_vectors(search: Search) -> Iterator[Run]:
    """Yield the unit vectors at which no other row is negative, largest eigenvalues first."""
    n, (of_A, of_B) = search.model.size - 1, (T.on_axes() for T in _pencil(search))
    if of_A is None or of_B is None:
        return
    a, b = (np.bincount(j[i == j], v[i == j], n) for i, j, v in (of_A, of_B))
    lam, (i, j, v), (k, m, u) = a / b, of_A, of_B
    cells, parts = np.append(j * n + i, m * n + k), np.append(-v, lam[m] * u)
    if n * n <= 4 * len(cells):
        cells, w = np.arange(n * n), np.bincount(cells, parts, n * n)
    else:
        cells, place = np.unique(cells, return_inverse=True)
        w = np.bincount(place, parts)
    axis, row = np.divmod(cells[w < 0], n)
    able = np.flatnonzero(np.isfinite(lam) & (np.bincount(axis[axis != row], minlength=n) == 0))
    if len(able := able[np.argsort(-lam[able], kind="stable")[:CANDIDATES]]):
        z = np.zeros((len(able), n + 1))
        z[np.arange(len(able)), able], z[:, -1] = 1, lam[able]
        yield from (Run(None, point[None]) for point in z)


def closed_supports(search: Search) -> Iterator[Run | Spent]:
    """Yield solutions of the smaller problems on closed supports, the smallest first.

    A support is closed if its columns of A are <= 0 in all other rows, and those of B are 0. Then
    any solution of its own problem is one of the whole.
    """
    n, limit = search.model.size - 1, search.request.max_iter
    if not search.model.F.is_sparse:
        return
    A, B = (_matrix(T, n, True) for T in _pencil(search))
    if not (B.diagonal() > 0).all():
        return
    for on in _closed_sets((A > 0) + (B != 0))[:CANDIDATES]:
        part = TEiCP(A[on][:, on], B[on][:, on])
        request = replace(search.request, problem=part, max_iter=limit and limit - search.steps)
        inner = Search(request, search.clock, lambda _: (PERRON, INVERSE_ITERATION))
        best, z = inner.follow(), np.zeros((1, n + 1))
        if best:
            z[0, np.append(on, n)] = best.point
            yield Run(None, z, spent=inner.steps)
        else:
            yield Spent(inner.steps)


def _closed_sets(links: Any) -> list[Array]:
    """Return the strong components from which no column leads out, but no trivial one."""
    from scipy.sparse import csgraph  # it is slow to import

    labels = csgraph.connected_components(links, connection="strong")[1]
    rows, columns = (labels[indices] for indices in links.nonzero())
    sizes = np.bincount(labels)
    closed = np.setdiff1d(
        np.flatnonzero((sizes > 1) & (sizes < len(labels))), columns[rows != columns]
    )
    return [np.flatnonzero(labels == k) for k in closed[np.argsort(sizes[closed], kind="stable")]]


def inverse_iteration(search: Search) -> Iterator[Run]:
    """Yield runs of inverse iteration on matrices, from the start and then from unit vectors."""
    n, is_sparse = search.model.size - 1, search.model.F.is_sparse
    if not is_sparse and n > LARGEST_DENSE:
        return
    pencil = MatrixPencil(*(_matrix(T, n, is_sparse) for T in _pencil(search)))
    if (pencil.B.diagonal() < 0).all() or (is_sparse and _fills_in(pencil)):
        return
    runner = Runner(lambda starts, budget: InverseIteration().run(pencil, starts, budget))
    yield Run(runner, search.start[None], if_converged=True)
    for i in search.rng.permutation(n)[:RESTARTS]:
        yield Run(runner, 1.0 * (np.arange(n + 1) == i)[None], if_converged=True)


def _fills_in(pencil: MatrixPencil) -> bool:
    """Return whether it is too costly to factorise, as a large pattern without a band is."""
    from tcpsolvers.linalg.ordering import Band  # SciPy is slow to import

    n = pencil.A.shape[0]
    if n**3 <= ELIMINATION:
        return False
    rows, columns = (pencil.absolute.A + pencil.absolute.B).nonzero()
    return Band(rows, columns, n).operations > ELIMINATION


def _matrix(T: Map, n: int, is_sparse: bool) -> Any:
    """Return the matrix of a linear map, as a SciPy or a NumPy array."""
    if not is_sparse:
        return T.jacobian(np.zeros((1, n))).dense()[0]
    from scipy import sparse  # it is slow to import

    i, j, values = T.jacobian_triplets(np.zeros(n))
    return sparse.csr_array((values, (i, j)), shape=(n, n))


def _ascent(search: Search) -> Iterator[Run]:
    """Yield one run that climbs the Rayleigh quotient from the start, then takes Newton steps."""
    from tcpmodel.solving.auto.ascent import ascent  # Most searches end before this route.

    yield Run(ascent(search.model, search.newton()), search.start[None])


def _continuation(search: Search) -> Iterator[Run]:
    """Yield one run along a path to an eigenpair, or none if too large or not on the orthant."""
    from tcpmodel.solving.auto.eigen_path import eigen_path

    cone = search.model.cone
    if cone and cone.is_orthant and cone.dim <= LARGEST_PATH:
        yield along_a_path(search, eigen_path(search.model, search.request.via))


PERRON = Route("Perron's vector", Cost.ONE_RUN, perron_vector)
UNIT_VECTORS = Route("the unit vectors", Cost.ONE_RUN, unit_vectors)
CLOSED_SUPPORTS = Route("a closed support", Cost.ONE_RUN, closed_supports)
INVERSE_ITERATION = Route("inverse iteration", Cost.ONE_RUN, inverse_iteration)
ASCENT = Route("ascent", Cost.ONE_RUN, _ascent)
CONTINUATION = Route("continuation", Cost.ONE_RUN, _continuation)
