"""Which variables Pyomo's core.scale_model has scaled.

That transformation rewrites Constraints and Objectives. It leaves the two sides of a
Complementarity as they were, so they no longer say what was meant if they hold such a variable.
"""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo

RENAMING_PREFIX = "scaled_"


class ScaledComponents:
    """The components to which the scaling of some block gave a factor other than 1."""

    def __init__(self) -> None:
        self._ids = set[int]()

    def __bool__(self) -> bool:
        return bool(self._ids)

    def add_block(self, block: Any) -> None:
        """Take note of the factors, if the transformation was applied to this block."""
        factors = vars(block).get("component_scaling_factor_map")
        if factors is None:
            return
        # A second scaling overwrites that map, but each leaves its suffixes behind, deactivated.
        suffixes = block.component_objects(pyo.Suffix, active=None)
        used = [s for s in suffixes if s.local_name == "scaling_factor" and not s.active]
        for table in (factors, *used):
            self._ids.update(id(key) for key, factor in table.items() if factor != 1)

    def first_among(self, variables: Iterable[Any]) -> Any:
        """Return the first scaled one of these variables, or None."""
        for variable in variables:
            # A suffix may give a factor to a whole indexed Var, or under None to everything.
            if self._ids & {id(variable), id(variable.parent_component()), id(None)}:
                return variable
        return None


def by_original_name(block: Any) -> dict[str, Any]:
    """Return a block's Vars and Constraints by the names that they had before any scaling."""
    found = {}
    for component in block.component_objects((pyo.Var, pyo.Constraint), descend_into=False):
        name = component.local_name
        while name.startswith(RENAMING_PREFIX):
            name = name.removeprefix(RENAMING_PREFIX)
        found[name] = component
    return found
