"""All equilibria of a game of three or more players, by subdividing all its supports at once.

Dominance rules out most supports, which a count of complex roots could not do without. On each of
the others, a player's unknowns are the probabilities of all strategies but one, the reference.
"""

from functools import reduce
from itertools import product
from math import prod

import numpy as np

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.arithmetic import Reals
from tcpmodel.enumeration.enclosure import TINY
from tcpmodel.enumeration.linearization import Linearizer
from tcpmodel.enumeration.subdivision import Cells, all_roots
from tcpmodel.maps import Polynomials
from tcpmodel.problems import Model
from tcpmodel.problems.game_part import GamePart
from tcpsolvers import EPS, Array, DenseJacobian

# A game may have at most so many pure strategy profiles and supports, since every support holds
# coefficients for every profile.
MAX_PROFILES, MAX_SUPPORTS = 128, 20_000
# An unknown t outside its support has the equation t = 0, and the range [-IDLE, IDLE].
IDLE = 1e-9


def suits(game: GamePart) -> bool:
    """Return whether the game is small, with three or more players who all have a choice."""
    supports = prod(2**count - 1 for count in game.shape)
    is_small = prod(game.shape) <= MAX_PROFILES and supports <= MAX_SUPPORTS
    return game.players > 2 and min(game.shape) > 1 and is_small


def equilibria(
    model: Model, game: GamePart, rng: np.random.Generator, budget: OperationBudget
) -> Array:
    """Return all equilibria as the model's points.

    Raises Undecided if the budget runs out, or if any equilibrium is degenerate.
    """
    supports = _undominated([payoff.floats for payoff in game.payoffs])
    bases = [_basis(own) for own in supports]
    on = np.hstack([basis[:, :, 1:].any(axis=1) for basis in bases])
    low, high = np.where(on, 0, -IDLE), np.where(on, rng.uniform(1.01, 1.05, on.shape), IDLE)
    cells = Cells(low, high, np.arange(len(on)))
    roots, owners = all_roots(_Supports(game, supports, bases, on), cells, rng, budget)
    unknowns = np.split(roots, np.cumsum(np.array(game.shape) - 1)[:-1], axis=1)
    strategies = [
        DenseJacobian(basis[owners]).dot(np.insert(t, 0, 1, axis=1))
        for basis, t in zip(bases, unknowns, strict=True)
    ]
    return model.normalize(np.hstack(strategies))


def _undominated(payoffs: list[Array]) -> list[Array]:
    """Return the supports without a strictly dominated strategy, as a mask for each player.

    A strategy is dominated if another beats it against all that the other players' supports allow.
    Comparing rounded payoffs is safe: what is larger after rounding was larger before.
    """
    subsets = [np.array([*product([False, True], repeat=n)][1:]) for n in payoffs[0].shape]
    picks = np.indices([len(own) for own in subsets]).reshape(len(subsets), -1)
    supports = [own[pick] for own, pick in zip(subsets, picks, strict=True)]
    for p, payoff in enumerate(payoffs):
        table = np.moveaxis(payoff, p, 0).reshape(payoff.shape[p], -1)
        holds_up = (table[:, None] >= table).reshape(len(table) ** 2, -1)
        profiles = reduce(_outer, [1.0 * own for own in supports[:p] + supports[p + 1 :]])
        beaten = (profiles @ holds_up.T == 0).reshape(-1, len(table), len(table)).any(axis=2)
        supports = [own[~(beaten & supports[p]).any(axis=1)] for own in supports]
    return supports


def _outer(first: Array, second: Array) -> Array:
    """Return the flattened outer product of each row of `first` with that row of `second`."""
    return np.asarray((first[:, :, None] * second[:, None, :]).reshape(len(first), -1))


def _others(supports: Array) -> tuple[Array, Array]:
    """Return the index of each support's reference strategy, and those of all other strategies."""
    reference, places = supports.argmax(axis=1), np.arange(supports.shape[1] - 1)
    return reference, places + (places >= reference[:, None])


