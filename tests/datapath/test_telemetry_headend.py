# SPDX-License-Identifier: MIT
"""The telemetry that a headend adds: its formats, sampling and the egress gate."""
import struct
import time

import pytest

from tests.lib.process import wait_until

from .packets import (ALTMARK, DEX, E2E, INCREMENTAL, IOAM, PREALLOC, Ipv4, Ipv6, Srh,
                      altmark_option, altmark_tlv, destination, dex, e2e, empty_trace, hop_by_hop,
                      ioam_option, ioam_tlv, mark, split_tlvs, srv6, tlv, tpi, trace)
from .records import IDENTITY, NAMESPACE, record, stamped_since, tlv_area, unpadded
from .result import TOO_BIG, same_tunnel
from .topology import ALT, OUT

PATH = ("fc02::a", "fc02::b", "fc02::c")
INNER = Ipv6("2001:db8:b::2")
EVERYTHING = f"peer fc00::/8 namespace {NAMESPACE} options prealloc,incremental,dex,e2e,altmark"
SPACE = f"namespace {NAMESPACE}"


def steer(node, words, peer=EVERYTHING, path=PATH):
    return node.configure(IDENTITY, peer, *(f"policy {prefix} segs {','.join(path)} {words}"
                                            for prefix in ("2001:db8:b::/64", "198.51.100.0/24")))


def carried(node):
    """The TLVs that the next packet gets, once the rest of it has been checked."""
    sent = node.send(INNER).left_by()
    tlvs = tlv_area(sent)
    same_tunnel(sent, srv6(PATH, INNER.hop(), tlvs))
    assert all(at % 4 == 0 for at, item in split_tlvs(tlvs) if item[0] == IOAM)
    return unpadded(tlvs)


@pytest.mark.parametrize("option, expected", [
    ("prealloc", ioam_tlv(PREALLOC, empty_trace([0, 9], 2, namespace=NAMESPACE))),
    ("incremental", ioam_tlv(INCREMENTAL, trace([0, 9], 6, namespace=NAMESPACE))),
], ids=["prealloc", "incremental"])
def test_a_trace_is_sized_for_the_nodes_selected(node, option, expected):
    steer(node, f"tlv ioam {option} {SPACE} fields node-id,wide-if-ids at fc02::a,fc02::c")
    assert carried(node) == [tpi({0: 1, 2: 1}), expected]


def test_direct_export_numbers_its_packets(node):
    steer(node, f"tlv ioam dex {SPACE} fields node-id at fc02::b")
    first, second = (carried(node)[1] for _ in range(2))
    sequence = int.from_bytes(first[-4:], "big")
    flow = int.from_bytes(first[16:20], "big") if first[11] & 0x80 else None
    assert first == ioam_tlv(DEX, dex([0], NAMESPACE, flow, sequence))
    assert second == ioam_tlv(DEX, dex([0], NAMESPACE, flow, sequence + 1))


@pytest.mark.parametrize("field, flag, size", [("sequence", 0x8000, 8), ("sequence32", 0x4000, 4)])
def test_edge_to_edge_numbers_and_stamps_its_packets(node, field, flag, size):
    steer(node, f"tlv ioam e2e {SPACE} fields {field},timestamp at fc02::c")
    start, numbers = time.time(), []
    for _ in range(3):
        _, item = carried(node)
        number, stamp = item[-8 - size:-8], item[-8:]
        assert item == ioam_tlv(E2E, struct.pack("!HH", NAMESPACE, flag | 0x3000) + number + stamp)
        assert stamped_since(start, stamp)
        numbers.append(int.from_bytes(number, "big"))
    assert numbers == [numbers[0] + i for i in range(3)]


def test_a_packet_that_is_too_big_takes_no_sequence_number(node):
    """The egress would report the gap as a loss."""
    steer(node, f"mtu 1500 tlv ioam e2e {SPACE} fields sequence at fc02::c")
    before = int.from_bytes(carried(node)[1][-8:], "big")
    node.send(INNER.sized(1500)).discarded("too-big")
    assert carried(node)[1] == ioam_tlv(E2E, e2e(before + 1, NAMESPACE))


def test_the_colour_follows_the_period(node):
    steer(node, "tlv altmark flow 1048575 period 100ms at fc02::a,fc02::c")
    delay_marks = {}

    def three_periods():
        period, (indicator, item) = time.time_ns() // 10**8, carried(node)
        delay = bool(item[6] & 4)
        if period == (time.time_ns() + 10**6) // 10**8 == (time.time_ns() - 10**6) // 10**8:
            assert [indicator, item] == [tpi({0: 1, 2: 1}),
                                         altmark_tlv(mark(1048575, period % 2, delay))]
            delay_marks[period] = delay_marks.get(period, 0) + delay
        return len(delay_marks) >= 3 and any(delay_marks.values())

    wait_until(three_periods, interval=0.003)
    assert max(delay_marks.values()) == 1


