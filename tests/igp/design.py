# SPDX-License-Identifier: MIT
"""A seed's network on paper: routers, links, SIDs, and the policies of router 1."""
import random
from dataclasses import dataclass, field

# The seeds take these in turn. In the hidden kinds, router 1 does not see area 1 or level 1.
KINDS = ("isis-levels", "ospfv3-areas", "isis", "ospfv3-hidden", "isis-topologies", "ospfv3",
         "isis-hidden")
ANYCAST = 0xa  # stands for a router's number in the SIDs that several routers share
END, DECAPSULATE, FIRST_SERVICE = 0xe001, 0xe006, 0xe100
SERVICES = (0, 1, 2)
POLICIES = 24
TRACE = "ioam prealloc namespace 0 fields node-id"


def locator(number):
    return f"fc00:0:{number:x}::/48"


def address(number, function):
    return f"fc00:0:{number:x}:{function:x}::"


@dataclass
class Router:
    number: int
    areas: set = field(default_factory=set)  # in IS-IS the levels
    home: int = 0  # the OSPF area of its locator
    overloaded: bool = False
    announced: bool = True  # its locator
    redistributed: bool = False  # likewise
    steers: bool = True  # it has an End SID
    anycast: bool = False
    services: set = field(default_factory=set)

    def locators(self):
        return [self.number] * self.announced + [ANYCAST] * self.anycast


@dataclass
class Link:
    number: int
    areas: set
    metrics: dict  # by router. More than two make a LAN
    drops: set  # the routers that drop a Hop-by-Hop header which arrives by it

    @property
    def dev(self):
        return f"link{self.number}"


@dataclass
class Policy:
    number: int
    to: int
    services: list
    trace: str  # "hop-by-hop", "all", "at" or ""
    at: list

    @property
    def prefix(self):
        return f"2001:db8:{self.number:x}::/64"

    @property
    def sink(self):
        return f"2001:db8:{self.number:x}::1"

    @property
    def words(self):
        # Only the egress reports a trace, and only if it is selected.
        named = ",".join(address(number, DECAPSULATE) for number in {*self.at, self.to})
        trace = {"hop-by-hop": f" hop-by-hop {TRACE}", "all": f" tlv {TRACE} at all",
                 "at": f" tlv {TRACE} at {named}", "": ""}[self.trace]
        services = "".join(f" service {service}" for service in self.services)
        return f"{self.prefix} to {address(self.to, DECAPSULATE)}{services}{trace}"


class Design:
    def __init__(self, seed, kind=None):
        self._dice = dice = random.Random(seed)
        self.kind = kind or KINDS[seed % len(KINDS)]
        self.compressed = dice.random() < 0.5
        self.routers = {n: Router(n) for n in range(1, dice.randint(5, 6) + 1)}
        self.links = []
        self._wire()
        self._equip()
        self.policies = [self._policy(0x100 + index) for index in range(POLICIES)]

    @property
    def isis(self):
        return self.kind.startswith("isis")

    @property
    def hidden(self):
        return self.kind.endswith("hidden")

    @property
    def backbone(self):
        return 2 if self.isis else 0

    def _link(self, members, areas):
        dice = self._dice
        usual = dice.choice((10, 10, 20, 30))
        metrics = {n: usual if dice.random() < 0.8 else dice.choice((10, 20, 40)) for n in members}
        self.links.append(Link(len(self.links) + 1, areas, metrics,
                               {n for n in members if dice.random() < 0.2}))
        for n in members:
            self.routers[n].areas |= areas

    def _area(self, members, area):
        """A tree, and some more links, which may be parallel or a LAN."""
        dice = self._dice
        for index, n in enumerate(members[1:], 1):
            self._link([dice.choice(members[:index]), n], {area})
        for _ in range(dice.randint(1, len(members) - 1)):
            size = 3 if len(members) > 2 and dice.random() < 0.25 else 2
            self._link(dice.sample(members, size), {area})

    def _wire(self):
        dice, others = self._dice, list(self.routers)[1:]
        dice.shuffle(others)
        if self.kind in ("isis", "isis-topologies", "ospfv3"):
            self._area([1, *others], self.backbone)
            return
        first, last = dice.randint(0, 2), dice.randint(3, len(others) - 1)
        self._area([1, *others[:last]], self.backbone)
        self._area([1] * (not self.hidden) + others[first:], 1)

    def _equip(self):
        dice, others = self._dice, list(self.routers.values())[1:]
        for router in others:
            router.home = dice.choice(sorted(router.areas))
            router.announced = dice.random() > 0.08
            router.redistributed = dice.random() < 0.15
            router.steers = dice.random() > 0.1
            router.services = {service for service in SERVICES[1:] if dice.random() < 0.3}
        if dice.random() < 0.4:
            dice.choice(others).overloaded = True
        # Level 2 tells nothing of an owner that is only in level 1.
        others = [router for router in others if not self.isis or self.in_sight(router.number)]
        for router in dice.sample(others, dice.choice((0, 2, 2, 3))):
            router.anycast = True
            router.services.add(SERVICES[0])

    def _policy(self, number):
        dice, others = self._dice, list(self.routers)[1:]
        trace = dice.choice(("hop-by-hop", "hop-by-hop", "hop-by-hop", "all", "at", ""))
        # What nobody offers is asked for seldom.
        weights = [0.1 + any(service in router.services for router in self.routers.values())
                   for service in SERVICES]
        return Policy(number, dice.choice([*others, ANYCAST]),
                      dice.choices(SERVICES, weights, k=dice.choice((0, 0, 1, 1, 2))), trace,
                      dice.sample(others, dice.randint(1, 2)) if trace == "at" else [])

    def owners(self, number):
        """The routers that have the SIDs of a locator."""
        return [n for n, router in self.routers.items()
                if n == number or number == ANYCAST and router.anycast]

    def service_sid(self, router, service):
        return address(ANYCAST if service == SERVICES[0] else router.number,
                       FIRST_SERVICE + service)

    def end_sid(self, number):
        return address(number, 0 if self.compressed else END)

    def links_of(self, number):
        return [link for link in self.links if number in link.metrics]

    def links_in_sight(self, number):
        return [link for link in self.links_of(number)
                if not self.hidden or link.areas == {self.backbone}]

    def in_sight(self, number):
        """Whether router 1 knows this one's links."""
        return not self.hidden or self.backbone in self.routers[number].areas

    def reachable(self):
        """The routers in sight, but for those that lie only behind an overloaded one."""
        reached = {1}
        for _ in self.routers:
            reached |= {far for n in reached if not self.routers[n].overloaded
                        for link in self.links_in_sight(n) for far in link.metrics}
        return reached

    def is_predictable(self):
        """A path has to suit all that ospf6d may choose among areas and equal external routes."""
        homes = {router.home for router in self.routers.values() if router.anycast}
        external = any(router.redistributed for router in self.routers.values())
        return not self.hidden and (self.isis or not (len(homes) > 1 or external))


class Drawn(Design):
    """A network that a test states itself. A link is (metrics, area, routers that drop)."""

    def __init__(self, kind, routers, links, policies, compressed=False):
        self.kind, self.compressed = kind, compressed
        self.routers = {router.number: router for router in routers}
        self.links = [Link(number, {area}, metrics, drops)
                      for number, (metrics, area, drops) in enumerate(links, 1)]
        self.policies = policies
        for link in self.links:
            for n in link.metrics:
                self.routers[n].areas |= link.areas
