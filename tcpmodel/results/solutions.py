"""A list of solutions."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from tcpmodel import display
from tcpmodel.enumeration import Knowledge
from tcpmodel.io.formats.records import Tabular
from tcpmodel.results.result import Result, point_facts, radius_text

Completeness = Literal["proved", "numerical", "unknown"]
COMPLETENESS: dict[Knowledge, Completeness] = {
    Knowledge.PROVED: "proved",
    Knowledge.NUMERICAL: "numerical",
    Knowledge.OPEN: "unknown",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solutions(Tabular):
    """Distinct solutions, and what is known about whether they are all.

    `solve_all` and `multistart` return it. It can be indexed and iterated like a list of Results.

    Attributes
    ----------
    solutions : list of Result
    completeness : str
        "proved": there is no other solution. "numerical": none other was seen where it would have
        to be, but that is no proof. "unknown": anything else.
    reason : str
        Why that is so.
    isolated : bool or None
        False if the solutions are proved to form a continuum, and None if it is not known.
    extreme : bool
        True if they form one, and the list is proved to hold its vertices.
    failure_reasons : dict
        How many starts, or supports, led nowhere, by cause.
    seconds : float

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.solve_all(tm.load("sun-3.1"))
    >>> len(found), found[0].x, found.completeness
    (2, array([0., 1.]), 'proved')
    """

    solutions: list[Result]
    completeness: Completeness
    isolated: bool | None
    reason: str
    seconds: float
    failure_reasons: dict[str, int] = field(default_factory=dict)
    extreme: bool = False

    @property
    def failures(self) -> int:
        """How many starts, or supports, led nowhere."""
        return sum(self.failure_reasons.values())

    @property
    def proves_none(self) -> bool:
        """Whether it is proved that there is no solution."""
        return self.completeness == "proved" and not self.solutions

    def __len__(self) -> int:
        return len(self.solutions)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.solutions)

    def __getitem__(self, index: int) -> Result:
        return self.solutions[index]

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve_all(tm.load("sun-3.1")).to_dict()["completeness"]
        'proved'
        """
        solutions = [s._as_dict(False, s._shows_certificate(len(self))) for s in self]
        return vars(self) | {"solutions": solutions, "failures": self.failures}

    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        records = [
            [*s._record(), ("hits", s.hits), ("completeness", self.completeness)] for s in self
        ]
        header = [name for name, _ in records[0]] if records else ["status", "completeness"]
        return header, [[cell for _, cell in record] for record in records]

    def _heading(self) -> str:
        """Return a line with the number of solutions, whether they are all, and why."""
        count = f"{len(self)} solution{'' if len(self) == 1 else 's'}"
        spread = ", not isolated" if self.isolated is False else ""
        known = (
            "every extreme one is listed" if self.extreme else f"completeness: {self.completeness}"
        )
        return f"{count}{spread}; {known}. {self.reason}"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows, one for each solution. Without any, both are empty."""
        rows = [
            point_facts(solution) | {"backward error": f"{solution.backward_error:.1e}"}
            for solution in self
        ]
        if all(solution._shows_certificate(len(self)) for solution in self):
            radii = map(radius_text, self)
            rows = [row | {"certified to": text} for row, text in zip(rows, radii, strict=True)]
        if any(solution.hits > 1 for solution in self):
            rows = [row | {"hits": str(s.hits)} for row, s in zip(rows, self, strict=True)]
        if any(solution.sparsest for solution in self):
            marks = ["yes" if solution.sparsest else "no" for solution in self]
            rows = [row | {"sparsest": mark} for row, mark in zip(rows, marks, strict=True)]
        return list(rows[0]) if rows else [], [list(row.values()) for row in rows]

    def __repr__(self) -> str:
        table = "\n\n" + display.text_table(*self._table()) if self.solutions else ""
        return display.paragraphs([self._heading()]) + table

    def _repr_html_(self) -> str:
        return display.html_table(*self._table(), caption=self._heading())
