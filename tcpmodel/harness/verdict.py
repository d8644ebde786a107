"""What several runs on one problem say about one another."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Word = Literal["agree", "different", "conflict", "no-solution", "none-found"]


@dataclass(frozen=True)
class Run:
    """What the verdict needs to know of one run."""

    solver: str
    status: str
    claimed: bool
    solution: int | None  # the number of the distinct solution that it reached
    claims_none: bool = False  # whether it declared, without a proof, that there is no solution


def verdict(runs: Sequence[Run], unsolvable: bool = False) -> tuple[Word, str]:
    """Return the verdict on one problem's runs, as a word and as a sentence.

    `unsolvable` says that a proof of no solution is known from elsewhere.
    """

    def names(chosen: list[Run]) -> str:
        return ", ".join(dict.fromkeys(run.solver for run in chosen))

    solved = [run for run in runs if run.status == "solved"]
    unsolvable = unsolvable or any(run.status == "no-solution" for run in runs)
    deniers = names([run for run in runs if run.claims_none])
    denial = f"{deniers} claimed that there is no solution"
    refuted = f"{denial}, but the verifier accepts the point of {names(solved)}."
    if rejected := [run for run in runs if run.claimed and run.status != "solved"]:
        proof = " The problem is proved to have no solution." if unsolvable else ""
        more = f" Also, {refuted}" if deniers and solved else ""
        return (
            "conflict",
            f"Conflict: the verifier rejects what {names(rejected)} claimed.{proof}{more}",
        )
    if solved and unsolvable:
        return "conflict", (
            f"Conflict: the verifier accepts the point of {names(solved)}, but the data as "
            "given are "
            "proved to have no solution. They are within tol of data that have one."
        )
    if solved and deniers:
        return "conflict", f"Conflict: {refuted}"
    if unsolvable:
        return "no-solution", "The problem is proved to have no solution, and nobody claims one."
    if not solved:
        claim = f" {denial}, which is not proved." if deniers else ""
        return "none-found", f"No solver found a solution.{claim}"
    winners = {run.solver for run in solved}
    absent = [run for run in runs if run.status == "unavailable"]
    failed = [run for run in runs if run.solver not in winners and run not in absent]
    rest = f" No solution from: {names(failed)}." if failed else ""
    rest += f" Unavailable: {names(absent)}." if absent else ""
    count = len({run.solution for run in solved})
    if count > 1:
        return "different", f"{count} different valid solutions: they need not be unique.{rest}"
    if len(winners) == 1:
        return "agree", f"Only {names(solved)} found a solution."
    return "agree", ("All that found a solution agree." if rest else "All agree.") + rest
