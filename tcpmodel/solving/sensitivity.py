"""How a solution moves with the data, by the implicit function theorem.

Near a solution at which no variable is both at a bound and has F_i = 0, the same variables stay at
their bounds, and the others keep F_i = 0. So J dx = -dF on those, if J is regular there.
"""

from typing import Any

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.errors import InputError, unknown
from tcpmodel.maps import Polynomials
from tcpmodel.problems import Model, Problem, complementarity_model
from tcpmodel.problems.exact_form import ExactForm
from tcpmodel.results.named_array import with_names
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpmodel.verification.existence.kantorovich import (
    compute_support_error,
    satisfies_kantorovich_bound,
)
from tcpsolvers import Array, Jacobian
from tcpsolvers.linalg.jacobians import DenseJacobian

MAX_BACKWARD_ERROR = 1e-6  # A point with a larger error does not pass for a solution.
ZERO_ROW = 1e-9  # A row within this share of its size may be 0.
AT_BOUND = 1e-13  # A variable within this share of its unit from a bound, or from 0, may be there.
PROBE_STEP = 1e-12  # A jump is looked for at this relative distance from the parameter.
MAX_INVERSE_NORM = 1e11  # If the scaled Jacobian's is larger, few digits of a derivative are right.


@np.errstate(all="ignore")
def sensitivity(problem: Problem, result: Any, parameter: Any) -> Array:
    """The derivative of a solution in a parameter.

    Parameters
    ----------
    problem : Problem
    result : Result
        A solution of the problem at its present parameters.
    parameter : symbol or name, a list of them, or "q" for a TCP

    Returns
    -------
    array
        dx/da, with dλ/da as a last entry, or for a game the derivatives of all strategies in turn.
        For a list or "q" it is a matrix with a column for each, such as dx_i/dq_j. Names and
        symbols serve as indices too, as in ``slopes["x"]`` or ``slopes["x", "a"]``.

    Raises
    ------
    InputError
        At a kink or a singular point, where there is no derivative. The message says which.

    Examples
    --------
    >>> import tcpmodel as tm
    >>> problem = tm.MCP(["x^2 - a"], ["x"], parameters={"a": 4})
    >>> tm.sensitivity(problem, tm.solve(problem), "a").round(9)
    array([0.25])
    """
    model = complementarity_model(problem, "sensitivity", "Its result has multipliers.")
    z = model.point(result, "The result")
    if (
        not getattr(result, "solved", True)
        or not compute_backward_errors(model, z[None], MAX_BACKWARD_ERROR)[0] <= MAX_BACKWARD_ERROR
    ):
        raise InputError("The result is no solution of this problem at its present parameters.")
    form = model.linear_form
    w = form.lift(z)
    is_list = isinstance(parameter, list | tuple)
    names = [str(each) for each in (parameter if is_list else [parameter])]
    is_q = not is_list and names[0] in problem._vector_names
    if not is_q and (strange := set(names) - problem.parameters.keys()):
        raise unknown("parameter", strange.pop(), [*problem.parameters, *problem._vector_names])

    face = _Face(model, form, w)
    if is_q:
        unit = model.lifted_terms(Polynomials.constants(Reals(np.ones(problem.dim)), problem.dim))
        moves = face.solve(-np.diag(1.0 * face.free)[:, unit.rows])[: problem.dim]
        return with_names(moves, model.core.names, model.core.names)
    changes = np.empty((len(w), len(names)))
    for k, name in enumerate(names):
        assert problem._family is not None
        dF, lower, upper = problem._family.slopes(problem, w, name)
        changes[:, k] = np.select([face.free, face.at_lower], [-dF, lower], upper)
        kinked = form.F.kinked_rows(w, face.free | (changes[:, k] != 0)) & face.free
        parting = (form.domain.lower == form.domain.upper) & (lower != upper)
        if kinked.any() or parting.any() or not np.isfinite(changes[:, k]).all():
            raise InputError(
                f"There is no derivative: F has a kink or an infinite slope in {name}."
            )
    moves = face.solve(changes)
    if form.F.degree == np.inf:
        for name, slopes in zip(names, moves.T, strict=True):
            _require_continuity(problem, face, w, name, slopes)
    moves = moves[: model.core.size]
    return with_names(moves if is_list else moves[:, 0], model.core.names, names)


