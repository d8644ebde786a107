"""The tensors and q of one problem, brought into one order of the variables by their labels."""

from collections.abc import Mapping, Sequence
from typing import Any

from tcpmodel import labels
from tcpmodel.labels import AxisLabels, Labels
from tcpmodel.tensors.tensor import Tensor, get_axis_labels, reordered


def matched_parts(parts: Mapping[Any, Any]) -> tuple[dict[Any, Any], AxisLabels]:
    """Return the parts without labels and in one order, and the labels of that order.

    The first labelled tensor sets the order. A part without labels is taken to be in that order.
    """
    matched, axes = dict(parts), AxisLabels()
    for key, data in parts.items():
        if key != "q":
            matched[key], axes = _order_tensor(data, axes, part_name(key))
    names = None if labels.are_positions(axes.names or ()) else axes.names
    if "q" in parts:
        q = labels.order_by_rows(parts["q"], axes.rows or axes.names, "q")
        matched["q"], names = _order_q(q, names)
    return matched, AxisLabels(names, axes.rows)


def part_name(key: Any) -> str:
    """Return what messages call a part, which has a name or a place in a list."""
    return key if isinstance(key, str) else f"Part {key}"


def _order_tensor(data: Any, target: AxisLabels, what: str) -> tuple[Any, AxisLabels]:
    """Return a tensor in the order of `target`, and `target`, or its own labels if it is empty."""
    if isinstance(data, Tensor):
        axes = get_axis_labels(data)
    elif labels.is_frame(data):
        data, axes = labels.square_table(data, what)
    else:
        return data, target
    if axes.names is None or (target.names and len(axes.names) != len(target.names)):
        return data, target if any(target) else axes
    if target.names is None or labels.counts_rows(target.names, axes.names):
        return data, axes
    if isinstance(data, Tensor):
        return reordered(data, target, what), target
    rows, columns = labels.match_axes(axes, target, what)
    return data[rows][:, columns], target


def _order_q(q: Any, names: Labels | None) -> tuple[Any, Labels | None]:
    """Return q in the order of the names, and the names. q supplies them if there are none."""
    if names:
        return labels.in_order(q, names, "q"), names
    values, axis = labels.split_labels(q)
    if axis is None:
        return values, None
    labels.warn_of_numbering(tuple(map(str, axis)), (), "q")
    return values, None if labels.are_numbers(axis) else labels.labels_of(axis, "q")


def matched_payoffs(payoffs: Sequence[Any]) -> list[Any]:
    """Return the payoffs of a game, with every DataFrame in the order of the first labelled one."""
    frames = [table for table in payoffs if labels.is_frame(table)]
    if not frames:
        return list(payoffs)
    rows, columns = min(frames, key=lambda frame: all(map(labels.are_positions, frame.axes))).axes
    return [
        labels.order_frame(table, rows, columns, f"the payoffs of player {player}")
        if labels.is_frame(table)
        else table
        for player, table in enumerate(payoffs, 1)
    ]
