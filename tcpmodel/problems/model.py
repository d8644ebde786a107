"""The inside of a problem: a map, a domain, and what its class knows."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from tcpmodel import labels
from tcpmodel.arithmetic import read_vector
from tcpmodel.domains.box import Box
from tcpmodel.domains.cones import Cone
from tcpmodel.errors import InputError
from tcpmodel.maps import Map, Polynomials, balanced_scaling
from tcpmodel.problems.agents_part import AgentsPart
from tcpmodel.problems.eigen_part import EigenPart
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.problems.game_part import GamePart
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.tcp_part import TCPPart
from tcpsolvers import Array, Scaling
from tcpsolvers.linalg.jacobians import dense_matrix

MIN_SPARSE_VARIABLES = 2_000  # From this size on, users get a sparse Jacobian as a SciPy array.


@dataclass(frozen=True, eq=False)
class Answer:
    """A point in the user's terms."""

    x: Array
    eigenvalue: float | None = None
    strategies: list[Array] | None = None
    names: Sequence[str] | None = None


def joined(point: Any) -> Array:
    """Return the x of an Answer or a Result, followed by its λ if it has one."""
    return np.asarray(point.x if point.eigenvalue is None else np.append(point.x, point.eigenvalue))


class Model:
    """Find z in the domain, complementary to F(z). Methods take batches of points z.

    Other code asks for the optional parts below, and never tests a model's class. A subclass sets
    the parts that it has when it is made, and overrides the methods where it knows better.
    """

    cone: Cone | None = None  # This is where x lies, unless that is just any box.
    agents: AgentsPart | None = None  # With this part, F holds their KKT conditions.
    tcp: TCPPart | None = None
    game: GamePart | None = None
    program: ProgramPart | None = None  # With this part, F is only the objective's gradient.
    eigen: EigenPart | None = None  # With this part, the z of `core` is a unit vector and then λ.
    # A solution must lie within these bounds too, but they take no part in complementarity. At one
    # of them F_i must still be 0, while at a bound of `domain` it need only have a sign.
    hard_bounds: Box | None = None
    row_labels: Sequence[str] | None = None
    _has_rounded_entries = False

    def __init__(self, F: Map, domain: Box, labels: Sequence[str] | None = None) -> None:
        """Make a model. `labels` are the user's own names for the variables."""
        self.F, self.domain, self.labels, self.size = F, domain, labels, len(domain.lower)

    @property
    def region(self) -> Box:
        """The box in which a solution must lie: the hard bounds if any, or else the domain."""
        return self.hard_bounds or self.domain

    @property
    def is_plain(self) -> bool:
        """Whether z is the user's x and F the user's map, with nothing added or rescaled."""
        return self.core is self and not (self.eigen or self.game or self.program)

    @property
    def is_general(self) -> bool:
        """Whether the problem is over any box, so that no structure of it is known."""
        return self.cone is None

    @property
    def seeks_sparsest(self) -> bool:
        """Whether the solution with the fewest nonzeros is wanted."""
        return self.tcp is not None and self.tcp.seeks_sparsest

    @cached_property
    def zero_is_solution(self) -> bool:
        """Whether it is a TCP whose q lies in the dual cone, so that x = 0 solves it."""
        tcp = self.core.tcp
        return tcp is not None and tcp.cone.has_in_dual(tcp.q.floats)

    def with_rounded_entries(self) -> Self:
        """Return a copy that knows its entries to be the rounded values of a user's formulas."""
        other = copy(self)
        other._has_rounded_entries = True
        return other

    @property
    def is_exact(self) -> bool:
        """Return whether it holds the user's data exactly. Otherwise nothing counts as proved."""
        if self.F.is_black_box:
            return False
        return not (self._has_rounded_entries or self.domain.is_rounded or self.region.is_rounded)

    @property
    def core(self) -> Model:
        """Return the model without the extra variables for second-order cones, which come last."""
        return self

    def lifted(self, z: Array) -> Array:
        """Return points of the `core` as points of this model, with any extra variables added."""
        return z

    def lifted_terms(self, terms: Polynomials) -> Polynomials:
        """Return some terms of the core's map as terms of this model's map."""
        return terms

    def meaningful_bounds(self, z: Array) -> Array:
        """Mark the variables for which being at a bound says something about the user's point."""
        return np.ones(z.shape, bool)

    def mirrored(self, z: Array) -> Array | None:
        """Return the mirror image of z, such as (-x, λ), or None if there is none.

        If the image is a solution too, the two count as the same solution.
        """
        return None

    @property
    def names(self) -> list[str]:
        """The names of the variables: the user's labels, or else x1, x2 and so on."""
        return list(self.labels or (f"x{i + 1}" for i in range(self.size)))

    def row_name(self, i: int) -> str:
        """Return the name of component i of F, from 0: its label, or else "F[1]" for i = 0."""
        return self.row_labels[i] if self.row_labels else f"F[{i + 1}]"

    @cached_property
    def scaling(self) -> Scaling:
        """Return units in which the variables and the components of F are of size one.

        They are all 1 if F has no monomials from which to find them.
        """
        if not self.F.has_monomials():
            return Scaling.identity(self.size)
        return balanced_scaling(self.F.terms, self.domain.lower, self.domain.upper)

    @cached_property
    def exact_form(self) -> ExactForm:
        """Return the equivalent system with exact coefficients, on which proofs work."""
        return ExactForm(self.F, self.domain, self.scaling.variables, region=self.hard_bounds)

    @property
    def linear_form(self) -> ExactForm:
        """Return a system that is linear in the user's data, and whose w begins with the answer."""
        return ExactForm(self.F, self.domain, self.scaling.variables)

    def as_given(self, x: Any, eigenvalue: float | None) -> Array:
        """Return the user's x, followed by any λ, checked but not normalised."""
        if eigenvalue is not None:
            raise InputError("Only an eigenproblem takes an eigenvalue.")
        return Model.point(self, x, "x")

    def evaluate(self, given: Array) -> Array:
        """Return F in the user's terms, at a point from `as_given`."""
        return np.asarray(self.F.values(given[None])[0] + 0.0)

    def derivative(self, given: Array) -> Any:
        """Return the Jacobian of `evaluate`, as a SciPy sparse array if it is large and sparse."""
        if not self.F.is_sparse:
            return np.array(self.F.jacobian(given[None]).dense()[0])
        i, j, values = triplets = self.F.true_triplets(given)
        if self.size < MIN_SPARSE_VARIABLES:
            return dense_matrix(triplets, self.size, self.size)
        from scipy import sparse  # it is slow to import

        return sparse.csr_array((values, (i, j)), shape=(self.size, self.size))

    def own_errors(self, z: Array) -> Array | None:
        """Return this class's own error of each point, or None to use the backward error of F."""
        return None

    def normalize(self, z: Array) -> Array:
        """Return for each point the standard one among those that give the same answer."""
        return z

    def answer(self, z: Array) -> Answer:
        """Return one point in the user's terms."""
        return Answer(z.copy(), names=self.labels)

    def point(self, x: Any, what: str = "x0") -> Array:
        """Return the point z for a user's start or answer, which error messages call `what`."""
        if self.agents and what == "x0" and isinstance(x, Mapping):  # It may omit the multipliers.
            derived = dict.fromkeys(self.names[self.agents.stated_count :], 0)
            x = derived | {str(variable): value for variable, value in x.items()}
        return read_vector(self.in_order(x, what), what, self.size).floats

    def in_order(self, x: Any, what: str) -> Any:
        """Put a user's point in the order of the variables, if it is a Result, dict or Series."""
        if hasattr(x, "eigenvalue") and not hasattr(x, "iloc"):
            z = joined(x)
            if self.labels and set(getattr(x, "_names", None) or ()) == set(self.labels):
                z = np.append(z[labels.match_labels(x._names, self.labels, what)], z[len(x.x) :])
            return z
        if not (isinstance(x, Mapping | labels.LabelledList) or hasattr(x, "iloc")):
            return x
        names = self.names
        if self.eigen and np.size(x if hasattr(x, "iloc") else list(x)) < len(names):
            names = names[:-1]
        if self.labels:
            return labels.in_order(x, names, what)
        return labels.in_order_if_named(x, names, what)

    def default_start(self) -> Array:
        """Return the papers' start: the vector of ones, in scaled units."""
        return self.domain.at_distances(np.ones(self.size), self.scaling.variables)

    def usual_start(self) -> Array:
        """Return the default start, ignoring any start that came with the problem."""
        return self.default_start()

    def defined_start(self, z: Array) -> Array:
        """Return z, or if F is undefined there, a nearby point where it is defined, if any."""
        return z

    def first_starts(self) -> list[Array]:
        """Return the starts that `auto` tries first, with the most promising one first."""
        return [self.default_start()]

    def random_starts(self, rng: np.random.Generator, count: int) -> Array:
        """Return `count` random points of the domain, sized by `scaling`, one in each array row."""
        return self.domain.random_points(rng, count, self.scaling.variables)
