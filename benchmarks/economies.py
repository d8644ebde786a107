"""Seeded equilibrium models of any size, written in Pyomo as a modeler would, with known solutions.

Each is calibrated: its solution is drawn first, and its data are chosen to fit.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements
from scipy.sparse import csgraph

FLOOR = 1e-5  # of a price, to keep its powers defined


@dataclass
class Economy:
    """`solution` has each unknown with its value, and `pairs` each row that must be >= 0 with its
    variable and that variable's lower bound. `unique` pairs quantities with their only values.
    """

    model: Any = field(default_factory=pyo.ConcreteModel)
    solution: list[tuple[Any, float]] = field(default_factory=list)
    pairs: list[tuple[Any, float, Any]] = field(default_factory=list)
    equations: list[Any] = field(default_factory=list)
    unique: list[tuple[Any, float]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.model.conditions, self.model.balances = ComplementarityList(), pyo.ConstraintList()

    def variables(self, name: str, values: Any, lower: float | None, unique: bool = True) -> Any:
        """An array of variables, of the shape of their values in the solution."""
        indexed = pyo.Var(range(values.size), bounds=(lower, None), initialize=1)
        self.model.add_component(name, indexed)
        known = list(zip(indexed.values(), values.ravel().tolist(), strict=True))
        self.solution += known
        self.unique += known if unique else []
        return np.array([*indexed.values(), None], object)[:-1].reshape(values.shape)

    def pin(self, variable: Any) -> None:
        value = next(value for known, value in self.solution if known is variable)
        variable.bounds, variable.value = (value, value), value
        self.solution = [entry for entry in self.solution if entry[0] is not variable]

    def pair(self, variable: Any, more: Any, less: Any) -> None:
        """The variable is complementary to more >= less."""
        if variable.lb == variable.ub:
            self.model.conditions.add(complements(more - less, variable == variable.lb))
        else:
            self.model.conditions.add(complements(variable >= variable.lb, more >= less))
            self.pairs.append((variable, variable.lb, more - less))

    def equate(self, left: Any, right: Any) -> None:
        self.model.balances.add(left == right)
        self.equations.append(left - right)

    def start_at_ones(self) -> None:
        for variable, _ in self.solution:
            variable.value = 1

    def start_near(self, seed: int, factor: float = 3) -> None:
        """Each component of the solution is moved by a factor of up to so much."""
        shifts = factor ** np.random.default_rng(seed).uniform(-1, 1, len(self.solution))
        for (variable, value), shift in zip(self.solution, shifts.tolist(), strict=True):
            variable.value = value * shift

    def residual(self) -> float:
        """Of the loaded values, in Pyomo's own arithmetic."""
        gaps = [min(x.value - lower, pyo.value(row)) for x, lower, row in self.pairs]
        return max(abs(gap) for gap in [*gaps, *map(pyo.value, self.equations)])

    def distance(self) -> float:
        """From the known solution, relative to it."""
        return max(abs(pyo.value(x) - value) / max(1, abs(value)) for x, value in self.unique)


def _ces(values: Any, prices: Any, base: Any, sigma: float) -> tuple[Any, list[Any]]:
    """The cost index of a CES aggregate, and its demand for each input. At the prices `base` the
    index is 1 and the inputs have the given values.
    """
    parts = list(zip(values.tolist(), prices, base.tolist(), strict=True))
    total = float(values.sum())
    index = sum(v / total * (p / p0) ** (1 - sigma) for v, p, p0 in parts) ** (1 / (1 - sigma))
    return index, [v / p0 * (index * p0 / p) ** sigma for v, p, p0 in parts]


