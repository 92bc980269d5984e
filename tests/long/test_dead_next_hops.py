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
GONE, GONE4 = "2001:db8:b::98", "198.51.100.98"


@pytest.fixture(scope="module")
def rig(module_network):
    rigs.tunnel(module_network)
    for name in ("ipv4/icmp_ratelimit", "ipv6/icmp/ratelimit"):
        module_network["n3"].sysctl(name, 0)
    module_network.link(module_network["n3"], module_network.host("c"))
    return module_network


@pytest.fixture(scope="module", params=MODES)
def mode(request, rig):
    with in_mode(request.param, rig["n3"]):
        yield request.param


def errors(sender):
    """The types and codes of those that have come, and that come within a second."""
    return [error[:2] for error in iter(lambda: sender.error(1), None)]


def test_a_short_burst_is_answered_as_by_linux(rig, mode):
    senders, tally = [Sender(rig["a"], to) for to in (GONE, GONE4)], Tally(rig["n3"])
    for sender in senders * 3:
        sender.send()
    time.sleep(3.5)
    assert list(map(errors, senders)) == [[(1, 3)] * 3, [(3, 1)] * 3]
    assert tally.count("unresolved") == 6


@pytest.mark.parametrize("source", ["a", "n1"])
def test_a_dead_neighbour_is_unreachable_until_it_answers(rig, mode, source):
    """What n1 sends itself is encapsulated in tc, and keeps the kernel's mark of that on veths."""
    tally, rounds = Tally(rig["n3"]), 20
    senders = {Sender(rig[source], to): error for _ in range(rounds)
               for to, error in ((ABSENT, (1, 3)), (ABSENT4, (3, 1)))}
    for sender in senders:
        sender.send()
        time.sleep(0.1)
    assert [sender.error()[:2] for sender in senders] == list(senders.values())
    assert tally.drops == {"no-neighbour": len(senders)}

    rig["b"].ip(f"address add {ABSENT}/64 dev to-n3")
    wait_until(lambda: rig["a"].pings(ABSENT, wait=0.3), "the neighbour to be reached", timeout=10)
    assert delivers(rig["a"], rig["b"], ABSENT)
    rig["b"].ip(f"address del {ABSENT}/64 dev to-n3")
    rig["n3"].ip("neighbour flush dev to-b")
    time.sleep(3.1)  # until the IPv4 neighbour's silence is forgotten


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
