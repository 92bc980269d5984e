# SPDX-License-Identifier: MIT
"""IOAM and Alternate Marking in transit and at the egress, in the SRH and in option headers."""
import random
import struct
import time

import pytest

from .node import SETTINGS
from .packets import (ALTMARK, DEX, E2E, INCREMENTAL, IOAM, PAD1, PREALLOC, SENDER, Ipv6, address,
                      altmark_option, altmark_tlv, destination, dex, e2e, empty_trace, hop_by_hop,
                      ioam_option, ioam_tlv, mark, put, signed, split_tlvs, srv6, sub_tlv, tlv, tpi,
                      trace)
from .records import (CLOCKLESS, DATA, IDENTITY, NAMESPACE, WIDE_DATA, record, stamped_since,
                      tlv_area, unpadded)
from .result import same
from .topology import ALT, IN, NARROW, OUT

END, END_X, LAST, PSP, SIGNED = (f"fc00::{i}" for i in range(1, 6))
SIDS = f"""
sid {END} action End flavors tpi
sid {END_X} action End.X nh6 {ALT.address(2)} dev {ALT.name} flavors tpi
sid {LAST} action End.DT6 table main flavors tpi
sid {PSP} action End flavors tpi,psp
sid {SIGNED} action End flavors tpi require hmac
"""
PROCESS = "hbh action process services ioam,altmark"
INNER = Ipv6(OUT.host)


@pytest.fixture
def node(node):
    return node.configure(IDENTITY, SIDS, PROCESS, node.key(1, "secret"))


def selected(item, path=(END, OUT.sid), bitmap=1):
    return srv6(path, INNER, tpi({len(path) - 1: bitmap}) + item)


def in_srh(option_type, data):
    return selected(ioam_tlv(option_type, data))


def in_transit(option_type, data):
    return INNER.behind(hop_by_hop(ioam_option(option_type, data)))


def at_sid(option_type, data):
    return srv6([END, OUT.sid], INNER).behind(hop_by_hop(ioam_option(option_type, data)))


def sent_on(packet):
    return packet.advanced() if packet.srh else packet.hop()


each_carrier = pytest.mark.parametrize("carrier", [in_srh, in_transit, at_sid])


def exports(result):
    return [(event.code, event.data) for event in result.exported("ioam")]


