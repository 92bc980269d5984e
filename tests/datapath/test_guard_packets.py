# SPDX-License-Identifier: MIT
"""HMAC, the firewall and the domain's edge. Python's hmac module is the peer."""
import socket

import pytest

from tests.lib.process import wait_until

from .packets import (D_CLASS, DEX, E2E, HMAC, PREALLOC, S_CLASS, Fragment, Ipv4, Ipv6, Srh,
                      altmark_option, altmark_tlv, class_tlv, destination, dex, e2e, empty_trace,
                      hmac_tlv, hop_by_hop, icmp, ioam_option, ioam_tlv, mark, put, signed, srv6,
                      tlv, tpi, udp)
from .topology import ALT, EDGE, IN, OUT, SOURCE

PLAIN, SELECTIVE, ALL, SIGNED, SIGNED_TPI, SIGNED_LAST = (f"fc00::{i}" for i in range(1, 7))
WALL, WALL_ALL, WALL_LAST, LAST, TO_EDGE, POP = (f"fc00::f{i}" for i in range(1, 7))
SECRETS = {1: "first secret", 2: "linux secret", 3: "x" * 64, 0xFFFFFFFF: "y" * 65}
INNER = Ipv6(OUT.host)
CONFIG = f"""
link {EDGE.name} external
sid {PLAIN} action End
sid {SELECTIVE} action End flavors tpi
sid {ALL} action End tlvs all
sid {SIGNED} action End require hmac
sid {SIGNED_TPI} action End flavors tpi require hmac
sid {SIGNED_LAST} action End.DT6 table main require hmac
sid fcbb:bb00:100::/48 action End flavors next-csid require hmac
sid {WALL} action End flavors tpi require firewall
sid {WALL_ALL} action End tlvs all require firewall
sid {WALL_LAST} action End.DT6 table main flavors tpi require firewall
sid {LAST} action End.DT46 table main
sid {TO_EDGE} action End.X nh6 {EDGE.address(2)} dev {EDGE.name}
sid {POP} action End flavors psp
class 10 prefix 2001:db8:1::/48
class 11 prefix 2001:db8:1::b
class 10 prefix 10.1.0.0/16
class 4000000000 prefix 2001:db8:b::/64
class 20 prefix 198.51.100.0/24
firewall s-class 10 d-class 20 permit
firewall s-class 11 d-class 20 deny
firewall s-class 0 d-class 4000000000 permit
policy 2001:db8:b::/48 segs {OUT.sid} tlv s-class at {OUT.sid} tlv d-class at {OUT.sid}
policy 198.51.100.0/24 segs {OUT.sid} tlv s-class at {OUT.sid} tlv d-class at {OUT.sid}
policy 2001:db8:c::1 segs {OUT.sid},fc02::2 tlv hmac 1 at fc02::2 tlv raw 200 0001 at {OUT.sid}
policy 2001:db8:c::2 segs {OUT.sid},fc02::2 tlv hmac 2 at fc02::2
policy 2001:db8:c::3 segs {OUT.sid},fc02::2 mode encap.red tlv hmac 1 at {OUT.sid}
peer fc04::/16 namespace 0 options altmark
policy 2001:db8:c::4 segs {EDGE.sid} tlv altmark flow 1 at {EDGE.sid}
"""


@pytest.fixture
def node(node):
    return node.configure(CONFIG, *(node.key(key_id, secret, linux=key_id == 2)
                                    for key_id, secret in SECRETS.items()))


def sign(packet, key_id=1, **form):
    return signed(packet, key_id, SECRETS[key_id].encode(), linux=key_id == 2, **form)


def through(sid, tlvs=b""):
    return srv6(["fc01::9", sid, OUT.sid], INNER, tlvs, left=1)


def hmac_at(packet):
    return packet.tlvs_at + len(packet.srh.tlvs) - 40


@pytest.mark.parametrize("key_id", SECRETS)
def test_hmac_over_segment_lists_of_every_block_count(node, key_id):
    for count in [*range(2, 12), 16, 33, 124]:
        packet = sign(srv6([SIGNED] + [f"fc02::{i:x}" for i in range(1, count)], INNER), key_id)
        node.send(packet).forwarded(packet.advanced())
        node.send(put(bytes(packet), 63, 0xEE)).problem("hmac-mismatch", hmac_at(packet))


