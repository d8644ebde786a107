"""Which columns of an edge list hold its vertices and its weights, as far as their names say.

Files and data frames share these rules. All other columns are attributes, and are passed over.
"""

import re
import warnings
from collections.abc import Callable, Sequence

from tcpmodel.errors import InputError

_ENDPOINTS = ("source", "target", "from", "to", "src", "dst", "head", "tail")
_ENDPOINT = rf"({'|'.join(_ENDPOINTS)})[ _]?(node[ _]?)?(id|name|\d+|[a-z])?"
_MEMBER = re.compile(r"(node|vertex)[ _]?(id|\d+|[a-z])?")
_VERTEX = re.compile(f"{_ENDPOINT}|{_MEMBER.pattern}")
_WEIGHT = re.compile(r"(edge[ _]?)?weights?( ?[(\[].*)?")
_OTHER_WEIGHTS = {"value", "count"}
_MEASURES = {"w", "cost", "distance", "length", "capacity", "strength", "flow", "score", "amount"}
_REMARKS = {"", "unnamed: 0", "type", "id", "label", "note", "notes", "comment", "remarks"}
_ATTRIBUTES = {"key", "index", "year", "date", "time", "timestamp", "color", "colour", "group"}


def column_name(cell: object) -> str:
    """Return a header's cell as the rules here expect it: in lower case, without a leading #."""
    return str(cell).lstrip("#").strip().lower()


def is_vertex_title(name: str) -> bool:
    """Return whether a column's name is a usual one for vertices, such as source or node1."""
    return bool(_VERTEX.fullmatch(name))


def is_measure(name: str) -> bool:
    """Return whether a column's name is a usual one for weights or other attributes."""
    return name in _MEASURES or _is_known_attribute(name)


def named_vertex_columns(header: Sequence[str]) -> list[int]:
    """Return the columns that are called vertices, or none if there are fewer than two."""
    endpoints = [k for k, name in enumerate(header) if name in _ENDPOINTS]
    if len(endpoints) == 2:
        return endpoints
    columns = [k for k, name in enumerate(header) if is_vertex_title(name)]
    return columns if len(columns) > 1 else []


def vertex_columns(header: Sequence[str]) -> list[int]:
    """Return the columns of vertices, or none if the header leaves them open.

    Raises InputError if more than two columns could be the two ends of an edge.
    """
    if columns := named_vertex_columns(header):
        if len(columns) > 2 and not all(_is_member(header[k]) for k in columns):
            names = ", ".join(header[k] for k in columns)
            raise InputError(
                f"Any of the columns {names} may hold the ends of an edge. "
                "Name two of them 'source' and 'target'."
            )
        return columns
    rest = [k for k, name in enumerate(header) if not _is_known_attribute(name)]
    if [header[k] for k in rest[:2]] == ["u", "v"] and "w" not in header:
        return rest[:2]
    if len(rest) == 2 or (len(rest) > 2 and _are_alike([header[k] for k in rest])):
        return rest if len(rest) < len(header) else []
    return []


def weight_column(
    header: Sequence[str], vertices: Sequence[int], has_numbers: Callable[[int], bool]
) -> int | None:
    """Return the column that is called the weight, or else the only unexplained one of numbers.

    Returns None if there is neither. Warns if it takes an unexplained column, and raises InputError
    if several columns qualify.
    """
    others = [k for k in range(len(header)) if k not in vertices]
    candidates = (
        [k for k in others if _WEIGHT.fullmatch(header[k])]
        or [k for k in others if header[k] in _OTHER_WEIGHTS]
        or [k for k in others if header[k] in _MEASURES]
    )
    is_guess = not candidates
    if is_guess:
        candidates = [k for k in others if not _is_known_attribute(header[k]) and has_numbers(k)]
    if len(candidates) > 1:
        names = ", ".join(header[k] for k in candidates)
        raise InputError(f"Any of the columns {names} may hold the weights. Name one 'weight'.")
    if candidates and is_guess:
        warnings.warn(
            f"The column {header[candidates[0]]!r} is read as the weights of the edges. "
            "If that is right, name it 'weight'; if not, remove it.",
            stacklevel=2,
        )
    return candidates[0] if candidates else None


def _is_member(name: str) -> bool:
    """Return whether a column's name is a usual word for a vertex, or ends in a digit."""
    return bool(_MEMBER.fullmatch(name)) or name in _ENDPOINTS or name[-1].isdecimal()


def _is_known_attribute(name: str) -> bool:
    """Return whether a column's name says that it holds a weight or another attribute."""
    known = (_OTHER_WEIGHTS, _REMARKS, _ATTRIBUTES)
    return bool(_WEIGHT.fullmatch(name)) or any(name in names for names in known)


def _are_alike(names: Sequence[str]) -> bool:
    """Return whether the names differ in their last character only, as a, b, c and v1, v2 do."""
    return (
        len({name.rstrip("0123456789") if name[-1].isdecimal() else name[:-1] for name in names})
        == 1
    )


def is_header_of_hyperedges(header: Sequence[str]) -> bool:
    """Return whether all columns are named as the members of one edge."""
    return all(header) and _are_alike(header)
