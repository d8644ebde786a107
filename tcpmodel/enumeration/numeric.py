"""The roots on each support in floating point, and how far they settle it."""

from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from enum import IntEnum
from functools import partial

import numpy as np

from tcpmodel.enumeration.chart import Chart
from tcpmodel.enumeration.enclosure import Enclosures, enclose, overlapping
from tcpmodel.progress import Advance, unreported
from tcpmodel.workers import in_order
from tcpsolvers import Array, Clock, largest, paced
from tcpsolvers.general.tracker import Homotopy, track

PATHS_IN_A_PIECE = 2_048  # So many paths are tracked together, as one task for a worker.
PIECES_IN_A_ROUND = 16  # So many pieces are held in memory together.
ACCURACIES = (1e-3, 1e-5, 1e-7)  # the later ones retrack paths that failed or collided
# A support can stay open because the random patch was badly placed. Retry with a new patch if at
# most 8 supports, or one in 20, are open. More than that points to a degenerate problem.
MAX_RETRIED_SUPPORTS, SUPPORTS_PER_RETRY = 8, 20
SUPPORT_COST = 8  # the fixed cost of a support, in paths; it keeps a round of small ones short
END_ZONE = 1e-5  # a path that gets so near s = 0 has not failed: its root is singular
# An unproved end point is worth polishing if, relative to its size, it is so near the real orthant.
MAX_CANDIDATE_DISTANCE = 1e-3


class Knowledge(IntEnum):
    """How surely a list of solutions is complete.

    NUMERICAL means that every path is accounted for, but not every end point is proved.
    """

    OPEN = 0
    NUMERICAL = 1
    PROVED = 2


@dataclass(frozen=True)
class Finding:
    """What is known of one support."""

    support: Array
    knowledge: Knowledge
    points: Array  # its solutions if proved, and otherwise candidates
    flaws: list[Array]  # the least supports on which an irregular root leaves a doubt


@dataclass(frozen=True)
class _Paths(Enclosures):
    """The enclosures of the paths' end points.

    A path is `late` if it reached END_ZONE, and has `escaped` if it then heads for the boundary of
    its support or for infinity.
    """

    late: Array
    escaped: Array

    def part(self, rows: Array | slice) -> _Paths:
        """Return the data of the paths that `rows` selects."""
        return _Paths(*(getattr(self, field.name)[rows] for field in fields(self)))


