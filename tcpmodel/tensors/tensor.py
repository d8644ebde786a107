"""The Tensor that users build."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from itertools import product
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tcpmodel import labels, limits
from tcpmodel.arithmetic.numbers import (
    Number,
    Reals,
    real_number,
    simplest,
    whole_number,
)
from tcpmodel.arithmetic.orbits import Index, orbit, orbit_size
from tcpmodel.errors import InputError
from tcpmodel.labels import AxisLabels
from tcpmodel.maps.expressions.formulas import Formulas, is_formula, split_formulas
from tcpmodel.tensors import implicit, operations
from tcpmodel.tensors.edge_lists import Names
from tcpmodel.tensors.implicit import Factors, ImplicitStorage
from tcpmodel.tensors.reading import (
    read_indices,
    require_base,
    require_shape,
    store,
    store_coordinates,
    with_orbits,
)
from tcpmodel.tensors.storage import Storage
from tcpsolvers import Array


class Tensor:
    """A real tensor of order m >= 2 whose modes all have length n; it need not be symmetric.

    Tensors add, subtract and scale as arrays do, and sparse or exact ones stay so. An entry or a
    factor may be a SymPy expression in a problem's parameters.

    Parameters
    ----------
    data : array, nested lists, DataFrame, SciPy sparse array or pyttb tensor
        Fractions and text such as "1/3" stay exact. A C-ordered array of more than 2^20 doubles is
        not copied, so leave it unchanged while the tensor is in use. The columns of a DataFrame
        are matched to its rows by label, and the labels become the tensor's `names`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> A = 2 * tm.Tensor.identity(3, 2) - tm.Tensor.from_entries({(0, 1, 1): 1}, 2) / 3
    >>> A.shape, A[0, 0, 0], A[0, 1, 1]
    ((2, 2, 2), 2, Fraction(-1, 3))
    """

    _storage: Storage
    _formulas: Mapping[Index, Any] = MappingProxyType({})  # by index; the storage has zeros there
    _names: Names = None
    _row_labels: Names = None  # of a matrix, if they are not its names
    __array_priority__ = _op_priority = 100.0  # so NumPy and SymPy leave products to this class

    def __init__(self, data: Any) -> None:
        data, axes = _without_labels(data, "The tensor")
        data, formulas = (
            apart(data) if isinstance(data, Tensor) else split_formulas(data, (), "The tensor")
        )
        numbers = as_tensor(data, "The tensor")
        if axes.names:
            numbers = with_labels(storage(numbers), axes)
        self._storage, self._names = storage(numbers), numbers.names
        self._formulas, self._row_labels = formulas, None if formulas else numbers._row_labels

    @classmethod
    def identity(cls, order: int, dim: int) -> Tensor:
        """The sparse tensor with ones on its diagonal, for which A x^(m-1) is (x_i^(m-1)).

        Parameters
        ----------
        order, dim : int

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.identity(3, 2).apply([2, 3])
        array([4., 9.])
        """
        require_shape(order, dim)
        return diagonal_tensor(order, np.ones(dim))

    @classmethod
    def from_function(
        cls, entry: Callable[..., Any], order: int, dim: int, *, base: int = 0
    ) -> Tensor:
        """The dense tensor whose entries a formula gives.

        Parameters
        ----------
        entry : function of `order` integers
            It is called once for each index, and may return fractions.
        order, dim : int
        base : 0 or 1
            What the indices count from.

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.from_function(lambda i, j: i + 10 * j, 2, 2, base=1).to_array()
        array([[11., 21.],
               [12., 22.]])
        """
        require_shape(order, dim)
        require_base(base)
        limits.require("The number of entries", dim**order, limits.DENSE_ENTRIES)
        values = [entry(*index) for index in product(range(base, base + dim), repeat=order)]
        is_plain = all(isinstance(value, float) for value in values)
        return cls(np.fromiter(values, float if is_plain else object).reshape((dim,) * order))

    @classmethod
    def from_entries(
        cls,
        entries: Mapping[Index, Any],
        dim: int,
        *,
        base: int = 0,
        symmetric: bool = False,
        order: int | None = None,
    ) -> Tensor:
        """A sparse tensor from its nonzero entries.

        Parameters
        ----------
        entries : dict
            The value at each index.
        dim : int
        base : 0 or 1
            What the indices count from.
        symmetric : bool
            Whether each entry is copied to the permutations of its index.
        order : int, optional
            Needed only if there are no entries.

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.from_entries({(1, 2): 5}, 2, base=1, symmetric=True).entries()
        {(0, 1): 5, (1, 0): 5}
        """
        if not isinstance(entries, Mapping):
            raise InputError("entries must be a dict such as {(0, 0, 1): 2.0}.")
        require_base(base)
        if not all(isinstance(index, tuple) for index in entries):
            raise InputError("Each key of entries must be a tuple of indices, such as (0, 0, 1).")
        orders = set(map(len, entries))
        if order is not None:
            orders.add(whole_number(order, "order"))
        if len(orders) != 1:
            cause = f"have different lengths, {sorted(orders)}" if orders else "are missing"
            raise InputError(f"The order of the tensor is unclear: its indices {cause}.")
        require_shape(orders.pop(), dim)
        indices = read_indices(list(entries) or np.empty((0, order or 0), int), dim, base)
        values = list(entries.values())
        if symmetric and entries:
            numbers, formulas = split_formulas(values, (), "The tensor")
            known = [formulas.get((k,), value) for k, value in enumerate(numbers.numbers())]
            indices, sources = with_orbits(indices, known, base)
            values = [known[k] for k in sources] if formulas else numbers[sources]
        return cls.from_coo(indices, values, dim)

    @classmethod
    def from_coo(cls, indices: ArrayLike, values: Any, dim: int) -> Tensor:
        """A sparse tensor from arrays of indices and values. Duplicates add up.

        Parameters
        ----------
        indices : integer array
            A row for each entry, counted from 0.
        values : vector
        dim : int

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.from_coo([[0, 1], [0, 1]], [2, 3], 2).entries()
        {(0, 1): 5}
        """
        if isinstance(indices, tuple) and all(isinstance(part, np.ndarray) for part in indices):
            raise InputError("indices needs a row for each entry: use np.argwhere, not np.nonzero.")
        values, formulas = split_formulas(values, (), "The tensor")
        stored, places = store_coordinates(indices, values, dim, "The tensor"), np.asarray(indices)
        listed = [(tuple(map(int, places[k])), formula) for (k,), formula in formulas.items()]
        return _with_formulas(stored, listed)

    @classmethod
    def from_factors(cls, weights: Any, factors: Any) -> Tensor:
        """A sum of weighted outer products, which solvers use without expanding it.

        Parameters
        ----------
        weights : vector of length r
        factors : list of matrices, each n by r
            One for each mode. Column k of each goes into the k-th outer product.

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> A = tm.Tensor.from_factors([2], [[[1], [3]]] * 3)
        >>> A[1, 1, 0], A.apply([1, 1])
        (18, array([32., 96.]))
        """
        names = None
        if isinstance(factors, list | tuple) and factors and all(map(labels.is_frame, factors)):
            first = factors[0]
            weights = labels.in_order_if_named(weights, [*map(str, first.columns)], "The weights")
            factors = [
                labels.order_frame(factor, first.index, first.columns, "a factor")
                for factor in factors
            ]
            if not labels.are_positions(first.index):
                names = labels.labels_of(first.index, "The first factor")
        read = Factors.read(weights, factors)
        return wrap(ImplicitStorage.of(read, len(read.matrices[0].floats)), names)

    @property
    def order(self) -> int:
        """The number of indices, m."""
        return self._storage.order

    @property
    def dim(self) -> int:
        """The length of each mode, n."""
        return self._storage.dim

    @property
    def names(self) -> Names:
        """The labels of its indices, if it comes from a labelled table or from named vertices.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.adjacency_tensor([("b", "a"), ("b", "c")]).names
        ('a', 'b', 'c')
        """
        return self._names

    @property
    def nnz(self) -> int:
        """The number of nonzero entries."""
        return self._storage.nnz + len(self._formulas)

    def to_array(self) -> Array:
        """All the entries, zeros included.

        Returns
        -------
        array of floats
            A new one.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.identity(2, 2).to_array().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        return storage(self).array()

    def entries(self) -> dict[Index, Number]:
        """The nonzero entries. Exact values stay exact.

        Returns
        -------
        dict
            The value at each index, counted from 0.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor([[0, "1/3"], [0, 0]]).entries()
        {(0, 1): Fraction(1, 3)}
        """
        indices, values = self._storage.entries()
        return dict(zip(map(tuple, indices.tolist()), values.numbers(), strict=True)) | dict(
            self._formulas
        )

    def apply(self, x: Any) -> Array:
        """A x^(m-1): entry i is the sum of ``A[i, j, ..., k] x[j] ... x[k]``.

        Parameters
        ----------
        x : vector, or matrix with a vector in each row

        Returns
        -------
        array
            Of the shape of x.

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.identity(3, 2).apply([2, 3])
        array([4., 9.])
        """
        if self.names and labels.is_frame(x) and x.shape[1] == self.dim:
            x = x.to_numpy()[:, labels.match_labels(x.columns, self.names, "x")]
        elif self.names:
            x = labels.in_order(x, self.names, "x")
        points = Reals.read(x, "x").floats
        if points.ndim not in (1, 2) or points.shape[-1] != self.dim:
            raise InputError(f"x has shape {points.shape}, but the dimension is {self.dim}.")
        return storage(self).map.values(np.atleast_2d(points)).reshape(points.shape)

    def symmetrized(self) -> Tensor:
        """The tensor in which each entry is the mean over the permutations of its index.

        Returns
        -------
        Tensor

        Examples
        --------
        >>> import tcpmodel as tm
        >>> tm.Tensor.from_entries({(0, 1): 1}, 2).symmetrized().entries()
        {(0, 1): Fraction(1, 2), (1, 0): Fraction(1, 2)}
        """
        keys = [(tuple(sorted(index)), formula) for index, formula in self._formulas.items()]
        shares = [(i, formula / orbit_size(key)) for key, formula in keys for i in orbit(key)]
        return _with_formulas(implicit.symmetrized(self._storage), shares, self.names)

    @property
    def shape(self) -> tuple[int, ...]:
        """`dim`, once for each of its `order` modes."""
        return (self.dim,) * self.order

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("A Tensor cannot be an array without a copy.")
        return np.asarray(self.to_array(), dtype)

    def __getitem__(self, key: Any) -> Any:
        """Return an entry, exact if it was given so, or for slices an array of floats."""
        key = key if isinstance(key, tuple) else (key,)
        if not all(isinstance(k, Integral | slice) for k in key):
            return self.to_array()[key]
        if len(key) > self.order or any(
            isinstance(k, Integral) and not -self.dim <= int(k) < self.dim for k in key
        ):
            raise IndexError(f"The index {key} is out of range for a tensor of shape {self.shape}.")
        if len(key) < self.order or any(isinstance(k, slice) for k in key):
            key += (slice(None),) * (self.order - len(key))
            return np.array(operations.part(storage(self), key).floats)
        index = tuple(int(k) % self.dim for k in key)
        if index in self._formulas:
            return self._formulas[index]
        return implicit.entry(self._storage, index)

    def __add__(self, other: Any) -> Tensor:
        if isinstance(other, int) and other == 0:  # The built-in `sum` starts from 0.
            return self
        if isinstance(other, Real):
            raise InputError("A number does not add to a tensor. Multiply Tensor.identity by it.")
        other = other if isinstance(other, Tensor) else Tensor(other)
        if other.shape != self.shape:
            raise InputError(f"Tensors of the shapes {self.shape} and {other.shape} do not add.")
        if self.names and other.names:
            other = reordered(other, get_axis_labels(self), "A tensor in a sum")
        formulas = [*self._formulas.items(), *other._formulas.items()]
        total = implicit.added(self._storage, other._storage)
        return _with_formulas(total, formulas, self.names or other.names)

    def __mul__(self, factor: Any) -> Tensor:
        if isinstance(factor, Tensor) or np.ndim(factor):
            raise InputError("A tensor multiplies by a number only. For A x^(m-1), use A.apply(x).")
        if is_formula(factor):
            products = [(index, factor * value) for index, value in self.entries().items()]
            return _with_formulas(operations.scaled(self._storage, 0), products, self.names)
        factor = real_number(factor, "The factor")
        products = [(index, factor * formula) for index, formula in self._formulas.items()]
        return _with_formulas(implicit.scaled(self._storage, factor), products, self.names)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: Any) -> Tensor:
        if is_formula(divisor):
            return self.__mul__(1 / divisor)
        if not (divisor := simplest(real_number(divisor, "The divisor"))):
            raise InputError("A tensor cannot be divided by zero.")
        return self * (1 / (divisor if isinstance(divisor, float) else Fraction(divisor)))

    def __neg__(self) -> Tensor:
        return self * -1

    def __sub__(self, other: Any) -> Tensor:
        return self + (-other if isinstance(other, Real) else -Tensor(other))

    def __rsub__(self, other: Any) -> Tensor:
        return (-self).__add__(other)

    def __repr__(self) -> str:
        layout = self._storage.layout
        if self._formulas and self._storage.is_sparse:
            layout = f"sparse, {self.nnz} entries"
        layout += f", {len(self._formulas)} with parameters" if self._formulas else ""
        return f"Tensor(order={self.order}, dim={self.dim}, {layout})"


