# SPDX-License-Identifier: MIT
"""Attaching, adopting what `ip link` attached, detaching, and keeping namespaces apart."""
import pytest

from tests.lib.line import line
from tests.lib.node import (Prober, accept_all, generation, ingress_filters, links, state_map,
                            statements, tc_programs, tcx_programs, xdp_program)
from tests.lib.paths import BUILD, CLANG, OBJECT, TPICTL
from tests.lib.process import run

TCX_PROGRAMS = 63
BOTH = ["tpi_tc_ingress", "tpi_tc_egress"]
SID = "sid fc00:1::1 action End"
FOREIGN = """
__attribute__((section("xdp"), used)) int stranger(void *ctx) { return 2; }
"""


@pytest.fixture
def node(network):
    made = network.router("n")
    made.ip("link add e0 type veth peer name e1", "link add e2 type veth peer name e3")
    return made


def ip_attach(namespace, dev, mode="xdp", path=OBJECT):
    namespace.run(f"ip link set dev {dev} {mode} obj", path, "sec xdp")


def refusal(result):
    assert result.returncode != 0 and result.stdout == ""
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


def test_attach_is_silent_and_detach_leaves_nothing(node):
    before = node.run("tc qdisc show").stdout
    result = node.tpictl("attach e0 e1")
    assert (result.stdout, result.stderr) == ("", "")
    assert tc_programs(node, "e0") == tc_programs(node, "e1") == BOTH
    assert generation(node, "e0") != 0 and statements(node) == []
    node.tpictl("detach e0 e1")
    assert xdp_program(node, "e0") is None and xdp_program(node, "e1") is None
    assert node.run("tc qdisc show").stdout == before
    assert "no node" in refusal(node.tpictl("stats", check=False))


def test_a_further_device_gets_the_loaded_program_and_the_config_stays(node):
    node.tpictl("attach e0")
    node.apply(SID)
    program = xdp_program(node, "e0")
    run(TPICTL, "-n", node.name, "attach", "e1", "e0", "e1")
    assert xdp_program(node, "e0") == xdp_program(node, "e1") == program
    node.tpictl("detach e0")
    assert statements(node) == [SID]


def test_generic_mode_by_fallback_and_by_choice(node):
    assert "generic" in node.tpictl("attach lo e0 e2").stderr
    assert node.tpictl("attach --generic e1 e2").stderr == ""
    assert {dev: row["mode"] for dev, row in links(node).items()} == {
        "lo": "generic", "e0": "native", "e1": "generic", "e2": "generic"}


def test_detach_keeps_the_filters_of_others(node):
    node.tpictl("attach e0")
    node.run("tc qdisc replace dev e0 clsact")
    node.run("tc filter add dev e0 egress prio 1 bpf bytecode '1,6 0 0 0'")
    node.tpictl("detach e0")
    assert tc_programs(node, "e0") == []
    assert "bytecode" in node.run("tc filter show dev e0 egress").stdout


@pytest.mark.parametrize("gro", [False, True])
def test_detach_warns_if_a_neighbours_redirects_will_be_lost(network, gro):
    near, far = network.router("near"), network.router("far")
    network.link(near, far, gro=gro)
    near.tpictl("attach to-far")
    far.tpictl("attach to-near")
    assert ("tpictl refresh" in near.tpictl("detach to-far").stderr) == (not gro)
    assert far.tpictl("detach to-near").stderr == ""


def test_all_devices_or_none(node):
    assert '"nowhere"' in refusal(node.tpictl("attach e0 nowhere", check=False))
    if tcx_programs(node, "e1", "egress") is None:
        node.run("tc qdisc add dev e1 ingress")
    else:
        for _ in range(TCX_PROGRAMS):
            accept_all(node, "e1", "egress")
    assert "e1" in refusal(node.tpictl("attach e0 e1", check=False))
    assert xdp_program(node, "e0") is None and "clsact" not in node.run("tc qdisc show").stdout
    assert tc_programs(node, "e0") == [] and ingress_filters(node, "e1") == 0

    node.tpictl("attach e0")
    assert "e2 is not attached" in refusal(node.tpictl("detach e0 e2", check=False))
    node.apply(SID)
    refusal(node.apply("link e2 attach\nlink e1 attach\nsid fc00:1::2 action End", check=False))
    assert list(links(node)) == ["e0"] and statements(node) == [SID]


