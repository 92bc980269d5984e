# SPDX-License-Identifier: MIT
"""A domain that the released version runs, with every kind of statement, and how to observe it.

    a - head - middle - plain - tail - b

`plain` is a Linux router, so the bytes on the wire can be read there.
"""
import json
import signal

from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6

from tests.lib import released
from tests.lib.daemon import Daemon
from tests.lib.frames import write_pcap
from tests.lib.line import A, A4, A_NET, B, B4, B4_NET, B_NET, line, veths
from tests.lib.process import wait_until
from tests.lib.srv6 import Wire, ioam_header, probe, srv6
from tests.lib.traffic import UdpStream

KINDS = "node codepoint link hbh ifit hmac peer igp class firewall sid policy".split()
SECRET = "hunter2"
NEAR, NEAR4 = "fd00:2:3::3", "203.0.113.3"  # of `plain`, on its link to `middle`

COMMON = """
codepoint s-class 140
hmac 9 secret-file {secret}
hmac 10 secret-file {secret} compat linux
ifit namespace 1 options prealloc,incremental,dex,e2e,altmark data 7 wide-data 8
hbh action process services ioam,altmark
"""
CLASSES = "tlv s-class at fc00:2::f,fc00:4::6 tlv d-class at fc00:2::f,fc00:4::6"

# The policy for B_NET has more header than XDP has headroom, so tc encapsulates all of its packets.
HEAD = f"""
node id 1 wide-id 0x100000001 source fc00:1:: icmp-rate 500 punt-rate 500 neighbour-refresh 2s
link to-a id 11 attach
igp isis dev to-n2 net 49.0001.0000.0000.0101.00 for 0000.0000.0001
peer fc00:4::/32 namespace 1 options prealloc,incremental,dex,e2e,altmark
peer fc00:3::/32 namespace 1 options prealloc,incremental
class 10 prefix {A_NET}
class 20 prefix {B_NET}
policy {B_NET} segs fc00:2::f,fc00:4::6 {CLASSES} tlv raw 200 {"ab" * 100} at fc00:2::f \\
    tlv ioam e2e namespace 1 at fc00:4::6 tlv altmark flow 7 period 100ms at all \\
    hop-by-hop ioam prealloc namespace 1 hops 4 tlv hmac 9 at fc00:2::f
policy 2001:db8:b::10/124 segs fc00:2::f,fc00:3::1 tlv s-class at fc00:2::f \\
    tlv d-class at fc00:2::f tlv hmac 9 at fc00:2::f \\
    tlv ioam incremental namespace 1 fields node-id,if-ids,wide-namespace-data at all \\
    hop-by-hop ioam prealloc namespace 1 fields wide-node-id,namespace-data
policy 2001:db8:b::10/124 dev to-n2 segs fc00:3::2
policy 2001:db8:b::11 segs fc00:2::1,fc00:3::1 mode encap.red mtu 1400 tlv hmac 10 at all
policy 2001:db8:b::12 segs fc00:2::1,fc00:4::6 tlv ioam dex namespace 1 at fc00:2::1
policy 2001:db8:b::13 to n9
policy {B4_NET} dev to-a to n4 service 7
"""
MIDDLE = f"""
node id 2 source fc00:2:: tpi-catch-up on
link to-n1 id 21 wide-id 2100
hbh dev to-n3 action drop
sid fc00:2::f action End flavors tpi require hmac,firewall
sid fc00:2::1 action End flavors tpi service 7
sid fc00:2::2 action End flavors psp,usp,usd
sid fc00:2::3 action End.X nh6 {NEAR} dev to-n3
sid fc00:2::4 action End.T table main tlvs all
sid fc00:2::5 action End.B6.Encaps segs fc00:3::5,fc00:3::6
sid fc00:2::6 action End.B6.Encaps.Red segs fc00:3::5,fc00:3::6
sid fc00:2::d6 action End.DX6 nh6 {NEAR}
sid fc00:2::d4 action End.DX4 nh4 {NEAR4}
sid fc00:2::e6 action End.DT6
sid fc00:2::e4 action End.DT4
sid fc00:2:e::/64 action End.DT46
sid fc00:0:2::/48 action End flavors next-csid
firewall s-class 10 d-class 20 permit
firewall s-class 0 d-class 20 deny
"""
TAIL = """
node id 4 source fc00:4::
igp listen dev to-b
sid fc00:4::6 action End.DT46 flavors tpi
firewall s-class 10 d-class 20 permit
policy 2001:db8:c::/64 segs fc00:3::1
"""
# These live only in the node's journal, and the first ones give counter slots out of order.
EDITS = ["sid add fc00:2:: action End", "sid del fc00:2::2",
         "sid add fc00:2::2 action End flavors psp,usd", "sid del fc00:2::",
         "firewall add s-class 1 d-class 2 permit"]


def at_sid(sid, payload=probe(), **header):
    return srv6(sid, "fc00:3::1", src=NEAR, **header) / payload


def in_tunnel(sid, inner):
    return IPv6(src=NEAR, dst=sid) / inner / probe()


INNER6, INNER4 = IPv6(src=A, dst=NEAR), IP(src=A4, dst=NEAR4)

# Each of these makes one frame arrive at `plain`, with nothing in it that changes with time.
FROM_A = [IPv6(src=A, dst="2001:db8:b::10", tc=0xb8) / probe(),
          IPv6(src=A, dst="2001:db8:b::11", fl=5) / probe(),
          IP(src=A4, dst="198.51.100.9") / probe()]
