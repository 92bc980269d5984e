# SPDX-License-Identifier: MIT
"""Holds router 1's policies against packets, and its reasons against the kernels' routes."""
import re
import select
import time
from collections import Counter

from tests.igp.design import ANYCAST, SERVICES, locator
from tests.lib.process import abandoned, wait_until

FLOWS = 12
MOST_HOPS = 8
PATIENCE = 90


def number_of(name):
    """Of r3, 0000.0000.0003 or 10.0.0.3."""
    return int(name[-1])


def without_repeats(numbers):
    return [n for index, n in enumerate(numbers) if not index or n != numbers[index - 1]]


class Routes:
    """What the routers really do, with no knowledge of levels, areas or metrics."""

    def __init__(self, built):
        self.design, self.tables = built.design, built.kernel_routes()

    def drops(self, link, sender, receiver):
        """Parallel links that IS-IS cannot tell apart count as the worst of them."""
        return any(receiver in other.drops for other in self.design.links
                   if other is link or self.design.isis and
                   set(other.metrics) == set(link.metrics) == {sender, receiver})

    def ends(self, at, number, careful=False, hops=MOST_HOPS):
        """Where packets for a locator's SIDs end up. None stands for those that are lost."""
        if at in self.design.owners(number):
            return {at}
        table = self.tables[at]
        next_hops = table.get(locator(number), table.get("default"))
        if not next_hops or not hops:
            return {None}
        return {end for link, far in next_hops
                for end in ({None} if careful and self.drops(link, at, far)
                            else self.ends(far, number, careful, hops - 1))}

    def has_way(self, policy, through=(), **how):
        """Whether some list of segments delivers a policy's traffic through its services, and has
        one at each router of `through`. `how` is for ends()."""
        design, usable = self.design, self.design.reachable()
        states = [(1, 0, frozenset(through) - {policy.to})]
        for at, served, left in states:
            wanted = policy.services[served:served + 1]
            if not wanted and not left and all(
                    end in usable and policy.to in design.routers[end].locators()
                    for end in self.ends(at, policy.to, **how)):
                return True
            for n in usable - {1}:
                router = design.routers[n]
                steps = [(n, served)] * (router.steers and (n in left or not router.overloaded))
                steps += [(ANYCAST if service == SERVICES[0] else n, served + 1)
                          for service in wanted if service in router.services]
                for number, done in steps:
                    state = (n, done, left - {number})
                    if (number in router.locators() and self.ends(at, number, **how) == {n}
                            and state not in states):
                        states.append(state)
        return False


def check_reason(design, routes, policy, reason, traced):
    """The facts that a reason names must be the network's. It is about the trace if `traced`."""
    routers, through = design.routers, policy.at * traced

    def unknown(n):
        return not design.in_sight(n) or routes.ends(1, n) != {n}

    causes = {
        r"no router offers service (\d)":
            lambda service: all(unknown(n) for n in routers if int(service) in routers[n].services),
        r'no router "fc00:0:(\w):\S+ is known':
            lambda n: all(unknown(owner) for owner in design.owners(int(n, 16))),
        r"router (\S+) (?:offers service \d, but )?is unreachable$":
            lambda name: unknown(number_of(name)),
        r"router (\S+) (?:offers service \d, but )?is unreachable in the areas":
            lambda name: number_of(name) not in design.reachable(),
        r"SID fc00:0:(\w):\S+ of router (\S+) lies in no prefix":
            lambda n, name: number_of(name) not in routes.ends(1, int(n, 16)),
        r"router (\S+) has no End SID": lambda name: not routers[number_of(name)].steers,
        r"from (\S+) to (\S+): its Hop-by-Hop action is drop":
            lambda _, name: any(number_of(name) in link.drops for link in design.links),
        r"outside the areas|crosses an area": lambda: design.hidden,
        r"no path to .* passes all":
            lambda: (policy.services or through) and not routes.has_way(policy, through),
        r"the routes do not lead to": lambda: not policy.services and not routes.has_way(policy),
        r"no SIDs lead to":
            lambda: traced and policy.trace == "all" and not routes.has_way(policy, hops=1),
    }
    found = [is_true(*match.groups()) for cause, is_true in causes.items()
             if (match := re.search(cause, reason))]
    assert found and all(found), "the reason is not true"


def check_refusal(design, routes, policy, row):
    check_reason(design, routes, policy, row["reason"] or row["omitted"][0]["reason"],
                 traced=row["state"] == "degraded")
    if row["state"] == "no-path":
        assert not routes.has_way(policy), "there is a path"
    elif policy.trace == "hop-by-hop" and design.is_predictable():
        assert not routes.has_way(policy, careful=True), "there is a path for the trace"


