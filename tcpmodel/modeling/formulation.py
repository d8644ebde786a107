"""A formulation: its mathematics in SymPy, and the way back to the user's variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from tcpmodel.arithmetic import read_vector
from tcpmodel.errors import InputError
from tcpmodel.modeling import printing
from tcpmodel.problems import Answer, Model


@dataclass(frozen=True, repr=False, eq=False)
class Formulation:
    """A problem in SymPy, as `symbolic` returns it.

    Attributes
    ----------
    form : str
        In the form "mcp", each variable is complementary to its row of F. In "p1" and "gap", the
        objective is minimised within the bounds, with all constraints zero. A `Program` has the
        form "program", in which the constraints are comparisons.
    variables, lower, upper : list
        The problem's own variables come first, and slacks after them.
    F, constraints : list of expressions
    objective : expression
    sense : "minimize" or "maximize"
    complements : list
        A program's pairs, each as (body, lower, upper, F).
    parameters : dict
        The current value of each other symbol.
    note : str
        How the formulation relates to the problem.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> program = tm.symbolic(tm.TCP([[2]], [-4]), "gap")
    >>> program.objective, program.constraints
    (w1*x1, [-w1 + 2*x1 - 4])
    """

    form: str
    variables: list[Any]
    lower: list[Any]
    upper: list[Any]
    F: list[Any]
    objective: Any
    constraints: list[Any]
    note: str
    parameters: dict[Any, Any] = field(default_factory=dict, kw_only=True)
    complements: list[Any] = field(default_factory=list, kw_only=True)
    sense: str = field(default="minimize", kw_only=True)
    _model: Model = field(kw_only=True)

    def recover(self, values: Sequence[float] | Mapping[Any, float]) -> Answer:
        """The way back from the formulation's variables to the problem's.

        Parameters
        ----------
        values : list, or dict by variable

        Returns
        -------
        answer
            With ``x``, ``eigenvalue`` and ``strategies``, as in a Result.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.symbolic(tm.TCP([[2]], [-4]), "gap").recover([2, 0]).x
        array([2.])
        """
        model = self._model.core
        own = self.variables[: model.size]
        if isinstance(values, Mapping):
            by_name = {str(variable): value for variable, value in values.items()}
            missing = [str(variable) for variable in own if str(variable) not in by_name]
            if missing:
                raise InputError(f"There is no value for {', '.join(missing)}.")
            values = [by_name[str(variable)] for variable in own]
        z = read_vector(values, "values", len(own), len(self.variables)).floats[: len(own)]
        return model.answer(model.normalize(z[None])[0])

    def latex(self) -> str:
        r"""The formulation for LaTeX's math mode, in lines that fit an article's page.

        Returns
        -------
        str
            It needs the amsmath package.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> print(tm.symbolic(tm.TCP([[2]], [-4])).latex())
        \begin{aligned}
        \text{find}\quad & x_{1} \ge 0 \;\perp\; 2 x_{1} - 4 \ge 0
        \end{aligned}
        """
        return printing.as_latex(self)

    def __repr__(self) -> str:
        return printing.as_text(self)

    def _repr_latex_(self) -> str:
        return f"$${self.latex()}$$"
