"""What `auto` tries, in order: a short plan for each structure.

A plan yields its routes one at a time, so a later question about the problem is never asked once
an earlier route has succeeded. Each imports its own routes, which keeps the start-up short.
"""

from collections.abc import Iterable, Iterator

from tcpmodel.solving.auto import routes
from tcpmodel.solving.auto.search import DENSE_UP_TO, QUICK, Cost, Route, Search, only
from tcpmodel.solving.auto.sweeps import SWEEPS
from tcpmodel.solving.backends.pivoting import is_lcp

SWEEPS_FROM = 500  # From so many variables on, sweeps are quicker than a sparse Newton step.
LARGE_FROM = 30  # From so many on, a run of Newton's method that leads nowhere is too costly.


def every_route(search: Search) -> Iterator[Route]:
    """Yield the routes for the search's problem, from the cheapest to the last resort."""
    model = search.model
    # A user who gives a start wants the solution near it, unless the sparsest is asked for.
    if model.zero_is_solution and (search.x0 is None or model.seeks_sparsest):
        yield routes.ZERO
    if model.seeks_sparsest:
        from tcpmodel.solving.auto.sparsest import LEAST_ELEMENT

        yield LEAST_ELEMENT
    if model.eigen:
        yield from _eigenproblem(search)
    elif model.game:
        yield from _game(search)
    elif is_lcp(model):
        yield from _linear(search)
    elif model.is_general:
        yield from _general(search)
    else:
        yield from _tensor(search)
    yield from (routes.ENUMERATION, routes.MORE_RANDOM_STARTS)


quick_routes = only(every_route, *QUICK)
first_routes = only(every_route, Cost.NOTHING, Cost.PROOF, *QUICK)
proofs = only(every_route, Cost.NOTHING, Cost.PROOF)


def _eigenproblem(search: Search) -> Iterator[Route]:
    """Yield the routes for an eigenproblem, in the order in which they are to be tried."""
    from tcpmodel.solving.auto import eigen

    by_structure, is_costly = [], False
    if eigen.is_pencil_on_orthant(search):
        by_structure = [eigen.PERRON, eigen.UNIT_VECTORS]
        if eigen.has_matrices(search):
            by_structure += [eigen.CLOSED_SUPPORTS, eigen.INVERSE_ITERATION]
        # Many steps of ascent then cost less than one of Newton's.
        if is_costly := search.model.size > DENSE_UP_TO:
            by_structure.append(eigen.ASCENT)
    yield from _first_tries(search, by_structure, [routes.NEWTON])
    yield from (routes.SIGNS, routes.OTHER_USUAL_STARTS)
    if not is_costly:
        yield eigen.ASCENT
    yield from (eigen.CONTINUATION, routes.SMOOTHING, routes.RANDOM_STARTS)


def _game(search: Search) -> Iterator[Route]:
    """Yield the routes for a game, in the order in which they are to be tried."""
    from tcpmodel.solving.auto import linear

    yield from _first_tries(search, [linear.LEMKE_HOWSON], [routes.NEWTON])
    yield from _fallbacks(search)


def _linear(search: Search) -> Iterator[Route]:
    """Yield the routes for an LCP, which is a linear problem on the orthant."""
    from tcpmodel.solving.auto import linear, monotone

    is_dense = linear.is_dense(search)
    if is_dense:
        by_structure = [linear.OBVIOUS_SUPPORTS, linear.BLOCK_PIVOTS, linear.LEMKE]
    elif monotone.has_idle_diagonal(search):  # The Newton matrix of most supports is singular.
        by_structure = []
    else:
        by_structure = [routes.IMPATIENT_NEWTON]
    yield from _first_tries(search, [*by_structure, monotone.CENTRAL_PATH], [routes.NEWTON])
    yield from (routes.SIGNS, linear.INFEASIBILITY)
    if not is_dense:
        yield linear.LEMKE
    yield from _fallbacks(search)


def _general(search: Search) -> Iterator[Route]:
    """Yield the routes for rows that a user has written out, as in an economic model."""
    from tcpmodel.solving.auto import general, monotone

    if search.model.size < LARGE_FROM:
        local = [routes.NEWTON, general.INTERIOR_POINTS]
    else:
        local = [routes.IMPATIENT_NEWTON, general.INTERIOR_POINTS, routes.NEWTON]
    if search.model.size >= LARGE_FROM and search.model.F.is_black_box:
        yield general.ENERGY_DESCENT
    if search.model.size >= LARGE_FROM and monotone.looks_monotone(search):
        yield from _first_tries(search, [monotone.CENTRAL_PATH], local)
    else:
        yield from _first_tries(search, [], local)
        yield monotone.CENTRAL_PATH
    yield routes.SIGNS
    yield from _fallbacks(search)


def _tensor(search: Search) -> Iterator[Route]:
    """Yield the routes for a TCP of higher order, or on another cone than the orthant."""
    from tcpmodel.solving.auto.working_set import WORKING_SET

    model = search.model
    if model.cone and model.cone.is_orthant:
        yield from _first_tries(search, [WORKING_SET], [routes.NEWTON])
    else:
        from tcpmodel.solving.auto import monotone

        is_large_and_linear = model.size >= LARGE_FROM and model.core.F.degree == 1
        if is_large_and_linear and (model.core is not model or monotone.looks_monotone(search)):
            yield from _first_tries(search, [monotone.CENTRAL_PATH], [routes.NEWTON])
        else:
            yield from _first_tries(search, [], [routes.NEWTON])
            yield monotone.CENTRAL_PATH
    yield routes.SIGNS
    yield from _fallbacks(search)


def _first_tries(
    search: Search, by_structure: Iterable[Route], local: Iterable[Route]
) -> Iterator[Route]:
    """Yield the routes that use the structure, and the local methods that run from the start.

    A user who gives a start wants the solution near it, so the local methods then come first.
    """
    if search.x0 is None:
        yield from by_structure
        if _sweeps_come_early(search):
            yield SWEEPS
        yield from local
    else:
        yield from local
        if search.model.zero_is_solution:
            yield routes.ZERO
        yield from by_structure


def _sweeps_come_early(search: Search) -> bool:
    """Return whether to try coordinate sweeps early: F is large and sparse, with no x0 given."""
    return search.x0 is None and search.model.size >= SWEEPS_FROM and search.model.F.is_sparse


def _fallbacks(search: Search) -> Iterator[Route]:
    """Yield the methods that any problem without an eigenvalue gets once its own have failed."""
    from tcpmodel.solving.auto import general

    yield routes.OTHER_USUAL_STARTS
    if not _sweeps_come_early(search):
        yield SWEEPS
    if search.model.is_general:
        yield from (general.MARQUARDT, general.PROXIMAL_INTERIOR_POINTS)
    if search.model.domain.is_orthant:
        yield routes.CONTINUATION
    yield from (routes.SMOOTHING, routes.RANDOM_STARTS)
