# SPDX-License-Identifier: MIT
"""tpid's mirror of the kernel: it spares the lookups, and the kernel stays the truth."""
import signal
import time
from pathlib import Path as File

import pytest

from tests.lib import fan as f
from tests.lib.fan import DECAP, Path, datagram, through_end, tunnelled
from tests.lib.process import run, wait_until

FAR6, FAR4, STEERED = "3fff::1", "10.0.0.1", "2001:db8:f::1"
PACKETS = [through_end(FAR6), tunnelled(datagram(FAR6), DECAP), tunnelled(datagram(FAR4), DECAP),
           datagram(STEERED)]
AFTER_A_FAULT = 0.200


def routes(number):
    return [f"route replace 3fff::/32 {f.via(number)}",
            f"route replace 10.0.0.0/8 {f.via(number, 4)}"]


@pytest.fixture(autouse=True)
def mirrored(fan):
    fan.configure(f"policy {STEERED} segs {FAR6}")
    fan.node.ip(*routes(0))
    fan.start_tpid()
    yield
    fan.daemon.process.send_signal(signal.SIGCONT)
    fan.daemon.process.stop()


def mirror_answers(fan, number):
    """Whether all packets take that gateway, and none asks the kernel."""
    before = fan.fib_lookups()
    paths = fan.paths(PACKETS * 10)
    return set(paths) == {Path.to(number)} and fan.fib_lookups() == before


def paths_after(fan, commands, seconds):
    """Makes a change under traffic, and probes that much later."""
    fan.paths(PACKETS)
    fan.node.ip(*commands)
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline - 0.005:
        fan.paths(PACKETS)
        time.sleep(0.001)
    time.sleep(max(0, deadline - time.monotonic()))
    return set(fan.paths(PACKETS))


def test_packets_ask_the_kernel_only_without_tpid(fan):
    wait_until(lambda: mirror_answers(fan, 0), "the mirror's answers", timeout=5)
    assert fan.daemon.process.stop() == 0
    assert fan.mirror() == "off"
    before = fan.fib_lookups()
    assert set(fan.paths([through_end(f"3fff::{n}") for n in range(1, 100)])) == {Path.to(0)}
    assert fan.fib_lookups() > before


def fallback(fan):
    """Sends PACKETS. Returns how many took the fallback, and the reasons that doctor gives."""
    before = fan.node.stats()["counters"]["fallback"]
    assert set(fan.paths(PACKETS)) == {Path.to(0)}
    findings = fan.node.tpictl_json("doctor", check=False)["findings"]
    return (fan.node.stats()["counters"]["fallback"] - before,
            " ".join(row["finding"] for row in findings if row["check"] == "fallback"))


def test_the_fallback_is_counted_and_explained(fan):
    def becomes(count, reason):
        def holds():
            taken, reasons = fallback(fan)
            return taken == count and (reason in reasons if reason else not reasons)
        wait_until(holds, f"{count} packets to take the fallback, for the reason '{reason}'")

    becomes(0, "")
    fan.node.ip(f"route replace 10.0.0.0/8 {f.via(0, 4)} mtu 1400")
    becomes(1, "packets for 1 of")
    metrics, stats = fan.daemon.metrics(), fan.node.stats()
    assert metrics.value("tpi_counters_total", counter="fallback") == stats["counters"]["fallback"]
    assert metrics.value("tpi_mirror_up") == metrics.value("tpi_mirror_unmirrored_routes") == 1
    fan.node.run("ip -6 rule add pref 100 sport 1-1023 lookup 100")
    becomes(len(PACKETS), "every IPv6 packet asks the kernel")
    assert fan.daemon.process.stop() == 0
    assert "tpid is not running" in fallback(fan)[1]


def test_the_mirror_counts_its_routes(fan):
    before = fan.node.stats()["mirror"]["routes"]
    fan.node.ip(*(f"route add 10.1.{n}.0/24 {f.via(1, 4)}" for n in range(100)))
    wait_until(lambda: fan.node.stats()["mirror"]["routes"] == before + 100, "100 more routes")


def test_a_change_counts_within_50_ms(fan):
    """Other tests may keep tpid from the CPU for that long, but not most of the time."""
    mac = "02:00:00:00:00:99"
    in_time = [paths_after(fan, routes(n), f.SETTLED) == {Path.to(n)} for n in range(1, 8)]
    assert sum(in_time) > len(in_time) / 2, in_time

    in_time = [paths_after(fan, [f"neighbour replace {f.gateway(7, version)} dev {f.link_of(7)} "
                                 f"lladdr {mac[:-1]}{n}" for version in (4, 6)], f.SETTLED)
               == {Path(f.link_of(7), f"{mac[:-1]}{n}")} for n in range(7)]
    assert sum(in_time) > len(in_time) / 2, in_time


@pytest.mark.parametrize("fault", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "stalled"])
def test_a_change_counts_within_200_ms_of_a_fault(fan, fault):
    wait_until(lambda: mirror_answers(fan, 0), "the mirror's answers", timeout=5)
    fan.daemon.process.send_signal(fault)
    assert paths_after(fan, routes(1), AFTER_A_FAULT) == {Path.to(1)}
    assert fan.mirror() == "off"
    assert paths_after(fan, routes(2), f.SETTLED) == {Path.to(2)}

    # What tpid knew before must not come back with it.
    with fan.flowing(PACKETS) as paths:
        if fault == signal.SIGKILL:
            fan.start_tpid()
        fan.daemon.process.send_signal(signal.SIGCONT)
        fan.wait_for_mirror()
    assert set(paths) == {Path.to(2)}
    wait_until(lambda: mirror_answers(fan, 2), "the mirror's answers", timeout=5)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL], ids=["stopped", "killed"])
