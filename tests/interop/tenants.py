# SPDX-License-Identifier: MIT
"""Two tenants with the same addresses, through Linux's seg6 and then through the data plane.

    red1  --+                   +-- red2
            pe1 ---- p ---- pe2
    blue1 --+                   +-- blue2

pe2 is always Linux. pe1 is each in turn, and is headend and egress. It needs a kernel with seg6 and
VRFs, so long/test_tenants_in_guests.py runs it in QEMU.
"""
import itertools
import select
import time
from typing import NamedTuple

import pytest

from tests.lib.daemon import in_mode
from tests.lib.icmp import Sender, listener
from tests.lib.node import tc_programs
from tests.lib.stats import Tally

TABLES = {"red": 100, "blue": 200}
ADDRESSES = {4: "10.{}.{}.{}", 6: "2001:db8:{}:{}::{}"}
SITES = {4: "10.{}.0.0/16", 6: "2001:db8:{}::/48"}
NARROW, LEAK = "fc00:2:1::", "fc00:1::d"
ROUNDS = 16  # of half a second or more, which outlasts a dead neighbour's three seconds


def address(version, site, host=2, subnet=0):
    return ADDRESSES[version].format(site, subnet, host)


def sid(site, tenant):
    return f"fc00:{site}::{TABLES[tenant]}"


def add_site(network, site):
    pe = network.router(f"pe{site}")
    network.link(pe, network["p"])
    network["p"].ip(f"address add fd00:{site}::9/64 dev to-pe{site}",
                    f"route add fc00:{site}::/32 via fd00:{site}::1")
    pe.ip(f"address add fd00:{site}::1/64 dev to-p", f"address add fc00:{site}::/128 dev lo",
          f"route add fc00::/16 via fd00:{site}::9", f"sr tunsrc set fc00:{site}::")
    for tenant, table in TABLES.items():
        host = network.host(f"{tenant}{site}")
        up, down = network.link(host, pe)
        pe.ip(f"link add {tenant} up type vrf table {table}", f"link set {down} master {tenant}")
        for version, length in ((4, 24), (6, 64)):
            router = address(version, site, 1)
            pe.ip(f"address add {router}/{length} dev {down}",
                  f"route add {address(version, site, 3)} dev {down} vrf {tenant} mtu lock 1300")
            # Without `nodad` an address is tentative for a moment, and no route may name it.
            where = f"dev {up}" + " nodad" * (version == 6)
            host.ip(*(f"address add {address(version, site, n)}/{length} {where}" for n in (3, 2)),
                    f"route add default via {router} src {address(version, site)}")
    for name, value in (("vrf/strict_mode", 1), ("ipv4/icmp_ratelimit", 0),
                        ("ipv6/icmp/ratelimit", 0)):
        pe.sysctl(name, value)


def steered(site, tenant):
    """(prefix, segment) for what a site's PE sends to the other."""
    other = 3 - site
    for version in SITES:
        yield SITES[version].format(other), sid(other, tenant)
        if site == 1:
            yield address(version, 2, 3), f"{NARROW}{TABLES[tenant]}"
        else:
            yield address(version, 1, 2, subnet=7), LEAK


def seg6_routes(site):
    for tenant, table in TABLES.items():
        for own in [sid(site, tenant)] + [f"{NARROW}{table}"] * (site == 2):
            yield f"{own} encap seg6local action End.DT46 vrftable {table} dev {tenant}"
        for prefix, segment in steered(site, tenant):
            yield f"{prefix} vrf {tenant} encap seg6 mode encap segs {segment} dev to-p"
    if site == 1:
        yield f"{LEAK} encap seg6local action End.DT6 table main dev to-p"


def config(key="vrf {}"):
    lines = ["node source fc00:1::", f"sid {LEAK} action End.DT6"]
    for tenant in TABLES:
        lines += [f"link to-{tenant}1 external",
                  f"sid {sid(1, tenant)} action End.DT46 dev {tenant}"]
        lines += [f"policy {prefix} {key.format(tenant)} segs {segment}"
                  for prefix, segment in steered(1, tenant)]
    return "\n".join(lines) + "\n"


class Case(NamedTuple):
    """A datagram from a site's host, or with site 0 from pe1, to a host of a site."""
    sender: int
    to: tuple
    size: int = 100
    hops: int = 64
    df: bool = True
    listening: bool = True
    versions: tuple = (4, 6)
    once: bool = False


