# SPDX-License-Identifier: MIT
"""Fixtures for the tests of forwarding."""
import pytest

from tests.lib.fan import MODES, Fan


@pytest.fixture(scope="module")
def shared_fan(module_network):
    return Fan(module_network)


@pytest.fixture(scope="module", params=MODES)
def mode(request, shared_fan):
    """Runs a file's tests with no daemon, and then with tpid."""
    with shared_fan.in_mode(request.param):
        yield request.param


@pytest.fixture
def fan(shared_fan):
    """The file's Fan, with none of the last test's routes."""
    shared_fan.reset()
    return shared_fan
