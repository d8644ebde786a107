"""Eigenpairs from many starts, where no proof is in reach."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from tcpmodel.solving.auto.ascent import Climber, ascent
from tcpmodel.solving.auto.search import DENSE_UP_TO, Run, Search
from tcpmodel.solving.backends import Runner
from tcpmodel.solving.eigenvalues.climbing import Population
from tcpmodel.solving.eigenvalues.listing import SAME_IF_SEARCHED, eigenvalues_of, with_new_values
from tcpmodel.solving.request import batch_length
from tcpmodel.verification.verifier import VerifiedBatch
from tcpsolvers import Array, interruptible

ASCENT_WORK = 2e7  # The ascent gets so many starts times terms...
ASCENT_STARTS_RANGE = 4, 256  # ...but its number of random starts stays within this range.
MAX_FINISHED = 8  # For an extreme eigenvalue, Newton's method finishes only so many best ends.
MAX_NEWTON_STARTS = 512  # Levenberg-Marquardt steps then run from up to so many random starts.
CLIMBING_SHARE = 0.5  # The rest of a time limit is kept for finishing and judging the best vector.
ATTEMPTS_PER_EIGENVALUE = 3
PROMISING = 1e-4  # An end of Newton's method with a larger residual is not worth judging.


def new_pairs(search: Search, known: VerifiedBatch) -> VerifiedBatch:
    """Return the pairs from many starts whose eigenvalues are not among the known ones.

    A continuum of vectors attracts many starts, and each is costly to judge. So one end is judged
    for each eigenvalue, and another only if that one is refused.
    """
    model, (points, residuals) = search.model, _promising_ends(search, side=0)
    order = np.argsort(residuals, kind="stable")
    points, residuals, found = points[order], residuals[order], [known]
    for _ in range(ATTEMPTS_PER_EIGENVALUE):
        listed = VerifiedBatch.merge_solutions(found, model.size)
        chosen = with_new_values(model, listed, points, residuals)
        for begin in range(0, len(chosen), batch_length(model)):
            run = Run(None, points[chosen[begin : begin + batch_length(model)]])
            found.append(search.run("many starts", run).judged)
            if search.exhausted:
                return VerifiedBatch.merge_solutions(found[1:], model.size)
        points, residuals = np.delete(points, chosen, axis=0), np.delete(residuals, chosen)
    return VerifiedBatch.merge_solutions(found[1:], model.size)


def highest_pair(search: Search, climber: Climber) -> VerifiedBatch:
    """Return the pair at the highest maximum of the quotient that the search reaches, or none."""
    with search.hurried(CLIMBING_SHARE):
        vectors = Population(search, climber).best_vectors()
    for x in vectors:
        finished = climber.finish(x[None], search.budget())
        search.steps += int(finished.iterations[0])
        for runner in (None, search.newton()):
            with interruptible(search.clock.or_at_least(1)):
                judged = search.run("ascent", Run(runner, climber.pairs(finished.points))).judged
                if judged.solved[0]:
                    return judged
            if search.exhausted:
                return VerifiedBatch.merge_solutions([], search.model.size)
    return VerifiedBatch.merge_solutions([], search.model.size)


def further_pairs(search: Search, side: int, known: VerifiedBatch) -> VerifiedBatch:
    """Return pairs from many starts whose eigenvalues lie beyond the known ones, if there are any.

    With side = 1 that means larger ones, and with -1 smaller ones. Judging costs more than running,
    so the ends are judged from the furthest on, and only until one is accepted.
    """
    model, points = search.model, _promising_ends(search, side)[0]
    values = side * eigenvalues_of(model, points)
    best = (side * eigenvalues_of(model, known.points)).max(initial=-np.inf)
    order = np.argsort(-values, kind="stable")
    order = order[values[order] - SAME_IF_SEARCHED * np.abs(values[order]) > best]
    length = 1
    while len(order):
        judged = search.run("many starts", Run(None, points[order[:length]])).judged
        if judged.solved.any() or search.exhausted:
            return VerifiedBatch.merge_solutions([judged], model.size)
        order, length = order[length:], min(2 * length, batch_length(model))
    return VerifiedBatch.merge_solutions([], model.size)


def _promising_ends(search: Search, side: int) -> tuple[Array, Array]:
    """Carry out the runs, and return their ends that have small residuals, with those residuals."""
    points, residuals = [np.empty((0, search.model.size))], [np.empty(0)]
    for run in _runs(search, side):
        outcomes = search.outcomes_of(run)
        is_promising = outcomes.residuals <= PROMISING
        points.append(outcomes.points[is_promising])
        residuals.append(outcomes.residuals[is_promising])
    return np.vstack(points), np.concatenate(residuals)


def _runs(search: Search, side: int) -> Iterator[Run]:
    """Yield runs of the ascent and of Newton's method from many starts, until a limit is reached.

    With side = 1 they aim at the largest eigenvalue, with -1 at the smallest, and with 0 at all.
    """
    model = search.model
    most = min(search.max_starts, 4 * batch_length(model))
    given = [model.default_start(), *([] if search.x0 is None else [search.x0])]

    def in_batches(runner: Runner, starts: Array, length: int) -> Iterator[Run]:
        for piece in np.array_split(starts, -(-len(starts) // length)):
            if not search.exhausted:
                yield Run(runner, piece, is_random=True)

    count = int(np.clip(ASCENT_WORK // (model.F.cost + model.size), *ASCENT_STARTS_RANGE))
    starts = np.vstack([*given, model.random_starts(search.rng, count)])
    best = min(MAX_FINISHED if side else most, batch_length(model))
    for wanted, sign in product([side] if side else [1, -1], [1, -1]):
        runner = ascent(model, search.newton(), side=wanted, sign=sign, best=best)
        yield from in_batches(runner, starts, len(starts))
    yield from in_batches(search.newton(), _unit_vectors(search, side, most), batch_length(model))
    if model.size <= DENSE_UP_TO:
        others = np.vstack([*given, model.random_starts(search.rng, min(MAX_NEWTON_STARTS, most))])
        yield from in_batches(search.newton(marquardt=True), others, batch_length(model))


def _unit_vectors(search: Search, side: int, most: int) -> Array:
    """Return as starts the cone's unit vectors whose Rayleigh quotients lie furthest to `side`."""
    eigen = search.model.eigen
    assert eigen is not None
    axes = search.rng.permutation(np.flatnonzero(eigen.cone.centre))[: 8 * most]
    x = np.zeros((len(axes), eigen.cone.dim))
    x[np.arange(len(axes)), axes] = 1
    roots = eigen.rayleigh_roots(x)
    values = roots.min(axis=1) if side < 0 else roots.max(axis=1)
    order = np.argsort(-side * values, kind="stable")[:most]
    return search.model.lifted(np.column_stack([x, values])[order])
