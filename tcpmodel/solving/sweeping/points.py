"""The values of the parameters at which a sweep solves its problem."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from tcpmodel import labels, limits
from tcpmodel.arithmetic import Reals
from tcpmodel.arithmetic.numbers import simplest
from tcpmodel.domains.box import Box
from tcpmodel.errors import InputError, unknown
from tcpmodel.iterables import to_list
from tcpmodel.maps import Polynomials
from tcpmodel.maps.perturbed import Perturbed
from tcpmodel.problems import Model, Problem
from tcpsolvers import Array
from tcpsolvers.linalg.jacobians import SPARSE_FROM

MAX_SHORT_SWEEP = 64  # A list of at most so many points is always followed in its order.
MAX_PATH_STEP = 0.25  # Points form a path if steps are within this share of random pairs' distance.


@dataclass(frozen=True)
class Points:
    """The points of a sweep, each of which is a set of parameter values.

    `table` has a row for each point: the parameters in `names`, and then q if that is swept.
    `order` is the way through the rows in which each lies near the one before. `lengths` is the
    shape of the grid, or just the number of points. `scenarios` has the user's label for each
    point, by the name of its column in the output.
    """

    problem: Problem
    names: list[str]
    table: Reals
    order: Array
    lengths: list[int]
    scenarios: dict[str, list[Any]]

    @classmethod
    def of(cls, problem: Problem, values: Any, grid: bool) -> Points:
        """Return the points for the user's lists of values, combined as a grid or side by side."""
        if labels.is_frame(values):
            header = labels.labels_of(values, "The table")
            values = {key: values.iloc[:, k] for k, key in enumerate(header)}
        if not isinstance(values, Mapping) or not values:
            raise InputError(
                'Give the values to sweep as a dict, such as {a: [1, 2, 3]} or {"q": rows}.'
            )
        lists = {str(key): _read_list(problem, str(key), given) for key, given in values.items()}
        if len(lists) < len(values):
            raise InputError("A parameter is given twice.")
        axes = {str(k): axis for k, given in values.items() if (axis := _get_axis(given))}
        scenarios = {} if grid else _align_lists(lists, axes)
        names = [name for name in lists if name in problem.parameters]
        keys = [*names, *(lists.keys() - names)]
        columns = [lists[key] for key in keys]
        lengths = [len(column.floats) for column in columns]
        if grid:
            limits.require(
                "The number of points", int(np.prod(lengths, dtype=object)), limits.DIMENSION
            )
            places = np.indices(lengths).reshape(len(lengths), -1)
            columns = [c[own] for c, own in zip(columns, places, strict=True)]
            order = _snake(lengths)
            for key, indices in zip(keys, places.tolist(), strict=True):
                if key in axes and not labels.are_positions(axes[key].labels):
                    scenarios |= axes[key].to_columns(indices, f"{key}_")
        elif len(set(lengths)) > 1:
            raise InputError(
                f"The lists have the lengths {lengths}. They are taken side by side; for all their "
                "combinations give grid=True (--grid)."
            )
        else:
            order = np.arange(lengths[0])
        flat = Reals.join([column.T for column in columns]).T
        table = Reals(flat.floats.copy(), flat.exact)
        if len(names) < len(lists):
            problem = problem.at({"q": np.zeros(problem.dim)})
        return cls(problem, names, table, order, lengths if grid else lengths[:1], scenarios)

    def __len__(self) -> int:
        return len(self.order)

    @property
    def has_q(self) -> bool:
        """Whether the table also holds a whole vector q, after the named parameters."""
        return bool(self.table.floats.shape[1] > len(self.names))

    @property
    def columns(self) -> list[str]:
        """Return the name of each column of the table."""
        return self.names + [f"q{i + 1}" for i in range(self.problem.dim if self.has_q else 0)]

    @property
    def is_path(self) -> bool:
        """Return whether consecutive points are neighbours, so that a branch can be followed."""
        rows = self.table.floats[self.order]
        if len(rows) <= MAX_SHORT_SWEEP:
            return True
        rows = rows / np.where(np.ptp(rows, axis=0) > 0, np.ptp(rows, axis=0), 1)
        strangers = rows[np.random.default_rng(0).permutation(len(rows))]
        steps, apart = (
            np.median(np.linalg.norm(d, axis=1)) for d in (rows[1:] - rows[:-1], rows - strangers)
        )
        is_grid = len(self.names) > 1 and (np.diff(rows, axis=0) != 0).sum(axis=1).max() == 1
        return bool(steps <= MAX_PATH_STEP * apart or is_grid)

    @property
    def before(self) -> Array:
        """Return each point's predecessor: in a grid, along the last axis that has one."""
        places = np.indices(self.lengths).reshape(len(self.lengths), -1)
        axis = len(places) - 1 - (places[::-1] > 0).argmax(axis=0)
        places[axis, np.arange(len(self))] -= 1
        return np.asarray(np.ravel_multi_index(tuple(places), self.lengths, mode="clip"))

    def problem_at(self, row: Array) -> Problem:
        """Return the problem at one row of the table."""
        values: dict[str, Any] = dict(zip(self.names, map(simplest, row.tolist()), strict=False))
        return self.problem.at(values | ({"q": row[len(self.names) :]} if self.has_q else {}))

    def _all_values(self, rows: Array) -> Array:
        """Return rows of values for all parameters, including those that are not swept."""
        known = self.problem.parameters
        table = np.tile(np.array([*known.values()], float), (len(rows), 1))
        table[:, [list(known).index(name) for name in self.names]] = rows[:, : len(self.names)]
        return table

    def bounds(self) -> Box:
        """Return the bounds of the variables at each point, or one set if they never change."""
        family, problem = self.problem._family, self.problem
        return (
            family.bounds(problem, self._all_values(self.table.floats))
            if family
            else problem._model.domain
        )

    def batch(self, rows: Array) -> Model | None:
        """Return a model with its own data for each of these rows of floats, or None."""
        problem, model = self.problem, self.problem._model
        if model.size >= SPARSE_FROM or model.seeks_sparsest or model.core is not model:
            return None
        batch: Model | None = copy(model)
        if self.names:
            assert problem._family is not None
            batch = problem._family.batch(problem, self._all_values(rows))
        if batch is not None and self.has_q:
            ones = Polynomials.constants(Reals(np.ones(model.size)), model.size)
            batch.F = Perturbed(batch.F, ones, rows[:, len(self.names) :])
        return batch


