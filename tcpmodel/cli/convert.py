"""Write a problem or a tensor in the format of the target's extension.

  problems      .json .toml (exact), .mat .npz, and .nfg for games
  formulations  .nl (AMPL), .tex
  tensors       .json .toml .tns .csv .mtx .mat .npz .npy

A text format is packed if .gz follows.

examples:
  tcpmodel convert workspace.mat problem.json
  tcpmodel convert han-3.1-a model.nl --form gap
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from tcpmodel import display
from tcpmodel.cli import shared
from tcpmodel.errors import InputError
from tcpmodel.io.files import save
from tcpmodel.io.formats.reading import only_tensor
from tcpmodel.io.formats.source import suffix_of
from tcpmodel.modeling.choice import FORMS
from tcpmodel.problems import Problem

ONE_TENSOR = (".tns", ".csv", ".mtx", ".npy")  # formats that cannot hold a whole problem


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_problem(parser, "SOURCE")
    parser.add_argument("target", type=shared.Output, metavar="TARGET", help="the file to write")
    parser.add_argument(
        "--form", type=str.lower, choices=FORMS, help="the formulation, for .nl and .tex"
    )


def run(arguments: Namespace) -> int:
    """Save a problem or tensor in the target's format, and return the exit status 0.

    Raise InputError if a problem goes to a format for one tensor without --variable.
    """
    content = shared.content_of(arguments)
    if isinstance(content, Problem) and suffix_of(Path(arguments.target)) in ONE_TENSOR:
        if not arguments.variable:
            raise InputError(
                f"{arguments.target} can hold one tensor only. Name it, as in --variable A."
            )
        content = only_tensor(content, arguments.variable)
    save(content, arguments.target, form=arguments.form)
    text = display.printable(f"Wrote {arguments.target}: {content!r}")
    shared.emit(arguments, lambda: {"written": arguments.target, "content": repr(content)}, text)
    return shared.SUCCESS
