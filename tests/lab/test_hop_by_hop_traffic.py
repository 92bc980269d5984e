# SPDX-License-Identifier: MIT
"""The Hop-by-Hop actions on real links, and the control traffic that must survive them."""
import os
import socket
import struct
import time

import pytest
from scapy.layers.inet6 import IPv6, IPv6ExtHdrHopByHop

from tests.lib import rigs
from tests.lib.fan import Fan, Path, datagram, via
from tests.lib.frames import Capture
from tests.lib.line import A, B
from tests.lib.rigs import END, TRANSIT
from tests.lib.srv6 import Wire, ioam_header, marked, probe, srv6
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream

PLAIN = IPv6(src=A, dst=B, hlim=9) / IPv6ExtHdrHopByHop() / probe()
TO_SID = srv6(END, B, hlim=9, option=IPv6ExtHdrHopByHop()) / probe()
MLD2_REPORT = 143


@pytest.fixture(scope="module")
def transit(module_network):
    return rigs.transit(module_network)


@pytest.mark.parametrize("action", ["skip", "ignore", "process"])
@pytest.mark.parametrize("packet", [PLAIN, TO_SID], ids=["transit", "SID"])
def test_forwarding_actions(transit, action, packet):
    transit["n2"].apply(f"{TRANSIT}hbh action drop\nhbh dev to-n1 action {action}")
    far = Wire(transit["n3"], transit["n2"])
    Wire(transit["n1"], transit["n2"]).send(packet, 5)
    for _ in range(5):
        arrived = far.packet()[IPv6]
        assert (arrived.dst, arrived.hlim, arrived.nh) == (B, 8, 0)


def test_neighbour_discovery_and_mld_survive_drop(transit):
    n1, node = transit["n1"], transit["n2"]
    node.apply(f"{TRANSIT}hbh action drop")
    near, kernel, tally = Wire(n1, node), Capture(node, "to-n1"), Tally(node)
    near.send(PLAIN)
    near.send(TO_SID)
    tally.wait_for_drops({"hbh-drop": 2})

    for namespace in (n1, node):
        namespace.ip("neighbour flush all")
    assert n1.pings("fd00:1:2::2")

    group = socket.inet_pton(socket.AF_INET6, "ff05::1234")
    ifindex = n1.ip_json("link show to-n2")[0]["ifindex"]
    n1.socket().setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP,
                           group + struct.pack("I", ifindex))
    report = kernel.next(lambda frame: group in frame)
    assert (report[20], report[62]) == (0, MLD2_REPORT)
    assert tally.drops == {"hbh-drop": 2}


def test_a_flood_of_punts_starves_no_control_traffic(transit):
    rate, rounds, burst = 200, 200, 100
    n1, node = transit["n1"], transit["n2"]
    node.apply(TRANSIT.replace("node", f"node punt-rate {rate}") + "hbh action punt")
    assert n1.pings("fd00:1:2::2")
    near, kernel, tally = Wire(n1, node), Capture(node, "to-n1"), Tally(node)
    control, frame = UdpStream(n1, node, "fd00:1:2::2"), near.frame(PLAIN)
    start = time.monotonic()
    for _ in range(rounds):
        near.send(frame, burst)
        control.send()
    assert control.lost() == 0

    punted = kernel.drain(marked)
    assert set(punted) == {frame}
    assert len(punted) <= rate * os.cpu_count() * (time.monotonic() - start + 2)
    tally.wait_for_drops({"hbh-punt-limit": rounds * burst - len(punted)})


def test_ioam_does_not_change_the_path_where_generic_xdp_leaves_transit_to_the_kernel(network):
    """RFC 9486, 4.1, C2."""
    fan = Fan(network)
    fan.node.tpictl("detach in")
    fan.node.tpictl("attach --generic in")
    fan.configure("hbh action process services ioam\noffload transit")
    fan.change("route add 3fff::/32 " + " ".join(f"nexthop {via(n)}" for n in range(4)))
    with fan.in_mode("tpid"):
        plain, traced = (fan.paths([datagram("3fff::1", label=n, hop_by_hop=header)
                                    for n in range(1, 201)])
                         for header in (b"", bytes(ioam_header())))
    assert set(plain) == set(map(Path.to, range(4))) and traced == plain
