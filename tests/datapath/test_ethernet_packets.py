# SPDX-License-Identifier: MIT
"""`policy l2` and End.DX2 (RFC 8986, 5.3 and 4.9). The circuit is the link ALT."""
import pytest

from tests.lib.frames import send_frames

from .kernel import REDIRECT
from .packets import ETHERNET, Ipv4, Ipv6, Upper, srv6, tlv, tpi, udp
from .result import flow_label, same
from .topology import ALT, EDGE, IN, JUMBO, OUT, SOURCE, UNROUTED, ethernet

SID, LAST = "fc00:1::2", "fc02::d"
HERE, THERE = bytes.fromhex("02aa00000001"), bytes.fromhex("02bb00000002")
POLICY = f"policy l2 dev {ALT.name} segs {OUT.sid},{LAST}"
DX2 = f"sid {SID} action End.DX2 dev {ALT.name}"


def tagged(frame, *tags):
    return frame[:12] + bytes.fromhex("".join(tags)) + frame[12:]


ARP = b"\xff" * 6 + HERE + b"\x08\x06" + bytes(range(28))
IP = ethernet(THERE, HERE, Ipv6(OUT.host, hop_limit=1))
FRAMES = {
    "arp": ARP, "ipv6": IP,
    "padded ipv4": ethernet(THERE, HERE, Ipv4(OUT.host4, udp(0))) + bytes(18),
    "cut ipv6": IP[:60], "for a sid": ethernet(ALT.mac, HERE, Ipv6(SID)),
    "tagged ipv6": tagged(IP, "8100a007"), "tagged arp": tagged(ARP, "81000007"),
    "802.1ad": tagged(IP, "88a80009", "81000007"), "priorities": tagged(IP, "81000000", "81000000"),
}


def carrying(frame, segments=(SID,), tlvs=b"", **fields):
    return srv6(list(segments), Upper(ETHERNET, frame), tlvs, **fields)


@pytest.mark.parametrize("frame", FRAMES.values(), ids=FRAMES)
def test_a_frame_crosses_as_it_is(node, frame):
    node.configure(f"{POLICY} tlv raw 200 0001 at {LAST}", f"{DX2} flavors tpi")
    tlvs = tpi({0: 1}) + tlv(200, b"\0\1")
    sent = node.run(frame, ALT).left_by(OUT)
    same(sent, carrying(frame, [OUT.sid, LAST], tlvs, src=SOURCE, hop_limit=64,
                        label=flow_label(sent)))
    result = node.send(carrying(frame, tlvs=tlvs))
    assert (result.verdict, result.tlvs) == (REDIRECT, {200: 1})
    same(result.frame, frame)


def test_flows_get_labels_of_their_own(node):
    node.configure(POLICY)
    frames = [ARP, ARP[:6] + THERE + ARP[12:],
              *(ethernet(THERE, HERE, Ipv4(OUT.host4, udp(port=port))) for port in (1, 2))]
    labels = [flow_label(node.run(frame, ALT).left_by(OUT)) for frame in frames * 2]
    assert labels[:4] == labels[4:] and len(set(labels)) == 4


def test_a_backup_list_takes_over(node):
    node.configure(f"policy l2 dev {ALT.name} segs {UNROUTED} segs {OUT.sid} backup")
    assert node.run(ARP, ALT).left_by(OUT).endswith(ARP)


def test_the_policy_has_one_link_and_counts_its_frames(node):
    node.configure()
    node.configure(POLICY)
    node.run(ARP, ALT).left_by(OUT)
    for frame in (ARP, IP, tagged(IP, "81000007")):
        node.run(frame, EDGE).untouched()
    counted = {"prefix": "l2", "dev": ALT.name, "packets": 1, "bytes": len(ARP)}
    assert counted.items() <= node.namespace.stats()["policies"][0].items()
    assert counted.items() <= node.namespace.tpictl_json("policy show l2 dev", ALT.name)[0].items()
    node.namespace.tpictl("policy del l2 dev", ALT.name)
    node.config = None
    node.run(ARP, ALT).untouched()


def test_what_does_not_fit_is_dropped_under_a_reason(node):
    node.configure(f"{POLICY} mtu 1280", DX2)
    node.run(ARP.ljust(1280 - 80, b"\0"), ALT).left_by(OUT)
    node.run(ARP.ljust(1280 - 79, b"\0"), ALT).dropped("too-big")
    full = ARP.ljust(14 + ALT.mtu, b"\0")
    for frame in (full, tagged(full, "81000007")):
        assert node.send(carrying(frame)).verdict == REDIRECT
        node.send(carrying(frame + b"\0")).dropped("too-big")
    node.send(carrying(ARP[:13])).dropped("truncated")
    node.send(carrying(ARP, [SID, LAST])).discarded("segments-left")
    node.send(srv6([SID], Ipv6(OUT.host))).discarded("upper-layer")
    node.configure(f"{POLICY} tlv raw 200 {'00' * 250} at all")
    node.run(ARP, ALT).dropped("no-room")


def test_a_frame_of_several_buffers_is_measured_whole(node):
    node.configure(f"sid {SID} action End.DX2 dev {JUMBO.name}")
    full = ARP.ljust(14 + JUMBO.mtu, b"\1")
    result = node.send(carrying(full), JUMBO)
    assert (result.verdict, result.frame) == (REDIRECT, full)
    node.send(carrying(full + b"\1"), JUMBO).dropped("too-big")


def test_tc_sends_by_a_link_that_takes_no_redirects(node):
    node.far.run(f"ethtool -K {ALT.name} gro off")
    try:
        node.configure(DX2, id=77)
        with node.capture(ALT) as capture, node.counting() as added:
            for frame in (ARP, IP):
                send_frames(node.far, IN.name, ethernet(IN.mac, IN.peer_mac, carrying(frame)))
                same(capture.next(lambda seen: seen[6:12] == HERE), frame.ljust(60, b"\0"))
        assert added["counts"]["handed-off"] == 2
    finally:
        node.far.run(f"ethtool -K {ALT.name} gro on")
        node.configure()
