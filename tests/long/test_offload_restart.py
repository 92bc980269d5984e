# SPDX-License-Identifier: MIT
"""What the IGP sees of offloaded SIDs when tpid restarts."""
import re
import signal

from tests.lib.frr import eventually
from tests.lib.netlink import FedDaemon, route, seg6, seg6local
from tests.lib.router import Router


def test_a_restart_keeps_offloaded_sids_advertised_while_the_routes_are_read(network):
    router = Router(network, "ospfv2", "ospfv2 api").start_frr()
    router.serve_the_api()
    router.tpid.stop()
    config = router.tpid.path.read_text().replace(" service 7", "") + "offload srv6"
    routes = [route(f"2001:db8:{n:x}::/48", seg6("fc00:2::1")) for n in range(1, 5000)]
    routes.append(route("fc00:1::2/128", seg6local("End")))

    def sequence():
        return re.findall(r"Seq Number: (\w+)", router.ask("show ip ospf database opaque-area"))

    daemon = FedDaemon(router.node, config, *routes)
    eventually(lambda: len(router.known().get("sids", [])) == 2, "both SIDs")
    before = sequence()
    daemon.process.stop(signal.SIGUSR1)
    daemon = FedDaemon(router.node, config, *routes)
    eventually(lambda: "api: up" in daemon.log, "the next run")
    router.tpid.wait_for(advertised=1, problem=None)
    assert sequence() == before and len(router.known()["sids"]) == 2
