"""Which reader takes a file that holds only arrays: a table, a workbook or a workspace."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from tcpmodel.errors import InputError
from tcpmodel.io.formats import grids, kinds, workbook
from tcpmodel.io.formats.matlab import read_matlab
from tcpmodel.io.formats.matlab_hdf5 import read_matlab_hdf5
from tcpmodel.io.formats.matrix_market import MatrixMarket
from tcpmodel.io.formats.named_arrays import array_from, problem_from
from tcpmodel.io.formats.numpy_files import read_npy, read_npz
from tcpmodel.io.formats.octave_text import read_octave_text
from tcpmodel.io.formats.source import Format, Source
from tcpmodel.io.formats.table import Table
from tcpmodel.io.formats.tables import read_table_tensor
from tcpmodel.io.formats.text_table import TextTable
from tcpmodel.io.formats.workspace import Workspace
from tcpmodel.problems import Problem
from tcpmodel.tensors.tensor import Tensor, as_tensor

WORKSPACES: dict[Format, Callable[[Source], Workspace]] = {
    Format.MATLAB: read_matlab,
    Format.MATLAB_HDF5: read_matlab_hdf5,
    Format.OCTAVE_TEXT: read_octave_text,
    Format.NPY: read_npy,
    Format.NPZ: read_npz,
}
PROBLEM_NAMES = {"q", "b", "payoffs", "kind", "t1", "t2"}  # variables or sheets that mark a problem


def problem_in(source: Source, kind: str | None) -> Problem:
    """Return the problem that a file's arrays make. A lone tensor needs a `kind` for that."""
    if source.format in WORKSPACES:
        return problem_from(WORKSPACES[source.format](source), kind, source.options)
    if source.format == Format.WORKBOOK:
        sheets = workbook.as_workspace(workbook.read_sheets(source))
        if _names_a_problem(sheets):
            return problem_from(sheets, kind, source.options)
    parts = {"A": tensor_in(source)}
    if kind is None:
        raise InputError(
            "The file holds a tensor, not a whole problem. For its H-eigenproblem give "
            'kind="teicp" (--kind teicp); for a TCP give --q, or write a problem file such as '
            f'{{"kind": "tcp", "A": {{"file": "{source.path.name}"}}, "q": [...]}}.'
        )
    kind = kinds.choose_kind(kind, parts)
    kinds.parts_for(kind, parts)
    return kinds.assemble(kind, parts, None, None)


def has_parts_of_a_problem(source: Source) -> bool:
    """Return whether the names of a file's variables or sheets mark it as a whole problem."""
    if source.format in WORKSPACES:
        return bool({name.lower() for name in WORKSPACES[source.format](source)} & PROBLEM_NAMES)
    if source.format == Format.WORKBOOK:
        with suppress(InputError):  # It is most likely a table, whose reader will say so.
            return _names_a_problem(workbook.as_workspace(workbook.read_sheets(source)))
    return False


def _names_a_problem(workspace: Workspace) -> bool:
    """Return whether there are several sheets, and one is named as a part of a problem."""
    return bool({name.lower() for name in workspace} & PROBLEM_NAMES) and len(workspace) > 1


def tensor_in(source: Source) -> Tensor:
    """Return the file's only tensor, or the one that the options name."""
    if source.format in WORKSPACES:
        return as_tensor(
            array_from(WORKSPACES[source.format](source), source.options), "The tensor"
        )
    if source.format == Format.MATRIX_MARKET:
        return MatrixMarket(source).tensor()
    return read_table_tensor(_table(source, "A"))


def array_in(source: Source, vector: bool, parameter: str | None) -> Any:
    """Return the file's vector, or without `vector` one vector from each of its rows.

    The vector is q, or else the values of `parameter`.
    """
    if source.format in WORKSPACES:
        return array_from(WORKSPACES[source.format](source), source.options, vector=vector)
    if source.format == Format.MATRIX_MARKET:
        rows = MatrixMarket(source).rows().unrounded
        return rows.ravel() if vector and 1 in rows.shape else rows
    table = _table(source, parameter or "q")
    return grids.read_vector(table, parameter) if vector else grids.read_rows(table)


def _table(source: Source, usual_sheet: str) -> Table:
    """Return a text file's table, or the workbook's sheet that `chosen_sheet` picks."""
    if source.format == Format.TABLE:
        return TextTable(source)
    return workbook.chosen_sheet(workbook.read_sheets(source), source.options.variable, usual_sheet)
