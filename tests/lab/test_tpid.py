# SPDX-License-Identifier: MIT
"""tpid's life: starting, reloading, following the node, serving and stopping."""
import signal
import socket

import pytest
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import Ether

from tests.datapath import packets
from tests.lib.daemon import PORT, Daemon, Metrics
from tests.lib.frames import send_frames
from tests.lib.paths import TPID
from tests.lib.process import wait_until

ATTACH = "link to-peer attach\n"
FIRST, SECOND = "sid fc00:1::1 action End", "sid fc00:1::2 action End"
MEASURING = ATTACH + "sid fc00:1::1 action End.DT6 tlvs all"


@pytest.fixture
def node(network):
    made = network.router("node")
    network.link(made, network.host("peer"))
    return made


def showconf(node):
    return node.tpictl("showconf", check=False).stdout


def test_it_makes_the_node_reloads_and_leaves_it_running(node):
    systemd = node.socket(socket.AF_UNIX)
    systemd.bind("\0notify")
    systemd.settimeout(20)
    with Daemon(node, ATTACH + FIRST, env={"NOTIFY_SOCKET": "@notify"}) as daemon:
        assert systemd.recv(64) == b"READY=1" and FIRST in showconf(node)

        daemon.reload(f"{ATTACH}{SECOND}\nsid fc00:1::3 action Bend")
        assert [systemd.recv(64), systemd.recv(64)] == [b"RELOADING=1", b"READY=1"]
        assert f"{daemon.path}:3" in daemon.log and "Bend" in daemon.log
        assert FIRST in showconf(node) and SECOND not in showconf(node)

        daemon.reload(ATTACH + SECOND)
        assert [systemd.recv(64), systemd.recv(64)] == [b"RELOADING=1", b"READY=1"]
        metrics = daemon.metrics()
        assert metrics.values("tpi_config_reloads_total") == [1, 1]
        assert metrics.value("tpi_drops_total", reason="hop-limit") == 0
        metrics.check()
    assert systemd.recv(64) == b"STOPPING=1"
    assert SECOND in showconf(node) and FIRST not in showconf(node)


def test_it_waits_for_a_node_and_outlives_it(node):
    with Daemon(node, FIRST) as daemon:
        for _ in range(2):
            wait_until(lambda: daemon.metrics().value("tpi_node_up") == 0, "no node")
            node.tpictl("attach to-peer")
            wait_until(lambda: FIRST in showconf(node), "the file to be applied")
            wait_until(lambda: daemon.metrics().value("tpi_collector_up") == 1, "the collector")
            node.tpictl("detach to-peer")


@pytest.mark.parametrize("others", [ATTACH, ""], ids=["one-of-two", "the-only-one"])
def test_it_attaches_a_device_that_is_created_again(node, network, others):
    network.link(node, network.host("other"))
    with Daemon(node, f"{others}link to-other external\n{FIRST}"):
        node.ip("link del to-other")
        network.link(node, network["other"])
        wait_until(lambda: "xdp" in node.ip_json("link show to-other")[0], "XDP to be attached")
        wait_until(lambda: FIRST in showconf(node), "the configuration")


def test_a_daemon_that_cannot_start_changes_nothing(node):
    with Daemon(node, ATTACH + FIRST):
        second = node.run(TPID, "--config", node.write("other.conf", SECOND), check=False)
        assert second.returncode == 1 and f"cannot listen on 127.0.0.1:{PORT}" in second.stderr
        assert FIRST in showconf(node)


def test_it_listens_only_where_told(node):
    def listening():
        return [row.split()[3] for row in node.run("ss -Hltn").stdout.splitlines()]

    with Daemon(node, "") as daemon:
        assert listening() == [f"127.0.0.1:{PORT}"]
        assert daemon.request(path="/absent")[0] == 404 and daemon.request("POST")[0] == 405
    with Daemon(node, "", "--listen [::1]:9000") as daemon:
        assert daemon.request(host="::1", port=9000)[0] == 200
    with Daemon(node, "", "--listen off"):
        assert listening() == []


def test_it_serves_again_after_more_clients_than_it_admits(node):
    with Daemon(node, "") as daemon:
        clients = [node.socket(socket.AF_INET, socket.SOCK_STREAM) for _ in range(40)]
        for client in clients:
            client.connect(("127.0.0.1", PORT))
        for client in clients:
            client.close()
        assert daemon.request()[0] == 200


def test_series_are_bounded_and_labels_escaped(node):
    node.run("ip link add 'a\"b' type veth peer name c")
    sids = "".join(f"sid fc00:1::{number:x} action End\n" for number in range(1, 10_002))
    with Daemon(node, f'{ATTACH}{sids}policy 10.0.0.0/8 dev a"b segs fc00:2::1\n'
                      "node source fc00:1::") as daemon:
        metrics = daemon.metrics()
    assert metrics.values("tpi_sid_packets_total") == []
    assert metrics.value("tpi_entries_omitted", table="sids") == 10_001
    assert metrics.value("tpi_policy_packets_total", dev='a\\"b') == 0
    metrics.check()


