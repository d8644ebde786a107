"""Ruling out supports by the signs of the coefficients alone. These arguments are exact."""

import numpy as np

from tcpmodel.arithmetic import Reals
from tcpmodel.maps import Polynomials
from tcpmodel.problems import Model
from tcpsolvers import Array, Clock, interruptible, largest

SUPPORTS_PER_BATCH = 4_096  # So many supports are narrowed between two checks of the clock.
LISTED_TERMS = 5_000_000  # a dense tensor with more is examined a row at a time
MAX_PROPAGATION_WORK = 100_000_000  # The deductions stop after visiting about so many terms.


class SignRules:
    """Deduces from the coefficients' signs which variables can be zero, and which nonzero.

    The system is square, and each variable is either >= 0 (`bounded`) or free.

    A state says of each variable whether it may be zero and whether it may be nonzero. A row is
    surely negative if none of its terms may be positive and one is surely negative.
    """

    def __init__(self, F: Polynomials, bounded: Array) -> None:
        F, n = F.merged(), len(bounded)
        self.bounded, self.n = bounded, n
        own = (F.factors == F.rows[:, None]) & bounded[F.rows, None]
        free = ~np.append(bounded, True)[F.factors]
        odd = (F.factors[:, :, None] == F.factors[:, None, :])[free.any(axis=1)].sum(axis=2) % 2
        unsigned = np.zeros(len(F), bool)
        unsigned[free.any(axis=1)] = (free[free.any(axis=1)] & (odd == 1)).any(axis=1)
        positive, at_zero = F.coefficients.floats > 0, ~own.any(axis=1)
        factors = np.where(own, n, F.factors)

        def counter(up: Array, down: Array) -> Polynomials:
            """Return polynomials that count row i's `up` and `down` terms, at x_i = 0 and not."""
            picks = [np.flatnonzero(mask) for mask in (up & at_zero, down & at_zero, up, down)]
            rows = np.concatenate([F.rows[terms] + k * n for k, terms in enumerate(picks)])
            ones = Reals(np.ones(len(rows)))
            return Polynomials(rows, factors[np.concatenate(picks)], ones, (4 * n, n))

        self._possible = counter(positive | unsigned, ~positive | unsigned)
        self._certain = counter(positive & ~unsigned, ~positive & ~unsigned)
        self._rounds = max(20, MAX_PROPAGATION_WORK // (len(self._possible) + 1000))

    def narrow(self, zero: Array, nonzero: Array) -> tuple[Array, Array]:
        """Return new masks `zero` and `nonzero`, without the cases that the signs rule out.

        Each row of the masks is one state. Its deductions stop at a contradiction, where a variable
        may be neither, or when the limit on work is reached.
        """
        zero, nonzero = zero.copy(), nonzero.copy()
        rows = np.arange(len(zero))
        for _ in range(self._rounds):
            z, p = zero[rows], nonzero[rows]
            may = self._possible.values(p.astype(float)).reshape(len(rows), 4, self.n) > 0
            sure = self._certain.values((~z).astype(float)).reshape(len(rows), 4, self.n) > 0
            unbalanced = (sure[:, 2] & ~may[:, 3]) | (sure[:, 3] & ~may[:, 2])
            z_next = z & ~np.where(self.bounded, sure[:, 1] & ~may[:, 0], unbalanced)
            p_next = p & ~unbalanced
            zero[rows], nonzero[rows] = z_next, p_next
            rows = rows[largest((z != z_next) | (p != p_next)) & ~largest(~(z_next | p_next))]
            if not len(rows):
                break
        return zero, nonzero

    def root(self) -> tuple[Array, Array]:
        """Return the masks (may be zero, may be nonzero) that follow with nothing assumed.

        Both have the shape (1, n).
        """
        return self.narrow(np.ones((1, self.n), bool), np.ones((1, self.n), bool))

    def supports(self, most: int, clock: Clock, size: int | None = None) -> Array | None:
        """Return the supports that the signs allow, of one `size` if that is given.

        Return None if there are more than `most`, or if the clock runs out.
        """
        zero, nonzero = self.root()
        for i in [*np.flatnonzero(self.bounded), None]:
            alive = ~largest(~(zero | nonzero))
            if size is not None:
                alive &= ((~zero).sum(axis=1) <= size) & (nonzero.sum(axis=1) >= size)
            zero, nonzero = zero[alive], nonzero[alive]
            if len(zero) > most or clock.expired():
                return None
            if i is not None and (split := zero[:, i] & nonzero[:, i]).any():
                z, p = np.repeat(zero[split], 2, axis=0), np.repeat(nonzero[split], 2, axis=0)
                z[::2, i], p[1::2, i] = False, False
                for begin in range(0, len(z), SUPPORTS_PER_BATCH):
                    if clock.expired():
                        return None
                    part = slice(begin, begin + SUPPORTS_PER_BATCH)
                    z[part], p[part] = self.narrow(z[part], p[part])
                zero, nonzero = np.vstack([zero[~split], z]), np.vstack([nonzero[~split], p])
        return nonzero


def sign_rules(model: Model) -> SignRules | None:
    """Return a model's rules, or None unless its domain is a cone and its terms can be listed."""
    if not model.domain.is_cone or not model.F.has_monomials(LISTED_TERMS):
        return None
    return SignRules(model.F.terms, model.domain.lower == 0)


def sign_contradiction(model: Model, clock: Clock) -> str | None:
    """Return a sentence on why the coefficients' signs rule out any solution, or else None.

    None proves nothing. It is also returned if the data are inexact or time runs out.
    """
    if not model.is_exact:
        return None
    stuck = None
    with interruptible(clock):
        if rules := sign_rules(model):
            zero, nonzero = rules.root()
            stuck = ~(zero | nonzero)[0]
        elif model.domain.is_orthant:
            stuck = np.atleast_1d(model.F.bounds_on_orthant() < 0)
    if stuck is None or not stuck.any():
        return None
    i = int(stuck.argmax())
    return (
        f"By the signs of the coefficients, row {i + 1} cannot be complementary to "
        f"{model.names[i]} at any point that the other rows allow."
    )
