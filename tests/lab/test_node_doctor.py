# SPDX-License-Identifier: MIT
"""doctor finds each trap, and the fix that it names works."""
import json
import shlex

import pytest

from tests.lib.line import B_NET, configure, line
from tests.lib.node import links, strip_tc
from tests.lib.paths import TPICTL

CONFIG = f"node source fc00:1::\nlink to-a id 1\npolicy {B_NET} segs fc00:2::1,fc00:2::2"


@pytest.fixture
def row(network):
    a, node, other, b = line(network, 2)
    configure({node: CONFIG})
    return a, node, other, b


def findings(node, severity="problem"):
    result = node.tpictl("-j doctor", check=False)
    report = json.loads(result.stdout)
    assert result.returncode == (1 if report["problems"] else 0)
    return {row["check"]: row for row in report["findings"] if row["severity"] == severity}


def cure(node, check):
    """Runs the command that the only problem's fix begins with."""
    found = findings(node)
    assert list(found) == [check]
    node.run("sh -c", shlex.quote(found[check]["fix"].split(",")[0]),
             env={"PATH": f"{TPICTL.parent}:/usr/sbin:/usr/bin:/sbin:/bin"})
    return found[check]


def test_with_no_node(network):
    host = network.host("h")
    assert "node" in findings(host, "note")
    assert "forwarding is off" in host.tpictl("doctor", check=False).stdout
    cure(host, "forwarding")
    assert host.tpictl("doctor").stdout.endswith("No problems found.\n")


def test_the_fixes_work(row):
    _, node, other, _ = row
    assert findings(node) == {}
    node.sysctl("ipv6/conf/to-a/forwarding", 0)
    assert cure(node, "forwarding")["dev"] == "to-a"
    strip_tc(node, "to-a")
    cure(node, "tc")
    node.ip("link set to-n2 mtu 1500")
    assert "adds 80 bytes" in cure(node, "mtu")["finding"]
    assert findings(node) == {}
    node.ip("link set to-n2 mtu 2100")
    assert "its peer" in cure(node, "mtu")["finding"]
    node.tpictl("policy add 10.0.0.0/8 segs fc00:2::1")
    node.sysctl("ipv4/ip_forward", 0)
    cure(node, "forwarding")
    assert findings(node) == {}


def test_a_peer_that_stops_receiving_redirects(row):
    a, node, _, _ = row
    if links(node)["to-a"]["egress"] != "redirect":
        pytest.skip("before Linux 6.3 the kernel does not tell that GRO lets a veth receive")
    a.run("ethtool -K to-n1 gro off")
    assert set(findings(node)) == {"veth-peer", "stale-redirect"}
    node.tpictl("refresh")
    assert "gro on" in findings(node)["veth-peer"]["fix"]
    assert list(findings(node)) == ["veth-peer"] and links(node)["to-a"]["egress"] == "tc"


def test_routes_and_devices(row):
    _, node, _, _ = row
    node.ip("route del fc00:2::/32", f"route del {B_NET}")
    assert list(findings(node)) == ["segment-route"]
    assert B_NET in findings(node, "note")["policy-route"]["finding"]
    node.ip("link set to-a down", "link set to-a name elsewhere")
    assert "renamed to elsewhere" in findings(node)["device"]["finding"]
    node.ip("link del elsewhere")
    assert "has gone" in findings(node)["device"]["finding"]


def test_long_lists_are_cut(row):
    node = row[1]
    node.apply("node source fc00:1::\n"
               + "".join(f"policy 2001:db8:{n}::/48 segs fc00:9::1\n" for n in range(1, 26)))
    assert findings(node)["segment-route"]["more"] == 15


def test_an_odd_name_stays_one_word(network):
    node = network.router("n")
    name = shlex.quote("e$(x);'")
    node.run("ip link add", name, "type veth peer name e1")
    node.tpictl("attach", name)
    strip_tc(node, shlex.split(name)[0])
    cure(node, "tc")
    assert findings(node) == {}


def test_netfilter_rules_get_a_note(network):
    node = network.router("n")
    assert "netfilter" not in findings(node, "note")
    rules = "table inet t {\nchain c {\ntype filter hook forward priority 0\naccept\n}\n}\n"
    if node.run("nft -f -", input=rules, check=False).returncode:
        pytest.skip("the kernel has no nftables")
    assert "bypass" in findings(node, "note")["netfilter"]["finding"]
