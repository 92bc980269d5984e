# SPDX-License-Identifier: MIT
"""Other tools on the tc hook, which accept every packet and so end the chain."""
import pytest

from tests.lib.icmp import Sender
from tests.lib.line import B, B_NET, configure, line
from tests.lib.node import accept_all, tcx_programs
from tests.lib.process import wait_until
from tests.lib.stats import Tally
from tests.lib.traffic import delivers

ACCEPT_ALL = "prio 1 bpf da bytecode '1,6 0 0 0'"


@pytest.fixture(scope="module")
def row(module_network):
    """b is reached only through the policy, whose header is so long that tc must add it."""
    a, head, tail, b = line(module_network, 2)
    if tcx_programs(head, "to-a", "ingress") is None:
        pytest.skip("tcx came with Linux 6.6; the guest tests have an older kernel")
    configure({
        head: "node source fc00:1::\n"
              f"policy {B_NET} segs fc00:2::d tlv raw 200 {'00' * 200} at all",
        tail: "node source fc00:2::\nsid fc00:2::d action End.DT6"})
    head.ip(f"route replace {B_NET} via fd00:1:2::99")
    return a, head, b


def out_of_order(node):
    return [row["fix"] for row in node.tpictl_json("doctor", check=False)["findings"]
            if row["check"] == "tc-order"]


def test_a_filter_of_the_first_priority_takes_nothing(row):
    a, head, b = row
    head.run("tc qdisc add dev to-a clsact")
    head.run("tc filter add dev to-a ingress", ACCEPT_ALL)
    assert delivers(a, b, B) and out_of_order(head) == []


def test_attach_goes_before_another_tcx_program(row):
    a, head, b = row
    accept_all(head, "to-a", "ingress")
    assert out_of_order(head) == ["tpictl attach to-a"]
    tally = Tally(head)
    Sender(a, B).send()
    wait_until(lambda: a.pings("2001:db8:a::1") and tally.drops, "the loss to be counted")
    assert tally.drops == {"tc-missed": 1}
    head.tpictl("attach to-a")
    assert delivers(a, b, B) and out_of_order(head) == []
    assert len(tcx_programs(head, "to-a", "ingress")) == 2
