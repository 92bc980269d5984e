# SPDX-License-Identifier: MIT
"""How flows share a route's paths, with and without tpid."""
import random
import time
from collections import Counter

import pytest

from tests.lib import fan as f
from tests.lib.fan import DECAP, SETTLED, Path, datagram, through_end, tunnelled
from tests.lib.srv6 import ioam_header

pytestmark = pytest.mark.usefixtures("mode")

PREFIX = {6: "3fff::/32", 4: "10.0.0.0/8"}
FAR = {6: "3fff::1", 4: "10.0.0.1"}
STEERED = "2001:db8:f::1"
HOP_BY_HOP = bytes(ioam_header())
SRH_TRACE = bytes([253, 22, 0, 0, 0, 5, 0, 0]) + HOP_BY_HOP[8:]
L3, L4, CUSTOM, SOURCE_ONLY = 0, 1, 3, 0x1


def source(number, version):
    return f"2001:db8:a::{number:x}" if version == 6 else f"198.18.{number >> 8}.{number & 255}"


# The IP version of the route that a kind of flow takes, and its flow of each number.
FLOWS = {
    "End": (6, lambda n: through_end(FAR[6], label=n)),
    "End.DT6": (6, lambda n: tunnelled(datagram(FAR[6], source(n, 6)), DECAP)),
    "End.DT4": (4, lambda n: tunnelled(datagram(FAR[4], source(n, 4)), DECAP)),
    "H.Encaps": (6, lambda n: datagram(STEERED, sport=1024 + n)),
}


@pytest.fixture(autouse=True)
def defaults(fan):
    fan.configure(f"policy {STEERED} segs {FAR[6]}\nhbh action process services ioam")
    for version in (4, 6):
        fan.node.sysctl(f"ipv{version}/fib_multipath_hash_policy", L3)
        fan.node.sysctl(f"ipv{version}/conf/all/ignore_routes_with_linkdown", 0)
    fan.node.sysctl("ipv4/fib_multipath_use_neigh", 0)


def spread(fan, version, weights, form="multipath"):
    """Routes the prefix over the first gateways, as a multipath route or by a nexthop group."""
    if form == "multipath":
        fan.change(f"route replace {PREFIX[version]} " + " ".join(
            f"nexthop {f.via(n, version)} weight {weight}" for n, weight in enumerate(weights)))
    else:
        members = "/".join(f"{n + 1},{weight}" for n, weight in enumerate(weights))
        fan.change(*(f"nexthop add id {n + 1} {f.via(n, version)}" for n in range(len(weights))),
                   f"nexthop add id 99 group {members}", f"route replace {PREFIX[version]} nhid 99")
    wait_for_paths(fan, [tunnelled(datagram(FAR[version], source(n, version)), DECAP)
                         for n in range(300)], range(len(weights)))


def wait_for_paths(fan, packets, gateways):
    """The packets take just these paths. tpid may be late on a busy machine."""
    expected, deadline = {Path.to(n) for n in gateways}, time.monotonic() + 5
    while (taken := set(fan.paths(packets, timeout=0.5))) != expected:
        assert time.monotonic() < deadline, f"the packets take {taken}"


def assert_shares(paths, weights):
    """Each is within a fifth of its due. With 500 flows due, that is over 4.5 sigma."""
    counted = Counter(paths)
    shares = [counted[Path.to(n)] / len(paths) * sum(weights) / weight
              for n, weight in enumerate(weights)]
    assert None not in counted and 0.8 <= min(shares) and max(shares) <= 1.2, shares


@pytest.mark.parametrize("kind, form", [("End", "multipath"), ("End.DT6", "group"),
                                        ("End.DT4", "multipath"), ("H.Encaps", "group")])
def test_a_flow_keeps_its_path_with_weights_of_10_and_1(fan, kind, form):
    version, flow = FLOWS[kind]
    spread(fan, version, [10, 1], form)
    packets = [flow(n) for n in range(1, 6000)]
    paths = fan.paths(packets)
    assert_shares(paths, [10, 1])

    first, shuffle = dict(zip(packets, paths)), random.Random(1)
    for _ in range(6):
        time.sleep(SETTLED)
        some = shuffle.sample(packets[:300], 300)
        assert fan.paths(some) == [first[packet] for packet in some]


@pytest.mark.parametrize("kind, form", [("End", "group"), ("End.DT6", "multipath"),
                                        ("End.DT4", "group"), ("H.Encaps", "multipath")])
def test_sixteen_paths_each_get_their_share(fan, kind, form):
    version, flow = FLOWS[kind]
    spread(fan, version, [1] * 16, form)
    assert_shares(fan.paths([flow(n) for n in range(1, 9000)]), [1] * 16)


