# SPDX-License-Identifier: MIT
"""
A node in plain Python, after the pseudocode of RFC 8986 and RFC 9800 and docs/wire-format.md.

It takes any bytes. Where a node is free to choose, the model forwards, so a packet that the model
stops must never get through the real node.
"""
import hmac
from dataclasses import dataclass, field

from .packets import (ALTMARK, D_CLASS, DESTINATION, FRAGMENT, HMAC, HOP_BY_HOP, IOAM, IPV4, IPV6,
                      PAD1, PADN, ROUTING, S_CLASS, TPI, checksum, put, split_tlvs)

IOAM_OPTIONS, ALTMARK_OPTION = (0x11, 0x31), 0x12
CSID_BLOCK, CSID = 4, 2  # in bytes
DECAPSULATES = {"End.DX6": (IPV6,), "End.DT6": (IPV6,), "End.DX4": (IPV4,), "End.DT4": (IPV4,),
                "End.DT46": (IPV4, IPV6)}


class Stopped(Exception):
    """The packet goes no further. The argument is the drop reason."""


def require(condition, reason):
    if not condition:
        raise Stopped(reason)


@dataclass
class Walk:
    """What a SID does with an SRH's TLVs."""
    srh: bytes
    taken: list = field(default_factory=list)  # (offset in the SRH, TLV)
    mismatched: bool = False
    caught_up: bool = False


def positions(srh, start):
    """The TLVs from `start` on that have a position, each checked only when it is reached."""
    for at, item in split_tlvs(srh[start:]):
        require(item[0] == PAD1 or len(item) > 1 and len(item) == 2 + item[1], "tlv-overrun")
        if item[0] not in (PAD1, PADN):
            yield start + at, item


def first_tlv_at(srh):
    return 8 + 16 * (srh[4] + 1)


def take_all(srh):
    taken = [(at, item) for at, item in positions(srh, first_tlv_at(srh)) if item[0] != TPI]
    return Walk(srh, taken)


def take_selected(srh, catch_up=False):
    start = first_tlv_at(srh)
    if srh[start:start + 1] != bytes([TPI]):
        return take_all(srh)
    _, indicator = next(positions(srh, start))
    require(len(indicator) > 4, "tpi-malformed")
    width, left, body = indicator[2], indicator[3], indicator[4:]
    require(width and len(body) % (1 + width) == 0, "tpi-malformed")
    entries = [body[at:at + 1 + width] for at in range(0, len(body), 1 + width)]
    require(left < len(entries), "tpi-malformed")

    walk = Walk(srh)
    while catch_up and left and entries[left][0] > srh[3]:
        left, walk.caught_up = left - 1, True
    walk.mismatched = entries[left][0] != srh[3]
    if not walk.mismatched:
        bitmap, left = int.from_bytes(entries[left][1:], "big"), max(left - 1, 0)
        visited = zip(range(bitmap.bit_length()), positions(srh, start + len(indicator)))
        walk.taken = [(at, item) for n, (at, item) in visited if bitmap >> n & 1 and item[0] != TPI]
    walk.srh = put(srh, start + 3, left)
    return walk


def trimmed(packet):
    """The packet without what follows its stated length."""
    if packet[:1] and packet[0] >> 4 == 4:
        size, header = int.from_bytes(packet[2:4], "big"), (packet[0] & 15) * 4
        require(20 <= header <= size <= len(packet), "truncated")
        require(checksum(packet[:header]) == 0, "inner-malformed")
    else:
        size = 40 + int.from_bytes(packet[4:6], "big")
        require(size <= len(packet) and packet[0] >> 4 == 6, "truncated")
    return packet[:size]


