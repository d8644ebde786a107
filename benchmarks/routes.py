"""What each route of `auto` is worth: the families are solved with it and without it."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import product

import numpy as np

import tcpmodel as tm
from benchmarks import degenerate_models, economies, matrices, reliability
from benchmarks.measuring import Row
from tcpmodel.solving.auto import eigen, general, linear, monotone, routes, sweeps, working_set
from tcpmodel.solving.auto.plans import every_route
from tcpmodel.solving.auto.search import Route, Search
from tcpmodel.solving.request import Request
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Clock

SECONDS = 5  # A problem that takes longer counts as not solved.
NAMES = {
    id(route): f"{module.__name__.rpartition('.')[2]}.{name}"
    for module in (eigen, general, linear, monotone, routes, sweeps, working_set)
    for name, route in vars(module).items()
    if isinstance(route, Route)
}


def _problems() -> Iterator[tm.Problem]:
    yield from map(tm.load, tm.examples())
    sizes = (*reliability.SIZES, (3, 60))
    for family, (m, n), seed in product(reliability.FAMILIES, sizes, range(8)):
        yield tm.load(f"{family}:{m}:{n}:{seed}")
    for (players, strategies), seed in product((*reliability.GAME_SIZES, (4, 6)), range(8)):
        yield tm.load(f"game:{players}:{strategies}:{seed}")
    yield from map(tm.load, ("banded-z:3:5000:0", "banded:3:5000:0", "zhang-6.5:3:150:0"))
    for family, n in product(matrices.LCPS.values(), (96, 600)):
        yield tm.TCP(*family(n, np.random.default_rng(0)))
    for family, seed in product((matrices.sparse_matrices, matrices.nearly_skew), range(2)):
        for _, A, B in matrices.pencils(300, np.random.default_rng(seed), family):
            yield tm.TEiCP(A, B)
    for family, size, seed in product(economies.FAMILIES, (20, 100), range(6)):
        economy = family(size, seed)
        economy.start_near(seed, factor=10 ** (1 + seed // 2))
        yield tm.from_pyomo(economy.model)
    for seed in range(3):
        yield degenerate_models.planted_program(300, seed, 0.3).kkt()
        yield degenerate_models.stacked_boxes(300, seed).problem()


def _solve(problem: tm.Problem, without: str | None = None) -> tuple[str | None, float]:
    """Return the name of the route that settles the problem, or None, and the seconds taken."""
    taken = []

    def plan(asking: Search) -> Iterator[Route]:
        for route in every_route(asking):
            if (name := NAMES.get(id(route), route.name)) != without:
                if asking is search:
                    taken.append(name)
                yield route

    search = Search(Request.checked(problem, "auto", DEFAULT_TOLERANCE), Clock(SECONDS), plan)
    with np.errstate(all="ignore"):
        is_settled = search.follow() or search.proof_of_none
    return taken[-1] if is_settled else None, search.clock.elapsed


def worth_of_each() -> Iterator[Row]:
    """Leaving a route out can only hurt where it was the one that succeeded, so those are rerun."""
    by_route = defaultdict(list)
    for problem in _problems():
        by_route[_solve(problem)[0]].append(problem)
    yield Row("problems that no route settles", str(len(by_route[None])))
    for name in NAMES.values():
        own = sum(_solve(problem)[1] for problem in by_route[name])
        others = [_solve(problem, name) for problem in by_route[name]]
        lost, seconds = sum(not route for route, _ in others), sum(time for _, time in others)
        measured = f"{len(others)} in {own:.2f} s; without it {seconds:.2f} s, and {lost} are lost"
        yield Row(name, measured)
