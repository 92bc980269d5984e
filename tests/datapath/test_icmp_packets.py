# SPDX-License-Identifier: MIT
"""The rules that all ICMP messages from the data plane share: RFC 4443 and RFC 1812."""
import time

import pytest

from tests.lib.process import wait_until

from .kernel import TX
from .packets import (ICMP4, Fragment, Ipv4, Ipv6, Upper, destination, hop_by_hop, icmp, put, srv6,
                      tlv, udp)
from .result import TIME_EXCEEDED, TOO_BIG, same, same_tunnel
from .topology import ALT, IN, JUMBO, NARROW, OUT, SOURCE, arriving

END, DT6, USP, END_X, B6 = (f"fc00::{i}" for i in range(1, 6))
CONFIG = f"""
sid {END} action End
sid {DT6} action End.DT46 table main
sid {USP} action End flavors usp
sid {END_X} action End.X nh6 {NARROW.address(2)} dev {NARROW.name}
sid {B6} action End.B6.Encaps segs {ALT.sid}
sid fcbb:bb00:100::/48 action End flavors next-csid
policy 2001:db8:b::/64 segs {OUT.sid}
policy 198.51.100.0/24 segs {OUT.sid}
"""
EXPIRING = srv6([END, OUT.sid], udp(), hop_limit=1)
EXPIRING4 = Ipv4("198.51.100.2", hop_limit=1)


@pytest.fixture
def node(node):
    return node.configure(CONFIG)


def test_an_error_quotes_all_that_fits_in_1280_bytes(node):
    for size in [*range(88, 100), *range(1228, 1238), 1500, 3000]:
        node.send(EXPIRING.sized(size)).refused("hop-limit", TIME_EXCEEDED)


def test_an_ipv4_error_quotes_all_that_fits_in_576_bytes(node):
    for size in [*range(46, 54), *range(545, 552), 1500]:
        node.send(EXPIRING4.sized(size)).refused4("hop-limit", 11, 0, 0, IN.address4())
    node.send(EXPIRING4.but(options=b"\1" * 8)).refused4("hop-limit", 11, 0, 0, IN.address4())


def test_an_error_about_a_jumbo_frame(node):
    node.send(EXPIRING.sized(9000), JUMBO).refused("hop-limit", TIME_EXCEEDED)


def test_an_error_does_not_quote_ethernet_padding(node):
    result = node.run(arriving(EXPIRING) + b"\xaa" * 9)
    result.refused("hop-limit", TIME_EXCEEDED, quotes=[EXPIRING])


def test_with_no_node_source_the_links_address_is_the_source(node):
    node.configure(f"sid {END} action End", source=None)
    for link in (IN, ALT):
        node.send(EXPIRING, link).refused("hop-limit", TIME_EXCEEDED, source=link.address())


@pytest.mark.parametrize("path", [(END, NARROW.sid), (END_X, OUT.sid)], ids=["End", "End.X"])
def test_too_big_at_an_endpoint(node, path):
    fits, packet = (srv6(path, udp()).sized(size) for size in (1400, 1401))
    node.send(fits).forwarded(fits.advanced(), NARROW)
    node.send(packet).refused("too-big", TOO_BIG, value=1400, quotes=packet.as_quoted())
    node.send(fits).forwarded(fits.advanced(), NARROW)


def test_too_big_at_a_binding_sid_allows_for_its_header(node):
    node.send(srv6([B6, OUT.sid], udp()).sized(1436)).left_by(ALT)
    packet = srv6([B6, OUT.sid], udp()).sized(1437)
    node.send(packet).refused("too-big", TOO_BIG, value=1436, quotes=packet.as_quoted())


def test_too_big_after_decapsulation_goes_to_the_inner_source(node):
    for fits in (Ipv6(NARROW.host).sized(1400), Ipv4(NARROW.host4).sized(1400)):
        node.send(srv6([DT6], fits)).forwarded(fits.hop(), NARROW)
    inner, inner4 = Ipv6(NARROW.host).sized(1401), Ipv4(NARROW.host4).sized(1401)
    node.send(srv6([DT6], inner)).about(inner).refused("too-big", TOO_BIG, value=1400)
    node.send(srv6([DT6], inner4)).about(inner4).refused4("too-big", 3, 4, 1400, IN.address4())


def test_an_error_to_the_inner_source_follows_a_policy(node):
    inner = Ipv6(NARROW.host, src="2001:db8:b::2", hop_limit=1)
    error = Ipv6(inner.src, icmp(TIME_EXCEEDED, bytes(4) + bytes(inner)), src=SOURCE, hop_limit=64)
    same_tunnel(node.send(srv6([DT6], inner)).packet, srv6([OUT.sid], error))


