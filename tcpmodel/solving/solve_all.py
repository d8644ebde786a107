"""All solutions, with the reason to believe that they are all."""

from collections import Counter
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.enumeration import (
    THOROUGH,
    Effort,
    Enumeration,
    Enumerator,
    Knowledge,
    sign_contradiction,
)
from tcpmodel.problems import Problem, complementarity_model
from tcpmodel.results.diagnosis import ACCEPTED
from tcpmodel.results.solutions import COMPLETENESS, Solutions
from tcpmodel.solving.auto.plans import quick_routes
from tcpmodel.solving.auto.search import Search
from tcpmodel.solving.equilibria import as_equilibrium, has_necessary_kkt_conditions
from tcpmodel.solving.multistart import in_standard_order
from tcpmodel.solving.polishing.active_set import snap_and_polish
from tcpmodel.solving.polishing.witnesses import verify_and_move_to_roots
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Request, batch_length, start_clock
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpmodel.verification.distinct import are_same, group_points
from tcpmodel.verification.roundoff import ROUNDOFF
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE, VerifiedBatch, verify_points
from tcpmodel.workers import checked_executor
from tcpsolvers import Array, Clock

SEARCH_SHARE = 0.2  # of a time limit, kept for the search that follows an unfinished enumeration
JUDGING_SECONDS = 0.1  # for what has been found when the time is up
SECONDS_TO_LIST = 5e-5  # kept in hand for each point, to build and sort its Result
LAST_DIGITS = 1e-12  # two roots this close are both refined, and would then coincide
SINGULAR_PER_SUPPORT = 20  # of the points that a search finds; on a continuum each start has one


def solve_all(
    problem: Problem,
    *,
    time_limit: float | None = None,
    seed: int = 0,
    tol: float = DEFAULT_TOLERANCE,
    executor: Executor | None = None,
) -> Solutions:
    """List every solution of a small polynomial problem, and say whether the list is complete.

    If the solutions are proved to form a continuum, it lists sample points. For an LCP or a game
    of two players, it lists the extreme solutions instead.

    Parameters
    ----------
    problem : Problem
    time_limit, seed, tol
        As for `solve`.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the work is done.

    Returns
    -------
    Solutions

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.solve_all(tm.PCP(["(x - 1)*(x - 2)"], ["x"]))
    >>> sorted(round(solution["x"], 9) for solution in found), found.completeness
    ([0.0, 1.0, 2.0], 'proved')
    """
    clock = start_clock(time_limit)
    complementarity_model(problem, "solve_all", "multistart lists its local optima.")
    request = Request.checked(problem, "auto", tol=tol, seed=seed)
    return list_solutions(request, THOROUGH, clock, checked_executor(executor))


@np.errstate(all="ignore")
def list_solutions(
    request: Request,
    effort: Effort,
    clock: Clock,
    executor: Executor | None = None,
    *,
    search: bool = True,
) -> Solutions:
    """Without `search`, an unfinished enumeration is not followed by random starts."""
    model = request.model
    with clock.share(1 - SEARCH_SHARE) as part:
        reason = sign_contradiction(model, part)
        enumerator = Enumerator(effort, part, request.seed, executor)
        enumeration = Enumeration.empty(model.size) if reason else enumerator.all_solutions(model)
    found = confirmed(request, enumeration, clock, search)

    how: dict[str, Any] = {"solver": "solve_all", "via": "direct", "diagnosis": ACCEPTED}
    results = [result_at(model, found, k, seconds=clock.elapsed, **how) for k in range(len(found))]
    knowledge = Knowledge.OPEN if enumeration.continuum else enumeration.knowledge
    reason = reason or explained(enumerator, enumeration)
    results = [as_equilibrium(request, result, clock) for result in results]
    if refused := sum(not result.solved for result in results):
        reason += f" Left out as no equilibrium: {refused} of the solutions of the KKT conditions."
        results = [result for result in results if result.solved]
        knowledge = Knowledge.OPEN if clock.expired() else min(knowledge, Knowledge.NUMERICAL)
    if knowledge > Knowledge.OPEN and not has_necessary_kkt_conditions(model):
        reason += " An equilibrium without multipliers is not ruled out: a constraint is nonlinear."
        knowledge = Knowledge.OPEN
    if model.seeks_sparsest and results:
        fewest = min(result.nonzeros for result in results)
        sure = True if knowledge == Knowledge.PROVED or fewest == 0 else None
        results = [replace(r, sparsest=sure if r.nonzeros == fewest else False) for r in results]
    finite = True if knowledge > Knowledge.OPEN else None
    return Solutions(
        solutions=in_standard_order(results),
        completeness=COMPLETENESS[knowledge],
        isolated=False if enumeration.continuum else finite,
        extreme=enumeration.is_extreme,
        reason=reason,
        seconds=clock.elapsed,
        failure_reasons=dict(enumeration.doubts),
    )


def explained(enumerator: Enumerator, enumeration: Enumeration) -> str:
    """Return sentences for the user on whether the list of solutions is complete, and why."""
    if enumeration.is_extreme:
        further = " It is unbounded, and further points show its directions."
        return (
            "There is a continuum of solutions, which is a union of polyhedra. "
            "The list holds all extreme solutions, their vertices, as exact arithmetic proves."
        ) + (further if enumeration.unbounded else "")
    if enumeration.continuum:
        return "There is a continuum of solutions; the list holds samples of it."
    if enumeration.knowledge == Knowledge.OPEN:
        return f"More solutions may exist: {'; '.join(enumeration.doubts)}."
    return enumerator.account(enumeration.knowledge)


