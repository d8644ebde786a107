"""What a TCP has beyond its map: the split into a homogeneous part and a constant."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcpmodel.arithmetic import Reals, usable
from tcpmodel.domains.cones import Cone
from tcpmodel.maps import Map
from tcpsolvers import Array


@dataclass(frozen=True, eq=False)
class TCPPart:
    """The terms of F(x) = A(x) + q, where the map A is homogeneous, and the cone that holds x."""

    A: Map
    q: Reals
    cone: Cone
    seeks_sparsest: bool = False

    @cached_property
    def row_weights(self) -> Array:
        """Return the size of each row of A at the vector of ones."""
        with np.errstate(all="ignore"):
            return self.cone.alike(self.A.sizes(np.ones((1, self.cone.dim)))[0])

    @cached_property
    def unit(self) -> float:
        """The value of x_i^(m-1) at which the rows of A are as large as the q that drives them."""
        q, weight = self.q.floats, self.row_weights
        with np.errstate(all="ignore"):
            pulling = np.where(self.cone.signed, q != 0, q < 0)
            driving = (weight > 0) & (pulling if pulling.any() else q > 0)
            return float(
                usable(np.asarray(np.max(np.abs(q[driving]) / weight[driving], initial=0)))
            )

    def diagonal_solution(self, q: Array) -> Array:
        """Return for one q or many the solution if each row's weight were all on the diagonal."""
        with np.errstate(all="ignore"):
            powers = self.cone.project(-q) / usable(self.row_weights)
        return np.asarray(
            np.sign(powers) * np.minimum(np.abs(powers), 1e300) ** (1 / self.A.degree)
        )
