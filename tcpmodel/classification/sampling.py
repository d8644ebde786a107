"""Guesses at witnesses, in floating point. A guess counts only once it is checked exactly."""

from collections.abc import Callable, Iterator

import numpy as np

from tcpmodel.classification.signs import simple_forms
from tcpmodel.classification.tensor_terms import TensorTerms, padded
from tcpmodel.classification.verdicts import EVERYWHERE
from tcpmodel.classification.witnesses import BY_PAIRS, WITNESSES, conditions
from tcpmodel.domains.box import faces
from tcpsolvers import Array, dots

ROUNDS, DESCENT_STEPS = 4, 60  # rounds of random starts, and the steps taken from each start
MAX_SAMPLE_WORK = 2_000_000  # terms times points in one evaluation
MAX_UNIT_RATIO = 16  # if the variables' units differ by more, search again in balanced units
# Pairs are sought in principal subtensors of at most MAX_PART_SIZE indices, PARTS in each round.
MAX_PART_SIZE, PARTS = 8, 30
ORTHANTS = 16  # how many random orthants are sampled for pairs with negative entries

type Guess = Array | tuple[Array, Array] | None  # None only marks a pause
type Wanted = Callable[[str], bool]


def obvious_points(A: TensorTerms) -> Iterator[Array]:
    """Yield ± the unit vectors at the least and greatest diagonal entry, and the vector of ones."""
    diagonal = A.diagonal_entries
    for i in (diagonal.argmin(), diagonal.argmax()):
        unit = padded(np.ones(1), np.array([i]), A.n)
        yield from (unit, 0.0 - unit)
    yield np.ones(A.n)


def guesses(A: TensorTerms, wanted: Wanted, rng: np.random.Generator) -> Iterator[Guess]:
    """Yield guesses at witnesses for the `wanted` classes, then again if units are unbalanced.

    No class depends on the units of the variables, but the sampling does.
    """
    yield from _sampled(A, wanted, rng)
    units = A.balancing_units()
    if units.max() > MAX_UNIT_RATIO * units.min():
        for guess in _sampled(TensorTerms(A.F.scaled(units, units)), wanted, rng):
            if isinstance(guess, tuple):
                yield guess[0] * units, guess[1] * units
            else:
                yield None if guess is None else guess.astype(float) * units


def _sampled(A: TensorTerms, wanted: Wanted, rng: np.random.Generator) -> Iterator[Guess]:
    """Yield random pairs, and points from descents with random starts, in several rounds."""
    count = int(np.clip(MAX_SAMPLE_WORK // (len(A.F) + A.n), 2, 256))
    for turn in range(ROUNDS):
        for _ in range(PARTS if A.n > MAX_PART_SIZE else 1):
            if any(map(wanted, BY_PAIRS)):
                yield from _pairs(A, _small_part(A, rng), rng)
        for signed in (False, True):
            if any(wanted(name) for name in WITNESSES if name not in BY_PAIRS):
                x = faces(rng, count, A.n) * (rng.choice([-1, 1], (count, A.n)) if signed else 1)
                yield from _descend(A, x, signed, wanted, follow_gradient=turn % 2 == 0)
    for _ in range(ORTHANTS):
        if wanted(EVERYWHERE):
            signs = rng.choice([-1, 1], A.n)
            for pair in _pairs(A.flipped(signs), _small_part(A, rng), rng):
                yield None if pair is None else (pair[0] * signs + 0, pair[1] * signs + 0)


def _descend(
    A: TensorTerms, x: Array, signed: bool, wanted: Wanted, follow_gradient: bool
) -> Iterator[Guess]:
    """Lower A x^m on the sphere from the starts x, and yield what looks like a witness.

    The steps follow the negative gradient if `follow_gradient`, and otherwise -A x^(m-1). Unless
    `signed`, the points stay in the orthant.
    """
    field = A.gradient.F if follow_gradient else A.F
    step = np.full((len(x), 1), 0.5)
    x = x / np.abs(x).max(axis=1, keepdims=True)
    for k in range(DESCENT_STEPS):
        yield None
        F, sizes = A.F.values(x), A.F.sizes(x)
        f, unit = dots(x, F), np.maximum(dots(np.abs(x), sizes), 1e-300)
        blur = 1e-7 if k == DESCENT_STEPS - 1 else 0  # at the end, borderline points count too
        F_signs, f_signs = (
            np.sign(F) * (np.abs(F) > blur * sizes),
            np.sign(f) * (np.abs(f) > blur * unit),
        )
        if k % 10 == 0 or blur:
            for name, met in conditions(x, F_signs, f_signs).items():
                for form in simple_forms(x[met.argmax()]) if met.any() else ():
                    if wanted(name):
                        yield form
        pull = field.values(x)
        pull -= x * (dots(x, pull) / dots(x, x))[:, None]
        trial = x - step * pull / np.maximum(np.abs(pull).max(axis=1, keepdims=True), 1e-300)
        trial = trial if signed else np.maximum(trial, 0)
        trial /= np.maximum(np.abs(trial).max(axis=1, keepdims=True), 1e-300)
        lower = _quotient(A, trial) < f / dots(x, x) ** (A.order / 2)
        x, step = np.where(lower[:, None], trial, x), step * np.where(lower, 1.3, 0.4)[:, None]


def _quotient(A: TensorTerms, x: Array) -> Array:
    """Return the Rayleigh quotient A x^m / ‖x‖^m of each point."""
    return np.asarray(dots(x, A.F.values(x)) / dots(x, x) ** (A.order / 2))


def _small_part(A: TensorTerms, rng: np.random.Generator) -> Array:
    """Return a few linked indices. What refutes their principal subtensor refutes the tensor."""
    if A.n <= MAX_PART_SIZE:
        return np.arange(A.n)
    seed = rng.integers(A.n)
    linked = np.setdiff1d(A.indices[A.F.rows == seed], seed)
    return np.sort(np.append(rng.permutation(linked)[: MAX_PART_SIZE - 1], seed))


def _pairs(whole: TensorTerms, part: Array, rng: np.random.Generator) -> Iterator[Guess]:
    """Yield the random pairs, nonzero on `part` only, that seem to refute a class in BY_PAIRS."""
    A, count = whole.principal(part), 512
    x = np.round(faces(rng, count, A.n) * 256) * 256
    moves = rng.normal(size=x.shape) * (faces(rng, count, A.n) > 0)
    J = A.F.jacobian(x[::2] / 65536).dense()
    moves[::2] = np.linalg.eigh(np.nan_to_num(J + J.transpose(0, 2, 1)))[1][:, :, 0]
    moves = np.round(moves * 2.0 ** rng.integers(6, 16, (count, 1)))
    x += np.maximum(-moves, 0)
    products = moves * (A.F.values((x + moves) / 65536) - A.F.values(x / 65536))
    yield None
    for score in (products.sum(axis=1), np.where(moves != 0, products, -np.inf).max(axis=1)):
        k = np.where(moves.any(axis=1), score, np.inf).argmin()
        if score[k] <= 0:
            yield padded(x[k], part, whole.n), padded(x[k] + moves[k], part, whole.n)
