# SPDX-License-Identifier: MIT
"""Packets as the RFCs draw them. Nothing here comes from the product's own headers or encoders."""
import hashlib
import hmac
import socket
import struct
from dataclasses import dataclass, replace

HOP_BY_HOP, ICMP4, IPV4, TCP, UDP, IPV6, ROUTING, FRAGMENT = 0, 1, 4, 6, 17, 41, 43, 44
ICMP6, NO_NEXT_HEADER, DESTINATION, ETHERNET = 58, 59, 60, 143

PAD1, PADN, HMAC, ALTMARK, S_CLASS, D_CLASS, TPI, IOAM = 0, 4, 5, 124, 125, 126, 252, 253
PREALLOC, INCREMENTAL, E2E, DEX = 0, 1, 3, 4

SENDER, SENDER4 = "2001:db8:1::a", "10.1.0.10"


def address(text):
    return socket.inet_pton(socket.AF_INET6 if ":" in text else socket.AF_INET, text)


def checksum(data):
    """RFC 1071. Over data that holds its right checksum, it is 0."""
    total = int.from_bytes(data + bytes(len(data) % 2), "big")
    return -total % 0xFFFF if total else 0xFFFF


def put(data, offset, value):
    """`data` with `value`, one byte or several, written over it."""
    value = bytes([value]) if isinstance(value, int) else value
    return data[:offset] + value + data[offset + len(value):]


def tlv(kind, value=b""):
    return bytes([kind, len(value)]) + value


def padding(size, padn=PADN):
    return bytes(size) if size < 2 else tlv(padn, bytes(size - 2))


@dataclass(frozen=True)
class Upper:
    """An upper-layer header with its data. It gets a checksum if it says where."""
    protocol: int
    data: bytes
    checksum_at: int = None

    def encode(self, addresses):
        if self.checksum_at is None:
            return self.data
        pseudo = addresses + struct.pack("!HH", self.protocol, len(self.data))
        total = checksum(self.data if self.protocol == ICMP4 else pseudo + self.data)
        return put(self.data, self.checksum_at, struct.pack("!H", total or 0xFFFF))


def udp(size=24, source_port=4000, port=5000):
    data = bytes(i % 251 for i in range(size))
    return Upper(UDP, struct.pack("!HHHH", source_port, port, 8 + size, 0) + data, 6)


def tcp(source_port=4000, port=5000, sequence=1):
    fields = source_port, port, sequence, 0, 0x50, 0x02, 1000, 0, 0
    return Upper(TCP, struct.pack("!HHIIBBHHH", *fields), 16)


def icmp(kind, data=b"\x12\x34\x00\x01ping", protocol=ICMP6):
    return Upper(protocol, bytes([kind, 0, 0, 0]) + data, 2)


