"""The problems of a study, in groups that are named by what they are."""

import re
from dataclasses import dataclass

from tcpmodel.display import counted
from tcpmodel.harness.journal import Row
from tcpmodel.harness.summaries import grouped, unsolvable_problems
from tcpmodel.io.catalog.families import FAMILIES

NOUNS = {
    "tcp": "TCP",
    "sparsest-tcp": "sparsest-solution problem",
    "teicp": "eigenproblem",
    "tqeicp": "quadratic eigenproblem",
    "polynomial-eicp": "polynomial eigenproblem",
    "mcp": "MCP",
    "pcp": "PCP",
    "game": "game",
    "program": "program",
}


@dataclass(frozen=True)
class Group:
    """Problems of one kind and family, on which the same solvers ran."""

    title: str
    rows: list[Row]
    is_unsolvable: bool


def groups_of(rows: list[Row]) -> list[Group]:
    """Return the rows in groups of like problems, with the unsolvable ones last."""
    unsolvable, problems = unsolvable_problems(rows), grouped(rows, lambda r: str(r["problem"]))
    keys = {name: _key(name, own, name in unsolvable) for name, own in problems.items()}
    groups = [
        Group(_title(own, noun, detail), own, own[0]["problem"] in unsolvable)
        for (noun, detail, _), own in grouped(rows, lambda row: keys[row["problem"]]).items()
    ]
    return sorted(groups, key=lambda group: group.is_unsolvable)


def _key(name: str, rows: list[Row], is_unsolvable: bool) -> tuple[str, str, frozenset[str]]:
    """Return what a problem is grouped by: its noun, the rest of its title, and its solvers.

    A row of release 0.1 does not name its kind, so an eigenproblem is told by its eigenvalue.
    """
    known = next((row for row in rows if "kind" in row), {})
    has_eigenvalue = any(row.get("eigenvalue") is not None for row in rows)
    noun = NOUNS.get(known.get("kind", "teicp" if has_eigenvalue else ""), "problem")
    noun = "LCP" if noun == "TCP" and known.get("order") == 2 else noun
    if is_unsolvable:
        return noun, " without a solution", frozenset()
    family = re.sub(r"(:\d+){3}$", "", name)
    detail = f" of the family {family}" if family != name and family in FAMILIES else ""
    return noun, detail, frozenset(row["solver"] for row in rows)


def _title(rows: list[Row], noun: str, detail: str) -> str:
    """Return a group's title, such as "20 TCPs of the family positive (order 3, n = 10)"."""
    sizes = []
    for key, lead in (("order", "order "), ("dim", "n = ")):
        if values := [row[key] for row in rows if row.get(key)]:
            low, high = min(values), max(values)
            sizes.append(f"{lead}{low:,}" + (f" to {high:,}" if high > low else ""))
    count = counted(len({row["problem"] for row in rows}), noun)
    return count + detail + (f" ({', '.join(sizes)})" if sizes else "")