@pytest.mark.parametrize("key_id", [1, 2], ids=["RFC 8754", "Linux"])
def test_every_signed_bit_matters_and_no_other(node, key_id):
    packet = sign(through(SIGNED, tlv(200, bytes(6))), key_id)
    data, at = bytes(packet), hmac_at(packet)
    covered = [*range(10, 24), 44, 45, *range(48, packet.tlvs_at), at, at + 1,
               *range(at + (4 if key_id == 2 else 2), at + 40)]
    for offset in covered:
        for bit in range(8):
            assert node.send(put(data, offset, data[offset] ^ 1 << bit)).drops, (offset, bit)
    for offset in (3, 46, 47, packet.tlvs_at + 2, len(data) - 1):
        flipped, sent = data[offset] ^ 1, bytes(packet.advanced())
        node.send(put(data, offset, flipped)).forwarded(put(sent, offset, flipped))


@pytest.mark.parametrize("sid, head, checked", [
    (PLAIN, b"", False), (SELECTIVE, tpi({1: 1}), True), (SELECTIVE, tpi({1: 0}), False),
    (SELECTIVE, tpi({0: 1}), False), (SELECTIVE, b"", True), (ALL, tpi({1: 0}), True),
    (SIGNED, tpi({1: 0}), True), (SIGNED_TPI, tpi({1: 0}), True), (SIGNED_TPI, tpi({0: 1}), True),
    (SIGNED_TPI, tpi({1: 1}), True), (SIGNED_TPI, tpi({1: 1}) + tlv(200), True),
], ids=lambda value: value.hex() if isinstance(value, bytes) else None)
def test_hmac_is_checked_when_selected_and_always_when_required(node, sid, head, checked):
    good, forged = sign(through(sid, head)), signed(through(sid, head), 1, b"a guess")
    assert node.send(good).forwarded(good.advanced()).tlvs.get(HMAC, 0) <= checked
    if checked:
        node.send(forged).problem("hmac-mismatch", hmac_at(forged))
    else:
        node.send(forged).forwarded(forged.advanced())


@pytest.mark.parametrize("packet", [
    through(SIGNED), through(SIGNED, tlv(200)), through(SIGNED_TPI, tpi({1: 1}) + tlv(200)),
    srv6([SIGNED_LAST], INNER), Ipv6(SIGNED_LAST, INNER), Ipv6(SIGNED, icmp(128)),
    Ipv6(SIGNED_LAST, INNER, (Srh((SIGNED_LAST,), 0, routing_type=0),)),
    Ipv6("fcbb:bb00:100:200::", INNER), srv6([PLAIN, SIGNED, OUT.sid], INNER),
], ids=["no TLV", "other TLV", "selected TLV", "last", "no SRH", "ping", "other routing type",
        "compressed", "after another local SID"])
def test_a_required_hmac_is_missing(node, packet):
    node.send(packet).discarded("hmac-missing")


def test_hmac_at_the_last_sid(node):
    node.send(sign(srv6([SIGNED_LAST], INNER))).forwarded(INNER.hop())


def test_an_unknown_key(node):
    packet = signed(through(SIGNED), 9, b"first secret")
    node.send(packet).problem("hmac-unknown-key", hmac_at(packet))


@pytest.mark.parametrize("size", [0, 6, 14, 30, 46])
def test_a_digest_of_the_wrong_size(node, size):
    packet = through(SIGNED)
    value = hmac_tlv(packet, 1, b"first secret")[2:] + bytes(8)
    node.send(packet.with_srh(tlvs=tlv(HMAC, value[:size]))).problem("hmac-malformed",
                                                                     packet.tlvs_at)


