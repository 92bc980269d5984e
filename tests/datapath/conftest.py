# SPDX-License-Identifier: MIT
"""One node for all the tests here, since loading the object is what takes time."""
import os

import pytest

from tests.lib.net import Network

pytest.register_assert_rewrite(f"{__package__}.result")

from .node import Node  # noqa: E402


@pytest.fixture(scope="package")
def shared_node(root):
    with Network() as network:
        yield Node(network)


@pytest.fixture
def node(shared_node):
    """Test runs happen in the calling thread, which gets the node's namespace."""
    with shared_node.namespace.entered():
        yield shared_node


@pytest.fixture
def one_cpu():
    """For what the data plane keeps per CPU, such as rate limits and sampling."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    yield
    os.sched_setaffinity(0, allowed)