def _basis(supports: Array) -> Array:
    """Return, for each support, the matrix that takes (1, unknowns) to the mixed strategy."""
    (reference, others), identity = _others(supports), np.eye(supports.shape[1])
    moves = identity[others] - identity[reference][:, None]
    moves *= np.take_along_axis(supports, others, axis=1)[:, :, None]
    return np.concatenate([identity[reference][:, None], moves], axis=1).transpose(0, 2, 1)


class _Supports(Linearizer):
    """The equilibrium conditions of all supports of a game, as one system for each support.

    The systems share their monomials, which are all products of at most one unknown from each
    player, but have their own coefficients. The rows are an equation for each unknown, an
    inequality for each, and one for each reference.
    """

    def __init__(
        self, game: GamePart, supports: list[Array], bases: list[Array], on: Array
    ) -> None:
        shape, self.count = game.shape, on.shape[1]
        offsets = np.cumsum([0, *(n - 1 for n in shape)])
        powers = np.indices(shape).reshape(len(shape), -1).T
        kept = (powers == 0).any(axis=1)  # no row has an unknown of every player
        factors = np.where(powers > 0, powers - 1 + offsets[:-1], self.count)[kept]
        terms = np.arange(len(factors))
        self.monomials = Polynomials(
            terms, factors, Reals(1.0 + 0 * terms), (len(terms), self.count)
        )
        alone = (factors < self.count).sum(axis=1) == 1
        own = 1.0 * (alone & (factors.min(axis=1) == np.arange(self.count)[:, None]))
        leads = np.concatenate(
            [_leads(game, p, supports[p], bases) for p in range(len(shape))], axis=1
        )
        leads, one, used = leads[:, :, kept], 1.0 * (terms == 0), on[:, :, None]
        references = one - np.add.reduceat(own * used, offsets[:-1], axis=1)
        parts = np.where(used, leads, own), np.where(used, one, leads), references
        self.coefficients = np.concatenate(parts, axis=1)
        self.absolute = np.abs(self.coefficients)
        self.gamma = 4 * EPS * (len(terms) + len(shape) + self.count + 4)
        self.doubt = (
            2 ** (len(shape) + 2) * (len(shape) + 2) * EPS
        )  # a coefficient's rounding error

    def cost(self, cells: int) -> float:
        return float(1_000 + cells * (2 + self.absolute[0].size / 50))

    def expansion(self, centres: Array, radii: Array, owners: Array) -> tuple[Array, Array, Array]:
        m, away, C = self.monomials, np.abs(centres), self.coefficients[owners]
        wide = m.values(away + radii)
        remainder = wide - m.values(away) - m.jacobian(away).dot(radii) + 10 * self.gamma * wide
        errors = DenseJacobian(self.absolute[owners]).dot(remainder)
        errors += self.doubt * wide.sum(axis=1, keepdims=True) + TINY
        values = DenseJacobian(C).dot(m.values(centres))
        return values, C @ np.ascontiguousarray(m.jacobian(centres).dense()), errors

    def variation(self, centres: Array, radii: Array, owners: Array) -> Array:
        away = np.abs(centres)
        close, far = (self.monomials.jacobian(v).dense() for v in (away, away + radii))
        spread = self.absolute[owners, : self.count] @ (far - close + 4 * self.gamma * far)
        return np.asarray(spread + self.doubt * far.sum(axis=1, keepdims=True) + TINY)


def _leads(game: GamePart, p: int, supports: Array, bases: list[Array]) -> Array:
    """Return how much more player p's reference earns than each other strategy, on each support.

    The last axis has the coefficients of the monomials. Payoffs are scaled into [-1, 1].
    """
    payoff = np.moveaxis(game.payoffs[p].floats, p, 0)
    payoff = payoff / np.abs(payoff).max() if payoff.any() else payoff
    reference, others = _others(supports)
    leads = payoff[reference][:, None] - payoff[others]
    for q, basis in enumerate(bases):  # each turns the first of the remaining axes into the last
        if q == p:
            leads = leads[..., None] * (np.arange(game.shape[p]) == 0)
        else:
            leads = np.einsum("sri...,sij->sr...j", leads, basis)
    return np.asarray(leads.reshape(*others.shape, -1))
