"""The spectral radii of a nonnegative tensor's blocks, and the eigenvectors that they give."""

from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.maps import Polynomials
from tcpmodel.problems.perron_form import PerronForm, irreducible_blocks
from tcpmodel.problems.z_function import least_support
from tcpmodel.solving.auto.search import Search
from tcpmodel.verification.collatz import Brackets, collatz_bounds
from tcpsolvers import Array, Budget
from tcpsolvers.general.perron import Blocks, Goal, Iterate, newton_method, power_method

ACCURACY = 1e-15  # The iterations aim for this relative width of a bracket.
LARGE = 2_000  # With more terms, a Newton step for the last digits is not worth its cost.
ACCURACY_IF_LARGE = 2e-12  # This is then the aim, if only the largest radius is wanted.
MAX_LISTED_ENTRIES = 200_000  # A larger tensor is tried as a whole before its terms are listed.
PATIENCE = 300  # The power method yields to Newton's if it would need more steps than these.
PATIENCE_WITHOUT_TERMS = 3_000  # It goes on longer where Newton's method lacks the terms.
TIE = 1e-11  # Radii within this share of their size may be equal.


@dataclass(frozen=True)
class Radii:
    """Proved bounds on each block's spectral radius, and the `logs` of its eigenvector."""

    blocks: Blocks
    logs: Array
    brackets: Brackets
    steps: int

    @property
    def top(self) -> int:
        """Return the number of the block with the largest lower bound."""
        return int(self.brackets.lower.argmax())

    def vector(self, block: int) -> Array:
        """Return one block's eigenvector, with zeros outside the block."""
        return np.where(self.blocks.labels == block, np.exp(self.logs), 0)


def top_radii(form: PerronForm, budget: Budget) -> Radii:
    """Return the radii of the tensor's blocks, of which only the largest need be accurate.

    A large tensor's terms are not listed if its blocks are known, or if it converges as a whole.
    """
    labels = form.split.components
    if labels is not None:
        return radii_of(form, Blocks(labels), budget, top_only=True)
    if not form.T.has_monomials(MAX_LISTED_ENTRIES):
        whole = radii_of(form, Blocks(np.zeros(len(form.b), np.intp)), budget, True, newton=False)
        if whole.brackets.are_narrow.all() or not form.has_terms:
            return whole
    labels, inside = irreducible_blocks(form.terms)
    return radii_of(form.with_terms(inside, form.diagonal), Blocks(labels), budget, top_only=True)


def radii_of(
    form: PerronForm, blocks: Blocks, budget: Budget, top_only: bool, newton: bool = True
) -> Radii:
    """Return the blocks' spectral radii, by the power method and then, if needed, by Newton's.

    No term of the form may join two blocks. If the budget runs out, it returns the bounds reached
    so far, which may be wide.
    """
    accuracy = ACCURACY_IF_LARGE if top_only and form.T.cost > LARGE else ACCURACY
    goal = Goal(blocks, form.diagonal, accuracy, top_only)
    patience = PATIENCE if form.has_terms else PATIENCE_WITHOUT_TERMS
    found: Iterate = power_method(form.ratios, form.degree, goal, budget, patience)
    if found.width > 10 * accuracy and newton and form.has_terms and not budget.clock.expired():
        found = _run_newton(form, goal, found, budget)
    brackets = collatz_bounds(form, blocks, found.logs)
    is_proved = brackets.upper.max() - brackets.lower.max() <= brackets.get_tolerance_of_largest()
    if accuracy > ACCURACY and not is_proved and newton and form.has_terms:
        # The accuracy is relative to the rows, and the radius may be far smaller than they are.
        found = _run_newton(form, replace(goal, accuracy=ACCURACY), found, budget)
        brackets = collatz_bounds(form, blocks, found.logs)
    return Radii(blocks, found.logs, brackets, found.steps)


def _run_newton(form: PerronForm, goal: Goal, start: Iterate, budget: Budget) -> Iterate:
    terms = form.terms
    return newton_method(terms.rows, terms.factors, terms.coefficients.floats, goal, start, budget)


def top_vector(form: PerronForm, radii: Radii, search: Search) -> tuple[Array, float] | None:
    """Return an eigenvector >= 0 of the whole tensor together with its spectral radius, or None.

    Rows outside the top block may have terms within it. They then get the least solution of their
    own equations. There is one unless they hold a block that ties, which then takes its place.
    """
    brackets, block, labels = radii.brackets, radii.top, radii.blocks.labels
    ties = brackets.upper >= brackets.lower[block] - TIE * brackets.size[block]
    if len(ties) == 1 or form.split.components is not None:
        return radii.vector(block), float(brackets.estimate[block])
    for _ in range(int(ties.sum())):
        x, radius, outside = radii.vector(block), float(brackets.estimate[block]), labels != block
        rows, fed = _rows(form, radius), outside.copy()
        fed[outside] = least_support(rows.restricted(outside, x))
        if not fed.any():
            return x, radius
        if (rivals := ties & (radii.blocks.total(fed) == radii.blocks.sizes)).any():
            block = int(rivals.argmax())
        elif found := search.within(rows.restricted(fed, x)).follow():
            x[fed] = found.point
            return x / x.max(), radius
        else:
            break
    return None


def _rows(form: PerronForm, radius: float) -> Polynomials:
    """Return the polynomials μ x_i^d - N_i(x) / b_i, with the radius as μ."""
    n = len(form.b)
    indices = np.repeat(np.arange(n)[:, None], form.degree + 1, axis=1)
    own = Polynomials.of_tensor(indices, Reals(radius - form.diagonal), n)
    return Polynomials.sum([own, -form.terms], (n, n))
