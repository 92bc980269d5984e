# SPDX-License-Identifier: MIT
"""monitor, trace and altmark on real traffic through three nodes."""
import json
import signal
import time

import pytest

from tests.lib.daemon import Daemon
from tests.lib.line import B, B_NET, configure, line
from tests.lib.paths import TPICTL
from tests.lib.process import tpictl_json, wait_until
from tests.lib.traffic import UdpStream

MIDDLE, LAST = "fc00:2::1", "fc00:3::1"
BOTH = f"at {MIDDLE},{LAST}"
END = f"{MIDDLE} action End flavors tpi"
EGRESS = f"node id 3\nsid {LAST} action End.DT6 flavors tpi\nhbh action process services ioam"
TRACE = f"tlv ioam prealloc namespace 0 {BOTH}"


@pytest.fixture(scope="module")
def net(module_network):
    a, n1, n2, n3, b = line(module_network, 3)
    configure({n1: "node id 1 source fc00:1::\n"
                   "peer fc00:3::/32 namespace 0 options prealloc,incremental,dex,e2e,altmark",
               n2: f"node id 2\nsid {END}", n3: EGRESS})
    assert a.pings(B)
    return module_network


@pytest.fixture
def stream(net):
    return UdpStream(net["a"], net["b"], B)


def steer(net, words):
    net["n1"].tpictl(f"policy replace {B_NET} segs {MIDDLE},{LAST} {words}")


def listen(node, command):
    process = node.start(TPICTL, command)
    wait_until(lambda: "listening" in process.stderr or not process.running(), "it to listen")
    assert process.running(), process.stderr
    return process


def results(process):
    assert process.wait(20) == 0, process.stderr
    return process.json_lines()


def deliver(stream, count):
    """Sends in bursts that fit a veth's queue, and waits for each."""
    for done in range(0, count, 100):
        goal = len(stream.received) + min(100, count - done)
        stream.send(min(100, count - done))
        wait_until(lambda: len(stream.received) == goal, "a burst to arrive", interval=0.001)


def drop_at_middle(net, stream, count):
    def dropped():
        return net["n2"].stats()["drops"].get("hmac-missing", 0)

    goal = dropped() + count
    net["n2"].tpictl(f"sid replace {END} require hmac")
    stream.send(count)
    wait_until(lambda: dropped() == goal, "the drops")
    net["n2"].tpictl(f"sid replace {END}")


def test_monitor_shows_each_nodes_decision(net, stream):
    steer(net, f"tlv raw 200 01 at {MIDDLE} tlv raw 201 02 at {LAST} tlv raw 202 03 at {LAST}")
    monitors = [listen(net[name], "-j monitor sid --count 1") for name in ("n2", "n3")]
    text = listen(net["n2"], "monitor --count 1")
    deliver(stream, 3)
    keys = ("event", "dev", "destination", "segments_left", "tpi_left", "decision", "tlvs")
    assert [[event[key] for key in keys] for each in monitors for event in results(each)] == [
        ["sid", "to-n1", MIDDLE, 1, 1, "matched", [200]],
        ["sid", "to-n2", LAST, 0, 0, "matched", [201, 202]]]
    assert text.wait() == 0
    assert text.stdout.endswith(" segments-left 1 tpi-left 1 decision matched tlvs 200\n")


def test_monitor_names_a_drops_reason(net, stream):
    steer(net, "")
    monitor = listen(net["n2"], "-j monitor drop --count 1")
    drop_at_middle(net, stream, 1)
    [event] = results(monitor)
    assert (event["reason"], event["source"]) == ("hmac-missing", "fc00:1::")
    assert abs(event["time_ns"] - time.time_ns()) < 60e9


@pytest.mark.parametrize("words, nodes", [
    (TRACE, [2, 3]),
    (f"tlv ioam incremental namespace 0 {BOTH}", [2, 3]),
    (f"tlv ioam dex namespace 0 {BOTH}", [3]),
    ("hop-by-hop ioam prealloc namespace 0", [1, 3]),
], ids=["prealloc", "incremental", "dex", "hop-by-hop"])
def test_trace_lists_the_hops(net, stream, words, nodes):
    steer(net, words)
    trace = listen(net["n3"], "-j trace --count 50")
    deliver(stream, 50)
    [[path]] = results(trace)
    assert (path["source"], path["destination"], path["packets"]) == ("fc00:1::", LAST, 50)
    assert [hop["node"] for hop in path["hops"]] == nodes
    assert path["hops"][0]["median_us"] is None
    assert all(0 <= hop["median_us"] <= hop["p99_us"] for hop in path["hops"][1:])


def test_trace_is_live_and_ends_on_ctrl_c(net, stream):
    steer(net, TRACE)
    trace = listen(net["n3"], "trace")
    deliver(stream, 7)
    wait_until(lambda: ["2", "3", "7"] in [row.split()[:3] for row in trace.stdout.splitlines()],
               "the second hop's row")
    assert trace.stop(signal.SIGINT) == 0


@pytest.mark.parametrize("words", [f"tlv ioam e2e namespace 0 at {LAST}",
                                   "hop-by-hop ioam e2e namespace 0"], ids=["srh", "option"])
def test_edge_to_edge_loss_is_the_number_dropped(net, stream, words):
    steer(net, words)
    trace = listen(net["n3"], "-j trace --count 40")
    deliver(stream, 20)
    drop_at_middle(net, stream, 13)
    deliver(stream, 20)
    [[path]] = results(trace)
    assert (path["option"], path["lost"], path["duplicates"]) == ("e2e", 13, 0)
    assert path["hops"][0]["median_us"] is not None


