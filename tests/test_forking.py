"""Workers that are copies of the caller must leave no trace in the user's program."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="copies are made on Linux only")

PRELUDE = """
import atexit, logging, os, signal, threading
import pyomo_rsa as rsa
from examples import temporal_network
from pyomo_rsa.analysis import workers

kinds, adopt, workers.PATIENCE = set(), workers.Workers._adopt, 0
workers.Workers._adopt = lambda pool, new: (kinds.add(type(new).__name__), adopt(pool, new))

def answer(cores=2):
    result = rsa.analyze(temporal_network.build(6, 2), method="sample", samples=50, cores=cores)
    return [(end.value, end.scenario) for end in (result.best, result.worst)]
"""


def printed(program, folder):
    path = {"PYTHONPATH": str(Path(__file__).parents[1]), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-W", "error::ResourceWarning", "-c", PRELUDE + program]
    run = subprocess.run(
        command, capture_output=True, text=True, env=os.environ | path, cwd=folder, timeout=100
    )
    assert (run.returncode, run.stderr) == (0, "")
    return run.stdout.split()


def test_copies_give_the_same_answer_and_repeat_nothing_of_the_callers(tmp_path):
    program = """
notes = open("notes.txt", "w")
notes.write("once")
print("once")
atexit.register(notes.close)
atexit.register(print, "bye")
alone = answer(1)
before = os.listdir("/proc/self/fd"), signal.pthread_sigmask(signal.SIG_BLOCK, [])
print(answer() == alone, *kinds)
print(before == (os.listdir("/proc/self/fd"), signal.pthread_sigmask(signal.SIG_BLOCK, [])))
signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that the copies are reaped unasked
print(answer() == alone)
"""
    assert printed(program, tmp_path) == ["once", "True", "Copy", "True", "True", "bye"]
    assert (tmp_path / "notes.txt").read_text() == "once"


def test_a_caller_with_another_thread_is_not_copied(tmp_path):
    program = """
import _thread, time
threading.Thread(target=(done := threading.Event()).wait).start()
first = answer()
done.set()
time.sleep(0.1)
_thread.start_new_thread(time.sleep, (100,))  # as a library's own, which Python does not list
print(first == answer() == answer(1), *kinds)
"""
    assert printed(program, tmp_path) == ["True", "Popen"]


def test_the_callers_blas_has_its_threads_back(tmp_path):
    program = """
import numpy, scipy.linalg, threadpoolctl, time
threadpoolctl.threadpool_limits(4)
before = len(os.listdir("/proc/self/task"))
answer()
time.sleep(0.1)
print(len(os.listdir("/proc/self/task")) == before, *kinds)
signal.alarm(60)
print(scipy.linalg.lu_factor(2 * numpy.eye(200))[0].sum())
"""
    assert printed(program, tmp_path) == ["True", "Copy", "400.0"]


@pytest.mark.parametrize("copying", [True, False])
def test_a_busy_worker_ends_when_its_caller_is_killed(copying, tmp_path):
    program = f"""
import time
pool = workers.Workers(2)
pool._copying = {copying}
while not pool.ready:
    pool.wanted(at_once=True)
    time.sleep(0.05)
print(pool.submit(os.getpid).result(), pool._processes[0].pid, flush=True)
for _ in range(2):
    pool.submit(time.sleep, 60)
time.sleep(0.2)
os._exit(0)
"""
    states = [Path(f"/proc/{pid}/stat") for pid in printed(program, tmp_path)]

    def alive(state):
        with contextlib.suppress(OSError):
            return state.read_text().split()[2] != "Z"

    deadline = time.time() + 20
    while any(map(alive, states)) and time.time() < deadline:
        time.sleep(0.1)
    assert not any(map(alive, states))
