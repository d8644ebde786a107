"""The tensor complementarity problem and its sparsest solution."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from tcpmodel import display
from tcpmodel.arithmetic import Reals, read_vector, usable
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.labels import Labels, as_dict
from tcpmodel.maps import Polynomials, Shifted
from tcpmodel.problems.conic_model import on_its_cone
from tcpmodel.problems.declarations import (
    are_usual,
    box_of,
    cone_or_bounds,
    numbered_names,
    written_bounds,
)
from tcpmodel.problems.formula_parts import Key
from tcpmodel.problems.model import Model
from tcpmodel.problems.tcp_part import TCPPart
from tcpmodel.problems.tensor_problem import ConeProblem, TensorFamily
from tcpmodel.problems.tensor_sums import over_a_box
from tcpmodel.tensors.tensor import Tensor, as_tensor, get_axis_labels, storage
from tcpsolvers import Array, Scaling


class TCP(ConeProblem):
    """Find x >= 0 with F = A x^(m-1) + q >= 0 and x'F = 0. Order 2 is an LCP.

    Parameters
    ----------
    A : Tensor, or anything that `Tensor` takes
    q : vector
        A Series is matched to the labels of A, and the labels name the variables of the result.
    lower, upper : number, list, or dict or Series by variable
        Other bounds than x >= 0, which mean what they do in an `MCP`.
    cone : Orthant, SecondOrderCone, Free or a list of them, optional
        Then x lies in that cone, and F in its dual.
    parameters : dict, optional
        A value for each symbol that entries of A and q use, as SymPy expressions or as text.
    name, source : str, optional

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.solve(tm.TCP([[2, 1], [1, 2]], ["-2*a", 1], parameters={"a": 3})).x.round(9)
    array([3., 0.])
    """

    kind = "tcp"
    _statement = "x ≥ 0 with F = A x^(m-1) + q ≥ 0 and x'F = 0"

    def __init__(
        self,
        A: Any,
        q: Any,
        *,
        lower: Any = 0,
        upper: Any = math.inf,
        cone: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        A, q = self._bind(parameters, {"A": A, "q": q}).values()
        self._A = as_tensor(A, "A")
        super().__init__(self._A.dim, name, source)
        self._q, self._cone = read_vector(q, "q", self.dim), Cone.of(cone, self.dim)
        self._q.floats.flags.writeable = False
        part = TCPPart(storage(self._A).map, self._q, self._cone, isinstance(self, SparsestTCP))
        self._box, names = None, self._A.names
        if not are_usual(lower, upper):
            cone_or_bounds(cone, lower, upper, self.dim)  # It refuses to have both.
            box = box_of(list(names or numbered_names(self.dim)), lower, upper)
            self._box = None if box.is_orthant else box
        if part.seeks_sparsest and (self._box or not self._cone.is_orthant):
            raise InputError(
                "A SparsestTCP lies on the orthant. For another cone, or bounds, use TCP."
            )
        if self._box:
            self._use(over_a_box([part.A], self._q, self._box, names))
        else:
            self._use(on_its_cone(TCPModel(part, names)))

    @property
    def lower(self) -> Array:
        """The lower bounds, with -inf where there is none."""
        return self._model.core.domain.lower.copy()

    @property
    def upper(self) -> Array:
        """The upper bounds, with inf where there is none."""
        return self._model.core.domain.upper.copy()

    def _domain_part(self) -> dict[str, Any]:
        """Return the bounds or the cone as a file holds them, or nothing for the orthant."""
        if self._box is None:
            return self._cone_part()
        return written_bounds(*zip(*self._box.exact_bounds(), strict=True))

    def _in_words(self) -> str:
        return (
            "lower ≤ x ≤ upper, complementary to A x^(m-1) + q"
            if self._box
            else super()._in_words()
        )

    @property
    def A(self) -> Tensor:
        """The tensor."""
        return self._A

    @property
    def q(self) -> Array:
        """The constant term of F, as floats."""
        return self._q.floats

    @property
    def order(self) -> int:
        """The number of indices of A, m."""
        return self._A.order

    @property
    def _vector_names(self) -> list[str]:
        return [] if "q" in self._values else ["q"]

    @property
    def _row_labels(self) -> Labels | None:
        return get_axis_labels(self.A).rows

    def _parts(self) -> dict[str, Any]:
        return {"A": self.A, "q": self._q} | self._domain_part()

    def _entry_terms(self, key: Key, indices: Array) -> Polynomials:
        if key == "q":
            indices = np.column_stack([indices, np.full(len(indices), self.dim)])
        return Polynomials.of_tensor(indices, Reals(np.ones(len(indices))), self.dim)

    def at(self, values: Mapping[Any, Any]) -> Self:
        """As `Problem.at`, where "q" stands for the whole vector.

        Parameters
        ----------
        values : dict

        Returns
        -------
        TCP

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.TCP([[1]], [-1]).at({"q": [-5]}).q
        array([-5.])
        """
        values = as_dict(values, "The list of values")
        if not isinstance(values, Mapping) or "q" not in values or "q" in self._values:
            return super().at(values)
        # The new q replaces any formulas in the old one.
        A = self._family.symbolic("A") if isinstance(self._family, TensorFamily) else None
        labels: dict[str, Any] = {"name": self.name, "source": self.source}
        labels |= self._domain_part() if self._box else {"cone": self.cone}
        other = type(self)(A or self.A, values["q"], parameters=self._values, **labels)
        return other.at({name: value for name, value in values.items() if name != "q"})

    def _facts(self) -> dict[str, str]:
        bounds = {"lower": display.vector(self.lower), "upper": display.vector(self.upper)}
        return {"A": repr(self.A), "q": display.vector(self.q)} | (
            bounds if self._box else self._cone_part()
        )


class SparsestTCP(TCP):
    """Find a solution of TCP(A, q) with the fewest nonzeros.

    Parameters
    ----------
    A, q, lower, upper, cone, parameters, name, source
        As for `TCP`, but x must lie on the orthant.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> result = tm.solve(tm.SparsestTCP([[1, 1], [1, 1]], [-1, -1]))
    >>> result.nonzeros, result.sparsest
    (1, True)
    """

    kind = "sparsest-tcp"
    _statement = "the sparsest " + TCP._statement


class TCPModel(Model):
    """The model of a TCP: F(x) = A(x) + q on a cone, where the map A is homogeneous."""

    cone: Cone
    tcp: TCPPart

    def __init__(self, tcp: TCPPart, labels: Sequence[str] | None = None) -> None:
        self.tcp, self.cone = tcp, tcp.cone
        super().__init__(Shifted(tcp.A, tcp.q), self.cone.box(), labels)

    @cached_property
    def scaling(self) -> Scaling:
        """Return units that equilibrate the rows. By homogeneity, one factor serves all of x."""
        tcp = self.tcp
        with np.errstate(all="ignore"):
            rows = usable(
                self.cone.alike(np.maximum(tcp.row_weights * tcp.unit, np.abs(tcp.q.floats)))
            )
        return Scaling(np.full(self.size, tcp.unit ** (1 / tcp.A.degree)), rows)

    def default_start(self) -> Array:
        """Return the centre of the cone, in scaled units."""
        return np.asarray(self.cone.centre * self.scaling.variables)

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        return self.cone.with_raised_heads(super().random_starts(rng, count))

    def first_starts(self) -> list[Array]:
        """Return the solution of a diagonal approximation of the TCP, then the default start."""
        return [self.tcp.diagonal_solution(self.tcp.q.floats), self.default_start()]
