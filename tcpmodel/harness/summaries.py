"""What the rows of a study add up to. Rates are over the problems not proved unsolvable."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from statistics import median
from typing import Any

import numpy as np

from tcpmodel.harness.journal import Row
from tcpmodel.harness.verdict import Run, verdict
from tcpmodel.results.result import outcome_of

# Two rows have the same solution if their points agree within this relative difference. Rows hold
# no data to judge a midpoint by, so points are compared by distance alone.
SAME_POINT_TOLERANCE = 1e-5
SUMMARY_HEADER = [
    "solver",
    "runs",
    "converged",
    "rescued",
    "false",
    "failed",
    "iter",
    "polish",
    "seconds",
]


def grouped[K: Hashable, T](items: Iterable[T], key: Callable[[T], K]) -> dict[K, list[T]]:
    """Return the items in a list for each key, in the order in which the keys first occur."""
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return dict(groups)


def is_solved(row: Row) -> bool:
    """Return whether the verifier accepted a run's point, whatever the solver claimed."""
    return bool(row["status"] == "solved")


def is_false_claim(row: Row) -> bool:
    """Return whether a run's solver claimed a solution that the verifier did not accept."""
    return bool(row["claimed"]) and not is_solved(row)


def claims_none(row: Row) -> bool:
    """Return whether a run's solver declared, without a proof, that there is no solution."""
    return bool(row.get("claims_no_solution"))


def outcome(row: Row) -> str:
    """Return a run's outcome: "converged", "rescued", "false-claim" or "failed".

    A row of release 0.1 does not say how far polish moved. There, a solved run counts as converged
    if the solver claimed it.
    """
    claimed = bool(row.get("claimed", True))
    return str(row.get("outcome") or outcome_of(is_solved(row), claimed, not claimed))


def unsolvable_problems(rows: list[Row]) -> set[str]:
    """Return the problems proved to have no solution, except any with an accepted point."""
    proved = {r["problem"] for r in rows if r.get("unsolvable") or r["status"] == "no-solution"}
    return proved - {row["problem"] for row in rows if is_solved(row)}


def by_solver(rows: list[Row], solvers: list[str]) -> list[dict[str, Any]]:
    """Return the counts and medians of each solver that has rows, as in `Study.summary`."""
    groups, unsolvable = grouped(rows, lambda row: str(row["solver"])), unsolvable_problems(rows)
    return [_entry(name, groups[name], unsolvable) for name in solvers if name in groups]


def _entry(solver: str, runs: list[Row], unsolvable: set[str]) -> dict[str, Any]:
    """Return one solver's line of the summary: its counts, rates and medians.

    Runs on the problems named in `unsolvable` count only in "runs", "claimed" and "false_claims".
    The medians are over solved runs, and None if there are none.
    """
    rated = [row for row in runs if row["problem"] not in unsolvable]
    solved, outcomes = [row for row in rated if is_solved(row)], Counter(map(outcome, rated))

    return {
        "solver": solver,
        "runs": len(runs),
        "claimed": sum(bool(row["claimed"]) for row in runs),
        "verified": len(solved),
        "false_claims": sum(map(is_false_claim, runs)),
        "rate": len(solved) / max(1, len(rated)),
        "iterations": middle(solved, "iterations"),
        "seconds": middle(solved, "seconds"),
        "rated_runs": len(rated),
        "converged": outcomes["converged"],
        "rescued": outcomes["rescued"],
        "failed": outcomes["failed"],
        "converged_rate": outcomes["converged"] / max(1, len(rated)),
        "polish_steps": middle(solved, "polish_steps"),
        "rated_false_claims": outcomes["false-claim"],
        "evaluations": middle(solved, "evaluations"),
    }


def middle(rows: list[Row], key: str) -> float | None:
    """Return the median of a key over the rows that have it, or None if none does.

    A solver that does not report its iterations has 0 in every row, which is no count.
    """
    known = [row[key] for row in rows if row.get(key) is not None]
    return median(known) if known and (key != "iterations" or any(known)) else None


def summary_cells(entry: dict[str, Any]) -> list[str]:
    """Format one solver's summary as the cells under SUMMARY_HEADER."""
    runs = entry["rated_runs"]
    shares = [
        f"{k} ({_percent(k, runs)})" if k else "0" for k in (entry["converged"], entry["rescued"])
    ]
    styles = {"iterations": "g", "polish_steps": "g", "seconds": ".4f"}
    medians = ["-" if entry[key] is None else format(entry[key], s) for key, s in styles.items()]
    own, more = entry["rated_false_claims"], entry["false_claims"] - entry["rated_false_claims"]
    counts = f"{own}+{more}" if more else str(own), str(entry["failed"])
    return [entry["solver"], str(runs), *shares, *counts, *medians]


def _percent(count: int, total: int) -> str:
    """Format a positive count as a percentage, which is never rounded to 0% or 100%."""
    return f"{100 if count == total else min(max(round(100 * count / total), 1), 99)}%"


@dataclass(frozen=True)
class ProblemSummary:
    """What all runs on one problem found, and whether they agree."""

    name: str
    verdict: str
    message: str
    solutions: list[list[Row]]  # the rows that reached each distinct solution
    failed: list[Row]


def by_problem(rows: list[Row], unsolvable: bool = False) -> list[ProblemSummary]:
    """Return a summary of each problem. `unsolvable` says that there is a proof from elsewhere."""
    summaries = []
    for name, own in grouped(rows, lambda row: str(row["problem"])).items():
        solutions = _distinct([row for row in own if is_solved(row)])
        number = {id(row): k for k, group in enumerate(solutions) for row in group}
        runs = [
            Run(r["solver"], r["status"], r["claimed"], number.get(id(r)), claims_none(r))
            for r in own
        ]
        failed = [row for row in own if not is_solved(row)]
        is_proved = unsolvable or any(row.get("unsolvable") for row in own)
        summaries.append(ProblemSummary(name, *verdict(runs, is_proved), solutions, failed))
    return summaries


def _distinct(rows: list[Row]) -> list[list[Row]]:
    """Group solved rows by the solution that they reached."""

    def same(a: Row, b: Row) -> bool:
        if "solution" in a:
            return bool(a["solution"] == b["solution"])
        x, y = (np.array(row.get("x") or [0.0]) for row in (a, b))
        lam, mu = (row.get("eigenvalue") or 0.0 for row in (a, b))
        return np.allclose(
            x, y, SAME_POINT_TOLERANCE, SAME_POINT_TOLERANCE**2 * np.abs(x).max()
        ) and np.allclose(lam, mu, SAME_POINT_TOLERANCE, 0)

    groups: list[list[Row]] = []
    for row in rows:
        for group in groups:
            if same(group[0], row):
                group.append(row)
                break
        else:
            groups.append([row])
    return groups


def performance_ratios(rows: list[Row], measure: str, floor: float) -> dict[str, list[float]]:
    """Return each solver's Dolan-Moré ratios: each run's cost over the best on its instance.

    A cost is at least `floor`. A failure has the ratio infinity, and a rescued run is a failure of
    the method.
    """
    ratios: dict[str, list[float]] = defaultdict(list)
    for runs in grouped(rows, lambda row: (row["problem"], row["start"])).values():
        costs = [
            max(row[measure], floor) if outcome(row) == "converged" else np.inf for row in runs
        ]
        for row, cost in zip(runs, costs, strict=True):
            ratios[row["solver"]].append(cost / min(costs) if cost < np.inf else cost)
    return dict(ratios)
