# SPDX-License-Identifier: MIT
"""
A million damaged packets. None aborts the program, each drop is counted, and whatever gets through
is what the model lets through, changed only where the model changes it.
"""
import contextlib
import random
from collections import Counter

import pytest

from . import model
from .kernel import DROP, PASS, REDIRECT, TX
from .packets import (D_CLASS, DEX, E2E, HOP_BY_HOP, INCREMENTAL, IOAM, PAD1, PADN, PREALLOC,
                      ROUTING, S_CLASS, Fragment, Ipv4, Ipv6, Upper, address, altmark_option,
                      altmark_tlv, checksum, class_tlv, destination, dex, e2e, empty_trace,
                      hop_by_hop, icmp, ioam_option, ioam_tlv, mark, put, signed, split_tlvs, srv6,
                      tlv, tpi, trace)
from .topology import ALT, EDGE, IN, OUT, SOURCE, TABLE, arriving

BATCHES, BATCH = 10, 100_000
VIA_ALT = f"nh6 {ALT.address(2)} dev {ALT.name}"
CSID = "fcbb:bb00:100::"
SIDS = {
    "fc00::1": ("End", "", None),
    "fc00::2": ("End", "flavors tpi", None),
    "fc00::3": ("End", "tlvs all", None),
    "fc00::4": ("End.X", f"{VIA_ALT} flavors tpi,psp,usd", ALT),
    "fc00::5": ("End.T", f"table {TABLE} flavors usp,usd", ALT),
    "fc00::6": ("End", "flavors tpi require hmac", None),
    "fc00::7": ("End", "flavors tpi require firewall", None),
    "fc00::8": ("End.DT46", "table main flavors tpi", None),
    "fc00::9": ("End.DX6", f"{VIA_ALT} tlvs all require hmac,firewall", ALT),
    "fc00::a": ("End.B6.Encaps", f"segs {ALT.sid} flavors tpi", ALT),
    CSID + "/48": ("End", "flavors tpi,psp,next-csid", None),
}
KEYS = {1: (b"one", False), 2: (b"two", True)}
MODEL = model.Model({address(CSID)[:6] if "/" in sid else address(sid): model.Sid(*words)
                     for sid, words in SIDS.items()}, KEYS, permitted=((10, 20),))
STEERED = address("2001:db8:b::")[:8], address("198.51.100.0")[:3]
CONFIG = f"""
link {EDGE.name} external
hbh action process services ioam,altmark
firewall s-class 10 d-class 20 permit
firewall s-class 11 d-class 20 deny
policy 2001:db8:b::/64 segs {ALT.sid}
policy 198.51.100.0/24 segs {ALT.sid}
"""
TUNNEL = bytes(srv6([ALT.sid], Upper(0, b""), src=SOURCE, hop_limit=64))


