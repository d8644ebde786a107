"""Models with more to satisfy than one row for each variable: hard bounds, and surplus rows.

A hard bound, such as a Pyomo Var's own, must hold but relaxes no row. The model without the surplus
rows is easier than the whole, so it is tried first. The verifier always looks at the whole.
"""

from dataclasses import dataclass, replace

import numpy as np

from tcpmodel.problems import BoxModel, problem_of
from tcpmodel.results.diagnosis import Diagnosis
from tcpmodel.results.result import Result, diagnosed
from tcpmodel.results.worst_rows import worst_rows
from tcpmodel.solving.auto.plans import every_route, first_routes
from tcpmodel.solving.auto.search import Plan
from tcpmodel.solving.polishing.active_set import snap_and_polish
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Settings
from tcpmodel.solving.solve import solve_request
from tcpmodel.verification.verifier import verify_points
from tcpsolvers import Array, Clock

NAMED = 3  # A message names at most so many variables.
_OF_THE_RUN = ("iterations", "seconds", "solver", "via", "claimed", "trace", "polish_steps")


@dataclass(frozen=True)
class WholeModel:
    """A model with all that must hold in it, and the settings under which it is solved."""

    whole: BoxModel
    settings: Settings
    clock: Clock

    def solved_from(self, core: BoxModel) -> Result:
        """Solve the whole, after trying `core`, which is the model without its surplus rows."""
        whole, hint = self.whole, None
        parts = [core] if not core.hard_bounds else [core, _with_soft_bounds(core)]
        if parts == [whole]:
            return self.with_worst_rows(self._run(whole, every_route))
        results = []
        for part in parts:
            results.append(result := self._run(part, first_routes))
            if result.status == "no-solution":
                return result
            if result.solved and (found := self._as_whole(result)).solved:
                return found
            if result.solved and part is not core and not results[0].solved:
                hint = _about_hard_bounds(core, result.x, self.settings.tol)
        result = self._run(whole, every_route)
        if result.solved:
            return result
        if hint:
            return diagnosed(result, hint)
        if nearest := [earlier for earlier in results if earlier.solved]:
            z = self._padded(nearest[0])
            result = replace(result, x=z, F=whole.evaluate(z), backward_error=np.inf)
        return self.with_worst_rows(result)

    def with_worst_rows(self, result: Result) -> Result:
        """Return a failure with the rows that are furthest from holding, and a success as it is."""
        if result.solved:
            return result
        rows = worst_rows(self.whole, result.x, self.settings.tol)
        return diagnosed(result, replace(result._diagnosis, worst_rows=rows))

    def _run(self, model: BoxModel, plan: Plan) -> Result:
        """Solve a model from its guess by the plan, under the shared settings and clock."""
        request = self.settings.on(problem_of(model))
        return solve_request(request, model.guessed_start(), self.clock, plan)

    def _padded(self, result: Result) -> Array:
        """Return a part's point with zeros for the variables of the surplus rows."""
        return np.pad(result.x, (0, self.whole.size - len(result.x)))

    def _as_whole(self, result: Result) -> Result:
        """Return the verdict on a part's solution as a point of the whole."""
        tol, z = self.settings.tol, self._padded(result)[None]
        judged = verify_points(self.whole, z, tol, self.clock)
        if not judged.solved[0]:
            judged = snap_and_polish(self.whole, z, tol, self.settings.polish, self.clock)
        kept = {
            name: getattr(result, name) for name in (*_OF_THE_RUN, "evaluations", "_is_rescued")
        }
        return result_at(self.whole, judged, diagnosis=result._diagnosis, **kept)


def _about_hard_bounds(core: BoxModel, z: Array, tol: float) -> Diagnosis:
    """Explain a failure, given a point that is a solution if the hard bounds relax their rows."""
    held = np.flatnonzero(core.region.at_bound(z) & ~core.domain.at_bound(z))
    missed = core.domain.violations(z, core.F.values(z[None])[0])[held]
    held = held[np.argsort(-missed, kind="stable")][: min(NAMED, np.count_nonzero(missed))]
    assert core.labels is not None
    places = ", ".join(f"{core.labels[i]} = {z[i]:g}" for i in held.tolist())
    cause = (
        "No solution was found within the variables' own bounds. A Var's bound relaxes no row. "
        f"PATH would read it as the condition's bound, and accept a point with {places}. If "
        "that is meant, state the bound in the Complementarity, as in "
        "complements(x >= lower, F >= 0) or complements(inequality(lower, x, upper), F)."
    )
    return Diagnosis(cause, worst_rows=worst_rows(core, z, tol))


def _with_soft_bounds(model: BoxModel) -> BoxModel:
    """Return the model in which the hard bounds are those of the conditions."""
    return BoxModel(
        model.F, model.region, model.labels, guess=model.guess, row_labels=model.row_labels
    )
