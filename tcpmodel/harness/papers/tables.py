"""A paper's table beside ours, and the verdict on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from tcpmodel import display
from tcpmodel.results.result import json_ready

type Row = dict[str, Any]
PAPER = "paper_"  # before a key, for the printed figure

# These tolerances say what counts as agreement.
STEPS = 1  # between counts on the same data, since a last step may or may not be counted
MEAN_STEPS = 0.25  # the further share allowed where data or starts are random
FALSE_ALARM = 0.01  # the chance that sampling alone makes some row of a table differ


def same_steps(paper: float, ours: float | None, *, is_random: bool = False) -> bool:
    """Return whether our iteration count is within STEPS of the paper's. None never is.

    With `is_random`, it may differ by a further share MEAN_STEPS of the paper's count.
    """
    return ours is not None and abs(ours - paper) <= STEPS + is_random * MEAN_STEPS * paper


def deviations(rows: int) -> float:
    """Return how many standard deviations each of so many rows is allowed, after Bonferroni."""
    return NormalDist().inv_cdf(1 - FALSE_ALARM / 2 / rows)


def same_share(paper: float, ours: float, starts: int, rows: int) -> bool:
    """Return whether two shares, each of `starts` trials, differ only as sampling allows.

    `rows` is the number of such comparisons in the table; more of them widen the allowance.
    """
    pooled = (paper + ours) / 2
    return abs(paper - ours) <= deviations(rows) * math.sqrt(2 * pooled * (1 - pooled) / starts)


def same_mean_steps(row: Row) -> bool:
    """Return whether a row's iterations match the paper's, with the allowance for random runs."""
    return same_steps(row["paper_iterations"], row["iterations"], is_random=True)


def same_count(row: Row) -> bool:
    """Return whether a row's iteration count is within STEPS of the paper's."""
    return same_steps(row["paper_iterations"], row["iterations"])


@dataclass(frozen=True)
class Finding:
    """A count of the rows in which some figures agree, with the known cause if others differ."""

    figures: str
    agreeing: int
    rows: int
    cause: str

    @classmethod
    def of(
        cls, figures: str, rows: list[Row], agrees: Callable[[Row], bool], cause: str = ""
    ) -> Finding:
        """Count the rows for which `agrees` is true. `figures` names what is compared."""
        return cls(figures, sum(map(agrees, rows)), len(rows), cause or "We know of no cause.")

    @property
    def holds(self) -> bool:
        """Whether the figures agree in every row."""
        return self.agreeing == self.rows


@dataclass(frozen=True)
class Verdict:
    """The findings on one method in a table. `method` is empty if the table has only one.

    `allowances` are sentences on each misprint or counting convention that was allowed for.
    """

    findings: list[Finding]
    method: str = ""
    allowances: tuple[str, ...] = ()

    @property
    def word(self) -> str:
        """The word "reproduced" if every finding holds, and otherwise "differs"."""
        return "reproduced" if all(finding.holds for finding in self.findings) else "differs"

    def figures(self, holding: bool) -> str:
        """Return, joined by commas, the names of the findings that hold, or of those that fail."""
        return ", ".join(finding.figures for finding in self.findings if finding.holds == holding)

    @property
    def reason(self) -> str:
        """Sentences that say what agrees, what was allowed for, and what differs and why."""
        sentences = [f"In agreement: {self.figures(True)}."] if self.figures(True) else []
        sentences += self.allowances
        failing = [finding for finding in self.findings if not finding.holds]
        for f in failing:
            rows = display.counted(f.rows, "row")
            sentences.append(f"The {f.figures} differ in {f.rows - f.agreeing} of {rows}.")
        return " ".join([*sentences, *dict.fromkeys(finding.cause for finding in failing)])

    def __str__(self) -> str:
        return f"Verdict{self.method and ' on '}{self.method}: {self.word}. {self.reason}"


@dataclass(frozen=True)
class Table:
    """A paper's table beside ours. `shown` gives the title of each key that is printed."""

    title: str
    rows: list[Row]
    shown: dict[str, str]
    verdicts: list[Verdict]
    note: str = ""

    @property
    def verdict(self) -> str:
        """The word "reproduced" if that holds for every method, and otherwise "differs"."""
        return "differs" if any(v.word == "differs" for v in self.verdicts) else "reproduced"

    @property
    def reason(self) -> str:
        """The reasons for the verdicts, each after the name of its method if there are several."""
        return " ".join(f"{v.method}{v.method and ': '}{v.reason}" for v in self.verdicts)

    def to_dict(self) -> dict[str, Any]:
        names = "title", "rows", "note", "verdict", "reason"
        fields = {name: getattr(self, name) for name in names}
        named = [v for v in self.verdicts if v.method]
        fields["methods"] = {v.method: {"verdict": v.word, "reason": v.reason} for v in named}
        return dict(json_ready(fields))

    def __str__(self) -> str:
        cells = [[_paired(row, key) for key in self.shown] for row in self.rows]
        table = display.text_table(list(self.shown.values()), cells)
        below = filter(None, [self.note, *map(str, self.verdicts)])
        return "\n".join([display.wrapped(self.title), table, display.paragraphs(below)])


def summary(tables: list[Table]) -> str:
    """Return as text a line for each verdict, and then the allowances that they rest on."""
    named = [
        (", ".join(filter(None, [table.title.partition(":")[0], verdict.method])), verdict)
        for table in tables
        for verdict in table.verdicts
    ]
    notes = list(dict.fromkeys(text for _, verdict in named for text in verdict.allowances))
    rows = []
    for name, v in named:
        marks = "".join(f" [{notes.index(text) + 1}]" for text in v.allowances)
        rows.append([name, v.word + marks, v.figures(True), v.figures(False)])
    count = sum(verdict.word == "reproduced" for _, verdict in named)
    lines = [
        f"Summary: {count} of {len(named)} reproduced.",
        display.text_table(["table", "verdict", "agrees", "differs"], rows),
        *(display.wrapped(f"[{number}] {text}") for number, text in enumerate(notes, 1)),
    ]
    return "\n".join(lines)


def _paired(row: Row, key: str) -> str:
    """Return a row's figure as "paper's / ours", or just one of them if the other is absent."""
    return " / ".join(_cell(row[own]) for own in (PAPER + key, key) if own in row)


def _cell(value: Any) -> str:
    """Return a value as short text for a table, with numbers rounded and "-" for None."""
    if isinstance(value, np.ndarray | list):
        return display.vector(np.round(value, 4), most=4)
    if isinstance(value, float):
        return f"{value:.0e}" if 0 < abs(value) < 1e-3 else f"{round(value, 4):g}"
    return "-" if value is None else str(value)
