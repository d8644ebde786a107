"""Matching labelled data to variables: dicts, the Series and DataFrames of pandas, and files.

`match_labels` does all matching, and `pair_axes` applies it to the two axes of a square matrix.
Nothing is sorted: the first labelled axis keeps the user's order, and other data follow it.

pandas is never imported. Labels are compared as text, so the row 1 matches the column "1" of a
table that was read from a file. The labels 0, 1, 2, ... in that order are those that pandas gives
to data without any, and such data are taken by position.
"""

import re
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, overload
from unicodedata import normalize

import numpy as np

from tcpmodel.errors import InputError
from tcpsolvers import Array

MAX_LISTED_LABELS = 8  # in a message
NUMBERED_LABEL = re.compile(r"(\D*?)([0-9]{1,9})\W?")  # a prefix and a number, as in bus2

type Labels = tuple[str, ...]


class LabelledList(list[Any]):
    """A list with a label for each item, or with none. It is matched as a Series is."""

    def __init__(self, values: Iterable[Any] = (), labels: Iterable[Any] = ()) -> None:
        super().__init__(values)
        self.labels = tuple(labels)

    def take(self, indices: Sequence[int]) -> LabelledList:
        """Return the items at `indices`, with their labels."""
        return LabelledList((self[k] for k in indices), (self.labels[k] for k in indices))


class AxisLabels(NamedTuple):
    """The labels of a tensor's axes.

    `names` are those of the variables. `rows` are set only for a matrix whose rows have other
    labels than its columns, as equations have.
    """

    names: Labels | None = None
    rows: Labels | None = None


def is_frame(data: Any) -> bool:
    """Return whether the data are a pandas DataFrame."""
    return hasattr(data, "iloc") and data.ndim == 2


def split_labels(data: Any) -> tuple[Any, Any | None]:
    """Return the values and the labels of a vector, or else `data` and None.

    A labelled vector is a LabelledList, a Series, or the only column or row of a DataFrame.
    """
    if isinstance(data, LabelledList):
        return list(data), data.labels or None
    if is_frame(data) and 1 in data.shape:
        data = data.iloc[:, 0] if data.shape[1] == 1 else data.iloc[0]
    if hasattr(data, "iloc") and data.ndim == 1:
        return data.to_numpy(), data.index
    return data, None


def fold_label(label: str) -> str:
    """Return a label normalised in case, spacing and final punctuation, for comparing."""
    return " ".join(normalize("NFKC", label).casefold().rstrip(".:").split())


def labels_of(axis: Iterable[Any], what: str) -> Labels:
    """Return labels as text, and refuse one that occurs twice."""
    labels = tuple(map(str, axis))
    if len(set(labels)) < len(labels):
        repeated = Counter(labels).most_common(1)[0][0]
        raise InputError(f"{what} has the label {repeated!r} twice.")
    return labels


def are_positions(axis: Iterable[Any]) -> bool:
    """Return whether the labels are 0, 1, 2, ... in that order."""
    return all(str(label) == str(k) for k, label in enumerate(axis))


def are_numbers(axis: Iterable[Any]) -> bool:
    """Return whether the labels are whole numbers, as the row numbers of a filtered table are."""
    return all(str(label).isdecimal() for label in axis)


def parse_indices(labels: Sequence[str]) -> list[int] | None:
    """Return the zero-based indices that labels such as bus2, bus1 stand for, or else None.

    The labels must have one prefix, followed by the numbers from 0 or from 1 in any order.
    """
    prefixes, numbers = set(), []
    for label in labels:
        if not (match := NUMBERED_LABEL.fullmatch(label.lower())):
            return None
        prefixes.add(match[1])
        numbers.append(int(match[2]))
    base = int(0 not in numbers)
    indices = [number - base for number in numbers]
    return indices if len(prefixes) == 1 and sorted(indices) == list(range(len(labels))) else None


def are_placeholders(labels: Sequence[str]) -> bool:
    """Return whether the labels only count in order, after at most one letter, as q1, q2 do."""
    is_in_order = parse_indices(labels) == list(range(len(labels)))
    return is_in_order and sum(map(str.isalpha, labels[0])) <= 1


def counts_rows(axis: Any, names: Sequence[str]) -> bool:
    """Return whether an index only numbers its rows, and so says nothing about the names."""
    if are_numbers(names):
        return are_positions(axis) and set(map(str, axis)) != set(names)
    return are_numbers(axis) and not set(map(str, axis)) & set(names)


