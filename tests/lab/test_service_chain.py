# SPDX-License-Identifier: MIT
"""The guards under real traffic: the firewall, HMAC keys and external links."""
import pytest
from scapy.layers.inet6 import HBHOptUnknown, IPv6, IPv6ExtHdrHopByHop

from tests.lib import rigs
from tests.lib.line import A, B, B_NET
from tests.lib.rigs import EGRESS_SID, END, INGRESS, TRANSIT
from tests.lib.srv6 import Wire, ioam_header, marked, probe, srv6
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream

ALTMARK = IPv6ExtHdrHopByHop(options=[HBHOptUnknown(otype=0x12, optdata=bytes.fromhex("00007000"))])


def test_the_firewall_lab(lab):
    lab.up("firewall")
    tallies = {n: Tally(lab[f"n{n}"]) for n in range(1, 5)}
    denied = UdpStream(lab["a"], lab["b"], "2001:db8:b::3").send(7)
    assert UdpStream(lab["a"], lab["b"], B).send(10).lost() == 0
    tallies[3].wait_for_drops({"firewall-denied": 7})
    assert denied.received == []
    assert {n: tally.tlvs for n, tally in tallies.items()} == {
        1: {}, 2: {}, 3: {"125": 17, "126": 17}, 4: {}}

    lab["n3"].tpictl("firewall replace s-class 10 d-class 30 permit")
    assert UdpStream(lab["a"], lab["b"], "2001:db8:b::3").send(7).lost() == 0


def test_keys_rotate_without_loss(network):
    rigs.tunnel(network)
    ingress, egress = network["n1"], network["n3"]
    old, new, wrong = (ingress.write(name, f"{name} secret\n") for name in ("old", "new", "bad"))

    def policy(key):
        return f"{B_NET} segs fc00:3::1,{EGRESS_SID} tlv hmac {key} at fc00:3::1"

    ingress.apply(f"{INGRESS}hmac 1 secret-file {old}\npolicy {policy(1)}")
    egress.tpictl("hmac add 1 secret-file", old)
    egress.tpictl("sid replace fc00:3::1 action End flavors tpi require hmac")
    tally = Tally(egress)
    with UdpStream(network["a"], network["b"], B).flowing() as stream:
        egress.tpictl("hmac add 2 secret-file", new)
        ingress.tpictl("hmac add 2 secret-file", new)
        ingress.tpictl("policy replace", policy(2))
        stream.advance(10)
        egress.tpictl("hmac del 1")
        ingress.tpictl("hmac del 1")
    assert stream.lost() == 0
    assert (tally.tlvs, tally.drops) == ({"5": stream.sent}, {})

    ingress.tpictl("hmac replace 2 secret-file", wrong)
    stream.send(4)
    tally.wait_for_drops({"hmac-mismatch": 4})
    assert stream.lost(timeout=0) == 4


@pytest.fixture(scope="module")
def transit(module_network):
    rigs.transit(module_network)
    assert module_network["a"].pings(B)
    return module_network


@pytest.mark.parametrize("link, packet, reason", [
    ("to-n1", srv6(END, B), "external-sid"),
    ("to-n1", IPv6(src=A, dst=END), "external-sid"),
    ("to-n1", IPv6(src=A, dst=B) / ioam_header(), "external-telemetry-in"),
    ("to-n1", IPv6(src=A, dst=B) / ALTMARK, "external-telemetry-in"),
    ("to-n3", IPv6(src=A, dst=B) / ioam_header(), "external-telemetry-out"),
    ("to-n3", IPv6(src=A, dst=B) / ALTMARK, "external-telemetry-out"),
    ("to-n3", srv6(END, B, option=ioam_header()), "external-telemetry-out"),
], ids=["SID in", "SID in, no SRH", "IOAM in", "AltMark in", "IOAM out", "AltMark out",
        "IOAM out by End"])
def test_an_external_link(transit, link, packet, reason):
    """Ordinary traffic crosses it, and is all that does."""
    node = transit["n2"]
    node.apply(f"{TRANSIT}link {link} external")
    near, far, tally = Wire(transit["n1"], node), Wire(transit["n3"], node), Tally(node)
    near.send(packet / probe(), 3)
    tally.wait_for_drops({reason: 3})
    near.send(IPv6(src=A, dst=B) / probe(b"ordinary"))
    assert b"ordinary" in far.next(marked)
