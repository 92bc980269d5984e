# SPDX-License-Identifier: MIT
"""The `igp` lab, once for each way into FRR. The tests of one lab run in this order."""
import contextlib
import re
import signal
import time
from pathlib import Path

import pytest

from tests.lib.frames import Capture
from tests.lib.frr import Frr, Tpid, eventually, known_routers
from tests.lib.lab import Lab
from tests.lib.traffic import UdpStream

IOAM_TLV = "253"
NODES = (1, 2, 3, 4)
SINK = "2001:db8:b::2"


class IgpLab(Lab):
    def build(self, way):
        self.up("igp", way)
        self.protocol = way.removesuffix("-api")
        self.has_companions = way != "ospfv2-api"
        state = Path("/run/tpi-lab", self.prefix)
        self.frr = {n: Frr(self[f"n{n}"], state / f"n{n}") for n in NODES}
        self.tpid = {n: Tpid(self[f"n{n}"], state / f"n{n}.conf",
                             int((state / f"n{n}" / "tpid.pid").read_text())) for n in NODES}
        return self

    def stream(self):
        return UdpStream(self["a"], self["b"], SINK)

    def router(self, n):
        return f"0000.0000.000{n}" if self.protocol == "isis" else f"10.0.0.{n}"

    def known(self, n, at=1):
        """What the ingress, or another node, knows of node n."""
        return known_routers(self[f"n{at}"]).get(self.router(n), {})

    def wait_for_hbh(self, n, at=1, **wanted):
        eventually(lambda: wanted.items() <= (self.known(n, at).get("hbh") or {}).items(),
                   f"node {n}'s {wanted} at node {at}")

    def wait_for_policy(self, state, firewall=None):
        segments = [f"fc00:{firewall}::1", "fc00:4::1"] if firewall else []

        def matches():
            policy, = self["n1"].tpictl_json("policy show")
            if self.protocol == "ospfv2" and state == "active":
                # It carries everything, but cannot promise that `at all` is every router.
                return (policy["segments"] == segments and not policy["omitted"]
                        and policy["reason"].startswith("OSPFv2 does not tell how IPv6 is routed"))
            return ((policy["state"], policy["segments"], bool(policy["omitted"]))
                    == (state, segments, state == "degraded"))

        eventually(matches, f"the policy to be {state} through {segments}")

    def traced_at(self):
        """Sends a burst, and tells which of the firewalls processed IOAM TLVs, and how many."""
        def counts():
            return {n: self[f"n{n}"].stats()["tlvs"].get(IOAM_TLV, 0) for n in (2, 3)}

        before = counts()
        assert self.stream().send(20).lost() == 0
        return {n: count - before[n] for n, count in counts().items() if count != before[n]}

    def set_dead_interval(self, n, seconds):
        """On the link to node n's companion, whose hellos are a second apart."""
        daemon, command = {"isis": ("isisd", "isis hello-multiplier"),
                           "ospfv2": ("ospfd", "ip ospf dead-interval"),
                           "ospfv3": ("ospf6d", "ipv6 ospf6 dead-interval")}[self.protocol]
        self.frr[n].ask(daemon, "configure terminal", "interface igp-frr", f"{command} {seconds}",
                        "end")
        self.tpid[n].wait_for(state="up", dead_ms=seconds * 1000)

    def wait_until_whole(self):
        for n in NODES:
            self.tpid[n].wait_for(state="up", problem=None)
        eventually(lambda: all(self.known(n).get("sids") for n in NODES), "every node's SIDs")
        self.wait_for_policy("active", 2)
        eventually(lambda: self["a"].pings(SINK, wait=1), "the routes")


@contextlib.contextmanager
def whole_lab(way):
    with IgpLab() as lab:
        lab.build(way).wait_until_whole()
        yield lab


pytestmark = [pytest.mark.parametrize("igp", ["isis", "ospfv2", "ospfv3", "ospfv2-api"]),
              pytest.mark.lanes(argument="igp", make=whole_lab)]


def test_the_ingress_lists_every_nodes_capabilities(igp):
    routers = known_routers(igp["n1"])
    assert sorted(routers) == [igp.router(n) for n in NODES]
    for n in NODES:
        row = routers[igp.router(n)]
        assert row["protocol"] == igp.protocol
        assert [sid["sid"] for sid in row["sids"]] == [f"fc00:{n}::1"]
        assert len(row["services"]) == (n in (2, 3))
    assert routers[igp.router(1)]["hbh"] is None
    assert routers[igp.router(4)]["hbh"]["action"] == "process"

    def links_that_drop():
        return [link["neighbour"] for link in igp.known(4)["links"]
                if (link["hbh"] or {}).get("action") == "drop"]

    # ospfd's API refuses the LSAs that would carry link values.
    wanted = [igp.router(3)] if igp.has_companions else []
    eventually(lambda: links_that_drop() == wanted, "node 4's link values")


