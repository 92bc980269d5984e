# SPDX-License-Identifier: MIT
"""`offload` and `transport` at n2, between a and n1 on one side and n3 on the other.

The SRv6 routes are messages that only tpid hears. So what the data plane leaves to the kernel goes
by the plain routes, and comes out as it went in.
"""
import errno
import random
import signal
import socket
import time
from collections import Counter

import pytest
from scapy.layers.inet import IP, IPOption_NOP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRouting as SRH
from scapy.layers.l2 import Ether

from tests.datapath.kernel import Program
from tests.lib import netlink as nl
from tests.lib.line import A, A4, B, B4, B4_NET, B_NET, line
from tests.lib.netlink import FedDaemon, nexthop, route, seg6, seg6local
from tests.lib.node import bpftool, maps_of
from tests.lib.offload import offloaded, wait_for_route
from tests.lib.process import wait_until
from tests.lib.srv6 import MARK, Wire, marked, probe, srh_bytes, srv6
from tests.lib.stats import Tally

SOURCE, REMOTE, OTHER, SERVICE = "fd00:2:3::2", "fc00:3::d", "fc00:3::e", "fc00:3:1::1"
LOCATOR = "fc00:3::/48"
CLASSES = f"class 7 prefix {A}/128\nclass 9 prefix {B_NET}\n"
GUARDED = f"transport {LOCATOR} segs {SERVICE} tlv s-class at {SERVICE} tlv d-class at {SERVICE}"


class Rig:
    def __init__(self, network):
        _, n1, self.node, n3, _ = line(network, 3)
        n3.sysctl("ipv6/conf/all/forwarding", 0)
        n3.sysctl("ipv4/ip_forward", 0)
        self.node.ip(f"route add {B4_NET} via inet6 fd00:2:3::3",
                     f"neighbour replace fd00:2:3::3 lladdr {n3.mac('to-n2')} dev to-n3")
        self.node.tpictl("attach to-n1 to-n3", env={"LIBXDP_SKIP_DISPATCHER": "1"})
        self.core = self.node.ip_json("link show dev to-n3")[0]["ifindex"]
        self.near, self.far = Wire(n1, self.node), Wire(n3, self.node)
        self.daemon = None

    def start(self, config, *messages):
        self.stop()
        self.daemon = FedDaemon(self.node, "node neighbour-refresh off\n" + config, *messages)
        time.sleep(0.05)  # an epoch of the data plane

    def stop(self):
        if self.daemon:
            self.daemon.process.stop(signal.SIGKILL)
        wait_until(lambda: self.node.stats()["mirror"]["state"] == "off", "the lease to end")
        self.far.drain()

    def to(self, prefix, *segments, **options):
        return route(prefix, seg6(*segments), self.core, **options)

    def through(self, packet):
        self.near.send(packet)
        return self.far.packet()[1]

    def segments(self, destination=B):
        """Those that a plain packet gets, in the order of travel."""
        header = IP(src=A4, dst=destination) if "." in destination else IPv6(src=A, dst=destination)
        out = self.through(header / probe())
        return out[SRH].addresses[::-1] if SRH in out else []

    def wait_for_segments(self, *segments):
        wait_until(lambda: self.segments() == list(segments), f"the segments {segments}")

    def kernel_sends(self, packet):
        """Whether a packet that the node's kernel has encapsulated gets out."""
        with self.node.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_RAW) as raw:
            for one in (packet, IPv6(src=SOURCE, dst=B) / probe(b"last")):
                raw.sendto(bytes(one), (one.dst, 0))
        first = self.far.next(marked)
        return not first.endswith(b"last") and bool(self.far.next(marked))


@pytest.fixture(scope="module")
def rig(module_network):
    return Rig(module_network)


def inner(version=6, **fields):
    header = IPv6(src=A, dst=B, **fields) if version == 6 else IP(src=A4, dst=B4, **fields)
    return header / probe()


