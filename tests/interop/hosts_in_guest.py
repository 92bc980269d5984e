# SPDX-License-Identifier: MIT
"""What needs virtio-net, VLAN devices or a kernel without tcx.

tests/long/test_real_hosts.py runs it. One node serves every test. `a` and `b` are joined to it by
virtio NICs, `c` by a veth, and `d` by a bond of one veth.
All that the node sends on goes to `b`, where it is captured.
"""
import os
import socket
import struct
import time

import pytest

from tests.datapath.packets import Ipv6, Upper
from tests.lib.daemon import Daemon
from tests.lib.frames import Capture
from tests.lib.icmp import listener
from tests.lib.netlink import packed
from tests.lib.node import ingress_filters, links, tcx_programs
from tests.lib.offload import wait_for_route
from tests.lib.process import run, wait_until
from tests.lib.stats import Tally

NODE = "node source fc00:1::\nsid fc00:1::d action End.DT6\n"
SID, HOST, PREFIX = "fc00:1::d", "2001:db8:b::2", "2001:db8:b::/64"
FAR, PAYLOAD = "2001:db8:f::2", b"payload!"
ROOMY = not os.uname().release.startswith("6.1.")  # XDP also gets the virtio header's 12 bytes
ACCEPT_ALL = "bpf da bytecode '1,6 0 0 0'"


@pytest.fixture(scope="module")
def net(module_network):
    a, b, c, d = (module_network.host(label) for label in "abcd")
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
    module_network.link(d, node)
    node.ip("link add bond0 type bond mode active-backup", "link set to-d down",
            "link set to-d master bond0", "link set bond0 up", "address add fd00:d::1/64 dev bond0")
    d.ip("address add fd00:d::2/64 dev to-n")
    node.tpictl("attach eth1 eth2 to-c bond0", timeout=900)
    assert node.pings("fd00:b::2", wait=30) and a.pings("fd00:a::1", wait=30)
    return module_network


def send(host, count=1, to=HOST):
    sender = host.socket()
    for _ in range(count):
        sender.sendto(PAYLOAD, (to, 9))


def destination(frame):
    return socket.inet_ntop(socket.AF_INET6, frame[38:54])


def arriving(net, host, count=3, to=HOST):
    """The IPv6 destinations with which a host's datagrams reach b."""
    with Capture(net["b"], "eth3") as capture:
        send(host, count, to)
        frames = capture.take(count, lambda frame: frame.endswith(PAYLOAD), timeout=30)
    return set(map(destination, frames))


@pytest.mark.parametrize("segments, by_tc", [(9, False), (10, not ROOMY), (11, True), (12, True)])
def test_virtio_gets_its_headroom(net, segments, by_tc):
    """Of 216 bytes, 9 segments in a reduced SRH leave 40. 11 leave 8, and the driver needs 12."""
    node, path = net["n"], ",".join(f"fc00:2::{n}" for n in range(1, segments + 1))
    node.apply(f"node source fc00:1:: neighbour-refresh off\n"
               f"policy {PREFIX} segs {path} mode encap.red")
    assert links(node)["eth2"]["egress"] == "redirect"
    tally = Tally(node)
    assert arriving(net, net["a"], 5) == {"fc00:2::1"}
    assert tally.count("handed-off") == 5 if by_tc else tally.count("redirected") > 0


def out_of_order(node):
    return [row["fix"] for row in node.tpictl_json("doctor", check=False)["findings"]
            if row["check"] == "tc-order"]


@pytest.fixture
def shared(net):
    """shared(FILTER) adds another tool's filter where the node has no tcx, or else skips."""
    node = net["n"]
    if tcx_programs(node, "eth1", "ingress") is not None:
        pytest.skip("tcx runs before every filter, as lab/test_shared_hooks.py shows")
    node.apply(f"node source fc00:1:: neighbour-refresh 100ms\npolicy {PREFIX} segs fc00:2::1\n"
               f"policy {FAR} segs fc00:2::2 tlv raw 200 {'00' * 200} at all")
    yield lambda words: node.run("tc filter add dev eth1 ingress", words)
    node.run("tc filter del dev eth1 ingress")
    node.tpictl("attach eth1")


def arriving_slowly(net, count):
    """How many of a's datagrams reach b, each of which is due to refresh the neighbour."""
    with Capture(net["b"], "eth3") as capture:
        for _ in range(count):
            send(net["a"])
            time.sleep(0.5)
        return len(capture.drain(lambda frame: frame.endswith(PAYLOAD)))


