"""A paper's method as the paper ran it: no scaling, no polish, and its own stopping test."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tcpmodel.problems import Problem
from tcpmodel.solving.request import Request
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpsolvers import Array, Budget, Outcomes, Stop

PRINTED = 0.02  # eigenpairs this close are one; the papers' slow methods stop 0.01 away
FAILURE = "failure"  # in place of an eigenvalue, in the row that counts them


@cache
def published() -> dict[str, dict[str, Any]]:
    """Return the papers' printed figures, by example. They are shown, and never used to solve."""
    return dict(json.loads((Path(__file__).parent / "published.json").read_text(encoding="utf-8")))


def cases(prefix: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and the published figures of each example whose name has this prefix."""
    return ((name, figures) for name, figures in published().items() if name.startswith(prefix))


@dataclass(frozen=True)
class Setup:
    """A solver with the settings under which a paper ran it."""

    solver: str
    options: dict[str, Any] = field(default_factory=dict)  # beside the preset
    counts_the_start: bool = False  # whether the paper counts the start as an iteration

    def run(
        self, problem: Problem, rng: np.random.Generator | None = None, starts: int = 1
    ) -> Outcomes:
        """Run the solver from the paper's start, or with `rng` from its random ones."""
        options = {"preset": "paper"} | self.options
        request = Request.checked(problem, self.solver, DEFAULT_TOLERANCE, options=options)
        points = request.start()[None] if rng is None else request.random_starts(rng, starts)
        outcomes = request.prepared().run(points, Budget())
        if self.counts_the_start:
            outcomes.iterations += 1
        return outcomes


def converged(outcomes: Outcomes) -> Array:
    """Return the indices of the starts from which the method claims to have converged."""
    return np.flatnonzero(outcomes.stops == Stop.CONVERGED)


def eigenpair_rows(
    outcomes: Outcomes, printed: list[dict[str, Any]], failures: int | None, label: dict[str, str]
) -> list[dict[str, Any]]:
    """Return a row for each eigenpair that the paper or this run found, and one for failures."""
    pairs = [(np.append(pair["x"], pair["eigenvalue"]), pair) for pair in printed]
    hits: list[list[int]] = [[] for _ in pairs]
    for k in converged(outcomes):
        distances = [np.abs(point - outcomes.points[k]).max() for point, _ in pairs]
        if min(distances, default=np.inf) > PRINTED:
            pairs.append((outcomes.points[k], {}))
            hits.append([])
            distances.append(0)
        hits[int(np.argmin(distances))].append(k)

    def row(pair: dict[str, Any], own: list[int]) -> dict[str, Any]:
        return label | {
            "paper_eigenvalue": pair.get("eigenvalue"),
            "eigenvalue": float(outcomes.points[own[0], -1]) if own else None,
            "paper_hits": pair.get("hits", 0),
            "hits": len(own),
            "paper_iterations": pair.get("mean_iterations"),
            "iterations": round(float(outcomes.iterations[own].mean()), 1) if own else None,
            "x": outcomes.points[own[0], :-1] if own else None,
        }

    lost = len(outcomes.stops) - len(converged(outcomes))
    last = row({"eigenvalue": FAILURE, "hits": failures}, []) | {"hits": lost}
    return [*(row(pair, own) for (_, pair), own in zip(pairs, hits, strict=True)), last]
