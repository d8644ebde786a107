"""Arguments and output that several commands share."""

import json
import os
import runpy
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.io.files import load, load_any, save
from tcpmodel.io.formats.atomic import reporting_write_errors
from tcpmodel.io.formats.kinds import KINDS, assemble, choose_kind, parts_for, resolve_indices
from tcpmodel.io.formats.options import CHOICES, OPTION_NAMES, ReadOptions
from tcpmodel.io.formats.outputs import require_not_an_output
from tcpmodel.io.formats.reading import read_tensor, read_vectors
from tcpmodel.io.formats.records import Record, require_record_file
from tcpmodel.io.formats.source import has_known_suffix
from tcpmodel.problems import TCP, Problem
from tcpmodel.problems.tensor_problem import ConeProblem
from tcpmodel.solving.backends import VIAS, solver_names
from tcpmodel.tensors.tensor import Tensor
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE

SUCCESS, FAILURE, BAD_INPUT = 0, 1, 2
SOURCE_HELP = "a file, an example such as han-3.1-a, or a random FAMILY:ORDER:DIM:SEED"
PLOTS = ("convergence", "plane", "path", "basins")


class Output(str):
    """The type of an argument that names a file to write, which `main` checks is no input."""


def add_problem(parser: ArgumentParser, metavar: str = "PROBLEM") -> None:
    """Add the arguments that name a problem, change its data, and say how to read its file."""
    parser.add_argument("problem", metavar=metavar, help=SOURCE_HELP)
    data = parser.add_argument_group("its data")
    data.add_argument(
        "--q", metavar="A,B,..", help="or a file: with a tensor, the TCP; negative: --q=-1,2"
    )
    data.add_argument("--B", metavar="FILE", help="or H or Z: with a tensor, the eigenproblem")
    data.add_argument(
        "--cone", metavar="KIND:N,..", help="in place of the orthant: second-order:3,free:2"
    )
    data.add_argument(
        "--set", metavar="NAME=VALUE", action="append", default=[], help="a parameter's value"
    )
    group = parser.add_argument_group("reading a file (an error names the one that you need)")
    group.add_argument("--kind", help=f"the kind of problem: {', '.join(KINDS)}")
    group.add_argument("--variable", metavar="NAME", help="the array or the sheet to use")
    group.add_argument("--table", choices=CHOICES["table"], help="what the rows of a table are")
    group.add_argument("--header", type=int, metavar="N", help="rows before a list of edges")
    group.add_argument(
        "--base", type=int, choices=CHOICES["base"], help="the first index (default 1)"
    )
    group.add_argument("--dim", type=int, help="the dimension, if more than the largest index")
    group.add_argument(
        "--duplicates", choices=CHOICES["duplicates"], help="for an entry given twice"
    )
    group.add_argument("--layout", choices=CHOICES["layout"], help="of a Tensor Toolbox 'matrix'")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    group.add_argument("--encoding", metavar="NAME", help="of a text file that is not Unicode")


def reading_options(arguments: Namespace) -> dict[str, Any]:
    """Return the arguments that say how to read a file, by their names in ReadOptions."""
    return {name: getattr(arguments, name) for name in OPTION_NAMES}


def content_of(arguments: Namespace) -> Problem | Tensor:
    """Return the problem that the arguments describe, or the tensor if they give only that."""
    options, kind = reading_options(arguments), arguments.kind
    is_built = arguments.q is not None or arguments.B is not None
    content = load_any(arguments.problem, None if is_built else kind, options)
    if is_built:
        content = _built(content, arguments)
    if isinstance(content, Tensor) and arguments.cone is not None:
        raise InputError("--cone needs a problem: give --q or --B with a tensor.")
    return _at_settings(content, arguments) if isinstance(content, Problem) else content


def problem_of(arguments: Namespace) -> Problem:
    """Return the problem that the arguments describe. A tensor alone is refused."""
    if arguments.q is None and arguments.B is None:
        return _at_settings(
            load(arguments.problem, kind=arguments.kind, **reading_options(arguments)), arguments
        )
    content = content_of(arguments)
    assert isinstance(content, Problem)
    return content


def _at_settings(problem: Problem, arguments: Namespace) -> Problem:
    """Return the problem with --cone and --set applied."""
    if arguments.cone is not None:
        if not isinstance(problem, ConeProblem):
            raise InputError(f"A problem of kind {problem.kind} has no cone.")
        problem = problem._on_cone(arguments.cone)
    return problem.at(assignments(arguments.set, "--set"))


