"""Which equation goes with which free variable, and with which sign.

No choice changes the solutions. A good one gives the Jacobian a positive diagonal, or the skew
symmetry of a saddle point. Elimination then fills in little, and a proximal term helps.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from tcpmodel.maps.expressions import ExpressionMap, Graph, Node
from tcpsolvers import Array, Triplets


class Matching:
    """An assignment of equations to free variables, with a sign for each equation.

    `partners` has the index of each free variable's equation, or -1, and `signs` has ±1 for each
    equation. `owned` maps the other variables to their rows. `point` has a value for every
    variable, at which the Jacobians are taken.
    """

    def __init__(
        self,
        graph: Graph,
        equations: list[Node],
        free: list[Node],
        owned: dict[Node, Node],
        point: dict[Node, float],
    ) -> None:
        self._graph, self._owned, self._variables = (
            graph,
            owned,
            list(dict.fromkeys([*free, *owned, *point])),
        )
        self._z = np.array([point[node] for node in self._variables])
        self._equations = ExpressionMap(graph, equations, self._variables)
        self.partners, self.signs = np.full(len(free), -1), np.ones(len(equations))

    @property
    def spare(self) -> Array:
        """Return the indices of the equations that have no variable."""
        return np.setdiff1d(np.arange(len(self.signs)), self.partners)

    def by_occurrence(self, which: Array) -> None:
        """Match as many variables of the mask as possible to equations that contain them.

        Any earlier matching is discarded. The signs make the Jacobian's diagonal nonnegative.
        """
        places, F = np.flatnonzero(which), self._equations
        for triplets in (F.direct_triplets, F.jacobian_triplets):
            J = _matrix(triplets(self._z), F.shape)[:, places]
            found = maximum_bipartite_matching(_pattern(J))
            if (found >= 0).sum() == min(J.shape) or not F.has_hubs:
                break
        self.partners[:], self.signs[:] = -1, 1
        matched = np.flatnonzero(found >= 0)
        self.partners[places] = found
        if len(matched):
            self.signs[found[matched]] = np.where(J[found[matched], matched] < 0, -1, 1)

    def by_symmetry(self, which: Array) -> None:
        """Match variables of the mask to spare equations, as multipliers to constraints.

        A multiplier occurs in the rows of those variables that occur in its own equation, so the
        pairs whose two patterns overlap most are chosen. The signs aim at skew symmetry.
        """
        places, spare, first = np.flatnonzero(which), self.spare, len(self.partners)
        if not (len(places) and len(spare) and self._owned):
            return
        owned = ExpressionMap(self._graph, list(self._owned.values()), self._variables)
        rows = _matrix(self._equations.direct_triplets(self._z), self._equations.shape)
        rows = rows[spare][:, first : first + len(self._owned)]
        columns = _matrix(owned.direct_triplets(self._z), owned.shape)[:, places]
        shared = (_pattern(rows) @ _pattern(columns)).tocoo()
        either = _pattern(rows).sum(axis=1)[shared.row] + _pattern(columns).sum(axis=0)[shared.col]
        order = np.argsort(-shared.data / either, kind="stable")
        for ends in (shared.col, shared.row):  # each variable, then each equation, keeps its best
            order = order[np.sort(np.unique(ends[order], return_index=True)[1])]
        if len(order):
            e, k = shared.row[order], shared.col[order]
            self.partners[places[k]] = spare[e]
            self.signs[spare[e]] = np.where((rows @ columns)[e, k] > 0, -1, 1)


def _matrix(triplets: Triplets, shape: tuple[int, int]) -> sparse.csr_array:
    """Return the triplets as a sparse matrix, with NaN as 0 and infinities made finite."""
    i, j, values = triplets
    return sparse.csr_array((np.nan_to_num(values), (i.astype(np.intc), j.astype(np.intc))), shape)


def _pattern(J: sparse.csr_array) -> sparse.csr_array:
    """Return the matrix with 1 in place of each stored entry."""
    return sparse.csr_array((np.ones(J.nnz), J.indices, J.indptr), J.shape)