def test_a_later_filter_is_noticed_and_overtaken(net, shared):
    node, tally = net["n"], Tally(net["n"])
    shared(f"prio 2 {ACCEPT_ALL}")
    assert arriving_slowly(net, 6) == 5 and tally.drops == {"tc-missed": 1}
    for earlier in (None, "prio 1", "prio 1"):
        if earlier:
            shared(f"{earlier} {ACCEPT_ALL}")
        assert out_of_order(node) == ["tpictl attach eth1"]
        assert node.tpictl("attach eth1").stderr == ""
        assert out_of_order(node) == [] and ingress_filters(node, "eth1") == 1
        assert arriving(net, net["a"], to=FAR) == {"fc00:2::2"}


def test_a_filter_that_cannot_be_overtaken(net, shared):
    node = net["n"]
    shared("prio 1 matchall action pass")
    node.tpictl("attach eth1")
    assert "a priority above 1" in node.apply(node.tpictl("showconf").stdout).stderr
    tally = Tally(node)
    node.ip("neighbour flush dev eth2")
    assert arriving_slowly(net, 6) == 6
    send(net["a"], 3, FAR)
    time.sleep(0.5)
    assert net["a"].pings("fd00:a::1")
    tally.wait_for_drops({"tc-missed": 3})


def test_a_reassembled_packet_does_not_bypass_a_transport(net):
    node, tunnel = net["n"], net["a"].socket(kind=socket.SOCK_RAW, protocol=socket.IPPROTO_IPV6)
    net["a"].ip(f"route add {SID} via fd00:a::1 mtu lock 1280")
    inner = bytes(Ipv6(FAR, Upper(59, PAYLOAD.rjust(1300)), src="fd00:a::2"))
    node.ip(f"route add {FAR} encap seg6 mode encap segs fc00:3::d via fd00:b::2")
    node.apply(NODE)
    with Capture(net["b"], "eth3") as capture:
        tunnel.sendto(inner, (SID, 0))
        assert destination(capture.next(lambda frame: frame.endswith(PAYLOAD))) == "fc00:3::d"
    node.apply(f"{NODE}offload srv6\ntransport fc00:3::/48 service 100")
    tally = Tally(node)
    tunnel.sendto(inner, (SID, 0))
    tally.wait_for_drops({"transport-bypassed": 1})
    node.ip(f"route del {FAR}")
    assert tally.count("reassembled") == 1


def test_a_port_with_no_vlans_takes_none_for_its_own(net):
    c, node = net["c"], net["n"]
    c.ip("link add link to-n name stray up type vlan id 999", "address add fd00:9::2/64 dev stray",
         f"neighbour add fd00:9::1 dev stray lladdr {node.mac('to-c')}",
         "route add default via fd00:9::1",
         f"route add {FAR} encap seg6 mode encap segs {SID} via fd00:9::1")
    warnings = node.apply(f"{NODE}policy {PREFIX} segs fc00:2::1").stderr
    tally = Tally(node)
    send(c, 3)
    send(c, 3, FAR)
    c.ip("link del stray", "route add default via fd00:c::1")
    tally.wait_for_drops({"unknown-vlan": 6})
    assert "VLAN offload on to-c" in warnings and arriving(net, c) == {"fc00:2::1"}
    assert node.apply(NODE).stderr == ""


@pytest.fixture(scope="module")
def bond_vlans(net):
    for vid in (400, 500):
        for owner, port, end in ((net["n"], "bond0", 1), (net["d"], "to-n", 2)):
            owner.ip(f"link add link {port} name v{vid} up type vlan id {vid}",
                     f"address add fd00:{vid}::{end}/64 dev v{vid}")


@pytest.mark.parametrize("state", ["on", "off"])
def test_a_bond_and_its_vlans(net, bond_vlans, state):
    d, node = net["d"], net["n"]
    node.run("ethtool -K to-d rxvlan", state)
    d.run("ethtool -K to-n txvlan", state)
    policies = "".join(f"policy {PREFIX} dev {dev} segs fc00:2::{n}\n"
                       for dev, n in (("bond0", "d"), ("v400", 400)))
    assert ("VLAN offload on to-d" in node.apply(NODE + policies).stderr) == (state == "on")
    for link, first in (("d", "fc00:2::d"), (400, "fc00:2::400"), (500, HOST)):
        d.ip(f"route replace default via fd00:{link}::1")
        assert arriving(net, d) == {first}, link
    node.apply(f"{NODE}link v500 external")
    tally = Tally(node)
    d.ip(f"route replace {FAR} encap seg6 mode encap segs {SID} via fd00:500::1")
    send(d, 3, FAR)
    tally.wait_for_drops({"external-sid": 3})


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
    assert ("VLAN offload on to-c" in warnings) == (at_node == "on")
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


