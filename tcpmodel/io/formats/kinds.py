"""A problem as its kind and its named parts, which is what every file format holds."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats.implicit_parts import kept_implicit
from tcpmodel.labels import LabelledList, are_placeholders, parse_indices
from tcpmodel.problems import (
    MCP,
    PCP,
    TCP,
    Equilibrium,
    Game,
    PolynomialEiCP,
    Problem,
    Program,
    SparsestTCP,
    TEiCP,
    TQEiCP,
)
from tcpmodel.tensors.tensor import Tensor, apart, get_axis_labels, storage

FORMAT = 3  # the newest version of the problem file
_NEWER_FUNCTION = re.compile(r"\b(min|max|ifelse|erf)\(")  # These came with version 3.

# The class, the parts that it needs, and those that it may have.
KINDS: dict[str, tuple[Callable[..., Problem], tuple[str, ...], tuple[str, ...]]] = {
    TCP.kind: (TCP, ("A", "q"), ("cone", "lower", "upper")),
    SparsestTCP.kind: (SparsestTCP, ("A", "q"), ()),
    TEiCP.kind: (TEiCP, ("A",), ("B", "cone")),
    TQEiCP.kind: (TQEiCP, ("A", "B", "C"), ("cone",)),
    PolynomialEiCP.kind: (PolynomialEiCP, ("tensors",), ("cone",)),
    PCP.kind: (PCP, ("F", "variables"), ("lower", "upper", "cone")),
    MCP.kind: (MCP, ("F", "variables"), ("lower", "upper", "cone")),
    Program.kind: (
        Program,
        ("variables",),
        ("minimize", "maximize", "constraints", "complements", "lower", "upper"),
    ),
    Equilibrium.kind: (Equilibrium, ("agents",), ("conditions", "shared", "lower", "upper")),
    Game.kind: (Game, ("payoffs",), ()),
}
PARTS = list(dict.fromkeys(part for _, needs, may in KINDS.values() for part in needs + may))


def check_format(version: Any, current: int = FORMAT) -> None:
    """Refuse a format version that is not a whole number from 1 to `current`."""
    try:
        number = float(version)
    except TypeError, ValueError, OverflowError:
        number = 0
    if number > current:
        raise InputError(
            f"The file has format version {version}, and this tcpmodel reads up to version "
            f"{current}. Upgrade tcpmodel."
        )
    if number not in range(1, current + 1):
        known = " or ".join(map(str, range(1, current + 1)))
        raise InputError(f"The format version must be {known}, not {version!r}.")


def format_of(content: Problem | Tensor) -> int:
    """Return the oldest format version that can hold the problem or tensor."""
    if isinstance(content, Tensor):
        return 2 if content.names or kept_implicit(content) else 1
    parts = content._parts()
    has_new_domain = "lower" in parts if "A" in parts else "cone" in parts and "F" in parts
    if (
        content.kind in (Program.kind, Equilibrium.kind)
        or has_new_domain
        or _NEWER_FUNCTION.search(str(parts.get("F")))
    ):
        return 3
    is_new = content.kind == MCP.kind or content.parameters or "cone" in parts
    is_new = is_new or 2 in map(format_of, tensors_of(content).values())
    return 2 if is_new else 1


def choose_kind(stated: Any, present: Collection[str]) -> str:
    """Return the stated kind, or else the first one that the parts which are present fit."""
    if stated is not None:
        by_letters = {kind.replace("-", ""): kind for kind in KINDS}
        if kind := by_letters.get("".join(filter(str.isalpha, str(stated).lower()))):
            return kind
        raise unknown("kind", stated, KINDS)
    for kind, (_, needs, may) in KINDS.items():
        is_bare = set(present) - {"cone", "lower", "upper"} in ({"A"}, {"variables"})
        if set(needs) <= set(present) <= set(needs + may) and not is_bare:
            return kind
    raise InputError(
        f"The kind of problem is unclear from what the file holds ({', '.join(present) or 'none'} "
        "of the parts A, q, B, C). A and q make a TCP, A and B a TEiCP, and A, B and C a TQEiCP. "
        f"Give kind= (--kind), one of: {', '.join(KINDS)}."
    )


def parts_for(kind: str, present: Collection[str]) -> list[str]:
    """Return those present parts that the kind uses, and refuse if a required one is missing."""
    _, needs, may = KINDS[kind]
    if missing := [part for part in needs if part not in present]:
        raise InputError(
            f"A problem of kind {kind} needs {' and '.join(missing)}, which is missing."
        )
    return [part for part in needs + may if part in present]


def resolve_indices(q: Any, A: Any) -> Any:
    """Return a file's vector q with its numbered labels resolved, if A has no labels to match.

    A list of entries or edges has indices in place of an order, so that labels such as x2, x1
    refer to those. Labels that only count, such as q1, q2, are dropped, and so name no variable.
    """
    if not (isinstance(q, LabelledList) and q.labels and isinstance(A, Tensor)):
        return q
    if any(get_axis_labels(A)) or not (indices := parse_indices(q.labels)):
        return q
    if storage(apart(A)[0]).is_sparse:
        q = q.take(sorted(range(len(q)), key=indices.__getitem__))
    return list(q) if are_placeholders(q.labels) else q


def assemble(kind: str, parts: Mapping[str, Any], name: str | None, source: str | None) -> Problem:
    """Build a problem from its parts."""
    if "q" in parts:
        parts = {**parts, "q": resolve_indices(parts["q"], parts["A"])}
    return KINDS[kind][0](**parts, name=name, source=source)


def flat_parts_of(problem: Problem) -> dict[str, Any]:
    """Return a problem's parts, with the tensors of a polynomial in λ as T0, T1, ..."""
    parts = problem._parts()
    by_power = parts.pop("tensors", {})
    return parts | {f"T{power}": tensor for power, tensor in by_power.items()}


def tensors_of(problem: Problem) -> dict[str, Tensor]:
    """Return those parts of a problem's data that are Tensors, by name."""
    return {name: part for name, part in flat_parts_of(problem).items() if isinstance(part, Tensor)}
