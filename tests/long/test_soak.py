# SPDX-License-Identifier: MIT
"""`make soak`: under constant change no packet goes missing, and no memory grows."""
import os
import re
import statistics
import time
from collections import Counter
from pathlib import Path

from scapy.layers.l2 import Ether

from tests.lib.node import bpftool, maps_of
from tests.lib.paths import BUILD
from tests.lib.process import wait_until
from tests.soak.scenario import FLOWS, FORBIDDEN, LOSSLESS, Scenario, packet, prefix

HALF = -(-int(os.environ.get("SOAK_PACKETS", 50_000_000)) // len(FLOWS) // 2)
UPGRADE = 500_000  # packets of a flow, which outlast the upgrade
EACH = UPGRADE + 2 * HALF
SLOWEST_RATE = 20_000  # packets a second, which sets the deadline
GROWTH = 1.05


def number(dumped):
    return int.from_bytes(bytes(int(byte, 16) for byte in dumped), "little")


def delivered(host):
    rows = bpftool("map", "dump", "id", maps_of(host, "to-n3")["delivered"]["id"])
    return {flow: number(row["value"]) for flow, row in zip(FLOWS, rows)}


def drops(node):
    """Without its SID or policy a packet is the kernel's, which counts it. So does a full veth."""
    counted = Counter(node.stats()["drops"])
    snmp = dict(row.split() for row in node.run("cat /proc/net/snmp6").stdout.splitlines())
    counted["kernel: no route"] = int(snmp["Ip6InNoRoutes"])
    counted["veth: full"] = sum(link["stats64"]["tx"]["dropped"]
                                for link in node.ip_json("-s link show type veth"))
    return +counted


def map_bytes(node):
    """Of the maps that the node's program holds, and of the tables in those."""
    maps = list(maps_of(node, "to-n2" if node.label != "n2" else "to-n1").values())
    inner = {row.get("inner_map_id") or number(row["value"])
             for outer in maps if outer["type"].endswith("of_maps")
             for row in bpftool("map", "dump", "id", outer["id"])
             if "inner_map_id" in row or isinstance(row["value"], list)}
    assert inner
    # tpid may replace one meanwhile. Such a sample is too low, and the median passes over it.
    maps += [found for found in bpftool("map", "show") if found["id"] in inner]
    return sum(found["bytes_memlock"] for found in maps)


def memory(scenario):
    sample = {}
    for daemon in scenario.daemons:
        label, process = daemon.node.label, Path("/proc", str(daemon.process.pid))
        daemon.metrics()
        status = (process / "status").read_text()
        sample[f"{label}: maps, KiB"] = map_bytes(daemon.node) // 1024
        sample[f"{label}: tpid's heap, KiB"] = int(re.search(r"RssAnon:\s*(\d+)", status)[1])
        sample[f"{label}: tpid's descriptors"] = len(os.listdir(process / "fd"))
    return sample


def start_sender(scenario, count):
    ethernet = Ether(src=scenario.a.mac("to-n1"), dst=scenario.nodes[0].mac("to-a"))
    # On one CPU, each packet crosses all nodes before the next one leaves, and no queue builds up.
    return scenario.a.start(f"taskset -c {max(os.sched_getaffinity(0))}",
                            BUILD / "tests/soak/sender", f"to-n1 {count}",
                            *(bytes(ethernet / packet(flow)).hex() for flow in FLOWS))


def send_under_upgrade(scenario):
    sender = start_sender(scenario, UPGRADE)
    wait_until(lambda: delivered(scenario.b)["steady"], "the released version to forward")
    scenario.upgrade()
    assert sender.running(), "the upgrade outlasted its traffic"
    assert sender.wait(UPGRADE * len(FLOWS) / SLOWEST_RATE) == 0, sender.stderr


def send_under_change(scenario, restart):
    """Sends half of the packets. Returns a sample of the memory after each cycle of changes."""
    deadline = time.monotonic() + 60 + HALF * len(FLOWS) / SLOWEST_RATE
    sender = start_sender(scenario, HALF)
    samples = []
    while sender.running():
        assert time.monotonic() < deadline, "the sender is too slow"
        scenario.cycle(restart)
        samples.append(memory(scenario))
    assert sender.wait() == 0, sender.stderr
    return samples


def quarters(samples):
    """For each figure, its median in each quarter of the run."""
    assert len(samples) >= 4, "too few packets to judge the memory"
    parts = [samples[len(samples) * n // 4:len(samples) * (n + 1) // 4] for n in range(4)]
    return {name: [statistics.median_low(sample[name] for sample in part) for part in parts]
            for name in samples[0]}


def print_rows(title, rows):
    print(f"\n{title}")
    for name, values in rows.items():
        print(f"  {name:<28}" + "".join(f"{value:>12,}" for value in
                                        (values if isinstance(values, list) else [values])))


def test_soak(network):
    scenario = Scenario(network)
    scenario.b.ip(f"link set dev to-n3 xdp obj {BUILD}/obj/tests/soak/sink.bpf.o sec xdp")
    scenario.start()
    start = time.monotonic()
    send_under_upgrade(scenario)
    scenario.fill_altmark_tables()
    # A restart would hide a leak in tpid, so the second half has none.
    restarting = quarters(send_under_change(scenario, restart=True))
    trend = quarters(send_under_change(scenario, restart=False))
    trend |= {f"{name}, restarts": values for name, values in restarting.items() if "maps" in name}
    seconds = round(time.monotonic() - start)

    arrived = delivered(scenario.b)
    dropped = sum(map(drops, scenario.nodes), Counter())
    totals = {"sent": EACH * len(FLOWS), "delivered": sum(arrived.values()),
              "dropped": sum(dropped.values())}
    print_rows("Totals", {**totals, "changes": scenario.changes,
                          "changes of routes": scenario.route_changes,
                          "restarts of tpid": scenario.restarts, "seconds": seconds})
    print_rows(f"Delivered, of {EACH:,} in each flow", arrived)
    print_rows("Dropped", dict(dropped.most_common()))
    print_rows("Memory in each quarter of a half", trend)

    assert totals["sent"] == totals["delivered"] + totals["dropped"]
    assert scenario.restarts >= 6, "too few packets to end each tpid in both ways"
    assert arrived.pop(FORBIDDEN) == 0
    assert 0 <= sum(EACH - arrived.pop(flow) for flow in LOSSLESS) <= dropped["veth: full"]
    assert all(0 < count < EACH for count in arrived.values()), "a change had no effect"
    [probed] = [policy["lists"] for policy in scenario.nodes[0].tpictl_json("policy show")
                if policy["prefix"] == prefix("lists")]
    assert all(one["packets"] and one["rtt_us"] for one in probed), probed
    # The first quarter is for warming up.
    assert not [name for name, values in trend.items() if values[3] > values[1] * GROWTH]
    assert [daemon.process.stop() for daemon in scenario.daemons] == [0, 0, 0]
