"""The peak memory of a process together with its workers."""

import contextlib
import threading

import psutil


class Watch(threading.Thread):
    """Adds up the resident memory of all of them, ten times a second."""

    def __init__(self, pid: int | None = None) -> None:
        super().__init__(daemon=True)
        self.process, self.megabytes, self._done = psutil.Process(pid), 0.0, threading.Event()

    def run(self) -> None:
        while not self._done.wait(0.1):
            with contextlib.suppress(psutil.Error):
                family = [self.process, *self.process.children(recursive=True)]
                self.megabytes = max(self.megabytes, sum(p.memory_info().rss for p in family) / 1e6)

    def __enter__(self) -> "Watch":
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self.join()
