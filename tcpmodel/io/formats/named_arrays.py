"""Problems and tensors as the named arrays of a .mat, .npy or .npz file."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError, unknown
from tcpmodel.io.formats import kinds
from tcpmodel.io.formats.coordinates import rounded
from tcpmodel.io.formats.matrix_market import as_scipy
from tcpmodel.io.formats.options import ReadOptions, setting, within
from tcpmodel.io.formats.workspace import SPARSE_FIELDS, Workspace
from tcpmodel.labels import LabelledList
from tcpmodel.problems import Problem
from tcpmodel.tensors.tensor import Tensor, storage

VERSION_NAME = "tcpmodel_format"  # A workspace may well have a `format` of its own.


def problem_from(workspace: Workspace, kind: str | None, options: ReadOptions) -> Problem:
    """Return the problem that a file's variables make up.

    Variables that the kind does not use are passed over, as a workspace holds many.
    """
    if VERSION_NAME in workspace:
        kinds.check_format(np.ravel(workspace[VERSION_NAME]())[0].item())
    names = {part: _find(workspace, part) for part in ("A", "q", "B", "C", "payoffs")}
    names["A"] = options.variable or names["A"] or _find(workspace, "M")
    if names["A"] is None and kind and len(tensors := _candidates(workspace, vectors=False)) == 1:
        names["A"] = tensors[0]
    parts = {part: _value(workspace, name) for part, name in names.items() if name}
    powers = [name for name in workspace if re.fullmatch(r"T\d{1,3}", name)]
    if powers and (kind or not parts):
        parts["tensors"] = {int(name[1:]): _value(workspace, name) for name in powers}
    labels = {
        key: workspace[key]() for key in ("kind", "name", "source", "cone") if key in workspace
    }
    labels = {key: text for key, text in labels.items() if isinstance(text, str)}
    if "cone" in labels:
        parts["cone"] = labels["cone"]
    with within(f"variables {', '.join(list(workspace)[:20]) or '(none)'}"):
        kind = kinds.choose_kind(kind or labels.get("kind"), parts)
        used = {part: parts[part] for part in kinds.parts_for(kind, parts)}
        if "cone" in parts.keys() - used.keys():
            raise InputError(f"A problem of kind {kind} has no cone; is the kind right?")
    return kinds.assemble(kind, used, labels.get("name"), labels.get("source"))


def array_from(workspace: Workspace, options: ReadOptions, *, vector: bool = False) -> Any:
    """Return the one tensor, or the one vector, that the file holds or that the options name."""
    names = [options.variable] if options.variable else _candidates(workspace, vectors=vector)
    if len(workspace) == 1 and not names:
        names = list(workspace)
    if len(names) != 1:
        listed, what = ", ".join(names or workspace), "vector" if vector else "tensor"
        raise InputError(
            f"The file holds {len(names) or 'no'} {what}s (variables: {listed}). "
            f"Name one, as in {setting('variable', next(iter(names or workspace), 'A'))}."
        )
    return _value(workspace, names[0])


def _value(workspace: Workspace, name: str) -> Any:
    """Decode a variable, and name it in any error."""
    if name not in workspace:
        raise unknown("variable", name, workspace)
    with within(f"variable {name}"):
        return workspace[name]()


def _modes(workspace: Workspace, name: str) -> int:
    """Return how many of a variable's modes are longer than 1."""
    try:
        value = workspace[name]()
    except InputError:
        return 2  # so that whoever uses it sees the error
    if isinstance(value, Tensor):
        return value.order
    if isinstance(value, LabelledList):
        return 1
    return sum(length > 1 for length in getattr(value, "shape", ()))


def _candidates(workspace: Workspace, *, vectors: bool) -> list[str]:
    """Return the names of the variables that are vectors, or else of those that are tensors."""
    modes = {name: _modes(workspace, name) for name in workspace}
    return [name for name, count in modes.items() if (count == 1 if vectors else count > 1)]


def _find(workspace: Workspace, part: str) -> str | None:
    """Return the name of the variable that holds a part, such as A or q, or None.

    A name in another letter case counts if the variable has the right shape.
    """
    if part in workspace:
        return part
    others = [name for name in workspace if name.lower() == part.lower()]
    return next((name for name in others if (_modes(workspace, name) == 1) == (part == "q")), None)


def write_arrays(content: Problem | Tensor, path: Path, suffix: str) -> None:
    """Write a problem or a tensor as a .npy, .npz or .mat file, as `suffix` says."""
    if suffix == ".npy":
        assert isinstance(content, Tensor)
        rounded(storage(content).values)
        np.save(path, content.to_array())
        return
    parts = _named_parts(content, suffix)
    variables: dict[str, Any] = {VERSION_NAME: 2 if "cone" in parts else 1}
    for name, value in parts.items():
        variables |= _encoded(name, value, suffix)
    if suffix == ".npz":
        np.savez(path, **variables)
    else:
        from scipy.io import savemat

        savemat(path, variables, oned_as="column")


def _named_parts(content: Problem | Tensor, suffix: str) -> dict[str, Any]:
    """Return what is to be saved, by variable name. A problem of formulas is refused."""
    if isinstance(content, Tensor):
        return {"A": content}
    parts = kinds.flat_parts_of(content)
    if "variables" in parts:
        raise InputError(
            f"A {suffix} file cannot hold formulas; save a PCP, MCP or Program as .json or .toml."
        )
    if "lower" in parts:
        raise InputError(f"A {suffix} file cannot hold bounds; save the problem as .json or .toml.")
    labels = {"kind": content.kind, "name": content.name, "source": content.source}
    return parts | {key: text for key, text in labels.items() if text}


def _encoded(name: str, value: Any, suffix: str) -> dict[str, Any]:
    """Return the variables that hold one part in a file. A sparse tensor takes three in .npz."""
    if isinstance(value, list):
        return {name: np.stack([rounded(item) for item in value])}
    if not isinstance(value, Tensor):
        return {name: rounded(value) if isinstance(value, Reals) else value}
    stored = storage(value)
    # MATLAB drops the modes of length 1 after the second.
    if not stored.is_sparse and (value.dim > 1 or value.order == 2):
        return {name: rounded(stored.values)}
    if suffix == ".mat" and value.order == 2:
        return {name: as_scipy(value)}
    indices, values = stored.entries()
    fields = indices + 1.0, rounded(values)[:, None], np.full((1, value.order), float(value.dim))
    if suffix == ".npz":
        return {f"{name}.{key}": field for key, field in zip(SPARSE_FIELDS, fields, strict=True)}
    from scipy.io.matlab import MatlabObject

    record = np.empty((1, 1), [(key, object) for key in SPARSE_FIELDS])
    record[0, 0] = fields
    return {name: MatlabObject(record, "sptensor")}