@pytest.mark.parametrize("inner", [INNER, Ipv4("198.51.100.2")], ids=["IPv6", "IPv4"])
@pytest.mark.parametrize("words, slots", [("", 4), ("hops 2", 2)])
def test_a_headend_records_first_in_a_hop_by_hop_trace(node, inner, words, slots):
    steer(node, f"hop-by-hop ioam prealloc {SPACE} fields node-id,if-ids,namespace-data {words}")
    data = bytes(12 * (slots - 1)) + record([0, 1, 5], NAMESPACE, hop_limit=64)
    option = ioam_option(PREALLOC, trace([0, 1, 5], 3 * (slots - 1), data, NAMESPACE))
    node.send(inner).tunnelled(srv6(PATH, inner.hop()).behind(hop_by_hop(option)))


def test_direct_export_in_hop_by_hop(node):
    sent = steer(node, f"hop-by-hop ioam dex {SPACE} fields node-id").send(INNER).left_by()
    data = sent[48:46 + sent[45]]
    assert data[:3] + data[4:8] == dex([0], NAMESPACE)[:3] + dex([0])[4:]
    assert len(data) == 8 + 4 * data[3].bit_count()
    same_tunnel(sent, srv6(PATH, INNER.hop()).behind(hop_by_hop(ioam_option(DEX, data))))


def test_alternate_marking_in_hop_by_hop(node):
    sent = steer(node, "hop-by-hop altmark flow 77").send(INNER).left_by()
    word = mark(77, sent[46] >> 3 & 1, sent[46] >> 2 & 1)
    same_tunnel(sent, srv6(PATH, INNER.hop()).behind(hop_by_hop(altmark_option(word))))


def test_edge_to_edge_goes_in_destination_options(node):
    steer(node, f"hop-by-hop ioam e2e {SPACE} fields sequence")
    first = int.from_bytes(node.send(INNER).left_by()[108:116], "big")
    header = destination(ioam_option(E2E, e2e(first + 1, NAMESPACE)))
    node.send(INNER).tunnelled(Ipv6(PATH[0], INNER.hop(), (Srh(PATH, 2), header)))


def test_a_long_header_gets_its_telemetry_in_tc(node):
    path = [f"fc02::{i:x}" for i in range(1, 17)]
    steer(node, f"hop-by-hop ioam prealloc {SPACE} fields node-id,if-ids hops 1", path=path)
    option = ioam_option(PREALLOC, trace([0, 1], 0, record([0, 1], hop_limit=64), NAMESPACE))
    same_tunnel(node.carry(INNER), srv6(path, INNER.hop()).behind(hop_by_hop(option)))


def test_sampling_marks_one_packet_in_n(node, one_cpu):
    steer(node, f"tlv ioam prealloc {SPACE} fields node-id sample 4 at fc02::a"
                f" tlv raw 200 0001 at fc02::b tlv ioam dex {SPACE} sample 3 at fc02::c")
    packets = [carried(node) for _ in range(120)]
    for option_type, rate in ((PREALLOC, 4), (DEX, 3)):
        marked = [i for i, items in enumerate(packets)
                  if any(item[0] == IOAM and item[4] == option_type for item in items)]
        assert marked == list(range(marked[0], 120, rate)) and marked[0] < rate
    for indicator, *items in packets:
        lefts = [{PREALLOC: 2, DEX: 0}[item[4]] if item[0] == IOAM else 1 for item in items]
        assert indicator == tpi({left: 1 << bit for bit, left in enumerate(lefts)})


def test_too_big_allows_for_a_sampled_option(node, one_cpu):
    """A sender that obeys the figure must not lose one packet in N."""
    steer(node, f"tlv ioam prealloc {SPACE} sample 4 at {ALT.sid}", path=[ALT.sid])
    results = [node.send(INNER.sized(1500)).refused("too-big", TOO_BIG, value=range(1280, 1437))
               for _ in range(4)]
    room = min(int.from_bytes(result.packet[44:48], "big") for result in results)
    for _ in range(4):
        node.send(INNER.sized(room)).left_by(ALT)


WORDS = {"prealloc": f"ioam prealloc {SPACE}", "incremental": f"ioam incremental {SPACE}",
         "dex": f"ioam dex {SPACE}", "e2e": f"ioam e2e {SPACE}", "altmark": "altmark flow 1"}


@pytest.mark.parametrize("option", WORDS)
def test_the_egress_gate_opens_for_one_option(node, option):
    words = " ".join(f"tlv {each} at fc02::a" for each in WORDS.values())
    indicator, item = carried(steer(node, words, f"peer fc02::c/128 {SPACE} options {option}"))
    option_types = {"prealloc": PREALLOC, "incremental": INCREMENTAL, "dex": DEX, "e2e": E2E}
    assert indicator == tpi({2: 1})
    assert item[0] == ALTMARK if option == "altmark" else item[4] == option_types[option]


@pytest.mark.parametrize("peer", [
    "", f"peer fc02::a/127 {SPACE} options prealloc", "peer fc02::/16 namespace 1 options prealloc",
    f"peer fc02::/16 {SPACE} options dex",
], ids=["unknown", "other nodes", "other namespace", "other option"])
def test_behind_a_closed_gate_traffic_flows_without_telemetry(node, peer):
    words = f"tlv ioam prealloc {SPACE} at fc02::a hop-by-hop ioam prealloc {SPACE}"
    steer(node, words, peer).send(INNER).tunnelled(srv6(PATH, INNER.hop()), OUT)
    indicator, raw = carried(steer(node, words + " tlv raw 200 01 at fc02::b", peer))
    assert (indicator, raw) == (tpi({1: 1}), tlv(200, b"\1"))
