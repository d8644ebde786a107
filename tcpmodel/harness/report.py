"""The HTML report: one file, no scripts, nothing fetched, and the conflicts first."""

import os
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from tcpmodel import display
from tcpmodel.errors import InputError
from tcpmodel.harness import notes, profiles, summaries
from tcpmodel.harness.groups import groups_of
from tcpmodel.harness.journal import Row
from tcpmodel.io.formats.atomic import write_text
from tcpmodel.results.solutions import Solutions

# These follow the name of a solver, by its outcome.
MARKS = {"rescued": "*", "false-claim": " (false claim)", "claims-none": " (claims there is none)"}
MAX_SOLUTIONS = 40  # shown for one problem
# The extensions that promise something other than HTML.
OTHER_FORMATS = re.compile(
    r"\.(pdf|e?ps|tex|md|rst|txt|rtf|docx?|odt|pptx?|xlsx?|csv|tsv|jsonl?|png|jpe?g|svg)", re.I
)


def require_html_name(path: str | os.PathLike[str]) -> None:
    """Raise InputError if the name of a report promises another format than HTML."""
    if OTHER_FORMATS.fullmatch(Path(path).suffix):
        raise InputError(
            f"A report is an HTML page, so it cannot be saved as {os.fspath(path)}. End its name "
            "in .html. For a paper, a study gives a LaTeX table and a profile as PDF."
        )


def write_report(
    path: str | os.PathLike[str],
    rows: list[Row],
    settings: dict[str, Any],
    versions: list[dict[str, str]],
    every: Solutions | None = None,
) -> None:
    """Write the rows of a study or a comparison as one HTML page.

    `every` is the complete list of solutions, if the rows are of one problem and it is known.
    """
    require_html_name(path)
    solvers, listed = settings.get("solvers", []), [] if every is None else every.solutions
    problems = summaries.by_problem(rows, every is not None and every.proves_none)
    reached = {row.get("solution") for row in rows}
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        point=_point, tally=_tally, printable=display.printable, counted=display.counted
    )
    environment.tests["false_claim"] = summaries.is_false_claim
    page = environment.get_template("report.html").render(
        rows=rows,
        problems=problems,
        crashes=notes.crashes(rows) + notes.ignored_replies(rows),
        header=summaries.SUMMARY_HEADER,
        legend=notes.legend(rows)
        + notes.conditions(settings)
        + notes.describe_replaced_forms(rows),
        summary=lambda own: [*map(summaries.summary_cells, summaries.by_solver(own, solvers))],
        groups=groups_of(rows),
        profiles=lambda own: profiles.profiles_of(own, solvers),
        width=profiles.WIDTH,
        height=profiles.HEIGHT,
        most=MAX_SOLUTIONS,
        missed=[_point(vars(s)) for k, s in enumerate(listed, 1) if k not in reached],
        settings={key: value for key, value in settings.items() if key != "problems"},
        versions=versions,
    )
    write_text(path, page)


def _point(row: Row) -> str:
    """Return a row's point as text, with its eigenvalue if it has one."""
    if row.get("x") is None:
        return "(too long to store)"
    lead = "" if row.get("eigenvalue") is None else f"λ = {row['eigenvalue']:.6g}, "
    remark = ", not the sparsest" if row.get("sparsest") is False else ""
    return f"{lead}x = {display.vector(row['x'])}{remark}"


def _tally(rows: list[Row], marks: Mapping[str, str] = MARKS) -> str:
    """List the rows' solvers as text, each with the mark of its outcome and its number of runs."""

    def mark(row: Row) -> str:
        return marks.get(
            "claims-none" if summaries.claims_none(row) else summaries.outcome(row), ""
        )

    counts = Counter(row["solver"] + mark(row) for row in rows)
    return ", ".join(
        name if count == 1 else f"{name}\u00a0×{count}" for name, count in counts.items()
    )
