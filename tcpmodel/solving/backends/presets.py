"""The option preset="paper": each method with its paper's parameters and start."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.modeling.choice import P1_OR_GAP
from tcpmodel.problems import Model
from tcpsolvers import Array

PRESET, PAPER = "preset", "paper"
type Starts = Callable[[Model, np.random.Generator, int], Array]


def _at(model: Model, distances: Array) -> Array:
    """Return the start at these distances from the bounds, in the user's units.

    An eigenvector is normalised, and gets its λ. Off the orthant it is the default start.
    """
    if model.cone and not model.cone.is_orthant:  # which no paper's experiment has
        return model.default_start()
    if model.eigen:
        return model.point(distances[:-1])
    return model.defined_start(model.domain.at_distances(distances, np.ones(model.size)))


def ones(model: Model, rng: np.random.Generator, count: int) -> Array:
    """Return `count` copies of the start at distance 1 from the bounds."""
    return np.tile(_at(model, np.ones(model.size)), (count, 1))


def uniform(model: Model, rng: np.random.Generator, count: int) -> Array:
    """Return starts at distances from the bounds that are uniform in [0, 1)."""
    if model.cone and not model.cone.is_orthant:
        return model.random_starts(rng, count)
    return np.array([_at(model, row) for row in rng.random((count, model.size))])


def uniform_pairs(model: Model, rng: np.random.Generator, count: int) -> Array:
    """Return uniform starts as Li draws them: λ is random too, and x is not normalised."""
    if model.eigen and model.cone and model.cone.is_orthant:
        return rng.random((count, model.size))
    return uniform(model, rng, count)


@dataclass(frozen=True)
class Paper:
    """The settings of a paper's experiments.

    `options` are those that differ from the defaults. Its iteration limit is the default one.
    """

    options: Mapping[str, Any]
    start: Starts = ones
    random_starts: Starts = uniform


PAPERS = {
    "sqp": Paper({"form": P1_OR_GAP, "safeguards": False}, uniform),
    "smoothing": Paper({"epsilon": 1e-6, "cap_beta": False, "stall_rule": False}),
    "huber": Paper({"mu0": 0.01, "gamma": 0.99, "cap_beta": False, "stall_rule": False}),
    "semismooth": Paper(
        {"epsilon": 1e-6, "rho": 0.1, "stall_rule": False}, uniform_pairs, uniform_pairs
    ),
    "continuation": Paper({"mode": "t", "retry": False}),
    "spa": Paper({"stop_on": "eigenvalue"}),
    "spp": Paper({}),
}
# This is the semismooth method as Hu ran it. Hu lists a ρ = 0.4 but never says what it is. As the
# descent test's, it would solve none of the larger problems of Table 3.
HU_SEMISMOOTH = Paper(
    {"penalized": True, "squared": True, "epsilon": 1e-6, "beta": 0.6, "sigma": 0.15}
    | {"stall_rule": False}
)


def paper_asked_for(solver: str, options: Mapping[str, Any]) -> Paper | None:
    """Return the solver's Paper if the options ask for that preset, and else None."""
    if solver not in PAPERS or options.get(PRESET) is None:
        return None
    if solver == "semismooth" and options[PRESET] == "hu":
        return HU_SEMISMOOTH
    if options[PRESET] != PAPER:
        if solver == "semismooth":
            raise InputError(f'The presets are "paper" and "hu", not {options[PRESET]!r}.')
        raise InputError(f'The only preset is "paper", not {options[PRESET]!r}.')
    return PAPERS[solver]


def expanded(solver: str, options: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the options with the preset's filled in. One that is given beside the preset wins."""
    paper = paper_asked_for(solver, options)
    return options if paper is None else {**paper.options, "scale": False, **options}
