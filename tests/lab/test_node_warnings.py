# SPDX-License-Identifier: MIT
"""apply, edits and doctor agree on what cannot work, and iproute2's words mean what they say."""
import pytest

from tests.lib.line import B_NET, line
from tests.lib.node import statements

SOURCE = "node source fc00:1::"


@pytest.fixture(scope="module")
def node(module_network):
    made = line(module_network, 2)[1]
    made.ip("link add spare type veth peer name other")
    made.tpictl("attach to-a to-n2")
    return made


def findings(node):
    return {row["check"]: row["finding"]
            for row in node.tpictl_json("doctor", check=False)["findings"]}


@pytest.mark.parametrize("statement, check", [
    ("policy ff3e::/16 segs fc00:2::1", "policy-prefix"),
    (f"policy {B_NET} segs fc00:2::1 dev to-n2", "policy-dev"),
    (f"policy {B_NET} dev spare segs fc00:2::1", "unattached"),
    ("hbh dev spare action drop", "unattached"),
    ("sid fc00:0:1:e000::/64 action End flavors next-csid lblen 32 nflen 16", "csid-length")])
def test_the_same_finding_everywhere(node, statement, check):
    warning = node.apply(f"{SOURCE}\n{statement}").stderr
    finding = findings(node)[check]
    assert f"tpi.conf:2: {finding}; fix: " in warning
    assert node.apply(SOURCE).stderr == "" and check not in findings(node)
    assert finding in node.tpictl(statement.replace(" ", " add ", 1)).stderr


def test_a_policy_for_the_way_in_is_in_order(node):
    assert node.apply(f"{SOURCE}\npolicy {B_NET} segs fc00:2::1 dev to-a").stderr == ""


def test_an_empty_file_warns_and_can_be_undone(node):
    node.apply(SOURCE)
    assert "tpictl undo" in node.apply("# nothing").stderr
    assert "empty" in findings(node)
    node.tpictl("undo")
    assert statements(node) == [SOURCE]


def test_the_words_of_iproute2_and_frr(node):
    lengths = "flavors next-csid lblen 32 nflen"
    meanings = {
        "sid fc00:0:1:: action uN": f"sid fc00:0:1::/48 action End {lengths} 16",
        "sid fc00:0:2:e::/64 action uA nh6 fe80::2 oif to-n2":
            f"sid fc00:0:2:e::/64 action End.X nh6 fe80::2 dev to-n2 {lengths} 32",
        "sid fc00:0:3:: flavors tpi action uDT4":
            "sid fc00:0:3::/48 action End.DT4 flavors tpi,next-csid lblen 32 nflen 16",
        "sid fc00:0:4:: action udt6": f"sid fc00:0:4::/48 action End.DT6 {lengths} 16",
        "sid fc00:0:5:: action uDT46 vrftable main":
            f"sid fc00:0:5::/48 action End.DT46 {lengths} 16",
        "sid fc00:1::4 action End.DT4 vrftable 100": "sid fc00:1::4 action End.DT4 table 100",
        "sid fc00:1::6 action End.T table default": "sid fc00:1::6 action End.T table 253",
        "policy default segs fc00:2::1": "policy ::/0 segs fc00:2::1"}
    node.apply("\n".join([SOURCE, *meanings]))
    assert statements(node) == [SOURCE, *meanings.values()]
