# SPDX-License-Identifier: MIT
"""tpictl altmark compare, on saved readings of simulated traffic whose losses are known."""
import collections
import json
import random
import re

import pytest

from tests.lib.process import tpictl, tpictl_json

MS = 1_000_000
START = 1_700_000_000_000 * MS
Packet = collections.namedtuple("Packet", "time period marked flow", defaults=[1])


def mark(times, period, flow=1):
    """What a headend sends: the colour by the clock, and one D bit past each period's middle."""
    halves = [2 * time // period for time in times]
    return [Packet(time, half // 2, half % 2 == 1 and half != before, flow)
            for time, half, before in zip(times, halves, [None] + halves)]


def delayed(packets, delay):
    return [packet._replace(time=packet.time + delay) for packet in packets]


def reading(packets, time, horizon=0):
    """What a node has counted by `time`, in slices of 2^26 ns."""
    groups = collections.defaultdict(list)
    for packet in sorted(packets):
        if packet.time <= time:
            groups[packet.flow, packet.period % 2, packet.time >> 26].append(packet)
    return {"time_ns": time, "horizon_ns": horizon, "slices": [
        {"source": "fc00:1::", "flow": flow, "colour": colour, "packets": len(group),
         "first_ns": group[0].time, "last_ns": group[-1].time,
         "mean_ns": sum(packet.time for packet in group) // len(group),
         "marked_ns": next((packet.time for packet in group if packet.marked), None)}
        for (flow, colour, _), group in groups.items()]}


@pytest.fixture
def compare(tmp_path):
    def run(upstream, downstream, how=tpictl_json):
        (tmp_path / "up.json").write_text(json.dumps(upstream))
        (tmp_path / "down.json").write_text(json.dumps(downstream))
        return how("altmark compare up.json down.json", cwd=tmp_path)
    return run


STEADY = mark(range(START, START + 1000 * MS, MS), 200 * MS)
LATER = START + 10_000 * MS


@pytest.mark.parametrize("seed", range(20))
def test_loss_is_exact_with_jitter_and_clocks_that_differ(compare, seed):
    chance = random.Random(seed)
    period = chance.choice([100, 130, 250, 1000]) * MS
    offset = chance.randrange(-period // 4, period // 4)
    sent = [packet for flow in (1, 2) for packet in mark(sorted(chance.sample(
        range(START, START + 8 * period), chance.choice([100, 2000]))), period, flow)]
    arrived = [packet._replace(time=packet.time + offset + chance.randrange(period // 10))
               for packet in sent if chance.random() > 0.2]
    rows = compare(reading(sent, LATER + period), reading(arrived, LATER + period))
    before, after = (collections.Counter((packet.flow, packet.period) for packet in packets)
                     for packets in (sent, arrived))
    assert [(row["sent"], row["lost"], row["open"]) for row in rows] == [
        (count, count - after[key], False) for key, count in sorted(before.items())]


def test_a_wholly_lost_period_does_not_merge_its_neighbours(compare):
    arrived = delayed(STEADY[:200] + STEADY[400:], 7000)
    rows = compare(reading(STEADY, LATER), reading(arrived, LATER))
    assert [row["lost"] for row in rows] == [0, 200, 0, 0, 0]
    assert [row["delay_ns"] for row in rows] == [7000, None, 7000, 7000, 7000]
    assert [row["mean_delay_ns"] for row in rows] == [7000, None, 7000, 7000, 7000]


def test_d_bits_part_two_periods_between_which_nothing_was_sent(compare):
    sent = mark([START + ms * MS for ms in (100, 600, 900, 2100, 2400, 2700)], 1000 * MS)
    rows = compare(reading(sent, LATER), reading(delayed(sent[:3] + sent[4:], 200 * MS), LATER))
    assert [(row["sent"], row["lost"]) for row in rows] == [(3, 0), (3, 1)]


@pytest.mark.parametrize("up_ms, down_ms", [(550, 990), (990, 550)])
def test_readings_at_different_times_show_no_loss_in_closed_periods(compare, up_ms, down_ms):
    rows = compare(reading(STEADY, START + up_ms * MS),
                   reading(delayed(STEADY, MS), START + down_ms * MS))
    assert [row["lost"] for row in rows if not row["open"]] == [0, 0]
    assert rows[2]["open"]


def test_periods_that_one_node_has_evicted_are_left_out(compare):
    downstream = reading(STEADY[250:], LATER, horizon=START + 300 * MS)
    assert [row["lost"] for row in compare(reading(STEADY, LATER), downstream)] == [0, 0, 0]


@pytest.mark.parametrize("horizon_ms, hidden", [(0, 0), (300, 1), (700, 2)])
def test_flows_whose_periods_outlast_the_counters_are_told_of(compare, horizon_ms, hidden):
    time, times = START + 1000 * MS, range(START, START + 1000 * MS, MS)
    sent = STEADY + mark(times, 10_000 * MS, flow=2) + mark(times[:100], 10_000 * MS, flow=3)
    result = compare(reading(sent, time), reading(sent, time, START + horizon_ms * MS), tpictl)
    assert re.findall(r"no whole period of (\d+)", result.stderr) == [str(hidden)] * bool(hidden)


def test_the_table_sums_up_closed_periods(compare):
    time = START + 1050 * MS
    text = compare(reading(STEADY, time), reading(delayed(STEADY[:3] + STEADY[10:900], 2500), time),
                   tpictl).stdout
    assert text.splitlines()[1].split()[4:] == ["200", "193", "7", "2.5", "-", "no"]
    assert text.endswith("\n7 of 800 packets were lost in closed periods.\n")


@pytest.mark.parametrize("content, complaint", [
    ("", "not JSON"), ("[]", "not the output"),
    ('{"time_ns": 1, "horizon_ns": 0, "slices": [{"source": "::"}]}', "slice 0"),
])
def test_a_bad_file_is_named(tmp_path, content, complaint):
    (tmp_path / "bad.json").write_text(content)
    result = tpictl("altmark compare bad.json bad.json", cwd=tmp_path, check=False)
    assert result.returncode == 1 and f"bad.json: {complaint}" in result.stderr
