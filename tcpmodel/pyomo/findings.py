"""What the plug-in has found, in terms of the model's own components."""

from dataclasses import dataclass, field, replace
from typing import Any

from tcpmodel.results.result import Result, with_remark
from tcpmodel.solving.hard_bounds import NAMED
from tcpsolvers import Array


@dataclass(frozen=True)
class Findings:
    """A result, and what is to be loaded into the model.

    `values`, `duals` and `reduced_costs` pair Pyomo's components with numbers.
    `released` are the conditions that a pinned variable has switched off. `sense` is -1 if the
    objective is maximised.
    """

    result: Result
    values: list[tuple[Any, float]]
    objective: float | None = None
    duals: list[tuple[Any, float]] = field(default_factory=list)
    reduced_costs: list[tuple[Any, float]] = field(default_factory=list)
    released: list[Any] = field(default_factory=list)
    sense: int = 1
    stationarity: str | None = None

    def with_released(self, conditions: list[Any]) -> Findings:
        """Return the findings with these conditions as released, and named in the message."""
        if not conditions:
            return self
        more = f" and {len(conditions) - NAMED:,} more" if len(conditions) > NAMED else ""
        names = ", ".join(condition.name for condition in conditions[:NAMED])
        remark = f"Released by a pinned variable: {names}{more}."
        return replace(self, released=conditions, result=with_remark(self.result, remark))


def paired(components: list[Any], numbers: Array) -> list[tuple[Any, float]]:
    """Pair each component with its number, ignoring any further numbers."""
    return list(zip(components, (numbers[: len(components)] + 0.0).tolist(), strict=True))
