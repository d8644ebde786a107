"""Ipopt, through cyipopt, with exact sparse derivatives."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np

from tcpsolvers import Array
from tcpsolvers.deadlines import limit_calls
from tcpsolvers.general.ipopt_options import RejectedOption, set_options
from tcpsolvers.outcomes import Budget, Clock, Outcomes, Stop, record
from tcpsolvers.programs import Program

DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "bound_relax_factor": 0.0,
    "option_file_name": "",  # otherwise an ipopt.opt in the working folder overrides all options
}
INVALID_OPTION = -12  # the status with which Ipopt refuses to start
EQUATION_SLACK = 1e-9  # the relative half-width of the range to which `_ranges` widens an equation
# A warm start is moved away from its bounds by the barrier's weight, or without one by the first.
WARM_PUSH, MAX_PUSH = 1e-9, 1e-2
_PUSHES = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
_STOPS = {
    0: Stop.CONVERGED,
    1: Stop.CONVERGED,  # to Ipopt's "acceptable" level
    6: Stop.CONVERGED,  # a feasible point of a square problem
    2: Stop.INFEASIBLE,
    3: Stop.STALLED,
    4: Stop.DIVERGED,
    -1: Stop.ITERATION_LIMIT,
    -2: Stop.STALLED,
    -3: Stop.STALLED,
    -4: Stop.TIME_LIMIT,
    -5: Stop.TIME_LIMIT,
    -13: Stop.DIVERGED,
}


@dataclass(frozen=True)
class Ipopt:
    """The interior-point method of Wächter and Biegler. `options` are Ipopt's own."""

    max_iter: ClassVar[int] = 500

    options: Mapping[str, Any] = field(default_factory=dict)

    def minimize(self, program: Program, start: Array, budget: Budget) -> Outcomes:
        import cyipopt

        outcome = Outcomes.pending(start[None])
        with (
            np.errstate(all="ignore"),
            budget.clock.catching_interrupt(),
            limit_calls(budget.clock),
        ):
            keeper = _ErrorKeeper(budget.clock)
            solver = cyipopt.Problem(
                len(start),
                len(program.c_lower),
                keeper.guarded(_Callbacks(program, start, budget, outcome)),
                program.lower,
                program.upper,
                *_ranges(program),
            )
            limit = {"max_iter": min(budget.iterations(self.max_iter), 2**31 - 1)}
            guided, multipliers = _following(program)
            set_options(solver, {**DEFAULTS, **limit, **guided, **self.options})
            with keeper.raising_afterwards():
                end, info = solver.solve(start, *multipliers)
            if info["status"] == INVALID_OPTION:
                raise RejectedOption(
                    f"Ipopt cannot run with the options {dict(self.options)}. They may name a "
                    "linear solver that this build lacks, or a file with an invalid option."
                )
            outcome.points[0] = end
            outcome.stops[0] = _STOPS.get(info["status"], budget.clock.expired() or Stop.FAILED)
            outcome.multipliers, outcome.solver_message = (
                info["mult_g"],
                info["status_msg"].decode(),
            )
            outcome.bound_multipliers = info["mult_x_L"], info["mult_x_U"]
            return outcome
        outcome.stops[0] = budget.clock.expired() or Stop.INTERRUPTED
        return outcome


def _following(program: Program) -> tuple[dict[str, Any], list[Array]]:
    """Return the options and the initial multipliers with which Ipopt follows the guidance."""
    guidance = program.guidance
    given = {
        "tol": guidance.tolerance,
        "mu_init": guidance.barrier,
        "diverging_iterates_tol": guidance.diverged_at,
    }
    options: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if options:  # Ipopt still refines a step whose residual is large.
        options["min_refinement_steps"] = 0
    earlier = guidance.earlier
    if earlier is None or earlier.multipliers is None or earlier.bound_multipliers is None:
        return options, []
    options |= {
        f"warm_start_{name}": min(guidance.barrier or WARM_PUSH, MAX_PUSH) for name in _PUSHES
    }
    rows, n = len(program.c_lower), len(program.lower)
    multipliers = [earlier.multipliers[:rows], *(own[:n] for own in earlier.bound_multipliers)]
    return options | {"warm_start_init_point": "yes"}, multipliers


def _ranges(program: Program) -> tuple[Array, Array]:
    """Return the lower and upper bounds of the constraints, in a form that Ipopt accepts.

    Ipopt refuses more equations than unfixed variables. In that case every equation becomes a
    narrow range.
    """
    lower, upper = program.c_lower, program.c_upper
    if (lower == upper).sum() <= (program.lower < program.upper).sum():
        return lower, upper
    slack = np.where(lower == upper, EQUATION_SLACK * np.maximum(1, np.abs(lower)), 0)
    return lower - slack, upper + slack