@pytest.mark.parametrize("words, other_words", [
    (f"tlv ioam e2e namespace 0 at {LAST}", "hop-by-hop ioam e2e namespace 0"),
    (f"tlv ioam dex namespace 0 at {LAST}", f"tlv ioam dex namespace 0 at {MIDDLE}"),
    (f"tlv ioam dex namespace 0 at {LAST}", f"tlv ioam dex namespace 0 fields if-ids at {LAST}"),
    (f"tlv ioam dex namespace 0 {BOTH}", "hop-by-hop ioam dex namespace 0"),
], ids=["e2e-carriers", "dex-nodes", "dex-fields", "dex-carriers"])
def test_other_telemetry_on_the_same_segments_is_no_loss(net, stream, words, other_words):
    trace = listen(net["n3"], "-j trace")
    for each in (words, other_words, words):
        steer(net, each)
        deliver(stream, 10)
    wait_until(lambda: '"packets":20' in trace.stdout.replace(" ", ""), "the first path's packets")
    assert trace.stop(signal.SIGINT) == 0
    assert {path["lost"] for path in trace.json_lines()[-1]} == {0}


def test_altmark_loss_is_the_number_dropped(net, stream):
    def closed():
        rows = tpictl_json("altmark compare", net["n1"].name, net["n3"].name)
        return not any(row["open"] for row in rows) and rows

    steer(net, f"tlv altmark flow 77 period 100ms {BOTH}")
    with Daemon(net["n3"], EGRESS) as daemon:
        with stream.flowing(rate=1000):
            stream.advance(400)
        assert stream.lost() == 0
        drop_at_middle(net, stream, 17)
        deliver(stream, 30)
        rows = wait_until(closed, "the last period to close", interval=0.2)
        metrics = daemon.metrics()
    assert sum(row["sent"] for row in rows) == stream.sent
    assert sum(row["lost"] for row in rows) == 17
    assert len(rows) >= 4 and all(row["lost"] >= 0 and row["flow"] == 77 for row in rows)
    assert rows[1]["delay_ns"] > 0 and rows[1]["mean_delay_ns"] > 0

    saved = net["n3"].tpictl_json("altmark show")
    path = net["n3"].write("altmark.json", json.dumps(saved))
    assert tpictl_json("altmark compare", net["n1"].name, path) == rows
    assert metrics.values("tpi_altmark_period_packets", flow="77") == [
        period["packets"] for period in saved["periods"][:-5:-1]]


def test_monitor_and_tpid_both_get_every_record(net, stream):
    steer(net, f"{TRACE} tlv ioam e2e namespace 0 at {LAST}")
    with Daemon(net["n3"], EGRESS) as daemon:
        monitor = listen(net["n3"], "-j monitor ioam --count 400")
        deliver(stream, 100)
        drop_at_middle(net, stream, 5)
        deliver(stream, 100)
        traces = [event for event in results(monitor) if event["option"] == "prealloc"]
        delays = [event["records"][1]["delay_us"] for event in traces]
        wait_until(lambda: daemon.metrics().value("tpi_collector_records_total") == 400, "tpid")
        metrics = daemon.metrics()
    hop = {"nodes": "2,3", "hop": "2", "node": "3"}
    assert metrics.value("tpi_ioam_delay_seconds_count", **hop) == len(delays) == 200
    assert metrics.value("tpi_ioam_delay_seconds_sum", **hop) == pytest.approx(sum(delays) / 1e6)
    assert metrics.values("tpi_ioam_delay_seconds_bucket", **hop) == [
        sum(delay <= 2**power for delay in delays) for power in range(21)] + [200]
    assert metrics.value("tpi_ioam_lost_packets", option="e2e") == 5
    assert metrics.value("tpi_sid_packets_total", sid=LAST) >= 200
    metrics.check()


def test_rules_and_hop_by_hop_actions_have_metrics(net, stream):
    steer(net, f"tlv s-class at {LAST} tlv d-class at {LAST} hop-by-hop altmark flow 5")
    with Daemon(net["n3"], f"{EGRESS}\nfirewall s-class 0 d-class 0 permit") as daemon:
        link = {"dev": "to-n2", "action": "process"}
        before = sum(daemon.metrics().values("tpi_hbh_packets_total", **link))
        deliver(stream, 9)
        metrics = daemon.metrics()
    assert metrics.value("tpi_hbh_packets_total", **link) == before + 9
    assert metrics.value("tpi_firewall_packets_total", s_class="0", action="permit") == 9
    assert metrics.value("tpi_tlvs_total", type="125") == 9
    metrics.check()


def test_a_stalled_reader_costs_neither_packets_nor_another_readers_events(net, stream):
    steer(net, f"tlv ioam prealloc namespace 0 fields node-id at {LAST} " * 16)
    count = 10_000  # times 16 events, which is more than a ring holds
    stalled = listen(net["n3"], "trace --duration 60")
    healthy = listen(net["n3"], f"-j trace --count {16 * count}")
    stalled.send_signal(signal.SIGSTOP)
    deliver(stream, count)
    stalled.send_signal(signal.SIGCONT)
    assert sum(path["packets"] for path in results(healthy)[0]) == 16 * count
    assert stalled.stop() == 0
    assert "events were lost" in stalled.stderr or "had stalled" in stalled.stderr
    assert "warning" not in healthy.stderr


def test_killed_readers_free_their_places(net, stream):
    steer(net, TRACE)
    readers = [listen(net["n2"], "monitor") for _ in range(8)]
    refused = net["n2"].tpictl("monitor --duration 1", check=False)
    assert refused.returncode == 1 and "8" in refused.stderr
    for reader in readers:
        reader.stop(signal.SIGKILL)
    monitor = listen(net["n2"], "-j monitor sid --count 5")
    deliver(stream, 5)
    assert len(results(monitor)) == 5