def examine(
    chart: Chart, supports: Array, clock: Clock, executor: Executor | None, advance: Advance
) -> Iterator[Finding]:
    """Find and try to enclose the roots on each support, and yield a Finding for it.

    This stops when the clock runs out. A support that is retried may get a second Finding, which
    replaces the first.
    """
    unsettled = []
    for finding in _in_rounds(chart, supports, clock, executor, advance):
        if finding.knowledge == Knowledge.OPEN:
            unsettled.append(finding.support)
        yield finding
    if 0 < len(unsettled) <= max(MAX_RETRIED_SUPPORTS, len(supports) // SUPPORTS_PER_RETRY):
        chart.draw_patches()
        again = _in_rounds(chart, np.array(unsettled), clock, executor, unreported)
        yield from (finding for finding in again if finding.knowledge > Knowledge.OPEN)


def _in_rounds(
    chart: Chart, supports: Array, clock: Clock, executor: Executor | None, advance: Advance
) -> Iterator[Finding]:
    """Yield a Finding for each support in turn, and stop silently when the clock expires.

    The supports are taken in rounds, so that only one round of paths is in memory at a time. The
    clock is checked before each round, and those not begun yield nothing.
    """
    counts = np.array([chart.root_count(support) for support in paced(supports)], int)
    rounds = np.cumsum(counts + SUPPORT_COST) // (PATHS_IN_A_PIECE * PIECES_IN_A_ROUND)
    for rows in np.split(np.arange(len(supports)), np.flatnonzero(np.diff(rounds)) + 1):
        if not len(rows) or clock.expired():
            return
        yield from _Round(chart, supports[rows], counts[rows], clock, executor).findings(advance)


class _Round:
    """A round is a batch of supports whose paths are held in memory together."""

    def __init__(
        self, chart: Chart, supports: Array, counts: Array, clock: Clock, executor: Executor | None
    ) -> None:
        self.clock, self.executor = clock, executor
        self.chart, self.supports = chart, supports
        self.owner = np.repeat(np.arange(len(supports)), counts)
        self.spans = [slice(end - n, end) for n, end in zip(counts, np.cumsum(counts), strict=True)]
        with np.errstate(all="ignore"):
            if chart.is_linear_algebra:
                pieces = np.array_split(supports, len(supports) // PATHS_IN_A_PIECE + 1)
                self.starts = np.concatenate([chart.direct_roots(piece) for piece in pieces])
            else:
                self.starts = np.concatenate([chart.start_roots(s) for s in paced(supports)])
        shape = self.starts.shape
        flags = ("certain", "inside", "outside", "late", "escaped")
        self.paths = _Paths(
            centres=np.full(shape, np.nan, complex),
            radii=np.zeros(shape),
            unsigned=np.zeros((shape[0], chart.n), bool),
            **{flag: np.zeros(shape[0], bool) for flag in flags},
        )

    def findings(self, advance: Advance) -> Iterator[Finding]:
        """Track all paths, track the suspect ones again, and yield a Finding for each support."""
        rng, everything = self.chart.rng, np.arange(len(self.owner))
        gammas = np.exp(1j * rng.uniform(0.5, 2.6, 2)) ** [1, -1]
        with self.clock.catching_interrupt():
            self._follow(everything, gammas[0], ACCURACIES[0], advance)
            if not self.chart.is_linear_algebra:
                for accuracy in ACCURACIES[1:]:
                    self._follow(everything[self._suspects()], gammas[0], accuracy)
                again = np.isin(self.owner, self.owner[self._suspects()])
                self._follow(everything[again], gammas[1], ACCURACIES[1])
        collided = self._collided()
        for support, span in zip(self.supports, self.spans, strict=True):
            yield self._finding(support, self.paths.part(span), bool(collided[span].any()))

    def _follow(
        self, rows: Array, gamma: complex, accuracy: float, advance: Advance = unreported
    ) -> None:
        """Track the paths numbered `rows`, and store their ends in `self.paths`.

        Paths may be left untracked if the clock expires.
        """
        pieces = [rows[k : k + PATHS_IN_A_PIECE] for k in range(0, len(rows), PATHS_IN_A_PIECE)]
        run = partial(_follow_piece, self.chart, gamma, accuracy, self.clock)
        tasks = [partial(run, self.starts[p], self.supports[self.owner[p]]) for p in pieces]
        outcomes = in_order(tasks, self.executor, self.clock)
        for piece, task, outcome in zip(pieces, tasks, outcomes, strict=False):
            paths = task() if isinstance(outcome, Exception) else outcome
            for field in fields(paths):
                getattr(self.paths, field.name)[piece] = getattr(paths, field.name)
            advance(len(piece))

    def _collided(self) -> Array:
        """Mark the paths whose root may be that of another path on the same support."""
        collided = np.zeros(len(self.owner), bool)
        for span in self.spans:
            if span.stop - span.start > 1:
                part = self.paths.part(span)
                collided[span] = overlapping(part, self.chart.rng)
                if collided[span].any():  # A second projection tells if the first was unlucky.
                    collided[span] &= overlapping(part, self.chart.rng).any()
        return collided

    def _suspects(self) -> Array:
        """Mark the paths to track again: those that collided, or failed before END_ZONE."""
        return np.asarray(self._collided() | ~(self.paths.certain | self.paths.late))

    def _finding(self, support: Array, paths: _Paths, collided: bool) -> Finding:
        """Return what the ends of a support's paths show about its solutions."""
        regular = paths.certain.all() and not collided
        unsigned = np.asarray(paths.unsigned.any(axis=0))
        flaws = [support]
        if regular and not unsigned[support].any():
            flaws = [support | (np.arange(len(support)) == j) for j in np.flatnonzero(unsigned)]
        if regular and (paths.inside | paths.outside).all():
            return Finding(support, Knowledge.PROVED, paths.centres[paths.inside].real, flaws)
        v = paths.centres[~paths.outside & ~paths.escaped]
        off = np.maximum(np.abs(v.imag), np.where(self.chart.positive, -v.real, 0))
        candidates = v[largest(off) < MAX_CANDIDATE_DISTANCE * largest(np.abs(v))].real
        accounted = not collided and (paths.certain | paths.escaped).all()
        knowledge = Knowledge.NUMERICAL if accounted else Knowledge.OPEN
        return Finding(support, knowledge, candidates, flaws)


def _follow_piece(
    chart: Chart, gamma: complex, accuracy: float, clock: Clock, starts: Array, supports: Array
) -> _Paths:
    """Track a batch of paths and enclose their ends. Direct roots are only enclosed."""
    on = chart.on(supports)
    with np.errstate(all="ignore"):
        if chart.is_linear_algebra:
            never = np.zeros(len(on), bool)
            return _Paths(**vars(enclose(chart, starts, on)), late=never, escaped=never)
        H = Homotopy(chart.target_and_start, gamma, chart.moving(supports), ~on)
        ends = track(H, starts, accuracy, clock)
        found, late = enclose(chart, ends.points, on), ends.remaining < END_ZONE
        found.centres[~found.certain] = ends.last[~found.certain]
        escaped = late & ~found.certain & chart.escapes(ends.last, ends.valuations, on)
    return _Paths(**vars(found), late=late, escaped=escaped)