def test_no_packet_is_lost_when_tpid_ends_and_starts(fan, ending):
    with fan.flowing(PACKETS * 5) as paths:
        for _ in range(2):
            fan.daemon.process.stop(ending)
            fan.wait_for_mirror("off")
            fan.start_tpid()
    assert set(paths) == {Path.to(0)}


def netlink_drops(node):
    """The messages for which the namespace's sockets had no room."""
    with node.entered():
        head, *rows = map(str.split, File("/proc/thread-self/net/netlink").read_text().splitlines())
    return sum(int(row[head.index("Drops")]) for row in rows)


def test_no_packet_is_lost_and_no_change_missed_in_an_overflow(fan):
    withdrawn = tunnelled(datagram("10.9.0.1"), DECAP)
    fan.node.ip(f"route add 10.9.0.0/16 {f.via(3, 4)}")
    wait_until(lambda: fan.path(withdrawn) == Path.to(3), "the route")

    with fan.flowing(PACKETS * 5) as paths:
        fan.daemon.process.send_signal(signal.SIGSTOP)
        for flood in range(100):
            fan.node.ip(*(f"route replace 10.1.{n >> 8}.{n & 255} {f.via(1 + flood % 2, 4)}"
                          for n in range(10000)))
            if netlink_drops(fan.node):
                break
        assert netlink_drops(fan.node), "tpid's socket did not overflow"
        fan.node.ip("route del 10.9.0.0/16", f"route add 3fff:0:9::/48 {f.via(5)}")
        fan.daemon.process.send_signal(signal.SIGCONT)
        fan.wait_for_mirror()
    assert set(paths) == {Path.to(0)}

    wait_until(lambda: mirror_answers(fan, 0), "the mirror's answers", timeout=5)
    assert fan.paths([withdrawn, through_end("3fff:0:9::1"), tunnelled(datagram("10.1.0.7"), DECAP)]
                     ) == [Path.to(0), Path.to(5), Path.to(1 + flood % 2)]


def test_a_path_dies_and_revives_with_its_link_s_ipv6(fan):
    flows = [through_end("3fff:0:7::1", label=n) for n in range(1, 50)]
    both = {Path.to(2), Path.to(3)}

    def mirror_sends_to(paths):
        return (fan.mirror() == "on" and set(fan.paths(flows, timeout=0.2)) == paths
                and fan.mirror() == "on")

    fan.node.ip(f"route add 3fff:0:7::/48 nexthop {f.via(2)} nexthop {f.via(3)}",
                f"address replace fe80::1/64 dev {f.link_of(3)}")
    wait_until(lambda: mirror_sends_to(both), "both paths")
    fan.node.sysctl(f"ipv6/conf/{f.link_of(3)}/disable_ipv6", 1)
    try:
        wait_until(lambda: mirror_sends_to({Path.to(2)}), "the live path alone")
    finally:
        fan.node.sysctl(f"ipv6/conf/{f.link_of(3)}/disable_ipv6", 0)
    fan.raise_link(f.link_of(3))
    wait_until(lambda: mirror_sends_to(both), "both paths again")


def wait_for_news(fan):
    """Until the mirror has a change that is made after all others."""
    fan.node.ip(*routes(7))
    wait_until(lambda: mirror_answers(fan, 7), "the mirror's answers")


@pytest.mark.parametrize("first, second", [
    (f.via(1, 4), f"{f.via(1, 4)} onlink"),
    (f"nexthop {f.via(1, 4)} weight 2 nexthop {f.via(2, 4)}",
     f"nexthop {f.via(1, 4)} weight 3 nexthop {f.via(2, 4)}"),
    (f"nexthop {f.via(1, 4)} nexthop {f.via(2, 4)}",
     f"nexthop {f.via(2, 4)} nexthop {f.via(1, 4)}")], ids=["onlink", "weights", "order"])
def test_an_ipv4_route_outlives_another_with_the_same_paths(fan, first, second):
    fan.node.ip(f"route add 10.8.0.0/16 {first}", f"route append 10.8.0.0/16 {second}",
                "route del 10.8.0.0/16")
    wait_for_news(fan)
    assert fan.path(tunnelled(datagram("10.8.0.1"), DECAP)) in (Path.to(1), Path.to(2))


def test_nothing_is_left_of_equal_routes_of_which_one_was_replaced(fan):
    def counts():
        mirror = fan.node.stats()["mirror"]
        return mirror["routes"], mirror["unmirrored"]

    before = counts()
    fan.node.ip(*(f"route {verb} 3fff:0:8::/48 dev {link}"
                  for verb, link in zip(("add", "append", "replace"), f.LINKS)),
                *["route del 3fff:0:8::/48"] * 2)
    wait_for_news(fan)
    wait_until(lambda: counts() == before, "as many routes as before")


def test_an_ipv4_route_may_use_an_ipv6_nexthop_object_with_no_gateway(fan):
    host = Path("out2", "02:00:00:00:07:07")
    run("ip", "-n", fan.node.name, "-6", "nexthop", "add", "id", "7", "dev", host.link)
    fan.node.ip("route add 10.7.0.0/16 nhid 7",
                f"neighbour replace 10.7.0.1 dev {host.link} lladdr {host.mac}")
    wait_for_news(fan)
    assert fan.path(tunnelled(datagram("10.7.0.1"), DECAP)) == host
