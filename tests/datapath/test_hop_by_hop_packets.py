# SPDX-License-Identifier: MIT
"""The five Hop-by-Hop actions, in transit and at a local SID."""
import struct
import time

import pytest

from tests.lib.process import wait_until

from .kernel import PASS
from .packets import (E2E, PREALLOC, Ipv6, altmark_option, destination, e2e, empty_trace,
                      hop_by_hop, icmp, ioam_option, mark, put, srv6, tlv, trace, udp)
from .result import TIME_EXCEEDED, TOO_BIG, UNREACHABLE
from .topology import ALT, IN, NARROW, OUT, arriving

END = "fc00::1"
INNER = Ipv6(OUT.host)
AT_SID = srv6([END, OUT.sid], INNER)
both_places = pytest.mark.parametrize("packet", [INNER, AT_SID], ids=["transit", "local SID"])

MARK = altmark_option(mark(1))
TELEMETRY = hop_by_hop(ioam_option(PREALLOC, empty_trace([0], 1)), MARK)
RECORDED = hop_by_hop(ioam_option(PREALLOC, trace([0], 0, bytes.fromhex("270a0b0c"))), MARK)
DISCARD = tlv(0x5E)  # an unknown option whose action bits are 01
ROUTER_ALERT = hop_by_hop(tlv(5, bytes(2)))
COLUMNS = "unset", "drop", "punt", "skip", "ignore", "process", "too long"  # of tpi_hbh_stats


def acting(node, *actions, **settings):
    return node.configure(f"sid {END} action End", f"policy 2001:db8:b::/64 segs {OUT.sid}",
                          *(f"hbh {action}" for action in actions), **settings)


def sent_on(packet):
    return packet.advanced() if packet.dst == END else packet.hop()


def counted(node, packet, link=IN):
    """Sends a packet, and returns the result with what the link's counters gained."""
    table, key = node.maps["tpi_hbh_stats"], struct.pack("I", node.ifindex[link])
    before = table.summed(key) if key in table.keys() else [0] * len(COLUMNS)
    result = node.send(packet, link)
    return result, {name: new - old for name, old, new in zip(COLUMNS, before, table.summed(key))
                    if new != old}


def test_with_no_statement(node):
    header = hop_by_hop(TELEMETRY.options, DISCARD)
    acting(node).send(INNER.behind(header)).untouched()
    node.send(AT_SID.behind(header)).forwarded(AT_SID.advanced().behind(header))


@both_places
def test_drop(node, packet):
    result, counters = counted(acting(node, "action drop"), packet.behind(hop_by_hop()))
    assert result.dropped("hbh-drop") and counters == {"drop": 1}
    assert not node.send(packet.behind(destination())).drops


def test_drop_comes_before_a_policy(node):
    acting(node, "action drop").send(Ipv6("2001:db8:b::2").behind(hop_by_hop())).dropped("hbh-drop")


@both_places
def test_punt(node, packet):
    with acting(node, "action punt").listening():
        result, counters = counted(node, packet.behind(TELEMETRY))
    assert [event.kind for event in result.untouched().events] == ["punt"]
    assert counters == {"punt": 1}


def test_a_flood_of_punts_leaves_room_for_control_traffic(node, one_cpu):
    acting(node, "action punt", punt_rate=20)
    frame, program = arriving(INNER.behind(hop_by_hop())), node.programs[IN]
    wait_until(lambda: program.run(frame)[0] == PASS, "a first punt")
    start = time.monotonic()
    with node.counting() as added:
        punted = sum(program.run(frame)[0] == PASS for _ in range(2000))
    assert punted <= 20 * (2 + time.monotonic() - start)
    assert added["drops"] == {"hbh-punt-limit": 2000 - punted}
    for _ in range(100):
        node.send(Ipv6("ff02::16", icmp(143), (ROUTER_ALERT,), src="fe80::2")).untouched()


@both_places
@pytest.mark.parametrize("action", ["skip", "ignore"])
def test_skip_and_ignore_leave_the_header_unread(node, packet, action):
    acting(node, f"action {action}")
    for header in (TELEMETRY, hop_by_hop(DISCARD), hop_by_hop(bytes([0x1E, 200]))):
        result, counters = counted(node, packet.behind(header))
        assert result.forwarded(sent_on(packet).behind(header)).counts["altmark"] == 0
        assert counters == {action: 1}


@pytest.mark.parametrize("action, read", [("skip", True), ("ignore", False), ("process", True)])
def test_destination_options_for_this_node(node, action, read):
    acting(node, f"action {action}")
    discard, marked = ((hop_by_hop(), destination(option)) for option in (DISCARD, MARK))
    node.send(INNER.behind(*discard)).forwarded(INNER.hop().behind(*discard))
    assert node.send(AT_SID.behind(*marked)).counts["altmark"] == read
    assert node.send(AT_SID.behind(*discard)).drops == ({"option-unknown": 1} if read else {})
    node.send(AT_SID.behind(destination(DISCARD))).dropped("option-unknown")


