# SPDX-License-Identifier: MIT
"""Frames and extension headers as real networks deliver them, whole and cut short."""
import struct

import pytest

from tests.lib.frames import send_frames
from tests.lib.process import wait_until

from .kernel import PASS, REDIRECT
from .packets import (PREALLOC, UDP, Fragment, Ipv4, Ipv6, Srh, Upper, checksum, destination,
                      empty_trace, hop_by_hop, icmp, ioam_option, put, srv6, tcp, tlv, tpi, udp)
from .result import flow_label, same, same_tunnel
from .topology import ALT, IN, JUMBO, OUT, arriving

END, SELECTIVE, DT46, PSP = (f"fc00::{i}" for i in range(1, 5))
CONFIG = f"""
sid {END} action End
sid {SELECTIVE} action End flavors tpi
sid {DT46} action End.DT46 table main flavors tpi
sid {PSP} action End flavors psp
policy 2001:db8:b::/64 segs {OUT.sid}
policy 198.51.100.0/24 segs {OUT.sid}
policy 2001:db8:c::/64 segs {JUMBO.sid}
"""
INNER, INNER4 = Ipv6(OUT.host), Ipv4(OUT.host4)
TRANSIT = srv6([END, OUT.sid], INNER)
STEERED, STEERED4 = Ipv6("2001:db8:b::2"), Ipv4("198.51.100.2")
TLVS = tpi({0: 2, 1: 1}) + tlv(200, b"ab") + tlv(201, b"cd")
VLAN_999 = b"\x81\x00\x03\xe7"
OURS = {
    "End": TRANSIT,
    "tpi": srv6([SELECTIVE, OUT.sid], INNER, TLVS).behind(hop_by_hop(), destination()),
    "PSP": srv6([PSP, OUT.sid], INNER),
    "End.DT6": srv6([DT46], INNER, TLVS),
    "End.DT4": Ipv6(DT46, INNER4.but(payload=udp(0))),
    "headend": STEERED,
    "IPv4 headend": STEERED4.but(payload=udp(0)),
}


@pytest.fixture
def node(node):
    return node.configure(CONFIG)


def tagged(frame, tag=b"\x81\x00\x20\x00"):
    """The node has no VLANs, so only a priority tag leaves a frame its link's."""
    return frame[:12] + tag + frame[12:]


@pytest.mark.parametrize("frame", [
    pytest.param(arriving(INNER), id="IPv6"), pytest.param(arriving(INNER4), id="IPv4"),
    pytest.param(arriving(srv6([OUT.sid, END], INNER, TLVS)), id="another node's SID"),
    pytest.param(arriving(srv6(["fc00::99", OUT.sid], INNER)), id="no such SID"),
    pytest.param(arriving(INNER.but(hop_limit=1)), id="last hop"),
    pytest.param(arriving(INNER)[:-1], id="cut short"),
    pytest.param(arriving(INNER.behind(*[destination()] * 12)), id="many headers"),
    pytest.param(arriving(INNER.behind(hop_by_hop(ioam_option(PREALLOC, empty_trace([0], 1))))),
                 id="Hop-by-Hop"),
    pytest.param(arriving(Ipv6(IN.address(), icmp(128))), id="the node's address"),
    pytest.param(put(arriving(TRANSIT), 12, b"\x08\x06"), id="ARP"),
    pytest.param(put(arriving(TRANSIT), 12, b"\x88\x47"), id="MPLS"),
    pytest.param(put(arriving(TRANSIT), 12, b"\x00\x90"), id="802.3"),
    pytest.param(put(arriving(TRANSIT), 14, 0x50), id="version 5"),
    pytest.param(tagged(arriving(INNER)), id="tagged"),
    pytest.param(arriving(INNER)[:14], id="Ethernet alone"),
])
def test_what_is_not_ours_reaches_the_kernel_untouched(node, frame):
    for _ in range(2):
        assert node.run(frame).untouched().counts == {"passed": 1}


@pytest.mark.parametrize("name", OURS)
def test_a_frame_cut_at_every_byte(node, name):
    frame = arriving(OURS[name])
    addressed = 14 + (20 if isinstance(OURS[name], Ipv4) else 40)
    node.run(frame).left_by()
    for size in range(14, len(frame)):
        if size < addressed:
            node.run(frame[:size]).untouched()
        else:
            node.run(frame[:size]).dropped("truncated")


