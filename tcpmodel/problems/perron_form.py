"""Eigenproblems to which the theory of Perron and Frobenius applies.

Their rows are w_i = ±(μ b_i x_i^d - N_i(x)) with μ = ±λ, where b > 0 and N has no negative term off
its diagonal. On its support, an eigenvector is one of a principal subtensor, with no zero. So μ is
that subtensor's spectral radius: the largest real eigenvalue, if the diagonal is negative.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals, component_labels
from tcpmodel.maps import Map, Polynomials
from tcpmodel.maps.base import DiagonalSplit
from tcpmodel.problems.model import Model
from tcpsolvers import Array, checkpoint

MAX_MERGED_TERMS = 200_000  # Up to so many terms of both signs are merged to see if one is left.
MAX_DENSE_TERMS = 10_000  # A dense tensor with more is hardly ever made nonnegative by signs.


@dataclass(frozen=True, eq=False)
class PerronForm:
    """An eigenproblem in the form above, where N is `sign` times T, and λ is `sense` times μ."""

    T: Map
    sign: int
    split: DiagonalSplit  # of T
    b: Array
    sense: int = 1
    # True if the rows are +(...). A row off the support may then have no term within the support.
    is_closed: bool = True
    reflection: Array | float = 1.0  # The problem's x is the form's times these signs.

    @classmethod
    def of(cls, model: Model) -> PerronForm | None:
        """Return the model's Perron form, or None if it has none."""
        eigen = model.eigen
        if eigen is None or eigen.degree_difference or eigen.cone.second_order:
            return None
        if [part.power for part in eigen.coefficients] != [0, 1]:
            return None
        A, B = eigen.coefficients
        (_, metric), (T, split) = _split(B.T), _split(A.T)
        b = B.sign * metric.diagonal
        if metric.signs or len(split.signs) > 1 or not ((b > 0).all() or (b < 0).all()):
            return None
        lead = 1 if b[0] > 0 else -1
        sign = next(iter(split.signs), -A.sign * lead)
        outer = -A.sign * sign
        return cls(T, sign, split, np.abs(b), outer * lead, is_closed=outer > 0)

    @classmethod
    def after_reflection(cls, model: Model, side: int) -> PerronForm | None:
        """Return the form with μ = side * λ that the problem has once some x_i change sign.

        That keeps every eigenvalue if all variables are free and the order is even. The Laplacian
        of an odd-bipartite hypergraph turns into its signless Laplacian in this way. Return None
        if no such signs are found.
        """
        eigen = model.eigen
        if eigen is None or eigen.metric is None or eigen.degree_difference:
            return None
        A = eigen.coefficients[0].T
        is_listable = A.has_monomials(limits.SPARSE_ENTRIES if A.is_sparse else MAX_DENSE_TERMS)
        if not (eigen.cone.free.all() and eigen.has_definite_metric and is_listable):
            return None
        terms = A.terms
        signs = terms.off_diagonal_products(side).signs_for_all()
        if signs is None:
            return None
        T = terms.times(signs[terms.rows] * signs[terms.factors].prod(axis=1))
        split = T.diagonal_split()
        if not split.signs <= {side}:  # The proof rests on this test, and not on the elimination.
            return None
        split = replace(split, components=A.diagonal_split().components)
        return cls(T, side, split, eigen.metric, side, side > 0, signs)

    @property
    def degree(self) -> int:
        """The degree of the map T in x, which is one less than the tensor's order."""
        return int(self.T.degree)

    @property
    def diagonal(self) -> Array:
        """Return the diagonal of N over b, which is the μ of each unit vector."""
        return np.asarray(self.sign * self.split.diagonal / self.b)

    @property
    def has_terms(self) -> bool:
        """Return whether the terms of T are available, and few enough to list."""
        return self.T.has_monomials(limits.SPARSE_ENTRIES)

    @cached_property
    def terms(self) -> Polynomials:
        """Return the off-diagonal terms of N over b, which are all positive."""
        T = self.T.terms.select(~self.T.terms.on_diagonal & (self.T.terms.coefficients.floats != 0))
        return replace(T, coefficients=Reals(self.sign * T.coefficients.floats / self.b[T.rows]))

    def ratios(self, x: Array) -> Array:
        """Return N_i(x) / (b_i x_i^d) for one x > 0."""
        return np.asarray(self.sign * self.T.values(x[None])[0] / (self.b * x**self.degree))

    def with_terms(self, terms: Polynomials, diagonal: Array) -> PerronForm:
        """Return the form with b = 1 that has these off-diagonal terms and this diagonal.

        Its bound on rounding includes this form's, from which the numbers were derived.
        """
        n = len(diagonal)
        indices = np.repeat(np.arange(n)[:, None], self.degree + 1, axis=1)
        T = Polynomials.sum([terms, Polynomials.of_tensor(indices, Reals(diagonal), n)], (n, n))
        split = DiagonalSplit(diagonal, frozenset([1]), self.split.roundings + 2)
        return PerronForm(T, 1, split, np.ones(n), self.sense, self.is_closed)


def _split(T: Map) -> tuple[Map, DiagonalSplit]:
    """Return T and its diagonal split, with like terms merged if that leaves only one sign."""
    split = T.diagonal_split()
    most = MAX_MERGED_TERMS if T.factor_columns(1) is None else MAX_DENSE_TERMS
    is_short = T.cost <= most and T.has_monomials(most)
    if is_short and len(split.signs) > 1 and len(T.terms.merged().diagonal_split().signs) < 2:
        T = T.terms.merged_exactly()
        return T, T.diagonal_split()
    return T, split


def irreducible_blocks(terms: Polynomials) -> tuple[Array, Polynomials]:
    """Return labels of the maximal weakly irreducible principal subtensors, and their terms.

    The spectral radius is the largest of theirs (Hu, Huang and Qi, "Strictly nonnegative tensors
    and nonnegative tensor partition"). A strong component loses the terms that reach outside it,
    and may then fall apart again.
    """
    while True:
        checkpoint(len(terms))
        rows = np.repeat(terms.rows, terms.factors.shape[1])
        labels = component_labels(rows, terms.factors.ravel(), terms.shape[0], strong=True)
        inside = (labels[terms.factors] == labels[terms.rows, None]).all(axis=1)
        if inside.all():
            return labels, terms
        terms = terms.select(inside)
