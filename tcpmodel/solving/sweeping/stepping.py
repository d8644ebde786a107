"""Solving at some points of a sweep, each from its own start, and if possible all at once."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.problems import Model
from tcpmodel.results.result import Result, as_point
from tcpmodel.results.trace import Trace
from tcpmodel.solving.auto.plans import first_routes
from tcpmodel.solving.polishing.newton import newton_on_support
from tcpmodel.solving.request import Request, batch_length
from tcpmodel.solving.solve import solve_request
from tcpmodel.solving.sweeping.newton import newton_on_batch
from tcpmodel.solving.sweeping.points import Points
from tcpmodel.verification.backward_error import compute_backward_errors
from tcpmodel.verification.verifier import verify_points, verify_regular_points
from tcpsolvers import Array, Clock, Scaling

MAX_BATCH_NUMBERS = 2**22  # To bound memory, a batch has at most so many terms times points.
# An unsolved point gets so many random starts in successive rounds, and then a search of its own.
RANDOM_STARTS = (1, 4, 16, 64)
SAME_POINT = 1e-6  # Solutions within this relative distance are the same.


@dataclass
class Found:
    """What has been found at some points of a sweep, with a row for each.

    `results` has the Result of a point that was tried alone, the error message of one whose values
    make no problem, and None for any other.
    """

    z: Array
    F: Array
    errors: Array
    iterations: Array
    solved: Array
    results: Array

    @classmethod
    def nothing(cls, count: int, size: int) -> Found:
        """Return `count` unsolved points of `size` variables each."""
        z, F = np.full((2, count, size), np.nan)
        flags = np.zeros(count, int), np.zeros(count, bool), np.full(count, None)
        return cls(z, F, np.full(count, np.inf), *flags)

    def take(self, rows: Array | slice) -> Found:
        """Return what was found at those points of the sweep that `rows` selects."""
        return Found(*(part[rows] for part in vars(self).values()))

    def put(self, rows: Array | slice, other: Found) -> None:
        """Overwrite in place the points that `rows` selects with those of `other`."""
        for own, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            own[rows] = theirs


class Stepper:
    """The solver for the points of one sweep.

    Its methods take rows of values as in `Points.table`. A start of NaN means that there is none.
    """

    def __init__(self, points: Points, request: Request, clock: Clock) -> None:
        self.points, self.request, self.clock = points, request, clock
        self.model, table = points.problem._model, points.table.floats
        self.is_batched = request.backend.name == "auto" and points.batch(table[:1]) is not None
        self.length = max(1, min(batch_length(self.model), MAX_BATCH_NUMBERS // self.model.F.cost))

    @cached_property
    def typical(self) -> Model:
        """Return the model at the point with the largest values. Its units serve all points."""
        table = self.points.table.floats
        with suppress(InputError):
            return self.points.problem_at(table[np.abs(table).sum(axis=1).argmax()])._model
        return self.model

    @property
    def scaling(self) -> Scaling:
        """The units for all points of the sweep, which are those of the `typical` model."""
        return self.typical.scaling

    def distances(self, z: Array, other: Array) -> Array:
        """Return the distance of each pair of points in scaled units, relative to the larger."""
        a, b = z / self.scaling.variables, other / self.scaling.variables
        return np.asarray(
            np.abs(a - b).max(axis=1) / (np.maximum(np.abs(a), np.abs(b)).max(axis=1) + SAME_POINT)
        )

    def by_newton(self, rows: Array, starts: Array) -> Found:
        """Return what batched Newton steps find, which is nothing if the problem has no batches.

        A point that is not solved still has the end of its steps, if they converged. Once the time
        is up, the remaining points stay unsolved.
        """
        found = Found.nothing(len(rows), self.model.size)
        if not self.is_batched:
            return found
        for begin in range(0, len(rows), self.length):
            if self.clock.expired():
                break
            piece = slice(begin, begin + self.length)
            model = self.points.batch(rows[piece].astype(float))
            assert model is not None
            vars(model)["scaling"] = self.scaling
            z, found.iterations[piece] = newton_on_batch(model, starts[piece])
            found.z[piece], found.F[piece] = z, model.F.values(z)
            found.errors[piece], found.solved[piece] = verify_regular_points(
                model, z, self.request.tol
            )
        return found

    def solve(self, rows: Array, starts: Array) -> Found:
        """Solve at each row by Newton's method, or by a search if the verifier refuses its end."""
        found = self.by_newton(rows, starts)
        for k in np.flatnonzero(~found.solved):
            start = found.z[k] if np.isfinite(found.z[k]).all() else starts[k]
            found.put(slice(k, k + 1), self._alone(rows[k], start))
        return found

    def find_nearest_solutions(self, rows: Array, starts: Array) -> Found:
        """Do as `solve`, but where solutions are not unique, prefer the one nearest to its start.

        A search would return any point of the continuum, so least-norm steps are tried before it.
        """
        found = self.by_newton(rows, starts)
        for k in np.flatnonzero(~found.solved):
            with suppress(InputError):  # `solve` reports values that make no valid problem.
                model = self.points.problem_at(rows[k])._model
                z = model.domain.project(starts[[k]])
                z = model.normalize(
                    newton_on_support(model, z, model.domain.at_bound(z), self.clock)[0]
                )
                found.z[k] = z[0]
                found.solved[k] = verify_points(model, z, self.request.tol, self.clock).solved[0]
        if len(indices := np.flatnonzero(~found.solved)):
            found.put(indices, self.solve(rows[indices], starts[indices]))
        return found

    @np.errstate(all="ignore")  # A worker does not inherit this setting from the caller.
    def solve_scattered(self, rows: Array, start: Array) -> Found:
        """Solve at each row from a likely start, then from random ones, and last by a search."""
        starts, model = np.tile(start, (len(rows), 1)), self.typical
        if np.isnan(start).any() and self.points.has_q and model.tcp:
            starts = model.tcp.diagonal_solution(rows[:, -model.size :].astype(float))
        elif np.isnan(start).any():
            starts[:] = model.default_start()
        found = self.by_newton(rows, starts)
        rng = np.random.default_rng(self.request.seed)
        for copies in RANDOM_STARTS if self.is_batched else ():
            left = np.flatnonzero(np.isnan(found.z).any(axis=1))
            if len(tried := np.repeat(left, copies)):
                again = self.by_newton(rows[tried], self.typical.random_starts(rng, len(tried)))
                ended = np.flatnonzero(np.isfinite(again.z).all(axis=1))
                found.put(tried[ended], again.take(ended))
        for k in np.flatnonzero(~found.solved):
            found.put(slice(k, k + 1), self._alone(rows[k], found.z[k]))
        return found

    def _alone(self, row: Array, start: Array) -> Found:
        """Solve at one row of values as a problem of its own, with the requested solver.

        The point stays unsolved if the time is up. If the values make no valid problem, the error's
        message is stored in `results` and nothing is raised.
        """
        found = Found.nothing(1, self.model.size)
        if self.clock.expired():
            return found
        try:
            request = replace(self.request, problem=self.points.problem_at(row))
        except InputError as error:  # such as bounds that cross
            found.results[0] = str(error)
            return found
        given = start if np.isfinite(start).all() else None
        result: Result = solve_request(request, given, self.clock, first_routes)
        found.results[0] = replace(result, _model=None, trace=Trace())
        found.solved[0] = result.solved
        if result.solved:
            found.z[0] = self._facing(start, as_point(request.model, result), request.model)
        return found

    def _facing(self, start: Array, z: Array, model: Model) -> Array:
        """Of an eigenvector and its negative, return the one that continues from the start."""
        mirror = model.mirrored(z)
        if mirror is None or not np.linalg.norm(mirror - start) < np.linalg.norm(z - start):
            return z
        tol = self.request.tol
        return mirror if compute_backward_errors(model, mirror[None], tol)[0] <= tol else z
