"""GMRES with approximate factors, in place of iterative refinement.

SciPy's GMRES costs more to set up than a whole solve with sparse factors, and most calls here end
after that first solve.
"""

from collections.abc import Callable

import numpy as np

from tcpsolvers.arrays import Array

type Operator = Callable[[Array], Array]


def refined(
    times: Operator, solve: Operator, rhs: Array, weights: Array, enough: float, max_steps: int
) -> tuple[Array, float]:
    """Solve times(d) = rhs, given a `solve` that does so approximately.

    Returns d and the largest weighted residual. The steps end once that is at most `enough`. Each
    takes the d of least weighted residual among all directions so far, so none makes it worse.
    """
    d = solve(rhs)
    left = weights * (rhs - times(d))
    if not (error := float(np.abs(left).max())) > enough:
        return d, error
    first, first_error = d, error
    directions, images = np.empty((2, max_steps, len(rhs)))
    for k in range(max_steps):
        direction = solve(left / weights)
        image = weights * times(direction)
        overlaps = images[:k] @ image
        image -= overlaps @ images[:k]
        length = np.sqrt(image @ image)
        if not 0 < length < np.inf:
            break
        images[k], directions[k] = image / length, (direction - overlaps @ directions[:k]) / length
        share = images[k] @ left
        d, left = d + share * directions[k], left - share * images[k]
        if np.abs(left).max() <= enough:
            break
    error = float(np.abs(weights * (rhs - times(d))).max())
    return (d, error) if error < first_error else (first, first_error)
