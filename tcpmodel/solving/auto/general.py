"""The routes for a model without known structure, on which Newton's method often fails."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tcpmodel.solving.auto.routes import from_the_start
from tcpmodel.solving.auto.search import Cost, Route, Run, Search
from tcpmodel.solving.backends import Runner
from tcpmodel.solving.backends.via import build_system
from tcpsolvers import Scaling
from tcpsolvers.general.energy_descent import EnergyDescent
from tcpsolvers.general.interior_point import InteriorPoint, ProximalInteriorPoint
from tcpsolvers.general.relative_marquardt import RelativeMarquardt

FULL_UP_TO = 1_000  # Up to so many variables, a Jacobian may be formed even if it is full.


def _marquardt(search: Search) -> Iterator[Run]:
    """Yield a run of Levenberg-Marquardt steps, if the Jacobian's entries can be had for them."""
    if search.model.size <= FULL_UP_TO or not search.model.F.has_hubs:
        yield from from_the_start(RelativeMarquardt(), search)


def _energy_descent(search: Search) -> Iterator[Run]:
    """Yield a run from the user's start, or else from the point of the box that is nearest to 0.

    That point is as smooth as the bounds allow, which the usual start, a unit inside them, is not.
    Nothing is yielded unless F is defined there, and every row rises with its own variable.
    """
    model = search.model
    start = model.region.project(np.zeros(model.size)) if search.x0 is None else search.start
    if model.F.fault(start) or not (model.F.jacobian(start[None]).diagonal() > 0).all():
        return
    system = build_system(model, Scaling.identity(model.size), search.request.via)
    yield Run(Runner(partial(EnergyDescent().run, system)), start[None])


ENERGY_DESCENT = Route("descent of the energy", Cost.ONE_RUN, _energy_descent)
INTERIOR_POINTS = Route("interior points", Cost.ONE_RUN, partial(from_the_start, InteriorPoint()))
MARQUARDT = Route("Levenberg-Marquardt", Cost.ONE_RUN, _marquardt)
PROXIMAL_INTERIOR_POINTS = Route(
    "proximal interior points", Cost.ONE_RUN, partial(from_the_start, ProximalInteriorPoint())
)
