"""Problems × back-ends × starts."""

import hashlib
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from tcpmodel.arithmetic import whole_number
from tcpmodel.errors import InputError
from tcpmodel.harness.code_fingerprint import compute_code_fingerprint
from tcpmodel.harness.entrants import Solvers, chosen_entrants, described, given_start, with_options
from tcpmodel.harness.isolation import end_children
from tcpmodel.harness.journal import FINGERPRINT_KEY, Journal, stored_solvers
from tcpmodel.harness.pools import Supervisors
from tcpmodel.harness.runs import Run, finished_rows
from tcpmodel.harness.selection import fingerprint, named_problems
from tcpmodel.harness.solvability import with_solvability
from tcpmodel.harness.study_results import Study
from tcpmodel.problems import Problem
from tcpmodel.progress import progress
from tcpmodel.results.result import json_ready
from tcpmodel.solving.backends.outside import FunctionBackend
from tcpmodel.solving.request import Request, start_clock
from tcpmodel.verification.verifier import DEFAULT_TOLERANCE
from tcpmodel.workers import checked_executor
from tcpsolvers import Array

DEFAULT_SECONDS = 60.0
LATER_SOLVERS = ("lemke",)  # a study of all solvers that began without them resumes without them


def study(
    problems: Any,
    solvers: Solvers | None = None,
    *,
    x0: Any = None,
    starts: int = 1,
    seed: int = 0,
    executor: Executor | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    tol: float = DEFAULT_TOLERANCE,
    max_iter: int | None = None,
    time_limit: float | None = DEFAULT_SECONDS,
    polish: bool = True,
    via: str | None = None,
    options: Mapping[str, Mapping[str, Any]] | None = None,
) -> Study:
    """Run each solver on each problem that suits it, from the same starts.

    Ctrl-C returns the rows so far.

    Parameters
    ----------
    problems : list, or dict by name
        Problems, files, folders, examples (``han-*``, or "catalog" for all) and random problems
        ("positive:3:10:0-19" for the seeds 0 to 19).
    solvers : list of str, or dict by label, optional
        By default, all. A dict gives each label a solver's name, or a name and its options, so
        that one solver can take part with several settings.
    x0 : callable, number or vector, optional
        The first start of every solver: a function that is called once with each problem, a
        single number for all variables, or a point that fits all the problems.
    starts : int
        The first start, and then seeded random ones. Without `x0`, the first is the default start,
        or with a preset the paper's.
    executor : concurrent.futures.Executor or Dask client, optional
        Where the runs are done.
    out : str or Path, optional
        A JSON Lines file that gets each row as it finishes. The same call resumes from it.
    jobs : int, optional
        A number of local processes, in place of an executor.
    seed, tol, max_iter, time_limit, polish, via, options
        As for `compare`. The limits are for each run.

    Returns
    -------
    Study

    Examples
    --------
    >>> import tcpmodel as tm
    >>> outcome = tm.study("positive:3:5:0-4", ["continuation"])
    >>> outcome.summary[0]["converged"], len(outcome.rows)
    (5, 5)
    >>> solvers = {"ours": "huber", "published": ("huber", {"preset": "paper"})}
    >>> outcome = tm.study("han-3.1-a", solvers, x0=lambda problem: [1] * problem.dim)
    >>> [row["solver"] for row in outcome.rows]
    ['ours', 'published']
    """
    named, entrants = named_problems(problems), chosen_entrants(solvers, None, via)
    path = None if out is None else Path(out).expanduser()
    earlier = [entrant for entrant in entrants if entrant.label not in LATER_SOLVERS]
    if solvers is None and stored_solvers(path) == [entrant.label for entrant in earlier]:
        entrants = earlier
    entrants, executor = with_options(entrants, options), checked_executor(executor)
    starts = whole_number(starts, "starts", 1)
    if jobs is not None:
        whole_number(jobs, "jobs", 1)
        if executor:
            raise InputError("Give jobs or an executor, not both.")
    seconds = start_clock(time_limit).limit
    time_limit = seconds if seconds < 1e6 else None
    common: dict[str, Any] = {
        "tol": tol,
        "max_iter": max_iter,
        "seed": seed,
        "polish": polish,
        "via": via,
    }
    given = {name: _start_of(name, problem, x0) for name, problem in named.items()}
    runs = [
        Run(
            name,
            replace(request, options=e.options),
            e.backend,
            via,
            k,
            time_limit,
            e.label,
            given[name],
        )
        for name, problem in named.items()
        for request in [Request.checked(problem, "auto", **common)]
        for e in entrants
        if not e.backend.refusal(problem)
        for k in range(starts)
    ]
    if not runs:
        raise InputError("None of these solvers takes any of these problems.")
    for planned in runs:  # so that a form that cannot run leaves no file behind
        if planned.start == 0 and "form" in planned.request.options:
            planned.is_p1_replaced()
    for entrant in entrants:  # so that a misspelt option leaves no file behind
        run, backend = next((r for r in runs if r.label == entrant.label), None), entrant.backend
        if run and run.request.options and not backend.obstacle(run.request.problem, via):
            replace(run.request, backend=backend, via=backend.vias[0]).prepared()

    settings = common | described(entrants)
    settings |= {
        "problems": {name: fingerprint(problem) for name, problem in named.items()},
        "solver_code": {e.label: digest for e in entrants if (digest := e.backend.code_digest())},
        "starts": starts,
        "time_limit": time_limit,
        "runs": len(runs),
    }
    if fingerprints := {
        e.label: compute_code_fingerprint(e.backend.function, e.options.values())
        for e in entrants
        if isinstance(e.backend, FunctionBackend)
    }:
        settings[FINGERPRINT_KEY] = fingerprints
    if x0 is not None:
        settings["x0"] = _digest([z for z in given.values() if z is not None])
    with closing(Journal(path, json_ready(settings))) as journal:
        done = {(row["problem"], row["solver"], row["start"]) for row in journal.contents.rows}
        _carry_out([run for run in runs if run.key not in done], journal, executor, jobs)
    return Study(journal.contents, _kept=len(done))


def _start_of(name: str, problem: Problem, x0: Any) -> Array | None:
    """Return the given start of one problem, or raise an InputError that names the problem."""
    try:
        return given_start(x0, problem)
    except InputError as error:
        raise InputError(f"On {name}: {error}") from None


def _digest(starts: list[Array]) -> str:
    """Return the text by which a study's file recognises its given starts.

    The last digits are left out, since a normalised start may differ there between machines.
    """
    text = ";".join(",".join(f"{value + 0.0:.12g}" for value in z.tolist()) for z in starts)
    return f"given, with the digest {hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _carry_out(
    runs: list[Run], journal: Journal, executor: Executor | None, jobs: int | None
) -> None:
    """Do the runs, and add each row to the journal as it finishes. Ctrl-C ends this quietly."""
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if jobs:
            executor = stack.enter_context(Supervisors(jobs))
        stack.callback(end_children, busy_too=False)
        stack.enter_context(threadpool_limits(1))  # as in the children, so that rounding agrees
        advance = stack.enter_context(progress("runs", len(runs)))
        rows = stack.enter_context(closing(finished_rows(runs, executor)))
        for row in with_solvability(rows, runs, journal.contents.rows):
            journal.add(row)
            advance(1)
