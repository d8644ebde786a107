"""Eigenvalue complementarity problems. All three classes are one polynomial in λ."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from tcpmodel import limits
from tcpmodel.arithmetic import Reals, whole_number
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.maps import Coefficient, Polynomials
from tcpmodel.problems.conic_model import on_its_cone
from tcpmodel.problems.eigen_model import EigenModel
from tcpmodel.problems.eigen_part import EigenPart
from tcpmodel.problems.formula_parts import Key
from tcpmodel.problems.tensor_problem import ConeProblem
from tcpmodel.tensors.tensor import Tensor, as_tensor, diagonal_tensor, storage
from tcpsolvers import Array


class EigenProblem(ConeProblem):
    """Find λ and a unit vector x in a cone, with w = P(λ) x^(m-1) in its dual and x'w = 0."""

    order: int

    @abstractmethod
    def _place(self, key: Key) -> tuple[int, int]:
        """Return the power of λ that a tensor multiplies in P(λ), and its sign there."""

    def _entry_terms(self, key: Key, indices: Array) -> Polynomials:
        (power, sign), count = self._place(key), len(indices)
        indices = np.hstack([indices, np.full((count, power), self.dim)])
        return Polynomials.of_tensor(indices, Reals(np.full(count, float(sign))), self.dim + 1)

    def _read(self, data: Mapping[str, Any]) -> list[Tensor]:
        """Return the data as tensors, which must have one shape, and set `order` from them."""
        tensors = {what: as_tensor(value, what) for what, value in data.items()}
        if len({(tensor.order, tensor.dim) for tensor in tensors.values()}) > 1:
            shapes = (f"{w} has order {t.order} and dimension {t.dim}" for w, t in tensors.items())
            raise InputError(f"The tensors must have one shape, but {'; '.join(shapes)}.")
        self.order = next(iter(tensors.values())).order
        return list(tensors.values())

    def _set_model(self, cone: Any, summands: Mapping[int, Tensor], lowest_sign: int = 1) -> None:
        """Build the model from the tensor for each power of λ, given in rising order.

        The tensor of the lowest power is multiplied by `lowest_sign`.
        """
        coefficients = [
            Coefficient(power, storage(T).map, 1 if k else lowest_sign)
            for k, (power, T) in enumerate(summands.items())
        ]
        self._cone = Cone.of(cone, self.dim)
        names = next((T.names for T in summands.values() if T.names), None)
        self._use(on_its_cone(EigenModel(EigenPart(coefficients, self._cone), names)))