def test_encapsulation_routes(rig):
    rig.start("offload srv6", rig.to(B_NET, SERVICE, REMOTE), rig.to("2001:db8:b::8/128", OTHER),
              route("2001:db8:b::9/128", dev=rig.core, via="fd00:2:3::3"),
              route("198.51.100.0/25", seg6(REMOTE, mode=nl.ENCAP_RED), rig.core))
    out = rig.through(inner(hlim=9))
    assert (out.src, out.dst) == (SOURCE, SERVICE)
    assert srh_bytes(bytes(Ether() / out))[1:] == nl.srh([SERVICE, REMOTE])[1:]
    assert bytes(out[SRH].payload) == bytes(inner(hlim=8))
    out = rig.through(inner(4, ttl=9))
    assert (out.dst, out.nh, bytes(out.payload)) == (REMOTE, 4, bytes(inner(4, ttl=8)))
    assert rig.segments("2001:db8:b::8") == rig.segments("2001:db8:b::8") == [OTHER]
    assert rig.segments("2001:db8:b::9") == []
    counted = {B_NET: 1, "198.51.100.0/25": 1, "2001:db8:b::8/128": 2}
    assert {key: row["packets"] for key, row in offloaded(rig.node).items()} == counted
    assert f"{SERVICE},{REMOTE}" in rig.node.tpictl("offload show").stdout
    assert REMOTE not in rig.node.tpictl("showconf").stdout

    syncs = rig.node.stats()["mirror"]["syncs"]
    rig.node.ip("rule add pref 9 lookup 9", "rule del pref 9")
    wait_until(lambda: rig.node.stats()["mirror"]["syncs"] > syncs and offloaded(rig.node))
    assert wait_for_route(rig.node, "2001:db8:b::8/128")["packets"] == 2

    rig.node.tpictl("node source fc00:2::")
    rig.node.tpictl(f"policy replace 2001:db8::/32 segs {OTHER}")
    assert rig.segments() == [OTHER]
    rig.node.tpictl(f"policy add {B_NET} bypass")
    assert rig.segments() == [SERVICE, REMOTE]
    rig.daemon.feed(rig.to(B_NET, SERVICE, REMOTE, kind=nl.DEL_ROUTE))
    rig.wait_for_segments()
    rig.daemon.feed(rig.to("2001:db8:b::/96", REMOTE))
    assert wait_for_route(rig.node, "2001:db8:b::/96")["packets"] == 0
    rig.stop()
    assert rig.segments() == []
    assert "tpid is not running" in rig.node.tpictl("offload show").stderr


def test_objects_and_weighted_groups(rig):
    rig.start("offload srv6", nexthop(1, seg6(REMOTE), rig.core), nexthop(2, seg6(OTHER), rig.core),
              nexthop(3, weights={1: 3, 2: 1}), route("2001:db8:b::/80", nhid=3))

    def shares():
        frame = bytearray(rig.near.frame(inner()))
        for label in range(1, 401):
            frame[16:18] = label.to_bytes(2, "big")
            rig.near.send(bytes(frame))
        return Counter(socket.inet_ntop(socket.AF_INET6, one[38:54])
                       for one in rig.far.take(400, marked))

    first = shares()
    assert first == shares() and first.keys() == {REMOTE, OTHER} and 65 < first[OTHER] < 135
    rig.daemon.feed(nexthop(2, seg6(SERVICE), rig.core))
    wait_until(lambda: shares() == {REMOTE: first[REMOTE], SERVICE: first[OTHER]}, "the new member")
    rig.daemon.feed(nexthop(2, dev=rig.core))
    assert "one kind" in wait_for_route(rig.node, "2001:db8:b::/80", state="kernel")["reason"]
    assert rig.segments() == []


