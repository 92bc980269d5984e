# SPDX-License-Identifier: MIT
"""tpi-lab's `vpn` with the underlay in TPI_UNDERLAY. test_vpn.py runs it in QEMU, in this order."""
import os

import pytest

from tests.lib.offload import offloaded, wait_for_route
from tests.lib.stats import Tally
from tests.lib.traffic import UdpStream
from tests.lib.vpn import FAR4, PATIENCE, Vpn, eventually

UNDERLAY = os.environ.get("TPI_UNDERLAY", "static")
WAYPOINT = "fc00:0:3::ffff"


@pytest.fixture(scope="module")
def vpn(root):
    with Vpn() as lab:
        yield lab.up("vpn", UNDERLAY)


@pytest.fixture(autouse=True)
def converged(vpn):
    vpn.wait_until_offloaded("pe1")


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
    vpn["red2"].ip("address add 10.0.9.2/24 dev to-pe2")
    vpn["pe2"].ip("address add 10.0.9.1/24 dev to-red2")
    row = wait_for_route(vpn["pe1"], (10, "10.0.9.0/24"), timeout=PATIENCE, state="offloaded")
    assert row["paths"][0]["segments"][0] == WAYPOINT
    eventually(lambda: vpn["red1"].pings("10.0.9.2"), "the new prefix to answer")
    assert offloaded(vpn["pe1"])[10, "10.0.9.0/24"]["packets"]
    assert not vpn["blue1"].pings("10.0.9.2")
    vpn["pe2"].ip("address del 10.0.9.1/24 dev to-red2")
    eventually(lambda: (rows := offloaded(vpn["pe1"])) and (10, "10.0.9.0/24") not in rows,
               "the prefix to go")
