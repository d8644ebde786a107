"""What a game has beyond its map: the payoffs, and which variables are each player's."""

import numpy as np

from tcpmodel.arithmetic import Reals, usable
from tcpsolvers import Array


class GamePart:
    """The payoffs of a game, with one array for each player.

    The variables are the strategies of one player after another. Player p has those from
    `offsets[p]` up to `offsets[p + 1]`, and variable i belongs to player `owner[i]`.
    """

    def __init__(self, payoffs: list[Reals]) -> None:
        self.payoffs, self.shape, self.players = payoffs, payoffs[0].floats.shape, len(payoffs)
        self.offsets = np.cumsum([0, *self.shape])
        self.owner = np.repeat(np.arange(self.players), self.shape)

    def block_sums(self, z: Array) -> Array:
        """Return for each point the sum of each player's block."""
        return np.add.reduceat(z, self.offsets[:-1], axis=1)

    def probabilities(self, z: Array) -> Array:
        """Return the points with each player's block scaled to sum 1."""
        return np.asarray(z / usable(self.block_sums(z))[:, self.owner])