def test_sids(rig):
    link_local = rig.node.network["n3"].ip_json("address show to-n2 scope link")[0]["addr_info"]
    link_local = next(one["local"] for one in link_local if one)
    rig.start("offload srv6 flavors tpi\nsid fc00:2::5 action End",
              route("fc00:2::1/128", seg6local("End")),
              route("fc00:2::2/128", seg6local("End.X", nh6=link_local), rig.core),
              route("fc00:2::3/128", seg6local("End.B6.Encaps", segs=[SERVICE]), rig.core),
              route("fc00:2::4/128", seg6local("End.DX4", nh4="0.0.0.0")),
              route("fc00:2::5/128", seg6local("End.DT6", table=nl.MAIN)),
              route("fc00:2::6/128", seg6local("End.DT46", vrftable=nl.MAIN)),
              route("fc00:2::7/128", seg6local("End.DT6", table=10)),
              rig.to(B_NET, OTHER, table=10))
    for first in ("fc00:2::1", "fc00:2::2", "fc00:2::5"):
        out = rig.through(srv6(first, REMOTE) / inner())
        assert (out.dst, out.hlim, out[SRH].segleft) == (REMOTE, 63, 0), first
    assert rig.through(srv6("fc00:2::2", "3fff::1") / inner()).dst == "3fff::1"
    out = rig.through(srv6("fc00:2::3", REMOTE) / inner())
    assert (out.dst, out[SRH].payload.dst) == (SERVICE, REMOTE)
    assert bytes(rig.through(srv6("fc00:2::4") / inner(4))) == bytes(inner(4, ttl=63))
    assert bytes(rig.through(srv6("fc00:2::1", "fc00:2::6") / inner())) == bytes(inner(hlim=63))
    out = rig.through(srv6("fc00:2::7") / inner())
    assert (out.dst, bytes(out[SRH].payload)) == (OTHER, bytes(inner(hlim=63)))
    rows = offloaded(rig.node)
    assert [rows[f"fc00:2::{n}/128"]["packets"] for n in range(1, 8)] == [2, 2, 1, 1, 0, 1, 1]
    assert rows[10, B_NET]["packets"] == 1 and "sid statement" in rows["fc00:2::5/128"]["reason"]

    tally = Tally(rig.node)
    header = bytearray(nl.srh(["fc00:2::1", REMOTE]) + bytes([200, 6]) + bytes(6))
    header[0:2] = 41, 5
    rig.through(IPv6(src=A, dst="fc00:2::1", nh=43) / (bytes(header) + bytes(inner())))
    assert tally.tlvs == {"200": 1}


def test_addresses_that_share_a_slot_of_the_index(rig):
    """A slot is the exclusive or of an address's eight words."""
    first, second, third = "2001:db8:b::1:2", "2001:db8:b::2:1", "2001:db8:b::3:0"
    like_ipv4 = socket.inet_ntop(socket.AF_INET6, socket.inet_aton(B4) + bytes(12))
    rig.start("offload srv6", rig.to(B_NET, SERVICE), rig.to(f"{like_ipv4}/128", OTHER),
              rig.to(f"{first}/128", REMOTE), rig.to(f"{second}/128", OTHER),
              rig.to(f"{third}/128", OTHER, table=10))
    assert [rig.segments(to) for to in (first, second, third, B4)] == [
        [REMOTE], [OTHER], [SERVICE], []]
    rig.daemon.feed(rig.to(f"{second}/128", OTHER, kind=nl.DEL_ROUTE))
    wait_until(lambda: rig.segments(second) == [SERVICE], "the shorter route to take over")
    assert rig.segments(first) == [REMOTE]


def test_a_group_outlives_the_route_that_it_lies_with(rig):
    host, other = "2001:db8:b::7/128", "2001:db8:b::8/128"
    rig.start("offload srv6", nexthop(1, seg6(REMOTE), rig.core), nexthop(2, seg6(OTHER), rig.core),
              route(host, nhid=1), route(B_NET, nhid=1), route(other, nhid=2))
    rig.daemon.feed(route(host, nhid=1, kind=nl.DEL_ROUTE), rig.to(other, SERVICE))
    wait_for_route(rig.node, other, segments=[SERVICE])
    time.sleep(1.1)  # until what was given up is used again
    rig.daemon.feed(*(rig.to(f"2001:db8:d::{n}/128", f"fc00:3::{n}") for n in range(1, 9)),
                    route("2001:db8:b::9/128", nhid=2))
    wait_for_route(rig.node, "2001:db8:b::9/128")
    assert [rig.segments(f"2001:db8:b::{n}") for n in (7, 8, 9)] == [[REMOTE], [SERVICE], [OTHER]]
    rig.daemon.feed(nexthop(1, seg6(OTHER), rig.core))
    rig.wait_for_segments(OTHER)