def test_another_program_is_never_replaced(node):
    path = node.write("stranger.o", "")
    run(CLANG, "-target", "bpf", "-O2", "-c", "-x", "c", "-", "-o", path, input=FOREIGN)
    ip_attach(node, "e1", path=path)
    stranger = xdp_program(node, "e1")
    assert "another XDP program" in refusal(node.tpictl("attach e0 e1", check=False))
    refusal(node.tpictl("detach e1", check=False))
    assert (xdp_program(node, "e0"), xdp_program(node, "e1")) == (None, stranger)


def test_a_device_that_is_not_ethernet_is_refused(node):
    if node.run("ip tuntap add t0 mode tun", check=False).returncode:
        pytest.skip("the kernel has no tun devices")
    assert "not an Ethernet device" in refusal(node.tpictl("attach t0", check=False))


@pytest.mark.parametrize("without", ["--reuid 65534 --regid 65534 --clear-groups",
                                     "--bounding-set -all --inh-caps -all"])
def test_missing_privileges_get_one_sentence(node, without):
    for command in ("attach e0", "stats"):
        result = node.run(f"setpriv {without} ./tpictl {command}", cwd=BUILD, check=False)
        assert "needs root" in refusal(result)
        node.tpictl("attach e1")


def test_a_config_that_names_its_devices_creates_the_node(node):
    assert "no node" in refusal(node.apply(SID, check=False))
    node.apply(f"link e0 attach\nlink e2 external\nlink e3 id 3\n{SID}")
    assert {dev: row["mode"] for dev, row in links(node).items()} == {
        "e0": "native", "e2": "native", "e3": None}
    node.tpictl("link replace e3 attach")
    assert links(node, "e3")["e3"]["tc"]


def test_the_first_change_adopts_what_ip_link_attached(network):
    a, node, b = line(network, 1)
    ip_attach(node, "to-a")
    ip_attach(node, "to-b", "xdpgeneric")
    assert statements(node) == [] and node.stats()["sids"] == [] and not links(node)["to-a"]["tc"]
    assert state_map(node, "to-a")["id"] != state_map(node, "to-b")["id"]

    node.tpictl("sid add fc00:1::1 action End")
    assert state_map(node, "to-a")["id"] == state_map(node, "to-b")["id"]
    assert [(row["mode"], row["tc"]) for row in map(links(node).get, ("to-a", "to-b"))] == [
        ("native", True), ("generic", True)]
    assert a.pings("fc00:1::1") and b.pings("fc00:1::1")
    assert node.stats()["sids"][0]["packets"] == 2


def test_the_configured_instance_wins_and_stale_filters_go(node):
    node.tpictl("attach e2 e3")
    node.apply(SID)
    ip_attach(node, "lo", "xdpgeneric")
    node.ip("link set dev e3 xdp off")
    assert statements(node) == [SID]
    node.tpictl("sid add fc00:1::2 action End")
    assert state_map(node, "lo")["id"] == state_map(node, "e2")["id"]
    assert tc_programs(node, "e3") == []

    ip_attach(node, "e0")
    node.tpictl("detach lo e2")
    assert len(statements(node)) == 2


def test_namespaces_share_nothing(network):
    a, one, two, _ = line(network, 2)
    one.tpictl("attach to-a")
    two.tpictl("attach to-n1")
    one.apply(SID)
    two.apply("sid fc00:2::1 action End")
    assert Prober(a, "fc00:1::1").answering([]) == set()
    rows = one.stats()["sids"] + two.stats()["sids"]
    assert [(row["sid"], row["packets"]) for row in rows] == [("fc00:1::1", 1), ("fc00:2::1", 0)]


def test_a_device_that_moves_does_not_take_its_node_along(network, node):
    other = network.router("other")
    node.tpictl("attach e0 e2")
    node.apply(SID)
    node.ip(f"link set e2 netns {other.name}")
    assert "no node" in refusal(other.tpictl("sid del fc00:1::1", check=False))
    other.tpictl("attach e2")
    assert statements(other) == [] and statements(node) == [SID]
    assert state_map(other, "e2")["id"] != state_map(node, "e0")["id"]
