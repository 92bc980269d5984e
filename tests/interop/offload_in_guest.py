# SPDX-License-Identifier: MIT
"""FRR's VPN between an offloaded PE and one that is plain Linux."""
import os
import signal

from tests.lib.traffic import UdpStream
from tests.lib.vpn import FAR4, Vpn


def test_frrs_vpn_is_offloaded_and_outlives_tpid(root):
    with Vpn() as vpn:
        vpn.up("vpn", os.environ.get("TPI_UNDERLAY", "static"), "pe1")
        vpn.wait_until_offloaded("pe1")
        vpn.check_traffic("pe1")
        vpn.check_tenants()
        by_kernel = vpn.kernel_forwarded("pe1")
        with UdpStream(vpn["red1"], vpn["red2"], FAR4).flowing(rate=100) as stream:
            vpn.tpid("pe1").stop(signal.SIGKILL)
            stream.advance(50)
        assert stream.lost(timeout=30) == 0
        assert vpn.kernel_forwarded("pe1") > by_kernel
