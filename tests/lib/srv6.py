# SPDX-License-Identifier: MIT
"""SRv6 packets on real links, built and read by Scapy."""
import struct

from scapy.layers.inet import UDP
from scapy.layers.inet6 import (HBHOptUnknown, IPv6, IPv6ExtHdrHopByHop, IPv6ExtHdrSegmentRouting,
                                PadN)
from scapy.layers.l2 import Ether

from tests.lib.frames import Capture
from tests.lib.line import A

MARK = b"tpi-test-packet"


def probe(note=b""):
    """A payload that `marked` recognises."""
    return UDP(sport=4000, dport=9) / (MARK + note)


def marked(frame):
    return MARK in frame


def srv6(*segments, src=A, option=None, **header):
    """An IPv6 header and an SRH, on their way to the first segment."""
    last = len(segments) - 1
    outer = IPv6(src=src, dst=segments[0], **header)
    srh = IPv6ExtHdrSegmentRouting(addresses=list(segments[::-1]), segleft=last, lastentry=last)
    return outer / srh if option is None else outer / option / srh


def ioam_header(trace_type=0x800000, node_words=1, slots=2, namespace=0):
    """A Hop-by-Hop header with an empty pre-allocated trace (RFC 9486, RFC 9197 section 4.4)."""
    room = node_words * slots
    trace = struct.pack("!xBHHI", 0, namespace, node_words << 11 | room, trace_type << 8)
    return IPv6ExtHdrHopByHop(options=[
        PadN(), HBHOptUnknown(otype=0x31, optdata=trace + bytes(4 * room))])


def srh_bytes(frame):
    """The SRH that directly follows a frame's IPv6 header."""
    assert frame[20] == 43
    return frame[54:54 + 8 + 8 * frame[55]]


class Wire(Capture):
    """A plain neighbour's end of its link to a node: it sends to the node, and hears from it."""

    def __init__(self, neighbour, node):
        super().__init__(neighbour, f"to-{node.label}")
        self._ethernet = Ether(src=neighbour.mac(f"to-{node.label}"),
                               dst=node.mac(f"to-{neighbour.label}"))

    def frame(self, packet):
        return bytes(self._ethernet / packet)

    def send(self, packet, count=1):
        """Sends an IP packet, or a frame from frame()."""
        frame = packet if isinstance(packet, bytes) else self.frame(packet)
        for _ in range(count):
            self._socket.send(frame)

    def packet(self, match=marked):
        """The next matching frame, parsed."""
        return Ether(self.next(match))
