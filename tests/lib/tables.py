# SPDX-License-Identifier: MIT
"""Random routing tables for a Fan, and the node's next hops held against the kernel's answers."""
import ipaddress
import json
import random
import re
import time
from collections import Counter, defaultdict
from typing import NamedTuple

from tests.lib import fan as f
from tests.lib.process import run

TABLES = [100, 200]
SPACE = {6: ipaddress.ip_network("3fff::/20"), 4: ipaddress.ip_network("10.0.0.0/8")}
SOURCES = {6: [f.SOURCE[6], "2001:db8:c::2"], 4: [f.SOURCE[4], "203.0.113.2"]}
NEXTHOPS = {6: range(1, 7), 4: range(11, 17)}
GROUPS = {6: range(21, 24), 4: range(31, 34)}
ON_LINK = f.LINKS[0]  # every destination is a neighbour there, for routes with no gateway
POLICIES = 8
SOURCE_ROUTE_LEN = 65  # no other route has it, since a source route would hide that one
NO_WAY = ["blackhole", "unreachable", "prohibit", "throw"]


class Probe(NamedTuple):
    behaviour: str
    table: int  # 0 follows the rules
    src: str
    dst: str
    packet: bytes


def table_sid(table):
    return f"fc00:2::{table}"


class Tables:
    """Makes the changes. Many are refused, such as a route by a link that is down."""

    def __init__(self, fan, seed, unusual):
        self.fan, self.unusual, self.random = fan, unusual, random.Random(seed)
        self.history = []
        self.addresses = {version: self._addresses(SPACE[version]) for version in SPACE}
        self.routes = {}  # the way of each (prefix, table, metric) that has been set
        self.down, self.no_carrier = set(), set()
        self.probes = self._probes()
        fan.configure("".join(f"sid {table_sid(n)} action End.DT46 table {n}\n" for n in TABLES)
                      + "".join(f"policy 2001:db8:f:{n}::/64 segs {address}\n"
                                for n, address in enumerate(self.addresses[6][:POLICIES])))
        self._raise(ON_LINK)

    def _addresses(self, space):
        """Each differs from an earlier one in one bit, so that prefixes nest and nearly match."""
        free = space.max_prefixlen - space.prefixlen
        found = [int(space[self.random.getrandbits(free)]) for _ in range(2)]
        while len(found) < 40:
            address = self.random.choice(found) ^ 1 << self.random.randrange(free)
            found += [address] * (address not in found)
        return [str(type(space.network_address)(address)) for address in found]

    def _probes(self):
        probes = []
        for version, addresses in self.addresses.items():
            for dst in addresses:
                src, label = self.random.choice(SOURCES[version]), self.random.getrandbits(20)
                inner = f.datagram(dst, src, self.random.randrange(1024, 65536))
                probes += [Probe("End.DT46", table, src, dst, f.tunnelled(inner, sid, label=label))
                           for table, sid in [(0, f.DECAP), *((n, table_sid(n)) for n in TABLES)]]
                if version == 6:
                    packet = f.through_end(dst, src=src, label=label)
                    probes.append(Probe("End", 0, src, dst, packet))
        return probes + [Probe("H.Encaps", 0, f.NODE_SOURCE, dst, f.datagram(f"2001:db8:f:{n}::1"))
                         for n, dst in enumerate(self.addresses[6][:POLICIES])]

    def _ip(self, commands):
        """Each command is (IP version, words). A group has the version 0."""
        for version in (6, 4, 0):
            ip = ["ip", f"-{version}"] if version else ["ip"]
            lines = [words for its, words in commands if its == version]
            self.history += [" ".join([*ip, line]) for line in lines]
            run(*ip, "-n", self.fan.node.name, "-force", "-batch", "-", check=False,
                input="".join(f"{line}\n" for line in lines))

    def _prefix(self, version):
        space = SPACE[version]
        length = self.random.choice([0, space.max_prefixlen] + 8 * [
            self.random.randint(space.prefixlen - 4, space.max_prefixlen)])
        length += length == SOURCE_ROUTE_LEN
        return ipaddress.ip_network((self.random.choice(self.addresses[version]), length), False)

    def _via(self, version):
        return f.via(self.random.choice(f.GATEWAYS), version)

    def _way(self, version):
        """The route's type, and the words for its next hops."""
        pick = self.random.choice
        several = " ".join(f"nexthop {f.via(number, version)} weight {pick([1, 1, 3, 10])}"
                           for number in self.random.sample(f.GATEWAYS, pick([2, 3, 6])))
        objects = [*NEXTHOPS[version], *GROUPS[version], pick(NEXTHOPS[6]), pick(GROUPS[6])]
        return pick([("unicast", self._via(version))] * 3 + [("unicast", several)] * 2
                    + [("unicast", f"nhid {pick(objects)}")] * 4
                    + [("unicast", self._via(6).replace("via", "via inet6")),
                       ("unicast", f"dev {ON_LINK}"),
                       (pick(["blackhole", "unreachable", "prohibit"]), ""), ("throw", "")])

    def _set_route(self, version):
        prefix, table = self._prefix(version), self.random.choice(["main", "main", *TABLES])
        if self.routes and self.random.random() < 0.4:
            prefix, table, _ = self.random.choice(list(self.routes))
        key = prefix, table, self.random.choice([10, 20, 1024])
        kind, way = self._way(prefix.version)
        self.routes[key] = way
        return prefix.version, "route replace {} {} table {} metric {} {}".format(kind, *key, way)

    def _delete_route(self, version):
        key = self.random.choice(list(self.routes))
        del self.routes[key]
        return key[0].version, "route del {} table {} metric {}".format(*key)

    def _change_one_path(self, version):
        """IPv6 adds and removes the paths of a route one at a time."""
        prefix = self._prefix(6)
        keys = [key for key in self.routes if key[2] == 30] + [(prefix, "main", 30)]
        key = self.random.choice(keys)
        paths = re.findall(r"via \S+ dev \S+", self.routes.get(key, ""))
        verb, path = "append", self._via(6)
        if paths and self.random.random() < 0.4:
            verb, path = "del", paths.pop(self.random.randrange(len(paths)))
        self.routes[key] = " ".join(paths + [path] * (verb == "append"))
        return 6, "route {} {} table {} metric {} {}".format(verb, *key, path)

    def _set_nexthop(self, version, number=None):
        way = "blackhole" if self.random.random() < 0.05 else self._via(version)
        number = number or self.random.choice(NEXTHOPS[version])
        return version, f"nexthop replace id {number} {way}"

    def _set_group(self, version, number=None):
        number = number or self.random.choice(GROUPS[version])
        members = "/".join(f"{member},{self.random.choice([1, 1, 2, 10])}" for member in
                           self.random.sample(NEXTHOPS[version], self.random.randint(1, 3)))
        kind = " type resilient buckets 32 idle_timer 0" if number == GROUPS[version][0] else ""
        return 0, f"nexthop replace id {number} group {members}{kind}"

    def _delete_nexthop(self, version):
        number = self.random.choice([*NEXTHOPS[version], *GROUPS[version]])
        return version, f"nexthop del id {number}"

    def _move_neighbour(self, version):
        number = self.random.choice(f.GATEWAYS)
        return version, (f"neighbour replace {f.gateway(number, version)} dev {f.link_of(number)} "
                         f"lladdr 02:00:00:{self.random.randbytes(3).hex(':')}")

    def _change_rule(self, version):
        pick, pref = self.random.choice, self.random.randrange(100, 104)
        if self.random.random() < 0.45:
            return version, f"rule del pref {pref}"
        selector = pick([f"from {pick(SOURCES[version])}", f"not from {pick(SOURCES[version])}",
                         f"to {self._prefix(version)}", "iif in", "iif out1", "fwmark 7", ""])
        action = pick([f"lookup {pick(TABLES)}"] * 4 + ["lookup main suppress_prefixlength 24"]
                      + ["blackhole"] * selector.startswith("to"))
        return version, f"rule add pref {pref} {selector} {action}"

    def _change_source_route(self, version):
        address = self.random.choice(self.addresses[6][:3])
        prefix = ipaddress.ip_network((address, SOURCE_ROUTE_LEN), False)
        words = self.random.choice([f"replace {prefix} {self._via(6)}", f"del {prefix}"])
        return 6, f"route {words} from {SOURCES[6][1]}"

    def _raise(self, link):
        self.fan.raise_link(link)
        if link == ON_LINK:
            self.fan.node.ip(*(
                f"neighbour replace {address} dev {link} lladdr 02:00:00:02:0{version}:{n:02x}"
                for version, addresses in self.addresses.items()
                for n, address in enumerate(addresses)))

    def _flap(self):
        """The kernel removes some routes and next hops with a link, and sends no message."""
        link = self.random.choice(f.LINKS)
        if self.down:
            self._raise(link := self.down.pop())
        elif self.no_carrier:
            self.fan.set_carrier(link := self.no_carrier.pop(), True)
        elif self.random.random() < 0.5:
            self.down.add(link)
            self.fan.node.ip(f"link set {link} down")
        else:
            self.no_carrier.add(link)
            self.fan.set_carrier(link, False)
        self.history.append(f"# {link}: down {self.down}, without carrier {self.no_carrier}")

    def fill(self):
        self._ip([self._set_nexthop(version, n) for version in SPACE for n in NEXTHOPS[version]])
        self._ip([self._set_group(version, n) for version in SPACE for n in GROUPS[version]])
        self._ip([self._set_route(version) for version in SPACE for _ in range(60)])

    def change(self):
        makers = (8 * [self._set_route] + 4 * [self._delete_route] + 3 * [self._set_nexthop]
                  + 2 * [self._set_group, self._change_one_path]
                  + [self._delete_nexthop, self._move_neighbour]
                  + self.unusual * (2 * [self._change_rule] + [self._change_source_route]))
        self._ip([self.random.choice(makers)(self.random.choice([4, 6]))
                  for _ in range(self.random.choice([1, 5, 30]))])
        if self.random.random() < 0.4:
            self._flap()


