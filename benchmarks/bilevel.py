"""Seeded bilevel programs, with their optima by enumerating the branches in SciPy.

The leader minimises a convex quadratic or a linear function of (x, y). The follower picks the y
that minimises y'Qy/2 + (Px + r)'y subject to Ax + By <= b, and is written as its KKT conditions.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.mpec import ComplementarityList, complements
from scipy.optimize import linprog, minimize

LARGEST = 10.0  # of each x and y


@dataclass(frozen=True)
class Bilevel:
    """In v = (x, y, u): minimise v'Hv/2 + g'v with E v = e, and u >= 0 ⟂ b - S v >= 0."""

    H: Any
    g: Any
    E: Any
    e: Any
    S: Any
    b: Any
    bounds: list[tuple[float | None, float | None]]

    @classmethod
    def random(cls, seed: int) -> Bilevel:
        """Every third has a linear leader and follower."""
        rng, curved = np.random.default_rng(seed), seed % 3 > 0
        nx, ny, extra = rng.integers(1, 4), rng.integers(1, 3), rng.integers(1, 4)
        # The follower's own rows are 0 <= y, sum(y) <= LARGEST, and some that hold at x = y = 1.
        B = np.vstack([-np.eye(ny), np.ones(ny), rng.normal(size=(extra, ny))])
        A = np.vstack([np.zeros((ny + 1, nx)), rng.normal(size=(extra, nx))])
        b = np.append(np.zeros(ny), LARGEST)
        b = np.append(b, (A.sum(axis=1) + B.sum(axis=1))[-extra:] + rng.uniform(0.5, 4, extra))
        root, leader = rng.normal(size=(ny, ny)), rng.normal(size=(nx + ny, nx + ny))
        Q, P = curved * (root @ root.T + 0.2 * np.eye(ny)), curved * rng.normal(size=(ny, nx))
        H = curved * (leader @ leader.T / 4 + 0.1 * np.eye(nx + ny))
        g = -H @ rng.uniform(0, 6, nx + ny) + rng.normal(size=nx + ny)
        m = len(b)
        bounds = [(0.0, LARGEST)] * nx + [(None, None)] * ny + [(0.0, None)] * m
        S = np.hstack([A, B, np.zeros((m, m))])
        E, e = np.hstack([P, Q, B.T]), 3 * rng.normal(size=ny)
        return cls(np.pad(H, (0, m)), np.pad(g, (0, m)), E, e, S, b, bounds)

    def objective(self, v: Any) -> Any:
        return v @ self.H @ v / 2 + self.g @ v

    def model(self) -> Any:
        model, m = pyo.ConcreteModel(), len(self.b)
        model.v = pyo.Var(range(len(self.g)), bounds=lambda _, i: self.bounds[i])
        v = list(model.v.values())

        def linear(row: Any) -> Any:
            return sum(a * variable for a, variable in zip(row.tolist(), v, strict=True) if a)

        quadratic = sum(v[i] * linear(row) for i, row in enumerate(self.H) if row.any())
        model.leader = pyo.Objective(expr=quadratic / 2 + linear(self.g))
        model.follower, model.rows = pyo.ConstraintList(), ComplementarityList()
        for row, value in zip(self.E, self.e.tolist(), strict=True):
            model.follower.add(linear(row) == value)
        for u, row, limit in zip(v[-m:], self.S, self.b.tolist(), strict=True):
            model.rows.add(complements(u >= 0, linear(row) <= limit))
        return model

    def infeasibility(self, v: Any) -> float:
        lower, upper = np.array(self.bounds, float).T
        gaps = np.minimum(v[-len(self.b) :], self.b - self.S @ v)
        outside = np.fmax(0, np.fmax(lower - v, v - upper))
        return float(np.abs(np.concatenate([self.E @ v - self.e, gaps, outside])).max())

    def _linear_program(self, costs: Any, tight: Any) -> Any:
        """On the branch where the rows in a mask are equations, and the other u are 0."""
        m = len(tight)
        bounds = self.bounds[:-m] + [(0, None if row else 0) for row in tight]
        equations = np.vstack([self.E, self.S[tight]]), np.append(self.e, self.b[tight])
        return linprog(costs, self.S, self.b, *equations, bounds), equations, bounds

    def branches(self) -> list[Any]:
        return [np.array(tight) for tight in product((False, True), repeat=len(self.b))]

    def optimum(self) -> float:
        heights = []
        for tight in self.branches():
            vertex, (E, e), bounds = self._linear_program(self.g, tight)
            if vertex.success and self.H.any():
                rows = [
                    {"type": "eq", "fun": lambda v, E=E, e=e: E @ v - e},
                    {"type": "ineq", "fun": lambda v, t=tight: (self.b - self.S @ v)[~t]},
                ]
                settings = {"bounds": bounds, "constraints": rows, "tol": 1e-13}
                found = minimize(self.objective, vertex.x, method="SLSQP", **settings).x
                heights += [self.objective(found)] * (self.infeasibility(found) < 1e-7)
            if vertex.success:
                heights.append(self.objective(vertex.x))
        return float(min(heights))

    def steepest_slope(self, v: Any) -> float:
        """Towards any point of any branch through v; it is 0 at a B-stationary point."""
        u, slack, gradient = v[-len(self.b) :], self.b - self.S @ v, self.H @ v + self.g
        through = [t for t in self.branches() if np.where(t, slack, u).max() < 1e-8]
        return min(self._linear_program(gradient, t)[0].fun for t in through) - gradient @ v
