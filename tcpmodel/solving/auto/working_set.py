"""A dense TCP of higher order, on the variables that look nonzero.

With half of them, a tensor of order 3 has an eighth of its entries. The whole is then read only to
check the other rows, and those that are negative join the set.
"""

from collections.abc import Iterator

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.domains.cones import Cone
from tcpmodel.maps.dense import DenseContraction
from tcpmodel.problems.tcp import TCPModel
from tcpmodel.problems.tcp_part import TCPPart
from tcpmodel.solving.auto.search import Cost, Route, Run, Search
from tcpmodel.solving.backends import Runner, cheap_newton
from tcpsolvers import Array, Budget, Outcomes, Stop

LARGEST_SHARE = 0.3  # of the entries, that may be copied
CACHED_ENTRIES = 2**17  # a pass over so few costs less than the rest of a step


def working_set(search: Search) -> Iterator[Run]:
    """Yield a run on a growing set of variables, if the tensor is large and dense."""
    model, tcp = search.model, search.model.tcp
    if tcp is None or search.request.via != "direct":
        return
    A, q = tcp.A, tcp.q
    if not (isinstance(A, DenseContraction) and A.order > 2 and A.array.size > CACHED_ENTRIES):
        return
    # The scaling needs A contracted with ones, which is still cached from the check of the input.
    # The first evaluation below would evict that, and cost another pass over A.
    _ = model.scaling

    def run(starts: Array, budget: Budget) -> Outcomes:
        whole, chosen = Outcomes.pending(np.zeros_like(starts), Stop.STALLED), q.floats < 0
        while 0 < chosen.mean() ** A.order <= LARGEST_SHARE:
            on = np.flatnonzero(chosen)
            part = TCPModel(TCPPart(A.principal(on), Reals(q.floats[on]), Cone.of(None, len(on))))
            is_first, steps = not whole.points.any(), int(whole.iterations[0])
            start = part.first_starts()[0][None] if is_first else whole.points[:, chosen]
            left = Budget(budget.max_iter and budget.max_iter - steps, budget.clock)
            found = cheap_newton(part, part.scaling, "direct").run(start, left)
            x, units = found.points, part.scaling
            whole.points[:, chosen] = np.where(
                x / units.variables > part.F.values(x) / units.rows, x, 0
            )
            whole.iterations += found.iterations
            whole.stops[:], whole.residuals[:] = found.stops, found.residuals
            joining = ~chosen & (model.F.values(whole.points)[0] < 0)
            if found.stops[0] != Stop.CONVERGED or not joining.any():
                break
            chosen, whole.stops[0] = chosen | joining, Stop.STALLED
        return whole

    yield Run(Runner(run), np.zeros((1, model.size)), if_converged=True)


WORKING_SET = Route("Newton on a working set", Cost.ONE_RUN, working_set)
