# SPDX-License-Identifier: MIT
"""Offloaded SIDs are advertised through a real IS-IS router, like configured ones."""
from tests.lib import netlink as nl
from tests.lib.frr import eventually
from tests.lib.netlink import FedDaemon, route, seg6, seg6local
from tests.lib.router import Router


def test_offloaded_sids_come_and_go_in_the_igp(network):
    router = Router(network, "isis").start_frr()
    router.tpid.stop()
    vpn_sid = seg6local("End.DT4", vrftable=10)
    daemon = FedDaemon(router.node, router.tpid.path.read_text() + "offload srv6 flavors tpi",
                       route("fc00:1::1/128", vpn_sid), route("fc00:1::2/128", vpn_sid),
                       route("fc00:1::3/128", seg6local("End.BPF")),
                       route("fc00:1::4/128", seg6("fc00:2::1")))

    def wait_for(expected):
        eventually(lambda: expected == {row["sid"]: (row["action"], row["flavors"])
                                        for row in router.known().get("sids", [])}, expected)

    configured = {"fc00:1::1": ("End", [])}
    wait_for({**configured, "fc00:1::2": ("End.DT4", ["tpi"])})
    daemon.feed(route("fc00:1::2/128", vpn_sid, kind=nl.DEL_ROUTE),
                route("fc00:1::5/128", seg6local("End")))
    wait_for({**configured, "fc00:1::5": ("End", ["tpi"])})
    router.node.tpictl("offload del srv6")
    wait_for(configured)