@pytest.mark.parametrize("name", ["End", "tpi", "PSP", "End.DT6", "End.DT4"])
@pytest.mark.parametrize("rest_follows", [False, True], ids=["frame ends", "frame goes on"])
def test_a_packet_cut_at_every_byte(node, name, rest_follows):
    """Payload Length is true to the cut, so bytes after it are padding and never a header."""
    packet = OURS[name]
    headers = len(packet) - len(packet.payload)
    for size in range(40, len(packet)):
        cut = put(bytes(packet), 4, struct.pack("!H", size - 40))
        result = node.send(cut if rest_follows else cut[:size])
        if size < headers:
            result.discarded("truncated")
        elif packet.dst == DT46:
            result.discarded("inner-malformed", "truncated")
        else:
            sent = result.left_by()
            length = 40 + int.from_bytes(sent[4:6], "big")
            assert sent[:length].endswith(cut[headers:size])
            assert length == size - 40 * (name == "PSP")


@pytest.mark.parametrize("name", OURS)
def test_ethernet_padding_never_becomes_payload(node, name):
    bare = node.send(OURS[name]).left_by()
    padded = node.run(arriving(OURS[name]) + b"\xaa" * 18).left_by()
    assert padded in (bare, bare + b"\xaa" * 18)


@pytest.mark.parametrize("name", OURS)
def test_a_tag_on_the_way_in_does_not_go_out(node, name):
    same(node.run(tagged(arriving(OURS[name]))).left_by(), node.send(OURS[name]).left_by())


@pytest.mark.parametrize("tags", ["81000000", "88a80000", "8100000081000000", "88a8000081000000"])
def test_priority_tags_do_not_hide_a_packet_from_its_policy(node, tags):
    """Linux strips any number of tags with VID 0, and would then route the packet itself."""
    hidden, clean = Ipv6(ALT.host), Ipv6("fc03::99")
    node.configure(f"policy {ALT.host} segs {OUT.sid}")
    with node.capture(ALT) as capture:
        send_frames(node.far, IN.name, tagged(arriving(hidden), bytes.fromhex(tags)),
                    arriving(clean))
        same(capture.next(lambda frame: frame[:6] == ALT.peer_mac)[14:], clean.hop())


@pytest.mark.parametrize("name", OURS)
def test_a_vlan_that_the_node_lacks_is_not_the_port(node, name):
    frame = tagged(arriving(OURS[name]), VLAN_999)
    node.run(frame).dropped("unknown-vlan")
    node.run(put(frame, 0, OUT.peer_mac)).untouched()
    node.run(tagged(arriving(INNER), VLAN_999)).untouched()


@pytest.fixture
def split(node):
    """Runs a frame with each size of first buffer that ends before the IP header does."""
    try:
        node.run(arriving(INNER), first_buffer=14)
    except OSError:
        pytest.skip("before Linux 6.18, a test run cannot have a short first buffer")
    return lambda frame: [node.run(frame, first_buffer=size) for size in (14, 17, 18, 22, 33)]


@pytest.mark.parametrize("name", OURS)
def test_a_short_first_buffer_hides_nothing_of_ours(split, name):
    for result in split(arriving(OURS[name])) + split(tagged(arriving(OURS[name]))):
        result.dropped("headers-too-long")


def test_a_short_first_buffer_leaves_the_rest_to_the_kernel(split):
    for frame in (arriving(INNER), tagged(arriving(INNER4)),
                  put(arriving(TRANSIT), 12, b"\x08\x06"),
                  arriving(INNER.behind(hop_by_hop())), put(arriving(STEERED), 0, OUT.peer_mac)):
        for result in split(frame):
            result.untouched()


@pytest.mark.parametrize("guard, packet, reason", [
    (f"link {IN.name} external", TRANSIT, "external-sid"),
    (f"link {IN.name} external", INNER.behind(destination()), "headers-too-long"),
    ("hbh action drop", INNER.behind(hop_by_hop()), "headers-too-long")])
def test_a_short_first_buffer_passes_no_guard(node, split, guard, packet, reason):
    node.configure(CONFIG, guard)
    for result in split(arriving(packet)):
        result.dropped(reason)


def test_stacked_tags(node):
    for tags in ("8100000081000007", "8100000781000000", "88a8000088a80000"):
        node.run(tagged(arriving(TRANSIT), bytes.fromhex(tags))).dropped("stacked-tags")
    for tags in ("88a8000781000008", "8100000781000008", "88a80007"):
        node.run(tagged(arriving(TRANSIT), bytes.fromhex(tags))).untouched()


