"""The one list of back-ends."""

from collections.abc import Callable
from typing import Any

from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Problem
from tcpmodel.solving.backends.ascent import AscentBackend
from tcpmodel.solving.backends.base import Backend
from tcpmodel.solving.backends.newton import AutoBackend, OrthantBackend, SystemBackend
from tcpmodel.solving.backends.outside import PYOMO_PREFIX, FunctionBackend, PyomoBackend
from tcpmodel.solving.backends.pivoting import LemkeBackend
from tcpmodel.solving.backends.programs import IpoptBackend, SQPBackend
from tcpmodel.workers import travel_by_value
from tcpsolvers.papers.ascent import ScalingAndProjection, ShiftedProjectedPower
from tcpsolvers.papers.continuation import Continuation
from tcpsolvers.papers.huber import Huber
from tcpsolvers.papers.semismooth import Semismooth
from tcpsolvers.papers.smoothing import Smoothing

BUILT_IN: tuple[Backend, ...] = (
    AutoBackend("auto", "Newton, then continuation, then batches of starts"),
    IpoptBackend("ipopt", "Ipopt on the gap program or P1"),
    SQPBackend("sqp", "Sun: SQP with damped BFGS on the gap program or P1"),
    SystemBackend("smoothing", "Hu: smoothed Fischer-Burmeister Newton", Smoothing),
    SystemBackend("huber", "Zhang: smoothing Newton on the normal map", Huber),
    SystemBackend("semismooth", "Li: semismooth Fischer-Burmeister Newton", Semismooth),
    OrthantBackend("continuation", "Han: Euler-Newton path following", Continuation),
    LemkeBackend("lemke", "Lemke: complementary pivots; Lemke-Howson for a game"),
    AscentBackend("spa", "Ling, He, Qi: scaling and projection", ScalingAndProjection),
    AscentBackend("spp", "Chen, Yang, Ye: shifted projected power", ShiftedProjectedPower),
)

_backends = {backend.name: backend for backend in BUILT_IN}


def backend_named(name: str | Backend) -> Backend:
    """Return the back-end of this name, or raise InputError. A Backend is returned as it is."""
    if isinstance(name, Backend):
        return name
    if isinstance(name, str):
        if name.startswith(PYOMO_PREFIX):
            return PyomoBackend(name.removeprefix(PYOMO_PREFIX))
        if found := _backends.get(name) or _backends.get(name.strip().lower()):
            return found
    raise unknown("solver", name, _backends)


def solver_names(problem: Problem | None = None) -> list[str]:
    """The names of the solvers, your own included.

    Parameters
    ----------
    problem : Problem, optional
        Only those that suit it are listed.

    Returns
    -------
    list of str

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.solver_names(tm.load("li-4.2"))
    ['auto', 'ipopt', 'sqp', 'smoothing', 'huber', 'semismooth']
    """
    return [name for name, b in _backends.items() if problem is None or not b.refusal(problem)]


def register_solver(
    name: str,
    function: Callable[..., Any],
    *,
    accepts: type | tuple[type, ...] = Problem,
    summary: str = "",
) -> None:
    """Add your own solver to `solve`, `multistart`, `compare`, `study` and the conformance suite.

    Parameters
    ----------
    name : str
        Registering a name again replaces the earlier function.
    function : callable
        It is called as ``function(problem, x0, **options)``. For an eigenproblem x0 ends with λ,
        and for a game it holds the players' strategies one after another. It returns a point of
        that shape, None if it gives up, or a dict with "x" and any of "eigenvalue", "claimed",
        "iterations", "evaluations", "trace" (the list of iterates, from x0 on) and "message".
        SciPy's "success", "nit" and "nfev" are read too, so it may return an OptimizeResult.
        Other keys are ignored, and the result's message says so.
    accepts : class or tuple of classes
        The problem classes that it takes.
    summary : str
        For ``tcpmodel solvers``.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.register_solver("zero", lambda problem, x0: 0 * x0, accepts=tm.TCP)
    >>> tm.solve(tm.TCP([[1]], [-1]), "zero").outcome
    'false-claim'
    >>> tm.unregister_solver("zero")
    """
    if not isinstance(name, str) or not name.strip() or "," in name:
        raise InputError(f"A solver's name must be text without a comma, not {name!r}.")
    if name.startswith(PYOMO_PREFIX) or any(name.lower() == own.name for own in BUILT_IN):
        raise InputError(f"The name {name!r} is taken by a built-in solver.")
    if not callable(function):
        raise InputError(f"The solver {name!r} must be a function(problem, x0).")
    kinds = tuple(accepts) if isinstance(accepts, tuple | list) else (accepts,)
    if not all(isinstance(kind, type) and issubclass(kind, Problem) for kind in kinds):
        raise InputError(f"accepts must list problem classes such as TCP, not {accepts!r}.")
    travel_by_value(function)
    _backends[name] = FunctionBackend(name, summary or "registered by you", function, kinds)


def unregister_solver(name: str) -> None:
    """Remove a solver that `register_solver` added.

    Parameters
    ----------
    name : str

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.register_solver("idle", lambda problem, x0: x0)
    >>> tm.unregister_solver("idle")
    >>> "idle" in tm.solver_names()
    False
    """
    added = [key for key, backend in _backends.items() if backend not in BUILT_IN]
    if name not in added:
        raise unknown("registered solver", name, added)
    del _backends[name]
