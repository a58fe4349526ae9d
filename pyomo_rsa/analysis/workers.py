"""Processes that put further cores to work, and live no longer than one call.

`multiprocessing` would either fork whatever threads there are, or run the user's script again.
Pools such as loky's cannot tell when they are ready, and a short run must not wait for one.
"""

import contextlib
import logging
import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from pathlib import Path
from typing import IO, Any

from pyomo_rsa.analysis.forking import copies, may_copy, release

logger = logging.getLogger(__name__)

PATIENCE = 0.3  # seconds of work before the first one is started, or a third of it for copies
_CORES = 2  # by default: an analysis seldom has more tasks at a time
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from pyomo_rsa._startup import import_scipy_alone; import_scipy_alone(); "
    "import pyomo_rsa.bounds.feasibility, pyomo_rsa.analysis.runner; "
    "from pyomo_rsa.analysis.workers import serve_streams; serve_streams()"
)


class Workers(Executor):
    """They start one by one while there is work to spare. `ready` counts those that can take it."""

    def __init__(self, cores: int | None) -> None:
        self.cores = (cores or min(_available(), _CORES)) if _can_start() else 1
        self._since, self._copying = time.time(), True
        self._processes: list[Any] = []
        self._threads: list[threading.Thread] = []
        self._serving: set[int] = set()
        self._queue: queue.SimpleQueue[tuple[Future[Any], bytes] | None] = queue.SimpleQueue()

    @property
    def ready(self) -> int:
        return len(self._serving)

    def wanted(self, at_once: bool = False) -> None:
        """Say that a task had to wait. If one has failed to start, no more are tried."""
        room = self.cores > 1 and self.ready == len(self._processes) < self.cores
        waited = math.inf if at_once else time.time() - self._since
        if room and self._copying and not self._processes and waited > PATIENCE / 3:
            made = copies(self.cores, serve) if may_copy() else []
            self._copying = bool(made)
            self._serving.update(copy.pid for copy in made)
            for copy in made:
                self._adopt(copy)
            room = not made
        if not room or waited <= PATIENCE:
            return
        try:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *map(os.path.abspath, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the caller to handle
            )
        except OSError as error:
            logger.info("No worker could be started (%r); going on with one core", error)
            self.cores = 1
            return
        self._adopt(process)

    def _adopt(self, process: Any) -> None:
        self._processes.append(process)
        self._threads.append(threading.Thread(target=self._feed, args=(process,), daemon=True))
        self._threads[-1].start()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        level = logging.getLogger("pyomo_rsa").getEffectiveLevel()
        self._queue.put((future, pickle.dumps((level, function, arguments), protocol=5)))
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers, whatever they are doing. New ones start if they are wanted again."""
        for process in self._processes:
            process.kill()
            self._queue.put(None)
        for process, thread in zip(self._processes, self._threads, strict=True):
            thread.join()
            release(process)
        self._processes, self._threads, self._queue = [], [], queue.SimpleQueue()

    def _feed(self, process: Any) -> None:
        item = None
        try:
            # A site's start-up script may print first.
            if process.pid not in self._serving and b"ready\n" in iter(
                process.stdout.readline, b""
            ):
                self._serving.add(process.pid)
            while self._serving and (item := self._queue.get()):
                if item[0].set_running_or_notify_cancel():
                    process.stdin.write(item[1])
                    process.stdin.flush()
                    result, records = pickle.load(process.stdout)
                    for name, level, message in records:
                        logging.getLogger(name).log(level, "%s", message)
                    item[0].set_result(result)
        except Exception as error:
            self._serving.discard(process.pid)
            if item:
                item[0].set_exception(error)
        finally:
            self._serving.discard(process.pid)


def has_two_cores(executor: Executor | None) -> bool:
    """Whether work may use a second thread. A user's executor decides that by itself."""
    return isinstance(executor, Workers) and executor.cores > 1


def serve_streams() -> None:
    """A new process's life."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the pipe
    answers.write(b"\nready\n")
    serve(sys.stdin.buffer, answers)


def serve(calls: IO[bytes], answers: IO[bytes]) -> None:
    """Answer each call, with what it logged."""
    records: list[tuple[str, int, str]] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            records.append((record.name, record.levelno, record.getMessage()))

    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    package = logging.getLogger("pyomo_rsa")
    for name, known in logging.Logger.manager.loggerDict.items():
        if name.startswith("pyomo_rsa.") and isinstance(known, logging.Logger):
            known.handlers, known.propagate = [], True  # the user's own act in the caller
    package.handlers, package.propagate = [Keeper()], False
    with contextlib.suppress(EOFError):
        while True:
            answers.flush()
            level, function, arguments = pickle.load(calls)
            package.setLevel(level)
            answers.write(pickle.dumps((function(*arguments), records), protocol=5))
            del records[:], arguments


def _end_with(caller: int) -> None:
    """A caller that is killed cannot end its workers, and their task may be a long one."""
    while os.getppid() == caller:
        time.sleep(0.5)
    os._exit(0)


def _available() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_start() -> bool:
    """In a frozen or embedded Python, the executable is the whole application."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)
