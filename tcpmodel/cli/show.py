"""Print a problem's formulation.

examples:
  tcpmodel show han-3.1-a
  tcpmodel show sun-5.1 --form gap --latex
"""

import io
from argparse import ArgumentParser, Namespace

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.modeling.build import symbolic
from tcpmodel.modeling.choice import FORMS


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_problem(parser)
    parser.add_argument(
        "--form",
        type=str.lower,
        choices=FORMS,
        help="complementarity, Sun's P1 or the gap program (default mcp; p1 for the sparsest)",
    )
    language = parser.add_mutually_exclusive_group()
    language.add_argument("--latex", action="store_true", help="print LaTeX")
    language.add_argument("--pyomo", action="store_true", help="print the Pyomo model")


def run(arguments: Namespace) -> int:
    """Print a problem's formulation as text, LaTeX or Pyomo, and return the exit status 0."""
    problem = shared.problem_of(arguments)
    formulation = symbolic(problem, arguments.form)
    head = {"name": problem.name, "kind": problem.kind, "form": formulation.form}
    if arguments.pyomo:
        from tcpmodel.modeling.to_pyomo import to_pyomo

        stream = io.StringIO()
        to_pyomo(problem, formulation.form).pprint(stream)
        text = display.paragraphs(stream.getvalue().splitlines())
    elif arguments.latex:
        text = formulation.latex()
    else:
        title = ": ".join(filter(None, [problem.name, problem.source])) or problem.kind
        text = f"{display.paragraphs([title])}\n{formulation}"
    fields = head | {"note": formulation.note, "text": text}
    shared.emit(arguments, lambda: fields | {"latex": formulation.latex()}, text)
    return shared.SUCCESS
