"""Processes that put further cores to work, and live no longer than one call.

`multiprocessing` would either fork a process that has threads, or run the user's script again.
Pools such as loky's cannot tell when they are ready, and a short run must not wait for one.
"""

import contextlib
import logging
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
from typing import Any

logger = logging.getLogger(__name__)

PATIENCE = 0.3  # seconds of work before the first one is started
_CORES = 2  # by default: an analysis seldom has more tasks at a time
_PROGRAM = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from pyomo_rsa._startup import import_scipy_alone; import_scipy_alone(); "
    "import pyomo_rsa.bounds.feasibility, pyomo_rsa.analysis.runner; "
    "from pyomo_rsa.analysis.workers import serve; serve()"
)


class Workers(Executor):
    """They start one by one while there is work to spare. `ready` counts those that can take it."""

    def __init__(self, cores: int | None) -> None:
        self.cores = (cores or min(_available(), _CORES)) if _can_start() else 1
        self._since = time.time()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        self._serving: set[int] = set()
        self._queue: queue.SimpleQueue[tuple[Future[Any], bytes] | None] = queue.SimpleQueue()

    @property
    def ready(self) -> int:
        return len(self._serving)

    def wanted(self, at_once: bool = False) -> None:
        """Say that a task had to wait. If one has failed to start, no more are tried."""
        room = self.cores > 1 and self.ready == len(self._processes) < self.cores
        if not room or not (at_once or time.time() - self._since > PATIENCE):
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
            with contextlib.suppress(OSError), process:  # closes its pipes and reaps it
                pass
        self._processes, self._threads, self._queue = [], [], queue.SimpleQueue()

    def _feed(self, process: Any) -> None:
        item = None
        try:
            while process.stdout.readline() not in (b"ready\n", b""):
                pass  # a site's start-up script may print
            if process.poll() is None:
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


def serve() -> None:
    """A worker's life: answer each call on standard input, with what it logged."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a solver prints must not reach the pipe
    records: list[tuple[str, int, str]] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            records.append((record.name, record.levelno, record.getMessage()))

    package = logging.getLogger("pyomo_rsa")
    package.addHandler(Keeper())
    answers.write(b"\nready\n")
    with contextlib.suppress(EOFError):
        while True:
            answers.flush()
            level, function, arguments = pickle.load(sys.stdin.buffer)
            package.setLevel(level)
            answers.write(pickle.dumps((function(*arguments), records), protocol=5))
            del records[:], arguments


def _available() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _can_start() -> bool:
    """In a frozen or embedded Python, the executable is the whole application."""
    name = Path(sys.executable or "").name.lower()
    return name.startswith("python") and not getattr(sys, "frozen", False)
