# SPDX-License-Identifier: MIT
"""More of the `igp` lab: a locator that goes, and a listener whose machine reboots."""
import os
import re
import signal
import time

import pytest

from tests.lab.test_igp_network import whole_lab
from tests.lib.frr import eventually

pytestmark = [pytest.mark.parametrize("igp", ["isis", "ospfv2", "ospfv3", "ospfv2-api"]),
              pytest.mark.lanes(argument="igp", make=whole_lab)]


def test_the_chain_leaves_a_firewall_whose_locator_is_gone(igp):
    """A default route does not stand in for the locator."""
    def move(n, state):
        igp[f"n{n}"].ip(f"link set locator {state}",
                        *[f"address replace fc00:{n}::ffff/32 dev locator"] * (state == "up"))

    def policy():
        return igp["n1"].tpictl_json("policy show")[0]

    igp["n1"].ip("route add ::/0 via fd00:12::2")
    move(2, "down")
    igp.wait_for_policy("active", 3)
    assert igp.traced_at() == {3: 20}
    assert [sid["routed"] for n in (2, 3) for sid in igp.known(n)["sids"]] == [False, True]
    move(3, "down")
    state, reason = (("degraded", "at most a default route") if igp.protocol == "ospfv2" else
                     ("no-path", "lies in no prefix"))
    eventually(lambda: (row := policy())["state"] == state and reason in row["reason"], reason)
    for n in (2, 3):
        move(n, "up")
    igp["n1"].ip("route del ::/0 via fd00:12::2")
    igp.wait_until_whole()


def test_a_listener_knows_the_service_again_after_a_reboot(igp):
    """The node has forgotten all, and nothing is flooded, as FRR has started first."""
    ingress, tpid = igp["n1"], igp.tpid[1]
    usual = tpid.path.read_text() + "".join(f"link to-{far} attach\n" for far in ("a", "n2", "n3"))
    cache = {"CACHE_DIRECTORY": str(ingress.network.directory)}

    def reboot():
        tpid.stop()
        ingress.tpictl("detach to-a to-n2 to-n3")
        assert ingress.tpictl("caps show", check=False).returncode

    tpid.stop(signal.SIGUSR1)
    tpid.path.write_text(re.sub("^igp .*", "igp listen dev to-n2", usual, flags=re.M))
    tpid.start(env=cache).wait_for(mode="listen", state="up")
    reboot()
    tpid.start(env=cache)
    igp.wait_for_policy("active", 2)
    assert igp.traced_at() == {2: 20}

    reboot()
    os.utime(ingress.network.directory / "listener.lsdb", (0, time.time() - 1300))
    tpid.start(env=cache).wait_for(mode="listen", state="up")
    assert not igp.known(4).get("sids")
    tpid.reload(usual)
    igp.wait_until_whole()
