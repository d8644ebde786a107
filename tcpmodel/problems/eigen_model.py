"""An eigenproblem as a system in z = (x, λ): x ⟂ P(λ) x^(m-1), and λ free with x'x = 1."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from tcpmodel.arithmetic import read_vector, real_number, usable
from tcpmodel.domains.box import faces
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.maps import EigenMap
from tcpmodel.problems.eigen_part import EigenPart
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.problems.model import Answer, Model
from tcpsolvers import EPS, Array, Scaling, norms

WILD_SHARE = 0.15  # This share of random starts draws λ regardless of x, to reach outlying values.
WILD_SIZES = -0.5, 2  # These are the mean and deviation of log |λ| for them, in the unit of λ.
CLEAR_ENTRY = 1e-6  # A larger entry of a unit vector is not just the rounding error of a zero.


class EigenModel(Model):
    """The model of an eigenproblem in z = (x, λ), where x has length 1 in the given norm."""

    cone: Cone
    eigen: EigenPart

    def __init__(
        self, eigen: EigenPart, labels: Sequence[str] | None = None, norm: int = 2
    ) -> None:
        self.eigen, self.cone, self.n = eigen, eigen.cone, eigen.cone.dim
        super().__init__(EigenMap(eigen.coefficients, self.n, norm), self.cone.box(free=1), labels)

    @property
    def names(self) -> list[str]:
        """The names of the entries of x, followed by one for λ."""
        names, last = super().names[: self.n], "lambda"
        while self.labels and last in names:
            last += "_"
        return [*names, last]

    def mirrored(self, z: Array) -> Array | None:
        """Return (-x, λ) if x is nonzero only in free variables, and otherwise None."""
        x = z[:-1]
        return None if x[~self.cone.free].any() else np.append(-x, z[-1])

    @cached_property
    def scaling(self) -> Scaling:
        return self.eigen.scaling

    @cached_property
    def exact_form(self) -> ExactForm:
        """Return the system for proofs. On the orthant its x sums to 1, which takes no root."""
        if not self.cone.is_orthant:
            return self.linear_form
        lift, answer = (
            partial(_rescaled, 1, self.eigen.degree_difference),
            partial(_rescaled, 2, self.eigen.degree_difference),
        )
        F = EigenMap(self.eigen.coefficients, self.n, norm=1)
        return ExactForm(F, self.domain, self.scaling.variables, lift, answer)

    @cached_property
    def _centre(self) -> Array:
        """Return the unit vector along the centre of the cone."""
        return np.asarray(self.cone.centre * float(self.cone.centre.sum()) ** -0.5)

    def normalize(self, z: Array) -> Array:
        """Return a copy of the points with each x of length 1, and the cone's centre for x = 0."""
        length = norms(z[:, :-1])
        normalized = z.copy(order="K")
        # Leaving unit vectors as they are saves a large tensor a new pass.
        normalized[:, :-1] /= np.where(np.abs(length - 1) > 4 * EPS, usable(length), 1)[:, None]
        normalized[length == 0, :-1] = self._centre  # 0 is no eigenvector, whatever a method thinks
        return normalized

    def answer(self, z: Array) -> Answer:
        """Return x and λ. If -x is always the same pair, x's first clear entry is positive."""
        x = z[:-1].copy()
        if self.cone.free.all() and self.eigen.degree_difference % 2 == 0:
            x = x * (np.sign(x[(np.abs(x) > CLEAR_ENTRY).argmax()]) or 1) + 0.0
        return Answer(x, eigenvalue=float(z[-1]) + 0.0, names=self.labels)

    def _read(self, x: Any, what: str) -> Array:
        """Return the user's x, with or without λ as a last entry, in the model's order."""
        return read_vector(self.in_order(x, what), what, self.n, self.n + 1).floats

    def point(self, x: Any, what: str = "x0") -> Array:
        """Return z, with a unit x, from x alone or from x with λ as one more entry."""
        z = self._read(x, what)
        if not z[: self.n].any():
            raise InputError(f"{what} is zero, and an eigenvector cannot be.")
        unit = z[None, : self.n] / np.abs(z[: self.n]).max()
        unit /= norms(unit)
        return np.append(unit, z[-1] if len(z) > self.n else self.eigen.rayleigh_roots(unit).max())

    def as_given(self, x: Any, eigenvalue: float | None) -> Array:
        """Return (x, λ) without normalising, or raise InputError if no λ is given.

        `eigenvalue`, if not None, replaces a λ at the end of x.
        """
        z = self._read(x, "x")
        if eigenvalue is None and len(z) == self.n:
            raise InputError("Give an eigenvalue for an eigenproblem.")
        return (
            z
            if eigenvalue is None
            else np.append(z[: self.n], float(real_number(eigenvalue, "eigenvalue")))
        )

    def evaluate(self, given: Array) -> Array:
        """Return w = P(λ) x^(m-1), for an x of any length.

        λ is rescaled first: a Z-eigenvalue multiplies x in the map, but ‖x‖^(m-2) x in the problem.
        """
        x, lam = given[:-1], given[-1]
        z = np.append(x, lam * np.linalg.norm(x) ** self.eigen.degree_difference)
        return super().evaluate(z)[:-1]

    def derivative(self, given: Array) -> Any:
        x, lam = given[:-1], given[-1]
        length = np.linalg.norm(x)
        J = super().derivative(np.append(x, lam * length**self.eigen.degree_difference))[:-1]
        if not self.eigen.degree_difference:
            return J
        J = J if isinstance(J, np.ndarray) else J.toarray()
        stretch = np.append(
            self.eigen.degree_difference * lam * length ** (self.eigen.degree_difference - 2) * x,
            length**self.eigen.degree_difference - 1,
        )
        return J + np.outer(J[:, -1], np.nan_to_num(stretch))

    def default_start(self) -> Array:
        """Return the cone's centre as x, followed by its largest Rayleigh root as λ."""
        x = self._centre[None]
        return np.append(x, self.eigen.rayleigh_roots(x).max())

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` points (x, λ), each with a random unit vector x in the cone.

        λ is a random one of x's Rayleigh roots, or in a share WILD_SHARE of them, a number of
        random sign and size.
        """
        x = faces(rng, count, self.n)
        if not self.cone.is_orthant:
            signs = np.where(self.cone.signed, rng.choice([-1, 1], x.shape), 1)
            x = self.cone.with_raised_heads(signs * x)
        x /= norms(x)[:, None]
        roots = self.eigen.rayleigh_roots(x)
        fitted = roots[np.arange(count), rng.integers(roots.shape[1], size=count)]
        wild = rng.choice([-1.0, 1.0], count) * np.exp(rng.normal(*WILD_SIZES, count))
        wild *= self.scaling.variables[-1]
        return np.column_stack([x, np.where(rng.random(count) < WILD_SHARE, wild, fitted)])


def _rescaled(norm: int, degree_difference: int, z: Array) -> Array:
    """Return the same eigenpair with x of length 1 in the 1-norm or the 2-norm."""
    x = z[:-1]
    length = x.sum() if norm == 1 else (x * x).sum() ** 0.5
    return np.append(x / length, z[-1] / length**degree_difference)
