# SPDX-License-Identifier: MIT
"""A node that fans out to sixteen gateways on four links, and the path that each packet takes.

Gateway N is on the link out(N % 4), and its MAC address ends in N. One namespace holds the far end
of every link. The packets are put together by hand, since Scapy is too slow for thousands.
"""
import contextlib
import ipaddress
import itertools
import select
import socket
import struct
import threading
import time
from typing import NamedTuple

from tests.lib.daemon import Daemon
from tests.lib.frames import ETH_P_ALL, enlarge_receive_buffer
from tests.lib.process import run, uninterrupted, wait_until
from tests.lib.srv6 import MARK

LINKS = ["out0", "out1", "out2", "out3"]
GATEWAYS = range(16)
NODE_SOURCE, END, DECAP, BARRIER = "fc00:2::", "fc00:2::1", "fc00:2::46", "fc00:2::b"
SOURCE = {6: "2001:db8:a::2", 4: "198.51.100.2"}
BASE = f"""
    node id 2 source {NODE_SOURCE}
    sid {END} action End flavors tpi
    sid {DECAP} action End.DT46
    sid {BARRIER} action End.X nh6 fd00:9::2 dev in
"""
MODES = ["no daemon", "tpid"]
SETTLED = 0.050  # a change of the kernel's takes effect within this time
BURST = 100  # a veth holds 256 frames
IPIP, UDP, IPV6, ROUTING = 4, 17, 41, 43


def version_of(address):
    return 6 if ":" in address else 4


