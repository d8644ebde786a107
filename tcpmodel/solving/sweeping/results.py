"""What a sweep returns."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from tcpmodel import display
from tcpmodel.io.formats.records import Tabular
from tcpmodel.problems import Model, Problem
from tcpmodel.results.diagnosis import CAUSES, Diagnosis
from tcpmodel.results.result import Result, diagnosed, json_ready
from tcpmodel.results.trace import Trace
from tcpmodel.solving.equilibria import as_equilibrium
from tcpmodel.solving.request import Request
from tcpmodel.solving.sweeping.marks import Marking, marking
from tcpmodel.solving.sweeping.points import Points
from tcpmodel.solving.sweeping.stepping import Found, Stepper
from tcpsolvers import Array, Clock, Stop

MAX_SHOWN_ROWS = 24  # A longer sweep is printed as a selection of its points.
MAX_SHOWN_COLUMNS = 5  # Only so many variables are printed.
MIN_MARKING_SECONDS = 0.1  # The search for jumps gets this long even when the time is up.
BY_BATCH = Diagnosis("Found by Newton's method in a batch; the verifier accepts the point.")


class Sweep(Tabular):
    """The answers of `sweep`, in the order of its values. Iterating gives the Results.

    Attributes
    ----------
    problem : Problem
    values : dict
        For each swept parameter, or "q", its value at each point.
    scenarios : dict
        If the values had labels, such as the index of a DataFrame: each point's label, under the
        name of its column in `to_frame`.
    solved : array of bool
    seconds : float

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.sweep(tm.MCP(["x^2 - a"], ["x"], parameters={"a": 1}), {"a": [1, 4, 9]})
    >>> found["x"].round(9), found.results[2].certified
    (array([1., 2., 3.]), True)
    """

    def __init__(self, points: Points, request: Request, found: Found, clock: Clock) -> None:
        self._points, self._request, self._found = points, request, found
        self.problem: Problem = request.problem
        table, count = points.table.floats, len(points.names)
        self.values = dict(zip(points.names, table.T, strict=False))
        self.values |= {"q": table[:, count:]} if points.has_q else {}
        self.scenarios = points.scenarios
        self.solved, self.seconds, self._stop = found.solved, clock.elapsed, clock.expired()
        self._seconds_left = max(clock.remaining, MIN_MARKING_SECONDS)
        if request.model.agents:
            self.results = [as_equilibrium(request, result, clock) for result in self.results]
            self.solved[:] = [result.solved for result in self.results]

    @cached_property
    def results(self) -> list[Result]:
        """A Result for each point of the sweep, in order, including the unsolved and unreached."""
        found, model, n = self._found, self._request.model, self.problem.dim
        plain = Result(
            status="solved",
            x=np.empty(0),
            backward_error=0,
            iterations=0,
            seconds=self.seconds / len(self),
            solver=self._request.backend.name,
            via="direct",
            claimed=True,
            message=BY_BATCH.worded(),
            _diagnosis=BY_BATCH,
            _names=model.labels,
        )
        unreached = f"Not reached: the sweep {CAUSES[self._stop or Stop.INTERRUPTED]}."
        eigenvalues = found.z[:, -1].tolist() if model.eigen else [None] * len(self)
        numbers = found.z[:, :n] + 0.0, found.F[:, :n] + 0.0, eigenvalues, found.errors.tolist()
        records = zip(
            self._points.table.unrounded, *numbers, found.iterations.tolist(), strict=True
        )
        results = []
        for own, solved, (row, x, F, lam, error, steps) in zip(
            found.results, found.solved.tolist(), records, strict=True
        ):
            about = partial(_model_at, self._points, row)
            result = object.__new__(Result)  # its constructor would take longer than the solve
            vars(result).update(
                vars(plain),
                x=x,
                F=F,
                eigenvalue=lam,
                backward_error=error,
                iterations=steps,
                trace=Trace(),
                _build_model=about,
            )
            if isinstance(own, Result):
                result = replace(own, _build_model=about)
            elif not solved:
                result = replace(result, status="not-converged", claimed=False, _build_model=None)
                result = diagnosed(
                    replace(result, backward_error=np.inf), Diagnosis(own or unreached)
                )
            results.append(result)
        return results

    @cached_property
    def x(self) -> Array:
        """A row for each point, with NaN where no solution was found."""
        return np.where(self.solved[:, None], [result.x for result in self.results], np.nan)

    @cached_property
    def marks(self) -> list[str]:
        """For each point, what happens on the way to it from its neighbour: "support" if other
        variables are at their bounds, "jump" if the branch ends, "unsolved", or "".

        Among scattered points, only "unsolved" is marked. The search for jumps gets the time that
        the sweep has left, and printing the sweep says if that was too little.
        """
        return self._marking.marks

    @cached_property
    def _marking(self) -> Marking:
        """The marks of changes of support and of jumps, which are incomplete if time runs out."""
        stepper = Stepper(self._points, self._request, Clock(self._seconds_left))
        return marking(stepper, self._found)

    def __len__(self) -> int:
        return len(self._points)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __getitem__(self, which: Any) -> Any:
        """Return the Result at a position, or a variable's value at each point."""
        if isinstance(which, int | np.integer | slice):
            return self.results[which]
        first = self.results[0]
        places = replace(first, x=np.arange(len(first.x)))[which]
        if isinstance(places, dict):
            return {index: self.x[:, place] for index, place in places.items()}
        return self.x[:, places]

    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        """Return the header and the rows of the full table, for a CSV file."""
        records = [result._record() for result in self.results]
        cells = zip(self._points.table.floats.tolist(), self.marks, records, strict=True)
        header = [*self._points.columns, "mark", *(name for name, _ in records[0])]
        rows = [[*at, mark, *(cell for _, cell in record)] for at, mark, record in cells]
        for name, column in reversed(self.scenarios.items()):
            header.insert(0, f"{name}_label" if name in header else name)
            for row, label in zip(rows, column, strict=True):
                row.insert(0, label)
        return header, rows

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON. Certificates are not worked out.

        Returns
        -------
        dict

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.sweep(tm.TCP([[1]], [-1]), {"q": [[-1], [2]]}).to_dict()["marks"]
        ['', 'support']
        """
        results = [result._as_dict(trace=False, certify=False) for result in self.results]
        fields = {"values": self.values, "marks": self.marks, "seconds": self.seconds}
        if self.scenarios:
            fields["scenarios"] = {name: [*map(str, c)] for name, c in self.scenarios.items()}
        return dict(json_ready(fields)) | {"results": results}

    def _heading(self) -> str:
        counts = Counter(self.marks)
        heading = (
            f"{self.solved.sum():,} of {len(self):,} points solved; "
            f"changes of support: {counts['support']:,}; jumps: {counts['jump']:,}."
        )
        if not self._marking.is_complete:
            heading += " The time ran out before every step was searched for a jump."
        if self._request.model.core.size > MAX_SHOWN_COLUMNS:
            heading += " to_csv (--out) gives all variables."
        return heading

    def _shown(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows of the printed table.

        A long sweep shows its first marked points, each with the one before it, and an even sample.
        """
        marked = np.flatnonzero(np.array(self.marks[1:]) != np.array(self.marks[:-1])) + 1
        chosen = set(range(len(self)))
        if len(self) > MAX_SHOWN_ROWS:
            near = [k + shift for k in marked.tolist() if self.marks[k] for shift in (-1, 0)]
            sample = np.linspace(0, len(self) - 1, 8).astype(int).tolist()
            chosen = {*near[: MAX_SHOWN_ROWS - len(sample)], *sample}
        names = self._request.model.core.names
        dots = ["..."] if len(names) > MAX_SHOWN_COLUMNS else []
        header = [*self.scenarios, *self._points.columns[:2], *names[:MAX_SHOWN_COLUMNS], *dots]
        rows = []
        for k in sorted(chosen):
            result = self.results[k]
            z = [*self.x[k], np.nan if result.eigenvalue is None else result.eigenvalue]
            cells = [
                f"{v:.6g}" if result.solved else "-" for v in z[: len(names)][:MAX_SHOWN_COLUMNS]
            ]
            at = [f"{value:.6g}" for value in self._points.table.floats[k, :2]]
            mark = result.status if result.status == "no-solution" else self.marks[k]
            labels = [str(column[k]) for column in self.scenarios.values()]
            rows.append([*labels, *at, *cells, *dots, mark])
        return [*header, "mark"], rows

    def __repr__(self) -> str:
        return f"{display.wrapped(self._heading())}\n\n{display.text_table(*self._shown())}"

    def _repr_html_(self) -> str:
        return display.html_table(*self._shown(), caption=self._heading())


def _model_at(points: Points, row: Array) -> Model:
    """Return the model of the problem at one row of parameter values."""
    return points.problem_at(row)._model
