"""Where solutions are not unique, the way back along them towards the start.

An economy without a numeraire is solved by any positive multiple of its prices, and Newton's method
shrinks them as it goes. In the logarithms of the variables such a ray of solutions is a line in the
null space of the Jacobian, so one projection leads back.
"""

import numpy as np

from tcpmodel.solving.auto.search import Search
from tcpsolvers import Array, Outcomes, Stop

STRAYED = np.log(10)  # A variable that is a tenth of its start, or ten times it, has strayed.


def come_nearer(search: Search) -> None:
    """Replace a singular solution by one of the start's size, if the verifier accepts one.

    The search's best point is changed in place. Nothing is done once the time is up.
    """
    model, best = search.model, search.best
    assert best is not None
    if not (model.is_general and model.F.degree > 1 and best.attempt.judged.singular[best.row]):
        return
    if best.attempt.outcomes.are_finished or search.clock.expired():
        return
    step = _logarithmic_step(search, best.point)
    if np.abs(step).max() > STRAYED:
        moved = Outcomes.pending((best.point * np.exp(step))[None], Stop.CONVERGED)
        judged = search.request.judged(moved, search.clock).judged
        best.attempt.judged.put(np.array([best.row]), judged, judged.solved)


def _logarithmic_step(search: Search, z: Array) -> Array:
    """Return the part of the way from log z to the start that keeps the rows, to first order."""
    model = search.model
    is_free = ~model.domain.at_bound(z) & (z != 0)
    ratios = np.where(is_free, np.abs(search.start / z), 1)
    way = np.log(np.where(ratios > 0, ratios, 1))[None]
    if not np.abs(way).max() > STRAYED:
        return np.zeros(len(z))
    sizes = model.F.sizes(z[None])[0]
    J = model.F.jacobian(z[None]).scaled(1 / np.where(sizes > 0, sizes, 1), z)
    on = 1.0 * is_free[None]
    harmful = J.solve(1 - on, on, on, on * J.dot(way), least_squares=True)
    return np.asarray(np.nan_to_num(on * (way - harmful))[0])
