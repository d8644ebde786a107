"""Which data were rounded, and which terms are lost in the rounding of others."""

import numpy as np

from tcpmodel.arithmetic.numbers import FromFloat, Reals
from tcpsolvers import EPS, Array

ROUNDING = 100 * EPS  # the relative error that a few operations leave in a computed coefficient
MAX_EXACT_BITS = 40  # a float with a longer mantissa is taken to have been rounded
DROWNED = 50  # a term is lost if its share of its sum is below this many backward errors
# A lost term is blamed on the point if its share there is below this fraction of its share at a
# point of the usual size.
SUNK = 1e-6


def is_rounded(numbers: Reals) -> Array:
    """Mark the numbers that are probably the result of rounding.

    Whole numbers, fractions and floats with a short mantissa, such as 0.25, count as exact.
    """
    floats, exact = numbers.floats, numbers.exact
    rounded = np.ldexp(np.frexp(floats)[0], MAX_EXACT_BITS) % 1 != 0
    rounded &= (floats % 1 != 0) | (np.abs(floats) >= 2**53)
    if exact is not None:
        rounded[rounded] = [isinstance(value, FromFloat) for value in exact[rounded]]
    return np.asarray(rounded)


def is_drowned(shares: Array, error: float) -> Array:
    """Mark the nonzero terms whose shares of their sums are lost in this backward error."""
    return np.asarray((shares > 0) & (shares < DROWNED * max(error, ROUNDING)))
