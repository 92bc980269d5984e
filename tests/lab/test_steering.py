# SPDX-License-Identifier: MIT
"""Which traffic a headend steers, and which it must leave alone."""
import time

import pytest
from scapy.layers.inet import IP
from scapy.layers.inet6 import IPv6

from tests.lib import rigs
from tests.lib.line import B, B4, B_NET
from tests.lib.rigs import EGRESS_SID, INGRESS, POLICIES
from tests.lib.srv6 import Wire
from tests.lib.traffic import delivers

EVERYTHING = f"policy ::/0 segs {EGRESS_SID}\npolicy 0.0.0.0/0 segs {EGRESS_SID}\n"


def steered(frame):
    return frame[12:14] == b"\x86\xdd" and frame[20] in (4, 41, 43)


def steered_datagram(frame):
    return steered(frame) and frame.endswith(b"....")


@pytest.fixture(scope="module")
def tunnel(module_network):
    return rigs.tunnel(module_network)


@pytest.fixture
def core(tunnel):
    """What the headend sends into the network."""
    with Wire(tunnel["n2"], tunnel["n1"]) as wire:
        yield wire


@pytest.mark.parametrize("mode, segments", [("encap", 2), ("encap.red", 1)])
@pytest.mark.parametrize("sender", ["a", "n1"], ids=["forwarded", "local"])
@pytest.mark.parametrize("address", [B, B4])
def test_traffic_follows_the_policy(tunnel, core, address, sender, mode, segments):
    """Forwarding a packet takes one hop from it, and sending one's own takes none."""
    tunnel["n1"].apply(INGRESS + POLICIES.replace("\n", f" mode {mode}\n"))
    assert delivers(tunnel[sender], tunnel["b"], address)
    outer = core.packet(steered_datagram)[IPv6]
    assert (outer.src, outer.dst, outer.segleft) == ("fc00:1::", "fc00:3::1", 1)
    assert len(outer.addresses) == segments
    inner = outer.payload.payload
    assert (inner.ttl if IP in inner else inner.hlim) == (63 if sender == "a" else 64)


@pytest.mark.parametrize("sender", ["a", "n1"], ids=["forwarded", "local"])
@pytest.mark.parametrize("address", [B, B4])
def test_each_flow_keeps_a_label_of_its_own(tunnel, core, address, sender):
    tunnel["n1"].apply(INGRESS + POLICIES)
    labels = []
    for _ in range(8):
        assert delivers(tunnel[sender], tunnel["b"], address, count=3)
        flow = {core.packet(steered_datagram).fl for _ in range(3)}
        assert len(flow) == 1
        labels += flow
    assert len(set(labels)) >= 7


def test_a_policy_with_a_device_steers_only_what_that_device_receives(tunnel, core):
    tunnel["n1"].apply(INGRESS + f"policy {B_NET} dev to-a segs {EGRESS_SID}")
    assert delivers(tunnel["n1"], tunnel["b"], B)
    assert core.drain(steered_datagram) == []
    assert delivers(tunnel["a"], tunnel["b"], B)
    assert len(core.drain(steered_datagram)) == 5


@pytest.fixture
def catch_all(tunnel, core):
    """A headend that steers every destination, and whose neighbours must be found again."""
    tunnel["n1"].apply(INGRESS + EVERYTHING)
    for label in ("a", "n1", "n2"):
        tunnel[label].ip("neighbour flush all")
    return tunnel


@pytest.mark.parametrize("address", [B, B4])
def test_a_default_policy_steers_transit_traffic_once(catch_all, core, address):
    assert delivers(catch_all["a"], catch_all["b"], address)
    for _ in range(5):
        assert core.packet(steered_datagram).layers().count(IPv6) == (2 if address == B else 1)


@pytest.mark.parametrize("address", ["2001:db8:a::1", "fd00:1:2::1", "fc00:1::", "192.0.2.1"])
def test_a_default_policy_leaves_traffic_to_the_node(catch_all, core, address):
    assert delivers(catch_all["a"], catch_all["n1"], address)
    assert core.drain(steered) == []


@pytest.mark.parametrize("prefix, dev", [("2001:db8:99::1/128", "lo"), ("203.0.113.1/32", "lo"),
                                         ("2001:db8:98::1/64", "to-n2"),
                                         ("203.0.113.129/25", "to-n2")])
def test_a_default_policy_leaves_an_address_that_is_added_later(catch_all, core, prefix, dev):
    """No tpictl runs after the change, and the address was being steered until then."""
    address = prefix.split("/")[0]
    catch_all["n1"].ip("route replace 0.0.0.0/0 via inet6 fd00:1:2::2")
    catch_all["a"].pings(address, wait=0.1)
    core.next(steered)
    catch_all["n1"].ip(f"address add {prefix} dev {dev}")
    time.sleep(0.05)  # the time that a change of route may take
    assert delivers(catch_all["a"], catch_all["n1"], address)
    assert core.drain(steered_datagram) == []


@pytest.mark.parametrize("prefix", ["198.18.0.1/32", "198.19.0.1/24"])
def test_a_default_policy_leaves_any_address_after_a_refresh(catch_all, core, prefix):
    """No address near these has a route, so the FIB answers for them as for one without a route."""
    catch_all["n1"].ip("route flush exact 0.0.0.0/0", f"address add {prefix} dev lo")
    catch_all["n1"].tpictl("refresh")
    assert delivers(catch_all["a"], catch_all["n1"], prefix.split("/")[0])
    assert core.drain(steered_datagram) == []


def test_a_default_policy_leaves_link_scope_traffic(catch_all, core):
    a, n1 = catch_all["a"], catch_all["n1"]
    own = n1.ip_json("address show dev to-a scope link")[0]["addr_info"][-1]["local"]
    assert a.pings(f"{own}%to-n1")
    assert a.pings("ff02::2%to-n1")
    assert n1.pings("ff02::2%to-n2", "-L")
    for address in ("255.255.255.255", "192.0.2.255", "224.0.0.1"):
        a.pings(address, "-b -I to-n1", wait=0.05)
    assert core.drain(steered) == []
