"""The tensors of a k-uniform hypergraph. They store each edge once, and are exact."""

from typing import Any

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.tensors import operations
from tcpmodel.tensors.edge_lists import read_edges
from tcpmodel.tensors.implicit import Edges, ImplicitStorage
from tcpmodel.tensors.storage import Storage
from tcpmodel.tensors.tensor import Tensor, wrap


def adjacency_tensor(
    edges: Any, dim: int | None = None, *, base: int = 0, weights: Any = None
) -> Tensor:
    """The tensor with weight / (k-1)! at every ordering of each edge of k vertices.

    Parameters
    ----------
    edges : list of edges, integer array, dict {edge: weight}, NetworkX graph or view, or DataFrame
        Vertices are numbers or names. Names are put in alphabetical order, and label the results.
        A graph must be undirected. A DataFrame has columns such as source, target and weight.
    dim : int, optional
        The number of vertices, if the last ones lie in no edge.
    base : 0 or 1
        What the vertices count from.
    weights : list, optional
        One for each edge. The default is a graph's or a DataFrame's own weights, or else 1.

    Returns
    -------
    Tensor

    Examples
    --------
    >>> import tcpmodel as tm
    >>> A = tm.adjacency_tensor({("ann", "bo", "cy"): 2, ("ann", "di", "ed"): 1})
    >>> result = tm.solve(tm.TEiCP(A), which="largest")
    >>> round(result.eigenvalue**3, 9), max(result.values, key=result.values.get)
    (9.0, 'ann')
    """
    read, dim, names = read_edges(edges, weights, dim, base)
    return wrap(ImplicitStorage.of(read, dim), names)


def laplacian_tensor(
    edges: Any, dim: int | None = None, *, base: int = 0, weights: Any = None
) -> Tensor:
    """D - A, where A is the adjacency tensor, and D holds each vertex's total weight.

    Parameters
    ----------
    edges, dim, base, weights
        As for `adjacency_tensor`.

    Returns
    -------
    Tensor

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.laplacian_tensor([(0, 1)], weights=[3]).entries()
    {(0, 0): 3, (0, 1): -3, (1, 0): -3, (1, 1): 3}
    """
    read, dim, names = read_edges(edges, weights, dim, base)
    return wrap(ImplicitStorage(read.times(Reals.of([-1])), None, _degrees(read, dim)), names)


def signless_laplacian_tensor(
    edges: Any, dim: int | None = None, *, base: int = 0, weights: Any = None
) -> Tensor:
    """D + A, where A is the adjacency tensor, and D holds each vertex's total weight.

    Parameters
    ----------
    edges, dim, base, weights
        As for `adjacency_tensor`.

    Returns
    -------
    Tensor

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.signless_laplacian_tensor([(0, 1), (1, 2)])[1, 1]
    2
    """
    read, dim, names = read_edges(edges, weights, dim, base)
    return wrap(ImplicitStorage(read, None, _degrees(read, dim)), names)


def _degrees(edges: Edges, dim: int) -> Storage:
    """Return the diagonal tensor that holds each vertex's total weight."""
    k = edges.vertices.shape[1]
    weights = edges.weights[np.repeat(np.arange(len(edges)), k)]
    vertices, degrees = operations.summed(edges.vertices.reshape(-1, 1), weights)
    return Storage(degrees, dim, np.repeat(vertices, k, axis=1))
