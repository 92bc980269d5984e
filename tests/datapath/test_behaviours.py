# SPDX-License-Identifier: MIT
"""The endpoint behaviours and flavors of RFC 8986 and RFC 9800."""
import itertools
from collections import Counter

import pytest

from . import model
from .packets import (ETHERNET, NO_NEXT_HEADER, Ipv4, Ipv6, Srh, Upper, address, destination,
                      hop_by_hop, icmp, put, srv6, tcp, tlv, tpi, udp)
from .result import TIME_EXCEEDED, UNREACHABLE
from .topology import ALT, BLACKHOLE, EDGE, IN, OUT, TABLE, UNROUTED

END, END_X, END_T, PSP, USP, USD = (f"fc00::{i}" for i in range(1, 7))
DX6, DX4, DT6, DT4, DT46, MAIN6, MAIN4, MAIN46 = (f"fc00::d{i}" for i in range(1, 9))
B6, B6_RED, LOCAL_USP, SECOND = "fc00::b1", "fc00::b2", ALT.address(), "fc00::7"
X_USD = "fc00::9"
VIA_ALT = f"nh6 {ALT.address(2)} dev {ALT.name}"
BOUND = ("fc03::a", "fc03::b", "fc03::c")
SIDS = f"""
sid {END} action End
sid {SECOND} action End flavors tpi
sid {END_X} action End.X {VIA_ALT}
sid {END_T} action End.T table {TABLE}
sid {PSP} action End flavors psp
sid {USP} action End flavors usp
sid {USD} action End flavors usd
sid {LOCAL_USP} action End flavors usp
sid {EDGE.address()} action End
sid {DX6} action End.DX6 {VIA_ALT}
sid {DX4} action End.DX4 nh4 {ALT.address4(2)} dev {ALT.name}
sid {DT6} action End.DT6 table {TABLE}
sid {DT4} action End.DT4 table {TABLE}
sid {DT46} action End.DT46 table {TABLE}
sid {MAIN6} action End.DT6 table main
sid {MAIN4} action End.DT4 table main
sid {MAIN46} action End.DT46 table main
sid {B6} action End.B6.Encaps segs {",".join(BOUND)} tlv raw 200 0001 at fc03::b
sid {B6_RED} action End.B6.Encaps.Red segs {",".join(BOUND)}
sid {X_USD} action End.X {VIA_ALT} flavors usd
sid fc00::8 action End.X nh6 {ALT.address(2)}
sid fc00::d9 action End.DX4 nh4 {ALT.address4(2)}
sid fc00:0:a::/48 action End
sid fc00:0:a:1::/64 action End.X {VIA_ALT}
sid fc00:0:a:1::1 action End.DT6 table main
sid fcbb:bb00:100::/48 action End flavors next-csid
sid fcbb:bb00:101::/48 action End flavors next-csid
sid fcbb:bb00:d6::/48 action End.DT6 table main
sid fcbb:cc00:0:1:2::/80 action End flavors next-csid lblen 48 nflen 32
sid fcbb:100::/24 action End flavors next-csid lblen 16 nflen 8
policy 2001:db8:3::/48 segs {OUT.sid}
"""
INNER, INNER4 = Ipv6(OUT.host, hop_limit=20), Ipv4(OUT.host4, hop_limit=20)
SEGMENTS_LEFT = 43
DECAPSULATING = [(DX6, INNER, ALT), (DX4, INNER4, ALT), ("fc00::d9", INNER4, ALT),
                 (DT6, INNER, ALT), (DT4, INNER4, ALT), (DT46, INNER, ALT), (DT46, INNER4, ALT),
                 (MAIN6, INNER, OUT), (MAIN4, INNER4, OUT), (MAIN46, INNER, OUT),
                 (MAIN46, INNER4, OUT), (USD, INNER, OUT), (USD, INNER4, OUT)]
each_decapsulation = pytest.mark.parametrize(
    "sid, inner, link", DECAPSULATING, ids=[f"{s}-{i.dst}" for s, i, _ in DECAPSULATING])
FORWARDING = [END, END_X, END_T, PSP, USP, USD, B6, B6_RED]


