"""Runs in a child process, so that a solver that hangs or kills its process costs one run.

Any executor's worker can keep such a child, since it is a plain subprocess. It is reused from run
to run, has one BLAS thread, and ends when its parent does.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from typing import Any

from tcpmodel.errors import InputError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# The child leaves Ctrl-C to its parent. It uses a handler, because a solver's own subprocess
# would inherit SIG_IGN and outlive the run.
_ENTRY = (
    "import signal; signal.signal(signal.SIGINT, lambda *_: None); "
    "from tcpmodel.harness.isolation import serve; serve()"
)

_idle: list[subprocess.Popen[bytes]] = []
_busy: set[subprocess.Popen[bytes]] = set()


class Lost(Exception):
    """The child died, or was stopped because it overran."""


def run_isolated(payload: bytes, seconds: float | None) -> Any:
    """Call a pickled function in a child process, and return its value.

    The child ends itself if that takes over `seconds`. Raises Lost if the child dies.
    """
    child = _idle_child()
    assert child.stdin and child.stdout
    _busy.add(child)
    try:
        pickle.dump((payload, seconds), child.stdin)
        child.stdin.flush()
        value = pickle.load(child.stdout)
    except BaseException as error:
        _end(child)
        raise (
            Lost if isinstance(error, EOFError | OSError | pickle.PickleError) else error
        ) from None
    finally:
        _busy.discard(child)
    _idle.append(child)
    if isinstance(value, Exception):
        raise value
    return value


def _idle_child() -> subprocess.Popen[bytes]:
    """Return a living child from the idle ones, or else start a new one."""
    with suppress(IndexError):
        while (child := _idle.pop()).poll() is not None:
            _end(child)
        return child
    path = os.pathsep.join(entry or os.getcwd() for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-c", _ENTRY],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | _ONE_THREAD | {"PYTHONPATH": path},
    )


def _end(child: subprocess.Popen[bytes]) -> None:
    """Kill a child process, close its pipes, and wait until it is gone."""
    child.kill()
    with suppress(OSError, ValueError), child:
        pass  # leaving the block closes the pipes and reaps the process


def end_children(*, busy_too: bool) -> None:
    """End the idle child processes, and the busy ones as well if `busy_too`."""
    for child in list(_busy) if busy_too else ():
        child.kill()
    with suppress(IndexError):
        while True:
            _end(_idle.pop())


def serve() -> None:
    """Answer the parent's requests, as the child's main loop.

    What a solver prints goes to standard error, clear of the replies.
    """
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)
    with suppress(EOFError, BrokenPipeError):
        while True:
            payload, seconds = pickle.load(requests)
            if seconds is not None:  # this watchdog needs no cooperation from the interpreter
                faulthandler.dump_traceback_later(seconds, exit=True, file=nowhere)
            try:
                reply = pickle.dumps(pickle.loads(payload)())
            except Exception as error:
                reply = pickle.dumps(error if isinstance(error, InputError) else Lost(repr(error)))
            faulthandler.cancel_dump_traceback_later()
            replies.write(reply)
            replies.flush()