def test_a_large_table_shows_its_first_entries_with_traffic(node, network):
    sids = [f"fc00:1::{number:x}" for number in range(1, 10_501)]
    frame = bytes(Ether(src="2:0:0:0:0:1", dst=node.mac("to-peer")) / IPv6(src="fd00::1", dst="::"))

    def visit(chosen):
        send_frames(network["peer"], "to-node",
                    *(frame[:-16] + socket.inet_pton(socket.AF_INET6, sid) for sid in chosen))
        return daemon.metrics()

    def shown(metrics):
        return [(labels["sid"], value) for name, labels, value in metrics.samples
                if name == "tpi_sid_packets_total"]

    with Daemon(node, ATTACH + "".join(f"sid {sid} action End\n" for sid in sids)) as daemon:
        visit([sids[-1], sids[7], sids[-1]])
        wait_until(lambda: shown(daemon.metrics()) == [(sids[7], 1), (sids[-1], 2)], "two SIDs")
        assert daemon.metrics().value("tpi_entries_omitted", table="sids") == 10_498
        wait_until(lambda: [sid for sid, _ in shown(visit(sids[5:]))] == sids[5:10_005],
                   "the first 10,000 with traffic")
        assert daemon.metrics().value("tpi_entries_omitted", table="sids") == 500
    assert [row["sid"] for row in node.stats()["sids"]] == sids


def send_tlvs(node, tlvs):
    """Each in a packet of its own, for the SID of MEASURING."""
    ethernet = bytes(Ether(src="2:0:0:0:0:1", dst=node.mac("to-peer"), type=0x86dd))
    inner = packets.Ipv6("2001:db8:b::2")
    node.ip("route add 2001:db8:b::/64 dev to-peer")
    send_frames(node.network["peer"], "to-node",
                *(ethernet + bytes(packets.srv6(["fc00:1::1"], inner, tlv)) for tlv in tlvs))


def test_edge_to_edge_numbers_give_loss_reordering_and_duplicates(node):
    with Daemon(node, MEASURING) as daemon:
        send_tlvs(node, (packets.ioam_tlv(packets.E2E, packets.e2e(number)) + packets.padding(4)
                         for number in (0, 3, 1, 2, 2, 7)))
        wait_until(lambda: daemon.metrics().values("tpi_ioam_packets_total") == [6], "the records")
        metrics = daemon.metrics()
    assert [metrics.value(f"tpi_ioam_{name}", option="e2e")
            for name in ("lost_packets", "reordered_total", "duplicates_total")] == [3, 2, 1]


def test_clients_that_ask_together_each_get_the_whole_answer(node):
    with Daemon(node, ATTACH + FIRST) as daemon:
        daemon.process.send_signal(signal.SIGSTOP)
        clients = [node.socket(socket.AF_INET, socket.SOCK_STREAM) for _ in range(8)]
        for client in clients:
            client.settimeout(30)
            client.connect(("127.0.0.1", PORT))
            client.send(b"GET /metrics HTTP/1.0\r\n\r\n")
        daemon.process.send_signal(signal.SIGCONT)
        for client in clients:
            head, text = client.makefile(newline="").read().split("\r\n\r\n")
            assert head.count("Content-Type:") == 1 and f"Content-Length: {len(text)}" in head
            assert Metrics(text).value("tpi_sid_packets_total", sid="fc00:1::1") == 0


def test_the_log_holds_back_a_message_that_repeats(node):
    with Daemon(node, "") as daemon:
        for done in range(1, 31):
            daemon.reload("nonsense")
            wait_until(lambda: daemon.metrics().value("tpi_config_reloads_total",
                                                      result="failed") == done, "the reload")
        assert 10 <= daemon.log.count("nonsense") < 30


def test_every_kind_of_entry_has_its_row_in_order(node):
    node.apply(f"""{ATTACH}node source fc00:1::
        sid fc00:2::1 action End.B6.Encaps segs fc00:3::1
        sid fc00:1:2::/48 action End flavors next-csid
        sid fc00::1 action End.DT6
        policy 2001:db8::/32 dev to-peer segs fc00:3::1
        policy 2001:db8::/32 segs fc00:3::1
        policy 10.0.0.0/8 segs fc00:3::1
        firewall s-class 256 d-class 1 deny
        firewall s-class 1 d-class 4294967295 permit""")
    node.ip("link add spare type veth peer name other")
    node.tpictl("policy add 10.0.0.0/7 dev spare segs fc00:3::1")
    stats = node.stats()
    assert [list(row.values())[:-2] for key in ("sids", "policies", "firewall")
            for row in stats[key]] == [
        ["fc00::1", "End.DT6"], ["fc00:1:2::/48", "End"], ["fc00:2::1", "End.B6.Encaps"],
        ["10.0.0.0/7", "spare"], ["10.0.0.0/8", None], ["2001:db8::/32", None],
        ["2001:db8::/32", "to-peer"], [1, 4294967295, "permit"], [256, 1, "deny"]]
