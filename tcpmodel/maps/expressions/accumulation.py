"""The chain rule on a tape, planned once: from the partials of its slots to a sparse Jacobian.

An entry is the derivative of one row in one node. Entries are pushed down the graph level by level,
and those that meet are added up, until they reach the variables.

A large subexpression that many rows share would fill the Jacobian: with the total output Q in
every firm's row, it has n² entries. Such a hub can get a row and a column of its own instead. Then
no node passes on more than a few entries, and the work is linear in the graph.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from tcpmodel.maps.expressions.graph import VARYING
from tcpmodel.maps.expressions.tape import Tape
from tcpsolvers import Array, checkpoint
from tcpsolvers.linalg.jacobians import Pattern

HUB_ROWS = 8  # a hub occurs in more rows than this
HUB_SIZE = 24  # a hub is made of more varying nodes than this
ONE, MINUS_ONE = 0, 1  # the indices of the first two entries, which hold 1 and -1


@dataclass(frozen=True)
class _Stage:
    """One step of the plan: each new entry is a sum of earlier entries times partials."""

    entries: slice
    sources: Array
    slots: Array
    starts: Array | None


class Accumulation:
    """The plan that turns a tape's partials into the entries of its Jacobian.

    In `pattern` the hubs come first, among the rows and among the columns. A hub's row says that
    its own change is that of its subexpression.
    """

    def __init__(self, tape: Tape, *, with_hubs: bool) -> None:
        self._tape, self._stages, self._count = tape, list[_Stage](), 2
        self._waiting: dict[int, list[Array]] = defaultdict(list)
        self._unit = len(tape.arguments)  # a slot past the last, whose partial is 1
        self.hubs, m = 0, len(tape.rows)
        large = _tree_sizes(tape) > HUB_SIZE if with_hubs else np.zeros(tape.size, bool)
        found = [np.empty((3, 0), np.intp)]  # rows, columns and entries; hubs count down from -1

        self._send(np.array([np.arange(m), tape.rows, np.full(m, ONE), np.full(m, self._unit)]))
        for level in range(int(tape.levels.max(initial=0)), VARYING - 1, -1):
            if level not in self._waiting:
                continue
            arrived = self._merge(np.hstack(self._waiting.pop(level)))
            if level == VARYING:
                found.append(arrived)
                break
            nodes, counts = np.unique(arrived[1], return_counts=True)
            if len(hubs := nodes[(counts > HUB_ROWS) & large[nodes]]):
                own = -1 - self.hubs - np.arange(len(hubs))
                self.hubs += len(hubs)
                stops = np.isin(arrived[1], hubs)
                rows, nodes, entries = arrived[:, stops]
                found.append(np.array([rows, own[np.searchsorted(hubs, nodes)], entries]))
                found.append(np.array([own, own, np.full(len(own), MINUS_ONE)]))
                arrived = np.hstack([arrived[:, ~stops], [own, hubs, np.full(len(own), ONE)]])
            self._push(*arrived)
        rows, columns, self._entries = np.hstack(found)
        shape = (self.hubs + m, self.hubs + tape.n)
        self.pattern = Pattern(rows + self.hubs, columns + self.hubs, shape)

    def _send(self, parts: Array) -> None:
        """File parts of entries (row, node, source, slot) under the level of their node."""
        levels = self._tape.levels[parts[1]]
        order = np.flatnonzero(levels >= VARYING)
        order = order[np.argsort(levels[order], kind="stable")]
        for group in np.split(order, np.flatnonzero(np.diff(levels[order])) + 1):
            if len(group):
                self._waiting[int(levels[group[0]])].append(parts[:, group])

    def _merge(self, parts: Array) -> Array:
        """Plan a stage that adds up the parts of each row and node. Return (row, node, entry)."""
        checkpoint(parts.shape[1])
        keys = parts[0] * self._tape.size + parts[1]
        order = np.argsort(keys, kind="stable")
        rows, nodes, sources, slots = parts[:, order]
        starts = np.flatnonzero(np.diff(keys[order], prepend=keys[order[0]] - 1))
        entries = np.arange(self._count, self._count + len(starts))
        place = slice(self._count, self._count + len(starts))
        merging = starts if len(starts) < len(keys) else None
        self._stages.append(_Stage(place, sources.copy(), slots.copy(), merging))
        self._count += len(starts)
        return np.array([rows[starts], nodes[starts], entries])

    def _push(self, rows: Array, nodes: Array, entries: Array) -> None:
        """Pass each entry on to the arguments of its node, as one part for each slot."""
        first = self._tape.first_slot
        counts = first[nodes + 1] - first[nodes]
        which = np.repeat(np.arange(len(nodes)), counts)
        slots = (first[nodes] - np.cumsum(counts) + counts)[which] + np.arange(len(which))
        self._send(np.array([rows[which], self._tape.arguments[slots], entries[which], slots]))

    @property
    def size(self) -> int:
        """Return how many numbers the plan holds for one point."""
        return self._count

    def __call__(self, partials: Array) -> Array:
        """Return the Jacobian's values on `pattern`, with a row for each point."""
        partials = np.vstack([partials, np.ones((1, partials.shape[1]), partials.dtype)])
        W = np.empty((self._count, partials.shape[1]), partials.dtype)
        W[ONE], W[MINUS_ONE] = 1, -1
        for stage in self._stages:
            parts = W.take(stage.sources, axis=0) * partials.take(stage.slots, axis=0)
            W[stage.entries] = (
                parts if stage.starts is None else np.add.reduceat(parts, stage.starts)
            )
        return np.asarray(W.take(self._entries, axis=0).T)


def _tree_sizes(tape: Tape) -> Array:
    """Return how many varying nodes each place would have if written out without sharing.

    The counts stop at twice HUB_SIZE.
    """
    sizes = tape.varies.astype(float)
    for step in tape.steps:
        below = tape.by_node(step, sizes[tape.arguments[step.slots]])
        sizes[step.nodes] = np.minimum(sizes[step.nodes] + below, 2 * HUB_SIZE)
    return sizes