def _built(content: Problem | Tensor, arguments: Namespace) -> Problem:
    """Return the problem made of a tensor and --q or --B, or a TCP with its q replaced."""
    options, parts = ReadOptions().updated(reading_options(arguments) | {"variable": None}), {}
    if (q := arguments.q) is not None:
        parts["q"] = read_vectors(Path(q), options) if names_file(q) else numbers_in(q)
    if (B := arguments.B) is not None:
        parts["B"] = B if B.strip().upper() in ("H", "Z") else read_tensor(Path(B), options)
    if isinstance(content, TCP) and list(parts) == ["q"] and not arguments.kind:
        return content.at({"q": resolve_indices(parts["q"], content.A)})
    if isinstance(content, Problem) or len(parts) > 1:
        raise InputError("Give --q with a tensor or a TCP, or else --B with a tensor.")
    kind = choose_kind(arguments.kind, ["A", *parts])
    if set(parts_for(kind, ["A", *parts])) != {"A", *parts}:
        raise InputError(f"A problem of kind {kind} has no {next(iter(parts))}.")
    return assemble(kind, {"A": content} | parts, None, None)


def names_file(text: str) -> bool:
    """Return whether an argument is an existing file, or has the extension of a known format."""
    return os.path.isfile(text) or has_known_suffix(Path(text))


def numbers_in(text: str) -> list[str]:
    """Split a list such as "1,2" or "[1 2]" into its items, which stay text."""
    return text.strip("[]() ").replace(",", " ").split()


def assignments(words: list[str], flag: str) -> dict[str, str]:
    """Return NAME=VALUE words as a dict. `flag` is the option to name in an error."""
    found = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not equals or name.strip() in found:
            raise InputError(f"Write {flag} as NAME=..., once for each name, not {word!r}.")
        found[name.strip()] = value
    return found


def add_out(parser: ArgumentParser) -> None:
    """Add the option --out, which names a .json or .csv file for the answer."""
    parser.add_argument("--out", type=Output, metavar="FILE", help="save the answer (.json, .csv)")


def save_answers(arguments: Namespace, answers: Record) -> None:
    """Save the answers to the file that --out names, if it is given."""
    if arguments.out:
        save(answers, arguments.out)


def add_plugin(parser: ArgumentParser) -> None:
    """Add the repeatable option --plugin, which names a Python file to run first."""
    parser.add_argument(
        "--plugin",
        metavar="FILE.py",
        action="append",
        default=[],
        help="run this Python file first, so that it can call tcpmodel.register_solver",
    )


def run_plugins(arguments: Namespace) -> None:
    """Run each --plugin file, and refuse an output that would replace it or what it imports."""
    for path in arguments.plugin:
        if not os.path.isfile(path):
            raise InputError(f"{path}: No such file.")
        require_not_an_output(path)
        known = set(sys.modules)
        sys.path.append(os.path.dirname(os.path.abspath(path)))  # for the modules beside it
        runpy.run_path(path)
        for name in sys.modules.keys() - known:
            if imported := getattr(sys.modules[name], "__file__", None):
                require_not_an_output(imported)


def add_solving(
    parser: ArgumentParser, *, several: bool, seconds: float | None = None, each_run: bool = True
) -> None:
    """Add the arguments that choose the solver and its limits.

    `several` is for a command that takes a list of solvers, and `seconds` is the default time
    limit. `each_run` adds --max-iter, --no-polish and --via.
    """
    group = parser.add_argument_group("solving")
    if several:
        group.add_argument(
            "--solvers",
            "--solver",
            "-s",
            metavar="A,B",
            action="append",
            help="solvers from `tcpmodel solvers`, or pyomo:NAME (default: all that suit); "
            "LABEL=SOLVER lets one take part several times, with options by label",
        )
    else:
        group.add_argument(
            "--solver",
            "-s",
            default="auto",
            help="one of `tcpmodel solvers`, or pyomo:NAME (default auto)",
        )
    group.add_argument(
        "--option",
        "-o",
        metavar="SOLVER.NAME=VALUE" if several else "NAME=VALUE",
        action="append",
        default=[],
        help="a solver's option, or preset=paper; may be repeated",
    )
    group.add_argument(
        "--tol",
        type=float,
        default=DEFAULT_TOLERANCE,
        help="the backward error that the verifier accepts (default %(default)g)",
    )
    each = (" for each run" if several else "") + (f" (default {seconds:g})" if seconds else "")
    group.add_argument(
        "--time-limit", type=float, default=seconds, metavar="SECONDS", help=f"the most time{each}"
    )
    group.add_argument("--seed", type=int, default=0, help="fixes all random choices (default 0)")
    if each_run:
        group.add_argument(
            "--max-iter",
            type=int,
            metavar="N",
            help="the most iterations (default: the method's own)",
        )
        group.add_argument(
            "--no-polish",
            dest="polish",
            action="store_false",
            help="skip the final Newton steps on the support",
        )
        group.add_argument(
            "--via", choices=VIAS, help="contract the tensors, or go through SymPy and Pyomo"
        )
    add_plugin(parser)


