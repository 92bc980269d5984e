# SPDX-License-Identifier: MIT
"""A policy's segment lists: shares, backups and failover. n2 has a SID for each list."""
import contextlib
from collections import Counter

import pytest

from tests.cli import adverts as ad
from tests.cli.networks import service
from tests.lib.daemon import Daemon
from tests.lib.frames import Capture, write_pcap
from tests.lib.line import B, B_NET, configure, line
from tests.lib.process import wait_until
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream

# Each is also an address of n2's kernel, so that a capture there shows which list a packet took.
FIRST = ["fc00:a::1", "fc00:b::1", "fc00:c::1"]
ONE, TWO, THREE = (f"segs {sid},fc00:3::1" for sid in FIRST)
HEAD = "node id 1 source fc00:1::\npeer fc00:3::/32 namespace 0 options prealloc"
FLOWS = 300


@pytest.fixture(scope="module")
def module_net(module_network):
    a, n1, n2, n3, b = line(module_network, 3)
    for dev in ("all", "to-n1", "lo"):
        n2.sysctl(f"ipv6/conf/{dev}/seg6_enabled", 1)
    configure({n1: HEAD, n3: "sid fc00:3::1 action End.DT6 flavors tpi"})
    assert a.pings(B)
    return module_network


@pytest.fixture
def net(module_net):
    module_net["n1"].ip(*(f"route replace {sid} via fd00:1:2::2" for sid in FIRST))
    module_net["n2"].ip(*(f"address replace {sid} dev lo" for sid in FIRST))
    module_net["n1"].apply(HEAD)
    return module_net


def steer(net, words):
    net["n1"].tpictl(f"policy replace {B_NET} {words}")


def shown(net):
    [policy] = net["n1"].tpictl_json("policy show")
    return policy


def column(net, key):
    return [row[key] for row in shown(net)["lists"]]


def spread(net, sender="a"):
    """Sends a packet of each flow, and returns the index of the list that each took."""
    capture = Capture(net["n2"], "to-n1")
    with net[sender].socket() as sock:
        sock.bind(("", 4000))
        taken = []
        for port in range(FLOWS):
            sock.sendto(b"a flow", (B, 5000 + port))
            taken.append(capture.next(lambda frame: frame.endswith(b"a flow"))[41] - 0xa)
    return taken


def near(taken, shares):
    """Within five standard deviations."""
    counts = Counter(taken)
    return all(abs(counts[index] - FLOWS * share) <= 5 * (FLOWS * share * (1 - share)) ** 0.5
               for index, share in enumerate(shares))


def test_weights_share_the_flows_and_each_list_counts_its_own(net):
    steer(net, f"{ONE} weight 3 {TWO} {THREE} backup")
    taken = spread(net)
    assert near(taken, [0.75, 0.25, 0]) and spread(net) == taken
    counts = [2 * taken.count(index) for index in range(3)]
    assert column(net, "packets") == counts and shown(net)["packets"] == 2 * FLOWS
    assert column(net, "bytes") == [count * (40 + 8 + 6) for count in counts]
    assert column(net, "state") == ["active", "active", "standby"]

    steer(net, f"{TWO} {ONE}")
    assert column(net, "packets") == [counts[1], counts[0]]
    net["n1"].apply(f"{HEAD}\npolicy {B_NET} {THREE} {ONE}\npolicy 2001:db8:1::/64 {ONE} {TWO}")
    assert [[row["packets"] for row in policy["lists"]]
            for policy in net["n1"].tpictl_json("policy show")] == [[0, 0], [0, counts[0]]]


def lose_route(net, index):
    net["n1"].ip(f"route replace unreachable {FIRST[index]}")
    wait_until(lambda: index not in spread(net), "the list to fall idle")


@pytest.mark.parametrize("daemon", [False, True], ids=["alone", "tpid"])
def test_a_list_with_no_route_gives_up_its_flows_and_no_other_moves(net, daemon):
    config = f"{HEAD}\npolicy {B_NET} {ONE} {TWO} weight 2 {THREE}"
    net["n1"].apply(config)
    with Daemon(net["n1"], config) if daemon else contextlib.nullcontext():
        before, tally = spread(net), Tally(net["n1"])
        lose_route(net, 0)
        after = spread(net)
        assert near(after, [0, 2 / 3, 1 / 3]) and tally.drops == {}
        assert all(old in (0, new) for old, new in zip(before, after))
        assert column(net, "state") == ["no-route", "active", "active"]
        assert shown(net)["state"] == "degraded"
        net["n1"].ip(f"route replace {FIRST[0]} via fd00:1:2::2")
        wait_until(lambda: spread(net) == before, "the flows to go back")


