"""The entry point: parse, run one command, and turn bad input into one line and exit code 2."""

import argparse
import shutil
import sys
import textwrap
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from tcpmodel import display
from tcpmodel.cli.shared import BAD_INPUT, Output, discard_output
from tcpmodel.errors import InputError
from tcpmodel.io.formats.outputs import declared_outputs
from tcpmodel.version import __version__

COMMANDS = {
    "solve": "find one solution, several (--starts) or all (--all)",
    "sweep": "solve a problem at many values of its parameters",
    "compare": "run several solvers on one problem and check them against each other",
    "study": "run problems x solvers x starts, with tables and an HTML report",
    "classify": "tell a tensor's classes, and what the theory guarantees for a problem",
    "show": "print a problem's formulation as text, LaTeX or a Pyomo model",
    "convert": "write a problem or a tensor in another file format",
    "reproduce": "run the papers' tables again, beside their printed figures",
    "examples": "list the built-in examples and random families",
    "solvers": "list the solvers with their options, or run the conformance suite",
}
_EPILOG = """start with:  tcpmodel compare han-3.1-a
from AMPL:   tcpmodel STUB -AMPL [NAME=VALUE ...]; -= lists the options
exit codes:  0 solved or done; 1 no solution, none found, or a conflict;
             2 bad input"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command that the arguments name, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _note
            if _is_call_of_a_solver(words):
                return int(import_module("tcpmodel.cli.ampl").run(words))
            return _run_command(words)
    except (InputError, MemoryError) as error:
        _say(f"error: {str(error) or 'there is not enough memory for this problem.'}")
        return BAD_INPUT
    except KeyboardInterrupt:
        return 130  # 128 + SIGINT, as shells report it
    except BrokenPipeError:
        discard_output()
        return 141  # 128 + SIGPIPE


def _is_call_of_a_solver(words: list[str]) -> bool:
    """Return whether the arguments are those that AMPL's solvers take."""
    if any(word.startswith("-AMPL") for word in words):
        return True
    if not words or words[0] in COMMANDS:
        return False
    return any(word in ("-=", "-s") or word.startswith(("-o", "wantsol")) for word in words)


def _run_command(words: list[str]) -> int:
    """Parse the arguments, run their command, and return its exit code."""
    parser = argparse.ArgumentParser(
        prog="tcpmodel",
        description="Model, solve and cross-check tensor complementarity problems.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("-v", "--version", action="version", version=f"tcpmodel {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        own = commands.add_parser(
            name, help=summary, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if words[:1] == [name]:  # only the chosen command is loaded, for a quick start
            command = import_module(f"tcpmodel.cli.{name}")
            own.description = _refilled(command.__doc__ or "")
            command.add_arguments(own)
            own.add_argument("--json", action="store_true", help="print JSON in place of text")
    arguments = parser.parse_args(words)
    outputs = [value for value in vars(arguments).values() if isinstance(value, Output) and value]
    with declared_outputs(outputs):
        return int(command.run(arguments))


def _refilled(text: str) -> str:
    """Return a command's help with its prose wrapped to the terminal, but not its examples."""
    parts = text.strip().split("\n\n")
    width = min(shutil.get_terminal_size().columns - 2, 100)
    return "\n\n".join(p if p.startswith("examples:") else textwrap.fill(p, width) for p in parts)


def _note(message: Warning | str, *_: Any, **__: Any) -> None:
    """Print a warning as one line. This replaces `warnings.showwarning`."""
    _say(f"note: {message}")


def _say(text: str) -> None:
    """Print one line to standard error, after the program's name."""
    print(f"tcpmodel: {display.printable(text)}", file=sys.stderr)
