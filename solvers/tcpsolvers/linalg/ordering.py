"""A fill-reducing order for a sparse pattern, and the exact work of eliminating in it.

Both are found from the pattern alone, so a factorisation that would fill in is never begun. The
pattern is taken as symmetric, and the pivots as diagonal.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from tcpsolvers.arrays import Array
from tcpsolvers.deadlines import checkpoint
from tcpsolvers.linalg.superlu import compute_column_positions

MAX_GIVEN_WIDTH = 16  # A band this narrow is not worth reordering.


def nearly_full(rows: Array, columns: Array, n: int) -> Array:
    """Mark the indices whose row or column has far more entries than the others have."""
    degrees = np.bincount(rows, minlength=n) + np.bincount(columns, minlength=n)
    return np.asarray(degrees > max(10 * np.sqrt(n), 4 * degrees.mean()))


class Band:
    """A pattern without its nearly full rows and columns, in an order that narrows its band.

    The order is that of Cuthill and McKee, unless the given one is good already. `operations`
    bounds the multiplications of a factorisation in it, and is far quicker to find than the fill.
    """

    def __init__(self, rows: Array, columns: Array, n: int) -> None:
        self.is_full = nearly_full(rows, columns, n)
        inner = ~(self.is_full[rows] | self.is_full[columns])
        rows, columns = rows[inner], columns[inner]
        self.positions = np.arange(n)
        if np.abs(rows - columns).max(initial=0) > MAX_GIVEN_WIDTH:
            graph = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
            self.positions = _positions(csgraph.reverse_cuthill_mckee(graph))
        i, j = self.positions[rows], self.positions[columns]
        reach = np.zeros(n)
        np.maximum.at(reach, np.maximum(i, j), np.abs(i - j).astype(float))
        self.width = int(reach.max())
        reach += self.is_full.sum()
        self.operations = min(float(reach @ reach), n**3 / 3)


def fill_reducing_positions(rows: Array, columns: Array, n: int) -> Array:
    """Return the position of each index in a good order. Nearly full rows come last."""
    checkpoint(len(rows))
    is_last = nearly_full(rows, columns, n)
    kept = (rows != columns) & ~(is_last[rows] | is_last[columns])
    links = sparse.csr_array((np.ones(kept.sum()), (rows[kept], columns[kept])), (n, n))
    links = links + links.T
    try:
        positions = _by_nested_dissection(links) if links.nnz else np.arange(n)
    except ImportError:  # METIS is installed only where it comes as a wheel.
        positions = compute_column_positions(links.tocsc(), "MMD_AT_PLUS_A")
    return _positions(np.lexsort([positions, is_last]))


def _by_nested_dissection(links: sparse.csr_array) -> Array:
    """Return the position of each index in METIS's nested dissection order."""
    import pymetis

    adjacency = pymetis.CSRAdjacency(links.indptr, links.indices)
    return np.asarray(pymetis.nested_dissection(adjacency=adjacency)[1])


def column_counts(rows: Array, columns: Array, n: int) -> Array:
    """Return the number of entries in each column of the Cholesky factor of this pattern.

    Row i of the factor is the subtree of the elimination tree that spans i and its earlier
    neighbours. A column's count is the number of those subtrees that hold it, which Gilbert, Ng
    and Peyton obtain from the subtrees' leaves and their common ancestors.
    """
    checkpoint(len(rows))
    late, early = np.maximum(rows, columns), np.minimum(rows, columns)
    parents = _elimination_tree(late[late > early], early[late > early], n)
    position = _postorder(parents)
    parents = position[parents][np.argsort(position)]
    diagonal = np.arange(n)
    entries = np.append(position[late], diagonal), np.append(position[early], diagonal)
    lower = sparse.csr_array((np.ones(len(entries[0])), entries), (n, n))  # It sorts each row.
    members = lower.indices
    follows = np.ones(len(members), bool)
    follows[lower.indptr[:-1]] = False
    meetings = _common_ancestors(parents, members[np.flatnonzero(follows) - 1], members[follows])
    weights = np.bincount(members, minlength=n + 1) - np.bincount(meetings, minlength=n + 1)
    weights -= np.bincount(parents[:n], minlength=n + 1)
    counts = weights.tolist()
    for child, parent in enumerate(parents[:n].tolist()):
        counts[parent] += counts[child]
    return np.asarray(np.array(counts)[position[:n]])


def _positions(order: Array) -> Array:
    """Return the inverse of the permutation `order`."""
    positions = np.empty(len(order), np.intp)
    positions[order] = np.arange(len(order))
    return positions


def _elimination_tree(late: Array, early: Array, n: int) -> Array:
    """Return the parent of each index. An extra index n is the parent of all roots, and its own.

    A spanning forest that prefers early links has the same tree, and needs only a short loop.
    """
    links = sparse.csr_array((np.ones(len(late)), (late, early)), (n, n))
    links.data = np.repeat(np.arange(1.0, n + 1), np.diff(links.indptr))
    forest = csgraph.minimum_spanning_tree(links).tocoo()
    ends = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    order = np.argsort(ends[0], kind="stable")
    parents, roots = [n] * (n + 1), list(range(n))
    for index, root in zip(ends[0][order].tolist(), ends[1][order].tolist(), strict=True):
        while roots[root] != root:
            roots[root], root = index, roots[root]
        parents[root] = roots[root] = index
    return np.array(parents)


def _postorder(parents: Array) -> Array:
    """Return positions in which each subtree is a run that ends with its root."""
    above, sizes = parents.tolist(), [1] * len(parents)
    for child, parent in enumerate(above[:-1]):
        sizes[parent] += sizes[child]
    positions = [len(above) - 1] * len(above)
    next_free = [len(above) - 2] * len(above)  # for the next child of each index
    for child in range(len(above) - 2, -1, -1):
        positions[child] = next_free[above[child]]
        next_free[above[child]] -= sizes[child]
        next_free[child] = positions[child] - 1
    return np.array(positions)


def _common_ancestors(parents: Array, first: Array, second: Array) -> Array:
    """Return the lowest common ancestor of each pair first < second in a postordered tree.

    It is the lowest ancestor of `first` whose number is at least `second`.
    """
    leaps = [parents]
    while (leaps[-1] != len(parents) - 1).any():
        leaps.append(leaps[-1][leaps[-1]])
    for leap in reversed(leaps):
        further = leap[first]
        first = np.where(further < second, further, first)
    return np.asarray(parents[first])
