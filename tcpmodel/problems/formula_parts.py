"""Parameters in the entries of tensors, of q, and of payoffs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError
from tcpmodel.labels import AxisLabels
from tcpmodel.maps.expressions import ExpressionMap
from tcpmodel.maps.expressions.exact_values import formula_values
from tcpmodel.maps.expressions.formulas import split_formulas
from tcpmodel.maps.expressions.reading import Reader
from tcpmodel.problems.family import Values
from tcpmodel.problems.labelled_parts import part_name
from tcpmodel.tensors.storage import Storage
from tcpmodel.tensors.tensor import Tensor, apart, as_tensor, get_axis_labels, storage, with_labels
from tcpsolvers import Array

MAX_EXACT_ENTRIES = 20_000  # Turning so many floats into fractions takes about 0.05 s.

type Key = str | int  # a part's name, or its place among a list of parts


@dataclass(frozen=True)
class Holes:
    """One part of the data, such as A or q, with zeros in place of its formulas.

    `indices` are the places of the formulas, and `rows` selects them among those of all parts.
    """

    zeros: Tensor | Reals
    indices: Array
    rows: slice

    @property
    def size(self) -> int:
        """Return the number of entries that the part stores."""
        if isinstance(self.zeros, Reals):
            return self.zeros.floats.size
        stored = storage(self.zeros)
        return stored.map.cost if stored.is_sparse else int(stored.dim**stored.order)

    def filled(self, entries: Reals) -> Tensor | Reals:
        """Return the part with its formulas replaced by values, given those of all formulas."""
        own = entries[np.arange(len(entries.floats))[self.rows]]
        if isinstance(self.zeros, Reals):
            return self._placed(own, self.zeros)
        stored = storage(self.zeros)
        if stored.is_sparse:
            return self.zeros + Tensor.from_coo(self.indices, own, self.zeros.dim)
        filled = Storage(self._placed(own, stored.values), stored.dim)
        return with_labels(filled, get_axis_labels(self.zeros))

    def _placed(self, entries: Reals, array: Reals) -> Reals:
        """Return a copy of a dense array with the entries at the places of the formulas."""
        places, floats = tuple(self.indices.T), array.floats.copy()
        floats[places] = entries.floats
        if array.exact is None and entries.exact is None:
            return Reals(floats)
        exact = array.fractions().copy()
        exact[places] = entries.fractions()
        return Reals(floats, exact)

    def with_entries(self, entries: Array) -> Array:
        """Return the part, which must be no Tensor, as an array with these entries in the holes."""
        assert isinstance(self.zeros, Reals)
        listed = self.zeros.floats if entries.dtype == float else self.zeros.numbers()
        array = np.array(listed, entries.dtype).reshape(self.zeros.floats.shape)
        array[tuple(self.indices.T)] = entries
        return array


class FormulaParts:
    """The parts of a problem with formulas for some entries, in which F is linear.

    `fixed` has the parts without any formula. Each formula is one row of `entries`, a map of the
    parameters.
    """

    def __init__(
        self, parts: Mapping[Key, Any], values: Values, tensors: bool, axes: AxisLabels
    ) -> None:
        """Read the formulas. With `tensors`, all parts but q are tensors, labelled by `axes`."""
        self.names, self.holes, self.formulas = list(values), dict[Key, Holes](), list[Any]()
        self.fixed, reader, rows = dict(parts), Reader(self.names, noun="parameters"), list[int]()
        for key, data in parts.items():
            what = part_name(key)
            zeros: Any
            zeros, formulas = (
                apart(data) if isinstance(data, Tensor) else split_formulas(data, self.names, what)
            )
            if tensors and key != "q" and not isinstance(zeros, str) and (formulas or axes.names):
                zeros = as_tensor(zeros, what)
                if axes.names and len(axes.names) == zeros.dim:
                    zeros = with_labels(storage(zeros), axes)
            self.fixed[key] = zeros
            if formulas:
                indices = np.array(list(formulas), np.intp).reshape(len(formulas), -1)
                if key == "q":
                    zeros, indices = zeros.reshape(-1), indices.sum(axis=1, keepdims=True)
                place = slice(len(rows), len(rows) + len(formulas))
                self.holes[key] = Holes(zeros, indices, place)
                self.formulas += formulas.values()
                rows += [reader.row(formula, what) for formula in formulas.values()]
        self._graph, self._rows, self._nodes = reader.graph, rows, reader.variables

    @cached_property
    def entries(self) -> ExpressionMap:
        """Return the map from the parameters to the values of all formulas."""
        return ExpressionMap(self._graph, self._rows, self._nodes)

    def _in_floats(self, values: Values) -> Array:
        """Return the value of every formula as floating point computes it."""
        floats = self.entries.values(np.array([[*values.values()]], float))[0]
        if not np.isfinite(floats).all():
            formula = self.formulas[int(np.isfinite(floats).argmin())]
            raise InputError(f"The entry {formula} has no real value at {values}.")
        return np.asarray(floats)

    def _filled_with(self, entries: Reals) -> dict[Key, Tensor | Reals]:
        """Return, by key, the parts with these numbers in place of their formulas."""
        return {key: holes.filled(entries) for key, holes in self.holes.items()}

    def filled(self, values: Values) -> tuple[dict[Key, Tensor | Reals], bool]:
        """Return the parts that hold formulas, at these values, and whether they are exact.

        An irrational value has to be rounded. So has a fraction in a large array of floats, which
        would otherwise have to be held as fractions throughout.
        """
        if not self.holes:
            return {}, True
        self._in_floats(values)  # It names a formula that has no value.
        leaves = dict(zip(self._nodes, values.values(), strict=True))
        numbers, are_exact = formula_values(self._graph, self._rows, leaves)
        entries = Reals.of(numbers)
        if entries.exact is not None and self._would_be_slow_in_fractions(values):
            entries, are_exact = Reals(entries.floats), False
        return self._filled_with(entries), are_exact

    def _would_be_slow_in_fractions(self, values: Values) -> bool:
        """Return whether there are very many formulas, and some value is a fractional float."""
        count = sum(holes.size for holes in self.holes.values())
        return count > MAX_EXACT_ENTRIES and _has_fractional_float(values)

    def as_studies_know_them(self, values: Values) -> dict[Key, Tensor | Reals]:
        """Return the parts with the roundings on which the fingerprints in study files rest."""
        if not self.holes:
            return {}
        leaves = dict(zip(self._nodes, values.values(), strict=True))
        is_rational = self._graph.exactly(self._rows, leaves) is not None
        if is_rational and not (_has_fractional_float(values) or self.entries.is_rounded):
            return {}
        return self._filled_with(Reals(self._in_floats(values)))

    def symbolic(self, key: Key) -> Tensor | None:
        """Return a tensor with its formulas, or None if the part has none or is no tensor."""
        if (holes := self.holes.get(key)) is None or not isinstance(holes.zeros, Tensor):
            return None
        return holes.zeros + Tensor.from_coo(
            holes.indices, self.formulas[holes.rows], holes.zeros.dim
        )


def _has_fractional_float(values: Values) -> bool:
    """Return whether some parameter's value is a float that is not a whole number."""
    return any(isinstance(value, float) and value % 1 for value in values.values())
