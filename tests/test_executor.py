"""The same answers on any executor, and a valid bracket however a run is cut short."""

import logging
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import pytest

import pyomo_rsa as rsa
from examples import inventory, network, temporal_network, two_variables
from pyomo_rsa.analysis import workers
from tests.oracle.check import stock_value
from tests.published import NETWORK

JOBS = {
    "auto": (lambda: network.build("POLY", 0.01), {}),
    "infeasible scenarios": (lambda: two_variables.build(-1), {}),
    "sample": (lambda: temporal_network.build(6, 2), {"method": "sample", "samples": 50}),
    "sdp": (lambda: temporal_network.build(4, 2), {"method": "sdp"}),
    "global": (inventory.build, {"method": "global", "solver": "scip"}),
}


def answer(job, executor=None, cores=1):
    build, options = JOBS[job]
    result = rsa.analyze(build(), time_limit=None, executor=executor, cores=cores, **options)
    ends = [(c.value, c.bound, c.status, c.method, c.scenario) for c in (result.best, result.worst)]
    return ends, result.always_feasible, result.infeasible_scenario, result.always_bounded


@pytest.fixture(scope="module")
def inline():
    return {job: answer(job) for job in JOBS}


class Watched(Executor):
    """Counts tasks. With `marker`, the second one kills its worker, once, and leaves that file."""

    def __init__(self, executor, marker=None):
        self.executor, self.marker, self.tasks = executor, marker, 0

    def submit(self, function, /, *arguments):
        self.tasks += 1
        if self.marker and self.tasks == 2:
            return self.executor.submit(die_once, self.marker, os.getpid(), function, *arguments)
        return self.executor.submit(function, *arguments)


def die_once(marker, parent, function, *arguments):
    if os.getpid() != parent and not marker.exists():
        marker.touch()
        os._exit(1)
    return function(*arguments)


def assert_same_answers(executor, inline):
    for job in JOBS:
        watched = Watched(executor)
        assert answer(job, watched) == inline[job], job
        assert watched.tasks >= 2, job


def assert_survives_a_lost_worker(executor, inline, marker):
    assert answer("auto", Watched(executor, marker)) == inline["auto"]
    assert marker.exists()


def test_threads(inline):
    with ThreadPoolExecutor(3) as pool:
        assert_same_answers(pool, inline)
        assert pool.submit(abs, -1).result() == 1  # the user's pool is left open


def test_processes(inline, tmp_path):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_answers(pool, inline)
        assert_survives_a_lost_worker(pool, inline, tmp_path / "lost")


@pytest.fixture
def own_workers():
    with workers.Workers(2) as pool:
        while pool.ready < 2:
            pool.wanted(at_once=True)
            time.sleep(0.05)
        yield pool


def test_our_own_workers_give_the_same_answers_and_survive_a_loss(inline, own_workers):
    with mock.patch.object(own_workers, "submit", wraps=own_workers.submit) as submit:
        for job in ("auto", "infeasible scenarios", "sample"):
            assert answer(job, own_workers) == inline[job], job
    assert submit.call_count > 4
    warn = logging.getLogger("pyomo_rsa.test").warning
    with mock.patch.object(logging.getLogger("pyomo_rsa.test"), "log") as relayed:
        own_workers.submit(warn, "a %s step", "skipped").result()
    relayed.assert_called_once_with(logging.WARNING, "%s", "a skipped step")
    own_workers._processes[0].kill()
    assert answer("auto", own_workers) == inline["auto"]


def test_a_script_needs_no_main_guard_and_leaves_no_process(tmp_path, inline):
    script = tmp_path / "script.py"
    script.write_text(
        "import os, pyomo_rsa as rsa\n"
        "from examples import network\n"
        "from pyomo_rsa.analysis import workers\n"
        "workers.PATIENCE = 0\n"
        "print(rsa.analyze(network.build('POLY', 0.01), cores=2).worst.bound)\n"
        "print(os.times().children_user > 0)\n"
        "os.waitpid(-1, os.WNOHANG)\n"
    )
    path = {"PYTHONPATH": str(Path(__file__).parents[1])}
    run = subprocess.run(
        [sys.executable, script], capture_output=True, text=True, env=os.environ | path
    )
    assert run.stdout.split() == [str(inline["auto"][0][1][1]), "True"]
    assert "No child processes" in run.stderr


