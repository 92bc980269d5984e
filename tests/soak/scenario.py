# SPDX-License-Identifier: MIT
"""The soak test's nodes, its flows, and the changes that they go through.

n1 is the headend, n2 a guard that checks HMAC and firewall, and n3 the egress. They begin with the
released version, and get offloaded routes and probes once they are upgraded.
"""
import ipaddress
import itertools
import random
import signal

from scapy.layers.inet import IP, UDP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrSegmentRoutingTLV

from tests.lib import released
from tests.lib.line import A, A4, A_NET, B, B4, B4_NET, line, veths
from tests.lib.netlink import FedDaemon, route, seg6, seg6local
from tests.lib.srv6 import Wire, srv6

FLOWS = ["steady", "ipv4", "forged", "rule", "sid", "policy", "route", "lists", "transit",
         "offloaded"]
LOSSLESS = ["steady", "ipv4", "lists", "transit"]  # every change keeps them a way through
FORBIDDEN = "forged"  # signed with the wrong secret

GUARD, EGRESS, FAR_EGRESS = "fc00:2::f", "fc00:3::46", "fc00:30::46"
OFFLOADED_SID = "fc00:2::c"
SID = "fc00:2::1 action End flavors tpi"
HOPS = "fd00:2:3::3", "fd00:2:3::33"  # n3's addresses
TELEMETRY = ("tlv ioam prealloc namespace 0 sample 16 at all "
             f"tlv altmark flow 1 period 1s at {GUARD},{EGRESS}")
ONE_LIST = "segs fc00:2::e,fc00:3::6"
ALTMARK, ALTMARK_SLICES = 124, 16384
BURST = 128  # half of what a veth holds
ENDINGS = {signal.SIGTERM: 0, signal.SIGKILL: -signal.SIGKILL}  # and the exit status of each
CHURN = 500  # routes of each family that come, move and go at each node in a cycle


def prefix(flow):
    return f"2001:db8:c:{FLOWS.index(flow)}::/64"


def packet(flow):
    ip = IP(src=A4, dst=B4) if flow == "ipv4" else IPv6(src=A, dst=prefix(flow).split("/")[0] + "1")
    return ip / UDP(sport=FLOWS.index(flow), dport=9) / bytes(32)


def guarded(flow, extra="", key=1):
    return (f"{prefix(flow)} segs {GUARD},{EGRESS} tlv s-class at {GUARD} tlv d-class at {GUARD} "
            f"tlv hmac {key} at {GUARD} {extra}")