@pytest.fixture
def node(node):
    return node.configure(SIDS)


@pytest.mark.parametrize("sid, link", [(END, OUT), (END_X, ALT), ("fc00::8", ALT), (END_T, ALT)])
def test_end_changes_three_fields(node, sid, link):
    packet = srv6(["fc01::9", sid, OUT.sid, "fc02::2"], INNER, tlv(200, b"abc"), left=2,
                  traffic_class=0xB9, label=0xABCDE).with_srh(flags=0x21, tag=0x1234)
    for _ in range(2):  # the second time from the caches
        node.send(packet).forwarded(packet.advanced(), link)


@pytest.mark.parametrize("count", [2, 16, 17, 64, 127])
def test_any_legal_segment_list(node, count):
    segments = [f"fc02::{i + 1:x}" for i in range(count)]
    for position in {0, count // 2 - 1, count - 2}:
        path = segments[:position] + [END] + segments[position + 1:]
        packet = srv6(path, INNER, left=count - 1 - position)
        node.send(packet).forwarded(packet.advanced())


def test_a_reduced_srh(node):
    packet = Ipv6(END, INNER, (Srh((OUT.sid, "fc02::2"), left=2),))
    node.send(packet).forwarded(packet.advanced())


@pytest.mark.parametrize("sid", FORWARDING)
@pytest.mark.parametrize("offset, value", [(3, 3), (3, 255), (4, 2), (4, 255), (1, 3), (1, 0)])
def test_segments_left_and_last_entry_must_fit(node, sid, offset, value):
    packet = put(bytes(srv6([sid, OUT.sid], INNER)), 40 + offset, value)
    node.send(packet).problem("srh-malformed", SEGMENTS_LEFT)


@pytest.mark.parametrize("sid", FORWARDING)
def test_the_hop_limit_runs_out(node, sid):
    for hop_limit in (0, 1):
        node.send(srv6([sid, OUT.sid], INNER, hop_limit=hop_limit)).refused("hop-limit",
                                                                            TIME_EXCEEDED)
    node.send(srv6([sid, OUT.sid], INNER, hop_limit=2)).left_by(
        OUT if sid in (END, PSP, USP, USD) else ALT)


@each_decapsulation
def test_decapsulation(node, sid, inner, link):
    """With an SRH or without, and whatever is left of the outer hop limit."""
    with_srh = srv6(["fc01::9", sid], inner, tlv(200), left=0)
    for packet in (with_srh, with_srh.without_srh(), with_srh.but(hop_limit=1),
                   with_srh.behind(hop_by_hop(), destination()),
                   with_srh.but(headers=with_srh.headers + (destination(),))):
        node.send(packet).forwarded(inner.hop(), link)


@each_decapsulation
def test_the_inner_hop_limit_runs_out(node, sid, inner, link):
    """Only the main table has a way back for the error."""
    inner = inner.but(hop_limit=1)
    result = node.send(srv6([sid], inner))
    if sid in (DT6, DT4, DT46):
        result.dropped("hop-limit")
    elif isinstance(inner, Ipv4):
        result.about(inner).refused4("hop-limit", 11, 0, 0, IN.address4())
    else:
        result.about(inner).refused("hop-limit", TIME_EXCEEDED)


@pytest.mark.parametrize("inner", [INNER, INNER4], ids=["IPv6", "IPv4"])
def test_congestion_in_the_tunnel_reaches_the_inner_packet(node, inner):
    """RFC 6040, figure 4."""
    leaving = [[0, 0, 0, None], [1, 1, 1, 3], [2, 1, 2, 3], [3, 3, 3, 3]]
    for own, outer in itertools.product(range(4), repeat=2):
        packet = srv6([MAIN46], inner.but(traffic_class=0x28 | own), traffic_class=0xB8 | outer)
        if leaving[own][outer] is None:
            node.send(packet).dropped("congested")
        else:
            node.send(packet).forwarded(inner.hop().but(traffic_class=0x28 | leaving[own][outer]))


def test_an_ipv4_packet_that_may_be_fragmented(node):
    inner = Ipv4(OUT.host4, fragment=0).sized(1600)
    for sid in (DX4, DT4, X_USD):
        node.send(srv6([sid], inner)).left_to_tc()
    node.send(srv6([MAIN4], inner.but(dst=ALT.host4))).left_to_tc()


@pytest.mark.parametrize("sid", [DX6, DX4, DT6, DT4, DT46])
def test_a_decapsulating_sid_must_be_the_last(node, sid):
    node.send(srv6([sid, OUT.sid], INNER)).problem("segments-left", SEGMENTS_LEFT)


@pytest.mark.parametrize("sid, payload", [
    (DX6, INNER4), (DT6, INNER4), (DX4, INNER), (DT4, INNER), (DT46, udp()), (USD, tcp()),
    (END, INNER), (END, udp()), (END_X, INNER), (END_T, INNER4), (PSP, INNER), (B6, INNER),
    (DT46, Upper(ETHERNET, bytes(60))), (END, icmp(129)),
], ids=lambda value: value if isinstance(value, str) else str(value.protocol))
def test_a_payload_that_the_last_sid_does_not_take(node, sid, payload):
    """RFC 8986, section 4.1.1."""
    node.send(srv6([sid], payload)).problem("upper-layer", 64, code=4)
    node.send(Ipv6(sid, payload)).problem("upper-layer", 40, code=4)
    node.send(Ipv6(sid, payload, (destination(),))).problem("upper-layer", 48, code=4)


def test_no_next_header_ends_at_the_last_sid(node):
    node.send(srv6([END], Upper(NO_NEXT_HEADER, b""))).discarded("upper-layer")


@pytest.mark.parametrize("inner, offset, value", [
    (INNER, 0, 0x40), (INNER, 5, 33), (INNER4, 0, 0x65), (INNER4, 0, 0x44), (INNER4, 3, 53),
    (INNER4, 3, 19),
], ids=["version 4", "long IPv6", "version 6", "IHL 4", "long IPv4", "short IPv4"])
def test_a_bad_inner_header(node, inner, offset, value):
    payload = Upper(inner.protocol, put(bytes(inner), offset, value))
    node.send(srv6([MAIN46], payload)).discarded("inner-malformed", "truncated")


@pytest.mark.parametrize("sid", [MAIN46, DT46])
def test_a_bad_inner_checksum_is_never_mended(node, sid):
    """RFC 1812, section 5.2.2."""
    node.send(srv6([sid], Upper(4, put(bytes(INNER4), 4, 0x55)))).discarded("inner-malformed")


def test_ipv4_checksums_after_the_hop(node):
    for ttl, last in itertools.product((2, 128, 255), range(256)):
        inner = Ipv4(f"10.2.{last}.{last * 7 % 256}", hop_limit=ttl, options=b"\1" * 4 * (ttl % 2))
        node.send(srv6([DX4], inner)).forwarded(inner.hop(), ALT)


def test_a_decapsulated_packet_is_not_steered_again(node):
    inner = Ipv6(ALT.host)
    node.send(srv6([MAIN6], inner)).forwarded(inner.hop(), ALT)


@pytest.mark.parametrize("inner", [Ipv6(IN.address()), Ipv4(IN.address4())],
                         ids=lambda inner: inner.dst)
def test_what_is_decapsulated_for_the_node_goes_to_the_kernel(node, inner):
    node.send(srv6([MAIN46], inner)).to_kernel(inner)


def test_the_kernel_gets_the_hop_limit_whole(node):
    packet = srv6([END, IN.address()], INNER)
    node.send(packet).to_kernel(packet.advanced().but(hop_limit=packet.hop_limit))


def test_a_packet_with_no_route_is_counted_and_answered(node):
    packet = srv6([END, UNROUTED], INNER)
    node.send(packet).refused("no-route", UNREACHABLE, quotes=[
        packet.advanced().but(hop_limit=packet.hop_limit)])
    assert node.send(srv6([MAIN46], Ipv6("2001:db8:f::1"))).drops == {"no-route": 1}


def test_a_blackhole_route(node):
    node.send(srv6([END, BLACKHOLE], INNER)).dropped("no-route")


@pytest.mark.parametrize("packet", [
    srv6([END_T, EDGE.sid], INNER), srv6([DT6], Ipv6(EDGE.host)), srv6([DT4], Ipv4(EDGE.host4)),
    srv6([DT6], Ipv6(IN.address())),
], ids=["End.T", "End.DT6", "End.DT4", "the node's address"])
def test_another_table_never_falls_back_to_the_main_one(node, packet):
    result = node.send(packet).discarded("no-route")
    if packet.dst == END_T:
        result.refused("no-route", UNREACHABLE, quotes=packet.as_quoted())


@pytest.mark.parametrize("segment", ["ff02::1", "ff0e::1", "fe80::1", "::1", "::"])
@pytest.mark.parametrize("sid", [END, END_X])
def test_a_next_segment_that_may_not_be_forwarded_to(node, sid, segment):
    node.send(srv6([sid, segment], INNER)).discarded("bad-address")


@pytest.mark.parametrize("source", ["ff02::1", "fe80::1", "::1", "::"])
def test_a_source_that_may_not_be_forwarded(node, source):
    """RFC 4291, sections 2.5.2, 2.5.3, 2.5.6 and 2.7."""
    node.send(srv6([END, OUT.sid], INNER)).left_by(OUT)
    node.send(srv6([END, OUT.sid], INNER, src=source)).discarded("bad-address")
    node.send(srv6([DX6], INNER.but(src=source))).discarded("bad-address")


@pytest.mark.parametrize("before", [(), (hop_by_hop(),), (hop_by_hop(), destination())], ids=len)
def test_psp_removes_the_srh_before_the_last_segment(node, before):
    packet = srv6([PSP, OUT.sid], INNER, tlv(200, bytes(30))).behind(*before)
    packet = packet.but(headers=packet.headers + (destination(),))
    node.send(packet).forwarded(packet.advanced().without_srh())
    earlier = srv6([PSP, OUT.sid, "fc02::2"], INNER).behind(*before)
    node.send(earlier).forwarded(earlier.advanced())


def test_psp_removes_the_longest_srh(node):
    packet = srv6(["fc01::9"] * 125 + [PSP, OUT.sid], INNER, left=1).behind(
        hop_by_hop(*[tlv(0x1E, bytes(200))] * 3))
    node.send(packet).forwarded(packet.advanced().without_srh())


def test_a_last_sid_that_is_also_the_kernels_address(node):
    packet = srv6(["fc01::9", EDGE.address()], udp(), left=0)
    node.send(packet).to_kernel(packet)
    packet = srv6(["fc01::9", LOCAL_USP], udp(), left=0)
    node.send(packet).to_kernel(packet.without_srh())


@pytest.mark.parametrize("sid, srh", [
    (B6, Srh(BOUND, 2, tpi({1: 1}) + tlv(200, b"\0\1"))), (B6_RED, Srh(BOUND[1:], 2))])
def test_a_binding_sid(node, sid, srh):
    packet = srv6([sid, OUT.sid], INNER, traffic_class=0x28)
    node.send(packet).tunnelled(Ipv6(BOUND[0], packet.advanced(), (srh,)), ALT)


@pytest.mark.parametrize("dst, link", [("fc00:0:a:2::1234", OUT), ("fc00:0:a:1::2", ALT)])
def test_the_longest_sid_prefix_wins(node, dst, link):
    packet = srv6([dst, OUT.sid], INNER)
    node.send(packet).forwarded(packet.advanced(), link)
    node.send(srv6(["fc00:0:a:1::1"], INNER)).forwarded(INNER.hop())
    node.send(srv6(["fc00:0:b::1", OUT.sid], INNER)).untouched()


@pytest.mark.parametrize("dst, then", [
    ("fcbb:bb00:100:200:300:400:500:600", "fcbb:bb00:200:300:400:500:600:0"),
    ("fcbb:bb00:100::1", "fcbb:bb00::1:0"), ("fcbb:cc00:0:1:2:3:4:5", "fcbb:cc00:0:3:4:5::"),
    ("fcbb:102:304:506:708:90a:b0c:d0e", "fcbb:203:405:607:809:a0b:c0d:e00"),
])
def test_next_csid_shifts_its_argument(node, dst, then):
    with_srh = srv6([dst, OUT.sid], INNER)
    for packet in (with_srh, with_srh.without_srh(), srv6([dst], INNER)):
        node.send(packet).forwarded(packet.hop().but(dst=then))
        node.send(packet.but(hop_limit=1)).refused("hop-limit", TIME_EXCEEDED)


def test_two_local_csids_in_a_row(node):
    packet = Ipv6("fcbb:bb00:100:101:200::", INNER)
    node.send(packet).forwarded(packet.hop().hop().but(dst="fcbb:bb00:200::"))
    node.send(Ipv6("fcbb:bb00:100:d6::", INNER)).forwarded(INNER.hop())


def test_local_sids_in_a_row_each_run_in_full(node):
    entries, raw = {1: 1, 2: 2}, tlv(200) + tlv(201)
    packet = srv6([END, SECOND, SECOND, OUT.sid], INNER, tpi(entries) + raw)
    result = node.send(packet)
    result.forwarded(packet.advanced().advanced().advanced(tlvs=tpi(entries, 0) + raw))
    assert result.tlvs == {200: 1, 201: 1}
    node.send(srv6([END, PSP, MAIN46], INNER4)).forwarded(INNER4.hop())


def test_at_most_8_local_sids_in_a_row(node):
    packet = srv6([END] * 8 + [OUT.sid], INNER)
    node.send(packet).forwarded(packet.but(dst=OUT.sid, hop_limit=32).with_srh(left=0))
    node.send(srv6([END] * 9 + [OUT.sid], INNER)).discarded("local-loop")


FLAVORS = [combination for size in range(6) for combination in
           itertools.combinations(("tpi", "psp", "usp", "usd", "next-csid"), size)]
BEHAVIOURS = {"End": ("", None), "End.X": (VIA_ALT, ALT), "End.T": (f"table {TABLE}", ALT)}


def journeys(sid):
    """Packets that meet `sid` early, last but one and last, with and without an argument."""
    for dst, left, payload in itertools.product((sid + "::", sid + ":ffff::"), (None, 0, 1, 2),
                                                (INNER, INNER4, udp())):
        tlvs = tpi({0: 0b01, left or 0: 0b10}) + tlv(200) + tlv(201, b"abc")
        packet = srv6([dst] + [OUT.sid] * (left or 0), payload, tlvs)
        yield packet.without_srh() if left is None else packet


@pytest.mark.parametrize("behaviour", BEHAVIOURS)
def test_every_combination_of_flavors(node, behaviour):
    words, link = BEHAVIOURS[behaviour]
    sids = {f"fcbb:bb00:{i + 1:x}": ",".join(flavors) for i, flavors in enumerate(FLAVORS)}
    node.configure(*(f"sid {sid}::/48 action {behaviour} {words} {flavors and 'flavors'} {flavors}"
                     for sid, flavors in sids.items()))
    reference = model.Model({address(sid + "::")[:6]: model.Sid(behaviour, flavors, link)
                             for sid, flavors in sids.items()})
    for packet in itertools.chain.from_iterable(map(journeys, sids)):
        result = node.send(packet)
        try:
            outcome = reference.receive(bytes(packet))
        except model.Stopped as stop:
            assert result.discarded(*stop.args).answer()[40:42] == bytes([4, 4])
        else:
            result.forwarded(model.hop(outcome.packet), link or OUT)
            assert result.tlvs == Counter(outcome.taken), result


def test_tpi_and_next_csid_at_a_binding_sid(node):
    node.configure("sid fcbb:bb00:b6::/48 action End.B6.Encaps flavors tpi,next-csid"
                   f" segs {','.join(BOUND)}")
    packet = srv6(["fcbb:bb00:b6:200::", OUT.sid], INNER, tpi({1: 1}) + tlv(200))
    result = node.send(packet).tunnelled(srv6(BOUND, packet.hop().but(dst="fcbb:bb00:200::")), ALT)
    assert result.tlvs == {200: 1}