class PolynomialEiCP(EigenProblem):
    """Find λ and x != 0 with 0 <= x ⟂ (sum of λ^k T_k) x^(m-1) >= 0.

    Parameters
    ----------
    tensors : dict
        The tensor T_k for each power k.
    cone, parameters, name, source
        As for `TEiCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> round(tm.solve(tm.PolynomialEiCP({3: [[1]], 0: [[-8]]})).eigenvalue, 9)
    2.0
    """

    kind = "polynomial-eicp"
    _statement = "λ and x ≠ 0 with 0 ≤ x ⟂ (Σ λ^k T_k) x^(m-1) ≥ 0"

    def __init__(
        self,
        tensors: Mapping[int, Any],
        *,
        cone: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        if not isinstance(tensors, Mapping):
            raise InputError("Give the tensors as a dict {power of λ: tensor}.")
        powers = sorted(whole_number(k, "A power of λ") for k in tensors)
        if not any(powers):
            raise InputError("At least one tensor must multiply a positive power of λ.")
        limits.require("The degree in λ", powers[-1], limits.DEGREE)
        tensors = self._bind(parameters, {k: tensors[k] for k in powers})
        read = self._read({f"T_{k}": tensors[k] for k in powers})
        super().__init__(read[0].dim, name, source)
        self._tensors = dict(zip(powers, read, strict=True))
        self._set_model(cone, self._tensors)

    @property
    def tensors(self) -> dict[int, Tensor]:
        """The tensor for each power of λ."""
        return dict(self._tensors)

    def _parts(self) -> dict[str, Any]:
        return {"tensors": self.tensors} | self._cone_part()

    def _numbers(self) -> dict[Any, Any]:
        return self.tensors

    def _as_parts(self, numbers: dict[Any, Any]) -> dict[str, Any]:
        return {"tensors": numbers} | self._cone_part()

    def _place(self, key: Key) -> tuple[int, int]:
        return int(key), 1

    def _facts(self) -> dict[str, str]:
        return {f"T_{k}": repr(tensor) for k, tensor in self._tensors.items()} | self._cone_part()


class TQEiCP(EigenProblem):
    """Find λ and x != 0 with 0 <= x ⟂ (λ²A + λB + C) x^(m-1) >= 0.

    Parameters
    ----------
    A, B, C : Tensor, or anything that `Tensor` takes
    cone, parameters, name, source
        As for `TEiCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> tm.spectrum(tm.TQEiCP([[1]], [[1]], [[-6]])).eigenvalues.round(9)
    array([-3.,  2.])
    """

    kind = "tqeicp"
    _statement = "λ and x ≠ 0 with 0 ≤ x ⟂ (λ²A + λB + C) x^(m-1) ≥ 0"

    def __init__(
        self,
        A: Any,
        B: Any,
        C: Any,
        *,
        cone: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        self._tensors = self._read(self._bind(parameters, {"A": A, "B": B, "C": C}))
        super().__init__(self.A.dim, name, source)
        self._set_model(cone, dict(enumerate(reversed(self._tensors))))

    @property
    def A(self) -> Tensor:
        """The tensor that λ² multiplies."""
        return self._tensors[0]

    @property
    def B(self) -> Tensor:
        """The tensor that λ multiplies."""
        return self._tensors[1]

    @property
    def C(self) -> Tensor:
        """The tensor that λ does not multiply."""
        return self._tensors[2]

    def _parts(self) -> dict[str, Any]:
        return dict(zip("ABC", self._tensors, strict=True)) | self._cone_part()

    def _place(self, key: Key) -> tuple[int, int]:
        return "CBA".index(str(key)), 1


class TEiCP(EigenProblem):
    """Find λ and x != 0 with 0 <= x ⟂ (λB - A) x^(m-1) >= 0.

    Parameters
    ----------
    A : Tensor, or anything that `Tensor` takes
    B : a tensor, "H" or "Z"
        "H" stands for B x^(m-1) = (x_i^(m-1)), and "Z" for ‖x‖^(m-2) x.
    cone : Orthant, SecondOrderCone, Free or a list of them, optional
        Then x lies in that cone, and (λB - A) x^(m-1) in its dual. `Free` gives ordinary pairs.
    parameters, name, source
        As for `TCP`.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> round(tm.solve(tm.TEiCP([[2, 1], [1, 2]]), which="largest").eigenvalue, 9)
    3.0
    """

    kind = "teicp"
    _statement = "λ and x ≠ 0 with 0 ≤ x ⟂ (λB - A) x^(m-1) ≥ 0"
    _B: Tensor | str

    def __init__(
        self,
        A: Any,
        B: Any = "H",
        *,
        cone: Any = None,
        parameters: Mapping[Any, Any] | None = None,
        name: str | None = None,
        source: str | None = None,
    ) -> None:
        A, B = self._bind(parameters, {"A": A, "B": B}).values()
        if isinstance(B, str):
            (self._A,), self._B = self._read({"A": A}), B.strip().upper()
            if self._B not in ("H", "Z"):
                raise InputError(f'B must be a tensor, "H" or "Z", not {B!r}.')
            # On the unit sphere ‖x‖^(m-2) x is x, which is polynomial for odd m too.
            metric = diagonal_tensor(self.order if self._B == "H" else 2, np.ones(self._A.dim))
        else:
            self._A, metric = self._read({"A": A, "B": B})
            self._B = metric
        super().__init__(self._A.dim, name, source)
        self._set_model(cone, {0: self._A, 1: metric}, lowest_sign=-1)

    @property
    def A(self) -> Tensor:
        """The tensor that λ does not multiply."""
        return self._A

    @property
    def B(self) -> Tensor | str:
        """The tensor that λ multiplies, or "H" or "Z"."""
        return self._B

    def _parts(self) -> dict[str, Any]:
        return {"A": self.A, "B": self.B} | self._cone_part()

    def _place(self, key: Key) -> tuple[int, int]:
        return (0, -1) if key == "A" else (1, 1)
