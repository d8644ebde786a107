"""The .sol file, in which a solver hands its answer back to AMPL, JuMP or Pyomo."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from tcpmodel.io.formats.ampl.header import Header

_REAL_VARIABLE_SUFFIX = 4  # the kind of a suffix that gives each variable a real number


@dataclass(frozen=True)
class Reply:
    """The content of a .sol file. `message` is one line, and `code` is AMPL's solve_result_num.

    `duals` and `values` are in the order of the .nl file, and either may be empty. Each of
    `suffixes` maps the index of a variable to a number.
    """

    message: str
    code: int
    duals: Sequence[float] = ()
    values: Sequence[float] = ()
    suffixes: Mapping[str, Mapping[int, float]] = field(default_factory=dict)


def format_reply(header: Header, reply: Reply) -> str:
    """Return the text of a .sol file, with the sections that the .nl file's header asks for."""
    lines: list[object] = [reply.message, ""]
    if header.options:
        tolerance = [] if header.basis_tolerance is None else [header.basis_tolerance]
        lines += ["Options", len(header.options) + 2 * len(tolerance), *header.options]
        lines += [header.constraints, len(reply.duals), header.variables, len(reply.values)]
        lines += tolerance
    lines += [*reply.duals, *reply.values]
    if header.accepts_suffixes:
        lines.append(f"objno 0 {reply.code}")
        for name, entries in reply.suffixes.items():
            # The name's length counts a terminating NUL. The zeros say that no table follows.
            lines += [f"suffix {_REAL_VARIABLE_SUFFIX} {len(entries)} {len(name) + 1} 0 0", name]
            lines += [f"{index} {value}" for index, value in sorted(entries.items())]
    return "".join(f"{line}\n" for line in lines)
