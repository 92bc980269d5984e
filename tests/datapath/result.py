# SPDX-License-Identifier: MIT
"""What became of one packet, and the assertions that tests make about it."""
import struct
from dataclasses import dataclass, replace

from .kernel import DROP, PASS, REDIRECT, TX, VERDICTS
from .topology import IN, OUT, SOURCE, arriving, ethernet
from .packets import ICMP4, ICMP6, address, checksum

UNREACHABLE, TOO_BIG, TIME_EXCEEDED, PARAMETER_PROBLEM = 1, 2, 3, 4


def same(actual, expected):
    """Compares in hex, which pytest shows with the differences marked."""
    assert bytes(actual).hex(" ", -4) == bytes(expected).hex(" ", -4)


def flow_label(packet):
    return int.from_bytes(packet[1:4], "big") & 0xFFFFF


def same_tunnel(actual, outer):
    """`outer` gives the segments and headers. The rest is what any headend's packet must have."""
    same(actual, outer.but(src=SOURCE, hop_limit=64, label=flow_label(actual),
                           traffic_class=outer.payload.traffic_class))


@dataclass(repr=False)
class Result:
    sent: bytes
    verdict: int
    frame: bytes
    counts: dict  # like drops and tlvs, only what this packet added
    drops: dict
    tlvs: dict
    events: list

    def __repr__(self):
        return f"<{VERDICTS[self.verdict]} {self.drops} {self.counts} for {self.sent[:400].hex()}>"

    @property
    def packet(self):
        return self.frame[14:]

    def exported(self, kind):
        return [event for event in self.events if event.kind == kind]

    def left_by(self, link=OUT):
        """Asserts that the packet went to the neighbour on `link`, and returns it."""
        assert (self.verdict, self.drops) == (REDIRECT, {}), self
        same(self.frame[:14], ethernet(link.peer_mac, link.mac, self.packet)[:14])
        return self.packet

    def forwarded(self, expected, link=OUT):
        same(self.left_by(link), expected)
        return self

    def tunnelled(self, outer, link=OUT):
        same_tunnel(self.left_by(link), outer)
        return self

    def to_kernel(self, expected):
        assert (self.verdict, self.drops) == (PASS, {}), self
        same(self.frame, ethernet(self.sent[:6], self.sent[6:12], expected))
        return self

    def left_to_tc(self):
        assert (self.verdict, self.drops, self.counts["handed-off"]) == (PASS, {}, 1), self
        return self

    def untouched(self):
        assert (self.verdict, self.drops, self.tlvs) == (PASS, {}, {}), self
        same(self.frame, self.sent)
        return self

    def discarded(self, *reasons):
        """Dropped under one of `reasons`, with or without an ICMP error."""
        assert self.verdict in (DROP, TX), self
        assert self.drops in [{reason: 1} for reason in reasons], self
        return self

    def dropped(self, reason):
        """Dropped in silence."""
        assert self.verdict == DROP, self
        return self.discarded(reason)

    def about(self, inner):
        """An error about a decapsulated packet is routed. Shows it as if `inner` had come bare."""
        assert self.verdict == REDIRECT, self
        return replace(self, sent=arriving(inner, IN), verdict=TX)

    def answer(self):
        assert self.verdict == TX, self
        same(self.frame[:14], self.sent[6:12] + self.sent[:6] + self.sent[12:14])
        return self.packet

    def refused(self, reason, kind, code=0, value=0, source=SOURCE, quotes=None):
        """Dropped with the ICMPv6 error of RFC 4443. A `value` may be a range of right ones."""
        error, invoking = self.discarded(reason).answer(), self.sent[14:]
        assert self.counts["icmp-errors"] == 1
        assert struct.unpack_from("!HB", error, 4) == (len(error) - 40, ICMP6)
        assert error[0] >> 4 == 6 and error[7] >= 64
        same(error[8:40], address(source) + invoking[8:24])
        assert checksum(struct.pack("!HH", ICMP6, len(error) - 40) + error[8:]) == 0
        assert tuple(error[40:42]) == (kind, code)
        assert int.from_bytes(error[44:48], "big") in (value if isinstance(value, range)
                                                       else [value])
        quotes = [bytes(quote)[:1280 - 48] for quote in quotes or [invoking]]
        same(error[48:], error[48:] if error[48:] in quotes else quotes[0])
        return self

    def problem(self, reason, pointer, code=0, **details):
        return self.refused(reason, PARAMETER_PROBLEM, code, pointer, **details)

    def refused4(self, reason, kind, code, value, source):
        """Dropped with the ICMP error of RFC 792, no longer than RFC 1812 advises."""
        error, invoking = self.discarded(reason).answer(), self.sent[14:]
        assert (error[0], error[9], int.from_bytes(error[2:4], "big")) == (0x45, ICMP4, len(error))
        same(error[12:20], address(source) + invoking[12:16])
        assert (checksum(error[:20]), checksum(error[20:])) == (0, 0)
        assert struct.unpack_from("!BB2xI", error, 20) == (kind, code, value)
        same(error[28:], invoking[:576 - 28])
        return self
