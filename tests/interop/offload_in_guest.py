# SPDX-License-Identifier: MIT
"""FRR's VPN between an offloaded PE and one that is plain Linux. The tests run in this order."""
import signal

import pytest

from tests.lib.traffic import UdpStream
from tests.lib.vpn import FAR4, Vpn


@pytest.fixture(scope="module")
def vpn(root):
    with Vpn() as lab:
        lab.up("vpn", "static", "pe1").wait_until_offloaded("pe1")
        yield lab


def test_frrs_vpn_is_offloaded(vpn):
    vpn.check_traffic("pe1")
    vpn.check_tenants()


def test_a_new_and_a_withdrawn_prefix_are_followed(vpn):
    assert vpn.add_and_withdraw_prefix()["action"] == "H.Encaps"


def test_a_link_flap_is_followed(vpn):
    vpn.flap_link("static")
    vpn.check_traffic("pe1")


def test_a_bgp_restart_is_followed(vpn):
    vpn.restart_bgp()
    vpn.check_traffic("pe1")
    vpn.check_tenants()


def test_the_vpn_outlives_tpid(vpn):
    by_kernel = vpn.kernel_forwarded("pe1")
    with UdpStream(vpn["red1"], vpn["red2"], FAR4).flowing(rate=100) as stream:
        vpn.tpid("pe1").stop(signal.SIGKILL)
        stream.advance(50)
    assert stream.lost(timeout=30) == 0
    assert vpn.kernel_forwarded("pe1") > by_kernel
