"""Run several solvers on one problem from one start, and check them against each other.

The outcome is "converged" if the method itself got there, "rescued" if only polish did, and
"false-claim" if the verifier rejects its claim, which is a conflict. Different valid solutions are
no fault.

examples:
  tcpmodel compare han-3.1-a
  tcpmodel compare hu-4 --solvers smoothing,spp --report hu-4.html
  tcpmodel compare han-3.1-a -s new=huber,old=huber -o old.preset=paper --x0 1
"""

from argparse import ArgumentParser, Namespace

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.cli.picture import save_plot
from tcpmodel.harness.compare import compare
from tcpmodel.harness.report import require_html_name
from tcpmodel.results.diagnosis import IN_A_COMMAND
from tcpmodel.results.result import reworded


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_problem(parser)
    shared.add_one_start(parser)
    parser.add_argument(
        "--report", type=shared.Output, metavar="FILE.html", help="also write an HTML report"
    )
    shared.add_solving(parser, several=True)


def run(arguments: Namespace) -> int:
    """Print a comparison of solvers on one problem, and write any report or plot asked for.

    Return the exit status: 0 if the verdict is "agree" or "different", and otherwise 1.
    """
    given, problem = shared.solving_arguments(arguments), shared.problem_of(arguments)
    if arguments.report:
        require_html_name(arguments.report)
    comparison = compare(problem, x0=shared.common_start(arguments.x0), **given)
    comparison.results.update({k: reworded(r, IN_A_COMMAND) for k, r in comparison.results.items()})
    traced = comparison.results if arguments.trace else {}
    tables = [f"{display.printable(name)}\n{r.trace}\n\n" for name, r in traced.items()]
    shared.emit(
        arguments,
        lambda: comparison.to_dict(trace=arguments.trace),
        "".join(tables) + str(comparison),
    )
    if arguments.report:
        comparison.report(arguments.report)
    if arguments.plot:
        save_plot(arguments, problem, comparison.results)
    return shared.SUCCESS if comparison.verdict in ("agree", "different") else shared.FAILURE
