# SPDX-License-Identifier: MIT
"""Packets that do not fit a tunnel (RFC 2473, 6.7, 7 and 8). n2 is a plain Linux router."""
import socket
import time

import pytest
from scapy.layers.inet import IP, UDP, IPOption_NOP, IPOption_RR, IPOption_Security, defragment
from scapy.layers.inet6 import ICMPv6PacketTooBig, IPv6, IPv6ExtHdrFragment
from scapy.layers.l2 import Ether

from tests.lib import rigs
from tests.lib.daemon import in_mode
from tests.lib.fan import MODES
from tests.lib.icmp import Sender, arrives, listener
from tests.lib.line import A, A4, B, B4, B4_NET, B_NET
from tests.lib.rigs import EGRESS, EGRESS_SID, INGRESS, OVERHEAD, SEGMENTS
from tests.lib.srv6 import Wire, srv6
from tests.lib.stats import Tally
from tests.lib.traffic import delivers, tcp_transfer

NARROW = 1400
TOO_BIG = {B: (2, 0), B4: (3, 4)}
ELEVEN = ",".join(["fc00:3::1"] * 5 + ["fc00:1::1"] * 5 + [EGRESS_SID])


@pytest.fixture(scope="module")
def rig(module_network):
    rigs.tunnel(module_network, core_mtu=1500)
    module_network["n3"].ip(f"route add {B4_NET} dev to-b table 100 mtu lock 1000")
    return module_network


@pytest.fixture(scope="module", params=MODES)
def running(request, rig):
    with in_mode(request.param, rig["n1"], rig["n3"]):
        yield rig


@pytest.fixture
def plain(rig):
    """For the tests in which routing has no part, and one mode will do."""
    rig["n1"].ip("link set to-n2 mtu 1500")
    rig["n2"].ip("link set to-n3 mtu 1500")
    rigs.apply_tunnel(rig)
    return rig


@pytest.fixture
def net(running, plain):
    return plain


def narrow_the_core(net):
    net["n2"].ip(f"link set to-n3 mtu {NARROW}")


@pytest.mark.parametrize("address", [B, B4])
@pytest.mark.parametrize("words, overhead", [
    (f"segs {SEGMENTS}", OVERHEAD), (f"dev to-a segs {EGRESS_SID} mode encap.red", 40),
    (f"segs {EGRESS_SID} backup segs {SEGMENTS}", OVERHEAD)], ids=["plain", "reduced", "lists"])
def test_too_big_is_relayed_and_learned(net, address, words, overhead):
    net["n1"].apply(f"{INGRESS}policy {B_NET} {words}\npolicy {B4_NET} {words}")
    narrow_the_core(net)
    sender, tally = Sender(net["a"], address), Tally(net["n1"])
    for _ in range(2):
        sender.send(NARROW - overhead + 1)
        assert sender.error()[:3] == (*TOO_BIG[address], NARROW - overhead)
    assert tally.count("mtu-learned") == 1 and tally.drops == {"too-big": 2}
    assert arrives(net["a"], net["b"], address, NARROW - overhead)


@pytest.mark.parametrize("sender, address", [("a", B), ("a", B4), ("n1", B)])
def test_tcp_crosses_a_narrow_core(net, sender, address):
    narrow_the_core(net)
    net[sender].ip("route flush cache")
    net[sender].run("ip -6 route flush cache")
    data = bytes(range(251)) * 400
    assert tcp_transfer(net[sender], net["b"], address, data) == data


def test_a_learned_mtu_ages_out(plain):
    plain["n1"].sysctl("ipv6/route/mtu_expires", 1)
    rigs.apply_tunnel(plain)
    plain["n1"].sysctl("ipv6/route/mtu_expires", 600)
    narrow_the_core(plain)
    sender = Sender(plain["a"], B)
    sender.send(NARROW)
    assert sender.error().mtu == NARROW - OVERHEAD
    plain["n2"].ip("link set to-n3 mtu 1500")
    time.sleep(2.1)
    assert arrives(plain["a"], plain["b"], B, NARROW)


def complaint(*segments, mtu=1300, source="fc00:1::", to=B, size=1300, **icmp):
    quoted = srv6(*segments, src=source) / IPv6(src=A, dst=to) / UDP() / bytes(size)
    return IPv6(src="fc00:2::", dst="fc00:1::") / ICMPv6PacketTooBig(mtu=mtu, **icmp) / bytes(
        quoted)[:1232]


def test_only_a_complaint_that_fits_the_policy_is_believed(plain):
    right, wire, tally = SEGMENTS.split(","), Wire(plain["n2"], plain["n1"]), Tally(plain["n1"])
    for false in (complaint("fc00:3::2", EGRESS_SID), complaint(EGRESS_SID),
                  complaint(*right, source="fc00:1::9"), complaint(*right, to="2001:db8:c::1"),
                  complaint(*right, mtu=1279), complaint(*right, size=1000),
                  complaint(*right, cksum=1)):
        wire.send(false)
    plain["n1"].tpictl("link add to-n2 external")
    wire.send(complaint(*right))
    assert arrives(plain["a"], plain["b"], B, 1500 - OVERHEAD)
    assert tally.count("mtu-learned") == 0
    plain["n1"].tpictl("link del to-n2")
    wire.send(complaint(*right))
    tally.wait_for_drops({"too-big": 1})


def test_a_complaint_of_an_mtu_past_16_bits_stops_nothing(plain):
    packet = IPv6(src="fc00:2::", dst="fc00:1::") / ICMPv6PacketTooBig(mtu=65540) / bytes(
        srv6(*SEGMENTS.split(","), src="fc00:1::", plen=65535) / IPv6(src=A, dst=B) / UDP())
    Wire(plain["n2"], plain["n1"]).send(packet)
    assert plain["n2"].pings("fc00:1::")
    assert arrives(plain["a"], plain["b"], B, 100)