def test_a_backup_serves_only_while_no_other_list_does(net):
    steer(net, f"{ONE} {TWO} {THREE} backup")
    lose_route(net, 0)
    assert set(spread(net)) == {1}
    lose_route(net, 1)
    assert set(spread(net)) == set(spread(net, "n1")) == {2}
    assert column(net, "state") == ["no-route", "no-route", "active"]
    net["n1"].ip(f"route replace unreachable {FIRST[2]}")
    tally = Tally(net["n1"])
    wait_until(lambda: "unreachable" in net["a"].run(f"ping -c1 -W1 {B}", check=False).stdout)
    assert list(tally.drops) == ["no-route"] and shown(net)["state"] == "down"


def test_generic_xdp_chooses_again_in_tc(network):
    a, n1, n2, b = line(network, 2)
    n1.tpictl("attach --generic to-a to-n2")
    n1.apply(f"{HEAD}\npolicy {B_NET} segs fc00:9::1 weight 1000 segs fc00:2::1")
    capture = Capture(n2, "to-n1")
    UdpStream(a, b, B).send(5)
    capture.take(5, lambda frame: frame.endswith(b"...."))
    assert column(network, "packets") == [0, 5]


def test_each_list_samples_its_own_packets(net):
    steer(net, f"{ONE} {TWO} tlv ioam prealloc namespace 0 sample 10 at {FIRST[1]}")
    capture = Capture(net["n2"], "to-n1")
    second = spread(net).count(1)
    frames = capture.drain(lambda frame: frame.endswith(b"a flow"))
    longer = [frame[41] - 0xa for frame in frames if len(frame) > min(map(len, frames))]
    assert longer == [1] * len(longer) and abs(len(longer) - second / 10) <= 2


def test_probes_take_a_silent_failure_out_until_it_has_been_steady(net):
    config = f"{HEAD}\npolicy {B_NET} {ONE} {TWO} {THREE} backup probe 50ms"
    with Daemon(net["n1"], config) as daemon:
        before = spread(net)
        net["n2"].ip(f"address del {FIRST[0]} dev lo")
        wait_until(lambda: column(net, "state") == ["down", "active", "standby"], "a failover")
        assert set(spread(net)) == {1}
        assert f"policy {B_NET} {ONE} is down" in daemon.log
        metrics = daemon.metrics()
        metrics.check()
        assert metrics.values("tpi_list_up") == [0, 1, 1]
        assert metrics.values("tpi_list_packets_total") == column(net, "packets")
        assert metrics.values("tpi_list_probes_lost_total")[0] >= 3

        net["n1"].apply(f"{config}\nclass 1 prefix ::/0")
        assert set(spread(net)) == {1}, "a change has put the dead list back"
        net["n2"].ip(f"address add {FIRST[0]} dev lo")
        wait_until(lambda: column(net, "state")[0] == "active", "the list to come back")
        assert spread(net) == before

        net["n2"].ip(*(f"address del {sid} dev lo" for sid in FIRST))
        wait_until(lambda: shown(net)["state"] == "down", "all lists to fail")
        assert spread(net) == before
    assert "tpid is not running" in net["n1"].tpictl("policy show").stdout
    steer(net, f"{ONE} {TWO} {THREE} backup")
    assert shown(net)["state"] == "active"


def test_a_computed_policy_is_watched_too(net, tmp_path):
    capability = ad.capability(ad.isis_value(ad.IFIT, ad.ifit(0, 0x8000)))
    net["n1"].tpictl("caps learn", write_pcap(tmp_path / "igp.pcap", [
        ad.lsp(number, ad.tlv(22, ad.neighbour(4 - number)), capability,
               ad.isis_locator(f"fc00:{number}::/32", {f"fc00:{number}::1": 18}))
        for number in (1, 3)]))
    with Daemon(net["n1"], f"{HEAD}\npolicy {B_NET} to fc00:3::1 probe 50ms"):
        wait_until(lambda: column(net, "rtt_us")[0], "a probe to come back")
        assert column(net, "segments") == [["fc00:3::1"]]
        assert UdpStream(net["a"], net["b"], B).send(3).lost() == 0


def test_a_list_that_goes_round_an_advertised_service_is_pointed_out(net, tmp_path):
    offers = ad.capability(*(service(7, sid) for sid in FIRST[:2]))
    net["n1"].tpictl("caps learn", write_pcap(tmp_path / "igp.pcap", [ad.lsp(2, offers)]))
    for words, warns in ((f"{ONE} {TWO}", False), (f"{ONE} {TWO} {THREE} backup", True)):
        told = net["n1"].tpictl(f"policy replace {B_NET} {words}").stderr
        assert (f"list 3 of policy {B_NET} has no SID that is advertised for service 7"
                in told) == warns
        assert ("list-service" in net["n1"].tpictl("-j doctor", check=False).stdout) == warns


def test_probe_measures_every_list(net):
    steer(net, f"{ONE} {TWO} backup")
    rows = net["n1"].tpictl_json(f"probe {B_NET} --count 2 --interval 10ms")
    assert [(row["segments"][0], row["received"]) for row in rows] == [(FIRST[0], 2), (FIRST[1], 2)]
