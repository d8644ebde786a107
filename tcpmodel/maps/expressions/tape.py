"""A graph laid out in arrays, so that like operations of one level are done together."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from tcpmodel.arithmetic import Number, Reals
from tcpmodel.maps.expressions.functions import FUNCTIONS
from tcpmodel.maps.expressions.graph import (
    CONSTANT,
    PARAMETER,
    POWER,
    SUM,
    VARIABLE,
    VARYING,
    Graph,
    Node,
)
from tcpsolvers import Array, checkpoint, paced

STEEP = 1e10  # stands in for an infinite slope, as of sqrt(x) at 0, so that steps stay finite

_OPERATIONS = (PARAMETER, CONSTANT, SUM, POWER, *FUNCTIONS)
_CODES = {operation: code for code, operation in enumerate(_OPERATIONS)}


class Floats:
    """The arithmetic of a tape. What is undefined or overflows is NaN, and stays so."""

    def call(self, name: str, a: Array) -> Array:
        """Apply the function of this name to each entry of a."""
        return FUNCTIONS[name].value(a)

    def power(self, a: Array, b: Array) -> Array:
        """Return a ** b, entry by entry."""
        return np.asarray(np.power(a, b))

    def checked(self, f: Array, *arguments: Array) -> Array:
        """Return the result f, with NaN wherever it or one of its arguments is not finite.

        NumPy would give 0 for 1 / inf, and 1 for NaN to the power 0.
        """
        return np.asarray(f + 0 * sum(arguments, f))

    def finite(self, partials: Array) -> Array:
        """Return the partials with ±STEEP in place of infinity, and 0 in place of NaN."""
        if np.isfinite(partials).all():
            return partials
        return np.nan_to_num(partials, posinf=STEEP, neginf=-STEEP)


class _Strict(Floats):
    """Floating-point arithmetic in which a derivative that does not exist stays NaN or infinite."""

    def call(self, name: str, a: Array) -> Array:
        """Apply the named function to each entry of a, with NaN as the sign of 0."""
        return a / abs(a) if name == "sign" else super().call(name, a)

    def finite(self, partials: Array) -> Array:
        """Return the partials unchanged, even those that are not finite."""
        return partials


FLOATS, STRICT = Floats(), _Strict()


@dataclass(frozen=True)
class Step:
    """Nodes of one level and one operation. A slot is one argument of one node."""

    operation: str
    nodes: slice
    slots: slice
    first: Array  # the argument of a function, the base of a power, or a factor of each product
    second: Array  # the exponent, or the other factor
    starts: Array | None  # each sum's first product; None if every sum has just one product

    def total(self, products: Array, reduction: np.ufunc = np.add) -> Array:
        """Reduce a value for each product to one for each node, by default by adding them up."""
        return products if self.starts is None else reduction.reduceat(products, self.starts)


class Tape:
    """The nodes that some rows depend on, numbered and grouped into steps for evaluation.

    A node's number here is its place. The variables come first, then the parameters and constants,
    and then the other nodes by level. A slot is one argument of one node. Arrays have a row for
    each place or slot, and a column for each point of a batch.
    """

    def __init__(self, graph: Graph, rows: Sequence[Node], variables: Sequence[Node]) -> None:
        used = [node for node in graph.below(rows) if graph.operations[node] != VARIABLE]
        checkpoint(len(used))
        codes = np.array([_CODES[graph.operations[node]] for node in used], np.intp)
        levels = np.array([graph.levels[node] for node in used], np.int64)
        order = np.lexsort([codes, levels])
        codes, levels, nodes = codes[order], levels[order], np.array(used, np.intp)[order].tolist()
        self.n, self.size = len(variables), len(variables) + len(nodes)
        place = np.full(len(graph.levels), self.size)  # so an unlisted variable is an IndexError
        place[[*variables, *nodes]] = np.arange(self.size)

        given = [graph.arguments[node] for node in nodes]
        self.rows = place[list(rows)]
        self.arguments = place[np.fromiter(chain.from_iterable(given), np.intp)]
        counts = np.fromiter(map(len, given), np.intp)
        self.first_slot = np.concatenate([np.zeros(self.n + 1, np.intp), np.cumsum(counts)])
        self.levels = np.concatenate([np.full(self.n, VARYING), levels])
        self.varies = self.levels >= VARYING
        self.leaves = self.n + int((levels == 0).sum())  # how many places have no arguments
        count = int((codes == _CODES[PARAMETER]).sum())
        self.nodes = [*variables, *nodes]  # the graph's node at each place
        self.parameters = nodes[:count]
        self._numbers = Reals.of(
            [graph.numbers[node] for node in nodes[count : self.leaves - self.n]]
        )
        self.constants = self._constants_at([graph.parameters[node] for node in self.parameters])

        cuts = np.flatnonzero(np.diff(levels * len(_CODES) + codes, prepend=-1, append=-1))
        self.steps = [
            self._step(_OPERATIONS[codes[begin]], self.n + begin, self.n + end)
            for begin, end in paced(pairwise(cuts.tolist()))
            if levels[begin]
        ]

    def _constants_at(self, values: Sequence[Number]) -> Reals:
        """Return these values of the parameters, followed by the fixed constants."""
        return Reals.join([Reals.of(values), self._numbers]) if values else self._numbers

    def at(self, values: Sequence[Number]) -> Tape:
        """Return a copy with other values for its `parameters`."""
        _ = self._partners  # compute them now, so that the copy shares them
        other = copy(self)
        other.constants = self._constants_at(values)
        return other

    def _step(self, operation: str, begin: int, end: int) -> Step:
        """Return the step for the places from `begin` up to, but not including, `end`."""
        offsets = self.first_slot[begin : end + 1]
        nodes, slots = slice(begin, end), slice(int(offsets[0]), int(offsets[-1]))
        given = self.arguments[slots]
        if operation in FUNCTIONS:
            return Step(operation, nodes, slots, given, given, None)
        starts = (offsets[:-1] - offsets[0]) // 2 if len(given) > 2 * (end - begin) else None
        return Step(operation, nodes, slots, given[::2].copy(), given[1::2].copy(), starts)

    @property
    def may_have_poles(self) -> bool:
        """Return whether it has any operation beyond sums and products."""
        return any(step.operation != SUM for step in self.steps)

    @cached_property
    def owners(self) -> Array:
        """Return the place of each slot's node."""
        return np.repeat(np.arange(self.size), np.diff(self.first_slot))

    @cached_property
    def _partners(self) -> Array:
        """Return, for each slot of a sum, the place of the other factor of its product."""
        slots = np.arange(len(self.arguments))
        begins = self.first_slot[self.owners]
        return np.asarray(self.arguments.take(begins + ((slots - begins) ^ 1), mode="clip"))

    def values(self, z: Array, constants: Array, arithmetic: Floats = FLOATS) -> Array:
        """Return the value at every place. The constants may have a column for each point."""
        V = np.empty((self.size, len(z)), constants.dtype)
        V[: self.n] = z.T
        V[self.n : self.leaves] = constants if constants.ndim > 1 else constants[:, None]
        for step in self.steps:
            a = V.take(step.first, axis=0)
            if step.operation == SUM:
                V[step.nodes] = arithmetic.checked(step.total(a * V.take(step.second, axis=0)))
            elif step.operation == POWER:
                b = V.take(step.second, axis=0)
                V[step.nodes] = arithmetic.checked(arithmetic.power(a, b), a, b)
            else:
                V[step.nodes] = arithmetic.checked(arithmetic.call(step.operation, a))
        return V

    def partials(self, V: Array, arithmetic: Floats = FLOATS) -> Array:
        """Return, for each slot, its node's derivative in that argument, from the values V.

        A constant exponent gets 0.
        """
        P = V.take(self._partners, axis=0)
        for step in self.steps:
            if step.operation == SUM:
                continue
            a, f, own = V.take(step.first, axis=0), V[step.nodes], P[step.slots]
            if step.operation == POWER:
                b = V.take(step.second, axis=0)
                own[::2], own[1::2] = arithmetic.finite(b * arithmetic.power(a, b - 1)), 0
                if len(k := np.flatnonzero(self.varies[step.second])):
                    own[2 * k + 1] = arithmetic.finite(f[k] * arithmetic.call("log", a[k]))
            else:
                own[:] = arithmetic.finite(FUNCTIONS[step.operation].slope(arithmetic.call, a, f))
        return P

    def along(self, V: Array, leaf: int) -> Array:
        """Return the derivative of every place in one leaf, at one point.

        It is not valid for the rows that `kinked_rows` marks.
        """
        P, rates = self.partials(V, STRICT)[:, 0], (np.arange(self.size) == leaf).astype(float)
        for step in self.steps:
            own, arriving = P[step.slots], rates[self.arguments[step.slots]]
            if step.operation == POWER:
                a, f = V[step.first, 0], V[step.nodes, 0]
                own[1::2] = np.where(f == 0, 0, f * np.log(a))
            rates[step.nodes] = self.by_node(step, np.where(arriving == 0, 0, own * arriving))
        return np.asarray(rates)

    def moving(self, is_zero: Array, leaves: Array) -> Array:
        """Mark the places that may change with some leaves, given which places are zero now.

        A product does not change if one of its factors stays 0.
        """
        moves = np.isin(np.arange(self.size), leaves)
        for step in self.steps:
            a, b = step.first, step.second
            either = moves[a] | moves[b]
            if step.operation == SUM:
                either &= ~(is_zero[a] & ~moves[a]) & ~(is_zero[b] & ~moves[b])
            moves[step.nodes] = step.total(either, np.logical_or)
        return moves

    def kinked_rows(self, V: Array, leaves: Array, doubtful: Array) -> Array:
        """Mark the rows in which these leaves meet a kink or an infinite slope at one point.

        The functions at the `doubtful` places count as kinked, whatever their computed partials.
        """
        reached = self.moving(V[:, 0] == 0, leaves)[self.arguments]
        is_kink = ~np.isfinite(self.partials(V, STRICT)[:, 0])
        is_kink[self.first_slot[doubtful]] = True
        return self.rows_above(self.owners[reached & is_kink])

    def spread(self, at_leaves: Array, weights: Array) -> Array:
        """Carry amounts from the leaves up the tape, and return the amount at every place.

        Each node gets the sum over its slots of the slot's weight times its argument's amount.
        """
        amounts = np.zeros((self.size, *at_leaves.shape[1:]))
        amounts[: self.leaves] = at_leaves
        for step in self.steps:
            arriving = weights[step.slots] * amounts[self.arguments[step.slots]]
            amounts[step.nodes] += self.by_node(step, arriving)
        return amounts

    def by_node(self, step: Step, by_slot: Array) -> Array:
        """Return, for each node of a step, the sum of the values of its slots."""
        return by_slot if step.operation in FUNCTIONS else step.total(by_slot[::2] + by_slot[1::2])

    def rows_above(self, places: Array) -> Array:
        """Mark the rows that depend on any of these places."""
        reached = np.isin(np.arange(self.size), places)
        for step in self.steps:
            reached[step.nodes] |= self.by_node(step, 1 * reached[self.arguments[step.slots]]) > 0
        return np.asarray(reached.take(self.rows))
