"""tcpmodel as a solver for AMPL, JuMP or Pyomo: `tcpmodel STUB -AMPL` writes STUB.sol."""

import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.errors import InfeasibleModelError, InputError
from tcpmodel.io.formats.ampl.answers import Reply, format_reply
from tcpmodel.io.formats.ampl.reading import NLModel, read_model
from tcpmodel.io.formats.atomic import write_text
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import reading
from tcpmodel.modeling.from_pyomo.reader import bounds_of
from tcpmodel.pyomo.findings import Findings
from tcpmodel.pyomo.models import solve_components
from tcpmodel.pyomo.multipliers import bound_multipliers
from tcpmodel.pyomo.options import TIME_LIMIT, in_own_terms, settings_of
from tcpmodel.results.diagnosis import IN_AMPL
from tcpmodel.results.result import reworded
from tcpmodel.solving.request import start_clock
from tcpmodel.version import __version__
from tcpsolvers import Stop

ENVIRONMENT_VARIABLE = "tcpmodel_options"
OPTIONS = """\
solver      the method: auto (the default), or another of `tcpmodel solvers`
tol         the largest backward error that counts as solved
max_iter    the most iterations; 0 only checks the initial values
time_limit  the most seconds
seed        fixes all random choices
polish      0 skips the Newton steps that finish a point
starts      how many starts an MPEC gets
Any other option goes to the method. For a program, that is Ipopt if it is installed."""

# These are AMPL's values of solve_result_num.
SOLVED, INFEASIBLE, UNBOUNDED, LIMIT, FAILURE = 0, 200, 300, 400, 500
_CODES = {
    Stop.INFEASIBLE: INFEASIBLE + 1,  # It is seen, but not proved.
    Stop.ITERATION_LIMIT: LIMIT,
    Stop.TIME_LIMIT: LIMIT + 1,
    Stop.INTERRUPTED: LIMIT + 2,
}
# NAME=VALUE or NAME VALUE. A quoted value may hold spaces, and its quote if that is doubled.
_VALUE = r""""(?:[^"]|"")*"|'(?:[^']|'')*'|[^\s="']\S*"""
_OPTION = re.compile(rf"([^\s=]+)(?:\s*=\s*|\s+)({_VALUE})(?:\s+|$)")
_USAGE = "Call an AMPL solver as: tcpmodel [-s] [-oFILE] STUB [-AMPL] [NAME=VALUE ...]"


@dataclass
class _Arguments:
    """The command line of an AMPL solver. `solution_path` is empty unless -o gives it."""

    stub: str = ""
    solution_path: str = ""
    has_ampl_flag: bool = False
    option_words: list[str] = field(default_factory=list)


def run(words: list[str]) -> int:
    """Solve the stub that the arguments name, write the .sol file, and return the exit code."""
    if "-=" in words:
        print(OPTIONS)
        return shared.SUCCESS
    arguments = _parse_arguments(words)
    options = in_own_terms(
        _parse_options(os.environ.get(ENVIRONMENT_VARIABLE, ""), ENVIRONMENT_VARIABLE)
        | _parse_options(" ".join(arguments.option_words), "the command line")
    )
    clock = start_clock(options.pop(TIME_LIMIT, None))
    settings = settings_of(str(options.pop("solver", "auto")), options)
    with reading(Path(f"{arguments.stub}.nl"), ReadOptions()) as source:
        model = read_model(source)
    try:
        model.check_bounds()
        reply = _build_reply(model, solve_components(model.parts, settings, clock))
    except InfeasibleModelError as error:
        reply = Reply(_format_message("no-solution", str(error)), INFEASIBLE)
    solution_path = arguments.solution_path or f"{arguments.stub}.sol"
    write_text(solution_path, format_reply(model.header, reply))
    if arguments.has_ampl_flag:  # The calling program shows the message of the file itself.
        return shared.SUCCESS
    if reply.code == SOLVED or model.header.accepts_suffixes:
        print(reply.message)
        return shared.SUCCESS
    # A caller that reads no result code, such as CasADi, would take the last lines for a solution.
    print(reply.message, file=sys.stderr)
    return shared.FAILURE


def _parse_arguments(words: list[str]) -> _Arguments:
    """Sort the words into flags, the stub and options. The flags -s and -e change nothing."""
    arguments, remaining = _Arguments(), iter(words)
    for word in remaining:
        if word.startswith("-AMPL"):
            arguments.has_ampl_flag = True
        elif word.startswith("-o"):
            arguments.solution_path = word[2:] or next(remaining, "")
            if not arguments.solution_path:
                raise InputError(f"-o needs a file name. {_USAGE}")
        elif word in ("-s", "-e", "--"):
            continue
        elif arguments.stub:
            arguments.option_words.append(word)
        elif word.startswith("-"):
            raise InputError(f"Unknown flag {word}. {_USAGE}")
        else:
            arguments.stub = word.removesuffix(".nl")
    if not arguments.stub:
        raise InputError(_USAGE)
    return arguments


def _parse_options(text: str, origin: str) -> dict[str, str]:
    """Return the options in a text, without their quotes. An error names `origin`."""
    options, text = {}, text.strip()
    while text:
        if not (match := _OPTION.match(text)):
            raise InputError(f"Write each option in {origin} as NAME=VALUE, not {text!r}.")
        name, value = match.groups()
        if (quote := value[0]) in "\"'":
            value = value[1:-1].replace(2 * quote, quote)
        options[name], text = value, text[match.end() :]
    return options


def _format_message(status: str, details: str) -> str:
    """Return one line. A blank line would end the message in the .sol file."""
    return " ".join(display.printable(f"tcpmodel {__version__}: {status}. {details}").split())


def _get_failure_code(findings: Findings) -> int:
    result = findings.result
    if result.status == "no-solution":
        return INFEASIBLE
    return UNBOUNDED if result._is_unbounded else _CODES.get(result._stop, FAILURE)


def _build_reply(model: NLModel, findings: Findings) -> Reply:
    """Return the reply for the findings. A variable that occurs nowhere stays where it starts."""
    result = reworded(findings.result, IN_AMPL)
    message = _format_message(result.status, result.message)
    if not result.solved:
        return Reply(message, _get_failure_code(findings))
    found = {id(part): float(number) for part, number in (*findings.values, *findings.duals)}
    values = []
    for variable in model.variables:
        lower, upper = bounds_of(variable)
        values.append(found.get(id(variable), float(min(max(variable.value or 0, lower), upper))))
    indices = {id(variable): index for index, variable in enumerate(model.variables)}
    suffixes = {
        name: {indices[id(variable)]: multiplier for variable, multiplier in pairs if multiplier}
        for name, pairs in bound_multipliers(findings).items()
    }
    return Reply(message, SOLVED, [found.get(id(row), 0.0) for row in model.rows], values, suffixes)
