"""The route along the central path, for problems that are or may be monotone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.arithmetic import usable
from tcpmodel.problems import Model
from tcpmodel.solving.auto.search import Cost, Route, Run, Search
from tcpmodel.solving.backends import Runner, in_user_units
from tcpmodel.solving.backends.via import build_system
from tcpmodel.verification.roundoff import label_components
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import (
    Array,
    Budget,
    DenseJacobian,
    Jacobian,
    Outcomes,
    Scaling,
    Stop,
    interruptible,
)
from tcpsolvers.monotone.central_path import CentralPath
from tcpsolvers.monotone.parts import mend_parts

ASYMMETRY = 1e-9  # By this share, two entries that should cancel may fail to.


def looks_monotone(search: Search) -> bool:
    """Return whether the Jacobian at the start passes a cheap test for monotonicity.

    Its symmetric part must have no negative minor of order 1 or 2. Free variables are left out,
    since their rows are equations, which users write with any sign and factor.
    """
    domain = search.model.domain
    is_bounded = np.isfinite(domain.lower) | np.isfinite(domain.upper)
    J = _entries(search.model.F.jacobian(search.start[None]))
    J = J[is_bounded][:, is_bounded]
    if not is_bounded.any() or (J.diagonal() < 0).any():
        return False
    roots, excess = np.sqrt(J.diagonal()), (abs(J + J.T) - ASYMMETRY * abs(J)).tocoo()
    return bool((excess.data <= 2 * roots[excess.row] * roots[excess.col]).all())


def has_idle_diagonal(search: Search) -> bool:
    """Return whether some row lacks its own variable, as the constraints of a KKT system do."""
    return not search.model.F.jacobian(search.start[None]).diagonal().all()


def central_path(search: Search) -> Iterator[Run]:
    """Yield one run of the interior-point method, on the problem's own cones if it has any."""
    model, core = search.model, search.model.core
    start = search.start[: core.size]
    J, is_affine = core.F.jacobian(start[None]), core.F.degree == 1
    cones = core.cone.second_order if core.cone else ()
    units, is_settled = np.ones(core.size), np.zeros(core.size, bool)
    origin = core.domain.project(np.zeros(core.size))
    labels = label_components(J, cones)[J.stored()[1] :] if is_affine else None
    if labels is not None:
        units, is_settled = _by_independent_parts(core, labels, origin)
    scaling = Scaling(units, units * _orientation(core, J))
    system = build_system(core, scaling, search.request.via)
    lower, upper = (np.where(is_settled, origin / units, b) for b in (system.lower, system.upper))
    cones = tuple(kept for blocks in cones if len(kept := blocks[~is_settled[blocks[:, 0]]]))
    system = replace(system, lower=lower, upper=upper, cones=cones)
    method = CentralPath(
        is_linear=is_affine, epsilon=min(search.request.tol, DEFAULT_TOLERANCE) / 10
    )

    def run(starts: Array, budget: Budget) -> Outcomes:
        outcomes = method.run(system, start[None] / units, budget)
        if labels is not None and outcomes.stops[0] == Stop.STALLED and not core.F.has_hubs:
            with interruptible(budget.clock):
                mend_parts(method, system, labels, outcomes, replace(budget, traced=False))
        outcomes.points = model.lifted(in_user_units(outcomes, scaling).points)
        outcomes.are_finished = True
        return outcomes

    yield Run(Runner(run), search.start[None])


CENTRAL_PATH = Route("the central path", Cost.ONE_RUN, central_path)


def _entries(J: Jacobian) -> Any:
    """Return the matrix, without what its rows take from subexpressions that many of them share."""
    from scipy import sparse  # SciPy is slow to import

    matrix, hubs = J.stored()
    if isinstance(matrix, DenseJacobian):
        return sparse.csr_array(matrix.values[0])
    i, j, values = matrix.triplets()
    return sparse.csr_array((values, (i, j)), shape=matrix.pattern.shape)[hubs:, hubs:]


def _orientation(model: Model, J: Jacobian) -> Array:
    """Return -1 for each equation whose opposite is nearer to monotone, and 1 for other rows."""
    is_free = np.isinf(model.domain.lower) & np.isinf(model.domain.upper)
    for blocks in model.cone.second_order if model.cone else ():
        is_free[blocks] = False
    if not is_free.any():
        return np.ones(model.size)
    entries = _entries(J)
    diagonal, agreement = entries.diagonal(), entries.multiply(entries.T).sum(axis=1)
    is_backwards = is_free & np.where(diagonal != 0, diagonal < 0, agreement > 0)
    return np.asarray(np.where(is_backwards, -1.0, 1.0))


def _by_independent_parts(model: Model, labels: Array, origin: Array) -> tuple[Array, Array]:
    """Return a unit for each variable of a linear problem, and mark those that are settled.

    The verifier measures each independent part by itself, so each gets the size of its own
    constants for a unit. A part is settled if the origin, or the nearest point to it, solves it
    already."""
    cones = model.cone.second_order if model.cone else ()
    F = model.F.values(origin[None])[0]
    missed = model.domain.violations(origin, F)
    for blocks in cones:
        missed[blocks] = np.linalg.norm(F[blocks[:, 1:]], axis=1)[:, None] - F[blocks[:, :1]]
    tops = np.zeros(labels.max() + 1)
    np.maximum.at(tops, labels, missed)
    units = np.exp2(np.rint(np.log2(usable(tops / (tops.max() or 1)))))
    return units[labels], tops[labels] == 0
