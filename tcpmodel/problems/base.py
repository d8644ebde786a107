"""What every problem class shares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from itertools import islice
from typing import Any, ClassVar, Self, cast

import numpy as np

from tcpmodel import display
from tcpmodel.arithmetic import Number
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems.family import Family, Values, checked_values
from tcpmodel.problems.model import Model
from tcpmodel.problems.program_template import Template
from tcpsolvers import Array


class Problem(ABC):
    """The base of all problem classes. Make one of its subclasses, such as `TCP`.

    Attributes
    ----------
    kind : str
        Its name in a file, such as "tcp".
    dim : int
        The number of variables, λ aside.
    name, source : str or None

    Examples
    --------
    >>> import tcpmodel as tm
    >>> problem = tm.load("hu-4")
    >>> isinstance(problem, tm.Problem), problem.kind, problem.dim
    (True, 'teicp', 3)
    """

    kind: ClassVar[str]
    _statement: ClassVar[str]  # the problem in words and symbols
    _model: Model
    _family: Family[Any] | None = None
    _template: Template | None = None  # A Program has this in place of a family.
    _values: Values = {}  # noqa: RUF012 (of the parameters; never changed in place)

    def __init__(self, dim: int, name: str | None, source: str | None) -> None:
        for what, text in (("name", name), ("source", source)):
            if not isinstance(text, str | None):
                raise InputError(f"The {what} must be text, not {text!r}.")
        self.dim, self.name, self.source = dim, name, source

    @abstractmethod
    def _parts(self) -> dict[str, Any]:
        """Return the data that a file holds, keyed by the constructor's argument names.

        The values are Tensors, Reals, text and lists.
        """

    def _identity(self) -> dict[str, Any]:
        """Return the data by which a stored study recognises this problem."""
        return self._parts()

    def _written(self) -> dict[str, Any]:
        """Return the data as a file holds them: with formulas, where `_parts` has their values."""
        if self._family is None:
            return self._parts()
        return self._family.written(self) | {"parameters": self._values}

    @property
    def parameters(self) -> dict[str, Number]:
        """The current value of each parameter, by name."""
        return dict(self._values)

    @property
    def _vector_names(self) -> list[str]:
        """The names that stand for a whole vector in `at`, as "q" does in a TCP."""
        return []

    @property
    def _row_labels(self) -> tuple[str, ...] | None:
        """The labels that such a vector may have in place of the names of the variables."""
        return None

    def at(self, values: Mapping[Any, Any]) -> Self:
        """A new problem with other values of some parameters. What was compiled is shared.

        Parameters
        ----------
        values : dict
            By SymPy symbol, Pyomo Param or name. For a TCP, "q" stands for the whole vector.

        Returns
        -------
        Problem

        Examples
        --------
        >>> import tcpmodel as tm
        >>> root = tm.MCP(["x^2 - a"], ["x"], parameters={"a": 4})
        >>> tm.solve(root.at({"a": 9})).x.round(9)
        array([3.])
        """
        changed = checked_values(values)
        for name in changed.keys() - self._values.keys():
            raise unknown("parameter", name, self._values)
        return self._with_values(self._values | changed) if self._values else self

    def _with_values(self, values: Values) -> Self:
        """Return the problem at other values, which are given for every parameter."""
        assert self._family is not None
        other = self._family.at(self, values)
        other._family, other._values = self._family, values
        other.name, other.source = self.name, self.source
        return cast(Self, other)

    def evaluate(self, x: Any, eigenvalue: float | None = None) -> Array:
        """F at a point, which need not be a solution.

        For an eigenproblem it is w = P(λ) x^(m-1). For a game it is what each pure strategy earns
        less than its player's mixed one, which is >= 0 everywhere at an equilibrium.

        Parameters
        ----------
        x : vector, dict by variable, or Result
            It is taken as it is, not normalised. For a game, the players' strategies.
        eigenvalue : float, for an eigenproblem only
            It may also be the last entry of x.

        Returns
        -------
        array

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.TCP([[2, 1], [1, 2]], [-4, 1]).evaluate([2, 0])
        array([0., 3.])
        """
        with np.errstate(all="ignore"):
            return self._model.evaluate(self._model.as_given(x, eigenvalue))

    def jacobian(self, x: Any, eigenvalue: float | None = None) -> Any:
        """The derivative of `evaluate`, with a column for each x_j, and a last one for λ.

        It is a NumPy array, or from 2,000 variables on a SciPy sparse array if F is sparse. A
        slope that does not exist is infinite or NaN.

        Parameters
        ----------
        x, eigenvalue
            As for `evaluate`.

        Returns
        -------
        array

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.MCP(["x*y", "log(y)"], ["x", "y"]).jacobian([3, 2])
        array([[2. , 3. ],
               [0. , 0.5]])
        """
        with np.errstate(all="ignore"):
            return self._model.derivative(self._model.as_given(x, eigenvalue))

    def _in_words(self) -> str:
        """Return the statement of the problem, for display."""
        return self._statement

    def _facts(self) -> dict[str, str]:
        """Return a short description of each part of the data, for display."""
        return {name: repr(part) for name, part in self._parts().items()}

    def _all_facts(self) -> dict[str, str]:
        """Return `_facts` together with the values of the first ten parameters."""
        shown = [f"{name}: {value}" for name, value in islice(self._values.items(), 11)]
        listed = ", ".join(shown if len(shown) <= 10 else [*shown[:10], "..."])
        return self._facts() | ({"parameters": f"{{{listed}}}"} if shown else {})

    def __repr__(self) -> str:
        facts = {"name": repr(self.name)} if self.name else {}
        listed = ", ".join(f"{key}={value}" for key, value in (facts | self._all_facts()).items())
        return display.printable(f"{type(self).__name__}({listed})")

    def _repr_html_(self) -> str:
        facts = {"find": self._in_words()} | self._all_facts()
        if self.source:
            facts["source"] = self.source
        return display.html_table([], facts.items(), f"{type(self).__name__} {self.name or ''}")


def model_of(problem: Problem) -> Model:
    """Return a problem's model, on which the rest of the package works, or raise InputError."""
    if not isinstance(problem, Problem):
        hint = " Read it first with tcpmodel.load." if isinstance(problem, str) else ""
        if hasattr(problem, "component_objects"):
            hint = " Make one of a Pyomo model with tcpmodel.from_pyomo."
        kind = type(problem).__name__
        raise InputError(f"Expected a problem such as TCP(A, q), not a {kind}.{hint}")
    return problem._model


def complementarity_model(problem: Problem, what: str, advice: str = "") -> Model:
    """Return a problem's model for the function `what`, or raise InputError for a Program."""
    model = model_of(problem)
    if model.program:
        raise InputError(f"{what} takes complementarity problems, and no Program. {advice}".strip())
    return model
