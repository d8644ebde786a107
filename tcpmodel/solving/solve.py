"""Solve one problem, or have the verifier look at a point of your own."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.problems import Problem, complementarity_model
from tcpmodel.progress import progress
from tcpmodel.results.result import Result, with_remark
from tcpmodel.solving.auto.plans import every_route
from tcpmodel.solving.auto.search import Plan
from tcpmodel.solving.auto.solve import solve_automatically
from tcpmodel.solving.backends import AutoBackend
from tcpmodel.solving.equilibria import solve_equilibrium
from tcpmodel.solving.given_point import verify_given_point
from tcpmodel.solving.one_run import add_sparsest_flag, run_once
from tcpmodel.solving.reporting import undefined_start
from tcpmodel.solving.request import Request, checked_tolerance, start_clock, start_from
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE, verify_points
from tcpsolvers import Array, Clock, interruptible

OTHER_EIGENVALUES = 'Other eigenvalues may exist: see which="largest" or "smallest", and spectrum.'
ON_THE_ORTHANT = "Only vectors x >= 0 count here; a free cone gives the ordinary eigenvalues."


def solve(
    problem: Problem,
    solver: str = "auto",
    *,
    x0: Any = None,
    tol: float = DEFAULT_TOLERANCE,
    max_iter: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    polish: bool = True,
    via: str | None = None,
    options: Mapping[str, Any] | None = None,
    which: str | None = None,
) -> Result:
    """Find one solution. A failure is a Result too, with the best point and the cause.

    Parameters
    ----------
    problem : Problem
    solver : str
        One of `solver_names`, or "pyomo:NAME". "auto" tries method after method.
    x0 : vector, number, dict by variable, or Result, optional
        The start. A number is used for all variables. For an eigenproblem it may end with λ.
    tol : float
        The largest `backward_error` that counts as solved.
    max_iter : int, optional
        By default, the method's own limit. With 0, the start is only verified, and never moved.
    time_limit : float, optional
        In seconds. It returns the best point so far, as Ctrl-C does.
    seed : int
        Fixes every random choice.
    polish : bool
        Whether a few Newton steps may finish the method's last point.
    via : "direct" or "pyomo", optional
        Whether the method gets the data as they are, or a model built by SymPy and Pyomo.
    options : dict, optional
        The method's parameters, which ``tcpmodel solvers`` lists. ``{"preset": "paper"}`` runs it
        as published.
    which : "largest" or "smallest", optional
        The eigenvalue that is wanted. The Result's ``extreme`` is True if that is proved.

    Returns
    -------
    Result

    Examples
    --------
    >>> import tcpmodel as tm
    >>> result = tm.solve(tm.TCP([[2, 1], [1, 2]], [-4, 1]))
    >>> result.status, result.x.round(9)
    ('solved', array([2., 0.]))
    """
    clock = start_clock(time_limit)
    request = Request.checked(problem, solver, tol, max_iter, seed, polish, via, options)
    start = None if x0 is None else start_from(x0, problem)
    with progress("solving"):
        if which is not None:
            from tcpmodel.solving.eigenvalues.extreme import solve_extreme  # for a quick start

            result = solve_extreme(request, which, start, clock)
            is_on_orthant = request.model.cone is not None and request.model.cone.is_orthant
            return with_remark(result, ON_THE_ORTHANT) if is_on_orthant else result
        result = solve_request(request, start, clock)
    if result.solved and request.model.eigen:
        return with_remark(result, OTHER_EIGENVALUES)
    return result


@np.errstate(all="ignore")  # what overflows is not finite, and the verifier refuses that
def solve_request(
    request: Request, start: Array | None, clock: Clock, plan: Plan = every_route
) -> Result:
    """Solve a checked request from a start, or from the default one. `auto` follows `plan`."""
    model = request.model
    if model.program:
        from tcpmodel.solving.programs.solve import solve_as_requested  # It loads SciPy.

        return solve_as_requested(request, model.program, start, clock)
    if model.agents:
        run = partial(_solve_complementarity, request, clock=clock, plan=plan)
        return solve_equilibrium(run, request, start, clock)
    return _solve_complementarity(request, start, clock, plan)


def _solve_complementarity(
    request: Request, start: Array | None, clock: Clock, plan: Plan
) -> Result:
    model, usable = request.model, start
    if request.max_iter == 0:
        z = request.start() if start is None else start
        return add_sparsest_flag(request, verify_given_point(model, z, request, clock), clock)
    with interruptible(clock):
        usable = None if start is None else model.defined_start(start)
    if isinstance(request.backend, AutoBackend):
        result = solve_automatically(request, usable, clock, plan)
    else:
        result = run_once(request, usable, clock)
    if model.F.degree < np.inf:
        return result
    remark = undefined_start(model, start, model.default_start() if usable is None else usable)
    return with_remark(result, remark)


def backward_error(
    problem: Problem, x: Any, eigenvalue: float | None = None, *, tol: float = DEFAULT_TOLERANCE
) -> float:
    """How far a point of your own is from a solution: the least relative change of the data that
    would make it one. The point is taken as it is, without polish.

    Parameters
    ----------
    problem : Problem
    x : vector
        An eigenvector is normalised first. For a game, the strategies.
    eigenvalue : float, for an eigenproblem only
    tol : float
        Below it, the verifier also checks that a solution is near.

    Returns
    -------
    float
        At most `tol` for a solution. It is infinite outside the bounds, and where it would be
        small although no solution is near.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> problem = tm.TCP([[1]], [-3])
    >>> tm.backward_error(problem, [3]), tm.backward_error(problem, [1])
    (0.0, 0.5)
    """
    model = complementarity_model(problem, "backward_error", "Solve it with max_iter=0.")
    if (model.eigen is None) != (eigenvalue is None):
        raise InputError("Give an eigenvalue for an eigenproblem, and for no other.")
    if eigenvalue is not None:
        x = np.append(model.core.in_order(x, "x"), eigenvalue)
    z = model.point(x, "x")
    return float(verify_points(model, z[None], checked_tolerance(tol), Clock()).errors[0])
