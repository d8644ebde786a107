"""Theorems that promise a solution, where a look at the signs shows that they apply."""

from tcpmodel.maps import Map
from tcpmodel.problems import Model


def why_one_exists(model: Model) -> str | None:
    """Return the reason why the problem has a solution, as a phrase, or None if none is seen."""
    if model.game:
        return "by Nash's theorem"
    if not (model.cone and model.cone.is_orthant):
        return None
    if (
        model.eigen
        and model.eigen.pencil
        and _is_nonnegative_with_a_diagonal(model.eigen.pencil[1])
    ):
        return "as B is strictly copositive"
    if model.tcp and _is_nonnegative_with_a_diagonal(model.tcp.A):
        return "as A is strictly semi-positive"
    return None


def _is_nonnegative_with_a_diagonal(T: Map) -> bool:
    """Return whether a tensor surely has no negative entry, and a strictly positive diagonal."""
    split = T.diagonal_split()
    return -1 not in split.signs and bool((split.diagonal > 0).all())
