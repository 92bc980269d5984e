# SPDX-License-Identifier: MIT
"""A next hop that does not answer, or whose link is down, is counted and reported."""
import time

import pytest

from tests.lib import rigs
from tests.lib.daemon import in_mode
from tests.lib.fan import MODES
from tests.lib.icmp import Sender
from tests.lib.process import wait_until
from tests.lib.rigs import EGRESS, EGRESS_SID
from tests.lib.srv6 import Wire, marked, probe, srv6
from tests.lib.stats import Tally
from tests.lib.traffic import delivers

ABSENT, ABSENT4 = "2001:db8:b::99", "198.51.100.99"


@pytest.fixture(scope="module")
def rig(module_network):
    rigs.tunnel(module_network)
    module_network.link(module_network["n3"], module_network.host("c"))
    return module_network


@pytest.fixture(scope="module", params=MODES)
def mode(request, rig):
    with in_mode(request.param, rig["n3"]):
        yield request.param


def test_a_dead_neighbour_is_unreachable_until_it_answers(rig, mode):
    senders, tally, sent = [Sender(rig["a"], to) for to in (ABSENT, ABSENT4)], Tally(rig["n3"]), 0
    errors, start = [], time.monotonic()
    while len(errors) < len(senders) and time.monotonic() < start + 20:
        for sender in senders:
            sender.send()
            sent += 1
        errors = [error[:2] for error in (sender.error(0.2) for sender in senders) if error]
    assert errors == [(1, 3), (3, 1)] and time.monotonic() - start > 2.9
    assert tally.drops == {"no-neighbour": sent}

    rig["b"].ip(f"address add {ABSENT}/64 dev to-n3")
    wait_until(lambda: rig["a"].pings(ABSENT, wait=0.3), "the neighbour to be reached", timeout=10)
    assert delivers(rig["a"], rig["b"], ABSENT)
    rig["b"].ip(f"address del {ABSENT}/64 dev to-n3")
    rig["n3"].ip("neighbour flush dev to-b")


@pytest.mark.parametrize("next_hop", ["fe80::c", "fd00:c::c"])
@pytest.mark.parametrize("end", ["n3", "c"])
def test_end_x_on_a_link_that_is_down(rig, mode, next_hop, end):
    """Only tpid can tell that the far end is down. Without it, the neighbour's silence must."""
    n3, dev = rig["n3"], {"n3": "to-c", "c": "to-n3"}[end]
    n3.ip("address replace fd00:c::3/64 dev to-c", "route replace fc00:c::/32 via fe80::c dev to-c")
    n3.apply(f"{EGRESS}sid fc00:3::c action End.X nh6 {next_hop} dev to-c")
    rig[end].ip(f"link set {dev} down")
    wire, tally = Wire(rig["n2"], n3), Tally(n3)
    packet = wire.frame(srv6("fc00:3::c", "fc00:c::1", EGRESS_SID) / probe())
    try:
        [answer, *_] = wait_until(lambda: wire.send(packet) or wire.drain(marked), "an error",
                                  timeout=10, interval=0.1)
    finally:
        rig[end].ip(f"link set {dev} up")
        n3.wait_for_link("to-c")
    silent = end == "c" and mode != "tpid"
    assert answer[54:56] == (b"\1\3" if silent else b"\1\0")
    assert ("no-neighbour" if silent else "link-down") in tally.drops