def confirmed(
    request: Request, enumeration: Enumeration, clock: Clock, search: bool
) -> VerifiedBatch:
    """The list. Unless it accounts for every enumerated point, the enumeration is left open."""
    region, points = request.model.region, enumeration.points
    if request.model.hard_bounds:  # What lies clearly outside them is no solution.
        kept = np.isclose(region.project(points), points, LAST_DIGITS**0.5, LAST_DIGITS).all(axis=1)
        enumeration.points, enumeration.proved = points[kept], enumeration.proved[kept]
    if enumeration.is_extreme:  # One float point may stand for several vertices.
        kept = np.sort(np.unique(enumeration.points, axis=0, return_index=True)[1])
        enumeration.points, enumeration.proved = enumeration.points[kept], enumeration.proved[kept]
    proved = accepted(request, enumeration.points[enumeration.proved], True, clock)
    proved = proved.take(np.unique(proved.points, axis=0, return_index=True)[1])
    candidates = accepted(request, enumeration.points[~enumeration.proved], False, clock)
    if len(proved) + len(candidates) < len(enumeration.points):
        enumeration.leave_open("a root could not be confirmed, or told from another")
    found = _with_new(request, proved, candidates)
    if enumeration.knowledge == Knowledge.NUMERICAL or (
        search and enumeration.knowledge == Knowledge.OPEN
    ):
        searched = Search(request, clock, quick_routes).sample()
        before, found = len(found), _with_new(request, found, searched)
        if enumeration.knowledge == Knowledge.NUMERICAL and len(found) > before:
            enumeration.leave_open("random starts found a solution that the paths missed")
        if enumeration.knowledge == Knowledge.OPEN:
            found = _thinned(request, found, before)
    return found


def accepted(request: Request, points: Array, proved: bool, clock: Clock) -> VerifiedBatch:
    """The points that the verifier accepts within the time."""
    model, length = request.model, batch_length(request.model)
    pieces, clock = [], clock.or_at_least(JUDGING_SECONDS)
    for begin in range(0, len(points), length):
        piece = points[begin : begin + length]
        if clock.remaining <= begin * SECONDS_TO_LIST:
            break
        if proved:
            pieces.append(_as_proved(request, piece, clock))
        else:
            pieces.append(snap_and_polish(model, piece, request.tol, True, clock))
    return VerifiedBatch.merge_solutions(pieces, model.size)


def _as_proved(request: Request, z: Array, clock: Clock) -> VerifiedBatch:
    """Proved points stay where they are: snapping could take one to a neighbour. Only a free
    variable that is 0 to within rounding becomes 0, and refinement may mend the last digits.
    """
    model = request.model
    z = model.domain.project(z)
    noise = (
        (np.abs(z) < ROUNDOFF * model.scaling.variables)
        & (model.domain.lower < 0)
        & (model.domain.upper > 0)
    )
    tidy = np.where(noise, 0, z)
    errors, tidy_errors = (
        compute_backward_errors(model, point, request.tol) for point in (z, tidy)
    )
    z = np.where((tidy_errors <= np.maximum(errors, ROUNDOFF))[:, None], tidy, z)
    judged = verify_and_move_to_roots(model, z, request.tol, clock)
    far = np.abs(judged.points - z) > LAST_DIGITS * np.maximum(np.abs(z), model.scaling.variables)
    left = model.domain.at_bound(judged.points) != model.domain.at_bound(z)
    _, group, counts = np.unique(judged.points, axis=0, return_inverse=True, return_counts=True)
    is_merged = counts[group.ravel()] > 1  # Rounding splits a tie into vertices a last digit apart.
    if len(rows := np.flatnonzero((far | left).any(axis=1) | is_merged)):
        judged.put(rows, verify_points(model, z[rows], request.tol, clock), np.arange(len(rows)))
    return judged


def _with_new(request: Request, known: VerifiedBatch, others: VerifiedBatch) -> VerifiedBatch:
    """All the known points, and once each of the others that is not among them."""
    model = request.model
    groups = group_points(model, others.points, others.errors)
    others = others.take(np.array([group[0] for group in groups], int))
    pairs = zip(others.points, others.errors, strict=True)
    listed = [are_same(model, z, error, known.points, known.errors).any() for z, error in pairs]
    return VerifiedBatch.merge_solutions([known, others.take(~np.array(listed, bool))], model.size)


def _thinned(request: Request, found: VerifiedBatch, first: int) -> VerifiedBatch:
    """From the point `first` on, only a few singular ones for each support."""
    model, seen, kept = request.model, Counter[bytes](), np.ones(len(found), bool)
    for k in first + np.flatnonzero(found.singular[first:]):
        support = np.equal(found.points[k], [model.domain.lower, model.domain.upper])
        seen[support.tobytes()] += 1
        kept[k] = seen[support.tobytes()] <= SINGULAR_PER_SUPPORT
    return found.take(kept)
