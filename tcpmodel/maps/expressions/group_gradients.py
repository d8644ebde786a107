"""Gradients in small groups of the variables, at a cost that does not grow with the other groups.

A thousand firms may each differentiate a profit that holds the sum of all outputs. Each of them
visits only its own term of that sum.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tcpmodel.maps.expressions.functions import STEP
from tcpmodel.maps.expressions.gradient import partials
from tcpmodel.maps.expressions.graph import IF, MAX, VARIABLE, Graph, Node

type Slopes = list[tuple[Node, Node]]  # These are arguments of a node, each with the slope in it.
FEW_GROUPS = 16  # An argument that depends on more is not listed under each of them.


class Kink(NamedTuple):
    """At a kink, any mean of the two pieces' slopes is a slope. `share` is the first one's weight.

    It is a variable in [0, 1] that is complementary to `row`, so it is 0 or 1 away from the kink.
    """

    share: Node
    row: Node


class GroupGradients:
    """Reverse differentiation in one group of variables at a time. Groups are numbered from 0."""

    def __init__(self, graph: Graph, groups: Sequence[Sequence[Node]]) -> None:
        self.graph, self.groups = graph, groups
        self.kinks: list[dict[Node, Kink]] = [{} for _ in groups]
        self.with_steps: set[int] = set()  # These groups have met a step, which may be a jump.
        self._of_variable = {v: frozenset([k]) for k, group in enumerate(groups) for v in group}
        self._owners: list[frozenset[int]] = []
        self._shared: dict[Node, tuple[dict[int, Slopes], Slopes]] = {}

    def owners(self, node: Node) -> frozenset[int]:
        """Return the groups on whose variables the node depends."""
        known, nobody = self._owners, frozenset[int]()
        for new in range(len(known), node + 1):
            found = self._of_variable.get(new, nobody)
            others = []
            for argument in self.graph.arguments[new]:
                other = known[argument]
                if len(other) > len(found):
                    found, other = other, found
                if other and other is not found and not other <= found:
                    others.append(other)
            # A node shares the set of its argument if it can, or memory would grow quadratically.
            known.append(found.union(*others) if others else found)
        return known[node]

    def gradient(self, group: int, terms: Iterable[tuple[Node, Node]]) -> list[Node]:
        """Return the gradient of the sum of weight * row over the pairs (weight, row).

        The weights are held constant. Each kink on the way joins `kinks`.
        """
        graph, shares = self.graph, defaultdict[Node, Slopes](list)
        for weight, row in terms:
            if group in self.owners(row):
                shares[row].append((graph.one, weight))
        waiting = sorted(-node for node in shares)
        while waiting:
            node = -heapq.heappop(waiting)
            if graph.operations[node] == VARIABLE:
                continue
            if graph.operations[node] == STEP:
                self.with_steps.add(group)
            adjoint = graph.sum(shares.pop(node))
            for argument, slope in self._slopes(group, node):
                if argument not in shares:
                    heapq.heappush(waiting, -argument)
                shares[argument].append((slope, adjoint))
        return [graph.sum(shares[variable]) for variable in self.groups[group]]

    def _slopes(self, group: int, node: Node) -> Slopes:
        """Return those arguments of a node that depend on the group, with the slope in each."""
        graph, owners = self.graph, self._owners
        if node in graph.choices or graph.operations[node] == "abs":
            slopes = self._across_a_kink(group, node) or list(partials(graph, node))
        elif len(owners[node]) == 1:
            slopes = list(partials(graph, node))
        else:
            if node not in self._shared:
                self._shared[node] = self._sorted_by_group(node)
            by_group, slopes = self._shared[node]
            slopes = [*by_group.get(group, ()), *slopes]
        return [(a, slope) for a, slope in slopes if group in owners[a]]

    def _sorted_by_group(self, node: Node) -> tuple[dict[int, Slopes], Slopes]:
        """Return by group a node's slopes in the arguments of few groups, and then the rest."""
        by_group, common = defaultdict(list), []
        for argument, slope in partials(self.graph, node):
            if len(self._owners[argument]) > FEW_GROUPS:
                common.append((argument, slope))
            else:
                for owner in self._owners[argument]:
                    by_group[owner].append((argument, slope))
        return by_group, common

    def _across_a_kink(self, group: int, node: Node) -> Slopes:
        """Return the slopes of a min, max or abs in terms of its share, and of others nothing."""
        graph = self.graph
        kind, operands = graph.choices.get(node, (IF, ()))
        is_abs = graph.operations[node] == "abs"
        if is_abs:
            kind, operands = MAX, (graph.arguments[node][0], graph.zero)
        if kind == IF:
            return []
        a, b = operands
        if node not in self.kinks[group]:
            row = graph.difference(b, a) if kind == MAX else graph.difference(a, b)
            self.kinks[group][node] = Kink(graph.variable(), row)
        share = self.kinks[group][node].share
        rest = graph.difference(graph.one, share)
        return [(a, graph.difference(share, rest))] if is_abs else [(a, share), (b, rest)]
