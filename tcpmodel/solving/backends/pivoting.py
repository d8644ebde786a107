"""The back-end that pivots: Lemke's method, or Lemke and Howson's for a game."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Model, Problem, model_of
from tcpmodel.solving.backends.base import Backend, Runner, in_user_units, scaling_for
from tcpmodel.solving.backends.via import build_system
from tcpsolvers import Array, Budget, Outcomes, Scaling
from tcpsolvers.general.lemke import Lemke, LemkeHowson
from tcpsolvers.outcomes import one_by_one

LARGEST_TABLE = 5_000  # The tableau is dense, so Lemke's method takes no more variables.


def is_lcp(model: Model) -> bool:
    """Return whether F is affine and the only bounds are those of the orthant."""
    return model.F.degree == 1 and model.domain.is_orthant and not model.hard_bounds


def matrix_and_vector(model: Model, scaling: Scaling, via: str) -> tuple[Array, Array]:
    """Return M and q of an LCP, dense and in scaled units."""
    system, origin = build_system(model, scaling, via), np.zeros((1, model.size))
    return system.jacobian(origin).dense()[0], system.values(origin)[0]


class LemkeBackend(Backend):
    """Lemke's method for an LCP, or Lemke and Howson's for a game of two players."""

    batched = takes_a_start = False
    takes = f"LCPs and games of two players, up to n = {LARGEST_TABLE:,}"

    def refusal(self, problem: Problem) -> str | None:
        if not is_lcp(model_of(problem)):
            return "it pivots on a linear problem over the orthant, or a game of two players"
        if problem.dim > LARGEST_TABLE:
            return f"its table is dense, so n = {problem.dim:,} is over {LARGEST_TABLE:,}"
        return None

    def defaults(self) -> dict[str, Any]:
        return {"label": 1, "scale": True}

    def prepare(self, problem: Problem, via: str, options: Mapping[str, Any]) -> Runner:
        for name in options.keys() - self.defaults().keys():
            raise unknown("lemke option", name, self.defaults())
        model = model_of(problem)
        label = whole_number(options.get("label", 1), "label", 1)
        scaling = scaling_for(model, options)
        game = model.game if model.game and model.game.players == 2 else None
        if label > (model.size if game else 1):
            raise InputError("label counts through the strategies of a game, from 1.")
        M, q = matrix_and_vector(model, scaling, via)

        def run(start: Array, budget: Budget) -> Outcomes:
            path = LemkeHowson(M, game.shape[0], label - 1) if game else Lemke(M, q)
            return in_user_units(path.follow(budget), scaling)

        return Runner(lambda starts, budget: one_by_one(run, starts, budget))