def chain(packet):
    """
    Yields (protocol, start, end, offset of the Next Header that names it) of each extension header,
    and last of the payload. Only a fragment that is the whole packet is looked into.
    """
    named_at, at = 6, 40
    while True:
        protocol = packet[named_at]
        whole = protocol == FRAGMENT and not int.from_bytes(packet[at + 2:at + 4], "big") & 0xFFF9
        if protocol not in (HOP_BY_HOP, DESTINATION, ROUTING) and not whole:
            yield protocol, at, len(packet), named_at
            return
        require(at + 8 <= len(packet), "truncated")
        end = at + 8 + (0 if whole else 8 * packet[at + 1])
        require(end <= len(packet), "truncated")
        yield protocol, at, end, named_at
        named_at, at = at, end


def carries_telemetry(packet):
    """Whether a reader that stops at the first fault would find IOAM or AltMark data."""
    try:
        for protocol, at, end, _ in chain(packet) if packet[0] >> 4 == 6 else ():
            header = packet[at:end]
            if protocol in (HOP_BY_HOP, DESTINATION):
                if any(o[0] in (*IOAM_OPTIONS, ALTMARK_OPTION) and len(o) == 2 + sum(o[1:2])
                       for _, o in split_tlvs(header[2:])):
                    return True
            elif protocol == ROUTING and header[2] == 4:
                if any(t[0] in (IOAM, ALTMARK) for _, t in positions(header, first_tlv_at(header))):
                    return True
    except Stopped:
        pass
    return False


def hop_limit_at(packet):
    return 8 if packet[0] >> 4 == 4 else 7


def changed(packet, offset, value):
    """The packet with a new byte in its IP header."""
    packet = put(packet, offset, value)
    if packet[0] >> 4 == 4:
        header = put(packet[:(packet[0] & 15) * 4], 10, bytes(2))
        packet = put(packet, 10, checksum(header).to_bytes(2, "big"))
    return packet


def hop(packet):
    require(packet[hop_limit_at(packet)] > 1, "hop-limit")
    return changed(packet, hop_limit_at(packet), packet[hop_limit_at(packet)] - 1)


def with_outer_ecn(inner, outer):
    """RFC 6040, figure 4."""
    shift = 0 if inner[0] >> 4 == 4 else 4
    own = inner[1] >> shift & 3
    require(own or outer != 3, "congested")
    if own in (0, 3) or outer in (0, 2):
        return inner
    return changed(inner, 1, inner[1] ^ (own ^ outer) << shift)


def resized(packet):
    return put(packet, 4, (len(packet) - 40).to_bytes(2, "big"))


@dataclass
class Sid:
    behaviour: str
    words: str = ""  # of its statement: flavors, guards and "all" for `tlvs all`
    link: object = None  # where it sends, if not by the main table

    def __post_init__(self):
        self.has = frozenset(self.words.replace(",", " ").split())


@dataclass
class Outcome:
    """`packet` leaves the last SID with the hop limit that it came with."""
    packet: bytes
    sid: Sid = None
    decapsulated: bool = False
    taken: list = field(default_factory=list)  # the TLVs' types


