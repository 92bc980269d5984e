# SPDX-License-Identifier: MIT
"""End.AS, End.AD and End.AM. The service gets packets by ALT, and returns them by NARROW."""
import itertools
import struct

import pytest

from .packets import (ALTMARK, D_CLASS, IOAM, S_CLASS, Ipv4, Ipv6, class_tlv, hop_by_hop, icmp,
                      srv6, tlv, tpi, udp)
from .result import flow_label, same
from .topology import ALT, EDGE, IN, NARROW, OUT, arriving

SID, LAST = "fc00:1::1", "fc02::d"
PATH = [SID, OUT.sid, LAST]
BACK = NARROW
LINKS = f"oif {ALT.name} iif {BACK.name}"
NH6, NH4 = f"nh6 {ALT.address(2)}", f"nh4 {ALT.address4(2)}"
PORTS = itertools.count(1024)


def proxy(node, behaviour, words=NH6, *others):
    return node.configure(f"sid {SID} action {behaviour} {LINKS} {words}", *others)


def flow(version=6):
    """A packet of a flow that no other test has used."""
    payload = udp(source_port=next(PORTS))
    return Ipv6(OUT.host, payload) if version == 6 else Ipv4(OUT.host4, payload)


def classes(source, destination):
    return class_tlv(S_CLASS, source) + class_tlv(D_CLASS, destination)


def there(node, packet):
    """Sends a packet to the proxy, and returns what the service would send back."""
    node.send(packet).forwarded(packet.payload.hop(), ALT)
    return packet.payload.hop().hop()


def restored(node, inner, packet):
    """Asserts that `inner` goes on from the service in the headers that End gives `packet`."""
    sent = node.send(inner, BACK).left_by(OUT)
    same(sent, packet.advanced().but(payload=inner.hop(), label=flow_label(sent)))


@pytest.mark.parametrize("version, next_hop", [(6, NH6), (4, NH6), (4, NH4)])
@pytest.mark.parametrize("left", [2, 0])
def test_end_as_gives_its_own_segments(node, version, next_hop, left):
    proxy(node, "End.AS", f"{next_hop} segs {OUT.sid},{LAST}")
    inner = there(node, srv6([IN.sid, IN.sid, SID, "fc03::1", "fc03::2"][:3 + left], flow(version),
                             left=left))
    node.send(inner, BACK).tunnelled(srv6([OUT.sid, LAST], inner.hop()))


@pytest.mark.parametrize("version, next_hop", [(6, NH6), (4, NH6), (4, NH4)])
def test_end_ad_gives_each_flow_its_header_with_tpi_left_moved_on(node, version, next_hop):
    proxy(node, "End.AD", f"{next_hop} flavors tpi")
    entries, flows = {2: 0b100, 0: 0b011}, [flow(version) for _ in range(20)]

    def packet(number, left):
        return srv6(PATH, flows[number], tpi(entries, left) + classes(number, 7) + tlv(99, b"ab"))

    returning = [there(node, packet(number, 1)) for number in range(20)]
    for number in reversed(range(20)):
        for _ in range(2):
            restored(node, returning[number], packet(number, 0))


def test_end_ad_drops_what_it_has_no_header_for(node):
    proxy(node, "End.AD")
    inner = there(node, srv6(PATH, flow()))
    for stranger in (flow(), flow(4), inner.but(src="2001:db8:1::b")):
        node.send(stranger, BACK).dropped("proxy-no-state")


def test_two_tunnels_with_one_flow_never_swap_headers(node):
    proxy(node, "End.AD")
    first = srv6(PATH, flow(), classes(1, 2))
    for other in (first.with_srh(tlvs=classes(2, 1)), first.but(src="fc01::2"),
                  first.with_srh(segments=(SID, OUT.sid, "fc02::e"))):
        inner = there(node, first)
        node.send(other).dropped("proxy-conflict")
        restored(node, inner, first)
    rerouted = first.with_srh(segments=(SID, "fc02::2", LAST))
    restored(node, there(node, rerouted), rerouted)


def test_a_full_table_refuses_new_flows_and_gives_none_anothers_classes(node):
    """There are more flows than places. A flow's port is also its class."""
    def packet(port):
        return srv6(PATH, Ipv6(OUT.host, udp(source_port=port, port=6000)), classes(port, 7))

    proxy(node, "End.AD")
    template, ports = arriving(packet(0xabcd), IN), range(1, 50_000)
    assert template.count(b"\xab\xcd") == 2
    frames = [template.replace(b"\xab\xcd", port.to_bytes(2, "big")) for port in ports]
    with node.counting() as added:
        for frame in frames:
            node.programs[IN].run(frame)
    assert list(added["drops"]) == ["proxy-full"]
    kept = 0
    for port in ports[::100]:
        inner = packet(port).payload.hop().hop()
        if drops := node.send(inner, BACK).drops:
            assert drops == {"proxy-no-state": 1}
        else:
            restored(node, inner, packet(port))
            kept += 1
    assert 0 < kept < len(ports[::100])
    node.configure()


