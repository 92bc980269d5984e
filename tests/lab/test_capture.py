# SPDX-License-Identifier: MIT
"""tpictl capture, as tcpdump and tshark read it, held against the frames on the wire."""
import re
import signal
import struct
import subprocess
import sys
import time

import pytest

from tests.lib.fan import (DECAP, END, NODE_SOURCE, UDP, Path, datagram, gateway, ipv6,
                           through_end, tunnelled, via)
from tests.lib.paths import TPICTL
from tests.lib.process import run, tpictl, wait_until

FAR, STEERED = "fc00:7::1", "2001:db8:c::2"
POLICY = f"policy 2001:db8:c::/64 segs {FAR}"
UNREACHABLE, ENHANCED_PACKET = 1, 6
# Fan sends a packet of its own behind each burst.
NO_BARRIER = "not ip6 dst fd00:9::2"


def commented_frames(pcapng):
    """tshark takes a second to start, so only one test has it read the file."""
    at = 0
    while at < len(pcapng):
        kind, length, size = struct.unpack_from("=II12xI", pcapng, at)
        if kind == ENHANCED_PACKET:
            option = at + 28 + size + -size % 4
            [comment] = struct.unpack_from("=2xH", pcapng, option)
            yield pcapng[option + 4:option + 4 + comment].decode(), pcapng[at + 28:at + 28 + size]
        at += length


class Capture:
    """Listens from when it is made. Its output is a pipe that nobody reads until finish()."""

    def __init__(self, node, *arguments):
        self.path, self._log = node.write("capture.pcapng", ""), node.write("capture.log", "")
        with self._log.open("a") as log:
            self.process = subprocess.Popen([TPICTL, "-n", node.name, "capture", *arguments],
                                            stdout=subprocess.PIPE, stderr=log)
        node.network.cleanup.enter_context(self.process)
        node.network.cleanup.callback(self.process.kill)
        wait_until(lambda: "listening" in self.log, "the capture to start")

    @property
    def log(self):
        return self._log.read_text()

    def finish(self, interrupt=True):
        """The comment and the frame of each packet."""
        if interrupt:
            self.process.send_signal(signal.SIGINT)
        self.path.write_bytes(self.process.communicate(timeout=60)[0])
        assert self.process.returncode == 0, self.log
        return list(commented_frames(self.path.read_bytes()))


@pytest.fixture
def routed(fan):
    fan.configure(POLICY)
    fan.change(f"route add fc00:7::/32 {via(1)}", f"route add 2001:db8:b::/64 {via(2)}",
               f"route add 203.0.113.0/24 {via(3, 4)}", "route add blackhole fc00:8::/32",
               "route add 2001:db8:a::/64 via fd00:9::2")
    return fan


def test_each_packet_is_there_once_as_it_left(routed, mode):
    """A neighbour's first packet goes by tc, and so does each whose header is too long for XDP."""
    many = ",".join(f"fc00:7::{n}" for n in range(1, 21))
    routed.configure(f"{POLICY}\npolicy 2001:db8:d::/64 segs {many}")
    before = routed.node.stats()["counters"]
    capture = Capture(routed.node, NO_BARRIER)
    packets = [through_end(FAR), datagram(STEERED), datagram("2001:db8:d::2"),
               tunnelled(datagram("2001:db8:b::2"), DECAP),
               tunnelled(datagram("203.0.113.1"), DECAP)]
    left = routed.exchange(packets * 4)
    assert sorted(capture.finish()) == sorted((f"sent in in out {path.link}", frame)
                                              for path, frame in left)
    after = routed.node.stats()["counters"]
    assert all(after[way] - before[way] >= 4 for way in ("handed-off", "redirected"))
    assert "20 packets captured, 0 missed" in capture.log


