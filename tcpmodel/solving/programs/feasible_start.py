"""A start for an MPEC at which its equations and conditions hold."""

from dataclasses import replace

from tcpmodel.problems import problem_of
from tcpmodel.problems.equilibrium_at_controls import equilibrium_at
from tcpmodel.solving.auto.plans import every_route
from tcpmodel.solving.auto.search import Cost, Search, only
from tcpmodel.solving.backends import backend_named
from tcpmodel.solving.programs.branch_search import BranchSearch
from tcpsolvers import Array, interruptible

MAX_STEPS = 300  # All methods together get so many for the equilibrium.


def at_equilibrium(search: BranchSearch) -> Array | None:
    """Return the search's start with all but its controls solved for, or None if that fails."""
    model = None
    with interruptible(search.clock):
        model = equilibrium_at(search.mpec.model, search.start)
    if model is None:
        return None
    settings = replace(
        search.minimizers[0].settings, backend=backend_named("auto"), options={}, max_iter=MAX_STEPS
    )
    inner = Search(settings.on(problem_of(model)), search.clock, only(every_route, Cost.ONE_RUN))
    best = inner.follow()
    search.steps += inner.steps
    return None if best is None else best.point[: search.mpec.n]
