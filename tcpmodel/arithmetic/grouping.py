"""Grouping equal rows of indices, summing over them with exact signs, and connected components."""

import math
from fractions import Fraction

import numpy as np

from tcpmodel.arithmetic.numbers import Reals
from tcpsolvers import Array, checkpoint, paced

CANCELLATION = 1e-4  # a sum below this share of its terms' sizes is recomputed with math.fsum


def _sorted_rows(indices: Array) -> tuple[Array, Array]:
    """Return the stable order that sorts rows of nonnegative integers, and a mask that marks, in
    that order, the rows that differ from the one before.
    """
    count = len(indices)
    keys, span = np.zeros(count, np.int64), 1
    for column in paced(indices.T, count):
        base = int(column.max(initial=0)) + 1
        if span * base >= 2**62:
            keys, span = np.unique(keys, return_inverse=True)[1], count
        keys *= base
        keys += column
        span *= base
    if span << (bits := count.bit_length()) < 2**63:
        # Sorting is far quicker than argsort, so each key carries its row's number in its low bits.
        keys <<= bits
        keys |= np.arange(count)
        keys.sort()
        keys, order = keys >> bits, keys & (2**bits - 1)
    else:
        keys = keys[order := np.argsort(keys, kind="stable")]
    checkpoint(count)
    return order, np.append(np.ones(min(1, count), bool), keys[1:] != keys[:-1])


def are_distinct(indices: Array) -> bool:
    """Return whether no two rows of nonnegative `indices` are equal."""
    return bool(_sorted_rows(indices)[1].all())


def group_rows(indices: Array) -> tuple[Array, Array]:
    """Return the distinct rows of nonnegative `indices`, sorted, and each row's place in them."""
    return _grouped(indices, *_sorted_rows(indices))


def _grouped(indices: Array, order: Array, first: Array) -> tuple[Array, Array]:
    """Return the result of `group_rows`, given that of `_sorted_rows`."""
    place = np.empty(len(order), np.intp)
    place[order] = np.cumsum(first) - 1
    return indices.take(order[first], axis=0), place


def sum_duplicates(indices: Array, values: Reals) -> tuple[Array, Reals]:
    """Return the distinct rows, sorted, and the sum of the values of each. Zeros are dropped."""
    order, first = _sorted_rows(indices)
    if values.exact is None and first.all():
        kept = order if values.floats.all() else order[values.floats[order] != 0]
        return indices.take(kept, axis=0), values[kept]
    distinct, place = _grouped(indices, order, first)
    if values.exact is not None:
        exact = np.full(len(distinct), Fraction(0), object)
        for k, value in paced(zip(place.tolist(), values.exact, strict=True)):
            exact[k] = exact[k] + value if exact[k] else value
        total, nonzero = Reals(np.fromiter(paced(exact), float), exact), exact.astype(bool)
    else:
        sums = np.bincount(place, values.floats, len(distinct)).astype(float)
        _redo_cancelled(sums, place, values.floats)
        total, nonzero = Reals(sums), sums != 0
    return (distinct, total) if nonzero.all() else (distinct[nonzero], total[nonzero])


def _redo_cancelled(sums: Array, place: Array, values: Array) -> None:
    """Recompute in place, with a single rounding, the sums that lost digits to cancellation."""
    doubtful = np.abs(sums) < CANCELLATION * np.bincount(place, np.abs(values))
    doubtful &= np.bincount(place) > 2
    members = np.flatnonzero(doubtful[place])
    if len(members):
        members = members[np.argsort(place[members], kind="stable")]
        cuts = np.flatnonzero(np.diff(place[members])) + 1
        sums[doubtful] = [math.fsum(group) for group in paced(np.split(values[members], cuts))]


def component_labels(rows: Array, columns: Array, n: int, *, strong: bool = False) -> Array:
    """Return, for each vertex of the graph with these edges, the number of its component."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    graph = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
    return np.asarray(connected_components(graph, directed=strong, connection="strong")[1])


def connected_groups(rows: Array, columns: Array, n: int) -> list[Array]:
    """Return the connected components of the graph with these edges, each as sorted vertices."""
    labels = component_labels(rows, columns, n)
    return np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
