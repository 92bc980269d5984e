# SPDX-License-Identifier: MIT
"""AltMark with many flows, whose slices tpid takes from the data plane and keeps."""
import collections
import json
import signal
import time

import pytest
from scapy.layers.l2 import Ether

from tests.datapath import packets
from tests.lib.daemon import Daemon
from tests.lib.frames import send_frames
from tests.lib.process import tpictl_json, wait_until

CONFIG = "link to-peer attach\nsid fc00:1::1 action End.DT6 tlvs all"


@pytest.fixture
def node(network):
    made = network.router("node")
    network.link(made, network.host("peer"))
    made.ip("route add 2001:db8:b::/64 dev to-peer")
    return made


def send_periods(node, flows, periods, length=1.0):
    """Each period has a packet of each flow, and a second one of every tenth."""
    tlv = packets.altmark_tlv(b"mark")
    frame = (bytes(Ether(src="2:0:0:0:0:1", dst=node.mac("to-peer"), type=0x86dd))
             + bytes(packets.srv6(["fc00:1::1"], packets.Ipv6("2001:db8:b::2"), tlv)))
    for period in periods:
        start = time.monotonic()
        send_frames(node.network["peer"], "to-node",
                    *(frame.replace(b"mark", packets.mark(flow, period % 2))
                      for flow in [*range(0, flows, 10), *range(flows)]))
        time.sleep(max(0.1, start + length - time.monotonic()))


def expected(flows, periods):
    return {flow: [(period % 2, 1 + (flow % 10 == 0)) for period in range(periods)]
            for flow in range(flows)}


def periods_of(reading):
    found = collections.defaultdict(list)
    for row in reading["periods"]:
        found[row["flow"]].append((row["colour"], row["packets"]))
    return found


def test_ten_thousand_flows_keep_their_periods(node, tmp_path):
    with Daemon(node, CONFIG) as daemon:
        send_periods(node, 10_004, range(4))
        assert periods_of(node.tpictl_json("altmark show")) == expected(10_004, 4)
        metrics = wait_until(lambda: (found := daemon.metrics()).value(
            "tpi_altmark_flows_omitted") == 4 and found, "the series")
        assert len(metrics.values("tpi_altmark_period_packets", age="0")) == 10_000
    reading = node.tpictl_json("altmark show")
    assert periods_of(reading) == expected(10_004, 4)
    (tmp_path / "node.json").write_text(json.dumps(reading))
    rows = tpictl_json("altmark compare node.json node.json", cwd=tmp_path)
    assert [row["lost"] for row in rows] == [0] * 40_016


def test_each_packet_counts_once_though_tpid_is_killed_and_restarted(node):
    daemon = Daemon(node, CONFIG)
    send_periods(node, 500, range(3), length=0.5)
    daemon.process.send_signal(signal.SIGKILL)
    send_periods(node, 500, [3], length=0.2)
    assert periods_of(node.tpictl_json("altmark show")) == expected(500, 4)
    with Daemon(node, CONFIG):
        send_periods(node, 500, [4], length=0.2)
    send_periods(node, 500, [5], length=0.2)
    assert periods_of(node.tpictl_json("altmark show")) == expected(500, 6)