def test_too_big_is_not_believed_from_a_vlan_that_may_be_external(net, vlans):
    c, node = net["c"], net["n"]
    offload(net, "on", "on")
    vlans(100)
    inner = struct.pack("!IHBB", 6 << 28, 1300, 59, 64) + packed("fd00:a::2") + packed(HOST)
    quoted = struct.pack("!IHBB", 6 << 28, 1340, 41, 64) + packed("fc00:1::") + packed("fc00:2::1")
    with c.entered():
        sender = socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    with sender:
        for guard, learned in (("link v100 external", 0), ("", 1)):
            node.apply(f"{NODE}{guard}\npolicy {PREFIX} segs fc00:2::1 mode encap.red")
            tally = Tally(node)
            sender.sendto(struct.pack("!BBHI", 2, 0, 0, 1300) + quoted + inner, ("fc00:1::", 0))
            assert arriving(net, c) == {"fc00:2::1"}
            assert tally.count("mtu-learned") == learned


def test_a_hidden_tag_opens_nothing_that_the_kernel_has_at_a_sid(net, vlans):
    c, node, own, inside = net["c"], net["n"], "fc00:1::1", "fc00:5:0:1::1"
    offload(net, "on", "on")
    node.ip(f"address add {own} dev lo", "route add fc00:5:0:1::/64 via fd00:b::2")
    node.apply(f"{NODE}link v100 external\nsid {own} action End\nsid fc00:5::/48 action End")
    sink, _ = listener(node, own, port=9)
    tally = Tally(node)
    vlans(100)
    for to in (own, inside):
        send(c, 3, to)
    tally.wait_for_drops({"external-sid": 6})
    vlans(200)
    send(c, 1, own)
    assert sink.recvfrom(99)[1][0] == "fd00:200::2"
    assert arriving(net, c, to=inside) == {inside}


def test_a_hidden_tag_leads_to_nothing_that_is_offloaded(net, vlans):
    """v100 is external, and v200 is a tenant's, whose VRF does not fall through to the SID."""
    c, node = net["c"], net["n"]
    offload(net, "on", "on")
    node.ip("link add red up type vrf table 10", "link set v200 master red",
            "address replace fd00:200::1/64 dev v200", "route add unreachable ::/0 vrf red",
            f"route add {SID} encap seg6local action End.DT6 table main dev eth2",
            f"route add {PREFIX} table 30 encap seg6 mode l2encap segs fc00:2::1 dev eth2")
    config = "offload srv6\nlink v100 external\n"
    daemon = Daemon(node, config, "--listen", "off", patience=300)
    try:
        for more, first in (("", HOST), (f"sid {SID} action End.DT6 table 30", "fc00:2::1")):
            node.apply(config + more)
            wait_for_route(node, (30, PREFIX), timeout=60, state="offloaded")
            tally = Tally(node)
            with Capture(net["b"], "eth3") as capture:
                for vid in (100,) if more else (100, 200):
                    vlans(vid, tunnelled=True)
                    send(c, 3)
                tally.wait_for_drops({"external-sid": 3})
                vlans(0, tunnelled=True)
                c.socket().sendto(b"last", (HOST, 9))
                frame = capture.next(lambda one: one.endswith((PAYLOAD, b"last")), timeout=30)
            assert (destination(frame), frame[-4:]) == (first, b"last")
    finally:
        daemon.process.stop()
        node.ip(f"route del {SID}", "link del red", "address replace fd00:200::1/64 dev v200")


def test_a_link_that_requires_an_hmac_leaves_offloaded_sids_to_the_kernel(net):
    a, node = net["a"], net["n"]
    node.ip(f"route add {SID} encap seg6local action End.DT6 table main dev eth2")
    a.ip(f"route add {PREFIX} encap seg6 mode encap segs {SID} via fd00:a::1")
    daemon = Daemon(node, "offload srv6", "--listen", "off", patience=300)

    def counts_a_packet():
        before = wait_for_route(node, SID, timeout=60, state="offloaded")["packets"]
        send(a)
        time.sleep(1)
        return wait_for_route(node, SID, timeout=60)["packets"] > before

    try:
        wait_until(counts_a_packet, "the SID to be run", timeout=60)
        node.sysctl("ipv6/conf/eth1/seg6_require_hmac", 1)
        wait_until(lambda: not any(counts_a_packet() for _ in range(3)), "the kernel's turn",
                   timeout=60)
    finally:
        daemon.process.stop()
        node.sysctl("ipv6/conf/eth1/seg6_require_hmac", 0)
        node.ip(f"route del {SID}")
        a.ip(f"route del {PREFIX}")


def test_what_a_service_returns_by_a_vlan_is_never_routed_bare(net, vlans):
    config = f"{NODE}sid fc00:1::a action End.AS oif eth2 iif v200 nh6 fd00:b::2 segs fc00:2::a"
    vlans(200)
    offload(net, "off", "off")
    net["n"].apply(config)
    assert arriving(net, net["c"]) == {"fc00:2::a"}
    offload(net, "on", "on")
    net["n"].apply(config)
    tally = Tally(net["n"])
    send(net["c"], 3)
    tally.wait_for_drops({"proxy-no-state": 3})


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
