"""A problem on second-order cones as one over a box, in more variables; see `maps.conic`.

So the verifier, certificates, formulations and programs need to know boxes only.
"""

from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Map, Polynomials
from tcpmodel.maps.conic import Layout, conic_map
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.problems.model import Answer, Model
from tcpsolvers import Array, Scaling, jordan

MAX_ROUNDING_MISS = 1e-12  # Rounding may explain a miss of up to this share of a row's size.
# A block (t, x) counts as the apex of its cone if its rows miss by more than this multiple of t, in
# scaled units.
NEXT_TO_APEX = 1e3


def on_its_cone(model: Model) -> Model:
    """Return the model wrapped in a ConicModel if it has second-order cones, else unchanged."""
    return ConicModel(model) if model.cone and model.cone.second_order else model


class ConicModel(Model):
    """A problem on second-order cones, rewritten over a box with the extra variables u and ν.

    `core` is the original model. Its domain is only the box around the cone, so no point is judged
    on it.
    """

    def __init__(self, core: Model) -> None:
        assert core.cone is not None
        self._core, self.cone, self.eigen = core, core.cone, core.eigen
        self.layout = layout = Layout(core.cone.second_order, core.size)
        lower = np.append(core.domain.lower, core.domain.lower[layout.members])
        domain = Box(lower, np.full(layout.size, np.inf))
        super().__init__(conic_map(core.F, layout), domain, core.labels)

    @property
    def core(self) -> Model:
        return self._core

    @property
    def names(self) -> list[str]:
        names, lower = self.core.names, self.core.domain.lower
        mark = ""
        while any(name.startswith((f"u{mark}_", f"nu{mark}_")) for name in names):
            mark += "u"
        added = [f"{'u' if lower[i] else 'nu'}{mark}_{names[i]}" for i in self.layout.members]
        return names + added

    def row_name(self, i: int) -> str:
        """Return the user's name for component i of F, or "the cone at ..." for an added one."""
        given = np.flatnonzero(self.layout.row_of == i)
        if len(given):
            return self.core.row_name(int(given[0]))
        member = i if i < self.core.size else self.layout.members[i - self.core.size]
        return f"the cone at {self.core.names[member]}"

    @cached_property
    def scaling(self) -> Scaling:
        own, layout = self.core.scaling, self.layout
        variables, rows = np.ones((2, layout.size))
        variables[: layout.n], rows[layout.row_of] = own.variables, own.rows
        for blocks, added in layout.pairs():
            variables[added[:, 0]] = own.rows[blocks[:, 0]]
            rows[blocks[:, 1:]] = own.variables[blocks[:, 1:]]
        return Scaling(variables, rows)

    @cached_property
    def exact_form(self) -> ExactForm:
        """Return the box system itself. Off the orthant, the core's exact form changes nothing."""
        return ExactForm(self.F, self.domain, self.scaling.variables, answer=self._exact_answer)

    def _exact_answer(self, w: Array) -> Array:
        """Return a point of the exact form without the extra variables for the cones."""
        return w[: self.core.size]

    def lifted(self, z: Array) -> Array:
        return with_multipliers(self.core.F, self.layout, self.core.scaling, z)

    def lifted_terms(self, terms: Polynomials) -> Polynomials:
        return self.layout.placed(terms)

    def normalize(self, z: Array) -> Array:
        """Return the points put in the cones and normalised, with the extra variables renewed."""
        own = z[:, : self.core.size].copy()
        for blocks in self.layout.cones:
            own[:, blocks] *= own[:, blocks[:, :1]] > 0
        return self.lifted(self.core.normalize(jordan.project(own, self.layout.cones)))

    def answer(self, z: Array) -> Answer:
        return self.core.answer(z[: self.core.size])

    def point(self, x: Any, what: str = "x0") -> Array:
        return np.asarray(self.lifted(self.core.point(x, what)[None])[0])

    def as_given(self, x: Any, eigenvalue: float | None) -> Array:
        return self.core.as_given(x, eigenvalue)

    def evaluate(self, given: Array) -> Array:
        return self.core.evaluate(given)

    def derivative(self, given: Array) -> Any:
        return self.core.derivative(given)

    def default_start(self) -> Array:
        return np.asarray(self.lifted(self.core.default_start()[None])[0])

    def first_starts(self) -> list[Array]:
        return list(self.lifted(np.array(self.core.first_starts())))

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        return self.lifted(self.core.random_starts(rng, count))

    def meaningful_bounds(self, z: Array) -> Array:
        """Mark all variables but the extra ones of a cone at its apex, which describe only F."""
        marked = np.ones(z.shape, bool)
        for blocks, added in self.layout.pairs():
            marked[:, added] = z[:, blocks[:, :1]] > 0
        return marked

    def mirrored(self, z: Array) -> Array | None:
        mirror = self.core.mirrored(z[: self.core.size])
        return None if mirror is None else np.asarray(self.lifted(mirror[None])[0])


@np.errstate(all="ignore")
def with_multipliers(F: Map, layout: Layout, scaling: Scaling, z: Array) -> Array:
    """Return the points extended by the u and ν that fit best. The verifier checks the fit."""
    values, sizes = F.values(z), F.sizes(z)
    lifted = np.pad(z, ((0, 0), (0, layout.size - layout.n)))
    for blocks, added in layout.pairs():
        x, rows, size = z[:, blocks], values[:, blocks], sizes[:, blocks]
        t = x[..., :1]
        u = x[..., 1:] / np.where(t > 0, t, 1)
        nu = _fitted(rows, size, u)

        # Next to the apex, the direction of x is noise, and that of F has to serve.
        depth = np.abs(1 - (u * u).sum(axis=-1, keepdims=True))
        missed = (
            np.abs(rows - nu * _normal(u))
            + nu * (depth - MAX_ROUNDING_MISS)
            - MAX_ROUNDING_MISS * size
        )
        weight = (scaling.rows / scaling.variables)[blocks[:, :1]]
        at_apex = (t <= 0) | (missed.max(axis=-1, keepdims=True) > NEXT_TO_APEX * t * weight)
        rows = np.where(np.abs(rows) > ROUNDING * size, rows, 0)
        of_apex = np.concatenate([jordan.tail_length(rows), -jordan.direction(rows)], axis=-1)
        lifted[:, added] = np.where(at_apex, of_apex, np.concatenate([nu, u], axis=-1))
    return np.asarray(np.where(np.isnan(lifted), 0, lifted) + 0.0)


def _normal(u: Array) -> Array:
    """Return (1, -u), the inward normal of the cone at its boundary point (1, u)."""
    return np.concatenate([np.ones_like(u[..., :1]), -u], axis=-1)


def _fitted(rows: Array, sizes: Array, u: Array) -> Array:
    """Return the least-squares ν in F = ν (1, -u), with each row divided by its size.

    It is 0 if the point is nearer to having F = 0 than to lying on the cone's boundary.
    """
    sizes = np.where(sizes > 0, sizes, np.inf)
    weighted, shares = _normal(u) / sizes, rows / sizes
    top = np.abs(weighted).max(axis=-1, keepdims=True)
    weighted = weighted / top
    nu = (
        (weighted * shares).sum(axis=-1, keepdims=True) / (weighted**2).sum(-1, keepdims=True) / top
    )
    depth = (1 - (u * u).sum(axis=-1, keepdims=True)) / 2
    is_on_boundary = (nu > 0) & (depth < np.abs(shares).max(axis=-1, keepdims=True))
    return np.asarray(np.where(is_on_boundary, nu, 0))