def _require_continuity(problem: Problem, face: _Face, w: Array, name: str, slopes: Array) -> None:
    """Raise InputError if a row whose variable is at a bound jumps to the other sign beside w.

    Such a row takes no part in the linearized equations, so their derivatives miss its jumps.
    """
    value = float(problem.parameters[name])
    step = PROBE_STEP * (abs(value) or PROBE_STEP)
    for signed_step in (step, -step):
        shifted = problem.at({name: value + signed_step})._model.linear_form
        F = shifted.F.values((w + signed_step * slopes)[None])[0]
        has_wrong_sign = np.where(face.at_lower, F < 0, F > 0) & ~face.free
        if (has_wrong_sign & (shifted.domain.lower < shifted.domain.upper)).any():
            raise InputError(f"There is no derivative: the solution jumps at {name} = {value:g}.")


class _Face:
    """The linearised equations at one solution, which must be no kink and not singular."""

    def __init__(self, model: Model, form: ExactForm, w: Array) -> None:
        box, F = form.domain, form.F.values(w[None])[0]
        self.free = ~box.at_bound(w)
        self.at_lower = (w == box.lower) & ((w < box.upper) | (F > 0))
        # A free variable that happens to be 0 has no size of its own to be measured by.
        self.units = np.where(np.abs(w) > AT_BOUND * form.units, np.abs(w), form.units)
        sizes = np.fmax(*form.F.sizes(np.array([w, np.where(self.free, self.units, w)])))
        self.sizes = np.where(sizes > 0, sizes, 1)
        room = np.minimum(w - box.lower, box.upper - w)
        corners = (
            (box.lower < box.upper)
            & (np.abs(F) <= ZERO_ROW * self.sizes)
            & (room <= AT_BOUND * self.units)
        )
        if model.hard_bounds:  # no solution lies beyond a Var's own bound
            corners |= self.free & model.region.at_bound(w)
        if corners.any():
            name = model.names[int(corners.argmax())]
            raise InputError(
                f"There is no derivative at this kink: {name} is at its bound, and its row is 0 "
                "too. A sweep shows the slope on each side."
            )
        self.J: Jacobian = form.F.jacobian(w[None])
        probes = (
            np.random.default_rng(0).uniform(-1, 1, (len(w), 2)) * (self.free * self.sizes)[:, None]
        )
        K = (np.abs(self.solve(probes)) / self.units[:, None]).max()
        curvatures = form.F.derivative_bounds(
            w[None], (self.units * self.free)[None], self.sizes[None]
        )[1]
        error = compute_support_error(F[None], self.sizes, self.free)
        if not (
            K <= MAX_INVERSE_NORM
            and satisfies_kantorovich_bound(K, error, curvatures, self.free).all()
        ):
            raise InputError(
                "There is no derivative at this singular point: the Jacobian on its support is "
                "singular, or F is not smooth there. The solution may be multiple, or not unique."
            )

    def solve(self, changes: Array) -> Array:
        """Return a move dw for each column c: J dw = c on the free rows, and dw = c elsewhere."""
        held, rows = 1.0 * ~self.free, self.free / self.sizes
        rhs = changes * (held + rows)[:, None]
        if isinstance(self.J, DenseJacobian):
            try:
                return np.linalg.solve(np.diag(held) + rows[:, None] * self.J.values[0], rhs) + 0.0
            except np.linalg.LinAlgError:
                return np.full(changes.shape, np.nan)
        moves = np.zeros(changes.shape)
        for k in np.flatnonzero(rhs.any(axis=0)):
            moves[:, k] = self.J.solve(held[None], rows[None], None, rhs[None, :, k])[0]
        return moves + 0.0
