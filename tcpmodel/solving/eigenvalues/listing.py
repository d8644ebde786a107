"""Eigenpairs from enumeration or from many starts, and one for each distinct eigenvalue."""

from dataclasses import dataclass

import numpy as np

from tcpmodel.enumeration import Effort, Enumerator, Knowledge, sign_contradiction
from tcpmodel.maps.rounding import ROUNDING
from tcpmodel.problems import Model
from tcpmodel.problems.perron_form import PerronForm
from tcpmodel.solving.eigenvalues.subtensors import irreducible_parts
from tcpmodel.solving.request import Request
from tcpmodel.solving.solve_all import SEARCH_SHARE, accepted, confirmed, explained
from tcpmodel.verification.collatz import PROVED_TO
from tcpmodel.verification.verifier import VerifiedBatch
from tcpsolvers import Array, Clock, dots, interruptible

SAME_EIGENVALUE = 1e-12  # Eigenvalues that agree to this share are one.
CLOSE = 1e-8  # Within this share of λ or its unit, two may be one that is ill-conditioned.
SAME_IF_SEARCHED = 1e-7  # A search is less accurate, so its eigenvalues are one within this share.
ERROR_MARGIN = 4  # An eigenvalue may be off by so many times the error of its rows.


@dataclass(frozen=True)
class Listing:
    """One pair for each eigenvalue, in rising order, with what is known of their completeness."""

    pairs: VerifiedBatch
    knowledge: Knowledge
    reason: str
    is_finite: bool = True


def eigenvalues_of(model: Model, z: Array) -> Array:
    """Return the λ that each point of a batch z holds. Nothing is solved."""
    return z[:, model.core.size - 1]


def enumerated(request: Request, effort: Effort, clock: Clock) -> Listing:
    """Return the eigenvalues that enumeration finds, leaving some of the time for a search."""
    model = request.model
    with clock.share(1 - SEARCH_SHARE) as part:
        if reason := sign_contradiction(model, part):
            return Listing(VerifiedBatch.merge_solutions([], model.size), Knowledge.PROVED, reason)
        if listing := _by_subtensors(request, effort, part):
            return listing
        enumerator = Enumerator(effort, part, request.seed)
        enumeration = enumerator.all_eigenvalues(model)
    pairs, are_apart = one_for_each(model, confirmed(request, enumeration, clock, False), clock)
    if not are_apart:
        enumeration.leave_open("two eigenvalues could not be told apart")
    if enumeration.continuum:
        reason = "The eigenvalues fill an interval; the list holds samples of it."
        return Listing(pairs, Knowledge.OPEN, reason, is_finite=False)
    return Listing(pairs, enumeration.knowledge, explained(enumerator, enumeration))


def _by_subtensors(request: Request, effort: Effort, clock: Clock) -> Listing | None:
    """Return a proved listing from the subtensors' spectral radii, or None if that fails.

    It applies to a problem on the orthant that has a Perron form.
    """
    model, parts = request.model, None
    if model.is_exact and model.cone and model.cone.is_orthant and model.F.cost <= effort.terms:
        with interruptible(clock):
            form = PerronForm.of(model) if model.F.has_monomials() else None
            parts = irreducible_parts(form, clock) if form else None
    if parts is None:
        return None
    chosen = _leaders(parts.points[:, -1], parts.errors)
    found = accepted(request, parts.points[chosen], True, clock)
    pairs, are_apart = one_for_each(model, found, clock, parts.errors.max())
    if len(found) < len(chosen) or not are_apart:
        return None
    reason = (
        "They are the spectral radii of the weakly irreducible principal subtensors "
        f"({len(parts.errors):,} in all), each within Collatz's bounds."
    )
    return Listing(pairs, Knowledge.PROVED, reason)


def _leaders(values: Array, ranks: Array) -> Array:
    """Return the index of least rank in each group of equal values, in rising order of value.

    A group is a run of sorted values that agree with its first.
    """
    leaders: list[int] = []
    first = -1
    for k in np.argsort(values, kind="stable").tolist():
        if leaders and values[k] - values[first] <= SAME_EIGENVALUE * abs(values[k]):
            leaders[-1] = k if ranks[k] < ranks[leaders[-1]] else leaders[-1]
        else:
            leaders.append(k)
            first = k
    return np.array(leaders, np.intp)


