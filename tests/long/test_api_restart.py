# SPDX-License-Identifier: MIT
"""The connections to ospfd that a restart leaves behind, and that the next run does not want."""
import re
import signal

import pytest

from tests.lab.test_igp_adjacency import api_lsas
from tests.lib.frr import eventually
from tests.lib.net import Network
from tests.lib.router import Router

pytestmark = pytest.mark.lanes(argument="network", make=Network)


def test_a_restart_without_the_api_withdraws_its_lsas(network):
    router = Router(network, "ospfv2", "ospfv2 api").start_frr()
    router.serve_the_api()
    router.tpid.wait_for(advertised=2, problem=None)
    router.tpid.stop(signal.SIGUSR1)
    assert api_lsas(router)
    router.tpid.path.write_text(re.sub("^igp .*", "", router.tpid.path.read_text(), flags=re.M))
    router.tpid.start()
    eventually(lambda: not api_lsas(router), "the withdrawal")