def test_the_egress_switches_ioam_off_and_on_with_no_loss(igp):
    assert igp.traced_at() == {2: 20}
    for options, state, traced in (("e2e", "degraded", {}), ("prealloc,e2e", "active", {2: 20})):
        with igp.stream().flowing(rate=500) as stream:
            igp["n4"].tpictl("ifit replace namespace 0 options", options)
            igp.wait_for_policy(state, 2)
        assert stream.lost() == 0
        assert igp.traced_at() == traced


def test_a_trace_survives_a_change_of_the_ipv6_routes(igp):
    """Node 4 drops Hop-by-Hop packets from node 3, which becomes the cheaper way."""
    head, steered = igp["n1"], "2001:db8:b::2/128"
    daemon, command = (("isisd", "isis metric") if igp.protocol == "isis" else
                       ("ospf6d", "ipv6 ospf6 cost"))

    def set_cost(cost, dev):
        igp.frr[1].ask(daemon, "configure terminal", "interface to-n2", f"{command} {cost}", "end")
        eventually(lambda: head.ip_json("route get fc00:4::1")[0]["dev"] == dev, "the route")

    def row():
        return next(row for row in head.tpictl_json("policy show") if row["prefix"] == steered)

    igp["n2"].tpictl("sid add fc00:2::2 action End")
    head.tpictl(f"policy add {steered} to fc00:4::1 hop-by-hop ioam prealloc namespace 0")
    set_cost(35, "to-n3")
    if igp.protocol == "ospfv2":
        assert row()["state"] == "degraded"
        assert row()["omitted"][0]["reason"].startswith("OSPFv2 does not tell how IPv6 is routed")
    else:
        eventually(lambda: row()["segments"] == ["fc00:2::2", "fc00:4::1"], "the detour")
        assert row()["state"] == "active"
    assert igp.stream().send(20).lost() == 0
    head.tpictl(f"policy del {steered}")
    igp["n2"].tpictl("sid del fc00:2::2")
    set_cost(10, "to-n2")
    igp.wait_until_whole()


def test_a_restart_of_tpid_on_the_path_costs_no_packet(igp):
    """The egress gets the service's signal. The firewall dies, as the first release does of it,
    but with ospfd's API only the signal will do."""
    timed = (2, 4) if igp.has_companions else ()
    for n in timed:
        igp.set_dead_interval(n, 20)
    igp.wait_until_whole()
    before = igp["n2"].stats()["tlvs"].get(IOAM_TLV, 0)
    with igp.stream().flowing(rate=500) as stream:
        igp.tpid[4].stop(signal.SIGUSR1)
        igp.tpid[2].stop(signal.SIGKILL if igp.has_companions else signal.SIGUSR1)
        igp["n3"].tpictl("hbh replace action skip")
        time.sleep(2)
        for n in (2, 4):
            igp.tpid[n].start()
        for n in (2, 4):
            assert igp.tpid[n].wait_for(state="up", problem=None)["times_up"] == 1
            igp.wait_for_hbh(3, at=n, action="skip")
        igp["n4"].tpictl("hbh replace action process services ioam,altmark max-eh-len 15")
        igp.wait_for_hbh(4, max_eh_len=15)
    assert stream.lost() == 0
    assert igp["n2"].stats()["tlvs"][IOAM_TLV] - before == len(stream.received)
    for n in timed:
        igp.set_dead_interval(n, 4)
    igp.wait_until_whole()


def test_the_chain_follows_the_firewalls(igp):
    with igp.stream().flowing(rate=500) as stream:
        igp.tpid[2].stop()
        igp.wait_for_policy("active", 3)
    assert stream.lost() == 0
    assert igp.traced_at() == {3: 20}

    # With no firewall left, nothing may get through.
    igp["n3"].tpictl("sid replace fc00:3::1 action End flavors tpi")
    igp.wait_for_policy("no-path")
    before = igp["n1"].stats()["drops"].get("no-path", 0)
    refused = igp.stream().send(20)
    eventually(lambda: igp["n1"].stats()["drops"].get("no-path", 0) == before + 20, "20 drops")
    assert refused.received == []

    igp["n3"].tpictl("sid replace fc00:3::1 action End flavors tpi service 100")
    igp.tpid[2].start()
    igp.wait_until_whole()
    assert igp.traced_at() == {2: 20}


