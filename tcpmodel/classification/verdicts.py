"""What `classify` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from fractions import Fraction
from typing import Any

import numpy as np

from tcpmodel import display
from tcpmodel.io.formats.document import document_of
from tcpmodel.tensors.tensor import Tensor
from tcpsolvers import Array

CLASSES = (
    "nonnegative",
    "symmetric",
    "Z",
    "z_function",
    "sun_2_3",
    "M",
    "KS",
    "P",
    "P0",
    "copositive",
    "strictly_copositive",
    "positive_definite",
    "positive_semidefinite",
    "strictly_semipositive",
    "strong_strictly_semipositive",
    "S",
    "S0",
    "monotone",
    "strictly_positive_definite",
    "monotone_everywhere",
)
STRONG = "strong_strictly_semipositive"
STRICT = "strictly_positive_definite"  # Zhang's name for strict monotonicity, here on the orthant
EVERYWHERE = "monotone_everywhere"


@dataclass(frozen=True, eq=False)
class Verdict:
    """Whether a tensor belongs to one class. As a condition, it is true only if that is proved.

    Attributes
    ----------
    holds : bool or None
        None if it is undecided.
    reason : str
    witness : object
        What you can check by yourself: a vector, a pair of vectors, an index from 0, or for the
        class KS the tensors (W, N).

    Examples
    --------
    >>> import tcpmodel as tm
    >>> verdict = tm.classify([[1, -2], [-2, 1]])["copositive"]
    >>> verdict.holds, verdict.witness
    (False, array([1., 1.]))
    """

    holds: bool | None
    reason: str
    witness: Any = None

    def __bool__(self) -> bool:
        return self.holds is True


@dataclass(frozen=True, eq=False)
class Beta:
    """Proved bounds on β(A), the least max_i x_i (A x^(m-1))_i over x >= 0 with ‖x‖∞ = 1.

    Attributes
    ----------
    lower, upper : float
        β(A) lies between them.
    point : array
        An x at which the maximum is at most `upper`.
    """

    lower: float
    upper: float
    point: Array

    def _sentence(self, name: str) -> str:
        """Return a sentence that gives the bounds for the tensor of this name."""
        lower, upper = rounded_bound(self.lower, up=False), rounded_bound(self.upper, up=True)
        value = f"is {lower}" if lower == upper else f"lies between {lower} and {upper}"
        return f"Han's beta({name}) {value}."


def rounded_bound(bound: float, *, up: bool) -> str:
    """Return a bound with six digits, rounded up or down so that it is still a bound."""
    context = Context(prec=6, rounding=ROUND_CEILING if up else ROUND_FLOOR)
    return f"{float(context.create_decimal_from_float(bound)):.6g}"


class Classification(dict[str, Verdict]):
    """A dict with a `Verdict` for each class, as `classify` returns it.

    For a problem, the verdicts are about A.

    Attributes
    ----------
    tensors : dict
        For a problem, the Classification of each of its tensors.
    guarantees : list of str
        What follows for the problem, with the theorem.
    beta : object or None
        Han's β(A), the least max_i x_i (A x^(m-1))_i over x >= 0 with ‖x‖∞ = 1. It is proved to lie
        between ``beta.lower`` and ``beta.upper``, and ``beta.point`` is an x that shows the upper
        bound. It is None if the tensor is too large, or the time ran out first.
    solution_bound : float or None
        For a TCP on the orthant with ``beta.lower > 0``, no solution has an entry above this.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> classes = tm.classify(tm.load("han-3.4-a"))
    >>> classes["strictly_semipositive"].holds, classes.guarantees[0][:17]
    (True, 'A solution exists')
    >>> classes = tm.classify(tm.TCP([[2, -1], [-1, 2]], [-3, 1]))
    >>> classes.beta.lower, classes.beta.upper, round(classes.solution_bound, 9)
    (1.0, 1.0, 3.0)
    """

    def __init__(
        self,
        verdicts: Mapping[str, Verdict],
        tensors: Mapping[str, Classification] | None = None,
        guarantees: list[str] | None = None,
        beta: Beta | None = None,
        solution_bound: float | None = None,
    ) -> None:
        super().__init__(verdicts)
        self.tensors, self.guarantees = dict(tensors or {}), guarantees or []
        self.beta, self.solution_bound = beta, solution_bound

    def to_dict(self) -> dict[str, Any]:
        """Return the verdicts by class name for JSON, with a problem's other fields.

        The bounds on β are under "beta" in the verdict on "strictly_semipositive", the class that
        β measures.

        Returns
        -------
        dict

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.classify([[1]]).to_dict()["P"]["holds"]
        True
        """
        verdicts: dict[str, Any] = {
            name: vars(verdict) | {"witness": _plain(verdict.witness)}
            for name, verdict in self.items()
        }
        if "strictly_semipositive" in verdicts:
            beta = self.beta and vars(self.beta) | {"point": self.beta.point.tolist()}
            verdicts["strictly_semipositive"]["beta"] = beta
        if not self.tensors:
            return verdicts
        tensors = {name: part.to_dict() for name, part in self.tensors.items()}
        follows = {"guarantees": self.guarantees, "solution_bound": self.solution_bound}
        return verdicts | {"tensors": tensors} | follows

    def _betas(self) -> list[str]:
        """Return a sentence on β for each tensor that has bounds on it."""
        parts = (self.tensors or {"A": self}).items()
        return [part.beta._sentence(name) for name, part in parts if part.beta]

    def _rows(self) -> list[list[str]]:
        """Return a table row for each class: its name, yes, no or undecided, and the reason."""
        words = {True: "yes", False: "no", None: "undecided"}
        return [[name, words[v.holds], v.reason + _shown(v.witness)] for name, v in self.items()]

    def __repr__(self) -> str:
        parts = [
            display.text_table([f"class of {name}", "holds", "why"], part._rows())
            for name, part in (self.tensors or {"A": self}).items()
        ]
        if betas := self._betas():
            parts.append(display.paragraphs(betas))
        if self.tensors:
            parts.append(
                display.paragraphs(["What follows:", *(f"- {line}" for line in self.guarantees)])
            )
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        """Return a table of verdicts for each tensor, and then β and the guarantees, as HTML."""
        tables = [
            display.html_table([f"class of {name}", "holds", "why"], part._rows())
            for name, part in (self.tensors or {"A": self}).items()
        ]
        return "".join(tables) + display.html_paragraphs([*self._betas(), *self.guarantees])


def _shown(witness: Any) -> str:
    """Return the text that follows a reason to show a point or a pair, and "" for anything else."""
    if isinstance(witness, np.ndarray):
        return f"; x = {_rounded(witness)}"
    if isinstance(witness, tuple) and all(isinstance(part, np.ndarray) for part in witness):
        return f"{_shown(witness[0])}, y = {_rounded(witness[1])}"
    return ""


def _rounded(vector: Any) -> str:
    """Return a vector as text for display, after converting its entries to finite floats."""
    return display.vector(np.clip(vector, -1e308, 1e308).astype(float))


def _plain(witness: Any) -> Any:
    """Return a witness in the types of JSON, with each Fraction as a string."""
    if isinstance(witness, Tensor):
        return document_of(witness)
    if isinstance(witness, np.ndarray | tuple | list):
        return [_plain(part) for part in witness]
    return str(witness) if isinstance(witness, Fraction) else witness
