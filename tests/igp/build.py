# SPDX-License-Identifier: MIT
"""Builds a design: a namespace for each router, with FRR, the data plane and tpid."""
import json
import signal

from tests.igp.design import ANYCAST, DECAPSULATE, SERVICES, address, locator
from tests.lib.frr import Frr
from tests.lib.net import Network
from tests.lib.paths import TPICTL, TPID
from tests.lib.process import wait_until

SOURCE = "2001:db8:a::2"


def circuit_type(levels):
    return {(1,): "level-1", (2,): "level-2-only", (1, 2): "level-1-2"}[tuple(sorted(levels))]


def isisd_config(design, router):
    lines = [f"hostname r{router.number}", "router isis lab", " lsp-gen-interval 1",
             " spf-interval 1", f" is-type {circuit_type(router.areas)}",
             f" net 49.0001.0000.0000.000{router.number}.00"]
    if design.kind == "isis-topologies":
        lines += [" topology ipv6-unicast" + " overload" * router.overloaded]
    elif router.overloaded:
        lines += [" set-overload-bit"]
    if router.redistributed:
        lines += [f" redistribute ipv6 connected level-{level} route-map own"
                  for level in router.areas]

    def interface(dev, *words):
        lines.extend(["exit", f"interface {dev}", " ipv6 router isis lab",
                      *(f" isis {word}" for word in words)])

    timers = ("hello-interval 1", "hello-multiplier 30")
    for link in design.links_of(router.number):
        interface(link.dev, f"circuit-type {circuit_type(link.areas)}", *timers, "csnp-interval 2",
                  f"metric {link.metrics[router.number]}",
                  *["network point-to-point"] * (len(link.metrics) == 2))
    for level in router.areas:
        interface(f"frr{level}", f"circuit-type {circuit_type({level})}", *timers,
                  "network point-to-point")
    for number in router.locators()[router.announced and router.redistributed:]:
        interface(f"locator{number}", "passive")
    return lines


def ospf6d_config(design, router):
    lines = ["router ospf6", f" ospf6 router-id 10.0.0.{router.number}",
             " timers lsa min-arrival 0", *[" stub-router administrative"] * router.overloaded,
             *[" redistribute connected route-map own"] * router.redistributed]

    def interface(dev, area, *words):
        lines.extend(["exit", f"interface {dev}",
                      *(f" ipv6 ospf6 {word}" for word in (*words, f"area {area}"))])

    direct = ("hello-interval 1", "dead-interval 30", "retransmit-interval 1",
              "network point-to-point")
    # A LAN elects its designated router only after one dead interval.
    shared = ("hello-interval 1", "dead-interval 4", "retransmit-interval 1")
    for link in design.links_of(router.number):
        interface(link.dev, *link.areas, f"cost {link.metrics[router.number]}",
                  *(direct if len(link.metrics) == 2 else shared))
    for area in router.areas:
        interface(f"frr{area}", area, *direct)
    for number in router.locators()[router.announced and router.redistributed:]:
        interface(f"locator{number}", router.home, "passive")
    return lines


def node_config(design, router):
    n = router.number
    flavors = "flavors tpi,next-csid" if design.compressed else "flavors tpi"

    def sid(text, action, more=""):
        length = "" if not design.compressed else "/48" if text.endswith(":0::") else "/64"
        return f"sid {text}{length} action {action} {flavors} {more}"

    lines = [f"node id {n} source {address(n, 1)}", "hbh action process services ioam",
             sid(address(n, DECAPSULATE), "End.DT6")]
    if router.steers:
        lines += [sid(design.end_sid(n), "End")]
    lines += [sid(design.service_sid(router, service), "End", f"service {service}")
              for service in SERVICES if service in router.services]
    if router.anycast:
        lines += [sid(design.end_sid(ANYCAST), "End"),
                  sid(address(ANYCAST, DECAPSULATE), "End.DT6")]
    for link in design.links_of(n):
        lines += [f"link {link.dev} attach"]
        if n in link.drops:
            lines += [f"hbh dev {link.dev} action drop"]
    for area in router.areas:
        net = f"49.0001.0000.0000.0{area}0{n}.00"
        lines += [f"igp isis dev tpid{area} net {net} for 0000.0000.000{n}" if design.isis else
                  f"igp ospfv3 dev tpid{area} router-id 10.1.{area}.{n} area {area} for 10.0.0.{n}"]
    if n == 1:
        lines += ["link to-a attach", *(f"policy {policy.words}" for policy in design.policies)]
    return "\n".join(lines) + "\n"


