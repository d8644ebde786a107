"""A problem as a system with exact coefficients, on which proofs about one point work."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tcpmodel.domains.box import Box
from tcpmodel.maps import Map, Polynomials
from tcpmodel.maps.expressions import ExpressionMap
from tcpsolvers import Array

TAPE_OPERATIONS = 10_000  # Preparing a block of expressions for exact work costs about this much.
MAX_UNSPLIT_VARIABLES = 8  # So few variables are not worth splitting into blocks.


@dataclass(frozen=True, eq=False)
class ExactForm:
    """A complementarity system with exact coefficients, equivalent to a model.

    Its variables w begin with the model's z, but in a normalisation that takes no roots. So a
    solution that is rational in the user's terms, up to scale, is rational in w.
    """

    F: Map
    domain: Box
    units: Array
    lift: Callable[[Array], Array] = np.array  # z -> w, in floats
    answer: Callable[[Array], Array] = np.array  # w -> the user's x and λ, in floats or balls
    region: Box | None = None  # any tighter bounds, which take no part in complementarity

    @cached_property
    def blocks(self) -> list[Array]:
        """Return the independent groups of variables: no term links two groups."""
        F, n = self.F, len(self.units)
        if n > MAX_UNSPLIT_VARIABLES and isinstance(F, ExpressionMap):
            return F.blocks()
        return (
            F.terms.blocks() if n > MAX_UNSPLIT_VARIABLES and F.has_monomials() else [np.arange(n)]
        )

    @property
    def set_up_cost(self) -> int:
        """Return the cost of preparing one block for exact work, in operations."""
        return 0 if self.F.is_expanded else TAPE_OPERATIONS

    @cached_property
    def block_of(self) -> Array:
        """Return for each variable the number of its block."""
        numbers = np.repeat(np.arange(len(self.blocks)), [len(block) for block in self.blocks])
        return numbers[np.argsort(np.concatenate(self.blocks))]

    @cached_property
    def block_lengths(self) -> Array:
        """Return the number of terms in each block, which for expressions is an estimate."""
        if not self.F.has_written_terms():
            return self.F.cost * np.bincount(self.block_of) // len(self.units)
        return np.bincount(self.block_of[self.F.terms.rows], minlength=len(self.blocks))

    @cached_property
    def _terms_by_block(self) -> list[Array]:
        """Return for each independent block of variables the indices of its terms in `F.terms`."""
        order = np.argsort(self.block_of[self.F.terms.rows], kind="stable")
        return np.split(order, np.cumsum(self.block_lengths)[:-1])

    def block_map(self, number: int) -> Map:
        """Return the map of one block, as a square system of its own."""
        if len(self.blocks) == 1:
            return self.F
        if isinstance(self.F, ExpressionMap):
            return self.F.block(self.blocks[number])
        block, F = self.blocks[number], self.F.terms.select(self._terms_by_block[number])
        rows, factors = np.searchsorted(block, F.rows), np.searchsorted(block, F.factors)
        return Polynomials(rows, factors, F.coefficients, (len(block),) * 2)
