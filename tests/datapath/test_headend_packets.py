# SPDX-License-Identifier: MIT
"""H.Encaps and H.Encaps.Red: the bytes that a policy puts on the wire, and what it leaves alone."""
import random
import socket

import pytest

from . import model
from .packets import (PAD1, PADN, TPI, UDP, Fragment, Ipv4, Ipv6, Srh, Upper, destination, icmp,
                      put, split_tlvs, srv6, tcp, tlv, tpi, udp)
from .result import TIME_EXCEEDED, TOO_BIG, UNREACHABLE, flow_label, same, same_tunnel
from .topology import ALT, EDGE, IN, NARROW, OUT, SOURCE, UNROUTED, arriving

FIGURE3 = tuple(f"fc00:{n}::1" for n in range(2, 7))
PATH = (OUT.sid, "fc02::2")
INNER, INNER4 = Ipv6("2001:db8:b::2"), Ipv4("198.51.100.2")
both_versions = pytest.mark.parametrize("inner", [INNER, INNER4], ids=["IPv6", "IPv4"])


def steer(node, segments, words=""):
    return node.configure(*(f"policy {prefix} segs {','.join(segments)} {words}"
                            for prefix in ("2001:db8:b::/64", "198.51.100.0/24")))


@both_versions
def test_figure_4(node, inner):
    steer(node, FIGURE3, "tlv raw 200 0001 at fc00:3::1 tlv raw 201 0002 at fc00:3::1 "
                         "tlv raw 202 0003 at fc00:6::1 tlv raw 203 0004 at fc00:6::1")
    tlvs = bytes.fromhex("fc06 0101 000c 0303  c802 0001 c902 0002 ca02 0003 cb02 0004")
    node.send(inner).tunnelled(srv6(FIGURE3, inner.hop(), tlvs))


@both_versions
@pytest.mark.parametrize("segments, words, headers", [
    (PATH, "", (Srh(PATH, 1),)), (PATH, "mode encap.red", (Srh(PATH[1:], 1),)),
    (PATH[:1], "", (Srh(PATH[:1], 0),)), (PATH[:1], "mode encap.red", ()),
    (PATH[:1], f"mode encap.red tlv raw 200 00 at {OUT.sid}",
     (Srh(PATH[:1], 0, tpi({0: 1}) + tlv(200, b"\0") + tlv(PADN, bytes(5))),)),
    (PATH, f"mode encap.red tlv raw 200 0001 at {OUT.sid}",
     (Srh(PATH[1:], 1, tpi({1: 1}) + tlv(200, b"\0\1")),)),
], ids=["full", "reduced", "one", "one reduced", "one reduced with a TLV", "TLV at the first"])
def test_modes(node, inner, segments, words, headers):
    inner = inner.but(traffic_class=0xB9)
    steer(node, segments, words).send(inner).tunnelled(Ipv6(OUT.sid, inner.hop(), headers))


def test_one_byte_of_padding_becomes_nine(node):
    sent = steer(node, PATH, f"tlv raw 200 00112233445566 at {OUT.sid}").send(INNER).left_by()
    pads = [item for _, item in split_tlvs(sent[80:-len(INNER)]) if item[0] in (PAD1, PADN)]
    assert {item[0] for item in pads} == {PADN} and sum(map(len, pads)) == 9