def test_a_resilient_group_stays_with_the_kernel(rig):
    rig.start("offload srv6", nexthop(1, seg6(REMOTE), rig.core),
              nexthop(2, weights={1: 1}, resilient=True), route(B_NET, nhid=2))
    assert "resilient" in wait_for_route(rig.node, B_NET, state="kernel")["reason"]
    assert rig.segments() == []


def test_the_longest_match_in_a_mirror_of_several_segments(rig):
    """Each site has a node of 1 KiB, and sites come in any order, so searches change segments."""
    seeded = random.Random(1)
    sites = [f"3fff:{number >> 8:x}:{number & 255:x}" for number in range(20_000)]
    prefixes = [f"{site}{rest}" for site in sites for rest in ("::/48", ":1::/64", ":2::/64")]
    seeded.shuffle(prefixes)
    sids = {prefix: seeded.randint(1, 9) for prefix in prefixes}
    rig.start("offload srv6", *(nexthop(n, seg6(f"fc00:3::{n}"), rig.core) for n in range(1, 10)),
              *(route(prefix, nhid=n) for prefix, n in sids.items()))
    heaps = bpftool("map", "dump", "id", maps_of(rig.node, "to-n1")["tpi_heaps"]["id"])
    assert sum("inner_map_id" in row or isinstance(row["value"], list) for row in heaps) > 3
    for site in seeded.sample(sites, 50):
        for rest, prefix in (":1::1", ":1::/64"), (":2::1", ":2::/64"), (":102::1", "::/48"):
            assert rig.segments(site + rest) == [f"fc00:3::{sids[site + prefix]}"]


def test_end_t_end_dx6_and_psp(rig):
    psp = nl.attribute(11, nl.attribute(1, 1 << 1))
    rig.start("offload srv6", route("fc00:2::1/128", seg6local("End", psp)),
              route("fc00:2::2/128", seg6local("End.T", table=10)),
              route("fc00:2::3/128", seg6local("End.DX6", nh6="fd00:2:3::3")),
              route("3fff::/64", dev=rig.core, via="fd00:2:3::3", table=10))
    out = rig.through(srv6("fc00:2::1", REMOTE) / inner())
    assert (out.dst, bytes(out.payload)) == (REMOTE, bytes(inner()))
    assert rig.through(srv6("fc00:2::2", "3fff::1") / inner()).dst == "3fff::1"
    out = rig.through(srv6("fc00:2::3") / IPv6(src=A, dst="3fff::2", hlim=9) / probe())
    assert (out.dst, out.hlim) == ("3fff::2", 8)


def test_what_the_kernel_keeps(rig):
    kept = {"fc00:3:0:1::/64": (seg6local("End.BPF"), "BPF"),
            "fc00:3:0:2::/64": (seg6local("End.B6", segs=[OTHER]), "inserts"),
            "fc00:3:0:3::/64": (seg6local("End", nl.attribute(31, 1)), "attribute"),
            "fc00:3:0:4::/64": (seg6(OTHER, mode=nl.INLINE), "inserts"),
            "fc00:3:0:5::/64": (seg6(OTHER, flags=8), "HMAC"),
            "fc00:3:0:6::/64": (seg6(*[OTHER] * 33), "32 segments")}
    rig.start("offload srv6", route(LOCATOR, seg6local("End", csid=(32, 16))),
              route("fc00:3:0:e000::/64", seg6local("End.X", nh6="fd00:2:3::3", csid=(32, 16))),
              *(route(prefix, encap) for prefix, (encap, _) in kept.items()))
    rows = offloaded(rig.node)
    for prefix, (_, word) in kept.items():
        assert rows[prefix]["state"] == "kernel" and word in rows[prefix]["reason"]
        packet = IPv6(src=A, dst=prefix[:-3], hlim=9) / inner()
        assert bytes(rig.through(packet))[8:] == bytes(packet)[8:]
    assert rig.through(IPv6(src=A, dst="fc00:3:0:1111::") / inner()).dst == "fc00:3:1111::"
    assert rig.through(IPv6(src=A, dst="fc00:3:0:e000:7::") / inner()).dst == "fc00:3:7::"

    signed = srv6("fc00:3:0:1111::", REMOTE) / inner()
    signed[SRH].hmac = 1
    assert rig.through(signed).dst == "fc00:3:0:1111::"