@pytest.mark.parametrize(("job", "cores"), [("infeasible scenarios", None), ("auto", 1)])
def test_a_quick_run_or_one_core_starts_no_process(job, cores, monkeypatch):
    monkeypatch.setattr(workers, "PATIENCE", 0 if cores else 60)
    with mock.patch.object(workers.Workers, "_adopt") as started:
        answer(job, cores=cores)
    started.assert_not_called()


def test_dask_cluster(inline, tmp_path):
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address=None,
            n_workers=2,
            threads_per_worker=1,
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same_answers(client.get_executor(), inline)
        assert_survives_a_lost_worker(client.get_executor(), inline, tmp_path / "lost")


def assert_valid(model, result, kind, gamma):
    for case, (bound, attained), outward in zip(
        (result.best, result.worst), NETWORK[kind, gamma], (-1, 1), strict=True
    ):
        assert outward * (case.bound - attained) >= -0.01
        assert outward * (case.value - bound) <= 2e-5 * bound
        assert stock_value(case.realize(model)) == pytest.approx(case.value, rel=1e-6)


@pytest.fixture
def ctrl_c():
    """Call it to press Ctrl-C a moment later."""
    timer = threading.Timer(0.1, signal.raise_signal, [signal.SIGINT])
    yield lambda: timer.ident or timer.start()
    timer.cancel()


@pytest.mark.parametrize("threads", [0, 2])
@pytest.mark.parametrize("method", ["sample", "sdp"])
def test_ctrl_c_returns_the_bracket_so_far(method, threads, ctrl_c):
    model, shown = network.build("MIX", 0.03), {}

    def watch(name, value, bound):
        if not math.isnan(value):
            shown[name] = value
        if len(shown) == 2:
            ctrl_c()

    # Neither method can close the best end here, so the run is still going when it is stopped.
    options = {"method": method, "gap": 1e-7, "samples": 1_000_000, "progress": watch}
    with ThreadPoolExecutor(2) as pool:
        try:
            result = rsa.analyze(model, executor=pool if threads else None, **options)
        except KeyboardInterrupt:
            pytest.fail("Ctrl-C escaped from analyze")
    assert result.best.status == "interrupted"
    assert result.best.value <= shown["best"]
    assert result.worst.value >= shown["worst"]
    assert_valid(model, result, "MIX", 0.03)


def test_ctrl_c_is_not_raised_inside_an_executor(ctrl_c):
    class Pressed(Watched):
        def submit(self, function, /, *arguments):
            if self.tasks == 3:
                signal.raise_signal(signal.SIGINT)  # a real one holds its locks here
            return super().submit(function, *arguments)

    with ThreadPoolExecutor(2) as pool:
        pressed = Pressed(pool)
        result = rsa.analyze(network.build("MIX", 0.03), executor=pressed)
    assert (result.best.status, pressed.tasks) == ("interrupted", 4)


@pytest.mark.parametrize("seconds", [1e-6, 0.05])
@pytest.mark.parametrize("method", ["auto", "sdp", "global", "sample"])
def test_a_tiny_time_limit_still_gives_a_bracket(method, seconds):
    model = network.build("MIX", 0.03)
    result = rsa.analyze(model, method=method, time_limit=seconds, gap=1e-7)
    assert result.best.status == "time_limit"
    assert_valid(model, result, "MIX", 0.03)


def test_a_sweep_does_not_wait_for_a_busy_executor():
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        blocker = executor.submit(release.wait, 120)
        found = rsa.sweep(two_variables.build(), [1], time_limit=2, executor=executor)
        still_busy = not blocker.done()
        release.set()
    assert still_busy and found[0].worst.value == pytest.approx(3)
