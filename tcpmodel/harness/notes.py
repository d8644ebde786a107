"""What must be said beside a study's table."""

from collections import Counter
from typing import Any

from tcpmodel.display import counted
from tcpmodel.harness.journal import Row
from tcpmodel.harness.summaries import claims_none, grouped, unsolvable_problems


def legend(rows: list[Row]) -> list[str]:
    """Return sentences on what the columns of the summary mean."""
    notes = [
        "converged: by the method itself; rescued: only thanks to polish; false: a claim that the "
        "verifier rejects. iter, polish (its steps) and seconds are medians over the solved runs."
    ]
    if count := len(unsolvable_problems(rows)):
        notes.append(
            f"Runs on {counted(count, 'problem')} proved to have no solution are left out, "
            "but for their false claims, which follow a +."
        )
    if denser := Counter(row["solver"] for row in rows if row.get("sparsest") is False):
        listed = ", ".join(f"{name} {count}" for name, count in denser.items())
        notes.append(f"Runs that count as solved, though a sparser solution was wanted: {listed}.")
    if claims := Counter(row["solver"] for row in rows if claims_none(row)):
        listed = ", ".join(f"{name} {count}" for name, count in claims.items())
        notes.append(f"Runs whose solver claimed that there is no solution: {listed}.")
    if any("outcome" not in row for row in rows):
        notes.append("In rows of release 0.1, every accepted claim counts as converged.")
    return notes


def conditions(settings: dict[str, Any]) -> list[str]:
    """Return sentences on the settings without which the counts would be misread."""
    options, notes = settings.get("options") or {}, []
    given = {name: own for name, own in options.items() if isinstance(own, dict) and own}
    labels = settings.get("labels") or {}
    for label, solver in labels.items():
        own = f" with {_as_text(given[label])}" if label in given else ""
        notes.append(f"{label} is {solver}{own}.")
    unlabelled = [name for name in given if name not in labels]
    for text, names in grouped(unlabelled, lambda name: _as_text(given[name])).items():
        notes.append(f"Options of {', '.join(names)}: {text}.")
    if settings.get("x0") is not None:
        first = "first " if settings.get("starts", 1) > 1 else ""
        notes.append(f"On each problem, all solvers have the same given {first}start.")
    elif "preset" in options or any(own.get("preset") for own in given.values()):
        notes.append("With a preset, the first start is that of the solver's own paper.")
    if (starts := settings.get("starts", 1)) > 1:
        notes.append(f"Each problem has {starts} starts, of which all but the first are random.")
    if settings.get("polish") is False:
        tol = settings.get("tol")
        notes.append(
            f"Polish is off, so a claim counts as false even if it just misses tol = {tol}."
        )
    if (limit := settings.get("max_iter")) is not None:
        notes.append(f"max_iter = {limit} binds the built-in solvers only.")
    return notes


def _as_text(options: dict[str, Any]) -> str:
    """Return options as text of the form "a = 1, b = 2"."""
    return ", ".join(f"{key} = {value}" for key, value in options.items())


def describe_replaced_forms(rows: list[Row]) -> list[str]:
    """Return a sentence for each solver that ran the gap program in place of P1."""
    groups = grouped([row for row in rows if row.get("replaced_p1")], lambda row: row["solver"])
    return [
        f"{name} ran the gap program on {counted(len({row['problem'] for row in own}), 'problem')} "
        "where P1 is not exact."
        for name, own in groups.items()
    ]


def ignored_replies(rows: list[Row]) -> list[str]:
    """Return a sentence for each solver whose replies had a part that could not be used."""
    groups = grouped([row for row in rows if row.get("ignored")], lambda row: row["solver"])
    return [f"{name}: {own[0]['ignored']}" for name, own in groups.items()]


def crashes(rows: list[Row]) -> list[str]:
    """Return a sentence for each solver with runs that raised, died or could not start.

    It gives their number and the message of the first.
    """
    groups = grouped([row for row in rows if row.get("crashed")], lambda row: row["solver"])
    return [
        f"{name} could not finish {len(own)} run(s). On {own[0]['problem']}: {own[0]['message']}"
        for name, own in groups.items()
    ]
