"""Expressions that call Python functions, which makes the whole map a black box."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from tcpmodel.maps.differences import differences, steps_at
from tcpmodel.maps.expressions.expression_map import ExpressionMap
from tcpmodel.maps.expressions.graph import Graph, Node
from tcpsolvers import Array, check_call_deadline


class ScalarFunction(Protocol):
    """A Python function of a vector, whose value is a number."""

    def __call__(self, x: Array) -> float: ...

    def gradient(self, x: Array) -> Array | None:
        """Return the gradient, or None if the function gives none."""


@dataclass(frozen=True)
class Call:
    """The variable `node` of a graph stands for a function's value at the nodes `arguments`."""

    node: Node
    arguments: list[Node]
    function: ScalarFunction


def gradient_of(function: ScalarFunction, x: Array) -> Array:
    """Return a function's own gradient, or else one by finite differences."""
    check_call_deadline()
    if (given := function.gradient(x)) is not None:
        return given
    steps = steps_at(x, -np.inf, np.inf)
    changes = differences(
        lambda y: np.array(function(y)), x, np.array(function(x)), steps, np.arange(len(x))
    )
    return np.asarray(changes / steps)


class WithCalls:
    """Some rows of a graph as a function of one point. `calls` lists the inner ones first."""

    def __init__(
        self, graph: Graph, rows: Sequence[Node], variables: Sequence[Node], calls: Sequence[Call]
    ) -> None:
        self._n, self._calls, self._count = len(variables), calls, len(rows)
        arguments = [node for call in calls for node in call.arguments]
        self._ends = len(rows) + np.cumsum([0, *(len(call.arguments) for call in calls)])
        self._map = ExpressionMap(
            graph, [*rows, *arguments], [*variables, *(c.node for c in calls)]
        )
        depths: dict[Node, int] = {}
        for call in calls:
            depths[call.node] = 1 + max(
                [depths.get(n, 0) for n in graph.below(call.arguments)], default=0
            )
        self._depths = np.array([*depths.values()])

    def _completed(self, z: Array) -> tuple[Array, Array]:
        """Return z followed by the calls' values, and the rows followed by their arguments."""
        w = np.append(z, np.zeros(len(self._calls)))
        for depth in range(1, self._depths.max() + 1):
            values = self._map.values(w[None])[0]
            for k in np.flatnonzero(self._depths == depth).tolist():
                check_call_deadline()
                x = values[self._ends[k] : self._ends[k + 1]]
                w[self._n + k] = self._calls[k].function(x) if np.isfinite(x).all() else np.nan
        return w, self._map.values(w[None])[0]

    def __call__(self, z: Array) -> Array:
        return self._completed(z)[1][: self._count]

    def jacobian(self, z: Array) -> Any:
        """Return the Jacobian of the rows as a SciPy sparse array, by the chain rule."""
        from scipy import sparse  # SciPy is slow to import

        (w, values), n, ends = self._completed(z), self._n, self._ends
        i, j, entries = self._map.jacobian_triplets(w)
        J = sparse.csr_array((entries, (i, j)), shape=(len(values), len(w)))
        parts = (values[begin:end] for begin, end in pairwise(ends))
        slopes = [
            gradient_of(call.function, x) if np.isfinite(x).all() else 0 * x
            for call, x in zip(self._calls, parts, strict=True)
        ]
        outer = (
            sparse.csr_array(
                (np.concatenate(slopes), np.arange(ends[0], ends[-1]), ends - ends[0]),
                shape=(len(slopes), len(values)),
            )
            @ J
        )
        of_calls = outer[:, :n]
        for _ in range(1, self._depths.max()):
            of_calls = outer[:, :n] + outer[:, n:] @ of_calls
        return J[: self._count, :n] + J[: self._count, n:] @ of_calls