def test_the_destination_must_be_the_signed_segment(node):
    elsewhere = sign(through("fc01::8")).but(dst=SIGNED)
    node.send(elsewhere).problem("hmac-destination", hmac_at(elsewhere))
    with_d_bit = sign(through("fc01::8"), reduced=True).but(dst=SIGNED)
    node.send(with_d_bit).discarded("hmac-destination")

    reduced = Ipv6(SIGNED, INNER, (Srh((OUT.sid,), left=1),))
    node.send(sign(reduced)).discarded("hmac-destination")
    node.send(sign(reduced, reduced=True)).forwarded(sign(reduced, reduced=True).advanced())


def test_the_linux_form_needs_its_flag_and_its_place(node):
    packet = through(SIGNED)
    node.send(packet.with_srh(tlvs=hmac_tlv(packet, 2, b"linux secret", linux=True))).discarded(
        "hmac-malformed")
    packet = sign(packet, 2)
    node.send(packet.with_srh(tlvs=packet.srh.tlvs + tlv(200))).discarded("hmac-malformed")


def test_a_key_has_one_form(node):
    node.send(signed(through(SIGNED), 1, b"first secret", linux=True)).discarded("hmac-mismatch")
    node.send(signed(through(SIGNED).with_srh(flags=8), 2, b"linux secret")).discarded(
        "hmac-mismatch")


@pytest.mark.parametrize("dst, srh, key_id, d_bit", [
    ("2001:db8:c::1", Srh((OUT.sid, "fc02::2"), 1, tpi({0: 2, 1: 1}) + tlv(200, b"\0\1")), 1, 0),
    ("2001:db8:c::2", Srh((OUT.sid, "fc02::2"), 1, tpi({0: 1})), 2, 0),
    ("2001:db8:c::3", Srh(("fc02::2",), 1, tpi({1: 1})), 1, 1),
], ids=["RFC 8754", "Linux", "reduced"])
def test_a_headend_signs_last(node, dst, srh, key_id, d_bit):
    outer = Ipv6(OUT.sid, Ipv6(dst).hop(), (srh,), src=SOURCE)
    node.send(Ipv6(dst)).tunnelled(sign(outer, key_id, reduced=d_bit))


def classes(source, target):
    return class_tlv(S_CLASS, source) + class_tlv(D_CLASS, target)


PERMITTED = classes(10, 20)


@pytest.mark.parametrize("inner, pair", [
    (Ipv6("2001:db8:b::2"), (10, 4000000000)), (Ipv4("198.51.100.2"), (10, 20)),
    (Ipv6("2001:db8:b:1::2", src="2001:db8:1::b"), (11, 0)),
    (Ipv4("198.51.100.2", src="10.9.0.1"), (0, 20)),
], ids=str)
def test_a_headend_derives_the_classes(node, inner, pair):
    sent = node.send(inner).left_by()
    tlvs = sent[64:-len(inner)]
    assert tlvs.startswith(tpi({0: 3})) and classes(*pair) in tlvs
    node.send(inner).tunnelled(srv6([OUT.sid], inner.hop(), tlvs))


@pytest.mark.parametrize("sid", [SELECTIVE, ALL, WALL, WALL_ALL])
def test_only_permitted_pairs_pass(node, sid):
    for tlvs in (classes(10, 20), classes(0, 4000000000), PERMITTED[8:] + PERMITTED[:8]):
        packet = through(sid, tpi({1: 3}) + tlvs)
        assert node.send(packet).forwarded(packet.advanced()).tlvs == {S_CLASS: 1, D_CLASS: 1}
    node.send(through(sid, tpi({1: 3}) + classes(11, 20))).discarded("firewall-denied")
    for pair in ((20, 10), (10, 21), (0, 0)):
        node.send(through(sid, tpi({1: 3}) + classes(*pair))).discarded("firewall-no-rule")


@pytest.mark.parametrize("sid, bitmap", [(PLAIN, 3), *((SELECTIVE, bits) for bits in range(3))])
def test_a_node_that_does_not_process_both_classes_is_no_firewall(node, sid, bitmap):
    packet = through(sid, tpi({1: bitmap}) + classes(11, 20))
    node.send(packet).forwarded(packet.advanced())