class Kernel:
    """The kernel's answers at one moment: for each probe, the paths that it may take."""

    def __init__(self, node, no_carrier):
        self.node, self.no_carrier = node, no_carrier
        self.macs = {(row["dev"], row["dst"]): row.get("lladdr")
                     for row in node.ip_json("neighbour")}
        self.nexthops = {row["id"]: row for row in node.ip_json("nexthop")}
        self.tables = defaultdict(list)  # each with its best routes first
        for version, default in ((6, "::/0"), (4, "0.0.0.0/0")):
            routes = [(ipaddress.ip_network(route["dst"].replace("default", default)), route)
                      for route in node.ip_json(f"-{version} route show table all")
                      if "from" not in route]
            routes.sort(key=lambda row: (-row[0].prefixlen, row[1].get("metric", 0)))
            for row in routes:
                self.tables[version, row[1].get("table", "main")].append(row)

    def _route_get(self, probes):
        result = run("ip", "-n", self.node.name, "-j", "-force", "-batch", "-", check=False,
                     input="".join(f"route get {probe.dst} from {probe.src} iif in\n"
                                   for probe in probes))
        refused = {int(line) for line in re.findall(r"Command failed -:(\d+)", result.stderr)}
        routes = iter(route for line in result.stdout.splitlines() for route in json.loads(line))
        return {probe: None if line in refused else next(routes)
                for line, probe in enumerate(probes, 1)}

    def _best(self, table, dst):
        """`route get` cannot ask one table, so this reads the kernel's listing of it."""
        address = ipaddress.ip_address(dst)
        routes = self.tables[address.version, str(table)]
        return next((route for prefix, route in routes if address in prefix), None)

    def _paths(self, route, dst):
        if route is None or route.get("type") in NO_WAY or "blackhole" in route:
            return {None}
        if "nhid" in route:
            return self._paths(self.nexthops[route["nhid"]], dst)
        members = route.get("nexthops") or [self.nexthops[row["id"]]
                                            for row in route.get("group", [])]
        if members:
            return {path for member in members if "dead" not in member.get("flags", [])
                    for path in self._paths(member, dst)}
        if route["dev"] in self.no_carrier:
            return {None}
        neighbour = route.get("gateway") or route.get("via", {}).get("host") or dst
        return {f.Path(route["dev"], self.macs[route["dev"], neighbour])}

    def _group(self, answer, dst):
        """`route get` names one path, and any other of the same route will do.

        Its `fibmatch` would name the route, but errs among IPv6 routes that share a next hop.
        """
        one = self._paths(answer, dst)
        groups = (self._paths(self._best(table, dst), dst) for table in ["main", *TABLES])
        return one.union(*(group for group in groups if answer and one <= group))

    def answers(self, probes):
        asked = self._route_get([probe for probe in probes if not probe.table])
        return [self._paths(self._best(probe.table, probe.dst), probe.dst) if probe.table
                else self._group(asked[probe], probe.dst) for probe in probes]