CASES = {
    "out": Case(1, (2,)),
    "in": Case(2, (1,)),
    "from the PE": Case(0, (2,)),
    "to the PE": Case(2, (1, 1)),
    "to a closed port of the PE": Case(2, (1, 1), listening=False),
    "to a closed port of a host": Case(1, (2,), listening=False),
    "hop limit at the headend": Case(1, (2,), hops=1),
    "hop limit at the egress": Case(2, (1,), hops=1, versions=(4,)),
    "no route at the egress": Case(2, (1, 2, 9), listening=False),
    "dead neighbour at the egress": Case(2, (1, 99), listening=False, once=True),
    "too big at the headend": Case(1, (2,), size=1500),
    "too big in the core": Case(1, (2, 3), size=1400),
    "too big at the egress": Case(2, (1, 3), size=1400),
    "no DF at the headend": Case(1, (2,), size=1500, df=False, versions=(4,)),
    "no DF at the egress": Case(2, (1, 3), size=1400, df=False, versions=(4,)),
    "by a route into blue": Case(2, (1, 2, 7), versions=(6,)),
}

# (Linux's outcome, ours), for both tenants. docs/conformance.md tells why.
PE4, PE6, CORE6 = address(4, 1, 1), "2001:db8:1::1", "fd00:1::1"
DIFFERENCES = {
    ("hop limit at the headend", 4): ((11, 0, 0, address(4, 2, 1)), (11, 0, 0, PE4)),
    ("hop limit at the headend", 6): ("lost", (3, 0, 0, PE6)),
    ("no route at the egress", 6): ((1, 0, 0, CORE6), (1, 0, 0, PE6)),
    ("too big at the egress", 6): ((2, 0, 1300, CORE6), (2, 0, 1300, PE6)),
    ("too big at the headend", 4): ("lost", (3, 4, 1436, PE4)),
    ("too big at the headend", 6): ("lost", (2, 0, 1436, PE6)),
    ("too big in the core", 4): ("lost", (3, 4, 1336, PE4)),
    ("too big in the core", 6): ("lost", (2, 0, 1336, PE6)),
    ("no DF at the headend", 4): ("lost", "arrives"),
}


class Trial:
    """Its outcome is "arrives", "arrives at" another tenant, an error, or "lost"."""

    # Both tenants listen on the same port, so it must be one that the kernel never hands out.
    PORTS = itertools.count(10_000)

    def __init__(self, net, case, version, tenant):
        to, self._sinks, port = address(version, *case.to), {}, next(self.PORTS)
        for name in TABLES if case.listening else []:
            at_pe = case.to[1:] == (1,)
            sink, _ = listener(net["pe1" if at_pe else f"{name}{case.to[0]}"], to,
                               name if at_pe else None, port)
            self._sinks[sink] = "arrives" if name == tenant else f"arrives at {name}"
        self._case, self.outcome = case, "lost"
        self._sender = Sender(net[f"{tenant}{case.sender}" if case.sender else "pe1"], to, port,
                              case.hops, case.df, None if case.sender else tenant)
        self._payload = self._sender.send(case.size)

    def is_settled(self):
        """Sends again if nothing has come of it yet."""
        error = self._sender.error(0)
        reached = select.select(self._sinks, [], [], 0)[0]
        if reached:
            assert all(sink.recv(2000) == self._payload for sink in reached)
            self.outcome = " and ".join(self._sinks[sink] for sink in reached)
        elif error:
            self.outcome = tuple(error)
        elif not self._case.once:
            try:
                self._sender.send(self._case.size)
            except OSError:
                pass  # an error has just come, and is read next time
        return self.outcome != "lost"


def outcomes(net, names=CASES):
    trials = {(name, version, tenant): Trial(net, CASES[name], version, tenant)
              for name, tenant in itertools.product(names, TABLES)
              for version in CASES[name].versions}
    waiting = list(trials.values())
    for _ in range(ROUNDS):
        time.sleep(0.5 * bool(waiting))
        waiting = [trial for trial in waiting if not trial.is_settled()]
    return {key: trial.outcome for key, trial in trials.items()}


