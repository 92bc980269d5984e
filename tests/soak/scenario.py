# SPDX-License-Identifier: MIT
"""The soak test's nodes, its flows, and the changes that they go through.

n1 is the headend, n2 a guard that checks HMAC and firewall, and n3 the egress.
"""
import itertools

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRoutingTLV

from tests.lib.daemon import Daemon
from tests.lib.line import A, A4, A_NET, B, B4, B4_NET, line, veths
from tests.lib.srv6 import Wire, srv6

FLOWS = ["steady", "ipv4", "forged", "rule", "sid", "policy", "route"]
LOSSLESS = ["steady", "ipv4"]  # every change keeps them a way through
FORBIDDEN = "forged"  # signed with the wrong secret

GUARD, EGRESS, FAR_EGRESS = "fc00:2::f", "fc00:3::46", "fc00:30::46"
SID = "fc00:2::1 action End flavors tpi"
HOPS = "fd00:2:3::3", "fd00:2:3::33"  # n3's addresses
TELEMETRY = ("tlv ioam prealloc namespace 0 sample 16 at all "
             f"tlv altmark flow 1 period 1s at {GUARD},{EGRESS}")
ALTMARK, ALTMARK_SLICES = 124, 16384


def prefix(flow):
    return f"2001:db8:c:{FLOWS.index(flow)}::/64"


def packet(flow):
    ip = IP(src=A4, dst=B4) if flow == "ipv4" else IPv6(src=A, dst=prefix(flow).split("/")[0] + "1")
    return ip / UDP(sport=FLOWS.index(flow), dport=9) / bytes(32)


def guarded(flow, extra="", key=1):
    return (f"{prefix(flow)} segs {GUARD},{EGRESS} tlv s-class at {GUARD} tlv d-class at {GUARD} "
            f"tlv hmac {key} at {GUARD} {extra}")


def configs(n1):
    right, wrong = n1.write("right", "the right secret"), n1.write("wrong", "a wrong secret")
    return [f"""
        node id 1 source fc00:1::
        hmac 1 secret-file {right}
        hmac 2 secret-file {wrong}
        peer fc00:3::/32 namespace 0 options prealloc,altmark
        class 1 prefix {A_NET}
        class 2 prefix 2001:db8:c::/48
        class 3 prefix {prefix("rule")}
        policy {guarded("steady", TELEMETRY)}
        policy {B4_NET} segs fc00:2::e,{EGRESS}
        policy {guarded("forged", key=2)}
        policy {guarded("rule")}
        policy {prefix("sid")} segs fc00:2::1,{EGRESS}
        policy {prefix("policy")} segs {EGRESS}
        policy {prefix("route")} segs fc00:2::e,{FAR_EGRESS}
        """, f"""
        node id 2 source fc00:2::
        hmac 1 secret-file {right}
        hmac 2 secret-file {right}
        firewall s-class 1 d-class 2 permit
        firewall s-class 1 d-class 3 permit
        sid {GUARD} action End flavors tpi require hmac,firewall
        sid fc00:2::e action End
        sid {SID}
        """, f"""
        node id 3 source fc00:3::
        sid {EGRESS} action End.DT46 table main flavors tpi
        sid {FAR_EGRESS} action End.DT46 table main
        """]


class Scenario:
    def __init__(self, network):
        self.a, *self.nodes, self.b = line(network, 3)
        n1, n2, n3 = self.nodes
        n1.ip("route add fc00:30::/32 via fd00:1:2::2")
        n2.ip(f"route add fc00:30::/32 via {HOPS[0]}")
        n3.ip(f"address add {HOPS[1]}/64 dev to-n2", f"route add 2001:db8:c::/48 via {B}")
        self._configs = configs(n1)
        self._serial = itertools.count()
        self.daemons = []
        self.changes = 0

    def start(self):
        for node in self.nodes:
            node.tpictl("attach", *veths(node))
        self.daemons = [Daemon(node, config) for node, config in zip(self.nodes, self._configs)]

    def fill_altmark_tables(self):
        """tpid reads them whole at each scrape, and one flow takes 18 minutes to fill them."""
        outer, mark = srv6("fc00:2::1", EGRESS), b"mark"
        outer.payload.tlv_objects = [IPv6ExtHdrSegmentRoutingTLV(type=ALTMARK, len=6,
                                                                 value=bytes(2) + mark)]
        with Wire(self.a, self.nodes[0]) as wire:
            frame = wire.frame(outer / IPv6(src=A, dst=B, nh=59))
            for flow in range(2, 2 + ALTMARK_SLICES):
                wire.send(frame.replace(mark, (flow << 12).to_bytes(4, "big")))
        for node in self.nodes[1:]:
            assert len(node.tpictl_json("altmark show")["slices"]) > 0.95 * ALTMARK_SLICES

    def _edits(self):
        n1, n2, n3 = self.nodes
        fresh = f"{next(self._serial) % 0xffff:x}"  # a leak shows only with keys that do not recur
        return [
            (n1.tpictl, f"policy replace {guarded('steady', 'mode encap.red')}"),
            (n2.tpictl, "firewall replace s-class 1 d-class 3 deny"),
            (n2.ip, f"route replace fc00:3::/32 via {HOPS[1]}"),
            (n2.tpictl, "sid del fc00:2::1"),
            (n2.ip, "route del fc00:30::/32"),
            (n1.tpictl, f"policy del {prefix('policy')}"),
            (n1.tpictl, f"policy add 2001:db8:d:{fresh}::/64 segs fc00:2:{fresh}::2"),
            (n2.tpictl, f"sid add fc00:2:{fresh}::2 action End"),
            (n2.tpictl, "sid replace fc00:2::e action End flavors psp"),
            (n2.ip, "route add unreachable fc00:30::/32"),
            (n2.tpictl, "firewall del s-class 1 d-class 3"),
            (n2.tpictl, f"sid add {SID} require hmac"),
            (n1.tpictl, f"policy add {prefix('policy')} to nowhere"),
            (n2.ip, "neighbour flush dev to-n3"),
            (n1.tpictl, f"policy replace {guarded('steady', TELEMETRY)}"),
            (n2.ip, "route del fc00:30::/32"),
            (n2.ip, "route replace blackhole fc00:30::/32"),
            (n2.tpictl, f"sid replace {SID}"),
            (n2.ip, f"route replace fc00:3::/32 nexthop via {HOPS[0]} nexthop via {HOPS[1]}"),
            (n1.tpictl, f"policy replace {prefix('policy')} segs fc00:2::e,{EGRESS}"),
            (n2.ip, f"route replace fc00:30::/32 via {HOPS[0]}"),
            (n3.tpictl, f"sid replace {EGRESS} action End.DT46 table main"),
            (n2.tpictl, "firewall add s-class 1 d-class 3 permit"),
            (n1.tpictl, f"policy del 2001:db8:d:{fresh}::/64"),
        ]

    def cycle(self):
        """Makes every change once, and ends in the configurations that it began with."""
        applies = [(node.apply, config) for node, config in zip(self.nodes, self._configs)]
        for change, words in self._edits() + applies:
            change(words)
            self.changes += 1