@pytest.mark.parametrize("kind", [1, 2, 3, 4, 100, 127, 137])
def test_no_error_answers_an_error_or_a_redirect(node, kind):
    """RFC 4443, section 2.4 (e)."""
    packet = EXPIRING.but(payload=icmp(kind))
    for each in (packet, packet.behind(hop_by_hop()),
                 Ipv6("2001:db8:b::2", icmp(kind), hop_limit=1),
                 packet.but(headers=packet.headers + (destination(),)),
                 packet.but(headers=packet.headers + (Fragment(),))):
        node.send(each).dropped("hop-limit")
    node.send(Ipv6(END, icmp(kind))).dropped("upper-layer")


def test_an_error_answers_a_ping(node):
    node.send(EXPIRING.but(payload=icmp(128))).refused("hop-limit", TIME_EXCEEDED)
    node.send(EXPIRING4.but(payload=icmp(8, protocol=ICMP4))).refused4("hop-limit", 11, 0, 0,
                                                                       IN.address4())


@pytest.mark.parametrize("source", ["::", "ff02::1"])
def test_no_error_goes_to_a_source_that_is_not_one_node(node, source):
    assert node.send(EXPIRING.but(src=source)).discarded("hop-limit", "bad-address").verdict != TX


@pytest.mark.parametrize("mac", ["ffffffffffff", "333300000001"])
def test_no_error_answers_a_link_layer_multicast(node, mac):
    assert node.run(put(arriving(EXPIRING), 0, bytes.fromhex(mac))).verdict != TX


@pytest.mark.parametrize("packet", [
    *(EXPIRING4.but(payload=icmp(kind, protocol=ICMP4)) for kind in (3, 4, 5, 11, 12)),
    EXPIRING4.but(payload=icmp(3, protocol=ICMP4), options=b"\1" * 4),
    EXPIRING4.but(fragment=1), EXPIRING4.but(src="224.0.0.1"), EXPIRING4.but(src="127.0.0.1"),
    EXPIRING4.but(src="255.255.255.255"),
], ids=lambda packet: bytes(packet)[:25].hex())
def test_the_ipv4_packets_that_get_no_error(node, packet):
    """RFC 1812, section 4.3.2.7."""
    result = node.send(packet)
    assert result.dropped("hop-limit") if result.drops else result.untouched()


def test_errors_are_rate_limited(node, one_cpu):
    node.configure(CONFIG, icmp_rate=20)
    frame, program = arriving(EXPIRING), node.programs[IN]
    wait_until(lambda: program.run(frame)[0] == TX, "a first error")
    start = time.monotonic()
    with node.counting() as added:
        answered = sum(program.run(frame)[0] == TX for _ in range(2000))
    assert answered <= 20 * (2 + time.monotonic() - start)
    assert added["drops"] == {"hop-limit": 2000}
    assert added["counts"].get("icmp-errors", 0) == answered
    assert added["counts"]["icmp-limited"] == 2000 - answered
    wait_until(lambda: program.run(frame)[0] == TX, "errors to resume")


@pytest.mark.parametrize("sid", [END, DT6, USP, END_X, B6, "fcbb:bb00:100::"])
def test_a_sid_answers_pings(node, sid):
    for size in (0, 1, 56, 1400):
        data = b"\x12\x34\x00\x07" + bytes(i % 251 for i in range(size))
        request = Ipv6(sid, icmp(128, data))
        with_srh = srv6(["fc01::9", sid], icmp(128, data), tlv(200), left=0)
        for packet in (request, with_srh, with_srh.behind(hop_by_hop(), destination())):
            result = node.send(packet)
            same(result.answer(), Ipv6(request.src, icmp(129, data), src=sid, hop_limit=64))
            assert (result.drops, result.counts["echo-replies"]) == ({}, 1)


def test_a_ping_with_a_bad_checksum_gets_no_good_reply(node):
    request = bytes(Ipv6(END, icmp(128)))
    result = node.send(put(request, len(request) - 1, 0))
    good = Ipv6(EXPIRING.src, icmp(129, b"\x12\x34\x00\x01pin\0"), src=END, hop_limit=64)
    assert result.drops or result.answer()[40:] != bytes(good)[40:]


def test_a_ping_that_is_cut_short_gets_no_reply(node):
    for size in range(8):
        result = node.send(Ipv6(END, Upper(58, (b"\x80" + bytes(7))[:size])))
        result.discarded("truncated", "upper-layer")


@pytest.mark.parametrize("source", ["::", "ff02::1"])
def test_no_reply_goes_to_a_source_that_is_not_one_node(node, source):
    assert node.send(Ipv6(END, icmp(128), src=source)).verdict != TX


def test_an_error_has_no_priority_tag(node):
    frame = arriving(EXPIRING)
    result = node.run(frame[:12] + b"\x81\x00\x20\x00" + frame[12:])
    same(result.frame, node.run(frame).refused("hop-limit", TIME_EXCEEDED).frame)
