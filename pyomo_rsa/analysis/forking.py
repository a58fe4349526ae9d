"""A worker that is a copy of this process, and so is ready a hundred times sooner than a new one.

A copy has only the thread that made it, and would wait for ever on a lock that another held. So
it is made only where this process is seen to have no other thread.
"""

import contextlib
import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from threadpoolctl import ThreadpoolController

_LIGHT = 140e6  # bytes; each copy counts them again, and may come to own them


class Copy:
    """What the workers need of a `subprocess.Popen`."""

    def __init__(self, pid: int, stdin: IO[bytes], stdout: IO[bytes]) -> None:
        self.pid, self.stdin, self.stdout = pid, stdin, stdout

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):  # if the user's program reaps by itself
            os.kill(self.pid, signal.SIGKILL)

    def wait(self) -> None:
        with contextlib.suppress(ChildProcessError):
            os.waitpid(self.pid, 0)


def may_copy() -> bool:
    if sys.platform != "linux" or threading.active_count() > 1 or sys.gettrace():
        return False
    try:
        for stream in range(3):
            os.fstat(stream)  # if one is closed, a pipe would take its place and its output
        resident, shared = map(int, Path("/proc/self/statm").read_text().split()[1:3])
    except OSError:
        return False
    return (resident - shared) * os.sysconf("SC_PAGE_SIZE") < _LIGHT


def copies(count: int, serve: Callable[[IO[bytes], IO[bytes]], None]) -> list[Copy]:
    """Up to this many copies that run `serve`; none if a library turns out to have threads."""
    made: list[Copy] = []
    with contextlib.ExitStack() as stack, contextlib.suppress(OSError, RuntimeError):
        if _has_threads():
            stack.callback(_restart_blas)
            if sys.version_info >= (3, 12):  # it warns of threads, which are looked for here
                stack.enter_context(warnings.catch_warnings())
                warnings.simplefilter("ignore", DeprecationWarning)
        while len(made) < count:
            made.append(_copy(serve))
            if _has_threads():  # only now does it show, since OpenBLAS ends its own for a fork
                made[-1].kill()
                release(made.pop())
                break
    return made


def _has_threads() -> bool:
    return len(os.listdir("/proc/self/task")) > 1


def _restart_blas() -> None:
    """OpenBLAS 0.3.30 can deadlock if it is left to restart its threads in the midst of an LU."""
    for library in ThreadpoolController().select(internal_api="openblas").lib_controllers:
        library.set_num_threads(library.num_threads)


def release(process: Any) -> None:
    """Close the pipes of a worker that was killed, and reap it."""
    for pipe in (process.stdin, process.stdout):
        with contextlib.suppress(OSError):
            pipe.close()
    process.wait()


def _copy(serve: Callable[[IO[bytes], IO[bytes]], None]) -> Copy:
    with contextlib.ExitStack() as stack:
        calls, ask, hear, answers = (
            stack.enter_context(os.fdopen(end, mode))
            for end, mode in zip((*os.pipe(), *os.pipe()), ("rb", "wb") * 2, strict=True)
        )
        # In the copy signals stay blocked, so that no handler of the user's ever runs there.
        before = signal.pthread_sigmask(signal.SIG_BLOCK, signal.valid_signals())
        try:
            if (pid := os.fork()) == 0:
                try:
                    _leave_the_rest(calls.fileno(), answers.fileno())
                    _restart_blas()
                    serve(calls, answers)
                finally:
                    os._exit(0)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        calls.close()
        answers.close()
        stack.pop_all()
    return Copy(pid, ask, hear)


def _leave_the_rest(*kept: int) -> None:
    """Nothing of the user's may be finalised, written to or held open by a copy."""
    gc.freeze()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for number in map(int, os.listdir("/proc/self/fd")):
        if number not in (*kept, nowhere):
            os.dup2(nowhere, number)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
