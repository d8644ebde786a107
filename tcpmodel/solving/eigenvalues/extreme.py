"""The largest or the smallest eigenvalue: by Collatz's bounds, by enumeration, or by search."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.algebra.budget import Undecided
from tcpmodel.enumeration import Effort, Knowledge
from tcpmodel.errors import InputError, unknown
from tcpmodel.problems import Model, joined
from tcpmodel.problems.perron_form import MAX_DENSE_TERMS, PerronForm
from tcpmodel.results.diagnosis import CAUSES, Diagnosis
from tcpmodel.results.result import Result, diagnosed
from tcpmodel.solving.auto.ascent import Climber
from tcpmodel.solving.auto.plans import quick_routes
from tcpmodel.solving.auto.search import Search
from tcpmodel.solving.auto.solve import solve_automatically
from tcpmodel.solving.backends import AutoBackend, backend_named, check_no_options
from tcpmodel.solving.eigenvalues.listing import eigenvalues_of, enumerated
from tcpmodel.solving.eigenvalues.many_starts import further_pairs, highest_pair
from tcpmodel.solving.eigenvalues.radii import top_radii, top_vector
from tcpmodel.solving.given_point import verify_given_point
from tcpmodel.solving.multistart import search as run_starts
from tcpmodel.solving.one_run import run_once
from tcpmodel.solving.polishing.active_set import snap_and_polish
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Request
from tcpmodel.verification.collatz import PROVED_TO
from tcpmodel.verification.verifier import VerifiedBatch, verify_backward_errors, verify_points
from tcpsolvers import Array, Budget, Clock, Stop, interruptible

SIDES = {"largest": 1, "smallest": -1}
# Enumeration gets only this effort, so that a large problem soon goes on to the search.
SMALL_PROBLEM = Effort(terms=50_000, supports=2**12, paths=12_000, operations=4_000_000)
MAX_TIED_UNIT_VECTORS = 16  # If more diagonal entries tie for the least, only so many are tried.
BATCHED_STARTS = 100  # A named solver gets so many starts if it runs them as a batch.
SINGLE_STARTS = 20  # It gets so many if it runs them one at a time.


@dataclass(frozen=True)
class Proof:
    """The extreme pair, and how far from its eigenvalue another may be to count as the same."""

    pair: VerifiedBatch
    tolerance: float
    reason: str


def _checked_side(request: Request, which: object) -> str:
    """Return "largest" or "smallest" for the user's `which`, or raise InputError."""
    if not isinstance(which, str) or which.strip().lower() not in SIDES:
        raise unknown("value of which", which, SIDES)
    if not request.model.eigen:
        kind = type(request.problem).__name__
        raise InputError(f"which= chooses among eigenvalues, and a {kind} has none.")
    return which.strip().lower()


@np.errstate(all="ignore")
def solve_extreme(request: Request, which: str, x0: Array | None, clock: Clock) -> Result:
    """Return the pair with the largest or smallest eigenvalue found, and say if it is proved."""
    which = _checked_side(request, which)
    if request.max_iter == 0:
        result = verify_given_point(
            request.model, request.start() if x0 is None else x0, request, clock
        )
        account = "It is the given point"
        return _unproved(result, which, account, Stop.ITERATION_LIMIT) if result.solved else result
    if not isinstance(request.backend, AutoBackend):
        return _by_named_solver(request, which, x0, clock)
    check_no_options(request.options)
    search, model = Search(request, clock, quick_routes, x0), request.model
    proof, found = _try_to_prove(search, which)
    if proof is None:
        with clock.catching_interrupt():
            for pairs in _searches(search, SIDES[which], found):
                found = VerifiedBatch.merge_solutions([found, pairs], model.size)
        if not len(found):
            result = solve_automatically(request, x0, clock)
            if not result.solved:
                return result
            return _unproved(result, which, "It is the only one found", search.limit_reached)
    pair = proof.pair if proof else _furthest(search, found, which)
    cause = f"It is the {which} eigenvalue, {proof.reason}" if proof else ""
    result = result_at(
        model,
        pair,
        diagnosis=Diagnosis(cause),
        seconds=clock.elapsed,
        solver="auto",
        via=request.via,
        iterations=search.steps,
    )
    if proof:
        return replace(result, extreme=True)
    account = f"It is the best that a search from {search.starts:,} starts has found"
    return _unproved(result, which, account, search.limit_reached)


def _searches(search: Search, side: int, known: VerifiedBatch) -> Iterator[VerifiedBatch]:
    """Yield the pairs that each search for the extreme eigenvalue finds.

    If the tensors are symmetric and B is definite, the highest point of the Rayleigh quotient is
    the largest eigenvalue. If x is free, its lowest point is the smallest. No other search is then
    needed.
    """
    model, eigen = search.model, search.model.eigen
    assert eigen is not None
    has_poles = eigen.metric is not None and not eigen.has_definite_metric
    if eigen.looks_symmetric and not has_poles and (side > 0 or eigen.cone.free.all()):
        yield (highest := highest_pair(search, Climber(model, side, sign=side)))
        if len(highest) and eigen.looks_definite:
            return
        known = VerifiedBatch.merge_solutions([known, highest], model.size)
    if not len(known) and (best := search.follow()):
        yield (known := VerifiedBatch.merge_solutions([best.attempt.judged], model.size))
    yield further_pairs(search, side, known)


