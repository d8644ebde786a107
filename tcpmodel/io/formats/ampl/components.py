"""The parts of an .nl file's model, in the shapes in which Pyomo's own components are read.

They belong to no Pyomo model, which would change their names and take longer to build.
"""

from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo


class Variable(pyo.ScalarVar):  # type: ignore[misc]
    """A Pyomo variable whose name may be any text."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self.label = label
        self.construct()

    def getname(self, *_: Any, **__: Any) -> str:
        return self.label


@dataclass(frozen=True, eq=False)
class Constraint:
    """A constraint whose `expr` is (lower, body, upper), with None for a missing bound."""

    name: str
    expr: tuple[Any, Any, Any]

    @property
    def body(self) -> Any:
        return self.expr[1]


@dataclass(frozen=True, eq=False)
class Condition:
    """A complementarity condition, with its two sides where Pyomo keeps them.

    Unlike in Pyomo, the sides have roles: the first is the variable, and the second is its row.
    """

    name: str
    _args: tuple[Any, Any]
    has_variable_first: bool = True


@dataclass(frozen=True, eq=False)
class Objective:
    """An objective, with the methods by which Pyomo's gives its expression and its sense."""

    name: str
    expr: Any
    is_maximized: bool

    def arg(self, _: int) -> Any:
        return self.expr

    def is_minimizing(self) -> bool:
        return not self.is_maximized
