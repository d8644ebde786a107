"""A call of one of Pyomo's ExternalFunctions, as a Python function of its varying arguments."""

from typing import Any

import numpy as np
from pyomo.core.expr.numvalue import is_potentially_variable, value

from tcpsolvers import Array


def is_constant_argument(argument: Any) -> bool:
    """Return whether an argument holds no variable. It may then be text, which is no expression."""
    return not is_potentially_variable(argument)


class External:
    """The function of one call, with its constant arguments held at their current values."""

    def __init__(self, call: Any) -> None:
        self._function, self.name = call._fcn, call.getname()
        self._places = [k for k, a in enumerate(call.args) if not is_constant_argument(a)]
        self._arguments = [value(a) if is_constant_argument(a) else None for a in call.args]
        # Pyomo keeps a Python callback's derivatives in these fields. A library always has some.
        self.has_gradient = any(getattr(self._function, own, True) for own in ("_fgh", "_grad"))

    def _with(self, x: Array) -> list[Any]:
        arguments = list(self._arguments)
        for place, number in zip(self._places, x.tolist(), strict=True):
            arguments[place] = number
        return arguments

    def __call__(self, x: Array) -> float:
        return float(self._function.evaluate(self._with(x)))

    def gradient(self, x: Array) -> Array | None:
        """Return the derivatives in the varying arguments, or None if the function gives none."""
        if not self.has_gradient:
            return None
        return np.array(self._function.evaluate_fgh(self._with(x), fgh=1)[1], float)[self._places]
