"""The chart of a TCP or a PCP: homogenised by one more variable, with a total-degree start."""

from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from math import prod

import numpy as np

from tcpmodel.arithmetic import Exact, Monomial, connected_groups, expansion
from tcpmodel.enumeration.chart import (
    Chart,
    combinations_of,
    in_units,
    power_of_two,
    roots_of,
    surviving_supports,
)
from tcpmodel.enumeration.face import homogenized
from tcpmodel.problems import Model
from tcpsolvers import Array, Clock, paced


class BoxChart(Chart):
    """The chart of rows whose variables are >= 0 (`bounded`) or free.

    The last variable is x0, the denominator that makes the rows homogeneous.
    """

    def __init__(self, rows: list[Exact], bounded: Array, rng: np.random.Generator) -> None:
        n = len(rows)
        self.affine, self.bounded = rows, bounded
        self.degrees = [max(1, max(map(len, row), default=1)) for row in rows]
        homogeneous = [homogenized(row, range(n), n, 1) for row in rows]
        positive = np.append(bounded, True)
        super().__init__(homogeneous, [np.flatnonzero(positive).tolist()], positive, rng)
        self.constants = rng.uniform(0.7, 1.4, n).tolist()

    @property
    def is_lcp(self) -> bool:
        """Whether every polynomial is affine and every variable is >= 0."""
        return max(self.degrees) == 1 and bool(self.bounded.all())

    def supports(self, most: int, clock: Clock, size: int | None = None) -> Array | None:
        """Return the supports that the affine rows do not rule out, or None if over `most`."""
        return surviving_supports(self.affine, self.bounded, most, clock, size)

    def scaled_together(self) -> list[list[int]]:
        """Return one group of all variables, since the free ones scale with the others."""
        return [list(range(self.size))]

    def root_count(self, support: Array) -> int:
        return prod(d for d, on in zip(self.degrees, support.tolist(), strict=True) if on)

    def start_rows(self) -> list[dict[Monomial, float]]:
        """Return the start system x_i^d_i - c_i x0^d_i, with row i's degree and a random c_i."""
        pairs = enumerate(zip(self.degrees, self.constants, strict=True))
        return [{(i,) * d: 1.0, (self.n,) * d: -c} for i, (d, c) in pairs]

    def start_roots(self, support: Array) -> Array:
        indices = np.flatnonzero(support)
        x = combinations_of([roots_of(self.constants[i], self.degrees[i]) for i in indices])
        v = np.zeros((len(x), self.size), complex)
        v[:, indices], v[:, -1] = x, 1
        return np.asarray(v / (v @ self.patches.T))

    def recover(self, v: Array) -> Array:
        """Return each point divided by its last coordinate x0, which is dropped."""
        return np.asarray(v[:, :-1] / v[:, -1:])


@dataclass(frozen=True)
class StandardForm:
    """A box problem with every variable >= 0 or free, exactly: z = origin + direction * x.

    The origin is the point of the box nearest to 0, so that the way back cancels no digits. Any
    bound elsewhere gets a partner w >= 0: for an upper one, x ⟂ F + w and w ⟂ bound - x.
    """

    rows: list[Exact]
    bounded: Array
    origin: Array
    direction: Array
    partners: list[tuple[int, float]]  # for each w in turn, its variable and the bound on z

    @classmethod
    def of(cls, model: Model) -> StandardForm:
        """Return the standard form of a model over a box, with the partners as last variables."""
        bounds, origin, units = model.domain.exact_bounds(), [], []
        for (low, high), unit in zip(bounds, model.scaling.variables.tolist(), strict=True):
            start = low if low is not None and low > 0 else min(0, high or 0)
            direction = -1 if start == high else 1
            origin.append(Fraction(start))
            units.append(Fraction(0) if start == low == high else direction * power_of_two(unit))
        rows = [_substituted(row, origin, units) for row in model.F.terms.rational()]
        bounded, partners = [start in pair for start, pair in zip(origin, bounds, strict=True)], []
        for i, pair in enumerate(bounds):
            if units[i] <= 0:
                rows[i] = {m: -c for m, c in rows[i].items()} if units[i] else {(): Fraction(1)}
            weight = max(map(abs, paced(rows[i].values())), default=Fraction(1))
            for bound in (b for b in pair if b is not None and b != origin[i]):
                limit = (Fraction(bound) - origin[i]) / units[i]
                side = 1 if limit > 0 else -1
                rows[i] = rows[i] | {(len(rows),): side * weight}
                rows.append({(): abs(limit), (i,): Fraction(-side)})
                partners.append((i, float(bound)))
        floats = np.array(origin, float), np.array(units, float)
        return cls(rows, np.array(bounded + [True] * len(partners)), *floats, partners)

    def blocks(self) -> list[Array]:
        """Return the blocks: the index arrays of variables that form independent problems."""
        links = {
            (i, j) for i, row in enumerate(self.rows) for monomial in paced(row) for j in monomial
        }
        rows, columns = np.array(sorted(links), int).reshape(-1, 2).T
        return connected_groups(rows, columns, len(self.rows))

    def chart(self, block: Array, rng: np.random.Generator) -> BoxChart:
        """Return the problem on one of the `blocks` as a chart, that is, in homogeneous form.

        The variables are renumbered, so that variable k of the chart is `block[k]`. One more
        variable comes last, the denominator that makes the polynomials homogeneous.
        """
        place = {i: k for k, i in enumerate(block.tolist())}
        rows = [
            {tuple(place[j] for j in monomial): c for monomial, c in paced(self.rows[i].items())}
            for i in block
        ]
        return BoxChart(rows, self.bounded[block], rng)

    def recover(self, x: Array) -> Array:
        """Convert points x of the standard form to the model's variables z."""
        with np.errstate(all="ignore"):
            z = self.origin + self.direction * x[:, : len(self.origin)]
        for w, (i, bound) in enumerate(self.partners, len(self.origin)):
            z[x[:, w] > 0, i] = bound
        return np.asarray(z)


def shifted_terms(model: Model) -> float:
    """Return a bound on the number of terms in `StandardForm`, or 0 if it shifts no variable."""
    F, shifted = model.F.terms, np.append(model.domain.project(np.zeros(model.size)) != 0, False)
    factors = np.sort(F.factors, axis=1)
    terms, power = np.ones(len(F)), np.zeros(len(F))
    for slot in range(factors.shape[1]):  # (x + a)^k has k + 1 terms
        power = np.where(factors[:, slot] == factors[:, slot - 1], power, 0) + 1
        terms *= np.where(shifted[factors[:, slot]], (power + 1) / power, 1)
    return float(terms.sum()) if shifted.any() else 0


def _substituted(row: Exact, origin: list[Fraction], units: list[Fraction]) -> Exact:
    """Return the polynomial with origin_i + units_i x_i for each variable i, multiplied out."""
    used = {i for monomial in row for i in monomial}
    if all(units[i] and not origin[i] for i in used):
        return in_units(row, units)
    lines = {i: expansion.add([{(): origin[i]}, {(i,): units[i]}]) for i in used}
    return expansion.add(
        reduce(expansion.multiply, (lines[i] for i in monomial), {(): c})
        for monomial, c in paced(row.items())
    )
