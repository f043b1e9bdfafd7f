"""Marks the tests that need a whole run as `whole_run`, which `make quick` leaves out.

A test is marked if it, one of its fixtures, or a helper that they use names one of `STARTERS`.
A whole run that this misses fails its test, which then needs the mark written out.
"""

import inspect
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

TESTS = Path(__file__).parent
# They update a workspace, or start the command, a browser or a cluster.
STARTERS = {
    "compute",
    "run_update",
    "execute_in_process",
    "materialize",
    "materialise",
    "COMMAND",
    "CliRunner",
    "subprocess",
    "sync_playwright",
    "LocalCluster",
}
_runs_seen = []


def _names(code):
    nested = (each for each in code.co_consts if inspect.iscode(each))
    return set(code.co_names).union(*map(_names, nested))


def _own_function(value):
    """The function under a fixture or decorator, if it is written in the tests."""
    value = getattr(getattr(value, "hypothesis", None), "inner_test", value)
    value = inspect.unwrap(value) if callable(value) else value
    is_own = inspect.isfunction(value) and Path(value.__code__.co_filename).is_relative_to(TESTS)
    return value if is_own else None


@cache
def starts_a_run(function):
    seen, waiting = set(), [function]
    while waiting:
        if (each := waiting.pop()) and each not in seen:
            seen.add(each)
            names = _names(each.__code__)
            if names & STARTERS:
                return True
            waiting += [_own_function(each.__globals__.get(name)) for name in names]
    return False


# First, because -m selects in this hook too.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    plugins = config.pluginmanager.get_plugins()
    conftests = [each for each in plugins if getattr(each, "__name__", "").endswith("conftest")]
    for item in items:
        homes = [item.module, *conftests]
        fixtures = [getattr(home, name, None) for name in item.fixturenames for home in homes]
        if any(starts_a_run(_own_function(each)) for each in (item.function, *fixtures)):
            item.add_marker(pytest.mark.whole_run)


def _watch(event, arguments):
    if event == "os.rename" and str(arguments[1]).endswith("manifest.json"):
        _runs_seen.append("stores an update")
    elif event == "subprocess.Popen" and "longevity.pipelines" in str(arguments[1]):
        _runs_seen.append("starts the command")


def pytest_configure(config):
    config.addinivalue_line("markers", "whole_run: left out of `make quick`")
    sys.addaudithook(_watch)


@contextmanager
def _guarded(item):
    _runs_seen.clear()
    yield
    if _runs_seen and not item.get_closest_marker("whole_run"):
        pytest.fail(f"This test {_runs_seen[0]}. Give it @pytest.mark.whole_run.", pytrace=False)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup(item):
    with _guarded(item):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    with _guarded(item):
        return (yield)
