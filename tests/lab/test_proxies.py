# SPDX-License-Identifier: MIT
"""A Linux router behind n2's proxy, under native and generic XDP, and what tpid says of it."""
import random
import time

import pytest

from tests.lib.daemon import Daemon
from tests.lib.line import A4_NET, B, B4, B4_NET, B_NET, configure, line, veths
from tests.lib.process import wait_until
from tests.lib.stats import Tally
from tests.lib.traffic import tcp_transfer

DATA = random.Random(1).randbytes(1 << 20)
SID, EGRESS = "fc00:2::1", "fc00:3::d"


def proxy(behaviour):
    return (f"node source fc00:2::\nsid {SID} action {behaviour} oif to-box iif from-box "
            "nh6 fd00:f:1::2 service 100")


@pytest.fixture(scope="module")
def net(module_network):
    a, n1, n2, n3, b = line(module_network, 3)
    box = module_network.router("box")
    module_network.link(n2, box, mtu=2000)
    module_network.link(n2, box, names=("from-box", "back"), mtu=2000)
    n2.ip("address add fd00:f:1::1/64 dev to-box", "address add fd00:f:2::1/64 dev from-box")
    box.ip("address add fd00:f:1::2/64 dev to-n2", "address add fd00:f:2::2/64 dev back",
           "route add default via fd00:f:2::1", "route add 0.0.0.0/0 via inet6 fd00:f:2::1")
    configure({
        n1: "node source fc00:1::\nsid fc00:1::d action End.DT4\n"
            + "".join(f"policy {prefix} segs {SID},{EGRESS}\n" for prefix in (B_NET, B4_NET)),
        n2: "",
        n3: f"node source fc00:3::\nsid {EGRESS} action End.DT46\npolicy {A4_NET} segs fc00:1::d"})
    return module_network


@pytest.fixture(scope="module", params=["native", "generic"])
def mode(request, net):
    if request.param == "generic":
        net["n2"].tpictl("attach --generic", *veths(net["n2"]))
    assert {row["mode"] for row in net["n2"].tpictl_json("link show")} == {request.param}
    for label in ("n1", "n3"):
        net[label].tpictl("refresh")


def bytes_returned(net):
    return net["box"].ip_json("-s link show back")[0]["stats64"]["tx"]["bytes"]


@pytest.mark.parametrize("behaviour", [f"End.AS segs {EGRESS}", "End.AD", "End.AM"])
def test_bulk_tcp_passes_through_the_service(net, mode, behaviour):
    net["n2"].apply(proxy(behaviour))
    tally = Tally(net["n2"])
    for address in (B, B4):
        before = bytes_returned(net)
        assert tcp_transfer(net["a"], net["b"], address, DATA) == DATA
        assert bytes_returned(net) - before > len(DATA)
    assert tally.drops == {}


def test_the_metric_follows_the_service_within_three_seconds(net):
    """long/test_chain.py shows the headend's side."""
    def becomes(value, *commands):
        start = time.monotonic()
        net["box"].ip(*commands)
        wait_until(lambda: daemon.metrics().value("tpi_service_up", sid=SID) == value,
                   f"the metric to be {value}", interval=0.1)
        return time.monotonic() - start

    with Daemon(net["n2"], proxy("End.AD")) as daemon:
        becomes(1)
        daemon.metrics().check()
        assert becomes(0, "link set back down") < 3
        assert f"service 100 at {SID} is withdrawn: its link is down" in daemon.log
        becomes(1, "link set back up")
        assert becomes(0, "address del fd00:f:1::2/64 dev to-n2") < 3
        assert f"service 100 at {SID} is withdrawn: it does not answer" in daemon.log