class _ErrorKeeper:
    """Keep the first exception of a callback, and raise it once Ipopt has returned.

    No exception may reach cyipopt. It would drop one from the Hessian's callback, and for the
    others hand Ipopt uninitialised numbers, on which the linear solver can crash.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._error: BaseException | None = None

    def guarded(self, callbacks: _Callbacks) -> SimpleNamespace:
        """Return the callbacks in a form that keeps their exceptions, and then stops Ipopt."""
        guarded = {
            name: partial(self._call, getattr(callbacks, name), stand_in)
            for name, stand_in in callbacks.stand_ins().items()
        }
        report = guarded["intermediate"]

        def goes_on(*progress: float) -> bool:
            return self._error is None and bool(report(*progress))

        return SimpleNamespace(**{**guarded, "intermediate": goes_on})

    def _call(self, callback: Callable[..., Any], stand_in: Any, *arguments: Any) -> Any:
        """Return the callback's result. If it raises, keep the exception and return `stand_in`."""
        try:
            return callback(*arguments)
        except BaseException as error:
            self._error = self._error or error
            # Ctrl-C must also stop the calls of a user's function in the current callback.
            self._clock.interrupted |= isinstance(error, KeyboardInterrupt)
            return stand_in

    @contextmanager
    def raising_afterwards(self) -> Iterator[None]:
        """Run a block, and raise the exception that was kept during it.

        The handler of Ctrl-C is guarded too, since it may run just outside a callback's guard.
        """
        handler = signal.getsignal(signal.SIGINT)
        is_guarded = False
        try:
            if callable(handler) and threading.current_thread() is threading.main_thread():
                is_guarded = True
                signal.signal(signal.SIGINT, partial(self._call, handler, None))
            yield
        finally:
            if is_guarded:
                signal.signal(signal.SIGINT, handler)
        if self._error is not None:
            raise self._error


class _Callbacks:
    """The program in the shape that cyipopt calls."""

    def __init__(self, program: Program, start: Array, budget: Budget, outcome: Outcomes) -> None:
        self._program, self._budget, self._outcome = program, budget, outcome
        self.objective, self.constraints = program.objective, program.constraints
        rows, columns, _ = program.jacobian(start)
        # Ipopt refuses constraints without any entry, so constant ones get an explicit zero.
        self._padding = np.zeros(int(len(program.c_lower) > 0 and not len(rows)), int)
        self._jacobian_positions = np.append(rows, self._padding), np.append(columns, self._padding)
        rows, columns, _ = program.hessian(start, 1.0, np.ones(len(program.c_lower)))
        self._lower_triangle = rows >= columns
        keys = (rows * len(start) + columns)[self._lower_triangle]
        # Ipopt wants at least one position, even for a linear program.
        keys, self._place = np.unique(np.append(keys, 0), return_inverse=True)
        self._hessian_positions = np.divmod(keys, len(start))

    def stand_ins(self) -> dict[str, Any]:
        """Return, for each callback, a harmless value for Ipopt to get if the callback raises."""
        return {
            "objective": 0.0,
            "gradient": np.zeros(len(self._program.lower)),
            "constraints": np.zeros(len(self._program.c_lower)),
            "jacobianstructure": self._jacobian_positions,
            "jacobian": np.zeros(len(self._jacobian_positions[0])),
            "hessianstructure": self._hessian_positions,
            "hessian": np.zeros(len(self._hessian_positions[0])),
            "intermediate": False,
        }

    def gradient(self, x: Array) -> Array:
        self._outcome.points[0] = x  # Ipopt asks for gradients at accepted iterates only
        return self._program.gradient(x)

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian_positions

    def jacobian(self, x: Array) -> Array:
        return np.append(self._program.jacobian(x)[2], self._padding)

    def hessianstructure(self) -> tuple[Array, Array]:
        rows, columns = self._hessian_positions
        return rows, columns

    def hessian(self, x: Array, y: Array, weight: float) -> Array:
        values = self._program.hessian(x, weight, y)[2][self._lower_triangle]
        return np.bincount(self._place, np.append(values, 0))

    def intermediate(self, *report: float) -> bool:
        """Record Ipopt's report on an iteration, and return whether there is time to go on."""
        _, iteration, _, primal, dual, mu, _, _, _, alpha, _ = report
        outcome = self._outcome
        outcome.iterations[0], outcome.residuals[0] = iteration, max(primal, dual, mu)
        if self._budget.traced:
            step = alpha if iteration else np.nan
            outcome.trace.append(record(outcome.residuals[0], step, mu, outcome.points[0]))
        return not self._budget.clock.expired()
