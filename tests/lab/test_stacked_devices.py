# SPDX-License-Identifier: MIT
"""A bridge and macvlans above an attached port. Each frame meets the statements of its device."""
import socket

import pytest

from tests.datapath.packets import Ipv6, hop_by_hop, srv6
from tests.datapath.topology import ethernet
from tests.lib.frames import Capture, send_frames
from tests.lib.line import A, B, B_NET, line
from tests.lib.stats import Tally

NODE = "node source fc00:1::\nsid fc00:1::1 action End\n"
MACS = {name: bytes.fromhex(mac) for name, mac in {
    "port": "020000000001", "br0": "0200000000b0", "vrrp": "00005e000201", "plain": "020000000002",
    "mv": "00005e000202", "down": "00005e000203", "other": "020000000099"}.items()}
PLAIN, FOR_SID = Ipv6(B, src=A), srv6(["fc00:1::1", "fc00:2::1"], Ipv6(B), src=A)


@pytest.fixture(scope="module")
def net(module_network):
    """`vrrp` is on the bridge br0, whose port is `port`. `mv` and `down` are on `plain`."""
    a, node, _, _ = line(module_network, 2)
    mac = {name: address.hex(":") for name, address in MACS.items()}
    for name in ("port", "plain"):
        module_network.link(a, node, names=(name, name))
        node.ip(f"link set {name} address {mac[name]}")
    node.ip(f"link add br0 address {mac['br0']} up type bridge", "link set port master br0",
            f"link add link br0 name vrrp address {mac['vrrp']} up type macvlan mode bridge",
            f"link add link plain name mv address {mac['mv']} up type macvlan mode bridge",
            f"link add link plain name down address {mac['down']} type macvlan mode bridge")
    node.tpictl("attach port plain")
    assert node.pings("fd00:1:2::2")
    return module_network


def send(net, port, to, packet):
    send_frames(net["a"], port, ethernet(MACS[to], bytes.fromhex("02000000000a"), packet))


def destinations(net, port, *receivers):
    """Sends a packet to each, and tells where those that got through are going."""
    with Capture(net["n2"], "to-n1") as capture:
        for to in receivers:
            send(net, port, to, PLAIN)
        frames = capture.take(len(receivers), lambda frame: frame.endswith(bytes(PLAIN)[40:]))
    return sorted(socket.inet_ntop(socket.AF_INET6, frame[38:54]) for frame in frames)


def test_every_address_of_the_node_meets_the_policy(net):
    assert net["n1"].apply(f"{NODE}policy {B_NET} segs fc00:2::1").stderr == ""
    assert destinations(net, "port", "br0", "vrrp", "port") == ["fc00:2::1"] * 3
    assert destinations(net, "plain", "plain", "mv") == ["fc00:2::1"] * 2


@pytest.mark.parametrize("port, to", [("port", "other"), ("plain", "down"), ("plain", "br0")])
def test_another_routers_frames_are_left_alone(net, port, to):
    net["n1"].apply(f"{NODE}policy {B_NET} segs fc00:2::1")
    with Capture(net["n2"], "to-n1") as capture, Capture(net["n1"], port) as kernel:
        send(net, port, to, PLAIN)
        kernel.next(lambda frame: frame[:6] == MACS[to] and frame[14:] == bytes(PLAIN))
        assert capture.drain(lambda frame: frame.endswith(bytes(PLAIN)[40:])) == []


def test_a_policy_can_name_the_device_or_its_port(net):
    assert net["n1"].apply(NODE + "".join(
        f"policy {B_NET} dev {dev} segs fc00:2::{n}\n"
        for n, dev in enumerate(["port", "vrrp", "mv"], 1))).stderr == ""
    assert destinations(net, "port", "br0", "vrrp", "br0") == ["fc00:2::1"] * 2 + ["fc00:2::2"]
    assert destinations(net, "plain", "mv", "plain", "mv") == [B] + ["fc00:2::3"] * 2


@pytest.mark.parametrize("statement, port, receivers, packet, reason", [
    ("hbh dev port action drop", "port", "br0 vrrp", PLAIN.behind(hop_by_hop()), "hbh-drop"),
    ("hbh dev mv action drop", "plain", "mv", PLAIN.behind(hop_by_hop()), "hbh-drop"),
    ("link port external", "port", "br0 vrrp port other", FOR_SID, "external-sid"),
    ("link mv external", "plain", "mv", FOR_SID, "external-sid"),
    ("link br0 external", "port", "br0 vrrp port other", FOR_SID, "external-sid")])
def test_guards_hold_above_and_below(net, statement, port, receivers, packet, reason):
    net["n1"].apply(NODE + statement)
    tally = Tally(net["n1"])
    for to in receivers.split():
        send(net, port, to, packet)
    tally.wait_for_drops({reason: len(receivers.split())})
