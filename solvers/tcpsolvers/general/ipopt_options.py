"""Ipopt's options, in the exact types that cyipopt asks for."""

import numbers
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

# Ipopt prints a complaint when an option is set with the wrong type, so the type cannot be found by
# trial. These are the endings of the names of its usual integer options, and of no real one.
INTEGER_ENDINGS = (
    "_iter",
    "_iters",
    "_steps",
    "_level",
    "_trigger",
    "_index",
    "_size",
    "_nemin",
    "_order",
    "_flag",
    "_msglvl",
    "max_soc",
    "soc_method",
    "max_filter_resets",
    "num_linear_variables",
    "watchdog_trial_iter_max",
    "limited_memory_max_history",
    "limited_memory_max_skipping",
    "mumps_mem_percent",
    "mumps_permuting_scaling",
    "mumps_scaling",
)


class RejectedOption(ValueError):
    """Ipopt has no such option, or not with this value."""


def set_options(solver: Any, options: Mapping[str, Any]) -> None:
    """Set the options of a `cyipopt.Problem`. A number may have any numeric type, or be text.

    Raises RejectedOption if Ipopt refuses a name or a value, or if the option file does not exist.
    """
    if (path := options.get("option_file_name")) and not os.path.exists(str(path)):
        raise RejectedOption(f"Ipopt's option_file_name, {str(path)!r}, does not exist.")
    for name, value in options.items():
        if not any(_is_accepted(solver, name, typed) for typed in _spellings(name, value)):
            raise RejectedOption(
                f"Ipopt rejects the option {name}={value!r}: the name is unknown, or the value "
                "is not among those that it allows."
            )


def _is_accepted(solver: Any, name: str, value: Any) -> bool:
    """Try to set the option, and return whether Ipopt took it."""
    try:
        solver.add_option(name, value)
    except TypeError, OverflowError:
        return False
    return True


def _spellings(name: str, value: Any) -> list[Any]:
    """Return the value in each type that the option may have, with the likeliest first."""
    if isinstance(value, bool | np.bool_):
        return ["yes" if value else "no"]
    if str(name).endswith(("_file", "_file_name")):
        return [str(value)]
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if not isinstance(value, numbers.Real):
        return [value]
    try:
        real = float(value)
    except OverflowError:
        return []
    if not real.is_integer():
        return [real]
    return [int(real), real] if str(name).endswith(INTEGER_ENDINGS) else [real, int(real)]
