"""A program whose objective and constraints are nodes of a graph, with exact derivatives."""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Map
from tcpmodel.maps.expressions import ExpressionMap, Graph, Node, compile_map
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.defined_start import defined_start
from tcpsolvers import Array, Triplets
from tcpsolvers.programs import Guidance, Program, join


class GraphProgram(Program):
    """A program that minimises `goal`, with the variables in `box` and the rows in `ranges`."""

    def __init__(
        self, graph: Graph, nodes: list[Node], goal: Node, rows: list[Node], box: Box, ranges: Box
    ) -> None:
        self.graph, self.nodes, self.goal, self.rows = graph, nodes, goal, rows
        self.f, self.c = compile_map(graph, [goal], nodes), compile_map(graph, rows, nodes)
        self.lower, self.upper = box.lower, box.upper
        self.c_lower, self.c_upper = ranges.lower, ranges.upper

    @property
    def size(self) -> int:
        """Return the number of variables plus the number of rows."""
        return len(self.nodes) + len(self.rows)

    @property
    def goal_varies(self) -> bool:
        return self.graph.varies(self.goal)

    def within(self, ranges: Box) -> Self:
        """Return a copy with other bounds: first those on the variables, then on the rows."""
        other = copy(self)
        other.lower, other.c_lower = np.split(ranges.lower, [len(self.nodes)])
        other.upper, other.c_upper = np.split(ranges.upper, [len(self.nodes)])
        return other

    def with_goal(self, goal: Node) -> Self:
        """Return a copy with another objective, which shares the compiled rows."""
        other = copy(self)
        other.goal, other.f = goal, compile_map(self.graph, [goal], self.nodes)
        vars(other).pop("_varying_objective", None)
        return other

    def guided(self, guidance: Guidance) -> Self:
        """Return a copy for a run about which the caller knows something."""
        other = copy(self)
        other.guidance = guidance
        return other

    def start_near(self, guess: Array) -> Array:
        """Return a start near the guess at which the objective and the rows are defined.

        Gradients of monomials vanish at 0, so a variable without a value starts at 1.
        """
        box = Box(self.lower, self.upper)
        x = box.project(np.where(np.isfinite(guess), guess, 1))
        if np.isfinite(self.objective(x)) and np.isfinite(self.constraints(x)).all():
            return x
        both = ExpressionMap(self.graph, [self.goal, *self.rows], self.nodes)
        return defined_start(both, box, np.maximum(1, np.abs(x)), x)

    @cached_property
    def _varying_objective(self) -> Map:
        """The objective without its additive constants, beside which a change could be lost."""
        goal = self.graph.remove_additive_constants(self.goal)
        return self.f if goal == self.goal else compile_map(self.graph, [goal], self.nodes)

    def compute_gains(self, x: Array, points: Array, tol: float) -> Array:
        """Return by how much each point lowers the objective from x, or 0 if that is no more than
        an error of `tol` in x, or roundoff, could explain.
        """
        f = self._varying_objective
        gains = f.values(x[None])[0, 0] - f.values(points)[:, 0]
        roundoff = ROUNDING * np.maximum(f.sizes(x[None])[0, 0], f.sizes(points)[:, 0])
        sensitivity = np.nan_to_num(np.abs(self.gradient(x) * x), posinf=0).sum()
        return np.asarray(np.where(gains > roundoff + tol * sensitivity, gains, 0))

    def violations(self, x: Array) -> Array:
        """Return how far each row lies outside its range at x."""
        c = self.constraints(x)
        excess: Array = np.maximum(self.c_lower - c, c - self.c_upper)
        return np.asarray(np.maximum(0, excess))

    def is_feasible(self, x: Array, relative: float, absolute: float = 0) -> bool:
        """Return whether no row is violated by over `relative` times its size plus `absolute`."""
        return bool((self.violations(x) <= relative * self.c.sizes(x[None])[0] + absolute).all())

    def objective(self, x: Array) -> float:
        return float(self.f.values(x[None])[0, 0])

    def gradient(self, x: Array) -> Array:
        _, columns, values = self.f.jacobian_triplets(x)
        return np.bincount(columns, values, len(x)).astype(float)

    def constraints(self, x: Array) -> Array:
        return np.asarray(self.c.values(x[None])[0])

    def jacobian(self, x: Array) -> Triplets:
        return self.c.jacobian_triplets(x)

    def hessian(self, x: Array, weight: float, y: Array) -> Triplets:
        return join(self.f.hessian(x, np.array([weight])), self.c.hessian(x, y))