def test_a_claim_from_the_wire_is_worth_nothing(node):
    """XDP leaves a claim for tc in place of the MAC addresses. Each is good once."""
    path = [f"fc02::{i:x}" for i in range(1, 17)]
    node.configure(f"policy {STEERED.dst} segs {','.join(path)}")
    claimed = node.send(STEERED)
    assert claimed.counts["handed-off"] == 1
    with node.counting() as added, node.capture() as capture:
        send_frames(node.far, IN.name, put(claimed.frame, 4, bytes(4)), *[claimed.frame] * 2,
                    arriving(INNER))
        tunnelled, plain = capture.take(2, lambda frame: frame[:6] == OUT.peer_mac)
    same_tunnel(tunnelled[14:], srv6(path, STEERED.hop()))
    same(plain[14:], INNER.hop())
    assert added["drops"] == {"handoff-lost": 2}


def test_a_tagged_frame_cut_at_every_byte(node):
    frame = tagged(arriving(TRANSIT))
    for size in range(14, len(frame)):
        result = node.run(frame[:size])
        assert result.untouched() if size < 58 else result.dropped("truncated")


@pytest.mark.parametrize("before", [
    (hop_by_hop(),), (destination(),), (hop_by_hop(), destination()), (destination(),) * 7,
    (hop_by_hop(*[tlv(0x1E, bytes(253))] * 8),), (Srh((OUT.sid,), 0, routing_type=0),),
], ids=["Hop-by-Hop", "Destination", "both", "8 headers", "2 KB", "spent type 0"])
def test_headers_before_the_srh(node, before):
    node.send(TRANSIT.behind(*before)).forwarded(TRANSIT.advanced().behind(*before))


def test_only_the_first_srh_steers(node):
    """A second one would carry the packet past the guards that read the first."""
    node.send(TRANSIT.behind(Srh((END,), 0))).problem("routing-type", 66)


def test_headers_after_the_srh_are_for_the_last_segment(node):
    after = (destination(tlv(0x9E)),) * 10
    packet = TRANSIT.but(headers=TRANSIT.headers + after)
    node.send(packet).forwarded(packet.advanced())


def test_more_than_8_headers(node):
    """RFC 8883, section 2.5."""
    node.send(TRANSIT.behind(*[destination()] * 8)).problem("too-many-headers", 104, code=8)
    node.send(Ipv6(DT46, INNER, (destination(),) * 8)).forwarded(INNER.hop())
    node.send(Ipv6(DT46, INNER, (destination(),) * 9)).problem("too-many-headers", 104, code=8)


def test_hop_by_hop_anywhere_but_first(node):
    """RFC 8200, section 4: the pointer is at the Next Header that names it."""
    node.send(TRANSIT.behind(destination(), hop_by_hop())).problem("hbh-misplaced", 40, code=1)
    node.send(TRANSIT.behind(hop_by_hop(), hop_by_hop())).problem("hbh-misplaced", 40, code=1)


@pytest.mark.parametrize("routing_type", [0, 2, 3, 5, 253])
def test_other_routing_types_are_not_an_srh(node, routing_type):
    """RFC 8200, section 4.4."""
    packet = srv6([SELECTIVE, OUT.sid], INNER, TLVS).with_srh(routing_type=routing_type)
    assert node.send(packet).problem("routing-type", 42).tlvs == {}
    spent = srv6([DT46], INNER, TLVS).with_srh(routing_type=routing_type)
    assert node.send(spent).forwarded(INNER.hop()).tlvs == {}


@pytest.mark.parametrize("fragment", [Fragment(), Fragment(64), Fragment(64, more=False)], ids=str)
def test_fragments_pass_an_endpoint_and_stop_at_the_last_sid(node, fragment):
    packet = TRANSIT.but(headers=TRANSIT.headers + (fragment,))
    node.send(packet).forwarded(packet.advanced())
    node.send(Ipv6(DT46, INNER, (Srh((DT46,), 0), fragment))).left_to_tc()
    node.send(Ipv6(END, icmp(128), (fragment,))).discarded("fragment")
    node.send(TRANSIT.behind(fragment)).discarded("fragment")
    node.send(srv6([DT46], INNER.behind(fragment))).forwarded(INNER.behind(fragment).hop())


def test_jumbo_frames(node):
    for size in (3500, 3507, 4096, 8000, 8936):
        inner = Ipv6(JUMBO.host).sized(size)
        node.send(srv6([DT46], inner), JUMBO).forwarded(inner.hop(), JUMBO)
        packet = srv6([PSP, JUMBO.sid], udp()).sized(size)
        node.send(packet, JUMBO).forwarded(packet.advanced().without_srh(), JUMBO)
        inner = Ipv6("2001:db8:c::2").sized(size)
        node.send(inner, JUMBO).tunnelled(srv6([JUMBO.sid], inner.hop()), JUMBO)


