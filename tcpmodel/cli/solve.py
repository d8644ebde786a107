"""Find one solution, several (--starts) or all (--all).

examples:
  tcpmodel solve han-3.1-a
  tcpmodel solve problem.json --solver sqp --x0 1,1 --trace
  tcpmodel solve hu-4 --all --out pairs.csv
  tcpmodel solve hu-4 --which largest
  tcpmodel solve hu-4 --cone free:3 --spectrum
  tcpmodel solve A.tns --q=-1,2
"""

from argparse import ArgumentParser, Namespace
from typing import Any

import tcpmodel as tm
from tcpmodel.cli import shared
from tcpmodel.errors import InputError
from tcpmodel.results.diagnosis import IN_A_COMMAND
from tcpmodel.results.result import reworded


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_problem(parser)
    how_many = parser.add_mutually_exclusive_group()
    how_many.add_argument(
        "--all", action="store_true", help="all solutions, and whether that is proved"
    )
    how_many.add_argument(
        "--starts", type=int, metavar="N", help="the solutions from N random starts"
    )
    how_many.add_argument(
        "--which",
        choices=("largest", "smallest"),
        metavar="END",
        help="the eigenvalue at that end: largest or smallest",
    )
    how_many.add_argument(
        "--spectrum", action="store_true", help="the distinct eigenvalues, and whether they are all"
    )
    shared.add_one_start(parser)
    shared.add_out(parser)
    shared.add_solving(parser, several=False)


def run(arguments: Namespace) -> int:
    """Solve a problem, print the answer, and write any file or plot asked for.

    Return the exit status: 0 if a solution was found, and otherwise 1, even if it is proved that
    there is none.
    """
    given, problem = shared.solving_arguments(arguments), shared.problem_of(arguments)
    results = {}
    if not (arguments.all or arguments.spectrum) and arguments.starts is None:
        result = tm.solve(problem, x0=arguments.x0, which=arguments.which, **given)
        result = reworded(result, IN_A_COMMAND)
        text = f"{result.trace}\n\n{result}" if arguments.trace else result
        shared.emit(arguments, lambda: result.to_dict(trace=arguments.trace), text)
        shared.save_answers(arguments, result)
        results[result.solver], success = result, result.solved
    else:
        if arguments.x0 or arguments.trace:
            raise InputError(
                "--x0 and --trace follow a single run; leave out --all, --spectrum and --starts."
            )
        found: Any
        if arguments.starts is not None:
            found = tm.multistart(problem, arguments.starts, **given)
        elif given["solver"] != "auto" or given["options"] or given["via"] == "pyomo":
            raise InputError(
                f"--{'all' if arguments.all else 'spectrum'} has a method of its own, and takes no "
                "--solver, --option or --via."
            )
        else:
            limits = {key: given[key] for key in ("time_limit", "seed", "tol")}
            found = (
                tm.solve_all(problem, **limits) if arguments.all else tm.spectrum(problem, **limits)
            )
        shared.emit(arguments, found.to_dict, found)
        shared.save_answers(arguments, found)
        success = bool(len(found))
    if arguments.plot:
        from tcpmodel.cli.picture import save_plot  # It loads all that can be drawn.

        save_plot(arguments, problem, results)
    return shared.SUCCESS if success else shared.FAILURE
