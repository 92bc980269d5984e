# SPDX-License-Identifier: MIT
"""One router and its tpid: what keeps them apart, and what they ride out."""
import re
import signal

import pytest

from tests.lib.frames import Capture
from tests.lib.frr import Tpid, eventually, known_routers
from tests.lib.net import Network
from tests.lib.router import (CONFIGS, DAEMONS, ROUTERS, STATEMENTS, VETH, Router,
                              config_with)

pytestmark = pytest.mark.lanes(argument="network", make=Network)


@pytest.mark.parametrize("protocol", DAEMONS)
def test_each_obstacle_is_named(network, protocol):
    router = Router(network, protocol)
    statement = STATEMENTS[protocol]
    ospf = {"ospfv2": "ip ospf", "ospfv3": "ipv6 ospf6"}.get(protocol)
    router.explains("silence", "igp-tpid")
    row = router.start_frr().tpid.wait_for(state="up", problem=None)
    assert (row["protocol"], row["router"]) == (protocol, ROUTERS[protocol])
    assert row["dead_ms"] == (7000 if ospf else 10000)

    router.node.tpictl("igp replace",
                       statement.replace("49.0001", "49.0002").replace("area 1", "area 2"))
    row = router.explains("area", "area")
    assert row["state"] == "down" and row["problem"] in router.tpid.log
    router.node.tpictl("igp replace", statement[:-1] + "9")
    router.explains("router", ROUTERS[protocol], ROUTERS[protocol][:-1] + "9")

    router.node.ip("link set igp-tpid mtu 1400")
    router.node.tpictl("igp replace", statement)
    router.explains("mtu", "1500", "1400")
    router.node.ip("link set igp-tpid mtu 1600")

    password = {"isis": "isis password md5 secret", "ospfv2": "ip ospf authentication",
                "ospfv3": "ipv6 ospf6 authentication key-id 1 hash-algo hmac-sha-256 key secret"}
    router.on_link(password[protocol])
    router.explains("authentication", "authentication")
    assert router.tpid.metrics().value("tpi_igp_problem", reason="authentication") == 1
    assert router.tpid.metrics().value("tpi_igp_up") == 0
    router.on_link("no " + password[protocol])

    if ospf:
        router.on_link(f"{ospf} dead-interval 1")
        router.explains("timers", "hello 1 s", "dead 1 s")
        router.on_link(f"{ospf} dead-interval 2", f"{ospf} network broadcast")
    else:
        router.on_link("no isis network point-to-point")
    router.explains("network-type", "point-to-point")
    router.on_link(f"{ospf or 'isis'} network point-to-point")

    router.node.ip("link delete igp-frr")
    router.explains("device", "igp-tpid does not exist")
    router.node.ip(*VETH)
    router.tpid.wait_for(state="up", problem=None)
    metrics = router.tpid.metrics()
    assert metrics.value("tpi_igp_up", protocol=protocol, mode="companion", dev="igp-tpid") == 1
    metrics.check()


def test_ospfv2_needs_the_opaque_capability(network):
    router = Router(network, "ospfv2").start_frr(CONFIGS["ospfv2"].replace("capability opaque", ""))
    router.explains("opaque", "capability opaque")


def test_isis_names_a_password_on_lsps(network):
    router = Router(network, "isis").start_frr(config_with("isis", "area-password md5 secret"))
    router.explains("authentication", "LSPs")


@pytest.mark.parametrize("protocol", ["ospfv2", "ospfv3"])
def test_a_stub_area_gets_the_service_in_area_scope(network, protocol):
    router = Router(network, protocol).start_frr(config_with(protocol, "area 1 stub"))
    router.wait_until_advertised()
    assert router.tpid.wait_for(state="up")["advertised"] == 2


def test_isis_learns_from_the_hellos_of_the_routers_neighbours(network):
    """The neighbour has only a link-local address, and at first only level 1."""
    router = Router(network, "isis").start_frr()
    start_neighbour = router.add_isis_neighbour("p", 2)
    router.node.tpictl("hbh add dev to-p action drop")
    router.explains("incomplete", "no link")
    neighbour = start_neighbour("is-type level-1")

    def values():
        return [(link["neighbour"], link["level"], link["hbh"]["action"])
                for link in router.known().get("links", []) if link["hbh"]]

    eventually(lambda: values() == [("0000.0000.0002", 1, "drop")], "the link's value")
    router.tpid.wait_for(state="up", advertised=1, problem=None)
    eventually(lambda: " 1/0/0" not in router.ask("show isis database"), "no attached bit")

    neighbour.ask("isisd", "configure terminal", "router isis one", "is-type level-1-2", "end")
    router.tpid.wait_for(state="up", advertised=2)


def test_ospf_loads_a_database_that_takes_many_packets(network):
    """The Router-LSA needs IP fragments. The external LSAs are listed, and not wanted."""
    router = Router(network, "ospfv2")
    router.tpid.stop()
    router.node.ip(*(f"address add 10.3.0.{n}/32 dev lo" for n in range(1, 201)),
                   *(f"route add 10.4.{n // 256}.{n % 256}/32 dev data" for n in range(400)))
    router.start_frr(config_with("ospfv2", "redistribute kernel")
                     + "interface lo\n ip ospf area 1\n")
    eventually(lambda: router.ask("show ip ospf database").count(" E2 ") == 400, "the externals")
    assert router.tpid.start().wait_for(state="up")["learned"] == 1
    router.wait_until_advertised()
    assert sum(prefix.startswith("10.3.") for prefix in router.known()["prefixes"]) == 200


