"""Mixed complementarity problems: any map, or polynomials, over a box or a cone."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np

from tcpmodel import display, labels, limits
from tcpmodel.arithmetic import whole_number
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.maps import Map
from tcpmodel.maps.expressions import ExpressionMap, Node, compile_map
from tcpmodel.maps.expressions.expression_map import CHEAP_EXPANSION
from tcpmodel.maps.expressions.reading import Reader
from tcpmodel.maps.expressions.text import polynomial_text, rows_as_text
from tcpmodel.problems.base import Problem
from tcpmodel.problems.black_box import function_model
from tcpmodel.problems.box_family import BoxFamily
from tcpmodel.problems.box_model import BoxModel
from tcpmodel.problems.conic_model import on_its_cone
from tcpmodel.problems.declarations import (
    Bounds,
    box_of,
    cone_or_bounds,
    listed,
    numbered_names,
    variable_names,
    written_bounds,
)
from tcpmodel.problems.family import checked_values, require_distinct
from tcpmodel.problems.model import Model
from tcpmodel.problems.moving_box import MovingBox
from tcpmodel.problems.tensor_sums import sum_model
from tcpsolvers import Array


class MCP(Problem):
    """A mixed complementarity problem: find lower <= x <= upper with F_i >= 0 where x_i is at its
    lower bound, F_i <= 0 where it is at its upper bound, and F_i = 0 in between.

    Parameters
    ----------
    F : list, or dict or Series by variable
        One expression for each variable, in SymPy or as text. It may use + - * /, any powers, exp,
        log, sqrt, abs, erf, min, max, piecewise terms, and the trigonometric and hyperbolic
        functions with their inverses. It is evaluated as it is written, and what several rows
        share is evaluated once. For a Python function, see `from_function`.
    variables : list of SymPy symbols or names
        An IndexedBase with a shape stands for its elements. A dict or a Series names its own.
    lower, upper : number, list, or dict or Series by variable
        One bound for all, or one for each. None and infinity mean that there is none. A variable
        that a dict leaves out keeps the default.
    cone : Orthant, SecondOrderCone, Free or a list of them, optional
        In place of the bounds: x lies in that cone, and F in its dual.
    parameters : dict, optional
        A value for each other symbol that F and the bounds use.
    name, source : str, optional

    Examples
    --------
    >>> import tcpmodel as tm
    >>> market = tm.MCP(["1 + sqrt(supply) - price", "supply - 12/price"], ["supply", "price"])
    >>> {name: round(value, 9) for name, value in tm.solve(market).values.items()}
    {'supply': 4.0, 'price': 3.0}
    """

    kind = "mcp"
    _statement = "lower ≤ x ≤ upper, complementary to F(x)"
    _is_polynomial = False

    def __init__(
        self,
        F: Sequence[Any] | Mapping[Any, Any],
        variables: Sequence[Any] | None = None,
        lower: Any = 0,
        upper: Any = math.inf,
        *,
        cone: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        if callable(F) and not hasattr(F, "free_symbols"):
            raise InputError("F is a Python function. Use MCP.from_function(F, dim) for that.")
        if variables is None and not hasattr(F, "keys"):
            raise InputError(
                "List the variables, or give F as a dict from each variable to its row."
            )
        declared = list(cast(Any, F).keys()) if variables is None else variables
        names = variable_names(declared, len(F) if isinstance(F, list | tuple) else None)
        rows = listed(labels.in_order(F, names, "F"), "F", len(names))
        if len(rows) != len(names) or not names:
            raise InputError(
                f"F has {len(rows)} expressions for {len(names)} variables; "
                "there must be one for each, and at least one."
            )
        super().__init__(len(names), name, source)
        self._values = checked_values(parameters)
        require_distinct(self._values, names)
        reader = Reader(names, self._values, rounding=self._is_polynomial)
        own_cone, lower, upper = cone_or_bounds(cone, lower, upper, len(names))
        compiled = self._compiled(reader, reader.rows(rows), rows)
        self._state(compiled, Bounds(reader, names, lower, upper), names, own_cone)

    def _state(self, F: Map, ends: Bounds, names: list[str], cone: Cone | None = None) -> None:
        """Take up the map and its domain. With parameters, they become a family."""
        self._model = BoxModel(F, ends.box, tuple(names), cone=cone)
        if self._values and cone:
            raise InputError("An MCP on second-order cones cannot have parameters. A TCP can.")
        if self._values:
            assert isinstance(F, ExpressionMap)
            self._family = BoxFamily(F, MovingBox(ends.box, ends.reader.graph, ends.moving))
            self._model = self._family.model(self._model, list(self._values.values()))
        self._model = on_its_cone(self._model)

    def _compiled(self, reader: Reader, nodes: list[Node], rows: list[Any]) -> Map:
        """Return the map of some nodes, which the user has written as `rows`.

        Raise InputError if a constant in it is no finite real.
        """
        most_terms = limits.EXPANDED_TERMS if self._is_polynomial else CHEAP_EXPANSION
        F = compile_map(reader.graph, nodes, reader.variables, most_terms)
        if isinstance(F, ExpressionMap) and (fault := F.constant_fault()):
            raise InputError(
                f"F[{fault[0] + 1}] {fault[1]}, which is not real or passes the limit of floats."
            )
        return F

    @staticmethod
    def from_function(
        F: Callable[[Array], Any],
        dim: int,
        jacobian: Callable[[Array], Any] | None = None,
        sparsity: Any = None,
        lower: Any = 0,
        upper: Any = math.inf,
        names: Sequence[Any] | None = None,
    ) -> MCP:
        """An MCP whose F is a Python function.

        Such a problem is judged in floating point alone, and is never certified. It cannot be
        saved or shown. An exception that F raises reaches the caller.

        Parameters
        ----------
        F : function
            It takes an array of `dim` numbers within the bounds, and returns as many. It may return
            NaN or masked entries where it is undefined. A Series or a dict is matched to `names`.
        dim : int
        jacobian : function, optional
            It returns an array, a DataFrame or a SciPy sparse matrix, which is checked against
            finite differences near the default start. Without it, finite differences are used.
        sparsity : matrix, optional
            Its nonzeros mark where the Jacobian may have some. Finite differences then move many
            variables at once.
        lower, upper
            As for `MCP`.
        names : list, optional
            The variables' names, which are x1, x2, ... by default.

        Returns
        -------
        MCP

        Examples
        --------
        >>> import numpy as np
        >>> import tcpmodel as tm
        >>> tm.solve(tm.MCP.from_function(lambda x: np.exp(x) - [2, 0.5], 2)).x.round(6)
        array([0.693147, 0.      ])
        """
        n = whole_number(dim, "dim", 1)
        own = numbered_names(n) if names is None else variable_names(names, n)
        if len(own) != n:
            raise InputError(f"There are {len(own):,} names for {n:,} variables.")
        return problem_of(function_model(F, box_of(own, lower, upper), own, jacobian, sparsity))

    @property
    def variables(self) -> list[str]:
        """The names of the variables, in order."""
        return self._model.core.names

    @property
    def lower(self) -> Array:
        """The lower bounds, with -inf where there is none."""
        return self._model.core.domain.lower.copy()

    @property
    def upper(self) -> Array:
        """The upper bounds, with inf where there is none."""
        return self._model.core.domain.upper.copy()

    def _parts(self) -> dict[str, Any]:
        """Return the variables, F as text, and the bounds, as a file holds them.

        Raise InputError if the model has hard bounds, tighter than those of its conditions.
        """
        if self._model.hard_bounds:
            raise InputError(
                "A file cannot hold a Var's bounds that are tighter than its condition's. State "
                "them in the Complementarity, or as Constraints."
            )
        model, names = self._model.core, self.variables
        parts = {"variables": names, "F": rows_as_text(model.F, names)}
        if model.cone and model.cone.second_order:
            return parts | {"cone": str(model.cone)}
        return parts | written_bounds(*zip(*model.domain.exact_bounds(), strict=True))

    def _identity(self) -> dict[str, Any]:
        """Return the rows and bounds. A Python function is known by its values at some points."""
        model = self._model
        bounds = [[*map(list, box.exact_bounds())] for box in (model.domain, model.region)]
        if model.F.is_black_box:
            return {
                "F": model.F.values(model.random_starts(np.random.default_rng(0), 2)).tolist(),
                "bounds": bounds,
            }
        return {"F": rows_as_text(model.F, model.names), "bounds": bounds}

    def _facts(self) -> dict[str, str]:
        bounds = {"lower": display.vector(self.lower), "upper": display.vector(self.upper)}
        cone = self._model.cone
        domain = {"cone": str(cone)} if cone and cone.second_order else bounds
        return {"variables": display.names(self.variables)} | domain


class PCP(MCP):
    """An MCP whose F is polynomial. An irrational SymPy constant counts as its nearest float.

    Parameters
    ----------
    F, variables, lower, upper, cone, parameters, name, source
        As for `MCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.solve(tm.PCP(["(x - 10000)^6 - 1"], ["x"], lower=10000))["x"]
    10001.0
    """

    kind = "pcp"
    _statement = "lower ≤ x ≤ upper, complementary to the polynomials F(x)"
    _is_polynomial = True

    def _compiled(self, reader: Reader, nodes: list[Node], rows: list[Any]) -> Map:
        """Return the map F, or raise InputError if it is no polynomial or of too high a degree."""
        F = super()._compiled(reader, nodes, rows)
        if isinstance(F, ExpressionMap):
            if F.outline is None:
                outlines = (ExpressionMap(F.graph, [row], F.variables).outline for row in F.rows)
                k = next(k for k, outline in enumerate(outlines) if outline is None)
                raise InputError(
                    f"F[{k + 1}] is not a polynomial: {rows[k]!s:.200}. An exponent must be a "
                    "whole number >= 0, and a divisor a number. tcpmodel.MCP takes such an F."
                )
            limits.require("The degree of a polynomial", F.outline.degree, limits.DEGREE)
        return F

    @staticmethod
    def from_tensors(
        tensors: Sequence[Any],
        q: Any,
        lower: Any = 0,
        upper: Any = math.inf,
        *,
        cone: Any = None,
        name: str | None = None,
        source: str | None = None,
    ) -> PCP:
        """The PCP whose F is a sum of tensors applied to x, plus q. Nothing is multiplied out.

        Parameters
        ----------
        tensors : list of Tensors, or of anything that `Tensor` takes
            They have one dimension, and any orders. One of order m adds A x^(m-1).
        q : vector
        lower, upper, cone, name, source
            As for `MCP`.

        Returns
        -------
        PCP

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.solve(tm.PCP.from_tensors([[[[1]]], [[2]]], [-8])).x.round(9)  # x² + 2x - 8
        array([2.])
        """
        problem = PCP.__new__(PCP)
        problem._model = sum_model(tensors, q, lower, upper, cone)
        Problem.__init__(problem, problem._model.core.size, name, source)
        return problem

    def _identity(self) -> dict[str, Any]:
        """Return the data with F multiplied out, so that its factoring does not matter."""
        F, names = self._model.core.F, self.variables
        if not F.has_monomials():
            return super()._identity()
        return self._parts() | {"F": [polynomial_text(row, names) for row in F.terms.dicts()]}


def problem_of(model: Model) -> MCP:
    """Return an MCP for a model whose map is already compiled."""
    problem = MCP.__new__(MCP)
    Problem.__init__(problem, model.size, None, None)
    problem._model = model
    return problem


def box_problem(F: Map, domain: Box) -> MCP:
    """Return the MCP of a compiled map over a box."""
    return problem_of(BoxModel(F, domain))
