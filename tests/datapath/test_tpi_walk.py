# SPDX-License-Identifier: MIT
"""Which TLVs a SID processes: the `tpi` flavor, `tlvs all`, and their limits."""
import contextlib
import random
from collections import Counter

import pytest

from . import model
from .packets import (HMAC, PADN, TPI, Ipv6, address, class_tlv, padding, put, srv6, tlv, tpi)
from .topology import OUT

PLAIN, SELECTIVE, ALL, LAST = "fc00::1", "fc00::2", "fc00::3", "fc00::4"
SIDS = (f"sid {PLAIN} action End", f"sid {SELECTIVE} action End flavors tpi",
        f"sid {ALL} action End tlvs all", f"sid {LAST} action End.DT6 table main flavors tpi")
INNER = Ipv6(OUT.host)
FOUR = b"".join(tlv(200 + i, bytes([0, 1 + i])) for i in range(4))
HDR_EXT_LEN = 41


@pytest.fixture
def node(node):
    return node.configure(*SIDS)


def at(sid, tlvs, left=1):
    return srv6([sid] + [OUT.sid] * left, INNER, tlvs)


def many(count):
    return b"".join(tlv(128 + i) for i in range(count))


def test_figure_3_node_by_node(node):
    """Each node of the figure gets the packet as the one before it sent it."""
    figure4 = bytes.fromhex("fc06 0101 000c 0303")
    after = put(figure4, 3, 0)
    steps = [(PLAIN, figure4, figure4, {}), (SELECTIVE, figure4, after, {200: 1, 201: 1}),
             (PLAIN, after, after, {}), (PLAIN, after, after, {})]
    for left, (sid, before, then, taken) in zip((4, 3, 2, 1), steps):
        packet = at(sid, before + FOUR, left)
        assert node.send(packet).forwarded(packet.advanced(tlvs=then + FOUR)).tlvs == taken
    assert node.send(at(LAST, after + FOUR, 0)).forwarded(INNER.hop()).tlvs == {202: 1, 203: 1}


def test_a_missed_entry_leaves_later_nodes_mismatched(node):
    packet = at(SELECTIVE, tpi({1: 0b01, 3: 0b10}) + FOUR)
    result = node.send(packet).forwarded(packet.advanced())
    assert (result.tlvs, result.counts["tpi-mismatch"]) == ({}, 1)


def test_catch_up_steps_past_missed_entries(node):
    entries = {0: 0b1000, 1: 0b0001, 3: 0b0010, 4: 0b0100}
    packet = at(SELECTIVE, tpi(entries) + FOUR)
    result = node.configure(*SIDS, tpi_catch_up="on").send(packet)
    result.forwarded(packet.advanced(tlvs=tpi(entries, left=0) + FOUR))
    assert (result.tlvs, result.counts["tpi-caught-up"]) == ({200: 1}, 1)


@pytest.mark.parametrize("bitmap, tlvs, taken", [
    pytest.param(0b10, b"\0" + tlv(200) + tlv(PADN, bytes(3)) + b"\0" + tlv(201), {201: 1},
                 id="padding has no position"),
    pytest.param(0b10, tlv(HMAC, bytes(38)) + tlv(200), {200: 1}, id="HMAC has a position"),
    pytest.param(0b11, tpi({1: 0xFF}) + tlv(200) + tlv(201), {200: 1},
                 id="a second TPI TLV has a position and does nothing"),
    pytest.param(0xF8, FOUR, {203: 1}, id="bits past the last TLV"),
    pytest.param(0, FOUR, {}, id="an empty bitmap"),
    pytest.param(0b01, tlv(200) + bytes([201, 250]), {200: 1},
                 id="the walk ends before an overrun"),
    pytest.param(0b11, tlv(200) + tlv(200), {200: 2}, id="one type twice"),
])
def test_positions(node, bitmap, tlvs, taken):
    packet = at(SELECTIVE, tpi({1: bitmap}) + tlvs)
    assert node.send(packet).forwarded(packet.advanced()).tlvs == taken


@pytest.mark.parametrize("width", [2, 3, 4, 5, 7, 8, 9, 16, 125, 252])
def test_a_bitmap_is_one_big_endian_number(node, width):
    count = min(8 * width, 64)
    for bit in (0, 7, 8, count - 1):
        packet = at(SELECTIVE, tpi({1: 1 << bit}, width=width) + many(count))
        assert node.send(packet).forwarded(packet.advanced()).tlvs == {128 + bit: 1}


