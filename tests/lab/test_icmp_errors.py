# SPDX-License-Identifier: MIT
"""ICMP from the data plane, as its neighbours and ordinary tools see it."""
import os
import re
import time

import pytest
from scapy.layers import inet6

from tests.lib import rigs
from tests.lib.line import A, B, B4, line
from tests.lib.paths import OBJECT
from tests.lib.process import wait_until
from tests.lib.rigs import END, OVERHEAD, TRANSIT
from tests.lib.srv6 import Wire, marked, probe, srv6
from tests.lib.stats import Tally
from tests.lib.traffic import delivers

MTU = 1400


@pytest.fixture(scope="module", params=["tpictl", "ip link"])
def transit(request, new_network):
    """The same node, attached by tpictl or by iproute2 alone, which adds no tc programs."""
    network = new_network()
    _, n1, n2, _, _ = line(network, 3)
    n2.ip(f"link set to-n3 mtu {MTU}")
    if request.param == "tpictl":
        n2.tpictl("attach to-n1 to-n3")
    else:
        n2.run("ip link set dev to-n1 xdp obj", OBJECT, "sec xdp")
    n2.apply(TRANSIT)
    assert n1.pings(B)
    return network


def error_for(network, packet, quoted=None):
    """The node's answer, after the checks that hold for every error."""
    wire = Wire(network["n1"], network["n2"])
    wire.send(packet)
    answer = wire.packet()[inet6.IPv6]
    message = bytes(answer.payload)
    assert (answer.src, answer.dst, answer.nh) == ("fc00:2::", A, 58)
    assert inet6.in6_chksum(58, answer, message) == 0
    assert message[8:] == bytes(quoted or packet)[:1280 - 48]
    return answer.payload


def test_time_exceeded(transit):
    error = error_for(transit, srv6(END, B, hlim=1) / probe())
    assert (error.type, error.code) == (3, 0)


def test_parameter_problem_points_at_segments_left(transit):
    packet = srv6(END, B) / probe()
    packet.segleft = 3
    error = error_for(transit, packet)
    assert (error.type, error.code, error.ptr) == (4, 0, 43)


def test_packet_too_big(transit):
    """It quotes the packet that would have left, which has moved on to its next segment."""
    fitting = srv6(END, B) / probe()
    fitting /= bytes(MTU - len(fitting))
    too_big = fitting / b"x"
    moved_on = inet6.IPv6(bytes(too_big))
    moved_on.dst, moved_on.segleft = B, 0
    error = error_for(transit, too_big, moved_on)
    assert (error.type, error.mtu) == (2, MTU)
    beyond = Wire(transit["n3"], transit["n2"])
    Wire(transit["n1"], transit["n2"]).send(fitting)
    assert len(beyond.next(marked)) == 14 + MTU


def test_an_error_gets_no_error(transit):
    wire = Wire(transit["n1"], transit["n2"])
    wire.send(srv6(END, B, hlim=1) / inet6.ICMPv6DestUnreach() / inet6.IPv6(src=B, dst=A) / probe())
    wire.send(srv6(END, B, hlim=1) / probe(b"second"))
    assert b"second" in wire.next(marked)


def test_a_next_segment_without_a_route_is_unreachable(transit):
    wire = Wire(transit["n1"], transit["n2"])
    wire.send(srv6(END, "fc00:9::1") / probe())
    assert wire.packet()[inet6.ICMPv6DestUnreach].code == 0


def test_a_sid_answers_ping(transit):
    assert f"from {END}:" in transit["a"].run("ping -n -c1 -W5", END).stdout


def test_the_hop_limit_drops_by_one_with_or_without_a_neighbour(transit):
    wire, beyond = Wire(transit["n1"], transit["n2"]), Wire(transit["n3"], transit["n2"])
    transit["n2"].ip("neighbour flush dev to-n3")
    for _ in range(3):
        time.sleep(0.05)  # the time that a change of neighbour may take
        wire.send(srv6(END, B, hlim=2) / probe())
        assert beyond.packet().hlim == 1


def test_errors_are_rate_limited(transit):
    rate, sent = 20, 2000
    transit["n2"].apply(TRANSIT.replace("node", f"node icmp-rate {rate}"))
    wire, tally = Wire(transit["n1"], transit["n2"]), Tally(transit["n2"])
    start = time.monotonic()
    wire.send(srv6(END, B, hlim=1) / probe(), sent)
    tally.wait_for_drops({"hop-limit": sent})
    errors = len(wire.drain(marked))
    assert 0 < errors <= rate * os.cpu_count() * (time.monotonic() - start + 2)
    assert tally.count("icmp-limited") == sent - errors


@pytest.fixture(scope="module")
def tunnel(module_network):
    return rigs.tunnel(module_network, core_mtu=1500)


@pytest.mark.parametrize("address, hops", [
    (B, ["fc00:1::", "fc00:3::", B]),
    (B4, ["192.0.2.1", "198.51.100.1", B4]),
])
def test_traceroute_through_a_policy(tunnel, address, hops):
    assert delivers(tunnel["a"], tunnel["b"], address)
    output = tunnel["a"].run("traceroute -n -q1 -N1 -m4 -w3", address).stdout
    assert [row.split()[1] for row in output.splitlines()[1:]] == hops


@pytest.mark.parametrize("sender", ["a", "n1"], ids=["forwarded", "local"])
@pytest.mark.parametrize("address, headers", [(B, 48), (B4, 28)])
def test_a_headend_reports_the_mtu_less_its_overhead(tunnel, sender, address, headers):
    """The sender's kernel believes the error, and the size that it learns is the largest."""
    host, mtu = tunnel[sender], 1500 - OVERHEAD
    assert host.pings(address, f"-M do -s {mtu - headers}")
    assert not host.pings(address, f"-M do -s {mtu - headers + 1}", wait=1)
    learned = wait_until(lambda: re.search(r"mtu (\d+)", host.ip(f"route get {address}")),
                         "the sender to learn an MTU", timeout=5)
    assert int(learned[1]) == mtu