def test_a_drop_is_there_as_it_was_dropped_and_then_its_answer(routed):
    capture = Capture(routed.node, NO_BARRIER)
    inner = datagram("2001:db8:e::2")
    routed.exchange([through_end("fc00:8::1"), tunnelled(inner, DECAP)], may_vanish={0, 1})
    blackholed, unrouted, answer = capture.finish()
    assert blackholed[0] == unrouted[0] == "dropped no-route in in"
    assert unrouted[1][:6].hex(":") == routed.node.mac("in")
    assert unrouted[1][12:-4] == b"\x86\xdd" + inner[:-4]
    assert answer[0] == "sent out in answer"
    assert answer[1][54] == UNREACHABLE
    shown = run("tshark", "-nr", capture.path, "-c1", "-Tfields", "-eframe.comment",
                "-eframe.time_epoch").stdout.split("\t")
    assert shown[0] == blackholed[0] and abs(float(shown[1]) - time.time()) < 120


def test_the_nodes_own_packets_and_those_for_its_kernel(routed):
    routed.change("route add 2001:db8:c::/64 via fd00:9::2", "address add fc00:2::/128 dev lo")
    capture = Capture(routed.node, NO_BARRIER, "and not icmp6")
    routed.node.socket().sendto(b"own", (STEERED, 9))
    routed.exchange([through_end(NODE_SOURCE), datagram("2001:db8:b::2")], may_vanish={0})
    assert [comment for comment, _ in capture.finish()] == ["sent out out1 local",
                                                            "to-kernel in in"]


def test_the_filter_is_tcpdumps_and_comes_before_the_count(routed):
    capture = Capture(routed.node, "udp", "and", "src port 7", "--count", "2")
    routed.exchange([tunnelled(datagram("2001:db8:b::2", sport=port), DECAP)
                     for port in (5, 7, 6, 7, 7)])
    capture.finish(interrupt=False)
    with capture.path.open() as file:
        lines = run("tcpdump", "-nr", "-", input=None, stdin=file).stdout.splitlines()
    assert len(lines) == 2 and all("2001:db8:a::2.7 > 2001:db8:b::2.9" in line for line in lines)


def test_a_blocked_reader_costs_no_packet_and_counts_what_it_missed(routed):
    """It is blocked for longer than the 5 s after which the node gives a silent reader up."""
    packet = tunnelled(ipv6("2001:db8:a::2", FAR, UDP, bytes(1300) + datagram(FAR)[40:]), END, FAR)
    capture = Capture(routed.node)
    before = routed.node.stats()
    paths = routed.paths([packet] * 500)
    time.sleep(5.5)
    paths += routed.paths([packet] * 7500)
    assert set(paths) == {Path.to(1)}
    packets = capture.finish()
    written, missed = map(int, re.search(r"(\d+) packets captured, (\d+) missed",
                                         capture.log).groups())
    total = [sum(sid["packets"] for sid in at["sids"]) for at in (before, routed.node.stats())]
    assert written == len(packets) and missed > 0 and written + missed == total[1] - total[0]
    assert capture.path.read_bytes()[-16:-8] == missed.to_bytes(8, sys.byteorder)


def test_a_packet_that_waits_for_its_neighbour_has_no_destination_mac(routed, mode):
    routed.change(f"route add fc00:9::/32 via {gateway(1)}99 dev out1")
    capture = Capture(routed.node, "dst fc00:9::1")
    routed.exchange([through_end("fc00:9::1")], may_vanish={0})
    [(comment, frame)] = capture.finish()
    assert (comment, frame[:6]) == ("sent in in out out1", bytes(6))


@pytest.mark.parametrize("words, complaint", [
    ("capture port", "bad filter: "),
    ("capture -w file", 'unexpected word "-w"'),
    ("capture --count 0", "positive whole number"),
    ("-j capture", "decode"),
    ("capture " + "x" * 9000, "longer than"),
], ids=lambda text: text[:20])
def test_misuse(words, complaint):
    result = tpictl(words, check=False)
    assert (result.returncode, result.stdout) == (2, "") and complaint in result.stderr
