"""List the solvers with their options, or run the conformance suite on one.

Any installed Pyomo solver can also be named, as pyomo:NAME.

examples:
  tcpmodel solvers
  tcpmodel solvers --plugin mine.py --check mine
"""

from argparse import ArgumentParser, Namespace

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.solving.backends import backend_named, solver_names
from tcpmodel.testing import conformance


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--check", metavar="SOLVER", help="run the conformance suite on this solver"
    )
    shared.add_plugin(parser)


def run(arguments: Namespace) -> int:
    """List the solvers, or with --check test one, and return the exit status.

    It is 0 unless --check is given and some check does not pass, or all are skipped.
    """
    shared.run_plugins(arguments)
    if arguments.check:
        checks = [vars(check) for check in conformance(arguments.check)]
        table = display.text_table(
            ["check", "outcome", "detail"], [list(c.values()) for c in checks]
        )
        shared.emit(arguments, lambda: {"checks": checks}, table)
        outcomes = {check["outcome"] for check in checks}
        return shared.SUCCESS if outcomes - {"skipped"} == {"passed"} else shared.FAILURE

    backends = [backend_named(name) for name in solver_names()]
    listing = [
        {
            "name": b.name,
            "method": b.summary,
            "takes": b.takes,
            "roads": b.vias,
            "options": b.defaults(),
        }
        | {"available": not b.missing()}
        for b in backends
    ]
    options = [
        [b.name, ", ".join(f"{k}={v}" for k, v in b.defaults().items())]
        for b in backends
        if b.defaults()
    ]
    parts = [
        display.text_table(
            ["solver", "method", "takes"], [[b.name, b.summary, b.takes] for b in backends]
        ),
        display.text_table(["solver", "options and their defaults"], options),
        "ipopt also takes any of Ipopt's own options.",
        *map(display.wrapped, filter(None, (b.missing() for b in backends))),
    ]
    shared.emit(arguments, lambda: {"solvers": listing}, "\n\n".join(parts))
    return shared.SUCCESS