def test_a_killed_tpid_stops_counting_and_recovers(igp):
    """A companion's advertisements outlive it, with sequence numbers that must be overtaken."""
    captures = [Capture(igp["n1"], dev) for dev in ("to-n2", "to-n3")]
    igp.tpid[4].stop(signal.SIGKILL)
    eventually(lambda: not igp.known(4).get("sids"), "node 4's values to lapse")
    config = igp.tpid[4].path
    config.write_text(config.read_text().replace("max-eh-len 16", "max-eh-len 17"))
    igp.tpid[4].start()
    igp.wait_for_hbh(4, max_eh_len=17)

    # Node 4 is two hops from the captures. The first two TLVs follow the drafts' figures.
    wanted = (["c80480c00011", "c90400009000"] if igp.protocol == "isis" else
              ["8002000480c00011", "8003000400009000"])
    wanted += [row["hex"] for row in igp["n4"].tpictl_json("caps encode", igp.protocol)
               if igp.has_companions or row["scope"] == "node"]
    frames = []

    def all_captured():
        frames.extend(frame for capture in captures for frame in capture.drain())
        return all(any(bytes.fromhex(tlv) in frame for frame in frames) for tlv in wanted)

    eventually(all_captured, f"the TLVs {wanted}")
    igp.wait_until_whole()


def test_the_ingress_forwards_through_a_restart_of_its_tpid(igp):
    with igp.stream().flowing(rate=500) as stream:
        igp.tpid[1].stop(signal.SIGKILL)
        igp["n2"].tpictl("hbh replace action skip")
        igp.tpid[1].start().wait_for(state="up")
        igp.wait_for_hbh(2, action="skip")
    assert stream.lost() == 0
    igp.wait_until_whole()


def test_a_new_listener_costs_no_packet(igp):
    """Nothing is flooded meanwhile, so it hears nothing."""
    ingress, listener = igp["n1"], "listen dev to-n2"
    statement = re.search("^igp (.*)", igp.tpid[1].path.read_text(), re.M)[1]
    with igp.stream().flowing(rate=500) as stream:
        ingress.tpictl("igp add", listener)
        igp.tpid[1].wait_for(mode="listen", state="up")
        ingress.tpictl("igp del", statement)
        eventually(lambda: [row["mode"] for row in igp.tpid[1].rows()] == ["listen"], "the change")
        time.sleep(0.5)
    assert stream.lost() == 0

    # With no statement left, a policy has no path. The next statement starts where the last ended.
    ingress.tpictl("igp del", listener)
    igp.wait_for_policy("no-path")
    ingress.tpictl("igp add", listener)
    igp.wait_for_policy("active", 2)

    # A run that knows nothing sends straight to the SID, but never past a service.
    ingress.tpictl("igp del", listener)
    igp.wait_for_policy("no-path")
    igp.tpid[1].stop()
    ingress.tpictl("igp add", listener)
    policy, = ingress.tpictl_json("policy show")
    assert policy["state"] == "no-path" and "listener" in policy["reason"]
    ingress.tpictl("policy replace 2001:db8:b::/64 to fc00:4::1 "
                   "tlv ioam prealloc namespace 0 at all")
    policy, = ingress.tpictl_json("policy show")
    assert (policy["state"], policy["segments"]) == ("degraded", ["fc00:4::1"])
    assert igp.traced_at() == {}
    igp.tpid[1].start()
    igp.wait_until_whole()


def test_the_database_recovers_after_frr_dies(igp):
    igp.frr[1].stop(signal_name="KILL")
    igp["n2"].tpictl("hbh replace action ignore")
    igp["n1"].tpictl("hbh add action punt")
    igp.frr[1].start()
    igp.wait_for_hbh(2, action="ignore")
    igp.wait_for_hbh(1, at=4, action="punt")
    igp.wait_until_whole()


def test_routes_are_the_same_without_the_speakers(igp):
    def is_veth(prefix):
        return prefix.startswith(("10.2.", "fd00:ff:"))

    def routes():
        return {n: igp.frr[n].routes() for n in NODES}

    def converged():
        """The routers use both of node 1's links, in each IP version, and have stopped changing."""
        tables = routes()
        prefixes = ["fc00:{}::/32"] + ["10.0.0.{}/32"] * (igp.protocol == "ospfv2")
        for prefix in prefixes:
            for n, m, by in ((1, 4, 2), (4, 1, 2), (3, 1, 1), (1, 3, 3)):
                if tables[n].get(prefix.format(m), (0, []))[1] != [f"to-n{by}"]:
                    return None
        time.sleep(1.5)
        return tables == routes() and tables

    with_speakers = eventually(converged, "the routes")
    assert any(map(is_veth, with_speakers[1])) == igp.has_companions
    wanted = {n: {prefix: route for prefix, route in table.items() if not is_veth(prefix)}
              for n, table in with_speakers.items()}
    assert "igp-frr" not in str(wanted)
    for n in NODES:
        igp.tpid[n].stop(signal.SIGKILL)
        if igp.has_companions:
            igp[f"n{n}"].ip("link delete igp-frr")
    # The veths' prefixes go only when every router has computed its routes again.
    eventually(lambda: routes() == wanted, "the same routes")