def armington(size: int, seed: int = 0) -> Economy:
    """General equilibrium. In each region five goods are made from intermediates and a CES
    aggregate of labour and capital. Users see a good as a CES aggregate of its origins.
    """
    rng, economy, goods = np.random.default_rng(seed), Economy(), 5
    regions = max(2, round(size / (4 * goods + 5)))
    trade = rng.lognormal(2, 0.7, (goods, regions, regions))
    trade += trade.transpose(0, 2, 1) + np.eye(regions) * trade.sum(axis=2, keepdims=True)
    worth = trade.sum(axis=2).T  # made, and also used, by region and good
    inputs = rng.uniform(0.2, 0.7, (regions, goods, goods)) * worth[:, :, None] * worth[:, None]
    inputs /= worth.sum(axis=1)[:, None, None]  # of the first good, in making the second
    final, added = worth - inputs.sum(axis=2), worth - inputs.sum(axis=1)
    labour = rng.uniform(0.3, 0.7, (regions, goods))
    paid = added[:, :, None] * np.stack([labour, 1 - labour], axis=2)
    p0, pa0, w0, pu0 = (rng.lognormal(0, 0.4, (regions, k)) for k in (goods, goods, 2, 1))
    income0, endowment = final.sum(axis=1, keepdims=True), (paid.sum(axis=1) / w0).tolist()

    def elasticity(low: float, high: float) -> float:
        sigma = float(rng.uniform(low, high))
        return sigma + 0.2 if abs(sigma - 1) < 0.1 else sigma

    prices = {"p": p0, "pa": pa0, "w": w0, "pu": pu0}
    p, pa, w, pu = (economy.variables(name, value, FLOOR) for name, value in prices.items())
    levels = {"y": worth / p0, "a": worth / pa0, "u": income0 / pu0}
    y, a, u = (economy.variables(name, value, 0) for name, value in levels.items())
    income = economy.variables("income", income0, None)
    economy.pin(w[0, 0])
    sales, uses, hires = (np.zeros(prices.shape, object) for prices in (p0, pa0, w0))
    for r in range(regions):
        index, demands = _ces(final[r], pa[r], pa0[r], elasticity(0.4, 1.6))
        economy.pair(u[r, 0], float(pu0[r, 0]) * index, pu[r, 0])
        economy.pair(pu[r, 0], u[r, 0], income[r, 0] / pu[r, 0])
        economy.equate(income[r, 0], endowment[r][0] * w[r, 0] + endowment[r][1] * w[r, 1])
        for g in range(goods):
            uses[r, g] += u[r, 0] / float(levels["u"][r, 0]) * demands[g]
            made, mixed = float(levels["y"][r, g]), float(levels["a"][r, g])
            index, factors = _ces(paid[r, g], w[r], w0[r], elasticity(0.3, 2))
            recipe = (inputs[r, :, g] / pa0[r] / made).tolist()
            materials = sum(amount * pa[r, h] for h, amount in enumerate(recipe))
            economy.pair(y[r, g], materials + float(added[r, g]) / made * index, p[r, g])
            for h, amount in enumerate(recipe):
                uses[r, h] += amount * y[r, g]
            for f, demand in enumerate(factors):
                hires[r, f] += y[r, g] / made * demand
            index, origins = _ces(trade[g, :, r], p[:, g], p0[:, g], elasticity(1.5, 5))
            economy.pair(a[r, g], float(pa0[r, g]) * index, pa[r, g])
            for s, demand in enumerate(origins):
                sales[s, g] += a[r, g] / mixed * demand
    for r, g in np.ndindex(p.shape):
        economy.pair(p[r, g], y[r, g], sales[r, g])
        economy.pair(pa[r, g], a[r, g], uses[r, g])
    for r, f in np.ndindex(w.shape):
        economy.pair(w[r, f], endowment[r][f], hires[r, f])
    return economy


def spatial_prices(size: int, seed: int = 0) -> Economy:
    """Plants ship to markets at constant unit costs. Supply and demand are isoelastic."""
    rng, economy = np.random.default_rng(seed), Economy()
    k = max(2, round((size + 1) ** 0.5) - 1)
    used = np.eye(k, dtype=bool)  # the routes in use make a tree, so the shipments are unique
    used[np.arange(1, k), rng.integers(0, np.arange(1, k))] = True
    x0, w0, p0 = used * rng.lognormal(4, 0.8, (k, k)), rng.uniform(1, 2, k), rng.uniform(2.5, 4, k)
    costs = (p0 - w0[:, None] + ~used * rng.uniform(0.02, 1.5, (k, k))).tolist()
    x, w, p = (
        economy.variables(*given) for given in (("x", x0, 0), ("w", w0, 0), ("p", p0, FLOOR))
    )
    for i, j in np.ndindex(k, k):
        economy.pair(x[i, j], w[i] + costs[i][j], p[j])
    for i, (eta, epsilon) in enumerate(rng.uniform(0.3, 2, (k, 2)).tolist()):
        supply, demand = x0[i].sum() / w0[i] ** eta, x0[:, i].sum() * p0[i] ** epsilon
        economy.pair(w[i], float(supply) * w[i] ** eta, sum(x[i]))
        economy.pair(p[i], sum(x[:, i]), float(demand) * p[i] ** -epsilon)
    return economy


