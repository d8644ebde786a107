"""Which problems of a study are proved to have no solution, whichever solvers take part."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from tcpmodel.harness.journal import Row
from tcpmodel.harness.runs import Run
from tcpmodel.solving.auto.plans import proofs
from tcpmodel.solving.auto.search import Search
from tcpmodel.solving.backends import backend_named
from tcpsolvers import Clock


def with_solvability(rows: Iterable[Row], runs: list[Run], earlier: list[Row]) -> Iterator[Row]:
    """Yield the rows of the runs, each with the key "unsolvable" added.

    A proof is sought once for a problem, and only while no row, new or `earlier`, has solved it.
    """
    run_on = {run.name: run for run in runs}
    unsolvable = {row["problem"]: False for row in earlier if row["status"] == "solved"}
    for row in rows:
        name, status = row["problem"], row["status"]
        if status in ("solved", "no-solution"):
            unsolvable[name] = status == "no-solution"
        elif name not in unsolvable:
            unsolvable[name] = _is_proved_unsolvable(run_on[name])
        yield row | {"unsolvable": unsolvable[name]}


@np.errstate(all="ignore")
def _is_proved_unsolvable(run: Run) -> bool:
    """Return whether `auto` proves, within the run's time limit, that there is no solution.

    False does not mean that there is one. Ctrl-C is raised as KeyboardInterrupt.
    """
    if run.request.model.program:  # Each run has tried the only proof that there is for one.
        return False
    request = replace(
        run.request, backend=backend_named("auto"), via="direct", options={}, max_iter=None
    )
    search = Search(request, Clock(run.time_limit), proofs)
    search.follow()
    if search.clock.interrupted:
        raise KeyboardInterrupt
    return search.proof_of_none is not None
