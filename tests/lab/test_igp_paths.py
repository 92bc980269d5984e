# SPDX-License-Identifier: MIT
"""Computed policies in networks of FRR routers. tests/long/ has a hundred more of the random."""
import pytest

from tests.igp.build import Built
from tests.igp.design import Design, Drawn, Policy, Router
from tests.igp.verdict import check
from tests.lib.frr import eventually

pytestmark = pytest.mark.lanes(argument="network", make=Built)


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_random_policies_deliver_or_say_why_not(network, seed):
    states = {row["state"] for row in check(network.build(Design(seed)))}
    assert "active" in states and len(states) > 1


def test_a_service_in_another_area(network):
    design = Drawn("ospfv3-hidden", [Router(1), Router(2), Router(3, home=1, services={1})],
                   [({1: 10, 2: 10}, 0, set()), ({2: 10, 3: 10}, 1, set())],
                   [Policy(1, 3, [], "", []), Policy(2, 2, [1], "", []), Policy(3, 3, [1], "", [])])
    head = network.build(design).routers[1]
    eventually(lambda: {row["state"] for row in head.tpictl_json("policy show")} == {"active"},
               "the service")
    assert [row["state"] for row in check(network)] == ["active"] * 3


def test_doctor_notices_a_first_hop_that_is_not_the_paths(network):
    design = Drawn("isis", [Router(1), Router(2), Router(3)],
                   [({1: 10, 2: 10}, 2, set()), ({1: 10, 3: 10}, 2, set())],
                   [Policy(1, 2, [], "", [])])
    head = network.build(design).routers[1]

    def findings():
        return [(row["severity"], row["dev"]) for row in
                head.tpictl_json("doctor", check=False)["findings"] if row["check"] == "first-hop"]

    eventually(lambda: head.tpictl_json("policy show")[0]["state"] == "active", "the path")
    check(network)
    head.ip("route add fc00:0:2:8000::/49 nexthop via fd00:1::2 nexthop via fd00:2::3")
    assert findings() == [("problem", "link2")]
    head.ip("route replace fc00:0:2:8000::/49 via 2001:db8:a::2")
    assert findings() == [("note", "to-a")]
