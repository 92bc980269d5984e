# SPDX-License-Identifier: MIT
"""The FRR of Debian 13: paths by the End.X and uA SIDs that it advertises, and its API."""
import json
import signal

import pytest

from tests.igp.build import Built
from tests.igp.design import Drawn, Policy, Router, locator
from tests.igp.verdict import check_delivery
from tests.lib.frr import FRR_SCRIPT, Frr, eventually
from tests.lib.paths import ROOT
from tests.lib.router import Router as Beside, config_with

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


@pytest.mark.parametrize("first", ["neighbour", "tpid"])
def test_the_api_leaves_area_scope_to_router_info(network, first):
    router = Beside(network, "ospfv2", "ospfv2 api")
    if first == "neighbour":
        router.tpid.stop()
    router.start_frr(config_with("ospfv2", "router-info area"), Frr10)

    def has_its_own():
        lsas = router.ask("show ip ospf database opaque-area self-originate")
        return "Router Capabilities" in lsas and "LS age: 3600" not in lsas

    if first == "tpid":
        router.explains("opaque", "no neighbour")
    router.add_ospfv2_neighbour()
    if first == "neighbour":
        eventually(has_its_own, "ospfd's own LSA")
        router.tpid.start()
    for _ in range(2):
        router.tpid.wait_for(advertised=1, problem=None)
        eventually(lambda: has_its_own() and router.known().get("services"), "both LSAs")
        router.tpid.stop(signal.SIGUSR1)
        router.tpid.start()
        eventually(lambda: "api: up" in router.tpid.log, "the next run")
    router.tpid.stop()
    eventually(lambda: "LS age: 3600" in router.ask("show ip ospf database opaque-as"), "the flush")
    assert has_its_own()


def test_the_api_has_both_scopes_without_router_info(network):
    router = Beside(network, "ospfv2", "ospfv2 api").start_frr(make=Frr10)
    router.add_ospfv2_neighbour()
    router.tpid.wait_for(advertised=2, problem=None)
