# SPDX-License-Identifier: MIT
"""A line of five nodes whose links can be congested, and whose clocks can be set wrong."""
import contextlib
import struct

from tests.lib.line import B_NET, configure, line
from tests.lib.node import bpftool, maps_of
from tests.lib.paths import BUILD
from tests.lib.process import run

SIDS = [f"fc00:{number}::1" for number in range(2, 6)]
POLICY = f"policy {B_NET} segs {','.join(SIDS)} tlv ioam prealloc namespace 0 at auto"
HEADEND = f"node id 1 source fc00:1::\npeer fc00:5::/32 namespace 0 options prealloc\n{POLICY}"
ENDS = [SIDS[0], SIDS[-1]]


def bridged_line(network):
    """XDP passes a node's own queues by, so each link crosses a bridge in the namespace `wire`."""
    wire = network.host("wire")

    def join(left, right, **options):
        bridge = f"from-{left.label}"
        wire.ip(f"link add {bridge} up type bridge mcast_snooping 0")
        for near, far in ((left, right), (right, left)):
            port = f"{far.label}-{near.label}"  # it queues what goes from the first to the second
            network.link(near, wire, names=(f"to-{far.label}", port), **options)
            wire.ip(f"link set {port} master {bridge}")
        return f"to-{right.label}", f"to-{left.label}"

    a, n1, *others, b = line(network, 5, join=join)
    configure({n1: HEADEND, **{
        node: f"node id {number}\nsid fc00:{number}::1 action "
              f"{'End.DT6' if number == 5 else 'End'} flavors tpi"
        for number, node in enumerate(others, 2)}})
    return network


@contextlib.contextmanager
def congested(network, number):
    """Keeps about 25 ms of pings in the queue from node `number` to the next, and drops nothing."""
    port = f"dev n{number}-n{number + 1} root"
    network["wire"].run(f"tc qdisc replace {port} tbf rate 4mbit burst 2500 limit 1000000")
    filler = network[f"n{number}"].start(
        f"ping -q -f -l 9 -s 1400 -w 60 fd00:{number}:{number + 1}::{number + 1}")
    try:
        yield
    finally:
        filler.stop()
        network["wire"].run(f"tc qdisc change {port} tbf rate 10gbit burst 1000000 limit 1000000")


def focus(network):
    [policy] = network["n1"].tpictl_json("policy show")
    return policy["lists"][0]["focus"]


def set_clock_back(node, dev, seconds):
    """A node takes its time from CLOCK_TAI less tpi_settings.tai_offset, which this overwrites."""
    maps = maps_of(node, dev)
    types = bpftool("btf", "dump", "file", BUILD / "tpi.bpf.o")["types"]
    [offset] = {member["bits_offset"] // 8 for kind in types if kind["name"] == "tpi_settings"
                for member in kind.get("members", []) if member["name"] == "tai_offset"}
    for entry in bpftool("map", "dump", "id", maps["tpi_settings"]["id"]):
        value = entry["value"]
        value[offset:offset + 4] = map(hex, struct.pack("=I", seconds))
        run("bpftool", "map", "update", "id", maps["tpi_settings"]["id"], "key", *entry["key"],
            "value", *value)