def check_trace(design, policy, promise, records):
    nodes = without_repeats([record["node_id"] for record in records])
    segments = [design.owners(int(segment["sid"].split(":")[2], 16)) if segment["anycast"]
                else [number_of(segment["router"])] for segment in promise["segments"]]
    assert nodes[-1] in design.owners(policy.to)
    if policy.trace == "at":
        assert set(nodes) == {*policy.at, nodes[-1]}, f"the trace is {nodes}"
        return
    rest = nodes
    for owners in segments:
        assert set(owners) & set(rest), f"the trace {nodes} lacks a segment"
        rest = rest[min(rest.index(n) for n in owners if n in rest):]
    links = {(link["from"], link["to"]) for link in promise["links"]}
    links |= {(near, far) for near, lan in links for other, far in links
              if other == lan and re.search(r":|\.\w\w$", lan)}
    steps = without_repeats([1, *nodes])
    assert set(zip(steps, steps[1:])) <= {(number_of(near), number_of(far)) for near, far in links
                                          if near[-1].isdigit() and far[-1].isdigit()}


def check_delivery(built, policy, row):
    design, before = built.design, built.events()
    sinks = [built.routers[n].socket() for n in design.owners(policy.to)]
    senders = [built["a"].socket() for _ in range(FLOWS)]
    try:
        for sink in sinks:
            sink.bind((policy.sink, 9))
            sink.setblocking(False)
        for sender in senders:
            sender.sendto(b"", (policy.sink, 9))
        arrived = []

        def all_arrived():
            arrived.extend(sink.recv(1) for sink in select.select(sinks, [], [], 0)[0])
            return len(arrived) == FLOWS

        wait_until(all_arrived, "the packets", timeout=1.5, interval=0.001)
    finally:
        for each in sinks + senders:
            each.close()
    if row["state"] != "active":
        return
    promise = built.routers[1].tpictl_json("path", policy.words)
    assert promise["statement"].split()[3].split(",") == row["segments"]

    def complete():
        events = built.events_since(before)
        kinds = Counter(event["event"] for _, event in events)
        return (kinds["sid"] == FLOWS * len(promise["segments"])
                and kinds["ioam"] >= FLOWS * bool(policy.trace) and events)

    try:
        events = wait_until(complete, timeout=1.5)
    except AssertionError:
        found = Counter((n, event["event"]) for n, event in built.events_since(before))
        raise AssertionError(f"expected an event for each segment and trace, not {found}") from None
    serving = [segment for segment in promise["segments"] if segment["service"] is not None]
    assert [segment["service"] for segment in serving] == policy.services
    for segment in serving:
        block = segment["sid"].rstrip(":") + ":"
        served = [n for n, event in events
                  if event["event"] == "sid" and event["destination"].startswith(block)]
        assert len(served) >= FLOWS
        assert all(segment["service"] in design.routers[n].services for n in served)
    for _, event in events:
        if event["event"] == "ioam":
            check_trace(design, policy, promise, event["records"])


def check_knowledge(built):
    """Router 1 must have heard of every link in its sight, with its values."""
    design = built.design
    known = {number_of(row["router"]): row for row in built.routers[1].tpictl_json("caps show")
             if row["links"]}
    for n in filter(design.in_sight, design.routers):
        links = design.links_in_sight(n)
        assert n in known and known[n]["sids"], f"the SIDs of router {n} are missing"
        heard = {"usable": 0, "drop": 0}
        for link in known[n]["links"]:
            heard["usable"] += link["usable"]
            heard["drop"] += link["usable"] and (link["hbh"] or {}).get("action") == "drop"
        assert heard["usable"] == len(links), f"links of router {n} are missing"
        assert heard["drop"] >= sum(n in link.drops for link in links), f"router {n}'s drops"


def check_once(built):
    design, head = built.design, built.routers[1]
    check_knowledge(built)
    rows, routes = head.tpictl_json("policy show"), Routes(built)
    for policy, row in zip(design.policies, rows):
        try:
            if row["state"] != "active":
                check_refusal(design, routes, policy, row)
            if row["state"] != "no-path":
                check_delivery(built, policy, row)
        except AssertionError as error:
            raise AssertionError(f"{policy.words} is {row['state']} by {row['segments']} "
                                 f"({row['reason'] or row['omitted']}): {error}") from error
    findings = head.tpictl_json("doctor", check=False)["findings"]
    wrong = [row for row in findings if row["check"] in ("first-hop", "segment-route")]
    assert not wrong, wrong
    after = head.tpictl_json("policy show")
    assert [row["segments"] for row in after] == [row["segments"] for row in rows]
    assert Routes(built).tables == routes.tables
    return rows


def check(built):
    """Tries until all holds at once, since nothing tells when an IGP has converged."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return check_once(built)
        except AssertionError as error:
            if time.monotonic() > deadline:
                design = built.design
                raise AssertionError("\n".join(map(str, [
                    error, design.kind, *design.routers.values(), *design.links]))) from error
        if abandoned.wait(1):
            raise KeyboardInterrupt
