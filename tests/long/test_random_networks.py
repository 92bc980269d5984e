# SPDX-License-Identifier: MIT
"""A hundred random networks of FRR routers. `-k 142` runs that seed's."""
import pytest

from tests.igp.build import Built
from tests.igp.design import DECAPSULATE, Design, Drawn, Policy, Router, address
from tests.igp.verdict import check
from tests.lib.frr import eventually

pytestmark = pytest.mark.lanes(argument="network", make=Built)


def test_a_level_1_that_the_headend_does_not_see(network):
    """Router 2 reaches router 4 by level 1, on a link that drops. Router 3 offers a way round."""
    design = Drawn("isis-hidden", [Router(n) for n in (1, 2, 3, 4)],
                   [({1: 10, 2: 10}, 2, set()), ({2: 10, 4: 10}, 2, set()),
                    ({1: 30, 3: 30}, 2, set()), ({3: 30, 4: 30}, 2, set()),
                    ({2: 40, 4: 40}, 1, {4})],
                   [Policy(1, 4, [], "hop-by-hop", []), Policy(2, 4, [], "", [])])
    head = network.build(design).routers[1]
    wanted = [[design.end_sid(3), address(4, DECAPSULATE)], [address(4, DECAPSULATE)]]
    eventually(lambda: [row["segments"] for row in head.tpictl_json("policy show")] == wanted,
               "the way round")
    assert [row["state"] for row in check(network)] == ["active"] * 2


@pytest.mark.parametrize("seed", range(100, 200))
def test_random_policies_deliver_or_say_why_not(network, seed):
    check(network.build(Design(seed)))
