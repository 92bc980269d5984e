# SPDX-License-Identifier: MIT
"""rtnetlink messages about SRv6 routes and VRFs, for a tpid on a kernel that has neither."""
import ipaddress
import os
import signal
import socket
import struct

from tests.lib.daemon import Daemon
from tests.lib.paths import BUILD
from tests.lib.process import wait_until

FED_TPID = BUILD / "fed-tpid"
NEW_LINK, NEW_ROUTE, DEL_ROUTE, NEW_NEXTHOP = 16, 24, 25, 104
REPLACE = 0x100
MAIN = 254
INLINE, ENCAP, L2ENCAP, ENCAP_RED, L2ENCAP_RED = range(5)
ACTIONS = {"End": 1, "End.X": 2, "End.T": 3, "End.DX6": 5, "End.DX4": 6, "End.DT6": 7, "End.DT4": 8,
           "End.B6": 9, "End.B6.Encaps": 10, "End.BPF": 15, "End.DT46": 16, "End.DX2": 4}


def packed(address):
    return ipaddress.ip_address(address).packed


def attribute(kind, value):
    value = struct.pack("=I", value) if isinstance(value, int) else value
    return struct.pack("=HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def message(kind, header, *attributes, flags=0):
    body = header + b"".join(attributes)
    return struct.pack("=IHHII", 16 + len(body), kind, flags, 0, 0) + body


def srh(segments, flags=0):
    last = len(segments) - 1
    return (struct.pack("6BH", 0, 2 * len(segments), 4, last, last, flags, 0) +
            b"".join(map(packed, reversed(segments))))


def seg6(*segments, mode=ENCAP, flags=0):
    return 5, attribute(1, struct.pack("=i", mode) + srh(segments, flags))


def seg6local(action, *more, segs=None, table=None, nh4=None, nh6=None, vrftable=None, csid=None):
    values = {1: ACTIONS[action], 2: segs and srh(segs), 3: table, 4: nh4 and packed(nh4),
              5: nh6 and packed(nh6), 9: vrftable,
              11: csid and attribute(1, 1 << 4) + attribute(2, bytes(csid[:1])) +
              attribute(3, bytes(csid[1:]))}
    return 7, b"".join([*(attribute(*pair) for pair in values.items() if pair[1]), *more])


def _tunnel(encap, type_attribute):
    return (attribute(type_attribute, struct.pack("=H", encap[0])) +
            attribute(type_attribute + 1, encap[1]))


def route(prefix, encap=None, dev=1, table=MAIN, nhid=None, via=None, kind=NEW_ROUTE):
    net = ipaddress.ip_network(prefix)
    family = socket.AF_INET if net.version == 4 else socket.AF_INET6
    return message(kind, struct.pack("8BI", family, net.prefixlen, 0, 0, 0, 186, 0, 1, 0),
                   attribute(15, table), attribute(1, net.network_address.packed), attribute(6, 20),
                   attribute(30, nhid) if nhid else attribute(4, dev),
                   attribute(5, packed(via)) if via else b"",
                   _tunnel(encap, 21) if encap else b"", flags=REPLACE)


def nexthop(number, encap=None, dev=1, weights=None, resilient=False):
    """An object, or with {member: weight} a group of them."""
    members = b"".join(struct.pack("=IB3x", member, weight - 1)
                       for member, weight in (weights or {}).items())
    return message(NEW_NEXTHOP, struct.pack("B7x", 0 if weights else socket.AF_INET6),
                   attribute(1, number), attribute(2, members) if weights else attribute(5, dev),
                   attribute(12, attribute(1, b"\x08\0")) if resilient else b"",
                   _tunnel(encap, 7) if encap else b"")


def vrf(index, table, *links):
    """A VRF's device, and the links of `ip -j link` as its members."""
    def link(number, name, mtu, mac, more):
        return message(NEW_LINK, struct.pack("=BxHiII", 0, 1, number, 0x11043, 0),
                       attribute(4, mtu), attribute(3, name.encode() + b"\0"), attribute(1, mac),
                       more)

    kind = attribute(18, attribute(1, b"vrf\0") + attribute(2, attribute(1, table)))
    return link(index, f"vrf{table}", 65535, bytes(6), kind) + b"".join(
        link(one["ifindex"], one["ifname"], one["mtu"],
             bytes.fromhex(one["address"].replace(":", "")), attribute(10, index)) for one in links)


class FedDaemon(Daemon):
    """A tpid that has heard these messages, and hears those that feed() adds."""

    def __init__(self, node, config, *messages):
        self.messages = node.write("messages", "")
        self.messages.write_bytes(b"".join(messages))
        super().__init__(node, config, program=FED_TPID, env={"TPI_MESSAGES": str(self.messages)})
        node.network.cleanup.callback(self.process.stop, signal.SIGKILL)
        wait_until(lambda: node.stats()["mirror"]["state"] == "on", "the mirror")

    def feed(self, *messages):
        with open(self.messages, "ab") as file:
            os.write(file.fileno(), b"".join(messages))