class Built(Network):
    """self.routers[n] is a Namespace, and self["a"] a host behind router 1."""

    def build(self, design, make_frr=Frr):
        self.design = design
        self.directory.chmod(0o755)
        self.routers = {n: self.router(f"r{n}") for n in design.routers}
        self._wire()
        self.frr = {n: self._start_frr(router, make_frr) for n, router in design.routers.items()}
        for n, router in design.routers.items():
            config = self.routers[n].write("tpi.conf", node_config(design, router))
            daemon = self.routers[n].start(TPID, "--config", config)
            self.cleanup.callback(daemon.stop, signal.SIGKILL)
            wait_until(lambda: "ready" in daemon.stderr or not daemon.running(), "tpid", timeout=90)
            assert daemon.running(), daemon.stderr
        self.monitors = {n: node.start(TPICTL, "-j monitor sid ioam")
                         for n, node in self.routers.items()}
        return self

    def _wire(self):
        design, lans = self.design, self.host("lans")
        for link in design.links:
            first, *rest = (self.routers[n] for n in link.metrics)
            if len(rest) == 1:
                self.link(first, *rest, names=(link.dev, link.dev), gro=False)
                continue
            lans.ip(f"link add {link.dev} up type bridge mcast_snooping 0")
            for member in (first, *rest):
                _, port = self.link(member, lans, names=(link.dev, f"{link.dev}{member.label}"))
                lans.ip(f"link set {port} master {link.dev}")
        self.link(self.host("a"), self.routers[1])
        self["a"].ip(f"address add {SOURCE}/64 dev to-r1", "route add ::/0 via 2001:db8:a::1")
        self.routers[1].ip("address add 2001:db8:a::1/64 dev to-a")
        for n, router in design.routers.items():
            self.routers[n].ip(*self._addresses(router))

    def _addresses(self, router):
        design, n = self.design, router.number
        pairs = [(f"frr{area}", f"tpid{area}") for area in router.areas]
        pairs += [(f"locator{number}", f"unused{number}") for number in router.locators()]
        yield f"address add 10.0.0.{n}/32 dev lo"  # without which isisd sends no SID depths
        for dev, peer in pairs:
            yield (f"link add {dev} index {next(self._ifindexes)} up type veth "
                   f"peer name {peer} index {next(self._ifindexes)}")
            yield f"link set {peer} up"
        for number in router.locators():
            yield f"address add fc00:0:{number:x}:ffff::{n}/48 dev locator{number}"
        for link in design.links_of(n):
            yield f"address add fd00:{link.number}::{n}/64 dev {link.dev}"
        for policy in design.policies:
            if n in design.owners(policy.to):
                yield f"address add {policy.sink}/128 dev lo"

    def _start_frr(self, router, make_frr):
        folder = self.directory / f"r{router.number}"
        folder.mkdir()
        daemon, write = ("isisd", isisd_config) if self.design.isis else ("ospf6d", ospf6d_config)
        own = [f"ipv6 prefix-list own seq 5 permit {locator(router.number)}",
               "route-map own permit 10", " match ipv6 address prefix-list own", "exit"]
        (folder / "zebra.conf").touch()
        (folder / f"{daemon}.conf").write_text(
            "\n".join([*own, *write(self.design, router), "exit\n"]))
        frr = make_frr(self.routers[router.number], folder)
        frr.start()
        return frr

    def kernel_routes(self):
        """{router: {prefix: [(link, next router)]}}, as the IGP has filled the kernels."""
        owners = {}
        for n, node in self.routers.items():
            for dev in node.ip_json("-6 address show scope link"):
                owners.update({entry["local"]: n for entry in dev["addr_info"] if entry})
        links = {link.dev: link for link in self.design.links}
        return {n: {route["dst"]: [(links[hop["dev"]], owners[hop["gateway"]])
                                   for hop in route.get("nexthops", [route]) if "gateway" in hop]
                    for route in node.ip_json("-6 route show")}
                for n, node in self.routers.items()}

    def events(self):
        return {n: monitor.stdout.split("\n")[:-1] for n, monitor in self.monitors.items()}

    def events_since(self, before):
        """(router, event) for each that is new."""
        return [(n, json.loads(line)) for n, lines in self.events().items()
                for line in lines[len(before[n]):]]