def seeds():
    """Good packets, and packets that one flipped bit would make good."""
    data = Upper(253, b"experimental")  # with no checksum that the node might finish
    inner, inner4 = Ipv6(OUT.host, data), Ipv4(OUT.host4, data)
    raw = tpi({0: 0b110, 1: 0b011}) + tlv(200, b"ab") + b"\0" + tlv(201) + tlv(202, b"c")
    measured = (tpi({0: 0b1111, 1: 0b0111}) + ioam_tlv(PREALLOC, empty_trace([0, 1], 2))
                + altmark_tlv(mark(1)) + ioam_tlv(DEX, dex([0], flow=1)) + ioam_tlv(E2E, e2e(1)))
    growing = tpi({1: 1}) + ioam_tlv(INCREMENTAL, trace([0], 3)) + tlv(200, b"ab")
    options = hop_by_hop(ioam_option(PREALLOC, empty_trace([0], 2)), altmark_option(mark(1)))
    permitted, denied = (tpi({0: 3, 1: 3}) + class_tlv(S_CLASS, source) + class_tlv(D_CLASS, 20)
                         for source in (10, 11))

    def via(number, tlvs=b"", last=OUT.sid):
        return srv6([f"fc00::{number}", last], inner, tlvs)

    def ending(number, tlvs=b"", payload=inner):
        return srv6([f"fc00::{number}"], payload, tlvs)

    inside = [
        via(1), via(2, raw), via(3, raw), via(4, raw), via(5), via("a", raw),
        via(1, raw, "fc00::8"), via(2, measured), via(2, growing), via(4, measured),
        via(3, last=EDGE.sid), via(3, altmark_tlv(mark(1)), EDGE.sid),
        via(1).behind(options, destination(tlv(0x1E))),
        signed(via(6, raw), 1, b"one"), signed(via(6), 2, b"two", linux=True), via(6, raw),
        signed(via(2, tpi({1: 1})), 1, b"one"), via(7, permitted), via(7, denied), via(2, denied),
        signed(ending(9, permitted), 1, b"one"), signed(ending(9, denied), 1, b"one"),
        ending(4, put(raw, 3, 0)), ending(5, payload=inner4), ending(8, put(measured, 3, 0)),
        ending(8, payload=inner4).behind(options), ending(8).without_srh(),
        ending(8, payload=inner.but(dst=EDGE.host).behind(options)), ending(1, payload=icmp(128)),
        srv6(["fcbb:bb00:100:200::", OUT.sid], inner, raw), srv6([CSID, OUT.sid], inner),
        inner.behind(options), Ipv6("2001:db8:b::2", data).behind(Fragment()),
        Ipv4("198.51.100.2", data),
    ]
    outside = [via(1), inner.behind(options), srv6([OUT.sid], inner, measured), inner]
    return ([(IN, arriving(packet)) for packet in inside]
            + [(EDGE, arriving(packet, EDGE)) for packet in outside])


TELLING = bytes([0, 1, 2, 3, 4, 5, 6, 8, 41, 43, 44, 58, 59, 60, 124, 125, 126, 127, 128, 252, 253,
                 255, 0x11, 0x12, 0x31])


def mutated(frame, getrandbits):
    data, size = bytearray(frame), len(frame) - 14
    for _ in range((1, 1, 2, 4)[getrandbits(2)]):
        bits = getrandbits(32)
        at, how, value = 14 + (bits >> 12) % size, bits & 15, bits >> 4 & 255
        if how < 5:
            data[at] ^= 1 << (value & 7)
        elif how < 9:
            data[at] = TELLING[value % len(TELLING)]
        elif how < 12:
            data[at] = data[at] + (value & 2) - 1 & 255
        elif how < 14:
            data[at] = value
        else:
            piece = frame[14 + value % size:][:8][:len(data) - at]
            data[at:at + len(piece)] = piece
    ending = getrandbits(5)
    if ending == 0:
        del data[15 + getrandbits(16) % size:]
    elif ending == 1:
        data += bytes(1 + getrandbits(5))
    return bytes(data)


def without_traces(packet, in_srh):
    """What a node must preserve where it may record: all but a trace's lengths and data."""
    parts, done = [packet[:4], packet[6:40]], 40
    with contextlib.suppress(model.Stopped):
        for protocol, at, end, _ in model.chain(packet):
            header = packet[at:end]
            if protocol == HOP_BY_HOP:
                parts += header[:2], *(
                    (item[:6], item[8:12], len(item)) if item[0] in model.IOAM_OPTIONS else item
                    for _, item in split_tlvs(header[2:]))
            elif protocol == ROUTING and header[2] == 4 and in_srh:
                start = model.first_tlv_at(header)
                parts += header[:1], header[2:start], *(
                    item[2:5] + item[6:10] + item[12:16] if item[0] == IOAM else item
                    for _, item in split_tlvs(header[start:]) if item[0] not in (PAD1, PADN))
            else:
                parts.append(header)
            done = end
    return parts, packet[done:]


def check_options(packet):
    if packet[6] == HOP_BY_HOP:
        _, at, end, _ = next(model.chain(packet))
        for _, item in split_tlvs(packet[at + 2:end]):
            model.require(item == b"\0" or len(item) == 2 + sum(item[1:2]) > 1, "option-overrun")
            model.require(item[0] < 0x40, "option-unknown")


