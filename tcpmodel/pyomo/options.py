"""Options as users bring them from Ipopt, PATH or a command line, in the plug-in's own terms."""

import ast
import numbers
import shlex
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Problem
from tcpmodel.solving.backends import backend_named
from tcpmodel.solving.backends.programs import ProgramBackend
from tcpmodel.solving.request import Settings, checked_tolerance, start_clock
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE

COMMON_OPTIONS = ("tol", "max_iter", "seed", "polish")
TIME_LIMIT = "time_limit"

_SYNONYMS = {
    "convergence_tolerance": "tol",
    "major_iteration_limit": "max_iter",
    "cumulative_iteration_limit": "max_iter",
    "maxit": "max_iter",
    "max_cpu_time": TIME_LIMIT,
    "max_wall_time": TIME_LIMIT,
    "outlev": "print_level",
}
# These steer the output of PATH or of the AMPL library, neither of which runs here.
_WITHOUT_EFFECT = ("halt_on_ampl_error", "wantsol", "output", "output_errors", "output_warnings")
_IPOPT_OUTPUT = ("print_level", "sb", "print_user_options", "print_timing_statistics")
_PATH_PREFIXES = ("crash_", "nms", "lemke_", "minor_", "proximal_", "restart_limit", "output_")
_OPTION_FILE_PREFIX = "OF_"  # with it, Pyomo's ipopt passes an option through a file
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}
_OURS = (
    "The options of every tcpmodel solver are tol, max_iter, time_limit, seed and polish. "
    "For a log, pass tee=True or logfile= to solve."
)


def parsed(text: str) -> dict[str, Any]:
    """Return the options in a text such as "tol=1e-8 polish=False"."""
    options = {}
    try:
        words = shlex.split(text.strip("\"'") if text[:1] in "\"'" else text)
    except ValueError as error:
        raise InputError(f"options_string cannot be read: {error}.") from None
    for word in words:
        name, equals, value = word.partition("=")
        if not (name and equals):
            raise InputError(f"options_string holds {word!r}; write each option as name=value.")
        options[name] = _from_text(value)
    return options


def in_own_terms(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options under our names and with plain Python values.

    Of two names for one limit or tolerance, the smaller value counts.
    """
    options: dict[str, Any] = {}
    for written, value in given.items():
        name = str(written).removeprefix(_OPTION_FILE_PREFIX)
        name = _SYNONYMS.get(name, name)
        if name in _WITHOUT_EFFECT or value is None:
            continue
        if name == "logfile" or (name.startswith(_PATH_PREFIXES) and name != "output_file"):
            raise InputError(f"{name} is an option of PATH that has no counterpart here. {_OURS}")
        typed = _typed(name, value)
        if name in options and name in ("tol", "max_iter", TIME_LIMIT):
            typed = min(typed, options[name])
        options[name] = typed
    return options


def settings_of(solver: str, options: Mapping[str, Any]) -> Settings:
    """Return the settings for a solver, from options that are in our own terms."""
    own = {name: value for name, value in options.items() if name not in COMMON_OPTIONS}
    tol, polish = options.get("tol", DEFAULT_TOLERANCE), bool(options.get("polish", True))
    max_iter, seed = options.get("max_iter"), options.get("seed", 0)
    return Settings(backend_named(solver), "direct", own, tol, max_iter, polish, seed)


def checked_for(solver: str, settings: Settings, is_program: bool = False) -> Settings:
    """Return the settings with their options checked for a solver. Ipopt checks its own.

    Those that only steer Ipopt's output are dropped, and any other that is unknown is refused.
    """
    if solver == "ipopt":
        return settings
    kept = {name: value for name, value in settings.options.items() if name not in _IPOPT_OUTPUT}
    known = backend_named(solver).defaults()
    for name in kept:
        if name not in known and not (name == "starts" and is_program):
            error = unknown(f"{solver} option", name, [*COMMON_OPTIONS, TIME_LIMIT, *known])
            raise InputError(
                f'{error} Ipopt\'s own options need SolverFactory("tcpmodel.ipopt"), and those of '
                "another method need its name in the same way."
            )
    return replace(settings, options=kept)


def for_a_square_problem(settings: Settings, problem: Problem) -> Settings:
    """Return the checked settings, or raise an InputError if the solver cannot take the problem."""
    if obstacle := settings.backend.obstacle(problem, "direct"):
        raise InputError(obstacle)
    return checked_for(settings.backend.name, settings)


def for_a_program(settings: Settings) -> Settings:
    """Return the checked settings, or raise an InputError if the solver takes no programs."""
    solver = settings.backend.name
    if solver == "auto":
        solver = "sqp" if backend_named("ipopt").missing() else "ipopt"
    elif not isinstance(settings.backend, ProgramBackend):
        raise InputError(
            f"tcpmodel.{solver} solves square complementarity problems, and this model is a "
            "program: it has an objective, or more variables than rows. Use tcpmodel, "
            "tcpmodel.sqp or tcpmodel.ipopt."
        )
    return checked_for(solver, settings, is_program=True)


def _typed(name: str, value: Any) -> Any:
    """Return an option's value as a plain Python value, checked if the option is one of ours."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str):
        value = _from_text(value)
    if name in ("max_iter", "seed", "starts"):
        is_whole = isinstance(value, float) and value.is_integer()
        return whole_number(int(value) if is_whole else value, name, int(name == "starts"))
    if name == "tol":
        return checked_tolerance(value)
    if name == TIME_LIMIT:
        return start_clock(value).limit
    if name == "polish" and not (isinstance(value, numbers.Real) and value in (0, 1)):
        raise InputError(f"The option polish must be True or False, not {value!r}.")
    return value


def _from_text(text: str) -> Any:
    with suppress(ValueError, SyntaxError):
        return ast.literal_eval(text)
    return _TRUTHS.get(text.lower(), text)
