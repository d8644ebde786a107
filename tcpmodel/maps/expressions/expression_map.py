"""The map whose rows are nodes of an expression graph."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property
from typing import Any, cast

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals, connected_groups
from tcpmodel.maps import rounding
from tcpmodel.maps.ball_map import BallMap
from tcpmodel.maps.base import SAFE_SIZE, Map, Polynomials
from tcpmodel.maps.evaluation import WORKSPACE
from tcpmodel.maps.expressions import running_bounds, undefined
from tcpmodel.maps.expressions.accumulation import Accumulation
from tcpmodel.maps.expressions.functions import STEP
from tcpmodel.maps.expressions.gradient import gradient
from tcpmodel.maps.expressions.graph import Graph, Node
from tcpmodel.maps.expressions.monomials import expanded, outline
from tcpmodel.maps.expressions.tape import STRICT, Tape
from tcpsolvers import Array, DenseJacobian, Jacobian, Triplets
from tcpsolvers.linalg.jacobians import SPARSE_FROM, SparseJacobian, is_worth_sparse
from tcpsolvers.linalg.lifted import LiftedJacobian

# Limits on the number of terms when a factored polynomial is multiplied out.
QUICK_EXPANSION = 1_000  # where expanding is optional, as for a block or for exact arithmetic
CHEAP_EXPANSION = 50_000  # by default, for a compiled map to offer `terms` at all
MAX_WORK_PER_TERM = 400  # A long product has few terms, but is costly to expand; see `Outline`.


def compile_map(
    graph: Graph, rows: Sequence[Node], variables: Sequence[Node], most_terms: int = CHEAP_EXPANSION
) -> Map:
    """Return the rows as a map: Polynomials if written as sums of monomials, else expressions.

    A polynomial in factored form offers its expansion too, if that has at most `most_terms`.
    """
    F = ExpressionMap(graph, rows, variables, most_terms)
    shape = None if graph.parameters else F.outline
    if shape and shape.is_expanded and shape.degree <= limits.DEGREE and shape.terms <= F.cost:
        terms = expanded(graph, rows, variables, {})
        # A product of two rounded floats is held as a fraction, and would pass for exact data.
        if terms.coefficients.exact is None or not F.is_rounded:
            return terms
    return F


class ExpressionMap(Map):
    """A map that evaluates its rows as they are written. An undefined row has the value NaN."""

    is_sparse, is_expanded = True, False

    def __init__(
        self, graph: Graph, rows: Sequence[Node], variables: Sequence[Node], most_terms: int = 0
    ) -> None:
        self.graph, self.rows, self.variables = graph, list(rows), list(variables)
        self.tape, self.shape = Tape(graph, rows, variables), (len(rows), len(variables))
        self.parameters, self._most_terms = graph.parameters, most_terms
        self._plans: dict[str, Any] = {}  # shared by its copies, as no plan depends on values
        self._start(self.tape)

    def _start(self, tape: Tape) -> None:
        """Adopt a tape, and reset everything that depends on the values of its constants."""
        self.tape, self.degree = tape, np.inf
        self.outline = outline(tape, self.graph, self.parameters)
        shape = self.outline
        if shape and max(shape.terms, shape.work / MAX_WORK_PER_TERM) <= self._most_terms:
            self.degree = shape.degree if shape.degree <= limits.DEGREE else np.inf
        self._constants = tape.constants.floats
        self._last: tuple[Array, Array] | None = None
        vars(self).pop("terms", None)

    def at(self, values: Sequence[Number]) -> ExpressionMap:
        """Return a copy with other values for all the graph's parameters, without recompiling."""
        other = copy(self)
        other.parameters = dict(zip(self.graph.parameters, values, strict=True))
        other._start(self.tape.at([other.parameters[node] for node in self.tape.parameters]))
        return other

    def on_table(self, table: Array) -> ExpressionMap:
        """Return a copy for batches whose k-th point takes its parameters from table[k]."""
        other, used = copy(self), np.searchsorted([*self.graph.parameters], self.tape.parameters)
        other._constants = np.repeat(self.tape.constants.floats[:, None], len(table), axis=1)
        other._constants[: len(used)], other.degree, other._last = table.T[used], np.inf, None
        return other

    def take(self, rows: Array) -> ExpressionMap:
        """Return the same map for the given points of the batch, each with its own parameters.

        The map must come from `on_table`. All components of F are kept.
        """
        other = copy(self)
        other._constants, other._last = self._constants[:, rows], None
        return other

    @np.errstate(all="ignore")
    def slope(self, z: Array, leaf: Node) -> Array:
        """Return the derivative of each row in one variable or parameter, at one point.

        It is not finite where the derivative does not exist.
        """
        leaves = self.variables + self.tape.parameters
        if leaf not in leaves:
            return np.zeros(len(self.rows))
        V, place = self._places(z[None]), leaves.index(leaf)
        rates = self.tape.along(V, place).take(self.tape.rows)
        slopes: Array = np.where(self._kinked_rows(V, np.array([place])), np.nan, rates)
        return slopes

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}

    @property
    def cost(self) -> int:
        """Return the work of one evaluation: the number of operands, plus that of the rows."""
        return len(self.tape.arguments) + len(self.rows)

    def _places(self, z: Array) -> Array:
        """Return the value at every place of the tape, with a column for each point.

        The latest result is cached, as a Jacobian is mostly wanted where F has just been evaluated.
        """
        last = self._last
        if last is None or not np.array_equal(last[0], z):
            last = self._last = z.copy(), self.tape.values(z, self._constants)
        return last[1]

    @np.errstate(all="ignore")
    def _in_pieces(self, z: Array, work: Callable[[Array], Array], size: int = 0) -> Array:
        """Return `work(V)` for the batch z, cut into pieces that fit in the workspace.

        `work` takes the values V of all places, and gives a row for each point. `size` is how many
        numbers it holds for one point.
        """
        piece = max(1, WORKSPACE // max(1, self.cost, size))
        if len(z) <= piece or self._constants.ndim > 1:
            return work(self._places(z))
        return np.concatenate(
            [work(self._places(z[k : k + piece])) for k in range(0, len(z), piece)]
        )

    def _of_rows(self, z: Array, bound: Callable[[Tape, Array, Array], Array]) -> Array:
        """Return the rows' part of `bound(tape, values, partials)`, which covers every place."""
        tape = self.tape
        return self._in_pieces(z, lambda V: bound(tape, V, tape.partials(V))[tape.rows].T)

    def values(self, z: Array) -> Array:
        return self._in_pieces(z, lambda V: V.take(self.tape.rows, axis=0).T)

    def sizes(self, z: Array) -> Array:
        """Return, at each point, the size of each F_i, which here is a running error bound.

        A relative change t of the data and the variables moves F_i by about t times its size.
        """
        return self._of_rows(z, running_bounds.sizes)

    @property
    def _explicit(self) -> Accumulation:
        """Return the plan for the Jacobian itself, without hubs."""
        if "explicit" not in self._plans:
            self._plans["explicit"] = Accumulation(self.tape, with_hubs=False)
        return cast(Accumulation, self._plans["explicit"])

    @property
    def _lifted(self) -> Accumulation:
        """Return the plan that gives each hub a row and a column. A small map has no hubs."""
        if self.tape.n < SPARSE_FROM:
            return self._explicit
        if "lifted" not in self._plans:
            plan = self._plans["lifted"] = Accumulation(self.tape, with_hubs=True)
            if not plan.hubs:
                self._plans["explicit"] = plan
        return cast(Accumulation, self._plans["lifted"])

    @property
    def has_hubs(self) -> bool:
        return self._lifted.hubs > 0

    def direct_triplets(self, z: Array) -> Triplets:
        """Return the Jacobian at one point without what comes through hubs, which is cheap.

        A hub is a large subexpression that many rows share. The result is (rows, columns, values).
        """
        plan = self._lifted
        i, j, values = self._sparse(z[None], plan).triplets()
        kept = (i >= plan.hubs) & (j >= plan.hubs)
        return i[kept] - plan.hubs, j[kept] - plan.hubs, values[kept]

    def _sparse(self, z: Array, plan: Accumulation) -> SparseJacobian:
        """Return the sparse matrix that a plan gives at each point of z."""
        values = self._in_pieces(z, lambda V: plan(self.tape.partials(V)), plan.size)
        return SparseJacobian(plan.pattern, values)

    def jacobian(self, z: Array) -> Jacobian:
        J, hubs, at = self._sparse(z, self._lifted), self._lifted.hubs, z.copy()
        if hubs:
            return LiftedJacobian(J, hubs, lambda: self._sparse(at, self._explicit))
        return J if is_worth_sparse(J.pattern) else DenseJacobian(J.dense())

    def jacobian_triplets(self, z: Array) -> Triplets:
        return self._sparse(z[None], self._explicit).triplets()

    @property
    def _gradient(self) -> ExpressionMap:
        """Return the gradient of weights'F, as a map of the variables followed by the weights."""
        if "gradient" not in self._plans:
            weights = [self.graph.variable() for _ in self.rows]
            rows = gradient(self.graph, self.rows, weights, self.variables)
            self._plans["gradient"] = ExpressionMap(self.graph, rows, self.variables + weights)
        return self._at_own_values(self._plans["gradient"])

    def _at_own_values(self, F: ExpressionMap) -> ExpressionMap:
        """Return F, another map on the same graph, at this map's values of the parameters."""
        return F if F.parameters is self.parameters else F.at([*self.parameters.values()])

    def hessian(self, z: Array, weights: Array) -> Triplets:
        i, j, values = self._gradient.jacobian_triplets(np.concatenate([z, weights]))
        kept = j < len(z)
        return i[kept], j[kept], values[kept]

    def has_monomials(self, most: float = np.inf) -> bool:
        """Return whether F is a polynomial that expands to at most `most` terms.

        The map's own limits on the degree and on the number of terms apply too.
        """
        return self.outline is not None and self.degree < np.inf and self.outline.terms <= most

    @cached_property
    def terms(self) -> Polynomials:
        """Return F multiplied out. Raise InputError unless `has_monomials()` holds."""
        if not self.has_monomials():
            return super().terms
        return expanded(self.graph, self.rows, self.variables, self.parameters)

    def blocks(self) -> list[Array]:
        """Return the variables of a square system in groups that share no row."""
        pattern, hubs = self._lifted.pattern, self._lifted.hubs
        groups = connected_groups(pattern.rows, pattern.columns, pattern.shape[0])
        return [group[group >= hubs] - hubs for group in groups]

    def block(self, indices: Array) -> ExpressionMap:
        """Return the square map of the rows and variables with these indices.

        They must be one of the independent groups that `blocks` returns.
        """
        rows, variables = ([nodes[i] for i in indices] for nodes in (self.rows, self.variables))
        return self._at_own_values(ExpressionMap(self.graph, rows, variables, QUICK_EXPANSION))

    def in_balls(self) -> BallMap:
        """Return the same map in exact and ball arithmetic, expanded if that is cheap."""
        from tcpmodel.maps.expressions.in_balls import BallExpressions  # FLINT is slow to import

        # Exact arithmetic loses nothing by expanding, and refinement is surer on monomials.
        if self.degree == 1 or self.has_monomials(QUICK_EXPANSION):
            return super().in_balls()
        return BallExpressions(self.tape, super().in_balls if self.has_monomials() else None)

    def constant_terms(self, z: Array) -> Array:
        """Return, at each point, how much the constant terms within each F_i add to its size."""
        return self._of_rows(z, running_bounds.constant_terms)

    def constant_part(self, n: int) -> Polynomials:
        return self.terms.constant_part(n) if self.degree == 1 else super().constant_part(n)

    def get_coefficients(self) -> Reals:
        return self.tape.constants

    def out_of_range(self, z: Array, sizes: Array) -> Array:
        """Mark the rows whose size is positive, but so small that underflow may matter."""
        return np.asarray((sizes > 0) & (sizes < SAFE_SIZE))

    @np.errstate(all="ignore")
    def derivative_bounds(self, z: Array, moves: Array, sizes: Array) -> tuple[Array, Array]:
        V = self._places(z)
        bounds = running_bounds.derivative_bounds(self.tape, V, self.tape.partials(V), moves)
        first, second = (bound[self.tape.rows].T / sizes for bound in bounds)
        if any(step.operation == STEP for step in self.tape.steps):
            proximity = running_bounds.compute_jump_proximity(self.tape, V, bounds[0])
            second = second + proximity[self.tape.rows].T ** 2
        return first, second

    def rounded_sizes(self, z: Array) -> Array:
        constants = self.tape.constants
        doubts = np.append(np.zeros(len(z)), abs(constants.floats) * rounding.is_rounded(constants))
        sizes = self._of_rows(z[None], lambda tape, V, P: tape.spread(doubts[:, None], abs(P)))
        return np.asarray(np.minimum(sizes, self.sizes(z[None]))[0])

    @property
    def is_rounded(self) -> bool:
        return bool(rounding.is_rounded(self.tape.constants).any())

    @np.errstate(all="ignore")
    def rows_with_absorbed_terms(self, z: Array, usual: Array, error: float) -> Array:
        return running_bounds.rows_with_absorbed_terms(self.tape, z, usual, error)

    @np.errstate(all="ignore")
    def find_decayed_rows(self, z: Array) -> Array:
        return running_bounds.find_decayed_rows(self.tape, z)

    @np.errstate(all="ignore")
    def kinked_rows(self, z: Array, moving: Array) -> Array:
        return self._kinked_rows(self._places(z[None]), np.flatnonzero(moving))

    def _kinked_rows(self, V: Array, leaves: Array) -> Array:
        """Mark the rows with a kink or an infinite derivative in these leaves, given values V."""
        tape = self.tape
        doubtful = running_bounds.singular_places(tape, V, tape.partials(V), poles_only=False)
        return tape.kinked_rows(V, leaves, np.flatnonzero(doubtful))

    def rows_at_poles(self, z: Array) -> Array:
        if not self.tape.may_have_poles:
            return np.zeros((len(z), len(self.rows)), bool)
        return self._of_rows(z, running_bounds.above_poles)

    @np.errstate(all="ignore")
    def true_triplets(self, z: Array) -> Triplets:
        V, plan = self._places(z[None]), self._explicit
        rows, columns = plan.pattern.rows, plan.pattern.columns
        return (
            rows,
            columns,
            plan(self.tape.partials(V, STRICT))[0] + 0 * V[self.tape.rows[rows], 0],
        )

    @np.errstate(all="ignore")
    def fault(self, z: Array) -> tuple[int, str] | None:
        return undefined.first_fault(self.tape, self._places(z[None]))

    @np.errstate(all="ignore")
    def constant_fault(self) -> tuple[int, str] | None:
        """Return (i, reason) for an F_i with an undefined constant part, or else None."""
        V = self._places(np.ones((1, self.tape.n)))
        return undefined.first_fault(self.tape, np.where(self.tape.varies[:, None], 1, V))

    @np.errstate(all="ignore")
    def way_inside(self, z: Array, margin: float, free: tuple[Array, Array]) -> Array:
        return undefined.way_inside(self.tape, self._places(z[None]), margin, free)


def current_value(graph: Graph, node: Node) -> Number:
    """Return the value of a node without variables, at the graph's own parameters.

    It is exact if `Graph.exactly` can compute it, and else a float.
    """
    if node in graph.numbers:
        return graph.numbers[node]
    leaves = {n: graph.parameters[n] for n in graph.below([node]) if n in graph.parameters}
    if exact := graph.exactly([node], leaves):
        return exact[0]
    return float(ExpressionMap(graph, [node], []).values(np.empty((1, 0)))[0, 0])