def _unproved(result: Result, which: str, account: str, stop: Stop | None) -> Result:
    """Say that a better eigenvalue may exist, and name any limit that cut the search short."""
    beyond = "larger" if which == "largest" else "smaller"
    cause = f"{account}; a {beyond} eigenvalue is not ruled out."
    remarks = (f"The search {CAUSES[stop]} before it was finished.",) if stop else ()
    return diagnosed(result, Diagnosis(cause, remarks=remarks))


def _furthest(search: Search, found: VerifiedBatch, which: str) -> VerifiedBatch:
    """Return the one found pair whose eigenvalue is the largest or the smallest."""
    values = SIDES[which] * eigenvalues_of(search.model, found.points)
    return found.take(np.array([values.argmax()]))


def _try_to_prove(search: Search, which: str) -> tuple[Proof | None, VerifiedBatch]:
    """Try to prove which eigenvalue is the largest or the smallest.

    Perron-Frobenius bounds are tried first, and then enumeration. Return the proof, or None
    together with the pairs that enumeration found, so that the caller can search on from them.
    """
    model, nothing = search.model, VerifiedBatch.merge_solutions([], search.model.size)
    with interruptible(search.clock):
        form, proof, pair = PerronForm.of(model), None, nothing
        if form and SIDES[which] != form.sense:
            proof = _by_least_diagonal(form, search)
        if not proof and not (form and SIDES[which] == form.sense):
            form = PerronForm.after_reflection(model, SIDES[which])
        if not proof and form:
            proof, pair = _by_collatz(form, search)
        if proof or len(pair):
            return proof, pair
    if search.exhausted or _is_beyond_enumeration(model):
        return None, nothing
    listing = enumerated(search.request, SMALL_PROBLEM, search.clock)
    if listing.knowledge < Knowledge.PROVED or not len(listing.pairs):
        return None, listing.pairs
    refined = _refine_eigenvalue(search, _furthest(search, listing.pairs, which))
    if refined is None:
        return None, listing.pairs
    size = abs(eigenvalues_of(model, refined.points)[0])
    reason = f"proved by enumeration of all {len(listing.pairs):,}."
    gaps = np.diff(eigenvalues_of(model, listing.pairs.points))[:: -SIDES[which]]
    return Proof(refined, min([PROVED_TO * size, *gaps[:1] / 2]), reason), nothing


def _refine_eigenvalue(search: Search, pair: VerifiedBatch) -> VerifiedBatch | None:
    """Return an enumerated pair with its eigenvalue accurate to PROVED_TO, or None.

    Enumeration encloses a regular pair in floating point, which leaves few correct digits in an
    ill-conditioned eigenvalue. A singular pair comes from exact algebra and may have no
    certificate.
    """
    from tcpmodel.arithmetic.balls import floats  # FLINT is slow to import
    from tcpmodel.verification.certificates import MAX_OPERATIONS, enclose_solution

    model, enclosed = search.model, None
    answer = pair.points[0, : model.core.size]
    with suppress(Undecided):
        enclosed = enclose_solution(MAX_OPERATIONS, model, answer)
    if enclosed is None:
        return pair if pair.singular[0] else None
    accurate = floats(enclosed)
    if enclosed[-1].contains(0):
        accurate[-1] = 0
    if abs(accurate[-1] - answer[-1]) <= PROVED_TO * abs(answer[-1]):
        return pair
    pair = verify_points(model, model.point(accurate)[None], search.request.tol, search.clock)
    return pair if pair.solved[0] else None


def _is_beyond_enumeration(model: Model) -> bool:
    """Return whether enumeration is hopeless, without writing out the terms to ask.

    It is if the full support alone has too many paths. On the orthant, the signs of the terms might
    still rule it out, but hardly those of a large dense or factored tensor.
    """
    assert model.eigen is not None
    maps, cone = [part.T for part in model.eigen.coefficients], model.eigen.cone
    has_many_paths = (cone.dim - 1) * np.log(maps[0].degree) > np.log(SMALL_PROBLEM.paths)
    columns = maps[0].factor_columns(cone.dim)
    if columns is not None and maps[0].degree > 1 and cone.dim > max(3, len(columns) + 1):
        return True  # The vectors on which all factors vanish are a continuum, which defeats it.
    is_factored = any(T.factor_columns(1) is not None for T in maps)
    is_large_and_dense = not model.F.is_sparse and model.F.cost > MAX_DENSE_TERMS
    return bool(has_many_paths and (cone.free.all() or is_factored or is_large_and_dense))


