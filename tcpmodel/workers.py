"""Independent pieces of work, here or on any `concurrent.futures.Executor`."""

import math
import pickle
import sys
import sysconfig
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, cast

from tcpmodel.errors import InputError
from tcpsolvers import Clock

IN_FLIGHT = 64  # pieces submitted ahead, which bounds the memory that they hold
CHECK_SECONDS = 1.0  # between checks that a cluster is alive, while waiting for it
GRACE_SECONDS = 2.0  # after the time limit, for a worker to send what it has


class Cluster(Executor):
    """A Dask client that tells when it has no worker, and gives up after `patience` seconds."""

    def __init__(self, client: Any, patience: float = math.inf, executor: Any = None) -> None:
        self._client, self._patience = client, patience
        self._executor = executor or client.get_executor(pure=False)
        self._idle: Clock | None = None
        self._has_warned_of_loss = False

    def submit[T](self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        """Return the future of a call on Dask, or raise ConnectionError if the cluster is lost."""
        if self.is_lost():
            raise ConnectionError("The Dask cluster is lost.")
        return cast("Future[T]", self._executor.submit(fn, *args, **kwargs))

    def is_lost(self) -> bool:
        """Return whether the client has lost its scheduler, and warn the first time that it has."""
        if self._client.status == "running":
            return False
        if not self._has_warned_of_loss:
            self._has_warned_of_loss = True
            warnings.warn("The Dask cluster is lost. The rest is done here.", stacklevel=2)
        return True

    def check(self) -> None:
        """Warn of a cluster without workers, and raise InputError once the patience is used up."""
        try:
            has_workers = bool(self._client.nthreads())
        except Exception as error:  # Dask has no common class for a failed connection
            if self.is_lost():
                return
            raise InputError(f"The Dask scheduler does not answer: {error}") from None
        if has_workers:
            self._idle = None
        elif self._idle is None:
            self._idle = Clock(self._patience)
            until = f" for up to {self._patience:g} s" if self._patience < math.inf else ""
            warnings.warn(f"The Dask cluster has no workers. Waiting{until}.", stacklevel=2)
        elif self._idle.expired():
            raise InputError(
                f"The Dask cluster has had no workers for {self._patience:g} s. Start one with "
                "`dask worker ADDRESS`, or give a longer --wait."
            )


def finished[T](
    futures: Iterable[Future[T]], executor: Executor, seconds: float = math.inf
) -> set[Future[T]]:
    """Wait until some futures are done or the time is up, and return those that are done.

    Once a cluster is lost, all are returned, and `result(0)` raises for those without a value.
    """
    clock = Clock(seconds)
    while True:
        done = wait(futures, max(0, min(clock.remaining, CHECK_SECONDS)), FIRST_COMPLETED).done
        if done or clock.expired():
            return done
        if _is_lost(executor):
            return set(futures)
        if isinstance(executor, Cluster):
            executor.check()


def _is_lost(executor: Executor) -> bool:
    """Return whether the executor is a Dask cluster that has lost its scheduler.

    It warns the first time that it finds so. Any other executor gives False, even if broken.
    """
    return isinstance(executor, Cluster) and executor.is_lost()


def checked_executor(executor: Any) -> Executor | None:
    """Return the user's executor, with a Dask client or its executor wrapped as a Cluster."""
    if hasattr(executor, "get_executor"):
        return Cluster(executor)
    if not isinstance(executor, Cluster) and hasattr(
        getattr(executor, "_client", None), "nthreads"
    ):
        return Cluster(executor._client, executor=executor)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor, not {executor!r}.")
    return executor  # type: ignore[no-any-return]


def travel_by_value(function: Callable[..., Any]) -> None:
    """Have a function from the user's own files pickled by value, as workers may lack them."""
    import cloudpickle

    module = sys.modules.get(getattr(function, "__module__", None) or "")
    path = getattr(module, "__file__", None)
    libraries = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    if module and path and not path.startswith(libraries) and not module.__name__.startswith("tcp"):
        cloudpickle.register_pickle_by_value(module)


def packed(task: Callable[[], Any]) -> bytes:
    """Pickle a task with cloudpickle, which also handles functions of notebooks and scripts."""
    import cloudpickle

    return bytes(cloudpickle.dumps(task))


def submit[T](executor: Executor, task: Callable[[], T]) -> Future[T]:
    """Submit a task. If the pool is broken or pickling fails, the future holds that error."""
    try:
        return executor.submit(_unpack_and_run, packed(task))
    except Exception as error:  # each kind of executor has errors of its own
        failed: Future[T] = Future()
        failed.set_exception(error)
        return failed


def _unpack_and_run(payload: bytes) -> Any:
    """Unpickle a task that `packed` made, call it, and return its value."""
    return pickle.loads(payload)()  # made by `submit`; never read from a file


def in_order[T](
    tasks: Iterable[Callable[[], T]], executor: Executor | None, clock: Clock
) -> Iterator[T | Exception]:
    """Yield the tasks' values in order, until the clock runs out.

    A task that lost its worker yields the error, and those of a lost cluster are done here. After
    Ctrl-C the tasks that have finished still yield their values, and the others an error.
    """
    if executor is None:
        for task in tasks:
            if clock.expired():
                return
            yield task()
        return
    waiting: deque[tuple[Callable[[], T], Future[T]]] = deque()
    try:
        for task in tasks:
            if clock.expired():
                break
            waiting.append((task, submit(executor, task)))
            if len(waiting) >= IN_FLIGHT:
                yield _outcome(*waiting.popleft(), executor, clock)
        while waiting:
            yield _outcome(*waiting.popleft(), executor, clock)
    finally:
        for _, future in waiting:
            future.cancel()


def _outcome[T](
    task: Callable[[], T], future: Future[T], executor: Executor, clock: Clock
) -> T | Exception:
    """Wait for a task, and return its value or its error. Only an InputError is raised.

    If the cluster is lost and time is left, the task is run in this process.
    """
    patience = 0 if clock.interrupted else clock.remaining + GRACE_SECONDS
    try:
        with clock.catching_interrupt():
            finished([future], executor, patience)
            return future.result(0)
        raise InterruptedError
    except InputError:
        raise
    except Exception as error:
        future.cancel()
        if _is_lost(executor) and not clock.expired():
            return task()
        return error