def check_passage(link, frame, verdict, output):
    """Raises if the node should not have let the packet through, or not as `output`."""
    packet, ipv6 = frame[14:], frame[12] == 0x86
    readable = ipv6 and len(packet) >= 40 and packet[0] >> 4 == 6
    for_sid = readable and MODEL.sid(packet)
    if link is EDGE and readable:
        model.require(not for_sid, "external-sid")
        model.require(not model.carries_telemetry(packet), "external-telemetry-in")
    if verdict == PASS and output == frame and not for_sid:
        return

    sent, packet = model.trimmed(output[14:]), model.trimmed(packet)
    if ipv6 and verdict == REDIRECT:
        check_options(packet)
    outcome = MODEL.receive(packet) if for_sid else model.Outcome(packet)
    expected = model.hop(outcome.packet) if verdict == REDIRECT else outcome.packet
    if output[:6] == EDGE.peer_mac:
        model.require(not model.carries_telemetry(sent), "external-telemetry-out")
    if outcome.sid and outcome.sid.link:
        assert output[:6] == outcome.sid.link.peer_mac

    if for_sid:
        tunnelled = outcome.sid.behaviour == "End.B6.Encaps"
    else:
        tunnelled = packet[24:32] == STEERED[0] if ipv6 else packet[16:19] == STEERED[1]
    if tunnelled:
        assert sent[6:40] + sent[41:64] == TUNNEL[6:40] + TUNNEL[41:]
        assert sent[40] == (41 if ipv6 else 4)
        sent = sent[64:]
    if sent != expected:
        assert ipv6 and not outcome.decapsulated
        in_srh = IOAM in outcome.taken
        assert without_traces(sent, in_srh) == without_traces(expected, in_srh)


def check_answer(frame, output):
    answer = output[14:]
    assert output[:12] == frame[6:12] + frame[:6]
    if answer[0] >> 4 == 6:
        assert answer[24:40] == frame[22:38] and answer[24] != 0xFF and len(answer) <= 1280
        assert answer[40] == 129 or checksum(answer[4:6] + b"\0\x3a" + answer[8:]) == 0
    else:
        assert answer[16:20] == frame[26:30] and checksum(answer[20:]) == 0


@pytest.mark.parametrize("batch", range(BATCHES))
def test_mutated_packets(node, batch):
    node.configure(CONFIG, *(f"sid {sid} action {behaviour} {words}"
                             for sid, (behaviour, words, _) in SIDS.items()),
                   *(node.key(key_id, secret.decode(), linux)
                     for key_id, (secret, linux) in KEYS.items()))
    getrandbits, verdicts, unexplained = random.Random(batch).getrandbits, Counter(), []
    originals = [(link, node.programs[link].run, frame) for link, frame in seeds()]
    with node.counting() as added:
        for number in range(BATCH):
            link, run, original = originals[number % len(originals)]
            frame = mutated(original, getrandbits)
            verdict, output = run(frame)
            verdicts[verdict] += 1
            try:
                if verdict == TX:
                    check_answer(frame, output)
                elif verdict != DROP:
                    check_passage(link, frame, verdict, output)
            except (model.Stopped, AssertionError) as error:
                unexplained.append((link, frame, error))

    # An answer to a decapsulated packet is routed, so only the counters tell it from a passage.
    # A tunnel's fragment waits in tc for the others.
    fragments = 0
    for link, frame, error in unexplained:
        result = node.run(frame, link)
        if error.args == ("reassembly",) and result.counts["handed-off"] == 1:
            fragments += 1
            continue
        answers = result.counts["icmp-errors"] + result.counts["echo-replies"]
        if result.verdict == TX or answers != 1:
            raise AssertionError(f"on {link.name}: {result} gave {result.frame.hex()}") from error
    assert set(verdicts) == {DROP, PASS, TX, REDIRECT}
    assert min(verdicts.values()) > BATCH // 25
    assert (sum(added["drops"].values()) + added["counts"]["echo-replies"]
            == verdicts[DROP] + verdicts[TX] + len(unexplained) - fragments)
    assert "internal" not in added["drops"] and len(added["drops"]) >= 25
