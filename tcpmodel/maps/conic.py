"""The map whose complementarity over a box is that of another map over second-order cones.

Write a block as x = (t, y) and its rows as (f, g). With a vector u and a number ν, it becomes

    t >= 0  ⟂  f - ν,        y = t u,        g + ν u = 0,        ν >= 0  ⟂  1 - u'u.

The first and last make ‖u‖ <= 1, so that x lies in the cone, and ν = ‖g‖ <= f, so that F does. Then
x'F = t (f - ν) = 0. Conversely every solution has such u and ν: in the interior and on the boundary
u = y / t, and at the apex u = -g / ‖g‖. A multiplier for t² >= ‖y‖² would lose the apex.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.maps.base import Map, Polynomials
from tcpmodel.maps.expressions import ExpressionMap, compile_map
from tcpsolvers import Array, DenseJacobian, Jacobian, Triplets
from tcpsolvers.jordan import Cones
from tcpsolvers.programs import join


class Layout:
    """The places of variables and rows in the box problem.

    After the n given variables, each block has (ν, u), in the shape of its (t, y).
    """

    def __init__(self, cones: Cones, n: int) -> None:
        members = np.sort(np.concatenate([blocks.ravel() for blocks in cones]))
        self.cones, self.n, self.size, self.members = cones, n, n + len(members), members
        self.added = tuple(n + np.searchsorted(members, blocks) for blocks in cones)
        self.row_of = np.arange(n)  # where each of the given rows goes
        for blocks, added in self.pairs():
            self.row_of[blocks[:, 1:]] = added[:, 1:]

    def pairs(self) -> list[tuple[Array, Array]]:
        """Return, for each size of block, the indices of the (t, y) and those of their (ν, u)."""
        return list(zip(self.cones, self.added, strict=True))

    def placed(self, F: Polynomials) -> Polynomials:
        """Return terms of the given map, moved to their rows in the box problem."""
        return Polynomials.sum([replace(F, rows=self.row_of[F.rows])], (self.size, self.size))

    @cached_property
    def own_terms(self) -> Polynomials:
        """Return the terms that the reformulation adds to those of the given map."""
        one, parts = self.size, []
        for blocks, added in self.pairs():
            t, y, nu, u = blocks[:, :1], blocks[:, 1:], added[:, :1], added[:, 1:]
            listed: list[tuple[Array | int, ...]] = [  # the row, the sign and two factors
                (t, -1, nu, one),
                (y, 1, y, one),
                (y, -1, t, u),
                (u, 1, nu, u),
                (nu, 1, one, one),
                (nu, -1, u, u),
            ]
            for term in listed:
                rows, signs, *factors = (part.ravel() for part in np.broadcast_arrays(*term))
                shape = (self.size, self.size)
                parts.append(Polynomials(rows, np.column_stack(factors), Reals(1.0 * signs), shape))
        return Polynomials.sum(parts, (self.size, self.size))


class ConicMap(Map):
    """The map of the box problem: the rows of F in their new places, plus the layout's terms."""

    def __init__(self, F: Map, layout: Layout) -> None:
        self.F, self.layout, self.own = F, layout, layout.own_terms
        self.degree = max(2, F.degree)

    @property
    def cost(self) -> int:
        return self.F.cost + len(self.own)

    def has_monomials(self, most: float = np.inf) -> bool:
        return self.F.has_monomials(most)

    @cached_property
    def terms(self) -> Polynomials:
        return Polynomials.sum([self.layout.placed(self.F.terms), self.own], self.own.shape)

    def _plus(self, own: Array, given: Array) -> Array:
        """Add the given map's rows into `own` at their new places, and return `own`."""
        own[:, self.layout.row_of] += given
        return own

    def values(self, z: Array) -> Array:
        return self._plus(self.own.values(z), self.F.values(z[:, : self.layout.n]))

    def sizes(self, z: Array) -> Array:
        return self._plus(self.own.sizes(z), self.F.sizes(z[:, : self.layout.n]))

    def constant_terms(self, z: Array) -> Array:
        return self._plus(np.zeros(z.shape), self.F.constant_terms(z[:, : self.layout.n]))

    def constant_part(self, n: int) -> Polynomials:
        """Return the constant terms of F, moved to their rows in the box problem."""
        return self.layout.placed(self.F.constant_part(self.layout.n))

    def jacobian(self, z: Array) -> Jacobian:
        n, J = self.layout.n, np.array(self.own.jacobian(z).dense())
        J[:, self.layout.row_of, :n] += self.F.jacobian(z[:, :n]).dense()
        return DenseJacobian(J)

    def hessian(self, z: Array, weights: Array) -> Triplets:
        given = self.F.hessian(z[: self.layout.n], weights[self.layout.row_of])
        return join(given, self.own.hessian(z, weights))


def conic_map(F: Map, layout: Layout) -> Map:
    """Return the map of the box problem, as Polynomials if F is sparse so that it stays sparse."""
    if isinstance(F, ExpressionMap):
        return _in_graph(F, layout)
    whole = ConicMap(F, layout)
    return whole.terms if F.is_sparse else whole


def _in_graph(F: ExpressionMap, layout: Layout) -> Map:
    """Return the map of the box problem as further expressions in the graph of F."""
    graph, own = F.graph, layout.own_terms
    variables = F.variables + [graph.variable() for _ in range(layout.size - layout.n)]
    factors, terms = [*variables, graph.one], [list[tuple[int, int]]() for _ in variables]
    for row, node in zip(layout.row_of.tolist(), F.rows, strict=True):
        terms[row].append((graph.one, node))
    for row, (i, j), sign in zip(
        own.rows.tolist(), own.factors.tolist(), own.coefficients.floats.tolist(), strict=True
    ):
        terms[row].append((graph.constant(sign), graph.product(factors[i], factors[j])))
    return compile_map(graph, [*map(graph.sum, terms)], variables)
