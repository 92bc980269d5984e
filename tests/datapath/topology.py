# SPDX-License-Identifier: MIT
"""
The links and routes of the node under test.

Link N leads to the SIDs of fc0N::/16 and the hosts of 2001:db8:N::/48 and 10.N.0.0/16. The node's
own SIDs are in fc00::/32. The far ends of the links are mute, so only a test's frames arrive.
"""
from typing import NamedTuple


class Link(NamedTuple):
    name: str
    number: int
    mtu: int = 1500

    @property
    def mac(self):
        return bytes([2, 0, 0, 0, self.number, 1])

    @property
    def peer_mac(self):
        return bytes([2, 0, 0, 0, self.number, 2])

    @property
    def sid(self):
        return f"fc0{self.number}::1"

    @property
    def host(self):
        return f"2001:db8:{self.number}::b"

    @property
    def host4(self):
        return f"10.{self.number}.0.11"

    def address(self, end=1):
        return f"fd00:{self.number}::{end}"

    def address4(self, end=1):
        return f"192.168.{self.number}.{end}"


IN, OUT, ALT = Link("in0", 1, 3000), Link("out0", 2, 3000), Link("alt0", 3)
EDGE, NARROW, JUMBO = Link("edge0", 4), Link("narrow0", 5, 1400), Link("jumbo0", 6, 9000)
LINKS = IN, OUT, ALT, EDGE, NARROW, JUMBO

SOURCE = "fc00:1::"
TABLE = 100  # sends the destinations of OUT by ALT, and has no other route
UNROUTED, BLACKHOLE = "fc0a::1", "fc0b::1"

ROUTES = [
    *(f"route add {prefix} via {OUT.address(2)}" for prefix in ("fc00:2::/32", "fcbb::/16")),
    *(f"route add {prefix} via {ALT.address(2)} table {TABLE}"
      for prefix in ("fc02::/16", "fcbb::/16", "2001:db8:2::/48")),
    f"route add 10.2.0.0/16 via {ALT.address4(2)} table {TABLE}",
    "route add blackhole fc0b::/16",
]


def ethernet(destination, source, packet):
    packet = bytes(packet)
    return destination + source + (b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd") + packet


def arriving(packet, link=IN):
    return ethernet(link.mac, link.peer_mac, packet)


def add_link(router, far, link):
    name, number = link.name, link.number
    router.ip(f"link add {name} address {link.mac.hex(':')} mtu {link.mtu} type veth"
              f" peer name {name} index {100 + number} mtu {link.mtu} netns {far.name}")
    far.run(f"ethtool -K {name} gro on")
    far.ip(f"link set {name} up")
    router.ip(f"link set {name} up",
              f"address add {link.address()}/64 dev {name}",
              f"address add {link.address4()}/24 dev {name}",
              *(f"neighbour add {neighbour} dev {name} lladdr {link.peer_mac.hex(':')}"
                for neighbour in (link.address(2), link.address4(2))),
              f"route add fc0{number}::/16 via {link.address(2)}",
              f"route add 2001:db8:{number}::/48 via {link.address(2)}",
              f"route add 10.{number}.0.0/16 via {link.address4(2)}")
    router.wait_for_link(name)


def build(network):
    """Returns the node's namespace, and the one that holds the far ends under the same names."""
    router, far = network.router("node"), network.host("far")
    far.sysctl("ipv6/conf/default/disable_ipv6", 1)
    for link in LINKS:
        add_link(router, far, link)
    router.ip(*ROUTES)
    return router, far