FROM_PLAIN = [*(at_sid(f"fc00:2::{number}") for number in range(1, 7)),
              at_sid("fc00:2::1", hlim=1), in_tunnel("fc00:2::2", INNER6),
              in_tunnel("fc00:2::d6", INNER6), in_tunnel("fc00:2::d4", INNER4),
              in_tunnel("fc00:2::e6", INNER6), in_tunnel("fc00:2::e4", INNER4),
              in_tunnel("fc00:2:e::46", INNER4), IPv6(src=NEAR, dst="fc00:0:2:3::") / probe()]

# These are there to be counted and reported.
NOISE_FROM_A = [IPv6(src="2001:db8:f::1", dst="2001:db8:b::10") / probe(),
                IPv6(src=A, dst="2001:db8:b::13") / probe(),
                IPv6(src=A, dst="2001:db8:b::12") / probe()]
NOISE_FROM_PLAIN = [at_sid("fc00:2::f"), at_sid("fc00:2::1", option=ioam_header())]


class Domain:
    """`tpictl` is the program that the methods run. It starts as the released one."""

    def __init__(self, network):
        self.a, self.head, self.middle, self.plain, self.tail, self.b = line(network, 4)
        self.nodes = self.head, self.middle, self.tail
        self.tpictl, self.folder = released.TPICTL, network.directory
        self.middle.ip("address add 203.0.113.2/24 dev to-n3",
                       f"route add fc00:0:3::/48 via {NEAR}")
        self.plain.ip(f"address add {NEAR4}/24 dev to-n2")
        self.secret = self.head.write("secret", SECRET)
        self.configs = {node: COMMON.format(secret=self.secret) + text
                        for node, text in zip(self.nodes, (HEAD, MIDDLE, TAIL))}
        self.files = {node: node.write("tpi.conf", text) for node, text in self.configs.items()}
        for node in self.nodes:
            self.run(node, "attach", "--generic" if node is self.tail else "", *veths(node))
        for node in self.nodes:
            self.run(node, "apply", self.files[node])
        for edit in EDITS:
            self.run(self.middle, edit)
        self.adverts = [self._advertise(self.head, 1, {"to-n2": 2}),
                        self._advertise(self.middle, 2, {"to-n1": 1, "to-n3": 4}),
                        self._advertise(self.tail, 4, {"to-n3": 2})]
        self.run(self.head, "caps learn", *self.adverts, "as n1")
        self.streams = UdpStream(self.a, self.b, B), UdpStream(self.a, self.b, B4)

    def _advertise(self, node, number, neighbours):
        path = self.folder / f"{node.label}.pcap"
        self.run(node, "caps encode isis pcap", path, f"hostname n{number}",
                 *(f"link {dev} neighbour 0000.0000.000{far}" for dev, far in neighbours.items()))
        return path

    def run(self, node, *arguments, **options):
        return node.run(self.tpictl, *arguments, **options)

    def json(self, node, *arguments, **options):
        return json.loads(self.run(node, "-j", *arguments, **options).stdout)

    def start_tpid(self, **options):
        return Daemon(self.tail, self.configs[self.tail], **options)

    def send(self, count):
        for stream in self.streams:
            assert stream.send(count).lost() == 0

    def frames(self):
        with Wire(self.a, self.head) as a, Wire(self.plain, self.middle) as plain:
            return [wire.send(packet) or plain.next(lambda frame: frame.endswith(probe().load))
                    for wire, packets in ((a, FROM_A), (plain, FROM_PLAIN)) for packet in packets]

    def _listen(self, node, command):
        process = node.start(self.tpictl, "-j", command)
        wait_until(lambda: "listening" in process.stderr, f"{command} to listen")
        return process

    def events(self):
        """What `monitor` and `trace` print while each kind of event happens."""
        monitor, trace = self._listen(self.middle, "monitor"), self._listen(self.tail, "trace")
        with Wire(self.a, self.head) as a, Wire(self.plain, self.middle) as plain:
            for wire, packets in ((a, NOISE_FROM_A), (plain, NOISE_FROM_PLAIN)):
                for packet in packets:
                    wire.send(packet)

        def has_marked_packet():
            self.send(1)
            return any(event["event"] == "altmark" for event in monitor.json_lines())

        wait_until(has_marked_packet, "a packet with the D bit")
        wait_until(lambda: any(trace.json_lines()), "a trace")
        monitor.stop(signal.SIGINT), trace.stop(signal.SIGINT)
        return {"monitor": monitor.json_lines(), "trace": trace.json_lines()}

    def answers(self, frames):
        """The JSON that stays the same while the configuration does, but for the counters in it."""
        capture = write_pcap(self.folder / "frames.pcap", frames)
        of_head = [("caps show",), ("caps decode", *self.adverts), ("path to n4 service 7",),
                   ("decode --config", self.files[self.head], capture)]
        of_all = [*(f"{kind} show" for kind in KINDS), "link show --all", "showconf",
                  "caps encode isis", "caps encode ospfv2", "caps encode ospfv3"]
        return {**{words[0]: self.json(self.head, *words) for words in of_head},
                **{f"{command} in {node.label}": self.json(node, command)
                   for node in self.nodes for command in of_all}}

    def reports(self):
        """The JSON whose values change with time."""
        return {"stats": [self.json(node, "stats --all") for node in self.nodes],
                "doctor": [self.json(node, "doctor", check=False) for node in self.nodes],
                "check": self.json(self.head, "check", self.files[self.head]),
                "altmark show": self.json(self.tail, "altmark show"),
                "altmark compare": self.json(self.head, "altmark compare", self.head.name,
                                             self.tail.name)}
