"""Sums, multiples, parts and the symmetric part of stored tensors.

Whole numbers and fractions give exact results. Sparse operands give a sparse one.
"""

from fractions import Fraction
from math import factorial
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Number, Reals, group_rows, sum_duplicates
from tcpmodel.arithmetic.numbers import LARGEST_EXACT_INTEGER, require_finite
from tcpmodel.arithmetic.orbits import orbit, orbit_size
from tcpmodel.tensors.storage import Storage
from tcpsolvers import Array


def is_exact(values: Reals) -> bool:
    """Return whether the values count as exact: they are fractions, or whole and below 2^53."""
    floats = values.floats
    is_small = np.abs(floats).max(initial=0) < LARGEST_EXACT_INTEGER
    return values.exact is not None or bool(is_small and (floats == np.floor(floats)).all())


def _result(floats: Array, exactly: Any, *operands: Reals) -> Reals:
    """Return the result of an operation, given in `floats`, or as `exactly()` computes it.

    The exact one is used if an operand holds fractions, or if the operands are whole numbers and
    the floats may have rounded their result.
    """
    require_finite(floats, "The result")
    has_fractions = any(operand.exact is not None for operand in operands)
    if has_fractions or (all(map(is_exact, operands)) and not is_exact(Reals(floats))):
        return Reals.read(exactly(), "The result")
    return Reals(floats)


@np.errstate(over="ignore")
def times(values: Reals, factors: Reals) -> Reals:
    """Return the elementwise product, which is exact if both operands are."""
    floats = values.floats * factors.floats
    if not (is_exact(values) and is_exact(factors)):
        require_finite(floats, "The result")
        return Reals(floats)
    return _result(floats, lambda: values.fractions() * factors.fractions(), values, factors)


def summed(indices: Array, values: Reals) -> tuple[Array, Reals]:
    """Return the distinct indices, sorted, with the sum of each one's values, if nonzero."""
    if is_exact(values) and np.abs(values.floats).sum() >= LARGEST_EXACT_INTEGER:
        values = Reals(values.floats, values.fractions())
    indices, values = sum_duplicates(indices, values)
    require_finite(values.floats, "The result")
    return indices, values


def _sparse(indices: Array, values: Reals, dim: int) -> Storage:
    """Return sparse storage for these entries, with duplicates added up."""
    indices, values = summed(indices, values)
    return Storage(values, dim, indices)


def dense_values(A: Storage) -> Reals:
    """Return all entries of A, zeros included, without rounding."""
    if not A.is_sparse:
        return A.values
    (indices, values), floats = A.entries(), A.array()
    if values.exact is None:
        return Reals(floats)
    exact = np.full(floats.shape, Fraction(0), object)
    exact[tuple(indices.T)] = values.exact
    return Reals(floats, exact)


@np.errstate(over="ignore")
def added(A: Storage, B: Storage) -> Storage:
    """Return A + B for tensors of one shape. It is sparse only if both are."""
    if A.is_sparse and B.is_sparse:
        (i, a), (j, b) = A.entries(), B.entries()
        return _sparse(np.vstack([i, j]), Reals.join([a, b]), A.dim)
    a, b = dense_values(A), dense_values(B)
    return Storage(_result(a.floats + b.floats, lambda: a.fractions() + b.fractions(), a, b), A.dim)


def scaled(A: Storage, factor: Number) -> Storage:
    """Return factor * A, with its entries written out. It is sparse if A is."""
    values = times(A.values, Reals.of([factor]))
    return _sparse(A.entries()[0], values, A.dim) if A.is_sparse else Storage(values, A.dim)


def permuted(A: Storage, order: Array) -> Storage:
    """Return the tensor whose index k, in every mode, is the index order[k] of A."""
    if not A.is_sparse:
        return Storage(A.values[np.ix_(*[order] * A.order)], A.dim)
    indices, values = A.entries()
    return _sparse(np.argsort(order)[indices], values, A.dim)


def symmetrized(A: Storage) -> Storage:
    """Return the tensor whose entries are the means of A over the permutations of each index."""
    if A.is_sparse:
        indices, values = A.entries()
        sums = _sparse(np.sort(indices, axis=1), values, A.dim)
        keys = [*map(tuple, sums.entries()[0].tolist())]
        sizes = [*map(orbit_size, keys)]
        limits.require("The number of symmetric entries", sum(sizes), limits.SPARSE_ENTRIES)
        permuted = np.array([index for key in keys for index in orbit(key)], np.intp)
        shares = means(sums.values, sizes)[np.repeat(np.arange(len(keys)), sizes)]
        return _sparse(permuted.reshape(-1, A.order), shares, A.dim)
    if not is_exact(A.values):
        return Storage(Reals(_symmetric_sum(A.values.floats) / factorial(A.order)), A.dim)
    shape = A.values.floats.shape
    _, place = group_rows(np.sort(np.indices(shape).reshape(A.order, -1).T, axis=1))
    totals = np.zeros(place.max() + 1, object)
    np.add.at(totals, place, np.array(A.values.numbers(), object))
    shares = means(Reals.read(totals, "The result"), np.bincount(place).tolist())
    return Storage(shares[place].reshape(*shape), A.dim)


def means(totals: Reals, counts: list[int] | int) -> Reals:
    """Return totals / counts, as fractions if the totals are exact."""
    if is_exact(totals):
        return Reals.read(totals.fractions() / np.array(counts, object), "The result")
    return Reals(totals.floats / np.array(counts, float))


def _symmetric_sum(array: Array) -> Array:
    """Return the sum of the array over all m! permutations of its axes.

    It takes fewer than m² passes, as axis k is swapped only with each one before it.
    """
    for k in range(1, array.ndim):
        array = sum((array.swapaxes(j, k) for j in range(k)), array)
    return np.ascontiguousarray(array)


def part(A: Storage, key: tuple[Any, ...]) -> Reals:
    """Return A[key], for an integer or a slice on each axis. Only that part is made dense."""
    if not A.is_sparse:
        return A.values[key]
    (indices, values), ranges = A.entries(), [range(A.dim)[k] for k in key]
    kept, places = np.ones(len(indices), bool), []
    for column, chosen in zip(indices.T, ranges, strict=True):
        if isinstance(chosen, int):
            kept &= column == chosen
        else:
            place, rest = np.divmod(column - chosen.start, chosen.step)
            kept &= (rest == 0) & (place >= 0) & (place < len(chosen))
            places.append(place)
    shape = [len(chosen) for chosen in ranges if isinstance(chosen, range)]
    limits.require(
        "The number of positions", int(np.prod(shape, dtype=object)), limits.DENSE_ENTRIES
    )
    found = np.zeros(shape, values.unrounded.dtype)
    where = np.ravel_multi_index([p[kept] for p in places], shape) if shape else [0] * kept.sum()
    found.put(where, values.unrounded[kept])
    return Reals.read(found, "The tensor")
