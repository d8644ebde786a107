"""The direct test for a Z-function, under which Sun's program P1 is exact."""

import numpy as np

from tcpmodel import limits
from tcpmodel.maps import Polynomials
from tcpmodel.problems.base import Problem, model_of
from tcpmodel.problems.tcp import TCP
from tcpmodel.tensors.tensor import storage
from tcpsolvers import Array


def rising_terms(F: Polynomials) -> Polynomials:
    """Return the merged terms that give an off-diagonal Jacobian entry a positive coefficient."""
    F = F.merged()
    foreign = (F.factors != F.rows[:, None]) & (F.factors != F.shape[1])
    return F.select((F.coefficients.floats > 0) & foreign.any(axis=1))


def why_p1_is_inexact(problem: Problem) -> str | None:
    """Return why P1 may miss the sparsest solution, or None if it is sure to yield it.

    P1 is min e'x subject to F(x) = 0, x >= 0. Under the direct test the feasible set, unless empty,
    has a least element. With q <= 0 that element has F = 0, and it is both the minimiser of e'x and
    the sparsest solution.
    """
    if not isinstance(problem, TCP):
        return "P1 is defined for tensor complementarity problems only"
    if not (problem._cone.is_orthant and model_of(problem).domain.is_orthant):
        return "P1 is defined on the orthant only"
    if (problem.q > 0).any():
        return f"q[{np.argmax(problem.q > 0) + 1}] is positive, and P1 needs q <= 0"
    if storage(problem.A).nnz > limits.SPARSE_ENTRIES:
        return "A has too many entries for the direct test"
    rising = rising_terms(model_of(problem).F.terms)
    if len(rising):
        i = rising.rows[0]
        j = next(j for j in rising.factors[0] if j != i)
        return f"A fails the direct test: dF{i + 1}/dx{j + 1} has a positive coefficient"
    return None


def least_support(F: Polynomials) -> Array:
    """Mark the least element's support, where P1 is exact. Every solution's support contains it.

    At x_i = 0 all terms of F_i are nonpositive. So x_i must be positive as soon as one of them
    has positive factors only, the constant included.
    """
    F = F.merged()
    F = F.select((F.factors != F.rows[:, None]).all(axis=1))
    n, width = F.shape[1], F.factors.shape[1]
    order = np.argsort(F.factors.ravel(), kind="stable")
    ends = np.searchsorted(F.factors.ravel()[order], np.arange(n + 1))
    lacking, support = F.degrees.copy(), np.zeros(n, bool)
    new = np.unique(F.rows[lacking == 0])
    while len(new):
        support[new] = True
        terms = np.concatenate([order[ends[i] : ends[i + 1]] for i in new]) // width
        np.subtract.at(lacking, terms, 1)
        rows = F.rows[terms[lacking[terms] == 0]]
        new = np.unique(rows[~support[rows]])
    return support
