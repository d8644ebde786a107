"""The named solvers, and the registry that lists them."""

from tcpmodel.solving.backends.base import Backend, Runner, in_user_units
from tcpmodel.solving.backends.newton import AutoBackend, cheap_newton, check_no_options, runner_for
from tcpmodel.solving.backends.registry import (
    BUILT_IN,
    backend_named,
    register_solver,
    solver_names,
    unregister_solver,
)
from tcpmodel.solving.backends.via import VIAS, build_system, load_via
