"""An agent of an equilibrium, as the user states it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from tcpmodel import display
from tcpmodel.errors import InputError
from tcpmodel.iterables import to_list
from tcpmodel.problems.declarations import spread, variable_names


class Agent:
    """Someone who chooses some variables to optimise an objective, and takes all others as given.

    Its expressions are read when it joins an `Equilibrium`.

    Parameters
    ----------
    variables : list of SymPy symbols or names
        The variables that this agent chooses.
    minimize, maximize : expression
        Give one of them. It may use any variable and parameter of the equilibrium.
    constraints, lower, upper
        As for `Program`. The constraints may use other agents' variables too.
    name : str, optional
        By default the agents are called agent1, agent2 and so on.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.Agent(["x"], maximize="p*x - x^2/2", upper=3, name="firm")
    Agent(name='firm', variables=(x))
    """

    def __init__(
        self,
        variables: Sequence[Any],
        *,
        minimize: Any = None,
        maximize: Any = None,
        constraints: Sequence[Any] | Mapping[Any, Any] = (),
        lower: Any = 0,
        upper: Any = math.inf,
        name: str | None = None,
    ) -> None:
        self.variables, self.name = variable_names(variables), name
        if not self.variables:
            raise InputError("An Agent needs at least one variable.")
        if (minimize is None) == (maximize is None):
            raise InputError("Give an Agent either minimize or maximize.")
        if not isinstance(name, str | None):
            raise InputError(f"The name must be text, not {name!r}.")
        self._sense, self._goal = (1, minimize) if maximize is None else (-1, maximize)
        is_list = isinstance(constraints, Sequence) or hasattr(constraints, "__next__")
        if is_list and not isinstance(constraints, str):
            constraints = to_list(constraints, "constraints")  # A generator serves only once.
        self._constraints = constraints
        self._lower = spread(self.variables, lower, "lower")
        self._upper = spread(self.variables, upper, "upper")

    def __repr__(self) -> str:
        name = f"name={self.name!r}, " if self.name else ""
        return display.printable(f"Agent({name}variables={display.names(self.variables)})")
