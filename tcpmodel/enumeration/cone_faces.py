"""The faces of a product of orthants, second-order cones and free blocks.

A second-order block x = (t, y) with the rows F = (f, g) has three. At the apex, x = 0 and F lies in
the cone. In the interior F = 0. On the boundary y = t u for a unit vector u, which takes the place
of y among the variables, with g + f u = 0 and f >= 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from fractions import Fraction
from itertools import product
from math import prod

import numpy as np

from tcpmodel.arithmetic import Exact, expansion
from tcpmodel.enumeration.chart import in_units, power_of_two
from tcpmodel.enumeration.eigen_chart import eigen_chart
from tcpmodel.enumeration.face import Face, homogenized
from tcpmodel.problems import Model
from tcpsolvers import Array

ONE = Fraction(1)


class Place(Enum):
    """Where a block of variables lies in its cone."""

    APEX = auto()
    BOUNDARY = auto()
    INTERIOR = auto()


@dataclass(frozen=True)
class ConeFace(Face):
    """A face of a cone. Each `bounded` variable is an entry of some u, and `heads` has its t."""

    heads: list[int] = field(default_factory=list)

    def squared_length(self) -> Exact:
        """Return ‖x‖² as a polynomial, in which a block (t, t u) on the boundary adds 2 t²."""
        return super().squared_length() | {(t, t): 2 * ONE for t in self.heads}


class ConeFaces:
    """The faces of a model's cone. The variables are x and then λ, or for a TCP x's denominator."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        core = model.core
        assert core.cone is not None
        self.model, self.cone, self.n = model, core.cone, core.cone.dim
        n, rows = self.n, core.F.terms.rational()[: self.n]
        self.chart = eigen_chart(core, core.eigen, rng) if core.eigen else None
        self.unit = power_of_two(core.scaling.variables[-1])
        if self.chart:
            self.rows = [in_units(row, [ONE] * n + [self.unit]) for row in rows]
        else:
            scaled, degree = (in_units(row, [self.unit] * n) for row in rows), int(core.F.degree)
            self.rows = [homogenized(row, range(n), n, degree) for row in scaled]
        self.blocks = [block for blocks in self.cone.second_order for block in blocks.tolist()]
        taken = self.cone.free | np.isin(np.arange(n), [i for block in self.blocks for i in block])
        self.blocks += [[i] for i in np.flatnonzero(~taken).tolist()]
        self.choices = [
            [*Place] if len(b) > 1 else [Place.APEX, Place.INTERIOR] for b in self.blocks
        ]

    @property
    def count(self) -> int:
        """Return the number of ways to give each block a `Place`, which is about one per face."""
        return prod(map(len, self.choices))

    def __iter__(self) -> Iterator[ConeFace]:
        for places in product(*self.choices):
            if not self.chart or set(places) != {Place.APEX}:
                yield self._face(places)
            elif self.cone.free.any():
                yield from self._in_free_blocks(self._face(places), self.chart.d)

    def _in_free_blocks(self, face: ConeFace, degree: int) -> Iterator[ConeFace]:
        """Yield the faces to search for eigenvectors that are nonzero in the free blocks only.

        At an odd degree, x and -x are both solutions only if the other blocks have F = 0. That case
        gets a face of its own, and on the other face both signs are searched.
        """
        if degree % 2 == 0:
            yield face
            return
        heads = (_substituted(self.rows[block[0]], face.on, {}) for block in self.blocks)
        total = expansion.add(heads)
        yield replace(face, weak=[*face.weak, expansion.negate(total)])
        yield replace(face, strict=[total], both_signs=True)

    def _face(self, places: tuple[Place, ...]) -> ConeFace:
        """Return the face on which each block lies at the given place."""
        chosen = list(zip(self.blocks, places, strict=True))
        on = np.append(self.cone.free, True)
        on[[i for block, place in chosen if place != Place.APEX for i in block]] = True
        head_of = {i: b[0] for b, place in chosen if place == Place.BOUNDARY for i in b[1:]}
        rows = [_substituted(row, on, head_of) for row in self.rows]
        equations = [rows[i] for i in np.flatnonzero(self.cone.free)]
        weak: list[Exact] = []
        strict: list[Exact] = []
        for (t, *y), place in chosen:
            f, g = rows[t], [rows[i] for i in y]
            if place == Place.INTERIOR:
                equations += [f, *g]
                strict += [_depth({(t,): ONE}, [{(i,): ONE} for i in y])] if y else []
            elif place == Place.APEX:
                weak += [f, _depth(f, g)] if any(g) else [f]
            else:
                times_f = (expansion.multiply({(i,): ONE}, f) for i in y)
                equations += [expansion.add(pair) for pair in zip(g, times_f, strict=True)]
                equations.append({(i, i): ONE for i in y} | {(): -ONE})
                weak.append(f)
        scaling = [i for i in np.flatnonzero(on).tolist() if i not in head_of]
        groups = [scaling[:-1] if self.chart else scaling]
        positive = np.append(~self.cone.signed, not self.chart)
        bounded, heads = list(head_of), list(head_of.values())
        return ConeFace(equations, weak, on, positive, groups, strict, bounded, heads=heads)

    def recover(self, face: ConeFace, v: Array) -> Array:
        """Convert points in the variables of a face to points of the model's core."""
        v = v.copy()
        v[:, face.bounded] *= v[:, face.heads]
        if self.chart:
            return self.chart.recover(v)
        return np.asarray(v[:, :-1] / v[:, -1:] * float(self.unit))


def _substituted(row: Exact, on: Array, head_of: dict[int, int]) -> Exact:
    """Return the polynomial with y = t u on boundary blocks, and 0 for variables not `on`."""
    return {
        tuple(sorted([*monomial, *(head_of[i] for i in monomial if i in head_of)])): c
        for monomial, c in row.items()
        if all(on[i] for i in monomial)
    }


def _depth(head: Exact, tail: list[Exact]) -> Exact:
    """Return head² - ‖tail‖², which is positive in the interior of a second-order cone."""
    first, *others = (expansion.multiply(row, row) for row in (head, *tail))
    return expansion.add([first, *(expansion.negate(square) for square in others)])