def storage(tensor: Tensor) -> Storage:
    """Return a tensor's storage, without a copy. Raise InputError if it holds formulas."""
    for formula in tensor._formulas.values():
        raise InputError(
            f"The tensor has the entry {formula}. Give it to a problem with parameters={{...}}; "
            "that problem's tensors hold numbers."
        )
    return tensor._storage


def get_axis_labels(tensor: Tensor) -> AxisLabels:
    """Return the tensor's names, and the labels of a matrix's rows if they are not the names."""
    return AxisLabels(tensor.names, tensor._row_labels)


def with_labels(stored: Storage, axes: AxisLabels) -> Tensor:
    """Return a Tensor around existing storage. The labels 0, 1, ... are kept for the rows only."""
    if axes.names and labels.are_positions(axes.names):
        axes = AxisLabels(None, axes.rows or axes.names)
    tensor = wrap(stored, axes.names)
    tensor._row_labels = axes.rows if stored.order == 2 else None
    return tensor


def reordered(tensor: Tensor, target: AxisLabels, what: str) -> Tensor:
    """Return a named tensor with the indices of every mode permuted into the order of `target`.

    Errors call it `what`.
    """
    if (axes := get_axis_labels(tensor)) == target:
        return tensor
    rows, columns = labels.match_axes(axes, target, what)
    if rows != columns:
        values = operations.dense_values(storage(tensor))[np.ix_(rows, columns)]
        return with_labels(Storage(values, tensor.dim), target)
    order = np.array(columns)
    new_indices = np.argsort(order)
    formulas = [(tuple(new_indices[list(i)].tolist()), f) for i, f in tensor._formulas.items()]
    return _with_formulas(operations.permuted(tensor._storage, order), formulas, target.names)


