# SPDX-License-Identifier: MIT
"""tpid's life: starting, reloading, following the node, serving and stopping."""
import socket

import pytest

from tests.lib.daemon import PORT, Daemon
from tests.lib.paths import TPID
from tests.lib.process import wait_until

ATTACH = "link to-peer attach\n"
FIRST, SECOND = "sid fc00:1::1 action End", "sid fc00:1::2 action End"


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
        assert daemon.request(path="/")[0] == 404 and daemon.request("POST")[0] == 405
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


def test_the_log_holds_back_a_message_that_repeats(node):
    with Daemon(node, "") as daemon:
        for done in range(1, 31):
            daemon.reload("nonsense")
            wait_until(lambda: daemon.metrics().value("tpi_config_reloads_total",
                                                      result="failed") == done, "the reload")
        assert 10 <= daemon.log.count("nonsense") < 30
