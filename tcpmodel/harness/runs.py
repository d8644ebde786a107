"""One run of a study, and where it takes place."""

import pickle
import zlib
from collections.abc import Generator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from tcpmodel.errors import InputError
from tcpmodel.harness.compare import failure, run_guarded
from tcpmodel.harness.isolation import Lost, run_isolated
from tcpmodel.harness.journal import Row, row_of
from tcpmodel.io.formats.options import within
from tcpmodel.solving.backends import Backend
from tcpmodel.solving.backends.presets import expanded
from tcpmodel.solving.request import Request
from tcpmodel.workers import IN_FLIGHT, finished, packed, submit
from tcpsolvers import Array, Clock

OVERRUN_SECONDS = 5.0  # past the time limit, for imports and a last step, before a run is ended


@dataclass(frozen=True)
class Run:
    """One planned run of a study: a named problem, a back-end, and the number of a start."""

    name: str
    request: Request
    backend: Backend
    via: str | None
    start: int
    time_limit: float | None
    label: str
    x0: Array | None  # the point z that the user gave for start 0

    @property
    def key(self) -> tuple[str, str, int]:
        """The problem's name, the solver's label and the start's number, which identify the run."""
        return self.name, self.label, self.start

    def here(self) -> Row:
        """Do the run in this process, and return its row.

        Start 0 is the given or the default one. The others depend only on their number, the seed
        and the name.
        """
        point, clock = None if self.x0 is None else self.x0.copy(), Clock(self.time_limit)
        if self.start:
            entropy = [self.request.seed, zlib.crc32(ascii(self.name).encode()), self.start]
            point = self.request.model.random_starts(np.random.default_rng(entropy), 1)[0]
        result = run_guarded(self.request, self.backend, self.via, point, clock)
        if clock.interrupted:
            raise KeyboardInterrupt  # half a run must not pass for a failed one
        row = row_of(*self.key, result, self.request.problem)
        return row | {"replaced_p1": True} if self.is_p1_replaced() else row

    def is_p1_replaced(self) -> bool:
        """Return whether the gap program runs in place of P1.

        Raises InputError, with the names of the solver and the problem, if the form cannot run.
        """
        with within(f"{self.label} on {self.name}"):
            options = expanded(self.backend.name, self.request.options)
            return bool(self.backend.select_form(self.request.problem, options)[1])

    def isolated(self) -> Row:
        """Do the run in a child process. If that hangs or dies, return a row that says so."""
        limit = None if self.time_limit is None else 1.5 * self.time_limit + OVERRUN_SECONDS
        payload, timer = packed(self.here), Clock()
        try:
            return dict(run_isolated(payload, limit))
        except Lost as error:
            hung = limit is not None and timer.elapsed >= limit
            cause = "ignored the time limit, and was stopped" if hung else "took its process down"
            message = f"{self.backend.name} {f'could not run: {error}' if error.args else cause}."
            result = failure(self.request.model, self.key[1], message, timer.elapsed)
            return row_of(*self.key, result, self.request.problem)

    def locally(self) -> Row:
        """Do the run without an executor, and in a child process if the back-end is foreign.

        Our own methods keep their limits, and need no child process.
        """
        if self.backend.is_foreign:
            try:
                return self.isolated()
            except pickle.PicklingError, TypeError:
                pass  # it holds something that cannot leave this process
        return self.here()


def finished_rows(runs: list[Run], executor: Executor | None) -> Generator[Row]:
    """Yield the runs' rows as they finish. The runs of a worker that dies are done again here."""
    if executor is None:
        yield from map(Run.locally, runs)
        return
    unsent, waiting = iter(runs), dict[Future[Row], Run]()
    try:
        while True:
            waiting |= {
                submit(executor, partial(Run.isolated, run)): run
                for run in islice(unsent, IN_FLIGHT - len(waiting))
            }
            if not waiting:
                return
            for future in finished(waiting, executor):
                run = waiting.pop(future)
                try:
                    yield future.result(0)
                except InputError:
                    raise
                except Exception:
                    yield run.locally()
    finally:
        for future in waiting:
            future.cancel()