def have_common_label(labels: Iterable[Any], names: Iterable[str]) -> bool:
    """Return whether some label is one of the names, apart from case and spacing."""
    return not set(map(fold_label, names)).isdisjoint(fold_label(str(label)) for label in labels)


def is_positional(axis: Any, names: Sequence[str]) -> bool:
    """Return whether an axis and the names cannot be matched, as one of them only counts."""
    labels = tuple(map(str, axis))
    if counts_rows(labels, names):
        return True
    is_counting = are_placeholders(labels) or are_placeholders(names)
    return is_counting and len(labels) == len(names) and not have_common_label(labels, names)


def match_labels(axis: Any, names: Sequence[str], what: str, *, strict: bool = False) -> list[int]:
    """Return the indices along a labelled axis that put its data in the order of the names.

    The labels must be the names in any order, if need be apart from case and spacing. Otherwise an
    InputError is raised that calls the data `what`. Unless `strict`, an axis for which
    `is_positional` holds keeps its order.
    """
    labels = tuple(map(str, axis))
    if labels == tuple(names):
        return list(range(len(labels)))
    if not strict and is_positional(labels, names):
        if not are_positions(labels):
            warn_of_numbering(labels, names, what)
        return list(range(len(labels)))
    labels_of(labels, what)
    for to_key in (str, fold_label):
        indices = {to_key(label): k for k, label in enumerate(labels)}
        keys = [to_key(name) for name in names]
        if len(indices) == len(labels) == len(keys) and indices.keys() == set(keys):
            return [indices[key] for key in keys]
    raise InputError(
        f"{what} must name each variable once, and differs in: "
        f"{_format_labels(sorted(set(labels) ^ set(names)))}. "
        "Data without labels are taken by position."
    )


def warn_of_numbering(labels: Sequence[str], others: Sequence[str], what: str) -> None:
    """Warn if pairing two axes by position contradicts the numbers in their labels.

    `others` is empty for an axis without labels. Row numbers from 0, as pandas has them after
    sorting, give no warning.
    """
    in_order = list(range(len(labels)))
    indices = [
        None if "0" in axis and are_numbers(axis) else parse_indices(axis)
        for axis in (labels, others)
    ]
    if (indices[0] or in_order) != (indices[1] or in_order):
        shown = others if indices[0] in (None, in_order) else labels
        warnings.warn(
            f"{what} is paired by position, and not by the numbers in the labels "
            f"{_format_labels(shown)}. To match by label, give the rows, the columns and q the "
            "same labels.",
            stacklevel=2,
        )


def _format_labels(labels: Sequence[str]) -> str:
    """Return the first few labels as text for a message."""
    return ", ".join(labels[:MAX_LISTED_LABELS]) + ", ..." * (len(labels) > MAX_LISTED_LABELS)


def in_order(data: Any, names: Sequence[str], what: str) -> Any:
    """Put a dict or a labelled vector in the order of the names. Other data stay as they are."""
    is_dict = isinstance(data, Mapping)
    values, axis = (list(data.values()), data) if is_dict else split_labels(data)
    if axis is None:
        return values
    order = match_labels(axis, names, what, strict=is_dict)
    return [values[k] for k in order] if isinstance(values, list) else values[order]


def in_order_if_named(data: Any, names: Sequence[str], what: str) -> Any:
    """Do as `in_order` for names that the user never gave, such as x1 and x2.

    A vector with labels of its own has nothing to be matched with, and is taken by position.
    """
    values, axis = split_labels(data)
    if axis is not None and not have_common_label(axis, names):
        warn_of_numbering(tuple(map(str, axis)), (), what)
        return values
    return in_order(data, names, what)


def order_by_rows(data: Any, row_labels: Labels | None, what: str) -> Any:
    """Return the values of a vector in row order if it has the row labels, or else `data`."""
    axis = split_labels(data)[1]
    if row_labels and axis is not None and _are_same_labels(axis, row_labels):
        return in_order(data, labels_of(row_labels, "The index of A"), what)
    return data


def _are_same_labels(axis: Iterable[Any], names: Iterable[str]) -> bool:
    """Return whether the labels are the names in any order, apart from case and spacing."""
    return {fold_label(str(label)) for label in axis} == set(map(fold_label, names))


