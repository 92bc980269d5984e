# SPDX-License-Identifier: MIT
"""Whom a policy serves, as far as that shows without VRFs. interop/tenants.py has the rest."""
import pytest

from tests.lib import rigs
from tests.lib.daemon import in_mode
from tests.lib.fan import MODES
from tests.lib.icmp import Sender
from tests.lib.line import A4_NET, A_NET, B, B4, B_NET
from tests.lib.rigs import EGRESS_SID, INGRESS, INGRESS_SID, POLICIES, SEGMENTS
from tests.lib.traffic import delivers

OTHER_TENANT = "fc00:2::bad"


@pytest.fixture(scope="module")
def rig(module_network):
    rigs.tunnel(module_network)
    module_network["n3"].ip(f"route add {B_NET} dev to-b table 100",
                            "route add 198.51.100.0/24 dev to-b table 100")
    return module_network


@pytest.fixture(scope="module", params=MODES)
def net(request, rig):
    with in_mode(request.param, rig["n1"], rig["n3"]):
        yield rig


def packets(node):
    return [row["packets"] for row in node.stats()["policies"] if row["packets"]]


def winner(net, sender, *policies):
    """The key of the policy that counts what the sender sends to B, which must arrive."""
    net["n1"].apply(INGRESS)
    net["n1"].apply(INGRESS + "\n".join(f"policy {policy}" for policy in policies))
    assert delivers(net[sender], net["b"], B)
    [row] = [row for row in net["n1"].stats()["policies"] if row["packets"]]
    assert row["packets"] == 5
    return row["prefix"], row["dev"]


def test_a_link_wins_over_its_vrf_and_that_over_the_node(net):
    of_node, of_vrf, of_link = (f"{key} segs {EGRESS_SID}" for key in (
        f"{B}/128", f"{B_NET} vrf default", "2001:db8::/32 dev to-a"))
    assert winner(net, "a", of_node, of_vrf, of_link) == ("2001:db8::/32", "to-a")
    assert winner(net, "a", of_node, of_vrf) == (B_NET, "default")
    assert winner(net, "n1", of_node, of_vrf, of_link) == (B_NET, "default")


@pytest.mark.parametrize("sender, key", [("a", ""), ("a", "dev to-a"), ("n1", "vrf default")])
def test_bypass_leaves_a_prefix_to_the_kernel(net, sender, key):
    assert winner(net, sender, f"2001:db8::/32 segs {OTHER_TENANT}",
                  f"{B_NET} {key} bypass")[0] == B_NET
    assert f"policy {B_NET} {key} bypass".split() in [
        line.split() for line in net["n1"].tpictl("showconf").stdout.splitlines()]
    net["n1"].tpictl(f"policy add {B}/128 {key} segs {EGRESS_SID}")
    assert delivers(net[sender], net["b"], B)
    assert packets(net["n1"]) == [5, 5]


@pytest.mark.parametrize("words, complaint", [
    ("vrf to-a bypass", "not a VRF"),
    ("vrf red bypass", "red"),
    ("vrf default dev to-a bypass", "'vrf' does not go with 'dev'"),
    (f"bypass segs {EGRESS_SID}", "expected no path"),
])
def test_refusals(rig, words, complaint):
    result = rig["n1"].tpictl(f"policy add {B_NET} {words}", check=False)
    assert result.returncode and complaint in result.stderr


def serve_tenant(net):
    net["n1"].apply(INGRESS + POLICIES.replace(SEGMENTS, EGRESS_SID))
    net["n3"].apply("node source fc00:3::")
    net["n3"].apply(f"node source fc00:3::\nsid {EGRESS_SID} action End.DT46 table 100\n" + "".join(
        f"policy {prefix} dev to-b segs {INGRESS_SID}\npolicy {prefix} segs {OTHER_TENANT}\n"
        for prefix in (A_NET, A4_NET)))


@pytest.mark.parametrize("address, time_exceeded", [(B, 3), (B4, 11)])
def test_an_error_about_a_decapsulated_packet_takes_its_tenants_policy(net, address, time_exceeded):
    serve_tenant(net)
    sender = Sender(net["a"], address, hops=2)
    sender.send()
    assert sender.error()[:2] == (time_exceeded, 0)
    assert [row["dev"] for row in net["n3"].stats()["policies"] if row["packets"]] == ["to-b"]


def test_an_error_whose_tenant_is_unknown_stays_out_of_another_tunnel(net):
    serve_tenant(net)
    net["n1"].tpictl(f"policy add 2001:db8:c::/64 segs {EGRESS_SID}")
    before = net["n3"].stats()["drops"].get("no-route", 0)
    Sender(net["a"], "2001:db8:c::1").send()
    assert delivers(net["a"], net["b"], B)
    assert net["n3"].stats()["drops"]["no-route"] == before + 1
    assert packets(net["n3"]) == []
