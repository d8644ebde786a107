"""What the papers' theorems say about a problem, given the classes of its tensors.

None of the theorems that the errata refute is used: in particular nothing follows from Sun's
condition (2.3), and Zhang's Theorem 4.2 gives `huber` no guarantee.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from tcpmodel.classification.beta import solution_bound
from tcpmodel.classification.verdicts import Classification, rounded_bound
from tcpmodel.problems import TCP, Problem, SparsestTCP, TEiCP, TQEiCP

type Classes = Mapping[str, Classification]


def guarantees(problem: Problem, classes: Classes) -> list[str]:
    """Return sentences on what the theorems guarantee, given the classes of each tensor by name."""
    if not _on_orthant(problem):
        return [
            "The classes and the theorems are about the orthant, not this problem's cone or box."
        ]
    lines = list(_THEOREMS[problem.kind](problem, classes)) if problem.kind in _THEOREMS else []
    if not any("guaranteed" in line for line in lines):
        lines.append("No theorem says that a named solver must work here; try auto, or solve_all.")
    return lines


def bound_on_solutions(problem: Any, classes: Classes) -> float | None:
    """Return a bound on the entries of all solutions, for a TCP on the orthant whose β is > 0."""
    if _THEOREMS.get(problem.kind) is not _of_tcp or not _on_orthant(problem):
        return None
    return solution_bound(classes["A"].beta, problem.q, problem.order)


def _on_orthant(problem: Problem) -> bool:
    """Return whether the problem's x lies in the orthant, and not in another cone or a box."""
    cone = problem._model.cone
    return bool(cone and cone.is_orthant)


def _of_teicp(problem: TEiCP, classes: Classes) -> Iterator[str]:
    """Yield a sentence that a solution exists, if B is known to be strictly copositive."""
    if isinstance(problem.B, str) or classes["B"]["strictly_copositive"]:
        yield "A solution exists, as B is strictly copositive (Li, Proposition 2.3)."


def _of_tqeicp(problem: TQEiCP, classes: Classes) -> Iterator[str]:
    """Yield a sentence that eigenvalues of both signs exist, if the classes prove that."""
    if classes["A"]["strictly_copositive"] and classes["C"]["S0"].holds is False:
        yield (
            "A positive and a negative eigenvalue exist, as A is strictly copositive and C is not "
            "S0 (Li, Theorem 3.7)."
        )


def _of_tcp(problem: TCP, classes: Classes) -> Iterator[str]:
    """Yield a sentence for each guarantee that follows from q and the classes of A."""
    q, A = problem.q, classes["A"]
    if (q >= 0).all():
        yield "x = 0 is a solution, as q >= 0."
    if A["strictly_semipositive"]:
        yield (
            "A solution exists and the solution set is compact, as A is strictly semi-positive "
            "(Han, Theorem 1.1 (a))."
        )
    elif A["monotone"] and A["S"]:
        yield (
            "A solution exists and the solution set is compact, as A is monotone and S "
            "(Zhang, Theorem 3.8)."
        )
    if A["strong_strictly_semipositive"]:
        yield (
            "The solution is unique, as A is strong strictly semi-positive (Han, Theorem 1.1 (b))."
        )
    elif A["monotone"] and (q > 0).all():
        yield "The solution is unique, as A is monotone and q > 0 (Zhang, Theorem 3.5)."
    if A["strictly_positive_definite"]:
        yield (
            "Every q has exactly one solution, as A is strictly positive definite on the orthant "
            "(Zhang, Theorem 2.5)."
        )
    if (bound := bound_on_solutions(problem, classes)) is not None:
        yield (
            f"No solution has an entry above {rounded_bound(bound, up=True)}, as beta(A) is "
            "positive (the estimate in Han's proof of Theorem 2.2)."
        )
    if A["z_function"] and (q <= 0).all():
        yield (
            "P1 is exact: if there is a solution, P1's global minimum is the least and the "
            "sparsest, as A passes the direct test and q <= 0 (Sun, Theorem 3.3, with the errata)."
        )
    if A["strictly_semipositive"]:
        mode = (
            "steps in t (Han, Theorem 2.3)"
            if A["strong_strictly_semipositive"]
            else "arc length (Han, Theorem 2.2)"
        )
        yield f"The path of continuation is guaranteed to lead to a solution, by {mode}."


_THEOREMS: dict[str, Callable[[Any, Classes], Iterator[str]]] = {
    TCP.kind: _of_tcp,
    SparsestTCP.kind: _of_tcp,
    TEiCP.kind: _of_teicp,
    TQEiCP.kind: _of_tqeicp,
}
