"""The rows of a study, and their tables."""

import os
from pathlib import Path
from typing import Any

from tcpmodel import display
from tcpmodel.errors import InputError
from tcpmodel.harness import journal
from tcpmodel.harness.groups import groups_of
from tcpmodel.harness.latex import latex_summary
from tcpmodel.harness.notes import (
    conditions,
    crashes,
    describe_replaced_forms,
    ignored_replies,
    legend,
)
from tcpmodel.harness.report import write_report
from tcpmodel.harness.size_table import latex_by_size
from tcpmodel.harness.summaries import (
    SUMMARY_HEADER,
    by_problem,
    by_solver,
    claims_none,
    outcome,
    summary_cells,
    unsolvable_problems,
)
from tcpmodel.io.formats.atomic import write_text
from tcpmodel.io.formats.records import Tabular

type PathLike = str | os.PathLike[str]


class Study(Tabular):
    """The runs of a study, as `study` and `Study.load` return them.

    Attributes
    ----------
    rows : list of dict
        One for each run, in the order of problem, solver and start. Its "solver" is the label, and
        its "residual" is the natural residual at the method's own last point, before polish.
    settings : dict
        What is needed to run it again.
    versions : list of dict
        The versions and the machine, for each set-up that has added rows.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> row = tm.study("hu-3", ["spp"]).rows[0]
    >>> row["problem"], row["solver"], row["outcome"]
    ('hu-3', 'spp', 'converged')
    """

    def __init__(self, contents: journal.Contents, *, _kept: int = 0) -> None:
        self._kept = _kept
        self.settings, self.versions = contents.settings, contents.versions
        places = [
            {name: k for k, name in enumerate(self.settings.get(key, []))}
            for key in ("problems", "solvers")
        ]
        keyed = {(row["problem"], row["solver"], row["start"]): row for row in contents.rows}
        order = sorted(
            keyed, key=lambda k: (places[0].get(k[0], -1), places[1].get(k[1], -1), k[2])
        )
        self.rows: list[dict[str, Any]] = [keyed[key] for key in order]

    @classmethod
    def load(cls, path: PathLike) -> Study:
        """A study from its file, finished or not. Nothing is run.

        Parameters
        ----------
        path : str or Path

        Returns
        -------
        Study

        Examples
        --------
        >>> import tcpmodel as tm
        >>> import tempfile
        >>> path = tempfile.mkdtemp() + "/runs.jsonl"
        >>> tm.study("hu-3", ["spp"], out=path).rows == tm.Study.load(path).rows
        True
        """
        return cls(journal.read(Path(path)))

    @property
    def complete(self) -> bool:
        """Whether every planned run is done."""
        return len(self.rows) >= int(self.settings.get("runs", 0))

    @property
    def summary(self) -> list[dict[str, Any]]:
        """A dict for each solver.

        "runs", "claimed" and "false_claims" count all its runs. "rated_runs" are those on problems
        not proved unsolvable. Of them, "converged", "rescued", "rated_false_claims" and "failed"
        count the outcomes, and "verified" the first two together.
        "converged_rate" is the share of the converged, and
        "rate" that of the verified. "iterations", "evaluations", "polish_steps" and "seconds" are
        medians over the verified runs.
        """
        return by_solver(self.rows, self.settings.get("solvers", []))

    @property
    def conflicts(self) -> dict[str, str]:
        """The problems with a conflict, and what it is."""
        return {p.name: p.message for p in by_problem(self.rows) if p.verdict == "conflict"}

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.study("hu-3", ["spp"]).to_dict()["complete"]
        True
        """
        names = "settings", "versions", "complete", "summary", "conflicts", "rows"
        return {name: getattr(self, name) for name in names} | {"kept": self._kept}

    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        columns = [
            *journal.ROW_KEYS,
            "eigenvalue",
            "via",
            "message",
            "outcome",
            "polish_steps",
            "unsolvable",
            "sparsest",
            "evaluations",
            "residual",
            "order",
            "dim",
            "claims_no_solution",
        ]
        none = unsolvable_problems(self.rows)
        rows = (
            r
            | {
                "outcome": outcome(r),
                "unsolvable": r["problem"] in none,
                "claims_no_solution": claims_none(r),
            }
            for r in self.rows
        )
        return columns, [[*map(row.get, columns)] for row in rows]

    def to_latex(self, path: PathLike | None = None, *, by: str = "solver") -> str:
        """A table of the study as a tabular, for the booktabs package.

        Parameters
        ----------
        path : str or Path, optional
            Where to write the text too.
        by : str
            "solver" gives the summary, with a row for each solver. "size" gives a row for each
            order and dimension, with each solver's iterations, evaluations, time and residual.
            That table needs the graphicx package too.

        Returns
        -------
        str

        Examples
        --------
        >>> import tcpmodel as tm
        >>> "toprule" in tm.study("hu-3", ["spp"]).to_latex()
        True
        >>> "Eval." in tm.study("hu-3", ["spp"]).to_latex(by="size")
        True
        """
        notes = conditions(self.settings) + describe_replaced_forms(self.rows) + self._unfinished()
        if by == "solver":
            notes = [self._heading(), *legend(self.rows), *notes]
            text = latex_summary([*map(summary_cells, self.summary)], notes)
        elif by == "size":
            text = latex_by_size(self.rows, self.settings.get("solvers", []), notes)
        else:
            raise InputError(f'by must be "solver" or "size", not {by!r}.')
        if path is not None:
            write_text(path, text)
        return text

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page.

        Parameters
        ----------
        path : str or Path
            A name that promises another format, such as "report.pdf", is refused.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> import tempfile
        >>> tm.study("hu-3", ["spp"]).report(tempfile.mkdtemp() + "/report.html")
        """
        write_report(path, self.rows, self.settings, self.versions)

    def _unfinished(self) -> list[str]:
        """Return a note on how many runs are done, or no note if all are."""
        note = f"Unfinished: {len(self.rows)} of {self.settings.get('runs')} runs are done."
        return [] if self.complete else [note]

    def _resumed(self) -> list[str]:
        """Return a note on the runs kept from an earlier file, or no note if there are none."""
        if not self._kept:
            return []
        releases = dict.fromkeys(found.get("tcpmodel", "?") for found in self.versions)
        mixed = f" They come from releases {' and '.join(releases)}." if len(releases) > 1 else ""
        kept, new = display.counted(self._kept, "run"), len(self.rows) - self._kept
        return [f"Resumed: kept {kept} from the file, and ran {new:,} more.{mixed}"]

    def _heading(self) -> str:
        """Return a sentence that names the groups of problems that have been run."""
        return f"On {'; '.join(group.title for group in groups_of(self.rows)) or 'nothing yet'}."

    def _notes(self) -> list[str]:
        """Return the lines below the summary, from the legend to the first ten conflicts."""
        notes = legend(self.rows) + conditions(self.settings) + describe_replaced_forms(self.rows)
        notes += (
            self._resumed() + self._unfinished() + crashes(self.rows) + ignored_replies(self.rows)
        )
        conflicts = [f"{name}: {message}" for name, message in self.conflicts.items()]
        more = [f"... and {len(conflicts) - 10} more conflicts."] if len(conflicts) > 10 else []
        return notes + (conflicts[:10] or ["No conflicts."]) + more

    def __repr__(self) -> str:
        table = display.text_table(SUMMARY_HEADER, map(summary_cells, self.summary))
        return "\n\n".join(
            [display.wrapped(self._heading()), table, display.paragraphs(self._notes())]
        )

    def _repr_html_(self) -> str:
        table = display.html_table(
            SUMMARY_HEADER, map(summary_cells, self.summary), self._heading()
        )
        return table + display.html_paragraphs(self._notes())