def compare(tables, patience):
    """Returns the probes' paths once all are the kernel's. A busy machine may delay tpid."""
    if tables.unusual:
        # Without tpid, an IPv6 `throw` route in the main table needs a refresh after a new rule.
        tables.fan.node.tpictl("refresh")
    deadline = time.monotonic() + patience
    time.sleep(f.SETTLED)
    while True:
        expired = time.monotonic() > deadline
        answers = Kernel(tables.fan.node, tables.no_carrier).answers(tables.probes)
        paths = tables.fan.paths([probe.packet for probe in tables.probes], timeout=1, may_vanish={
            index for index, allowed in enumerate(answers) if None in allowed})
        wrong = [f"{probe[:4]} took {path} and not one of {allowed}"
                 for probe, path, allowed in zip(tables.probes, paths, answers)
                 if path not in allowed]
        if not wrong:
            return paths
        assert not expired, "\n".join([f"{len(wrong)} probes went wrong:", *wrong[:5],
                                       "The last changes:", *tables.history[-35:]])


def follow_random_changes(fan, seed, unusual, rounds, patience=5):
    """Returns how many probes took each path."""
    tables = Tables(fan, seed, unusual)
    tables.fill()
    taken = Counter(compare(tables, patience))
    for _ in range(rounds):
        tables.change()
        taken.update(compare(tables, patience))
    assert taken[None] and len(taken) > len(f.GATEWAYS), "the tables were too simple"
    return taken
