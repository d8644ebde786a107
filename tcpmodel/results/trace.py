"""The iterates of a run."""

import math
from dataclasses import dataclass

from tcpmodel import display
from tcpsolvers import Array

SHOWN_STEPS = 24  # in a notebook
NO_TABLE = "This run has no table of iterations."


@dataclass(frozen=True, eq=False)
class Step:
    """One iterate. `residual` is the method's own, and `parameter` its μ or t, or NaN.

    `x` is None above 2,000 variables. For `lemke`, `pivot` names what entered and left the basis.
    """

    iteration: int
    residual: float
    step: float
    parameter: float
    x: Array | None
    eigenvalue: float | None
    pivot: str = ""


class Trace(list[Step]):
    """A list of steps that shows as a table."""

    def _table(self) -> tuple[list[str], list[tuple[str, ...]]]:
        """Return the header and the rows, one for each step, without the columns that are empty."""

        def number(value: float | None, style: str) -> str:
            return "-" if value is None or math.isnan(value) else format(value, style)

        columns = {
            "iter": [str(step.iteration) for step in self],
            "pivot": [step.pivot or "-" for step in self],
            "residual": [number(step.residual, ".2e") for step in self],
            "step": [number(step.step, ".3g") for step in self],
            "mu or t": [number(step.parameter, ".3g") for step in self],
            "eigenvalue": [number(step.eigenvalue, ".6g") for step in self],
            "x": [_point(step.x) for step in self],
        }
        filled = {title: cells for title, cells in columns.items() if set(cells) - {"-"}}
        return list(filled), list(zip(*filled.values(), strict=True))

    def __repr__(self) -> str:
        return display.text_table(*self._table()) if self else NO_TABLE

    def _repr_html_(self) -> str:
        header, rows = self._table()
        if len(rows) > SHOWN_STEPS:
            rows[SHOWN_STEPS // 2 : -SHOWN_STEPS // 2] = [("...",) * len(header)]
        return display.html_table(header, rows) if self else f"<p>{NO_TABLE}</p>"


def _point(x: Array | None) -> str:
    """Return a point as text that is short enough for one line, or "-" for None."""
    if x is None:
        return "-"
    return display.vector(x) if len(x) <= 3 else display.vector(x, digits=3, most=5)
