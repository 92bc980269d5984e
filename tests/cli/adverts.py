# SPDX-License-Identifier: MIT
"""LSPs and LSAs written out from the RFCs, independently of the product's encoder."""
import ipaddress
import struct

from tests.lib.frames import write_pcap
from tests.lib.process import tpictl_json

HBH, IFIT, SERVICE, LOCAL_SID = range(4)
DROP, PUNT, SKIP, PROCESS = (bytes.fromhex(value) for value in
                             ("000000ff", "200000ff", "400000ff", "80c000ff"))


def packed(address):
    return ipaddress.ip_address(address).packed


def fletcher(data, offset):
    """The two bytes at `offset` that make both of Fletcher's sums zero."""
    c0 = sum(data) % 255
    c1 = sum(byte * (len(data) - index) for index, byte in enumerate(data)) % 255
    first = ((len(data) - offset - 1) * c0 - c1) % 255
    return bytes([first or 255, (-c0 - first) % 255 or 255])


def sealed(data, offset):
    return data[:offset] + fletcher(data, offset) + data[offset + 2:]


def tlv(kind, *parts):
    value = b"".join(parts)
    return bytes([kind, len(value)]) + value


def ospf_tlv(kind, *parts):
    value = b"".join(parts)
    return struct.pack("!HH", kind, len(value)) + value + bytes(-len(value) % 4)


def isis_value(which, *parts):
    return tlv(200 + which, *parts)


def ospf_value(which, *parts):
    return ospf_tlv(32770 + which, *parts)


def ifit(namespace, options):
    return struct.pack("!HH", namespace, options)


def sid(address, code=1, flags=1):
    """A Local SID entry; by default an End with the tpi flavor."""
    return struct.pack("!BBH", code, 128, flags) + packed(address)


def capability(*sub_tlvs, router_id="10.0.0.1", flags=0):
    return tlv(242, packed(router_id), bytes([flags]), *sub_tlvs)


def neighbour(system, *sub_tlvs, metric=10, pseudonode=0):
    subs = b"".join(sub_tlvs)
    return (system.to_bytes(6, "big") + bytes([pseudonode]) + metric.to_bytes(3, "big")
            + bytes([len(subs)]) + subs)


def prefix_bytes(prefix, unit=1):
    """The length, and the address cut to a multiple of `unit` bytes."""
    network = ipaddress.ip_network(prefix)
    return network.prefixlen, packed(network[0])[:-(-network.prefixlen // (8 * unit)) * unit]


def isis_prefix(prefix, *sub_tlvs, flags=0):
    """RFC 5308, section 2."""
    length, address = prefix_bytes(prefix)
    subs = tlv(0, *sub_tlvs)[1:] if sub_tlvs else b""
    return tlv(236, bytes(4), bytes([flags | 0x20 * bool(subs), length]), address, subs)


def isis_locator(prefix, end_sids, *sub_tlvs):
    """RFC 9352, section 7. `end_sids` maps each SID to its behaviour."""
    length, address = prefix_bytes(prefix)
    ends = (tlv(5, struct.pack("!BH", 0, code), packed(end), b"\0")
            for end, code in end_sids.items())
    return tlv(27, bytes(8), bytes([length]), address, tlv(0, *ends, *sub_tlvs)[1:])


def lsp(system, *tlvs, sequence=1, lifetime=1200, number=0, pseudonode=0, level=2, flags=3):
    """An Ethernet frame."""
    covered = sealed(system.to_bytes(6, "big")
                     + struct.pack("!BBIHB", pseudonode, number, sequence, 0, flags)
                     + b"".join(tlvs), 12)
    pdu = bytes([0x83, 27, 1, 0, 16 + 2 * level, 1, 0, 0])
    pdu += struct.pack("!HH", 12 + len(covered), lifetime) + covered
    return (bytes.fromhex("0180c2000015020000000001") + struct.pack("!H", 3 + len(pdu))
            + b"\xfe\xfe\x03" + pdu)


def lsa(kind, state_id, router, *body, sequence=0x80000001, age=1):
    body = b"".join(body)
    covered = struct.pack("!H4s4sIHH", kind, packed(state_id), packed(router), sequence, 0,
                          20 + len(body)) + body
    return struct.pack("!H", age) + sealed(covered, 14)


def update(version, *lsas, area=0):
    """An Ethernet frame with a Link State Update."""
    body = bytes(8 if version == 2 else 0) + struct.pack("!I", len(lsas)) + b"".join(lsas)
    packet = struct.pack("!BBHIII", version, 4, 16 + len(body), 1, area, 0) + body
    if version == 2:
        ip = struct.pack("!HBBHIBBH", 0x0800, 0x45, 0, 20 + len(packet), 0, 1, 89, 0)
        ip += packed("10.0.0.1") + packed("224.0.0.5")
    else:
        ip = struct.pack("!HIHBB", 0x86dd, 6 << 28, len(packet), 89, 1)
        ip += packed("fe80::1") + packed("ff02::5")
    return bytes.fromhex("01005e000005020000000001") + ip + packet


def information(version, router, *tlvs, instance=0, whole_as=False, **options):
    if version == 2:
        return lsa(10 + whole_as, 4 << 24 | instance, router, *tlvs, **options)
    return lsa(0xc00c if whole_as else 0xa00c, instance, router, *tlvs, **options)


def router_lsa(version, router, *neighbours, **options):
    """Point-to-point links of metric 10, each named by its number from 1."""
    if version == 2:
        links = (packed(far) + struct.pack("!IBBH", index, 1, 0, 10)
                 for index, far in enumerate(neighbours, 1))
        return lsa(1, router, router, struct.pack("!I", len(neighbours)), *links, **options)
    links = (struct.pack("!BBHII", 1, 0, 10, index, 0) + packed(far)
             for index, far in enumerate(neighbours, 1))
    return lsa(0x2001, 0, router, struct.pack("!I", 0x13), *links, **options)


def link_values(version, router, far, index, *sub_tlvs):
    """An Extended Link LSA, or an E-Router-LSA, about one link of router_lsa()."""
    if version == 2:
        return lsa(10, 8 << 24 | index, router,
                   ospf_tlv(1, b"\1\0\0\0", packed(far), packed(index), *sub_tlvs))
    return lsa(0xa021, index, router, struct.pack("!I", 0x13),
               ospf_tlv(1, struct.pack("!BBHII", 1, 0, 10, index, 0), packed(far), *sub_tlvs))


def ospf_prefix(router, prefix):
    """An Intra-Area-Prefix-LSA, of RFC 5340."""
    length, address = prefix_bytes(prefix, 4)
    return lsa(0x2009, 0, router, struct.pack("!HHI", 1, 0x2001, 0), packed(router),
               bytes([length, 0, 0, 0]), address)


def ospf_locator(router, prefix, end_sids):
    """RFC 9513, sections 7 and 8."""
    length, address = prefix_bytes(prefix, 4)
    ends = (ospf_tlv(1, struct.pack("!HH", 0, code), packed(end)) for end, code in end_sids.items())
    return lsa(0xa02a, 0, router, ospf_tlv(1, bytes([1, 0, length, 0]), bytes(4), address, *ends))


def system_id(number):
    return f"0000.0000.{number:04x}"


def decode(folder, frames, words=""):
    """{router: its JSON}, as `caps decode` reads the frames."""
    rows = tpictl_json("caps decode", write_pcap(folder / "in.pcap", frames), words)
    return {row["router"]: row for row in rows}
