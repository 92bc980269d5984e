# SPDX-License-Identifier: MIT
"""tpi-lab's `vpn` with the underlay in TPI_UNDERLAY. test_vpn.py runs it in QEMU, in this order."""
import os
import signal
from unittest.mock import ANY

import pytest

from tests.lib.offload import offloaded, wait_for_route
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream, delivers
from tests.lib.vpn import FAR4, FAR4_NET, FAR6, FAR6_NET, PATIENCE, TABLES, Vpn, eventually

UNDERLAY = os.environ.get("TPI_UNDERLAY", "static")
WAYPOINT, LOCATOR = "fc00:0:3::ffff", "fc00:0:2::/48"


@pytest.fixture(scope="module")
def vpn(root):
    with Vpn() as lab:
        yield lab.up("vpn", UNDERLAY)


@pytest.fixture(autouse=True)
def converged(vpn, request):
    vpn.wait_until_offloaded("pe1")
    failures = request.session.testsfailed
    yield
    if request.session.testsfailed > failures:
        print(vpn.report())


def test_every_route_of_frrs_is_offloaded(vpn):
    for label in ("pe1", "pe2"):
        print(vpn[label].tpictl("offload show").stdout)
        rows = offloaded(vpn[label]).values()
        assert {row["state"] for row in rows} == {"offloaded"}
        actions = {row["action"] for row in rows}
        assert actions >= {"End.DT4", "End.DT6"} and actions & {"H.Encaps", "H.Encaps.Red"}
        assert UNDERLAY == "static" or actions >= {"End", "End.X"}


def test_traffic_is_ours_and_traced(vpn):
    tally = Tally(vpn["p"])
    vpn.check_traffic("pe1", "pe2")
    assert tally.count("ioam-records") > 400
    with UdpStream(vpn["red1"], vpn["red2"], FAR4).flowing(rate=50):
        [path] = [one for one in vpn["pe2"].tpictl_json("trace --count 20 --duration 50")
                  if one["hops"]]
    assert [hop["node"] for hop in path["hops"]] == [3, 2]


def test_tenants_stay_apart(vpn):
    vpn.check_tenants()


def test_a_new_and_a_withdrawn_prefix(vpn):
    assert vpn.add_and_withdraw_prefix()["paths"][0]["segments"][0] == WAYPOINT


def sid_of(vpn, net):
    """The SID at pe2 that red's route to a prefix leads to."""
    return offloaded(vpn["pe1"])[10, net]["paths"][0]["segments"][-1]


@pytest.fixture
def global_route(vpn):
    """Takes p's own packets for red2 through a route of pe1 that is in no VRF."""
    routes = {"p": "via fd00:1::1",
              "pe1": f"encap seg6 mode encap segs {sid_of(vpn, FAR6_NET)} dev to-p"}
    for label, route in routes.items():
        vpn[label].ip(f"route add {FAR6} {route}")
    wait_for_route(vpn["pe1"], FAR6, timeout=PATIENCE, state="offloaded")
    yield
    for label in routes:
        vpn[label].ip(f"route del {FAR6}")


def use_transport(vpn, vrf, tlv):
    """Gives a VRF a transport of its own, which unlike the lab's passes the waypoint twice."""
    segments = [WAYPOINT, WAYPOINT]
    vpn["pe1"].tpictl(f"transport add {LOCATOR} vrf {vrf} segs {','.join(segments)} "
                      f"tlv {tlv} at {WAYPOINT}")
    wait_for_route(vpn["pe1"], FAR6 if vrf == "default" else (TABLES[vrf], FAR6_NET),
                   timeout=PATIENCE, state="offloaded", segments=[*segments, ANY])


def test_a_transport_for_one_vrf_and_one_for_none(vpn, global_route):
    def tlvs_at_p():
        found = []
        for source, sink in (("red1", "red2"), ("blue1", "blue2"), ("p", "red2")):
            tally = Tally(vpn["p"])
            assert delivers(vpn[source], vpn[sink], FAR6), source
            found.append({"200", "201"} & tally.tlvs.keys())
        return found

    use_transport(vpn, "blue", "raw 200 aa")
    assert tlvs_at_p() == [set(), {"200"}, set()]
    use_transport(vpn, "default", "raw 201 bb")
    assert tlvs_at_p() == [set(), {"200"}, {"201"}]
    for vrf in ("blue", "default"):
        vpn["pe1"].tpictl(f"transport del {LOCATOR} vrf {vrf}")
    wait_for_route(vpn["pe1"], FAR6, timeout=PATIENCE, segments=[WAYPOINT, ANY])
    assert tlvs_at_p() == [set(), set(), set()]