@pytest.mark.parametrize("kind", FLOWS)
def test_a_rule_on_ports_leaves_other_flows_alone(fan, kind):
    version, flow = FLOWS[kind]
    fan.node.run(f"ip -{version} rule add pref 100 sport 1-1023 lookup 100")
    fan.change(f"route add {PREFIX[version]} {f.via(1, version)} table 100",
               f"route add {PREFIX[version]} {f.via(0, version)}")
    wait_for_paths(fan, [flow(n) for n in range(1, 641)], [0])


def test_a_rule_on_ports_takes_its_own_flows_with_and_without_ioam(fan):
    fan.node.run("ip -6 rule add pref 100 sport 1-1023 lookup 100")
    fan.change(f"route add {PREFIX[6]} {f.via(1)} table 100", f"route add {PREFIX[6]} {f.via(0)}")
    for sport, number in ((80, 1), (4000, 0)):
        wait_for_paths(fan, [datagram(FAR[6], sport=sport, hop_by_hop=header)
                             for header in (b"", HOP_BY_HOP)], [number])


@pytest.mark.parametrize("policy", [L3, L4])
def test_ioam_does_not_change_the_path_in_transit(fan, policy):
    """RFC 9486, 4.1, C2. The kernel forwards the packets that have no Hop-by-Hop header."""
    fan.node.sysctl("ipv6/fib_multipath_hash_policy", policy)
    spread(fan, 6, [1] * 4)
    records = fan.node.stats()["counters"]["ioam-records"]
    plain, traced = (fan.paths([datagram(FAR[6], sport=1024 + n, label=n, hop_by_hop=header)
                                for n in range(1, 301)]) for header in (b"", HOP_BY_HOP))
    assert set(plain) == set(map(Path.to, range(4))) and traced == plain
    assert fan.node.stats()["counters"]["ioam-records"] - records == 300


@pytest.mark.parametrize("trace", [{"hop_by_hop": HOP_BY_HOP}, {"tlvs": SRH_TRACE}],
                         ids=["Hop-by-Hop", "SRH"])
def test_ioam_does_not_change_the_path_at_a_sid(fan, trace):
    spread(fan, 6, [1] * 4)
    records = fan.node.stats()["counters"]["ioam-records"]
    plain, traced = (fan.paths([through_end(FAR[6], label=n, **header) for n in range(1, 301)])
                     for header in ({}, trace))
    assert set(plain) == set(map(Path.to, range(4))) and traced == plain
    assert fan.node.stats()["counters"]["ioam-records"] - records == 300


def eventually_takes(fan, packets, count):
    """No message tells of a new hash policy, so it may take tpid a moment to notice."""
    deadline = time.monotonic() + 5
    while len(taken := set(fan.paths(packets))) != count or None in taken:
        assert time.monotonic() < deadline, f"the packets take {taken}, not {count} paths"


@pytest.mark.parametrize("version", [4, 6])
def test_the_kernels_hash_policy_is_followed(fan, version):
    spread(fan, version, [1] * 4)
    other = "10.1.0.{}" if version == 4 else "3fff::1:{}"
    by_port, by_source, by_destination = (
        [tunnelled(flow(n), DECAP) for n in range(1, 201)] for flow in (
            lambda n: datagram(FAR[version], sport=1024 + n),
            lambda n: datagram(FAR[version], source(n, version)),
            lambda n: datagram(other.format(n))))
    fan.node.sysctl(f"ipv{version}/fib_multipath_hash_fields", SOURCE_ONLY)
    for policy, counts in ((L4, (4, 4, 4)), (CUSTOM, (1, 4, 1)), (L3, (1, 4, 4))):
        fan.node.sysctl(f"ipv{version}/fib_multipath_hash_policy", policy)
        for packets, count in zip((by_port, by_source, by_destination), counts):
            eventually_takes(fan, packets, count)


@pytest.mark.parametrize("kind", ["End", "End.DT4"])
def test_a_path_without_carrier_is_left_out_if_the_kernel_would(fan, kind):
    version, flow = FLOWS[kind]
    fan.node.sysctl(f"ipv{version}/conf/all/ignore_routes_with_linkdown", 1)
    spread(fan, version, [1] * 3)
    for on, gateways in ((False, [0, 2]), (True, [0, 1, 2])):
        fan.set_carrier(f.link_of(1), on)
        wait_for_paths(fan, [flow(n) for n in range(1, 201)], gateways)


def test_a_failed_neighbour_is_left_out_if_the_kernel_would(fan):
    fan.node.sysctl("ipv4/fib_multipath_use_neigh", 1)
    spread(fan, 4, [1] * 3)
    fan.change(f"neighbour replace {f.gateway(1, 4)} dev {f.link_of(1)} nud failed")
    wait_for_paths(fan, [FLOWS["End.DT4"][1](n) for n in range(1, 201)], [0, 2])
