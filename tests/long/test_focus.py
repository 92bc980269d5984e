# SPDX-License-Identifier: MIT
"""`at auto`: the headend's tpid moves a trace to a congested link, and back."""
import time

import pytest

from tests.cli import adverts as ad
from tests.lib.congestion import (ENDS, HEADEND, SIDS, bridged_line, congested, focus,
                                  set_clock_back)
from tests.lib.daemon import Daemon
from tests.lib.frames import write_pcap
from tests.lib.line import B, B_NET
from tests.lib.process import wait_until
from tests.lib.traffic import UdpStream


@pytest.fixture(scope="module")
def net(module_network):
    bridged_line(module_network)
    assert module_network["a"].pings(B)
    return module_network


def traced(net):
    """The hops of the traffic's trace, as the egress sees them."""
    [path] = net["n5"].tpictl_json("trace --count 20 --duration 10")
    return path["hops"]


def nodes(hops):
    return [hop["node"] for hop in hops]


def wait_for_focus(net, sids):
    wait_until(lambda: focus(net)["at"] == sids, f"the focus to be at {sids}", timeout=3,
               interval=0.1)


def test_the_trace_follows_the_congestion(net):
    stream = UdpStream(net["a"], net["b"], B)
    stored = net["n1"].tpictl("showconf").stdout
    with stream.flowing(rate=200):
        assert nodes(traced(net)) == [2, 5] and "tpid is not running" in focus(net)["reason"]
        with Daemon(net["n1"], HEADEND) as daemon:
            stream.advance(300)
            with congested(net, 3):
                wait_for_focus(net, SIDS[1:3])
                hops = traced(net)
                assert nodes(hops) == [3, 4] and hops[1]["median_us"] > 2000
                assert f"the focus is at {SIDS[1]},{SIDS[2]}: the delay from {SIDS[1]} to" in \
                    net["n1"].tpictl("policy show").stdout
                metrics = daemon.metrics()
                metrics.check()
                assert metrics.values("tpi_focus") == [0, 1, 1, 0]
                assert metrics.value("tpi_focus_rise_seconds", to=SIDS[2]) > 0.001
            with congested(net, 4):
                wait_for_focus(net, SIDS[2:4])
                assert nodes(traced(net)) == [4, 5]
            wait_for_focus(net, ENDS)
            assert nodes(traced(net)) == [2, 5]
            with congested(net, 2):
                wait_for_focus(net, SIDS[0:2])
                daemon.process.stop()
            assert f"hop from {SIDS[2]} to {SIDS[3]}: its delay rose by" in daemon.log
            assert "on its two ends" in daemon.log
        assert net["n1"].tpictl("showconf").stdout == stored
        net["n1"].apply(f"{HEADEND}\nclass 1 prefix ::/0")
        assert nodes(traced(net)) == [2, 3], "without tpid, the focus is to stay through a change"
    assert stream.lost() == 0


def test_the_focus_keeps_to_nodes_that_record(net):
    """A SID that ignores its TPI entry would keep those after it from recording."""
    net["n2"].tpictl(f"sid replace {SIDS[0]} action End")
    with Daemon(net["n1"], HEADEND), UdpStream(net["a"], net["b"], B).flowing(rate=200):
        wait_for_focus(net, [SIDS[1], SIDS[3]])
        assert nodes(traced(net)) == [3, 5]
    net["n2"].tpictl(f"sid replace {SIDS[0]} action End flavors tpi")


def test_a_computed_path_has_a_focus_too(net, tmp_path):
    """With no `peer` and no `segs`, all that the headend knows comes from the routers' LSPs."""
    def lsp(number):
        sids = [ad.sid(f"fc00:{number}::1", code=18 if number == 5 else 1)] * (number > 1)
        near = [each for each in (number - 1, number + 1) if 1 <= each <= 5]
        return ad.lsp(number, ad.tlv(22, *map(ad.neighbour, near)),
                      ad.isis_prefix(f"fc00:{number}::/32"),
                      ad.capability(ad.isis_value(ad.IFIT, ad.ifit(0, 0x8000)),
                                    *(ad.isis_value(ad.LOCAL_SID, sid) for sid in sids),
                                    router_id=f"10.0.0.{number}"))

    net["n1"].tpictl("caps learn", write_pcap(tmp_path / "igp.pcap", list(map(lsp, range(1, 6)))),
                     f"as {ad.system_id(1)}")
    config = (f"node id 1 source fc00:1::\n"
              f"policy {B_NET} to {SIDS[-1]} tlv ioam prealloc namespace 0 at auto")
    stream = UdpStream(net["a"], net["b"], B)
    with Daemon(net["n1"], config) as daemon, stream.flowing(rate=200):
        [policy] = net["n1"].tpictl_json("policy show")
        assert policy["lists"][0]["segments"] == SIDS, policy
        wait_until(lambda: "has its baselines" in daemon.log, "tpid to learn the delays")
        assert nodes(traced(net)) == [2, 5]
        with congested(net, 3):
            wait_for_focus(net, SIDS[1:3])
            assert nodes(traced(net)) == [3, 4]
        wait_for_focus(net, ENDS)
    assert stream.lost() == 0
    net["n1"].apply(HEADEND)
    net["n1"].tpictl("caps flush")


def test_clocks_that_differ_by_seconds_and_step(net):
    for number, seconds in ((2, 5), (3, 1), (4, 9)):
        set_clock_back(net[f"n{number}"], f"to-n{number - 1}", seconds)
    [probed] = net["n1"].tpictl_json(f"probe {B_NET} --count 3")
    assert [hop["negative"] for hop in probed["hops"]] == [3, 0, 3, 0]
    assert probed["hops"][1]["median_us"] > 3_800_000
    with Daemon(net["n1"], HEADEND):
        wait_for_focus(net, ENDS)
        time.sleep(2)
        moves = focus(net)["moves"]
        set_clock_back(net["n4"], "to-n3", 3)
        time.sleep(3)
        assert focus(net)["moves"] == moves, "a clock's step was taken for congestion"
        for number in (3, 2):
            with congested(net, number):
                wait_for_focus(net, SIDS[number - 2:number])
        wait_for_focus(net, ENDS)
        assert focus(net)["moves"] == moves + 3


def test_ten_minutes_of_calm_move_nothing(net):
    stream = UdpStream(net["a"], net["b"], B)
    net["n1"].tpictl(f"policy del {B_NET}")
    with Daemon(net["n1"], HEADEND) as daemon, stream.flowing(rate=50):
        time.sleep(600)
        assert (focus(net)["moves"], focus(net)["at"]) == (0, ENDS), daemon.log
        with congested(net, 3):  # which shows that it was watching
            wait_for_focus(net, SIDS[1:3])
    assert stream.lost() == 0