def packed(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def link_of(number):
    return LINKS[number % len(LINKS)]


def gateway(number, version=6):
    link = number % len(LINKS)
    return str(ipaddress.ip_address(
        f"fd00:{link}::{16 + number:x}" if version == 6 else f"192.168.{link}.{16 + number}"))


def via(number, version=6):
    return f"via {gateway(number, version)} dev {link_of(number)}"


def ipv6(src, dst, next_header, payload, label=0, hop_by_hop=b""):
    """`hop_by_hop` is that header, of which the first byte is yet to be set."""
    if hop_by_hop:
        next_header, payload = 0, bytes([next_header]) + hop_by_hop[1:] + payload
    return (struct.pack("!IHBB", 6 << 28 | label, len(payload), next_header, 64) + packed(src)
            + packed(dst) + payload)


def datagram(dst, src=None, sport=4000, **header):
    """UDP, whose last four bytes Fan fills with a serial number."""
    src = src or SOURCE[version_of(dst)]
    udp = struct.pack("!4H", sport, 9, 12 + len(MARK), 1) + MARK + bytes(4)
    if version_of(dst) == 6:
        return ipv6(src, dst, UDP, udp, **header)
    start = struct.pack("!BxH4xBB", 0x45, 20 + len(udp), 64, UDP)
    addresses = packed(src) + packed(dst)
    checksum = -int.from_bytes(start + addresses, "big") % 0xffff
    return start + checksum.to_bytes(2, "big") + addresses + udp


def tunnelled(inner, *segments, src=SOURCE[6], tlvs=b"", **header):
    """The packet on its way to the first of the segments."""
    body = b"".join(map(packed, reversed(segments))) + tlvs
    srh = struct.pack("!5B3x", IPV6 if inner[0] >> 4 == 6 else IPIP, len(body) // 8, 4,
                      len(segments) - 1, len(segments) - 1)
    return ipv6(src, segments[0], ROUTING, srh + body + inner, **header)


def through_end(dst, **header):
    """A packet that the End SID sends on to `dst`."""
    return tunnelled(datagram("2001:db8:b::2"), END, dst, **header)


class Path(NamedTuple):
    link: str
    mac: str

    @classmethod
    def to(cls, number):
        return cls(link_of(number), f"02:00:00:00:01:{number:02x}")


class Fan:
    def __init__(self, network):
        self.node, self.far = network.router("node"), network.host("far")
        for link in ("in", *LINKS):
            network.link(self.node, self.far, names=(link, link))
        self.node.ip("address add fd00:9::1/64 dev in", "address add 192.168.9.1/24 dev in",
                     "neighbour add fd00:9::2 dev in lladdr 02:00:00:00:09:02")
        self.reset()
        self.node.tpictl("attach in", timeout=400)
        self.config, self.daemon = BASE, None
        self.node.apply(BASE)

        self._ethernet = bytes.fromhex(self.node.mac("in").replace(":", "") + "020000000902")
        self._serials = itertools.count()
        self._socket = self.far.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
        enlarge_receive_buffer(self._socket)

    def raise_link(self, link):
        """Brings it up with its addresses and neighbours, which it loses when it goes down."""
        number = LINKS.index(link)
        self.node.ip(f"link set {link} up", f"address replace fd00:{number}::1/64 dev {link}",
                     f"address replace 192.168.{number}.1/24 dev {link}",
                     *(f"neighbour replace {gateway(n, version)} dev {link} lladdr {Path.to(n).mac}"
                       for n in GATEWAYS if link_of(n) == link for version in (4, 6)))
        self.wait_for_carrier(link, True)

    def set_carrier(self, link, on):
        self.far.ip(f"link set {link} {'up' if on else 'down'}")
        self.wait_for_carrier(link, on)

    def wait_for_carrier(self, link, on):
        wait_until(lambda: on == (self.node.ip_json(f"link show {link}")[0]["operstate"] == "UP"),
                   f"the carrier of {link}")

    def reset(self):
        """Removes the routes, next hops and rules that a test has added."""
        self.node.ip("nexthop flush")
        for family in ("-4", "-6"):
            commands = ["route flush table all protocol boot"] + [
                f"rule del pref {rule['priority']}" for rule in self.node.ip_json(f"{family} rule")
                if 0 < rule["priority"] < 1000]
            run("ip", "-n", self.node.name, family, "-batch", "-", input="\n".join(commands))
        self.far.ip(*(f"link set {link} up" for link in LINKS))
        for link in LINKS:
            self.raise_link(link)

    def configure(self, statements=""):
        self.config = BASE + statements
        self.node.apply(self.config)

    def change(self, *commands):
        """Runs `ip` commands, and leaves them the time to take effect."""
        self.node.ip(*commands)
        time.sleep(SETTLED)

    def mirror(self):
        return self.node.stats()["mirror"]["state"]

    def wait_for_mirror(self, state="on"):
        wait_until(lambda: self.mirror() == state, f"the mirror to be {state}", timeout=60)

    def start_tpid(self):
        self.daemon = Daemon(self.node, self.config)
        self.wait_for_mirror()

    @contextlib.contextmanager
    def in_mode(self, mode):
        """With tpid running or not, as one of MODES says."""
        if mode == "tpid":
            self.start_tpid()
        yield self
        if mode == "tpid":
            assert self.daemon.process.stop() == 0, self.daemon.log
            self.wait_for_mirror("off")

    def send(self, packet):
        kind = b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\x00"
        self._socket.sendto(self._ethernet + kind + packet, ("in", 0))

    def _send_numbered(self, packet):
        serial = next(self._serials).to_bytes(4, "big")
        self.send(packet[:-4] + serial)
        return serial

    def _receive(self, found, awaited, timeout):
        deadline = time.monotonic() + timeout
        while select.select([self._socket], [], [],
                            max(0, deadline - time.monotonic()) if awaited else 0)[0]:
            try:
                frame, (link, _, direction, _, _) = self._socket.recvfrom(4096)
            except OSError:  # a link has gone down
                continue
            is_icmp = frame[20] == 58 if frame[14] >> 4 == 6 else frame[23] == 1
            if direction != socket.PACKET_OUTGOING and frame[:-4].endswith(MARK) and not is_icmp:
                assert frame[-4:] not in found, "a packet arrived twice"
                found[frame[-4:]] = Path(link, frame[:6].hex(":")), frame
                awaited.discard(frame[-4:])

    def exchange(self, packets, may_vanish=(), timeout=5):
        """For each packet its Path and the frame that left, or (None, None).

        It does not wait for the packets whose indexes are in `may_vanish`, but for one that is
        sent behind them.
        """
        barrier = tunnelled(datagram("2001:db8:b::2"), BARRIER, "fd00:9::2")
        serials, found = [], {}
        for start in range(0, len(packets), BURST):
            serials += map(self._send_numbered, packets[start:start + BURST])
            awaited = {serials[i] for i in range(start, len(serials)) if i not in may_vanish}
            awaited.add(self._send_numbered(barrier))
            self._receive(found, awaited, timeout)
            if awaited:
                timeout = 0.1
        return [found.get(serial, (None, None)) for serial in serials]

    def paths(self, packets, **options):
        return [path for path, _ in self.exchange(packets, **options)]

    def path(self, packet, **options):
        return self.paths([packet], **options)[0]

    def fib_lookups(self):
        return self.node.stats()["counters"]["fib-lookups"]

    @contextlib.contextmanager
    def flowing(self, packets):
        """Sends the packets over and over while the block runs, into a list of their paths."""
        stop, paths, deadline = threading.Event(), [], time.monotonic() + 120

        def flow():
            while not stop.wait(0.001) and time.monotonic() < deadline:
                paths.extend(self.paths(packets))

        def advance():
            goal = len(paths) + 2 * len(packets)
            wait_until(lambda: len(paths) >= goal, "more packets")

        thread = threading.Thread(target=flow, daemon=True)
        with uninterrupted():
            thread.start()
        try:
            advance()
            yield paths
            advance()
        finally:
            stop.set()
            thread.join()