@pytest.mark.parametrize("tlvs, reason", [
    pytest.param(b"", "class-missing", id="no TLV"),
    pytest.param(tpi({1: 3}) + PERMITTED[:8], "class-missing", id="no D-class"),
    pytest.param(tpi({1: 3}) + PERMITTED[8:], "class-missing", id="no S-class"),
    pytest.param(tpi({1: 1}) + PERMITTED, "class-missing", id="one selected"),
    pytest.param(tpi({1: 0}) + PERMITTED, "class-missing", id="none selected"),
    pytest.param(tpi({0: 3}) + PERMITTED, "class-missing", id="another node's entry"),
    pytest.param(tpi({1: 7}) + PERMITTED + PERMITTED[:8], "class-repeated", id="repeated"),
    pytest.param(tpi({1: 3}) + PERMITTED + classes(11, 20), "class-repeated", id="hidden after"),
    pytest.param(tpi({1: 12}) + classes(11, 20) + PERMITTED, "class-repeated", id="hidden before"),
    pytest.param(tpi({1: 3}) + PERMITTED[:8] + tlv(D_CLASS, bytes(4)), "class-malformed",
                 id="short"),
    pytest.param(tpi({1: 3}) + PERMITTED[:8] + tlv(D_CLASS, PERMITTED[10:] + bytes(2)),
                 "class-malformed", id="long"),
])
def test_the_bitmap_cannot_switch_a_firewall_off(node, tlvs, reason):
    node.send(through(WALL, tlvs)).discarded(reason)


def test_a_firewall_at_the_last_sid(node):
    node.send(srv6([WALL_LAST], INNER, tpi({0: 3}) + PERMITTED)).forwarded(INNER.hop())
    node.send(srv6([WALL_LAST], INNER, tpi({0: 3}) + classes(11, 20))).discarded("firewall-denied")
    node.send(Ipv6(WALL_LAST, INNER)).discarded("class-missing")


def test_one_sids_classes_do_not_open_the_next_firewall(node):
    packet = srv6([SELECTIVE, WALL, OUT.sid], INNER, tpi({2: 3}) + PERMITTED)
    node.send(packet).discarded("class-missing")


def test_each_rule_counts_its_packets(node):
    def total():
        rows = node.namespace.tpictl_json("firewall show")
        return {(row["s_class"], row["d_class"]): row["packets"] for row in rows}

    before = total()
    for pair in ((10, 20), (10, 20), (11, 20)):
        node.send(through(WALL, classes(*pair)))
    added = {pair: count - before[pair] for pair, count in total().items()}
    assert added == {(10, 20): 2, (11, 20): 1, (0, 4000000000): 0}


@pytest.mark.parametrize("packet", [
    through(PLAIN), Ipv6(LAST, INNER), Ipv6(PLAIN, icmp(128)), Ipv6("fcbb:bb00:100:200::", INNER),
    through(PLAIN).behind(hop_by_hop()), through(PLAIN).but(hop_limit=1),
], ids=["End", "End.DT46", "ping", "compressed", "Hop-by-Hop", "last hop"])
def test_an_external_link_admits_nothing_for_a_sid(node, packet):
    node.send(packet, IN)
    node.send(packet, EDGE).dropped("external-sid")


@pytest.mark.parametrize("kind, target", [("address", "fcbb:bb00:100:e000::/128 dev lo"),
                                          ("route", f"fcbb:bb00:100:e000::/64 dev {OUT.name}")])
def test_an_external_link_admits_nothing_that_the_kernel_has_inside_a_sid(node, kind, target):
    """Such a route may be a SID of the kernel's own, which decapsulates into a VPN."""
    packet = Ipv6("fcbb:bb00:100:e000::", INNER)
    with node.changed(f"{kind} add {target}", f"{kind} del {target}"):
        node.namespace.tpictl("refresh")
        node.send(packet, IN).untouched()
        node.send(packet, EDGE).dropped("external-sid")


