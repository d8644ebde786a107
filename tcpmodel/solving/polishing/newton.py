"""Newton steps on a support: the variables off their bounds solve their rows as equations."""

import numpy as np

from tcpmodel.problems import Model
from tcpmodel.verification.roundoff import ROUNDOFF, compute_errors_allowing_roundoff
from tcpmodel.verification.underflow import TAIL
from tcpsolvers import EPS, Array, Clock, finite_rows, interruptible, largest, pick

MAX_STEPS = 60  # Convergence at a multiple root is only linear, and needs many steps.
MAX_CHEAP_VARIABLES = 200  # With more variables, a Newton step is costly.
MAX_COSTLY_STEPS = 12  # This then replaces MAX_STEPS.
FREE_STEPS = 3  # So many steps are taken whether or not they help, as the support may still change.
MIN_SECONDS = 0.1  # Those steps get this long even when the time is up.
CONTRACTION = 0.7  # A step helps if it cuts the error or the residual to this share.
NOISY = 1e-10  # Only a row with a larger error is worth the question whether it is noise.
MAX_STEP_LENGTH = 0.5  # A longer step, relative to the point, hints at a singular system.


def newton_on_support(
    model: Model,
    z: Array,
    pinned: Array,
    clock: Clock,
    enough: float = ROUNDOFF,
    strict: bool = True,
) -> tuple[Array, Array]:
    """Return the best iterate for each point, the point itself included, and its number of steps.

    A variable that reaches a bound is pinned there, and a pinned one whose row has the wrong sign
    is let go. Unless `strict`, a row that misses by mere noise counts as the verifier counts it.

    Once the clock has expired, it stops after at most FREE_STEPS steps.
    """
    best, steps = z.copy(order="K"), np.zeros(len(z), int)
    with interruptible(clock.or_at_least(MIN_SECONDS)):
        _improve(best, steps, model, pinned, clock, enough, strict)
    return best, steps


def _improve(
    best: Array,
    steps: Array,
    model: Model,
    pinned: Array,
    clock: Clock,
    enough: float,
    strict: bool,
) -> None:
    """Take Newton steps. `best` and `steps` are updated in place, so they survive an interrupt."""
    z, units, least = best.copy(order="K"), model.scaling, np.full(len(best), np.inf)
    rows, residual_before = np.arange(len(z)), np.full(len(z), np.inf)
    history = np.full((2, *z.shape), np.nan)
    for step in range(MAX_STEPS if model.size <= MAX_CHEAP_VARIABLES else MAX_COSTLY_STEPS):
        F, sizes = model.F.values(z), model.F.sizes(z)
        missed = model.domain.violations(z, F)
        errors = largest(missed / (sizes + TAIL / EPS))  # no step can mend a row that underflows
        if not strict:
            errors = np.fmin(
                errors, compute_errors_allowing_roundoff(model, z, F, sizes, max(enough, NOISY))
            )
        residual = largest(missed / units.rows)
        better, closer = errors < least[rows], errors < CONTRACTION * least[rows]
        best[rows[better]], least[rows[better]] = z[better], errors[better]
        helped = closer | (residual < CONTRACTION * residual_before)
        going = np.flatnonzero((errors > enough) & (helped | (step < FREE_STEPS)))
        if not len(going) or (step >= FREE_STEPS and clock.expired()):
            break
        z, F, pinned, wrong = (pick(a, going) for a in (z, F, pinned, missed > ROUNDOFF * sizes))
        rows, residual_before = rows[going], residual[going]
        pinned = pinned & ~wrong
        steps[rows] += 1
        dz = _step(model, z, F, pinned)
        if not model.F.is_expanded:
            dz = _extrapolated(dz, history, rows)
        moved = z + dz
        z = model.domain.project(moved)
        pinned = pinned | (z != moved)


def _extrapolated(dz: Array, history: Array, rows: Array) -> Array:
    """Return the steps, each replaced by its geometric sum where it shrinks by a steady ratio.

    Steps do so at a multiple root. That matters where (x - 1)^4 is judged as written, by the
    distance of x from 1. `history` has the last two steps, and is updated.
    """
    before, last = history[:, rows]
    ratio = dz / last
    steady = (ratio > 0.4) & (ratio < 0.99) & (np.abs(ratio - last / before) < 0.05 * (1 - ratio))
    history[:, rows] = last, np.where(steady, np.nan, dz)
    return np.where(steady, dz / (1 - ratio), dz)


def _step(model: Model, z: Array, F: Array, pinned: Array) -> Array:
    """Return Newton's step in the unpinned variables, by least squares if it seems singular."""
    units = model.scaling
    J = model.F.jacobian(z).scaled(1 / units.rows, units.variables)
    # A row with F_i = 0 and a zero gradient, such as x³ at 0, makes the system singular, so its
    # variable is held fixed. Zero gradients are found by one product with a fixed generic vector.
    probe = 1.0 * ~pinned + 0.5 * np.sin(np.arange(z.shape[1]))
    pinned = pinned | ((F == 0) & (J.dot(probe) == 0))
    a, b = pinned.astype(float), (~pinned).astype(float)
    rhs = -b * F / units.rows
    du = J.solve(a, b, b, rhs)
    reach = MAX_STEP_LENGTH * np.maximum(1, largest(np.abs(z) / units.variables))
    odd = np.flatnonzero(~(largest(np.abs(du)) <= reach) & finite_rows(rhs))
    if len(odd):
        du[odd] = J.take(odd).solve(a[odd], b[odd], b[odd], rhs[odd], least_squares=True)
    return np.asarray(np.where(pinned, 0, du) * units.variables)