def one_for_each(
    model: Model, found: VerifiedBatch, clock: Clock, error: float = 0
) -> tuple[VerifiedBatch, bool]:
    """Return one pair for each distinct eigenvalue, and whether they are surely distinct.

    Values that are close, or within a known `error` of one another, are compared by their
    certificates. Without one, as after the deadline, the second result is False. Values that differ
    only by the rounding of the data count as one.
    """
    from tcpmodel.verification.certificates import certified_radius  # FLINT is slow to import

    found = found.take(_leaders(eigenvalues_of(model, found.points), found.singular + found.errors))
    values, radii = eigenvalues_of(model, found.points), np.zeros(len(found))
    reach = CLOSE * np.maximum(np.abs(values[1:]), model.core.scaling.variables[-1]) + 2 * error
    doubtful = np.flatnonzero(np.diff(values) <= reach)
    for index in np.union1d(doubtful, doubtful + 1):
        point = found.points[index, : model.core.size]
        radius = None if clock.expired() else certified_radius(model, point, eigenvalue_only=True)
        radii[index] = np.inf if radius is None else radius
    kept, are_apart = list(range(len(found)))[:1], True
    roundoff = _estimate_eigenvalue_roundoff(model, found.points) if len(doubtful) else radii
    for k in range(1, len(found)):
        pair = [kept[-1], k]
        is_certified = bool(np.isfinite(radii[pair]).all())
        if np.ptp(values[pair]) <= roundoff[pair].min() and (
            model.F.is_rounded or not is_certified
        ):
            kept[-1] = pair[np.abs(values[pair]).argmin()]
            are_apart &= is_certified
        elif np.ptp(values[pair]) > radii[pair].sum():
            kept.append(k)
        elif is_certified and (
            (np.abs(values[pair]) <= radii[pair]).all()
            or np.ptp(values[pair]) <= PROVED_TO * abs(values[k])
        ):
            kept[-1] = pair[radii[pair].argmin()]
        else:
            kept, are_apart = [*kept, k], False
    return found.take(np.array(kept, np.intp)), are_apart


def _estimate_eigenvalue_roundoff(model: Model, z: Array) -> Array:
    """Return how far each pair's eigenvalue must move to change its rows by more than rounding."""
    core = model.core
    z, unit = z[:, : core.size], core.scaling.variables[-1]
    weights, shifted = np.abs(z[:, :-1]), np.column_stack([z[:, :-1], z[:, -1] + unit])
    changes = np.abs(core.F.values(shifted) - core.F.values(z))[:, :-1]
    ratios = dots(weights, core.F.sizes(z)[:, :-1]) / dots(weights, changes)
    return np.asarray(ROUNDING * unit * np.fmin(ratios, 1 / CLOSE))


def with_new_eigenvalues(
    model: Model, known: VerifiedBatch, others: VerifiedBatch
) -> VerifiedBatch:
    """Return the known pairs and the others that have new eigenvalues, in rising order."""
    others = others.take(np.argsort(others.singular + others.errors, kind="stable"))
    new = others.take(with_new_values(model, known, others.points, others.errors))
    both = VerifiedBatch.merge_solutions([known, new], model.size)
    return both.take(np.argsort(eigenvalues_of(model, both.points), kind="stable"))


def with_new_values(model: Model, known: VerifiedBatch, points: Array, errors: Array) -> Array:
    """Return the indices of the points whose eigenvalues no known pair and no earlier point has.

    A search is less accurate than an enumeration, so a new value must differ by more. An error of
    the rows can move an eigenvalue by the same share of its unit, which matters near 0.
    """
    unit, values = model.core.scaling.variables[-1], eigenvalues_of(model, points)
    seen, chosen = eigenvalues_of(model, known.points).tolist(), []
    reaches = SAME_IF_SEARCHED * np.maximum(np.abs(values), SAME_IF_SEARCHED * unit)
    reaches = np.maximum(reaches, ERROR_MARGIN * errors * unit)
    for k, value in enumerate(values.tolist()):
        if not (np.abs(np.array(seen) - value) <= reaches[k]).any():
            seen.append(value)
            chosen.append(k)
    return np.array(chosen, np.intp)