def _by_collatz(form: PerronForm, search: Search) -> tuple[Proof | None, VerifiedBatch]:
    """Return a proof that the spectral radius is the extreme μ or None, and its pair if found.

    No eigenvalue exceeds the spectral radius, whatever the signs of its vector.
    """
    model = search.model
    radii = top_radii(form, Budget(search.request.max_iter, search.clock))
    search.steps += radii.steps
    lower, upper = radii.brackets.lower.max(), radii.brackets.upper.max()
    tolerance = radii.brackets.get_tolerance_of_largest()
    has_converged = upper - lower <= max(tolerance, PROVED_TO * radii.brackets.size[radii.top])
    if not has_converged or (top := top_vector(form, radii, search)) is None:
        return None, VerifiedBatch.merge_solutions([], model.size)
    z = model.normalize(np.append(form.reflection * top[0], form.sense * top[1])[None])
    pair = verify_backward_errors(model, z, search.request.tol)
    if not (pair.solved[0] and upper - lower <= tolerance):  # Only then is a Jacobian worth it.
        pair = snap_and_polish(model, z, search.request.tol, search.request.polish, search.clock)
    if not len(pair := VerifiedBatch.merge_solutions([pair], model.size)):
        return None, pair
    if np.ptp([lower, upper, form.sense * pair.points[0, -1]]) <= tolerance:
        reason = f"proved by Collatz's bounds, to within {upper - lower:.1e}."
        return Proof(pair, tolerance, reason), pair
    return _prove_by_positive_vector(form, pair, search), pair


def _prove_by_positive_vector(
    form: PerronForm, pair: VerifiedBatch, search: Search
) -> Proof | None:
    """Return a proof from the pair's certificate, for a radius far below the tensor's entries.

    At an exact eigenvector that is positive, both of Collatz's bounds equal its eigenvalue.
    """
    from tcpmodel.verification.certificates import radius_within  # FLINT is slow to import

    z = pair.points[0]
    tolerance, least_entry = PROVED_TO * abs(z[-1]), (form.reflection * z[:-1]).min()
    if least_entry <= 0 or search.clock.expired():
        return None
    with suppress(Undecided):
        radius = radius_within(SMALL_PROBLEM.operations, search.model, z)
        if radius is not None and radius < min(tolerance, least_entry):
            return Proof(pair, tolerance, "proved by a certificate of its positive eigenvector.")
    return None


def _by_least_diagonal(form: PerronForm, search: Search) -> Proof | None:
    """Return a proof that the least diagonal entry is the least μ, or None.

    On the orthant, μ is at least the diagonal entry of each variable in its support. So it is
    enough that the unit vector of that entry is an eigenvector.
    """
    if not search.model.domain.part(np.arange(len(form.b))).is_orthant:
        return None
    diagonal = form.diagonal
    least = np.flatnonzero(diagonal == diagonal.min())[:MAX_TIED_UNIT_VECTORS]
    for i in least.tolist():
        z = np.zeros((1, len(diagonal) + 1))
        z[0, i], z[0, -1] = 1, form.sense * diagonal[i]
        pair = verify_points(search.model, z, search.request.tol, search.clock)
        if pair.solved[0] and not (form.is_closed and np.delete(form.T.sizes(z[:, :-1]), i).any()):
            reason = "proved by the signs of the entries, which make this diagonal entry a bound."
            return Proof(pair, PROVED_TO * abs(diagonal[i]), reason)
    return None


def _by_named_solver(request: Request, which: str, x0: Array | None, clock: Clock) -> Result:
    """Return the best pair that the named solver finds from many starts.

    A proof only tells whether that pair is the extreme one, and never replaces it.
    """
    model, count = request.model, BATCHED_STARTS if request.backend.batched else SINGLE_STARTS
    first = model.default_start() if x0 is None else x0
    starts = np.vstack([first, model.random_starts(np.random.default_rng(request.seed), count - 1)])
    found = [result for _, result in run_starts(request, starts, clock)[0]]
    if not found:
        return run_once(request, x0, clock)
    best = max(found, key=lambda result: SIDES[which] * joined(result)[-1])
    plain = replace(request, backend=backend_named("auto"), via="direct", options={}, max_iter=None)
    proof = _try_to_prove(Search(plain, clock, quick_routes), which)[0]
    best = replace(best, _model=model, seconds=clock.elapsed)
    account = f"It is the best that {best.solver} found from {count} starts"
    if proof is None:
        return _unproved(best, which, account, clock.expired())
    value = float(eigenvalues_of(model, proof.pair.points)[0])
    error = abs(joined(best)[-1] - value)
    is_extreme = bool(error <= proof.tolerance)
    if not is_extreme and best.radius is not None and error <= best.radius + proof.tolerance:
        cause = f"{account}; it approximates the {which}, {value:.9g}, to fewer than nine digits."
        return diagnosed(best, Diagnosis(cause))
    ending = (
        f"and the {which}, {proof.reason}" if is_extreme else f"but the {which} is {value:.9g}."
    )
    return diagnosed(replace(best, extreme=is_extreme), Diagnosis(f"{account}, {ending}"))
