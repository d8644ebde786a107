"""What a few passes over a very large dense tensor can prove."""

import numpy as np

from tcpmodel.classification.verdicts import Verdict
from tcpmodel.classification.witnesses import witnessed
from tcpmodel.tensors.storage import Storage
from tcpsolvers import EPS


def by_row_sums(A: Storage, nonnegative: bool) -> dict[str, Verdict]:
    """Return the verdicts that follow from the diagonal and the row sums alone."""
    n, ones = A.dim, np.ones(A.dim)
    diagonal = A.values.floats[(np.arange(n),) * A.order]
    sums, sizes = A.map.values(ones[None])[0], A.map.sizes(ones[None])[0]
    margin = 4 * EPS * n * A.order * sizes  # each contraction adds up n numbers
    unit, verdicts = (np.arange(n) == diagonal.argmin()).astype(float), dict[str, Verdict]()
    if diagonal.min() <= 0:
        names = ["strictly_copositive", "positive_definite", "strictly_semipositive", "P"]
        names += ["copositive", "positive_semidefinite", "P0"] if diagonal.min() < 0 else []
        verdicts |= {name: witnessed(name, unit) for name in names}
    elif A.order % 2:
        names = ["positive_definite", "positive_semidefinite", "P", "P0"]
        verdicts |= {name: witnessed(name, 0 - unit) for name in names}
    if nonnegative and diagonal.min() > 0:
        verdicts["strictly_copositive"] = Verdict(True, "nonnegative with a positive diagonal")
    if (sums > margin).all():
        verdicts |= {name: witnessed(name, ones) for name in ("S", "S0")}
    if (2 * diagonal - sizes > margin).all():
        name = "strictly_semipositive" if A.order % 2 else "P"
        verdicts[name] = Verdict(True, "strictly diagonally dominant", ones)
    return verdicts
