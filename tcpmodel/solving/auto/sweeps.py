"""Sweeps over all rows, then local repair of the few that do not settle.

It is the quickest route for large sparse problems, and at any size the one that gets every digit of
a solution whose components differ by hundreds of orders of magnitude.
"""

from collections.abc import Iterator

import numpy as np

from tcpmodel.maps import Polynomials
from tcpmodel.problems import Model
from tcpmodel.solving.auto.search import Cost, Route, Run, Search
from tcpmodel.solving.backends import Runner
from tcpmodel.solving.polishing.newton import newton_on_support
from tcpsolvers import Array, Budget, Outcomes, Stop
from tcpsolvers.general.sweeps import OwnCoefficients, Sweeps

LISTED = 200_000  # entries of a dense tensor that are worth listing for sweeps
REPAIR_ROUNDS = 8
LARGEST_PATCH = 400
SWEEP_WORK = 2e8  # This bounds the sweeps times the terms.
MIN_SWEEPS, MAX_SWEEPS = 400, 5000
WORST_ROWS = 1e-3  # of the largest error: rows above that get a patch


def sweeps(search: Search) -> Iterator[Run]:
    """Yield one run from 0 that solves each component of F for its own variable, repeatedly.

    Nothing is yielded unless via is "direct" and each component is sure to have a root.
    """
    model = search.model
    if search.request.via != "direct" or not (rows := own_coefficients(model)):
        return

    def run(starts: Array, budget: Budget) -> Outcomes:
        outcomes = Sweeps().run(rows, starts, budget)
        if outcomes.stops[0] in (Stop.CONVERGED, Stop.STALLED):
            with budget.clock.catching_interrupt():
                if _repair(search, outcomes.points[0]):
                    outcomes.stops[0] = Stop.CONVERGED
        return outcomes

    most = int(np.clip(SWEEP_WORK // model.F.cost, MIN_SWEEPS, MAX_SWEEPS))
    yield Run(Runner(run), np.zeros((1, model.size)), most)


SWEEPS = Route("sweeps over the rows", Cost.ONE_RUN, sweeps)


def own_coefficients(model: Model) -> OwnCoefficients | None:
    """Return each row as a polynomial in its own variable, or None if one may lack a root."""
    n = model.size
    if not model.domain.is_orthant or not model.F.has_monomials(LISTED):
        return None
    F = model.F.terms
    own = F.factors == F.rows[:, None]
    powers, degree = own @ np.ones(own.shape[1], np.intp), F.factors.shape[1]
    shape = ((degree + 1) * n, n)
    split = Polynomials(powers * n + F.rows, np.where(own, n, F.factors), F.coefficients, shape)
    constant = split.degrees == 0
    fixed = np.bincount(split.rows[constant], split.coefficients.floats[constant], shape[0])
    if not (fixed[-n:] > 0).all():
        return None
    varying = split.select(~constant)
    return lambda x: (varying.values(x[None])[0] + fixed).reshape(-1, n)


def _repair(search: Search, x: Array) -> bool:
    """Mend x in place, by solving small subproblems around the worst components of F.

    Return whether all components were found to hold. It gives up, with False, when the time or
    REPAIR_ROUNDS run out, or on overflow; x may then have changed too.
    """
    model, F, clock = search.model, search.model.F.terms, search.clock
    for attempt in range(REPAIR_ROUNDS):
        missed = model.domain.violations(x[None], model.F.values(x[None]))[0]
        errors = missed / np.maximum(model.F.sizes(x[None])[0], 1e-300)
        if errors.max() <= search.request.tol:
            return True
        if clock.expired() or not np.isfinite(errors).all():  # overflow leaves no worst row
            break
        near = errors > WORST_ROWS * errors.max()
        for _ in range(1 + attempt // 2):
            near = _with_neighbours(F, near)
        indices, patches = np.flatnonzero(near), F.restricted(near, x)
        blocks = patches.blocks()
        if max(map(len, blocks)) <= min(LARGEST_PATCH, model.size // 2):
            for block in blocks:
                keep = np.zeros(len(indices), bool)
                keep[block] = True
                patch = patches.restricted(keep, x[indices])
                if found := search.within(patch, x[indices[block]]).follow():
                    x[indices[block]] = found.point
                if clock.expired():
                    break
        x[:] = newton_on_support(model, x[None].copy(), x[None] == 0, clock)[0][0]
    return False


def _with_neighbours(F: Polynomials, chosen: Array) -> Array:
    """Mark the chosen indices, the variables in their rows, and the rows that hold them."""
    padded = np.append(chosen, False)
    wider = padded.copy()
    wider[F.factors[chosen[F.rows]]] = True
    for column in F.factors.T:
        wider[F.rows[padded[column]]] = True
    return wider[:-1]