def _without_labels(data: Any, what: str) -> tuple[Any, AxisLabels]:
    """Return a DataFrame as an array and its labels. Other data are returned without labels."""
    return labels.square_table(data, what) if labels.is_frame(data) else (data, AxisLabels())


def apart(tensor: Tensor) -> tuple[Tensor, Formulas]:
    """Split a tensor into its numbers, as a tensor, and its formulas by index."""
    numbers = wrap(tensor._storage, tensor.names) if tensor._formulas else tensor
    return numbers, dict(tensor._formulas)


def _with_formulas(stored: Storage, listed: list[tuple[Index, Any]], names: Names = None) -> Tensor:
    """Return the sum of stored numbers and of (index, formula) pairs.

    A number at the index of a formula is added into it, so that no entry has both.
    """
    tensor = wrap(stored, names)
    formulas: Formulas = {}
    for index, formula in listed:
        formulas[index] = formulas[index] + formula if index in formulas else formula
    if not formulas:
        return tensor
    numbers = tensor.entries()
    totals = {index: formula + numbers.get(index, 0) for index, formula in formulas.items()}
    formulas = {index: total for index, total in totals.items() if is_formula(total)}
    numbers = {index: v for index, v in (numbers | totals).items() if index not in formulas}
    tensor = Tensor.from_entries(numbers, stored.dim, order=stored.order)
    if not stored.is_sparse:
        tensor = wrap(Storage(operations.dense_values(tensor._storage), stored.dim))
    tensor._formulas, tensor._names = formulas, names
    return tensor


def wrap(stored: Storage, names: Names = None) -> Tensor:
    """Return a Tensor around existing storage, without checks or copies."""
    tensor = Tensor.__new__(Tensor)
    tensor._storage, tensor._names = stored, names
    return tensor


def as_tensor(data: Any, what: str) -> Tensor:
    """Return the data as a Tensor of numbers, with errors that call it `what`.

    A Tensor is returned as it is.
    """
    if hasattr(data, "factor_matrices") and hasattr(data, "weights"):  # pyttb's ktensor
        return Tensor.from_factors(data.weights, data.factor_matrices)
    if isinstance(data, Tensor):
        return data
    data, axes = _without_labels(data, what)
    return with_labels(store(data, what), axes)


def diagonal_tensor(order: int, values: Any) -> Tensor:
    """Return the sparse tensor of this order with values[i] at (i, ..., i), and 0 elsewhere."""
    diagonal = Reals.read(values, "The diagonal")
    n = len(diagonal.floats)
    return Tensor.from_coo(np.repeat(np.arange(n)[:, None], order, axis=1), diagonal, n)
