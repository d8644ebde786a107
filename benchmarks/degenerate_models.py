"""Seeded degenerate problems, and checks of an answer that do not use tcpmodel's judge."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import tcpmodel as tm
from benchmarks.peers import Array

REACH = 30  # An activity uses resources this near to its own, as in a model over time or space.


@dataclass(frozen=True)
class QuadraticProgram:
    """Minimize x'Px/2 + c'x subject to A x = b and x >= 0. `optimum` is the least value."""

    P: sparse.csc_array
    c: Array
    A: sparse.csc_array
    b: Array
    optimum: float

    def kkt(self) -> tm.TCP:
        M = sparse.block_array([[self.P, -self.A.T], [self.A, None]], format="csr")
        cone = [tm.Orthant(len(self.c)), tm.Free(len(self.b))]
        return tm.TCP(M, np.append(self.c, -self.b), cone=cone)

    def is_solved_by(self, z: Array, tol: float = 1e-7) -> bool:
        """Return whether z begins with a feasible x at which the objective is least."""
        x = z[: len(self.c)]
        is_feasible = np.abs(self.A @ x - self.b).max() <= tol * np.abs(self.b).max()
        quadratic = x @ (self.P @ x) / 2
        gap = abs(quadratic + self.c @ x - self.optimum) / (quadratic + np.abs(self.c) @ np.abs(x))
        return bool(is_feasible and x.min() >= -tol * x.max() and gap <= tol)


def planted_program(
    size: int, seed: int, curved: float, whole: bool = False, scattered: bool = False
) -> QuadraticProgram:
    """Return a program whose KKT system has this size, around a planted solution.

    Coefficients span six decades, a tenth of the rows are sums of others, and a quarter of the idle
    variables have no reduced cost. `curved` is the share of variables with a quadratic cost.
    Two of the decades lie in the units of the rows, two in those of the columns, and two in the
    entries. With `scattered` all six lie in the entries, where no scaling can remove them.
    """
    rng, m = np.random.default_rng(seed), size // 3
    n, independent = size - m, m - m // 10

    def magnitudes(count: int, decades: float) -> Array:
        values = 10 ** rng.uniform(0, decades, count)
        return np.rint(values) if whole else values / 10 ** (decades / 2)

    columns = np.repeat(np.arange(n), 3)
    rows = (columns * independent // n + rng.integers(REACH, size=3 * n)) % independent
    entries = rng.choice([-1, 1], 3 * n) * magnitudes(3 * n, 6 if scattered else 2)
    if not scattered:
        entries *= magnitudes(independent, 2)[rows] * magnitudes(n, 2)[columns]
    A = sparse.csr_array((entries, (rows, columns)), shape=(independent, n))
    summed = rng.choice(independent - 1, m - independent, replace=False)
    A = sparse.vstack([A, A[summed] + A[summed + 1]], format="csc")
    x = magnitudes(n, 3) * (rng.random(n) < 0.45)
    y, reduced_costs = rng.integers(-9, 10, m), rng.integers(4, size=n) * (x == 0)
    P = sparse.diags_array(magnitudes(n, 2) * (rng.random(n) < curved), format="csc")
    c = A.T @ y + reduced_costs - P @ x
    return QuadraticProgram(P, c, A, A @ x, x @ (P @ x) / 2 + c @ x)


@dataclass(frozen=True)
class Contacts:
    """Impulses x and velocities W x + q, with each contact's three in a second-order cone."""

    W: sparse.csr_array
    q: Array

    def problem(self) -> tm.TCP:
        return tm.TCP(self.W, self.q, cone=[tm.SecondOrderCone(3)] * (len(self.q) // 3))

    def is_solved_by(self, x: Array, tol: float = 1e-8) -> bool:
        """Return whether both vectors lie in the cones and are orthogonal."""
        impulses, velocities = x.reshape(-1, 3), (self.W @ x + self.q).reshape(-1, 3)
        sizes = np.abs(x).max() or 1, np.abs(self.q).max()
        outside = [
            (np.linalg.norm(v[:, 1:], axis=1) - v[:, 0]).max() / size
            for v, size in zip((impulses, velocities), sizes, strict=True)
        ]
        work = np.abs((impulses * velocities).sum(axis=1)).max() / np.prod(sizes)
        return bool(max(*outside, work) <= tol)


def stacked_boxes(size: int, seed: int, height: int = 12, friction: float = 0.5) -> Contacts:
    """Return towers of boxes under gravity, of which some are pushed sideways.

    Each box rests on four corners, where three would do, so the impulses are not unique.
    """
    rng, boxes = np.random.default_rng(seed), size // 12
    rows, columns, entries = [], [], []
    frame = np.array([[0, 0, 1 / friction], [1, 0, 0], [0, 1, 0]])
    for box in range(boxes):
        for corner, side in enumerate([(1, 1), (1, -1), (-1, 1), (-1, -1)]):
            place = np.array(side) * rng.uniform(0.3, 0.5, 2)
            for body, sign in ((box, 1), (box - 1, -1))[: 1 + (box % height > 0)]:
                block = sign * np.hstack([frame, np.cross([*place, -sign / 2], frame)])
                i, j = np.indices(block.shape).reshape(2, -1)
                rows.append(12 * box + 3 * corner + i)
                columns.append(6 * body + j)
                entries.append(block.ravel())
    places = np.concatenate(rows), np.concatenate(columns)
    H = sparse.csr_array((np.concatenate(entries), places), shape=(12 * boxes, 6 * boxes))
    inertia = np.outer(10 ** rng.uniform(-1, 1, boxes), [1, 1, 1, 1 / 6, 1 / 6, 1 / 6]).ravel()
    velocities = np.tile([0, 0, -0.1, 0, 0, 0], (boxes, 1))
    velocities[:, :2] += 0.2 * rng.normal(size=(boxes, 2)) * (rng.random((boxes, 1)) < 0.1)
    W = H @ sparse.diags_array(1 / inertia) @ H.T
    return Contacts(W.tocsr(), H @ velocities.ravel())


@dataclass(frozen=True)
class Roads:
    """Links with the travel time free * (1 + slope * (volume / capacity)^4), and trips on them."""

    tails: Array
    heads: Array
    free: Array
    slope: Array
    capacity: Array
    trips: dict[int, Array]  # for each destination, the trips to it from every node
    first_through: int = 0  # No route may pass through an earlier node.

    def _usable(self, goal: int) -> Array:
        may_enter = (self.heads == goal) | (self.heads >= self.first_through)
        return np.flatnonzero((self.tails != goal) & may_enter)

    def problem(self, with_volumes: bool = True) -> tm.MCP:
        """Return Wardrop's conditions, in flows x and times to go T for each destination.

        The volume of a link is a free variable, or else the sum of its flows, written out.
        """
        flows: dict[int, list[str]] = {link: [] for link in range(len(self.tails))}
        for goal in self.trips:
            for link in self._usable(goal):
                flows[link].append(f"x{goal}_{link}")
        sums = {link: " + ".join(names) or "0" for link, names in flows.items()}
        rows = {}
        for goal, trips in self.trips.items():
            balances: dict[int, str] = {}
            for link in self._usable(goal):
                i, j, flow = self.tails[link], self.heads[link], f"x{goal}_{link}"
                volume = f"v{link}" if with_volumes else f"({sums[link]})"
                delay = f"{self.slope[link]}*({volume}/{self.capacity[link]})^4"
                rows[flow] = f"{self.free[link]}*(1 + {delay}) - T{goal}_{i}"
                balances[i] = balances.get(i, f"-{trips[i]}") + f" + {flow}"
                if j != goal:
                    rows[flow] += f" + T{goal}_{j}"
                    balances[j] = balances.get(j, f"-{trips[j]}") + f" - {flow}"
            rows |= {f"T{goal}_{node}": row for node, row in balances.items()}
        volumes = {f"v{link}": f"v{link} - ({sums[link]})" for link in sums if with_volumes}
        return tm.MCP(rows | volumes, [*rows, *volumes], lower=dict.fromkeys(volumes))

    def is_solved_by(self, values: dict[str, float], tol: float = 1e-8) -> bool:
        """Return whether all trips are served, and take no longer than on the quickest routes."""
        nodes, flows = max(self.tails.max(), self.heads.max()) + 1, {}
        for goal, trips in self.trips.items():
            flows[goal] = x = np.zeros(len(self.tails))
            x[self._usable(goal)] = [values[f"x{goal}_{link}"] for link in self._usable(goal)]
            unserved = trips - np.bincount(self.tails, x, nodes) + np.bincount(self.heads, x, nodes)
            if x.min() < 0 or np.delete(unserved, goal).max() > tol * trips.max():
                return False
        volumes = sum(flows.values())
        times, quickest = self.free * (1 + self.slope * (volumes / self.capacity) ** 4), 0.0
        for goal, trips in self.trips.items():
            links = self._usable(goal)
            backwards = times[links] + 1e-300, (self.heads[links], self.tails[links])
            to_go = csgraph.dijkstra(sparse.csr_array(backwards, (nodes, nodes)), indices=goal)
            quickest += trips[trips > 0] @ to_go[trips > 0]
        return bool(abs(volumes @ times - quickest) <= tol * quickest)


def town(side: int, goals: int, seed: int) -> Roads:
    """Return a grid of two-way streets with dead ends, whose zones hang on links that cost nothing.

    Free travel times are whole numbers, so many routes tie.
    """
    rng = np.random.default_rng(seed)
    grid = goals + np.arange(side * side).reshape(side, side)
    zones, gates = np.arange(goals), rng.choice(grid.ravel(), goals, replace=False)
    starts = np.concatenate([zones, grid[:-1].ravel(), grid[:, :-1].ravel()])
    ends = np.concatenate([gates, grid[1:].ravel(), grid[:, 1:].ravel()])
    tails = np.concatenate([starts, ends, rng.choice(grid.ravel(), side)])
    heads = np.concatenate([ends, starts, grid.max() + 1 + np.arange(side)])
    is_street = np.minimum(tails, heads) >= goals
    trips = np.zeros((goals, heads.max() + 1))
    trips[:, :goals] = rng.uniform(0, 2000 / goals, (goals, goals)).round(1) * (1 - np.eye(goals))
    free, capacity = rng.integers(1, 6, len(tails)), rng.integers(300, 1500, len(tails))
    slope = 0.15 * is_street
    return Roads(tails, heads, free * is_street, slope, capacity, dict(enumerate(trips)), goals)