def cournot(size: int, seed: int = 0) -> Economy:
    """Firms with rising marginal costs face an isoelastic demand. A fifth of them stay out."""
    rng, economy = np.random.default_rng(seed), Economy()
    q0 = rng.lognormal(3, 0.6, size) * (np.arange(size) % 5 != 4)
    gamma, price0, total0 = float(rng.uniform(1.1, 1.6)), 20.0, float(q0.sum())
    revenue0, beta = price0 * (1 - q0 / (gamma * total0)), rng.uniform(0.7, 1.4, size)
    costs = revenue0 * np.where(q0 > 0, rng.uniform(0.2, 0.8, size), rng.uniform(1.05, 1.5, size))
    scales = np.divide(abs(revenue0 - costs) ** beta, q0, out=np.full(size, 0.2), where=q0 > 0)
    q = economy.variables("q", q0, 0)
    total = sum(q)
    price = (total0 * price0**gamma / total) ** (1 / gamma)
    for own, c, scale, b in zip(q, costs.tolist(), scales.tolist(), beta.tolist(), strict=True):
        economy.pair(own, c + (scale * own) ** (1 / b), price * (1 - own / (gamma * total)))
    return economy


def traffic(size: int, seed: int = 0) -> Economy:
    """Wardrop's equilibrium on a grid, with a flow for each link and destination and the Bureau of
    Public Roads' link times. Many routes tie, so only the total flows and the times are unique.
    """
    rng, economy = np.random.default_rng(seed), Economy()
    side = max(2, round((size / 5) ** (1 / 3)))
    count, grid = side * side, np.arange(side * side).reshape(side, side)
    streets = [(grid[:, :-1], grid[:, 1:]), (grid[:-1], grid[1:])]
    one_way = np.hstack([[a.ravel(), b.ravel()] for a, b in streets])
    tail, head = np.hstack([one_way, one_way[::-1]])
    goals = rng.permutation(count)[: max(1, round(size / (len(tail) + count - 1)))]
    times, lengths = rng.integers(2, 7, len(tail)), np.zeros((count, count))
    lengths[head, tail] = times
    t0, trips = csgraph.dijkstra(lengths, indices=goals), rng.lognormal(2, 0.7, (len(goals), count))
    x0 = np.zeros((len(goals), len(tail)))
    for d, time_left in enumerate(t0):
        passing = trips[d].copy()
        for node in np.argsort(-time_left)[:-1]:
            best = np.flatnonzero((tail == node) & (time_left[head] + times == time_left[node]))
            x0[d, best] = passing[node] * rng.dirichlet(np.full(len(best), 3))
            passing[head[best]] += x0[d, best]
    flow0 = x0.sum(axis=0)
    capacity = np.maximum(flow0, 20) * rng.uniform(0.6, 1.2, len(tail))
    free_time = (times / (1 + 0.15 * (flow0 / capacity) ** 4)).tolist()
    x, t = economy.variables("x", x0, 0, unique=False), economy.variables("t", t0, None)
    for d, goal in enumerate(goals):
        economy.pin(t[d, goal])
        for node in np.delete(np.arange(count), goal):
            economy.equate(sum(x[d, tail == node]) - sum(x[d, head == node]), float(trips[d, node]))
    for link, (i, j) in enumerate(zip(tail, head, strict=True)):
        flow = sum(x[:, link])
        economy.unique.append((flow, float(flow0[link])))
        time = free_time[link] * (1 + 0.15 * (flow / float(capacity[link])) ** 4)
        for d in range(len(goals)):
            economy.pair(x[d, link], time + t[d, j], t[d, i])
    return economy


def storage(size: int, seed: int = 0) -> Economy:
    """A harvest is sold or stored, period after period. Each period sees its neighbours alone."""
    rng, economy, periods = np.random.default_rng(seed), Economy(), size // 2
    s0 = rng.lognormal(1, 0.5, periods) * (rng.random(periods) < 0.6)
    p0, sold = rng.uniform(1, 3, periods), rng.uniform(30, 60, periods)
    harvests = (sold + s0 - 0.95 * np.roll(s0, 1)).tolist()
    margins = 0.9 * np.roll(p0, -1) - p0 - 0.2 * np.log(1 + s0)
    fees = (margins + (s0 == 0) * rng.uniform(0.05, 1, periods)).tolist()
    s, p = economy.variables("s", s0, 0), economy.variables("p", p0, FLOOR)
    for t, level in enumerate((sold * p0**0.6).tolist()):
        cost = p[t] + fees[t] + 0.2 * pyo.log(1 + s[t])
        economy.pair(s[t], cost, 0.9 * p[(t + 1) % periods])
        economy.pair(p[t], harvests[t] + 0.95 * s[t - 1], s[t] + level * p[t] ** -0.6)
    return economy


# Each with its largest size, in variables.
FAMILIES = {armington: 400, spatial_prices: 2500, cournot: 2500, traffic: 2500}