def test_random_policies_select_what_they_say(node):
    """Real frames, since the longer headers pass XDP's headroom and are tc's to write."""
    rng, policies, statements = random.Random(4), [], []
    for number in range(120):
        segments = [f"fc02::{i + 1:x}" for i in range(rng.choice([rng.randint(1, 6), 16, 32]))]
        items = [(tlv(rng.randint(128, 251), rng.randbytes(rng.randint(1, 9))),
                  rng.sample(segments, rng.randint(1, min(3, len(segments)))))
                 for _ in range(rng.choice([1, 2, 8, 9, rng.randint(1, 40)]))]
        words = (f"tlv raw {item[0]} {item[2:].hex()} at {','.join(at)}" for item, at in items)
        statements.append(f"policy 2001:db8:b::{number:x} segs {','.join(segments)} "
                          + " ".join(words))
        policies.append((Ipv6(f"2001:db8:b::{number:x}"), segments, items))
    node.configure(*statements)

    for inner, segments, items in policies:
        sent = node.carry(inner)
        srh = sent[40:-len(inner)]
        tlvs = srh[model.first_tlv_at(srh):]
        same_tunnel(sent, srv6(segments, inner.hop(), tlvs))
        assert (tlvs[0], tlvs[2]) == (TPI, (len(items) + 7) // 8)
        assert [item for _, item in split_tlvs(tlvs) if item[0] not in (TPI, PADN)] == [
            item for item, _ in items]
        for left, segment in zip(reversed(range(len(segments))), segments):
            walk = model.take_selected(put(srh, 3, left))
            assert [item for _, item in walk.taken] == [item for item, at in items if segment in at]
            srh = walk.srh


@both_versions
@pytest.mark.parametrize("count", [9, 10, 11, 16])
def test_headers_on_either_side_of_the_headroom(node, inner, count):
    segments = [f"fc02::{i + 1:x}" for i in range(count)]
    same_tunnel(steer(node, segments).carry(inner), srv6(segments, inner.hop()))


@both_versions
@pytest.mark.parametrize("transport", [udp, tcp])
def test_a_flow_keeps_its_label_and_flows_differ(node, inner, transport):
    steer(node, PATH)

    def label(**changes):
        return flow_label(node.send(inner.but(**changes)).left_by())

    other_data = udp(500) if transport is udp else tcp(sequence=99)
    assert label(payload=transport()) == label(payload=other_data, hop_limit=9, traffic_class=3)
    hosts = range(3, 203)
    for labels in ([label(payload=transport(source_port=port)) for port in hosts],
                   [label(payload=transport(port=port)) for port in hosts],
                   [label(src=f"{inner.dst[:-1]}{n}") for n in hosts],
                   [label(dst=f"{inner.dst[:-1]}{n}") for n in hosts]):
        assert len(set(labels)) >= 198 and 0 not in labels
        assert len({each & 63 for each in labels}) > 50


def test_the_fragments_of_a_packet_share_a_label(node):
    steer(node, PATH)
    rest = Upper(UDP, b"no ports here...")
    for first, second in ((INNER.behind(Fragment()), INNER.but(payload=rest).behind(Fragment(32))),
                          (INNER4.but(fragment=0x2000), INNER4.but(payload=rest, fragment=4))):
        labels = {flow_label(node.send(each).tunnelled(srv6(PATH, each.hop())).packet)
                  for each in (first, second)}
        assert len(labels) == 1


def test_the_longest_prefix_wins_and_a_devices_policy_comes_first(node):
    node.configure("policy 2001:db8:b::/48 segs fc02::48", "policy 2001:db8:b::/64 segs fc02::64",
                   f"policy 2001:db8::/32 dev {ALT.name} segs fc02::32")
    for dst, link, segment in (("2001:db8:b:1::1", IN, "fc02::48"), (INNER.dst, IN, "fc02::64"),
                               (INNER.dst, ALT, "fc02::32"), (INNER.dst, IN, "fc02::64")):
        node.send(Ipv6(dst), link).tunnelled(srv6([segment], Ipv6(dst).hop()))
    node.send(Ipv6("2001:db8:c::1")).untouched()
    node.send(Ipv4("32.1.13.184"), ALT).untouched()  # the same four bytes as 2001:db8::/32


@pytest.mark.parametrize("packet", [
    Ipv6("ff02::1:ff00:1", icmp(135, bytes(20))), Ipv6("ff02::5"), Ipv6("ff0e::1"), Ipv6("fe80::1"),
    Ipv6(IN.address()), Ipv6(ALT.address()), Ipv6(OUT.host, src="fe80::2"), Ipv6("::1"),
    Ipv6(OUT.host, src="::"), Ipv4(IN.address4()), Ipv4(ALT.address4()), Ipv4("224.0.0.5"),
    Ipv4("255.255.255.255"), Ipv4(IN.address4(255)), Ipv4("169.254.0.1"), Ipv4("127.0.0.1"),
    Ipv4(OUT.host4, src="169.254.0.1"), Ipv4(OUT.host4, src="0.0.0.0"),
], ids=lambda packet: f"{packet.src} to {packet.dst}")
def test_a_default_policy_leaves_link_scope_and_the_nodes_own_alone(node, packet):
    node.configure(f"policy ::/0 segs {OUT.sid}", f"policy 0.0.0.0/0 segs {OUT.sid}")
    ordinary = type(packet)(OUT.host if packet.protocol == INNER.protocol else OUT.host4)
    node.send(ordinary).tunnelled(srv6([OUT.sid], ordinary.hop()))
    node.send(packet).untouched()


@pytest.mark.parametrize("route, prefix, packet", [
    (f"::/0 dev {ALT.name}", "::/0", Ipv6("3fff::9")),
    (f"0.0.0.0/0 dev {ALT.name}", "0.0.0.0/0", Ipv4("203.0.113.9")),
    (f"172.20.0.0/31 via {ALT.address4(2)}", "172.20.0.0/24", Ipv4("172.20.0.2")),
], ids=["device default", "IPv4 device default", "beside a routed /31"])
def test_a_route_nearby_does_not_make_an_address_the_nodes(node, route, prefix, packet):
    with node.changed(f"route add {route}", f"route del {route}"):
        node.configure(f"policy {prefix} segs {OUT.sid}")
        node.send(packet).tunnelled(srv6([OUT.sid], packet.hop()))


def test_a_default_policy_leaves_local_sids_alone(node):
    node.configure(f"policy ::/0 segs {ALT.sid}", "sid fc00::1 action End",
                   "sid fc00:0:a::/48 action End")
    for packet in (srv6([sid, OUT.sid], INNER) for sid in ("fc00::1", "fc00:0:a::9")):
        node.send(packet).forwarded(packet.advanced())


@both_versions
def test_a_frame_for_another_station_is_not_steered(node, inner):
    steer(node, PATH)
    for mac in (ALT.mac, b"\xff" * 6):
        node.run(put(arriving(inner), 0, mac)).untouched()


def test_a_packet_with_headers_of_its_own_is_carried_whole(node):
    inner = srv6([INNER.dst, ALT.sid], udp(), tlv(200)).behind(destination())
    steer(node, PATH).send(inner).tunnelled(srv6(PATH, inner.hop()))


def test_a_first_segment_that_is_the_nodes_own(node):
    node.configure(f"policy 2001:db8:b::/64 segs fc00::1,{OUT.sid}",
                   f"sid fc00::1 action End.X nh6 {ALT.address(2)} dev {ALT.name}")
    sent = node.send(INNER).left_by(ALT)
    assert sent[7] == 63
    same_tunnel(put(sent, 7, 64), srv6(["fc00::1", OUT.sid], INNER.hop(), left=0))


def test_too_big_behind_the_nodes_own_first_segment(node):
    """The sender must hear of it, and not the tunnel's source, which is this node."""
    node.configure(f"policy 2001:db8:b::/64 segs fc00::1,{OUT.sid}",
                   f"sid fc00::1 action End.X nh6 {NARROW.address(2)} dev {NARROW.name}")
    node.send(INNER.sized(1320)).left_by(NARROW)
    packet = INNER.sized(1321)
    node.send(packet).refused("too-big", TOO_BIG, value=1320, quotes=[packet, packet.hop()])


def test_a_policy_with_no_route_leaks_nothing(node):
    node.configure(f"policy 2001:db8:2::/48 segs {UNROUTED}")
    node.send(Ipv6(OUT.host)).refused("no-route", UNREACHABLE)


def test_a_policy_with_no_path_drops(node):
    node.configure("policy 2001:db8:2::/48 to 192.0.2.9 service 7")
    node.send(Ipv6(OUT.host)).discarded("no-path")


def test_traceroute_sees_the_headend(node):
    steer(node, PATH)
    node.send(INNER.but(hop_limit=1)).refused("hop-limit", TIME_EXCEEDED)
    node.send(INNER4.but(hop_limit=1)).refused4("hop-limit", 11, 0, 0, IN.address4())
    for inner in (INNER.but(hop_limit=2), INNER4.but(hop_limit=2)):
        node.send(inner).tunnelled(srv6(PATH, inner.hop()))


@pytest.mark.parametrize("link, words, room", [(ALT, "", 1436), (OUT, "mtu 1400", 1336),
                                               (NARROW, "mtu 2000", 1336)])
def test_too_big_allows_for_the_overhead(node, link, words, room):
    steer(node, [link.sid], words)
    for inner in (INNER.sized(room), INNER4.sized(room)):
        node.send(inner).tunnelled(srv6([link.sid], inner.hop()), link)
    node.send(INNER.sized(room + 1)).refused("too-big", TOO_BIG, value=room)
    node.send(INNER4.sized(room + 1)).refused4("too-big", 3, 4, room, IN.address4())


def test_too_big_never_asks_for_less_than_1280(node):
    """RFC 2473, section 7.1. A sender discards a smaller figure (RFC 8201, section 4)."""
    steer(node, [NARROW.sid] * 6).send(INNER.sized(1300)).refused("too-big", TOO_BIG, value=1280)


def test_a_bad_ipv4_header_is_not_carried(node):
    """RFC 1812, section 5.2.2. The kernel drops such a packet too."""
    steer(node, PATH)
    for offset, value in ((0, 0x44), (3, 19), (3, 200), (4, 0x55)):
        result = node.send(put(bytes(INNER4), offset, value))
        assert result.drops or result.untouched()


@pytest.mark.parametrize("family, dst", [(socket.AF_INET6, EDGE.host),
                                         (socket.AF_INET, EDGE.host4)])
def test_the_nodes_own_traffic_follows_a_policy(node, family, dst):
    node.configure(f"policy {dst} segs {','.join(PATH)}")
    with node.capture() as capture, socket.socket(family, socket.SOCK_DGRAM) as sender:
        sender.sendto(b"from the node itself", (dst, 9))
        sent = capture.next(lambda frame: frame[:6] == OUT.peer_mac)[14:]
    inner = Upper(41 if family == socket.AF_INET6 else 4, sent[80:])
    same(sent, srv6(PATH, inner, src=SOURCE, hop_limit=64, label=flow_label(sent)))
    assert sent.endswith(b"from the node itself")
    assert inner.data[model.hop_limit_at(inner.data)] == 64


def test_the_nodes_own_tunnel_is_steered_or_counted_and_never_leaks(node):
    """The kernel refuses tc a second tunnel header on a packet with an offloaded checksum."""
    node.configure(f"policy {EDGE.host} segs {OUT.sid}")
    with node.changed(f"link add vx0 type vxlan id 5 remote {EDGE.host} dstport 4789",
                      "link del vx0"):
        node.namespace.sysctl("ipv6/conf/vx0/disable_ipv6", 1)
        node.namespace.ip("link set vx0 up", "address add 172.16.0.1/24 dev vx0",
                          "neighbour add 172.16.0.2 dev vx0 lladdr 02:00:00:00:09:09")
        with (node.counting() as added, node.capture(OUT) as steered, node.capture(EDGE) as native,
              socket.socket(type=socket.SOCK_DGRAM) as sender):
            sender.sendto(b"in two tunnels", ("172.16.0.2", 9))
            for link in (OUT, EDGE):
                sender.sendto(b"after it", (link.host4, 9))
            first = [capture.next(lambda frame: frame.endswith((b"in two tunnels", b"after it")))
                     for capture in (steered, native)]
    assert first[1].endswith(b"after it")
    assert added["drops"] == ({"no-room": 1} if first[0].endswith(b"after it") else {})
