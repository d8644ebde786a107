"""The real points of any region."""

from tcpmodel.algebra.budget import OperationBudget
from tcpmodel.algebra.region import Points, Region


def real_points(region: Region, budget: OperationBudget) -> Points:
    """Return the points of a region, or samples if they form a continuum. Raises Undecided."""
    simple = region.simplified()
    if simple is None:
        return Points([], finite=True)
    if simple.is_linear:
        return simple.linear_points(budget)
    from tcpmodel.algebra.nonlinear import points_of  # FLINT loads only where it is needed

    return points_of(simple, budget)
