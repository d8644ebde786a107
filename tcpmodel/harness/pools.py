"""The executors behind `jobs`. Ctrl-C reaches only this process, which then ends the children."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from concurrent import futures
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from tcpmodel.harness.isolation import end_children

POLL_SECONDS = 0.05  # at shutdown, the wait for tasks before their children are killed again


class Supervisors(ThreadPoolExecutor):
    """Threads for tasks that wait on a child process. Shutting down abandons unfinished tasks."""

    def __init__(self, jobs: int) -> None:
        super().__init__(jobs)
        self._unfinished: set[Future[Any]] = set()

    def submit[T](self, fn: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        future = super().submit(fn, *args, **kwargs)
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Cancel waiting tasks and kill the children of running ones, whatever the arguments."""
        super().shutdown(wait=False, cancel_futures=True)
        # One round is not enough, since a thread may be just about to start its child.
        while running := self._unfinished.copy():
            end_children(busy_too=True)
            self._unfinished -= futures.wait(running, POLL_SECONDS).done
        end_children(busy_too=True)
        super().shutdown(wait)


@contextmanager
def open_process_pool(jobs: int) -> Iterator[ProcessPoolExecutor]:
    """Yield a pool of `jobs` worker processes, and kill them on exit, even if they are busy."""
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _ignore_interrupts)
    try:
        yield pool
    finally:
        pool.kill_workers()


def _ignore_interrupts() -> None:
    # A solver's subprocess would inherit SIG_IGN and outlive the run, so this sets a handler.
    signal.signal(signal.SIGINT, lambda *_: None)
