# SPDX-License-Identifier: MIT
"""Paths by the End.X and uA SIDs that the FRR of Debian 13 allocates and advertises."""
import json

import pytest

from tests.igp.build import Built
from tests.igp.design import Drawn, Policy, Router, locator
from tests.igp.verdict import check_delivery
from tests.lib.frr import FRR_SCRIPT, Frr, eventually
from tests.lib.paths import ROOT

pytestmark = pytest.mark.lanes(argument="network", make=Built)


class Frr10(Frr):
    def start(self):
        self.namespace.run(ROOT / "scripts/debian-root", "-p frr -w", self.folder, "-w",
                           FRR_SCRIPT.parent, "trixie bash", FRR_SCRIPT, "start", self.folder,
                           timeout=900)

    def enable_srv6(self, number, compressed):
        self.ask("zebra", "configure", "segment-routing", "srv6", "locators", "locator main",
                 f"prefix {locator(number)} block-len 32 node-len 16 func-bits 16",
                 *["behavior usid"] * compressed, "end")
        self.ask("isisd", "configure", "router isis lab", "segment-routing srv6", "locator main",
                 "end")

    def end_x_sids(self):
        """(SID, device, next hop) for each that isisd has asked the kernel for."""
        for prefix, routes in json.loads(self.ask("zebra", "show ipv6 route json")).items():
            for hop in (hop for route in routes for hop in route["nexthops"]):
                if hop.get("seg6local", {}).get("action") == "End.X":
                    yield prefix, hop["interfaceName"], hop["seg6localContext"]["nh6"]


@pytest.mark.parametrize("compressed", [False, True], ids=["End.X", "uA"])
@pytest.mark.parametrize("dear", [{2: 50, 4: 50}, {2: 50, 4: 50, 5: 50}, {1: 50, 4: 50}],
                         ids=["link", "LAN", "headend"])
def test_a_trace_takes_a_link_that_is_on_no_shortest_path(network, compressed, dear):
    """Router 3 drops Hop-by-Hop packets, and the only way round it is the dear link."""
    policy = Policy(1, 4, [], "hop-by-hop", [])
    links = [({1: 10, 2: 10}, 2, set()), ({2: 10, 3: 10}, 2, {3}), ({3: 10, 4: 10}, 2, set()),
             (dear, 2, set())]
    routers = [Router(n, steers=False) for n in sorted({1, 2, 3, *dear})]
    if 5 in dear:
        routers[-1].overloaded = True
    network.build(Drawn("isis", routers, links, [policy], compressed), Frr10)
    near = min(dear)
    head, frr = network.routers[1], network.frr[near]

    def row():
        return head.tpictl_json("policy show")[0]

    eventually(lambda: "no path avoids" in (row()["reason"] or ""), "the trace to be given up")
    frr.enable_srv6(near, compressed)
    eventually(lambda: len(list(frr.end_x_sids())) >= len(dear) + near - 1, "the End.X SIDs")
    if near != 1:
        eventually(lambda: row()["state"] == "active", "the path")
        assert len(row()["segments"]) == (1 if compressed else 2)
        assert head.tpictl_json("caps show router r2")[0]["msd"]["segments_left"] == 3

    # Not every kernel has seg6local, so the data plane stands in for it.
    for sid, dev, next_hop in frr.end_x_sids():
        network.routers[near].tpictl(f"sid add {sid} action End.X nh6 {next_hop} dev {dev}",
                                     "flavors next-csid" * compressed)
    eventually(lambda: row()["state"] == "active", "the path")

    def delivers():
        try:
            check_delivery(network, policy, row())
        except AssertionError:
            return False
        return True

    eventually(delivers, "the trace")
