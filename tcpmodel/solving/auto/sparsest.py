"""Sparsest solutions: the least element where there is one, and otherwise small supports."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tcpmodel.enumeration import CHEAP, Enumeration, Enumerator, Knowledge, SupportScan, sign_rules
from tcpmodel.problems.z_function import least_support, why_p1_is_inexact
from tcpmodel.solving.auto.search import DENSE_UP_TO, Best, Cost, Route, Run, Search, Spent
from tcpmodel.solving.polishing.active_set import snap_and_polish
from tcpmodel.solving.request import Request, batch_length
from tcpsolvers import Array, Clock, Scaling, Stop, interruptible
from tcpsolvers.general.hard_thresholding import HardThresholding, sparse_starts

SHRINKING_STARTS = 128
# A scan of supports may compute so many coefficients: first the one amount, and after the
# heuristic the other. A core computes about 3e8 in a second.
QUICK_SCAN, LONG_SCAN = 1e8, 2e9
FIRST_SHARE = 0.1  # A size is begun only if its work before any halving is at most this share.
MAX_OPEN_POINTS = 64  # Of the places that a scan cannot exclude, about so many are judged per size.
PURSUIT_WORK = 3e7  # Hard thresholding gets so many starts times the cost of a Jacobian...
PURSUIT_STARTS_RANGE = 16, 512  # ...but its number of starts stays within this range.
PURSUIT_BATCH = 64
SPARE_NONZEROS = 1, 8  # A start has between so many more nonzeros than the fewest possible.


def least_element(search: Search) -> Iterator[Run | Spent]:
    """Yield the solution on the least support, where the relaxation P1 is known to be exact."""
    if why_p1_is_inexact(search.request.problem):
        return
    terms, x = search.model.F.terms, np.zeros(search.model.size)
    support = least_support(terms)
    part = search.within(terms.merged().restricted(support, x))
    if found := part.follow():
        x[support] = found.point
        yield Run(None, x[None], note=f"(on its support, by {found.route})", spent=part.steps)
    else:
        yield Spent(part.steps)


LEAST_ELEMENT = Route("the least element", Cost.PROOF, least_element)


def find_sparsest(search: Search) -> bool | None:
    """Make the search's best point as sparse as it can. Return True if that is proved sparsest.

    Small supports come first, by rising size, since that both finds a solution and proves it.
    """
    fewest = 0
    with search.clock.catching_interrupt():
        fewest, scan = _fewest_by_signs(search.request, search.clock)
        if scan:
            fewest = _scan_supports(search, scan, fewest, QUICK_SCAN)
            _pursue(search, fewest)
            fewest = _scan_supports(search, scan, fewest, LONG_SCAN)
        if not search.follow():
            return None
        if _nonzeros(search) > fewest and not search.exhausted:
            smallest = _smallest_supports(search.request, search.clock)
            if len(smallest.points):
                route = "enumeration of the smallest supports"
                _keep_sparser(search, route, Run(None, smallest.points))
                if smallest.knowledge == Knowledge.PROVED:
                    fewest = int(np.count_nonzero(smallest.points[0]))
        while _nonzeros(search) > fewest and not search.exhausted and _shrink(search):
            pass
    return True if _nonzeros(search) <= fewest else None


def _scan_supports(
    search: Search, scan: SupportScan, fewest: int, work: float, below: float = np.inf
) -> int:
    """Try the supports from `fewest` nonzeros on, and return a new lower bound on the nonzeros.

    The search keeps any solution that is sparser than its best. It ends with the first such one,
    or when about so much `work` is done. A size with a support that stays open raises no bound.
    Only sizes under `below` are tried.
    """
    size = fewest
    with interruptible(search.clock):
        while size < min(below, _nonzeros(search)) and scan.least_work(size) <= work * FIRST_SHARE:
            is_excluded, left_open = True, 0
            for remainder in scan.remainders(size):
                work -= remainder.work
                if len(remainder.points) and left_open < MAX_OPEN_POINTS:
                    run = Run(None, remainder.points[:MAX_OPEN_POINTS])
                    _keep_sparser(search, "trying the small supports", run)
                is_excluded &= not len(remainder.points)
                left_open += len(remainder.points)
                if _nonzeros(search) <= size or work < 0 or search.exhausted:
                    return fewest
            if is_excluded and fewest == size:
                fewest += 1
            size += 1
    return fewest


def _pursue(search: Search, fewest: int) -> None:
    """Look for a solution with a few more nonzeros than `fewest`, by hard thresholding."""
    model, tcp = search.model, search.model.tcp
    assert tcp is not None
    if model.size > DENSE_UP_TO or search.exhausted or _nonzeros(search) <= fewest:
        return
    rows = model.scaling.rows * np.linalg.norm(tcp.q.floats / model.scaling.rows)
    units = Scaling(model.scaling.variables, rows)
    system = units.apply(model.F, model.domain.lower, model.domain.upper)
    affordable = int(np.clip(PURSUIT_WORK // (model.F.cost + model.size**2), *PURSUIT_STARTS_RANGE))
    for count in np.diff(np.append(np.arange(0, affordable, PURSUIT_BATCH), affordable)):
        with interruptible(search.clock):
            allowed = np.minimum(fewest + search.rng.integers(*SPARE_NONZEROS, count), model.size)
            starts = sparse_starts(system, int(tcp.A.degree), allowed, search.rng)
            ends = HardThresholding().run(system, starts, search.budget())
            search.steps += int(ends.iterations.max())
            points = ends.points[ends.stops == Stop.CONVERGED] * units.variables
            if len(points):
                _keep_sparser(search, "hard thresholding", Run(None, points))
        if search.exhausted or _nonzeros(search) <= fewest:
            return


def is_sparsest(request: Request, x: Array, clock: Clock) -> bool | None:
    """Return whether no solution is sparser than x, or None if that cannot be settled cheaply."""
    search = Search(replace(request, max_iter=None), clock, lambda _: ())
    fewest, scan = _fewest_by_signs(request, clock) if x.any() else (0, None)
    if scan and np.count_nonzero(x) > fewest:
        fewest = _scan_supports(search, scan, fewest, QUICK_SCAN, below=int(np.count_nonzero(x)))
    if np.count_nonzero(x) <= fewest:
        return True
    if _nonzeros(search) < np.count_nonzero(x):
        return False
    if not request.model.is_exact:
        return None
    with interruptible(clock):
        if not why_p1_is_inexact(request.problem):  # the least element is sparser
            return False
    smallest = _smallest_supports(request, clock)
    if smallest.knowledge < Knowledge.PROVED or not len(smallest.points):
        return None
    if np.count_nonzero(x) <= np.count_nonzero(smallest.points[0]):
        return True
    judged = snap_and_polish(request.model, smallest.points, request.tol, request.polish, clock)
    return False if judged.solved.any() else None


def _smallest_supports(request: Request, clock: Clock) -> Enumeration:
    """Return the sparsest solutions that a cheap enumeration finds before the time is up."""
    return Enumerator(CHEAP, clock, request.seed).sparsest_solutions(request.model)


def _fewest_by_signs(request: Request, clock: Clock) -> tuple[int, SupportScan | None]:
    """Return a lower bound on the nonzeros of any solution, and a scan that may raise it.

    There is no scan if the bound is known to be exact, or if the problem does not suit one.
    """
    model = request.model
    if not model.is_exact or model.zero_is_solution:
        return 0, None
    fewest = 1
    with interruptible(clock):
        if not why_p1_is_inexact(request.problem):
            return int(least_support(model.F.terms).sum()), None
        if rules := sign_rules(model):
            (may_be_zero,), (may_be_positive,) = rules.root()
            fewest = max(1, int((~may_be_zero).sum()))
            if (may_be_zero | may_be_positive).all():
                return fewest, SupportScan.of(model, ~may_be_zero, may_be_positive)
    return fewest, None


def _nonzeros(search: Search) -> float:
    """Return the number of nonzeros in the search's solution, or infinity if it has none."""
    if search.best is None or not search.solved:
        return np.inf
    return int(np.count_nonzero(search.best.point))


def _keep_sparser(search: Search, route: str, run: Run) -> bool:
    """Carry out a run, and return whether it gave a sparser solution, which is then the best."""
    before, attempt = _nonzeros(search), search.run(route, run)
    counts = np.where(
        attempt.judged.solved, np.count_nonzero(attempt.judged.points, axis=1), np.inf
    )
    sparser = bool(counts.min() < before)
    if sparser:
        search.best = Best(route, attempt, int(counts.argmin()), -np.inf)
    return sparser


def _shrink(search: Search) -> bool:
    """Restart from sparser points, and return whether that led to a sparser solution."""
    assert search.best is not None
    model, rng, x = search.model, search.rng, search.best.point
    count = min(SHRINKING_STARTS, batch_length(model), search.max_starts)
    dropped = rng.random((count, model.size)) < rng.random((count, 1))
    for starts in (np.where(dropped, 0, x), np.where(dropped, 0, model.random_starts(rng, count))):
        run = Run(search.newton(model.size <= DENSE_UP_TO), starts)
        if _keep_sparser(search, "shrinking the support", run):
            return True
    return False
