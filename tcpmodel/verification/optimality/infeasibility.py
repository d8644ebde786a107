"""A proof that a program has no feasible point, because its linear constraints have none."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize, sparse

from tcpmodel.algebra.budget import OperationBudget, Undecided
from tcpmodel.arithmetic import Number, Reals
from tcpmodel.maps import Polynomials
from tcpmodel.maps.expressions import Node
from tcpmodel.maps.expressions.monomials import expanded
from tcpmodel.problems.program_part import ProgramPart
from tcpmodel.problems.relations import Relation
from tcpmodel.verification.farkas import farkas_vector_near
from tcpsolvers import Clock

MAX_OPERATIONS = 100_000_000  # The exact check may take so many.
# A contradiction counts only if it is above this share of its terms. An irrational bound is held
# as a float, and its rounding must not pass for one.
MIN_CONTRADICTION = 1e-9


class _Degrees:
    """The algebra whose values are 0 for a rational constant, 1 for an affine term, or more."""

    def constant(self, value: Number) -> int:
        return 0

    def sum(self, products: list[tuple[int, int]]) -> int:
        return min(2, max(a + b for a, b in products))

    def power(self, base: int, exponent: int) -> int:
        return 2

    def call(self, name: str, argument: int) -> int:
        return 0 if name == "reciprocal" and not argument else 2


def contradicting_rows(program: ProgramPart, clock: Clock) -> list[str] | None:
    """Return the names of linear constraints and bounds that are proved not to hold together.

    The signs of the pairs' sides count among them. A linear program proposes a combination of them
    that reads 0 < 0, and exact arithmetic checks it. Without a proof, return None.
    """
    rows, names = _linear_inequalities(program)
    if not rows:
        return None
    try:
        F = _in_signed_parts(expanded(program.graph, rows, program.nodes, {}))
    except ZeroDivisionError:
        return None
    m, n = F.shape
    both = sparse.csr_array((F.coefficients.floats, (F.factors[:, 0], F.rows)), (n + 1, m))
    q, limits = both[[n]].toarray()[0], {"time_limit": max(0.0, min(clock.remaining, 1e9))}
    # The weights sum to 1, so a vertex of this program combines as few rows as will do.
    equations = sparse.vstack([both[: n // 2], np.ones((1, m))])
    found = optimize.linprog(q, A_eq=equations, b_eq=np.append(np.zeros(n // 2), 1), options=limits)
    if found.x is None or not found.fun < -MIN_CONTRADICTION * (np.abs(q) @ found.x):
        return None
    with suppress(Undecided):
        if (
            y := farkas_vector_near(F, found.x, OperationBudget(MAX_OPERATIONS, clock))
        ) is not None:
            used = [k for k in np.argsort(-found.x, kind="stable").tolist() if y[k]]
            return list(dict.fromkeys(getattr(names[k], "name", names[k]) for k in used))
    return None


def _linear_inequalities(program: ProgramPart) -> tuple[list[Node], list[Any]]:
    """Return the affine nodes that are >= 0 at every feasible point, and what each comes from."""
    graph, relations = program.graph, [*program.constraints, *(p.side for p in program.pairs)]
    for pair in program.pairs:
        lower = 0 if pair.side.upper == np.inf else -np.inf
        upper = 0 if pair.side.lower == -np.inf else np.inf
        relations.append(Relation(lower, pair.F, upper, pair.side.owner))
    for node, variable, ends in zip(
        program.nodes, program.variables, program.bounds.exact_bounds(), strict=True
    ):
        low, high = ends
        relations.append(
            Relation(
                -np.inf if low is None else low, node, np.inf if high is None else high, variable
            )
        )
    rows, owners = [], []
    for relation in relations:
        margins = relation.margins(graph)
        if relation.lower == relation.upper:
            margins.append(graph.negative(margins[0]))
        rows += margins
        owners += [relation.owner] * len(margins)
    degrees = graph.fold(rows, dict.fromkeys(program.nodes, 1), _Degrees())
    kept = [k for k, degree in enumerate(degrees) if degree <= 1]
    return [rows[k] for k in kept], [owners[k] for k in kept]


def _in_signed_parts(F: Polynomials) -> Polynomials:
    """Return affine rows in twice as many variables, with each x written as x⁺ - x⁻."""
    (m, n), columns = F.shape, F.factors[:, 0]
    varying = F.select(columns < n)
    rows = np.append(F.rows, varying.rows)
    factors = np.append(np.where(columns < n, columns, 2 * n), varying.factors[:, 0] + n)
    coefficients = Reals.join([F.coefficients, -varying.coefficients])
    return Polynomials(rows, factors[:, None], coefficients, (m, 2 * n))