@dataclass(frozen=True)
class _ScenarioAxis:
    """The labels of a list of values. With several `level_names`, each label is a tuple."""

    labels: list[Any]
    level_names: list[Any]

    def to_columns(self, indices: Iterable[int], prefix: str = "") -> dict[str, list[Any]]:
        """Return the labels at `indices`, as a column for each level under `prefix` + its name."""
        selected = [self.labels[k] for k in indices]
        if len(self.level_names) == 1:
            return {f"{prefix}{self.level_names[0] or 'scenario'}": selected}
        return {
            f"{prefix}{name or f'scenario{level + 1}'}": [label[level] for label in selected]
            for level, name in enumerate(self.level_names)
        }


def _get_axis(given: Any) -> _ScenarioAxis | None:
    """Return the labels of a Series, a DataFrame's rows, a dict or a file's rows, or else None."""
    if hasattr(given, "iloc"):
        return _ScenarioAxis(given.index.tolist(), list(given.index.names))
    keys = given if isinstance(given, Mapping) else ()
    keys = given.labels if isinstance(given, labels.LabelledList) else keys
    return _ScenarioAxis(list(keys), [None]) if keys else None


def _align_lists(lists: dict[str, Reals], axes: dict[str, _ScenarioAxis]) -> dict[str, list[Any]]:
    """Put the labelled lists in the order of the first, in place. Return its labels as columns."""
    first = next((axis for axis in axes.values() if not labels.are_positions(axis.labels)), None)
    if first is None:
        return {}
    names = [*map(str, first.labels)]
    for key, axis in axes.items():
        what = f"The index of the values for {key}"
        lists[key] = lists[key][labels.match_labels(axis.labels, names, what)]
    return first.to_columns(range(len(names)))


def _order_vectors(problem: Problem, given: Any) -> Any:
    """Return the vectors q of a sweep, each in the order of the variables."""

    def order_vector(vector: Any, what: str) -> Any:
        vector = labels.order_by_rows(vector, problem._row_labels, what)
        return problem._model.core.in_order(vector, what)

    if not labels.is_frame(given):
        return [order_vector(vector, "q") for vector in given]
    indices = labels.LabelledList(range(given.shape[1]), given.columns)
    return given.to_numpy()[:, order_vector(indices, "The header of q")]


def _read_list(problem: Problem, name: str, given: Any) -> Reals:
    """Return the values given for one parameter or for q, checked, with a row for each value."""
    is_q = name in problem._vector_names
    if not is_q and name not in problem.parameters:
        raise unknown("parameter", name, [*problem.parameters, *problem._vector_names])
    if labels.is_frame(given):
        if is_q:
            given = _order_vectors(problem, given)
        elif given.shape[1] == 1:
            given = given.to_numpy()[:, 0]
    elif np.iterable(given) and not isinstance(given, np.ndarray | str):
        items = given.values() if isinstance(given, Mapping) else given
        given = to_list(items, f"The list for {name}")
        given = _order_vectors(problem, given) if is_q else given
    values = Reals.read(given, f"The list for {name}")
    shape, width = values.floats.shape, problem.dim if is_q else 1
    if not values.floats.size or shape[1:] != ((width,) if is_q else ()) or not shape:
        wanted = f"rows of length {width}" if is_q else "numbers"
        raise InputError(f"The values for {name} have shape {shape}; give a list of {wanted}.")
    return values.reshape(shape[0], width)


def _snake(lengths: list[int]) -> Array:
    """Return an order of a grid's points in which each step changes one index, by one."""
    order = np.zeros(1, np.intp)
    for length in lengths:
        steps = np.tile(np.arange(length), (len(order), 1))
        steps[1::2] = steps[1::2, ::-1]
        order = (order[:, None] * length + steps).ravel()
    return order
