# SPDX-License-Identifier: MIT
"""Forwarding follows the kernel's routes and neighbours, with no daemon running."""
import os
import time

import pytest
from scapy.layers.inet6 import IPv6

from tests.lib.line import configure
from tests.lib.process import wait_until
from tests.lib.srv6 import Wire, marked, probe, srv6
from tests.lib.stats import Tally

END, END_X, FAR = "fc00:2::1", "fc00:2::2", "fc00:9::1"
CONFIG = f"""
    node source fc00:2::
    sid {END} action End
    sid {END_X} action End.X nh6 fd00:2::2 dev to-r2
"""
OTHER_MAC = "02:00:00:00:00:99"
DEADLINE = 0.050


class Fork:
    """A node with a source of traffic on one side, and the routers r1 and r2 on the other."""

    def __init__(self, network):
        self.network = network
        self.node = network.router("node")
        self.source, self.r1, self.r2 = (self.join(network.host(label), number)
                                         for number, label in enumerate(("source", "r1", "r2")))
        configure({self.node: CONFIG})

    def join(self, peer, number, **link):
        near, far = self.network.link(self.node, peer, **link)
        self.node.ip(f"address add fd00:{number}::1/64 dev {near}")
        peer.ip(f"address add fd00:{number}::2/64 dev {far}")
        return Wire(peer, self.node)

    def route(self, how):
        self.node.ip(f"route replace fc00:9::/32 {how}")
        time.sleep(DEADLINE)

    def resolve(self):
        assert self.node.pings("fd00:1::2") and self.node.pings("fd00:2::2")

    def probe_after(self, change, sid=END):
        """Makes a change under traffic, which keeps the caches warm, and probes 50 ms later."""
        filler = self.source.frame(srv6(sid, FAR))
        last = self.source.frame(srv6(sid, FAR) / probe())
        self.source.send(filler, 5)
        command = self.node.start("ip", change)
        while command.running():
            self.source.send(filler)
            time.sleep(0.001)
        deadline = time.monotonic() + DEADLINE
        while time.monotonic() < deadline:
            self.source.send(filler)
            time.sleep(min(0.001, max(0, deadline - time.monotonic())))
        self.source.send(last)
        assert command.wait() == 0, command.stderr


@pytest.fixture(scope="module")
def shared_fork(module_network):
    return Fork(module_network)


@pytest.fixture
def fork(shared_fork):
    """Caches are per CPU, so the test stays on one."""
    shared_fork.node.ip("neighbour flush dev to-r1 nud all", "neighbour flush dev to-r2 nud all")
    shared_fork.route("via fd00:1::2")
    shared_fork.r1.drain()
    shared_fork.r2.drain()
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cpus)})
    yield shared_fork
    os.sched_setaffinity(0, cpus)


def test_a_new_route_counts_within_50_ms(fork):
    fork.resolve()
    for number, wire in [(2, fork.r2), (1, fork.r1)] * 3:
        fork.probe_after(f"route replace fc00:9::/32 via fd00:{number}::2")
        assert wire.packet()[IPv6].dst == FAR
    assert fork.r1.drain(marked) + fork.r2.drain(marked) == []


@pytest.mark.parametrize("change", ["route del fc00:9::/32", "route replace blackhole fc00:9::/32"])
def test_a_withdrawn_route_counts_within_50_ms(fork, change):
    fork.resolve()
    fork.probe_after(change)
    fork.route("via fd00:1::2")
    fork.source.send(srv6(END, FAR) / probe(b"restored"))
    assert b"restored" in fork.r1.next(marked)


@pytest.mark.parametrize("sid, router", [(END, 1), (END_X, 2)], ids=["End", "End.X"])
def test_a_new_neighbour_address_counts_within_50_ms(fork, sid, router):
    fork.resolve()
    fork.probe_after(f"neighbour replace fd00:{router}::2 dev to-r{router} lladdr {OTHER_MAC}", sid)
    assert (fork.r1, fork.r2)[router - 1].packet().dst == OTHER_MAC