@pytest.mark.parametrize("in_vrf, policy", [(False, False), (True, False), (False, True)])
def test_an_external_link_admits_no_offloaded_sid_whatever_the_mac_address(rig, in_vrf, policy):
    """The kernel would run it: it knows no policy, and a VRF falls through to the main table."""
    link = rig.node.ip_json("link show dev to-n1")[0]
    rig.start("offload srv6\nlink to-n1 external",
              nl.vrf(900, 10, link) if in_vrf else b"", route("fc00:2::1/128", seg6local("End")),
              route("fc00:2:1::/48", seg6local("End")), rig.to(B_NET, OTHER, table=10),
              rig.to(B_NET, OTHER))
    if policy:
        rig.node.tpictl(f"node source {SOURCE}")
        rig.node.tpictl(f"policy add ::/0 segs {OTHER}")
        wait_for_route(rig.node, B_NET, source=SOURCE)
    tally = Tally(rig.node)
    for sid in ("fc00:2::1", "fc00:2:1::1"):
        frame = rig.near.frame(srv6(sid, REMOTE) / inner())
        for mac in (frame[:6], b"\xff" * 6, bytes.fromhex("333300000001")):
            rig.near.send(mac + frame[6:])
    tally.wait_for_drops({"external-sid": 6})
    assert rig.segments() == [OTHER]


def test_a_short_first_buffer_hides_no_offloaded_sid(rig):
    rig.start("offload srv6\nlink to-n1 external",
              route("fc00:2::4/128", seg6local("End.DT4", vrftable=nl.MAIN)))
    tally, frame = Tally(rig.node), rig.near.frame(IPv6(src=A, dst="fc00:2::4") / inner(4))
    with rig.node.entered():
        try:
            Program(socket.if_nametoindex("to-n1")).run(frame, first_buffer=14)
        except OSError as error:
            assert error.errno == errno.EINVAL
            pytest.skip("before Linux 6.18, a test run cannot have a short first buffer")
    assert tally.drops == {"external-sid": 1}


def test_a_link_meets_the_routes_of_its_vrf(rig):
    link = rig.node.ip_json("link show dev to-n1")[0]
    rig.start("offload srv6", nl.vrf(900, 10, link), nl.vrf(901, 20),
              rig.to(B_NET, OTHER, table=20), rig.to(B_NET, REMOTE, table=10),
              rig.to(B4_NET, OTHER, table=20), rig.to(f"{B}/128", OTHER))
    assert (rig.segments(), rig.segments(B4)) == ([REMOTE], [])
    rig.node.ip("rule add pref 9 iif to-n3 lookup 9")
    try:
        assert "rules" in wait_for_route(rig.node, (20, B4_NET), state="kernel")["reason"]
    finally:
        rig.node.ip("rule del pref 9")