def as_dict(data: Any, what: str) -> Any:
    """Return a Series as a dict by label. Other data are returned as they are."""
    if hasattr(data, "iloc") and data.ndim == 1:
        return dict(zip(labels_of(data.index, what), data.to_numpy(), strict=True))
    return data


def pair_axes(
    rows: Any, columns: Any, what: str, *, allow_partial: bool = False
) -> tuple[list[int] | None, AxisLabels]:
    """Return the order of columns that pairs column i with row i, and the matrix's labels.

    Where rows and columns share labels, the columns are put in the order of the rows. Where they
    share none, as with equations against variables, they are paired by position. The order is None
    if no column moves. An axis without labels is empty.

    With `allow_partial`, axes that share only some labels are paired by position too, with a
    warning, if each shared label has the same index in both.
    """
    rows, columns = tuple(map(str, rows)), tuple(map(str, columns))
    is_unlabelled = are_positions(rows) or are_positions(columns)
    is_shared = set(rows) == set(columns) if is_unlabelled else have_common_label(rows, columns)
    if is_shared and allow_partial and (pairs := _find_unshared_pairs(rows, columns)):
        warnings.warn(
            f"In {what}, the row {pairs[0][0]!r} is paired with the column {pairs[0][1]!r} by "
            "position, since the labels differ.",
            stacklevel=2,
        )
    elif is_shared:
        names = labels_of(rows, what)
        order = match_labels(columns, names, f"The header of {what}", strict=True)
        return (None if order == sorted(order) else order), AxisLabels(names or None)
    names = labels_of(rows if are_positions(columns) and rows else columns, what)
    warn_of_numbering(names, () if names == rows else rows, f"Each row of {what}")
    return None, AxisLabels(names, rows if rows and rows != names else None)


def _find_unshared_pairs(rows: Labels, columns: Labels) -> list[tuple[str, str]]:
    """Return the differing labels at equal indices, or none if the other axis has one of them."""
    pairs = [(a, b) for a, b in zip(rows, columns, strict=True) if fold_label(a) != fold_label(b)]
    is_moved = have_common_label((row for row, _ in pairs), columns)
    return [] if is_moved or have_common_label((column for _, column in pairs), rows) else pairs


def square_table(frame: Any, what: str) -> tuple[Array, AxisLabels]:
    """Return the entries of a DataFrame with row i paired to column i, and its labels."""
    entries = frame.to_numpy()
    if frame.shape[0] != frame.shape[1]:
        return entries, AxisLabels()  # the caller's check of the shape names the fault
    order, axes = pair_axes(frame.index, frame.columns, what)
    return (entries if order is None else entries[:, order]), axes


def match_axes(axes: AxisLabels, target: AxisLabels, what: str) -> tuple[list[int], list[int]]:
    """Return the orders of rows and of columns that put a matrix in the order of `target`.

    Rows move with their columns, unless both matrices have labels of their own for them.
    """
    assert axes.names and target.names
    columns = match_labels(axes.names, target.names, what)
    if not (axes.rows and target.rows) or are_positions(axes.rows) or are_positions(target.rows):
        return columns, columns
    if not have_common_label(axes.rows, target.rows):
        return columns, columns
    return match_labels(axes.rows, target.rows, f"The index of {what}"), columns


def order_frame(frame: Any, rows: Iterable[Any], columns: Iterable[Any], what: str) -> Array:
    """Return the entries of a DataFrame in the order of these labels of rows and columns."""
    row_order = match_labels(frame.index, tuple(map(str, rows)), f"The index of {what}")
    column_order = match_labels(frame.columns, tuple(map(str, columns)), f"The header of {what}")
    return np.asarray(frame.to_numpy()[np.ix_(row_order, column_order)])


class Names(Sequence[str]):
    """The names of components, or given texts. Each is built on demand, as Pyomo is slow at it."""

    def __init__(self, components: Sequence[Any]) -> None:
        self._components = components

    def __len__(self) -> int:
        return len(self._components)

    @overload
    def __getitem__(self, which: int) -> str: ...

    @overload
    def __getitem__(self, which: slice) -> Names: ...

    def __getitem__(self, which: int | slice) -> str | Names:
        found = self._components[which]
        return Names(found) if isinstance(which, slice) else str(getattr(found, "name", found))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, ([*self],)
