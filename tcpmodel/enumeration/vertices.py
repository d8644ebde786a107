"""The extreme solutions of an LCP or of a game of two players, in exact arithmetic.

The solutions are a union of polyhedra, and the extreme ones are their vertices. Unless two of them
lie in one polyhedron, or one is unbounded, there is no other solution. `of_lcp` and `of_game`
may raise Undecided.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.extreme_rays import MAX_RAYS, Rays, extreme_rays, in_parts
from tcpmodel.arithmetic import Exact
from tcpmodel.enumeration.candidates import Enumeration
from tcpmodel.enumeration.exact import in_floats
from tcpmodel.problems import Model
from tcpmodel.problems.game_part import GamePart
from tcpsolvers import Array


def of_lcp(rows: list[Exact], budget: OperationBudget) -> Enumeration:
    """Return an LCP's extreme solutions, and one more solution along each unbounded direction.

    They come from the complementary rays (x, t) with M x + t q >= 0. Those with t = 0 are
    directions.
    """
    columns = [*((i,) for i in range(len(rows))), ()]
    budget.spend(len(columns) ** 2)
    table = [[Fraction(row.get(column, 0)) for column in columns] for row in rows]
    rays = extreme_rays(table, budget, complementary=True)
    is_finite = rays.vectors[:, -1] > 0
    vertices, directions = rays.take(is_finite), rays.take(~is_finite)
    has_segment = any(
        ((~vertices.take(part).clash_with(vertices)).sum(axis=1) > 1).any()
        for part in in_parts(np.arange(len(vertices)), len(vertices), budget)
    )
    further = [*_along(directions, vertices, budget)]
    vectors = np.vstack([vertices.vectors, *further])
    points = _quotients(vectors[:, :-1], vectors[:, -1])
    return replace(
        Enumeration.of_proved(points, has_segment or bool(further)), unbounded=bool(further)
    )


def _along(directions: Rays, vertices: Rays, budget: OperationBudget) -> Iterator[Array]:
    """Yield one solution for each direction in which the solutions are unbounded."""
    for part in in_parts(np.arange(len(directions)), len(vertices), budget):
        fits = ~directions.take(part).clash_with(vertices)
        for direction, own in zip(directions.vectors[part], fits, strict=True):
            if own.any():
                vertex = vertices.vectors[own.argmax()]
                yield vertex * direction.max() + direction * vertex.max()


def of_game(model: Model, game: GamePart, budget: OperationBudget) -> Enumeration:
    """Return the extreme equilibria of a game of two players.

    They are the pairs of vertices of the best-reply polytopes at which each strategy is either
    unplayed or a best reply.
    """
    budget.spend(10 * game.payoffs[0].floats.size)
    (A, B), (m, n) = (payoff.fractions() for payoff in game.payoffs), game.shape
    first, second = _polytope(B.T, budget), _polytope(A, budget)
    played_or_worse = np.hstack([second.slack[:, n + 1 :], second.slack[:, :n]])
    pairs = np.empty((0, 2), np.intp)
    for part in in_parts(np.arange(len(first)), len(second), budget):
        i, j = (np.delete(first.slack[part], m, axis=1) @ played_or_worse.T == 0).nonzero()
        if len(pairs := np.vstack([pairs, np.column_stack([part[i], j])])) > MAX_RAYS:
            raise Undecided(f"the game has more than {MAX_RAYS:,} extreme equilibria")
    weights = first.vectors[pairs[:, 0], :-1], second.vectors[pairs[:, 1], :-1]
    strategies = np.hstack([_quotients(own, own.sum(axis=1)) for own in weights])
    continuum = any(len(np.unique(side)) < len(pairs) for side in pairs.T)
    return Enumeration.of_proved(model.normalize(strategies), continuum)


def _polytope(replies: Array, budget: OperationBudget) -> Rays:
    """Return the extreme rays (weights, value) on which no reply earns more than the value."""
    least = replies.min()
    rays = extreme_rays([[*(least - row), Fraction(1)] for row in replies], budget)
    return rays.take(rays.slack[:, : replies.shape[1]].sum(axis=1) > 0)


def _quotients(vectors: Array, divisors: Array) -> Array:
    """Divide each integer vector by its divisor exactly, and round the result to floats."""
    rows = [[Fraction(v, d) for v in row] for row, d in zip(vectors, divisors, strict=True)]
    return in_floats(rows, vectors.shape[1])
