"""The routes for LCPs and for games of two players."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tcpmodel import display
from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.solving.auto.search import Cost, NoSolution, Route, Run, Search
from tcpmodel.solving.backends import Runner, in_user_units
from tcpmodel.solving.backends.pivoting import LARGEST_TABLE
from tcpmodel.verification.farkas import farkas_vector_near
from tcpsolvers import Array, Budget, Outcomes, Stop
from tcpsolvers.general.dictionary import TIE
from tcpsolvers.general.lemke import Lemke, LemkeHowson
from tcpsolvers.general.principal_pivoting import block_pivoting, by_substitution, with_one_variable

PIVOTS = 10  # Lemke's method gets so many for each variable, and a longer path is given up.
TURN, SHORT_PATH = 40, 20  # A game's first path gets so many pivots in turn, and a new one so many.
SMALL_TABLE = 360  # A table for so many variables fits into the cache, so pivots are quick.
TRACED_UP_TO = 50  # Pivots are recorded up to so many variables.
FARKAS_OPERATIONS = 10_000_000  # The exact check of a Farkas vector may take so many.
LISTED_ENTRIES = 5_000_000  # A matrix with more is not listed entry by entry.


def is_dense(search: Search) -> bool:
    """Return whether pivots on a full table cost no more than Newton steps would."""
    model = search.model
    return model.size <= (SMALL_TABLE if model.F.has_sparse_jacobian else LARGEST_TABLE)


def _run(search: Search, work: Callable[[Budget], Outcomes], most: int | None = None) -> Run:
    """Return the run of a pivoting method, which takes no start, with at most so many pivots."""

    def run(starts: Array, budget: Budget) -> Outcomes:
        traced = budget.traced and search.model.size <= TRACED_UP_TO
        return in_user_units(work(replace(budget, traced=traced)), search.exact_scaling)

    return Run(Runner(run), np.zeros((1, search.model.size)), most, if_converged=True)


def obvious_supports(search: Search) -> Iterator[Run]:
    """Yield a solution with one nonzero, and that of a triangular problem, where they exist."""
    for guess, note in ((with_one_variable, "(one variable)"), (by_substitution, "(triangular)")):
        if (x := guess(*search.lcp)) is not None:
            yield Run(None, (x * search.exact_scaling.variables)[None], note=note)


def principal_pivots(search: Search) -> Iterator[Run]:
    """Yield one run of block principal pivoting on the LCP, from the support where q < 0."""
    M, q = search.lcp
    yield _run(search, lambda budget: block_pivoting(M, q, q < 0, budget))


def lemke(search: Search) -> Iterator[Run | NoSolution]:
    """Yield a run of Lemke's method. If it ends on a ray, that may prove infeasibility."""
    if search.model.size > LARGEST_TABLE:
        return
    path = Lemke(*search.lcp)

    def work(budget: Budget) -> Outcomes:
        outcomes = path.follow(budget)
        outcomes.points[outcomes.points < TIE * outcomes.points.max()] = 0  # degenerate zeros
        return outcomes

    yield _run(search, work, PIVOTS * search.model.size + 100)
    if path.ray is not None:
        yield from _by_farkas(search, path.ray * search.exact_scaling.variables)


def lemke_howson(search: Search) -> Iterator[Run]:
    """Yield an equilibrium in pure strategies and a run of pivots, for a game of two players.

    Paths differ vastly in length, so short new ones take turns with the first. A game of constant
    sum is a linear program, where one path is as good as another.
    """
    game, n = search.model.game, search.model.size
    if game is None or game.players != 2 or n > LARGEST_TABLE:
        return
    M, m, (A, B) = search.lcp[0], game.shape[0], game.payoffs
    if (pure := _pure_equilibrium(M, m)) is not None:
        yield Run(None, search.model.normalize(pure[None]), note="(in pure strategies)")

    def work(budget: Budget) -> Outcomes:
        first, left = LemkeHowson(M, m, 0), budget.iterations(np.iinfo(np.int32).max)
        if not np.ptp(A.floats + B.floats):
            return first.follow(budget)
        total, turn = left, 0
        while True:
            rounds, label = divmod(turn := turn + 1, n)
            for path, most in ((first, TURN), (None, SHORT_PATH)):
                if path is not first or first.stop is None:
                    own = replace(budget, max_iter=min(left, most * 2**rounds))
                    outcomes = (path or LemkeHowson(M, m, label)).follow(own)
                    left -= int(outcomes.iterations[0])
                    if outcomes.stops[0] == Stop.CONVERGED or left <= 0 or budget.clock.expired():
                        outcomes.iterations[0] = total - left
                        return outcomes

    yield _run(search, work, 100 * n * n)


def _pure_equilibrium(M: Array, m: int) -> Array | None:
    """Return a pair of best replies to each other, if any. The first player has m strategies."""
    first, second = M[:m, m:], M[m:, :m]
    is_best = (first == first.min(axis=0)) & (second == second.min(axis=0)).T
    if not is_best.any():
        return None
    i, j = np.divmod(is_best.argmax(), len(second))
    return np.isin(np.arange(len(M)), [i, m + j]) * 1.0


def infeasibility(search: Search) -> Iterator[NoSolution]:
    """Seek a Farkas vector by the linear program min q'y subject to M'y <= 0 and 0 <= y <= 1."""
    from scipy import optimize, sparse  # it is slow to import

    model, scaling = search.model, search.exact_scaling
    if model.F.has_monomials(LISTED_ENTRIES):
        F, n = model.F.terms.scaled(scaling.variables, 1 / scaling.rows), model.size
        both = sparse.csr_array((F.coefficients.floats, (F.factors[:, 0], F.rows)), (n + 1, n))
        limits = {"time_limit": max(0.0, min(search.clock.remaining, 1e9))}
        found = optimize.linprog(
            both[[n]].toarray()[0], both[:n], np.zeros(n), bounds=(0, 1), options=limits
        )
        if found.x is not None and found.fun < 0:
            yield from _by_farkas(search, found.x / scaling.rows)


def _by_farkas(search: Search, guess: Array) -> Iterator[NoSolution]:
    """Yield the proof that there is no solution, if an exact Farkas vector is near the guess."""
    F, y = search.model.F, None
    if search.model.is_exact and F.has_monomials(LISTED_ENTRIES):
        with suppress(Undecided):
            y = farkas_vector_near(F.terms, guess, OperationBudget(FARKAS_OPERATIONS, search.clock))
    if y is not None:
        shown = display.vector((y / y.max()).astype(float))
        yield NoSolution(
            "No x >= 0 has F = M x + q >= 0, as a Farkas vector y >= 0 with M'y <= 0 and q'y < 0 "
            f"shows. It is checked exactly, and is about {shown}."
        )


OBVIOUS_SUPPORTS = Route("inspection", Cost.ONE_RUN, obvious_supports)
BLOCK_PIVOTS = Route("block pivots", Cost.ONE_RUN, principal_pivots)
LEMKE = Route("Lemke's pivots", Cost.ONE_RUN, lemke)
LEMKE_HOWSON = Route("Lemke and Howson's pivots", Cost.ONE_RUN, lemke_howson)
INFEASIBILITY = Route("a linear program", Cost.PROOF, infeasibility)
