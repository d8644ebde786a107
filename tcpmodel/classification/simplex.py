"""The one sign question: is there a nonzero x >= 0 at which some forms are all < 0, or <= 0?"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from math import prod

import numpy as np

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.algebra.polyhedra import ONE, ZERO, sample_points
from tcpmodel.algebra.real_points import real_points
from tcpmodel.algebra.real_roots import T, gaps, real_roots, simple_between
from tcpmodel.algebra.region import Region
from tcpmodel.arithmetic import Exact
from tcpmodel.arithmetic.balls import rational
from tcpmodel.arithmetic.expansion import derivative, restricted
from tcpmodel.classification.bernstein import subdivide
from tcpmodel.classification.signs import as_witness
from tcpmodel.classification.work import Outcome, Work, first_answer
from tcpsolvers import Array, Clock, largest

EXACTLY = "exact arithmetic"
MAX_OPERATIONS = 300_000  # the budget for one piece of exact algebra, which cannot pause


def find_point(forms: Sequence[Exact], n: int, strict: bool, clock: Clock) -> Work[Outcome | None]:
    """Search for a nonzero x >= 0 at which all forms are <= 0, or < 0 if `strict`.

    The forms must be homogeneous of one degree.

    The outcome has such an x, or no point if there is provably none. It is None if undecided.
    """
    degree = max((len(monomial) for form in forms for monomial in form), default=1)
    for form in forms:  # a form without negative coefficients may settle it alone
        vertices = (form.get((i,) * degree, 0) > 0 for i in range(n))
        if all(c > 0 for c in form.values()) and (strict or all(vertices)):
            return Outcome("the signs of the coefficients")
    try:
        if degree == 1 or n == 1:
            return _linear(forms, n, strict, OperationBudget(10 * MAX_OPERATIONS, clock))
        if n == 2:
            return _on_segment(forms, strict, OperationBudget(MAX_OPERATIONS, clock))
    except Undecided:
        return None
    ways = [_by_subdivision(forms, n, degree, strict)]
    if len(forms) == 1:
        ways.append(_by_critical_points(forms[0], n, strict, clock))
    return (yield from first_answer(*ways))


def value_of(form: Exact, x: Sequence[Fraction]) -> Fraction:
    """Return the exact value at x of a polynomial, given as a dict of its terms."""
    return sum((c * prod(x[i] for i in monomial) for monomial, c in form.items()), ZERO)


def satisfies(forms: Sequence[Exact], x: Sequence[Fraction], strict: bool) -> bool:
    """Return whether all forms are <= 0 at x, or < 0 if `strict`."""
    values = (value_of(form, x) for form in forms)
    return all(value < 0 if strict else value <= 0 for value in values)


def subsets(n: int) -> Iterator[tuple[int, ...]]:
    """Yield the nonempty subsets of range(n), the smallest first."""
    for size in range(1, n + 1):
        yield from combinations(range(n), size)


def _linear(forms: Sequence[Exact], n: int, strict: bool, budget: OperationBudget) -> Outcome:
    """Decide `find_point` for linear forms, or forms in one variable, by linear programming."""
    by_variable = [{monomial[0]: c for monomial, c in form.items()} for form in forms]
    rows = [[*(-form.get(i, ZERO) for i in range(n)), ZERO] for form in by_variable]
    orthant = [[Fraction(i == j) for j in range(n + 1)] for i in range(n)]
    sides = (rows, orthant) if strict else ([], rows + orthant)
    points = sample_points([[*[ONE] * n, -ONE]], *sides, n, budget.spend)
    return Outcome(EXACTLY, as_witness(points[0]) if points else None)


def _on_segment(forms: Sequence[Exact], strict: bool, budget: OperationBudget) -> Outcome:
    """Decide `find_point` for forms in two variables.

    At x = (t, 1) the signs change only at roots, so few values of t need to be tried.
    """
    polynomials = [
        sum((rational(c) * T ** monomial.count(0) for monomial, c in form.items()), 0 * T)
        for form in forms
    ]
    roots = [root for root in real_roots([T, *polynomials], budget) if root.value_of(T) >= 0]
    between = [simple_between(*gap) for gap in gaps(roots)[1:]]
    for x in [(ONE, ZERO), *((t, ONE) for t in [*between, *(root.value_of(T) for root in roots)])]:
        if satisfies(forms, x, strict):
            return Outcome(EXACTLY, as_witness(x))
    for root in [] if strict else roots:
        if all(root.value_of(g) <= 0 for g in polynomials):
            return Outcome(EXACTLY, np.array([root.value_of(T), ONE], float), exact=False)
    return Outcome(EXACTLY)


def _by_subdivision(
    forms: Sequence[Exact], n: int, degree: int, strict: bool
) -> Work[Outcome | None]:
    """Try to decide `find_point` by Bernstein bounds on ever smaller pieces of the simplex."""

    def settled(b: Array, error: Array) -> Array:
        return largest(np.asarray((b >= error if strict else b > error).all(axis=2)))

    def probe(vertices: Array, values: Array) -> Array | None:
        worst = values.max(axis=1)
        best = vertices[worst.argmin()]
        found = worst.min() <= (0 if strict else 1e-14)
        return best if found and satisfies(forms, [*map(Fraction, best.tolist())], strict) else None

    return subdivide(forms, n, degree, settled, probe)


def _by_critical_points(f: Exact, n: int, strict: bool, clock: Clock) -> Work[Outcome | None]:
    """Try to decide `find_point` for one form, by its critical points on each face.

    A negative minimum on the simplex is, rescaled, a positive root of ∇f = -e on its face. Where
    there is none, a zero of f is a positive root of ∇f = 0.
    """
    for level in (1,) if strict else (1, 0):
        for face in subsets(n):
            yield
            size = len(face) - 1 + level  # at level 0 the last variable is set to 1
            place = {i: k for k, i in enumerate(face[:size])}
            gradient = ({(): Fraction(level)} | derivative(f, i) for i in face)
            equations = [restricted(row, place, face[size:]) for row in gradient]
            try:
                points = real_points(
                    Region(equations, [], [True] * size), OperationBudget(MAX_OPERATIONS, clock)
                ).rows
            except Undecided:
                return None
            if points:
                given = dict(zip(face, [*points[0], ONE], strict=False))
                x = [given.get(i, ZERO) for i in range(n)]
                for form in ([v.limit_denominator(10**6) for v in x], x):
                    if any(form) and satisfies([f], form, strict):
                        return Outcome(EXACTLY, as_witness(form))
                return Outcome(EXACTLY, np.array(x, float), exact=False)
    return Outcome(EXACTLY)
