"""All eigenvalues of a nonnegative tensor on the orthant, such as a graph's.

An eigenvalue is the spectral radius of the subtensor on its support, and so of a weakly irreducible
part of that. Such a part has a positive eigenvector, which is a solution if the rows off it allow.
"""

from dataclasses import dataclass

import numpy as np

from tcpmodel.arithmetic import Reals, group_rows
from tcpmodel.maps import Polynomials
from tcpmodel.problems.perron_form import PerronForm, irreducible_blocks
from tcpmodel.solving.eigenvalues.radii import radii_of
from tcpsolvers import Array, Budget, Clock, checkpoint, norms
from tcpsolvers.general.perron import Blocks

MAX_CELLS = 50_000_000  # This bounds the work: candidate supports times variables or terms.
TERMS_PER_PIECE = 500_000  # To bound memory, subtensors are solved in pieces of about this size.


@dataclass(frozen=True)
class Subtensors:
    """A pair for each part, with a proved bound on the error of its eigenvalue."""

    points: Array
    errors: Array


def irreducible_parts(form: PerronForm, clock: Clock) -> Subtensors | None:
    """Return an eigenpair for each weakly irreducible part that gives a solution, or None.

    None means that the parts are too many, that a radius was not proved, or that the terms alone do
    not show whether the rows off a part hold.
    """
    n, terms = len(form.b), form.terms.merged()
    if n * max(n, len(terms)) > MAX_CELLS or (form.is_closed and not _is_mutual(terms)):
        return None
    if (supports := _connected_supports(terms, form.is_closed)) is None:
        return None
    pieces = np.array_split(supports, 1 + len(supports) * (len(terms) + n) // TERMS_PER_PIECE)
    parts = [_radii(form, terms, piece, clock) for piece in pieces if len(piece)]
    if not all(parts):
        return None
    return Subtensors(*map(np.concatenate, zip(*(vars(p).values() for p in parts), strict=True)))


def _is_mutual(terms: Polynomials) -> bool:
    """Return whether each variable of a term has a term in the same variables, as in a hypergraph.

    Then a row with a term whose factors all lie in one part of the support belongs to that part.
    """
    members = np.sort(np.column_stack([terms.rows, terms.factors]), axis=1)
    members[:, 1:][members[:, 1:] == members[:, :-1]] = terms.shape[0]
    sets, place = group_rows(np.sort(members, axis=1))
    rows = group_rows(np.column_stack([place, terms.rows]))[0]
    return bool(len(rows) == (sets < terms.shape[0]).sum())


def _connected_supports(terms: Polynomials, closed: bool) -> Array | None:
    """Return every connected set of variables as a row of marks, or None if too many.

    The sets grow by one neighbour at a time. If `closed`, each also takes in every row that has a
    term whose factors all lie in the set.
    """
    n = terms.shape[0]
    counter = Polynomials(terms.rows, terms.factors, Reals(np.ones(len(terms))), terms.shape)
    links = np.zeros((n, n), np.float32)
    links[terms.rows[:, None], terms.factors] = 1
    links += links.T
    seen: dict[bytes, Array] = {}
    grown, cells = np.eye(n, dtype=bool), 0
    while len(grown):
        checkpoint(grown.size)
        grown = _distinct(grown)
        while closed and ((fed := counter.values(1.0 * grown) > 0) & ~grown).any():
            checkpoint(len(grown) * len(terms))
            grown = _distinct(grown | fed)
        new = {key: row for row in grown if (key := row.tobytes()) not in seen}
        seen |= new
        supports = np.array(list(new.values()), bool).reshape(len(new), n)
        parent, neighbour = np.nonzero((supports @ links > 0) & ~supports)
        cells += len(parent) * (n + len(terms) if closed else n) + len(new) * len(terms)
        if cells > MAX_CELLS:
            return None
        grown = supports[parent]
        grown[np.arange(len(grown)), neighbour] = True
    return np.array(list(seen.values()))


def _distinct(supports: Array) -> Array:
    """Return the distinct rows of a Boolean array of supports, in sorted order."""
    packed = np.packbits(supports, axis=1)
    return np.asarray(supports[np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]])


def _radii(
    form: PerronForm, terms: Polynomials, supports: Array, clock: Clock
) -> Subtensors | None:
    """Return the eigenpairs of the weakly irreducible supports, or None if one is not proved.

    They are solved side by side, as the blocks of one tensor.
    """
    labels = irreducible_blocks(_side_by_side(terms, supports))[0]
    owners = Blocks(np.nonzero(supports)[0])
    supports = supports[owners.largest(labels) == owners.least(labels)]
    if not len(supports):
        return Subtensors(np.empty((0, len(form.b) + 1)), np.empty(0))
    owner, variable = np.nonzero(supports)
    together = form.with_terms(_side_by_side(terms, supports), form.diagonal[variable])
    radii = radii_of(together, Blocks(owner), Budget(clock=clock), top_only=False)
    if not radii.brackets.are_narrow.all():
        return None
    x = np.zeros(supports.shape)
    x[supports] = np.exp(radii.logs)
    points = np.column_stack([x / norms(x)[:, None], form.sense * radii.brackets.estimate])
    return Subtensors(points, radii.brackets.upper - radii.brackets.lower)


def _side_by_side(terms: Polynomials, supports: Array) -> Polynomials:
    """Return the terms of one block-diagonal tensor whose blocks are the supports' subtensors."""
    place, size = np.cumsum(supports).reshape(supports.shape) - 1, int(supports.sum())
    owner, term = np.nonzero(supports[:, terms.rows] & supports[:, terms.factors].all(axis=2))
    rows, factors = place[owner, terms.rows[term]], place[owner[:, None], terms.factors[term]]
    return Polynomials(rows, factors, Reals(terms.coefficients.floats[term]), (size, size))
