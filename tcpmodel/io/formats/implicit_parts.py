"""Edges, factors and the names of vertices, as a JSON or TOML file holds them."""

from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.tensors.hypergraph import adjacency_tensor
from tcpmodel.tensors.implicit import ImplicitStorage
from tcpmodel.tensors.operations import is_exact
from tcpmodel.tensors.tensor import Tensor, apart, storage, wrap

KEYS = ("edges", "weights", "factors", "names")
# Edges with exact weights and up to this many entries are saved as entries, which format 1 holds.
MAX_LISTED_ENTRIES = 100_000


def kept_implicit(tensor: Tensor) -> ImplicitStorage | None:
    """Return the tensor's storage if it is to be saved as edges and factors, or else None."""
    stored = storage(apart(tensor)[0])
    if not isinstance(stored, ImplicitStorage):
        return None
    if stored.factors or stored.edges is None or tensor.names:
        return stored
    return (
        None
        if stored.positions <= MAX_LISTED_ENTRIES and is_exact(stored.edges.weights)
        else stored
    )


def written_parts(stored: ImplicitStorage) -> dict[str, Any]:
    """Return the edges, weights and factors under their keys in a file, without the `rest`."""
    parts: dict[str, Any] = {}
    if (edges := stored.edges) is not None and len(edges):
        parts["edges"] = (edges.vertices + 1).tolist()
        parts |= {"weights": edges.weights} if (edges.weights.unrounded != 1).any() else {}
    if factors := stored.factors:
        parts["factors"] = {"weights": factors.weights, "matrices": factors.matrices}
    return parts


def read_edges(edges: list[Any], weights: Any, dim: int | None, base: int) -> Tensor:
    """Return the adjacency tensor of edges whose vertices are numbers, or text for names."""
    vertices = [vertex for edge in edges if isinstance(edge, list) for vertex in edge]
    is_named = any(isinstance(vertex, str) for vertex in vertices)
    if base and not is_named and 0 in vertices:
        raise InputError('A vertex is 0, but in files they count from 1. Or else give "base": 0.')
    return adjacency_tensor(edges, dim, base=0 if is_named else base, weights=weights)


def with_names(tensor: Tensor, names: list[str]) -> Tensor:
    """Return the tensor with a name for each index. It must have none yet."""
    if len(names) != tensor.dim or len(set(names)) < len(names):
        raise InputError(f'"names" must list {tensor.dim} different names, one for each index.')
    if tensor.names:
        raise InputError('"names" is for numbered vertices, and these edges name their own.')
    named = wrap(tensor._storage, tuple(names))
    named._formulas = tensor._formulas or {}
    return named
