"""A second try for those independent parts of a linear problem that a joint run left inaccurate.

All parts of a joint run share one μ and one step length. So the hardest of many parts, such as one
heap of bodies among hundreds, can keep the others from their last digits.
"""

from dataclasses import replace

import numpy as np

from tcpsolvers import Array, Budget, Outcomes, ScaledSystem, Stop
from tcpsolvers.linalg.jacobians import Pattern, SparseJacobian
from tcpsolvers.monotone.central_path import HOPELESS, CentralPath
from tcpsolvers.monotone.finish import row_errors
from tcpsolvers.monotone.linearization import Linearization
from tcpsolvers.systems import AffineMap


def mend_parts(
    method: CentralPath, system: ScaledSystem, labels: Array, outcomes: Outcomes, budget: Budget
) -> None:
    """Improve the end of a joint run in place. Variables of one part share a label.

    The worst part comes first. If no run gets near its solution, the others are not worth mending.

    Once the clock has run out, the remaining parts are left as they are.
    """
    z = outcomes.points[0] = system.project(outcomes.points)[0]
    local = Linearization.first(system, z, True, method.epsilon)
    errors = np.zeros(labels.max() + 1)
    np.maximum.at(errors, labels, row_errors(local.at(z, system.sizes(z[None])[0]), z))
    methods = [method] if labels.min() < labels.max() else []
    if (local.J.diagonal() > 0).all():
        methods.append(replace(method, is_cautious=True))
    whole = AffineMap(local.J, system.values(np.zeros((1, len(z))))[0])
    for label in np.argsort(-errors)[: np.count_nonzero(errors > method.epsilon)]:
        members = np.flatnonzero(labels == label)
        for variant in methods:
            if errors[label] <= method.epsilon or budget.clock.expired():
                break
            found = variant.run(_part(system, whole, members), z[None, members], budget)
            if found.residuals[0] < errors[label]:
                z[members], errors[label] = found.points[0], found.residuals[0]
        if errors[label] > HOPELESS or budget.clock.expired():
            break
    outcomes.points[0], outcomes.residuals[0] = z, errors.max()
    if errors.max() <= method.epsilon:
        outcomes.stops[0] = Stop.CONVERGED


def _part(system: ScaledSystem, whole: AffineMap, members: Array) -> ScaledSystem:
    """Return the problem in some variables that no entry and no cone links to the others."""
    places, n = np.full(len(whole.q), -1), len(members)
    places[members] = np.arange(n)
    i, j, values = whole.J.triplets()
    kept = (places[i] >= 0) & (places[j] >= 0)
    J = SparseJacobian(Pattern(places[i[kept]], places[j[kept]], (n, n)), values[None, kept])
    cones = tuple(places[own] for b in system.cones if len(own := b[places[b[:, 0]] >= 0]))
    F, ones = AffineMap(J, whole.q[members]), np.ones(n)
    return ScaledSystem(F, system.lower[members], system.upper[members], ones, ones, cones=cones)
