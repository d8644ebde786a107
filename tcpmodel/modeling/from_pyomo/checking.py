"""The last check before a success is reported: the point against the model's own components.

The verifier sees the problem that a model was read as. This check sees the model as it stands, so
a point that solves anything else, such as an outdated reading, is never called optimal.
"""

import math
from collections.abc import Iterator
from typing import Any

from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

from tcpmodel.maps.base import SAFE_SIZE
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.modeling.from_pyomo.components import Components, sides
from tcpmodel.modeling.from_pyomo.evaluation import Evaluator, Sized

# A row that was read with an auxiliary variable is two rows for the verifier. Each may use the
# whole tolerance, against a size that counts the auxiliary variable too.
TOLERANCE_FACTOR = 4


def violations(
    parts: Components, values: list[tuple[Any, float]], released: list[Any], tol: float
) -> list[tuple[Any, float]]:
    """Return each bound, Constraint and condition that fails at the values, and by how much.

    A bound is listed by its variable. The conditions in `released` need not hold.
    """
    check = _Check(values, TOLERANCE_FACTOR * tol + ROUNDING)
    return [(owner, miss) for owner, miss in check.misses(parts, released) if miss != 0]


class _Check:
    """A miss is 0 if it is within the tolerance of its row's size, and infinite if undefined."""

    def __init__(self, values: list[tuple[Any, float]], tol: float) -> None:
        self.values, self.tol, self.evaluate = values, tol, Evaluator(values)

    def misses(self, parts: Components, released: list[Any]) -> Iterator[tuple[Any, float]]:
        """Yield pairs of a Pyomo component and the amount by which the values violate it.

        A variable appears only if it is outside its bounds; other components appear even with a
        miss of 0. The conditions in `released` are skipped.
        """
        for variable, x in self.values:
            lower, upper = variable.bounds
            if (lower is not None and not x >= lower) or (upper is not None and not x <= upper):
                yield variable, self._relation_miss((lower, variable, upper))
        for constraint in parts.constraints:
            yield constraint, self._relation_miss(constraint.expr)
        skipped = set(map(id, released))
        for condition in parts.conditions:
            if id(condition) not in skipped:
                yield condition, self._condition_miss(*sides(condition))
        for product, condition, slack in parts.products:
            # The slack stands for a side of the condition, and has that side's rounding error.
            for side in sides(condition):
                for margin in filter(None, self._margins(side)[1:]):
                    self.evaluate.widen(slack, margin[1])
            yield product, self._relation_miss(product.expr)

    def _relation_miss(self, relation: Any) -> float:
        """Return by how much an equation or inequality is violated, or 0 if it holds."""
        _, above, below = self._margins(relation)
        return max(self._shortfall(above), self._shortfall(below))

    def _condition_miss(self, first: Any, second: Any) -> float:
        """Return by how much the complementarity of two sides is violated, or 0 if it holds."""
        (body, above, below), (F, F_above, F_below) = self._margins(first), self._margins(second)
        if (above or below) and (F_above or F_below):
            one, other = above or below, F_above or F_below
            gap = min(self._distance(one), self._distance(other))
            return max(gap, self._shortfall(one), self._shortfall(other))
        if F_above or F_below:
            F, above, below = body, F_above, F_below
        x, size = self.evaluate(F)
        return max(
            self._shortfall(above),
            self._shortfall(below),
            min(self._shortfall((-x, size)), self._distance(above)),
            min(self._shortfall((x, size)), self._distance(below)),
        )

    def _margins(self, relation: Any) -> tuple[Any, Sized | None, Sized | None]:
        """Return the body, and how far it is above its lower bound and below its upper.

        A margin is None where there is no such bound.
        """
        if isinstance(relation, nodes.InequalityExpression):
            less, more = relation.args
            margin = self._margin(less, more)
            is_unbounded_above = margin is None and self.evaluate(more)[0] == math.inf
            return less if is_unbounded_above else more, margin, None
        if isinstance(relation, nodes.EqualityExpression):
            left, right = relation.args
            margin = self._margin(left, right) or (-math.inf, 0.0)
            return left, margin, (-margin[0], margin[1])
        if isinstance(relation, nodes.RangedExpression | tuple):
            lower, body, upper = relation if isinstance(relation, tuple) else relation.args
            return body, self._margin(lower, body), self._margin(body, upper)
        return relation, None, None

    def _margin(self, less: Any, more: Any) -> Sized | None:
        """Return more - less and the size of its terms, or None if a bound is absent or infinite.

        A difference that is mere rounding noise is returned as 0.
        """
        if less is None or more is None:
            return None
        (a, a_size), (b, b_size) = self.evaluate(less), self.evaluate(more)
        if a == -math.inf or b == math.inf:
            return None
        size = a_size + b_size
        if size <= ROUNDING:
            # A row so small is rounding noise, unless it sets a quantity a limit of that size.
            has_limit = not (is_potentially_variable(less) and is_potentially_variable(more))
            if not (has_limit and a != 0 and b != 0):
                return 0.0, size
        return b - a, size

    def _shortfall(self, margin: Sized | None) -> float:
        """Return by how much a margin is negative."""
        return 0.0 if margin is None or margin[0] >= 0 else self._distance(margin)

    def _distance(self, margin: Sized | None) -> float:
        """Return how far a margin is from 0."""
        if margin is None or not math.isfinite(margin[0]):
            return math.inf
        distance, size = abs(margin[0]), margin[1]
        return 0.0 if distance <= self.tol * size + SAFE_SIZE else distance
