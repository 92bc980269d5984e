# SPDX-License-Identifier: MIT
"""The trace record that RFC 9197 asks of the node under test."""
import struct
import time

from .node import SETTINGS
from .packets import PAD1, PADN, split_tlvs
from .topology import IN, LINKS, OUT

NAMESPACE, DATA, WIDE_DATA = 7, 0xD1D2D3D4, 0x0E1E2E3E4E5E6E7E
IDENTITY = "\n".join([
    *(f"link {link.name} id {0x100 + link.number} wide-id {0x70000 + link.number}"
      for link in LINKS),
    "ifit namespace 0 options prealloc,incremental,dex,e2e,altmark",
    f"ifit namespace {NAMESPACE} options prealloc,incremental,dex,e2e"
    f" data {DATA} wide-data {WIDE_DATA}"])
UNKNOWN_LINK = 2**16 - 1, 2**32 - 1
CLOCKLESS = [bit for bit in range(23) if bit not in (2, 3)]


def record(bits, namespace=0, hop_limit=39, ingress=IN, egress=OUT):
    """Section 4.4.2. What XDP cannot know is all ones, and the opaque snapshot has no schema."""
    out, wide_out = (0x100 + egress.number, 0x70000 + egress.number) if egress else UNKNOWN_LINK
    fields = {
        0: struct.pack("!I", hop_limit << 24 | SETTINGS["id"]),
        1: struct.pack("!HH", 0x100 + ingress.number, out),
        5: struct.pack("!I", DATA if namespace else 2**32 - 1),
        8: struct.pack("!Q", hop_limit << 56 | SETTINGS["wide-id"]),
        9: struct.pack("!II", 0x70000 + ingress.number, wide_out),
        10: struct.pack("!Q", WIDE_DATA if namespace else 2**64 - 1),
        22: b"\x00\xff\xff\xff",
    }
    return b"".join(fields.get(bit, b"\xff" * 4) for bit in sorted(bits))


def stamped_since(start, stamp):
    """Whether POSIX seconds and microseconds lie between time.time()'s `start` and now."""
    seconds, microseconds = struct.unpack("!II", stamp)
    return microseconds < 10**6 and start - 1e-3 <= seconds + microseconds / 1e6 <= time.time()


def tlv_area(packet, at=40):
    """The TLVs of the SRH at `at`, as bytes."""
    return packet[at + 24 + 16 * packet[at + 4]:at + 8 + 8 * packet[at + 1]]


def unpadded(tlvs):
    return [item for _, item in split_tlvs(tlvs) if item[0] not in (PAD1, PADN)]
