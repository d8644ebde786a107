"""What the problems that are given by arrays share: their entries may hold parameters."""

from abc import abstractmethod
from collections.abc import Mapping
from copy import copy
from typing import Any, Self

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Block, Cone
from tcpmodel.maps import Polynomials
from tcpmodel.maps.expressions.formulas import InSymPy, polynomials_in_sympy
from tcpmodel.maps.expressions.text import rows_as_text
from tcpmodel.maps.perturbed import Perturbed
from tcpmodel.problems.base import Problem
from tcpmodel.problems.family import Family, Values, checked_values, require_distinct
from tcpmodel.problems.formula_parts import FormulaParts, Key
from tcpmodel.problems.labelled_parts import matched_parts
from tcpmodel.problems.model import Model
from tcpsolvers import Array


class TensorProblem(Problem):
    """A problem whose data are arrays, in which an entry may be a formula in the parameters."""

    _has_exact_entries = True  # False if a formula's value has had to be rounded

    def _bind(
        self, parameters: Any, parts: Mapping[Any, Any], tensors: bool = True
    ) -> dict[Any, Any]:
        """Take up the parameters, and return the parts at their values and in one order."""
        self._values = checked_values(parameters)
        parts, axes = matched_parts(parts)
        family = TensorFamily(parts, self._values, tensors, axes)
        self._family = family if self._values else None
        filled, self._has_exact_entries = family.filled(self._values)
        return family.fixed | filled

    def _use(self, model: Model) -> None:
        """Make a model this problem's, and tell it whether proofs about its data are the user's."""
        self._model = model if self._has_exact_entries else model.with_rounded_entries()

    def _identity(self) -> dict[str, Any]:
        if not isinstance(self._family, TensorFamily):
            return self._parts()
        return self._as_parts(self._numbers() | self._family.as_studies_know_them(self._values))

    def _numbers(self) -> dict[Any, Any]:
        """Return the numerical data, under the keys that `_bind` was given."""
        return self._parts()

    def _as_parts(self, numbers: dict[Any, Any]) -> dict[str, Any]:
        """Return the constructor's arguments for data that are keyed as in `_numbers`."""
        return numbers

    def _of_numbers(self, numbers: dict[Any, Any], are_exact: bool = True) -> Self:
        """Return a problem of this class with other parts, which may be rounded formulas."""
        other = type(self)(**self._as_parts(numbers))
        other._has_exact_entries = are_exact
        other._use(other._model)
        return other

    @abstractmethod
    def _entry_terms(self, key: Key, indices: Array) -> Polynomials:
        """Return the terms of the model's `linear_form` that some entries of one part multiply."""

    def _with_unit_entries(self, family: TensorFamily) -> tuple[Polynomials, Polynomials]:
        """Return the model's terms without the formulas, and the term that each multiplies."""
        return family.zeros(self)._model.F.terms, family.terms(self)


class ConeProblem(TensorProblem):
    """A problem given by tensors whose x lies in a cone."""

    _cone: Cone

    @property
    def cone(self) -> Block | list[Block]:
        """The cone in which x lies: one block, or a list of blocks."""
        blocks = self._cone.blocks
        return blocks[0] if len(blocks) == 1 else list(blocks)

    def _on_cone(self, cone: Any) -> Self:
        """Return the same problem on another cone."""
        labels: dict[str, Any] = {"cone": cone, "name": self.name, "source": self.source}
        other = type(self)(**self._parts() | labels)
        other._family, other._values = self._family, self._values
        other._has_exact_entries = self._has_exact_entries
        other._use(other._model)
        return other

    def _cone_part(self) -> dict[str, Any]:
        """Return the cone for a file. The orthant is left out, so that format 1 can hold it."""
        return {} if self._cone.is_orthant else {"cone": str(self._cone)}

    def _in_words(self) -> str:
        statement = self._statement
        if self._cone.is_orthant:
            return statement
        in_cone = statement.replace("x ≥ 0", "x ∈ K").replace("0 ≤ x", "K ∋ x")
        return in_cone.replace("≥ 0", "∈ K*") + ", for the cone K and its dual K*"


