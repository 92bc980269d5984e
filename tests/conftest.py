# SPDX-License-Identifier: MIT
"""Fixtures for every test, clean-up on signals, and the run's closing line."""
import contextlib
import os
import signal

import pytest

pytest.register_assert_rewrite("tests.lib")

from tests.lib import paths  # noqa: E402
from tests.lib.lab import Lab  # noqa: E402
from tests.lib.lanes import Lanes  # noqa: E402
from tests.lib.net import Network  # noqa: E402


def pytest_configure():
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    # As a KeyboardInterrupt, a signal unwinds the fixtures, which remove what they made.
    # A shell starts a background job with SIGINT ignored, which the tests' children would inherit.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


def pytest_unconfigure(config):
    """Ends with a line that, unlike pytest's own, also states the counts that are 0."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or not reporter.stats:
        return

    def count(*outcomes):
        return sum(len(reporter.stats.get(outcome, [])) for outcome in outcomes)

    reporter.write_line(f"{count('passed')} passed, {count('failed', 'error')} failed, "
                        f"{count('skipped', 'xfailed')} skipped")


def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("lanes"):
            item.fixturenames.insert(0, "lanes")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """A test in a lane is under way already, and only its outcome is left to report."""
    if not pyfuncitem.get_closest_marker("lanes"):
        return None
    pyfuncitem.funcargs["lanes"].wait_for(pyfuncitem)
    return True


@pytest.fixture(scope="module")
def lanes(request, root):
    """Starts the selected tests of a file that has the mark `lanes`."""
    items = [item for item in request.session.items if item.parent is request.node]
    made = Lanes(items, **request.node.get_closest_marker("lanes").kwargs)
    request.addfinalizer(made.close)
    made.start()
    return made


@pytest.fixture(scope="session")
def root():
    if os.geteuid() != 0:
        pytest.skip("namespaces and BPF need root")


@pytest.fixture(scope="session")
def captures():
    """The folder of public captures, which are not part of the project."""
    if not paths.CAPTURES.is_dir():
        pytest.skip(f"no public captures in {paths.CAPTURES}")
    return paths.CAPTURES


@pytest.fixture
def network(root):
    """An empty Network that lasts for one test."""
    with Network() as made:
        yield made


@pytest.fixture(scope="module")
def new_network(root):
    """Makes empty Networks, which last until the file's tests are done."""
    with contextlib.ExitStack() as stack:
        yield lambda: stack.enter_context(Network())


@pytest.fixture(scope="module")
def module_network(new_network):
    """An empty Network that the tests of one file share."""
    return new_network()


@pytest.fixture
def lab(root):
    """A Lab for one test: lab.up("figure3"), then lab["n3"] is a Namespace."""
    with Lab() as made:
        yield made


@pytest.fixture(scope="module")
def module_lab(root):
    """A Lab that the tests of one file share."""
    with Lab() as made:
        yield made
