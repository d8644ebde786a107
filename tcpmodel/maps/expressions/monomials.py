"""Whether an expression is a polynomial, and its exact expansion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tcpmodel.arithmetic import Expansion, Number, expansion
from tcpmodel.maps.base import Polynomials
from tcpmodel.maps.expressions.graph import POWER, SUM, Graph, Node
from tcpmodel.maps.expressions.tape import Tape
from tcpsolvers import Array, paced

_ONE: Expansion = {(): 1}
MAX_COUNT = 1e18  # counts of terms and degrees are capped here, so that they stay finite


@dataclass(frozen=True)
class Outline:
    """Upper bounds for the expansion of a polynomial, worked out without expanding it."""

    degree: int
    terms: float
    is_expanded: bool  # as written, it is a sum of monomials
    work: float  # products of two sums, in terms times their degree, which lengthens coefficients


def outline(tape: Tape, graph: Graph, parameters: Mapping[Node, Number]) -> Outline | None:
    """Return the outline if every row is a polynomial with rational coefficients, or else None."""
    if any(step.operation not in (SUM, POWER, "reciprocal") for step in tape.steps):
        return None
    with np.errstate(all="ignore"):
        V = tape.values(np.ones((1, tape.n)), tape.constants.floats)[:, 0]
    if np.isnan(V[~tape.varies]).any():
        return None
    degrees, counts, is_expanded = 1.0 * tape.varies, np.ones(tape.size), True
    work = 0.0
    is_sign = ~tape.varies & (abs(V) == 1)
    for step in tape.steps:
        a, b = step.first, step.second
        if step.operation == SUM:
            degree = step.total(degrees[a] + degrees[b], np.maximum)
            count = step.total(counts[a] * counts[b])
            is_product = (counts[a] > 1) & (counts[b] > 1)
            work += float((counts[a] * counts[b] * (degrees[a] + degrees[b]))[is_product].sum())
            is_expanded &= bool(((counts[a] * counts[b] == 1) | is_sign[a] | is_sign[b]).all())
        elif step.operation == POWER:
            whole = ~tape.varies[b] & (V[b] % 1 == 0)
            if not (whole & ((V[b] >= 0) | ~tape.varies[a])).all():
                return None
            rounded = dict(zip(b.tolist(), V[b].tolist(), strict=True))
            if _exact_values(tape, graph, parameters, b) != rounded:
                return None  # An exponent only rounds to a whole number.
            degree, count = degrees[a] * abs(V[b]), _multisets(counts[a], abs(V[b]))
            is_expanded &= bool((counts[a] == 1).all())
        elif tape.varies[a].any():
            return None
        else:
            divisors = _exact_values(tape, graph, parameters, a[a >= tape.leaves])
            if divisors and 0 in divisors.values():
                return None  # A divisor is zero, although it does not round to zero.
            degree, count = degrees[a], counts[a]
        degrees[step.nodes] = np.minimum(degree, MAX_COUNT)
        if step.operation == POWER or count.max() > tape.n:
            count = np.minimum(count, _multisets(np.full(1, tape.n + 1), degrees[step.nodes]))
        counts[step.nodes] = np.where(tape.varies[step.nodes], count, 1)
    total_degree = int(degrees[tape.rows].max(initial=1))
    return Outline(total_degree, float(counts[tape.rows].sum()), is_expanded, work)


def _exact_values(
    tape: Tape, graph: Graph, parameters: Mapping[Node, Number], places: Array
) -> dict[int, Fraction] | None:
    """Return the value at each of some places that do not vary, or None if one is not rational."""
    distinct = np.unique(places).tolist()
    nodes = [tape.nodes[place] for place in distinct]
    leaves = {node: parameters[node] for node in graph.below(nodes) if node in parameters}
    values = graph.exactly(nodes, leaves)
    return None if values is None else dict(zip(distinct, values, strict=True))


def _multisets(kinds: Array, size: Array) -> Array:
    """Return the number of multisets of `size` things of so many kinds, up to MAX_COUNT."""
    few, many = np.minimum(kinds - 1, size), np.maximum(kinds - 1, size)
    count = np.ones(few.shape)
    for k in range(1, int(min(few.max(), 64)) + 1):
        count = np.where(k <= few, np.minimum(count * (many + k) / k, MAX_COUNT), count)
    return count


class _Expansions:
    """The exact algebra of expanded polynomials.

    A coefficient stays a float for as long as no arithmetic is done on it.
    """

    def constant(self, value: Number) -> Expansion:
        return expansion.constant(value)

    def sum(self, products: list[tuple[Expansion, Expansion]]) -> Expansion:
        total: Expansion = {}
        for p, q in paced(products):
            if not (_is_signed_monomial(p) or _is_signed_monomial(q)):
                p, q = _exact(p), _exact(q)
            for monomial, c in (q if p == _ONE else expansion.multiply(p, q)).items():
                total[monomial] = (
                    Fraction(total[monomial]) + Fraction(c) if monomial in total else c
                )
        return {monomial: c for monomial, c in total.items() if c}

    def power(self, base: Expansion, exponent: Expansion) -> Expansion:
        return expansion.power(_exact(base), round(exponent.get((), 0)))

    def call(self, name: str, argument: Expansion) -> Expansion:
        """Return 1 / argument for a constant, the only call that a polynomial can hold."""
        return expansion.power(argument, -1)


def _is_signed_monomial(p: Expansion) -> bool:
    """Return whether p is one monomial with the integer 1 or -1 as its coefficient."""
    return len(p) == 1 and all(c in (1, -1) and type(c) is int for c in p.values())


def _exact(p: Expansion) -> Expansion:
    """Return p with its float coefficients as fractions."""
    return {m: Fraction(c) if isinstance(c, float) else c for m, c in p.items()}


def expanded(
    graph: Graph, rows: Sequence[Node], variables: Sequence[Node], parameters: Mapping[Node, Number]
) -> Polynomials:
    """Return the rows as sums of monomials. They must be polynomials, that is have an `outline`."""
    given: dict[Node, Expansion] = {node: {(i,): 1} for i, node in enumerate(variables)}
    given |= {node: expansion.constant(value) for node, value in parameters.items()}
    return Polynomials.from_dicts(graph.fold(rows, given, _Expansions()), len(variables))
