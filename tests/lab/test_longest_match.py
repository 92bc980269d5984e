# SPDX-License-Identifier: MIT
"""SIDs, the node's addresses and the kernel's routes are one table (RFC 8754, 4.3)."""
import os

import pytest
from scapy.layers.inet import UDP
from scapy.layers.inet6 import IPv6

from tests.lib import fan as f
from tests.lib.fan import Path, datagram, through_end
from tests.lib.process import wait_until

pytestmark = pytest.mark.usefixtures("mode")

LOOPBACK, ROUTED, SHIFTED = "fc00:0:1::1", "fc00:0:1:e000::5", "fc00:0:e000::5:0"
CONFIG = "sid fc00:0:1::/48 action End flavors next-csid\n"


@pytest.fixture(autouse=True)
def plan(fan):
    """The usual plan of compressed SIDs. Other nodes are by gateway 0."""
    fan.node.ip(f"address replace {LOOPBACK}/128 dev lo", f"route add fc00::/32 {f.via(0)}",
                "route add blackhole fc00:0:1::/48")
    fan.configure(CONFIG)


def leaves(fan, packet, gateway, destination):
    def as_expected():
        [(path, frame)] = fan.exchange([packet], timeout=0.5)
        return path == Path.to(gateway) and frame[38:54] == f.packed(destination)
    wait_until(as_expected, f"a packet to {destination} at gateway {gateway}", timeout=5)


def test_a_sid_wins_over_routes_that_are_no_longer(fan):
    leaves(fan, datagram("fc00:0:1:7:8::"), 0, "fc00:0:7:8::")


def test_the_nodes_address_under_a_sid_is_delivered(fan):
    with fan.node.socket() as listener:
        listener.bind((LOOPBACK, 9))
        listener.settimeout(5)
        fan.send(bytes(IPv6(src=f.SOURCE[6], dst=LOOPBACK) / UDP(sport=9, dport=9) / b"hello"))
        assert listener.recv(100) == b"hello"


@pytest.mark.parametrize("make", [datagram, through_end], ids=["arriving", "as the next segment"])
def test_a_longer_route_wins_over_a_sid_while_it_lasts(fan, make):
    leaves(fan, make(ROUTED), 0, SHIFTED)
    fan.change(f"route add fc00:0:1:e000::/64 {f.via(1)}")
    leaves(fan, make(ROUTED), 1, ROUTED)
    leaves(fan, make("fc00:0:1:e001::"), 0, "fc00:0:e001::")
    fan.change("route del fc00:0:1:e000::/64")
    leaves(fan, make(ROUTED), 0, SHIFTED)


def test_a_longer_sid_wins_over_that_route(fan):
    fan.configure(f"{CONFIG}sid {ROUTED} action End")
    fan.change(f"route add fc00:0:1:e000::/64 {f.via(1)}")
    leaves(fan, f.tunnelled(datagram("3fff::1"), ROUTED, "fc00:0:7::"), 0, "fc00:0:7::")


@pytest.mark.parametrize("prefix, host", [("3fff::/32", "3fff::1"), ("10.0.0.0/8", "10.0.0.1")])
def test_a_policy_wins_over_a_longer_route(fan, prefix, host):
    fan.configure(f"policy {prefix} segs fc00:0:7::")
    fan.change(f"route add {host} {f.via(1, f.version_of(host))}")
    leaves(fan, datagram(host), 0, "fc00:0:7::")


def test_a_links_policy_leaves_what_the_node_sends_by_that_link(fan):
    """Each of the node's packets follows one that the policy took, on the same CPU."""
    host, cpus = "2001:db8:f::1", os.sched_getaffinity(0)
    fan.configure(f"policy {host} dev in segs fc00:0:7::")
    fan.change(f"route add {host} via fd00:9::2 dev in")
    os.sched_setaffinity(0, {min(cpus)})
    try:
        with fan.node.socket() as own:
            for _ in range(20):
                fan.send(f.ipv6(f.SOURCE[6], host, f.UDP, bytes(8)))
                own.sendto(b"own", (host, 9))
    finally:
        os.sched_setaffinity(0, cpus)
    assert fan.node.stats()["policies"][0]["packets"] == 20
