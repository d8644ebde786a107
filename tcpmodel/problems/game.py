"""Games in normal form, as tensor complementarity problems."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals, read_vector, usable
from tcpmodel.domains.box import Box, faces
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.maps import Map, Polynomials
from tcpmodel.maps.dense import dense_map
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.problems.formula_parts import Key
from tcpmodel.problems.game_part import GamePart
from tcpmodel.problems.labelled_parts import matched_payoffs
from tcpmodel.problems.model import Answer
from tcpmodel.problems.tcp import TCPModel
from tcpmodel.problems.tcp_part import TCPPart
from tcpmodel.problems.tensor_problem import TensorFamily, TensorProblem
from tcpmodel.tensors.tensor import Tensor, storage
from tcpsolvers import Array, Scaling, dots, largest

MIN_COST = Fraction(1, 2)  # Costs must be positive, and any positive number would do.
MIN_PLAYED = 1e-6  # A probability below this share of the player's largest may be noise.
OUTLIER = 1e4  # A loss is an outlier beyond this multiple of a second-best reply's usual loss.
MAX_WORKSPACE = 2**22  # To bound memory, regrets are found for so many payoffs x points at once.


class Game(TensorProblem):
    """Find a Nash equilibrium: mixed strategies from which no player gains by deviating.

    Parameters
    ----------
    payoffs : list of arrays
        ``payoffs[p][s1, ..., sN]`` is what player p gets if the players choose s1, ..., sN. All
        players maximise. DataFrames are matched to the first by their labels.
    parameters, name, source
        As for `TCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> pennies = tm.Game([[[1, -1], [-1, 1]], [[-1, 1], [1, -1]]])
    >>> [strategy.round(9).tolist() for strategy in tm.solve(pennies).strategies]
    [[0.5, 0.5], [0.5, 0.5]]
    """

    kind = "game"
    _statement = "mixed strategies from which no player gains by deviating"
    _model: GameModel

    def __init__(
        self,
        payoffs: Sequence[Any],
        *,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        if not isinstance(payoffs, Sequence | np.ndarray) or not np.iterable(payoffs):
            raise InputError("payoffs must be a list with one array for each player.")
        payoffs = matched_payoffs(list(payoffs))
        payoffs = [*self._bind(parameters, dict(enumerate(payoffs)), tensors=False).values()]
        arrays = [
            Reals.read(a, f"The payoff array of player {p}") for p, a in enumerate(payoffs, 1)
        ]
        shapes = [array.floats.shape for array in arrays]
        if len(set(shapes)) != 1 or len(shapes[0]) != len(arrays) or 0 in shapes[0]:
            raise InputError(
                f"A game of {len(arrays)} players needs payoff arrays of one shape, with one axis "
                f"for each player and at least one strategy, but the shapes are {shapes}."
            )
        size = len(arrays) * arrays[0].floats.size
        limits.require("The number of payoffs", size, limits.SPARSE_ENTRIES)
        super().__init__(sum(shapes[0]), name, source)
        self._use(
            GameModel(GamePart([Reals(array.floats.copy(), array.exact) for array in arrays]))
        )

    @property
    def payoffs(self) -> list[Array]:
        """An array of floats for each player."""
        return [payoff.floats.copy() for payoff in self._model.game.payoffs]

    def _parts(self) -> dict[str, Any]:
        return {"payoffs": self._model.game.payoffs}

    def _numbers(self) -> dict[Any, Any]:
        return dict(enumerate(self._model.game.payoffs))

    def _as_parts(self, numbers: dict[Any, Any]) -> dict[str, Any]:
        return {"payoffs": list(numbers.values())}

    def _entry_terms(self, key: Key, indices: Array) -> Polynomials:
        model, size = self._model, self.dim + self._model.game.players
        profiles = np.roll(indices + model.game.offsets[:-1], -int(key), axis=1)
        padded = np.column_stack([profiles, np.full(len(profiles), size)])
        return Polynomials.of_tensor(padded, Reals(-np.ones(len(profiles))), size)

    def _with_unit_entries(self, family: TensorFamily) -> tuple[Polynomials, Polynomials]:
        """Return the model's terms without the formulas, and the term that each multiplies.

        Payoffs become costs by the shift and the scale that suit their present values.
        """
        model, n, moving = self._model, self.dim, []
        if model.game.players == 1:
            raise InputError("A game of one player has no formulation with parameters.")
        fixed = [model.F.terms]
        for key, holes in family.holes.items():
            terms, payoff = self._entry_terms(key, holes.indices), model.game.payoffs[int(key)]
            scale = Reals(np.full(len(terms), -_cost_of_a_loss(payoff, int(key))))
            moving.append(Polynomials(terms.rows, np.minimum(terms.factors, n), scale, (n, n)))
            fixed.append(moving[-1].times(-payoff.floats[tuple(holes.indices.T)]))
        return Polynomials.sum(fixed, (n, n)), Polynomials.sum(moving, (n, n))

    def _facts(self) -> dict[str, str]:
        return {"strategies": "x".join(map(str, self._model.game.shape))}


class GameModel(TCPModel):
    """The TCP of Zhang, Sun and Luan, Example 6.6, with one block of y for each player.

    The row of a strategy is its expected cost against the other blocks, less 1. Costs are the
    payoffs turned and shifted into [1/2, 3/2], outliers aside, so that payoffs may have any sign.
    Each block of a solution, scaled to sum 1, is that player's mixed strategy.
    """

    game: GamePart

    def __init__(self, game: GamePart) -> None:
        self.game, n = game, len(game.owner)
        costs = [_costs(payoff, p) for p, payoff in enumerate(game.payoffs)]
        super().__init__(TCPPart(self._map_of(costs), Reals(-np.ones(n)), Cone.of(None, n)))

    def _map_of(self, costs: list[Reals]) -> Map:
        """Return the map from y to each strategy's expected cost, as a matrix if cheaper."""
        n, m = len(self.game.owner), self.game.shape[0]
        if (
            self.game.players == 2
            and 8 * m * (n - m) >= n * n
            and all(part.exact is None for part in costs)
        ):
            matrix = np.zeros((n, n))
            matrix[:m, m:], matrix[m:, :m] = costs[0].floats, costs[1].floats.T
            return dense_map(Reals(matrix))
        indices, values = self._indices(), Reals.join([part.reshape(-1) for part in costs])
        if self.game.players == 1:  # with no opponent, the player's own sum sets the scale
            indices = np.indices((n, n)).reshape(2, -1).T
            values = values[indices[:, 0]]
        return storage(Tensor.from_coo(indices, values, n)).map

    def _indices(self) -> Array:
        """Return the tensor index of each payoff: its strategies, with the paid player's first."""
        profiles = (
            np.indices(self.game.shape).reshape(self.game.players, -1).T + self.game.offsets[:-1]
        )
        return np.concatenate([np.roll(profiles, -p, axis=1) for p in range(self.game.players)])

    @property
    def names(self) -> list[str]:
        return [
            f"y{p + 1}_{s + 1}" for p, count in enumerate(self.game.shape) for s in range(count)
        ]

    @cached_property
    def scaling(self) -> Scaling:
        return Scaling.identity(self.size)

    def normalize(self, z: Array) -> Array:
        """Return the points scaled so that each player's expected cost is 1, as at a solution."""
        x = self.game.probabilities(z)
        expected = usable(self.game.block_sums(x * self.tcp.A.values(x)))
        if self.game.players == 1:
            return np.asarray(x / expected)
        sums = expected / expected.prod(axis=1, keepdims=True) ** (1 / (self.game.players - 1))
        return np.asarray(x * sums[:, self.game.owner])

    def own_errors(self, z: Array) -> Array:
        """Return for each point the largest regret of a player, relative to the payoffs in play.

        A strategy's regret is what it loses to the best reply, over the expected absolute
        difference of their payoffs. A player's is the mean of those under the mixed strategy.
        """
        piece = max(1, MAX_WORKSPACE // prod(self.game.shape))
        if len(z) > piece:
            return np.concatenate(
                [self.own_errors(z[k : k + piece]) for k in range(0, len(z), piece)]
            )
        x = self.game.probabilities(z)
        worst = np.where(largest(np.abs(self.game.block_sums(x) - 1)) < 1e-12, 0.0, np.inf)
        strategies = np.split(x, self.game.offsets[1:-1], axis=1)
        for p, losses in enumerate(self._losses):
            chances = _joint(strategies[:p] + strategies[p + 1 :], len(x))
            best = (chances @ losses.T).argmin(axis=1)
            gaps = (losses - losses[best][:, None]) * chances[:, None]
            at_stake = np.abs(gaps).sum(axis=2)
            shares = np.maximum(gaps.sum(axis=2), 0) / np.where(at_stake > 0, at_stake, 1)
            worst = np.maximum(worst, dots(strategies[p], shares))
        return worst

    @cached_property
    def _losses(self) -> list[Array]:
        """Return each player's `_losses` as a table: own strategies by the others' choices."""
        return [
            np.moveaxis(_losses(payoff, p), p, 0).reshape(self.game.shape[p], -1)
            for p, payoff in enumerate(self.game.payoffs)
        ]

    @cached_property
    def exact_form(self) -> ExactForm:
        """Return the system in strategies x and values v: x ⟂ v - payoff, and v ⟂ sum(x) - 1."""
        n, size = self.size, self.size + self.game.players
        indices, everyone = self._indices(), np.arange(n)
        payoffs = Reals.join([-payoff.reshape(-1) for payoff in self.game.payoffs])
        others = np.column_stack([indices[:, 1:], np.full(len(indices), size)])
        shape, ones = (size, size), Reals(np.ones(n))
        parts = [
            Polynomials(indices[:, 0], others[:, : max(1, self.game.players - 1)], payoffs, shape),
            Polynomials(everyone, n + self.game.owner[:, None], ones, shape),
            Polynomials(n + self.game.owner, everyone[:, None], ones, shape),
            Polynomials.constants(Reals(np.append(np.zeros(n), -np.ones(self.game.players))), size),
        ]
        units = usable(np.array([np.abs(payoff.floats).max() for payoff in self.game.payoffs]))
        domain = Box.orthant(n, free=self.game.players)
        F, answer = Polynomials.sum(parts, shape), itemgetter(slice(n))
        return ExactForm(F, domain, np.append(np.ones(n), units), self._with_values, answer)

    @property
    def linear_form(self) -> ExactForm:
        return self.exact_form

    def as_given(self, x: Any, eigenvalue: float | None) -> Array:
        return super().as_given(self._joined(x, "x"), eigenvalue)

    def evaluate(self, given: Array) -> Array:
        """Return what each pure strategy earns less than its player's mixed strategy in `given`."""
        earned = -self.exact_form.F.values(np.pad(given, (0, self.game.players))[None])[
            :, : self.size
        ]
        return np.asarray(
            (self.game.block_sums(given * earned)[:, self.game.owner] - earned)[0] + 0.0
        )

    def derivative(self, given: Array) -> Any:
        F, w, n = self.exact_form.F, np.pad(given, (0, self.game.players))[None], self.size
        earned, slopes = -F.values(w)[0, :n], -F.jacobian(w).dense()[0, :n, :n]
        of_mixed = self.game.block_sums((given[:, None] * slopes + np.diag(earned)).T).T
        return of_mixed[self.game.owner] - slopes

    def _with_values(self, z: Array) -> Array:
        """Return the point of `exact_form` for z: the strategies, and then the players' values.

        A value is what the played strategy with the smallest terms earns. If those terms are all
        zero, any rounding in the value would be the whole of that row.
        """
        x = self.game.probabilities(z[None])
        strategies, values = np.split(x, self.game.offsets[1:-1], axis=1), []
        for p, (payoff, (own,)) in enumerate(zip(self.game.payoffs, strategies, strict=True)):
            chances = _joint(strategies[:p] + strategies[p + 1 :], 1)[0]
            table = np.moveaxis(payoff.floats, p, 0).reshape(len(own), -1)
            sizes = np.where(own >= MIN_PLAYED * own.max(), np.abs(table) @ chances, np.inf)
            values.append(table[sizes.argmin()] @ chances)
        return np.append(x, values)

    def answer(self, z: Array) -> Answer:
        """Return a point as probabilities, both in one vector x and split by player."""
        x = self.game.probabilities(z[None])[0]
        return Answer(x, strategies=np.split(x.copy(), self.game.offsets[1:-1]))

    def point(self, x: Any, what: str = "x0") -> Array:
        """Return z from one mixed strategy for each player, or from all of them in one vector."""
        return np.asarray(self.normalize(super().point(self._joined(x, what), what)[None])[0])

    def _joined(self, x: Any, what: str) -> Any:
        """Return a list of the players' strategies as one vector, and anything else unchanged."""
        if isinstance(x, list | tuple) and len(x) == self.game.players and np.iterable(x[0]):
            parts = zip(x, self.game.shape, strict=True)
            return np.concatenate([read_vector(s, what, count).floats for s, count in parts])
        return x

    def first_starts(self) -> list[Array]:
        """Return a list that holds only the default start."""
        return [self.default_start()]

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        return self.normalize(np.hstack([faces(rng, count, n) for n in self.game.shape]))


def _joint(strategies: list[Array], count: int) -> Array:
    """Return for each of `count` points the probability of every profile of these players."""
    chances = np.ones((count, 1))
    for x in strategies:
        chances = (chances[:, :, None] * x[:, None, :]).reshape(
            count, chances.shape[1] * x.shape[1]
        )
    return chances


def _losses(payoff: Reals, player: int) -> Array:
    """Return half of what each choice loses to the best reply. The whole could overflow."""
    halves = payoff.unrounded / 2
    return np.asarray((halves.max(axis=player, keepdims=True) - halves).astype(float))


def _costs(payoff: Reals, player: int) -> Reals:
    """Return a player's costs, 1/2 + (best - payoff) / range.

    They are exact if the payoffs are fractions, or are few and whole.

    Beside a huge penalty or prize, that formula would round away the differences which decide the
    game. Then "best" is the best reply to the others' choice, and the range leaves the outliers
    out.
    """
    floats, losses = payoff.floats, _losses(payoff, player)
    second_best = np.sort(np.where(losses > 0, losses, np.inf).min(axis=player), axis=None)
    usual = second_best[np.isfinite(second_best).sum() // 4]
    if np.ptp(floats / 2) / OUTLIER > usual:
        with np.errstate(over="ignore"):
            scaled = losses / losses[losses / OUTLIER <= usual].max()
        return Reals(float(MIN_COST) + np.minimum(scaled, 1e300))
    if payoff.exact is None and (floats.size > 4096 or (floats != np.floor(floats)).any()):
        halves = floats / 2  # so that the range cannot overflow
        return Reals(float(MIN_COST) + (halves.max() - halves) / (np.ptp(halves) or 1))
    exact = payoff.fractions()
    costs = MIN_COST + (exact.max() - exact) / (exact.max() - exact.min() or Fraction(1))
    return Reals(costs.astype(float), costs)


def _cost_of_a_loss(payoff: Reals, player: int) -> float:
    """Return how much a cost rises when its payoff falls by 1."""
    spread, cost_spread = (
        np.ptp(a.floats, axis=player).max() for a in (payoff, _costs(payoff, player))
    )
    return float(cost_spread / spread) if spread else 1.0