def test_equal_cost_routes_share_flows_and_split_none(fork):
    fork.resolve()
    fork.route("nexthop via fd00:1::2 nexthop via fd00:2::2")
    labels = range(1000, 1256)
    frames = [fork.source.frame(srv6(END, FAR, fl=label) / probe()) for label in labels]
    for order in (frames, frames[::-1], frames):
        for frame in order:
            fork.source.send(frame)
        time.sleep(DEADLINE)
    seen = ([], [])

    def all_arrived():
        for found, wire in zip(seen, (fork.r1, fork.r2)):
            found += [int.from_bytes(frame[14:18], "big") & 0xfffff for frame in wire.drain(marked)]
        return len(seen[0] + seen[1]) == 3 * len(labels)

    wait_until(all_arrived, "every packet")
    assert not set(seen[0]) & set(seen[1])
    assert min(len(set(found)) for found in seen) >= len(labels) // 4


@pytest.mark.parametrize("sid, router", [(END, 1), (END_X, 2)], ids=["End", "End.X"])
def test_the_first_packet_to_an_unresolved_neighbour_arrives(fork, sid, router):
    """It takes the slow path and later ones the fast path, and each loses one hop."""
    wire = (fork.r1, fork.r2)[router - 1]
    assert fork.node.ip_json(f"neighbour show fd00:{router}::2") == []
    fork.source.send(srv6(sid, FAR, hlim=9) / probe())
    first = wire.packet()
    assert (first[IPv6].dst, first[IPv6].hlim, first[IPv6].segleft) == (FAR, 8, 0)

    time.sleep(DEADLINE)
    tally = Tally(fork.node)
    fork.source.send(srv6(sid, FAR, hlim=9) / probe(), 10)
    assert wire.take(10, marked) == [bytes(first)] * 10
    assert tally.count("redirected") >= 8


@pytest.mark.parametrize("sid, router", [(END, 1), (END_X, 2)], ids=["End", "End.X"])
def test_a_stale_neighbour_is_refreshed(fork, sid, router):
    """The entry is wrong too, so traffic recovers only if the kernel learns that it is in use."""
    dev, wire = f"to-r{router}", (fork.r1, fork.r2)[router - 1]
    fork.node.ip(f"ntable change name ndisc_cache dev {dev} delay_probe 100 retrans 100",
                 f"neighbour replace fd00:{router}::2 dev {dev} lladdr {OTHER_MAC} nud stale")
    time.sleep(DEADLINE)
    right = bytes.fromhex(fork.network[f"r{router}"].mac("to-node").replace(":", ""))

    def reaches_the_router():
        fork.source.send(srv6(sid, FAR) / probe())
        return any(frame.startswith(right) for frame in wire.drain(marked))

    wait_until(reaches_the_router, "the neighbour's refresh")


def test_an_egress_that_takes_no_redirect_is_no_black_hole(fork):
    """The veth is newer than the configuration, and its peer has neither GRO nor a program."""
    wire = fork.join(fork.network.host("r3"), 3, gro=False)
    assert fork.node.pings("fd00:3::2")
    fork.route("via fd00:3::2")
    for _ in ("before the node has seen the link", "and after"):
        fork.source.send(srv6(END, FAR, hlim=9) / probe(), 10)
        assert [frame[21] for frame in wire.take(10, marked)] == [8] * 10
        fork.node.apply(CONFIG)


def test_a_deleted_device_stops_its_sid_until_it_is_back(network):
    fork = Fork(network)
    fork.resolve()
    fork.route("via fd00:1::2")
    tally = Tally(fork.node)
    fork.probe_after("link delete to-r2", END_X)
    assert "no-device" in tally.drops
    assert fork.r1.drain(marked) == []
    assert "to-r2" in fork.node.tpictl("doctor", check=False).stdout

    wire = fork.join(network["r2"], 2)
    fork.node.apply(CONFIG)
    fork.source.send(srv6(END_X, FAR) / probe())
    assert wire.packet()[IPv6].dst == FAR


def test_a_sid_follows_its_devices_name(network):
    """Two devices trade names, and with the next change the SID uses the name's new owner."""
    fork = Fork(network)
    fork.node.ip("link set to-r1 down", "link set to-r2 down", "link set to-r2 name old",
                 "link set to-r1 name to-r2", "link set old up", "link set to-r2 up",
                 "address add fd00:2::1/64 dev to-r2")
    network["r1"].ip("address add fd00:2::2/64 dev to-node")
    fork.node.wait_for_link("to-r2")
    fork.node.tpictl("sid add fc00:2::3 action End")
    fork.source.send(srv6(END_X, FAR) / probe())
    assert fork.r1.packet()[IPv6].dst == FAR
    assert fork.r2.drain(marked) == []
