"""The distinct eigenvalues of a problem."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tcpmodel import display
from tcpmodel.enumeration import THOROUGH, Knowledge
from tcpmodel.errors import InputError
from tcpmodel.io.formats.records import Tabular
from tcpmodel.problems import Problem
from tcpmodel.results.diagnosis import ACCEPTED
from tcpmodel.results.result import Result
from tcpmodel.results.solutions import COMPLETENESS, Completeness, Solutions
from tcpmodel.solving.auto.plans import every_route
from tcpmodel.solving.auto.search import Search
from tcpmodel.solving.eigenvalues.listing import Listing, enumerated, with_new_eigenvalues
from tcpmodel.solving.eigenvalues.many_starts import new_pairs
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Request, start_clock
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Array, Clock

MAX_SAMPLES = 20  # If the eigenvalues fill an interval, a search adds at most so many of them.
MAX_SHOWN_ROWS = 40  # A longer table is printed without its middle.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Spectrum(Tabular):
    """The distinct eigenvalues, as `spectrum` returns them. Iterating gives the eigenvalues.

    Attributes
    ----------
    eigenvalues : array
        In rising order.
    pairs : list of Result
        One for each.
    completeness, reason : str
        As for `Solutions`, but of the eigenvalues alone.
    seconds : float

    Examples
    --------
    >>> import tcpmodel as tm
    >>> found = tm.spectrum(tm.TEiCP([[1, 0], [0, 2]]))
    >>> list(found), found.pairs[1].x
    ([1.0, 2.0], array([0., 1.]))
    """

    eigenvalues: Array
    pairs: list[Result]
    completeness: Completeness
    reason: str
    seconds: float

    def __len__(self) -> int:
        return len(self.pairs)

    def __iter__(self) -> Iterator[float]:
        return map(float, self.eigenvalues)

    def _as_solutions(self, pairs: list[Result]) -> Solutions:
        """Return the given pairs as Solutions, with this spectrum's completeness and reason."""
        return Solutions(
            solutions=pairs,
            isolated=None,
            seconds=self.seconds,
            completeness=self.completeness,
            reason=self.reason,
        )

    def to_dict(self) -> dict[str, Any]:
        """The fields, ready for JSON.

        Returns
        -------
        dict

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.spectrum(tm.TEiCP([[2]])).to_dict()["eigenvalues"]
        [2.0]
        """
        pairs = self._as_solutions(self.pairs).to_dict()["solutions"]
        return vars(self) | {"eigenvalues": self.eigenvalues.tolist(), "pairs": pairs}

    def _full_table(self) -> tuple[list[str], list[list[Any]]]:
        return self._as_solutions(self.pairs)._full_table()

    def _heading(self) -> str:
        count = display.counted(len(self), "eigenvalue")
        return f"{count}; completeness: {self.completeness}. {self.reason}"

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and rows of the table of pairs, without the middle of a long one."""
        half, is_long = MAX_SHOWN_ROWS // 2, len(self) > MAX_SHOWN_ROWS
        shown = self.pairs[:half] + self.pairs[-half:] if is_long else self.pairs
        header, rows = self._as_solutions(shown)._table()
        gap = [["..."] * len(header)] if is_long else []
        return header, rows[:half] + gap + rows[half:]

    def __repr__(self) -> str:
        table = "\n\n" + display.text_table(*self._table()) if self.pairs else ""
        return display.paragraphs([self._heading()]) + table

    def _repr_html_(self) -> str:
        return display.html_table(*self._table(), caption=self._heading())


@np.errstate(all="ignore")
def spectrum(
    problem: Problem,
    time_limit: float | None = None,
    *,
    seed: int = 0,
    tol: float = DEFAULT_TOLERANCE,
) -> Spectrum:
    """The distinct eigenvalues. They may be proved complete even if their vectors form continua.

    Eigenvalues that agree to 12 digits are listed once.

    Parameters
    ----------
    problem : TEiCP, TQEiCP or PolynomialEiCP
    time_limit, seed, tol
        As for `solve_all`.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> import tcpmodel as tm
    >>> path = tm.adjacency_tensor([(0, 1), (1, 2)])
    >>> found = tm.spectrum(tm.TEiCP(-path))
    >>> found.eigenvalues.round(6), found.completeness
    (array([-1.414214, -1.      ,  0.      ]), 'proved')
    """
    clock, request = start_clock(time_limit), Request.checked(problem, "auto", tol=tol, seed=seed)
    if not request.model.eigen:
        raise InputError(f"A {type(problem).__name__} has no eigenvalues. Use solve_all for it.")
    listing = enumerated(request, THOROUGH, clock)
    if listing.knowledge < Knowledge.PROVED:
        listing = _with_search(request, listing, clock)
    pairs = [
        result_at(
            request.model,
            listing.pairs,
            k,
            seconds=clock.elapsed,
            solver="spectrum",
            via="direct",
            diagnosis=ACCEPTED,
        )
        for k in range(len(listing.pairs))
    ]
    return Spectrum(
        eigenvalues=np.array([pair.eigenvalue for pair in pairs], float),
        pairs=pairs,
        completeness=COMPLETENESS[listing.knowledge],
        reason=listing.reason,
        seconds=clock.elapsed,
    )


def _with_search(request: Request, listing: Listing, clock: Clock) -> Listing:
    """Return the listing together with any new eigenvalues that many starts find."""
    found = listing.pairs
    with clock.catching_interrupt():
        found = new_pairs(Search(request, clock, every_route), listing.pairs)
    if not listing.is_finite:
        found = found.take(np.arange(min(len(found), MAX_SAMPLES)))
    pairs = with_new_eigenvalues(request.model, listing.pairs, found)
    if listing.knowledge == Knowledge.NUMERICAL and len(pairs) > len(listing.pairs):
        reason = "More may exist: random starts found an eigenvalue that the paths missed."
        return Listing(pairs, Knowledge.OPEN, reason)
    return replace(listing, pairs=pairs)
