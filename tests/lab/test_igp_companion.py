# SPDX-License-Identifier: MIT
"""An IS-IS companion beside FRR: levels that come and go, and passwords."""
import re
import signal
import time

import pytest

from tests.lib.frr import eventually, known_routers
from tests.lib.net import Network
from tests.lib.node import other_layout, state_map
from tests.lib.router import STATEMENTS, Router, config_with

pytestmark = pytest.mark.lanes(argument="network", make=Network)

COMPANION = "0000.0000.0101"
LINK, AREA, DOMAIN = "sesame-link", "sesame-area", "sesame-domain"


def lsps(frr):
    """By level, the sequence number of the companion's LSP, or 0 once that is purged."""
    found = {}
    for level, table in re.findall(r"Level-(\d) link-state database:(.*?) LSPs",
                                   frr.ask("isisd", "show isis database"), re.S):
        for sequence, left in re.findall(COMPANION + r"\.00-00 +\d+ +(\w+) +\w+ +(\S+)", table):
            found[int(level)] = 0 if left.startswith("(") else int(sequence, 16)
    return found


def adjacency(router):
    """The level of the router's adjacency with the companion, and how often it has come up."""
    text = router.ask("show isis neighbor detail")
    match = re.search(r"igp-frr, Level: (\d), State: Up.*?flaps: (\d+)", text, re.S)
    return match and (int(match[1]), int(match[2]))


def test_level_2_follows_an_uplink_that_comes_late_and_goes(network):
    router = Router(network, "isis").start_frr()
    router.add_isis_neighbour("p", 2)("is-type level-1")
    start_uplink = router.add_isis_neighbour("u", 3)
    eventually(lambda: (adjacency(router) or [0])[0] == 1, "level 1 alone")
    router.tpid.wait_for(state="up", advertised=1)

    uplink = start_uplink("is-type level-2-only")
    for _ in range(2):
        eventually(lambda: "0000.0000.0003" in known_routers(router.node), "level 2 to be learned")
        eventually(lambda: lsps(uplink).get(2), "the companion's LSP beyond the uplink")
        router.tpid.wait_for(state="up", advertised=2, problem=None)
        router.node.ip("link set to-u down")
        router.tpid.wait_for(state="up", advertised=1, problem=None)
        eventually(lambda: " 1/0/0" not in router.ask("show isis database"), "no attached bit")
        eventually(lambda: "0000.0000.0003" not in known_routers(router.node), "level 2 to go")
        router.node.ip("link set to-u up")


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGKILL])
def test_a_restart_keeps_the_levels_and_the_link_values(network, number):
    """The new run has heard no neighbour when the router's first hello arrives."""
    router = Router(network, "isis").start_frr()
    neighbour = router.add_isis_neighbour("p", 2)("is-type level-1")
    router.tpid.reload(router.tpid.path.read_text() + "hbh dev to-p action skip\n")
    router.tpid.wait_for(state="up", advertised=1, problem=None)
    neighbour.ask("isisd", "configure terminal", "interface to-r", "isis hello-interval 5", "end")

    def has_value():
        return any(link["hbh"] for link in router.known().get("links", []))

    def is_renewed():
        assert has_value()
        return lsps(neighbour)[1] > sequence

    eventually(has_value, "the link's value")
    sequence = eventually(lambda: (ours := lsps(router.frr)[1]) == lsps(neighbour).get(1) and ours,
                          "the LSP at the neighbour")
    before = adjacency(router)
    router.tpid.stop(number)
    router.tpid.start()
    eventually(is_renewed, "the new run's LSP")
    assert router.tpid.wait_for(state="up", advertised=1, problem=None)["times_up"] == 1
    assert adjacency(router) == before and has_value()


def test_a_node_that_a_newer_build_has_upgraded_stays_advertised(network):
    router = Router(network, "isis").start_frr()
    newer = other_layout(network.directory, state_map(router.node, "data")["name"])
    eventually(lambda: lsps(router.frr).get(2), "the LSP")
    before = adjacency(router)
    router.node.run(newer, "attach data")
    eventually(lambda: "detached or replaced" in router.tpid.log, "tpid to notice")
    time.sleep(1)
    assert lsps(router.frr)[2] and adjacency(router) == before
    router.node.run(newer, "detach data")
    eventually(lambda: not lsps(router.frr)[2], "the purge")


def with_secret(router, *passwords, encoding="utf-8"):
    path = router.node.write("isis.secret", "")
    path.write_bytes("".join(f"{password}\r\n" for password in passwords).encode(encoding))
    router.node.tpictl("igp replace", STATEMENTS["isis"], "secret-file", path)


@pytest.mark.parametrize("snp", ["", " authenticate snp validate"])
def test_the_link_and_each_level_have_a_password(network, snp):
    lines = (f"area-password md5 {AREA}{snp}", f"domain-password md5 {DOMAIN}{snp}")
    router = Router(network, "isis").start_frr(config_with("isis", *lines))
    router.on_link(f"isis password md5 {LINK}")
    neighbour = router.add_isis_neighbour("p", 2)(*lines)
    router.explains("authentication", "hellos", "secret-file")
    with_secret(router, "sesame-wrong")
    router.explains("authentication", "hellos", "each password")
    with_secret(router, LINK, AREA)
    router.explains("authentication", "level 2", "each password")

    with_secret(router, DOMAIN, LINK, AREA, encoding="utf-16")
    eventually(lambda: sum(map(bool, lsps(neighbour).values())) == 2, "both LSPs at the neighbour")
    eventually(lambda: "0000.0000.0002" in known_routers(router.node), "the neighbour's LSP")
    router.wait_until_advertised()
    assert router.tpid.wait_for(state="up", advertised=2, problem=None)["rejected"]

    shown = [router.node.tpictl(command).stdout
             for command in ("showconf", "-j showconf", "igp show", "-j igp show", "-j caps show")]
    assert "isis.secret" in shown[0]
    assert "sesame" not in "".join((*shown, router.tpid.log, router.tpid.metrics().text))

    router.tpid.stop()
    eventually(lambda: lsps(neighbour) == {1: 0, 2: 0}, "both purges at the neighbour")


def test_a_password_comes_and_changes_on_a_live_adjacency(network):
    """Only level 2 has one, and the hellos have none."""
    router = Router(network, "isis").start_frr(config_with("isis", f"domain-password md5 {DOMAIN}"))
    router.explains("authentication", "LSPs", "secret-file")
    with_secret(router, "sesame-next", DOMAIN, encoding="utf-8-sig")
    sequence = eventually(lambda: lsps(router.frr).get(2), "the signed LSP")
    router.tpid.wait_for(state="up", problem=None)

    router.ask("configure terminal", "router isis one", "domain-password md5 sesame-next", "end")
    eventually(lambda: lsps(router.frr)[2] > sequence, "the LSP with the next password")
    assert router.tpid.wait_for(state="up", problem=None)["times_up"] == 1

    router.ask("configure terminal", "router isis one", "domain-password clear sesame-next", "end")
    assert "sesame" not in router.explains("authentication", "HMAC-MD5")["problem"]
