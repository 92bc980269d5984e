# SPDX-License-Identifier: MIT
"""What needs virtio-net, VLAN devices or a kernel without tcx.

tests/long/test_real_hosts.py runs it. One node serves every test. `a` and `b` are joined to it by
virtio NICs, and `c` by a veth. All that the node sends on goes to `b`, where it is captured.
"""
import socket

import pytest

from tests.lib.frames import Capture
from tests.lib.node import links, tcx_programs
from tests.lib.process import run
from tests.lib.stats import Tally

NODE = "node source fc00:1::\nsid fc00:1::d action End.DT6\n"
SID, HOST, PREFIX = "fc00:1::d", "2001:db8:b::2", "2001:db8:b::/64"
PAYLOAD = b"payload!"


@pytest.fixture(scope="module")
def net(module_network):
    a, b, c = (module_network.host(label) for label in "abc")
    node = module_network.router("n")
    run("/run/modprobe", "virtio_net")
    for number, (owner, address) in enumerate([(a, "a::2"), (node, "a::1"), (node, "b::1"),
                                               (b, "b::2")]):
        run("ip", "link", "set", f"eth{number}", "netns", owner.name)
        owner.ip(f"link set eth{number} up", f"address add fd00:{address}/64 dev eth{number}")
    module_network.link(c, node)
    c.ip("address add fd00:c::2/64 dev to-n")
    node.ip("address add fd00:c::1/64 dev to-c", "route add default via fd00:b::2")
    a.ip("route add default via fd00:a::1")
    node.tpictl("attach eth1 eth2 to-c", timeout=900)
    assert node.pings("fd00:b::2", wait=30) and a.pings("fd00:a::1", wait=30)
    return module_network


def send(host, count=1, to=HOST):
    sender = host.socket()
    for _ in range(count):
        sender.sendto(PAYLOAD, (to, 9))


def arriving(net, host, count=3):
    """The IPv6 destinations with which a host's datagrams reach b."""
    with Capture(net["b"], "eth3") as capture:
        send(host, count)
        frames = capture.take(count, lambda frame: frame.endswith(PAYLOAD), timeout=30)
    return {socket.inet_ntop(socket.AF_INET6, frame[38:54]) for frame in frames}


@pytest.mark.parametrize("segments, by_tc", [(9, False), (10, True), (11, True), (12, True)])
def test_virtio_gets_its_headroom(net, segments, by_tc):
    """Of 216 bytes, 9 segments in a reduced SRH leave 40. 11 leave 8, and the driver needs 12."""
    node, path = net["n"], ",".join(f"fc00:2::{n}" for n in range(1, segments + 1))
    node.apply(f"node source fc00:1:: neighbour-refresh off\n"
               f"policy {PREFIX} segs {path} mode encap.red")
    assert links(node)["eth2"]["egress"] == "redirect"
    tally = Tally(node)
    assert arriving(net, net["a"], 5) == {"fc00:2::1"}
    assert tally.count("handed-off") == 5 if by_tc else tally.count("redirected") > 0


def test_another_filter_runs_first(net):
    node = net["n"]
    node.run("tc qdisc replace dev eth1 clsact")
    node.run("tc filter add dev eth1 ingress prio 1 bpf da bytecode '1,6 0 0 0'")
    warnings = node.apply("node source fc00:1:: neighbour-refresh 100ms\n"
                          f"policy {PREFIX} segs fc00:2::1").stderr
    assert ("runs before ours" in warnings) == (tcx_programs(node, "eth1", "ingress") is None)
    node.ip("neighbour flush dev eth2")
    for _ in range(6):
        assert arriving(net, net["a"], 1) == {"fc00:2::1"}
    node.run("tc filter del dev eth1 ingress prio 1")


@pytest.fixture(scope="module")
def vlans(net):
    """vlans(VID) makes c send by that VLAN, or with 0 untagged. The node lacks VLAN 999."""
    c, node = net["c"], net["n"]
    for vid in (100, 200, 999):
        c.ip(f"link add link to-n name v{vid} up type vlan id {vid}",
             f"address add fd00:{vid}::2/64 dev v{vid}")
    for vid in (100, 200):
        node.ip(f"link add link to-c name v{vid} up type vlan id {vid}",
                f"address add fd00:{vid}::1/64 dev v{vid}")
    c.ip(f"neighbour add fd00:999::1 dev v999 lladdr {node.mac('to-c')}")

    def choose(vid, tunnelled=False):
        via = f"via fd00:{vid or 'c'}::1"
        c.ip(f"route replace default {via}", f"route replace {PREFIX} " + (
            f"encap seg6 mode encap segs {SID} {via}" if tunnelled else via))
    return choose


def offload(net, at_node, at_peer):
    net["n"].run("ethtool -K to-c rxvlan", at_node)
    net["c"].run("ethtool -K to-n txvlan", at_peer)


@pytest.mark.parametrize("at_node, at_peer", [("on", "on"), ("off", "on"), ("off", "off")])
def test_vlans_are_told_apart_whatever_the_offloads(net, vlans, at_node, at_peer):
    c, node = net["c"], net["n"]
    offload(net, at_node, at_peer)
    warnings = node.apply(f"{NODE}link v100 external\npolicy {PREFIX} dev v200 segs fc00:2::200\n"
                          f"policy {PREFIX} dev to-c segs fc00:2::c").stderr
    assert ("VLAN offload" in warnings) == (at_node == "on")
    tally = Tally(node)
    for vid in (100, 999):
        vlans(vid, tunnelled=True)
        send(c, 3)
    tally.wait_for_drops({"external-sid": 3, "unknown-vlan": 3})
    for vid, tunnelled, first in ((0, True, HOST), (200, True, HOST), (0, False, "fc00:2::c"),
                                  (200, False, "fc00:2::200"), (100, False, HOST)):
        vlans(vid, tunnelled)
        assert arriving(net, c) == {first}, (vid, tunnelled)


@pytest.mark.parametrize("state", ["on", "off"])
def test_an_error_goes_back_by_the_vlan(net, vlans, state):
    offload(net, state, state)
    net["n"].apply(f"{NODE}policy {PREFIX} segs fc00:2::1")
    vlans(200)
    with Capture(net["c"], "v200") as capture:
        net["c"].pings(HOST, "-t1", wait=1)
        capture.next(lambda frame: frame[20] == socket.IPPROTO_ICMPV6 and frame[54] == 3)


def test_a_vlan_on_a_bridge(net, vlans):
    c, node = net["c"], net["n"]
    offload(net, "off", "off")
    node.ip("link add br0 address 02:00:00:00:00:b0 up type bridge", "link set to-c master br0",
            "link add link br0 name v300 up type vlan id 300",
            "address add fd00:300::1/64 dev v300")
    c.ip("link add link to-n name v300 up type vlan id 300", "address add fd00:300::2/64 dev v300")
    assert node.apply(f"{NODE}policy {PREFIX} dev v300 segs fc00:2::300").stderr == ""
    vlans(300)
    assert arriving(net, c) == {"fc00:2::300"}
    node.ip("link set br0 type bridge vlan_filtering 1")
    assert "to-c is a port of br0" in node.apply(NODE).stderr