@dataclass(frozen=True)
class Options:
    protocol: int
    options: bytes

    def encode(self, next_header):
        body = self.options + padding(-(2 + len(self.options)) % 8, padn=1)
        return bytes([next_header, len(body) // 8]) + body


def hop_by_hop(*options):
    return Options(HOP_BY_HOP, b"".join(options))


def destination(*options):
    return Options(DESTINATION, b"".join(options))


@dataclass(frozen=True)
class Fragment:
    offset: int = 0
    more: bool = True
    protocol = FRAGMENT

    def encode(self, next_header):
        return struct.pack("!BxHI", next_header, self.offset | self.more, 0x1234)


@dataclass(frozen=True)
class Srh:
    """RFC 8754. `segments` are in the order of travel, the reverse of the wire's."""
    segments: tuple
    left: int
    tlvs: bytes = b""
    flags: int = 0
    tag: int = 0
    routing_type: int = 4
    protocol = ROUTING

    def segment_list(self):
        return b"".join(map(address, reversed(self.segments)))

    def encode(self, next_header):
        body = self.segment_list() + self.tlvs + padding(-len(self.tlvs) % 8)
        return struct.pack("!6BH", next_header, len(body) // 8, self.routing_type, self.left,
                           len(self.segments) - 1, self.flags, self.tag) + body


class Packet:
    def but(self, **changes):
        return replace(self, **changes)

    def hop(self):
        """The packet as a plain router sends it on."""
        return self.but(hop_limit=self.hop_limit - 1)

    def encode(self, _addresses):
        return bytes(self)

    def __len__(self):
        return len(bytes(self))

    def sized(self, size):
        """The packet with as much UDP data innermost as makes it `size` bytes long."""
        if isinstance(self.payload, Packet):
            return self.but(payload=self.payload.sized(size - len(self) + len(self.payload)))
        return self.but(payload=udp(size - len(self.but(payload=udp(0)))))


@dataclass(frozen=True)
class Ipv4(Packet):
    dst: str
    payload: object = udp()
    src: str = SENDER4
    hop_limit: int = 40
    traffic_class: int = 0
    fragment: int = 0x4000
    options: bytes = b""
    protocol = IPV4

    def __bytes__(self):
        addresses = address(self.src) + address(self.dst)
        body, size = self.payload.encode(addresses), 20 + len(self.options)
        header = struct.pack("!BBHHHBBH", 0x40 | size // 4, self.traffic_class, size + len(body), 7,
                             self.fragment, self.hop_limit, self.payload.protocol, 0)
        header += addresses + self.options
        return put(header, 10, struct.pack("!H", checksum(header))) + body


@dataclass(frozen=True)
class Ipv6(Packet):
    dst: str
    payload: object = udp()
    headers: tuple = ()
    src: str = SENDER
    hop_limit: int = 40
    traffic_class: int = 0
    label: int = 0
    protocol = IPV6

    def __bytes__(self):
        final = self.srh.segments[-1] if self.srh and self.srh.left else self.dst
        body = self.payload.encode(address(self.src) + address(final))
        next_header = self.payload.protocol
        for header in reversed(self.headers):
            body, next_header = header.encode(next_header) + body, header.protocol
        word = 6 << 28 | self.traffic_class << 20 | self.label
        return (struct.pack("!IHBB", word, len(body), next_header, self.hop_limit)
                + address(self.src) + address(self.dst) + body)

    @property
    def srh(self):
        return next((header for header in self.headers if isinstance(header, Srh)), None)

    @property
    def tlvs_at(self):
        """Where the TLVs start, if the SRH is the first extension header."""
        return 48 + 16 * len(self.srh.segments)

    def with_srh(self, **changes):
        srh = self.srh
        return self.but(headers=tuple(replace(h, **changes) if h is srh else h
                                      for h in self.headers))

    def without_srh(self):
        return self.but(headers=tuple(h for h in self.headers if h is not self.srh))

    def behind(self, *headers):
        return self.but(headers=headers + self.headers)

    def advanced(self, **changes):
        """The packet after RFC 8986's End, with any other changes to its SRH."""
        left = self.srh.left - 1
        return self.hop().but(dst=self.srh.segments[-1 - left]).with_srh(left=left, **changes)

    def as_quoted(self):
        """The forms in which an endpoint's error may quote the packet."""
        return [self, self.advanced(), self.advanced().but(hop_limit=self.hop_limit)]


def srv6(segments, payload, tlvs=b"", left=None, **fields):
    """A packet on its way to the first of `segments`, or to the one that `left` names."""
    left = len(segments) - 1 if left is None else left
    return Ipv6(segments[-1 - left], payload, (Srh(tuple(segments), left, tlvs),), **fields)


def tpi(entries, left=None, width=1, kind=TPI):
    """A TPI TLV from a dict of bitmaps by Segments Left."""
    left = len(entries) - 1 if left is None else left
    body = b"".join(bytes([sl]) + entries[sl].to_bytes(width, "big") for sl in sorted(entries))
    return tlv(kind, bytes([width, left]) + body)


def class_tlv(kind, number):
    return tlv(kind, struct.pack("!2xI", number))


def hmac_tlv(packet, key_id, secret, reduced=False, linux=False):
    """RFC 8754, section 2.1.2.1. Linux leaves the D bit's two bytes out of the text."""
    srh, head = packet.srh, struct.pack("!HI", reduced << 15, key_id)
    text = (address(packet.src) + bytes([len(srh.segments) - 1, srh.flags])
            + (head[2:] if linux else head) + srh.segment_list())
    return tlv(HMAC, head + hmac.digest(secret, text, hashlib.sha256))


def signed(packet, key_id, secret, reduced=False, linux=False):
    """The packet with an HMAC TLV after its other TLVs, on an 8-byte boundary."""
    packet = packet.with_srh(flags=packet.srh.flags | 0x08 * linux)
    tlvs = packet.srh.tlvs + padding(-len(packet.srh.tlvs) % 8)
    return packet.with_srh(tlvs=tlvs + hmac_tlv(packet, key_id, secret, reduced, linux))


def split_tlvs(data):
    """Each TLV with its offset. The last one is cut short if it overruns."""
    at = 0
    while at < len(data):
        size = 1 if data[at] == PAD1 else 2 + sum(data[at + 1:at + 2])
        yield at, data[at:at + size]
        at += size


def trace_type(*bits):
    return sum(1 << 31 - bit for bit in bits)


def node_len(bits):
    return sum(2 if bit in (8, 9, 10) else 1 for bit in bits if bit < 22)


def trace(bits, remaining, data=b"", namespace=0, overflow=False, length=None):
    """RFC 9197, section 4.4.1. `bits` are the Trace-Type's, and `data` is the whole data space."""
    lengths = (node_len(bits) if length is None else length) << 11 | overflow << 10 | remaining
    return struct.pack("!HHI", namespace, lengths, trace_type(*bits)) + data


def empty_trace(bits, slots, **fields):
    words = slots * node_len(bits)
    return trace(bits, words, bytes(4 * words), **fields)


def dex(bits, namespace=0, flow=None, sequence=None):
    """RFC 9326, section 3.2."""
    flags = 0x80 * (flow is not None) | 0x40 * (sequence is not None)
    fields = [field for field in (flow, sequence) if field is not None]
    return struct.pack(f"!HxBI{len(fields)}I", namespace, flags, trace_type(*bits), *fields)


def e2e(sequence, namespace=0):
    """RFC 9197, section 4.6, with a 64-bit sequence number."""
    return struct.pack("!HHQ", namespace, 0x8000, sequence)


def sub_tlv(option_type, data):
    return struct.pack("!BB2x", option_type, 1 + len(data) // 4) + data


def ioam_tlv(option_type, data, more=b""):
    return tlv(IOAM, bytes(2) + sub_tlv(option_type, data) + more)


def ioam_option(option_type, data):
    """RFC 9486, after the padding that aligns it at the start of a header."""
    kind = 0x11 if option_type in (DEX, E2E) else 0x31
    return padding(2, padn=1) + tlv(kind, bytes([0, option_type]) + data)


def mark(flow, loss=False, delay=False):
    return struct.pack("!I", flow << 12 | loss << 11 | delay << 10)


def altmark_tlv(word):
    """RFC 9947."""
    return tlv(ALTMARK, bytes(2) + word)


def altmark_option(word):
    """RFC 9343."""
    return tlv(0x12, word)
