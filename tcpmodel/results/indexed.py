"""The elements of an indexed variable, among names such as q[0, 1]."""

import re
from collections.abc import Mapping
from math import prod
from typing import Any

import numpy as np

from tcpmodel.errors import InputError


def elements(values: Mapping[str, Any], base: str) -> Any:
    """An array if the indices fill a grid of whole numbers, and else a dict by index."""
    found = {
        tuple(map(_index, name[len(base) + 1 : -1].split(","))): value
        for name, value in values.items()
        if name.startswith(base + "[") and name.endswith("]")
    }
    if not found:
        raise InputError(f"The problem has no variable {base}.")
    if len(set(map(len, found))) == 1 and all(type(k) is int for index in found for k in index):
        shape = [max(axis) - min(axis) + 1 for axis in zip(*found, strict=True)]
        if prod(shape) == len(found):
            return np.array([found[index] for index in sorted(found)]).reshape(shape)
    return {index[0] if len(index) == 1 else index: value for index, value in found.items()}


def _index(text: str) -> Any:
    """Return the text of one index as an int if it is an integer, or else without its quotes."""
    text = text.strip()
    return int(text) if re.fullmatch("-?[0-9]+", text) else text.strip("'")