class TensorFamily(FormulaParts, Family[TensorProblem]):
    """A TensorProblem at all values of its parameters."""

    def at(self, problem: TensorProblem, values: Values) -> TensorProblem:
        filled, are_exact = self.filled(values)
        return problem._of_numbers(problem._numbers() | filled, are_exact)

    def zeros(self, problem: TensorProblem) -> TensorProblem:
        """Return the problem with 0 in place of every formula."""
        return problem._of_numbers(problem._numbers() | {k: h.zeros for k, h in self.holes.items()})

    def terms(self, problem: TensorProblem) -> Polynomials:
        """Return for each formula the term of `linear_form` that it multiplies."""
        parts = [problem._entry_terms(key, holes.indices) for key, holes in self.holes.items()]
        return problem._model.lifted_terms(Polynomials.sum(parts, parts[0].shape))

    def batch(self, problem: TensorProblem, table: Array) -> Model | None:
        model = problem._model
        if model.linear_form.F is not model.F or model.core is not model:
            return None
        if not self.holes:
            return copy(model)
        batch, terms = copy(model), self.terms(problem)
        batch.F = Perturbed(self.zeros(problem)._model.F, terms, self.entries.values(table))
        return batch

    def bounds(self, problem: TensorProblem, table: Array) -> Box:
        """Return the problem's own bounds, since no parameter changes them."""
        return problem._model.domain

    def slopes(self, problem: TensorProblem, w: Array, name: str) -> tuple[Array, Array, Array]:
        still = np.zeros(len(w))
        if not self.holes:
            return still, still, still
        at, terms = np.array([*problem._values.values()], float), self.terms(problem)
        rates = self.entries.slope(at, self._nodes[self.names.index(name)])
        return terms.times(rates).values(w[None])[0], still, still

    def in_sympy(
        self, problem: TensorProblem, z: list[Any]
    ) -> tuple[list[Any], list[Any], list[Any]]:
        algebra, model = InSymPy(), problem._model
        require_distinct(problem._values, model.names)
        symbols = {
            n: algebra.sympy.Symbol(name) for n, name in zip(self._nodes, self.names, strict=True)
        }
        formulas = self._graph.fold(self._rows, symbols, algebra)
        fixed, unit = problem._with_unit_entries(self) if self.holes else (model.F.terms, None)
        rows = [[row] for row in polynomials_in_sympy(fixed, z)]
        if unit is not None:
            listed = (
                unit.rows.tolist(),
                unit.factors.tolist(),
                unit.coefficients.numbers(),
                formulas,
            )
            for i, factors, c, formula in zip(*listed, strict=True):
                monomial = algebra.sympy.Mul(*(z[j] for j in factors if j < len(z)))
                rows[i].append(algebra.constant(c) * formula * monomial)
        bounds = [
            [None if b is None else algebra.constant(b) for b in side]
            for side in zip(*model.domain.exact_bounds(), strict=True)
        ]
        return [algebra.sympy.Add(*row) for row in rows], bounds[0], bounds[1]

    def written(self, problem: TensorProblem) -> dict[str, Any]:
        texts, parts = rows_as_text(self.entries, self.names), problem._numbers()
        for key, holes in self.holes.items():
            own = texts[holes.rows]
            if isinstance(holes.zeros, Reals):
                parts[key] = holes.with_entries(np.array(own, object)).tolist()
            else:
                listed = holes.zeros.entries() | dict(
                    zip(map(tuple, holes.indices.tolist()), own, strict=True)
                )
                entries = [
                    [*(i + 1 for i in index), value] for index, value in sorted(listed.items())
                ]
                parts[key] = {
                    "order": holes.zeros.order,
                    "dim": holes.zeros.dim,
                    "entries": entries,
                } | ({"names": list(holes.zeros.names)} if holes.zeros.names else {})
        return problem._as_parts(parts)