@each_carrier
def test_any_trace_type(node, carrier):
    rng = random.Random(9197)
    random_types = [rng.sample(CLOCKLESS, rng.randint(2, 8)) for _ in range(150)]
    for bits in [[bit] for bit in CLOCKLESS[:-1]] + [CLOCKLESS] + random_types:
        namespace = rng.choice([0, NAMESPACE])
        mine = record(bits, namespace)
        free, earlier = bytes(4 * rng.randint(0, 9)), rng.randbytes(len(mine))
        before = trace(bits, len(free + mine) // 4, free + bytes(len(mine)) + earlier, namespace)
        after = trace(bits, len(free) // 4, free + mine + earlier, namespace)
        result = node.send(carrier(PREALLOC, before)).forwarded(sent_on(carrier(PREALLOC, after)))
        assert result.counts["ioam-records"] == 1


def test_a_record_equals_the_kernels_own(node):
    """Without an `hbh` statement the same frames go to the kernel, which has the same ids."""
    rng, known = random.Random(9486), [bit for bit in CLOCKLESS if bit != 6]  # 6: queue depth
    types = [known] + [rng.sample(known, 5) for _ in range(20)]
    packets = [in_transit(PREALLOC, trace(bits, words, bytes(4 * words), NAMESPACE))
               for bits in types for words in (3, 30)]
    ours = [node.send(packet).left_by() for packet in packets]

    node.configure(IDENTITY)
    linux = {"ioam6_id": SETTINGS["id"], "ioam6_id_wide": SETTINGS["wide-id"],
             f"conf/{IN.name}/ioam6_enabled": 1}
    for link in (IN, OUT):
        linux[f"conf/{link.name}/ioam6_id"] = 0x100 + link.number
        linux[f"conf/{link.name}/ioam6_id_wide"] = 0x70000 + link.number
    for name, value in linux.items():
        node.namespace.sysctl(f"ipv6/{name}", value)
    with node.changed(f"ioam namespace add {NAMESPACE} data {DATA:#x} wide {WIDE_DATA:#x}",
                      f"ioam namespace del {NAMESPACE}"):
        for packet, expected in zip(packets, ours):
            same(expected, node.carry(packet))


@each_carrier
def test_timestamps(node, carrier):
    start = time.time()
    sent = node.send(carrier(PREALLOC, empty_trace([0, 2, 3], 1))).left_by()
    stamp = sent[sent.index(record([0])) + 4:][:8]
    same(sent, sent_on(carrier(PREALLOC, trace([0, 2, 3], 0, record([0]) + stamp))))
    assert stamped_since(start, stamp)


def test_a_record_names_the_links_that_the_packet_used(node):
    packet = selected(ioam_tlv(PREALLOC, empty_trace([1, 9], 1)), (END_X, OUT.sid))
    mine = record([1, 9], ingress=NARROW, egress=ALT)
    node.send(packet, NARROW).forwarded(
        packet.advanced(tlvs=tpi({1: 1}) + ioam_tlv(PREALLOC, trace([1, 9], 0, mine))), ALT)


def test_ids_that_are_not_set_are_all_ones(node):
    node.configure(SIDS, id=None, wide_id=None)
    ones = bytes([39]) + b"\xff" * 7 + bytes([39]) + b"\xff" * 15
    node.send(in_srh(PREALLOC, empty_trace([0, 1, 8, 9], 1))).forwarded(
        sent_on(in_srh(PREALLOC, trace([0, 1, 8, 9], 0, ones))))


@each_carrier
@pytest.mark.parametrize("bits, remaining", [([0], 0), ([0, 1], 1), ([0, 22], 1), ([8], 1)])
def test_no_room_sets_the_overflow_flag(node, carrier, bits, remaining):
    before, after = (carrier(PREALLOC, trace(bits, remaining, bytes(16), overflow=flag))
                     for flag in (False, True))
    counts = node.send(before).forwarded(sent_on(after)).counts
    assert (counts["ioam-overflow"], counts["ioam-records"]) == (1, 0)


@each_carrier
def test_a_trace_that_has_overflowed_takes_no_more(node, carrier):
    packet = carrier(PREALLOC, empty_trace([0], 2, overflow=True))
    node.send(packet).forwarded(sent_on(packet))


@each_carrier
@pytest.mark.parametrize("option_type, data", [
    pytest.param(PREALLOC, trace([0, 1], 4, bytes(16), length=1), id="NodeLen too small"),
    pytest.param(PREALLOC, trace([0], 4, bytes(16), length=2), id="NodeLen too large"),
    pytest.param(PREALLOC, trace([0], 4, bytes(16), length=0), id="NodeLen 0"),
    pytest.param(PREALLOC, trace([0], 5, bytes(16)), id="RemainingLen past the option"),
    pytest.param(PREALLOC, trace([0], 127, bytes(16)), id="RemainingLen 127"),
    pytest.param(PREALLOC, trace([0], 0)[:4], id="half a trace header"),
    pytest.param(DEX, dex([0])[:4], id="half an export header"),
    pytest.param(DEX, dex([0], flow=1, sequence=2)[:12], id="export field missing"),
])
def test_malformed_ioam_is_left_alone(node, carrier, option_type, data):
    packet = carrier(option_type, data)
    with node.listening():
        result = node.send(packet).forwarded(sent_on(packet))
    assert (result.counts["telemetry-malformed"], exports(result)) == (1, [])


@pytest.mark.parametrize("item", [
    tlv(IOAM), tlv(IOAM, bytes(4)), put(ioam_tlv(PREALLOC, empty_trace([0], 1)), 5, 0),
    put(ioam_tlv(PREALLOC, empty_trace([0], 1)), 5, 5), ioam_tlv(E2E, e2e(1)[:8]),
    ioam_tlv(INCREMENTAL, trace([0], 4, length=2)), tlv(ALTMARK, bytes(4)),
], ids=bytes.hex)
def test_a_malformed_tlv_is_left_alone(node, item):
    packet = selected(item + tlv(200, bytes(8)), bitmap=3)
    result = node.send(packet).forwarded(packet.advanced())
    assert (result.counts["telemetry-malformed"], result.tlvs) == (1, {item[0]: 1, 200: 1})


@each_carrier
def test_an_unknown_ioam_option_type_is_left_alone(node, carrier):
    packet = carrier(2, empty_trace([0], 2))
    node.send(packet).forwarded(sent_on(packet))


def test_a_trace_that_is_not_selected_is_left_alone(node):
    packet = selected(ioam_tlv(PREALLOC, empty_trace([0], 1)) + altmark_tlv(mark(1)), bitmap=0)
    assert node.send(packet).forwarded(packet.advanced()).counts["altmark"] == 0


def test_several_options_in_one_packet(node):
    def packet(remaining, data):
        first, second = (trace([0], remaining, data, namespace) for namespace in (0, NAMESPACE))
        item = ioam_tlv(PREALLOC, first, sub_tlv(DEX, dex([0])) + sub_tlv(PREALLOC, second))
        return selected(item + ioam_tlv(PREALLOC, first), bitmap=3).behind(
            hop_by_hop(ioam_option(PREALLOC, first), ioam_option(PREALLOC, second)[2:]))

    counts = node.send(packet(1, bytes(4))).forwarded(packet(0, record([0])).advanced()).counts
    assert (counts["ioam-records"], counts["ioam-dex"]) == (5, 1)


@each_carrier
def test_the_node_that_fills_a_trace_exports_it(node, carrier):
    with node.listening():
        assert exports(node.send(carrier(PREALLOC, empty_trace([0], 2)))) == []
        result = node.send(carrier(PREALLOC, empty_trace([0], 1)))
    assert exports(result) == [(PREALLOC, trace([0], 0, record([0])))]
    event, = result.exported("ioam")
    assert event.source == address(SENDER)
    assert event.destination == address(OUT.host if carrier is in_transit else OUT.sid)


@pytest.mark.parametrize("slots", [1, 2])
def test_the_node_that_removes_a_trace_exports_it_once(node, slots):
    """As in Linux, a packet whose way ends at the node has no egress interface."""
    empty, free = empty_trace([0, 1], slots), bytes(8 * slots - 8)
    filled, ended = (trace([0, 1], len(free) // 4, free + record([0, 1], egress=link))
                     for link in (OUT, None))
    item, option = ioam_tlv(PREALLOC, empty), ioam_option(PREALLOC, empty)
    with node.listening():
        for packet in (selected(item, [LAST]), Ipv6(LAST, INNER, (hop_by_hop(option),))):
            assert exports(node.send(packet).forwarded(INNER.hop())) == [(PREALLOC, ended)]
        packet = selected(item, [PSP, OUT.sid])
        result = node.send(packet).forwarded(packet.advanced().without_srh())
        assert exports(result) == [(PREALLOC, filled)]
        result = node.send(selected(item, [LAST], bitmap=0)).forwarded(INNER.hop())
        assert (exports(result), result.tlvs) == ([(PREALLOC, empty)], {})


def grown(node, packet, link=OUT):
    """Sends a packet whose SRH may grow, checks all but its TLVs, and returns those."""
    sent = node.send(packet).left_by(link)
    tlvs = tlv_area(sent)
    same(sent, packet.advanced(tlvs=tlvs))
    assert all(item[0] != PAD1 and len(item) == 2 + item[1] for _, item in split_tlvs(tlvs))
    return tlvs


@pytest.mark.parametrize("bits", [[0], [0, 1], [0, 8], [0, 22], CLOCKLESS], ids=str)
@pytest.mark.parametrize("after", [b"", tlv(200, b"abcdef"), tlv(200, b"ab"), tlv(200, b"a")],
                         ids=bytes.hex)
def test_an_incremental_trace_grows(node, bits, after):
    mine = record(bits)
    words, head = len(mine) // 4, tpi({0: 0, 1: 1}, left=1)
    tlvs, data = head + ioam_tlv(INCREMENTAL, trace(bits, 2 * words)) + after, b""
    for remaining in (words, 0):
        size, data = len(tlvs) + -len(tlvs) % 8, mine + data
        tlvs = put(grown(node, srv6([END, OUT.sid], INNER, tlvs)), 3, 1)
        assert unpadded(tlvs) == unpadded(
            head + ioam_tlv(INCREMENTAL, trace(bits, remaining, data)) + after)
        assert len(tlvs) <= size + len(mine) + 4


def test_a_new_record_goes_before_the_others(node):
    tlvs = grown(node, in_srh(INCREMENTAL, trace([0], 3, b"old!")))
    assert unpadded(tlvs)[1] == ioam_tlv(INCREMENTAL, trace([0], 2, record([0]) + b"old!"))


def test_tlvs_after_a_growing_trace_are_still_processed(node):
    def items(remaining, data):
        growing = ioam_tlv(INCREMENTAL, trace([0], remaining, data[:4 - 4 * remaining]))
        return growing + ioam_tlv(PREALLOC, trace([0], remaining, data)) + growing

    tlvs = grown(node, selected(items(1, bytes(4)), bitmap=7))
    assert unpadded(tlvs)[1:] == unpadded(items(0, record([0])))


def test_growth_keeps_the_hmac_last_and_aligned(node):
    packet = signed(selected(ioam_tlv(INCREMENTAL, trace([0], 2)), [SIGNED, OUT.sid]), 1, b"secret")
    tlvs = grown(node, packet)
    assert record([0]) in tlvs and tlvs[-40:] == packet.srh.tlvs[-40:]


@pytest.mark.parametrize("remaining, data, after, size", [
    pytest.param(1, b"", b"", 200, id="RemainingLen"),
    pytest.param(9, bytes(236), b"", 500, id="the TLV's length"),
    pytest.param(9, b"", tlv(200, bytes(246)) * 8, 2200, id="the SRH's length"),
    pytest.param(9, b"", b"", OUT.mtu - 7, id="the MTU"),
])
def test_a_trace_that_cannot_grow_overflows(node, remaining, data, after, size):
    def packet(flag):
        item = ioam_tlv(INCREMENTAL, trace([0, 1], remaining, data, overflow=flag))
        return selected(item + after).sized(size)

    assert node.send(packet(False)).forwarded(packet(True).advanced()).counts["ioam-overflow"] == 1


def test_a_trace_grows_up_to_the_mtu(node):
    packet = selected(ioam_tlv(INCREMENTAL, trace([0, 1], 9)), [END, NARROW.sid]).sized(1392)
    assert record([0, 1], egress=NARROW) in grown(node, packet, NARROW)


def test_an_incremental_trace_at_the_egress(node):
    packet = selected(ioam_tlv(INCREMENTAL, trace([0], 5, b"old!")), [LAST])
    with node.listening():
        result = node.send(packet).forwarded(INNER.hop())
    assert exports(result) == [(INCREMENTAL, trace([0], 4, record([0]) + b"old!"))]


def test_an_option_header_has_no_incremental_trace(node):
    packet = in_transit(INCREMENTAL, trace([0], 4))
    node.send(packet).forwarded(packet.hop())


@each_carrier
@pytest.mark.parametrize("fields", [{}, {"flow": 5}, {"flow": 5, "sequence": 6}], ids=str)
def test_direct_export(node, carrier, fields):
    option = dex([0, 1, 5], NAMESPACE, **fields)
    packet = carrier(DEX, option)
    with node.listening():
        result = node.send(packet).forwarded(sent_on(packet))
    assert exports(result) == [(DEX, option + record([0, 1, 5], NAMESPACE))]
    assert result.counts["ioam-dex"] == 1


def test_edge_to_edge_at_the_egress(node):
    plain, after = srv6([LAST], INNER), (destination(ioam_option(E2E, e2e(9))),)
    with node.listening():
        for packet in (selected(ioam_tlv(E2E, e2e(9)), [LAST]), Ipv6(LAST, INNER, after),
                       plain.but(headers=plain.headers + after)):
            result = node.send(packet).forwarded(INNER.hop())
            assert (exports(result), result.counts["ioam-e2e"]) == ([(E2E, e2e(9))], 1)
        earlier = srv6([END, OUT.sid], INNER)
        assert exports(node.send(earlier.but(headers=earlier.headers + after))) == []


def altmark_counts(node, flow):
    """Packets by colour, from the slices of tpi_altmark."""
    table, counts = node.maps["tpi_altmark"], [0, 0]
    for key in table.keys():
        source, _, found, colour = struct.unpack("16sQII", key)
        if (source, found) == (address(SENDER), flow):
            counts[colour] += table.summed(key)[0]
    return counts


@pytest.mark.parametrize("flow, carrier", [
    (0xABCD1, lambda word: selected(altmark_tlv(word))),
    (0xABCD2, lambda word: selected(altmark_tlv(word), [LAST])),
    (0xABCD3, lambda word: selected(tlv(ALTMARK, bytes(2) + put(word, 3, 9) + bytes(8)))),
    (0xABCD4, lambda word: INNER.behind(hop_by_hop(altmark_option(word)))),
    (0xABCD5, lambda word: Ipv6(LAST, INNER, (destination(altmark_option(word)),))),
], ids=["TLV", "TLV at the egress", "extended TLV", "Hop-by-Hop", "Destination Options"])
def test_alternate_marking(node, flow, carrier):
    with node.listening():
        for loss, delay in ((0, 0), (1, 0), (1, 1), (1, 0), (0, 0)):
            packet = carrier(mark(flow, loss, delay))
            result = node.send(packet).forwarded(INNER.hop() if packet.dst == LAST
                                                 else sent_on(packet))
            assert [event.data[:3] for event in result.exported("altmark")] == [
                mark(flow, loss, delay)[:3]] * delay
    assert altmark_counts(node, flow) == [2, 3]


OPTIONS = {
    "prealloc": ("ioam-records", lambda space: ioam_tlv(PREALLOC, trace([0], 1, bytes(4), space))),
    "incremental": ("ioam-records", lambda space: ioam_tlv(INCREMENTAL, trace([0], 1, b"", space))),
    "dex": ("ioam-dex", lambda space: ioam_tlv(DEX, dex([0], space))),
    "e2e": ("ioam-e2e", lambda space: ioam_tlv(E2E, e2e(1, space))),
    "altmark": ("altmark", lambda space: altmark_tlv(mark(1))),
}


def served(node, namespace, link=IN):
    found = set()
    for name, (counter, build) in OPTIONS.items():
        packet = selected(build(namespace))
        result = node.send(packet, link)
        assert result.counts[counter] + result.counts["telemetry-gated"] == 1, result
        if result.counts[counter]:
            found.add(name)
        else:
            result.forwarded(packet.advanced())
    return found


def test_with_no_ifit_statement_namespace_0_has_every_option(node):
    node.configure(SIDS)
    assert (served(node, 0), served(node, 1)) == (set(OPTIONS), {"altmark"})


@pytest.mark.parametrize("option", OPTIONS)
def test_ifit_gates_each_option_by_namespace(node, option):
    node.configure(SIDS, f"ifit namespace 300 options {option}")
    assert (served(node, 300), served(node, 0)) == ({option}, {option} & {"altmark"})


def test_a_links_ifit_set_replaces_the_nodes(node):
    node.configure(SIDS, PROCESS, "ifit namespace 1 options prealloc,altmark",
                   *(f"ifit dev {ALT.name} namespace {n} options dex" for n in range(2, 10)))
    assert (served(node, 1), served(node, 9)) == ({"prealloc", "altmark"}, {"altmark"})
    assert (served(node, 1, ALT), served(node, 9, ALT)) == (set(), {"dex"})
    packet = in_transit(PREALLOC, empty_trace([0], 1, namespace=1))
    assert node.send(packet, ALT).forwarded(packet.hop()).counts["telemetry-gated"] == 1
