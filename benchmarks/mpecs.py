"""MPECs from one start, against Scholtes's relaxation on CasADi's Ipopt."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from statistics import geometric_mean

import pyomo.environ as pyo

import tcpmodel.pyomo  # noqa: F401
from benchmarks.measuring import Row, timed
from benchmarks.mpec_models import FAMILIES, MPEC, leader

SECONDS = 60
OUR_VIOLATION, PEERS_VIOLATION = 1e-8, 1e-5


def _by_us(mpec: MPEC) -> bool:
    results = pyo.SolverFactory("tcpmodel").solve(
        mpec.model, options={"starts": 1}, timelimit=SECONDS
    )
    return bool(pyo.check_optimal_termination(results))


def against_scholtes() -> Iterator[Row]:
    """Times run from the built Pyomo model to its loaded values, and count if both succeed."""
    if not find_spec("casadi"):
        yield Row("MPECs", "casadi is not installed")
        return
    from benchmarks.casadi_peer import by_scholtes

    _by_us(leader(2))  # The first runs load the libraries.
    by_scholtes(leader(2), SECONDS)
    ratios, successes = [], []
    for family, sizes in FAMILIES.items():
        for size in sizes:
            mine, other = family(size), family(size)
            ours, success = timed(partial(_by_us, mine), 1)
            theirs, _ = timed(partial(by_scholtes, other, SECONDS), 1)
            successes.append(success and mine.violation() < OUR_VIOLATION)
            is_peer_right = other.violation() < PEERS_VIOLATION
            if successes[-1] and is_peer_right:
                ratios.append(theirs / ours)
            shown = [
                f"{seconds:.2f} s, " + (f"objective {mpec.objective:.6g}" if is_right else "failed")
                for seconds, mpec, is_right in (
                    (ours, mine, successes[-1]),
                    (theirs, other, is_peer_right),
                )
            ]
            yield Row(f"{family.__name__}, n = {len(mine.variables):,}", "; Scholtes ".join(shown))
    yield Row(
        "MPECs solved and checked", f"{sum(successes)} of {len(successes)}", "all", all(successes)
    )
    ratio = geometric_mean(ratios)
    yield Row(
        "against Scholtes", f"{ratio:.2f} times faster, on {len(ratios)}", "1 time", ratio >= 1
    )
