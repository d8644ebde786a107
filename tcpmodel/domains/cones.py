"""The cone of a tensor problem: a product of orthants, second-order cones and free blocks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, ClassVar

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import whole_number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError, unknown
from tcpsolvers import Array, jordan


@dataclass(frozen=True, repr=False)
class Block:
    """A run of `dim` consecutive variables. The subclass says in which cone they lie."""

    dim: int
    _word: ClassVar[str]

    def __post_init__(self) -> None:
        what = f"The dimension of {type(self).__name__}"
        object.__setattr__(self, "dim", whole_number(self.dim, what, 1))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.dim})"


class Orthant(Block):
    """Variables x >= 0, whose rows have F >= 0 and x_i F_i = 0. It is the default cone.

    Parameters
    ----------
    dim : int

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.solve(tm.TCP([[1, 0], [0, 1]], [2, 2], cone=[tm.Orthant(1), tm.Free(1)])).x
    array([ 0., -2.])
    """

    _word = "orthant"


class SecondOrderCone(Block):
    """Variables with x[0] >= ‖x[1:]‖, whose rows lie in the same cone and have x'F = 0.

    Parameters
    ----------
    dim : int
        The number of variables, x[0] included.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.solve(tm.TCP([[1, 0], [0, 1]], [0, -2], cone=tm.SecondOrderCone(2))).x.round(9)
    array([1., 1.])
    """

    _word = "second-order"


class Free(Block):
    """Variables of any sign, whose rows are equations F = 0.

    Parameters
    ----------
    dim : int

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.spectrum(tm.TEiCP([[2, 1], [1, 2]], cone=tm.Free(2))).eigenvalues.round(9)
    array([1., 3.])
    """

    _word = "free"


KINDS: dict[str, type[Block]] = {kind._word: kind for kind in (Orthant, SecondOrderCone, Free)}
_OTHER_WORDS = {"soc": SecondOrderCone, "lorentz": SecondOrderCone}
_WRITTEN = re.compile(r"([a-z_ -]+?)\s*:\s*(\d{1,9})(?:\s*\*\s*(\d{1,9}))?", re.ASCII)


@dataclass(frozen=True)
class Cone:
    """A product of blocks. Methods take batches of points x.

    The first variable of a second-order block is called its head, and the others its tail.
    """

    blocks: tuple[Block, ...]

    @classmethod
    def of(cls, given: Any, n: int) -> Cone:
        """Return the cone of n variables that a user's `cone` argument describes.

        That is None for the orthant, a block, text such as "second-order:3*2, free:1", or a list of
        blocks and texts.

        Raises InputError for anything else, or if the blocks do not have n variables in all.
        """
        if given is None:
            return cls((Orthant(n),))
        parts = list(given) if isinstance(given, list | tuple) else [given]
        blocks = tuple(block for part in parts for block in _blocks(part))
        if (total := sum(block.dim for block in blocks)) != n:
            raise InputError(f"The cone has {total:,} variables, but the dimension is {n:,}.")
        return cls(blocks)

    def __str__(self) -> str:
        runs = ((block, len(list(equal))) for block, equal in groupby(self.blocks))
        return ", ".join(f"{b._word}:{b.dim}" + (f"*{k}" if k > 1 else "") for b, k in runs)

    @cached_property
    def _offsets(self) -> Array:
        """Return the index at which each block starts, followed by the dimension."""
        return np.cumsum([0, *(block.dim for block in self.blocks)])

    @property
    def dim(self) -> int:
        """Return the number of variables in all blocks together."""
        return int(self._offsets[-1])

    @cached_property
    def free(self) -> Array:
        """Mark the variables that lie in free blocks."""
        return np.repeat([isinstance(b, Free) for b in self.blocks], np.diff(self._offsets))

    @cached_property
    def second_order(self) -> jordan.Cones:
        """Return the indices of the second-order blocks: an array per size, with a row per block.

        A block of a single variable is an orthant, and is left out.
        """
        sizes = np.diff(self._offsets) * [isinstance(b, SecondOrderCone) for b in self.blocks]
        heads = self._offsets[:-1]
        return tuple(heads[sizes == k, None] + np.arange(k) for k in np.unique(sizes[sizes > 1]))

    @cached_property
    def signed(self) -> Array:
        """Mark the variables that may be negative."""
        signed = self.free.copy()
        for blocks in self.second_order:
            signed[blocks[:, 1:]] = True
        return signed

    @cached_property
    def is_orthant(self) -> bool:
        """Return whether the cone is just x >= 0, however its blocks are written."""
        return not self.signed.any()

    @cached_property
    def centre(self) -> Array:
        """Return an interior point: 0 in the tails of second-order blocks, and 1 elsewhere."""
        return np.asarray(1.0 * (self.free | ~self.signed))

    def box(self, free: int = 0) -> Box:
        """Return the smallest box that holds the cone, followed by `free` unbounded variables."""
        lower = np.where(np.append(self.signed, np.ones(free, bool)), -np.inf, 0.0)
        return Box(lower, np.full(len(lower), np.inf))

    def project(self, x: Array) -> Array:
        """Return the nearest point of the cone to each point, as a new array."""
        x = jordan.project(x, self.second_order)
        return np.where(self.signed, x, np.maximum(x, 0))

    def has_in_dual(self, w: Array) -> bool:
        """Return whether the vector w lies in the dual cone."""
        return bool(not w[self.free].any() and (self.project(w) == w).all())

    def with_raised_heads(self, x: Array) -> Array:
        """Return a copy of x in which each second-order block's x[0] is at least ‖x[1:]‖.

        That moves points of `box()` into the cone.
        """
        x = x.copy(order="K")
        for blocks in self.second_order:
            lengths = jordan.tail_length(x[:, blocks])[..., 0]
            x[:, blocks[:, 0]] = np.maximum(x[:, blocks[:, 0]], lengths)
        return x

    def alike(self, units: Array) -> Array:
        """Return the units with each second-order block's largest for all its variables.

        Different units within a block would distort the cone.
        """
        units = units.copy()
        for blocks in self.second_order:
            units[blocks] = units[blocks].max(axis=1, keepdims=True)
        return units


def _blocks(part: Any) -> Iterable[Block]:
    """Return the blocks that one Block, or one text such as "orthant:2, free:1", stands for."""
    if isinstance(part, Block):
        return [part]
    if not isinstance(part, str):
        raise InputError(
            "A cone is Orthant(n), SecondOrderCone(n), Free(n) or a list of them, "
            f"not {part!r:.60}."
        )
    blocks: list[Block] = []
    for item in part.split(","):
        if not (match := _WRITTEN.fullmatch(item.strip().lower())):
            raise InputError(
                f'Write a cone as in "orthant:2, second-order:3*4, free:1", not {item!r:.60}.'
            )
        word, count = re.sub("[_ ]", "-", match[1]), int(match[3] or 1)
        if (kind := (KINDS | _OTHER_WORDS).get(word)) is None:
            raise unknown("kind of cone", word, KINDS)
        limits.require("The number of blocks", len(blocks) + count, limits.DIMENSION)
        blocks += [kind(int(match[2]))] * count
    return blocks