@pytest.fixture(scope="module")
def net(module_network):
    module_network.router("p").sysctl("ipv6/icmp/ratelimit", 0)
    for site in (1, 2):
        add_site(module_network, site)
    module_network["p"].ip(f"route add {NARROW}/48 via fd00:2::1 mtu lock 1400")
    module_network["pe2"].ip(*(f"route add {route}" for route in seg6_routes(2)))
    leaked = address(6, 1, 2, subnet=7)
    module_network["pe1"].ip(f"route add {leaked} dev blue",
                             f"route add {leaked} via {address(6, 1)} vrf blue")
    for tenant in TABLES:
        module_network[f"{tenant}1"].ip(f"address add {leaked} dev lo")
    return module_network


@pytest.fixture(scope="module")
def linux(net):
    net["pe1"].ip(*(f"route add {route}" for route in seg6_routes(1)))
    found = outcomes(net)
    net["pe1"].ip(*(f"route del {route}" for route in seg6_routes(1)))
    return found


@pytest.fixture(scope="module")
def pe(net, linux):
    net["pe1"].ip(*(f"route add {site.format(2)} dev {tenant} vrf {tenant}"
                    for site in SITES.values() for tenant in TABLES))
    net["pe1"].tpictl("attach to-p to-red1 to-blue1", timeout=900)
    return net["pe1"]


@pytest.fixture(params=["no daemon", "tpid"])
def mode(request, pe):
    assert pe.apply(config()).stderr == ""
    pe.ip(*(f"neighbour flush dev to-{tenant}1 nud all" for tenant in TABLES))
    with in_mode(request.param, pe):
        yield


def test_the_same_outcomes_as_linux(net, linux, mode):
    ours = outcomes(net)
    assert [linux[name, 4, "red"] for name in ("out", "in")] == ["arrives"] * 2
    assert "lost" not in ours.values()
    assert {key: (linux[key], ours[key]) for key in ours if ours[key] != linux[key]} == {
        (*key, tenant): pair for key, pair in DIFFERENCES.items() for tenant in TABLES}


def test_a_route_into_a_vrf_passes_every_packet(net, pe, mode):
    """A VRF's MTU is 65,575, which the FIB reports in 16 bits: as 39."""
    to = address(6, 1, 2, subnet=7)
    sink, port = listener(net["blue1"], to)
    sender, tally = Sender(net["red2"], to, port), Tally(pe)
    for size in range(100, 105):
        assert sender.send(size) == sink.recv(2000)
    assert sender.error(0) is None and tally.drops == {}


@pytest.mark.parametrize("key", ["dev {}", "dev to-{}1"])
def test_a_policy_for_all_links_takes_nothing_from_a_tenants_own(net, linux, pe, key):
    """It leads to blue at the other site, where red's packets and errors would go astray."""
    astray = "".join(f"policy {site.format(2)} segs {sid(2, 'blue')}\n" for site in SITES.values())
    assert "the VRFs red and blue share" in pe.apply(config(key) + astray).stderr
    ours = outcomes(net, ["out", "from the PE", "to a closed port of the PE",
                          "hop limit at the egress", "no route at the egress"])
    assert ours == {key: DIFFERENCES.get(key[:2], [linux[key]])[-1] for key in ours}
    assert not any(row["packets"] for row in pe.stats()["policies"] if not row["dev"])


def test_a_socket_in_a_vrf_is_steered_on_a_link_outside_it(net, pe):
    pe.apply(config())
    pe.ip(*(f"route replace {SITES[6].format(2)} via fd00:1::9 dev to-p vrf {tenant}"
            for tenant in TABLES))
    assert set(outcomes(net, ["from the PE"]).values()) == {"arrives"}


def test_a_link_that_reaches_another_tenants_sid_is_warned_of(pe):
    warning = pe.apply(config().replace("link to-red1 external\n", "")).stderr
    assert "to-red1 is in the VRF red, and can send into blue" in warning
    assert "to-blue1" not in warning


def test_the_last_detach_clears_the_vrfs(pe):
    pe.apply("")
    pe.tpictl("detach to-red1")
    assert "tc" not in [row["check"] for row in pe.tpictl_json("doctor", check=False)["findings"]]
    assert "tpi_tc_egress" in tc_programs(pe, "red")
    pe.tpictl("detach to-p to-blue1")
    assert not any(tc_programs(pe, vrf) for vrf in TABLES)