@pytest.mark.parametrize("sid, tlvs, taken", [
    (SELECTIVE, FOUR, 4), (SELECTIVE, FOUR + tpi({1: 1}), 4), (SELECTIVE, b"", 0),
    (ALL, FOUR, 4), (ALL, tpi({0: 2, 1: 1}) + FOUR, 4), (ALL, tlv(TPI, bytes(2)) + FOUR, 4),
    (PLAIN, FOUR, 0), (PLAIN, tpi({0: 2, 1: 1}) + FOUR, 0), (PLAIN, tlv(TPI, bytes(2)), 0),
    (PLAIN, bytes([200, 99]), 0),
], ids=lambda value: value.hex()[:12] if isinstance(value, bytes) else None)
def test_sids_that_process_all_or_none(node, sid, tlvs, taken):
    packet = at(sid, tlvs)
    result = node.send(packet).forwarded(packet.advanced())
    assert result.tlvs == {200 + i: 1 for i in range(taken)}


@pytest.mark.parametrize("value", [
    pytest.param("", id="empty"), pytest.param("01", id="no TPI Left"),
    pytest.param("0000 01", id="Bitmap Length 0"), pytest.param("0100", id="no entries"),
    pytest.param("0100 0101 02", id="partial entry"), pytest.param("0200 0101", id="short entry"),
    pytest.param("0101 0101", id="TPI Left past the last"),
    pytest.param("01ff 0101", id="far past"), pytest.param("ff00 0101", id="huge Bitmap Length"),
])
def test_a_malformed_tpi_tlv(node, value):
    packet = at(SELECTIVE, tlv(TPI, bytes.fromhex(value)) + FOUR)
    result = node.send(packet).problem("tpi-malformed", range(packet.tlvs_at, packet.tlvs_at + 4))
    assert result.tlvs == {}


@pytest.mark.parametrize("sid, tlvs", [
    (SELECTIVE, bytes([TPI, 7, 1, 0, 1, 1, 0, 0])), (SELECTIVE, tpi({1: 1}) + bytes([200, 1])),
    (SELECTIVE, tpi({1: 2}) + bytes([200, 9])), (SELECTIVE, tpi({1: 1}) + bytes([PADN, 1])),
    (SELECTIVE, tpi({1: 1}) + bytes([0, 200])), (SELECTIVE, bytes([200, 7]) + bytes(6)),
    (ALL, tlv(200, bytes(4)) + bytes([201, 1])), (ALL, bytes(7) + bytes([201])),
    (SELECTIVE, tpi({0: 1, 1: 1}) + bytes([200, 7])),
], ids=lambda value: value.hex() if isinstance(value, bytes) else None)
def test_an_overrun_points_at_hdr_ext_len(node, sid, tlvs):
    """RFC 8754, section 2.1."""
    packet = at(sid, tlvs)
    node.send(packet).problem("tlv-overrun", HDR_EXT_LEN)


@pytest.mark.parametrize("gap", [b"", b"\0", padding(7), b"\0" + padding(3)], ids=bytes.hex)
def test_64_tlvs_and_their_padding(node, gap):
    tlvs = b"".join(gap + tlv(128 + i, b"x") for i in range(64)) + gap
    indicator = tpi({1: (1 << 72) - 1}, width=9)
    for sid, head in ((SELECTIVE, indicator), (SELECTIVE, b""), (ALL, indicator), (ALL, b"")):
        packet = at(sid, head + tlvs)
        assert node.send(packet).forwarded(packet.advanced()).tlvs == Counter(range(128, 192))


@pytest.mark.parametrize("sid, head", [(SELECTIVE, tpi({1: 1 << 64}, width=9)), (SELECTIVE, b""),
                                       (ALL, b"")], ids=["selected", "no TPI TLV", "tlvs all"])
def test_the_65th_tlv_is_past_the_limit(node, sid, head):
    """RFC 8883, section 2.6."""
    packet = at(sid, head + many(65))
    node.send(packet).problem("too-many-tlvs", packet.tlvs_at + len(head) + 128, code=9)


def test_tlvs_that_the_walk_never_reaches_have_no_limit(node):
    for sid, taken in ((SELECTIVE, {129: 1}), (PLAIN, {})):
        packet = at(sid, tpi({1: 2}) + many(100))
        assert node.send(packet).forwarded(packet.advanced()).tlvs == taken


def test_endless_padding_is_refused(node):
    packet = at(ALL, bytes(1990) + tlv(200))
    node.send(packet).problem("too-many-tlvs", range(packet.tlvs_at, packet.tlvs_at + 1991), code=9)


def test_the_longest_srh(node):
    tlvs = tpi({1: 0x80}) + b"".join(tlv(128 + i, bytes(255 if i else 200)) for i in range(7))
    packet = at(SELECTIVE, tlvs + tlv(200, bytes(2008 - len(tlvs) - 2)[:255]) + bytes(1))
    assert bytes(packet)[HDR_EXT_LEN] == 255
    assert node.send(packet).forwarded(packet.advanced()).tlvs == {200: 1}


