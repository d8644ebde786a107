"""The edges of NetworkX graphs and views, and of pandas frames, without importing either."""

from dataclasses import dataclass
from numbers import Number
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.tensors.edge_columns import (
    column_name,
    is_header_of_hyperedges,
    vertex_columns,
    weight_column,
)


@dataclass(frozen=True)
class EdgeList:
    """Edges as they were given, with their weights if they have any."""

    edges: Any
    weights: Any = None
    nodes: list[Any] | None = None  # all of a graph's, the isolated ones too
    has_parallel_edges: bool = False  # as a multigraph may; their weights add up


def is_networkx(data: Any) -> bool:
    """Return whether the data's class comes from NetworkX, or derives from one that does."""
    return any(kind.__module__.startswith("networkx.") for kind in type(data).__mro__)


def from_networkx(data: Any) -> EdgeList:
    """Return the edges of a graph or of one of its edge views, in the order of the view.

    Raises InputError for a directed graph or a self-loop.
    """
    view = data.edges if hasattr(data, "is_directed") else data
    view, attribute, nodes = _inspect_edge_view(view)
    view_class_name = type(view).__name__
    is_multigraph = "Multi" in view_class_name
    if view_class_name.startswith(("In", "Out")):
        raise InputError(
            f"A {'MultiDiGraph' if is_multigraph else 'DiGraph'} is directed, and these tensors "
            "belong to undirected graphs. Pass G.to_undirected(), or "
            "Tensor(networkx.to_scipy_sparse_array(G)) for its matrix."
        )
    listed = list(view)
    pairs = [edge[:2] for edge in listed]
    for first, second in pairs:
        if first == second:
            raise InputError(
                f"The node {first!r} has a self-loop, but an edge must join different vertices. "
                "Remove loops with G.remove_edges_from(networkx.selfloop_edges(G))."
            )
    weights = None if attribute is False else [_weight(edge, attribute) for edge in listed]
    return EdgeList(pairs, weights, nodes, is_multigraph)


def _inspect_edge_view(view: Any) -> tuple[Any, Any, list[Any] | None]:
    """Return a view with the edges' data, its `data` argument, and the nodes of its graph.

    The nodes are None if the view is restricted to some of them. NetworkX has no public accessor
    for these, so its private fields are read here and nowhere else. The graph itself cannot be
    used, because a view holds it by a weak reference.
    """
    try:
        if not hasattr(view, "_viewer"):
            view = view.data()
        if view._nbunch is not None:
            return view, view._data, None
        if view._data is False:
            view = view._viewer.data()
        return view, view._data, list(view._adjdict)
    except AttributeError:
        raise InputError(
            f"A {type(view).__name__} is no list of edges. Pass the graph, or G.edges."
        ) from None


def _weight(edge: tuple[Any, ...], attribute: Any) -> Any:
    """Return the weight of an edge from a view. As in NetworkX, an edge without one has 1."""
    if attribute is True:
        return edge[-1].get("weight", 1)
    if edge[-1] is not None:
        return edge[-1]
    if attribute != "weight":
        raise InputError(f"The edge {edge[:2]} has no attribute {attribute!r} to be its weight.")
    return 1


def is_frame(data: Any) -> bool:
    """Return whether the data looks like a data frame: it has `columns` and `to_numpy`."""
    return hasattr(data, "columns") and hasattr(data, "to_numpy")


def from_frame(frame: Any) -> EdgeList:
    """Return the edges of a data frame that has a row for each.

    Raises InputError if the names of the columns are ambiguous, or a vertex is missing. Warns if it
    has to guess the column of weights.
    """
    header = [column_name(name) for name in frame.columns]
    if len(set(header)) < len(header):
        raise InputError("Two columns of the table of edges have the same name.")
    columns = [np.asarray(frame[name]) for name in frame.columns]
    vertices = vertex_columns(header)
    if not vertices:
        if len(header) > 2 and not is_header_of_hyperedges(header):
            raise InputError(
                f"The names {', '.join(header)} do not tell which columns hold vertices. Name them "
                "'source', 'target' and 'weight', or if all are vertices, pass frame.to_numpy()."
            )
        vertices = list(range(len(header)))
    if hasattr(frame, "isna") and np.asarray(frame.isna())[:, vertices].any():
        raise InputError("A vertex is missing in the table of edges.")

    def has_numbers(k: int) -> bool:
        return any(isinstance(cell, Number) and cell == cell for cell in columns[k])

    weights = weight_column(header, vertices, has_numbers)
    edges = np.column_stack([columns[k] for k in vertices])
    return EdgeList(edges, None if weights is None else columns[weights])