def test_a_transport_joins_the_route(rig):
    rig.start(f"offload srv6\npeer {LOCATOR} namespace 0 options prealloc\n"
              f"transport fc00::/16 segs {OTHER}\n"
              f"transport {LOCATOR} segs {SERVICE} tlv raw 200 aa at {SERVICE},last "
              "tlv ioam prealloc namespace 0 at last",
              rig.to(B_NET, REMOTE), rig.to("2001:db8:b::8/128", "fc00:3:8::"),
              rig.to("2001:db8:b::9/128", "fd00:2:3::3"))
    assert rig.segments("2001:db8:b::8") == [OTHER, "fc00:3:8::"]
    assert rig.segments("2001:db8:b::9") == ["fd00:2:3::3"]
    rig.near.send(inner())
    traced = srh_bytes(rig.far.next(marked))
    assert traced[2:40] == nl.srh([SERVICE, REMOTE])[2:]
    assert traced[41:51] == bytes([6, 1, 1, 0, 0b11, 1, 0b01, 200, 1, 0xaa])
    rig.node.tpictl(f"peer del {LOCATOR} namespace 0")
    row = wait_until(lambda: offloaded(rig.node)[B_NET]["paths"][0]["omitted"], "the gate to shut")
    assert "not known to support" in row[0]["reason"]
    rig.near.send(inner())
    assert len(srh_bytes(rig.far.next(marked))) == 56
    assert rig.kernel_sends(srv6(REMOTE, src=SOURCE) / inner())


def test_a_guarded_transport_never_fails_open(rig):
    rig.start("offload srv6\n" + CLASSES, rig.to(B_NET, REMOTE))
    assert rig.segments() == [REMOTE]
    rig.daemon.process.send_signal(signal.SIGSTOP)
    rig.node.tpictl("transport add", GUARDED.partition(" ")[2])
    assert rig.segments() == []
    rig.daemon.process.send_signal(signal.SIGCONT)
    rig.wait_for_segments(SERVICE, REMOTE)
    rig.near.send(inner())
    assert srh_bytes(rig.far.next(marked))[46:62].hex() == "7d06000000000007" "7e06000000000009"

    for with_tpid in (True, False):
        tally = Tally(rig.node)
        for packet in (srv6(REMOTE, src=SOURCE) / inner(), srv6(REMOTE, B, src="3fff::") / inner(4),
                       IPv6(src=SOURCE, dst=OTHER) / inner()):
            assert not rig.kernel_sends(packet)
        rig.near.send(srv6(REMOTE, src=SOURCE) / inner())
        tally.wait_for_drops({"transport-bypassed": 4})
        assert rig.kernel_sends(IPv6(src=SOURCE, dst=REMOTE) / probe())
        assert rig.kernel_sends(srv6("fc00:3:8::", src=SOURCE) / inner())
        assert rig.through(srv6(REMOTE) / inner()).dst == REMOTE
        served = srv6(SERVICE, REMOTE, src=SOURCE) / inner()
        served.dst, served[SRH].segleft = REMOTE, 0
        assert rig.through(served).dst == REMOTE
        rig.stop()


def test_a_vrf_that_is_not_known_yet_may_be_a_guarded_one(rig):
    link = rig.node.ip_json("link show dev to-n1")[0]
    rig.start(f"offload srv6\ntransport {LOCATOR} vrf default service 100", nl.vrf(900, 10, link),
              rig.to(B_NET, REMOTE, table=10), rig.to(B4_NET, "fc00:3:8::", table=10))
    assert "no known VRF" in offloaded(rig.node)[10, B_NET]["reason"]
    assert (rig.segments(), rig.segments(B4)) == ([], ["fc00:3:8::"])


def test_showconf_reads_back(rig):
    rig.start(f"offload transit\noffload srv6 flavors tpi\ntransport {LOCATOR} vrf default "
              "SERVICE 1 2 service 3 tlv raw 200 aa at LAST,r1")
    assert rig.node.tpictl("showconf").stdout.splitlines()[1:] == [
        "offload srv6 flavors tpi", "offload transit",
        f"transport {LOCATOR} vrf default service 1 service 2 service 3 tlv raw 200 aa at r1,last"]
    refusal = rig.node.tpictl(f"transport add {LOCATOR} vrf to-n1", check=False)
    assert "not a VRF" in refusal.stderr


