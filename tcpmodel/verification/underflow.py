"""Backward errors of a point whose terms leave the floating-point range."""

import numpy as np

from tcpmodel.maps import Polynomials
from tcpmodel.problems import Model
from tcpsolvers import EPS, Array

WIDE_BITS = 256  # A map without written terms is evaluated in balls of this precision.
# TAIL and BODY are sizes of monomials. At degree d, those of variables are their d-th roots.
TAIL = 1e-290  # No float can carry the digits of anything smaller.
BODY = 1e-250  # Rows above this must not depend on the tail.
ACCURATE = 1e-11  # A row with so small an error keeps it, if excusing it would disturb the body.


def compute_errors_in_wide_range(model: Model, z: Array) -> Array:
    """Return each row's backward error, with every term held as a mantissa and an exponent.

    A true solution may decay below the floating-point range. So a row is excused if moving its own
    variable that little turns its sign, provided that the rest of the solution ignores that tail.
    """
    if model.F.is_expanded and model.F.degree < np.inf and not model.F.has_monomials():
        return np.full(len(z), np.inf)  # there are no exact data to work from
    if not model.F.has_written_terms():
        return _compute_errors_in_balls(model, z)
    F, root = model.F.terms, 1 / model.F.degree
    signed = _compute_relative_values(F, z, z)
    errors = model.domain.violations(z, signed)
    toward = model.domain.project(z - np.sign(signed) * TAIL**root)
    excused = (errors > 0) & (toward != z)
    excused &= np.sign(_compute_relative_values(F, z, toward)) != np.sign(signed)
    body = np.abs(z) > BODY**root
    body[F.rows[F.degrees == 0]] = True
    for least in (4 * EPS, ACCURATE):
        moved = np.where(excused & (errors > least), toward, z)
        disturbed = np.abs(_compute_relative_values(F, moved, moved) - signed) > 4 * EPS
        if not (disturbed & body).any():
            return np.where(excused, 0, errors)
        excused &= errors > ACCURATE
    return np.asarray(errors)


def _compute_errors_in_balls(model: Model, z: Array) -> Array:
    """Return each row's backward error in ball arithmetic, whose exponents have no limit.

    This serves a map without written terms, so no tail is excused.
    """
    from tcpmodel.arithmetic.balls import balls, floats, precision  # FLINT is slow to import

    with precision(WIDE_BITS):
        F, w = model.F.in_balls(), balls(z)
        sizes = F.sizes(w)
        return model.domain.violations(z, floats(F.values(w) / np.where(sizes == 0, 1, sizes)))


def _compute_relative_values(F: Polynomials, z: Array, own: Array) -> Array:
    """Return F_i / size_i for each row i, evaluated with own[i] in place of z[i]."""
    factors = np.where(F.factors == F.rows[:, None], own[F.rows, None], np.append(z, 1)[F.factors])
    mantissas, exponents = np.frexp(np.column_stack([factors, F.coefficients.floats]))
    mantissa = mantissas.prod(axis=1)
    exponent = np.where(mantissa == 0, -(2**30), exponents.sum(axis=1))
    top = np.full(len(z), -(2**30))
    np.maximum.at(top, F.rows, exponent)
    terms = np.ldexp(mantissa, (exponent - top[F.rows]).astype(np.int32))
    sizes = np.bincount(F.rows, np.abs(terms), len(z))
    return np.asarray(np.bincount(F.rows, terms, len(z)) / np.where(sizes > 0, sizes, 1))
