# SPDX-License-Identifier: MIT
"""Operators' handlers, all eight in one node."""
import struct

import pytest

from tests.lib.handlers import array, example, handler
from tests.lib.net import Network

from .node import Node
from .packets import SENDER, Ipv6, address, srv6, tlv, tpi
from .topology import ALT, OUT

SID, PLAIN = "fc00:1::1", "fc00:1::2"
HOPS, METER, REPORT, INVERT, COUNT, COUNT_TOO, UNRULY, TABLE = range(200, 208)
HANDLERS = {
    REPORT: ["""
        __builtin_memcpy(tlv->value, tlv->source, 16);
        __builtin_memcpy(tlv->value + 16, tlv->destination, 16);
        *(__u32 *)(tlv->value + 32) = tlv->ifindex;
        *(__u32 *)(tlv->value + 36) = tlv->packet_len;
        tlv->value[40] = tlv->segments_left;
        tlv->value[41] = tlv->type;
        return TPI_CONTINUE;"""],
    INVERT: ["""
        for (int i = 0; i < 256; i++)
            tlv->value[i] ^= 0xff;
        tlv->length = 255;
        return TPI_CONTINUE;"""],
    **dict.fromkeys([COUNT, COUNT_TOO], ["""
        __u64 *total = bpf_map_lookup_elem(&tpi_stats, &(__u32){ 0 });
        tlv->value[0] = total ? next(++*total) : 0;
        return TPI_CONTINUE;""", array("tpi_stats") + "__noinline int next(int n) { return n; }"]),
    UNRULY: ['return tlv->value[0] ? tpi_drop(tlv, "\\x1b[0m\\"\\xff") : -77;'],
    TABLE: ["""
        __u8 at = tlv->value[0] % 4;
        tlv->value[0] = primes[at] + tens[at] + hundreds[at];
        return TPI_CONTINUE;""", """
        const volatile __u8 primes[] = { 2, 3, 5, 7 };
        static const __u8 tens[] = { 10, 20, 30, 40 }, hundreds[] = { 0, 100, 0, 200, 0 };"""],
}


@pytest.fixture(scope="module")
def shared_node(root):
    with Network() as network:
        objects = {HOPS: example(network.directory, "hop-counter"),
                   METER: example(network.directory, "meter"),
                   **{kind: handler(network.directory, *HANDLERS[kind]) for kind in HANDLERS}}
        yield Node(network, f"sid {SID} action End flavors tpi", f"sid {PLAIN} action End",
                   *(f"handler {kind} object {path}" for kind, path in objects.items()))


def carrying(*tlvs, bitmap=0xFF, sid=SID):
    return srv6([sid, OUT.sid], Ipv6(OUT.host), tpi({1: bitmap}) + b"".join(tlvs))


def drops(node, kind):
    return {row["reason"]: row["packets"] for row in node.namespace.stats()["handler_drops"]
            if row["handler"] == kind}


def test_a_handler_runs_only_on_the_tlvs_that_are_selected(node):
    fresh, counted = tlv(HOPS, b"\x01\x09"), tlv(HOPS, b"\x02\x09")
    result = node.send(carrying(fresh, fresh, fresh, bitmap=0b101))
    assert result.forwarded(carrying(counted, fresh, counted, bitmap=0b101).advanced()).tlvs == {
        HOPS: 2}
    for packet in (carrying(fresh, bitmap=0), carrying(fresh, sid=PLAIN), carrying(tlv(199, b"a"))):
        node.send(packet).forwarded(packet.advanced())


def test_it_is_told_of_the_packet(node):
    packet = carrying(tlv(REPORT, bytes(42)))
    told = address(SENDER) + address(SID) + struct.pack("IIBB", node.ifindex[ALT], len(packet), 1,
                                                        REPORT)
    node.send(packet, ALT).forwarded(carrying(tlv(REPORT, told)).advanced())


@pytest.mark.parametrize("size", [0, 1, 2, 7, 8, 9, 255])
def test_it_changes_its_value_and_nothing_else(node, size):
    value, other = bytes(range(size)), tlv(199, b"neighbour")
    inverted = tlv(INVERT, bytes(0xFF - byte for byte in value))
    node.send(carrying(other, tlv(INVERT, value), other)).forwarded(
        carrying(other, inverted, other).advanced())


def test_each_has_its_own_maps_functions_and_constants(node):
    def values(*numbers):
        return carrying(*(tlv(kind, bytes([number])) for kind, number in
                          zip([COUNT, COUNT, COUNT_TOO, TABLE], numbers)))

    node.send(values(0, 0, 0, 3)).forwarded(values(1, 2, 1, 247).advanced())


def test_a_drop_is_counted_under_the_name_that_the_handler_gave(node):
    for value in (b"\x09\x09", b"\x09\x09", b"\x01"):
        node.send(carrying(tlv(HOPS, value))).dropped("handler")
    assert drops(node, HOPS) == {"bad-length": 1, "too-many-hops": 2}
    assert "too-many-hops" in node.namespace.tpictl("stats").stdout
    for value in (b"\x00", b"\x01"):
        node.send(carrying(tlv(UNRULY, value))).dropped("handler")
    assert drops(node, UNRULY) == {"": 1, '\\x1b[0m"\\xff': 1}


def test_the_meter_holds_back_one_tenant_alone(node):
    greedy, modest = (carrying(tlv(METER, bytes([0, n]))).sized(2500) for n in (1, 2))
    passed = next(n for n in range(1000) if node.send(greedy).drops)
    assert passed >= 125000 // 2500 and drops(node, METER) == {"over-rate": 1}
    node.send(modest).forwarded(modest.advanced())
