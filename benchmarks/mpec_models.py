"""Scalable MPECs as Pyomo models, each with a check in Pyomo's own arithmetic."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements


@dataclass
class MPEC:
    """A model with the lists from which a peer builds it. A pair is a variable >= 0 and its row."""

    model: Any = field(default_factory=pyo.ConcreteModel)
    pairs: list[tuple[Any, Any]] = field(default_factory=list)
    equations: list[Any] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.model.conditions, self.model.balances = ComplementarityList(), pyo.ConstraintList()

    def pair(self, variable: Any, row: Any) -> None:
        self.model.conditions.add(complements(variable >= 0, row >= 0))
        self.pairs.append((variable, row))

    def equate(self, row: Any) -> None:
        self.model.balances.add(row == 0)
        self.equations.append(row)

    @property
    def variables(self) -> list[Any]:
        return list(self.model.component_data_objects(pyo.Var))

    @property
    def objective(self) -> float:
        return float(pyo.value(self.model.goal))

    def violation(self) -> float:
        """Return the largest miss of an equation, a condition or a bound at the loaded values."""
        misses = [abs(min(x.value, pyo.value(row))) for x, row in self.pairs]
        misses += [abs(pyo.value(row)) for row in self.equations]
        misses += [x.lb - x.value for x in self.variables if x.has_lb()]
        return max(misses + [x.value - x.ub for x in self.variables if x.has_ub()])


def tolls(side: int, seed: int = 0, goals: int = 6) -> MPEC:
    """Toll every seventh street of a grid so that the drivers' equilibrium takes the least time.

    Drivers go from every crossing to each of a few goals, by the cheapest route.
    """
    rng, crossings = np.random.default_rng(seed), list(np.ndindex(side, side))
    near = {
        (i, j): [
            n
            for n in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
            if 0 <= min(n) <= max(n) < side
        ]
        for i, j in crossings
    }
    streets = {street: k for k, street in enumerate((a, b) for a in crossings for b in near[a])}
    ends = [crossings[k] for k in rng.permutation(len(crossings))[:goals]]
    free, room = rng.uniform(1, 3, len(streets)), side * rng.uniform(0.5, 1.5, len(streets))
    mpec = MPEC()
    m = mpec.model
    m.burden = pyo.Var(range(len(streets)), initialize=1)
    m.toll = pyo.Var(range(0, len(streets), 7), bounds=(0, 2), initialize=0)
    m.flow = pyo.Var(pyo.Any, dense=False, bounds=(0, None), initialize=0)
    m.cost = pyo.Var(pyo.Any, dense=False, initialize=0)
    minutes = [free[k] * (1 + 0.15 * (m.burden[k] / room[k]) ** 4) for k in m.burden]
    for g, end in enumerate(ends):
        for a in (crossing for crossing in crossings if crossing != end):
            leaving = sum(m.flow[g, streets[a, b]] for b in near[a])
            entering = sum(m.flow[g, streets[b, a]] for b in near[a] if b != end)
            mpec.equate(leaving - entering - rng.uniform(0.1, 0.5))
            for b in near[a]:
                k, onward = streets[a, b], 0 if b == end else m.cost[g, *b]
                paid = minutes[k] + (0 if k % 7 else m.toll[k])
                mpec.pair(m.flow[g, k], paid + onward - m.cost[g, *a])
    for k in m.burden:
        mpec.equate(m.burden[k] - sum(m.flow[g, k] for g in range(len(ends)) if (g, k) in m.flow))
    m.goal = pyo.Objective(expr=sum(m.burden[k] * minutes[k] for k in m.burden))
    return mpec


def membrane(side: int, seed: int = 0) -> MPEC:
    """Load a membrane over a wavy obstacle, row by row, so that it comes near a wanted shape."""
    rng, step, cells = np.random.default_rng(seed), 1 / (side + 1), list(np.ndindex(side, side))
    u, v = np.meshgrid(*[step * np.arange(1, side + 1)] * 2)
    phase = rng.uniform(0, np.pi, 2)
    obstacle = 0.03 * np.sin(7 * u + phase[0]) * np.sin(5 * v + phase[1]) - 0.04
    wanted = -0.12 * np.sin(np.pi * u) * np.sin(2 * np.pi * v)
    mpec = MPEC()
    m = mpec.model
    m.gap, m.force = (pyo.Var(cells, bounds=(0, None), initialize=0) for _ in range(2))
    m.burden = pyo.Var(range(side), bounds=(-8, 8), initialize=0)
    height = {cell: m.gap[cell] + obstacle[cell] for cell in cells}
    for i, j in cells:
        around = sum(height.get(n, 0) for n in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)))
        mpec.equate((4 * height[i, j] - around) / step**2 - m.burden[i] - m.force[i, j])
        mpec.pair(m.gap[i, j], m.force[i, j])
    misfit = sum((height[cell] - wanted[cell]) ** 2 for cell in cells)
    m.goal = pyo.Objective(expr=misfit + 1e-4 * sum(load**2 for load in m.burden.values()))
    return mpec


def leader(size: int, seed: int = 0) -> MPEC:
    """A leader sells in a chain of markets. Followers with rising costs answer, or stay out."""
    rng, mpec = np.random.default_rng(seed), MPEC()
    m, markets, firms = mpec.model, range(size), range(4)
    m.sales = pyo.Var(markets, bounds=(0, 10), initialize=1)
    m.output = pyo.Var(markets, firms, bounds=(0, None), initialize=0)
    m.price = pyo.Var(markets, initialize=1)
    for k in markets:
        supply = m.sales[k] + sum(m.output[k, f] for f in firms)
        mpec.equate(
            m.price[k] - 0.3 * m.price[k - 1 if k else size - 1] - rng.uniform(6, 10) + supply
        )
        for f in firms:
            marginal_cost = rng.uniform(2, 7) + 0.2 * m.output[k, f] ** 2
            mpec.pair(m.output[k, f], marginal_cost + m.output[k, f] - m.price[k])
    m.goal = pyo.Objective(
        expr=sum((1 + 0.1 * m.sales[k] - m.price[k]) * m.sales[k] for k in markets)
    )
    return mpec


FAMILIES = {tolls: (4, 8, 12), membrane: (10, 25, 49), leader: (30, 200, 800)}
