"""The interface of a map in exact and ball arithmetic. It does not import FLINT."""

from abc import ABC, abstractmethod

import numpy as np

from tcpmodel.arithmetic import Exact
from tcpsolvers import Array


class BallMap(ABC):
    """A square map that is evaluated at one point w, an array of FLINT's rationals or balls.

    Results are exact, or balls that enclose every value which can occur.
    """

    cost: int  # multiplications for one value
    degree: int = 2  # 1 if it is linear. A Jacobian costs about `degree` times as much as a value.

    @abstractmethod
    def values(self, w: Array) -> Array:
        """Return F at the single point w, as rationals or as balls that enclose it."""

    @abstractmethod
    def sizes(self, w: Array) -> Array:
        """Return each row's size at w, as `Map.sizes` defines it."""

    @abstractmethod
    def jacobian(self, w: Array, rows: Array, columns: Array) -> Array:
        """Return the submatrix of the Jacobian that the masks `rows` and `columns` select."""

    def hidden_bits(self, w: Array, rows: Array) -> int:
        """Estimate how many bits below these rows' sizes a term or a digit of the data can lie."""
        return 64

    def may_have_a_pole(self, w: Array) -> bool:
        """Return whether a function in the map may have a pole within the balls w."""
        return False

    def varying_rows(self, w: Array, unknown: Array) -> Array:
        """Mark the rows that may change when the variables in the mask `unknown` move from w."""
        return np.ones(len(w), bool)

    def in_unknowns(self, w: Array, unknown: Array) -> list[Exact] | None:
        """Return the rows as polynomials in the `unknown` variables, or None if not available.

        The other variables are fixed at w, which must be rational.
        """
        return None