def test_a_service_that_nobody_offers_drops(rig):
    rig.start(f"offload srv6\ntransport {LOCATOR} service 100", rig.to(B_NET, REMOTE))
    tally = Tally(rig.node)
    rig.near.send(inner())
    tally.wait_for_drops({"no-path": 1})
    assert offloaded(rig.node)[B_NET]["state"] == "no-path"


def test_transit(rig):
    rig.start("offload transit", rig.to("2001:db8:b::8/128", OTHER))
    tally = Tally(rig.node)
    assert bytes(rig.through(inner(hlim=9))) == bytes(inner(hlim=8))
    assert bytes(rig.through(inner(4, ttl=9))) == bytes(inner(4, ttl=8))
    assert rig.segments("2001:db8:b::8") == []
    assert rig.through(inner(4, options=[IPOption_NOP()] * 4)).ttl == 63
    rig.node.ip("link set to-n3 mtu 1400")
    time.sleep(0.1)
    for unusual in (inner(hlim=1), inner(4, ttl=1), inner(4, chksum=1), inner() / bytes(1400),
                    IPv6(src="fe80::1", dst=B) / probe(), IPv6(src=B, dst=A),
                    IPv6(src=A, dst="fc00:2::") / UDP(), IPv6(src=A, dst=B, plen=99) / probe(),
                    bytes(Ether(dst="02:00:00:00:00:99") / inner())):
        rig.near.send(unusual)
    assert bytes(rig.through(inner() / b"last")).endswith(MARK + b"last")
    rig.node.ip("link set to-n3 mtu 2000")
    assert (tally.count("redirected"), tally.drops) == (3, {})


def test_end_dx2_is_run_from_the_kernels_route(rig):
    sid, oif = "fc00:2::e2", nl.attribute(7, rig.core)
    frame = Ether(dst="02:aa:00:00:00:01", src="02:bb:00:00:00:02") / IPv6(src=A, dst=B) / probe()
    rig.start("offload srv6", route(f"{sid}/128", seg6local("End.DX2", oif), rig.core))
    rig.near.send(IPv6(src=A, dst=sid, nh=143) / bytes(frame))
    assert rig.far.next(marked) == bytes(frame)


def test_l2encap_routes_carry_the_frame_as_it_came(rig):
    def l2(prefix, *segments, mode=nl.L2ENCAP, **options):
        return route(prefix, seg6(*segments, mode=mode), rig.core, **options)

    net4 = "198.51.100.0/25"
    rig.start("offload srv6\n" + CLASSES, l2(B_NET, SERVICE, REMOTE),
              l2(net4, REMOTE, mode=nl.L2ENCAP_RED), l2("2001:db8:b::8/128", *[OTHER] * 6),
              route("fc00:2::4/128", seg6local("End.DT4", vrftable=nl.MAIN)))
    frame = rig.near.frame(inner(hlim=9, tc=0xb9))
    out = rig.through(frame)
    assert (out.src, out.dst, out.tc) == (SOURCE, SERVICE, 0xb8)
    assert bytes(out)[40:] == b"\x8f" + nl.srh([SERVICE, REMOTE])[1:] + frame
    frame = rig.near.frame(inner(4, ttl=9))
    for arriving in (frame, frame + bytes(7), srv6("fc00:2::4") / inner(4, ttl=9)):
        out = rig.through(arriving)
        assert (out.dst, out.nh, bytes(out)[40:]) == (REMOTE, 143, frame)
    rows = offloaded(rig.node)
    assert (rows[B_NET]["packets"], rows[net4]["packets"]) == (1, 3)
    assert "128 bytes" in rows["2001:db8:b::8/128"]["reason"]
    assert rig.segments("2001:db8:b::8") == []

    rig.node.tpictl(f"transport add {LOCATOR} segs {OTHER}")
    wait_for_route(rig.node, net4, segments=[OTHER, REMOTE])
    assert bytes(rig.through(frame))[40:] == b"\x8f" + nl.srh([OTHER, REMOTE])[1:] + frame
    rig.node.tpictl("transport replace", GUARDED.partition(" ")[2])
    assert "classes" in wait_for_route(rig.node, net4, state="kernel")["reason"]
