"""The conformance suite that every back-end passes. Run it on a solver of your own:

import tcpmodel.testing
tcpmodel.testing.assert_conforms("mine")
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from tcpmodel.problems import (
    MCP,
    PCP,
    TCP,
    Game,
    PolynomialEiCP,
    Problem,
    SparsestTCP,
    TEiCP,
    TQEiCP,
    joined,
)
from tcpmodel.results.result import Result
from tcpmodel.solving.backends import Backend, backend_named
from tcpmodel.solving.solve import solve
from tcpmodel.tensors.tensor import Tensor, diagonal_tensor

__all__ = ["Check", "assert_conforms", "conformance"]


@dataclass(frozen=True)
class Check:
    """One check of the conformance suite.

    Attributes
    ----------
    name : str
    outcome : "passed", "failed" or "skipped"
    detail : str
        Why it failed or was skipped.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.testing.conformance("spp")[0].outcome
    'skipped'
    """

    name: str
    outcome: Literal["passed", "failed", "skipped"]
    detail: str = ""


def _known() -> dict[str, tuple[Problem, list[float], list[float]]]:
    """Return easy problems, each with its exact solution and a start near it; λ comes last."""
    cubic = Tensor.from_entries({(0, 0, 0, 0): 1, (0, 0, 1, 1): 1, (1, 1, 1, 1): 2}, 2)
    ones, identity, s = np.ones((2, 2, 2, 2)), diagonal_tensor(4, [1, 1]), 0.5**0.5
    box = PCP(
        ["a^3 + a - 10", "b + c - 4", "c + c^3 - 2"], ["a", "b", "c"], [0, 0, None], [1, 5, None]
    )
    pennies = np.array([[2, -1], [-1, 1]])
    return {
        "dense TCP": (TCP(cubic.to_array(), [-10, -2]), [2, 1], [1.8, 1.1]),
        "sparse TCP": (TCP(cubic, [-8, 3]), [2, 0], [1.8, 0.1]),
        "LCP": (TCP([[2, 1], [1, 2]], [-4, 1]), [2, 0], [1.8, 0.1]),
        "SparsestTCP": (SparsestTCP(identity, [-8, -1]), [2, 1], [1.8, 1.1]),
        "H-eigenpair": (TEiCP(ones, "H"), [s, s, 8], [0.75, 0.65, 7.5]),
        "Z-eigenpair": (TEiCP(ones, "Z"), [s, s, 4], [0.75, 0.65, 3.8]),
        "TQEiCP": (TQEiCP(identity, identity, -1.5 * ones), [s, s, 3], [0.75, 0.65, 2.8]),
        "PolynomialEiCP": (PolynomialEiCP({3: identity, 0: -ones}), [s, s, 2], [0.75, 0.65, 1.9]),
        "PCP": (box, [1, 3, 1], [0.9, 2.8, 1.1]),
        "MCP": (MCP(["1 + sqrt(a) - b", "a - 12/b"], ["a", "b"]), [4, 3], [3.8, 3.1]),
        "Game": (Game([pennies, -pennies]), [0.4, 0.6, 0.4, 0.6], [0.42, 0.58, 0.37, 0.63]),
    }


def _unsolvable() -> dict[str, Problem]:
    """Return a small TCP and a small TEiCP that have no solution, by the name of their class."""
    return {
        "TCP": TCP(-np.ones((2, 2, 2)), [-1, 1]),
        "TEiCP": TEiCP(np.eye(2), np.zeros((2, 2))),
    }


def conformance(solver: str) -> list[Check]:
    """Try a solver on easy problems with known answers, and on some without a solution.

    Parameters
    ----------
    solver : str

    Returns
    -------
    list of Check

    Examples
    --------
    >>> import tcpmodel as tm
    >>> sorted({check.outcome for check in tm.testing.conformance("spp")})
    ['passed', 'skipped']
    """
    backend, checks = backend_named(solver), []
    for name, problem, via, test in _plan(backend):
        if obstacle := backend.obstacle(problem, via):
            checks.append(Check(name, "skipped", obstacle))
        else:
            fault = test(partial(solve, problem, solver, via=via))
            checks.append(Check(name, "failed" if fault else "passed", fault or ""))
    return checks


def assert_conforms(solver: str) -> None:
    """Raise AssertionError, with every failed check, unless the solver passes all that it takes.

    Parameters
    ----------
    solver : str

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.testing.assert_conforms("spp")
    """
    checks = conformance(solver)
    faults = [f"{check.name}: {check.detail}" for check in checks if check.outcome == "failed"]
    if faults or all(check.outcome == "skipped" for check in checks):
        raise AssertionError("\n".join(faults) or f"Every check was skipped: {checks[0].detail}")


_Solve = Callable[..., Result]


def _plan(backend: Backend) -> Iterator[tuple[str, Problem, str, Callable[[_Solve], str | None]]]:
    """Yield each check as its name, problem, `via`, and a test that returns a fault or None."""
    for via in backend.vias:
        for name, (problem, solution, start) in _known().items():
            yield f"solves {name}, via {via}", problem, via, partial(_solves, solution, start)
    via = backend.vias[0]
    for name, problem in _unsolvable().items():
        yield f"claims nothing on an unsolvable {name}", problem, via, _claims_nothing
    for name in ("dense TCP", "H-eigenpair"):
        problem, _, start = _known()[name]
        yield f"repeats itself on {name}", problem, via, partial(_repeats, start)
        if not backend.is_foreign:  # a user's own function is not told the limits
            yield f"keeps its limits on {name}", problem, via, partial(_keeps_limits, start)


def _solves(solution: list[float], start: list[float], run: _Solve) -> str | None:
    """Return the fault if the solver does not reach and claim the known solution."""
    result = run(x0=start)
    found = joined(result)
    if not (result.solved and result.claimed):
        return result.message
    right = np.allclose(found, solution, rtol=1e-8, atol=0)
    return None if right else f"found {found}, but the solution is {solution}"


def _claims_nothing(run: _Solve) -> str | None:
    """Return the fault if a solution is reported for a problem that has none."""
    result = run(max_iter=100)
    return f"claims {result.x} as a solution" if result.claimed or result.solved else None


def _repeats(start: list[float], run: _Solve) -> str | None:
    """Return the fault if two runs from the same start differ."""
    first, second = run(x0=start, polish=False), run(x0=start, polish=False)
    same = np.array_equal(first.x, second.x) and first.iterations == second.iterations
    return None if same else "two runs from one start differ"


def _keeps_limits(start: list[float], run: _Solve) -> str | None:
    """Return the fault if the solver ignores max_iter or time_limit."""
    if (steps := run(x0=start, max_iter=1).iterations) > 1:
        return f"took {steps} iterations with max_iter=1"
    steps = run(x0=start, time_limit=0).iterations
    return f"took {steps} iterations with time_limit=0" if steps else None