def released_configs(n1):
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
        policy {prefix("lists")} {ONE_LIST}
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
        sid fc00:3::6 action End.DT6 table main
        """]


def upgraded(config):
    lists = f"{ONE_LIST} weight 2 segs fc00:3::6 probe 50ms"
    return config.replace(ONE_LIST, lists) + "offload srv6\noffload transit"


class Scenario:
    def __init__(self, network):
        self.a, *self.nodes, self.b = line(network, 3)
        n1, n2, n3 = self.nodes
        n1.ip("route add fc00:30::/32 via fd00:1:2::2")
        n2.ip(f"route add fc00:30::/32 via {HOPS[0]}")
        n3.ip(f"address add {HOPS[1]}/64 dev to-n2", f"route add 2001:db8:c::/48 via {B}")
        n1.ip(f"route add {prefix('transit')} via fd00:1:2::2")
        n2.ip(f"route add {prefix('transit')} via {HOPS[0]}")
        n2.sysctl("ipv6/neigh/to-n3/unres_qlen_bytes", 1 << 28)
        self._configs = released_configs(n1)
        core = n1.ip_json("link show dev to-n2")[0]["ifindex"]
        self._srv6_routes = [route(prefix("offloaded"), seg6(OFFLOADED_SID, EGRESS), core),
                             route(OFFLOADED_SID, seg6local("End")), b""]
        self._serial = itertools.count()
        self._random = random.Random(1)
        self._endings = itertools.cycle(itertools.product(ENDINGS, range(len(self.nodes))))
        self.daemons = []
        self.changes = self.route_changes = self.restarts = 0

    def start(self):
        released.build()
        for node in self.nodes:
            node.run(released.TPICTL, "attach", *veths(node))
        for node, config in zip(self.nodes, self._configs):
            node.run(released.TPICTL, "apply -", input=config)

    def upgrade(self):
        for node in self.nodes:
            node.tpictl("attach", *veths(node))
        self._configs = [upgraded(config) for config in self._configs]
        self.daemons = [self._start_tpid(number) for number in range(len(self.nodes))]

    def _start_tpid(self, number):
        return FedDaemon(self.nodes[number], self._configs[number], self._srv6_routes[number])

    def fill_altmark_tables(self):
        """tpid reads them whole at each scrape, and one flow takes 18 minutes to fill them."""
        outer, mark = srv6("fc00:2::1", EGRESS), b"mark"
        outer.payload.tlv_objects = [IPv6ExtHdrSegmentRoutingTLV(type=ALTMARK, len=6,
                                                                 value=bytes(2) + mark)]
        inner = IPv6(src=A, dst=B, nh=59)
        with Wire(self.a, self.nodes[0]) as wire, Wire(self.b, self.nodes[-1]) as far:
            frame = wire.frame(outer / inner)
            for first in range(2, 2 + ALTMARK_SLICES, BURST):
                for flow in range(first, first + BURST):
                    wire.send(frame.replace(mark, (flow << 12).to_bytes(4, "big")))
                far.take(BURST, lambda arrived: arrived.endswith(bytes(inner)[8:]))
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
            # Not a flush: the kernel discards a packet whose neighbour is deleted while it sends
            # it, and counts none.
            (n2.ip, "\n".join(f"neighbour replace {hop} dev to-n3 nud none" for hop in HOPS)),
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

    def _prefixes(self, address, shortest):
        """New ones in each cycle. Some hold the address, and the others lie beside those."""
        address, found = ipaddress.ip_address(address), set()
        for _ in range(CHURN):
            beside = self._random.getrandbits(address.max_prefixlen - shortest) * (len(found) > 3)
            length = self._random.randint(shortest + 1, address.max_prefixlen)
            found.add(ipaddress.ip_network((type(address)(int(address) ^ beside), length), False))
        return sorted(found)

    def _churn(self):
        """Three batches for each node. Every route leads where its packets went without it."""
        n1, n2, n3 = self.nodes
        for node, address, gateways in ((n1, GUARD, ["fd00:1:2::2"] * 2), (n2, EGRESS, HOPS),
                                        (n3, "2001:db8:c::1", [B, B])):
            prefixes = self._prefixes(address, 48) + self._prefixes("10.0.0.1", 8)
            yield from [(node, [f"route {verb} {to} via inet6 {gateway}" for to in prefixes])
                        for verb, gateway in zip(("add", "replace", "del"),
                                                 (*gateways, gateways[1]))]

    def cycle(self, restart):
        """Makes every change once, and ends in the configurations and routes that it began with.

        With `restart`, one node's tpid ends in the midst of its routes' changes, and starts again
        at the end.
        """
        ending, number = next(self._endings)
        doomed = self.daemons[number]
        applies = [(node.apply, config) for node, config in zip(self.nodes, self._configs)]
        churn = self._churn()
        for step, (change, words) in enumerate(self._edits() + applies):
            change(words)
            self.changes += 1
            if step % 3 == 0:
                node, commands = next(churn)
                node.ip(*commands)
                self.route_changes += len(commands)
                if restart and node is doomed.node:
                    assert doomed.process.stop(ending) == ENDINGS[ending]
        assert next(churn, None) is None
        if restart:
            self.daemons[number] = self._start_tpid(number)
            self.restarts += 1
