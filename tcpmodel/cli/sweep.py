"""Solve a problem at many values of its parameters.

examples:
  tcpmodel sweep market.toml --over tax=0:2:41 --out taxes.csv --plot taxes.png
  tcpmodel sweep market.toml --over tax=0,0.5,1 --over cost=1,2 --grid
  tcpmodel sweep han-3.1-a --over q=rows.csv
"""

import warnings
from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from tcpmodel import limits, plots
from tcpmodel.arithmetic import real_number, whole_number
from tcpmodel.cli import shared
from tcpmodel.cli.picture import save_figure
from tcpmodel.errors import InputError
from tcpmodel.harness.pools import open_process_pool
from tcpmodel.io.formats.kinds import resolve_indices
from tcpmodel.io.formats.options import ReadOptions
from tcpmodel.io.formats.reading import read_vectors
from tcpmodel.labels import LabelledList, parse_indices
from tcpmodel.problems import Problem
from tcpmodel.solving.sweeping.sweep import sweep
from tcpmodel.tensors.tensor import Tensor, get_axis_labels


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_problem(parser)
    parser.add_argument(
        "--over",
        metavar="NAME=VALUES",
        action="append",
        required=True,
        help="FIRST:LAST:COUNT, a list A,B,.., or a file; for q, a file with a q in each row",
    )
    parser.add_argument("--grid", action="store_true", help="take all combinations of the lists")
    shared.add_start(parser)
    shared.add_out(parser)
    parser.add_argument(
        "--plot", type=shared.Output, metavar="FILE", help="save a picture (.png, .pdf, .svg)"
    )
    parser.add_argument("--jobs", "-j", type=int, metavar="N", help="run in N local processes")
    shared.add_solving(parser, several=False, each_run=False)


def run(arguments: Namespace) -> int:
    """Solve at each set of parameter values, print the answers, and write any file or plot.

    Return the exit status: 0 if every point is solved, and otherwise 1.
    """
    given, problem = shared.solving_arguments(arguments), shared.problem_of(arguments)
    options, values = ReadOptions().updated(shared.reading_options(arguments)), {}
    for name, text in shared.assignments(arguments.over, "--over").items():
        if name == "q" and name not in problem.parameters:
            values[name] = _read_q_rows(Path(text), options, problem)
        else:
            values[name] = _read_values(text, options, name)
    jobs = None if arguments.jobs is None else whole_number(arguments.jobs, "--jobs", 1)
    with open_process_pool(jobs) if jobs else nullcontext() as executor:
        found = sweep(
            problem, values, grid=arguments.grid, x0=arguments.x0, executor=executor, **given
        )
    shared.emit(arguments, found.to_dict, found)
    shared.save_answers(arguments, found)
    if arguments.plot:
        save_figure(plots.sweep(found), arguments.plot)
    return shared.SUCCESS if found.solved.all() else shared.FAILURE


def _read_q_rows(path: Path, options: ReadOptions, problem: Problem) -> Any:
    """Return the vectors q in a file's rows, with the labels of its rows and columns."""
    rows, A = read_vectors(path, options, in_rows=True), getattr(problem, "A", None)
    if not isinstance(rows, LabelledList):
        return rows
    header = rows[0].labels
    is_named = isinstance(A, Tensor) and any(get_axis_labels(A))
    if header and not is_named and not parse_indices(header):
        warnings.warn(
            f"{path}: {' '.join(header)!r:.60} is read as a header. The variables have no names, "
            "so the columns are taken by position.",
            stacklevel=2,
        )
    return LabelledList((resolve_indices(row, A) for row in rows), rows.labels)


def _read_values(text: str, options: ReadOptions, parameter: str) -> Any:
    """Return a parameter's values from a file, a list A,B,.. or a range FIRST:LAST:COUNT."""
    if shared.names_file(text):
        return read_vectors(Path(text), options, parameter=parameter)
    if ":" not in text:
        return shared.numbers_in(text)
    if len(parts := text.split(":")) != 3 or not parts[2].strip().isdecimal():
        raise InputError(f"Write a range as FIRST:LAST:COUNT, such as 0:2:41, not {text!r}.")
    limits.require("The number of points", count := int(parts[2]), limits.DIMENSION)
    first, last = (float(real_number(end, "A range")) for end in parts[:2])
    return np.linspace(first, last, count)
