# SPDX-License-Identifier: MIT
"""A hundred random networks of FRR routers. `-k 142` runs that seed's."""
import pytest

from tests.igp.build import Built
from tests.igp.design import Design
from tests.igp.verdict import check

pytestmark = pytest.mark.lanes(argument="network", make=Built)


@pytest.mark.parametrize("seed", range(100, 200))
def test_random_policies_deliver_or_say_why_not(network, seed):
    check(network.build(Design(seed)))