def test_routes_from_iproute2(vpn):
    pe1, sid = vpn["pe1"], sid_of(vpn, FAR4_NET)
    encap = f"encap seg6 mode encap segs {sid}"
    pe1.ip(f"route add 2001:db8:7::/64 encap seg6 mode inline segs {sid} dev to-p",
           "route add fc00:0:1:f1::/64 encap seg6local action End count dev to-p",
           f"route add fc00:0:1:f2::/64 encap seg6local action End.B6.Encaps srh segs {sid} "
           "dev to-p",
           f"route add fc00:0:1:f3::/64 encap seg6local action End.B6 srh segs {sid} dev to-p",
           f"route add 10.0.7.0/24 vrf red nexthop {encap} dev to-p weight 2 "
           "nexthop encap seg6 mode encap.red segs fc00:0:9::1,fc00:0:9::2 dev to-p")
    row = wait_for_route(pe1, (10, "10.0.7.0/24"), state="offloaded")
    assert sorted(path["segments"] for path in row["paths"]) == [
        [WAYPOINT, sid], ["fc00:0:9::1", "fc00:0:9::2"]]
    rows = offloaded(pe1)
    states = [rows[f"fc00:0:1:f{n}::/64"]["state"] for n in (1, 2, 3)]
    assert states == ["offloaded", "offloaded", "kernel"]
    assert "inserts" in rows["2001:db8:7::/64"]["reason"]
    pe1.ip("route del fc00:0:1:f1::/64")
    eventually(lambda: (rows := offloaded(pe1)) and "fc00:0:1:f1::/64" not in rows, "a SID to go")


def test_a_route_with_the_kernels_hmac_keeps_working(vpn):
    """pe2's offloaded SID leaves the packets to its kernel, which alone has the key."""
    def set_key(label, secret):
        vpn[label].run("setsid ip sr hmac set 1 sha256", input=f"{secret}\n")

    set_key("pe1", "right")
    vpn["pe1"].ip(f"route add {FAR4} vrf red encap seg6 mode encap segs {sid_of(vpn, FAR4_NET)} "
                  "hmac 1 dev to-p")
    try:
        assert "HMAC" in wait_for_route(vpn["pe1"], (10, f"{FAR4}/32"), state="kernel")["reason"]
        set_key("pe2", "wrong")
        assert UdpStream(vpn["red1"], vpn["red2"], FAR4).send(5).lost(timeout=2) == 5
        set_key("pe2", "right")
        assert delivers(vpn["red1"], vpn["red2"], FAR4)
    finally:
        vpn["pe1"].ip(f"route del {FAR4} vrf red")


def test_a_link_flap(vpn):
    vpn.flap_link(UNDERLAY)
    vpn.check_traffic("pe1", "pe2")


def test_a_bgp_restart(vpn):
    vpn.restart_bgp()
    vpn.check_tenants()
    vpn.check_traffic("pe1", "pe2")


def kill_under_traffic(vpn, *labels):
    streams = [UdpStream(vpn["red1"], vpn["red2"], address) for address in (FAR4, FAR6)]
    with streams[0].flowing(rate=20), streams[1].flowing(rate=20):
        for label in labels:
            vpn.tpid(label).stop(signal.SIGKILL)
            streams[0].advance(30)
    assert [stream.lost(timeout=30) for stream in streams] == [0, 0]


def test_killing_the_far_tpid_loses_nothing_and_plain_linux_takes_over(vpn):
    kill_under_traffic(vpn, "pe2")
    vpn["pe2"].tpictl("detach to-p to-red2 to-blue2")
    vpn.check_traffic("pe1")
    vpn.check_tenants()


def test_killing_the_near_tpid_loses_nothing_but_opens_no_guard(vpn, global_route):
    for vrf in ("blue", "default"):
        use_transport(vpn, vrf, "s-class")
    guarded = [("blue1", "blue2", FAR4), ("blue1", "blue2", FAR6), ("p", "red2", FAR6)]
    for source, sink, address in guarded:
        eventually(lambda: delivers(vpn[source], vpn[sink], address), f"{source} to get through")
    tally = Tally(vpn["pe1"])
    kill_under_traffic(vpn, "p", "pe1")
    for source, sink, address in guarded:
        assert UdpStream(vpn[source], vpn[sink], address).send(5).lost(timeout=2) == 5
    assert tally.drops == {"transport-bypassed": 15}
