"""Reading and checking the edges of a hypergraph, in any form that users pass."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral, Number, Real
from typing import Any

import numpy as np

from tcpmodel import labels, limits
from tcpmodel.arithmetic import Reals, read_vector, whole_number
from tcpmodel.errors import InputError
from tcpmodel.iterables import to_list
from tcpmodel.tensors import operations
from tcpmodel.tensors.graphs import EdgeList, from_frame, from_networkx, is_frame, is_networkx
from tcpmodel.tensors.implicit import Edges
from tcpmodel.tensors.reading import read_indices, require_base
from tcpsolvers import Array

type Names = tuple[str, ...] | None
_NO_EDGES = "edges must be a list of edges, each a list of vertices."


def read_edges(edges: Any, weights: Any, dim: int | None, base: int) -> tuple[Edges, int, Names]:
    """Return the checked edges, the number of vertices, and their names (None for numbers)."""
    require_base(base)
    given = _edge_list(edges, weights)
    if given.nodes is None:
        vertices, names = _numbered(given.edges)
    else:
        vertices, names = _numbered_by_nodes(given.edges, given.nodes, dim, base)
        dim = len(given.nodes) if dim is None else dim
    if names is not None:
        if base or dim not in (None, len(names)):
            raise InputError("dim and base apply to numbered vertices, and these have names.")
        dim = len(names)
    if dim is None:
        dim = max(1, int(vertices.max()) + 1 - base)
    vertices = np.sort(read_indices(vertices, whole_number(dim, "The dimension", 1), base), axis=1)
    if not given.has_parallel_edges and (culprit := _repeated(vertices)) is not None:
        edge = tuple(v + base if names is None else names[v] for v in vertices[culprit].tolist())
        raise InputError(
            f"The edge {edge} is listed twice, or repeats a vertex. List it once, with a weight."
        )
    if given.weights is None or not len(vertices):
        weights = Reals(np.ones(len(vertices)))
    else:
        weights = read_vector(given.weights, "The list of weights", len(vertices))
    if given.has_parallel_edges and len(vertices):
        vertices, weights = operations.summed(vertices, weights)
    return Edges(vertices[weights.floats != 0], weights[weights.floats != 0]), dim, names


def _edge_list(edges: Any, weights: Any) -> EdgeList:
    """Return the edges with their weights. `weights` takes the place of a graph's or a frame's."""
    if isinstance(weights, Mapping):
        raise InputError("Give a dict {edge: weight} as the edges, or a list as weights=.")
    if is_networkx(edges):
        given = from_networkx(edges)
    elif is_frame(edges):
        given = from_frame(edges)
        if labels.is_frame(edges) and weights is not None:
            weights = labels.in_order_if_named(weights, [*map(str, edges.index)], "weights")
    elif isinstance(edges, Mapping):
        if weights is not None:
            raise InputError("The weights are given twice: in the dict of edges, and as weights=.")
        given = EdgeList(list(edges), list(edges.values()))
    else:
        given = EdgeList(edges)
    return given if weights is None else replace(given, weights=weights)


def _numbered_by_nodes(
    pairs: list[Any], nodes: list[Any], dim: int | None, base: int
) -> tuple[Array, Names]:
    """Number the edges of a graph whose nodes are all known.

    Integers are indices if they count up from `base`, or if `dim` is given. Other nodes become
    names, so that a gap in the numbers adds no vertex. Numbers are sorted by value.
    """
    if not nodes:
        raise InputError("The graph has no nodes.")
    are_numbers = all(isinstance(node, Real) for node in nodes)
    ordered = sorted(nodes) if are_numbers else sorted(nodes, key=str)
    are_integers = all(isinstance(node, Integral) for node in nodes)
    if are_integers and (dim is not None or ordered == list(range(base, base + len(nodes)))):
        size = len(nodes) if dim is None else whole_number(dim, "The dimension", 1)
        if ordered[0] < base or ordered[-1] >= base + size:
            raise InputError(f"With dim={size}, the nodes must lie in {base} to {base + size - 1}.")
        return np.array(pairs, np.intp).reshape(-1, 2), None
    return _numbered_in_order(pairs, 2, ordered)


def _numbered_in_order(edges: list[Any], size: int, vertices: list[Any]) -> tuple[Array, Names]:
    """Return edges of `size` vertices as places in the list `vertices`, and the names of those."""
    names = tuple(map(str, vertices))
    if len(set(names)) < len(names):
        raise InputError("Two different vertices have the same name.")
    place = {vertex: k for k, vertex in enumerate(vertices)}
    places = [place[vertex] for edge in edges for vertex in edge]
    return np.array(places, np.intp).reshape(-1, size), names


def _numbered(edges: Any) -> tuple[Array, Names]:
    """Return the edges as an integer array, and the vertices' names (None for numbers).

    Names are numbered alphabetically, so that the order of the edges does not matter.
    """
    if isinstance(edges, np.ndarray) and edges.ndim == 2 and edges.dtype.kind in "iuf":
        _require_uniform([edges.shape[1]] if len(edges) else [])
        return (edges if edges.dtype.kind != "f" else _whole(edges)), None
    try:
        given = to_list(edges, "edges", limits.SPARSE_ENTRIES)
        listed = [
            tuple(edge if isinstance(edge, tuple | list) else to_list(edge, "An edge"))
            for edge in given
        ]
        distinct = {vertex for edge in listed for vertex in edge}
    except TypeError:
        raise InputError(_NO_EDGES) from None
    if any(isinstance(edge, str | bytes) for edge in given):
        raise InputError(_NO_EDGES)
    _require_uniform(sorted(set(map(len, listed))))
    numbers = [vertex for vertex in distinct if isinstance(vertex, Number) or vertex is None]
    if len(numbers) == len(distinct):
        return _whole(Reals.read(listed, "The list of edges").floats), None
    if numbers:
        raise InputError(
            f"Vertices are all numbers or all names, but {numbers[0]!r} is among names."
        )
    return _numbered_in_order(listed, len(listed[0]), sorted(distinct, key=str))


def _whole(vertices: Array) -> Array:
    """Return the vertices as integers. Raise InputError if one is not a whole number."""
    with np.errstate(invalid="ignore"):
        odd = (vertices % 1 != 0) | (np.abs(vertices) > 2**53)
    if odd.any():
        raise InputError(f"A vertex must be an integer or a name, not {vertices[odd][0]}.")
    return vertices.astype(np.intp)


def _require_uniform(sizes: list[int]) -> None:
    """Raise InputError unless the distinct sizes of the edges are just one size >= 2."""
    if len(sizes) != 1 or sizes[0] < 2:
        raise InputError(f"The edges of a uniform hypergraph have one size >= 2, not {sizes}.")


def _repeated(vertices: Array) -> int | None:
    """Return the index of an edge that repeats a vertex or an earlier edge, or else None.

    Each edge must be sorted. Only the few edges whose hashes collide are compared in full.
    """
    if (loops := (vertices[:, 1:] == vertices[:, :-1])).any():
        return int(loops.any(axis=1).argmax())
    hashes = vertices @ np.random.default_rng(0).integers(2**62, size=vertices.shape[1])
    ordered = np.sort(hashes)
    suspects = np.flatnonzero(np.isin(hashes, ordered[1:][ordered[1:] == ordered[:-1]]))
    first = np.unique(vertices[suspects], axis=0, return_index=True)[1]
    return next(iter(np.delete(suspects, first).tolist()), None)
