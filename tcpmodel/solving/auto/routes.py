"""The routes that need no special structure: methods from one start or many, and two proofs."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from tcpmodel.solving.auto.search import DENSE_UP_TO, Cost, NoSolution, Route, Run, Search
from tcpmodel.solving.backends import Runner, backend_named, runner_for
from tcpmodel.solving.request import batch_length
from tcpsolvers import Method, ScaledSystem, System
from tcpsolvers.general.projected_newton import ImpatientNewton

PATH_WORK = 2e10  # This bounds the steps along a path times the cost of each.
MIN_PATH_STEPS, MAX_PATH_STEPS = 50, 3000
FIRST_BATCHES, BATCH = (32, 256, 256), 512  # These are the numbers of random starts.
BALANCED_UP_TO = 100_000  # Up to so many terms, some batches get a unit for each variable.


def _zero(search: Search) -> Iterator[Run]:
    """Yield the point 0 to be judged, without running any method."""
    yield Run(None, np.zeros((1, search.model.size)))


def _newton(search: Search) -> Iterator[Run]:
    """Yield one run of Newton's method from x0, or else from the model's most promising start."""
    start = search.model.first_starts()[0] if search.x0 is None else search.x0
    yield Run(search.newton(), start[None])


def _newton_again(search: Search) -> Iterator[Run]:
    """Yield a Newton run from each other one of the model's `first_starts`, unless x0 is given."""
    if search.x0 is None:
        yield from (Run(search.newton(), start[None]) for start in search.model.first_starts()[1:])


def from_the_start(method: Method[System] | Method[ScaledSystem], search: Search) -> Iterator[Run]:
    """Yield one run of a method from the search's start."""
    runner = runner_for(method, search.model, search.model.scaling, search.request.via)
    yield Run(runner, search.start[None])


def along_a_path(search: Search, runner: Runner) -> Run:
    """Return the run of a path-following method, with as many steps as the budget allows."""
    steps = np.clip(PATH_WORK // search.step_cost, MIN_PATH_STEPS, MAX_PATH_STEPS)
    return Run(runner, search.start[None], int(steps))


def _backend(name: str, search: Search) -> Iterator[Run]:
    """Yield one run of the named path-following solver, with its default options."""
    request = search.request
    yield along_a_path(search, backend_named(name).prepare(request.problem, request.via, {}))


def _first_batches(search: Search) -> Iterator[Run]:
    """Yield a run from a batch of random starts for each length in FIRST_BATCHES."""
    return (_batch(search, length, turn) for turn, length in enumerate(FIRST_BATCHES))


def _more_batches(search: Search) -> Iterator[Run]:
    """Yield runs from batches of random starts, until the search has used `max_starts`."""
    turns = count()
    while search.starts < search.max_starts:
        yield _batch(search, min(BATCH, search.max_starts - search.starts), next(turns))


def _batch(search: Search, length: int, turn: int) -> Run:
    """Return a run from random starts. The method and the units change from turn to turn."""
    model = search.model
    length = min(length, batch_length(model), search.max_starts // 4)
    # A TCP's own scaling has one unit for all variables, so a unit for each is worth a try.
    rebalanced = turn % 4 == 2 and model.tcp is not None and model.F.cost <= BALANCED_UP_TO
    runner = search.newton(turn % 4 != 1 and model.size <= DENSE_UP_TO, rebalanced)
    starts = model.random_starts(search.rng, length)
    if rebalanced:
        starts *= search.balanced.variables / model.scaling.variables
    return Run(runner, starts, note=f"({search.starts + length:,} tried)", is_random=True)


def _signs(search: Search) -> Iterator[NoSolution]:
    """Prove from the signs of the coefficients that there is no solution, if they show it."""
    from tcpmodel.enumeration import sign_contradiction  # Most searches end before this route.

    if reason := sign_contradiction(search.model, search.clock):
        yield NoSolution(reason)


def _enumeration(search: Search) -> Iterator[Run | NoSolution]:
    """Yield the solutions that a cheap enumeration finds, or its proof that there are none.

    Nothing is yielded if it finds neither, as when the time runs out.
    """
    from tcpmodel.enumeration import CHEAP, Enumerator, Knowledge

    enumerator = Enumerator(CHEAP, search.clock, search.request.seed)
    found = enumerator.all_solutions(search.model)
    if len(found.points):
        yield Run(None, found.points)
    elif found.knowledge == Knowledge.PROVED:
        yield NoSolution(enumerator.account(found.knowledge))


ZERO = Route("inspection", Cost.NOTHING, _zero)
NEWTON = Route("projected Newton", Cost.ONE_RUN, _newton)
# This one gives up as soon as it converges slowly, which matters where a step is costly.
IMPATIENT_NEWTON = Route(NEWTON.name, Cost.ONE_RUN, partial(from_the_start, ImpatientNewton()))
OTHER_USUAL_STARTS = Route(NEWTON.name, Cost.ONE_RUN, _newton_again)
SIGNS = Route("the signs of the coefficients", Cost.PROOF, _signs)
CONTINUATION = Route("continuation", Cost.ONE_RUN, partial(_backend, "continuation"))
SMOOTHING = Route("smoothing", Cost.ONE_RUN, partial(_backend, "smoothing"))
RANDOM_STARTS = Route("random starts", Cost.BATCHES, _first_batches)
ENUMERATION = Route("enumeration of the supports", Cost.PROOF, _enumeration)
MORE_RANDOM_STARTS = Route(RANDOM_STARTS.name, Cost.THE_REST, _more_batches)
