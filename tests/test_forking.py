"""Workers that are copies of the caller must leave no trace in the user's program."""

import os
import subprocess
import sys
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