@dataclass
class Model:
    sids: dict  # by their 16 bytes, or by block and CSID
    keys: dict = field(default_factory=dict)  # ID: (secret, whether it follows Linux)
    permitted: tuple = ()  # (S-class, D-class)

    def sid(self, packet):
        return self.sids.get(packet[24:40]) or self.sids.get(packet[24:24 + CSID_BLOCK + CSID])

    def authentic(self, packet, srh, at, item):
        secret, linux = self.keys.get(int.from_bytes(item[4:8], "big"), (None, False))
        left, last, segments = srh[3], srh[4], srh[8:first_tlv_at(srh)]
        if secret is None or len(item) != 40:
            return False
        if linux and not (srh[5] & 0x08 and at + 40 == len(srh)):
            return False
        if left > last:
            current = linux or item[2] & 0x80
        else:
            current = linux or packet[24:40] == segments[16 * left:16 * left + 16]
        text = packet[8:24] + srh[4:6] + item[4 if linux else 2:8] + segments
        return current and hmac.digest(secret, text, "sha256") == item[8:]

    def guard(self, sid, packet, srh, taken):
        signatures = [self.authentic(packet, srh, *each) for each in taken if each[1][0] == HMAC]
        require(all(signatures), "hmac-mismatch")
        if "hmac" in sid.has and not signatures:
            require(any(item[0] == HMAC and self.authentic(packet, srh, at, item)
                        for at, item in positions(srh, first_tlv_at(srh))), "hmac-missing")

        pair = [[item for _, item in taken if item[0] == kind] for kind in (S_CLASS, D_CLASS)]
        if "firewall" in sid.has:
            require(all(pair), "class-missing")
            present = [item[0] for _, item in positions(srh, first_tlv_at(srh))]
            require(present.count(S_CLASS) == present.count(D_CLASS) == 1, "class-repeated")
        if all(pair):
            require(all(len(item) == 8 for item in pair[0] + pair[1]), "class-malformed")
            require(all((int.from_bytes(s[4:], "big"), int.from_bytes(d[4:], "big"))
                        in self.permitted for s in pair[0] for d in pair[1]), "firewall-denied")

    def process(self, sid, outcome, at, end):
        packet = outcome.packet
        srh = packet[at:end]
        if "tpi" in sid.has:
            walk = take_selected(srh)
        else:
            walk = take_all(srh) if "all" in sid.has else Walk(srh)
        self.guard(sid, packet, srh, walk.taken)
        outcome.taken += [item[0] for _, item in walk.taken]
        outcome.packet = put(packet, at, walk.srh)

    def visit(self, sid, outcome):
        """Runs one SID. A packet that ends here stops as "upper-layer"."""
        argument = outcome.packet[24 + CSID_BLOCK + CSID:40] if "next-csid" in sid.has else b""
        guarded = False
        for protocol, at, end, named_at in chain(outcome.packet):
            if protocol == ROUTING and outcome.packet[at + 2] != 4:
                require(outcome.packet[at + 3] == 0 or any(argument), "routing-type")
            elif protocol == ROUTING:
                if not guarded:
                    self.process(sid, outcome, at, end)
                guarded = True
                if outcome.packet[at + 3] or any(argument):
                    break
        require(guarded or not sid.has & {"hmac", "firewall"}, "hmac-missing")

        packet = outcome.packet
        if any(argument):
            outcome.packet = put(packet, 24 + CSID_BLOCK, argument + bytes(CSID))
        elif protocol == ROUTING:
            require(sid.behaviour not in DECAPSULATES, "segments-left")
            left, last = packet[at + 3] - 1, packet[at + 4]
            require(last <= packet[at + 1] // 2 - 1 and left <= last, "srh-malformed")
            packet = put(put(packet, at + 3, left), 24, packet[at + 8 + 16 * left:][:16])
            if "psp" in sid.has and left == 0:
                packet = resized(put(packet[:at], named_at, packet[at]) + packet[end:])
            outcome.packet = packet
        else:
            accepted = DECAPSULATES.get(sid.behaviour, (IPV4, IPV6) if "usd" in sid.has else ())
            require(not accepted or protocol != FRAGMENT, "reassembly")
            require(protocol in accepted, "upper-layer")
            inner = trimmed(packet[at:])
            require(inner[0] >> 4 == (4 if protocol == IPV4 else 6), "inner-malformed")
            outcome.packet, outcome.decapsulated = with_outer_ecn(inner, packet[1] >> 4 & 3), True

    def receive(self, packet):
        """Follows an IPv6 packet through as many of the node's SIDs as it names in a row."""
        outcome = Outcome(trimmed(packet))
        while outcome.packet[0] >> 4 == 6 and (sid := self.sid(outcome.packet)):
            if outcome.sid:
                outcome.packet = hop(outcome.packet)
            self.visit(sid, outcome)
            outcome.sid = sid
            if sid.link:
                break
        return outcome
