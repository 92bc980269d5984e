# SPDX-License-Identifier: MIT
"""Packets written out from the specifications' figures, for decode and the Wireshark dissector."""
import ipaddress
import struct

SIDS = [f"fc00:{node}::1" for node in (2, 3, 4, 5, 6)]
UDP, NO_NEXT_HEADER, HOP_BY_HOP, ROUTING, DESTINATION_OPTIONS = 17, 59, 0, 43, 60

# Figure 4 of the TPI draft, and the four TLVs that it speaks of.
FIGURE_4 = "fc060101 000c 0303  c8020001 c9020002 ca020003 cb020004"

# RFC 9197, 4.4: namespace 7, NodeLen 3, room for one more, hop limit and node id with timestamps.
# Node 3 wrote first, so its record is the last.
RECORDS = "3c000006 65000001 0000000a  3f000003 65000000 000f4236"
PREALLOC = "0007 1803 b0000000" + "00" * 12 + RECORDS
INCREMENTAL = "0007 1c00 b0000000" + RECORDS
DEX = "0007 00c0 b0000000 0000002a 00000009"  # RFC 9326, 3.2: flow 42, sequence 9
ODD_DEX = "0007 0003 b0000000 11223344 55667788"  # two flags that IANA has not assigned
E2E = "0007 b000 0000000100000002 65000000 00000010"  # RFC 9197, 4.6
# Every defined field, one undefined one and a snapshot.
EVERY_FIELD = ("0007 8000 fff80200 40000003 000b000c 65000000 00000005 ffffffff 0000000d 0000000e"
               "0000000f 4001000000000003 0000001b0000001c 800000000000001d 0000001e ffffffff"
               "01000063 cafebabe")
MARK = "12345c00"  # RFC 9343, 3.1: FlowMonID 0x12345, with L and D


def tlv(kind, value):
    return f"{kind:02x}{len(bytes.fromhex(value)):02x}{value}"


def ioam_tlv(*options):
    """Each option is a pair of its Option-Type and its data."""
    return tlv(253, "0000" + "".join(f"{kind:02x}{len(bytes.fromhex(data)) // 4 + 1:02x}0000{data}"
                                     for kind, data in options))


def extension(next_header, body):
    """Pads with Pad1, whose type is 0 both in an SRH and among options."""
    body += bytes(-(len(body) + 2) % 8)
    return bytes([next_header, len(body) // 8]) + body


def options(text, next_header=NO_NEXT_HEADER):
    return extension(next_header, bytes.fromhex(text))


def srh(tlvs="", left=4, sids=SIDS, next_header=NO_NEXT_HEADER):
    segments = b"".join(ipaddress.ip_address(sid).packed for sid in reversed(sids))
    return extension(next_header,
                     bytes([4, left, len(sids) - 1, 0, 0, 0]) + segments + bytes.fromhex(tlvs))


def ipv6(payload, next_header=ROUTING, destination=SIDS[0]):
    return (struct.pack("!IHBB", 0x60012345, len(payload), next_header, 64)
            + ipaddress.ip_address("fc00:1::").packed + ipaddress.ip_address(destination).packed
            + payload)


def ethernet(packet):
    return bytes.fromhex("020000000002 020000000001 86dd") + packet


def frame(tlvs, **keywords):
    return ethernet(ipv6(srh(tlvs, **keywords)))


def every_tlv():
    """One of each kind, and each IOAM option with and without bytes that no RFC explains."""
    return [FIGURE_4 + "fc040100 0001", "7d060000 0000000a 04020000 7c060000" + MARK,
            "05268000 00000007" + "ab" * 32, "7c0c0000 12345009 00abc000 0000",
            ioam_tlv((0, PREALLOC), (1, INCREMENTAL)), ioam_tlv((0, EVERY_FIELD)),
            ioam_tlv((4, DEX), (4, ODD_DEX), (3, E2E + "01020304"), (9, "0007 0102"))]


def mutants(chance, packet, start, count):
    """The packet, and copies with up to three bytes changed from `start` on."""
    yield packet
    for _ in range(count):
        copy = bytearray(packet)
        for _ in range(chance.randint(1, 3)):
            copy[chance.randrange(start, len(copy))] = chance.choice([0, 1, chance.randrange(256)])
        yield bytes(copy)


# TLVs, and a word of the complaint that each must bring.
MALFORMED = [
    ("fc040000 0001", "Bitmap Length is 0"),
    ("fc020100", "no entries"),
    ("fc050100 0001 03", "partial"),
    ("fc040101 0001", "past the last entry"),
    ("c8400000", "overruns|passes the end"),
    ("7d08000000000001 0000", "must be 6"),
    ("7c020000", "at least 6|too early"),
    ("fd060000 00090000", "does not fit|too early"),
    ("fd060000 00000000", "does not fit|no data"),
    (ioam_tlv((0, "0007 1000 b0000000")), "NodeLen disagrees"),
    (ioam_tlv((0, "0007 0000 00000000 00000000")), "no field"),
    (ioam_tlv((0, "0007 1809 b0000000" + RECORDS)), "RemainingLen|too early"),
    (ioam_tlv((1, "0007 1800 b0000000 3f000003")), "within a record|too early"),
    (ioam_tlv((4, "0007 00c0 b0000000 0000002a")), "ends before|too early"),
    (ioam_tlv((3, "0007 8000 00000001")), "ends before|too early"),
]
