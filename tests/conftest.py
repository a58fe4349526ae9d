import logging
import signal

import pytest

pytest_plugins = ["tests.command"]


@pytest.fixture(autouse=True)
def nothing_is_worked_around(request):
    """The package logs a contradicted bound or a skipped step and goes on. Here either fails.

    A test that expects one says so by taking `caplog`.
    """
    records, handler = [], logging.Handler(logging.WARNING)
    handler.emit = records.append
    logger = logging.getLogger("pyomo_rsa")
    logger.addHandler(handler)
    yield
    logger.removeHandler(handler)
    if "caplog" not in request.fixturenames:
        assert [record.getMessage() for record in records] == []


@pytest.fixture(autouse=True)
def one_core_by_default(monkeypatch):
    """The tests already fill the cores, and a worker would not see their patches."""
    monkeypatch.setattr("pyomo_rsa.analysis.workers._CORES", 1)


@pytest.fixture(autouse=True)
def hears_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and some tests raise it."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