def test_the_most_entries(node):
    entries = {left: 1 << left % 4 for left in range(126)}
    packet = at(SELECTIVE, tpi(entries) + FOUR, left=2)
    result = node.configure(*SIDS, tpi_catch_up="on").send(packet)
    assert result.forwarded(packet.advanced(tlvs=tpi(entries, left=1) + FOUR)).tlvs == {202: 1}


def test_code_points_move(node):
    node.configure(*SIDS, "codepoint tpi 240", "codepoint s-class 100", "codepoint d-class 101")
    entries = {0: 1, 1: 2}
    packet = at(SELECTIVE, tpi(entries, kind=240) + FOUR)
    result = node.send(packet).forwarded(packet.advanced(tlvs=tpi(entries, 0, kind=240) + FOUR))
    assert result.tlvs == {201: 1}

    packet = at(SELECTIVE, tpi(entries) + class_tlv(125, 1) + class_tlv(126, 2))
    assert node.send(packet).forwarded(packet.advanced()).tlvs == {TPI: 1, 125: 1, 126: 1}
    node.send(at(SELECTIVE, class_tlv(100, 1) + class_tlv(101, 2))).discarded("firewall-no-rule")


def test_an_event_tells_the_decision(node):
    packet = at(SELECTIVE, tpi({0: 1, 1: 0b1010}) + FOUR)
    with node.listening():
        event, = node.send(packet).events
    assert (event.kind, event.segments_left, event.tpi_left) == ("sid", 1, 1)
    assert (event.destination, event.data) == (address(SELECTIVE), bytes([201, 203]))


def random_layout(rng, left):
    count = rng.choice([rng.randint(0, 4), rng.randint(0, 16), rng.randint(0, 64)])
    width = rng.choice([max(1, (count + 7) // 8)] * 3 + [rng.randint(1, 12), rng.randint(1, 40)])
    entries = {}
    for key in rng.sample(range(9), rng.randint(1, 5)) + [left] * rng.randint(0, 1):
        entries[key] = rng.getrandbits(8 * width) & rng.choice([-1, rng.getrandbits(count + 1)])
    active = rng.randrange(len(entries))
    if left in entries and rng.random() < 0.7:
        active = sorted(entries).index(left)
    tlvs = tpi(entries, active, width) if rng.random() < 0.9 else b""
    for _ in range(count):
        tlvs += padding(rng.choice([0, 0, 0, 1, rng.randint(2, 7)]))
        kind = TPI if rng.random() < 0.03 else rng.randint(128, 251)
        tlvs += tlv(kind, rng.randbytes(rng.randint(0, 9)))
    if rng.random() < 0.1:
        tlvs = put(tlvs, rng.randint(2, 3), rng.randint(0, 9)) if tlvs[:1] == bytes([TPI]) else tlvs
    if rng.random() < 0.1 and count < 64:
        tlvs += bytes([rng.choice([PADN, 200]), rng.randint(8, 255)])
    return tlvs


@pytest.mark.parametrize("catch_up, listening", [("off", False), ("on", False), ("off", True)])
def test_random_layouts_against_the_model(node, catch_up, listening):
    node.configure(*SIDS, tpi_catch_up=catch_up)
    rng, seen = random.Random(f"{catch_up} {listening}"), Counter()
    with node.listening() if listening else contextlib.nullcontext():
        for _ in range(2500):
            left = rng.randint(0, 6)
            sid = rng.choice([SELECTIVE] * 7 + [ALL]) if left else LAST
            packet = at(sid, random_layout(rng, left), left)
            srh, result = packet.srh.encode(0), node.send(packet)
            try:
                walk = (model.take_all(srh) if sid == ALL
                        else model.take_selected(srh, catch_up == "on"))
            except model.Stopped as stop:
                result.discarded(*stop.args).answer()
                seen[stop.args[0]] += 1
                continue

            taken = [item[0] for _, item in walk.taken]
            tlvs = walk.srh[packet.tlvs_at - 40:]
            result.forwarded(packet.advanced(tlvs=tlvs) if left else INNER.hop())
            assert result.tlvs == Counter(taken), result
            assert result.counts["tpi-mismatch"] == walk.mismatched, result
            assert result.counts["tpi-caught-up"] == walk.caught_up, result
            if listening:
                assert [list(event.data) for event in result.exported("sid")] == [taken], result
            seen["mismatched" if walk.mismatched else "taken"] += 1
    assert len(seen) == 4 and min(seen.values()) > 30, seen