@pytest.mark.parametrize("destination, believed", [("fc00:0:4::", 1), ("fc00:0:3:4::", 1),
                                                   ("fc00:0:3::", 0), ("fc00:0:5::", 0)])
def test_a_complaint_about_shifted_csids(plain, destination, believed):
    plain["n1"].apply(f"{INGRESS}policy {B_NET} segs fc00:0:2:3:4:: mode encap.red")
    quoted = IPv6(src="fc00:1::", dst=destination) / IPv6(src=A, dst=B) / UDP() / bytes(1300)
    tally = Tally(plain["n1"])
    Wire(plain["n2"], plain["n1"]).send(IPv6(src="fc00:2::", dst="fc00:1::")
                                        / ICMPv6PacketTooBig(mtu=1300) / bytes(quoted)[:1232])
    assert plain["n2"].pings("fc00:1::")
    assert tally.count("mtu-learned") == believed


@pytest.mark.parametrize("sender, size", [("a", 1500), ("a", 4000), ("n1", 1500)])
def test_a_headend_fragments_ipv4(net, sender, size):
    tally = Tally(net["n1"])
    assert arrives(net[sender], net["b"], B4, size, df=False)
    assert tally.count("fragmented") == size // 1500 and tally.drops == {}


def test_ipv4_is_fragmented_after_decapsulation(net):
    net["n3"].apply(EGRESS.replace("End.DT46", "End.DT4 table 100"))
    tally = Tally(net["n3"])
    for size in (1001, 1400, 1500):
        assert arrives(net["a"], net["b"], B4, size, df=False)
    assert tally.count("fragmented") == 3 and tally.drops == {}


def test_later_fragments_keep_only_the_copied_options(plain):
    packet = IP(src=A4, dst=B4, options=[IPOption_RR(routers=["0.0.0.0"]), IPOption_NOP(),
                                         IPOption_Security(copy_flag=1)]) / UDP() / bytes(1400)
    wire = Wire(plain["b"], plain["n3"])
    Wire(plain["a"], plain["n1"]).send(packet)
    frames = wire.take(2, lambda frame: frame[12:15] == b"\x08\x00\x4a")
    first, second = sorted((Ether(frame)[IP] for frame in frames), key=lambda part: part.frag)
    options = bytes(packet)[20:40]
    assert bytes(first)[20:40] == options and bytes(second)[20:40] == b"\1" * 8 + options[8:]
    assert bytes(defragment([first, second])[0].payload) == bytes(packet)[40:]


@pytest.mark.parametrize("sender, segments, mtu", [
    ("a", ELEVEN, 1500), ("n1", ELEVEN, 1500), ("a", f"fc00:1::1,{EGRESS_SID}", 1300)],
    ids=["forwarded", "own", "by a local SID"])
def test_the_least_mtu_always_crosses(net, sender, segments, mtu):
    net["n1"].ip(f"link set to-n2 mtu {mtu}")
    net["n1"].apply(f"{INGRESS}sid fc00:1::1 action End\npolicy {B_NET} segs {segments}")
    tally = Tally(net["n3"])
    assert arrives(net[sender], net["b"], B, 1280)
    assert tally.count("reassembled") == 1 and tally.drops == {}
    refused = Sender(net[sender], B)
    refused.send(1281)
    assert refused.error()[:3] == (2, 0, 1280)


class Parts:
    """Sends chosen parts of one datagram to the egress, as another make of headend might."""

    def __init__(self, net, address=B, size=1000, sink="b", ecn=0):
        self.receiver, port = listener(net[sink], address)
        self.payload = (bytes(range(251)) * 20)[:size]
        header = IPv6(src=A, dst=address, tc=ecn) if ":" in address else IP(src=A4, dst=address)
        self._inner = bytes(header / UDP(dport=port) / self.payload)
        self._protocol, self._id = 41 if ":" in address else 4, port
        self._wire = Wire(net["n2"], net["n3"])

    def send(self, start, end=None, **outer):
        self._wire.send(srv6(EGRESS_SID, src="fc00:2::", **outer) / IPv6ExtHdrFragment(
            nh=self._protocol, id=self._id, offset=start // 8, m=end is not None)
            / self._inner[start:end])


@pytest.mark.parametrize("address, sink", [(B, "b"), (B4, "b"), ("fc00:3::", "n3")])
def test_fragments_may_come_in_any_order(net, address, sink):
    parts = Parts(net, address, 1400, sink)
    parts.send(1200)
    parts.send(0, 800)
    parts.send(800, 1200)
    assert parts.receiver.recv(4000) == parts.payload


def test_a_congestion_mark_on_one_fragment_goes_on(plain):
    parts = Parts(plain, ecn=2)
    parts.receiver.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVTCLASS, 1)
    parts.send(0, 800, tc=3)
    parts.send(800, tc=2)
    assert parts.receiver.recvmsg(4000, 100)[1][0][2][0] == 3


@pytest.mark.parametrize("size, cuts", [
    (1000, [(0, 800), (792, None)]),
    (1000, [(0, 800), (800, 804)]),
    (2100, [(0, 1200), (1200, None)]),
    (1000, [(at, at + 8) for at in range(0, 17 * 8, 8)]),
], ids=["overlap", "odd length", "too long", "too many"])
def test_bad_fragments_are_all_counted(plain, size, cuts):
    parts, tally = Parts(plain, size=size), Tally(plain["n3"])
    for cut in cuts:
        parts.send(*cut)
    tally.wait_for_drops({"fragment": len(cuts)})
    assert delivers(plain["a"], plain["b"], B) and tally.count("reassembled") == 0