def test_headers_past_the_first_buffer(node):
    """RFC 8883, section 2.4."""
    long = destination(*[tlv(0x1E, bytes(253))] * 8)
    packet = srv6([END, JUMBO.sid], udp(4000)).behind(long, long)
    node.send(packet, JUMBO).problem("headers-too-long", range(2088, 4200), code=7)


@pytest.mark.parametrize("inner", [STEERED, STEERED4], ids=["IPv6", "IPv4"])
@pytest.mark.parametrize("transport", [udp(33), tcp()], ids=["UDP", "TCP"])
def test_an_unfinished_checksum_is_finished_and_a_wrong_one_is_not(node, inner, transport):
    """A stack that offloads checksums leaves the sum of the pseudo-header alone in the field."""
    whole = inner.but(payload=transport)
    data, size = bytes(whole), len(transport.data)
    at = len(data) - size + transport.checksum_at
    addresses = data[8:40] if inner is STEERED else data[12:20]
    pseudo = 0xFFFF - checksum(addresses + struct.pack("!HH", transport.protocol, size))
    node.send(put(data, at, struct.pack("!H", pseudo))).tunnelled(srv6([OUT.sid], whole.hop()))

    damaged = Upper(transport.protocol, put(data[-size:], size - 1, 0xEE))
    node.send(inner.but(payload=damaged)).tunnelled(srv6([OUT.sid],
                                                         inner.but(payload=damaged).hop()))


def test_ipv4_udp_without_a_checksum_stays_so(node):
    inner = STEERED4.but(payload=Upper(UDP, udp().data))
    node.send(inner).tunnelled(srv6([OUT.sid], inner.hop()))


def test_a_route_change_takes_effect(node):
    node.send(TRANSIT).left_by(OUT)
    route = f"{OUT.sid} via {ALT.address(2)}"
    with node.changed(f"route add {route}", f"route del {route}"):
        wait_until(lambda: node.send(TRANSIT).frame[:6] == ALT.peer_mac, "the new route")
    wait_until(lambda: node.send(TRANSIT).frame[:6] == OUT.peer_mac, "the old route")


def test_equal_cost_routes_share_the_flows(node):
    route = f"fc0e::/16 nexthop via {OUT.address(2)} nexthop via {ALT.address(2)}"
    packets = [srv6([END, "fc0e::1"], INNER, label=label * 2654435761 & 0xFFFFF)
               for label in range(400)]
    with node.changed(f"route add {route}", "route del fc0e::/16"):
        first, second = ([node.send(each) for each in packets] for _ in range(2))
    assert [each.frame for each in first] == [each.frame for each in second]
    assert [flow_label(each.packet) for each in first] == [each.label for each in packets]
    assert {each.verdict for each in first} == {REDIRECT}
    assert 80 < sum(each.frame[:6] == ALT.peer_mac for each in first) < 320


def test_forwarding_off(node):
    packet = srv6([END, "fc02::ff"], INNER)
    node.namespace.sysctl(f"ipv6/conf/{ALT.name}/forwarding", 0)
    try:
        node.send(packet, ALT).discarded("forwarding-off")
    finally:
        node.namespace.sysctl(f"ipv6/conf/{ALT.name}/forwarding", 1)


def test_an_adjacency_whose_device_has_gone(node):
    node.namespace.ip("link add gone0 type veth peer name gone1")
    node.configure(f"sid {END} action End.X nh6 fe80::2 dev gone0")
    node.namespace.ip("link del gone0")
    result = wait_until(lambda: (found := node.send(TRANSIT)).verdict != PASS and found, "a drop")
    result.discarded("no-device")


@pytest.mark.parametrize("kind, packet, name", [("sid", TRANSIT, END),
                                                ("policy", STEERED, "2001:db8:b::/64")])
def test_sids_and_policies_count_packets_and_bytes(node, kind, packet, name):
    def counters():
        row, = node.namespace.tpictl_json(f"{kind} show {name}")
        return row["packets"], row["bytes"]

    packets, size = counters()
    for _ in range(3):
        assert node.send(packet).counts["redirected"] == 1
    assert counters() == (packets + 3, size + 3 * len(packet))


def test_a_drop_is_an_event(node):
    with node.listening():
        event, = node.send(TRANSIT.but(hop_limit=1)).exported("drop")
    assert (event.source + event.destination, event.ifindex) == (bytes(TRANSIT)[8:40],
                                                                 node.ifindex[IN])