def solving_arguments(arguments: Namespace) -> dict[str, Any]:
    """Run the plugins, and return the keyword arguments for `solve`, `compare` and the like."""
    if getattr(arguments, "plot_kind", None) and not arguments.plot:
        raise InputError("--plot-kind needs --plot FILE.")
    if "solver" in arguments and arguments.out:  # before the work, not after it
        require_record_file(arguments.out)
    run_plugins(arguments)
    common = {
        name: getattr(arguments, name)
        for name in ("tol", "max_iter", "time_limit", "seed", "polish", "via")
        if name in arguments
    }
    options = dict(map(_option, arguments.option))
    if "solvers" not in arguments:
        return common | {"solver": arguments.solver, "options": options}
    by_solver: dict[str, Any] = {"preset": options.pop("preset")} if "preset" in options else {}
    for key, value in options.items():
        solver, dot, name = key.rpartition(".")
        if not dot:
            raise InputError(f"Say whose option {key} is, as in --option sqp.{key}={value}.")
        by_solver.setdefault(solver, {})[name] = value
    names = [name.strip() for given in arguments.solvers or [] for name in given.split(",")]
    return common | {"solvers": _labelled(names) or None, "options": by_solver}


def _labelled(words: list[str]) -> list[str] | dict[str, str]:
    """Return the words of --solvers as they are, or as a dict by label if one is LABEL=SOLVER."""
    known = solver_names()  # A registered solver's name may hold an equals sign.
    if all("=" not in word or word in known for word in words):
        return words
    pairs = [word if "=" in word else f"{word}={word}" for word in words]
    return {label: name.strip() for label, name in assignments(pairs, "--solvers").items()}


def common_start(words: list[str] | None) -> Any:
    """Return --x0 for `compare` and `study`, where one number stands for every variable."""
    if words is None or len(words) != 1:
        return words
    return lambda problem: words * problem.dim


def _option(text: str) -> tuple[str, Any]:
    """Parse NAME=VALUE. The value is read as JSON or as a float if it can be, or stays text."""
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"Write an option as NAME=VALUE, not {text!r}.")
    try:
        return name, json.loads(value.lower())
    except ValueError:
        try:
            return name, float(value)
        except ValueError:
            return name, value


def add_start(parser: ArgumentParser) -> None:
    """Add the option --x0, which gives the start as numbers between commas."""
    parser.add_argument(
        "--x0",
        metavar="A,B,..",
        type=numbers_in,
        help="the start; for an eigenproblem it may end with lambda; negative: --x0=-1,2",
    )


def add_one_start(parser: ArgumentParser) -> None:
    """Add --x0, --trace and the plot's arguments, for the commands that follow single runs."""
    add_start(parser)
    parser.add_argument("--trace", action="store_true", help="print the table of iterations")
    parser.add_argument(
        "--plot", type=Output, metavar="FILE", help="save a picture (.png, .pdf, .svg)"
    )
    parser.add_argument(
        "--plot-kind", choices=PLOTS, help="which picture (default: what suits the problem)"
    )


def emit(arguments: Namespace, data: Callable[[], Any], text: object) -> None:
    """Print the text, or with --json the data, which are built only then."""
    try:
        print(json.dumps(data(), allow_nan=False) if arguments.json else text, flush=True)
    except BrokenPipeError:
        raise
    except OSError:
        discard_output()
        with reporting_write_errors("the standard output"):
            raise


def discard_output() -> None:
    """Drop what is left of a broken standard output, which Python would try to write at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
