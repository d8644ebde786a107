"""The text that Octave's `save` writes by default: each variable has keys, and then data."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from math import prod
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic.numbers import plain_minus
from tcpmodel.errors import InputError
from tcpmodel.io.formats import toolbox
from tcpmodel.io.formats.source import Source
from tcpmodel.io.formats.workspace import Workspace, require_dense_size, unreadable
from tcpsolvers import Array

_KEY = re.compile(r"\s*[#%] *(\w+): *(.*)")
_RECORDS = ("struct", "scalar struct", "class")


@dataclass
class _Variable:
    """One variable in the file: its "# key: value" lines, and its lines of data."""

    line: int
    keys: dict[str, str]
    data: list[str] = field(default_factory=list)
    parts: list[_Variable] = field(default_factory=list)  # cells, or fields

    @property
    def kind(self) -> str:
        """The Octave type in lower case and without "global", or "" if none is stated."""
        return self.keys.get("type", "").lower().removeprefix("global ")

    @property
    def shape(self) -> tuple[int, ...]:
        if "ndims" in self.keys:
            return tuple(map(int, self.data[0].split()))
        return int(self.keys.get("rows", 1)), int(self.keys.get("columns", 1))

    def numbers(self, count: int) -> Array:
        """Return its data, after any line of dimensions, as exactly `count` numbers."""
        words = plain_minus(" ".join(self.data["ndims" in self.keys :])).split()
        if len(words) != count:
            raise InputError(f"line {self.line}: it needs {count} numbers, but has {len(words)}.")
        try:
            return np.array(words, object if "int64" in self.kind else float)
        except ValueError as error:
            raise InputError(f"line {self.line}: it holds what is no number ({error}).") from None


def read_octave_text(source: Source) -> Workspace:
    """Return, by name, a function that decodes each variable of an Octave text file."""
    with unreadable("Octave"):
        listed = iter(list(_variables(source.text)))
        variables = [_with_parts(variable, listed) for variable in listed]
    return {variable.keys["name"]: cache(partial(_value, variable)) for variable in variables}


def _variables(text: str) -> Iterator[_Variable]:
    """Yield the variables, cells and fields in file order. Each is filled after it is yielded."""
    variable = None
    for number, line in enumerate(text.split("\n"), 1):
        key = _KEY.fullmatch(line.rstrip())
        if key and key[1] == "name":
            yield (variable := _Variable(number, {"name": key[2]}))
        elif variable and key:
            variable.keys[key[1]] = key[2]
        elif (
            variable
            and line.strip()
            and ("string" in variable.kind or line.lstrip()[0] not in "#%")
        ):
            variable.data.append(line)


def _with_parts(variable: _Variable, following: Iterator[_Variable]) -> _Variable:
    """Return the variable with its cells or fields, which are taken from `following`."""
    count = prod(variable.shape) if variable.kind == "cell" else 0
    if "string" not in variable.kind:
        count = int(variable.keys.get("length", count))
    for _ in range(count):
        if (part := next(following, None)) is None:
            raise InputError(f"The file ends within the variable on line {variable.line}.")
        variable.parts.append(_with_parts(part, following))
    return variable


def _value(variable: _Variable) -> Any:
    """Return a variable as the array, text, list or tensor that its type says."""
    with unreadable("Octave"):
        kind, parts = variable.kind, variable.parts
        if "complex" in kind:
            raise InputError("It has complex entries; entries must be real.")
        if "string" in kind:
            return "\n".join(variable.data)
        if kind == "cell":
            return [*map(_value, parts)]
        if kind in _RECORDS:  # Except in a scalar struct, each field is wrapped in a cell.
            fields = {p.keys["name"]: _value(p if "scalar" in kind else p.parts[0]) for p in parts}
            return toolbox.from_fields(variable.keys.get("classname", "struct"), fields)
        if "range" in kind:
            return _range(variable)
        if kind.startswith(("sparse", "permutation")) or "diagonal" in kind:
            return _sparse(variable)
        if not kind.endswith(("matrix", "scalar", "bool")):
            raise toolbox.refusal(kind)
        require_dense_size(shape := variable.shape)
        order: Any = "F" if "ndims" in variable.keys else "C"
        return variable.numbers(prod(shape)).reshape(shape, order=order)


def _range(variable: _Variable) -> Array:
    """Expand a range, which is stored as its base, limit and step, into a row vector."""
    base, limit, step = variable.numbers(3)
    count = max(0, int((limit - base) / step + 1e-10) + 1) if step else int(limit)
    require_dense_size((1, count))
    return np.asarray(base + step * np.arange(count)[None])


def _sparse(variable: _Variable) -> Any:
    """Return a sparse, diagonal or permutation matrix as a SciPy sparse array."""
    from scipy import sparse

    shape = (int(variable.keys["size"]),) * 2 if "size" in variable.keys else variable.shape
    limits.require("The dimension", max(shape), limits.DIMENSION)
    i = j = np.arange(min(shape))
    if "diagonal" in variable.kind:
        values = variable.numbers(len(i))
    elif "permutation" in variable.kind:
        places, values = variable.numbers(len(i)) - 1, np.ones(len(i))
        i, j = (places, j) if variable.keys["orient"] == "c" else (i, places)
    else:
        limits.require(
            "The number of entries", count := int(variable.keys["nnz"]), limits.SPARSE_ENTRIES
        )
        i, j, values = variable.numbers(3 * count).reshape(count, 3).T - [[1], [1], [0]]
    if (i % 1).any() or (j % 1).any():
        raise InputError(f"line {variable.line}: its indices must be whole numbers.")
    return sparse.coo_array((values, (i.astype(np.intp), j.astype(np.intp))), shape=shape)
