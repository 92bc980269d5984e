# SPDX-License-Identifier: MIT
"""With no daemon, one answer of the FIB stands for all of a busy tunnel's flows only if it may."""
import os
import struct
from collections import Counter

import pytest

from tests.lib import fan as f
from tests.lib.fan import Path, through_end
from tests.lib.node import bpftool, maps_of
from tests.lib.process import run

PREFIX, FAR = "3fff::/32", "3fff::1"
FLOWS = [through_end(FAR, label=label) for label in range(10_000, 16_000)]
HZ, HZ_AT = 10_000_000, 284  # in struct tpi_settings


@pytest.fixture(autouse=True)
def long_epochs(fan):
    """No test sends fast enough for an epoch of 40 ms. One CPU gets all packets, in one cache."""
    fan.configure()
    settings = maps_of(fan.node, "in")["tpi_settings"]["id"]
    for row in bpftool("map", "dump", "id", settings):
        value = bytearray(int(byte, 16) for byte in row["value"])
        assert struct.unpack_from("I", value, HZ_AT)[0] in (0, 100, 250, 300, 1000, HZ)
        struct.pack_into("I", value, HZ_AT, HZ)
        run("bpftool", "map", "update", "id", settings, "key", *row["key"], "value",
            *map(str, value))
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cpus)})
    yield
    os.sched_setaffinity(0, cpus)


def next_epoch(fan, *weights):
    """Returns how many flows take each gateway, and how many of them asked the kernel."""
    fan.change(f"route replace {PREFIX} " + " ".join(
        f"nexthop {f.via(n)} weight {weight}" for n, weight in enumerate(weights)))
    fan.node.tpictl("sid replace fc00:7::1 action End")
    before = fan.fib_lookups()
    taken = Counter(fan.paths(FLOWS))
    return [taken[Path.to(n)] for n in range(len(weights))], fan.fib_lookups() - before


def test_one_path_is_learned_once_and_a_second_is_noticed_in_the_next_epoch(fan):
    taken, asked = next_epoch(fan, 1)
    assert taken == [len(FLOWS)] and 4096 < asked < 5000
    taken, asked = next_epoch(fan, 1)
    assert taken == [len(FLOWS)] and asked < 600
    taken, asked = next_epoch(fan, 31, 1)
    assert sum(taken) == len(FLOWS) and taken[1] == pytest.approx(len(FLOWS) / 32, rel=0.35)
    assert asked >= len(FLOWS)


def test_the_smallest_share_keeps_its_flows(fan):
    first, asked = next_epoch(fan, 255, 1)
    assert first[1] and asked >= len(FLOWS)
    assert next_epoch(fan, 255, 1)[0] == first