def test_what_belongs_to_one_packet_goes_to_no_other(node):
    proxy(node, "End.AD")
    inner = flow()

    def packet(size, sequence, delay_bit, blank=False):
        e2e = struct.pack("!HHQ", 0, 0x8000, sequence)
        own = [tlv(IOAM, bytes([0, 0, 3, 4, 0, 0]) + e2e), tlv(200, bytes([sequence]))]
        option = tlv(0x31, bytes([sequence]) * 10)
        if blank:
            own, option = [tlv(255, bytes(len(each) - 2)) for each in own], tlv(1, bytes(10))
        mark = tlv(ALTMARK, struct.pack("!HI", 0, 5 << 12 | 1 << 11 | delay_bit << 10))
        payload = udp(size, *struct.unpack_from("!HH", inner.payload.data))
        return srv6(PATH, inner.but(payload=payload),
                    b"".join(own) + mark + classes(1, 2)).behind(hop_by_hop(option))

    earlier, later = there(node, packet(30, 1, 0)), there(node, packet(31, 2, 1))
    with node.counting() as added:
        restored(node, earlier, packet(30, 0, 0, blank=True))
        restored(node, later, packet(31, 2, 1))
        restored(node, later, packet(31, 0, 0, blank=True))
    assert added["counts"]["proxy-blanked"] == 6


def test_a_long_header_is_restored_by_tc_and_a_longer_one_refused(node):
    proxy(node, "End.AD")
    packet = srv6(PATH, flow(), tlv(200, b"a" * 254) + tlv(100, bytes(158)))
    assert len(packet) - len(packet.payload) == 512
    inner = there(node, packet)
    sent = node.carry(inner, BACK)
    same(sent, packet.advanced().but(payload=inner.hop(), label=flow_label(sent)))
    node.send(packet.with_srh(tlvs=packet.srh.tlvs + tlv(101))).dropped("headers-too-long")


def test_a_change_keeps_the_flows_and_the_last_sid_takes_the_table_along(node):
    packet = srv6(PATH, flow())
    inner = there(proxy(node, "End.AD"), packet)
    restored(proxy(node, "End.AD", NH6, "sid fc00:1:: action End"), inner, packet)
    assert node.maps["tpi_flows"].holds(0)
    assert not proxy(node, "End.AM").maps["tpi_flows"].holds(0)


@pytest.mark.parametrize("payload", [udp(), Ipv4(OUT.host4), Ipv6(OUT.host)])
def test_end_am_shows_the_service_the_last_segment(node, payload):
    proxy(node, "End.AM", f"{NH6} flavors tpi")
    packet = srv6(PATH, payload, tpi({2: 1, 0: 1}) + tlv(200, b"ab"))
    onward = packet.advanced(tlvs=tpi({2: 1, 0: 1}, left=0) + tlv(200, b"ab"))
    assert node.send(packet).forwarded(onward.but(dst=LAST), ALT).tlvs == {200: 1}
    node.send(onward.but(dst=LAST), BACK).forwarded(onward.hop())
    for stranger in (flow(), flow(4)):
        node.send(stranger, BACK).dropped("proxy-no-state")
    node.send(onward.but(dst=LAST).with_srh(left=3), BACK).dropped("srh-malformed")


@pytest.mark.parametrize("behaviour, words", [("End.AS", f"segs {LAST}"), ("End.AD", ""),
                                              ("End.AM", "")])
def test_guards_run_first_and_the_links_own_traffic_stays_with_the_kernel(node, behaviour, words):
    proxy(node, behaviour, f"{NH6} {words} flavors tpi require firewall",
          "firewall s-class 1 d-class 2 permit")
    node.send(srv6(PATH, flow(), classes(1, 2))).left_by(ALT)
    node.send(srv6(PATH, flow(), classes(1, 3))).dropped("firewall-no-rule")
    node.send(srv6(PATH, flow())).dropped("class-missing")
    for own in (Ipv6("ff02::1:ff00:1", icmp(135), src=BACK.address(2), hop_limit=255),
                Ipv6(BACK.address(), icmp(136), src=BACK.address(2), hop_limit=255),
                Ipv6("fe80::1", icmp(135), src="fe80::2", hop_limit=255), Ipv4(BACK.address4())):
        node.send(own, BACK).untouched()
    node.run(b"\xff" * 6 + BACK.peer_mac + b"\x08\x06" + bytes(28), BACK).untouched()
    node.send(flow(), EDGE).untouched()


def test_a_payload_that_the_service_cannot_take_is_refused(node):
    proxy(node, "End.AD", NH4)
    for packet in (srv6(PATH, flow(6)), srv6(PATH, udp()), srv6([SID], flow(4))):
        node.send(packet).discarded("upper-layer")
    assert node.send(srv6(PATH, flow(4)).sized(2000)).drops == {"too-big": 1}