TRACE = empty_trace([0], 2)
TELEMETRY = {
    "trace option": (hop_by_hop(ioam_option(PREALLOC, TRACE)),),
    "export option": (hop_by_hop(tlv(0x1E, bytes(2)), ioam_option(DEX, dex([0]))),),
    "AltMark option": (hop_by_hop(altmark_option(mark(1))),),
    "edge-to-edge option": (hop_by_hop(), destination(ioam_option(E2E, e2e(1)))),
    "option after an SRH": (Srh((EDGE.sid,), 0), destination(altmark_option(mark(1)))),
    "option in a first fragment": (Fragment(), destination(altmark_option(mark(1)))),
    "IOAM TLV": (Srh((EDGE.sid,), 0, tpi({5: 0}) + ioam_tlv(PREALLOC, TRACE)),),
    "AltMark TLV": (Srh((EDGE.sid,), 0, tlv(200) + altmark_tlv(mark(1))),),
    "after 70 TLVs": (Srh((EDGE.sid,), 0, tlv(200) * 70 + altmark_tlv(mark(1))),),
    "after 70 options": (destination(tlv(0x1E) * 70, altmark_option(mark(1))),),
    "after 9 headers": (destination(),) * 9 + (destination(altmark_option(mark(1))),),
}
LIMITS = "too-many-tlvs", "too-many-options", "too-many-headers"


@pytest.mark.parametrize("dst", [OUT.host, IN.address(), "2001:db8:b::2"],
                         ids=["transit", "the node", "policy"])
@pytest.mark.parametrize("name", TELEMETRY)
def test_an_external_link_admits_no_telemetry(node, name, dst):
    node.send(Ipv6(dst, udp(), TELEMETRY[name]), EDGE).discarded("external-telemetry-in", *LIMITS)


def test_an_external_link_admits_the_rest(node):
    for packet in (INNER, Ipv4(OUT.host4), INNER.behind(hop_by_hop(), destination()),
                   INNER.behind(Fragment(64)), srv6([OUT.sid], INNER, tlv(200))):
        node.send(packet, EDGE).untouched()
    node.send(Ipv6("2001:db8:b::2"), EDGE).left_by(OUT)


@pytest.mark.parametrize("name", TELEMETRY)
def test_no_telemetry_leaves_from_inside_a_tunnel(node, name):
    packet = srv6([LAST], Ipv6(EDGE.host, udp(), TELEMETRY[name]))
    node.send(packet).discarded("external-telemetry-out", *LIMITS)


@pytest.mark.parametrize("path", [(PLAIN, EDGE.sid), (TO_EDGE, OUT.sid)], ids=["End", "End.X"])
def test_no_telemetry_leaves_from_an_endpoint(node, path):
    clean = srv6(path, INNER, tlv(200))
    node.send(clean).forwarded(clean.advanced(), EDGE)
    for packet in (srv6(path, INNER, ioam_tlv(PREALLOC, TRACE)),
                   clean.behind(*TELEMETRY["AltMark option"])):
        node.send(packet).discarded("external-telemetry-out")


def test_telemetry_that_the_node_removes_is_no_obstacle(node):
    tlvs, inner = altmark_tlv(mark(1)), Ipv6(EDGE.host)
    node.send(srv6([LAST], inner, tlvs)).forwarded(inner.hop(), EDGE)
    packet = srv6([POP, EDGE.sid], INNER, tlvs)
    node.send(packet).forwarded(packet.advanced().without_srh(), EDGE)


def test_no_telemetry_leaves_from_a_headend(node):
    node.send(Ipv6("2001:db8:c::4")).discarded("external-telemetry-out")


def test_no_telemetry_leaves_by_way_of_the_kernel(node):
    """The marked packets go first, so the clean one is the first to leave only if they did not."""
    marked, clean = Ipv6(EDGE.host, udp(), TELEMETRY["AltMark TLV"]), Ipv6(EDGE.host)
    before = node.namespace.stats()["drops"].get("external-telemetry-out", 0)
    with node.capture(EDGE) as capture, socket.socket(socket.AF_INET6, socket.SOCK_RAW, 255) as raw:
        raw.sendto(bytes(marked), (EDGE.host, 0))
        node.inject(marked, ALT)
        wait_until(lambda: node.namespace.stats()["drops"].get("external-telemetry-out")
                   == before + 2, "two drops")
        node.inject(clean, ALT)
        assert capture.next(lambda frame: frame[:6] == EDGE.peer_mac)[14:] == bytes(clean.hop())
