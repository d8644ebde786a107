"""A problem at all values of its parameters. What is compiled lives here, and is shared."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from tcpmodel.arithmetic import Number, real_number
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError
from tcpmodel.labels import as_dict
from tcpmodel.problems.model import Model
from tcpsolvers import Array

type Values = dict[str, Number]


class Family[P](ABC):
    """A problem at all values of its parameters.

    Each method takes one problem of the family, whose `_values` are in the family's order.
    """

    @abstractmethod
    def at(self, problem: P, values: Values) -> P:
        """Return the problem at other values, which must be given for every parameter."""

    @abstractmethod
    def batch(self, problem: P, table: Array) -> Model | None:
        """Return a model whose k-th point has the k-th row of parameter values, or None.

        The model takes whole batches only, and its data are floats. None means that this problem
        cannot be batched.
        """

    @abstractmethod
    def bounds(self, problem: P, table: Array) -> Box:
        """Return the bounds for each row of parameter values, or one set if they never change."""

    @abstractmethod
    def slopes(self, problem: P, w: Array, name: str) -> tuple[Array, Array, Array]:
        """Return the derivatives of F and of the lower and upper bounds in one parameter.

        w is a point of the model's `linear_form`.
        """

    @abstractmethod
    def in_sympy(self, problem: P, z: list[Any]) -> tuple[list[Any], list[Any], list[Any]]:
        """Return the components of F, the lower bounds and the upper bounds, as lists in SymPy.

        z holds the variables' symbols, and the parameters stay symbolic. None is no bound.
        """

    @abstractmethod
    def written(self, problem: P) -> dict[str, Any]:
        """Return the problem's data as a file holds them, with formulas in the parameters."""


def checked_values(parameters: Any) -> Values:
    """Return the user's parameters as a dict of numbers by name, or raise InputError."""
    if parameters is None:
        return {}
    parameters = as_dict(parameters, "The list of parameters")
    if not isinstance(parameters, Mapping):
        raise InputError(f"parameters must be a dict such as {{a: 2.0}}, not {parameters!r:.60}.")
    values = {str(key): real_number(v, f"The parameter {key}") for key, v in parameters.items()}
    if len(values) < len(parameters):
        raise InputError("A parameter is given twice.")
    return values


def require_distinct(values: Values, variables: Sequence[str]) -> None:
    """Raise InputError if a parameter has the name of a variable."""
    if values and (both := sorted(values.keys() & set(variables))):
        raise InputError(f"{both[0]} is both a variable and a parameter.")