@both_places
@pytest.mark.parametrize("services", ["", "ioam", "altmark", "ioam,altmark"])
def test_process_runs_the_listed_services(node, packet, services):
    acting(node, f"action process {services and 'services'} {services}")
    result, counters = counted(node, packet.behind(TELEMETRY))
    result.forwarded(sent_on(packet).behind(RECORDED if "ioam" in services else TELEMETRY))
    assert (result.counts["altmark"], counters) == ("altmark" in services, {"process": 1})


@pytest.mark.parametrize("packet, header", [(INNER, hop_by_hop), (AT_SID, hop_by_hop),
                                            (AT_SID, destination)],
                         ids=["transit", "local SID", "Destination Options"])
class TestOptions:
    @pytest.fixture
    def node(self, node):
        return acting(node, "action process services ioam,altmark")

    def test_unknown_ones_follow_their_action_bits(self, node, packet, header):
        """RFC 8200, section 4.2."""
        def send(kind):
            return node.send(packet.behind(header(b"\0", tlv(1, b"\0"), tlv(kind, b"ab"))))

        for change_bit in (0, 0x20):
            send(0x1E | change_bit).left_by(OUT)
            send(0x5E | change_bit).dropped("option-unknown")
            send(0x9E | change_bit).problem("option-unknown", 46, code=2)
            send(0xDE | change_bit).problem("option-unknown", 46, code=2)

    def test_an_overrun(self, node, packet, header):
        for options in (bytes([0x1E, 5]), bytes([1, 5]), bytes(5) + b"\x1e", bytes([0x31, 255])):
            node.send(packet.behind(header(options))).discarded("option-overrun")

    def test_at_most_64(self, node, packet, header):
        """RFC 8883, section 2.6."""
        node.send(packet.behind(header(tlv(0x1E) * 64))).left_by(OUT)
        node.send(packet.behind(header(tlv(0x1E) * 65))).problem("too-many-options", 170, code=9)


def test_edge_to_edge_data_is_not_for_transit_nodes(node):
    packet = INNER.behind(hop_by_hop(), destination(ioam_option(E2E, e2e(1))))
    result = acting(node, "action process services ioam").send(packet).forwarded(packet.hop())
    assert result.counts["ioam-e2e"] == 0


@both_places
def test_max_eh_len(node, packet):
    acting(node, "action process services ioam max-eh-len 2")
    assert TELEMETRY.encode(0)[1] == 3
    result, counters = counted(node, packet.behind(TELEMETRY))
    assert result.forwarded(sent_on(packet).behind(TELEMETRY))
    assert counters == {"skip": 1, "too long": 1}
    fits, recorded = (hop_by_hop(header.options[:-len(MARK)]) for header in (TELEMETRY, RECORDED))
    node.send(packet.behind(fits)).forwarded(sent_on(packet).behind(recorded))


@both_places
def test_the_receiving_links_setting_replaces_the_nodes(node, packet):
    acting(node, "action process services ioam max-eh-len 0", f"dev {OUT.name} action drop",
           f"dev {ALT.name} action process services altmark")
    packet = packet.behind(TELEMETRY)
    for _ in range(2):
        assert counted(node, packet, IN)[1] == {"skip": 1, "too long": 1}
        assert counted(node, packet, OUT)[1] == {"drop": 1}
        assert node.send(packet, ALT).forwarded(sent_on(packet)).counts["altmark"] == 1


@pytest.mark.parametrize("action", ["drop", "punt", "skip", "ignore", "process services ioam"])
def test_link_scope_traffic_always_reaches_the_kernel(node, action):
    acting(node, f"action {action}")
    for src, dst, kind in (("fe80::2", "ff02::16", 143), ("::", "ff02::16", 143),
                           ("fe80::2", "ff02::1", 130), ("fe80::2", "ff0e::1", 131),
                           ("fe80::2", "fe80::1", 136), (IN.address(2), "ff02::1:ff00:1", 135),
                           ("fe80::2", IN.address(), 135)):
        packet = Ipv6(dst, icmp(kind, bytes(20)), (ROUTER_ALERT,), src=src, hop_limit=1)
        node.send(packet).untouched()
        node.run(put(arriving(packet), 0, b"\x33\x33\0\0\0\x16")).untouched()


@pytest.mark.parametrize("action", ["skip", "process services ioam"])
def test_transit_is_ordinary_forwarding(node, action):
    acting(node, f"action {action}")
    packet = INNER.behind(hop_by_hop())
    node.send(packet.but(dst=IN.address())).untouched()
    node.send(packet.but(dst="2001:db8:f::1")).refused("no-route", UNREACHABLE)
    node.run(put(arriving(packet), 0, ALT.mac)).untouched()
    node.send(packet.but(hop_limit=1)).refused("hop-limit", TIME_EXCEEDED)
    node.send(packet.but(dst=NARROW.host).sized(1401)).refused("too-big", TOO_BIG, value=1400)
    steered = packet.but(dst="2001:db8:b::2", payload=udp())
    node.send(steered).tunnelled(srv6([OUT.sid], steered.hop()))
