"""Two ways to evaluate sparse polynomials on a batch of real or complex points."""

import numpy as np

from tcpmodel.arithmetic import group_rows
from tcpsolvers import Array, paced

WORKSPACE = 2**21  # numbers held at once; a longer batch is cut into pieces
MAX_PACKED_VARIABLES = 64  # with more, polynomials seldom share monomials


class Evaluator:
    """Sums of coefficient * product of factors, where the index past the last variable is 1.

    Polynomials that share their monomials are packed: the distinct monomials are computed once
    and multiplied by a dense matrix of coefficients. Others are summed term by term.
    """

    def __init__(
        self, rows: Array, factors: Array, coefficients: Array, shape: tuple[int, int]
    ) -> None:
        self.outputs, variables = shape
        self.rows, self.coefficients = rows, coefficients
        self.matrix: Array | None = None
        if variables <= MAX_PACKED_VARIABLES:
            monomials, place = group_rows(factors)
            size = self.outputs * len(monomials)
            if size <= 24 * len(rows) + 4096:
                cells = np.bincount(rows * len(monomials) + place, coefficients, size)
                self.matrix, factors = cells.reshape(self.outputs, len(monomials)), monomials
        self.columns = np.ascontiguousarray(factors.T)

    def __call__(self, z: Array) -> Array:
        """Return the value of every polynomial, with a row for each point of z."""
        piece = max(1, WORKSPACE // max(1, self.columns.shape[1]))
        if len(z) > piece:
            return np.concatenate([self(z[k : k + piece]) for k in range(0, len(z), piece)])
        points = np.ones((z.shape[1] + 1, len(z)), np.result_type(z, float))
        points[:-1] = z.T
        products = points.take(self.columns[0], axis=0)
        for column in paced(self.columns[1:], len(products)):
            products *= points.take(column, axis=0)
        if self.matrix is not None:
            return np.asarray((self.matrix @ products.view(float)).view(products.dtype).T)
        products *= self.coefficients[:, None]
        parts = products.view(float)
        sums = np.empty((self.outputs, parts.shape[1]))
        for k, terms in enumerate(parts.T):
            sums[:, k] = np.bincount(self.rows, terms, self.outputs)
        return np.asarray(sums.view(products.dtype).T)