def test_isis_loads_many_lsps_over_a_jumbo_link(network):
    router = Router(network, "isis")
    router.tpid.stop()
    router.node.ip("link set igp-frr mtu 9000", "link set igp-tpid mtu 9000",
                   *(f"route add 10.4.{n // 256}.{n % 256}/32 dev data" for n in range(1500)))
    router.start_frr(config_with("isis", "is-type level-2-only", "lsp-mtu 256",
                                 "redistribute ipv4 kernel level-2"))
    assert router.tpid.start().wait_for(state="up")
    eventually(lambda: len(router.known().get("prefixes", [])) > 1500, "all prefixes")
    assert router.tpid.wait_for(state="up")["learned"] > 50


def test_a_reload_is_advertised_and_a_bad_file_is_not(network):
    router = Router(network, "ospfv2").start_frr()
    router.wait_until_advertised()
    good, reload = router.tpid.path.read_text(), router.tpid.reload

    def ospfd_shows(command, word):
        return word in router.ask(f"show ip ospf {command}")

    reload(good + "hbh action explode\n")
    eventually(lambda: "explode" in router.tpid.log, "the error")

    # So many SIDs take several LSAs, and those that are no longer needed must be flushed.
    reload(good + "".join(f"sid fc00:1::1:{n} action End\n" for n in range(200)))
    eventually(lambda: ospfd_shows("database", "4.0.0.2 "), "a third Router Information LSA")
    reload(good)
    eventually(lambda: ospfd_shows("database max-age", "4.0.0.2"), "its flush")
    assert router.tpid.wait_for(state="up", advertised=3)["times_up"] == 1

    router.node.tpictl("igp del", STATEMENTS["ospfv2"])
    eventually(lambda: not ospfd_shows("neighbor", "Full"), "the goodbye")
    eventually(lambda: not known_routers(router.node), "the database to go with its statement")


def test_the_api_yields_area_scope_to_ospfd(network):
    router = Router(network, "ospfv2", "ospfv2 api").start_frr(
        config_with("ospfv2", "router-info area"))
    router.serve_the_api()
    assert router.tpid.wait_for(mode="api", advertised=1, problem=None)["router"] == "10.0.0.1"
    assert "4.0.0.0" in router.ask("show ip ospf database opaque-as self-originate")


def api_lsas(router):
    """The sequence number of each LSA that is in force, by scope."""
    return {scope: found[2] for scope in ("area", "as") if (found := re.search(
        r"LS age: (\d+).*Seq Number: (\w+)",
        router.ask(f"show ip ospf database opaque-{scope} self-originate"), re.S))
        and int(found[1]) < 3600}


def test_a_restart_keeps_the_lsas_of_the_api_and_a_stop_withdraws_them(network):
    router = Router(network, "ospfv2", "ospfv2 api").start_frr()
    router.serve_the_api()
    router.tpid.wait_for(advertised=2, problem=None)
    before = api_lsas(router)
    assert len(before) == 2
    for _ in range(2):
        router.tpid.stop(signal.SIGUSR1)
        assert api_lsas(router) == before
        router.tpid.start()
        eventually(lambda: "api: up" in router.tpid.log, "the new run")
        assert api_lsas(router) == before

    # The next run deletes what only the earlier one wanted.
    router.tpid.stop(signal.SIGUSR1)
    router.tpid.path.write_text(router.tpid.path.read_text().replace(" service 7", ""))
    router.tpid.start()
    eventually(lambda: list(api_lsas(router)) == ["area"], "the service's withdrawal")
    router.tpid.stop()
    eventually(lambda: not api_lsas(router), "the withdrawal")


def test_the_api_waits_for_ospfd_and_tells_what_it_cannot_carry(network):
    router = Router(network, "ospfv2", "ospfv2 api").start_frr("")
    router.explains("connection", "router ospf")
    assert "no authentication" in router.tpid.log

    router.ask("configure terminal", *CONFIGS["ospfv2"].splitlines())
    router.serve_the_api()
    assert router.tpid.wait_for(mode="api", advertised=2, problem=None)["router"] == "10.0.0.1"

    router.node.ip(*(f"address add 10.3.0.{n}/32 dev lo" for n in range(1, 201)))
    router.ask("configure terminal", "interface lo", "ip ospf area 1", "end")
    router.explains("database", "more links than its API can carry")


@pytest.mark.parametrize("protocol", DAEMONS)
def test_a_listener_learns_and_sends_nothing(network, protocol):
    """A bridge stands between the router and its companion, and the listener on the bridge."""
    router = Router(network, protocol)
    ear = network.host("ear")
    network.link(router.node, ear)
    router.node.tpictl("igp del", STATEMENTS[protocol])
    router.node.tpictl("igp add", STATEMENTS[protocol].replace("igp-tpid", "to-ear"))
    router.node.ip(f"link set igp-tpid netns {ear.name}")
    ear.sysctl("ipv6/conf/default/disable_ipv6", 1)
    ear.ip("link add lan up type bridge mcast_snooping 0", "link set igp-tpid master lan up",
           "link set to-r master lan", "link add data up type veth peer name data-end")
    sent = Capture(ear, "lan", outgoing=True)
    listener = Tpid(ear, ear.write("tpid.conf", "link data attach\nigp listen dev lan\n")).start()
    eventually(lambda: "igp listen lan: up" in listener.log, "the listener")

    router.start_frr().wait_until_advertised(at=ear)
    router.tpid.process.send_signal(signal.SIGTERM)
    eventually(lambda: not router.known(ear)["services"], "the service's withdrawal")
    assert sent.drain() == []
