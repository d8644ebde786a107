"""Verifying a point exactly as it is, which is what max_iter=0 asks for."""

from typing import Any

from tcpmodel.problems import Model
from tcpmodel.results.diagnosis import Diagnosis
from tcpmodel.results.result import Result
from tcpmodel.solving.reporting import result_at
from tcpmodel.solving.request import Settings
from tcpmodel.verification.verifier import VerifiedBatch, verify_points
from tcpsolvers import Array, Clock, Stop, limit_calls


def verify_given_point(model: Model, z: Array, settings: Settings, clock: Clock) -> Result:
    """Return the verifier's verdict on z, without snapping or polish."""
    judged = VerifiedBatch.from_rejected(z[None])
    with limit_calls(clock):
        judged = verify_points(model, z[None], settings.tol, clock)
    verdict = "accepts" if judged.solved[0] else "rejects"
    cause = f"With max_iter=0 the given point is only checked, and the verifier {verdict} it."
    how: dict[str, Any] = {
        "solver": settings.backend.name,
        "via": "direct",
        "_stop": Stop.ITERATION_LIMIT,
    }
    return result_at(model, judged, diagnosis=Diagnosis(cause), seconds=clock.elapsed, **how)
